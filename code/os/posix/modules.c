/* modules.c: finds static data where executables are not ELF. For those that are, see unix/elf.c.
 */
#include "os/modules.h"

#if defined(__APPLE__)

#include <dlfcn.h>
#include <mach-o/dyld.h>
#include <mach-o/loader.h>

bool os_module_find(struct os_module *module_o, const void *address)
{
    Dl_info place = {0};
    if (address != NULL && dladdr(address, &place) == 0)
        return false;
    for (uint32_t index = 0; index < _dyld_image_count(); index++) {
        const struct mach_header_64 *const header = (const void *)_dyld_get_image_header(index);
        if (header != NULL &&
            (address != NULL ? header == place.dli_fbase : header->filetype == MH_EXECUTE)) {
            *module_o = (struct os_module){header + 1, header->ncmds,
                                           (uintptr_t)_dyld_get_image_vmaddr_slide(index)};
            return true;
        }
    }
    return false;
}

mps_res_t os_module_visit(const struct os_module *module, os_area_visitor visit, void *closure)
{
    const struct load_command *command = module->headers;
    mps_res_t res = MPS_RES_OK;
    for (size_t index = 0; index < module->header_count && res == MPS_RES_OK; index++) {
        const struct segment_command_64 *const segment = (const void *)command;
        if (command->cmd == LC_SEGMENT_64 && (segment->initprot & VM_PROT_WRITE) != 0)
            res = os_module_visit_segment(module->bias + segment->vmaddr, segment->vmsize, visit,
                                          closure);
        command = (const void *)((const char *)command + command->cmdsize);
    }
    return res;
}

#elif !defined(__ELF__)

bool os_module_find(struct os_module *module_o, const void *address)
{
    (void)module_o, (void)address;
    return false;
}

mps_res_t os_module_visit(const struct os_module *module, os_area_visitor visit, void *closure)
{
    (void)module, (void)visit, (void)closure;
    return MPS_RES_UNIMPL;
}

#endif
