/* evacuate.c: copies a survivor out of its span, and leaves a forwarding object behind. */
#include "mark/mark.h"
#include "pools/copying/copying.h"

#include <string.h>

/* Most objects are a few words long, and a call would cost more than the copy. */
ALWAYS_INLINE void evacuate_bytes(char *to, const char *from, size_t size)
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
#define EVACUATE_RUN_SIZE 128

ALWAYS_INLINE void evacuate_queue(struct tracer *tracer, struct span *span, char *copy, size_t size)
{
    if (tracer->top != tracer->floor) {
        struct work *const last = tracer->top - 1;
        if (last->object + work_size(*last) == copy && work_size(*last) < EVACUATE_RUN_SIZE &&
            work_span(*last) == span) {
            last->span_and_size += size << WORK_SIZE_SHIFT;
            return;
        }
    }
    work_push(tracer, work_make_copied(span, copy, size));
}

/* Returns the copy, or null if the object is to stay. */
ALWAYS_INLINE char *evacuate_copy(struct tracer *tracer, struct span *span, char *object)
{
    const struct mps_fmt_s *const format = span->format;
    const size_t size = (size_t)(format_skip(format, object) - object);
    struct promotion_buffer *buffer = span->promotion_buffers + DESTINATION_COUNT * tracer->index;
    if (UNLIKELY(size >= VECTOR_SIZE))
        buffer += buffer->sorts;

    if (UNLIKELY(size > (uintptr_t)buffer->limit - (uintptr_t)buffer->free) &&
        (size > BLOCK_SIZE || !promotion_refill(tracer->tracing, buffer, size)))
        return NULL;
    if (UNLIKELY(!LOAD_RELAXED(span->evacuated)))
        STORE_RELAXED(span->evacuated, true);
    char *const base = buffer->free, *const copy = base + format->header_size;
    buffer->free = base + size;
    evacuate_bytes(base, object - format->header_size, size);
    if (buffer->destination != TO_YOUNG)
        span_record(buffer->span, base, base + size);
    format_forward(format, object, copy);
    if (UNLIKELY(tracer->verifying))
        tracer->heap->verifier->forward(span, object, copy, size);
    if (buffer->scanned)
        evacuate_queue(tracer, buffer->span, copy, size);
    return copy;
}

static inline spin_lock *evacuate_claim(struct span *span, const char *object)
{
    return &span_blocks(span)->claims[((uintptr_t)object >> CARD_SHIFT) % BLOCK_CARDS];
}

/* A marked object may be in another tracer's hands, so the format is not asked about it. */
ALWAYS_INLINE char *evacuate_where(struct span *span, char *object)
{
    if (UNLIKELY(LOAD_RELAXED(span->reached)) && span_is_marked(span, object))
        return object;
    return format_is_forwarded(span->format, object);
}

ALWAYS_INLINE mps_res_t evacuate(struct tracer *tracer, struct span *span, mps_addr_t *ref_io,
                                 enum manner manner)
{
    char *const object = *ref_io;
    if (manner == MANNER_PARALLEL) {
        os_prefetch_to_write(object);
        spin_acquire(evacuate_claim(span, object));
    }
    char *moved = evacuate_where(span, object);
    if (moved == NULL) {
        moved = evacuate_copy(tracer, span, object);
        if (UNLIKELY(moved == NULL)) {
            (void)mark_object(tracer, span, object, manner);
            moved = object;
        } else if (manner == MANNER_CAREFUL) {
            tracer_on_reach(tracer, span, object);
        }
    }
    if (manner == MANNER_PARALLEL)
        spin_release(evacuate_claim(span, object));
    *ref_io = moved;
    return MPS_RES_OK;
}

/* These stay out of line so that marking needs no stack frame. */
NEVER_INLINE mps_res_t evacuate_serial(struct tracer *tracer, mps_addr_t *ref_io, struct span *span)
{
    return evacuate(tracer, span, ref_io, MANNER_SERIAL);
}

NEVER_INLINE mps_res_t evacuate_parallel(struct tracer *tracer, mps_addr_t *ref_io,
                                         struct span *span)
{
    return evacuate(tracer, span, ref_io, MANNER_PARALLEL);
}

NEVER_INLINE mps_res_t evacuate_careful(struct tracer *tracer, mps_addr_t *ref_io,
                                        struct span *span)
{
    return evacuate(tracer, span, ref_io, MANNER_CAREFUL);
}

OFTEN_INLINE mps_addr_t tracer_reached(struct tracer *tracer, struct span *span, mps_addr_t object)
{
    if (!(span->condemned & tracer->condemned_mask & CONDEMNED_EVACUATE))
        return span_is_marked(span, object) ? object : NULL;
    if (!tracer_is_parallel(tracer))
        return evacuate_where(span, object);
    spin_acquire(evacuate_claim(span, object));
    char *const where = evacuate_where(span, object);
    spin_release(evacuate_claim(span, object));
    return where;
}
