/* portable.c: see portable.h. */
#include "portable.h"

#include <sys/mman.h>

#include <windows.h>

#include <fcntl.h>
#include <io.h>
#include <psapi.h>
#include <stdlib.h>
#include <string.h>
#include <tlhelp32.h>

/* No dialog or debugger may wait for a test that has crashed. */
static LONG WINAPI report_crash(EXCEPTION_POINTERS *crash)
{
    (void)fprintf(stderr, "exception %lx at %p\n", crash->ExceptionRecord->ExceptionCode,
                  crash->ExceptionRecord->ExceptionAddress);
    (void)fflush(NULL);
    TerminateProcess(GetCurrentProcess(), crash->ExceptionRecord->ExceptionCode);
    return EXCEPTION_EXECUTE_HANDLER;
}

static char *first_environment;

__attribute__((constructor)) static void start(void)
{
    first_environment = GetEnvironmentStringsA();
    SetErrorMode(SEM_FAILCRITICALERRORS | SEM_NOGPFAULTERRORBOX);
    SetUnhandledExceptionFilter(report_crash);
    _fmode = _O_BINARY;
    (void)_setmode(_fileno(stderr), _O_BINARY);
}

int setenv(const char *name, const char *value, int overwrite)
{
    wchar_t wide_name[64], wide_value[4096];
    if (!overwrite && getenv(name) != NULL)
        return 0;
    /* The C library would take the text to be in a code page. */
    return _putenv_s(name, value) == 0 &&
                   MultiByteToWideChar(CP_UTF8, 0, name, -1, wide_name, ARRAYSIZE(wide_name)) &&
                   MultiByteToWideChar(CP_UTF8, 0, value, -1, wide_value, ARRAYSIZE(wide_value)) &&
                   SetEnvironmentVariableW(wide_name, value[0] != '\0' ? wide_value : NULL)
               ? 0
               : -1;
}

int unsetenv(const char *name)
{
    return _putenv_s(name, "");
}

long sysconf(int name)
{
    SYSTEM_INFO system;
    GetSystemInfo(&system);
    return name == _SC_PAGESIZE ? (long)system.dwPageSize : -1;
}

int pipe(int ends_o[2])
{
    return _pipe(ends_o, 65536, _O_BINARY);
}

char *mkdtemp(char *pattern)
{
    return _mktemp(pattern) != NULL && CreateDirectoryA(pattern, NULL) ? pattern : NULL;
}

static ULONGLONG alarm_time;

static DWORD WINAPI watch_the_time(void *unused)
{
    (void)unused;
    for (ULONGLONG due;
         (due = __atomic_load_n(&alarm_time, __ATOMIC_RELAXED)) == 0 || GetTickCount64() < due;)
        Sleep(1000);
    return (DWORD)TerminateProcess(GetCurrentProcess(), WAIT_TIMEOUT);
}

unsigned portable_alarm(unsigned seconds)
{
    static LONG watching;
    __atomic_store_n(&alarm_time, seconds == 0 ? 0 : GetTickCount64() + 1000ULL * seconds,
                     __ATOMIC_RELAXED);
    if (!InterlockedExchange(&watching, 1))
        CloseHandle(CreateThread(NULL, 0, watch_the_time, NULL, 0, NULL));
    return 0;
}

/* Memory */

static DWORD protection_for(int access)
{
    return access & PROT_WRITE ? PAGE_READWRITE : access ? PAGE_READONLY : PAGE_NOACCESS;
}

void *mmap(void *hint, size_t size, int access, int flags, int descriptor, long long offset)
{
    (void)hint, (void)flags, (void)descriptor, (void)offset;
    void *const base = VirtualAlloc(NULL, size, MEM_RESERVE | MEM_COMMIT, protection_for(access));
    return base != NULL ? base : MAP_FAILED;
}

int munmap(void *base, size_t size)
{
    (void)size;
    return VirtualFree(base, 0, MEM_RELEASE) ? 0 : -1;
}

int madvise(void *base, size_t size, int advice)
{
    (void)advice;
    return VirtualFree(base, size, MEM_DECOMMIT) &&
                   VirtualAlloc(base, size, MEM_COMMIT, PAGE_READWRITE)
               ? 0
               : -1;
}

int portable_mprotect(void *base, size_t size, int access)
{
    DWORD before;
    return VirtualProtect(base, size, protection_for(access), &before) ? 0 : -1;
}

/* Streams in memory. The linker sends fclose and fflush here. */

static struct stream {
    FILE *file;
    char *buffer, **bytes;
    size_t size, *length;
} streams[8];

static struct stream *stream_of(const FILE *file)
{
    for (size_t index = 0; index < ARRAYSIZE(streams); index++)
        if (streams[index].file == file)
            return &streams[index];
    return NULL;
}

FILE *portable_temporary_file(void)
{
    char folder[MAX_PATH], path[MAX_PATH];
    return GetTempPathA(sizeof folder, folder) != 0 && GetTempFileNameA(folder, "mps", 0, path) != 0
               ? fopen(path, "w+bTD")
               : NULL;
}

static FILE *stream_open(struct stream stream)
{
    if (stream_of(NULL) == NULL)
        return NULL;
    stream.file = portable_temporary_file();
    *stream_of(NULL) = stream;
    return stream.file;
}

FILE *fmemopen(void *buffer, size_t size, const char *mode)
{
    return mode[0] == 'w' ? stream_open((struct stream){.buffer = buffer, .size = size}) : NULL;
}

FILE *open_memstream(char **bytes_o, size_t *size_o)
{
    *bytes_o = NULL;
    return stream_open((struct stream){.bytes = bytes_o, .length = size_o});
}

static void stream_copy(struct stream *stream)
{
    const size_t length = (size_t)ftell(stream->file);
    if (stream->bytes != NULL) {
        *stream->bytes = stream->buffer = realloc(stream->buffer, stream->size = length + 1);
        *stream->length = length;
    }
    rewind(stream->file);
    stream->buffer[fread(stream->buffer, 1, stream->size - 1, stream->file)] = '\0';
    (void)fseek(stream->file, 0, SEEK_END);
}

/* NOLINTBEGIN(bugprone-reserved-identifier) */
int __real_fflush(FILE *file);
int __real_fclose(FILE *file);

int __wrap_fflush(FILE *file)
{
    if (file != NULL && stream_of(file) != NULL)
        stream_copy(stream_of(file));
    return __real_fflush(file);
}

int __wrap_fclose(FILE *file)
{
    struct stream *const stream = stream_of(file);
    if (stream != NULL) {
        stream_copy(stream);
        stream->file = NULL;
    }
    return __real_fclose(file);
}
/* NOLINTEND(bugprone-reserved-identifier) */

/* The process */

int portable_run_self(const char *arguments, FILE *errors)
{
    char program[MAX_PATH], command[8192];
    GetModuleFileNameA(NULL, program, sizeof program);
    (void)snprintf(command, sizeof command, "\"%s\" %s", program, arguments);
    STARTUPINFOA streams_given = {.cb = sizeof streams_given};
    if (errors != NULL) {
        streams_given.dwFlags = STARTF_USESTDHANDLES;
        streams_given.hStdError = (HANDLE)_get_osfhandle(_fileno(errors));
        SetHandleInformation(streams_given.hStdError, HANDLE_FLAG_INHERIT, HANDLE_FLAG_INHERIT);
    }
    PROCESS_INFORMATION child;
    if (!CreateProcessA(program, command, NULL, NULL, TRUE, 0, first_environment, NULL,
                        &streams_given, &child)) {
        (void)fprintf(stderr, "cannot run %s: error %lu\n", program, GetLastError());
        return -1;
    }
    DWORD code = (DWORD)-1;
    WaitForSingleObject(child.hProcess, INFINITE);
    GetExitCodeProcess(child.hProcess, &code);
    CloseHandle(child.hThread);
    CloseHandle(child.hProcess);
    return (int)code;
}

size_t portable_resident_bytes(void)
{
    PROCESS_MEMORY_COUNTERS counters = {0};
    K32GetProcessMemoryInfo(GetCurrentProcess(), &counters, sizeof counters);
    return counters.WorkingSetSize;
}

size_t portable_thread_count(void)
{
    const HANDLE all = CreateToolhelp32Snapshot(TH32CS_SNAPTHREAD, 0);
    THREADENTRY32 thread = {.dwSize = sizeof thread};
    size_t count = 0;
    for (BOOL more = Thread32First(all, &thread); more; more = Thread32Next(all, &thread))
        count += thread.th32OwnerProcessID == GetCurrentProcessId();
    CloseHandle(all);
    return count;
}

const char *portable_permissions_at(const void *address)
{
    MEMORY_BASIC_INFORMATION run;
    if (VirtualQuery(address, &run, sizeof run) == 0 || run.State == MEM_FREE)
        return "";
    return run.State != MEM_COMMIT                 ? "---p"
           : run.Protect == PAGE_EXECUTE_READWRITE ? "rwxp"
           : run.Protect == PAGE_READWRITE         ? "rw-p"
           : run.Protect == PAGE_READONLY          ? "r--p"
                                                   : "---p";
}
