/* check.c: verifies the invariants of memory.h. */
#include "memory/memory.h"

void memory_check(const struct memory *memory)
{
    INVARIANT(memory_is_locked(memory));
    size_t lent = 0, kept = 0, prefaulted = 0;
    for (const struct chunk *chunk = memory->chunks; CHECKING && chunk != NULL;
         chunk = chunk->next) {
        INVARIANT_NAMED("one-owner", (chunk->free | chunk->committed) == chunk->usable);
        INVARIANT_NAMED("ordered", chunk->next == NULL || chunk->next->order > chunk->order);
        lent += bit_count(chunk->usable & ~chunk->free);
        kept += bit_count(chunk->free & chunk->committed);
        prefaulted += chunk->prefaulted;
    }
    INVARIANT_NAMED("counted", lent == memory->lent && kept == memory->kept &&
                                   prefaulted == memory->prefaulted);
}
