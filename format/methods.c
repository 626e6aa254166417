/* methods.c: the format methods of the ready-made heap, and the types that they report.
 *
 * Each method writes only to the object that it is given, as MPS_KEY_FMT_PARALLEL requires. */
#include "layout.h"

#include "mpsinspect.h"

/* Only their addresses matter. One stands for each tag, and the last for tables' entries. */
static char kit_types[MPS_TAG_MAX + 2];
#define KIT_ENTRIES_TYPE (&kit_types[MPS_TAG_MAX + 1])

/* The part of an object that is to be scanned. */
struct kit_bounds {
    mps_value_t *base, *limit;
};

static mps_addr_t kit_reference_in(mps_value_t value)
{
    return mps_is_object(value) ? value : NULL;
}

static struct kit_bounds kit_clip(struct kit_bounds bounds, mps_value_t *first, size_t count)
{
    if (bounds.base < first)
        bounds.base = first;
    if (bounds.limit > first + count)
        bounds.limit = first + count;
    return bounds;
}

static inline mps_res_t kit_scan_strong(mps_ss_t ss, mps_value_t *slot, mps_value_t *limit)
{
    MPS_SCAN_BEGIN(ss)
    for (; slot < limit; slot++) {
        if (mps_is_object(*slot) && MPS_FIX1(ss, *slot)) {
            const mps_res_t res = MPS_FIX2(ss, slot);
            if (res != MPS_RES_OK)
                return res;
        }
    }
    MPS_SCAN_END(ss);
    return MPS_RES_OK;
}

static mps_res_t kit_scan_record(mps_ss_t ss, mps_value_t *slots, size_t strong_count,
                                 size_t weak_count, struct kit_bounds bounds)
{
    const struct kit_bounds strong = kit_clip(bounds, slots, strong_count);
    const struct kit_bounds weak = kit_clip(bounds, slots + strong_count, weak_count);
    mps_res_t res = kit_scan_strong(ss, strong.base, strong.limit);
    for (mps_value_t *slot = weak.base; slot < weak.limit && res == MPS_RES_OK; slot++)
        if (mps_is_object(*slot))
            res = mps_fix_weak(ss, slots, slot);
    return res;
}

/* Fixes a key and its value. If they part, it leaves both null and sets *parted_io. */
static mps_res_t kit_scan_pair(mps_bool_t *parted_io, mps_ss_t ss, mps_value_t holder,
                               unsigned weakness, struct kit_entry *pair)
{
    const mps_addr_t old_key = kit_reference_in(pair->key);
    const mps_addr_t old_value = kit_reference_in(pair->value);
    mps_addr_t key = old_key;
    mps_addr_t value = old_value;
    mps_res_t res = MPS_RES_OK;
    if (weakness == MPS_WEAK_KEY)
        res = mps_fix_weak_pair(ss, holder, &key, &value);
    else if (weakness == MPS_WEAK_VALUE)
        res = mps_fix_weak_pair(ss, holder, &value, &key);
    else if (weakness == MPS_WEAK_KEY_AND_VALUE)
        res = mps_fix_weak_and_pair(ss, holder, &key, &value);
    else
        res = mps_fix_weak_or_pair(ss, holder, &key, &value);
    if (res != MPS_RES_OK || (key == old_key && value == old_value))
        return res;

    const mps_bool_t parted = key == NULL && value == NULL;
    if (parted || key != old_key)
        pair->key = key;
    if (parted || value != old_value)
        pair->value = value;
    *parted_io |= parted;
    return MPS_RES_OK;
}

static mps_res_t kit_scan_entries(mps_ss_t ss, struct kit_entries *entries, mps_word_t header,
                                  struct kit_bounds bounds)
{
    const unsigned weakness = _mps_KIT_TAG(header);
    mps_value_t *const slots = &entries->entry[0].key;
    bounds = kit_clip(bounds, slots, 2 * kit_entries_capacity(header));
    if (weakness == MPS_STRONG || bounds.base >= bounds.limit)
        return kit_scan_strong(ss, bounds.base, bounds.limit);

    struct kit_entry *entry = &entries->entry[(bounds.base - slots) / 2];
    for (; (mps_value_t *)entry < bounds.limit; entry++) {
        if (entry->key == NULL || entry->key == KIT_VACATED)
            continue;
        mps_bool_t parted = 0;
        const mps_res_t res = kit_scan_pair(&parted, ss, entries, weakness, entry);
        if (res != MPS_RES_OK)
            return res;
        if (parted) {
            entry->key = KIT_VACATED;
            /* Atomic, since other threads may be scanning other parts of these entries. */
            __atomic_fetch_add(&entries->lost, 1, __ATOMIC_RELAXED);
        }
    }
    return MPS_RES_OK;
}

static mps_res_t kit_scan_ephemeron(mps_ss_t ss, mps_value_t *slots)
{
    mps_ephemeron_t state = MPS_EPHEMERON_LIVE;
    mps_addr_t key = kit_reference_in(slots[0]);
    const mps_res_t res = mps_fix_ephemeron(&state, ss, slots, &key);
    if (res != MPS_RES_OK || state == MPS_EPHEMERON_WAITING)
        return res;
    if (key != NULL)
        slots[0] = key;
    if (state == MPS_EPHEMERON_FIRED)
        *kit_header_of(slots) = (*kit_header_of(slots) & ~KIT_FORM_MASK) | KIT_RECORD;
    return kit_scan_strong(ss, slots + 1, slots + 2);
}

static mps_res_t kit_scan_part(mps_ss_t ss, mps_addr_t object, mps_addr_t base, mps_addr_t limit)
{
    const struct kit_bounds bounds = {base, limit};
    const mps_word_t header = *kit_header_of(object);
    switch (_mps_KIT_FORM(header)) {
    case KIT_RECORD:
    case KIT_TABLE:
        return kit_scan_record(ss, object, _mps_KIT_STRONG(header), _mps_KIT_WEAK(header), bounds);
    case KIT_LONG_RECORD: {
        const struct kit_trailer *trailer = kit_trailer_of(object, header);
        return kit_scan_record(ss, object, trailer->strong, trailer->weak, bounds);
    }
    case KIT_ENTRIES:
        return kit_scan_entries(ss, object, header, bounds);
    case KIT_EPHEMERON:
        return kit_scan_ephemeron(ss, object);
    case KIT_FORWARDED:
    case KIT_PADDING:
        return MPS_RES_OK;
    default: {
        const struct kit_bounds part = kit_clip(bounds, object, 2);
        mps_bool_t parted = 0;
        if (part.base >= part.limit)
            return MPS_RES_OK;
        return kit_scan_pair(&parted, ss, object, _mps_KIT_FORM(header), object);
    }
    }
}

static mps_addr_t kit_skip(mps_addr_t object)
{
    return (char *)object + kit_body_size(*kit_header_of(object)) + KIT_WORD;
}

static mps_res_t kit_scan(mps_ss_t ss, mps_addr_t base, mps_addr_t limit)
{
    for (mps_value_t *object = base; object < (mps_value_t *)limit;) {
        const mps_word_t header = *kit_header_of(object);
        mps_value_t *const next = kit_skip(object);
        const mps_res_t res = _mps_KIT_FORM(header) == KIT_RECORD && _mps_KIT_WEAK(header) == 0
                                  ? kit_scan_strong(ss, object, object + _mps_KIT_STRONG(header))
                                  : kit_scan_part(ss, object, object, next - 1);
        if (res != MPS_RES_OK)
            return res;
        object = next;
    }
    return MPS_RES_OK;
}

static void kit_forward(mps_addr_t old, mps_addr_t moved)
{
    *(mps_addr_t *)old = moved;
    *kit_header_of(old) = kit_sized_header(KIT_FORWARDED, 0, kit_body_size(*kit_header_of(old)));
}

static mps_addr_t kit_is_forwarded(mps_addr_t object)
{
    return _mps_KIT_FORM(*kit_header_of(object)) == KIT_FORWARDED ? *(mps_addr_t *)object : NULL;
}

static void kit_pad(mps_addr_t base, size_t size)
{
    *(mps_word_t *)base = kit_sized_header(KIT_PADDING, 0, size - KIT_WORD);
}

static mps_addr_t kit_class(mps_addr_t object)
{
    const mps_word_t header = *kit_header_of(object);
    switch (_mps_KIT_FORM(header)) {
    case KIT_FORWARDED:
    case KIT_PADDING:
        return NULL;
    case KIT_ENTRIES:
        return KIT_ENTRIES_TYPE;
    default:
        return &kit_types[_mps_KIT_TAG(header)];
    }
}

static mps_addr_t kit_block_skip(mps_addr_t block)
{
    return (char *)block + kit_block_extent(kit_body_size(*kit_header_of(block)));
}

/* The allocation point's rank is what makes these words ambiguous. */
static mps_res_t kit_block_scan_part(mps_ss_t ss, mps_addr_t block, mps_addr_t base,
                                     mps_addr_t limit)
{
    const mps_word_t header = *kit_header_of(block);
    const struct kit_bounds bounds = {base, limit};
    const struct kit_bounds part = kit_clip(bounds, block, kit_body_size(header) / KIT_WORD);
    if (_mps_KIT_FORM(header) != KIT_BLOCK || part.base >= part.limit)
        return MPS_RES_OK;
    return mps_scan_area(ss, part.base, part.limit, NULL);
}

static mps_res_t kit_block_scan(mps_ss_t ss, mps_addr_t base, mps_addr_t limit)
{
    mps_res_t res = MPS_RES_OK;
    for (char *block = base; block < (char *)limit && res == MPS_RES_OK;) {
        char *const next = kit_block_skip(block);
        res = kit_block_scan_part(ss, block, block, next);
        block = next;
    }
    return res;
}

MPS_INTERNAL mps_res_t kit_format_create(mps_fmt_t *format_o, mps_arena_t arena)
{
    static struct kit_name entries_name = {"table entries", 0};
    static struct kit_name tag_name = {"tag", 0};
    kit_give_name(KIT_ENTRIES_TYPE, &entries_name);
    mps_telemetry_label_array(kit_types, MPS_TAG_MAX + 1, sizeof *kit_types,
                              kit_label_of(&tag_name));
    mps_arg_s args[] = {{MPS_KEY_FMT_ALIGN, {.align = KIT_WORD}},
                        {MPS_KEY_FMT_HEADER_SIZE, {.size = KIT_WORD}},
                        {MPS_KEY_FMT_SCAN, {.fmt_scan = kit_scan}},
                        {MPS_KEY_FMT_SCAN_PART, {.fmt_scan_part = kit_scan_part}},
                        {MPS_KEY_FMT_SKIP, {.fmt_skip = kit_skip}},
                        {MPS_KEY_FMT_FWD, {.fmt_fwd = kit_forward}},
                        {MPS_KEY_FMT_ISFWD, {.fmt_isfwd = kit_is_forwarded}},
                        {MPS_KEY_FMT_PAD, {.fmt_pad = kit_pad}},
                        {MPS_KEY_FMT_CLASS, {.fmt_class = kit_class}},
                        {MPS_KEY_FMT_PARALLEL, {.b = 1}},
                        {MPS_KEY_FMT_BARRIER, {.b = 1}},
                        {MPS_KEY_ARGS_END, {0}}};
    return mps_fmt_create_k(format_o, arena, args);
}

MPS_INTERNAL mps_res_t kit_block_format_create(mps_fmt_t *format_o, mps_arena_t arena)
{
    mps_arg_s args[] = {{MPS_KEY_FMT_ALIGN, {.align = KIT_BLOCK_ALIGNMENT}},
                        {MPS_KEY_FMT_HEADER_SIZE, {.size = KIT_BLOCK_ALIGNMENT}},
                        {MPS_KEY_FMT_SCAN, {.fmt_scan = kit_block_scan}},
                        {MPS_KEY_FMT_SCAN_PART, {.fmt_scan_part = kit_block_scan_part}},
                        {MPS_KEY_FMT_SKIP, {.fmt_skip = kit_block_skip}},
                        {MPS_KEY_FMT_CLASS, {.fmt_class = kit_class}},
                        {MPS_KEY_FMT_PARALLEL, {.b = 1}},
                        {MPS_KEY_ARGS_END, {0}}};
    return mps_fmt_create_k(format_o, arena, args);
}

mps_addr_t mps_tag_type(unsigned tag)
{
    return kit_check_tag(NULL, "mps_tag_type", tag) ? &kit_types[tag] : NULL;
}

void mps_tag_name(unsigned tag, const char *name)
{
    if (kit_check_tag(NULL, "mps_tag_name", tag))
        mps_telemetry_label(&kit_types[tag], mps_telemetry_intern(name));
}
