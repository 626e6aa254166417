/* modules.c: finds static data from the PE section headers, which stay mapped with a module. */
#include "os/modules.h"
#include "os/windows/win32.h"

bool os_module_find(struct os_module *module_o, const void *address)
{
    KEEP_LAST_ERROR;
    const DWORD flags = GET_MODULE_HANDLE_EX_FLAG_UNCHANGED_REFCOUNT |
                        (address != NULL ? GET_MODULE_HANDLE_EX_FLAG_FROM_ADDRESS : 0);
    HMODULE module;
    if (!GetModuleHandleExW(flags, address, &module))
        return false;
    const IMAGE_DOS_HEADER *const start = (const void *)module;
    const IMAGE_NT_HEADERS *const headers = (const void *)((const char *)start + start->e_lfanew);
    *module_o = (struct os_module){IMAGE_FIRST_SECTION(headers),
                                   headers->FileHeader.NumberOfSections, (uintptr_t)module};
    return true;
}

mps_res_t os_module_visit(const struct os_module *module, os_area_visitor visit, void *closure)
{
    const IMAGE_SECTION_HEADER *const sections = module->headers;
    mps_res_t res = MPS_RES_OK;
    for (size_t index = 0; index < module->header_count && res == MPS_RES_OK; index++)
        if (sections[index].Characteristics & IMAGE_SCN_MEM_WRITE)
            res = os_module_visit_segment(module->bias + sections[index].VirtualAddress,
                                          sections[index].Misc.VirtualSize, visit, closure);
    return res;
}
