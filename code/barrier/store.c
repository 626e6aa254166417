/* store.c: moves many references at once, for formats that promise MPS_STORE. */
#include "plinth/handles.h"

#include <string.h>

typedef mps_word_t __attribute__((may_alias)) store_word;

/* The thread may be stopped at any point. Going a word at a time, each reference is always whole in
 * the source, the destination or a register, and no store is ahead of its card. */
void mps_store_many(mps_arena_t arena, void *to, const void *from, size_t size)
{
    if (CHECKING &&
        (!mps_handle_check(arena, 0, HANDLE_KIND_OF(arena), __func__) ||
         (size > 0 && (!NONNULL_CHECK(to, __func__) || !NONNULL_CHECK(from, __func__)))))
        return;
    const size_t word = sizeof(mps_word_t);
    const size_t head = size_min(-(uintptr_t)to % word, size), count = (size - head) / word;
    const size_t tail = size - head - count * word;
    store_word *const words = (store_word *)(void *)((char *)to + head);
    const char *const source = (const char *)from + head;
    const bool upwards = (uintptr_t)to - (uintptr_t)from >= size;

    if (upwards)
        memmove(to, from, head);
    else
        memmove(words + count, source + count * word, tail);
    for (size_t step = 0; step < count; step++) {
        const size_t index = upwards ? step : count - 1 - step;
        mps_word_t value;
        memcpy(&value, source + index * word, word);
        MPS_STORE(arena, words[index], value);
    }
    if (upwards)
        memmove(words + count, source + count * word, tail);
    else
        memmove(to, from, head);
}
