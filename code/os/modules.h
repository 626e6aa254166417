/* modules.h: where the program and its shared libraries keep their static variables. */
#ifndef OS_MODULES_H
#define OS_MODULES_H

#include "os/os.h"

/* The executable, or one shared library. It is good for as long as that stays loaded. */
struct os_module {
    const void *headers;
    size_t header_count;
    uintptr_t bias; /* What the loader added to the addresses in the headers. */
};

/* Finds the module whose code or data has that address, or for null the executable. Takes the
 * loader's lock, so it is not for a stopped world, nor for a holder of the arena's lock. */
MPS_INTERNAL bool os_module_find(struct os_module *module_o, const void *address);

/* Visits the whole words of each of its writable segments, until a visit fails. */
MPS_INTERNAL mps_res_t os_module_visit(const struct os_module *module, os_area_visitor visit,
                                       void *closure);

/* For the back ends: visits the whole words of one segment, if it has any. */
static inline mps_res_t os_module_visit_segment(uintptr_t start, size_t size, os_area_visitor visit,
                                                void *closure)
{
    const uintptr_t base = size_align_up(start, sizeof(mps_word_t));
    const uintptr_t limit = (start + size) & ~(sizeof(mps_word_t) - 1);
    return base < limit ? visit((void *)base, (void *)limit, closure) : MPS_RES_OK;
}

#endif
