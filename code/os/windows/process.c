/* process.c: a Windows process never forks, and its threads are never cancelled. */
#include "os/windows/win32.h"

#include <errno.h>

uint32_t os_process_epoch(void)
{
    return 0;
}

unsigned long os_process_number(void)
{
    return GetCurrentProcessId();
}

bool os_on_fork(void (*before)(void), void (*in_parent)(void), void (*in_child)(void))
{
    (void)before, (void)in_parent, (void)in_child;
    return true;
}

void os_critical_enter(void) {}

void os_critical_leave(void) {}

uintptr_t os_process_survivor(void)
{
    return 0;
}

/* The system starts threads of its own in any process. */
bool os_process_is_alone(void)
{
    return false;
}

uintptr_t os_caller(void)
{
    return GetCurrentThreadId();
}

/* The compiler's thread-local variables would take memory from malloc, and abort for want of it. */
static DWORD unnested_slot = TLS_OUT_OF_INDEXES;

bool os_unnested_enter(void)
{
    const struct os_guard guard = os_guard_begin();
    DWORD slot = LOAD_ACQUIRE(unnested_slot);
    if (slot == TLS_OUT_OF_INDEXES) {
        const DWORD fresh = TlsAlloc();
        if (__atomic_compare_exchange_n(&unnested_slot, &slot, fresh, false, __ATOMIC_ACQ_REL,
                                        __ATOMIC_ACQUIRE))
            slot = fresh;
        else
            (void)TlsFree(fresh);
    }
    const bool entered = slot != TLS_OUT_OF_INDEXES && TlsGetValue(slot) == NULL &&
                         TlsSetValue(slot, &unnested_slot);
    os_guard_end(guard);
    return entered;
}

void os_unnested_leave(void)
{
    (void)TlsSetValue(LOAD_ACQUIRE(unnested_slot), NULL);
}

struct os_guard os_guard_begin(void)
{
    const DWORD error = GetLastError();
    return (struct os_guard){.error = errno, .other = (int)error};
}

void os_guard_end(struct os_guard guard)
{
    errno = guard.error;
    SetLastError((DWORD)guard.other);
}
