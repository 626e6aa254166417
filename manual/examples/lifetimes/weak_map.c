/* weak_map.c: the way of Lua, JavaScript and Java. A weak map is made of pairs, and a weak
 * reference is cleared before its target's finalizer runs. */
#include "runtime.h"

enum { WEAK_MAP = PLAIN + 1, WEAK_REFERENCE };
enum { MAP_ROOT, REFERENCE_ROOT, KEY_ROOT };

mps_res_t scan_special(mps_ss_t ss, object_s *object)
{
    if (object->kind == WEAK_REFERENCE)
        return mps_fix_weak_early(ss, object, &object->slots[0]);
    mps_res_t res = MPS_RES_OK;
    for (size_t i = 0; i < slot_count(object) && res == MPS_RES_OK; i += 2)
        res = mps_fix_weak_pair(ss, object, &object->slots[i], &object->slots[i + 1]);
    return res;
}

/* Returns the value that goes with a key, or null. A real map would hash. */
static const object_s *look_up(const object_s *map, const void *key)
{
    for (size_t i = 0; i < slot_count(map); i += 2)
        if (map->slots[i] == key)
            return map->slots[i + 1];
    return NULL;
}

static size_t entry_count(const object_s *map)
{
    size_t count = 0;
    for (size_t i = 0; i < slot_count(map); i += 2)
        count += map->slots[i] != NULL;
    return count;
}

int main(void)
{
    start_runtime();
    mps_message_type_enable(arena, mps_message_type_finalization());

    /* Each value refers back to its key, which would keep the entry in a weak-key table. */
    object_s *map = roots[MAP_ROOT] = make(WEAK_MAP, 0, 6);
    for (size_t i = 0; i < slot_count(map); i += 2) {
        object_s *value = map->slots[i + 1] = make(PLAIN, i / 2, 1);
        value->slots[0] = map->slots[i] = make(PLAIN, 0, 0);
    }

    /* The first key is kept, the second is dropped, and the third is dropped but finalizable. */
    roots[KEY_ROOT] = map->slots[0];
    MUST(mps_finalize(arena, &map->slots[4]));
    roots[REFERENCE_ROOT] = make(WEAK_REFERENCE, 0, 1);
    roots[REFERENCE_ROOT]->slots[0] = map->slots[4];
    collect();
    CHECK(entry_count(roots[MAP_ROOT]) == 2);
    CHECK(look_up(roots[MAP_ROOT], roots[KEY_ROOT])->number == 0);

    /* The finalizer finds its reference cleared, but can still look itself up. */
    mps_message_t message = NULL;
    mps_addr_t dying = NULL;
    CHECK(mps_message_get(&message, arena, mps_message_type_finalization()));
    mps_message_finalization_ref(&dying, arena, message);
    CHECK(roots[REFERENCE_ROOT]->slots[0] == NULL);
    CHECK(look_up(roots[MAP_ROOT], dying)->number == 2);
    mps_message_discard(arena, message);

    collect();
    CHECK(entry_count(roots[MAP_ROOT]) == 1);
    return 0;
}
