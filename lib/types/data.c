#include "types/data.h"

#include "core/create.h"
#include "types/held.h"

#include <string.h>

static TNIndex finalize(tn_object *object) {
    const struct TNData *const data = (struct TNData *)object;
    if (data->deallocator != NULL) {
        tn_bytes_disown(data->deallocator, data->bytes);
    } else if (object->tag == TN_TAG_DATA) {
        return (TNIndex)sizeof *data + data->bytes.length;
    } else {
        tn_deallocate_bytes(object->allocator, data->bytes.start, data->capacity);
    }
    return sizeof *data;
}

static const tn_class data_class = {.type = TN_TYPE_DATA, .finalize = finalize};

static bool check(const char *function, TNDataRef data) {
    return tn_check_tags(function, data, TN_TAG_DATA, TN_TAG_MUTABLE_DATA, TN_TYPE_DATA);
}

static bool check_mutable(const char *function, TNDataRef data) {
    return tn_check_tags(function, data, TN_TAG_MUTABLE_DATA, TN_TAG_MUTABLE_DATA, TN_TYPE_DATA);
}

TNTypeID TNDataGetTypeID(void) {
    return TN_TYPE_DATA;
}

static struct TNData *create_empty(const char *function, TNAllocatorRef allocator, tn_tag tag, TNIndex extra) {
    struct TNData *const data =
        tn_object_create(function, allocator, tag, &data_class, tn_size_with_items(sizeof *data, extra, 1));
    if (data != NULL) {
        memset(&data->object + 1, 0, sizeof *data - sizeof(tn_object));
    }
    return data;
}

static void *make(const char *function, TNAllocatorRef allocator, tn_bytes bytes, TNIndex unused) {
    (void)unused;
    struct TNData *const data = create_empty(function, allocator, TN_TAG_DATA, bytes.length);
    if (data != NULL && bytes.length > 0) {
        data->bytes = (tn_bytes){memcpy(data + 1, bytes.start, (size_t)bytes.length), bytes.length};
    }
    return data;
}

static TNDataRef create(const char *function, TNAllocatorRef allocator, tn_bytes bytes) {
    return tn_make_from_bytes(make, function, allocator, bytes, 0);
}

TNDataRef TNDataCreate(TNAllocatorRef allocator, const uint8_t *bytes, TNIndex length) {
    return tn_check_buffer(__func__, bytes, length) ? create(__func__, allocator, tn_bytes_make(bytes, length)) : NULL;
}

TNDataRef TNDataCreateWithBytesNoCopy(TNAllocatorRef allocator, const uint8_t *bytes, TNIndex length,
                                      TNAllocatorRef deallocator) {
    deallocator = tn_resolve(__func__, deallocator);
    if (deallocator == NULL || !tn_check_buffer(__func__, bytes, length)) {
        return NULL;
    }
    TNRetain(deallocator);
    struct TNData *const data = create_empty(__func__, allocator, TN_TAG_DATA, 0);
    if (data == NULL) {
        return tn_abandon(deallocator);
    }
    data->bytes = tn_bytes_make(bytes, length);
    data->deallocator = deallocator;
    return data;
}

TNDataRef TNDataCreateCopy(TNAllocatorRef allocator, TNDataRef data) {
    allocator = tn_resolve(__func__, allocator);
    if (allocator == NULL || !check(__func__, data)) {
        return NULL;
    }
    if (data->object.tag == TN_TAG_DATA && data->object.allocator == allocator &&
        data->deallocator != kTNAllocatorNull) {
        return TNRetain(data);
    }
    return create(__func__, allocator, data->bytes);
}

static bool change(TNMutableDataRef data, const TNRange *where, tn_bytes source) {
    const TNRange range = where != NULL ? *where : TNRangeMake(data->bytes.length, 0);
    if (range.length > data->bytes.length - range.location ||
        (data->limit > 0 && source.length - range.length > data->limit - data->bytes.length)) {
        return tn_refuse(ENOMEM);
    }
    if (source.length < range.length) {
        data->object.flags = 0;
    }
    if (source.start == NULL && where == NULL && data->object.flags == TN_DATA_NEVER_SHRANK) {
        data->bytes.length += source.length;
        return true;
    }
    return tn_bytes_replace(data->object.allocator, &data->bytes, &data->capacity, range, source, 0);
}

static bool run_change(tn_task *task) {
    const tn_edit *const edit = (tn_edit *)task;
    return change(edit->object, edit->where, edit->source);
}

/* The data and the range have been checked. */
static bool replace(TNMutableDataRef data, const TNRange *where, tn_bytes source) {
    if (source.length < 0) {
        return tn_refuse(EINVAL);
    }
    if (source.length <= data->capacity - data->bytes.length) {
        return change(data, where, source);
    }
    tn_edit edit;
    edit.object = data;
    edit.where = where;
    edit.source = source;
    return tn_perform_edit(&edit, run_change);
}

static bool append(TNMutableDataRef data, tn_bytes source) {
    return replace(data, NULL, source);
}

static void *make_mutable(const char *function, TNAllocatorRef allocator, tn_bytes bytes, TNIndex limit) {
    if (limit < 0 || (limit > 0 && bytes.length > limit)) {
        return tn_fail(EINVAL);
    }
    TNMutableDataRef data = create_empty(function, allocator, TN_TAG_MUTABLE_DATA, 0);
    if (data == NULL) {
        return NULL;
    }
    data->limit = limit;
    /* With a limit the bytes never move, which programs that keep their address count on. */
    if (limit > 0) {
        data->bytes.start = tn_allocate(data->object.allocator, &(TNRequest){.size = limit, .hint = kTNHintZero});
        data->capacity = limit;
        data->object.flags = TN_DATA_NEVER_SHRANK;
    }
    return (limit == 0 || data->bytes.start != NULL) && change(data, NULL, bytes) ? data : tn_abandon(data);
}

TNMutableDataRef TNDataCreateMutable(TNAllocatorRef allocator, TNIndex capacity) {
    return make_mutable(__func__, allocator, (tn_bytes){NULL, 0}, capacity);
}

TNMutableDataRef TNDataCreateMutableCopy(TNAllocatorRef allocator, TNIndex capacity, TNDataRef data) {
    return check(__func__, data) ? tn_make_from_bytes(make_mutable, __func__, allocator, data->bytes, capacity) : NULL;
}

TNIndex TNDataGetLength(TNDataRef data) {
    return check(__func__, data) ? data->bytes.length : 0;
}

/* CoreFoundation programs take NULL from mutable data for a failure. */
static uint8_t *bytes_of(TNDataRef data) {
    static uint8_t none[TN_ALIGNMENT];
    return data->bytes.start != NULL || data->object.tag == TN_TAG_DATA ? (uint8_t *)data->bytes.start : none;
}

const uint8_t *TNDataGetBytePtr(TNDataRef data) {
    return check(__func__, data) ? bytes_of(data) : NULL;
}

uint8_t *TNDataGetMutableBytePtr(TNMutableDataRef data) {
    return check_mutable(__func__, data) ? bytes_of(data) : NULL;
}

void TNDataGetBytes(TNDataRef data, TNRange range, uint8_t *buffer) {
    if (check(__func__, data) && tn_check_range(__func__, range, data->bytes.length) &&
        tn_check_buffer(__func__, buffer, range.length) && range.length > 0) {
        memmove(buffer, data->bytes.start + range.location, (size_t)range.length);
    }
}

TNRange TNDataFind(TNDataRef data, TNDataRef wanted, TNRange range, TNOptionFlags options) {
    const TNRange not_found = {kTNNotFound, 0};
    if (!check(__func__, data) || !check(__func__, wanted) || !tn_check_range(__func__, range, data->bytes.length)) {
        return not_found;
    }
    const TNIndex length = wanted->bytes.length;
    const bool backwards = (options & kTNDataSearchBackwards) != 0;
    if ((options & kTNDataSearchAnchored) != 0 && length < range.length) {
        range = TNRangeMake(range.location + (backwards ? range.length - length : 0), length);
    }
    const tn_bytes within = tn_bytes_slice(data->bytes, range);
    const TNIndex offset = (backwards ? tn_bytes_find_last : tn_bytes_find_first)(within, wanted->bytes);
    return offset != kTNNotFound ? TNRangeMake(range.location + offset, length) : not_found;
}

static bool run_set_length(tn_task *task) {
    const tn_edit *const edit = (tn_edit *)task;
    TNMutableDataRef data = edit->object;
    if (edit->detail < data->bytes.length) {
        return change(data, &(TNRange){edit->detail, data->bytes.length - edit->detail}, (tn_bytes){NULL, 0});
    }
    return change(data, NULL, (tn_bytes){NULL, edit->detail - data->bytes.length});
}

bool TNDataSetLength(TNMutableDataRef data, TNIndex length) {
    if (!check_mutable(__func__, data) || length < 0) {
        return tn_refuse(EINVAL);
    }
    tn_edit edit;
    edit.object = data;
    edit.source = (tn_bytes){NULL, 0};
    edit.detail = length;
    return tn_perform_edit(&edit, run_set_length);
}

bool TNDataIncreaseLength(TNMutableDataRef data, TNIndex extraLength) {
    return check_mutable(__func__, data) && append(data, (tn_bytes){NULL, extraLength});
}

bool TNDataAppendBytes(TNMutableDataRef data, const uint8_t *bytes, TNIndex length) {
    return check_mutable(__func__, data) && tn_check_buffer(__func__, bytes, length) &&
           append(data, tn_bytes_make(bytes, length));
}

bool TNDataReplaceBytes(TNMutableDataRef data, TNRange range, const uint8_t *bytes, TNIndex length) {
    return check_mutable(__func__, data) && tn_check_range(__func__, range, data->bytes.length) &&
           tn_check_buffer(__func__, bytes, length) && replace(data, &range, tn_bytes_make(bytes, length));
}

void TNDataDeleteBytes(TNMutableDataRef data, TNRange range) {
    if (check_mutable(__func__, data) && tn_check_range(__func__, range, data->bytes.length)) {
        replace(data, &range, (tn_bytes){NULL, 0});
    }
}
