/* locks.c: a mutex that is fair in the end. It needs of the system only os_wait and os_wake.
 *
 * A running thread may take a free mutex ahead of sleeping ones, since handing it over each time
 * would cost a switch of threads. Those that cannot get it queue by ticket. Once the first in the
 * queue has been passed over for long enough, it reserves the next turn.
 *
 * Invariant:
 *   adopted  Nobody takes or waits for a mutex before its epoch is the process's. Adopting it
 *            empties the queue, and frees it if its owner was left behind by the fork. */
#include "os/system.h"

enum { MUTEX_LOCKED = 1, MUTEX_SLEEPER = 2, MUTEX_RESERVED = 4 };

/* Seconds for which the first in the queue may be passed over. */
#define MUTEX_PATIENCE 0.001
#define MUTEX_SPINS 100
#define MUTEX_ADOPTING ((uint32_t)1 << 31)

/* A queued thread sleeps on the word for its ticket, so that moving up wakes few others. */
static uint32_t mutex_bells[64];

void os_mutex_init(struct os_mutex *mutex)
{
    *mutex = (struct os_mutex){.epoch = os_process_epoch()};
}

void os_mutex_finish(struct os_mutex *mutex)
{
    INVARIANT(!(mutex->state & MUTEX_LOCKED));
}

static bool mutex_swap(uint32_t *word, uint32_t from, uint32_t to)
{
    return __atomic_compare_exchange_n(word, &from, to, false, __ATOMIC_ACQUIRE, __ATOMIC_RELAXED);
}

static COLD void mutex_adopt(struct os_mutex *mutex, uint32_t epoch)
{
    for (uint32_t seen; (seen = LOAD_ACQUIRE(mutex->epoch)) != epoch;) {
        if (seen == (epoch | MUTEX_ADOPTING) ||
            !mutex_swap(&mutex->epoch, seen, epoch | MUTEX_ADOPTING)) {
            os_doze();
            continue;
        }
        const bool survives = LOAD_RELAXED(mutex->owner) == os_process_survivor();
        const uint32_t state = FETCH_AND(mutex->state, survives ? MUTEX_LOCKED : 0);
        mutex->orphaned |= !survives && (state & MUTEX_LOCKED);
        mutex->next_ticket = mutex->serving = 0;
        STORE_RELEASE(mutex->epoch, epoch);
    }
}

ALWAYS_INLINE bool mutex_take_if_free(struct os_mutex *mutex)
{
    const uint32_t epoch = os_process_epoch();
    if (UNLIKELY(LOAD_ACQUIRE(mutex->epoch) != epoch))
        mutex_adopt(mutex, epoch);
    if (!os_process_is_alone())
        return mutex_swap(&mutex->state, 0, MUTEX_LOCKED);
    if (mutex->state != 0)
        return false;
    mutex->state = MUTEX_LOCKED;
    return true;
}

static uint32_t *mutex_bell(const struct os_mutex *mutex, uint32_t ticket)
{
    return &mutex_bells[((uintptr_t)mutex / CACHE_LINE + ticket) % LENGTH_OF(mutex_bells)];
}

static void mutex_await_turn(struct os_mutex *mutex, uint32_t ticket)
{
    for (uint32_t *const bell = mutex_bell(mutex, ticket);;) {
        const uint32_t rung = __atomic_load_n(bell, __ATOMIC_SEQ_CST);
        if (__atomic_load_n(&mutex->serving, __ATOMIC_SEQ_CST) == ticket)
            return;
        os_wait(bell, rung);
    }
}

static void mutex_take_as_first(struct os_mutex *mutex)
{
    for (const double began = os_now();;) {
        const uint32_t state = LOAD_RELAXED(mutex->state);
        if (!(state & MUTEX_LOCKED)) {
            if (mutex_swap(&mutex->state, state, MUTEX_LOCKED))
                return;
            continue;
        }
        const bool patient = os_now() - began < MUTEX_PATIENCE;
        const uint32_t asleep = state | MUTEX_SLEEPER | (patient ? 0 : MUTEX_RESERVED);
        if (!mutex_swap(&mutex->state, state, asleep))
            continue;
        if (patient)
            os_wait_for(&mutex->state, asleep, MUTEX_PATIENCE);
        else
            os_wait(&mutex->state, asleep);
    }
}

static NEVER_INLINE void mutex_wait(struct os_mutex *mutex)
{
    for (unsigned turns = 0; turns < MUTEX_SPINS; turns++) {
        os_relax();
        if (LOAD_RELAXED(mutex->state) == 0 && mutex_swap(&mutex->state, 0, MUTEX_LOCKED))
            return;
    }
    /* The holder may be a collection that is waiting for this thread to stop. */
    const bool was_put_off = os_stoppable_begin();
    const uint32_t ticket = FETCH_ADD(mutex->next_ticket, 1);
    mutex_await_turn(mutex, ticket);
    mutex_take_as_first(mutex);
    FETCH_ADD(mutex->serving, 1);
    if (__atomic_load_n(&mutex->next_ticket, __ATOMIC_SEQ_CST) != ticket + 1) {
        FETCH_ADD(*mutex_bell(mutex, ticket + 1), 1);
        os_wake(mutex_bell(mutex, ticket + 1));
    }
    os_stoppable_end(was_put_off);
}

OFTEN_INLINE void os_mutex_lock(struct os_mutex *mutex)
{
    os_critical_enter();
    if (UNLIKELY(!mutex_take_if_free(mutex)))
        mutex_wait(mutex);
    STORE_RELAXED(mutex->owner, os_caller());
}

OFTEN_INLINE bool os_mutex_try(struct os_mutex *mutex)
{
    os_critical_enter();
    const bool taken = mutex_take_if_free(mutex);
    if (LIKELY(taken))
        STORE_RELAXED(mutex->owner, os_caller());
    else
        os_critical_leave();
    return taken;
}

OFTEN_INLINE void os_mutex_unlock(struct os_mutex *mutex)
{
    STORE_RELAXED(mutex->owner, 0);
    _mps_COMPILER_BARRIER();
    if (os_process_is_alone())
        mutex->state = 0;
    else if (UNLIKELY(!__atomic_compare_exchange_n(&mutex->state, &(uint32_t){MUTEX_LOCKED}, 0,
                                                   false, __ATOMIC_RELEASE, __ATOMIC_RELAXED))) {
        (void)__atomic_fetch_and(&mutex->state, MUTEX_RESERVED, __ATOMIC_RELEASE);
        os_wake(&mutex->state);
    }
    os_critical_leave();
}

bool os_mutex_was_orphaned(const struct os_mutex *mutex)
{
    return mutex->orphaned;
}
