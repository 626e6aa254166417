/* process.c: knows when the process has forked, and keeps the caller safe from cancellation.
 *
 * The epoch is kept in a page that the kernel, if it can, wipes in a child. So one load tells
 * whether there has been a fork, though _Fork and clone run no handler. */
#include "os/unix/threads.h"

#include <errno.h>
#include <sys/mman.h>
#include <unistd.h>

#if defined(__GLIBC__) && (__GLIBC__ > 2 || __GLIBC_MINOR__ >= 32)
#include <sys/single_threaded.h>
#define FORKS_ALONE __libc_single_threaded
#else
#define FORKS_ALONE false
#endif

#define FORKS_MOST_HOOKS 4

/* The epoch plus one; or 0 in a child that has not noticed yet; or this, while it does. */
#define FORKS_NOTICING UINT32_MAX

struct forks_hooks {
    void (*before)(void), (*in_parent)(void), (*in_child)(void);
    bool ready;
};

static uint32_t forks_unwiped_stamp = 1, *forks_stamp = &forks_unwiped_stamp;
static uint32_t forks_count;
static uintptr_t forks_survivor;
static bool forks_have_handlers;
static struct forks_hooks forks_hooks[FORKS_MOST_HOOKS];
static unsigned forks_hook_count;

static OS_THREAD_LOCAL struct {
    unsigned critical; /* Sections that the thread is in. */
    unsigned hooked;   /* A bit for each set of hooks that its fork has begun. */
    unsigned nested;   /* Forks that it has begun without any. */
} forks_thread;

uintptr_t os_caller(void)
{
    return (uintptr_t)&forks_thread;
}

void os_critical_enter(void)
{
    forks_thread.critical++;
    _mps_COMPILER_BARRIER();
}

void os_critical_leave(void)
{
    _mps_COMPILER_BARRIER();
    forks_thread.critical--;
}

static OS_THREAD_LOCAL bool unnested_entered;

bool os_unnested_enter(void)
{
    const bool was_outside = !unnested_entered;
    unnested_entered = true;
    return was_outside;
}

void os_unnested_leave(void)
{
    unnested_entered = false;
}

bool os_process_is_alone(void)
{
    return FORKS_ALONE;
}

unsigned long os_process_number(void)
{
    return (unsigned long)getpid();
}

uintptr_t os_process_survivor(void)
{
    return forks_survivor;
}

static COLD uint32_t forks_notice(void)
{
    uint32_t stamp = 0;
    if (__atomic_compare_exchange_n(forks_stamp, &stamp, FORKS_NOTICING, false, __ATOMIC_ACQUIRE,
                                    __ATOMIC_ACQUIRE)) {
        forks_survivor = os_caller();
        os_threads_enter_epoch(++forks_count);
        STORE_RELEASE(*forks_stamp, forks_count + 1);
    }
    while ((stamp = LOAD_ACQUIRE(*forks_stamp)) == FORKS_NOTICING)
        os_doze();
    return stamp - 1;
}

OFTEN_INLINE uint32_t os_process_epoch(void)
{
    const uint32_t epoch = LOAD_ACQUIRE(*forks_stamp) - 1;
    return LIKELY(epoch < FORKS_NOTICING - 1) ? epoch : forks_notice();
}

/* A thread that may hold a lock cannot wait for the others: their holders may be waiting for it. */
static void forks_before(void)
{
    if (forks_thread.critical > 0) {
        forks_thread.nested++;
        return;
    }
    (void)os_process_epoch();
    os_critical_enter();
    for (unsigned index = 0; index < FORKS_MOST_HOOKS; index++) {
        if (!LOAD_ACQUIRE(forks_hooks[index].ready))
            continue;
        forks_thread.hooked |= 1U << index;
        if (forks_hooks[index].before != NULL)
            forks_hooks[index].before();
    }
}

static void forks_after(bool in_child)
{
    if (forks_thread.nested > 0) {
        forks_thread.nested--;
        return;
    }
    for (unsigned index = FORKS_MOST_HOOKS; index-- > 0;) {
        void (*const hook)(void) =
            in_child ? forks_hooks[index].in_child : forks_hooks[index].in_parent;
        if ((forks_thread.hooked & 1U << index) && hook != NULL)
            hook();
    }
    forks_thread.hooked = 0;
    os_critical_leave();
}

static void forks_in_parent(void)
{
    forks_after(false);
}

static void forks_in_child(void)
{
    *forks_stamp = 0; /* Not every system has wiped it. */
    (void)forks_notice();
    forks_after(true);
}

/* Early, so that our locks are taken after any that the client's own handlers take: a thread may
 * well call the library while it holds one of those. */
static __attribute__((constructor(101))) void forks_start(void)
{
    const int saved = errno;
    if (forks_stamp == &forks_unwiped_stamp) {
        uint32_t *const page =
            mmap(NULL, os_page_size(), PROT_READ | PROT_WRITE, MAP_PRIVATE | MAP_ANON, -1, 0);
        if (page != MAP_FAILED) {
            os_wipe_on_fork(page, os_page_size());
            *page = forks_unwiped_stamp;
            forks_stamp = page;
        }
    }
    if (!forks_have_handlers)
        forks_have_handlers = pthread_atfork(forks_before, forks_in_parent, forks_in_child) == 0;
    errno = saved;
}

bool os_on_fork(void (*before)(void), void (*in_parent)(void), void (*in_child)(void))
{
    if (!forks_have_handlers)
        forks_start(); /* The caller is an earlier constructor still. */
    if (!forks_have_handlers)
        return false;
    const unsigned index = FETCH_ADD(forks_hook_count, 1);
    if (index >= FORKS_MOST_HOOKS)
        return false;
    forks_hooks[index].before = before;
    forks_hooks[index].in_parent = in_parent;
    forks_hooks[index].in_child = in_child;
    STORE_RELEASE(forks_hooks[index].ready, true);
    return true;
}

struct os_guard os_guard_begin(void)
{
    struct os_guard guard = {errno, 0};
    (void)pthread_setcancelstate(PTHREAD_CANCEL_DISABLE, &guard.other);
    return guard;
}

void os_guard_end(struct os_guard guard)
{
    (void)pthread_setcancelstate(guard.other, &guard.other);
    errno = guard.error;
}
