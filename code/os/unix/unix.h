/* unix.h: what the Linux and POSIX back ends share, and the little that each adds to this folder.
 */
#ifndef OS_UNIX_UNIX_H
#define OS_UNIX_UNIX_H

#include "os/system.h"

/* A signal handler reads thread-local variables. With glibc that is safe only in the model that
 * musl neither needs nor lets dlopen load. */
#ifdef __GLIBC__
#define OS_THREAD_LOCAL _Thread_local __attribute__((tls_model("initial-exec")))
#else
#define OS_THREAD_LOCAL _Thread_local
#endif

/* descriptors.c */

/* Takes charge of what a system call returned. False if that was a failure. */
MPS_INTERNAL bool os_descriptor_adopt(struct os_descriptor *descriptor, int number);
/* The same file under a number above those of the standard streams, or -1. */
MPS_INTERNAL int os_descriptor_lift(int number);

/* Each back end's flags.c */

/* Marks an open file, if the system has a way, to tell it from others that share its inode. */
MPS_INTERNAL void os_brand_give(int number);
MPS_INTERNAL long os_brand_of(int number);
MPS_INTERNAL void os_close(int number);

/* Each back end's advice.c: asks that whole pages read as 0 in a forked child. */
MPS_INTERNAL void os_wipe_on_fork(void *base, size_t size);

#endif
