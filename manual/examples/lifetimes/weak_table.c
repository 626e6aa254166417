/* weak_table.c: the MPS way. A table's keys are in an object of weak rank, and its values in that
 * object's dependent. A weak reference stays good while its target is being finalized. */
#include "runtime.h"

#include "mpscawl.h"

enum { KEYS = PLAIN + 1 };
enum { KEYS_ROOT, VALUES_ROOT, KEPT_ROOT };

/* The first slot of a table's keys refers to its values. */
static mps_addr_t find_dependent(mps_addr_t address)
{
    const object_s *object = address;
    return object->kind == KEYS ? object->slots[0] : NULL;
}

mps_res_t scan_special(mps_ss_t ss, object_s *object)
{
    mps_res_t res = scan_slots(ss, object, 0, 1);
    object_s *values = object->slots[0];
    for (size_t i = 1; i < slot_count(object) && res == MPS_RES_OK; i++) {
        res = scan_slots(ss, object, i, i + 1);
        if (object->slots[i] == NULL && values != NULL)
            values->slots[i] = NULL;
    }
    return res;
}

static mps_ap_t point_of_rank(mps_pool_t pool, mps_rank_t rank)
{
    mps_ap_t ap = NULL;
    MPS_ARGS_BEGIN(args)
    {
        MPS_ARGS_ADD(args, MPS_KEY_RANK, rank);
        MUST(mps_ap_create_k(&ap, pool, args));
    }
    MPS_ARGS_END(args);
    return ap;
}

int main(void)
{
    mps_pool_t pool = NULL;
    start_runtime();
    mps_message_type_enable(arena, mps_message_type_finalization());
    MPS_ARGS_BEGIN(args)
    {
        MPS_ARGS_ADD(args, MPS_KEY_FORMAT, format);
        MPS_ARGS_ADD(args, MPS_KEY_AWL_FIND_DEPENDENT, find_dependent);
        MUST(mps_pool_create_k(&pool, arena, mps_class_awl(), args));
    }
    MPS_ARGS_END(args);

    /* AWL never moves an object, so these two variables stay right. */
    object_s *keys = roots[KEYS_ROOT] = make_in(point_of_rank(pool, mps_rank_weak()), KEYS, 0, 4);
    object_s *values = roots[VALUES_ROOT] =
        make_in(point_of_rank(pool, mps_rank_exact()), PLAIN, 0, 4);
    keys->slots[0] = values;
    for (size_t i = 1; i < 4; i++) {
        keys->slots[i] = make(PLAIN, i, 0);
        values->slots[i] = make(PLAIN, 10 * i, 0);
    }

    /* The first key is kept, the second is dropped, and the third is dropped but finalizable. */
    roots[KEPT_ROOT] = keys->slots[1];
    MUST(mps_finalize(arena, &keys->slots[3]));
    collect();
    CHECK(keys->slots[1] == roots[KEPT_ROOT] && ((object_s *)values->slots[1])->number == 10);
    CHECK(keys->slots[2] == NULL && values->slots[2] == NULL);

    mps_message_t message = NULL;
    mps_addr_t dying = NULL;
    CHECK(mps_message_get(&message, arena, mps_message_type_finalization()));
    mps_message_finalization_ref(&dying, arena, message);
    CHECK(keys->slots[3] == dying && ((object_s *)values->slots[3])->number == 30);
    mps_message_discard(arena, message);
    collect();
    CHECK(keys->slots[3] == NULL && values->slots[3] == NULL);
    return 0;
}
