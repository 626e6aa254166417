/* dll_client.c: a client of the DLL that is compiled as MSVC would compile it, as C and as C++. It
 * stores young objects into an old one, so it fails if the macros' MSVC forms do not mark cards. */
#include <mpskit.h>

enum { SLOTS = 100000, STEP = 1000, GARBAGE = 20000 };

int main(void)
{
    mps_kit_t kit;
    mps_value_t *old;
    mps_res_t res;
    size_t index, count;
    MPS_ARGS_BEGIN(args)
    {
        MPS_ARGS_ADD(args, MPS_KEY_COMMIT_LIMIT, (size_t)5 << 32);
        res = mps_kit_create(&kit, args);
    }
    MPS_ARGS_END(args);
    if (res != MPS_RES_OK || mps_arena_commit_limit(kit->arena) != (size_t)5 << 32)
        return 1;
    old = (mps_value_t *)mps_new_record(kit, 1, SLOTS, 0, 0);
    for (count = 0; count < 3; count++)
        mps_kit_collect(kit);
    for (index = 0; index < SLOTS; index += STEP) {
        MPS_STORE(kit->arena, old[index],
                  mps_new_pair(kit, 2, mps_from_int(MPS_INT_MAX - (mps_int_t)index), NULL));
        for (count = 0; count < GARBAGE; count++)
            mps_new_pair(kit, 3, NULL, NULL);
    }
    for (index = 0; index < SLOTS; index += STEP)
        if (mps_tag(old[index]) != 2 ||
            mps_to_int(mps_get(old[index], 0)) != MPS_INT_MAX - (mps_int_t)index)
            return 2;
    MPS_KEEP_ALIVE(old);
    mps_kit_destroy(kit);
    return 0;
}
