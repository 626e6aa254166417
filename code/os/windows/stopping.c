/* stopping.c: stops client threads with SuspendThread, and lets them go.
 *
 * That call only asks. GetThreadContext is what waits until the thread has stopped, and it gives
 * the registers, which are not on the stack. Vector registers are among them, since a copying loop
 * may hold the only up-to-date reference in one. */
#include "os/bells.h"
#include "os/windows/threads.h"

#include <string.h>

/* CONTEXT_XSTATE, and the features after AVX-512's that hold words, which MinGW's headers lack. */
#define STOPPING_EXTENDED_STATE (CONTEXT_AMD64 | 0x40)
#define STOPPING_MORE_REGISTERS ((DWORD64)1 << 19)
#define STOPPING_AVX ((DWORD64)1 << 2)
#define STOPPING_AVX512 ((DWORD64)7 << 5)
/* No system call's stub is longer. */
#define STOPPING_STUB_SIZE 32
/* Seconds before a thread that cannot be stopped is named. */
#define STOPPING_PATIENCE 4.0

static struct os_thread *stopping_listed;
static uintptr_t stopping_last_call; /* The stub by which every thread ends. */

static DWORD64 stopping_features(void)
{
    return GetEnabledXStateFeatures() & (STOPPING_AVX | STOPPING_AVX512 | STOPPING_MORE_REGISTERS);
}

static DWORD stopping_flags(void)
{
    /* NOLINTNEXTLINE(misc-redundant-expression): each part of CONTEXT_FULL names the processor. */
    return CONTEXT_FULL | (stopping_features() != 0 ? STOPPING_EXTENDED_STATE : 0);
}

DWORD os_stop_prepare(void)
{
    STORE_RELAXED(stopping_last_call,
                  (uintptr_t)GetProcAddress(GetModuleHandleW(L"ntdll.dll"), "NtTerminateThread"));
    DWORD size = 0;
    (void)InitializeContext(NULL, stopping_flags(), NULL, &size);
    return (DWORD)size_align_up(size, sizeof(mps_word_t));
}

/* A thread can always be suspended. */
bool os_stoppable_begin(void)
{
    return false;
}

void os_stoppable_end(bool was_put_off)
{
    (void)was_put_off;
}

static bool stopping_suspend(const struct os_thread *thread)
{
    return SuspendThread(thread->handle) != (DWORD)-1;
}

/* False if the thread may be ending, which suspension does not prevent: its stack could go while it
 * was being scanned. */
static bool stopping_read_position(struct os_thread *thread)
{
    CONTEXT *context;
    DWORD size = thread->context_size;
    memset(thread->context, 0, size); /* Registers that are not in use are not written. */
    const DWORD64 features = stopping_features();
    if (!InitializeContext(thread->context, stopping_flags(), &context, &size) ||
        (features != 0 && !SetXStateFeaturesMask(context, features)) ||
        !GetThreadContext(thread->handle, context) ||
        context->Rip - LOAD_RELAXED(stopping_last_call) < STOPPING_STUB_SIZE)
        return false;
    /* Windows has no red zone: nothing below the stack pointer is live. */
    thread->position =
        (struct os_position){.hot = (char *)(context->Rsp & ~(sizeof(mps_word_t) - 1)),
                             .registers = (char *)context,
                             .registers_limit = (char *)thread->context + thread->context_size};
    return true;
}

/* Tries until the thread has stopped or ended. */
static void stopping_settle(struct os_thread *thread)
{
    const double began = os_now();
    for (bool named = false; !thread->suspended || !stopping_read_position(thread);) {
        const DWORD error = GetLastError();
        if (thread->suspended)
            (void)ResumeThread(thread->handle);
        thread->suspended = false;
        const DWORD waited = WaitForSingleObject(thread->handle, 1);
        if (waited == WAIT_OBJECT_0) {
            STORE_RELAXED(thread->ended, true);
            return;
        }
        if (waited == WAIT_FAILED)
            os_sleep(0.001);
        if (!named && os_now() - began > STOPPING_PATIENCE) {
            named = true;
            mps_misuse(MPS_HERE,
                       "mps_thread_reg: thread %u could not be stopped for a collection (Windows "
                       "error %u). The program must not close the library's handle on a registered "
                       "thread, or forbid its suspension.",
                       (unsigned)thread->number, (unsigned)error);
        }
        thread->suspended = stopping_suspend(thread);
    }
}

void os_stop_begin(void)
{
    os_threads_lock();
}

void os_stop_ask(struct os_thread *thread)
{
    KEEP_LAST_ERROR;
    if (os_thread_is_caller(thread) || thread->listed || os_thread_has_gone(thread))
        return;
    thread->listed = true;
    thread->next_listed = stopping_listed;
    stopping_listed = thread;
    thread->suspended = stopping_suspend(thread);
}

void os_stop_await(void)
{
    KEEP_LAST_ERROR;
    for (struct os_thread *thread = stopping_listed; thread != NULL; thread = thread->next_listed)
        stopping_settle(thread);
}

void os_stop_end(void)
{
    KEEP_LAST_ERROR;
    for (; stopping_listed != NULL; stopping_listed = stopping_listed->next_listed) {
        if (stopping_listed->suspended)
            (void)ResumeThread(stopping_listed->handle);
        stopping_listed->listed = stopping_listed->suspended = false;
    }
    os_threads_unlock();
}
