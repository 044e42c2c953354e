/* A stable merge sort. libc's qsort is neither stable nor free of malloc. A bad comparator only misorders. */
#include "types/array.h"
#include "types/held.h"

#include <string.h>

enum { SHORT_RUN = 8, STACK_VALUES = 128 };

typedef struct {
    TNComparatorFunction compare;
    void *context;
    const void **scratch; /* For half of the values. */
} sorter;

static void insertion_sort(const sorter *sort, const void **values, TNIndex count) {
    for (TNIndex i = 1; i < count; i++) {
        const void *const value = values[i];
        TNIndex place = i;
        for (; place > 0 && sort->compare(values[place - 1], value, sort->context) > 0; place--) {
            values[place] = values[place - 1];
        }
        values[place] = value;
    }
}

static void merge_sort(const sorter *sort, const void **values, TNIndex count) {
    if (count <= SHORT_RUN) {
        insertion_sort(sort, values, count);
        return;
    }
    const TNIndex half = count / 2;
    merge_sort(sort, values, half);
    merge_sort(sort, values + half, count - half);
    if (sort->compare(values[half - 1], values[half], sort->context) <= 0) {
        return;
    }
    memcpy(sort->scratch, values, (size_t)tn_slots_size(half));
    for (TNIndex left = 0, right = half, out = 0; left < half; out++) {
        const bool take_right = right < count && sort->compare(sort->scratch[left], values[right], sort->context) > 0;
        values[out] = take_right ? values[right++] : sort->scratch[left++];
    }
}

/* A pressure callback may have taken the range away. None may run for the comparator, while values are out. */
static bool sort_range(const sorter *sort, TNMutableArrayRef array, TNRange range) {
    if (range.length > array->count - range.location) {
        return false;
    }
    if (range.length > 1) {
        const tn_attempt attempt = tn_attempt_begin();
        merge_sort(sort, array->values + range.location, range.length);
        tn_attempt_end(attempt, true);
    }
    return true;
}

bool TNArraySortValues(TNMutableArrayRef array, TNRange range, TNComparatorFunction comparator, void *context) {
    if (!tn_check_mutable_array(__func__, array) || !tn_check_range(__func__, range, array->count) ||
        !tn_check_given(__func__, comparator != NULL, "comparator")) {
        return false;
    }
    const void *on_stack[STACK_VALUES];
    TNAllocatorRef allocator = array->object.allocator;
    const TNIndex size = tn_slots_size(range.length / 2);
    if (size <= (TNIndex)sizeof on_stack) {
        return sort_range(&(sorter){comparator, context, on_stack}, array, range);
    }
    TNRetain(array);
    const sorter sort = {comparator, context, tn_allocate_bytes(allocator, size)};
    const bool done = sort.scratch != NULL && sort_range(&sort, array, range);
    tn_deallocate_bytes(allocator, sort.scratch, size);
    tn_let_go(array);
    return done || tn_refuse(ENOMEM);
}
