/* locks.c: mutexes, and carrying them across a fork. */
#include "os/os.h"

void os_mutex_init(struct os_mutex *mutex)
{
    (void)pthread_mutex_init(&mutex->system, NULL);
}

void os_mutex_finish(struct os_mutex *mutex)
{
    (void)pthread_mutex_destroy(&mutex->system);
}

void os_mutex_lock(struct os_mutex *mutex)
{
    (void)pthread_mutex_lock(&mutex->system);
}

bool os_mutex_try(struct os_mutex *mutex)
{
    return pthread_mutex_trylock(&mutex->system) == 0;
}

void os_mutex_unlock(struct os_mutex *mutex)
{
    (void)pthread_mutex_unlock(&mutex->system);
}

uintptr_t os_caller(void)
{
    static _Thread_local char identity;
    return (uintptr_t)&identity;
}

bool os_on_fork(void (*before)(void), void (*in_parent)(void), void (*in_child)(void))
{
    return pthread_atfork(before, in_parent, in_child) == 0;
}
