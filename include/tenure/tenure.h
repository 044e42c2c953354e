/**
 * @file
 * All of Tenure but the adapters, which need their hosts' headers.
 */
#ifndef TENURE_TENURE_H
#define TENURE_TENURE_H

#include <tenure/allocator.h>
#include <tenure/arena.h>
#include <tenure/array.h>
#include <tenure/base.h>
#include <tenure/boolean.h>
#include <tenure/callbacks.h>
#include <tenure/class.h>
#include <tenure/data.h>
#include <tenure/debug.h>
#include <tenure/dictionary.h>
#include <tenure/failing.h>
#include <tenure/heap.h>
#include <tenure/misuse.h>
#include <tenure/null.h>
#include <tenure/number.h>
#include <tenure/object.h>
#include <tenure/pool.h>
#include <tenure/report.h>
#include <tenure/scope.h>
#include <tenure/secure.h>
#include <tenure/set.h>
#include <tenure/string.h>
#include <tenure/tracking.h>
#include <tenure/weak.h>

#endif
