/* checkers.c: the interfaces of AddressSanitizer and Valgrind, spelled out so that neither need be
 * installed. */
#include "os/checkers.h"

/* AddressSanitizer. These are null unless the program has it. */

#if OS_LINUX

#define CHECKERS_WEAK(name) static __attribute__((weakref(name)))

CHECKERS_WEAK("__asan_get_current_fake_stack") void *checkers_fake_stack(void);
CHECKERS_WEAK("__asan_addr_is_in_fake_stack")
void *checkers_fake_frame(void *fake_stack, void *address, void **base_o, void **limit_o);
CHECKERS_WEAK("__asan_address_is_poisoned") int checkers_is_poisoned(const volatile void *address);

#else

/* Only ELF lets a reference go unresolved, so elsewhere they are looked up. */
static void *(*checkers_fake_stack)(void);
static void *(*checkers_fake_frame)(void *fake_stack, void *address, void **base_o, void **limit_o);
static int (*checkers_is_poisoned)(const volatile void *address);

#define CHECKERS_FIND(function, name)                                                              \
    ((function) = (__typeof__(function))(uintptr_t)os_symbol(name))

static __attribute__((constructor(101))) void checkers_start(void)
{
    CHECKERS_FIND(checkers_fake_stack, "__asan_get_current_fake_stack");
    CHECKERS_FIND(checkers_fake_frame, "__asan_addr_is_in_fake_stack");
    CHECKERS_FIND(checkers_is_poisoned, "__asan_address_is_poisoned");
}

#endif

bool os_sanitizer_is_watching(void)
{
    return checkers_fake_stack != NULL;
}

void *os_fake_stack(void)
{
    return os_sanitizer_is_watching() ? checkers_fake_stack() : NULL;
}

bool os_fake_stack_has(void *fake_stack, void *address)
{
    return checkers_fake_frame(fake_stack, address, NULL, NULL) != NULL;
}

/* Most of a fake frame is poisoned padding, which still holds what earlier frames left there. */
static mps_res_t checkers_visit_variables(const struct os_fake_visit *fake, char *base, char *limit)
{
    mps_res_t res = MPS_RES_OK;
    while (base < limit && res == MPS_RES_OK) {
        char *end = base;
        while (end < limit && !checkers_is_poisoned(end))
            end += sizeof(mps_word_t);
        if (end > base)
            res = fake->visit(base, end, fake->closure);
        base = end + sizeof(mps_word_t);
    }
    return res;
}

/* A function keeps the address of its fake frame until it returns, in order to retire it. One
 * that never returns, such as a coroutine's first, may keep only the address of the frame's end. */
UNSANITIZED mps_res_t os_fake_stack_visit(void *base, void *limit, void *fake_visit)
{
    const struct os_fake_visit *const fake = fake_visit;
    mps_res_t res = fake->visit(base, limit, fake->closure);
    for (_mps_any_pointer_t *word = base; (void *)word < limit && res == MPS_RES_OK; word++) {
        void *frame_base, *frame_limit, *visited = NULL;
        for (uintptr_t back = 0; back <= 1 && res == MPS_RES_OK; back++) {
            void *const address = (void *)((uintptr_t)*word - back);
            if (checkers_fake_frame(fake->stack, address, &frame_base, &frame_limit) &&
                frame_base != visited) {
                res = checkers_visit_variables(fake, frame_base, frame_limit);
                visited = frame_base;
            }
        }
    }
    return res;
}

/* Valgrind */

enum {
    CHECKERS_IS_RUNNING = 0x1001,
    CHECKERS_ADD_STACK = 0x1501,
    CHECKERS_REMOVE_STACK = 0x1502,
    CHECKERS_CHANGE_HUSH = 0x1801,
    CHECKERS_MAKE_DEFINED = ('M' << 24 | 'C' << 16) + 2
};

/* Valgrind takes these rotations, which do nothing on a real processor, as a request. */
static uintptr_t checkers_request(uintptr_t request, uintptr_t first, uintptr_t second)
{
    const uintptr_t words[6] = {request, first, second, 0, 0, 0};
#ifdef __x86_64__
    uintptr_t answer = 0;
    __asm__ __volatile__("rolq $3, %%rdi; rolq $13, %%rdi; rolq $61, %%rdi; rolq $51, %%rdi;"
                         "xchgq %%rbx, %%rbx"
                         : "+d"(answer)
                         : "a"(words)
                         : "cc", "memory");
#else
    register uintptr_t answer __asm__("x3") = 0;
    register const uintptr_t *address __asm__("x4") = words;
    /* Apple's assembler takes a semicolon to begin a comment. */
    __asm__ __volatile__("ror x12, x12, #3\n ror x12, x12, #13\n ror x12, x12, #51\n"
                         "ror x12, x12, #61\n orr x10, x10, x10"
                         : "+r"(answer)
                         : "r"(address)
                         : "cc", "memory");
#endif
    return answer;
}

bool os_valgrind_is_watching(void)
{
    return checkers_request(CHECKERS_IS_RUNNING, 0, 0) != 0;
}

void os_valgrind_hush(bool hush)
{
    (void)checkers_request(CHECKERS_CHANGE_HUSH, hush ? 1 : UINTPTR_MAX, 0);
}

uintptr_t os_valgrind_add_stack(char *base, char *limit)
{
    return base < limit
               ? checkers_request(CHECKERS_ADD_STACK, (uintptr_t)base, (uintptr_t)limit - 1)
               : 0;
}

void os_valgrind_remove_stack(uintptr_t identity)
{
    if (identity != 0)
        (void)checkers_request(CHECKERS_REMOVE_STACK, identity, 0);
}

mps_addr_t os_valgrind_vouch(mps_addr_t word)
{
    (void)checkers_request(CHECKERS_MAKE_DEFINED, (uintptr_t)&word, sizeof word);
    return word;
}
