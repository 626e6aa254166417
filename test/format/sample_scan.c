/* sample_scan.c: the manual's scan method writes to no object whose targets have stayed in place.
 *
 * The object lies in a page that is read-only, so a store ends the test with a fault. */
#define main own_format_main
#include "../../manual/examples/own_format.c" /* NOLINT(bugprone-suspicious-include) */
#undef main

#include <sys/mman.h>

int main(void)
{
    const size_t size = sizeof(object_s) + sizeof(value_t);
    object_s *holder = mmap(NULL, size, PROT_READ | PROT_WRITE, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0);
    if (holder == MAP_FAILED)
        return EXIT_FAILURE;
    set_up();
    object_s *const pinned = make(PAIR, 2, 1, 1);
    holder->header = header(size, VECTOR);
    holder->slots[0] = (value_t)pinned;
    if (mprotect(holder, size, PROT_READ) != 0)
        return EXIT_FAILURE;

    mps_root_t root = NULL;
    check(mps_root_create_fmt(&root, arena, mps_rank_exact(), 0, scan, holder, skip(holder)));
    check(mps_arena_collect(arena));
    MPS_KEEP_ALIVE(pinned);
    mps_root_destroy(root);
    tear_down();
    return EXIT_SUCCESS;
}
