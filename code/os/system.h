/* system.h: what the files of this folder share, and the rest of the library does not see. */
#ifndef OS_SYSTEM_H
#define OS_SYSTEM_H

#include "os/os.h"

/* Shrinks a range to its whole pages, and returns their size. */
static inline size_t os_whole_pages(void **base_io, size_t size)
{
    const size_t page = os_page_size();
    const size_t before = size_align_up((uintptr_t)*base_io, page) - (uintptr_t)*base_io;
    *base_io = (char *)*base_io + before;
    return size_excess(size, before) & ~(page - 1);
}

/* process.c */

/* The os_caller of the thread that came through the last fork. */
MPS_INTERNAL uintptr_t os_process_survivor(void);
/* True only if the process has just one thread. */
MPS_INTERNAL bool os_process_is_alone(void);

/* waiting.c: says that a thread has come that may wait, or for -1 that one has gone. Not for a
 * stopped world. */
MPS_INTERNAL void os_expect_waiters(int change);

/* stopping.c: between these, the caller can be stopped even if it had put that off. */
MPS_INTERNAL bool os_stoppable_begin(void);
MPS_INTERNAL void os_stoppable_end(bool was_put_off);

/* stacks.c */

/* The lowest address of a thread's own stack that can be read, or null if its bounds are unknown.
 */
MPS_INTERNAL char *os_thread_stack_base(struct os_thread *thread);
MPS_INTERNAL char *os_thread_stack_limit(const struct os_thread *thread);

/* mappings.c. An answer may be out of date at once, unless the memory is known to stay. */

MPS_INTERNAL bool os_is_readable(const void *word);
/* Whether the byte before an address can be read. Never makes a stack grow. */
MPS_INTERNAL bool os_has_memory_below(const char *address);
/* How far the memory that could be one stack goes on, from an address up or down to a bound. */
MPS_INTERNAL char *os_extent_above(char *from, char *ceiling);
MPS_INTERNAL char *os_extent_below(char *from, char *floor);

#endif
