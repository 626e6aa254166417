/* files.c: writes to files and to the standard error stream. Paths are UTF-8. */
#include "os/windows/win32.h"

#include <string.h>

static const char *files_reason(DWORD error)
{
    switch (error) {
    case ERROR_SUCCESS:
        return NULL;
    case ERROR_FILE_NOT_FOUND:
    case ERROR_PATH_NOT_FOUND:
        return "No such file or directory";
    case ERROR_ACCESS_DENIED:
    case ERROR_WRITE_PROTECT:
        return "Permission denied";
    case ERROR_SHARING_VIOLATION:
        return "Another program has it open";
    case ERROR_DISK_FULL:
    case ERROR_HANDLE_DISK_FULL:
        return "No space left on device";
    case ERROR_BROKEN_PIPE:
    case ERROR_NO_DATA:
        return "Broken pipe";
    case ERROR_INVALID_NAME:
    case ERROR_FILENAME_EXCED_RANGE:
    case ERROR_NO_UNICODE_TRANSLATION:
    case ERROR_INSUFFICIENT_BUFFER:
        return "The name is too long, is not UTF-8, or has a character that Windows forbids";
    default:
        return "Windows refused it";
    }
}

static DWORD files_write_all(HANDLE file, bool regular, uint64_t offset, const char *bytes,
                             size_t size)
{
    for (size_t done = 0; done < size;) {
        OVERLAPPED place = {0};
        place.Offset = (DWORD)(offset + done);
        place.OffsetHigh = (DWORD)((offset + done) >> 32);
        DWORD written;
        if (!WriteFile(file, bytes + done, (DWORD)size_min(size - done, MIB), &written,
                       regular ? &place : NULL))
            return GetLastError();
        if (written == 0)
            return ERROR_DISK_FULL;
        done += written;
    }
    return ERROR_SUCCESS;
}

void os_print_error(const char *text, size_t length)
{
    KEEP_LAST_ERROR;
    (void)files_write_all(GetStdHandle(STD_ERROR_HANDLE), false, 0, text, length);
}

void os_path_anchor(char *anchored_o, size_t size, const char *path)
{
    KEEP_LAST_ERROR;
    wchar_t given[OS_PATH_SIZE], full[OS_PATH_SIZE];
    const DWORD length = win32_widen(given, LENGTH_OF(given), path)
                             ? GetFullPathNameW(given, LENGTH_OF(full), full, NULL)
                             : 0;
    if (length == 0 || length >= LENGTH_OF(full) ||
        WideCharToMultiByte(CP_UTF8, 0, full, -1, anchored_o, (int)size, NULL, NULL) == 0)
        (void)snprintf(anchored_o, size, "%s", path);
}

FILE *os_stream_create(const char *path)
{
    const struct os_guard guard = os_guard_begin();
    wchar_t wide[OS_PATH_SIZE];
    /* N keeps it from child processes. */
    FILE *const stream = win32_widen(wide, LENGTH_OF(wide), path) ? _wfopen(wide, L"wbN") : NULL;
    os_guard_end(guard);
    return stream;
}

/* Others may read or delete it meanwhile. That none may write is what makes it taken. */
const char *os_file_create(struct os_file *file_o, bool *taken_o, const char *path)
{
    KEEP_LAST_ERROR;
    wchar_t wide[OS_PATH_SIZE];
    const bool opened =
        win32_widen(wide, LENGTH_OF(wide), path) &&
        os_handle_adopt(&file_o->descriptor,
                        CreateFileW(wide, GENERIC_WRITE, FILE_SHARE_READ | FILE_SHARE_DELETE, NULL,
                                    OPEN_ALWAYS, FILE_ATTRIBUTE_NORMAL, NULL));
    const DWORD error = opened ? ERROR_SUCCESS : GetLastError();
    *taken_o = error == ERROR_SHARING_VIOLATION;
    file_o->regular = opened && GetFileType(win32_handle(&file_o->descriptor)) == FILE_TYPE_DISK;
    file_o->size_limit = UINT64_MAX;
    if (file_o->regular)
        os_file_truncate(file_o, 0);
    return files_reason(error);
}

const char *os_file_write(const struct os_file *file, uint64_t offset, const char *bytes,
                          size_t size)
{
    KEEP_LAST_ERROR;
    return files_reason(
        files_write_all(win32_handle(&file->descriptor), file->regular, offset, bytes, size));
}

void os_file_truncate(const struct os_file *file, uint64_t size)
{
    KEEP_LAST_ERROR;
    FILE_END_OF_FILE_INFO end = {.EndOfFile.QuadPart = (LONGLONG)size};
    (void)SetFileInformationByHandle(win32_handle(&file->descriptor), FileEndOfFileInfo, &end,
                                     sizeof end);
}
