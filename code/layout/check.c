/* check.c: refuses a description that contradicts itself, with a sentence that says where. */
#include "layout/description.h"

#define CHECK_MOST_TERMS 8
#define CHECK_LONGEST_NAME 255
/* No offset or constant size is this big, so that they fit the tables and their sums cannot wrap.
 */
#define CHECK_FAR ((ptrdiff_t)1 << 30)

struct checker {
    const mps_layout_s *layout;
    const mps_kind_s *kind;   /* What is being checked, */
    const mps_field_s *field; /* or null. */
};

/* Reports a fault of one member of what is being checked, and returns false. */
static bool check_refuse(const struct checker *checker, const char *member, const char *fault)
{
    if (checker->field != NULL)
        mps_misuse(MPS_HERE,
                   "mps_fmt_create_layout: in the field \"%s\" of the kind \"%s\", `%s` %s",
                   checker->field->name, checker->kind->name, member, fault);
    else if (checker->kind != NULL)
        mps_misuse(MPS_HERE, "mps_fmt_create_layout: in the kind \"%s\", `%s` %s",
                   checker->kind->name, member, fault);
    else
        mps_misuse(MPS_HERE, "mps_fmt_create_layout: the layout's `%s` %s", member, fault);
    return false;
}

static bool check_reserved(const struct checker *checker, const void *reserved, size_t size)
{
    for (const char *byte = reserved; byte < (const char *)reserved + size; byte++)
        if (*byte != 0)
            return check_refuse(checker, "reserved",
                                "is not 0. Start from a zeroed structure, or use the later version "
                                "of the library that gives it a meaning.");
    return true;
}

static bool check_is_name(const char *name)
{
    return name != NULL && strlen(name) <= CHECK_LONGEST_NAME;
}

static bool check_is_far(ptrdiff_t number)
{
    return number >= CHECK_FAR || number <= -CHECK_FAR;
}

/* Offsets from the client pointer, where they are the same in every object. */
struct check_extent {
    ptrdiff_t base, limit;
};

/* The block of the kind that is being checked. */
static struct check_extent check_block(const struct checker *checker)
{
    const mps_layout_s *const layout = checker->layout;
    struct check_extent block = {-(ptrdiff_t)layout->header_size, PTRDIFF_MAX};
    if (checker->kind != NULL && description_is_constant(&checker->kind->size))
        block.limit = block.base + (ptrdiff_t)size_align_up(
                                       size_max((size_t)checker->kind->size.plus, layout->min_size),
                                       description_alignment(layout));
    return block;
}

/* The bytes of an element up to its last slot, or the fewest that those can be. The rest of the
 * last element may overhang the block. */
static ptrdiff_t check_element_reach(const mps_field_s *field)
{
    const ptrdiff_t word = (ptrdiff_t)LAYOUT_WORD;
    if (description_is_pair(field))
        return (ptrdiff_t)__builtin_llabs(description_partner(field)) + word;
    if (description_is_absent(&field->bitmap))
        return description_stride(field);
    return description_is_constant(&field->bitmap)
               ? ((ptrdiff_t)bit_highest((mps_word_t)field->bitmap.plus) + 1) * word
               : word;
}

/* The elements of a field that every object has; none, unless the field's place is constant. */
static struct check_extent check_elements(const struct checker *checker, const mps_field_s *field)
{
    if (!description_is_constant(&field->first) || !description_is_constant(&field->stride))
        return (struct check_extent){0, 0};
    const ptrdiff_t stride = description_stride(field);
    const ptrdiff_t base = description_start(field) + field->first.plus * stride;
    if (description_is_to_end(field)) {
        const ptrdiff_t limit = check_block(checker).limit;
        if (limit == PTRDIFF_MAX)
            return (struct check_extent){base, limit};
        return (struct check_extent){base, base > limit ? base : limit - (limit - base) % stride};
    }
    /* A count that varies may as well be 1: the field is pointless if it never is. */
    const ptrdiff_t count =
        description_is_constant(&field->count) && field->count.plus != 0 ? field->count.plus : 1;
    return (struct check_extent){base, base + (count - 1) * stride + check_element_reach(field)};
}

static bool check_has_slot(const struct checker *checker, const mps_field_s *field,
                           ptrdiff_t offset)
{
    const struct check_extent elements = check_elements(checker, field);
    if (offset < elements.base || offset >= elements.limit ||
        !description_is_constant(&field->bitmap))
        return false;
    const size_t word =
        (size_t)((offset - elements.base) % description_stride(field)) / LAYOUT_WORD;
    if (description_is_pair(field))
        return word == 0 || (ptrdiff_t)(word * LAYOUT_WORD) ==
                                (ptrdiff_t)__builtin_llabs(description_partner(field));
    return field->bitmap.plus == 0 ||
           (word < 64 && ((mps_word_t)field->bitmap.plus & bit_at(word)));
}

/* The field of the kind that has a slot at that offset, or null. */
static const mps_field_s *check_field_at(const struct checker *checker, ptrdiff_t offset)
{
    for (size_t index = 0; index < checker->kind->field_count; index++)
        if (check_has_slot(checker, &checker->kind->fields[index], offset))
            return &checker->kind->fields[index];
    return NULL;
}

/* Numbers */

enum check_use {
    CHECK_BITS = 1,       /* It is bare bits. */
    CHECK_NO_TRAILER = 2, /* It is needed before the size is known. */
    CHECK_NO_CLASS = 4
};

static const char *check_term_fault(const struct checker *checker, const mps_number_s *term,
                                    unsigned use)
{
    if (term->width == 0)
        return term->at != 0 || term->shift != 0 || term->scale != 0 || term->in != 0 ||
                       term->times != NULL
                   ? "says where its bits are, but has no `width`. Give it one, or set only `plus`."
                   : NULL;
    if (term->in > MPS_IN_TRAILER)
        return "has an `in` that is no mps_place_t. Use an MPS_IN_ constant.";
    if (check_is_far(term->at))
        return "has an `at` of a gigabyte or more. Give an offset, and not an address.";
    if (term->width > 64 || term->shift > 63 || description_shift(term) + term->width > 64)
        return "has bits that do not lie within one aligned word. Check its `at`, `shift` and "
               "`width`, which counts bits.";
    if (term->in == MPS_IN_CLASS && (use & CHECK_NO_CLASS))
        return "is read from the class that it is meant to find. Read it from the object.";
    if (term->in == MPS_IN_CLASS &&
        description_is_absent(description_class(checker->layout, checker->kind)))
        return "is read from the class, but the layout has no `class_address`. Give it one.";
    if (term->in == MPS_IN_TRAILER && (use & CHECK_NO_TRAILER))
        return "is read from the trailer, which cannot be found without it. Keep it at a fixed "
               "offset.";
    const struct check_extent block = check_block(checker);
    const ptrdiff_t word = description_word(term);
    if (term->in == MPS_IN_TRAILER
            ? word >= 0
            : term->in == MPS_IN_OBJECT && (word < block.base || word >= block.limit))
        return "is read from outside the block. Offsets count from the client pointer, or back "
               "from the end in a trailer: check `at`, `size` and `header_size`.";
    return NULL;
}

static bool check_terms(const struct checker *checker, const char *member, const mps_number_s *term,
                        unsigned use, unsigned *count_io)
{
    if (term == NULL)
        return true;
    const char *const fault =
        ++*count_io > CHECK_MOST_TERMS
            ? "is made of more than 8 numbers. See that `next` and `times` come to an end."
            : check_term_fault(checker, term, use);
    if (fault != NULL)
        return check_refuse(checker, member, fault);
    return check_reserved(checker, term->reserved, sizeof term->reserved) &&
           check_terms(checker, member, term->times, use, count_io) &&
           check_terms(checker, member, term->next, use, count_io);
}

static bool check_number(const struct checker *checker, const char *member,
                         const mps_number_s *number, unsigned use)
{
    if ((use & CHECK_BITS) && (number->next != NULL || number->times != NULL || number->scale < 0 ||
                               number->scale > 1 || (number->plus != 0 && number->width != 0)))
        return check_refuse(checker, member,
                            "must be bare bits. Remove `scale`, `plus`, `times` and `next`.");
    unsigned count = 0;
    return check_terms(checker, member, number, use, &count);
}

static bool check_class_address(const struct checker *checker, const mps_number_s *number)
{
    /* Bits that are scaled back to where they lay are a pointer less its tag, and not an index. */
    if (number->scale > 1 && number->scale % (ptrdiff_t)LAYOUT_WORD != 0 &&
        (mps_word_t)number->scale != bit_at(description_shift(number)))
        return check_refuse(
            checker, "class_address",
            "has a `scale` that leaves classes unaligned. Pad them to whole words.");
    return check_number(checker, "class_address", number, CHECK_NO_TRAILER | CHECK_NO_CLASS);
}

/* Whether a term reads the first word of the class that `holder` refers to. The address that is
 * worked out from the slot need not be the class's client pointer. */
static bool check_reads_class_header(const mps_layout_s *layout, const mps_field_s *holder,
                                     const mps_number_s *address, const mps_number_s *term)
{
    const mps_values_s *const values = holder->values != NULL ? holder->values : &layout->values;
    const mps_word_t scale = address->scale != 0 ? (mps_word_t)address->scale : 1;
    for (size_t index = 0; index < size_max(values->tag_count, 1); index++) {
        const mps_word_t tag =
            values->tags[index] >> description_shift(address) & description_mask(address);
        const mps_word_t bias = tag * scale + (mps_word_t)address->plus;
        if (bias + (mps_word_t)description_word(term) + layout->header_size < LAYOUT_WORD)
            return true;
    }
    return false;
}

/* Whether what a number reads of the class at `address` can be found, and is still there while the
 * class moves or once only its instances hold it. The kind's fields must be sound. */
static bool check_is_stable_at(const struct checker *checker, const char *member,
                               const mps_number_s *number, const mps_number_s *address)
{
    if (number == NULL || address->width == 0)
        return true;
    if (number->in == MPS_IN_CLASS) {
        const mps_field_s *const holder = check_field_at(checker, description_word(address));
        if (description_word(address) >= check_block(checker).limit)
            return check_refuse(checker, member,
                                "is read from the class, but `class_address` lies outside the "
                                "block. Check it against the kind's `size`.");
        if (holder != NULL && holder->strength != MPS_FIELD_STRONG)
            return check_refuse(checker, member,
                                "is read from a class that the object holds only weakly. Make that "
                                "field strong.");
        if (holder != NULL && check_reads_class_header(checker->layout, holder, address, number))
            return check_refuse(checker, member,
                                "is read from the first word of a collected class, which is "
                                "overwritten when the class moves. Keep it in a later word.");
    }
    return check_is_stable_at(checker, member, number->times, address) &&
           check_is_stable_at(checker, member, number->next, address);
}

static bool check_is_stable(const struct checker *checker, const char *member,
                            const mps_number_s *number)
{
    return check_is_stable_at(checker, member, number,
                              description_class(checker->layout, checker->kind));
}

/* Values */

/* The bits that a client pointer may have. No mapping lies above the stack. */
static mps_word_t check_address_bits(const mps_layout_s *layout)
{
    const unsigned low = bit_lowest(description_alignment(layout) | layout->header_size);
    const unsigned top = bit_highest((uintptr_t)__builtin_frame_address(0) | bit_at(46));
    return bit_range(low, (top < 47 ? top : 47) + 1 - low);
}

static bool check_values(const struct checker *checker, const mps_values_s *values)
{
    if ((values->tag_mask | values->flag_mask) & check_address_bits(checker->layout))
        return check_refuse(checker, "values",
                            "has a mask with bits that an address needs. Use only the bits below "
                            "the alignment of a client pointer, and the top 16.");
    if (values->tag_mask & values->flag_mask)
        return check_refuse(checker, "values",
                            "has a bit in both `tag_mask` and `flag_mask`. Choose one.");
    if (values->tag_count > MPS_VALUES_TAGS)
        return check_refuse(checker, "values",
                            "has more than MPS_VALUES_TAGS tags. Move the bits that do not tell "
                            "references from other words to `flag_mask`.");
    for (size_t index = 0; index < MPS_VALUES_TAGS; index++) {
        if (index >= values->tag_count && values->tags[index] != 0)
            return check_refuse(checker, "values",
                                "has more tags than `tag_count`. Count them all.");
        if (values->tags[index] & ~values->tag_mask)
            return check_refuse(
                checker, "values",
                "has a tag with bits outside `tag_mask`. Give tags as they stand in "
                "the word, unshifted.");
        for (size_t other = 0; other < index && index < values->tag_count; other++)
            if (values->tags[other] == values->tags[index])
                return check_refuse(checker, "values", "lists a tag twice. Check `tag_count`.");
    }
    return check_reserved(checker, values->reserved, sizeof values->reserved);
}

static bool check_may_look_spare(const mps_layout_s *layout, const mps_field_s *field)
{
    const mps_values_s *const values = field->values != NULL ? field->values : &layout->values;
    const mps_word_t known = layout->spare_mask & ~(check_address_bits(layout) | values->flag_mask);
    for (size_t index = 0; index < size_max(values->tag_count, 1); index++)
        if (((values->tags[index] ^ layout->spare) & known) == 0)
            return true;
    return field->strength != MPS_FIELD_STRONG &&
           (values->splat & layout->spare_mask) == layout->spare;
}

/* Fields */

static bool check_field_numbers(const struct checker *checker, const mps_field_s *field)
{
    if (!check_number(checker, "count", &field->count, 0) ||
        !check_number(checker, "first", &field->first, 0) ||
        !check_number(checker, "stride", &field->stride, 0) ||
        !check_number(checker, "bitmap", &field->bitmap, CHECK_BITS))
        return false;
    if (description_is_constant(&field->count) &&
        (field->count.plus < MPS_TO_END || check_is_far(field->count.plus)))
        return check_refuse(checker, "count", "is negative or huge. Give a count or MPS_TO_END.");
    if (description_is_constant(&field->first) &&
        (field->first.plus < 0 || check_is_far(field->first.plus)))
        return check_refuse(checker, "first", "is negative or huge. Give a count of elements.");
    if (description_is_constant(&field->stride) &&
        (field->stride.plus < 0 || check_is_far(field->stride.plus) ||
         field->stride.plus % (ptrdiff_t)LAYOUT_WORD != 0))
        return check_refuse(checker, "stride", "is not a whole number of words. It counts bytes.");
    if (description_is_constant(&field->stride) && description_is_constant(&field->bitmap) &&
        field->bitmap.plus != 0 &&
        bit_highest((mps_word_t)field->bitmap.plus) >=
            description_stride(field) / (ptrdiff_t)LAYOUT_WORD)
        return check_refuse(checker, "bitmap",
                            "has bits for words beyond the element. Set `stride` to its size.");
    return true;
}

static bool check_strength(const struct checker *checker, const mps_field_s *field)
{
    if (field->strength > MPS_FIELD_EPHEMERON)
        return check_refuse(checker, "strength",
                            "is no mps_strength_t. Use an MPS_FIELD_ constant.");
    if (!description_is_pair(field) && field->partner != 0)
        return check_refuse(checker, "partner", "is only for pairs. Set `strength` to one.");
    if (description_is_pair(field) && !description_is_absent(&field->bitmap))
        return check_refuse(checker, "bitmap", "is not for pairs. Use `stride` and `partner`.");
    if (description_is_pair(field) &&
        (field->partner % (ptrdiff_t)LAYOUT_WORD != 0 || check_is_far(field->partner) ||
         (description_is_constant(&field->stride) &&
          (ptrdiff_t)__builtin_llabs(description_partner(field)) >= description_stride(field))))
        return check_refuse(checker, "partner",
                            "must be a whole number of words, and less than `stride`. Both count "
                            "bytes.");
    if (field->strength == MPS_FIELD_EPHEMERON &&
        (!description_is_constant(&field->count) || (mps_word_t)field->count.plus > 1 ||
         !description_is_absent(&field->stride) || !description_is_absent(&field->bitmap)))
        return check_refuse(checker, "strength",
                            "makes it an ephemeron's key, which is one slot. Put the other slots "
                            "in a field after it.");
    return true;
}

static bool check_field(const struct checker *checker, const mps_field_s *field)
{
    if (!check_reserved(checker, field->reserved, sizeof field->reserved) ||
        !check_field_numbers(checker, field) || !check_strength(checker, field) ||
        (field->values != NULL && !check_values(checker, field->values)))
        return false;
    if (field->offset % (ptrdiff_t)LAYOUT_WORD != 0 || check_is_far(field->offset))
        return check_refuse(checker, "offset", "is not that of an aligned word. It counts bytes.");
    const struct check_extent block = check_block(checker),
                              elements = check_elements(checker, field);
    if (description_start(field) < block.base ||
        (elements.base < elements.limit && elements.limit > block.limit))
        return check_refuse(checker, "offset",
                            "puts slots outside the block. Check it against `count`, the kind's "
                            "`size` and the layout's `header_size`.");
    if (check_has_slot(checker, field, block.base) && check_may_look_spare(checker->layout, field))
        return check_refuse(checker, "offset",
                            "is the block's first word, where a reference could match `spare`. "
                            "Choose a spare pattern that no value has.");
    return true;
}

/* Two fields that repeat meet, if they ever do, within their first few elements. */
static bool check_is_apart(const struct checker *checker, const mps_field_s *field)
{
    for (const mps_field_s *other = checker->kind->fields; other < field; other++) {
        /* Counts that vary may be how the two take turns, as in a union. */
        if (!description_is_constant(&field->count) && !description_is_constant(&other->count))
            continue;
        const struct check_extent mine = check_elements(checker, field);
        const struct check_extent theirs = check_elements(checker, other);
        const ptrdiff_t base = mine.base > theirs.base ? mine.base : theirs.base;
        for (ptrdiff_t offset = base;
             offset < mine.limit && offset < theirs.limit && offset < base + 4096;
             offset += (ptrdiff_t)LAYOUT_WORD) {
            if (check_has_slot(checker, field, offset) && check_has_slot(checker, other, offset)) {
                mps_misuse(
                    MPS_HERE,
                    "mps_fmt_create_layout: in the kind \"%s\", the fields \"%s\" and \"%s\" "
                    "both have the slot at offset %d. Give each slot to one field.",
                    checker->kind->name, other->name, field->name, (int)offset);
                return false;
            }
        }
    }
    return true;
}

static bool check_fields(struct checker checker)
{
    const mps_kind_s *const kind = checker.kind;
    size_t keys = 0;
    for (size_t index = 0; index < kind->field_count; index++) {
        if (!check_is_name(kind->fields[index].name))
            return check_refuse(&(struct checker){checker.layout, kind, NULL}, "fields",
                                "has one with no name, or one of over 255 bytes. Name each, and "
                                "check `field_count`.");
        checker.field = &kind->fields[index];
        if (!check_field(&checker, checker.field) || !check_is_apart(&checker, checker.field))
            return false;
        keys += checker.field->strength == MPS_FIELD_EPHEMERON;
    }
    for (size_t index = 0; index < kind->field_count; index++) {
        const mps_field_s *const field = checker.field = &kind->fields[index];
        if (!check_is_stable(&checker, "count", &field->count) ||
            !check_is_stable(&checker, "first", &field->first) ||
            !check_is_stable(&checker, "stride", &field->stride) ||
            !check_is_stable(&checker, "bitmap", &field->bitmap))
            return false;
    }
    checker.field = NULL;
    if (keys > 1)
        return check_refuse(&checker, "fields", "has two ephemeron keys. An object can have one.");
    if ((keys == 1) != (kind->fired != NULL))
        return check_refuse(&checker, "fired",
                            "and an MPS_FIELD_EPHEMERON go together, since an ephemeron becomes "
                            "another kind when it fires. Give both or neither.");
    return true;
}

/* Kinds */

static bool check_is_same_number(const mps_number_s *a, const mps_number_s *b)
{
    if (a == NULL || b == NULL)
        return a == b;
    return description_word(a) == description_word(b) &&
           description_shift(a) == description_shift(b) && a->width == b->width && a->in == b->in &&
           (a->scale != 0 ? a->scale : 1) == (b->scale != 0 ? b->scale : 1) && a->plus == b->plus &&
           check_is_same_number(a->times, b->times) && check_is_same_number(a->next, b->next);
}

static bool check_has_tags_of(const mps_kind_s *kind, const mps_kind_s *other)
{
    return kind->tag <= other->tag && description_last(kind->tag, kind->last_tag) >=
                                          description_last(other->tag, other->last_tag);
}

static bool check_has_subtags_of(const mps_kind_s *kind, const mps_kind_s *other)
{
    return kind->subtag.width == 0 ||
           (check_is_same_number(&kind->subtag, &other->subtag) &&
            kind->first_subtag <= other->first_subtag &&
            description_last(kind->first_subtag, kind->last_subtag) >=
                description_last(other->first_subtag, other->last_subtag));
}

/* Whether earlier kinds, between them, take every object that this one would match. */
static bool check_is_hidden(const mps_layout_s *layout, const mps_kind_s *kind)
{
    mps_word_t tag = kind->tag;
    for (const mps_kind_s *other = layout->kinds; other < kind;) {
        const mps_word_t last = description_last(other->tag, other->last_tag);
        if (tag < other->tag || tag > last || !check_has_subtags_of(other, kind)) {
            other++;
            continue;
        }
        if (last >= description_last(kind->tag, kind->last_tag))
            return true;
        tag = last + 1;
        other = layout->kinds;
    }
    return false;
}

static bool check_range(const struct checker *checker, const char *member, const mps_number_s *bits,
                        mps_word_t first, mps_word_t last)
{
    const mps_layout_s *const layout = checker->layout;
    if (description_last(first, last) < first)
        return check_refuse(checker, member, "is above the last of its range. Swap them.");
    if (description_last(first, last) > description_mask(bits))
        return check_refuse(checker, member,
                            "or the last of its range does not fit the bits that hold it. Give "
                            "values unshifted, and check that number's `width`.");
    const unsigned shift = description_shift(bits);
    if (description_last(first, last) == first && description_is_in_header(layout, bits) &&
        (layout->spare_mask & ~(description_mask(bits) << shift)) == 0 &&
        (first << shift & layout->spare_mask) == layout->spare)
        return check_refuse(checker, member,
                            "matches `spare`, which is for forwarding and padding. Choose a spare "
                            "pattern that no kind has.");
    return true;
}

static bool check_size(const struct checker *checker)
{
    const mps_number_s *const size = &checker->kind->size;
    if (description_is_absent(size))
        return check_refuse(checker, "size", "is missing. For a fixed size, set `size.plus`.");
    if (description_is_constant(size) &&
        (size->plus < 0 || check_is_far(size->plus) || check_block(checker).limit <= 0))
        return check_refuse(checker, "size",
                            "must be more than `header_size`, which it includes, and under a "
                            "gigabyte.");
    return check_number(checker, "size", size, CHECK_NO_TRAILER);
}

/* A collection changes the address in a slot, so no size can be kept there. */
static bool check_size_is_no_slot(const struct checker *checker)
{
    for (const mps_number_s *term = &checker->kind->size; term != NULL; term = term->next) {
        const mps_field_s *const field = term->width != 0 && term->in == MPS_IN_OBJECT
                                             ? check_field_at(checker, description_word(term))
                                             : NULL;
        /* With tags, the slot may always hold an integer. */
        if (field != NULL &&
            (field->values != NULL ? field->values : &checker->layout->values)->tag_mask == 0 &&
            (description_mask(term) << description_shift(term) &
             check_address_bits(checker->layout)))
            return check_refuse(&(struct checker){checker->layout, checker->kind, field}, "offset",
                                "makes a pointer of the word that holds the size. Start the field "
                                "after that word.");
    }
    return true;
}

static bool check_is_within(mps_word_t value, mps_word_t first, mps_word_t last)
{
    return value >= first && value <= description_last(first, last);
}

static bool check_share_bits(const mps_number_s *a, const mps_number_s *b)
{
    return a->in == b->in && description_word(a) == description_word(b) &&
           (description_mask(a) << description_shift(a) & description_mask(b)
                                                              << description_shift(b)) != 0;
}

/* The kind of an object that has this tag, and this subtag where the kind being checked has its
 * own. Null if other bits would decide. */
static const mps_kind_s *check_kind_with(const struct checker *checker, mps_word_t tag,
                                         mps_word_t subtag)
{
    for (size_t index = 0; index < checker->layout->kind_count; index++) {
        const mps_kind_s *const kind = &checker->layout->kinds[index];
        if (!check_is_within(tag, kind->tag, kind->last_tag))
            continue;
        if (kind->subtag.width == 0)
            return kind;
        if (!check_is_same_number(&kind->subtag, &checker->kind->subtag))
            return NULL;
        if (check_is_within(subtag, kind->first_subtag, kind->last_subtag))
            return kind;
    }
    return NULL;
}

/* Fires an ephemeron from each end of the kind's ranges, as layout_fire would, and sees what it
 * becomes. Where tags share bits, a change to one is a change to another, and this cannot tell. */
static bool check_firing(const struct checker *checker, const mps_kind_s *fired)
{
    const mps_kind_s *const kind = checker->kind;
    const mps_number_s *const tag_bits = &checker->layout->tag;
    const bool same_bits = check_is_same_number(&kind->subtag, &fired->subtag);
    if (check_share_bits(tag_bits, &kind->subtag) || check_share_bits(tag_bits, &fired->subtag) ||
        (!same_bits && check_share_bits(&kind->subtag, &fired->subtag)))
        return true;
    for (unsigned corner = 0; corner < 4; corner++) {
        mps_word_t tag = description_last(kind->tag, corner & 1 ? kind->last_tag : 0);
        mps_word_t subtag =
            description_last(kind->first_subtag, corner & 2 ? kind->last_subtag : 0);
        if (check_kind_with(checker, tag, subtag) != kind)
            continue;
        if (!check_is_within(tag, fired->tag, fired->last_tag))
            tag = fired->tag;
        if (same_bits && !check_is_within(subtag, fired->first_subtag, fired->last_subtag))
            subtag = fired->first_subtag;
        const mps_kind_s *const result = check_kind_with(checker, tag, subtag);
        if (result == kind)
            return check_refuse(checker, "fired",
                                "names a kind whose tags overlap this one's, so an object that had "
                                "fired would be an ephemeron still. Keep their ranges apart.");
        if (result != NULL && result < fired)
            return check_refuse(checker, "fired",
                                "names a kind whose first tags an earlier kind takes, so an object "
                                "that had fired would be of that one. Keep their ranges apart.");
    }
    return true;
}

/* Every kind must be sound. */
static bool check_fired(const struct checker *checker)
{
    const mps_layout_s *const layout = checker->layout;
    const mps_kind_s *const kind = checker->kind;
    const size_t index = description_find_kind(layout, kind->fired);
    if (index == layout->kind_count || layout->kinds[index].fired != NULL)
        return check_refuse(checker, "fired", "must be the name of a kind that is no ephemeron.");
    const mps_kind_s *const fired = &layout->kinds[index];
    if (!check_is_same_number(&kind->size, &fired->size))
        return check_refuse(checker, "fired", "names a kind with another `size`. Make them equal.");
    if ((layout->tag.in == MPS_IN_CLASS && !check_has_tags_of(fired, kind)) ||
        (fired->subtag.in == MPS_IN_CLASS && !check_has_subtags_of(fired, kind)))
        return check_refuse(checker, "fired",
                            "names a kind that differs in its class, which firing cannot change. "
                            "Tell the two apart by a `subtag` in the object.");
    if (fired > kind && fired->subtag.width == 0 && kind->tag >= fired->tag &&
        kind->tag <= description_last(fired->tag, fired->last_tag))
        return check_refuse(checker, "fired",
                            "names a kind that the ephemeron matches already, so firing would "
                            "change nothing. Give that kind a tag or a subtag of its own.");
    return check_firing(checker, fired);
}

static bool check_kind(const struct checker *checker)
{
    const mps_kind_s *const kind = checker->kind;
    if (!check_reserved(checker, kind->reserved, sizeof kind->reserved) || !check_size(checker) ||
        !check_class_address(checker, &kind->class_address) ||
        !check_number(checker, "tag", &checker->layout->tag, CHECK_BITS | CHECK_NO_TRAILER) ||
        !check_number(checker, "subtag", &kind->subtag, CHECK_BITS | CHECK_NO_TRAILER) ||
        !check_range(checker, "tag", &checker->layout->tag, kind->tag, kind->last_tag) ||
        !check_range(checker, "first_subtag", &kind->subtag, kind->first_subtag, kind->last_subtag))
        return false;
    if (kind->subtag.plus != 0)
        return check_refuse(checker, "subtag", "says where bits are. Set `first_subtag` instead.");
    if (check_is_hidden(checker->layout, kind))
        return check_refuse(checker, "tag",
                            "matches only objects that earlier kinds take. Give it a tag of its "
                            "own, or list it before them.");
    if ((kind->fields == NULL) != (kind->field_count == 0))
        return check_refuse(checker, "fields",
                            "and `field_count` go together. Set both or neither.");
    if (kind->scan != NULL && kind->field_count != 0)
        return check_refuse(checker, "scan", "takes the place of `fields`. Give only one of them.");
    if (kind->scan == NULL && kind->scan_part != NULL)
        return check_refuse(checker, "scan_part", "needs `scan` beside it. Give both.");
    return check_fields(*checker) && check_size_is_no_slot(checker) &&
           check_is_stable(checker, "size", &kind->size) &&
           check_is_stable(checker, "subtag", &kind->subtag) &&
           check_is_stable_at(checker, "tag", &checker->layout->tag,
                              &checker->layout->class_address);
}

/* The whole */

static bool check_blocks(const struct checker *checker)
{
    const mps_layout_s *const layout = checker->layout;
    const size_t alignment = description_alignment(layout);
    if (!size_is_power_of_two(alignment) || alignment < LAYOUT_WORD || alignment >= CHECK_FAR)
        return check_refuse(checker, "alignment", "must be a power of two, and at least a word.");
    if (layout->header_size % LAYOUT_WORD != 0 || layout->header_size >= CHECK_FAR)
        return check_refuse(checker, "header_size", "must be a whole number of words, in bytes.");
    if (layout->min_size >= CHECK_FAR)
        return check_refuse(checker, "min_size", "must be under a gigabyte.");
    if (layout->spare_mask == 0)
        return check_refuse(checker, "spare_mask",
                            "is 0. With `spare`, give a pattern that no object's first word has, "
                            "such as an unused tag: the library marks moved objects with it.");
    if (layout->spare & ~layout->spare_mask)
        return check_refuse(checker, "spare",
                            "has bits outside `spare_mask`. Give it as it stands in the word.");
    if (description_rotation(layout) == 64)
        return check_refuse(checker, "spare_mask",
                            "leaves no 46 adjacent bits for a forwarding address. Use fewer bits, "
                            "or ones that lie closer together.");
    return true;
}

bool layout_check(const mps_layout_s *description)
{
    struct checker checker = {description, NULL, NULL};
    if (description == NULL) {
        mps_misuse(MPS_HERE, "mps_fmt_create_layout: the layout is null. Pass the address of one.");
        return false;
    }
    if (!check_reserved(&checker, description->reserved, sizeof description->reserved) ||
        !check_blocks(&checker) || !check_values(&checker, &description->values) ||
        !check_class_address(&checker, &description->class_address) ||
        !check_number(&checker, "tag", &description->tag, CHECK_BITS | CHECK_NO_TRAILER))
        return false;
    if (description->tag.plus != 0)
        return check_refuse(&checker, "tag", "says where bits are. Give each kind its own value.");
    if (description->kinds == NULL || description->kind_count == 0)
        return check_refuse(&checker, "kinds", "is empty. Set it and `kind_count`.");
    for (size_t index = 0; index < description->kind_count; index++)
        if (!check_is_name(description->kinds[index].name))
            return check_refuse(&checker, "kinds",
                                "has one with no name, or one of over 255 bytes. Name each, and "
                                "check `kind_count`.");
    for (size_t index = 0; index < description->kind_count; index++) {
        checker.kind = &description->kinds[index];
        if (!check_kind(&checker))
            return false;
    }
    for (size_t index = 0; index < description->kind_count; index++) {
        checker.kind = &description->kinds[index];
        if (checker.kind->fired != NULL && !check_fired(&checker))
            return false;
    }
    return true;
}
