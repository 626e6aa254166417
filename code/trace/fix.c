/* fix.c: what happens when a scanner fixes a strong reference. This is the hot path.
 *
 * One body is compiled three times, so that a lone tracer pays for neither atomics nor weakness. */
#include "arena/arena.h"
#include "os/checkers.h"
#include "verify/verify.h"

#include <string.h>

enum manner { MANNER_SERIAL, MANNER_PARALLEL, MANNER_CAREFUL };

OFTEN_INLINE char *tracer_end_object(struct tracer *tracer, struct span *span, char *object)
{
    if (span->sole)
        return span->dense + span_header_size(span);
    char *const limit = span->format->skip(object);
    span_set_end(span, limit, tracer->parallel);
    return limit;
}

/* Does not touch the object: it is prefetched later, when it comes off the stack. */
ALWAYS_INLINE bool fix_mark(struct tracer *tracer, struct span *span, char *object,
                            enum manner manner)
{
    const size_t unit = span_unit_of(span, object);
    struct card_bits *const bits = &span->bits[unit / 64];
    const uint64_t marks = LOAD_RELAXED(bits->marks), bit = bit_at(unit);
    if (marks & bit)
        return false;
    if (manner != MANNER_PARALLEL)
        bits->marks = marks | bit;
    else if (FETCH_OR(bits->marks, bit) & bit)
        return false;
    if (!LOAD_RELAXED(span->reached))
        STORE_RELAXED(span->reached, true);
    if (manner == MANNER_CAREFUL) {
        const size_t size = (size_t)(tracer_end_object(tracer, span, object) - object);
        weakness_on_reach(tracer, span, object);
        if (!span->large) {
            tracer->marked += size;
            if (span->scanned)
                work_push(tracer, work_make_marked(span, object, size));
            return true;
        }
    }
    /* A leaf that has survived before is not touched at all: the bitmaps know its size. */
    if (!span->scanned && (LOAD_RELAXED(bits->starts) & bit))
        tracer->marked += span_recorded_units(bits, unit) << span->shift;
    else
        work_push(tracer, work_make_marked(span, object, 0));
    return true;
}

/* Most objects are a few words long, and a call would cost more than the copy. */
ALWAYS_INLINE void fix_copy_bytes(char *to, const char *from, size_t size)
{
    /* NOLINTBEGIN(clang-analyzer-core.NonNullParamChecker): no span lies at null. */
    if (size - 16 <= 16) {
        memcpy(to, from, 16);
        memcpy(to + size - 16, from + size - 16, 16);
    } else if (size - 32 <= 32) {
        memcpy(to, from, 32);
        memcpy(to + size - 32, from + size - 32, 32);
    } else {
        memcpy(to, from, size);
    }
    /* NOLINTEND(clang-analyzer-core.NonNullParamChecker) */
}

/* Copies are scanned depth first, so that a structure stays together: it is quicker to read, and
 * its blocks fall empty when it dies. Neighbours share one call of `scan`, up to this many bytes.
 */
#define FIX_RUN_SIZE 128

ALWAYS_INLINE void fix_queue_copy(struct tracer *tracer, struct span *span, char *copy, size_t size)
{
    if (tracer->top != tracer->floor) {
        struct work *const last = tracer->top - 1;
        if (last->object + work_size(*last) == copy && work_size(*last) < FIX_RUN_SIZE &&
            work_span(*last) == span) {
            last->span_and_size += size << WORK_SIZE_SHIFT;
            return;
        }
    }
    work_push(tracer, work_make_copied(span, copy, size));
}

/* Returns the copy, or null if the object is to stay. */
ALWAYS_INLINE char *fix_copy(struct tracer *tracer, struct span *span, char *object)
{
    const struct mps_fmt_s *const format = span->format;
    const size_t size = (size_t)((char *)format->skip(object) - object);
    struct copier *copier = span->copiers + tracer->copier_index;
    if (UNLIKELY(size >= VECTOR_SIZE))
        copier += copier->sorts;
    else if (UNLIKELY(span->sifted))
        return NULL;
    if (UNLIKELY(size > (uintptr_t)copier->limit - (uintptr_t)copier->free) &&
        (size > BLOCK_SIZE || !copier_refill(copier, size)))
        return NULL;
    if (UNLIKELY(!LOAD_RELAXED(span->evacuated)))
        STORE_RELAXED(span->evacuated, true);
    char *const base = copier->free, *const copy = base + format->header_size;
    copier->free = base + size;
    fix_copy_bytes(base, object - format->header_size, size);
    if (copier->to_old)
        span_record(copier->span, base, base + size);
    format->forward(object, copy);
    if (UNLIKELY(tracer->verifying))
        verify_forward(span, object, copy, size);
    if (copier->scanned)
        fix_queue_copy(tracer, copier->span, copy, size);
    return copy;
}

static inline spin_lock *fix_claim(struct span *span, const char *object)
{
    return &span_blocks(span)->claims[((uintptr_t)object >> CARD_SHIFT) % BLOCK_CARDS];
}

/* A marked object may be in another tracer's hands, so the format is not asked about it. */
ALWAYS_INLINE char *fix_where(struct span *span, char *object)
{
    if (UNLIKELY(LOAD_RELAXED(span->reached)) && span_is_marked(span, object))
        return object;
    return span->format->is_forwarded(object);
}

ALWAYS_INLINE mps_res_t fix_evacuate(struct tracer *tracer, struct span *span, mps_addr_t *ref_io,
                                     enum manner manner)
{
    char *const object = *ref_io;
    if (manner == MANNER_PARALLEL) {
        os_prefetch_to_write(object);
        spin_acquire(fix_claim(span, object));
    }
    char *moved = fix_where(span, object);
    if (moved == NULL) {
        moved = fix_copy(tracer, span, object);
        if (UNLIKELY(moved == NULL)) {
            (void)fix_mark(tracer, span, object, manner);
            moved = object;
        } else if (manner == MANNER_CAREFUL) {
            weakness_on_reach(tracer, span, object);
        }
    }
    if (manner == MANNER_PARALLEL)
        spin_release(fix_claim(span, object));
    *ref_io = moved;
    return MPS_RES_OK;
}

/* These stay out of line so that marking needs no stack frame. */
static NEVER_INLINE mps_res_t fix_evacuate_serial(struct tracer *tracer, mps_addr_t *ref_io,
                                                  struct span *span)
{
    return fix_evacuate(tracer, span, ref_io, MANNER_SERIAL);
}

static NEVER_INLINE mps_res_t fix_evacuate_parallel(struct tracer *tracer, mps_addr_t *ref_io,
                                                    struct span *span)
{
    return fix_evacuate(tracer, span, ref_io, MANNER_PARALLEL);
}

ALWAYS_INLINE mps_res_t fix_delay(struct tracer *tracer, struct span *span, char *object)
{
    const size_t unit = span_unit_of(span, object), next = tracer->next_delayed;
    struct card_bits *const bits = &span->bits[unit / 64];
    os_prefetch_to_write(bits);
    tracer->delayed[next] = (struct delayed){bits, (uintptr_t)span + unit % 64};
    tracer->next_delayed = next + 1;
    return UNLIKELY((next + 1) % BATCH_SIZE == 0) ? batch_turn(tracer) : MPS_RES_OK;
}

ALWAYS_INLINE mps_res_t fix_exact(struct tracer *tracer, mps_addr_t *ref_io, enum manner manner)
{
    char *const object = *(_mps_any_pointer_t *)ref_io;
    struct span *const span = map_find(tracer->map, object);
    if (UNLIKELY(span == NULL))
        return MPS_RES_OK;
    const unsigned condemned = span->condemned & tracer->heeded;
    tracer->findings |= span->finding;
    if (condemned & CONDEMNED_EVACUATE)
        return manner == MANNER_SERIAL     ? fix_evacuate_serial(tracer, ref_io, span)
               : manner == MANNER_PARALLEL ? fix_evacuate_parallel(tracer, ref_io, span)
                                           : fix_evacuate(tracer, span, ref_io, MANNER_CAREFUL);
    if (condemned == 0)
        return MPS_RES_OK;
    if (manner == MANNER_PARALLEL || (manner == MANNER_SERIAL && tracer->delaying))
        return fix_delay(tracer, span, object);
    (void)fix_mark(tracer, span, object, manner);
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
    (void)(tracer->parallel  ? fix_parallel(ss, ref_io)
           : tracer->careful ? fix_careful(ss, ref_io)
                             : fix_serial(ss, ref_io));
}

static void fix_in_place(struct tracer *tracer, struct span *span, char *object)
{
    if (fix_mark(tracer, span, object, MANNER_CAREFUL) && span->movable &&
        tracer->lane == LANE_COLLECTION)
        tracer->arena->collector.pause.pinned++;
}

UNSANITIZED mps_res_t fix_ambiguous(mps_ss_t ss, mps_addr_t *ref_io)
{
    struct tracer *const tracer = tracer_from(ss);
    mps_addr_t word = *(_mps_any_pointer_t *)ref_io;
    struct span *const span = map_find(tracer->map, word);
    if (span == NULL)
        return MPS_RES_OK;
    tracer->findings |= span->finding;
    /* An object's real references have been nailed. This word is a leftover, and its target may
     * already have moved. */
    if ((span->condemned & CONDEMNED_EVACUATE) && !tracer->in_root)
        return MPS_RES_OK;
    char *const object = span->condemned & tracer->heeded
                             ? span_ambiguous_target(span, os_valgrind_vouch(word))
                             : NULL;
    if (object != NULL)
        fix_in_place(tracer, span, object);
    return MPS_RES_OK;
}

void tracer_pin(struct tracer *tracer, mps_addr_t object)
{
    struct span *const span = map_find(tracer->map, object);
    if (span->condemned & tracer->heeded)
        fix_in_place(tracer, span, object);
}

OFTEN_INLINE mps_addr_t tracer_reached(struct tracer *tracer, struct span *span, mps_addr_t object)
{
    if (!(span->condemned & tracer->heeded & CONDEMNED_EVACUATE))
        return span_is_marked(span, object) ? object : NULL;
    if (!tracer->parallel)
        return fix_where(span, object);
    spin_acquire(fix_claim(span, object));
    char *const where = fix_where(span, object);
    spin_release(fix_claim(span, object));
    return where;
}
