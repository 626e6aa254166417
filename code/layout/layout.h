/* layout.h: a declared layout, compiled into tables, and how an object is read with it.
 *
 * Most objects are simple: their size and their one run of strong slots are each a few bits of one
 * word. Those are decoded here, inline. Any other is left to the interpreter in fields.c.
 *
 * Invariants:
 *   constant    A layout never changes once it is compiled, so any thread may use it.
 *   first-word  Forwarding and padding take only a block's first word, its "header" here. The rest
 *               of a moved object stays readable, which is how a class can move.
 *   read-once   A scan loads the header and each slot once and whole, and stores only a reference
 *               that has changed. So marking can run while the client writes.
 *   acquired    A scan acquires each word that says where slots are, so an object can gain some.
 *
 * Addresses are base pointers, unless they are called objects. */
#ifndef LAYOUT_LAYOUT_H
#define LAYOUT_LAYOUT_H

#include "base/base.h"
#include "mpslayout.h"

typedef mps_word_t __attribute__((may_alias)) layout_word;

#define LAYOUT_WORD sizeof(mps_word_t)

/* A spare header, once rotated, holds an address or a size, and whether it is padding. */
#define LAYOUT_PAYLOAD ((((mps_word_t)1 << 48) - 1) & ~(mps_word_t)7)
#define LAYOUT_PADDING ((mps_word_t)4)

enum layout_place { LAYOUT_NOWHERE, LAYOUT_HEADER, LAYOUT_BLOCK, LAYOUT_CLASS, LAYOUT_TRAILER };

/* Arithmetic wraps, which serves for negative terms. */
struct layout_number {
    mps_word_t plus; /* Of the whole sum, in its first term. */
    mps_word_t mask, scale;
    const struct layout_number *times, *next;
    int32_t offset; /* Of an aligned word, from its place. */
    uint8_t place, shift;
};

struct layout_values {
    mps_word_t common_mask, common; /* What the tags of all references have in common. */
    mps_word_t address_mask;
    size_t tag_count; /* 0 if every word that has that much is a reference. */
    mps_word_t tag_mask, splat;
    mps_word_t tags[MPS_VALUES_TAGS];
};

struct layout_field {
    struct layout_number count, first, stride, bitmap;
    const struct layout_values *values;
    const char *name;
    size_t offset;
    ptrdiff_t partner;
    uint8_t strength;
    bool to_end;
    bool dense; /* Every word of it is a slot, and none is in a pair. */
};

/* A number whose scale is a power of two, as ((rotated word & mask) + plus) & rounding. */
struct layout_bits {
    mps_word_t mask, rounding, plus;
    unsigned rotation;
};

/* How to decode a kind's simple objects from one word. */
struct layout_simple {
    /* An object is simple if its header has these bits, and the word has no bit of `word_guard`.
     * That rules out other tags, the spare pattern, and any other term or field that is not empty.
     */
    mps_word_t guard, expected;
    struct layout_bits size, slots_end;
    uint32_t word, first_slot; /* Offsets. */
    mps_word_t word_guard;
    /* A second term of the size, which is often 0, and the bits of the word that feed it. */
    mps_word_t more_bits;
    struct layout_bits more;
};

struct layout_kind {
    _Alignas(CACHE_LINE) struct layout_simple simple;
    struct layout_number size, subtag;
    const struct layout_number *class_address; /* The layout's, unless it has its own. */
    mps_word_t tag, last_tag, first_subtag, last_subtag;
    const struct layout_field *fields;
    size_t field_count;
    const struct layout_kind *fired;
    mps_fmt_scan_t scan;
    mps_fmt_scan_part_t scan_part;
    const char *name; /* Null for padding. */
    bool has_class;
    bool is_indivisible; /* To scan a part of one of its objects is to scan it all. */
    bool is_strong;      /* It has no method, and no field but strong ones. */
    bool
        is_settled_by_class; /* It is strong, with the layout's values, and reads only its class. */
};

struct layout {
    mps_word_t spare_mask, spare;
    mps_word_t size_mask, min_size;
    /* By the low bits of the tag: the first kind that can match, and the one whose guard is worth
     * trying on a header. Where there is none, `padding`. */
    const struct layout_kind *const *by_tag, *const *by_header;
    mps_word_t table_mask;
    size_t header_size;
    unsigned rotation; /* Of a spare header's payload. */
    struct layout_number tag, class_address;
    struct layout_values values;
    const struct layout_kind *kinds;
    size_t kind_count;
    bool has_methods;
    bool has_indivisible; /* Some kind is. */
    /* Every object has a class, and that and these bits of its header decide its kind. */
    bool is_keyed_by_class;
    mps_word_t tag_bits;
    struct layout_kind padding;
};

/* One object, as far as it has been read. */
struct layout_view {
    char *base, *limit;
    mps_word_t header;
    const char *class_address; /* Null unless something was read from the class. */
    const struct layout_kind *kind;
};

/* check.c */

/* Reports what is wrong with a description as misuse, and returns false; or returns true. */
MPS_INTERNAL bool layout_check(const mps_layout_s *description);

/* compile.c. The description must have passed that check. */

MPS_INTERNAL size_t layout_compiled_size(const mps_layout_s *description);
/* `memory` is that many zeroed bytes, aligned to a cache line. */
MPS_INTERNAL const struct layout *layout_compile(void *memory, const mps_layout_s *description);

/* objects.c */

/* layout_evaluate, out of line. */
MPS_INTERNAL mps_word_t layout_evaluate_factor(const struct layout_number *number,
                                               const struct layout_view *view);
/* Reads an object or padding, given its header. One that matches no kind is reported as misuse, and
 * passes for the least padding. A forwarding object passes for padding of its own size. */
MPS_INTERNAL struct layout_view layout_read(const struct layout *layout, char *base,
                                            mps_word_t header);
MPS_INTERNAL size_t layout_read_size(const struct layout *layout, char *base, mps_word_t header);
/* The bytes of any block. */
MPS_INTERNAL size_t layout_block_size(const struct layout *layout, char *base);
/* Turns an ephemeron into the kind that it is once fired. */
MPS_INTERNAL void layout_fire(const struct layout *layout, const struct layout_view *view);

/* fields.c */

/* Fixes the values in an area, by way of any scan state. */
MPS_INTERNAL mps_res_t layout_scan_values(const struct layout_values *values, mps_ss_t ss,
                                          layout_word *slot, const layout_word *limit);
/* Fixes the slots of one object that lie in [from, to). */
MPS_INTERNAL mps_res_t layout_scan_view(const struct layout *layout, mps_ss_t ss,
                                        const struct layout_view *view, char *from, char *to);
/* Fixes a gapless run of whole objects. */
MPS_INTERNAL mps_res_t layout_scan(const struct layout *layout, mps_ss_t ss, char *base,
                                   const char *limit);
/* The field that has a slot at that address, or null. */
MPS_INTERNAL const struct layout_field *layout_field_at(const struct layout_view *view,
                                                        const char *slot);
/* The first field that refers to `target`, or null. */
MPS_INTERNAL const struct layout_field *layout_field_to(const struct layout_view *view,
                                                        mps_addr_t target);

ALWAYS_INLINE mps_word_t layout_load(const void *address)
{
    return LOAD_RELAXED(*(const layout_word *)address);
}

/* For a header, or any other word that says where slots are. What the client wrote to them before
 * it released this word is then seen too. */
ALWAYS_INLINE mps_word_t layout_acquire(const void *address)
{
    return LOAD_ACQUIRE(*(const layout_word *)address);
}

ALWAYS_INLINE mps_word_t layout_rotate(mps_word_t word, unsigned rightwards)
{
    return word >> (rightwards & 63) | word << (-rightwards & 63);
}

/* The address of the word that a term reads. */
ALWAYS_INLINE const char *layout_place_of(const struct layout_number *term,
                                          const struct layout_view *view)
{
    return (term->place == LAYOUT_CLASS     ? view->class_address
            : term->place == LAYOUT_TRAILER ? view->limit
                                            : view->base) +
           term->offset;
}

ALWAYS_INLINE mps_word_t layout_evaluate(const struct layout_number *number,
                                         const struct layout_view *view)
{
    mps_word_t sum = number->plus;
    if (number->place == LAYOUT_NOWHERE)
        return sum;
    do {
        const mps_word_t word = number->place == LAYOUT_HEADER
                                    ? view->header
                                    : layout_acquire(layout_place_of(number, view));
        const mps_word_t term = (word >> number->shift & number->mask) * number->scale;
        sum += LIKELY(number->times == NULL) ? term
                                             : term * layout_evaluate_factor(number->times, view);
    } while ((number = number->next) != NULL);
    return sum;
}

/* Fields */

/* Where a field's elements lie in one object. They may overrun it, if the client is wrong. */
struct layout_elements {
    char *base;
    size_t count, stride;
};

ALWAYS_INLINE struct layout_elements layout_elements_of(const struct layout_view *view,
                                                        const struct layout_field *field)
{
    struct layout_elements elements = {view->base + field->offset, 0,
                                       layout_evaluate(&field->stride, view)};
    elements.base += layout_evaluate(&field->first, view) * elements.stride;
    if (elements.stride == 0)
        return elements;
    if (field->to_end) {
        const size_t room = size_excess((uintptr_t)view->limit, (uintptr_t)elements.base);
        elements.count =
            elements.stride == LAYOUT_WORD ? room / LAYOUT_WORD : room / elements.stride;
    } else {
        const size_t count = layout_evaluate(&field->count, view);
        elements.count = count <= PTRDIFF_MAX ? count : 0;
    }
    return elements;
}

/* Which of an element's words are slots, for the `index`th 64 of them. */
ALWAYS_INLINE uint64_t layout_bitmap(const struct layout_view *view,
                                     const struct layout_field *field, size_t index)
{
    const struct layout_number *const bitmap = &field->bitmap;
    if (bitmap->place == LAYOUT_NOWHERE && bitmap->plus == 0)
        return UINT64_MAX;
    if (index == 0)
        return layout_evaluate(bitmap, view);
    return bitmap->mask == UINT64_MAX
               ? layout_acquire(layout_place_of(bitmap, view) + index * LAYOUT_WORD)
               : 0;
}

/* Values */

ALWAYS_INLINE bool layout_is_reference(const struct layout_values *values, mps_word_t word)
{
    if ((word & values->common_mask) != values->common)
        return false;
    for (size_t index = 0; index < values->tag_count; index++)
        if ((word & values->tag_mask) == values->tags[index])
            return true;
    return values->tag_count == 0;
}

/* What a word refers to, or null. */
ALWAYS_INLINE mps_addr_t layout_target(const struct layout_values *values, mps_word_t word)
{
    return layout_is_reference(values, word) ? (mps_addr_t)(word & values->address_mask) : NULL;
}

/* Forwarding and padding */

ALWAYS_INLINE bool layout_is_spare(const struct layout *layout, mps_word_t header)
{
    return (header & layout->spare_mask) == layout->spare;
}

ALWAYS_INLINE mps_word_t layout_spare_header(const struct layout *layout, mps_word_t payload)
{
    return layout_rotate(payload, -layout->rotation) | layout->spare;
}

/* The object that a header forwards to, or null. */
ALWAYS_INLINE char *layout_forwardee(const struct layout *layout, mps_word_t header)
{
    const mps_word_t payload = layout_rotate(header, layout->rotation);
    return layout_is_spare(layout, header) && LIKELY(!(payload & LAYOUT_PADDING))
               ? (char *)(payload & LAYOUT_PAYLOAD)
               : NULL;
}

/* Whoever sees the new header also sees the copy. */
ALWAYS_INLINE void layout_forward(const struct layout *layout, char *base, const char *moved)
{
    STORE_RELEASE(*(layout_word *)base, layout_spare_header(layout, (mps_word_t)moved));
}

/* The same, unless the header is no longer *header_io, which then gets the winner's. */
ALWAYS_INLINE bool layout_race_to_forward(const struct layout *layout, char *base,
                                          mps_word_t *header_io, const char *moved)
{
    return __atomic_compare_exchange_n((layout_word *)base, header_io,
                                       layout_spare_header(layout, (mps_word_t)moved), false,
                                       __ATOMIC_ACQ_REL, __ATOMIC_ACQUIRE);
}

static inline void layout_pad(const struct layout *layout, char *base, size_t size)
{
    STORE_RELAXED(*(layout_word *)base, layout_spare_header(layout, size | LAYOUT_PADDING));
}

/* Simple objects */

/* Offsets in a block. A simple object's slots are all strong, and hold the layout's own values. */
struct layout_shape {
    size_t size;
    size_t first_slot, slots_end; /* There are none unless the second is greater. */
    bool by_header;               /* Any object with the same header has this shape. */
};

ALWAYS_INLINE size_t layout_extract(const struct layout_bits *bits, mps_word_t word)
{
    return ((layout_rotate(word, bits->rotation) & bits->mask) + bits->plus) & bits->rounding;
}

/* False if the object is not simple. */
ALWAYS_INLINE bool layout_shape_of(struct layout_shape *shape_o, const struct layout *layout,
                                   char *base, mps_word_t header)
{
    const struct layout_simple *const simple =
        &layout->by_header[header >> layout->tag.shift & layout->table_mask]->simple;
    if (UNLIKELY((header & simple->guard) != simple->expected))
        return false;
    mps_word_t word = header;
    if (UNLIKELY(simple->word != 0)) {
        word = layout_acquire(base + simple->word);
        if (word & simple->word_guard)
            return false;
    }
    struct layout_bits size = simple->size;
    if (UNLIKELY(word & simple->more_bits))
        size.plus += layout_extract(&simple->more, word);
    shape_o->size = size_max(layout_extract(&size, word), layout->min_size);
    shape_o->by_header = simple->word == 0;
    shape_o->first_slot = simple->first_slot;
    shape_o->slots_end = layout_extract(&simple->slots_end, word);
    return true;
}

#endif
