/* fix.c: what happens when a scanner fixes a strong reference. This is the hot path.
 *
 * One body is compiled three times, so that a lone tracer pays for neither atomics nor weakness. */
#include "mark/mark.h"
#include "os/checkers.h"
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

static void fix_in_place(struct tracer *tracer, struct span *span, char *object)
{
    if (mark_object(tracer, span, object, MANNER_CAREFUL) && span->movable &&
        tracer->work_list == WORK_LIST_COLLECTION)
        tracer->pinned++;
}

UNSANITIZED mps_res_t fix_ambiguous(mps_ss_t ss, mps_addr_t *ref_io)
{
    struct tracer *const tracer = tracer_from(ss);
    mps_addr_t word = *(_mps_any_pointer_t *)ref_io;
    struct span *const span = map_find(tracer->map, word);
    if (span == NULL)
        return MPS_RES_OK;
    tracer->findings |= span->finding;
    /* An object's real references have been pinned. This word is a leftover, and its target may
     * already have moved. */
    if ((span->condemned & CONDEMNED_EVACUATE) && tracer->source != SOURCE_ROOT)
        return MPS_RES_OK;
    char *const object = span->condemned & tracer->condemned_mask
                             ? span_ambiguous_target(span, os_valgrind_vouch(word))
                             : NULL;
    if (object != NULL)
        fix_in_place(tracer, span, object);
    return MPS_RES_OK;
}

void tracer_pin(struct tracer *tracer, mps_addr_t object)
{
    struct span *const span = map_find(tracer->map, object);
    if (span->condemned & tracer->condemned_mask)
        fix_in_place(tracer, span, object);
}
