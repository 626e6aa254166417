/* posix.h: what the files of the POSIX back end share. */
#ifndef OS_POSIX_POSIX_H
#define OS_POSIX_POSIX_H

#include "os/unix/unix.h"

/* flags.c: a pipe that never blocks, and that exec closes. The caller holds a guard. */
MPS_INTERNAL bool os_pipe_open(int ends_o[2]);

#endif
