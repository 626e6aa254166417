/* values.c: the accessors' slow paths and linkable copies, and identity hashes. */
#include "layout.h"

#include "mpspool.h"

/* Declaring an inline function extern is what makes this file define it. */
extern mps_value_t mps_from_int(mps_int_t n);
extern mps_int_t mps_to_int(mps_value_t value);
extern mps_bool_t mps_is_int(mps_value_t value);
extern mps_bool_t mps_is_object(mps_value_t value);
extern int mps_tag(mps_value_t value);
extern size_t mps_slot_count(mps_value_t value);
extern size_t mps_byte_count(mps_value_t value);
extern void *mps_bytes(mps_value_t object);
extern mps_value_t mps_get(mps_value_t object, size_t index);
extern void mps_set(mps_kit_t kit, mps_value_t object, size_t index, mps_value_t value);

/* The header of an object that the client has given. */
static mps_word_t kit_live_header(mps_value_t object)
{
    const mps_word_t header = _mps_KIT_HEADER(object);
    if (__builtin_expect(header == KIT_DEAD_HEADER, 0))
        mps_misuse(MPS_HERE,
                   "verify: the object at %p is being used, but it has died or moved. Most likely "
                   "it was kept in a static variable or in malloc memory: register that with "
                   "mps_kit_add_root. (TIDEPOOL=verify_dead=0 skips this check.)",
                   object);
    return header;
}

int _mps_kit_tag(mps_value_t object)
{
    return (int)_mps_KIT_TAG(kit_live_header(object));
}

size_t _mps_kit_slot_count(mps_value_t object)
{
    const mps_word_t header = kit_live_header(object);
    if (_mps_KIT_FORM(header) != KIT_LONG_RECORD)
        return 0;
    const struct kit_trailer *trailer = kit_trailer_of(object, header);
    return trailer->strong + trailer->weak;
}

size_t _mps_kit_byte_count(mps_value_t object)
{
    const mps_word_t header = kit_live_header(object);
    if (_mps_KIT_FORM(header) == KIT_LONG_RECORD)
        return kit_trailer_of(object, header)->bytes;
    return _mps_KIT_FORM(header) == KIT_BLOCK ? kit_block_size(header) : 0;
}

void _mps_kit_refuse(const char *call, mps_value_t object, size_t index)
{
    if (!mps_is_object(object))
        mps_misuse(MPS_HERE,
                   "%s: %p is null or an immediate, so it has no slots. Test it with "
                   "mps_is_object; a constructor returns null when memory is short.",
                   call, object);
    else if (_mps_KIT_FORM(_mps_KIT_HEADER(object)) == KIT_FORWARDED)
        mps_misuse(MPS_HERE,
                   "%s: the object at %p has moved. Register the variable that held it with "
                   "mps_kit_add_root, and write slots only with mps_set or MPS_STORE.",
                   call, object);
    else if (_mps_KIT_HEADER(object) != KIT_DEAD_HEADER) /* Counting its slots has reported that. */
        mps_misuse(MPS_HERE,
                   "%s: there is no slot %zu in the object at %p, which has tag %d and %zu "
                   "slot(s). Keep the index below mps_slot_count.",
                   call, index, object, mps_tag(object), mps_slot_count(object));
}

/* Spreads each bit of a word over all the others, and loses none. */
MPS_INTERNAL mps_word_t kit_mix(mps_word_t word)
{
    const mps_word_t golden_ratio = 0x9e3779b97f4a7c15U;
    word = (word ^ word >> 32) * golden_ratio;
    word = (word ^ word >> 29) * golden_ratio;
    return word ^ word >> 32;
}

/* The word whose top bits hold an object's serial number; null if the value is its own identity,
 * being an immediate or a block, which never moves. */
static mps_word_t *kit_serial_word(mps_value_t value)
{
    if (!mps_is_object(value))
        return NULL;
    const mps_word_t header = kit_live_header(value);
    if (kit_is_short(header))
        return kit_header_of(value);
    return _mps_KIT_FORM(header) == KIT_LONG_RECORD ? &kit_trailer_of(value, header)->hash : NULL;
}

MPS_INTERNAL mps_bool_t kit_may_be_key(mps_value_t value)
{
    const mps_word_t *word = kit_serial_word(value);
    return word == NULL || __atomic_load_n(word, __ATOMIC_RELAXED) >> KIT_HASH_SHIFT != 0;
}

mps_word_t mps_hash(mps_value_t value)
{
    static mps_word_t serials_issued;
    mps_word_t *const word = kit_serial_word(value);
    if (word == NULL)
        return kit_mix((mps_word_t)value);

    /* Another thread may get there first, or a collection may fire an ephemeron and so change the
     * rest of the word. A serial number that has wrapped to 0 just goes round again. */
    mps_word_t seen = __atomic_load_n(word, __ATOMIC_RELAXED);
    while (seen >> KIT_HASH_SHIFT == 0) {
        const mps_word_t serial = __atomic_add_fetch(&serials_issued, 1, __ATOMIC_RELAXED);
        const mps_word_t numbered = seen | serial << KIT_HASH_SHIFT;
        if (__atomic_compare_exchange_n(word, &seen, numbered, 0, __ATOMIC_RELAXED,
                                        __ATOMIC_RELAXED))
            seen = numbered;
    }
    return kit_mix(seen >> KIT_HASH_SHIFT << KIT_HASH_SHIFT);
}
