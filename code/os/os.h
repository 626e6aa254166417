/* os.h: all that the library asks of the platform.
 *
 * Every function leaves errno as it was, and may be called while the world is stopped unless it
 * says otherwise. */
#ifndef OS_OS_H
#define OS_OS_H

#include "base/base.h"

#include <pthread.h>

#if !defined(__linux__) || !(defined(__x86_64__) || defined(__aarch64__)) || !defined(__LP64__)
#error "Tidepool runs on 64-bit Linux, on x86-64 and AArch64."
#endif

/* memory.c */

/* Zeroed address space that costs nothing until touched, or null. `size` is a multiple of the
 * page size. `alignment` is a power of two, or 0 for a page. */
MPS_INTERNAL void *os_map(size_t size, size_t alignment, bool executable);
MPS_INTERNAL void os_unmap(void *base, size_t size);
/* Gives up the memory behind the whole pages of a range. Each keeps its contents or reads as 0. */
MPS_INTERNAL void os_release(void *base, size_t size);
MPS_INTERNAL void os_advise_huge(void *base, size_t size, bool huge);
/* Tries to turn small pages into huge ones, keeping their contents. */
MPS_INTERNAL void os_gather_huge(void *base, size_t size);
/* Tries to make a range resident, without changing it. */
MPS_INTERNAL void os_populate(void *base, size_t size);
MPS_INTERNAL bool os_is_mapped(void *page);
MPS_INTERNAL size_t os_page_size(void);

/* machine.c */

/* Seconds from some fixed moment. */
MPS_INTERNAL double os_now(void);
/* An environment variable; null if it is unset, or if the process is set-user-ID. */
MPS_INTERNAL const char *os_setting(const char *name);
/* The processors that affinity and control groups let the process use. */
MPS_INTERNAL unsigned os_processors(void);
/* Memory and swap together. */
MPS_INTERNAL size_t os_memory_total(void);
/* The tightest memory limit of the process's control groups, or SIZE_MAX. */
MPS_INTERNAL size_t os_memory_allowed(void);
MPS_INTERNAL size_t os_memory_resident(void);

/* Fetches a cache line that no other processor keeps a copy of. Compilers leave this instruction
 * out for x86-64 unless asked, though every such processor accepts it. */
static inline void os_prefetch_to_write(const void *address)
{
#ifdef __x86_64__
    __asm__("prefetchw (%0)" : : "r"(address));
#else
    __builtin_prefetch(address, 1);
#endif
}

/* waiting.c */

static inline void os_relax(void)
{
#ifdef __x86_64__
    __asm__ __volatile__("pause");
#else
    __asm__ __volatile__("yield");
#endif
}

MPS_INTERNAL void os_yield(void);
/* Sleeps very briefly, which lets even threads of lower priority run. */
MPS_INTERNAL void os_doze(void);
/* The processor that the caller was on a moment ago, or else 0. */
MPS_INTERNAL unsigned os_processor(void);
/* Sleeps if *word holds `value`, until os_wake. May return early. */
MPS_INTERNAL void os_wait(uint32_t *word, uint32_t value);
MPS_INTERNAL void os_wake(uint32_t *word);
/* Having seen a store by a running thread, makes the caller see that thread's earlier stores too,
 * though it used no fence. */
MPS_INTERNAL void os_order_other_threads(void);
/* Whether an aligned word can be read without a fault. */
MPS_INTERNAL bool os_is_readable(const void *word);

/* A thread of the library's own. */
struct os_worker {
    pthread_t system;
};

/* Starts one with all signals blocked. Neither is for a stopped world. */
MPS_INTERNAL bool os_worker_start(struct os_worker *worker_o, void *(*run)(void *), void *argument);
MPS_INTERNAL void os_worker_join(struct os_worker *worker);

/* locks.c */

struct os_mutex {
    pthread_mutex_t system;
};

#define OS_MUTEX_UNLOCKED                                                                          \
    {                                                                                              \
        PTHREAD_MUTEX_INITIALIZER                                                                  \
    }

MPS_INTERNAL void os_mutex_init(struct os_mutex *mutex);
MPS_INTERNAL void os_mutex_finish(struct os_mutex *mutex);
MPS_INTERNAL void os_mutex_lock(struct os_mutex *mutex);
MPS_INTERNAL bool os_mutex_try(struct os_mutex *mutex);
MPS_INTERNAL void os_mutex_unlock(struct os_mutex *mutex);
/* A number, never 0, that tells the calling thread from every other that is running. */
MPS_INTERNAL uintptr_t os_caller(void);
/* Has three functions called around every later fork. False for want of memory. */
MPS_INTERNAL bool os_on_fork(void (*before)(void), void (*in_parent)(void), void (*in_child)(void));

/* threads.c and stacks.c */

/* A client thread, shared by all its registrations in all arenas. */
struct os_thread;

/* Part of a thread's stack or registers. */
typedef mps_res_t (*os_area_visitor)(void *base, void *limit, void *closure);

/* The calling thread, or null for want of memory. Neither is for a stopped world. */
MPS_INTERNAL struct os_thread *os_thread_retain(void);
MPS_INTERNAL void os_thread_release(struct os_thread *thread);
/* The true end of its stack, or null if that is unknown. */
MPS_INTERNAL void *os_thread_cold_end(struct os_thread *thread);
MPS_INTERNAL bool os_thread_is_caller(const struct os_thread *thread);

/* To stop threads: begin, ask each, await them all, and later end. One caller at a time gets past
 * the beginning. Asking twice, or asking the caller or a thread that has gone, does nothing. */
MPS_INTERNAL void os_stop_begin(void);
MPS_INTERNAL void os_stop_ask(struct os_thread *thread);
MPS_INTERNAL void os_stop_await(void);
MPS_INTERNAL void os_stop_end(void);

/* Calls `run` with the caller's registers saved on the stack at or above `hot`. */
MPS_INTERNAL void os_call_with_registers(void (*run)(void *hot, void *closure), void *closure);

/* Visits the registers and stack, up to `cold`, of a thread that is stopped or is the caller, in
 * which case `hot` comes from os_call_with_registers. Visits nothing if the thread has gone. */
MPS_INTERNAL mps_res_t os_thread_visit(struct os_thread *thread, void *hot, void *cold,
                                       os_area_visitor visit, void *closure);

/* In a forked child, between os_stop_begin and os_stop_end: all other threads have gone. */
MPS_INTERNAL void os_threads_fork_child(void);

/* descriptors.c */

/* A descriptor of ours, which the program may close behind our back, and then reuse. */
struct os_descriptor {
    bool open;
    int number;
    uint64_t device, inode;
    long brand;
};

/* Takes charge of what a system call returned. False if that was a failure. */
MPS_INTERNAL bool os_descriptor_adopt(struct os_descriptor *descriptor, int number);
MPS_INTERNAL bool os_descriptor_is_ours(const struct os_descriptor *descriptor);
MPS_INTERNAL void os_descriptor_close(struct os_descriptor *descriptor);

/* A flag is a descriptor that polls readable exactly while it is raised. */
MPS_INTERNAL bool os_flag_open(struct os_descriptor *flag);
MPS_INTERNAL void os_flag_set(struct os_descriptor *flag, bool raised);
/* In a forked child: a new flag, lowered, under the same number. */
MPS_INTERNAL void os_flag_renew(struct os_descriptor *flag);

/* watch.c: the kernel's record of written pages. Ranges are whole pages. */

struct os_watch {
    struct os_descriptor faults, pagemap;
};

MPS_INTERNAL bool os_watch_open(struct os_watch *watch);
MPS_INTERNAL void os_watch_close(struct os_watch *watch);
/* False if the program has closed either descriptor. The record is then lost. */
MPS_INTERNAL bool os_watch_is_intact(const struct os_watch *watch);
/* Makes a mapping eligible for protection. */
MPS_INTERNAL bool os_watch_add(struct os_watch *watch, void *base, size_t size);
/* A write to a protected page succeeds, and ends its protection. */
MPS_INTERNAL bool os_watch_protect(struct os_watch *watch, void *base, size_t size, bool protect);
/* Visits the runs of pages that are not protected. */
MPS_INTERNAL bool os_watch_read(struct os_watch *watch, void *base, size_t size,
                                void (*visit)(char *base, char *limit, void *closure),
                                void *closure);

#endif
