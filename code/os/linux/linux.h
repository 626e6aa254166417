/* linux.h: what the files of the Linux back end share. */
#ifndef OS_LINUX_LINUX_H
#define OS_LINUX_LINUX_H

#include "os/unix/unix.h"

/* machine.c: reads the start of a file as a string, which is empty on failure. False if that was
 * for want of a descriptor or of memory. */
MPS_INTERNAL bool os_read_text(char *text, size_t size, const char *path);

#endif
