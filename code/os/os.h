/* os.h: all that the library asks of the platform.
 *
 * A heading names the file that has the functions, here or in each back end (see platform.h).
 *
 * No function is a point at which the system may cancel a thread, or changes the error number that
 * the client sees. Each may be called while the world is stopped, unless it says otherwise. */
#ifndef OS_OS_H
#define OS_OS_H

#include "base/base.h"
#include "os/platform.h"

#include <stdio.h>

/* memory.c */

/* Address space that is not charged as memory and may not be touched, or null. `size` is a multiple
 * of the page size. `alignment` is a power of two, or 0 for a page. */
MPS_INTERNAL void *os_reserve(size_t size, size_t alignment);
/* The same, exactly at `base`, which is a multiple of OS_APART_GRAIN. */
enum os_placement { OS_PLACED, OS_NOT_THERE, OS_NO_ROOM };
MPS_INTERNAL enum os_placement os_reserve_at(void *base, size_t size);
/* The same, at addresses that the system gives to nobody unasked, and that this call has not given
 * before, unless it has been through all there are. Null if none can be had. `size` and the result
 * are multiples of the grain, and one more grain after the reservation belongs to it. */
#define OS_APART_GRAIN (2 * MIB)
MPS_INTERNAL void *os_reserve_apart(size_t size);
/* Makes usable the reserved pages that a range overlaps, or returns false. Those that were not
 * usable before read as 0, and take no memory until they are touched. */
MPS_INTERNAL bool os_commit(void *base, size_t size, bool executable);
/* Reserves and commits. */
MPS_INTERNAL void *os_map(size_t size, size_t alignment, bool executable);
/* Gives back the whole of what one of those calls reserved. */
MPS_INTERNAL void os_unmap(void *base, size_t size);
/* Gives up the memory behind the whole pages of a range. Each keeps its contents or reads as 0, and
 * until it is written may turn from the first to the second. */
MPS_INTERNAL void os_release(void *base, size_t size);
MPS_INTERNAL void os_advise_huge(void *base, size_t size, bool huge);
/* Tries to turn small pages into huge ones, keeping their contents. */
MPS_INTERNAL void os_gather_huge(void *base, size_t size);
/* Tries to make a range resident, without changing it. */
MPS_INTERNAL void os_populate(void *base, size_t size);
MPS_INTERNAL size_t os_page_size(void);

/* residency.c */

/* Stores 1 for each of `count` pages that is in memory, and 0 for one that is paged out or has
 * never been touched. False if the system cannot tell. */
MPS_INTERNAL bool os_residency(unsigned char *present, void *base, size_t count);
/* Asks for a range that is paged out to be read, and does not wait. */
MPS_INTERNAL void os_fetch(void *base, size_t size);
/* How often the process has waited for a page to be fetched; 0 if the system cannot tell. */
MPS_INTERNAL uint64_t os_major_faults(void);
/* Copies words from within one page, or returns false if it cannot be read. */
MPS_INTERNAL bool os_copy_safely(mps_word_t *to, const void *from, size_t size);

/* Makes the instructions that were just written to a range visible to every processor. A thread
 * that was stopped meanwhile fetches them anew when it resumes. */
static inline void os_flush_instructions(char *base, char *limit)
{
    __builtin___clear_cache(base, limit);
}

/* machine.c */

/* Seconds from some fixed moment. */
MPS_INTERNAL double os_now(void);
/* The processor time that the process has used, in ticks. */
MPS_INTERNAL mps_clock_t os_processor_time(void);
MPS_INTERNAL mps_clock_t os_processor_ticks_per_second(void);
/* An environment variable; null if it is unset, or if the process is set-user-ID. Not for a stopped
 * world. */
MPS_INTERNAL const char *os_setting(const char *name);
/* The processors that affinity and control groups let the process use. */
MPS_INTERNAL unsigned os_processors(void);
/* Memory and swap together. */
MPS_INTERNAL size_t os_memory_total(void);
/* The tightest memory limit of the process's control groups, or SIZE_MAX; or 0 if a shortage keeps
 * it from being read just now. */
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
/* The same, for no longer than about that many seconds. */
MPS_INTERNAL void os_wait_for(uint32_t *word, uint32_t value, double seconds);
MPS_INTERNAL void os_wake(uint32_t *word);
/* Having seen a store by a running thread, makes the caller see that thread's earlier stores too,
 * though it used no fence. */
MPS_INTERNAL void os_order_other_threads(void);

/* workers.c */

/* A thread of the library's own. It runs none of the client's handlers but those for crashes. */
struct os_worker {
    uintptr_t system;
    uint32_t epoch;
    void *(*run)(void *argument);
    void *argument;
};

/* Neither is for a stopped world. The record stays in place from one to the other. */
MPS_INTERNAL bool os_worker_start(struct os_worker *worker_o, void *(*run)(void *), void *argument);
MPS_INTERNAL void os_worker_join(struct os_worker *worker);

/* process.c */

/* How many forks lie between the first process and this one, whether or not they ran any hook. */
MPS_INTERNAL uint32_t os_process_epoch(void);
MPS_INTERNAL unsigned long os_process_number(void);
/* Has three functions, any of which may be null, called around later forks. False for want of
 * memory. None is called for a fork that bypasses the C library's handlers, or that is made from
 * inside a critical section, as by a crash handler. Only the epoch then tells the child. */
MPS_INTERNAL bool os_on_fork(void (*before)(void), void (*in_parent)(void), void (*in_child)(void));
/* Around the holding of a lock that those functions would wait for. A mutex does this itself. */
MPS_INTERNAL void os_critical_enter(void);
MPS_INTERNAL void os_critical_leave(void);
/* A number, never 0, that tells the calling thread from every other that is running. */
MPS_INTERNAL uintptr_t os_caller(void);
/* Around something that a thread must not do within itself. False, and not to be left, if the
 * caller is doing it already or the system cannot keep track. */
MPS_INTERNAL bool os_unnested_enter(void);
MPS_INTERNAL void os_unnested_leave(void);

/* Between these two calls the thread cannot be cancelled, even in the C library or a callback, and
 * the second puts its error number back. They nest. */
struct os_guard {
    int error, other;
};

MPS_INTERNAL struct os_guard os_guard_begin(void);
MPS_INTERNAL void os_guard_end(struct os_guard guard);

/* locks.c */

/* No waiter starves, each can be stopped while it waits, and a fork leaves none behind. */
struct os_mutex {
    uint32_t state;
    uint32_t next_ticket, serving;
    uint32_t epoch;
    uintptr_t owner;
    bool orphaned;
};

#define OS_MUTEX_UNLOCKED                                                                          \
    {                                                                                              \
        0, 0, 0, 0, 0, false                                                                       \
    }

MPS_INTERNAL void os_mutex_init(struct os_mutex *mutex);
MPS_INTERNAL void os_mutex_finish(struct os_mutex *mutex);
MPS_INTERNAL void os_mutex_lock(struct os_mutex *mutex);
MPS_INTERNAL bool os_mutex_try(struct os_mutex *mutex);
MPS_INTERNAL void os_mutex_unlock(struct os_mutex *mutex);
/* For its holder: whether it was ever taken from a thread that a fork left behind, in which case
 * what it guards may be half changed. */
MPS_INTERNAL bool os_mutex_was_orphaned(const struct os_mutex *mutex);

/* threads.c and stopping.c */

/* A client thread, shared by all its registrations in all arenas. */
struct os_thread;

/* The calling thread, or null for want of memory. Neither is for a stopped world. */
MPS_INTERNAL struct os_thread *os_thread_retain(void);
MPS_INTERNAL void os_thread_release(struct os_thread *thread);
/* The true end of its stack, or null if that is unknown. */
MPS_INTERNAL void *os_thread_cold_end(struct os_thread *thread);
MPS_INTERNAL bool os_thread_is_caller(const struct os_thread *thread);
/* Whether it is known to have ended, or to have been left behind by a fork. */
MPS_INTERNAL bool os_thread_has_gone(const struct os_thread *thread);

/* To stop threads: begin, ask each, await them all, and later end. One caller at a time gets past
 * the beginning. Asking twice, or asking the caller or a thread that has gone, does nothing. Until
 * the wait is over, any of them may run again. One that will not stop is reported as misuse. */
MPS_INTERNAL void os_stop_begin(void);
MPS_INTERNAL void os_stop_ask(struct os_thread *thread);
MPS_INTERNAL void os_stop_await(void);
MPS_INTERNAL void os_stop_end(void);

/* stacks.c and frames.c */

/* Where a thread is running, or where it left a stack. Its registers are saved at or above `hot`,
 * or else in the area that is given for them. */
struct os_position {
    char *hot;
    char *handler_limit; /* If it is on a stack for handlers, that ends here or before. */
    void *fake_stack;    /* See checkers.h. */
    char *registers, *registers_limit;
};

/* Part of a thread's stack or registers. */
typedef mps_res_t (*os_area_visitor)(void *base, void *limit, void *closure);

/* Calls `run` with the caller's registers saved on the stack at or above `hot`. */
MPS_INTERNAL void os_call_with_registers(void (*run)(void *hot, void *closure), void *closure);

/* The position of a thread that is stopped or is the caller, in which case `hot` comes from
 * os_call_with_registers. False if the thread has gone. */
MPS_INTERNAL bool os_thread_position(struct os_position *position_o, struct os_thread *thread,
                                     void *hot);
/* Whether an address is in the stack that the system gave the thread. */
MPS_INTERNAL bool os_thread_owns(struct os_thread *thread, const void *address);

/* Visits a thread's frames from a position up to `cold`. Memory that is not known to be a stack is
 * given as a copy, except that `verbatim` asks for the one area from hot to cold wherever that
 * could be what the client means. */
MPS_INTERNAL mps_res_t os_thread_visit_from(struct os_thread *thread,
                                            const struct os_position *position, void *cold,
                                            bool verbatim, os_area_visitor visit, void *closure);
/* Visits the frames of a stack whose bounds are known. If the position is not plainly on it, that
 * means a copy of all of it, and whatever stack the position is on, unless `hot` is null. */
MPS_INTERNAL mps_res_t os_stack_visit(const struct os_position *position, char *base, char *limit,
                                      os_area_visitor visit, void *closure);

/* descriptors.c */

/* A descriptor of ours, which the program may close behind our back, and then reuse. It is
 * never that of a standard stream, even if the program has closed those. */
struct os_descriptor {
    bool open;
    int number;
    uint32_t epoch;
    uint64_t device, inode;
    long brand;
};

MPS_INTERNAL bool os_descriptor_is_ours(const struct os_descriptor *descriptor);
MPS_INTERNAL void os_descriptor_close(struct os_descriptor *descriptor);

/* flags.c */

/* A descriptor that polls readable, or an event that is set, exactly while the flag is raised. */
struct os_flag {
    struct os_descriptor shown;
    struct os_descriptor hidden; /* If it takes two. */
};

#define OS_FLAG_IS_EVENT OS_WINDOWS

MPS_INTERNAL bool os_flag_open(struct os_flag *flag);
MPS_INTERNAL bool os_flag_is_ours(const struct os_flag *flag);
MPS_INTERNAL void os_flag_close(struct os_flag *flag);
MPS_INTERNAL void os_flag_set(struct os_flag *flag, bool raised);
/* In a forked child: a new flag, lowered, under the same number. */
MPS_INTERNAL void os_flag_renew(struct os_flag *flag);

/* files.c. But for the first, these are not for a stopped world. */

/* Writes to the standard error stream, in one piece if it can, and takes no lock. */
MPS_INTERNAL void os_print_error(const char *text, size_t length);

#define OS_PATH_SIZE 4096

/* Makes a path proof against a change of directory, if it can. */
MPS_INTERNAL void os_path_anchor(char *anchored_o, size_t size, const char *path);
/* A new, empty file as a stream of the C library's; or null. */
MPS_INTERNAL FILE *os_stream_create(const char *path);

/* A file for writing. Each function returns null, or the reason for its failure in words. */
struct os_file {
    struct os_descriptor descriptor;
    bool regular; /* It can be rewritten, unlike a pipe or a terminal. */
    uint64_t size_limit;
};

/* Opens and empties a file, unless another process has it open in this way: it is then `taken`. */
MPS_INTERNAL const char *os_file_create(struct os_file *file_o, bool *taken_o, const char *path);
/* Only a regular file heeds the offset. No failure harms the process. */
MPS_INTERNAL const char *os_file_write(const struct os_file *file, uint64_t offset,
                                       const char *bytes, size_t size);
MPS_INTERNAL void os_file_truncate(const struct os_file *file, uint64_t size);

/* watch.c: the kernel's record of written pages. Ranges are whole pages. */

struct os_watch {
    struct os_descriptor faults, pagemap;
};

MPS_INTERNAL bool os_watch_open(struct os_watch *watch);
MPS_INTERNAL void os_watch_close(struct os_watch *watch);
/* False if the program has closed either descriptor, or in a forked child. The record is lost. */
MPS_INTERNAL bool os_watch_is_intact(const struct os_watch *watch);
/* Why a watch may fail to open, in words for the client. */
MPS_INTERNAL const char *os_watch_lack(void);
/* Makes a mapping eligible for protection. */
MPS_INTERNAL bool os_watch_add(struct os_watch *watch, void *base, size_t size);
/* A write to a protected page succeeds, and ends its protection. */
MPS_INTERNAL bool os_watch_protect(struct os_watch *watch, void *base, size_t size, bool protect);
/* Visits the runs of pages that have been written since they were protected. Those that never were
 * protected, or whose protection was lifted, may be visited or not. */
MPS_INTERNAL bool os_watch_read(struct os_watch *watch, void *base, size_t size,
                                void (*visit)(char *base, char *limit, void *closure),
                                void *closure);

#endif
