/* lives.c: follows a thread by the kernel's number for it, to the very end of its life. */
#include "os/linux/linux.h"
#include "os/unix/threads.h"

#include <errno.h>
#include <stdlib.h>
#include <string.h>
#include <sys/syscall.h>
#include <time.h>
#include <unistd.h>

void os_life_begin(struct os_thread *thread)
{
    thread->number = (int)syscall(SYS_gettid);
    thread->stack_grows = thread->number == getpid();
}

/* Unlike pthread_kill, this is safe for a thread that has been joined. */
bool os_thread_signal(const struct os_thread *thread, int number)
{
    const int saved = errno;
    long result;
    while ((result = syscall(SYS_tgkill, getpid(), thread->number, number)) != 0 && errno == EAGAIN)
        os_yield();
    const bool exists = result == 0 || errno != ESRCH;
    errno = saved;
    return exists;
}

/* The mutex comes first: a thread's number may be reused, and the first thread's outlasts it. */
bool os_thread_check_gone(struct os_thread *thread)
{
    if (os_thread_has_gone(thread))
        return true;
    const int attempt =
        thread->life == OS_EXITING ? pthread_mutex_trylock(&thread->last_breath) : EBUSY;
    if (attempt == EOWNERDEAD) {
        (void)pthread_mutex_consistent(&thread->last_breath);
        (void)pthread_mutex_unlock(&thread->last_breath);
    }
    if (attempt == EOWNERDEAD || !os_thread_signal(thread, 0))
        STORE_RELAXED(thread->life, OS_ENDED);
    return thread->life == OS_ENDED;
}

bool os_life_note_exit(struct os_thread *thread)
{
    pthread_mutexattr_t attributes;
    (void)pthread_mutexattr_init(&attributes);
    (void)pthread_mutexattr_setrobust(&attributes, PTHREAD_MUTEX_ROBUST);
    if (pthread_mutex_init(&thread->last_breath, &attributes) != 0)
        (void)pthread_mutex_init(&thread->last_breath, NULL);
    (void)pthread_mutexattr_destroy(&attributes);
    (void)pthread_mutex_trylock(&thread->last_breath);
    STORE_RELAXED(thread->life, OS_EXITING);
    return false;
}

void os_life_forget_exit(struct os_thread *thread)
{
    (void)pthread_mutex_unlock(&thread->last_breath);
}

void os_life_renew_process(void) {}

/* The forking thread takes the child's number. If it has started the caller since, only the C
 * library knows which it was, and shows that in the identifier of its clock. */
static bool lives_is_first(const struct os_thread *thread, int process)
{
    clockid_t clock;
    if (syscall(SYS_gettid) == process)
        return os_thread_is_caller(thread);
    return thread->life == OS_LIVING && pthread_getcpuclockid(thread->identity, &clock) == 0 &&
           ~clock >> 3 == process;
}

bool os_life_survives_fork(struct os_thread *thread)
{
    const int process = getpid();
    const bool survives = lives_is_first(thread, process);
    if (survives)
        thread->number = process;
    return survives;
}

/* What follows the name of a field in a thread's status, or "". */
static const char *lives_field(const char *status, const char *name)
{
    const char *const found = strstr(status, name);
    return found != NULL ? found + strlen(name) : "";
}

static bool lives_field_has_signal(const char *status, const char *name)
{
    return strtoull(lives_field(status, name), NULL, 16) >> (OS_STOP_SIGNAL - 1) & 1;
}

enum os_delay os_life_describe(char *name_o, size_t size, const struct os_thread *thread)
{
    static char status[4096];
    (void)snprintf(name_o, size, "/proc/self/task/%d/status", thread->number);
    os_read_text(status, sizeof status, name_o);
    const char *const name = lives_field(status, "Name:\t");
    (void)snprintf(name_o, size, "%d (\"%.*s\")", thread->number, (int)strcspn(name, "\n"), name);
    const char state = *lives_field(status, "State:\t");
    if (state != 'R' && state != 'S' && state != '\0')
        return OS_DELAY_BY_SYSTEM; /* A disk, a debugger or a vfork has it. */
    const bool due =
        lives_field_has_signal(status, "SigPnd:\t") && !lives_field_has_signal(status, "SigBlk:\t");
    return due ? OS_DELAY_BY_SYSTEM : OS_DELAY_BY_CLIENT;
}

void os_signal_discard(int number)
{
    sigset_t only;
    (void)sigemptyset(&only);
    (void)sigaddset(&only, number);
    (void)sigtimedwait(&only, NULL, &(struct timespec){0, 0});
}
