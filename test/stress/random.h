/* random.h: a seeded stream of numbers (SplitMix64), the same on every platform. */
#ifndef STRESS_RANDOM_H
#define STRESS_RANDOM_H

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

typedef struct random_s {
    uint64_t state;
} random_s;

static inline uint64_t random_scramble(uint64_t bits)
{
    bits = (bits ^ (bits >> 30)) * 0xBF58476D1CE4E5B9U;
    bits = (bits ^ (bits >> 27)) * 0x94D049BB133111EBU;
    return bits ^ (bits >> 31);
}

static inline uint64_t random_next(random_s *random)
{
    return random_scramble(random->state += 0x9E3779B97F4A7C15U);
}

/* Below `bound`, or 0 if that is 0. */
static inline size_t random_below(random_s *random, size_t bound)
{
    return bound == 0 ? 0 : (size_t)(random_next(random) % bound);
}

static inline bool random_one_in(random_s *random, size_t odds)
{
    return random_below(random, odds) == 0;
}

#endif
