/* fix.c: what happens when a scanner fixes a strong reference. This is the hot path.
 *
 * One body is compiled three times, so that a lone tracer pays for neither atomics nor weakness. */
#include "mark/mark.h"
#include "trace/trace.h"

ALWAYS_INLINE mps_res_t fix_exact(struct tracer *tracer, mps_addr_t *ref_io, enum manner manner)
{
    char *const object = *(_mps_any_pointer_t *)ref_io;
    struct span *const span = map_find(tracer->map, object);
    if (UNLIKELY(span == NULL))
        return MPS_RES_OK;
    const unsigned condemned = span->condemned & tracer->condemned_mask;
    tracer->findings |= span->finding;
    if (condemned & CONDEMNED_EVACUATE)
        return manner == MANNER_SERIAL     ? evacuate_serial(tracer, ref_io, span)
               : manner == MANNER_PARALLEL ? evacuate_parallel(tracer, ref_io, span)
                                           : evacuate_careful(tracer, ref_io, span);
    if (condemned == 0)
        return MPS_RES_OK;
    if (manner == MANNER_PARALLEL || (manner == MANNER_SERIAL && tracer->delaying))
        return mark_later(tracer, span, object);
    (void)mark_object(tracer, span, object, manner);
    return MPS_RES_OK;
}

mps_res_t fix_serial(mps_ss_t ss, mps_addr_t *ref_io)
{
    return fix_exact(tracer_from(ss), ref_io, MANNER_SERIAL);
}

mps_res_t fix_parallel(mps_ss_t ss, mps_addr_t *ref_io)
{
    return fix_exact(tracer_from(ss), ref_io, MANNER_PARALLEL);
}

mps_res_t fix_careful(mps_ss_t ss, mps_addr_t *ref_io)
{
    return fix_exact(tracer_from(ss), ref_io, MANNER_CAREFUL);
}

void tracer_fix(struct tracer *tracer, mps_addr_t *ref_io)
{
    mps_ss_t ss = &tracer->scan.shown;
    (void)(tracer_is_parallel(tracer)         ? fix_parallel(ss, ref_io)
           : tracer->manner == MANNER_CAREFUL ? fix_careful(ss, ref_io)
                                              : fix_serial(ss, ref_io));
}
