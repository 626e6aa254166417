/* workers.c: starts the workers, and hands them jobs. */
#include "threads/workers.h"

/* Seconds without a job after which a worker ends, lest it keep the process from ending. */
#define WORKERS_IDLE_LIFE 1.0

/* False if none comes. */
static bool workers_await_job(struct workers *workers, uint32_t *seen_io)
{
    const uint32_t seen = *seen_io;
    double until = 0;
    for (unsigned turns = 0;;) {
        *seen_io = LOAD_ACQUIRE(workers->generation);
        if (*seen_io != seen)
            return true;
        if (LOAD_RELAXED(workers->on_call) && turns < 1000) {
            spin_wait(&turns);
            continue;
        }
        const double now = os_now();
        if (until == 0)
            until = now + WORKERS_IDLE_LIFE;
        if (now >= until)
            return false;
        FETCH_ADD(workers->sleepers, 1);
        os_wait_for(&workers->generation, seen, until - now);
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
    STORE_RELAXED(worker->caller, os_caller());
    for (uint32_t seen = 0;
         workers_await_job(workers, &seen) && !LOAD_RELAXED(workers->quitting);) {
        if (workers_enter(workers)) {
            workers->job((unsigned)(worker - workers->all), workers->closure);
            FETCH_SUB(workers->door, 2);
        }
    }
    STORE_RELAXED(worker->caller, 0);
    STORE_RELEASE(worker->state, WORKER_ENDED);
    return NULL;
}

static void workers_call(struct workers *workers)
{
    FETCH_ADD(workers->generation, 1);
    if (__atomic_load_n(&workers->sleepers, __ATOMIC_SEQ_CST) > 0)
        os_wake(&workers->generation);
}

static void workers_join(struct worker *worker)
{
    if (LOAD_RELAXED(worker->state) != WORKER_ABSENT)
        os_worker_join(&worker->thread);
    worker->state = WORKER_ABSENT;
}

static void workers_count(struct workers *workers)
{
    workers->started = 0;
    for (unsigned index = 1; index < workers->limit; index++)
        workers->started += LOAD_RELAXED(workers->all[index].state) == WORKER_RUNNING;
}

void workers_start(struct workers *workers)
{
    for (struct worker *worker = workers->all + 1; worker < workers->all + workers->limit;
         worker++) {
        if (LOAD_ACQUIRE(worker->state) == WORKER_RUNNING)
            continue;
        workers_join(worker);
        worker->workers = workers;
        worker->state = WORKER_RUNNING;
        if (!os_worker_start(&worker->thread, workers_main, worker)) {
            worker->state = WORKER_ABSENT;
            break;
        }
    }
    workers_count(workers);
}

void workers_finish(struct workers *workers)
{
    workers_recall(workers);
    STORE_RELAXED(workers->quitting, true);
    workers_call(workers);
    for (unsigned index = 1; index < workers->limit; index++)
        workers_join(&workers->all[index]);
}

void workers_fork_child(struct workers *workers)
{
    for (unsigned index = 1; index < workers->limit; index++)
        workers->all[index] = (struct worker){.state = WORKER_ABSENT};
    workers->started = 0;
    workers->sleepers = workers->door = 0;
    workers->posted = false;
}

static void workers_open(struct workers *workers, workers_job job, void *closure)
{
    workers_check(workers);
    workers->job = job;
    workers->closure = closure;
    STORE_RELEASE(workers->door, 1);
    workers_call(workers);
}

static void workers_shut(struct workers *workers)
{
    FETCH_SUB(workers->door, 1);
    for (unsigned turns = 0; LOAD_ACQUIRE(workers->door) != 0;)
        spin_wait(&turns);
}

void workers_run(struct workers *workers, workers_job job, void *closure)
{
    workers_recall(workers);
    STORE_RELAXED(workers->on_call, true);
    workers_open(workers, job, closure);
    job(0, closure);
    workers_shut(workers);
}

void workers_post(struct workers *workers, workers_job job, void *closure)
{
    workers->posted = true;
    STORE_RELAXED(workers->recalled, false);
    workers_open(workers, job, closure);
}

void workers_end_posted(struct workers *workers)
{
    STORE_RELAXED(workers->recalled, true);
    workers_shut(workers);
    workers->posted = false;
}

void workers_stand_down(struct workers *workers)
{
    STORE_RELAXED(workers->on_call, false);
    if (workers->started > 0)
        workers_count(workers);
}
