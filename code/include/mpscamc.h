/* mpscamc.h: the generational, moving pool classes. */
#ifndef _mps_camc_h
#define _mps_camc_h

#include "mps.h"

#ifdef __cplusplus
extern "C" {
#endif

/* AMC, the class for most objects. It requires MPS_KEY_FORMAT, with scan, skip, forward and
 * is-forwarded methods, and takes MPS_KEY_CHAIN, MPS_KEY_INTERIOR and MPS_KEY_TENURE_POOL. Its
 * references are exact. By position: mps_fmt_t, mps_chain_t. */
mps_pool_class_t mps_class_amc(void);

/* AMCZ, the same for objects that hold no references. It needs no scan method. */
mps_pool_class_t mps_class_amcz(void);

/* Legacy: calls `stepper` on each object of an AMC or AMCZ pool, as
 * mps_arena_formatted_objects_walk would. The arena must be parked. */
typedef void (*mps_amc_apply_stepper_t)(mps_addr_t addr, void *p, size_t s);
void mps_amc_apply(mps_pool_t pool, mps_amc_apply_stepper_t stepper, void *p, size_t s);

#ifdef __cplusplus
}
#endif

#endif
