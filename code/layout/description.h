/* description.h: what the defaults of a client's description come to. */
#ifndef LAYOUT_DESCRIPTION_H
#define LAYOUT_DESCRIPTION_H

#include "layout/layout.h"

#include <string.h>

static inline size_t description_alignment(const mps_layout_s *description)
{
    return description->alignment != 0 ? description->alignment : LAYOUT_WORD;
}

static inline bool description_is_constant(const mps_number_s *number)
{
    return number->width == 0 && number->next == NULL;
}

static inline bool description_is_absent(const mps_number_s *number)
{
    return description_is_constant(number) && number->plus == 0;
}

static inline const mps_number_s *description_class(const mps_layout_s *description,
                                                    const mps_kind_s *kind)
{
    return kind == NULL || description_is_absent(&kind->class_address) ? &description->class_address
                                                                       : &kind->class_address;
}

/* The offset of the aligned word that holds a number's bits, and their place in it. Every target is
 * little-endian. */
static inline ptrdiff_t description_word(const mps_number_s *number)
{
    return (number->at + (ptrdiff_t)(number->shift / 8)) & -(ptrdiff_t)LAYOUT_WORD;
}

static inline unsigned description_shift(const mps_number_s *number)
{
    return (unsigned)((mps_word_t)number->at * 8 + number->shift) % 64;
}

static inline mps_word_t description_mask(const mps_number_s *number)
{
    return number->width == 0 ? 0 : bit_range(0, number->width);
}

static inline bool description_is_in_header(const mps_layout_s *description,
                                            const mps_number_s *number)
{
    return number->width != 0 && number->in == MPS_IN_OBJECT &&
           description_word(number) == -(ptrdiff_t)description->header_size;
}

static inline mps_word_t description_last(mps_word_t first, mps_word_t last)
{
    return last != 0 ? last : first;
}

static inline bool description_is_pair(const mps_field_s *field)
{
    return field->strength >= MPS_FIELD_WEAK_PAIR && field->strength <= MPS_FIELD_WEAK_AND_PAIR;
}

static inline ptrdiff_t description_partner(const mps_field_s *field)
{
    return field->partner != 0 || !description_is_pair(field) ? field->partner
                                                              : (ptrdiff_t)LAYOUT_WORD;
}

/* Where the first element would start. A pair's value may come before its key. */
static inline ptrdiff_t description_start(const mps_field_s *field)
{
    return field->offset + (field->partner < 0 ? field->partner : 0);
}

/* Of a field whose stride is constant. */
static inline ptrdiff_t description_stride(const mps_field_s *field)
{
    return field->stride.plus != 0      ? field->stride.plus
           : description_is_pair(field) ? 2 * (ptrdiff_t)LAYOUT_WORD
                                        : (ptrdiff_t)LAYOUT_WORD;
}

static inline bool description_is_to_end(const mps_field_s *field)
{
    return description_is_constant(&field->count) && field->count.plus == MPS_TO_END;
}

/* The rotation that keeps a payload clear of the spare bits, or 64 if none does. */
static inline unsigned description_rotation(const mps_layout_s *description)
{
    unsigned rotation = 0;
    while (rotation < 64 &&
           (layout_rotate(description->spare_mask, rotation) & (LAYOUT_PAYLOAD | LAYOUT_PADDING)))
        rotation++;
    return rotation;
}

/* The index of the first kind with that name, or the number of kinds. */
static inline size_t description_find_kind(const mps_layout_s *description, const char *name)
{
    size_t index = 0;
    while (index < description->kind_count && (description->kinds[index].name == NULL ||
                                               strcmp(description->kinds[index].name, name) != 0))
        index++;
    return index;
}

#endif
