/* A tracker's figures per memory class. Counters come sixteen at a time, when first needed, and then stay. */
#include "allocators/tracking/tracking.h"

#include <string.h>

enum { CLASS_COUNT = kTNHintClassMask + 1, PAGE_CLASSES = CLASS_COUNT / TN_CLASS_PAGES, NAME_SIZE = 32 };

typedef struct {
    _Atomic TNIndex in_use;
    TNIndex max_in_use;
    _Atomic TNIndex allocations;
    char name[NAME_SIZE]; /* Under the lock. */
} class_counters;

struct tn_class_page {
    class_counters classes[PAGE_CLASSES];
};

static class_counters *counters_of(const tn_tracker *self, TNOptionFlags memory_class) {
    tn_class_page *const page =
        atomic_load_explicit(&self->class_pages[memory_class / PAGE_CLASSES], memory_order_acquire);
    return page != NULL ? &page->classes[memory_class % PAGE_CLASSES] : NULL;
}

bool tn_classes_prepare(tn_tracker *self, TNOptionFlags memory_class) {
    if (counters_of(self, memory_class) != NULL) {
        return true;
    }
    tn_class_page *const page = tn_records_allocate(&self->records, sizeof *page);
    if (page == NULL) {
        return false;
    }
    memset(page, 0, sizeof *page);
    tn_class_page *absent = NULL;
    if (!atomic_compare_exchange_strong(&self->class_pages[memory_class / PAGE_CLASSES], &absent, page)) {
        tn_records_free(&self->records, page, sizeof *page);
    }
    return true;
}

void tn_classes_count(tn_tracker *self, TNOptionFlags memory_class, TNIndex bytes, TNIndex allocations) {
    class_counters *const counters = counters_of(self, memory_class);
    if (counters == NULL) {
        tn_misuse("TNAllocatorDeallocateBlock", "no block was allocated in memory class %lu", memory_class);
        return;
    }
    tn_raise_peak(&counters->max_in_use, atomic_fetch_add(&counters->in_use, bytes) + bytes);
    if (allocations != 0) {
        counters->allocations += allocations;
    }
}

static TNAllocatorStatistics statistics_of(tn_tracker *self, TNOptionFlags memory_class) {
    TNAllocatorStatistics result = {-1, 0, -1, 0, 0, -1, -1, -1, -1};
    if (memory_class == 0) {
        TNAllocatorStatistics all;
        TNAllocatorGetStatistics(&self->base, &all);
        result.inUse = all.inUse;
        result.numAllocs = all.numAllocs;
        for (TNOptionFlags other = 1; other < CLASS_COUNT; other++) {
            const class_counters *const counters = counters_of(self, other);
            result.inUse -= counters != NULL ? counters->in_use : 0;
            result.numAllocs -= counters != NULL ? counters->allocations : 0;
        }
        result.maxInUse = result.numAllocs == all.numAllocs ? all.maxInUse : -1;
    } else if (counters_of(self, memory_class) != NULL) {
        const class_counters *const counters = counters_of(self, memory_class);
        result.inUse = counters->in_use;
        result.maxInUse = TN_PEEK(counters->max_in_use);
        result.numAllocs = counters->allocations;
    }
    return result;
}

static void visit_class(tn_tracker *self, TNOptionFlags memory_class, TNFigureVisitor visitor, void *context) {
    static const char *const keys[] = {"InUse", "MaxInUse", "NumAllocs"};
    const TNAllocatorStatistics statistics = statistics_of(self, memory_class);
    const TNIndex values[] = {statistics.inUse, statistics.maxInUse, statistics.numAllocs};
    char name[NAME_SIZE] = "";
    if (statistics.numAllocs == 0) {
        return;
    }
    const class_counters *const counters = counters_of(self, memory_class);
    if (counters != NULL) {
        tn_lock_acquire(&self->lock);
        memcpy(name, counters->name, sizeof name);
        tn_lock_release(&self->lock);
    }
    for (size_t i = 0; i < TN_COUNT_OF(keys); i++) {
        char key[NAME_SIZE + 48];
        snprintf(key, sizeof key, "Class.%lu.%s%s%s", memory_class, name, *name != '\0' ? "." : "", keys[i]);
        visitor(key, values[i], context);
    }
}

void tn_classes_reset_peaks(tn_tracker *self) {
    for (TNOptionFlags memory_class = 1; memory_class < CLASS_COUNT; memory_class++) {
        class_counters *const counters = counters_of(self, memory_class);
        if (counters != NULL) {
            TN_POKE(counters->max_in_use, 0);
            tn_raise_peak(&counters->max_in_use, counters->in_use);
        }
    }
}

void tn_classes_visit(tn_tracker *self, TNFigureVisitor visitor, void *context) {
    bool any = false;
    for (int i = 0; i < TN_CLASS_PAGES; i++) {
        any = any || self->class_pages[i] != NULL;
    }
    for (TNOptionFlags memory_class = 0; any && memory_class < CLASS_COUNT; memory_class++) {
        visit_class(self, memory_class, visitor, context);
    }
}

void tn_classes_destroy(tn_tracker *self) {
    for (int i = 0; i < TN_CLASS_PAGES; i++) {
        tn_records_free(&self->records, self->class_pages[i], sizeof(tn_class_page));
    }
}

bool TNTrackingSetClassName(TNAllocatorRef tracker, TNIndex memoryClass, const char *name) {
    tn_tracker *const self = tn_as_tracker(__func__, tracker);
    if (self == NULL || (size_t)memoryClass >= CLASS_COUNT || name == NULL || strlen(name) >= NAME_SIZE) {
        return tn_refuse(EINVAL);
    }
    class_counters *const counters =
        tn_classes_prepare(self, (TNOptionFlags)memoryClass) ? counters_of(self, (TNOptionFlags)memoryClass) : NULL;
    if (counters == NULL) {
        return false;
    }
    tn_lock_acquire(&self->lock);
    memcpy(counters->name, name, strlen(name) + 1);
    tn_lock_release(&self->lock);
    return true;
}

bool TNTrackingGetClassStatistics(TNAllocatorRef tracker, TNIndex memoryClass, TNAllocatorStatistics *statistics) {
    tn_tracker *const self = tn_as_tracker(__func__, tracker);
    if (self == NULL || !tn_check_given(__func__, statistics != NULL, "statistics") ||
        (size_t)memoryClass >= CLASS_COUNT) {
        return tn_refuse(EINVAL);
    }
    *statistics = statistics_of(self, (TNOptionFlags)memoryClass);
    return true;
}
