/* Matching sixteen control bytes at once. Each result has one bit a byte. */
#ifndef TN_TYPES_GROUP_H
#define TN_TYPES_GROUP_H

#include "platform/compiler.h"

#include <string.h>

/* A full slot's control byte is seven bits of its hash. The others have the high bit set. */
enum { TN_GROUP_SIZE = 16, TN_SLOT_EMPTY = 0x80, TN_SLOT_DELETED = 0xfe, TN_SLOT_HASH_MASK = 0x7f };

#if defined(__SSE2__) && !defined(TN_PORTABLE_GROUPS)
#include <emmintrin.h>

typedef __m128i tn_group;

TN_INLINE tn_group tn_group_load(const unsigned char *control) {
    return _mm_loadu_si128((const void *)control);
}

TN_INLINE unsigned tn_group_match_vacant(tn_group group) {
    return (unsigned)_mm_movemask_epi8(group);
}

TN_INLINE unsigned tn_group_match(tn_group group, unsigned byte) {
    return tn_group_match_vacant(_mm_cmpeq_epi8(group, _mm_set1_epi32((int)(byte * 0x01010101U))));
}

/* Stores all of the group: loading it after a store to one byte would wait for that to reach the cache. */
TN_INLINE void tn_group_set(unsigned char *control, tn_group group, unsigned offset, unsigned byte) {
    const __m128i offsets = _mm_setr_epi8(0, 1, 2, 3, 4, 5, 6, 7, 8, 9, 10, 11, 12, 13, 14, 15);
    const __m128i chosen = _mm_cmpeq_epi8(offsets, _mm_set1_epi32((int)(offset * 0x01010101U)));
    const __m128i bytes = _mm_set1_epi32((int)(byte * 0x01010101U));
    _mm_storeu_si128((void *)control, _mm_or_si128(_mm_andnot_si128(chosen, group), _mm_and_si128(chosen, bytes)));
}

#else

typedef struct {
    uint64_t halves[2];
} tn_group;

TN_INLINE tn_group tn_group_load(const unsigned char *control) {
    tn_group group;
    memcpy(&group, control, sizeof group);
#if __BYTE_ORDER__ == __ORDER_BIG_ENDIAN__
    group = (tn_group){{__builtin_bswap64(group.halves[0]), __builtin_bswap64(group.halves[1])}};
#endif
    return group;
}

TN_INLINE void tn_group_set(unsigned char *control, tn_group group, unsigned offset, unsigned byte) {
    (void)group;
    control[offset] = (unsigned char)byte;
}

TN_INLINE unsigned tn_gather_high_bits(uint64_t bytes) {
    return (unsigned)(((bytes & 0x8080808080808080U) * 0x0002040810204081U) >> 56);
}

TN_INLINE unsigned tn_group_match_vacant(tn_group group) {
    return tn_gather_high_bits(group.halves[0]) | tn_gather_high_bits(group.halves[1]) << 8;
}

TN_INLINE uint64_t tn_flag_zero_bytes(uint64_t bytes) {
    const uint64_t low_bits = 0x7f7f7f7f7f7f7f7fU;
    return ~(((bytes & low_bits) + low_bits) | bytes);
}

TN_INLINE unsigned tn_group_match(tn_group group, unsigned byte) {
    const uint64_t pattern = byte * 0x0101010101010101U;
    return tn_group_match_vacant(
        (tn_group){{tn_flag_zero_bytes(group.halves[0] ^ pattern), tn_flag_zero_bytes(group.halves[1] ^ pattern)}});
}

#endif

#endif
