/* first.c: allocates over a gigabyte, keeps a little of it, and frees nothing. */
#include <mpskit.h>
#include <stdio.h>

int main(void)
{
    mps_kit_t kit;
    if (mps_kit_create(&kit, NULL) != MPS_RES_OK)
        return 1;
    mps_value_t list = NULL; /* Local variables are roots. */
    for (long i = 1; i <= 50000000; i++) {
        list = mps_new_pair(kit, 0, mps_from_int(i), i % 1000 == 1 ? NULL : list);
        if (list == NULL)
            return 1; /* Out of memory. */
    }
    long length = 0;
    for (; list != NULL; list = mps_get(list, 1))
        length++;
    printf("%ld pairs kept, after %zu collections\n", length, mps_collections(kit->arena));
    mps_kit_destroy(kit);
    return length == 1000 ? 0 : 1;
}
