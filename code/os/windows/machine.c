/* machine.c: the clocks, the environment, and how much of the machine the process's job may use. */
#include "os/checkers.h"
#include "os/windows/win32.h"

#include <psapi.h>
#include <string.h>

#define MACHINE_TICKS_PER_SECOND 1000000

double os_now(void)
{
    LARGE_INTEGER count, frequency;
    (void)QueryPerformanceCounter(&count);
    (void)QueryPerformanceFrequency(&frequency);
    return (double)count.QuadPart / (double)frequency.QuadPart;
}

static uint64_t machine_microseconds(FILETIME time)
{
    return ((uint64_t)time.dwHighDateTime << 32 | time.dwLowDateTime) / 10;
}

/* The C library's clock tells the time that has passed, used or not. */
mps_clock_t os_processor_time(void)
{
    KEEP_LAST_ERROR;
    FILETIME created, ended, system = {0, 0}, user = {0, 0};
    (void)GetProcessTimes(GetCurrentProcess(), &created, &ended, &system, &user);
    return machine_microseconds(system) + machine_microseconds(user);
}

mps_clock_t os_processor_ticks_per_second(void)
{
    return MACHINE_TICKS_PER_SECOND;
}

/* Each value that os_setting has given is kept for good, once. */
struct machine_value {
    struct machine_value *next;
    char text[];
};

static struct machine_value *machine_values;

static const char *machine_keep(const wchar_t *wide)
{
    const int size = WideCharToMultiByte(CP_UTF8, 0, wide, -1, NULL, 0, NULL, NULL);
    struct machine_value *const value =
        HeapAlloc(GetProcessHeap(), HEAP_ZERO_MEMORY, sizeof *value + (size_t)size + 1);
    if (value == NULL)
        return NULL;
    (void)WideCharToMultiByte(CP_UTF8, 0, wide, -1, value->text, size, NULL, NULL);
    value->next = LOAD_ACQUIRE(machine_values);
    for (const struct machine_value *known = value->next; known != NULL; known = known->next) {
        if (strcmp(known->text, value->text) == 0) {
            (void)HeapFree(GetProcessHeap(), 0, value);
            return known->text;
        }
    }
    while (!__atomic_compare_exchange_n(&machine_values, &value->next, value, false,
                                        __ATOMIC_RELEASE, __ATOMIC_ACQUIRE))
        continue;
    return value->text;
}

/* Not getenv: each C library in the process has its own copy of the environment, in a code page. */
const char *os_setting(const char *name)
{
    KEEP_LAST_ERROR;
    wchar_t wide_name[64];
    const DWORD length = win32_widen(wide_name, LENGTH_OF(wide_name), name)
                             ? GetEnvironmentVariableW(wide_name, NULL, 0)
                             : 0;
    wchar_t *const wide =
        length > 0 ? HeapAlloc(GetProcessHeap(), HEAP_ZERO_MEMORY, length * sizeof *wide) : NULL;
    if (wide == NULL)
        return NULL;
    const char *const text =
        GetEnvironmentVariableW(wide_name, wide, length) < length ? machine_keep(wide) : NULL;
    (void)HeapFree(GetProcessHeap(), 0, wide);
    return text;
}

unsigned os_processors(void)
{
    KEEP_LAST_ERROR;
    const size_t all = GetActiveProcessorCount(ALL_PROCESSOR_GROUPS);
    DWORD_PTR allowed = 0, present;
    (void)GetProcessAffinityMask(GetCurrentProcess(), &allowed, &present);
    /* The mask is 0 for a process that is in several groups. */
    size_t count = allowed != 0 ? bit_count(allowed) : all;

    /* The rate is in ten-thousandths of the whole machine. */
    const DWORD capped = JOB_OBJECT_CPU_RATE_CONTROL_ENABLE | JOB_OBJECT_CPU_RATE_CONTROL_HARD_CAP;
    JOBOBJECT_CPU_RATE_CONTROL_INFORMATION rate = {0};
    if (QueryInformationJobObject(NULL, JobObjectCpuRateControlInformation, &rate, sizeof rate,
                                  NULL) &&
        (rate.ControlFlags & capped) == capped)
        count = size_min(count, (all * rate.CpuRate + 9999) / 10000);
    return (unsigned)size_max(1, count);
}

/* The paging file can grow, so the limit of the moment is not the most that could be committed.
 * Committing more than that simply fails. */
size_t os_memory_total(void)
{
    KEEP_LAST_ERROR;
    MEMORYSTATUSEX status = {.dwLength = sizeof status};
    return GlobalMemoryStatusEx(&status) ? status.ullTotalPhys + status.ullTotalPageFile : SIZE_MAX;
}

size_t os_memory_allowed(void)
{
    KEEP_LAST_ERROR;
    JOBOBJECT_EXTENDED_LIMIT_INFORMATION job = {0};
    if (!QueryInformationJobObject(NULL, JobObjectExtendedLimitInformation, &job, sizeof job, NULL))
        return SIZE_MAX;
    const DWORD limits = job.BasicLimitInformation.LimitFlags;
    return size_min(limits & JOB_OBJECT_LIMIT_PROCESS_MEMORY ? job.ProcessMemoryLimit : SIZE_MAX,
                    limits & JOB_OBJECT_LIMIT_JOB_MEMORY ? job.JobMemoryLimit : SIZE_MAX);
}

size_t os_memory_resident(void)
{
    KEEP_LAST_ERROR;
    PROCESS_MEMORY_COUNTERS counters = {0};
    (void)K32GetProcessMemoryInfo(GetCurrentProcess(), &counters, sizeof counters);
    return counters.WorkingSetSize;
}

void *os_symbol(const char *name)
{
    KEEP_LAST_ERROR;
    static const wchar_t *const sanitizers[] = {L"clang_rt.asan_dynamic-x86_64.dll",
                                                L"libclang_rt.asan_dynamic-x86_64.dll"};
    for (size_t index = 0; index < LENGTH_OF(sanitizers); index++) {
        const HMODULE library = GetModuleHandleW(sanitizers[index]);
        if (library != NULL)
            return (void *)(uintptr_t)GetProcAddress(library, name);
    }
    return NULL;
}
