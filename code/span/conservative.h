/* conservative.h: the ready-made heap's conservative blocks, whose layout the library knows.
 *
 * A block is aligned to 16 bytes and has a header of one word, which would waste the word before
 * that. So, as in malloc, the block before uses it: each block overhangs its limit by a word.
 *
 *     base        object                     limit        the next object
 *     |     |header| b o d y . . . . . . . . | . . |header|
 *
 * Bitmaps, holes and accounts know nothing of this. What must:
 *   held      A block is held by any address from its object up to the next object.
 *   scanned   Scanning a range of blocks reads one word past its limit, unless that ends the span.
 *             So a written card also concerns the block that ends where the card begins.
 *   spared    The first word of a hole or a buffer is not free. */
#ifndef SPAN_CONSERVATIVE_H
#define SPAN_CONSERVATIVE_H

#include "mpskit.h"
#include "span/span.h"

#define CONSERVATIVE_HEADER_SIZE (2 * sizeof(mps_word_t))

/* The bytes from a block's base to its limit. */
ALWAYS_INLINE size_t conservative_extent(const char *object)
{
    return _mps_KIT_BLOCK_EXTENT(_mps_KIT_HEADER((const void *)object));
}

/* Where the memory ends of an object that has this limit, and so where free memory can begin. */
ALWAYS_INLINE char *span_overhang(const struct span *span, char *limit)
{
    return span->conservative && limit != span->shown.limit ? limit + sizeof(mps_word_t) : limit;
}

/* The address that the bitmaps know for what a word points to. It may lie before the span. */
ALWAYS_INLINE const char *span_held_by(const struct span *span, const char *word)
{
    return span->conservative ? word - CONSERVATIVE_HEADER_SIZE : word;
}

/* A thread that is about to read a block's header may have kept only the address of that. So in a
 * root or a stack such a word holds the block, as the address a word further on would. */
ALWAYS_INLINE bool span_has_header_at(const struct span *span, const char *word)
{
    return span->conservative && (uintptr_t)word % CONSERVATIVE_HEADER_SIZE == sizeof(mps_word_t);
}

#endif
