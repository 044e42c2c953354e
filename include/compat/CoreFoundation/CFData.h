/**
 * @file
 * CFData, on <tenure/data.h>, whose contracts hold. A capacity other than 0 is a limit.
 */
#ifndef TENURE_CF_DATA_H
#define TENURE_CF_DATA_H

#include <CoreFoundation/CFBase.h>
#include <tenure/data.h>

TN_BEGIN_DECLS

typedef TNDataRef CFDataRef;
typedef TNMutableDataRef CFMutableDataRef;

typedef CFOptionFlags CFDataSearchFlags;
enum { kCFDataSearchBackwards = kTNDataSearchBackwards, kCFDataSearchAnchored = kTNDataSearchAnchored };

#define CFDataGetTypeID TNDataGetTypeID
#define CFDataCreate TNDataCreate
#define CFDataCreateWithBytesNoCopy TNDataCreateWithBytesNoCopy
#define CFDataCreateCopy TNDataCreateCopy
#define CFDataCreateMutable TNDataCreateMutable
#define CFDataCreateMutableCopy TNDataCreateMutableCopy
#define CFDataGetLength TNDataGetLength
#define CFDataGetBytePtr TNDataGetBytePtr
#define CFDataGetMutableBytePtr TNDataGetMutableBytePtr
#define CFDataGetBytes TNDataGetBytes
#define CFDataFind TNDataFind
#define CFDataDeleteBytes TNDataDeleteBytes

/** Cuts the data short, or extends it with zeros. */
static inline void CFDataSetLength(CFMutableDataRef data, CFIndex length) {
    if (TNCFCheckLength(__func__, length)) {
        TNCFCheckChange(__func__, TNDataSetLength(data, length));
    }
}

/** Appends `extraLength` zeros. */
static inline void CFDataIncreaseLength(CFMutableDataRef data, CFIndex extraLength) {
    if (TNCFCheckLength(__func__, extraLength)) {
        TNCFCheckChange(__func__, TNDataIncreaseLength(data, extraLength));
    }
}

/** Appends bytes, which may be the data's own. */
static inline void CFDataAppendBytes(CFMutableDataRef data, const UInt8 *bytes, CFIndex length) {
    if (TNCFCheckLength(__func__, length)) {
        TNCFCheckChange(__func__, TNDataAppendBytes(data, bytes, length));
    }
}

/** Replaces a part with `length` bytes. */
static inline void CFDataReplaceBytes(CFMutableDataRef data, CFRange range, const UInt8 *bytes, CFIndex length) {
    if (TNCFCheckLength(__func__, length)) {
        TNCFCheckChange(__func__, TNDataReplaceBytes(data, range, bytes, length));
    }
}

TN_END_DECLS

#endif
