/* statics.c: scans the static data of a program or a shared library, as an ambiguous root. */
#include "roots/roots.h"

struct statics_scan {
    const struct memory *memory;
    mps_ss_t ss;
};

/* Leaves out the heap itself: a client arena may have been given a static array. */
static mps_res_t statics_scan_segment(void *base, void *limit, void *closure)
{
    const struct statics_scan *const scan = closure;
    mps_res_t res = MPS_RES_OK;
    for (char *next = base; next < (char *)limit && res == MPS_RES_OK;) {
        char *gap = limit, *gap_limit = limit;
        for (const struct region *region = scan->memory->regions; region; region = region->next) {
            if (region->base >= next && region->base < gap) {
                gap = region->base;
                gap_limit = region->limit;
            }
        }
        res = mps_scan_area(scan->ss, next, gap, NULL);
        next = gap_limit;
    }
    return res;
}

mps_res_t root_scan_statics(const struct world *world, mps_root_t root, mps_ss_t ss)
{
    struct statics_scan scan = {&world->heap->memory, ss};
    return os_module_visit(&root->module, statics_scan_segment, &scan);
}
