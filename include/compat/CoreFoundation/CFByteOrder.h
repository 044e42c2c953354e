/**
 * @file
 * CFByteOrder: moving integers and real numbers between byte orders. A swapped real number is big-endian.
 */
#ifndef TENURE_CF_BYTE_ORDER_H
#define TENURE_CF_BYTE_ORDER_H

#include <CoreFoundation/CFBase.h>

TN_BEGIN_DECLS

typedef CFIndex CFByteOrder;
enum { CFByteOrderUnknown, CFByteOrderLittleEndian, CFByteOrderBigEndian };

/** The machine's order. */
static inline CFByteOrder CFByteOrderGetCurrent(void) {
    return __BYTE_ORDER__ == __ORDER_BIG_ENDIAN__ ? CFByteOrderBigEndian : CFByteOrderLittleEndian;
}

/** @cond INTERNAL */
#define TN_CF_SWAP_UNLESS(name, bits, order) \
    static inline uint##bits##_t name(uint##bits##_t value) { \
        return CFByteOrderGetCurrent() == (order) ? value : __builtin_bswap##bits(value); \
    }

/* CFSwapInt16 always swaps. CFSwapInt16BigToHost, HostToBig, LittleToHost and HostToLittle do so where they must. */
#define TN_CF_INTEGER_SWAPS(bits) \
    TN_CF_SWAP_UNLESS(CFSwapInt##bits, bits, CFByteOrderUnknown) \
    TN_CF_SWAP_UNLESS(CFSwapInt##bits##BigToHost, bits, CFByteOrderBigEndian) \
    TN_CF_SWAP_UNLESS(CFSwapInt##bits##HostToBig, bits, CFByteOrderBigEndian) \
    TN_CF_SWAP_UNLESS(CFSwapInt##bits##LittleToHost, bits, CFByteOrderLittleEndian) \
    TN_CF_SWAP_UNLESS(CFSwapInt##bits##HostToLittle, bits, CFByteOrderLittleEndian)

/* CFConvertFloat32HostToSwapped and SwappedToHost, and the same for Float64, Float and Double. */
#define TN_CF_REAL_SWAPS(Name, bits) \
    static inline CFSwappedFloat##bits CFConvert##Name##HostToSwapped(Float##bits value) { \
        CFSwappedFloat##bits swapped; \
        __builtin_memcpy(&swapped.v, &value, sizeof value); \
        swapped.v = CFSwapInt##bits##HostToBig(swapped.v); \
        return swapped; \
    } \
    static inline Float##bits CFConvert##Name##SwappedToHost(CFSwappedFloat##bits swapped) { \
        Float##bits value; \
        swapped.v = CFSwapInt##bits##BigToHost(swapped.v); \
        __builtin_memcpy(&value, &swapped.v, sizeof value); \
        return value; \
    }
/** @endcond */

typedef struct {
    uint32_t v;
} CFSwappedFloat32;

typedef struct {
    uint64_t v;
} CFSwappedFloat64;

TN_CF_INTEGER_SWAPS(16)
TN_CF_INTEGER_SWAPS(32)
TN_CF_INTEGER_SWAPS(64)
TN_CF_REAL_SWAPS(Float32, 32)
TN_CF_REAL_SWAPS(Float, 32)
TN_CF_REAL_SWAPS(Float64, 64)
TN_CF_REAL_SWAPS(Double, 64)

TN_END_DECLS

#endif
