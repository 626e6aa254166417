/* mpscsnc.h: the pool class that allocates like a stack. */
#ifndef _mps_csnc_h
#define _mps_csnc_h

#include "mps.h"

#ifdef __cplusplus
extern "C" {
#endif

/* SNC: objects that act as exact roots until mps_ap_frame_pop frees them. Popping to a null frame,
 * or destroying the point, frees all of that point's objects. It requires MPS_KEY_FORMAT, with
 * scan and skip methods. By position: mps_fmt_t. */
mps_pool_class_t mps_class_snc(void);

#ifdef __cplusplus
}
#endif

#endif
