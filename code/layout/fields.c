/* fields.c: interprets a kind's fields, as a client's scan method would, for any scan state. */
#include "base/scan.h"
#include "layout/layout.h"

static const enum slot_kind layout_slot_kinds[] = {[MPS_FIELD_WEAK] = SLOT_WEAK,
                                                   [MPS_FIELD_WEAK_EARLY] = SLOT_WEAK_EARLY,
                                                   [MPS_FIELD_WEAK_PAIR] = SLOT_PAIR,
                                                   [MPS_FIELD_WEAK_OR_PAIR] = SLOT_OR_PAIR,
                                                   [MPS_FIELD_WEAK_AND_PAIR] = SLOT_AND_PAIR};

/* Writes back what a fix has made of the target of `word`. */
ALWAYS_INLINE UNSANITIZED void layout_update(const struct layout_values *values, layout_word *slot,
                                             mps_word_t word, mps_addr_t before, mps_addr_t after)
{
    if (after != before)
        STORE_RELAXED(*slot, after == NULL ? values->splat
                                           : word ^ (mps_word_t)before ^ (mps_word_t)after);
}

UNSANITIZED mps_res_t layout_scan_values(const struct layout_values *values, mps_ss_t ss,
                                         layout_word *slot, const layout_word *limit)
{
    const mps_word_t address_mask = values->address_mask;
    MPS_SCAN_BEGIN(ss)
    {
        for (; slot < limit; slot++) {
            const mps_word_t word = LOAD_RELAXED(*slot);
            if (!MPS_FIX1(ss, word & address_mask) || !layout_is_reference(values, word))
                continue;
            mps_addr_t target = (mps_addr_t)(word & address_mask);
            const mps_res_t res = MPS_FIX2(ss, &target);
            if (res != MPS_RES_OK)
                return res;
            layout_update(values, slot, word, (mps_addr_t)(word & address_mask), target);
        }
    }
    MPS_SCAN_END(ss);
    return MPS_RES_OK;
}

/* Fixes adjacent slots of a field that is strong or weak. */
static mps_res_t layout_scan_slots(const struct layout_field *field, mps_ss_t ss, mps_addr_t object,
                                   layout_word *slot, const layout_word *limit)
{
    if (field->strength == MPS_FIELD_STRONG)
        return layout_scan_values(field->values, ss, slot, limit);
    for (; slot < limit; slot++) {
        const mps_word_t word = layout_load(slot);
        mps_addr_t before = layout_target(field->values, word), after = before;
        if (before == NULL)
            continue;
        const mps_res_t res =
            scan_fix_slot(ss, &(struct slot){.kind = layout_slot_kinds[field->strength],
                                             .holder = object,
                                             .first_io = &after});
        if (res != MPS_RES_OK)
            return res;
        layout_update(field->values, slot, word, before, after);
    }
    return MPS_RES_OK;
}

static mps_res_t layout_scan_pair(const struct layout_field *field, mps_ss_t ss, mps_addr_t object,
                                  layout_word *key_slot, layout_word *value_slot)
{
    const struct layout_values *const values = field->values;
    const mps_word_t key_word = layout_load(key_slot), value_word = layout_load(value_slot);
    mps_addr_t old_key = layout_target(values, key_word), key = old_key;
    mps_addr_t old_value = layout_target(values, value_word), value = old_value;
    if (key == NULL && value == NULL)
        return MPS_RES_OK;
    const mps_res_t res =
        scan_fix_slot(ss, &(struct slot){layout_slot_kinds[field->strength], object, &key, &value,
                                         MPS_EPHEMERON_LIVE});
    if (res != MPS_RES_OK)
        return res;
    if (key == NULL && value == NULL) {
        STORE_RELAXED(*key_slot, values->splat);
        STORE_RELAXED(*value_slot, values->splat);
    } else {
        layout_update(values, key_slot, key_word, old_key, key);
        layout_update(values, value_slot, value_word, old_value, value);
    }
    return MPS_RES_OK;
}

static bool layout_is_pair(const struct layout_field *field)
{
    return field->strength >= MPS_FIELD_WEAK_PAIR && field->strength <= MPS_FIELD_WEAK_AND_PAIR;
}

/* Fixes the words of an element from `first` up to `limit`, which are indexes. */
static mps_res_t layout_scan_element(const struct layout_view *view,
                                     const struct layout_field *field, mps_ss_t ss,
                                     mps_addr_t object, layout_word *element, size_t first,
                                     size_t limit)
{
    for (size_t index = first / 64; index * 64 < limit; index++) {
        uint64_t slots = layout_bitmap(view, field, index);
        if (index == first / 64)
            slots &= UINT64_MAX << first % 64;
        if (limit - index * 64 < 64)
            slots &= bit_at(limit) - 1;
        for (; slots != 0; slots &= slots + (slots & -slots)) {
            layout_word *const run = element + index * 64 + bit_lowest(slots);
            const mps_res_t res = layout_scan_slots(field, ss, object, run,
                                                    run + bit_run_length(slots, bit_lowest(slots)));
            if (res != MPS_RES_OK)
                return res;
        }
    }
    return MPS_RES_OK;
}

/* A pair's element starts with whichever of its slots comes first. */
static layout_word *layout_key_of(const struct layout_field *field, char *element)
{
    return (layout_word *)(element + (field->partner < 0 ? -field->partner : 0));
}

static mps_res_t layout_scan_field(const struct layout_view *view, const struct layout_field *field,
                                   mps_ss_t ss, mps_addr_t object, char *from, char *to)
{
    const struct layout_elements elements = layout_elements_of(view, field);
    const size_t stride = elements.stride;
    char *const end = elements.base + elements.count * stride;
    from = from > elements.base ? from : elements.base;
    to = to < end ? to : end;
    if (from >= to)
        return MPS_RES_OK;
    if (field->dense)
        return layout_scan_slots(field, ss, object, (layout_word *)from, (layout_word *)to);

    mps_res_t res = MPS_RES_OK;
    char *element = from == elements.base ? from : from - (size_t)(from - elements.base) % stride;
    for (; element < to && res == MPS_RES_OK; element += stride) {
        if (!layout_is_pair(field)) {
            res =
                layout_scan_element(view, field, ss, object, (layout_word *)element,
                                    size_excess((uintptr_t)from, (uintptr_t)element) / LAYOUT_WORD,
                                    size_min(stride, (size_t)(to - element)) / LAYOUT_WORD);
            continue;
        }
        layout_word *const key = layout_key_of(field, element);
        layout_word *const value = (layout_word *)((char *)key + field->partner);
        if ((char *)key < view->limit && (char *)value < view->limit)
            res = layout_scan_pair(field, ss, object, key, value);
    }
    return res;
}

static mps_res_t layout_scan_key(mps_ephemeron_t *state_o, const struct layout_view *view,
                                 const struct layout_field *field, mps_ss_t ss, mps_addr_t object)
{
    layout_word *const slot = (layout_word *)layout_elements_of(view, field).base;
    const mps_word_t word = layout_load(slot);
    mps_addr_t before = layout_target(field->values, word), after = before;
    struct slot key = {SLOT_EPHEMERON, object, &after, NULL, MPS_EPHEMERON_LIVE};
    const mps_res_t res = scan_fix_slot(ss, &key);
    *state_o = key.state;
    if (res == MPS_RES_OK)
        layout_update(field->values, slot, word, before, after);
    return res;
}

mps_res_t layout_scan_view(const struct layout *layout, mps_ss_t ss, const struct layout_view *view,
                           char *from, char *to)
{
    const struct layout_kind *const kind = view->kind;
    char *const object = view->base + layout->header_size;
    const bool whole = kind->fired != NULL || (from <= view->base && to >= view->limit);
    if (kind->scan != NULL)
        return whole || kind->scan_part == NULL
                   ? kind->scan(ss, object, view->limit + layout->header_size)
                   : kind->scan_part(ss, object, from, to);
    from = whole ? view->base : from;
    to = whole || to > view->limit ? view->limit : to;
    mps_ephemeron_t state = MPS_EPHEMERON_LIVE;
    for (size_t index = 0; index < kind->field_count && state != MPS_EPHEMERON_WAITING; index++) {
        const struct layout_field *const field = &kind->fields[index];
        const mps_res_t res = field->strength == MPS_FIELD_EPHEMERON
                                  ? layout_scan_key(&state, view, field, ss, object)
                                  : layout_scan_field(view, field, ss, object, from, to);
        if (res != MPS_RES_OK)
            return res;
    }
    if (state == MPS_EPHEMERON_FIRED)
        layout_fire(layout, view);
    return MPS_RES_OK;
}

mps_res_t layout_scan(const struct layout *layout, mps_ss_t ss, char *base, const char *limit)
{
    mps_res_t res = MPS_RES_OK;
    while (base < limit && res == MPS_RES_OK) {
        const mps_word_t header = layout_acquire(base);
        struct layout_shape shape;
        if (layout_shape_of(&shape, layout, base, header)) {
            res = layout_scan_values(&layout->values, ss, (layout_word *)(base + shape.first_slot),
                                     (layout_word *)(base + shape.slots_end));
            base += shape.size;
        } else {
            const struct layout_view view = layout_read(layout, base, header);
            res = layout_scan_view(layout, ss, &view, base, view.limit);
            base = view.limit;
        }
    }
    return res;
}

static bool layout_has_slot_at(const struct layout_view *view, const struct layout_field *field,
                               const char *slot)
{
    const struct layout_elements elements = layout_elements_of(view, field);
    if (slot < elements.base || slot >= elements.base + elements.count * elements.stride)
        return false;
    const size_t word = (size_t)(slot - elements.base) % elements.stride / LAYOUT_WORD;
    if (layout_is_pair(field))
        return word == 0 || word * LAYOUT_WORD == (size_t)__builtin_llabs(field->partner);
    return layout_bitmap(view, field, word / 64) & bit_at(word);
}

const struct layout_field *layout_field_at(const struct layout_view *view, const char *slot)
{
    for (size_t index = 0; index < view->kind->field_count; index++)
        if (layout_has_slot_at(view, &view->kind->fields[index], slot))
            return &view->kind->fields[index];
    return NULL;
}

const struct layout_field *layout_field_to(const struct layout_view *view, mps_addr_t target)
{
    for (size_t index = 0; index < view->kind->field_count; index++) {
        const struct layout_field *const field = &view->kind->fields[index];
        const struct layout_elements elements = layout_elements_of(view, field);
        const char *const end = elements.base + elements.count * elements.stride;
        for (const char *slot = elements.base; slot < end && slot < view->limit;
             slot += LAYOUT_WORD)
            if (layout_has_slot_at(view, field, slot) &&
                layout_target(field->values, layout_load(slot)) == target)
                return field;
    }
    return NULL;
}
