/* spin.h: one-byte locks for holds of a few instructions. Safe while the world is stopped. */
#ifndef BASE_SPIN_H
#define BASE_SPIN_H

#include "os/os.h"

typedef unsigned char spin_lock;

/* One step of a busy wait. Gives up the processor after a while: the holder may need it. */
static inline void spin_wait(unsigned *turns)
{
    if (++*turns < 200)
        os_relax();
    else if (*turns < 1200)
        os_yield();
    else
        os_doze();
}

static inline void spin_acquire(spin_lock *lock)
{
    unsigned turns = 0;
    while (UNLIKELY(__atomic_exchange_n(lock, 1, __ATOMIC_ACQUIRE)))
        while (LOAD_RELAXED(*lock))
            spin_wait(&turns);
}

static inline void spin_release(spin_lock *lock)
{
    STORE_RELEASE(*lock, 0);
}

#endif
