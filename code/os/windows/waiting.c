/* waiting.c: a bell is an event that resets itself. */
#include "os/bells.h"
#include "os/windows/win32.h"

static HANDLE waiting_bells[OS_BELLS_MOST];

/* Rounded up. The system rounds again, to its tick, which is 16 ms unless a program shortens it. */
static DWORD waiting_milliseconds(double seconds)
{
    return seconds < 0 ? INFINITE : (DWORD)(seconds * 1000 + 0.999);
}

bool os_bell_make(size_t bell)
{
    KEEP_LAST_ERROR;
    waiting_bells[bell] = CreateEventW(NULL, FALSE, FALSE, NULL);
    return waiting_bells[bell] != NULL;
}

void os_bell_ring(size_t bell)
{
    (void)SetEvent(waiting_bells[bell]);
}

/* Rings do not add up, so an old one costs no more than a call to forget it would. */
void os_bell_muffle(size_t bell)
{
    (void)bell;
}

void os_bell_await(size_t bell, double seconds)
{
    (void)WaitForSingleObject(waiting_bells[bell], waiting_milliseconds(seconds));
}

/* For less than a millisecond, a tick is too long to sleep unless there is nobody to give way to:
 * SwitchToThread lets any thread that is ready on this processor run, whatever its priority. */
void os_sleep(double seconds)
{
    if (seconds >= 0.001 || !SwitchToThread())
        Sleep(waiting_milliseconds(seconds));
}

void os_yield(void)
{
    (void)SwitchToThread();
}

unsigned os_processor(void)
{
    return GetCurrentProcessorNumber();
}

/* x86-64 keeps stores in order anyway. */
void os_order_other_threads(void) {}
