/**
 * @file
 * The macros with which CoreFoundation programs declare and annotate their own names.
 */
#ifndef TENURE_CF_AVAILABILITY_H
#define TENURE_CF_AVAILABILITY_H

#include <tenure/base.h>

/* Linkage. A program may define these first. */
#ifndef CF_EXTERN_C_BEGIN
#define CF_EXTERN_C_BEGIN TN_BEGIN_DECLS
#define CF_EXTERN_C_END TN_END_DECLS
#endif
#ifndef CF_EXPORT
#define CF_EXPORT TN_EXPORT_DATA
#endif
#ifndef CF_INLINE
#define CF_INLINE static inline
#endif

/** @cond INTERNAL */
#define TNCF_THIRD(first, second, third, ...) third
#define TNCF_NAMED_ENUM(type, name) \
    type name; \
    enum
#define TNCF_ANONYMOUS_ENUM(type) enum
/** @endcond */

/** `typedef CF_ENUM(type, Name) {...};` makes `Name` that integer type. `CF_ENUM(type) {...};` names nothing. */
#define CF_ENUM(...) TNCF_THIRD(__VA_ARGS__, TNCF_NAMED_ENUM, TNCF_ANONYMOUS_ENUM, unused)(__VA_ARGS__)
#define CF_CLOSED_ENUM CF_ENUM
#define CF_OPTIONS CF_ENUM

/* Ownership, which clang's static analyzer reads. */
#ifdef __clang__
#define TNCF_CLANG_ATTRIBUTE(name) __attribute__((name))
#else
#define TNCF_CLANG_ATTRIBUTE(name)
#endif
#ifndef CF_RETURNS_RETAINED
#define CF_RETURNS_RETAINED TNCF_CLANG_ATTRIBUTE(cf_returns_retained)
#endif
#ifndef CF_RETURNS_NOT_RETAINED
#define CF_RETURNS_NOT_RETAINED TNCF_CLANG_ATTRIBUTE(cf_returns_not_retained)
#endif
#ifndef CF_CONSUMED
#define CF_CONSUMED TNCF_CLANG_ATTRIBUTE(cf_consumed)
#endif
#ifndef CF_RELEASES_ARGUMENT
#define CF_RELEASES_ARGUMENT TNCF_CLANG_ATTRIBUTE(cf_consumed)
#endif

#define CF_WARN_UNUSED_RESULT __attribute__((warn_unused_result))

/* These speak to Objective-C, Swift or Apple's SDK versions, and mean nothing here. */
#define CF_ASSUME_NONNULL_BEGIN
#define CF_ASSUME_NONNULL_END
#define CF_AUTOMATED_REFCOUNT_UNAVAILABLE
#define CF_AVAILABLE(mac, ios)
#define CF_AVAILABLE_IOS(ios)
#define CF_AVAILABLE_MAC(mac)
#define CF_BRIDGED_MUTABLE_TYPE(type)
#define CF_BRIDGED_TYPE(type)
#define CF_DEPRECATED(...)
#define CF_DEPRECATED_IOS(...)
#define CF_DEPRECATED_MAC(...)
#define CF_ENUM_AVAILABLE(mac, ios)
#define CF_ENUM_DEPRECATED(...)
#define CF_EXTENSIBLE_STRING_ENUM
#define CF_FORMAT_ARGUMENT(index)
#define CF_FORMAT_FUNCTION(format, first)
#define CF_IMPLICIT_BRIDGING_DISABLED
#define CF_IMPLICIT_BRIDGING_ENABLED
#define CF_NOESCAPE
#define CF_REFINED_FOR_SWIFT
#define CF_RELATED_TYPE(type, classMethod, instanceMethod)
#define CF_STRING_ENUM
#define CF_SWIFT_NAME(name)
#define CF_SWIFT_UNAVAILABLE(message)

/* Nullability qualifiers are keywords only in clang. */
#if !defined(__clang__) && !defined(_Nullable)
#define _Nullable
#define _Nonnull
#define _Null_unspecified
#endif

#endif
