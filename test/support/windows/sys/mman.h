/* sys/mman.h: private, anonymous mappings. See portable.h. */
#ifndef TEST_SYS_MMAN_H
#define TEST_SYS_MMAN_H

#include <stddef.h>

#ifdef __cplusplus
extern "C" {
#endif

#define PROT_NONE 0
#define PROT_READ 1
#define PROT_WRITE 2
#define MAP_PRIVATE 1
#define MAP_ANONYMOUS 2
#define MADV_DONTNEED 1
#define MAP_FAILED ((void *)-1)

void *mmap(void *hint, size_t size, int access, int flags, int descriptor, long long offset);
int munmap(void *base, size_t size);
int madvise(void *base, size_t size, int advice);
/* MinGW's GCC has a function by the real name. */
int portable_mprotect(void *base, size_t size, int access);
#define mprotect portable_mprotect

#ifdef __cplusplus
}
#endif

#endif
