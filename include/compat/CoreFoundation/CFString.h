/**
 * @file
 * CFString, on <tenure/string.h>. Lengths, indexes, ranges and order are in UTF-16 units.
 *
 * The text is stored as UTF-8, which cannot hold half of a surrogate pair. Creating a string from one gives EILSEQ.
 * Where a substring or an edit cuts a pair, the half that remains becomes U+FFFD, so lengths are as in CF.
 * Reading and comparing never allocate.
 */
#ifndef TENURE_CF_STRING_H
#define TENURE_CF_STRING_H

#include <CoreFoundation/CFArray.h>
#include <CoreFoundation/CFBase.h>
#include <CoreFoundation/CFData.h>
#include <CoreFoundation/CFDictionary.h>
#include <tenure/string.h>

TN_BEGIN_DECLS

/** A constant string from a UTF-8 literal: see TNSTR(). */
#define CFSTR(literal) TNSTR(literal)

/** How text is stored outside a string. One that is not available makes a call fail with EINVAL. */
typedef UInt32 CFStringEncoding;
typedef CFStringEncoding CFStringBuiltInEncodings;
enum {
    kCFStringEncodingMacRoman = 0,
    kCFStringEncodingISOLatin1 = 0x0201,
    kCFStringEncodingASCII = 0x0600, /**< Read as ISO Latin 1, and written strictly. */
    kCFStringEncodingUTF8 = 0x08000100,
    kCFStringEncodingUnicode = 0x0100,
    kCFStringEncodingUTF16 = 0x0100,
    kCFStringEncodingUTF16BE = 0x10000100,
    kCFStringEncodingUTF16LE = 0x14000100,
    kCFStringEncodingUTF32 = 0x0c000100,
    kCFStringEncodingUTF32BE = 0x18000100,
    kCFStringEncodingUTF32LE = 0x1c000100,
    kCFStringEncodingWindowsLatin1 = 0x0500, /**< Not available. */
    kCFStringEncodingNextStepLatin = 0x0b01, /**< Not available. */
    kCFStringEncodingNonLossyASCII = 0x0bff  /**< Not available. */
};
#define kCFStringEncodingInvalidId (0xffffffffU)

/** Options for comparing and searching. */
typedef CFOptionFlags CFStringCompareFlags;
enum {
    kCFCompareCaseInsensitive = 1,        /**< Applies Unicode's full case folding. */
    kCFCompareBackwards = 4,              /**< Finds the last match. */
    kCFCompareAnchored = 8,               /**< Matches only at the range's start, or backwards, its end. */
    kCFCompareNonliteral = 16,            /**< Takes canonically equivalent text to be equal. */
    kCFCompareLocalized = 32,             /**< Changes nothing, since there are no locales. */
    kCFCompareNumerically = 64,           /**< Orders runs of the digits 0 to 9 by value. Searches ignore it. */
    kCFCompareDiacriticInsensitive = 128, /**< Ignores marks on Latin, Greek and Cyrillic letters. */
    kCFCompareWidthInsensitive = 256,     /**< Takes full-width and half-width forms for the usual ones. */
    kCFCompareForcedOrdering = 512        /**< Breaks a tie literally, but with shorter numbers first. */
};

#define CFStringGetTypeID TNStringGetTypeID
#define CFStringGetLength TNStringGetUTF16Length
#define CFStringCreateCopy TNStringCreateCopy

/** @cond INTERNAL */
/* All of a string's units. If it is no string, reports misuse and returns false. */
static inline bool TNCFGetWholeRange(CFStringRef string, CFRange *range) {
    const bool is_string = TNStringGetCString(string) != NULL;
    *range = CFRangeMake(0, is_string ? CFStringGetLength(string) : 0);
    return is_string;
}
/** @endcond */

/** Always UTF-8. */
static inline CFStringEncoding CFStringGetSystemEncoding(void) {
    return kCFStringEncodingUTF8;
}

/** Whether `unit` is the first half of a surrogate pair. */
static inline Boolean CFStringIsSurrogateHighCharacter(UniChar unit) {
    return unit >> 10 == 0xd800 >> 10;
}

/** Whether `unit` is the second half of a surrogate pair. */
static inline Boolean CFStringIsSurrogateLowCharacter(UniChar unit) {
    return unit >> 10 == 0xdc00 >> 10;
}

/** The character that a surrogate pair stands for. */
static inline UTF32Char CFStringGetLongCharacterForSurrogatePair(UniChar high, UniChar low) {
    return 0x10000U + ((high & 0x3ffU) << 10 | (low & 0x3ffU));
}

/** Whether `character` takes two units. Stores its one or two, unless `units` is NULL. */
static inline Boolean CFStringGetSurrogatePairForLongCharacter(UTF32Char character, UniChar *units) {
    const bool paired = character >= 0x10000 && character <= 0x10ffff;
    if (units != NULL && paired) {
        units[0] = (UniChar)(0xd800 + ((character - 0x10000) >> 10));
        units[1] = (UniChar)(0xdc00 + (character & 0x3ff));
    } else if (units != NULL) {
        units[0] = (UniChar)character;
    }
    return paired;
}

/**
 * Converts `length` bytes into a string. UTF-8 loses a leading byte order mark. Plain UTF-32 follows and loses its
 * mark, as plain UTF-16 does if `isExternal`. With no mark they are big-endian if `isExternal`, and else in the
 * machine's order. A final part of a unit is dropped.
 */
#define CFStringCreateWithBytes TNCFStringCreateWithBytes
TN_EXPORT CFStringRef CFStringCreateWithBytes(CFAllocatorRef allocator, const UInt8 *bytes, CFIndex length,
                                              CFStringEncoding encoding, Boolean isExternal);

/** Converts a C string. */
#define CFStringCreateWithCString TNCFStringCreateWithCString
TN_EXPORT CFStringRef CFStringCreateWithCString(CFAllocatorRef allocator, const char *text, CFStringEncoding encoding);

/** Converts `count` UTF-16 units. */
#define CFStringCreateWithCharacters TNCFStringCreateWithCharacters
TN_EXPORT CFStringRef CFStringCreateWithCharacters(CFAllocatorRef allocator, const UniChar *units, CFIndex count);

/** Converts what CFStringCreateExternalRepresentation() made. */
static inline CFStringRef CFStringCreateFromExternalRepresentation(CFAllocatorRef allocator, CFDataRef data,
                                                                   CFStringEncoding encoding) {
    if (data == NULL || CFGetTypeID(data) != CFDataGetTypeID()) {
        TNReportMisuse(__func__, "expected data");
        return NULL;
    }
    return CFStringCreateWithBytes(allocator, CFDataGetBytePtr(data), CFDataGetLength(data), encoding, true);
}

/**
 * CFStringCreateWithBytes() that takes over the buffer, which goes to `deallocator` once: when the string ends if
 * it is ASCII or UTF-16, and before the call returns if it is anything else, is empty or has a NUL in it. On
 * failure the buffer is still yours.
 */
#define CFStringCreateWithBytesNoCopy TNCFStringCreateWithBytesNoCopy
TN_EXPORT CFStringRef CFStringCreateWithBytesNoCopy(CFAllocatorRef allocator, const UInt8 *bytes, CFIndex length,
                                                    CFStringEncoding encoding, Boolean isExternal,
                                                    CFAllocatorRef deallocator);

/** CFStringCreateWithBytesNoCopy() for a C string. ASCII is used in place. */
#define CFStringCreateWithCStringNoCopy TNCFStringCreateWithCStringNoCopy
TN_EXPORT CFStringRef CFStringCreateWithCStringNoCopy(CFAllocatorRef allocator, const char *text,
                                                      CFStringEncoding encoding, CFAllocatorRef deallocator);

/** CFStringCreateWithBytesNoCopy() for `count` UTF-16 units. */
#define CFStringCreateWithCharactersNoCopy TNCFStringCreateWithCharactersNoCopy
TN_EXPORT CFStringRef CFStringCreateWithCharactersNoCopy(CFAllocatorRef allocator, const UniChar *units, CFIndex count,
                                                         CFAllocatorRef deallocator);

/** Copies a part of `string`. */
#define CFStringCreateWithSubstring TNCFStringCreateWithSubstring
TN_EXPORT CFStringRef CFStringCreateWithSubstring(CFAllocatorRef allocator, CFStringRef string, CFRange range);

/** Formats as TNStringCreateWithCFFormat() does. `options` is not used. A NUL in the format gives EINVAL. */
#define CFStringCreateWithFormatAndArguments TNCFStringCreateWithFormatAndArguments
TN_EXPORT CFStringRef CFStringCreateWithFormatAndArguments(CFAllocatorRef allocator, CFDictionaryRef options,
                                                           CFStringRef format, va_list arguments);

/** CFStringCreateWithFormatAndArguments() for arguments in line. */
static inline CFStringRef CFStringCreateWithFormat(CFAllocatorRef allocator, CFDictionaryRef options,
                                                   CFStringRef format, ...) {
    va_list arguments;
    va_start(arguments, format);
    CFStringRef string = CFStringCreateWithFormatAndArguments(allocator, options, format, arguments);
    va_end(arguments);
    return string;
}

/** Joins an array of strings, with `separator` between them. */
#define CFStringCreateByCombiningStrings TNCFStringCreateByCombiningStrings
TN_EXPORT CFStringRef CFStringCreateByCombiningStrings(CFAllocatorRef allocator, CFArrayRef strings,
                                                       CFStringRef separator);

/** The parts between separators, empty ones included, all in `allocator`. An empty separator gives one part. */
#define CFStringCreateArrayBySeparatingStrings TNCFStringCreateArrayBySeparatingStrings
TN_EXPORT CFArrayRef CFStringCreateArrayBySeparatingStrings(CFAllocatorRef allocator, CFStringRef string,
                                                            CFStringRef separator);

/** An empty string. `capacity` is a hint. */
static inline CFMutableStringRef CFStringCreateMutable(CFAllocatorRef allocator, CFIndex capacity) {
    return TNStringCreateMutable(allocator, TNCFRoomForCapacity(capacity));
}

/** A mutable copy. `capacity` is a hint. */
static inline CFMutableStringRef CFStringCreateMutableCopy(CFAllocatorRef allocator, CFIndex capacity,
                                                           CFStringRef string) {
    return TNStringCreateMutableCopy(allocator, TNCFRoomForCapacity(capacity), string);
}

/** One unit. A walk in either direction is linear in all, except over a CFSTR(), which is measured at each use. */
#define CFStringGetCharacterAtIndex TNCFStringGetCharacterAtIndex
TN_EXPORT UniChar CFStringGetCharacterAtIndex(CFStringRef string, CFIndex position);

/** Always NULL, as CF allows: the text is not stored as UTF-16. */
static inline const UniChar *CFStringGetCharactersPtr(CFStringRef string) {
    (void)TNStringGetCString(string);
    return NULL;
}

/** The integer at the start, after blanks and a sign; 0 if there is none. It stops at the ends of SInt32's range. */
#define CFStringGetIntValue TNCFStringGetIntValue
TN_EXPORT SInt32 CFStringGetIntValue(CFStringRef string);

/** The decimal number at the start, after blanks, in any locale; 0 if there is none. */
#define CFStringGetDoubleValue TNCFStringGetDoubleValue
TN_EXPORT double CFStringGetDoubleValue(CFStringRef string);

/** Copies the units of `range` into `buffer`. */
#define CFStringGetCharacters TNCFStringGetCharacters
TN_EXPORT void CFStringGetCharacters(CFStringRef string, CFRange range, UniChar *buffer);

/** A window on a range of a string, which must live and stay unchanged while it is used. */
typedef struct {
    UniChar buffer[64];
    CFStringRef theString;
    const UniChar *directUniCharBuffer;
    const char *directCStringBuffer;
    CFRange rangeToBuffer;
    CFIndex bufferedRangeStart;
    CFIndex bufferedRangeEnd;
} CFStringInlineBuffer;

/** Sets up `buffer` to read `range` of `string`. */
#define CFStringInitInlineBuffer TNCFStringInitInlineBuffer
TN_EXPORT void CFStringInitInlineBuffer(CFStringRef string, CFStringInlineBuffer *buffer, CFRange range);

/** The unit at `position` within the buffer's range, or 0 outside it. */
static inline UniChar CFStringGetCharacterFromInlineBuffer(CFStringInlineBuffer *buffer, CFIndex position) {
    const CFIndex room = sizeof buffer->buffer / sizeof(UniChar);
    if (position < 0 || position >= buffer->rangeToBuffer.length) {
        return 0;
    }
    if (buffer->directCStringBuffer != NULL) {
        return (UniChar)buffer->directCStringBuffer[buffer->rangeToBuffer.location + position];
    }
    if (position < buffer->bufferedRangeStart || position >= buffer->bufferedRangeEnd) {
        const CFIndex start = position - position % room;
        const CFIndex count = buffer->rangeToBuffer.length - start < room ? buffer->rangeToBuffer.length - start : room;
        CFStringGetCharacters(buffer->theString, CFRangeMake(buffer->rangeToBuffer.location + start, count),
                              buffer->buffer);
        buffer->bufferedRangeStart = start;
        buffer->bufferedRangeEnd = start + count;
    }
    return buffer->buffer[position - buffer->bufferedRangeStart];
}

/**
 * Converts `range` until `buffer` is full; a NULL buffer only measures, whatever its `capacity`. A unit that the
 * encoding lacks becomes `lossByte`, or if that is 0, ends the conversion. A letter and its mark become one byte where
 * the encoding has that. With `isExternal`, plain UTF-16 and
 * UTF-32 start with a byte order mark.
 *
 * @return The units converted. `used`, unless NULL, gets the bytes that they took.
 */
#define CFStringGetBytes TNCFStringGetBytes
TN_EXPORT CFIndex CFStringGetBytes(CFStringRef string, CFRange range, CFStringEncoding encoding, UInt8 lossByte,
                                   Boolean isExternal, UInt8 *buffer, CFIndex capacity, CFIndex *used);

/** Copies the text and a NUL. If they do not fit, or the encoding lacks a character, gives false and "". */
#define CFStringGetCString TNCFStringGetCString
TN_EXPORT Boolean CFStringGetCString(CFStringRef string, char *buffer, CFIndex capacity, CFStringEncoding encoding);

/** The string's own text if it is ASCII and the encoding extends ASCII; otherwise NULL, as CF programs expect. */
#define CFStringGetCStringPtr TNCFStringGetCStringPtr
TN_EXPORT const char *CFStringGetCStringPtr(CFStringRef string, CFStringEncoding encoding);

/** The most bytes that `length` units can take, with no NUL or mark; #kCFNotFound if that is no CFIndex. */
#define CFStringGetMaximumSizeForEncoding TNCFStringGetMaximumSizeForEncoding
TN_EXPORT CFIndex CFStringGetMaximumSizeForEncoding(CFIndex length, CFStringEncoding encoding);

/** All of CFStringGetBytes() with `isExternal`, as data. A loss with no `lossByte` gives EILSEQ. */
#define CFStringCreateExternalRepresentation TNCFStringCreateExternalRepresentation
TN_EXPORT CFDataRef CFStringCreateExternalRepresentation(CFAllocatorRef allocator, CFStringRef string,
                                                         CFStringEncoding encoding, UInt8 lossByte);

/** Orders a range of `first` and the whole of `second`, in linear time. */
#define CFStringCompareWithOptions TNCFStringCompareWithOptions
TN_EXPORT CFComparisonResult CFStringCompareWithOptions(CFStringRef first, CFStringRef second, CFRange range,
                                                        CFStringCompareFlags options);

/** Orders two strings. */
#define CFStringCompare TNCFStringCompare
TN_EXPORT CFComparisonResult CFStringCompare(CFStringRef first, CFStringRef second, CFStringCompareFlags options);

/**
 * Whether `wanted` is within `range`; if so, and `result` is not NULL, stores where. Empty text is never found.
 * A literal search forwards is linear; at worst, others cost the product of the two lengths.
 */
#define CFStringFindWithOptions TNCFStringFindWithOptions
TN_EXPORT Boolean CFStringFindWithOptions(CFStringRef string, CFStringRef wanted, CFRange range,
                                          CFStringCompareFlags options, CFRange *result);

/** Where `wanted` is in the whole string, or {#kCFNotFound, 0}. */
static inline CFRange CFStringFind(CFStringRef string, CFStringRef wanted, CFStringCompareFlags options) {
    CFRange result = {kCFNotFound, 0};
    CFRange whole;
    if (TNCFGetWholeRange(string, &whole)) {
        CFStringFindWithOptions(string, wanted, whole, options, &result);
    }
    return result;
}

/** Whether `string` starts with `prefix`. An empty one gives false. */
static inline Boolean CFStringHasPrefix(CFStringRef string, CFStringRef prefix) {
    return TNStringHasPrefix(string, prefix) && TNStringGetLength(prefix) > 0;
}

/** Whether `string` ends with `suffix`. An empty one gives false. */
static inline Boolean CFStringHasSuffix(CFStringRef string, CFStringRef suffix) {
    return TNStringHasSuffix(string, suffix) && TNStringGetLength(suffix) > 0;
}

/** Appends a string, which may be the same one. */
static inline void CFStringAppend(CFMutableStringRef string, CFStringRef appended) {
    TNCFCheckChange(__func__, TNStringAppend(string, appended));
}

/** Appends UTF-16 units as TNStringAppendUTF16() does, so a pair may come one half at a time. */
static inline void CFStringAppendCharacters(CFMutableStringRef string, const UniChar *units, CFIndex count) {
    if (TNCFCheckLength(__func__, count)) {
        TNCFCheckChange(__func__, TNStringAppendUTF16(string, units, count));
    }
}

/** Appends a C string. Bad text, or an encoding that is not available, is misuse. */
#define CFStringAppendCString TNCFStringAppendCString
TN_EXPORT void CFStringAppendCString(CFMutableStringRef string, const char *text, CFStringEncoding encoding);

/** Appends text formatted as by CFStringCreateWithFormatAndArguments(). A bad format is misuse. */
#define CFStringAppendFormatAndArguments TNCFStringAppendFormatAndArguments
TN_EXPORT void CFStringAppendFormatAndArguments(CFMutableStringRef string, CFDictionaryRef options, CFStringRef format,
                                                va_list arguments);

/** CFStringAppendFormatAndArguments() for arguments in line. */
static inline void CFStringAppendFormat(CFMutableStringRef string, CFDictionaryRef options, CFStringRef format, ...) {
    va_list arguments;
    va_start(arguments, format);
    CFStringAppendFormatAndArguments(string, options, format, arguments);
    va_end(arguments);
}

/** Replaces a part. O(length). */
#define CFStringReplace TNCFStringReplace
TN_EXPORT void CFStringReplace(CFMutableStringRef string, CFRange range, CFStringRef replacement);

/** Replaces the whole text. */
static inline void CFStringReplaceAll(CFMutableStringRef string, CFStringRef replacement) {
    CFRange whole;
    if (TNCFGetWholeRange(string, &whole)) {
        CFStringReplace(string, whole, replacement);
    }
}

/** Inserts a string before `position`, which may be the length. */
static inline void CFStringInsert(CFMutableStringRef string, CFIndex position, CFStringRef inserted) {
    CFStringReplace(string, CFRangeMake(position, 0), inserted);
}

/** Removes a part. */
static inline void CFStringDelete(CFMutableStringRef string, CFRange range) {
    CFStringReplace(string, range, CFSTR(""));
}

/** Replaces each match within `range`, and returns how many. With #kCFCompareAnchored, those that follow each other. */
#define CFStringFindAndReplace TNCFStringFindAndReplace
TN_EXPORT CFIndex CFStringFindAndReplace(CFMutableStringRef string, CFStringRef wanted, CFStringRef replacement,
                                         CFRange range, CFStringCompareFlags options);

/** Cuts the string to `length`, or extends it with `padding` over and over, the first time from `position` on. */
#define CFStringPad TNCFStringPad
TN_EXPORT void CFStringPad(CFMutableStringRef string, CFStringRef padding, CFIndex length, CFIndex position);

/** Removes `trimmed` from the start as often as it is there, and then from the end. Never allocates. */
#define CFStringTrim TNCFStringTrim
TN_EXPORT void CFStringTrim(CFMutableStringRef string, CFStringRef trimmed);

/** Removes Unicode's spaces and line breaks from both ends. Never allocates. */
#define CFStringTrimWhitespace TNCFStringTrimWhitespace
TN_EXPORT void CFStringTrimWhitespace(CFMutableStringRef string);

/** There are no locales, so the next three take NULL. */
typedef const struct __CFLocale *CFLocaleRef; // NOLINT(bugprone-reserved-identifier): the name is CF's

/** Applies Unicode's full mapping to lower case, which may change the length. */
#define CFStringLowercase TNCFStringLowercase
TN_EXPORT void CFStringLowercase(CFMutableStringRef string, CFLocaleRef locale);

/** The same for upper case. */
#define CFStringUppercase TNCFStringUppercase
TN_EXPORT void CFStringUppercase(CFMutableStringRef string, CFLocaleRef locale);

/** Puts the first letter of each run of letters in title case, and the others in lower case. */
#define CFStringCapitalize TNCFStringCapitalize
TN_EXPORT void CFStringCapitalize(CFMutableStringRef string, CFLocaleRef locale);

TN_END_DECLS

#endif
