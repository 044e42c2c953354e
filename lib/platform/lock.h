/*
 * Locks that survive fork.
 *
 * They come from one fixed set, which is taken whole around a fork, so they need no creation or end and
 * several owners may share one. That makes one rule binding: A LOCK IS A LEAF. While holding one, take no
 * other, and call no allocator, callback or handler.
 */
#ifndef TN_PLATFORM_LOCK_H
#define TN_PLATFORM_LOCK_H

typedef struct tn_lock tn_lock;

/* Deals out the locks in turn. */
tn_lock *tn_lock_assign(void);

/* The lock for process-wide state. */
tn_lock *tn_lock_global(void);

/* The lock around the unwinder, whose own locks a fork would leave held. It is shared with nothing. */
tn_lock *tn_lock_unwinder(void);

void tn_lock_acquire(tn_lock *lock);
void tn_lock_release(tn_lock *lock);

#endif
