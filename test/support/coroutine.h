/* coroutine.h: coroutines on declared stacks, for C and C++. Not every C library has swapcontext,
 * and a jump that makes no system call is stopped at more awkward moments. */
#ifndef TEST_COROUTINE_H
#define TEST_COROUTINE_H

#include "mps.h"

#include <string.h>

#ifdef __cplusplus
extern "C" {
#endif

/* Pushes the registers, stores the stack pointer, and pops those at `to`. */
#ifdef _WIN32
__attribute__((sysv_abi))
#endif
void coroutine_swap(void **from_o, void *to);
void coroutine_begin(void);
#ifdef __ELF__
/* NOLINTNEXTLINE(bugprone-reserved-identifier) */
__attribute__((weak)) void __asan_unpoison_memory_region(const volatile void *base, size_t size);
#endif

#ifdef __cplusplus
}
#endif

#ifdef _WIN32
#define COROUTINE_TEXT ".text\n"
#define COROUTINE_CALL "coroutine_begin: mov %r14, %rcx; sub $32, %rsp; call *%r15; ud2\n"
#else
#define COROUTINE_TEXT ".pushsection .text\n"
#define COROUTINE_CALL                                                                             \
    ".weak coroutine_begin\ncoroutine_begin: mov %r14, %rdi; call *%r15; ud2\n.popsection\n"
#endif

#ifdef __x86_64__
enum { COROUTINE_WORDS = 9, COROUTINE_BODY = 0, COROUTINE_ARGUMENT = 1, COROUTINE_RETURN = 6 };
__asm__(COROUTINE_TEXT "coroutine_swap:\n"
                       "    push %rbp; push %rbx; push %r12; push %r13; push %r14; push %r15\n"
                       "    mov %rsp, (%rdi); mov %rsi, %rsp\n"
                       "    pop %r15; pop %r14; pop %r13; pop %r12; pop %rbx; pop %rbp\n"
                       "    ret\n" COROUTINE_CALL);
#else
enum { COROUTINE_WORDS = 20, COROUTINE_BODY = 0, COROUTINE_ARGUMENT = 1, COROUTINE_RETURN = 11 };
__asm__(".pushsection .text\n"
        ".balign 4\n"
        "coroutine_swap:\n"
        "    stp x19, x20, [sp, #-160]!; stp x21, x22, [sp, #16]; stp x23, x24, [sp, #32]\n"
        "    stp x25, x26, [sp, #48]; stp x27, x28, [sp, #64]; stp x29, x30, [sp, #80]\n"
        "    stp d8, d9, [sp, #96]; stp d10, d11, [sp, #112]; stp d12, d13, [sp, #128]\n"
        "    stp d14, d15, [sp, #144]\n"
        "    mov x2, sp; str x2, [x0]; mov sp, x1\n"
        "    ldp x21, x22, [sp, #16]; ldp x23, x24, [sp, #32]; ldp x25, x26, [sp, #48]\n"
        "    ldp x27, x28, [sp, #64]; ldp x29, x30, [sp, #80]; ldp d8, d9, [sp, #96]\n"
        "    ldp d10, d11, [sp, #112]; ldp d12, d13, [sp, #128]; ldp d14, d15, [sp, #144]\n"
        "    ldp x19, x20, [sp], #160\n"
        "    ret\n"
        ".weak coroutine_begin\n"
        "coroutine_begin:\n"
        "    mov x0, x20; blr x19; brk #0\n"
        ".popsection\n");
#endif

/* The stack is null for a thread's own. */
typedef struct coroutine_s {
    mps_stack_t stack;
    void *context;
} coroutine_s;

/* AddressSanitizer does not know that the frames of an abandoned stack have gone. */
static inline void coroutine_abandon(void *base, size_t size)
{
#ifdef __ELF__
    if (__asan_unpoison_memory_region != NULL)
        __asan_unpoison_memory_region(base, size);
#else
    (void)base, (void)size;
#endif
}

/* The first switch to it calls `body`, which must never return. */
static inline void coroutine_prepare(coroutine_s *coroutine, void *base, size_t size,
                                     void (*body)(void *), void *argument)
{
    mps_word_t *const top = (mps_word_t *)(((mps_word_t)base + size) & ~(mps_word_t)15);
    mps_word_t *const frame = top - COROUTINE_WORDS;
    coroutine_abandon(base, size);
    memset(frame, 0, COROUTINE_WORDS * sizeof *frame);
    frame[COROUTINE_BODY] = (mps_word_t)body;
    frame[COROUTINE_ARGUMENT] = (mps_word_t)argument;
    frame[COROUTINE_RETURN] = (mps_word_t)coroutine_begin;
    coroutine->context = frame;
}

static inline void coroutine_jump(void *pair)
{
    coroutine_s *const *const ends = (coroutine_s *const *)pair;
    coroutine_swap(&ends[0]->context, ends[1]->context);
}

static inline void coroutine_switch(mps_thr_t thread, coroutine_s *from, coroutine_s *to)
{
    coroutine_s *ends[2] = {from, to};
    mps_stack_switch(thread, to->stack, coroutine_jump, ends);
}

#endif
