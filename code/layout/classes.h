/* classes.h: remembers the shapes that classes give their instances, so that a tracer interprets a
 * class once and not for each object.
 *
 * Invariant:
 *   fresh  The cache is emptied before each trace, since a class's address may be reused after one.
 */
#ifndef LAYOUT_CLASSES_H
#define LAYOUT_CLASSES_H

#include "layout/layout.h"

struct class_shape {
    const struct layout *layout;
    mps_word_t class_bits, header_bits;
    size_t size;    /* 0 if the class does not settle it all, or not within `slots`. */
    uint64_t slots; /* A bit for each word that is a strong slot of the layout's own values. */
};

struct class_cache {
    uint64_t filled; /* A bit for each entry. */
    struct class_shape entries[64];
};

/* classes.c */

MPS_INTERNAL void class_cache_fill(struct class_shape *shape_io, char *base, mps_word_t header);

/* The shape of an object, or null if it must be interpreted. It lasts until the next call. */
ALWAYS_INLINE const struct class_shape *class_cache_find(struct class_cache *cache,
                                                         const struct layout *layout, char *base,
                                                         mps_word_t header)
{
    if (!layout->is_keyed_by_class || layout_is_spare(layout, header))
        return NULL;
    const struct layout_number *const address = &layout->class_address;
    const mps_word_t word = address->offset == 0 ? header : layout_acquire(base + address->offset);
    const mps_word_t class_bits = word >> address->shift & address->mask,
                     header_bits = header & layout->tag_bits;
    const size_t index = (class_bits + header_bits * 31) * UINT64_C(0x9E3779B97F4A7C15) >> 58;
    struct class_shape *const shape = &cache->entries[index];
    if (UNLIKELY(!(cache->filled & bit_at(index)) || shape->class_bits != class_bits ||
                 shape->header_bits != header_bits || shape->layout != layout)) {
        *shape = (struct class_shape){layout, class_bits, header_bits, 0, 0};
        cache->filled |= bit_at(index);
        class_cache_fill(shape, base, header);
    }
    return shape->size != 0 ? shape : NULL;
}

#endif
