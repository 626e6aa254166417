/* base.h: compiler attributes, atomic access and arithmetic that every part uses. */
#ifndef BASE_BASE_H
#define BASE_BASE_H

#include "mps.h"
#include "mpslib.h"
#include "mpspool.h"

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

#define LIKELY(condition) __builtin_expect(!!(condition), 1)
#define UNLIKELY(condition) __builtin_expect(!!(condition), 0)
#define ALWAYS_INLINE static inline __attribute__((always_inline))
#define NEVER_INLINE __attribute__((noinline))
/* For a hot function that other files call. Only in the joined file is it static. */
#ifdef MPS_SINGLE_FILE
#define OFTEN_INLINE inline
#else
#define OFTEN_INLINE
#endif
#define COLD __attribute__((cold, noinline))
/* For functions that read stacks, where sanitizers keep their red zones. What is inlined in one
 * needs this too, if it takes the address of a local variable: GCC would poison that as its scope
 * ends, and nothing would unpoison the stack. */
#define UNSANITIZED __attribute__((no_sanitize("address", "thread")))

/* Checks for our own mistakes, in the checking build. */
#ifdef CONFIG_VAR_COOL
#define CHECKING 1
#else
#define CHECKING 0
#endif
#define INVARIANT(condition)                                                                       \
    (CHECKING && !(condition)                                                                      \
         ? mps_lib_assert_fail(__FILE__, __LINE__, "a bug in Tidepool: " #condition)               \
         : (void)0)

/* The same, for an invariant that a header names. */
#define INVARIANT_NAMED(name, condition)                                                           \
    (CHECKING && !(condition)                                                                      \
         ? mps_lib_assert_fail(__FILE__, __LINE__, "a bug in Tidepool: " name ": " #condition)     \
         : (void)0)

/* Most shared fields are shared only while tracing in parallel, so they are plain objects. */
#define LOAD_RELAXED(place) __atomic_load_n(&(place), __ATOMIC_RELAXED)
#define LOAD_ACQUIRE(place) __atomic_load_n(&(place), __ATOMIC_ACQUIRE)
/* For a pointer that was stored with release. Processors order the loads that go through it, but
 * ThreadSanitizer must be told. */
#define LOAD_DEPENDENT(place)                                                                      \
    __atomic_load_n(&(place), _mps_RACES_ARE_WATCHED ? __ATOMIC_ACQUIRE : __ATOMIC_RELAXED)
#define STORE_RELAXED(place, value) __atomic_store_n(&(place), (value), __ATOMIC_RELAXED)
#define STORE_RELEASE(place, value) __atomic_store_n(&(place), (value), __ATOMIC_RELEASE)
#define FETCH_OR(place, bits) __atomic_fetch_or(&(place), (bits), __ATOMIC_RELAXED)
#define FETCH_AND(place, bits) __atomic_fetch_and(&(place), (bits), __ATOMIC_RELAXED)
#define FETCH_ADD(place, amount) __atomic_fetch_add(&(place), (amount), __ATOMIC_SEQ_CST)
#define FETCH_SUB(place, amount) __atomic_fetch_sub(&(place), (amount), __ATOMIC_SEQ_CST)

#define CONTAINER_OF(pointer, type, member)                                                        \
    ((type *)(void *)((char *)(pointer)-offsetof(type, member)))
#define LENGTH_OF(array) (sizeof(array) / sizeof((array)[0]))
#define CACHE_LINE 64
#define KIB ((size_t)1 << 10)
#define MIB ((size_t)1 << 20)

/* No request above this is honoured, so that sums of sizes cannot wrap. */
#define SIZE_CEILING (SIZE_MAX / 4)

static inline size_t size_min(size_t a, size_t b)
{
    return a < b ? a : b;
}

static inline size_t size_max(size_t a, size_t b)
{
    return a > b ? a : b;
}

/* a - b, or 0 if that would be negative. */
static inline size_t size_excess(size_t a, size_t b)
{
    return a > b ? a - b : 0;
}

/* The nearest size to a number that may be out of range. */
static inline size_t size_from(double number)
{
    return number >= (double)SIZE_CEILING ? SIZE_CEILING : number > 0 ? (size_t)number : 0;
}

static inline size_t size_align_up(size_t size, size_t alignment)
{
    return (size + alignment - 1) & ~(alignment - 1);
}

static inline bool size_is_power_of_two(size_t size)
{
    return size != 0 && (size & (size - 1)) == 0;
}

static inline unsigned bit_lowest(uint64_t word)
{
    return (unsigned)__builtin_ctzll(word);
}

static inline unsigned bit_highest(uint64_t word)
{
    return 63 - (unsigned)__builtin_clzll(word);
}

static inline unsigned bit_count(uint64_t word)
{
    word -= (word >> 1) & 0x5555555555555555U;
    word = (word & 0x3333333333333333U) + ((word >> 2) & 0x3333333333333333U);
    return (unsigned)((((word + (word >> 4)) & 0x0F0F0F0F0F0F0F0FU) * 0x0101010101010101U) >> 56);
}

static inline uint64_t bit_at(size_t index)
{
    return (uint64_t)1 << (index & 63);
}

/* `count` bits, from 1 to 64, starting at `first`. */
static inline uint64_t bit_range(unsigned first, unsigned count)
{
    return (UINT64_MAX >> ((64 - count) & 63)) << first;
}

/* How many consecutive bits are set, starting at `first`. */
static inline unsigned bit_run_length(uint64_t word, unsigned first)
{
    const uint64_t gaps = ~(word >> first);
    return gaps == 0 ? 64 : bit_lowest(gaps);
}

#endif
