/* bells.c: os_wait and os_wake, for a system that has only semaphores.
 *
 * A waiter borrows a bell and writes on it which word it is waiting for. A waker rings every bell
 * that names the word. Condition variables and WaitOnAddress would not do: they take locks inside
 * the process, and a thread that was stopped with one would hold up the thread that stopped it.
 *
 * Invariant:
 *   heard  A waiter writes on its bell and then reads the word; a waker writes the word and then
 *          reads the bells. Both are fenced, so one of them sees the other. */
#include "os/bells.h"

#if !OS_LINUX

/* One to wait for a lock, and one to be stopped meanwhile. */
#define BELLS_PER_THREAD 2
/* For threads that the library has not been told of. One that finds no bell polls instead. */
#define BELLS_SPARE 8
#define BELLS_POLL 0.001

enum { BELLS_UNMADE, BELLS_FREE };

static uintptr_t bells_words[OS_BELLS_MOST];
static size_t bells_count, bells_threads;

void os_expect_waiters(int change)
{
    const size_t expected = FETCH_ADD(bells_threads, (size_t)change) + (size_t)change;
    const size_t wanted = size_min(BELLS_SPARE + BELLS_PER_THREAD * expected, OS_BELLS_MOST);
    for (size_t bell; (bell = LOAD_RELAXED(bells_count)) < wanted;)
        if (__atomic_compare_exchange_n(&bells_count, &bell, bell + 1, false, __ATOMIC_SEQ_CST,
                                        __ATOMIC_RELAXED) &&
            os_bell_make(bell))
            STORE_RELEASE(bells_words[bell], BELLS_FREE);
}

void os_bells_renew(void)
{
    for (size_t bell = 0; bell < bells_count; bell++)
        bells_words[bell] = os_bell_make(bell) ? BELLS_FREE : BELLS_UNMADE;
}

static bool bells_borrow(size_t bell, const uint32_t *word)
{
    uintptr_t seen = LOAD_RELAXED(bells_words[bell]);
    return seen == BELLS_FREE &&
           __atomic_compare_exchange_n(&bells_words[bell], &seen, (uintptr_t)word, false,
                                       __ATOMIC_SEQ_CST, __ATOMIC_RELAXED);
}

void os_wait_for(uint32_t *word, uint32_t value, double seconds)
{
    const size_t count = LOAD_ACQUIRE(bells_count);
    size_t bell = 0;
    while (bell < count && !bells_borrow(bell, word))
        bell++;
    if (bell < count)
        os_bell_muffle(bell);
    const bool unchanged = __atomic_load_n(word, __ATOMIC_SEQ_CST) == value;
    if (unchanged && bell < count)
        os_bell_await(bell, seconds);
    else if (unchanged)
        os_sleep(BELLS_POLL);
    if (bell < count)
        STORE_RELEASE(bells_words[bell], BELLS_FREE);
}

void os_wait(uint32_t *word, uint32_t value)
{
    os_wait_for(word, value, OS_FOREVER);
}

void os_wake(uint32_t *word)
{
    __atomic_thread_fence(__ATOMIC_SEQ_CST);
    const size_t count = LOAD_ACQUIRE(bells_count);
    for (size_t bell = 0; bell < count; bell++)
        if (LOAD_ACQUIRE(bells_words[bell]) == (uintptr_t)word)
            os_bell_ring(bell);
}

void os_doze(void)
{
    os_sleep(20e-6);
}

#endif
