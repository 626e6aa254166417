/* ambiguous.c: keeps in place what an ambiguous word or a pin holds. */
#include "mark/mark.h"
#include "os/checkers.h"
#include "trace/trace.h"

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
