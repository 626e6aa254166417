/* shims.c: the C library under the names that mpslib.h and mpsio.h give it.
 *
 * The streams are the C library's own, so they must not be used while threads are stopped. */
#include "mpsio.h"
#include "os/os.h"
#include "plinth/handles.h"

#include <stdio.h>
#include <stdlib.h>
#include <string.h>

mps_clock_t mps_clock(void)
{
    return os_processor_time();
}

mps_clock_t mps_clocks_per_sec(void)
{
    return os_processor_ticks_per_second();
}

mps_lib_FILE *mps_lib_get_stdout(void)
{
    return (mps_lib_FILE *)stdout;
}

mps_lib_FILE *mps_lib_get_stderr(void)
{
    return (mps_lib_FILE *)stderr;
}

int mps_lib_get_EOF(void)
{
    return EOF;
}

int mps_lib_fputc(int c, mps_lib_FILE *stream)
{
    if (!NONNULL_CHECK(stream, __func__))
        return EOF;
    return fputc(c, (FILE *)stream);
}

int mps_lib_fputs(const char *s, mps_lib_FILE *stream)
{
    if (!NONNULL_CHECK(s, __func__) || !NONNULL_CHECK(stream, __func__))
        return EOF;
    return fputs(s, (FILE *)stream);
}

void *mps_lib_memset(void *to, int c, size_t size)
{
    return memset(to, c, size);
}

void *mps_lib_memcpy(void *to, const void *from, size_t size)
{
    return memcpy(to, from, size);
}

int mps_lib_memcmp(const void *a, const void *b, size_t size)
{
    return memcmp(a, b, size);
}

mps_res_t mps_io_create(mps_io_t *io_o)
{
    if (!POINTER_CHECK(io_o, __func__))
        return MPS_RES_PARAM;
    /* The environment must not choose a file for a set-user-ID process to overwrite. */
    const char *name = os_setting("MPS_TELEMETRY_FILENAME");
    FILE *file = os_stream_create(name != NULL ? name : "mpsio.log");
    if (file == NULL)
        return MPS_RES_IO;
    *io_o = (mps_io_t)file;
    return MPS_RES_OK;
}

void mps_io_destroy(mps_io_t io)
{
    if (!NONNULL_CHECK(io, __func__))
        return;
    (void)fclose((FILE *)io);
}

mps_res_t mps_io_write(mps_io_t io, void *buf, size_t size)
{
    if (!NONNULL_CHECK(io, __func__) || (size > 0 && !NONNULL_CHECK(buf, __func__)))
        return MPS_RES_PARAM;
    return fwrite(buf, 1, size, (FILE *)io) == size ? MPS_RES_OK : MPS_RES_IO;
}

mps_res_t mps_io_flush(mps_io_t io)
{
    if (!NONNULL_CHECK(io, __func__))
        return MPS_RES_PARAM;
    return fflush((FILE *)io) == 0 ? MPS_RES_OK : MPS_RES_IO;
}
