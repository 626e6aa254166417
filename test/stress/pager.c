/* pager.c: evicts with mprotect, and takes the place of the C library's mincore and getrusage. */
#define _GNU_SOURCE

#include "pager.h"

#if defined(__linux__) && !defined(CONFIG_OS_POSIX)

#include <errno.h>
#include <signal.h>
#include <stdatomic.h>
#include <stdint.h>
#include <stdlib.h>
#include <sys/mman.h>
#include <sys/resource.h>
#include <sys/syscall.h>
#include <unistd.h>

enum { BLOCK = 32768, SLOTS = 1 << 15, EVICTED = 1 };

/* A hash table of the blocks that have ever been evicted, each plus EVICTED while it is. */
static _Atomic uintptr_t blocks[SLOTS];
static _Atomic size_t block_count, faults;
static atomic_flag installed = ATOMIC_FLAG_INIT;
static struct sigaction previous;

/* The slot of an address's block, or the empty one where it would go. */
static _Atomic uintptr_t *slot_of(uintptr_t address)
{
    size_t index = address / BLOCK % SLOTS;
    while (blocks[index] != 0 && blocks[index] / BLOCK != address / BLOCK)
        index = (index + 1) % SLOTS;
    return &blocks[index];
}

static bool set_access(uintptr_t address, int access)
{
    return syscall(SYS_mprotect, address - address % BLOCK, (size_t)BLOCK, access) == 0;
}

static void on_fault(int number, siginfo_t *details, void *context)
{
    (void)context;
    const int saved = errno;
    _Atomic uintptr_t *const slot = slot_of((uintptr_t)details->si_addr);
    if (*slot != 0 && set_access(*slot, PROT_READ | PROT_WRITE)) {
        *slot &= ~(uintptr_t)EVICTED;
        faults++;
    } else {
        (void)sigaction(number, &previous, NULL);
    }
    errno = saved;
}

bool pager_works(void)
{
    return sysconf(_SC_PAGESIZE) <= BLOCK;
}

void pager_evict(const void *base, size_t size)
{
    if (!atomic_flag_test_and_set(&installed)) {
        const struct sigaction action = {.sa_sigaction = on_fault, .sa_flags = SA_SIGINFO};
        (void)sigaction(SIGSEGV, &action, &previous);
    }
    const uintptr_t limit = (uintptr_t)base + size;
    for (uintptr_t block = (uintptr_t)base - (uintptr_t)base % BLOCK;
         block < limit && block_count < SLOTS / 2 && pager_works(); block += BLOCK) {
        _Atomic uintptr_t *const slot = slot_of(block);
        block_count += *slot == 0;
        *slot = block + EVICTED;
        if (!set_access(block, PROT_NONE))
            abort();
    }
}

bool pager_is_evicted(const void *address)
{
    return (*slot_of((uintptr_t)address) & EVICTED) != 0;
}

size_t pager_faults(void)
{
    return faults;
}

void pager_reset(void)
{
    for (size_t index = 0; block_count > 0 && index < SLOTS; index++) {
        if (blocks[index] != 0)
            (void)set_access(blocks[index], PROT_READ | PROT_WRITE);
        blocks[index] = 0;
    }
    block_count = 0;
}

/* NOLINTBEGIN(readability-inconsistent-declaration-parameter-name) */

int mincore(void *base, size_t size, unsigned char *present)
{
    if (syscall(SYS_mincore, base, size, present) != 0)
        return -1;
    const size_t page = (size_t)sysconf(_SC_PAGESIZE);
    for (size_t offset = 0; block_count > 0 && offset < size; offset += page)
        if (pager_is_evicted((char *)base + offset))
            present[offset / page] = 0;
    return 0;
}

#ifdef __GLIBC__
int getrusage(__rusage_who_t who, struct rusage *usage)
#else
int getrusage(int who, struct rusage *usage)
#endif
{
    if (syscall(SYS_getrusage, who, usage) != 0)
        return -1;
    usage->ru_majflt += (long)faults;
    return 0;
}

/* NOLINTEND(readability-inconsistent-declaration-parameter-name) */

#else

bool pager_works(void)
{
    return false;
}

void pager_evict(const void *base, size_t size)
{
    (void)base;
    (void)size;
}

bool pager_is_evicted(const void *address)
{
    (void)address;
    return false;
}

size_t pager_faults(void)
{
    return 0;
}

void pager_reset(void) {}

#endif
