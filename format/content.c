/* content.c: hashes and compares objects by what they hold.
 *
 * Slots count by identity, which moving does not change. Raw bytes are read through a pointer into
 * the object, which holds it in place meanwhile. */
#include "layout.h"

#include <string.h>

/* False for what collections may change, such as a weak slot, and for tables. An ephemeron has
 * content, since it will be a record once it has fired. */
static mps_bool_t kit_has_content(mps_value_t value)
{
    if (!mps_is_object(value))
        return 0;
    const mps_word_t header = _mps_KIT_HEADER(value);
    switch (_mps_KIT_FORM(header)) {
    case KIT_RECORD:
        return _mps_KIT_WEAK(header) == 0;
    case KIT_LONG_RECORD:
        return kit_trailer_of(value, header)->weak == 0;
    case KIT_EPHEMERON:
    case KIT_BLOCK:
        return 1;
    default:
        return 0;
    }
}

mps_word_t kit_hash_bytes(unsigned tag, const void *bytes, size_t size)
{
    mps_word_t hash = kit_mix(size * (MPS_TAG_MAX + 1) + tag);
    for (size_t done = 0; done < size; done += KIT_WORD) {
        mps_word_t word = 0;
        if (size - done >= KIT_WORD)
            memcpy(&word, (const char *)bytes + done, KIT_WORD);
        else
            memcpy(&word, (const char *)bytes + done, size - done);
        hash = kit_mix(hash ^ word);
    }
    return hash;
}

static mps_bool_t kit_same_bytes(mps_value_t object, int tag, const void *bytes, size_t size)
{
    return mps_tag(object) == tag && mps_byte_count(object) == size &&
           (size == 0 || memcmp(mps_bytes(object), bytes, size) == 0);
}

mps_bool_t kit_holds_only(mps_value_t value, unsigned tag, const void *bytes, size_t size)
{
    return kit_has_content(value) && mps_slot_count(value) == 0 &&
           kit_same_bytes(value, (int)tag, bytes, size);
}

mps_word_t mps_content_hash(mps_value_t value)
{
    if (!kit_has_content(value))
        return mps_hash(value);
    mps_word_t hash =
        kit_hash_bytes((unsigned)mps_tag(value), mps_bytes(value), mps_byte_count(value));
    for (size_t i = 0, count = mps_slot_count(value); i < count; i++)
        hash = kit_mix(hash + mps_hash(mps_get(value, i)));
    return hash;
}

mps_bool_t mps_content_equal(mps_value_t left, mps_value_t right)
{
    if (left == right || !kit_has_content(left) || !kit_has_content(right))
        return left == right;
    const size_t count = mps_slot_count(left);
    if (mps_slot_count(right) != count)
        return 0;
    /* Not by memcmp, which might have half of a slot in hand when a collection updates it. */
    for (size_t i = 0; i < count; i++)
        if (mps_get(left, i) != mps_get(right, i))
            return 0;
    return kit_same_bytes(left, mps_tag(right), mps_bytes(right), mps_byte_count(right));
}
