/* tables.c: hash tables, by linear probing.
 *
 * Hashes are stable, so a collection changes a table only by updating references and vacating
 * entries. Another thread may start one between any two instructions here. Invariants:
 *
 *   hold-first  An entry is changed or copied only while this thread holds both its key and its
 *               value, so no collection can vacate it meanwhile.
 *   key-first   A new entry gets its key before its value, since scanning skips keyless entries.
 *   room        Some entry has never been used, so every probe ends. */
#include "layout.h"

#include "mpspool.h"

struct kit_table {
    mps_value_t entries; /* A kit_entries, whose capacity is a power of two. */
    size_t added;        /* Keys put there, less those that the client has removed. */
    size_t used;         /* Entries there that are in use or vacated. */
    mps_hash_t hash;     /* Both null if keys are compared by identity. */
    mps_equal_t equal;
};

/* What a probe looks for: a key, or else an object that has just that tag and those bytes. */
struct kit_sought {
    enum { KIT_SEEK_IDENTICAL, KIT_SEEK_EQUAL, KIT_SEEK_BYTES } manner;
    mps_word_t hash;
    mps_value_t key;
    mps_equal_t equal;
    unsigned tag;
    const void *bytes;
    size_t size;
};

#define KIT_TABLE_LEAST_CAPACITY ((size_t)8)

/* Null marks an unused entry, so as a key it is stored as another address like KIT_VACATED. */
#define KIT_NULL_KEY ((mps_value_t)(2 * KIT_WORD))

static mps_value_t kit_stored_key(mps_value_t key)
{
    return key == NULL ? KIT_NULL_KEY : key;
}

static mps_value_t kit_client_key(mps_value_t stored)
{
    return stored == KIT_NULL_KEY ? NULL : stored;
}

/* Keeps both in registers up to this point, and so alive. */
static void kit_hold(struct kit_entry held)
{
    MPS_KEEP_ALIVE(held.key);
    MPS_KEEP_ALIVE(held.value);
}

/* Copies an entry, or returns false if it is not in use. */
static mps_bool_t kit_entry_read(struct kit_entry *held_o, const volatile struct kit_entry *entry)
{
    /* Once read, each half is held. But reading the key does not save a weak value, and the entry
     * may be vacated before that is read too; the second look at the key finds out. */
    held_o->key = entry->key;
    if (held_o->key == NULL || held_o->key == KIT_VACATED)
        return 0;
    held_o->value = entry->value;
    const mps_bool_t intact = entry->key != KIT_VACATED;
    kit_hold(*held_o);
    return intact;
}

static struct kit_table *kit_as_table(const char *call, mps_value_t value)
{
    if (mps_is_object(value) && _mps_KIT_FORM(_mps_KIT_HEADER(value)) == KIT_TABLE)
        return value;
    mps_misuse(MPS_HERE, "%s: %p is not a table. Pass one that mps_new_table made.", call, value);
    return NULL;
}

static size_t kit_capacity_of(const struct kit_entries *entries)
{
    return kit_entries_capacity(_mps_KIT_HEADER(entries));
}

static size_t kit_table_count(const struct kit_table *table)
{
    const struct kit_entries *entries = table->entries;
    return table->added - __atomic_load_n(&entries->lost, __ATOMIC_RELAXED);
}

static inline struct kit_sought kit_seek(const struct kit_table *table, mps_value_t key)
{
    if (table->hash == NULL)
        return (struct kit_sought){KIT_SEEK_IDENTICAL, mps_hash(key), .key = key};
    return (struct kit_sought){KIT_SEEK_EQUAL, table->hash(key), .key = key, .equal = table->equal};
}

/* `found` is the key of an entry that is in use, as it is stored. */
static inline mps_bool_t kit_matches(const struct kit_sought *sought, mps_value_t found)
{
    if (sought->manner == KIT_SEEK_BYTES)
        return kit_holds_only(kit_client_key(found), sought->tag, sought->bytes, sought->size);
    return found == kit_stored_key(sought->key) ||
           (sought->manner == KIT_SEEK_EQUAL && sought->equal(kit_client_key(found), sought->key));
}

/* Finds a key's entry and holds its contents. If there is none, it returns false and gives the
 * entry where the key belongs. */
static inline mps_bool_t kit_probe(struct kit_entry **entry_o, struct kit_entry *held_o,
                                   struct kit_entries *entries, const struct kit_sought *sought)
{
    const size_t mask = kit_capacity_of(entries) - 1;
    mps_bool_t passed_vacated = 0;
    /* Each capacity orders the keys differently. Otherwise copying a big table into a growing one
     * would crowd them into one run, and take quadratic time. */
    for (size_t i = kit_mix(sought->hash + mask);; i++) {
        struct kit_entry *const entry = &entries->entry[i & mask];
        const mps_value_t found = __atomic_load_n(&entry->key, __ATOMIC_RELAXED);
        const mps_bool_t matches =
            found != NULL && found != KIT_VACATED && kit_matches(sought, found);
        if (matches || !passed_vacated)
            *entry_o = entry;
        if (matches)
            return kit_entry_read(held_o, entry);
        if (found == NULL)
            return 0;
        passed_vacated |= found == KIT_VACATED;
    }
}

static void kit_entry_write(mps_kit_t kit, struct kit_entry *entry, struct kit_entry held)
{
    MPS_STORE(kit->arena, entry->key, held.key);
    kit_hold(held);
    MPS_STORE(kit->arena, entry->value, held.value);
    kit_hold(held);
}

static struct kit_entries *kit_new_entries(mps_kit_t kit, unsigned weakness, size_t capacity)
{
    const size_t size = sizeof(struct kit_entries) + capacity * sizeof(struct kit_entry);
    return kit_new_object(kit, kit->object_ap, kit_sized_header(KIT_ENTRIES, weakness, size));
}

/* Moves the entries to a new array, of which they fill from a quarter to a half. */
static mps_res_t kit_table_rebuild(mps_kit_t kit, struct kit_table *table)
{
    struct kit_entries *const old = table->entries;
    size_t capacity = KIT_TABLE_LEAST_CAPACITY;
    while (capacity < 2 * kit_table_count(table))
        capacity *= 2;
    struct kit_entries *const new = kit_new_entries(kit, (unsigned)mps_tag(old), capacity);
    if (new == NULL)
        return kit->failure;

    size_t copied = 0;
    for (size_t i = 0, end = kit_capacity_of(old); i < end; i++) {
        struct kit_entry held;
        struct kit_entry absent;
        struct kit_entry *entry = NULL;
        if (kit_entry_read(&held, &old->entry[i])) {
            struct kit_sought sought = kit_seek(table, kit_client_key(held.key));
            sought.manner = KIT_SEEK_IDENTICAL; /* No two of these keys are equal. */
            kit_probe(&entry, &absent, new, &sought);
            kit_entry_write(kit, entry, held);
            copied++;
        }
    }
    MPS_STORE(kit->arena, table->entries, new);
    table->added = table->used = copied;
    return MPS_RES_OK;
}

static mps_value_t kit_new_table(mps_kit_t kit, const char *call, unsigned tag,
                                 mps_weakness_t weakness, mps_hash_t hash, mps_equal_t equal)
{
    if (!kit_check_tag(kit, call, tag) || !kit_check_weakness(kit, call, weakness))
        return NULL;
    struct kit_entries *const entries = kit_new_entries(kit, weakness, KIT_TABLE_LEAST_CAPACITY);
    if (entries == NULL)
        return NULL;
    struct kit_table *const table = kit_new_object(
        kit, kit->object_ap, kit_short_header(KIT_TABLE, tag, 1, 0, sizeof *table - KIT_WORD));
    if (table == NULL)
        return NULL;
    MPS_STORE(kit->arena, table->entries, entries);
    table->hash = hash;
    table->equal = equal;
    return table;
}

mps_value_t mps_new_table(mps_kit_t kit, unsigned tag, mps_weakness_t weakness)
{
    if (!KIT_CHECK_QUICKLY(kit))
        return NULL;
    return kit_new_table(kit, "mps_new_table", tag, weakness, NULL, NULL);
}

mps_value_t mps_new_content_table(mps_kit_t kit, unsigned tag, mps_weakness_t weakness)
{
    if (!KIT_CHECK_QUICKLY(kit))
        return NULL;
    return kit_new_table(kit, "mps_new_content_table", tag, weakness, mps_content_hash,
                         mps_content_equal);
}

mps_value_t mps_new_custom_table(mps_kit_t kit, unsigned tag, mps_weakness_t weakness,
                                 mps_hash_t hash, mps_equal_t equal)
{
    if (!KIT_CHECK_QUICKLY(kit))
        return NULL;
    if (hash != NULL && equal != NULL)
        return kit_new_table(kit, "mps_new_custom_table", tag, weakness, hash, equal);
    mps_misuse(MPS_HERE, "mps_new_custom_table: `hash` or `equal` is null. Pass both, or call "
                         "mps_new_table to compare keys with ==.");
    kit->failure = MPS_RES_PARAM;
    return NULL;
}

/* As kit_probe, for a caller that adds nothing. `table` may be null, after misuse. */
static inline mps_bool_t kit_look_up(struct kit_entry **entry_o, struct kit_entry *held_o,
                                     const struct kit_table *table, mps_value_t key)
{
    if (table == NULL || (table->hash == NULL && !kit_may_be_key(key)))
        return 0;
    const struct kit_sought sought = kit_seek(table, key);
    return kit_probe(entry_o, held_o, table->entries, &sought);
}

mps_bool_t mps_table_get(mps_value_t *value_o, mps_value_t table, mps_value_t key)
{
    if (KIT_CHECKING && !KIT_CHECK_POINTER(value_o))
        return 0;
    struct kit_entry *entry = NULL;
    struct kit_entry held;
    if (!kit_look_up(&entry, &held, kit_as_table("mps_table_get", table), key))
        return 0;
    *value_o = held.value;
    return 1;
}

mps_bool_t mps_table_get_bytes(mps_value_t *value_o, mps_value_t table, unsigned tag,
                               const void *bytes, size_t size)
{
    if (KIT_CHECKING && (!KIT_CHECK_POINTER(value_o) ||
                         (size > 0 && !mps_pointer_check(bytes, 1, "bytes", __func__))))
        return 0;
    const struct kit_table *self = kit_as_table("mps_table_get_bytes", table);
    if (self == NULL || !kit_check_tag(NULL, "mps_table_get_bytes", tag))
        return 0;
    if (self->hash != mps_content_hash) {
        mps_misuse(MPS_HERE,
                   "mps_table_get_bytes: the table at %p is not keyed by content. Pass one that "
                   "mps_new_content_table made.",
                   table);
        return 0;
    }
    const struct kit_sought sought = {KIT_SEEK_BYTES, kit_hash_bytes(tag, bytes, size), .tag = tag,
                                      .bytes = bytes, .size = size};
    struct kit_entry *entry = NULL;
    struct kit_entry held;
    if (!kit_probe(&entry, &held, self->entries, &sought))
        return 0;
    *value_o = held.value;
    return 1;
}

mps_res_t mps_table_put(mps_kit_t kit, mps_value_t table, mps_value_t key, mps_value_t value)
{
    if (!KIT_CHECK_QUICKLY(kit))
        return MPS_RES_PARAM;
    struct kit_table *self = kit_as_table("mps_table_put", table);
    struct kit_entry *entry = NULL;
    struct kit_entry held;
    if (self == NULL)
        return MPS_RES_PARAM;
    const struct kit_sought sought = kit_seek(self, key);
    if (kit_probe(&entry, &held, self->entries, &sought)) {
        MPS_STORE(kit->arena, entry->value, value);
        kit_hold(held);
        return MPS_RES_OK;
    }

    const size_t capacity = kit_capacity_of(self->entries);
    const mps_bool_t crowded = entry->key == NULL && self->used >= capacity - capacity / 4;
    const mps_bool_t sparse = kit_table_count(self) < capacity / 16;
    if (crowded || sparse) {
        const mps_res_t res = kit_table_rebuild(kit, self);
        if (res != MPS_RES_OK && crowded)
            return res;
        kit_probe(&entry, &held, self->entries, &sought);
    }
    self->used += entry->key == NULL;
    self->added++;
    kit_entry_write(kit, entry, (struct kit_entry){kit_stored_key(key), value});
    return MPS_RES_OK;
}

mps_bool_t mps_table_remove(mps_kit_t kit, mps_value_t table, mps_value_t key)
{
    if (!KIT_CHECK_QUICKLY(kit))
        return 0;
    struct kit_table *self = kit_as_table("mps_table_remove", table);
    struct kit_entry *entry = NULL;
    struct kit_entry held;
    if (!kit_look_up(&entry, &held, self, key))
        return 0;
    kit_entry_write(kit, entry, (struct kit_entry){KIT_VACATED, NULL});
    kit_hold(held);
    self->added--;
    return 1;
}

size_t mps_table_count(mps_value_t table)
{
    const struct kit_table *self = kit_as_table("mps_table_count", table);
    return self == NULL ? 0 : kit_table_count(self);
}

mps_bool_t mps_table_next(mps_value_t *key_o, mps_value_t *value_o, size_t *cursor_io,
                          mps_value_t table)
{
    if (KIT_CHECKING &&
        (!KIT_CHECK_POINTER(key_o) || !KIT_CHECK_POINTER(value_o) || !KIT_CHECK_POINTER(cursor_io)))
        return 0;
    const struct kit_table *self = kit_as_table("mps_table_next", table);
    if (self == NULL)
        return 0;
    const struct kit_entries *entries = self->entries;
    for (size_t i = *cursor_io, end = kit_capacity_of(entries); i < end; i++) {
        struct kit_entry held;
        if (kit_entry_read(&held, &entries->entry[i])) {
            *key_o = kit_client_key(held.key);
            *value_o = held.value;
            *cursor_io = i + 1;
            return 1;
        }
    }
    return 0;
}
