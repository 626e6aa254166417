/* workers.c: starts the workers, and hands them jobs. */
#include "threads/workers.h"

static uint32_t workers_await_job(struct workers *workers, uint32_t seen)
{
    for (unsigned turns = 0;;) {
        const uint32_t generation = LOAD_ACQUIRE(workers->generation);
        if (generation != seen)
            return generation;
        if (LOAD_RELAXED(workers->on_call) && turns < 1000) {
            spin_wait(&turns);
            continue;
        }
        FETCH_ADD(workers->sleepers, 1);
        os_wait(&workers->generation, seen);
        FETCH_SUB(workers->sleepers, 1);
    }
}

static bool workers_enter(struct workers *workers)
{
    uint32_t door = LOAD_RELAXED(workers->door);
    while (door & 1)
        if (__atomic_compare_exchange_n(&workers->door, &door, door + 2, true, __ATOMIC_ACQUIRE,
                                        __ATOMIC_RELAXED))
            return true;
    return false;
}

static void *workers_main(void *argument)
{
    struct worker *const worker = argument;
    struct workers *const workers = worker->workers;
    for (uint32_t seen = 0;;) {
        seen = workers_await_job(workers, seen);
        if (LOAD_RELAXED(workers->quitting))
            return NULL;
        if (workers_enter(workers)) {
            workers->job((unsigned)(worker - workers->all), workers->closure);
            FETCH_SUB(workers->door, 2);
        }
    }
}

static void workers_call(struct workers *workers)
{
    FETCH_ADD(workers->generation, 1);
    if (__atomic_load_n(&workers->sleepers, __ATOMIC_SEQ_CST) > 0)
        os_wake(&workers->generation);
}

void workers_start(struct workers *workers)
{
    for (; workers->started + 1 < workers->limit; workers->started++) {
        struct worker *const worker = &workers->all[workers->started + 1];
        worker->workers = workers;
        if (!os_worker_start(&worker->thread, workers_main, worker))
            return;
    }
}

void workers_finish(struct workers *workers)
{
    STORE_RELAXED(workers->quitting, true);
    workers_call(workers);
    for (; workers->started > 0; workers->started--)
        os_worker_join(&workers->all[workers->started].thread);
}

void workers_fork_child(struct workers *workers)
{
    workers->started = 0;
    workers->sleepers = 0;
}

void workers_run(struct workers *workers, workers_job job, void *closure)
{
    workers_check(workers);
    workers->job = job;
    workers->closure = closure;
    STORE_RELAXED(workers->on_call, true);
    STORE_RELEASE(workers->door, 1);
    workers_call(workers);
    job(0, closure);
    FETCH_SUB(workers->door, 1);
    for (unsigned turns = 0; LOAD_ACQUIRE(workers->door) != 0;)
        spin_wait(&turns);
}

void workers_stand_down(struct workers *workers)
{
    STORE_RELAXED(workers->on_call, false);
}
