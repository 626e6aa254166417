/* system.h: what the files of this folder share, and the rest of the library does not see. */
#ifndef OS_SYSTEM_H
#define OS_SYSTEM_H

#include "os/os.h"

/* process.c */

/* The os_caller of the thread that came through the last fork. */
MPS_INTERNAL uintptr_t os_process_survivor(void);
/* True only if the process has just one thread. */
MPS_INTERNAL bool os_process_is_alone(void);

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
/* Copies words from within one page, or returns false if it cannot be read. */
MPS_INTERNAL bool os_copy_safely(mps_word_t *to, const void *from, size_t size);

#endif
