/* mpsio.h: the telemetry file. */
#ifndef _mps_io_h
#define _mps_io_h

#include "mps.h"

#ifdef __cplusplus
extern "C" {
#endif

/* An open telemetry file. */
typedef struct mps_io_s *mps_io_t;

/* Creates or empties the file that MPS_TELEMETRY_FILENAME names in the environment, or else
 * mpsio.log. This call, and writing and flushing, give MPS_RES_IO if they fail. */
mps_res_t mps_io_create(mps_io_t *io_o);

/* Flushes and closes it. */
void mps_io_destroy(mps_io_t io);

/* Appends `size` bytes, which may wait in a buffer. */
mps_res_t mps_io_write(mps_io_t io, void *buf, size_t size);

/* Hands all that is buffered to the operating system. */
mps_res_t mps_io_flush(mps_io_t io);

#ifdef __cplusplus
}
#endif

#endif
