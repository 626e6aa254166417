/* dependents.h: the scan of an object may store a reference in its dependent, unseen by any
 * barrier. So the next collection scans the dependent too. */
#ifndef WEAK_DEPENDENTS_H
#define WEAK_DEPENDENTS_H

#include "mark/tracer.h"

/* Asked before each scan of an object. Null if it has none. */
static inline mps_addr_t dependent_of(mps_pool_t pool, mps_addr_t object)
{
    return pool->setup.has_dependents ? pool->methods->dependent(pool, object) : NULL;
}

/* After a tracer's scan of an object, and before its findings are recorded. */
MPS_INTERNAL void dependent_after_scan(struct tracer *tracer, char *dependent);
/* Before a walk's scan of one. */
MPS_INTERNAL void dependent_before_walk(mps_pool_t pool, mps_addr_t object);

#endif
