/* bells.h: what bells.c, which stands in for a futex, asks of a back end that has none. */
#ifndef OS_BELLS_H
#define OS_BELLS_H

#include "os/system.h"

#if !OS_LINUX

#define OS_BELLS_MOST 1024
#define OS_FOREVER (-1.0)

/* In a forked child, which has one thread: frees the bells of the others. */
MPS_INTERNAL void os_bells_renew(void);

/* Each back end's waiting.c keeps a semaphore for each bell. No use of one may take a lock, since
 * any thread may be stopped at any instruction. */

MPS_INTERNAL bool os_bell_make(size_t bell);
MPS_INTERNAL void os_bell_ring(size_t bell);
/* Forgets that it was rung. */
MPS_INTERNAL void os_bell_muffle(size_t bell);
/* May return early. */
MPS_INTERNAL void os_bell_await(size_t bell, double seconds);
MPS_INTERNAL void os_sleep(double seconds);

#endif

#endif
