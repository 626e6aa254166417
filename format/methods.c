/* methods.c: the format of the ready-made heap's objects, and the types that it reports.
 *
 * Objects are declared as a layout, but for a weak table's entries, which count their losses. Each
 * method writes only to the object that it is given, as MPS_KEY_FMT_PARALLEL requires. It reads
 * each slot once and stores only what a fix has changed, as MPS_KEY_FMT_CONCURRENT does. The marker
 * may see one entry's key beside its successor's value: that only keeps a value for one collection
 * more, since the stores mark cards and the entry is scanned again before anything dies. */
#include "layout.h"

#include "mpsinspect.h"
#include "mpslayout.h"
#include "mpspool.h"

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

/* Fixes a key and its value, if the entry is in use, and returns whether they have parted. */
static mps_res_t kit_scan_entry(mps_bool_t *parted_o, mps_ss_t ss, mps_value_t holder,
                                unsigned weakness, struct kit_entry *entry)
{
    const mps_value_t stored_key = __atomic_load_n(&entry->key, __ATOMIC_RELAXED);
    if (stored_key == NULL || stored_key == KIT_VACATED)
        return MPS_RES_OK;
    const mps_addr_t old_key = kit_reference_in(stored_key);
    const mps_addr_t old_value = kit_reference_in(__atomic_load_n(&entry->value, __ATOMIC_RELAXED));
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

    *parted_o = key == NULL && value == NULL;
    if (key != old_key)
        entry->key = key;
    if (value != old_value)
        entry->value = value;
    return MPS_RES_OK;
}

static mps_res_t kit_scan_entries_part(mps_ss_t ss, mps_addr_t object, mps_addr_t base,
                                       mps_addr_t limit)
{
    struct kit_entries *const entries = object;
    const mps_word_t header = _mps_KIT_HEADER(object);
    mps_value_t *const slots = &entries->entry[0].key;
    const struct kit_bounds bounds =
        kit_clip((struct kit_bounds){base, limit}, slots, 2 * kit_entries_capacity(header));
    if (bounds.base >= bounds.limit)
        return MPS_RES_OK;

    struct kit_entry *entry = &entries->entry[(bounds.base - slots) / 2];
    for (; (mps_value_t *)entry < bounds.limit; entry++) {
        mps_bool_t parted = 0;
        const mps_res_t res = kit_scan_entry(&parted, ss, entries, _mps_KIT_TAG(header), entry);
        if (res != MPS_RES_OK)
            return res;
        if (parted) {
            *entry = (struct kit_entry){KIT_VACATED, NULL};
            /* Atomic, since other threads may be scanning other parts of these entries. */
            __atomic_fetch_add(&entries->lost, 1, __ATOMIC_RELAXED);
        }
    }
    return MPS_RES_OK;
}

static mps_res_t kit_scan_entries(mps_ss_t ss, mps_addr_t object, mps_addr_t limit)
{
    return kit_scan_entries_part(ss, object, object, limit);
}

/* clang-format off */
#define KIT_BITS(lowest, count) .at = -(ptrdiff_t)KIT_WORD, .shift = (lowest), .width = (count)
#define KIT_STRONG_COUNT KIT_BITS(16, 8)
#define KIT_WEAK_COUNT KIT_BITS(24, 4)
#define KIT_SHORT_SIZE \
    .size = {KIT_STRONG_COUNT, .scale = KIT_WORD, .plus = KIT_WORD, .next = &kit_weak_size}
#define KIT_GIVEN_SIZE .size = {KIT_BITS(KIT_SIZE_SHIFT, 48), .plus = KIT_WORD}
#define KIT_IN_TRAILER(member) \
    {.in = MPS_IN_TRAILER, .width = 64, \
     .at = (ptrdiff_t)offsetof(struct kit_trailer, member) - (ptrdiff_t)sizeof(struct kit_trailer)}
#define KIT_FIELDS(array) .fields = (array), .field_count = sizeof(array) / sizeof((array)[0])
#define KIT_PAIR(weakness, ...) \
    {.name = "weak pair", .tag = (weakness), KIT_SHORT_SIZE, .field_count = 1, \
     .fields = &(const mps_field_s){.name = "key and value", __VA_ARGS__}}

static const mps_number_s kit_raw_size = {KIT_BITS(28, 9)};
static const mps_number_s kit_weak_size = {KIT_WEAK_COUNT, .scale = KIT_WORD, .next = &kit_raw_size};
static const mps_field_s kit_short_fields[] = {
    {.name = "slots", .count = {KIT_STRONG_COUNT}},
    {.name = "weak slots", .first = {KIT_STRONG_COUNT}, .count = {KIT_WEAK_COUNT},
     .strength = MPS_FIELD_WEAK}};
static const mps_field_s kit_long_fields[] = {
    {.name = "slots", .count = KIT_IN_TRAILER(strong)},
    {.name = "weak slots", .first = KIT_IN_TRAILER(strong), .count = KIT_IN_TRAILER(weak),
     .strength = MPS_FIELD_WEAK}};
static const mps_field_s kit_ephemeron_fields[] = {
    {.name = "key", .strength = MPS_FIELD_EPHEMERON}, {.name = "value", .offset = KIT_WORD}};
static const mps_field_s kit_entry_fields[] = {
    {.name = "entries", .offset = offsetof(struct kit_entries, entry), .count.plus = MPS_TO_END}};

static const mps_kind_s kit_kinds[] = {
    {.name = "record", .tag = KIT_RECORD, KIT_SHORT_SIZE, KIT_FIELDS(kit_short_fields)},
    KIT_PAIR(MPS_WEAK_KEY, .strength = MPS_FIELD_WEAK_PAIR),
    KIT_PAIR(MPS_WEAK_VALUE, .strength = MPS_FIELD_WEAK_PAIR, .offset = KIT_WORD,
             .partner = -(ptrdiff_t)KIT_WORD),
    KIT_PAIR(MPS_WEAK_KEY_AND_VALUE, .strength = MPS_FIELD_WEAK_AND_PAIR),
    KIT_PAIR(MPS_WEAK_KEY_OR_VALUE, .strength = MPS_FIELD_WEAK_OR_PAIR),
    {.name = "ephemeron", .tag = KIT_EPHEMERON, KIT_SHORT_SIZE, KIT_FIELDS(kit_ephemeron_fields),
     .fired = "record"},
    {.name = "table", .tag = KIT_TABLE, KIT_SHORT_SIZE, KIT_FIELDS(kit_short_fields)},
    {.name = "long record", .tag = KIT_LONG_RECORD, KIT_GIVEN_SIZE, KIT_FIELDS(kit_long_fields)},
    {.name = "entries", .tag = KIT_ENTRIES, KIT_GIVEN_SIZE, KIT_FIELDS(kit_entry_fields),
     .subtag = {KIT_BITS(4, 12)}, .first_subtag = MPS_STRONG},
    {.name = "weak entries", .tag = KIT_ENTRIES, KIT_GIVEN_SIZE,
     .scan = kit_scan_entries, .scan_part = kit_scan_entries_part},
    {.name = "unfinished object", .tag = KIT_PADDING, KIT_GIVEN_SIZE}};

static const mps_layout_s kit_layout = {
    .kinds = kit_kinds, .kind_count = sizeof kit_kinds / sizeof kit_kinds[0],
    .tag = {KIT_BITS(0, 4)}, .spare_mask = KIT_FORM_MASK, .spare = KIT_FORWARDED,
    .values.tag_mask = KIT_WORD - 1, .header_size = KIT_WORD, .min_size = 2 * KIT_WORD};
/* clang-format on */

MPS_INTERNAL mps_addr_t kit_class(mps_addr_t object)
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

MPS_INTERNAL mps_res_t kit_format_create(mps_fmt_t *format_o, mps_arena_t arena)
{
    static struct kit_name entries_name = {"table entries", 0};
    static struct kit_name tag_name = {"tag", 0};
    kit_give_name(KIT_ENTRIES_TYPE, &entries_name);
    mps_telemetry_label_array(kit_types, MPS_TAG_MAX + 1, sizeof *kit_types,
                              kit_label_of(&tag_name));
    mps_arg_s args[] = {{MPS_KEY_FMT_CLASS, {.fmt_class = kit_class}},
                        {MPS_KEY_FMT_PARALLEL, {.b = 1}},
                        {MPS_KEY_FMT_BARRIER, {.b = 1}},
                        {MPS_KEY_FMT_CONCURRENT, {.b = 1}},
                        {MPS_KEY_ARGS_END, {0}}};
    return mps_fmt_create_layout(format_o, arena, &kit_layout, args);
}

mps_addr_t mps_tag_type(unsigned tag)
{
    return kit_check_tag(NULL, "mps_tag_type", tag) ? &kit_types[tag] : NULL;
}

void mps_tag_name(unsigned tag, const char *name)
{
    if (!mps_pointer_check(name, 1, "name", __func__))
        return;
    if (kit_check_tag(NULL, "mps_tag_name", tag))
        mps_telemetry_label(&kit_types[tag], mps_telemetry_intern(name));
}
