/* mpsclo.h: the pool class for leaf objects that never move. */
#ifndef _mps_clo_h
#define _mps_clo_h

#include "mps.h"

#ifdef __cplusplus
extern "C" {
#endif

/* LO: collected objects with no references. Foreign code and unregistered threads may use one for
 * as long as something keeps it alive. It requires MPS_KEY_FORMAT, with a skip method, and takes
 * MPS_KEY_CHAIN, MPS_KEY_GEN and MPS_KEY_INTERIOR. By position: mps_fmt_t. */
mps_pool_class_t mps_class_lo(void);

#ifdef __cplusplus
}
#endif

#endif
