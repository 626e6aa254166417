/* stacks.c: the stacks of coroutines, in the ready-made heap. */
#include "layout.h"

#include "mpspool.h"

mps_res_t mps_kit_add_stack(mps_stack_t *stack_o, mps_kit_t kit, void *base, size_t size,
                            mps_value_t owner)
{
    if (!KIT_CHECK_POINTER(stack_o) || !kit_check(kit, __func__))
        return MPS_RES_PARAM;
    if (owner != NULL && !mps_is_object(owner)) {
        mps_misuse(MPS_HERE,
                   "mps_kit_add_stack: the owner %p is an immediate, and never dies. Pass an "
                   "object, or null.",
                   owner);
        return MPS_RES_PARAM;
    }
    const mps_res_t res =
        mps_stack_create(stack_o, kit->arena, base, (void *)((mps_word_t)base + size));
    if (res == MPS_RES_OK && owner != NULL)
        mps_stack_set_owner(*stack_o, &owner);
    return res;
}

void mps_kit_switch(mps_kit_t kit, mps_stack_t to, mps_stack_jump_t jump, void *closure)
{
    if (!KIT_CHECK_QUICKLY(kit))
        return;
    mps_stack_switch(kit->thread, to, jump, closure);
}
