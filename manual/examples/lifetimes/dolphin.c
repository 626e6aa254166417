/* dolphin.c: the way of Dolphin Smalltalk. A weak slot becomes the corpse before its target is
 * finalized, mourners learn of their losses first, and parents are finalized before children. */
#include "runtime.h"

#include <string.h>

enum { WEAKLING = PLAIN + 1 };
enum { CORPSE_ROOT, WEAKLING_ROOT };

static char diary[16];

mps_res_t scan_special(mps_ss_t ss, object_s *object)
{
    mps_res_t res = MPS_RES_OK;
    for (size_t i = 0; i < slot_count(object) && res == MPS_RES_OK; i++) {
        mps_addr_t target = object->slots[i];
        if (target == NULL)
            continue;
        res = mps_fix_weak_early(ss, object, &target);
        if (target != object->slots[i])
            object->slots[i] = target == NULL ? roots[CORPSE_ROOT] : target;
    }
    return res;
}

static void note(mps_word_t letter)
{
    diary[strlen(diary)] = (char)letter;
}

static void administer_last_rites(void)
{
    mps_message_t message = NULL;
    mps_addr_t object = NULL;
    while (mps_message_get(&message, arena, mps_message_type_mourning())) {
        mps_message_mourning_ref(&object, arena, message);
        note(((object_s *)object)->number);
        note('0' + mps_message_mourning_count(arena, message));
        mps_message_discard(arena, message);
    }
    while (mps_message_get(&message, arena, mps_message_type_finalization())) {
        mps_message_finalization_ref(&object, arena, message);
        note(((object_s *)object)->number);
        mps_message_discard(arena, message);
    }
}

int main(void)
{
    start_runtime();
    mps_message_type_enable(arena, mps_message_type_mourning());
    mps_message_type_enable(arena, mps_message_type_finalization());
    roots[CORPSE_ROOT] = make(PLAIN, 0, 0);

    /* A stream owns a file, and a weakling watches both. */
    roots[WEAKLING_ROOT] = make(WEAKLING, 'W', 2);
    mps_addr_t weakling = roots[WEAKLING_ROOT];
    mps_addr_t stream = roots[WEAKLING_ROOT]->slots[0] = make(PLAIN, 's', 1);
    mps_addr_t file = roots[WEAKLING_ROOT]->slots[1] = make(PLAIN, 'f', 0);
    ((object_s *)stream)->slots[0] = file;
    MUST(mps_mourn(arena, &weakling));
    MUST(mps_finalize_ordered(arena, &file));
    MUST(mps_finalize_ordered(arena, &stream));

    collect();
    CHECK(roots[WEAKLING_ROOT]->slots[0] == roots[CORPSE_ROOT]);
    CHECK(roots[WEAKLING_ROOT]->slots[1] == roots[CORPSE_ROOT]);
    administer_last_rites();
    CHECK(strcmp(diary, "W2s") == 0);

    collect();
    administer_last_rites();
    CHECK(strcmp(diary, "W2sf") == 0);
    return 0;
}
