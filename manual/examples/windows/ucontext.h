/* ucontext.h: swapcontext for Windows on x86-64, as far as the examples need it.
 *
 * Windows has fibers instead, but chooses where their stacks lie (see fibers.c). This is for a
 * stack in memory of your own, such as a collected block. */
#ifndef WINDOWS_UCONTEXT_H
#define WINDOWS_UCONTEXT_H

#include <stddef.h>

typedef struct stack_t {
    void *ss_sp;
    size_t ss_size;
} stack_t;

typedef struct ucontext_t {
    void **top;       /* The stack pointer, which points to where the code goes on. */
    char *high, *low; /* The bounds that the thread must show while it runs there. */
    stack_t uc_stack;
    struct ucontext_t *uc_link; /* Ignored: the function must not return. */
} ucontext_t;

static inline int getcontext(ucontext_t *context)
{
    *context = (ucontext_t){0};
    return 0;
}

/* The function finds a null return address, and four words above it that it may use. */
static inline void makecontext(ucontext_t *context, void (*function)(void), int no_arguments)
{
    (void)no_arguments;
    context->low = context->uc_stack.ss_sp;
    context->high = context->low + context->uc_stack.ss_size;
    context->top = (void **)(context->high - (size_t)context->high % 16) - 6;
    context->top[0] = (void *)(size_t)function;
    context->top[1] = NULL;
}

/* The compiler saves the registers that are named as lost. Exceptions and longjmp refuse a frame
 * that lies outside the bounds at the head of the thread's block, so those are switched too. */
static __attribute__((noinline, unused)) int swapcontext(ucontext_t *from, const ucontext_t *to)
{
    __asm__ __volatile__(
        "movq %%gs:8, %%rax; movq %%rax, 8(%0); movq 8(%1), %%rax; movq %%rax, %%gs:8;"
        "movq %%gs:16, %%rax; movq %%rax, 16(%0); movq 16(%1), %%rax; movq %%rax, %%gs:16;"
        "pushq %%rbp; leaq 1f(%%rip), %%rax; pushq %%rax;"
        "movq %%rsp, (%0); movq (%1), %%rsp; popq %%rax; jmp *%%rax;"
        "1: popq %%rbp"
        : "+c"(from), "+d"(to)
        :
        : "rax", "rbx", "rsi", "rdi", "r8", "r9", "r10", "r11", "r12", "r13", "r14", "r15", "xmm0",
          "xmm1", "xmm2", "xmm3", "xmm4", "xmm5", "xmm6", "xmm7", "xmm8", "xmm9", "xmm10", "xmm11",
          "xmm12", "xmm13", "xmm14", "xmm15", "cc", "memory");
    return 0;
}

#endif
