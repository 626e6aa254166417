/* poison.c: the patterns in dead and in newly reserved memory. A pattern's phase follows the
 * address, so that every aligned word holds it whole. */
#include "os/checkers.h"
#include "span/heap.h"

#include <string.h>

static char poison_byte(mps_word_t pattern, const char *address)
{
    return ((const char *)&pattern)[(uintptr_t)address % sizeof pattern];
}

static void poison_fill(char *base, const char *limit, mps_word_t pattern)
{
    for (; base < limit && (uintptr_t)base % sizeof pattern != 0; base++)
        *base = poison_byte(pattern, base);
    for (; limit - base >= (ptrdiff_t)sizeof pattern; base += sizeof pattern)
        memcpy(base, &pattern, sizeof pattern);
    for (; base < limit; base++)
        *base = poison_byte(pattern, base);
}

void poison_dead(const struct span *span, void *base, void *limit)
{
    const bool declared = span->format->layout != NULL &&
                          settings_verify(span->shown.pool->heap->memory.settings, VERIFY_DEAD);
    poison_fill(base, limit, declared ? POISON_DEAD_DECLARED : POISON_DEAD);
}

void poison_reserved(void *base, size_t size)
{
    poison_fill(base, (char *)base + size, POISON_RESERVED);
}

bool poison_is_untouched(const char *base, const char *limit)
{
    os_valgrind_hush(true);
    while (base < limit && *base == poison_byte(POISON_RESERVED, base))
        base++;
    os_valgrind_hush(false);
    return base >= limit;
}
