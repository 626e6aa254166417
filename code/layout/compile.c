/* compile.c: turns a client's description into the tables of layout.h, in one piece of memory. */
#include "layout/description.h"

/* Tags that differ only in higher bits are told apart by a search. */
#define COMPILE_MOST_TABLED_TAGS ((mps_word_t)1024)

struct compiler {
    const mps_layout_s *description;
    struct layout *layout;
    char *free; /* Parts are taken from here, in whole words. */
};

/* Room */

/* A power of two. */
static size_t compile_tabled_tags(const mps_layout_s *description)
{
    mps_word_t highest = 0;
    for (size_t index = 0; index < description->kind_count; index++) {
        const mps_kind_s *const kind = &description->kinds[index];
        highest = size_max(highest, description_last(kind->tag, kind->last_tag));
    }
    return highest == 0 ? 1
                        : bit_at(bit_highest(size_min(highest, COMPILE_MOST_TABLED_TAGS - 1)) + 1);
}

static size_t compile_name_room(const char *name)
{
    return size_align_up(strlen(name) + 1, LAYOUT_WORD);
}

/* For the numbers that it points to. */
static size_t compile_number_room(const mps_number_s *number)
{
    size_t size = 0;
    if (number->times != NULL)
        size += sizeof(struct layout_number) + compile_number_room(number->times);
    if (number->next != NULL)
        size += sizeof(struct layout_number) + compile_number_room(number->next);
    return size;
}

size_t layout_compiled_size(const mps_layout_s *description)
{
    size_t size = sizeof(struct layout) + description->kind_count * sizeof(struct layout_kind) +
                  2 * compile_tabled_tags(description) * sizeof(struct layout_kind *) +
                  compile_number_room(&description->class_address);
    for (size_t index = 0; index < description->kind_count; index++) {
        const mps_kind_s *const kind = &description->kinds[index];
        size += compile_name_room(kind->name) + compile_number_room(&kind->size) +
                sizeof(struct layout_number) + compile_number_room(&kind->class_address);
        for (size_t place = 0; place < kind->field_count; place++) {
            const mps_field_s *const field = &kind->fields[place];
            size += sizeof(struct layout_field) + compile_name_room(field->name) +
                    compile_number_room(&field->count) + compile_number_room(&field->first) +
                    compile_number_room(&field->stride) +
                    (field->values != NULL ? sizeof(struct layout_values) : 0);
        }
    }
    return size_align_up(size, CACHE_LINE);
}

static void *compile_take(struct compiler *compiler, size_t size)
{
    compiler->free += size;
    return compiler->free - size;
}

static const char *compile_name(struct compiler *compiler, const char *name)
{
    return memcpy(compile_take(compiler, compile_name_room(name)), name, strlen(name) + 1);
}

/* Numbers, values and fields */

/* Constants are gathered into the first term. Returns whether it reads the class. */
static bool compile_number(struct layout_number *number_o, struct compiler *compiler,
                           const mps_number_s *number)
{
    struct layout_number *term = NULL;
    bool has_class = false;
    for (; number != NULL; number = number->next) {
        number_o->plus += (mps_word_t)number->plus;
        if (number->width == 0)
            continue;
        struct layout_number *const previous = term;
        term = previous == NULL ? number_o : compile_take(compiler, sizeof *term);
        if (previous != NULL)
            previous->next = term;
        term->mask = description_mask(number);
        term->shift = (uint8_t)description_shift(number);
        term->scale = number->scale != 0 ? (mps_word_t)number->scale : 1;
        term->offset = (int32_t)description_word(number);
        if (number->in == MPS_IN_OBJECT) {
            term->offset += (int32_t)compiler->description->header_size;
            term->place = term->offset == 0 ? LAYOUT_HEADER : LAYOUT_BLOCK;
        } else {
            term->place = number->in == MPS_IN_CLASS ? LAYOUT_CLASS : LAYOUT_TRAILER;
        }
        has_class |= term->place == LAYOUT_CLASS;
        if (number->times != NULL) {
            struct layout_number *const factor = compile_take(compiler, sizeof *factor);
            has_class |= compile_number(factor, compiler, number->times);
            term->times = factor;
        }
    }
    return has_class;
}

static void compile_values(struct layout_values *values_o, const mps_values_s *values)
{
    mps_word_t varying = 0;
    for (size_t index = 0; index < values->tag_count; index++) {
        values_o->tags[index] = values->tags[index];
        varying |= values->tags[index] ^ values->tags[0];
    }
    values_o->tag_mask = values->tag_mask;
    values_o->common_mask = values->tag_mask & ~varying;
    values_o->common = values_o->tags[0] & ~varying;
    values_o->address_mask = ~(values->tag_mask | values->flag_mask);
    values_o->splat = values->splat;
    /* Tags are distinct, so this many are every combination of the bits that vary. */
    const bool complete = bit_count(varying) < 8 && values->tag_count == bit_at(bit_count(varying));
    values_o->tag_count = complete ? 0 : values->tag_count;
}

static bool compile_field(struct layout_field *field_o, struct compiler *compiler,
                          const mps_field_s *field)
{
    bool has_class = compile_number(&field_o->count, compiler, &field->count);
    has_class |= compile_number(&field_o->first, compiler, &field->first);
    has_class |= compile_number(&field_o->stride, compiler, &field->stride);
    has_class |= compile_number(&field_o->bitmap, compiler, &field->bitmap);
    if (description_is_absent(&field->count))
        field_o->count.plus = 1;
    if (description_is_constant(&field->stride))
        field_o->stride.plus = (mps_word_t)description_stride(field);
    field_o->values = &compiler->layout->values;
    if (field->values != NULL) {
        struct layout_values *const values = compile_take(compiler, sizeof *values);
        compile_values(values, field->values);
        field_o->values = values;
    }
    field_o->name = compile_name(compiler, field->name);
    field_o->offset = (size_t)description_start(field) + compiler->description->header_size;
    field_o->partner = description_partner(field);
    field_o->strength = (uint8_t)field->strength;
    field_o->to_end = description_is_to_end(field);
    field_o->dense = description_is_absent(&field->bitmap) && !description_is_pair(field);
    return has_class;
}

/* Simple objects */

/* Whether the term reads the word that the kind's simple objects are decoded from. */
static bool compile_is_in_word(const struct layout_number *term, const struct layout_simple *simple)
{
    return (term->place == LAYOUT_HEADER || term->place == LAYOUT_BLOCK) &&
           (uint32_t)term->offset == simple->word;
}

/* Adds the bits of some terms to a guard. False if any lies elsewhere. */
static bool compile_guard(mps_word_t *guard_io, const struct layout_simple *simple,
                          const struct layout_number *term)
{
    for (; term != NULL && term->place != LAYOUT_NOWHERE; term = term->next) {
        if (!compile_is_in_word(term, simple))
            return false;
        *guard_io |= term->mask << term->shift;
    }
    return true;
}

/* Expresses number * unit + extra, as long as the guard's bits are clear. False if it cannot. */
static bool compile_bits(struct layout_bits *bits_o, mps_word_t *guard_io,
                         const struct layout_simple *simple, const struct layout_number *number,
                         size_t unit, size_t extra)
{
    const mps_word_t plus = number->plus * unit + extra, scale = number->scale * unit;
    if (plus > INT32_MAX)
        return false;
    *bits_o = (struct layout_bits){.plus = plus, .rounding = -LAYOUT_WORD};
    if (number->place == LAYOUT_NOWHERE)
        return true;
    if (!compile_is_in_word(number, simple) || !size_is_power_of_two(scale) ||
        number->times != NULL)
        return false;
    bits_o->rotation = (number->shift - bit_lowest(scale)) % 64;
    bits_o->mask = number->mask << bit_lowest(scale);
    return compile_guard(guard_io, simple, number->next);
}

/* Whether a count below zero could draw the run's end back over the slots before `start`. It cannot
 * if the size comes from the same bits, and would then leave no room for those slots. */
static bool compile_may_retract(const struct layout_simple *simple, const struct layout *layout,
                                size_t start)
{
    const struct layout_bits *const size = &simple->size, *const end = &simple->slots_end;
    if (start == simple->first_slot || end->plus >= start)
        return false;
    const size_t biggest = (start - LAYOUT_WORD - end->plus + size->plus) & size->rounding;
    return size->mask != end->mask || size->rotation != end->rotation || simple->more_bits != 0 ||
           size_max(biggest, layout->min_size) >= start;
}

/* Extends the run of slots by a field that is strong and follows it. False if it is not that. */
static bool compile_extend_run(struct layout_simple *simple, const struct layout *layout,
                               const struct layout_field *field)
{
    if (field->strength != MPS_FIELD_STRONG || !field->dense || field->values != &layout->values ||
        field->first.place != LAYOUT_NOWHERE || field->stride.place != LAYOUT_NOWHERE ||
        simple->slots_end.mask != 0)
        return false;
    const size_t stride = field->stride.plus, start = field->offset + field->first.plus * stride;
    const size_t end = simple->slots_end.plus & simple->slots_end.rounding;
    if (start > INT32_MAX || (end != 0 && start != end))
        return false;
    struct layout_simple extended = *simple;
    extended.first_slot = end != 0 ? simple->first_slot : (uint32_t)start;
    if (field->to_end) {
        if (stride != LAYOUT_WORD ||
            layout->min_size > size_max(layout_extract(&simple->size, 0), extended.first_slot))
            return false;
        extended.slots_end = simple->size;
        extended.word_guard |= simple->more_bits;
    } else if (!compile_bits(&extended.slots_end, &extended.word_guard, simple, &field->count,
                             stride, start) ||
               compile_may_retract(&extended, layout, start)) {
        return false;
    }
    *simple = extended;
    return true;
}

/* Of the size's other terms, keeps the first that a simple object can have, and guards the rest. */
static void compile_second_term(struct layout_simple *simple, const struct layout_number *size)
{
    simple->more_bits = 0;
    for (const struct layout_number *term = size->next; term != NULL; term = term->next) {
        const mps_word_t bits = term->mask << term->shift;
        mps_word_t unused = 0;
        if (simple->more_bits == 0 && (bits & ~simple->word_guard) != 0 &&
            compile_bits(&simple->more, &unused, simple, term, 1, 0))
            simple->more_bits = bits;
        else
            simple->word_guard |= bits;
    }
    simple->more.rounding = UINT64_MAX;
}

/* False if no object of the kind is simple. */
static bool compile_shape(struct layout_simple *simple, const struct layout_kind *kind,
                          const struct layout *layout)
{
    const struct layout_number *source = &kind->size;
    for (size_t index = 0; source->place == LAYOUT_NOWHERE && index < kind->field_count; index++)
        source = &kind->fields[index].count;
    simple->word = source->place == LAYOUT_BLOCK ? (uint32_t)source->offset : 0;
    if (kind->scan != NULL || !compile_bits(&simple->size, &simple->more_bits, simple, &kind->size,
                                            1, ~layout->size_mask))
        return false;
    simple->size.rounding = layout->size_mask;
    for (size_t index = 0; index < kind->field_count; index++) {
        const struct layout_field *const field = &kind->fields[index];
        /* Any other field must be empty, which it is if the bits of its count are clear. */
        if (!compile_extend_run(simple, layout, field) &&
            (field->count.plus != 0 || !compile_guard(&simple->word_guard, simple, &field->count)))
            return false;
    }
    compile_second_term(simple, &kind->size);
    return true;
}

/* Demands some bits of a simple object's header. False if that contradicts what is demanded. */
static bool compile_demand(struct layout_simple *simple, mps_word_t mask, mps_word_t bits)
{
    const bool consistent = ((simple->expected ^ bits) & simple->guard & mask) == 0;
    simple->guard |= mask;
    simple->expected |= bits;
    return consistent;
}

/* A table's entry stands for the low bits of the tag, and the guard must settle all the rest. */
static bool compile_match(struct layout_simple *simple, const struct layout_kind *kind,
                          const struct layout *layout)
{
    const struct layout_number *const tag = &layout->tag, *const subtag = &kind->subtag;
    if (kind->tag > layout->table_mask ||
        !compile_demand(simple, (tag->mask & ~layout->table_mask) << tag->shift, 0) ||
        (simple->word == 0 && !compile_demand(simple, simple->word_guard, 0)))
        return false;
    if (subtag->place != LAYOUT_NOWHERE) {
        /* Of a range, this takes the longest aligned run that starts it. */
        mps_word_t free = 0;
        while (free < subtag->mask && !(kind->first_subtag & (free + 1)) &&
               kind->first_subtag + 2 * free + 1 <= kind->last_subtag)
            free = 2 * free + 1;
        if (subtag->place != LAYOUT_HEADER ||
            !compile_demand(simple, (subtag->mask & ~free) << subtag->shift,
                            kind->first_subtag << subtag->shift))
            return false;
    }
    if ((simple->expected ^ layout->spare) & simple->guard & layout->spare_mask)
        return true;
    /* The table leaves out the tags that look spare, unless another bit can rule that out. */
    const mps_word_t others = layout->spare_mask & ~simple->guard & ~(tag->mask << tag->shift);
    const mps_word_t choice = (others & layout->spare) != 0 ? others & layout->spare : others;
    return choice == 0 || compile_demand(simple, bit_at(bit_highest(choice)),
                                         ~layout->spare & bit_at(bit_highest(choice)));
}

/* No header has what this expects. */
static const struct layout_simple compile_never_simple = {.expected = 1};

static void compile_simple(struct layout_kind *kind, const struct layout *layout)
{
    if (!compile_shape(&kind->simple, kind, layout) || !compile_match(&kind->simple, kind, layout))
        kind->simple = compile_never_simple;
}

/* Objects that their classes describe */

static bool compile_reads_only_class(const struct layout_number *number)
{
    return number == NULL ||
           ((number->place == LAYOUT_NOWHERE || number->place == LAYOUT_CLASS) &&
            compile_reads_only_class(number->times) && compile_reads_only_class(number->next));
}

static bool compile_is_settled_by_class(const struct layout_kind *kind, const struct layout *layout)
{
    bool settled = kind->is_strong && compile_reads_only_class(&kind->size);
    for (const struct layout_field *field = kind->fields; field < kind->fields + kind->field_count;
         field++)
        settled =
            settled && field->values == &layout->values &&
            compile_reads_only_class(&field->count) && compile_reads_only_class(&field->first) &&
            compile_reads_only_class(&field->stride) && compile_reads_only_class(&field->bitmap);
    return settled;
}

/* False if the tag is in the object, but not in its header. */
static bool compile_add_tag_bits(struct layout *layout, const struct layout_number *tag)
{
    if (tag->place == LAYOUT_HEADER)
        layout->tag_bits |= tag->mask << tag->shift;
    return tag->place != LAYOUT_BLOCK;
}

static bool compile_is_keyed_by_class(struct layout *layout, const mps_layout_s *description)
{
    const struct layout_number *const address = &layout->class_address;
    bool any = false,
         keyed =
             address->place != LAYOUT_NOWHERE && address->times == NULL && address->next == NULL &&
             (layout->tag.place == LAYOUT_CLASS || (size_t)address->offset < layout->min_size) &&
             compile_add_tag_bits(layout, &layout->tag);
    for (size_t index = 0; index < layout->kind_count; index++) {
        const struct layout_kind *const kind = &layout->kinds[index];
        keyed = keyed && description_is_absent(&description->kinds[index].class_address) &&
                compile_add_tag_bits(layout, &kind->subtag);
        any |= kind->is_settled_by_class;
    }
    return keyed && any;
}

/* Kinds and the whole */

static void compile_kind(struct layout_kind *kind_o, struct compiler *compiler,
                         const mps_kind_s *kind)
{
    struct layout_field *const fields = compile_take(compiler, kind->field_count * sizeof *fields);
    kind_o->has_class = compile_number(&kind_o->size, compiler, &kind->size);
    for (size_t index = 0; index < kind->field_count; index++)
        kind_o->has_class |= compile_field(&fields[index], compiler, &kind->fields[index]);
    (void)compile_number(&kind_o->subtag, compiler, &kind->subtag);
    kind_o->class_address = &compiler->layout->class_address;
    if (!description_is_absent(&kind->class_address)) {
        struct layout_number *const own = compile_take(compiler, sizeof *own);
        (void)compile_number(own, compiler, &kind->class_address);
        kind_o->class_address = own;
    }
    kind_o->tag = kind->tag;
    kind_o->last_tag = description_last(kind->tag, kind->last_tag);
    kind_o->first_subtag = kind->first_subtag;
    kind_o->last_subtag = description_last(kind->first_subtag, kind->last_subtag);
    kind_o->fields = fields;
    kind_o->field_count = kind->field_count;
    if (kind->fired != NULL)
        kind_o->fired =
            &compiler->layout->kinds[description_find_kind(compiler->description, kind->fired)];
    kind_o->is_strong = kind->scan == NULL;
    for (size_t index = 0; index < kind->field_count; index++)
        kind_o->is_strong &= fields[index].strength == MPS_FIELD_STRONG;
    kind_o->scan = kind->scan;
    kind_o->scan_part = kind->scan_part;
    kind_o->name = compile_name(compiler, kind->name);
    kind_o->is_indivisible = kind->fired != NULL || (kind->scan != NULL && kind->scan_part == NULL);
    compiler->layout->has_methods |= kind->scan != NULL;
    compiler->layout->has_indivisible |= kind_o->is_indivisible;
    kind_o->is_settled_by_class = compile_is_settled_by_class(kind_o, compiler->layout);
    compile_simple(kind_o, compiler->layout);
}

/* Whether a header that has these low bits of tag could pass the kind's guard, and yet be spare. */
static bool compile_may_be_spare(const struct layout *layout, const struct layout_kind *kind,
                                 mps_word_t index)
{
    const mps_word_t known = kind->simple.guard | layout->table_mask << layout->tag.shift;
    const mps_word_t bits = kind->simple.expected | index << layout->tag.shift;
    return ((bits ^ layout->spare) & known & layout->spare_mask) == 0;
}

static void compile_tables(struct compiler *compiler)
{
    struct layout *const layout = compiler->layout;
    const size_t length = layout->table_mask + 1;
    const struct layout_kind **const by_tag = compile_take(compiler, length * sizeof *by_tag);
    const struct layout_kind **const by_header = compile_take(compiler, length * sizeof *by_tag);
    for (size_t index = 0; index < length; index++)
        by_tag[index] = by_header[index] = &layout->padding;
    for (size_t place = layout->kind_count; place-- > 0;) {
        const struct layout_kind *const kind = &layout->kinds[place];
        for (mps_word_t step = 0; step <= size_min(kind->last_tag - kind->tag, length - 1);
             step++) {
            const mps_word_t tag = kind->tag + step;
            by_tag[tag & layout->table_mask] = kind;
            if (tag < length && layout->tag.place <= LAYOUT_HEADER)
                by_header[tag] = compile_may_be_spare(layout, kind, tag) ? &layout->padding : kind;
        }
    }
    layout->by_tag = by_tag;
    layout->by_header = by_header;
}

const struct layout *layout_compile(void *memory, const mps_layout_s *description)
{
    struct compiler compiler = {description, memory, memory};
    struct layout *const layout = compile_take(&compiler, sizeof *layout);
    struct layout_kind *const kinds =
        compile_take(&compiler, description->kind_count * sizeof *kinds);
    const size_t alignment = description_alignment(description);
    layout->spare_mask = description->spare_mask;
    layout->spare = description->spare;
    layout->rotation = description_rotation(description);
    layout->size_mask = -alignment;
    layout->min_size = size_align_up(size_max(description->min_size, 1), alignment);
    layout->header_size = description->header_size;
    layout->table_mask = compile_tabled_tags(description) - 1;
    layout->padding.simple = compile_never_simple;
    layout->kinds = kinds;
    layout->kind_count = description->kind_count;
    (void)compile_number(&layout->tag, &compiler, &description->tag);
    (void)compile_number(&layout->class_address, &compiler, &description->class_address);
    compile_values(&layout->values, &description->values);
    for (size_t index = 0; index < description->kind_count; index++)
        compile_kind(&kinds[index], &compiler, &description->kinds[index]);
    compile_tables(&compiler);
    layout->is_keyed_by_class = compile_is_keyed_by_class(layout, description);
    INVARIANT(compiler.free <= (char *)memory + layout_compiled_size(description));
    return layout;
}
