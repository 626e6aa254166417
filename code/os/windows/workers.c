/* workers.c: starts and joins the library's own threads. */
#include "os/windows/win32.h"

#include <process.h>

#define OS_WORKER_STACK (2 * MIB)

static unsigned __stdcall os_worker_main(void *record)
{
    const struct os_worker *const worker = record;
    (void)worker->run(worker->argument);
    return 0;
}

/* A new thread waits for the loader's lock, which a stopped thread may hold. That is safe as long
 * as nothing waits for a worker to begin. */
bool os_worker_start(struct os_worker *worker_o, void *(*run)(void *), void *argument)
{
    const struct os_guard guard = os_guard_begin();
    worker_o->run = run;
    worker_o->argument = argument;
    os_expect_waiters(1);
    worker_o->system = _beginthreadex(NULL, OS_WORKER_STACK, os_worker_main, worker_o,
                                      STACK_SIZE_PARAM_IS_A_RESERVATION, NULL);
    if (worker_o->system == 0)
        os_expect_waiters(-1);
    os_guard_end(guard);
    return worker_o->system != 0;
}

void os_worker_join(struct os_worker *worker)
{
    (void)WaitForSingleObject((HANDLE)worker->system, INFINITE);
    (void)CloseHandle((HANDLE)worker->system);
    os_expect_waiters(-1);
}
