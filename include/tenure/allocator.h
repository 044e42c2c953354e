/**
 * @file
 * Allocators: making one from a context, and taking memory from any.
 *
 * There are two families of calls, and every allocator serves both. *Plain* calls work like malloc and
 * free. *Request* calls are told size and alignment on return too, which makes them faster and saves a
 * header. A block goes back through the family it came from.
 *
 * A call is as thread-safe as the allocator's callbacks. The built-ins and all of Tenure's kinds but the
 * arena are thread-safe. A block is not a reference: keep the allocator alive while you use its blocks.
 */
#ifndef TENURE_ALLOCATOR_H
#define TENURE_ALLOCATOR_H

#include <tenure/base.h>

TN_BEGIN_DECLS

/** Hints, which reach an allocator's callbacks unchanged. Bits 12 to 15 are reserved; higher ones are yours. */
enum {
    kTNHintClassMask = 0xff, /**< A memory class of your choosing, which trackers count apart. */
    kTNHintZero = 1 << 8,    /**< Clear the memory. */
    kTNHintReserve = 1 << 9, /**< The block will live long, so keep it apart from the others. */
    kTNHintObject = 1 << 10, /**< Set by Tenure alone: the block starts with an object. */
    /**
     * You can do without the memory. The request fails at the first limit, which then takes nothing back and calls
     * for no pressure. All that is requested on its behalf is optional too. It says nothing about the block, so you
     * need not repeat it on return. Contexts of versions 0 and 1 do not see it.
     */
    kTNHintOptional = 1 << 11
};

/** What a block must be like. Zero in any field but `size` means no preference. */
typedef struct {
    TNIndex size;       /**< In bytes. */
    TNIndex alignment;  /**< A power of two. With 0, Tenure's allocators suit `max_align_t`; yours may give 8. */
    TNOptionFlags hint; /**< See #kTNHintZero and its neighbours. */
    void *stream;       /**< The queue of asynchronous work that uses the block. Only the heap acts on it. */
} TNRequest;

/** An allocator's figures, with ONNX Runtime's meanings. -1 means no limit, or not counted. */
typedef struct {
    TNIndex limit;              /**< The cap on `totalAllocated`. */
    TNIndex inUse;              /**< Bytes in live blocks. */
    TNIndex totalAllocated;     /**< Bytes now held from the parent for blocks, live or idle. */
    TNIndex maxInUse;           /**< The highest `inUse` so far. */
    TNIndex numAllocs;          /**< Successful allocations so far, reserves included. */
    TNIndex numReserves;        /**< Those of them that had #kTNHintReserve. */
    TNIndex numArenaExtensions; /**< Regions held now. */
    TNIndex numArenaShrinkages; /**< Regions given back so far. */
    TNIndex maxAllocSize;       /**< The largest block so far. */
} TNAllocatorStatistics;

/** Kinds of device, numbered as in ONNX Runtime. */
enum {
    kTNDeviceCPU = 0,  /**< Main memory. */
    kTNDeviceGPU = 1,  /**< A graphics processor. */
    kTNDeviceFPGA = 2, /**< Programmable logic. */
    kTNDeviceNPU = 3   /**< A neural processor. */
};

/** Where an allocator's blocks are. */
typedef struct {
    const char *name;    /**< Such as "Cpu". Valid as long as the allocator. */
    TNIndex deviceType;  /**< #kTNDeviceCPU or one of its neighbours. */
    TNIndex deviceID;    /**< Which device of that type. */
    bool hostAccessible; /**< If false, Tenure never touches a block, and objects cannot live there. */
} TNMemoryInfo;

/** Receives one named figure. `key` lasts for the call. A key such as "Part.InUse" describes one part. */
typedef void (*TNFigureVisitor)(const char *key, TNIndex value, void *context);

/**
 * An allocator's definition, version 0: CFAllocatorContext, field for field. Every callback may be NULL.
 * Callbacks never see a NULL block or a size below 1. They must return on the thread that called them, so one must
 * not switch fibers, throw, or leave by `longjmp`. The thread may be cancelled inside one.
 */
typedef struct {
    TNIndex version; /**< 0; or 1 or 2 at the start of a TNAllocatorContext1 or TNAllocatorContext2. */
    void *info;      /**< Passed to every callback. */
    /** Called once, at creation. Its result replaces `info`. */
    const void *(*retain)(const void *info);
    /** Called once, when the allocator ends or its creation fails after `retain`. */
    void (*release)(const void *info);
    /** Returns a reference to text for the allocator's description, which Tenure releases. */
    TNStringRef (*copyDescription)(const void *info);
    /** Returns a block aligned to at least 8, or NULL. */
    void *(*allocate)(TNIndex size, TNOptionFlags hint, void *info);
    /** Resizes a block, or returns NULL and leaves it valid. */
    void *(*reallocate)(void *block, TNIndex size, TNOptionFlags hint, void *info);
    /** Takes a block back. */
    void (*deallocate)(void *block, void *info);
    /** The size to which a request would be rounded up anyway. */
    TNIndex (*preferredSize)(TNIndex size, TNOptionFlags hint, void *info);
} TNAllocatorContext;

/** What a context says about itself. Version 1 may say only the first. */
enum {
    /** Its allocating callbacks honour #kTNHintZero, so Tenure need not clear new blocks. */
    kTNContextClearsMemory = 1 << 0,
    /** Every new block, and all that a resize adds, reads as zero without being asked, as fresh pages do. */
    kTNContextFreshIsClear = 1 << 1,
    /** It seldom reuses what it is given back, so allocators that stand on it keep their idle memory. */
    kTNContextKeepsFreed = 1 << 2,
    /** Any thread may call `trim` at any time, and free blocks unless it has #kTNContextOneThread too. */
    kTNContextTrimsOnAnyThread = 1 << 3,
    /** It belongs to one thread at a time, so no other may trim the allocators that stand on it. */
    kTNContextOneThread = 1 << 4,
    /**
     * Its blocks are its parent's, and go straight back there. It then starts with the parent's memory info, and
     * has #kTNContextFreshIsClear and #kTNContextKeepsFreed if the parent does.
     */
    kTNContextPassesThrough = 1 << 5,
    /** Its own refusals are meant to reach the caller, so Tenure does not try again after one. */
    kTNContextFailsOnPurpose = 1 << 6
};

/**
 * An allocator's definition, version 1. Set `base.version` to 1 and pass `&context.base`. Everything is
 * optional. Give the plain callbacks, the request callbacks or both: Tenure builds either family on the
 * other.
 */
typedef struct {
    TNAllocatorContext base; /**< The plain callbacks. */
    const char *kind;        /**< What sort of allocator this is; "custom" if NULL. Copied. */
    const char *name;        /**< Which one it is. Copied. */
    TNOptionFlags flags;     /**< #kTNContextClearsMemory and its neighbours, or 0. */
    /** Returns a block that meets the request, alignment included, or NULL. */
    void *(*allocateBlock)(const TNRequest *request, void *info);
    /** Resizes, or returns NULL and leaves the block valid. Without it, Tenure allocates, copies and frees. */
    void *(*resizeBlock)(void *block, const TNRequest *request, TNIndex newSize, void *info);
    /** Takes back a block of `allocateBlock`'s. */
    void (*deallocateBlock)(void *block, const TNRequest *request, void *info);
    /** The usable size of a block of `base.allocate`'s. */
    TNIndex (*getBlockSize)(const void *block, void *info);
    /** Sets the figures that it counts; all arrive as -1. */
    void (*getStatistics)(TNAllocatorStatistics *statistics, void *info);
    /** Passes figures beyond the standard nine to `visitor`. It must hold no lock while doing so. */
    void (*visitFigures)(TNFigureVisitor visitor, void *context, void *info);
    /** Estimates the bytes still to be had. */
    TNIndex (*getAvailable)(TNOptionFlags hint, void *info);
    /** Gives idle memory back and returns how many bytes. */
    TNIndex (*trim)(void *info);
    /** Frees every block at once, or returns false and sets errno. */
    bool (*deallocateAll)(void *info);
    /** Corrects `memory`, which arrives describing main memory. Called once, at creation. */
    void (*getMemoryInfo)(TNMemoryInfo *memory, void *info);
} TNAllocatorContext1;

/**
 * An allocator's definition, version 2, in which all of Tenure's own kinds are written. Set `base.base.version` to 2
 * and pass `&context.base.base`. It differs from version 1 in four ways.
 *
 * - It may have any of the flags, and its callbacks see #kTNHintOptional.
 * - When its parent refuses, it just returns NULL. Tenure takes back idle memory and calls for pressure after the
 *   callback has returned, and then calls it again. So a callback may hold a lock while it calls its parent.
 * - TNAllocatorDeallocateAll() fails with EBUSY, without a call, while an object or allocator lives in it.
 * - It has the members below.
 */
typedef struct {
    TNAllocatorContext1 base; /**< All that version 1 has. */
    /**
     * If it is not 0, this many bytes at `info` are copied into the allocator's own block, aligned for any type, and
     * the callbacks get the copy. There must be a parent, and no `retain`.
     */
    TNIndex infoSize;
    /** The pressure callback of an allocator that uses TNAllocatorFailAtLimit(). See #TNPressureCallBack. */
    bool (*relieve)(TNIndex shortfall, void *info);
    /** Lowers its peaks to the present figures. */
    void (*resetPeak)(void *info);
} TNAllocatorContext2;

/** Receives one allocator, which is retained for the call. */
typedef void (*TNAllocatorVisitor)(TNAllocatorRef allocator, void *context);

/** Stands for the calling thread's default. */
#define kTNAllocatorDefault TN_CAST(TNAllocatorRef, TN_NULL)
/** Each thread's default until it sets another. It uses malloc. */
TN_EXPORT_DATA const TNAllocatorRef kTNAllocatorSystemDefault;
/** Its plain calls are malloc, realloc and free, so their blocks may pass to and from other code. */
TN_EXPORT_DATA const TNAllocatorRef kTNAllocatorMalloc;
/** Never allocates and never frees: the deallocator for a buffer that an object must not free. */
TN_EXPORT_DATA const TNAllocatorRef kTNAllocatorNull;
/** Whole pages, straight from the operating system. */
TN_EXPORT_DATA const TNAllocatorRef kTNAllocatorPages;
/** As the parent in TNAllocatorCreate(), makes an allocator live in its own memory. Misuse elsewhere. */
TN_EXPORT_DATA const TNAllocatorRef kTNAllocatorUseContext;

/** The type of all allocators. */
TN_EXPORT TNTypeID TNAllocatorGetTypeID(void);

/**
 * Creates an allocator from a copy of `context`. It lives in one block of `parent`, which it retains.
 * A NULL context, or an unknown version or flag, gives EINVAL before any callback runs.
 */
TN_EXPORT TN_RETURNS_OWNED TNAllocatorRef TNAllocatorCreate(TNAllocatorRef parent, const TNAllocatorContext *context);

/**
 * Fills in a version 0 context whose callbacks may be called while the allocator lives. For one made from
 * version 0 it is the original; otherwise it forwards to the plain calls. Retains nothing.
 */
TN_EXPORT void TNAllocatorGetContext(TNAllocatorRef allocator, TNAllocatorContext *context);

/** The allocator's `info`, if it was made with the same `allocateBlock` as `context` has. Otherwise it is misuse. */
TN_EXPORT void *TNAllocatorGetInfo(TNAllocatorRef allocator, const TNAllocatorContext2 *context);

/** The flags of the allocator's context, with those that it has from its parent. */
TN_EXPORT TNOptionFlags TNAllocatorGetFlags(TNAllocatorRef allocator);

/**
 * For a callback that refuses because of a limit of its own: `return TNAllocatorFailAtLimit(shortfall);`, where
 * `shortfall` is the bytes that are missing. Tenure then takes back idle memory, calls `relieve`, and tries again.
 */
TN_EXPORT void *TNAllocatorFailAtLimit(TNIndex shortfall);

/** The calling thread's default. Never NULL. New threads do not inherit it. */
TN_EXPORT TNAllocatorRef TNAllocatorGetDefault(void);

/**
 * Sets the thread's default, retained until it is replaced or the thread ends. NULL restores the system's. If the
 * program has libtenure-malloc, the thread's `malloc` and `new` use the default too.
 */
TN_EXPORT void TNAllocatorSetDefault(TNAllocatorRef allocator);

/** Allocates a plain block. Size 0 gives NULL and is no error; a negative size gives EINVAL. */
TN_EXPORT TN_MUST_USE void *TNAllocatorAllocate(TNAllocatorRef allocator, TNIndex size, TNOptionFlags hint);

/**
 * Resizes a plain block, keeping its contents. A NULL block allocates; size 0 frees and gives NULL. On
 * failure the block stays valid. Shrinking never fails if the allocator can tell the block's size. A context
 * that can neither do that nor reallocate always fails.
 * #kTNHintZero clears only a block that is new; TNAllocatorResizeBlock() also clears growth.
 */
TN_EXPORT TN_MUST_USE void *TNAllocatorReallocate(TNAllocatorRef allocator, void *block, TNIndex size,
                                                  TNOptionFlags hint);

/** Frees a plain block. NULL does nothing. */
TN_EXPORT void TNAllocatorDeallocate(TNAllocatorRef allocator, void *block);

/** The usable size of a plain block, or -1 if the allocator cannot tell. NULL gives 0. */
TN_EXPORT TNIndex TNAllocatorGetBlockSize(TNAllocatorRef allocator, const void *block);

/** A size of at least `size` that would cost no more. 0 for a size below 1. */
TN_EXPORT TNIndex TNAllocatorGetPreferredSizeForSize(TNAllocatorRef allocator, TNIndex size, TNOptionFlags hint);

/**
 * Allocates a block that meets `request`. Size 0 gives NULL and is no error; a negative size or a bad
 * alignment gives EINVAL. On an arena or a pool the usual case is inlined into the caller.
 */
TN_EXPORT TN_MUST_USE void *TNAllocatorAllocateBlock(TNAllocatorRef allocator, TNRequest request);

/**
 * Resizes the block that was made for `request`, keeping contents and alignment; from then on its request
 * has `newSize`. A NULL block allocates; size 0 frees and gives NULL. With #kTNHintZero, growth is cleared.
 * On failure the block stays valid. Shrinking never fails.
 */
TN_EXPORT TN_MUST_USE void *TNAllocatorResizeBlock(TNAllocatorRef allocator, void *block, TNRequest request,
                                                   TNIndex newSize);

/**
 * Frees a block, given its request again. NULL does nothing. A block that was allocated on a stream, or
 * moved by a resize on one, must be freed on one: the same, or one that you have made wait for it.
 */
TN_EXPORT void TNAllocatorDeallocateBlock(TNAllocatorRef allocator, void *block, TNRequest request);

/** Frees every block at once. Fails with ENOTSUP unless the allocator can; of Tenure's, the arena can. */
TN_EXPORT bool TNAllocatorDeallocateAll(TNAllocatorRef allocator);

/** Fills in the figures. If the allocator keeps none, all are -1 and the result is false. */
TN_EXPORT bool TNAllocatorGetStatistics(TNAllocatorRef allocator, TNAllocatorStatistics *statistics);

/**
 * Passes `visitor` the nine statistics, if it keeps any, under ONNX Runtime's keys ("Limit", "InUse" and
 * so on), and then the allocator's own figures. Never allocates.
 */
TN_EXPORT void TNAllocatorVisitFigures(TNAllocatorRef allocator, TNFigureVisitor visitor, void *context);

/** Gives the allocator's idle memory back to its parent, and returns how many bytes. */
TN_EXPORT TNIndex TNAllocatorTrim(TNAllocatorRef allocator);

/**
 * Trims the allocator and all that stand on it, from the top down, and returns the sum of what each gave its parent.
 * It leaves out what another thread could be using unsafely: see #kTNContextTrimsOnAnyThread. O(allocators).
 */
TN_EXPORT TNIndex TNAllocatorTrimTree(TNAllocatorRef allocator);

/**
 * Passes `visitor` each allocator that stands directly on this one, oldest first, with no lock held. Thread-safe. One
 * that another thread releases meanwhile ends on this thread.
 */
TN_EXPORT void TNAllocatorVisitChildren(TNAllocatorRef allocator, TNAllocatorVisitor visitor, void *context);

/** Lowers `maxInUse`, and its like for memory classes, to what is in use now. ENOTSUP if the allocator has no peak. */
TN_EXPORT bool TNAllocatorResetPeak(TNAllocatorRef allocator);

/** Estimates the bytes still to be had; never a promise. One that cannot tell answers as its parent. */
TN_EXPORT TNIndex TNAllocatorGetAvailable(TNAllocatorRef allocator, TNOptionFlags hint);

/** Where the blocks are. Tenure's kinds answer as their parent. */
TN_EXPORT TNMemoryInfo TNAllocatorGetMemoryInfo(TNAllocatorRef allocator);

/** The kind, such as "pool". Valid as long as the allocator. */
TN_EXPORT const char *TNAllocatorGetKind(TNAllocatorRef allocator);

/** The name, or "" if it has none. Valid as long as the allocator. */
TN_EXPORT const char *TNAllocatorGetName(TNAllocatorRef allocator);

TN_END_DECLS

#include <tenure/inline.h>

#endif
