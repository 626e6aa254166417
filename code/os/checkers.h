/* checkers.h: living with AddressSanitizer and Valgrind, which watch the client's memory.
 *
 * The library finds either at run time, so one build serves with and without them. */
#ifndef OS_CHECKERS_H
#define OS_CHECKERS_H

#include "os/os.h"

/* AddressSanitizer can move a function's variables to a frame on a "fake stack". */

MPS_INTERNAL bool os_sanitizer_is_watching(void);
#if !OS_LINUX
/* From a back end that has no weak references: one of the sanitizer's functions, or null. */
MPS_INTERNAL void *os_symbol(const char *name);
#endif
/* The calling thread's, or null. A signal handler may call this, and it makes no system call. */
MPS_INTERNAL void *os_fake_stack(void);
MPS_INTERNAL bool os_fake_stack_has(void *fake_stack, void *address);

struct os_fake_visit {
    void *stack;
    os_area_visitor visit;
    void *closure;
};

/* Passes on an area of the real stack, and then the fake frames that it points into. */
MPS_INTERNAL mps_res_t os_fake_stack_visit(void *base, void *limit, void *fake_visit);

/* Valgrind objects to any use of a word that was never written, as many ambiguous words were not.
 */

MPS_INTERNAL bool os_valgrind_is_watching(void);
/* Turns its reports on the calling thread off, or on again. Calls nest. */
MPS_INTERNAL void os_valgrind_hush(bool hush);
/* Tells it of a stack, so that it takes a switch for what it is. The result is for forgetting. */
MPS_INTERNAL uintptr_t os_valgrind_add_stack(char *base, char *limit);
MPS_INTERNAL void os_valgrind_remove_stack(uintptr_t identity);
/* The same word, which Valgrind takes to have been written. The original stays as it was. */
MPS_INTERNAL mps_addr_t os_valgrind_vouch(mps_addr_t word);

#endif
