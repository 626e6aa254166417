/* flags.c: a flag is an event that stays set until it is reset. No program closes handles
 * wholesale, as some close descriptors, so one that we opened is taken to be ours. */
#include "os/windows/win32.h"

bool os_handle_adopt(struct os_descriptor *descriptor, HANDLE handle)
{
    *descriptor = (struct os_descriptor){.open = handle != NULL && handle != INVALID_HANDLE_VALUE,
                                         .number = HandleToLong(handle)};
    return descriptor->open;
}

bool os_descriptor_is_ours(const struct os_descriptor *descriptor)
{
    return descriptor->open;
}

void os_descriptor_close(struct os_descriptor *descriptor)
{
    KEEP_LAST_ERROR;
    if (descriptor->open)
        (void)CloseHandle(win32_handle(descriptor));
    descriptor->open = false;
}

bool os_flag_open(struct os_flag *flag)
{
    KEEP_LAST_ERROR;
    return os_handle_adopt(&flag->shown, CreateEventW(NULL, TRUE, FALSE, NULL));
}

bool os_flag_is_ours(const struct os_flag *flag)
{
    return flag->shown.open;
}

void os_flag_close(struct os_flag *flag)
{
    os_descriptor_close(&flag->shown);
}

void os_flag_set(struct os_flag *flag, bool raised)
{
    KEEP_LAST_ERROR;
    if (flag->shown.open)
        (void)(raised ? SetEvent : ResetEvent)(win32_handle(&flag->shown));
}

void os_flag_renew(struct os_flag *flag)
{
    os_flag_set(flag, false);
}
