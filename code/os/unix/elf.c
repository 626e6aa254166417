/* elf.c: finds static data from the ELF program headers, which stay mapped with a module. */
#include "os/modules.h"

#ifdef __ELF__

#include <link.h>

struct modules_search {
    uintptr_t address;
    struct os_module found;
};

/* The loader reports the executable first. */
static int modules_consider(struct dl_phdr_info *info, size_t size, void *closure)
{
    (void)size;
    struct modules_search *const search = closure;
    bool matches = search->address == 0;
    for (size_t index = 0; index < info->dlpi_phnum && !matches; index++) {
        const Elf64_Phdr *const segment = &info->dlpi_phdr[index];
        matches = segment->p_type == PT_LOAD &&
                  search->address - (info->dlpi_addr + segment->p_vaddr) < segment->p_memsz;
    }
    if (matches)
        search->found = (struct os_module){info->dlpi_phdr, info->dlpi_phnum, info->dlpi_addr};
    return matches;
}

bool os_module_find(struct os_module *module_o, const void *address)
{
    struct modules_search search = {.address = (uintptr_t)address};
    if (dl_iterate_phdr(modules_consider, &search) == 0)
        return false;
    *module_o = search.found;
    return true;
}

mps_res_t os_module_visit(const struct os_module *module, os_area_visitor visit, void *closure)
{
    const Elf64_Phdr *const segments = module->headers;
    mps_res_t res = MPS_RES_OK;
    for (size_t index = 0; index < module->header_count && res == MPS_RES_OK; index++) {
        const Elf64_Phdr *const segment = &segments[index];
        if (segment->p_type == PT_LOAD && (segment->p_flags & PF_W) != 0)
            res = os_module_visit_segment(module->bias + segment->p_vaddr, segment->p_memsz, visit,
                                          closure);
    }
    return res;
}

#endif
