/* keep_alive.c: MPS_KEEP_ALIVE holds an object that optimized code has finished with. */
#include "mpskit.h"

#include <stdio.h>

enum { DEPTH = 100 };

static mps_kit_t kit;

/* Returns how many objects were finalized while the frames above still needed them. */
static __attribute__((noinline)) long descend(int depth)
{
    long early = 0;
    if (depth == 0) {
        mps_kit_collect(kit);
        while (mps_kit_next_finalized(kit) != NULL)
            early++;
        return early;
    }
    mps_value_t object = mps_new_bytes(kit, 0, NULL, 8);
    if (object == NULL || mps_kit_finalize(kit, object) != MPS_RES_OK)
        return DEPTH;
    early = descend(depth - 1);
    MPS_KEEP_ALIVE(object);
    return early;
}

int main(void)
{
    if (mps_kit_create(&kit, NULL) != MPS_RES_OK)
        return 1;
    const long early = descend(DEPTH);
    printf("%ld objects were finalized early\n", early);
    mps_kit_destroy(kit);
    return early != 0;
}
