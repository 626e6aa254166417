/* workers.h: the pool of threads that share a job with the collecting one.
 *
 * The collecting thread never waits for a worker to wake. It starts on the job at once, and workers
 * that arrive while the door is open take a share.
 *
 * A job can also be posted, to run in the background while the poster goes on. Whoever would change
 * what that job reads recalls the workers first. Both hold the arena lock.
 *
 * Invariant, verified by workers_check:
 *   idle  Between jobs the door is shut, and no worker is inside. */
#ifndef THREADS_WORKERS_H
#define THREADS_WORKERS_H

#include "os/spin.h"

/* The collecting thread's index is 0. */
typedef void (*workers_job)(unsigned index, void *closure);

enum worker_state { WORKER_ABSENT, WORKER_RUNNING, WORKER_ENDED /* But not yet joined. */ };

struct worker {
    struct os_worker thread;
    struct workers *workers;
    uintptr_t caller; /* Its os_caller while it runs; otherwise 0. */
    enum worker_state state;
};

struct workers {
    struct worker *all; /* Room for `limit`; the first stands for the collecting thread. */
    unsigned limit;
    unsigned started; /* When last counted. One that has long been idle ends by itself. */
    bool quitting;
    bool posted;         /* The door is open on a job in the background. */
    bool recalled;       /* That job must end. */
    bool on_call;        /* More jobs are likely at once, so do not sleep. */
    uint32_t generation; /* Rises with each job. */
    uint32_t door;       /* Twice the workers inside the job, plus one while it is open. */
    uint32_t sleepers;
    workers_job job;
    void *closure;
};

/* Not while the world is stopped. Starts as many as it can. */
MPS_INTERNAL void workers_start(struct workers *workers);
MPS_INTERNAL void workers_finish(struct workers *workers);
MPS_INTERNAL void workers_fork_child(struct workers *workers);
/* Runs a job on the calling thread, and on any workers that turn up before that ends. */
MPS_INTERNAL void workers_run(struct workers *workers, workers_job job, void *closure);
/* Has the workers run a job, and returns at once. They may never get to it. */
MPS_INTERNAL void workers_post(struct workers *workers, workers_job job, void *closure);
MPS_INTERNAL void workers_end_posted(struct workers *workers);

/* On return no posted job is running, and the caller sees all that it did. */
static inline void workers_recall(struct workers *workers)
{
    if (UNLIKELY(workers->posted))
        workers_end_posted(workers);
}

/* Lets them sleep. */
MPS_INTERNAL void workers_stand_down(struct workers *workers);

/* Whether the caller is one of them, and inside a job. Any thread may ask. */
static inline bool workers_include_caller(const struct workers *workers)
{
    if (LIKELY(LOAD_RELAXED(workers->door) == 0))
        return false;
    for (unsigned index = 1; index < workers->limit; index++)
        if (LOAD_RELAXED(workers->all[index].caller) == os_caller())
            return true;
    return false;
}

static inline void workers_check(const struct workers *workers)
{
    INVARIANT_NAMED("idle", LOAD_RELAXED(workers->door) == 0);
    INVARIANT(workers->started < workers->limit);
}

#endif
