/**
 * @file
 * Strings: validated UTF-8, indexed in bytes, and always available as a C string.
 *
 * A range must start and end between characters; anything else is misuse. Text that you pass to a mutator
 * may be part of the string being changed.
 */
#ifndef TENURE_STRING_H
#define TENURE_STRING_H

#include <stdarg.h>
#include <tenure/base.h>

TN_BEGIN_DECLS

/**
 * A constant string, from a UTF-8 literal with no NUL in it. It needs no release and may initialize a
 * static variable. Each use costs a pass over its text.
 */
#define TNSTR(literal) TN_CAST(TNStringRef, TN_CAST(const void *, "\365" literal ""))

/** How text is stored outside a string. */
typedef enum {
    kTNEncodingUnicode, /**< UTF-8, or UTF-16 if a byte order mark says so. The mark is dropped. */
    kTNEncodingUTF8,    /**< UTF-8; a leading U+FEFF is text. */
    kTNEncodingUTF16LE, /**< UTF-16, low byte first; a leading U+FEFF is text. */
    kTNEncodingUTF16BE, /**< UTF-16, high byte first; a leading U+FEFF is text. */
    kTNEncodingLatin1   /**< ISO 8859-1. */
} TNEncoding;

/** The type of all strings. */
TN_EXPORT TNTypeID TNStringGetTypeID(void);

/** Copies a C string into one block. */
TN_EXPORT TN_RETURNS_OWNED TNStringRef TNStringCreateWithCString(TNAllocatorRef allocator, const char *utf8);

/** Copies `length` bytes of UTF-8, which may include NULs, into one block. */
TN_EXPORT TN_RETURNS_OWNED TNStringRef TNStringCreateWithBytes(TNAllocatorRef allocator, const void *utf8,
                                                               TNIndex length);

/**
 * Converts `length` bytes into a string. On EILSEQ, `errorOffset` (unless NULL) gets the offset of the
 * first byte that does not belong.
 */
TN_EXPORT TN_RETURNS_OWNED TNStringRef TNStringCreateByDecoding(TNAllocatorRef allocator, const void *bytes,
                                                                TNIndex length, TNEncoding encoding,
                                                                TNIndex *errorOffset);

/**
 * Uses `utf8` in place; it must not change. When the string ends, the buffer goes to
 * TNAllocatorDeallocate() on `deallocator`, which is retained. On failure the buffer is still yours.
 */
TN_EXPORT TN_RETURNS_OWNED TNStringRef TNStringCreateWithCStringNoCopy(TNAllocatorRef allocator, const char *utf8,
                                                                       TNAllocatorRef deallocator);

/** Copies a part of `string`. */
TN_EXPORT TN_RETURNS_OWNED TNStringRef TNStringCreateWithSubstring(TNAllocatorRef allocator, TNStringRef string,
                                                                   TNRange range);

/**
 * Formats as printf does, using no memory but `allocator`'s and what description callbacks take.
 *
 * `%@` takes an object: a string's text, a number's value, or else its description. `%C` and `%S` take
 * UTF-16. Width and precision count bytes, but never split a character. Up to 128 arguments may be
 * numbered (`%2$s`). `%n`, a malformed format or a number with a precision above 16500 gives EINVAL.
 */
TN_EXPORT TN_RETURNS_OWNED TNStringRef TNStringCreateWithFormat(TNAllocatorRef allocator, const char *format, ...);

/** TNStringCreateWithFormat() for a `va_list`. */
TN_EXPORT TN_RETURNS_OWNED TNStringRef TNStringCreateWithFormatAndArguments(TNAllocatorRef allocator,
                                                                            const char *format, va_list arguments);

/**
 * The same by CoreFoundation's rules, which tenure-cf follows. `%c` takes Latin 1, and 0 gives nothing. `%n`, a final
 * `%` and a `%s` that is not UTF-8 give nothing. `%C` may give a pair in halves, as in TNStringAppendUTF16(). `%@`
 * shows a real number with 17 digits, or as "0.0", "+infinity" or "-infinity".
 */
TN_EXPORT TN_RETURNS_OWNED TNStringRef TNStringCreateWithCFFormat(TNAllocatorRef allocator, const char *format,
                                                                  va_list arguments);

/** An immutable copy. An immutable string that owns its text in the same allocator is just retained. */
TN_EXPORT TN_RETURNS_OWNED TNStringRef TNStringCreateCopy(TNAllocatorRef allocator, TNStringRef string);

/** An empty string. `capacity` is the number of bytes to make room for now, not a limit. */
TN_EXPORT TN_RETURNS_OWNED TNMutableStringRef TNStringCreateMutable(TNAllocatorRef allocator, TNIndex capacity);

/** A mutable copy, with `capacity` as in TNStringCreateMutable(). */
TN_EXPORT TN_RETURNS_OWNED TNMutableStringRef TNStringCreateMutableCopy(TNAllocatorRef allocator, TNIndex capacity,
                                                                        TNStringRef string);

/** The length in bytes. O(1). */
TN_EXPORT TNIndex TNStringGetLength(TNStringRef string);

/** The text with a NUL after it, valid until the string changes or ends. O(1). */
TN_EXPORT const char *TNStringGetCString(TNStringRef string);

/** The length in UTF-16 units. O(1). */
TN_EXPORT TNIndex TNStringGetUTF16Length(TNStringRef string);

/**
 * The byte index of the character that holds a UTF-16 unit; the length maps to the length. O(1) for ASCII.
 * Otherwise it costs the distance from an end or a recent lookup, so a walk in either direction is linear.
 */
TN_EXPORT TNIndex TNStringGetIndexForUTF16Index(TNStringRef string, TNIndex utf16Index);

/** The reverse of TNStringGetIndexForUTF16Index(), at the same cost. */
TN_EXPORT TNIndex TNStringGetUTF16IndexForIndex(TNStringRef string, TNIndex index);

/** One UTF-16 unit of the text, or -1 if the index is outside it. It costs as TNStringGetIndexForUTF16Index() does. */
TN_EXPORT int32_t TNStringGetUTF16Unit(TNStringRef string, TNIndex utf16Index);

/** The text as TNStringGetCString() gives it, and in `length`, its length in bytes. O(1). */
TN_EXPORT const char *TNStringGetBytes(TNStringRef string, TNIndex *length);

/** Orders two strings by code point. */
TN_EXPORT TNComparisonResult TNStringCompare(TNStringRef first, TNStringRef second);

/** The index of the first match within `range`, or #kTNNotFound, which is also what empty text gives. */
TN_EXPORT TNIndex TNStringFind(TNStringRef string, TNRange range, TNStringRef wanted);

/** Whether `string` starts with `prefix`. */
TN_EXPORT bool TNStringHasPrefix(TNStringRef string, TNStringRef prefix);

/** Whether `string` ends with `suffix`. */
TN_EXPORT bool TNStringHasSuffix(TNStringRef string, TNStringRef suffix);

/** Appends a string, in amortized time linear in what is added. */
TN_EXPORT TN_MUST_USE bool TNStringAppend(TNMutableStringRef string, TNStringRef appended);

/** Appends a C string. */
TN_EXPORT TN_MUST_USE bool TNStringAppendCString(TNMutableStringRef string, const char *utf8);

/** Appends `length` bytes of UTF-8. */
TN_EXPORT TN_MUST_USE bool TNStringAppendBytes(TNMutableStringRef string, const void *utf8, TNIndex length);

/** Appends text formatted as by TNStringCreateWithFormat(). */
TN_EXPORT TN_MUST_USE bool TNStringAppendFormat(TNMutableStringRef string, const char *format, ...);

/** TNStringAppendFormat() for a `va_list`. */
TN_EXPORT TN_MUST_USE bool TNStringAppendFormatAndArguments(TNMutableStringRef string, const char *format,
                                                            va_list arguments);

/** Appends text formatted as by TNStringCreateWithCFFormat(). */
TN_EXPORT TN_MUST_USE bool TNStringAppendCFFormat(TNMutableStringRef string, const char *format, va_list arguments);

/**
 * Appends `count` UTF-16 units. Half of a surrogate pair becomes U+FFFD. If that is the last unit, and the string's
 * next change appends the other half, the two become their character.
 */
TN_EXPORT TN_MUST_USE bool TNStringAppendUTF16(TNMutableStringRef string, const uint16_t *units, TNIndex count);

/** Inserts a string before byte `index`. O(length). */
TN_EXPORT TN_MUST_USE bool TNStringInsert(TNMutableStringRef string, TNIndex index, TNStringRef inserted);

/** Replaces a part. O(length). */
TN_EXPORT TN_MUST_USE bool TNStringReplace(TNMutableStringRef string, TNRange range, TNStringRef replacement);

/** Removes a part. Never allocates. O(length). */
TN_EXPORT void TNStringDelete(TNMutableStringRef string, TNRange range);

TN_END_DECLS

#endif
