/* CF's signatures, layouts, values and idioms. headers.sh compiles this as C and as C++, with warnings as errors. */
#include <CoreFoundation/CoreFoundation.h>

#define SIGNATURE(result, name, ...) result (*pointer_to_##name)(__VA_ARGS__) = name
#define HOLDS(name, condition) typedef char holds_##name[(condition) ? 1 : -1]
#define AT_WORD(type, field, word) (offsetof(type, field) == (word) * sizeof(void *))
#define STARTS_AS_CALLBACKS(type) \
    (AT_WORD(type, version, 0) && AT_WORD(type, retain, 1) && AT_WORD(type, release, 2) && \
     AT_WORD(type, copyDescription, 3) && AT_WORD(type, equal, 4))

SIGNATURE(CFTypeRef, CFRetain, CFTypeRef);
SIGNATURE(void, CFRelease, CFTypeRef);
SIGNATURE(CFIndex, CFGetRetainCount, CFTypeRef);
SIGNATURE(CFTypeID, CFGetTypeID, CFTypeRef);
SIGNATURE(CFAllocatorRef, CFGetAllocator, CFTypeRef);
SIGNATURE(Boolean, CFEqual, CFTypeRef, CFTypeRef);
SIGNATURE(CFHashCode, CFHash, CFTypeRef);
SIGNATURE(CFStringRef, CFCopyDescription, CFTypeRef);
SIGNATURE(CFStringRef, CFCopyTypeIDDescription, CFTypeID);
SIGNATURE(void, CFShow, CFTypeRef);
SIGNATURE(CFRange, CFRangeMake, CFIndex, CFIndex);
SIGNATURE(CFTypeID, CFNullGetTypeID, void);

SIGNATURE(CFTypeID, CFAllocatorGetTypeID, void);
SIGNATURE(CFAllocatorRef, CFAllocatorCreate, CFAllocatorRef, CFAllocatorContext *);
SIGNATURE(CFAllocatorRef, CFAllocatorGetDefault, void);
SIGNATURE(void, CFAllocatorSetDefault, CFAllocatorRef);
SIGNATURE(void, CFAllocatorGetContext, CFAllocatorRef, CFAllocatorContext *);
SIGNATURE(void *, CFAllocatorAllocate, CFAllocatorRef, CFIndex, CFOptionFlags);
SIGNATURE(void *, CFAllocatorReallocate, CFAllocatorRef, void *, CFIndex, CFOptionFlags);
SIGNATURE(void, CFAllocatorDeallocate, CFAllocatorRef, void *);
SIGNATURE(CFIndex, CFAllocatorGetPreferredSizeForSize, CFAllocatorRef, CFIndex, CFOptionFlags);

SIGNATURE(CFTypeID, CFArrayGetTypeID, void);
SIGNATURE(CFArrayRef, CFArrayCreate, CFAllocatorRef, const void **, CFIndex, const CFArrayCallBacks *);
SIGNATURE(CFArrayRef, CFArrayCreateCopy, CFAllocatorRef, CFArrayRef);
SIGNATURE(CFMutableArrayRef, CFArrayCreateMutable, CFAllocatorRef, CFIndex, const CFArrayCallBacks *);
SIGNATURE(CFMutableArrayRef, CFArrayCreateMutableCopy, CFAllocatorRef, CFIndex, CFArrayRef);
SIGNATURE(CFIndex, CFArrayGetCount, CFArrayRef);
SIGNATURE(CFIndex, CFArrayGetCountOfValue, CFArrayRef, CFRange, const void *);
SIGNATURE(Boolean, CFArrayContainsValue, CFArrayRef, CFRange, const void *);
SIGNATURE(const void *, CFArrayGetValueAtIndex, CFArrayRef, CFIndex);
SIGNATURE(void, CFArrayGetValues, CFArrayRef, CFRange, const void **);
SIGNATURE(void, CFArrayApplyFunction, CFArrayRef, CFRange, CFArrayApplierFunction, void *);
SIGNATURE(CFIndex, CFArrayGetFirstIndexOfValue, CFArrayRef, CFRange, const void *);
SIGNATURE(CFIndex, CFArrayGetLastIndexOfValue, CFArrayRef, CFRange, const void *);
SIGNATURE(CFIndex, CFArrayBSearchValues, CFArrayRef, CFRange, const void *, CFComparatorFunction, void *);
SIGNATURE(void, CFArrayAppendValue, CFMutableArrayRef, const void *);
SIGNATURE(void, CFArrayInsertValueAtIndex, CFMutableArrayRef, CFIndex, const void *);
SIGNATURE(void, CFArraySetValueAtIndex, CFMutableArrayRef, CFIndex, const void *);
SIGNATURE(void, CFArrayRemoveValueAtIndex, CFMutableArrayRef, CFIndex);
SIGNATURE(void, CFArrayRemoveAllValues, CFMutableArrayRef);
SIGNATURE(void, CFArrayReplaceValues, CFMutableArrayRef, CFRange, const void **, CFIndex);
SIGNATURE(void, CFArrayExchangeValuesAtIndices, CFMutableArrayRef, CFIndex, CFIndex);
SIGNATURE(void, CFArraySortValues, CFMutableArrayRef, CFRange, CFComparatorFunction, void *);
SIGNATURE(void, CFArrayAppendArray, CFMutableArrayRef, CFArrayRef, CFRange);

SIGNATURE(CFTypeID, CFDataGetTypeID, void);
SIGNATURE(CFDataRef, CFDataCreate, CFAllocatorRef, const UInt8 *, CFIndex);
SIGNATURE(CFDataRef, CFDataCreateWithBytesNoCopy, CFAllocatorRef, const UInt8 *, CFIndex, CFAllocatorRef);
SIGNATURE(CFDataRef, CFDataCreateCopy, CFAllocatorRef, CFDataRef);
SIGNATURE(CFMutableDataRef, CFDataCreateMutable, CFAllocatorRef, CFIndex);
SIGNATURE(CFMutableDataRef, CFDataCreateMutableCopy, CFAllocatorRef, CFIndex, CFDataRef);
SIGNATURE(CFIndex, CFDataGetLength, CFDataRef);
SIGNATURE(const UInt8 *, CFDataGetBytePtr, CFDataRef);
SIGNATURE(UInt8 *, CFDataGetMutableBytePtr, CFMutableDataRef);
SIGNATURE(void, CFDataGetBytes, CFDataRef, CFRange, UInt8 *);
SIGNATURE(void, CFDataSetLength, CFMutableDataRef, CFIndex);
SIGNATURE(void, CFDataIncreaseLength, CFMutableDataRef, CFIndex);
SIGNATURE(void, CFDataAppendBytes, CFMutableDataRef, const UInt8 *, CFIndex);
SIGNATURE(void, CFDataReplaceBytes, CFMutableDataRef, CFRange, const UInt8 *, CFIndex);
SIGNATURE(void, CFDataDeleteBytes, CFMutableDataRef, CFRange);
SIGNATURE(CFRange, CFDataFind, CFDataRef, CFDataRef, CFRange, CFDataSearchFlags);

SIGNATURE(CFTypeID, CFDictionaryGetTypeID, void);
SIGNATURE(CFDictionaryRef, CFDictionaryCreate, CFAllocatorRef, const void **, const void **, CFIndex,
          const CFDictionaryKeyCallBacks *, const CFDictionaryValueCallBacks *);
SIGNATURE(CFDictionaryRef, CFDictionaryCreateCopy, CFAllocatorRef, CFDictionaryRef);
SIGNATURE(CFMutableDictionaryRef, CFDictionaryCreateMutable, CFAllocatorRef, CFIndex, const CFDictionaryKeyCallBacks *,
          const CFDictionaryValueCallBacks *);
SIGNATURE(CFMutableDictionaryRef, CFDictionaryCreateMutableCopy, CFAllocatorRef, CFIndex, CFDictionaryRef);
SIGNATURE(CFIndex, CFDictionaryGetCount, CFDictionaryRef);
SIGNATURE(CFIndex, CFDictionaryGetCountOfKey, CFDictionaryRef, const void *);
SIGNATURE(CFIndex, CFDictionaryGetCountOfValue, CFDictionaryRef, const void *);
SIGNATURE(Boolean, CFDictionaryContainsKey, CFDictionaryRef, const void *);
SIGNATURE(Boolean, CFDictionaryContainsValue, CFDictionaryRef, const void *);
SIGNATURE(const void *, CFDictionaryGetValue, CFDictionaryRef, const void *);
SIGNATURE(Boolean, CFDictionaryGetValueIfPresent, CFDictionaryRef, const void *, const void **);
SIGNATURE(void, CFDictionaryGetKeysAndValues, CFDictionaryRef, const void **, const void **);
SIGNATURE(void, CFDictionaryApplyFunction, CFDictionaryRef, CFDictionaryApplierFunction, void *);
SIGNATURE(void, CFDictionaryAddValue, CFMutableDictionaryRef, const void *, const void *);
SIGNATURE(void, CFDictionarySetValue, CFMutableDictionaryRef, const void *, const void *);
SIGNATURE(void, CFDictionaryReplaceValue, CFMutableDictionaryRef, const void *, const void *);
SIGNATURE(void, CFDictionaryRemoveValue, CFMutableDictionaryRef, const void *);
SIGNATURE(void, CFDictionaryRemoveAllValues, CFMutableDictionaryRef);

SIGNATURE(CFTypeID, CFSetGetTypeID, void);
SIGNATURE(CFSetRef, CFSetCreate, CFAllocatorRef, const void **, CFIndex, const CFSetCallBacks *);
SIGNATURE(CFSetRef, CFSetCreateCopy, CFAllocatorRef, CFSetRef);
SIGNATURE(CFMutableSetRef, CFSetCreateMutable, CFAllocatorRef, CFIndex, const CFSetCallBacks *);
SIGNATURE(CFMutableSetRef, CFSetCreateMutableCopy, CFAllocatorRef, CFIndex, CFSetRef);
SIGNATURE(CFIndex, CFSetGetCount, CFSetRef);
SIGNATURE(CFIndex, CFSetGetCountOfValue, CFSetRef, const void *);
SIGNATURE(Boolean, CFSetContainsValue, CFSetRef, const void *);
SIGNATURE(const void *, CFSetGetValue, CFSetRef, const void *);
SIGNATURE(Boolean, CFSetGetValueIfPresent, CFSetRef, const void *, const void **);
SIGNATURE(void, CFSetGetValues, CFSetRef, const void **);
SIGNATURE(void, CFSetApplyFunction, CFSetRef, CFSetApplierFunction, void *);
SIGNATURE(void, CFSetAddValue, CFMutableSetRef, const void *);
SIGNATURE(void, CFSetReplaceValue, CFMutableSetRef, const void *);
SIGNATURE(void, CFSetSetValue, CFMutableSetRef, const void *);
SIGNATURE(void, CFSetRemoveValue, CFMutableSetRef, const void *);
SIGNATURE(void, CFSetRemoveAllValues, CFMutableSetRef);

SIGNATURE(CFTypeID, CFBooleanGetTypeID, void);
SIGNATURE(Boolean, CFBooleanGetValue, CFBooleanRef);

SIGNATURE(CFTypeID, CFNumberGetTypeID, void);
SIGNATURE(CFNumberRef, CFNumberCreate, CFAllocatorRef, CFNumberType, const void *);
SIGNATURE(CFNumberType, CFNumberGetType, CFNumberRef);
SIGNATURE(CFIndex, CFNumberGetByteSize, CFNumberRef);
SIGNATURE(Boolean, CFNumberIsFloatType, CFNumberRef);
SIGNATURE(Boolean, CFNumberGetValue, CFNumberRef, CFNumberType, void *);
SIGNATURE(CFComparisonResult, CFNumberCompare, CFNumberRef, CFNumberRef, void *);

SIGNATURE(CFTypeID, CFStringGetTypeID, void);
SIGNATURE(CFStringRef, CFStringCreateWithCString, CFAllocatorRef, const char *, CFStringEncoding);
SIGNATURE(CFStringRef, CFStringCreateWithCStringNoCopy, CFAllocatorRef, const char *, CFStringEncoding, CFAllocatorRef);
SIGNATURE(CFStringRef, CFStringCreateWithBytes, CFAllocatorRef, const UInt8 *, CFIndex, CFStringEncoding, Boolean);
SIGNATURE(CFStringRef, CFStringCreateWithBytesNoCopy, CFAllocatorRef, const UInt8 *, CFIndex, CFStringEncoding, Boolean,
          CFAllocatorRef);
SIGNATURE(CFStringRef, CFStringCreateWithCharacters, CFAllocatorRef, const UniChar *, CFIndex);
SIGNATURE(CFStringRef, CFStringCreateWithCharactersNoCopy, CFAllocatorRef, const UniChar *, CFIndex, CFAllocatorRef);
SIGNATURE(CFStringRef, CFStringCreateWithFormat, CFAllocatorRef, CFDictionaryRef, CFStringRef, ...);
SIGNATURE(CFStringRef, CFStringCreateWithFormatAndArguments, CFAllocatorRef, CFDictionaryRef, CFStringRef, va_list);
SIGNATURE(CFStringRef, CFStringCreateWithSubstring, CFAllocatorRef, CFStringRef, CFRange);
SIGNATURE(CFStringRef, CFStringCreateCopy, CFAllocatorRef, CFStringRef);
SIGNATURE(CFMutableStringRef, CFStringCreateMutable, CFAllocatorRef, CFIndex);
SIGNATURE(CFMutableStringRef, CFStringCreateMutableCopy, CFAllocatorRef, CFIndex, CFStringRef);
SIGNATURE(CFDataRef, CFStringCreateExternalRepresentation, CFAllocatorRef, CFStringRef, CFStringEncoding, UInt8);
SIGNATURE(CFStringRef, CFStringCreateFromExternalRepresentation, CFAllocatorRef, CFDataRef, CFStringEncoding);
SIGNATURE(CFStringRef, CFStringCreateByCombiningStrings, CFAllocatorRef, CFArrayRef, CFStringRef);
SIGNATURE(CFArrayRef, CFStringCreateArrayBySeparatingStrings, CFAllocatorRef, CFStringRef, CFStringRef);
SIGNATURE(CFIndex, CFStringGetLength, CFStringRef);
SIGNATURE(Boolean, CFStringGetCString, CFStringRef, char *, CFIndex, CFStringEncoding);
SIGNATURE(const char *, CFStringGetCStringPtr, CFStringRef, CFStringEncoding);
SIGNATURE(CFIndex, CFStringGetBytes, CFStringRef, CFRange, CFStringEncoding, UInt8, Boolean, UInt8 *, CFIndex,
          CFIndex *);
SIGNATURE(void, CFStringGetCharacters, CFStringRef, CFRange, UniChar *);
SIGNATURE(UniChar, CFStringGetCharacterAtIndex, CFStringRef, CFIndex);
SIGNATURE(CFIndex, CFStringGetMaximumSizeForEncoding, CFIndex, CFStringEncoding);
SIGNATURE(CFStringEncoding, CFStringGetSystemEncoding, void);
SIGNATURE(CFComparisonResult, CFStringCompare, CFStringRef, CFStringRef, CFStringCompareFlags);
SIGNATURE(CFComparisonResult, CFStringCompareWithOptions, CFStringRef, CFStringRef, CFRange, CFStringCompareFlags);
SIGNATURE(CFRange, CFStringFind, CFStringRef, CFStringRef, CFStringCompareFlags);
SIGNATURE(Boolean, CFStringFindWithOptions, CFStringRef, CFStringRef, CFRange, CFStringCompareFlags, CFRange *);
SIGNATURE(Boolean, CFStringHasPrefix, CFStringRef, CFStringRef);
SIGNATURE(Boolean, CFStringHasSuffix, CFStringRef, CFStringRef);
SIGNATURE(void, CFStringAppend, CFMutableStringRef, CFStringRef);
SIGNATURE(void, CFStringAppendCString, CFMutableStringRef, const char *, CFStringEncoding);
SIGNATURE(void, CFStringAppendFormat, CFMutableStringRef, CFDictionaryRef, CFStringRef, ...);
SIGNATURE(void, CFStringAppendFormatAndArguments, CFMutableStringRef, CFDictionaryRef, CFStringRef, va_list);
SIGNATURE(void, CFStringInsert, CFMutableStringRef, CFIndex, CFStringRef);
SIGNATURE(void, CFStringDelete, CFMutableStringRef, CFRange);
SIGNATURE(void, CFStringReplace, CFMutableStringRef, CFRange, CFStringRef);
SIGNATURE(void, CFStringReplaceAll, CFMutableStringRef, CFStringRef);
SIGNATURE(Boolean, CFStringIsSurrogateHighCharacter, UniChar);
SIGNATURE(Boolean, CFStringIsSurrogateLowCharacter, UniChar);
SIGNATURE(UTF32Char, CFStringGetLongCharacterForSurrogatePair, UniChar, UniChar);
SIGNATURE(Boolean, CFStringGetSurrogatePairForLongCharacter, UTF32Char, UniChar *);

HOLDS(array_callbacks, STARTS_AS_CALLBACKS(CFArrayCallBacks) && sizeof(CFArrayCallBacks) == 5 * sizeof(void *));
HOLDS(value_callbacks, STARTS_AS_CALLBACKS(CFDictionaryValueCallBacks));
HOLDS(key_callbacks, STARTS_AS_CALLBACKS(CFDictionaryKeyCallBacks) && AT_WORD(CFDictionaryKeyCallBacks, hash, 5));
HOLDS(set_callbacks, STARTS_AS_CALLBACKS(CFSetCallBacks) && AT_WORD(CFSetCallBacks, hash, 5));
HOLDS(context, AT_WORD(CFAllocatorContext, allocate, 5) && sizeof(CFAllocatorContext) == 9 * sizeof(void *));
HOLDS(range, AT_WORD(CFRange, location, 0) && AT_WORD(CFRange, length, 1) && kCFNotFound + 1 == 0);
HOLDS(scalars, sizeof(Boolean) == 1 && (Boolean)2 == 2 && sizeof(UniChar) == 2 && sizeof(CFStringEncoding) == 4);
HOLDS(enum_sizes, sizeof(CFNumberType) == sizeof(long) && sizeof(CFComparisonResult) == sizeof(long));
HOLDS(truth, TRUE - FALSE == 1);
HOLDS(number_types, kCFNumberSInt8Type == 1 && kCFNumberIntType == 9 && kCFNumberCGFloatType == 16);
HOLDS(data_flags, kCFDataSearchBackwards == 1 && kCFDataSearchAnchored == 2);
HOLDS(compare_flags, kCFCompareCaseInsensitive == 1 && kCFCompareBackwards == 4 && kCFCompareAnchored == 8 &&
                         kCFCompareNonliteral == 16 && kCFCompareLocalized == 32 && kCFCompareNumerically == 64 &&
                         kCFCompareDiacriticInsensitive == 128 && kCFCompareWidthInsensitive == 256 &&
                         kCFCompareForcedOrdering == 512);
HOLDS(encodings, kCFStringEncodingUTF8 == 134217984 && kCFStringEncodingASCII == 1536 &&
                     kCFStringEncodingISOLatin1 == 513 && kCFStringEncodingUTF16 == 256 &&
                     kCFStringEncodingUTF16BE == 268435712 && kCFStringEncodingUTF16LE == 335544576);

/* With -pedantic, clang objects to its own nullability keywords. */
#ifdef __clang__
#pragma clang diagnostic ignored "-Wnullability-extension"
#endif

CF_EXTERN_C_BEGIN
CF_ASSUME_NONNULL_BEGIN

typedef CF_ENUM(UInt8, Shade) { kShadeDark = 1, kShadeLight };
typedef CF_OPTIONS(CFOptionFlags, Sides) { kSideLeft = 1, kSideRight = 2 };
CF_ENUM(CFIndex){kAnonymous = 7};
HOLDS(own_enums, sizeof(Shade) == 1 && sizeof(Sides) == sizeof(long) && kShadeLight + kSideRight + kAnonymous == 11);

typedef struct CF_BRIDGED_TYPE(id) Widget *WidgetRef;
CF_EXPORT CFStringRef _Nullable WidgetCopyName(WidgetRef _Nonnull widget) CF_RETURNS_RETAINED CF_AVAILABLE(10_5, 2_0);
CF_EXPORT void WidgetLog(CF_CONSUMED CFStringRef format, ...) CF_FORMAT_FUNCTION(1, 2);

CF_ASSUME_NONNULL_END
CF_EXTERN_C_END

CF_INLINE const void *retain_value(CFAllocatorRef allocator, const void *value) {
    return allocator != kCFAllocatorMallocZone ? CFRetain(value) : value;
}

CFStringRef constant_strings[] = {CFSTR(""), CFSTR("two "
                                                   "parts")};
const struct __CFString *by_struct_tag = CFSTR("tag");
CFAllocatorContext owning_context = {0, NULL, CFRetain, CFRelease, CFCopyDescription, NULL, NULL, NULL, NULL};
CFDictionaryKeyCallBacks own_keys = {0, retain_value, NULL, CFCopyDescription, CFEqual, CFHash};
const CFArrayCallBacks *standard_callbacks = &kCFTypeArrayCallBacks;

int use_system_headers(const char *text) {
    assert(text != NULL);
    return printf("%" PRId64 " %f", (SInt64)strlen(text), floor(DBL_MAX)) + isalpha(*text) + abs(INT_MAX - errno);
}
