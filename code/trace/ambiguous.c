/* ambiguous.c: keeps in place what an ambiguous word or a pin holds. */
#include "mark/mark.h"
#include "os/checkers.h"
#include "span/conservative.h"
#include "span/index.h"
#include "trace/trace.h"

static void fix_in_place(struct tracer *tracer, struct span *span, char *object)
{
    const bool fresh = tracer_is_parallel(tracer)
                           ? mark_object(tracer, span, object, MANNER_PARALLEL)
                           : mark_object(tracer, span, object, MANNER_CAREFUL);
    if (fresh && span->movable && tracer->work_list == WORK_LIST_COLLECTION)
        tracer->pinned++;
}

bool ambiguous_mark(struct tracer *tracer, struct span *span, char *word)
{
    /* An object's real references have been pinned. This word is a leftover, and its target may
     * already have moved. */
    if ((span->condemned & CONDEMNED_EVACUATE) || span->ambiguity == AMBIGUITY_NONE)
        return true;
    const char *const address = span_held_by(span, word);
    struct units units = {0, 0};
    if (address < span->shown.base)
        return true;
    if (span->large && !span_is_recorded(span)) {
        if (address >= span->dense)
            return true;
    } else if (!span_is_indexed(span) && !span_index(span, !tracer_is_parallel(tracer))) {
        return false;
    } else if (!span_units_around(&units, span, span_unit_at(span, address))) {
        return true;
    }
    char *const object = span->origin + (units.first << span->shift);
    if (span_is_held_by(span, object, word))
        fix_in_place(tracer, span, object);
    return true;
}

/* Nothing has moved yet. Roots are few, so walking to each target beats indexing its span. */
static void ambiguous_mark_from_root(struct tracer *tracer, struct span *span, char *word)
{
    /* Most of a deep stack's words lead to the old objects of mixed spans. */
    if (word >= span->origin && span_is_marked(span, word))
        return;
    char *const object = span_ambiguous_target(span, word);
    if (object != NULL)
        fix_in_place(tracer, span, object);
}

UNSANITIZED mps_res_t fix_ambiguous(mps_ss_t ss, mps_addr_t *ref_io)
{
    struct tracer *const tracer = tracer_from(ss);
    mps_addr_t word = *(_mps_any_pointer_t *)ref_io;
    struct span *const span = map_find(tracer->map, word);
    if (span == NULL)
        return MPS_RES_OK;
    INVARIANT(!tracer_is_parallel(tracer));
    tracer->findings |= span->finding;
    if (!(span->condemned & tracer->condemned_mask))
        return MPS_RES_OK;
    word = os_valgrind_vouch(word);
    if (tracer->source == SOURCE_ROOT && !span->conservative)
        ambiguous_mark_from_root(tracer, span, word);
    else
        (void)ambiguous_mark(tracer, span, word);
    if (span_has_header_at(span, word) &&
        (tracer->source == SOURCE_ROOT || tracer->source == SOURCE_STACK))
        (void)ambiguous_mark(tracer, span, (char *)word + sizeof(mps_word_t));
    return MPS_RES_OK;
}

void tracer_pin(struct tracer *tracer, mps_addr_t object)
{
    struct span *const span = map_find(tracer->map, object);
    if (span->condemned & tracer->condemned_mask)
        fix_in_place(tracer, span, object);
}
