/* objects.c: the constructors of the ready-made format.
 *
 * The calling thread's stack is an ambiguous root, so the arguments and the new object stay alive
 * and in place throughout each call. */
#include "layout.h"

#include "mpspool.h"

#include <string.h>

static mps_value_t kit_fail(mps_kit_t kit, mps_res_t res)
{
    if (kit != NULL)
        kit->failure = res;
    return NULL;
}

MPS_INTERNAL mps_bool_t kit_check_tag(mps_kit_t kit, const char *call, unsigned tag)
{
    if (__builtin_expect(tag <= MPS_TAG_MAX, 1))
        return 1;
    mps_misuse(MPS_HERE, "%s: the tag %u is too big. Use one from 0 to MPS_TAG_MAX, which is %u.",
               call, tag, MPS_TAG_MAX);
    kit_fail(kit, MPS_RES_PARAM);
    return 0;
}

MPS_INTERNAL mps_bool_t kit_check_weakness(mps_kit_t kit, const char *call, mps_weakness_t weakness)
{
    if ((unsigned)weakness <= MPS_WEAK_KEY_OR_VALUE)
        return 1;
    mps_misuse(MPS_HERE, "%s: %u is not a weakness. Pass MPS_STRONG or an MPS_WEAK_ constant.",
               call, (unsigned)weakness);
    kit_fail(kit, MPS_RES_PARAM);
    return 0;
}

/* Commits `extent` bytes as padding, and only then clears the body. Clearing a huge object before
 * the commit could take so long that other threads' collections made every commit fail. */
static mps_value_t kit_new_padding(mps_kit_t kit, mps_ap_t ap, size_t body_size)
{
    const size_t extent = KIT_WORD + body_size;
    mps_addr_t base = NULL;
    do {
        const mps_res_t res = mps_reserve(&base, ap, extent);
        if (res != MPS_RES_OK)
            return kit_fail(kit, res);
        *kit_header_of((char *)base + KIT_WORD) = kit_sized_header(KIT_PADDING, 0, body_size);
    } while (!mps_commit(ap, base, extent));
    char *const body = (char *)base + KIT_WORD;
    /* Keeps `body` in sight of the collector, whatever memset does with its copy. */
    mps_value_t volatile held = body;
    memset(body, 0, body_size);
    return held;
}

/* Turns cleared padding into an object, in one store that follows all the others. */
static mps_value_t kit_publish(mps_value_t object, mps_word_t header)
{
    if (object != NULL)
        __atomic_store_n(kit_header_of(object), header, __ATOMIC_RELEASE);
    return object;
}

MPS_INTERNAL mps_value_t kit_new_object(mps_kit_t kit, mps_ap_t ap, mps_word_t header)
{
    const size_t body_size = kit_body_size(header);
    const size_t extent = KIT_WORD + body_size;
    if (!kit_is_short(header))
        return kit_publish(kit_new_padding(kit, ap, body_size), header);

    mps_addr_t base = NULL;
    do {
        const mps_res_t res = mps_reserve(&base, ap, extent);
        if (res != MPS_RES_OK)
            return kit_fail(kit, res);
        char *const body = (char *)base + KIT_WORD;
        *kit_header_of(body) = header;
        if (body_size > 4 * KIT_WORD) {
            memset(body, 0, body_size);
        } else if (body_size > KIT_WORD) { /* Two stores that may overlap save the call. */
            memset(body, 0, 2 * KIT_WORD);
            memset(body + body_size - 2 * KIT_WORD, 0, 2 * KIT_WORD);
        } else {
            memset(body, 0, KIT_WORD);
        }
    } while (!mps_commit(ap, base, extent));
    return (char *)base + KIT_WORD;
}

static mps_value_t kit_new_long_record(mps_kit_t kit, mps_ap_t ap, unsigned tag,
                                       struct kit_trailer counts)
{
    const size_t most = KIT_SIZE_LIMIT / 4;
    if (counts.strong > most / KIT_WORD || counts.weak > most / KIT_WORD || counts.bytes > most)
        return kit_fail(kit, MPS_RES_RESOURCE);
    const size_t body_size = (counts.strong + counts.weak) * KIT_WORD +
                             kit_round_up(counts.bytes, KIT_WORD) + sizeof counts;
    const mps_word_t header = kit_sized_header(KIT_LONG_RECORD, tag, body_size);
    mps_value_t object = kit_new_padding(kit, ap, body_size);
    if (object != NULL)
        *kit_trailer_of(object, header) = counts;
    return kit_publish(object, header);
}

static inline mps_value_t kit_new_record(mps_kit_t kit, const char *call, mps_ap_t ap, unsigned tag,
                                         size_t strong, size_t weak, size_t bytes)
{
    if (!kit_check_tag(kit, call, tag))
        return NULL;
    if (kit_fits_short(strong, weak, bytes))
        return kit_new_object(kit, ap, kit_short_header(KIT_RECORD, tag, strong, weak, bytes));
    return kit_new_long_record(kit, ap, tag, (struct kit_trailer){strong, weak, bytes, 0});
}

static inline mps_value_t kit_new_two_slots(mps_kit_t kit, const char *call, unsigned form,
                                            unsigned tag, mps_value_t first, mps_value_t second)
{
    const size_t extent = 3 * KIT_WORD;
    mps_addr_t base = NULL;
    mps_value_t *slots = NULL;
    if (!kit_check_tag(kit, call, tag))
        return NULL;
    do {
        const mps_res_t res = mps_reserve(&base, kit->object_ap, extent);
        if (res != MPS_RES_OK)
            return kit_fail(kit, res);
        slots = (mps_value_t *)base + 1;
        *kit_header_of(slots) = kit_short_header(form, tag, 2, 0, 0);
        slots[0] = first;
        slots[1] = second;
    } while (!mps_commit(kit->object_ap, base, extent));
    return slots;
}

mps_value_t mps_new_record(mps_kit_t kit, unsigned tag, size_t strong, size_t weak, size_t bytes)
{
    if (!KIT_CHECK_QUICKLY(kit))
        return NULL;
    mps_ap_t ap = strong == 0 && weak == 0 ? kit->leaf_ap : kit->object_ap;
    return kit_new_record(kit, "mps_new_record", ap, tag, strong, weak, bytes);
}

mps_value_t mps_new_record_in(mps_kit_t kit, mps_ap_t ap, unsigned tag, size_t strong, size_t weak,
                              size_t bytes)
{
    if (!KIT_CHECK_QUICKLY(kit) || !mps_ap_check(ap, __func__))
        return NULL;
    if (mps_pool_format(mps_ap_pool(ap)) != kit->format) {
        mps_misuse(MPS_HERE, "mps_new_record_in: the allocation point's pool has another format. "
                             "Create the pool with kit->format.");
        return kit_fail(kit, MPS_RES_PARAM);
    }
    return kit_new_record(kit, "mps_new_record_in", ap, tag, strong, weak, bytes);
}

mps_value_t mps_new_pair(mps_kit_t kit, unsigned tag, mps_value_t first, mps_value_t second)
{
    if (!KIT_CHECK_QUICKLY(kit))
        return NULL;
    return kit_new_two_slots(kit, "mps_new_pair", KIT_RECORD, tag, first, second);
}

mps_value_t mps_new_vector(mps_kit_t kit, unsigned tag, size_t length, mps_value_t fill)
{
    if (!KIT_CHECK_QUICKLY(kit))
        return NULL;
    mps_value_t *slots = kit_new_record(kit, "mps_new_vector", kit->object_ap, tag, length, 0, 0);
    if (slots != NULL && fill != NULL)
        for (size_t i = 0; i < length; i++)
            MPS_STORE(kit->arena, slots[i], fill);
    return slots;
}

mps_value_t mps_new_bytes(mps_kit_t kit, unsigned tag, const void *from, size_t size)
{
    if (!KIT_CHECK_QUICKLY(kit))
        return NULL;
    mps_value_t object = kit_new_record(kit, "mps_new_bytes", kit->leaf_ap, tag, 0, 0, size);
    if (object != NULL && from != NULL)
        memcpy(object, from, size);
    return object;
}

mps_value_t mps_new_weak_pair(mps_kit_t kit, unsigned tag, mps_weakness_t weakness, mps_value_t key,
                              mps_value_t value)
{
    if (!KIT_CHECK_QUICKLY(kit))
        return NULL;
    if (!kit_check_weakness(kit, "mps_new_weak_pair", weakness))
        return NULL;
    return kit_new_two_slots(kit, "mps_new_weak_pair", weakness, tag, key, value);
}

mps_value_t mps_new_ephemeron(mps_kit_t kit, unsigned tag, mps_value_t key, mps_value_t value)
{
    if (!KIT_CHECK_QUICKLY(kit))
        return NULL;
    return kit_new_two_slots(kit, "mps_new_ephemeron", KIT_EPHEMERON, tag, key, value);
}
