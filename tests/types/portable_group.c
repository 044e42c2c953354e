/* The table's group matching without SSE2, against a loop over the bytes. */
#define TN_PORTABLE_GROUPS
#include "support.h"
#include "types/group.h"

TEST(portable_matching_agrees_with_a_plain_loop) {
    static const unsigned char bytes[] = {0, 1, 2, 0x7e, 0x7f, TN_SLOT_EMPTY, TN_SLOT_DELETED};
    uint64_t seed = 1;
    for (int round = 0; round < 100000; round++) {
        unsigned char control[TN_GROUP_SIZE];
        const unsigned wanted = bytes[round % COUNT_OF(bytes)];
        unsigned matching = 0;
        unsigned vacant = 0;
        for (int i = 0; i < TN_GROUP_SIZE; i++) {
            control[i] = bytes[random_below(&seed, COUNT_OF(bytes))];
            matching |= (unsigned)(control[i] == wanted) << i;
            vacant |= (unsigned)(control[i] > TN_SLOT_HASH_MASK) << i;
        }
        REQUIRE_EQUAL(tn_group_match(tn_group_load(control), wanted), matching);
        REQUIRE_EQUAL(tn_group_match_vacant(tn_group_load(control)), vacant);
    }
}
