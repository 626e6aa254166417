/* win32.h: what the files of the Windows back end share. They need Windows 8 or later. */
#ifndef OS_WINDOWS_WIN32_H
#define OS_WINDOWS_WIN32_H

#include "os/system.h"

#ifndef WIN32_LEAN_AND_MEAN
#define WIN32_LEAN_AND_MEAN
#endif
#include <windows.h>

static inline void win32_restore_error(const DWORD *error)
{
    SetLastError(*error);
}

/* A declaration that puts GetLastError back when its block is left. */
#define KEEP_LAST_ERROR                                                                            \
    __attribute__((cleanup(win32_restore_error), unused)) const DWORD kept_error = GetLastError()

/* The library's own text is UTF-8. False if it is not, or does not fit. */
static inline bool win32_widen(wchar_t *wide_o, size_t length, const char *text)
{
    return MultiByteToWideChar(CP_UTF8, MB_ERR_INVALID_CHARS, text, -1, wide_o, (int)length) != 0;
}

/* Only the low 32 bits of a handle matter, so that 32-bit programs can share it. */
static inline HANDLE win32_handle(const struct os_descriptor *descriptor)
{
    return LongToHandle(descriptor->number);
}

/* flags.c: takes charge of what a call returned. False if that was a failure. */
MPS_INTERNAL bool os_handle_adopt(struct os_descriptor *descriptor, HANDLE handle);

#endif
