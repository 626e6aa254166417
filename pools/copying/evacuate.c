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
    tracer->scanned_copies += size;
    if (tracer->top != tracer->floor) {
        struct work *const last = tracer->top - 1;
        if (last->object + work_size(*last) == copy && work_size(*last) < EVACUATE_RUN_SIZE &&
            (last->span_and_size << (64 - WORK_SIZE_SHIFT)) == ((uintptr_t)span + WORK_COPIED)
                                                                   << (64 - WORK_SIZE_SHIFT)) {
            last->span_and_size += size << WORK_SIZE_SHIFT;
            return;
        }
    }
    work_push(tracer, work_make_copied(span, copy, size));
}

/* Returns the copy, or null if the object is to stay. `layout` is that of its format, if any. */
ALWAYS_INLINE char *evacuate_copy(struct tracer *tracer, struct span *span, char *object,
                                  const struct layout *layout)
{
    const struct mps_fmt_s *const format = span->format;
    char *const old = object - format->header_size;
    struct layout_shape shape = {0};
    const bool simple = layout != NULL && layout_shape_of(&shape, layout, old, layout_load(old));
    const size_t size = simple           ? shape.size
                        : layout != NULL ? layout_block_size(layout, old)
                                         : (size_t)((char *)format->methods.skip(object) - object);
    struct promotion_buffer *buffer = span->promotion_buffers + DESTINATION_COUNT * tracer->index;
    if (UNLIKELY(size >= VECTOR_SIZE))
        buffer += buffer->sorts;

    if (UNLIKELY(size > (uintptr_t)buffer->limit - (uintptr_t)buffer->free) &&
        (size > BLOCK_SIZE || !promotion_refill(tracer->tracing, buffer, size)))
        return NULL;
    if (UNLIKELY(!LOAD_RELAXED(span->evacuated)))
        STORE_RELAXED(span->evacuated, true);
    char *const base = buffer->free, *const copy = base + (object - old);
    buffer->free = base + size;
    evacuate_bytes(base, old, size);
    if (buffer->destination != TO_YOUNG)
        span_record(buffer->span, base, base + size);
    if (layout != NULL)
        layout_forward(layout, old, copy);
    else
        format->methods.forward(object, copy);
    if (UNLIKELY(tracer->verifying))
        tracer->heap->verifier->forward(span, object, copy, size);
    if (!buffer->scanned)
        return copy;
    if (!simple || UNLIKELY(!buffer->span->plain)) {
        evacuate_queue(tracer, buffer->span, copy, size);
    } else if (shape.slots_end > shape.first_slot) {
        tracer->scanned_copies += size;
        work_push(tracer, work_make_slots(buffer->span, copy + shape.first_slot,
                                          size_min(shape.slots_end, size) - shape.first_slot));
    }
    return copy;
}

static inline spin_lock *evacuate_claim(struct span *span, const char *object)
{
    return &span_blocks(span)->claims[((uintptr_t)object >> CARD_SHIFT) % BLOCK_CARDS];
}

/* A marked object may be in another tracer's hands, so the format is not asked about it. */
ALWAYS_INLINE char *evacuate_where(struct span *span, char *object, const struct layout *layout)
{
    if (UNLIKELY(LOAD_RELAXED(span->reached)) && span_is_marked(span, object))
        return object;
    return layout != NULL ? layout_forwardee(layout, layout_load(object - layout->header_size))
                          : span->format->methods.is_forwarded(object);
}

ALWAYS_INLINE char *evacuate_as(struct tracer *tracer, struct span *span, char *object,
                                const struct layout *layout, enum manner manner)
{
    if (manner == MANNER_PARALLEL) {
        os_prefetch_to_write(object);
        spin_acquire(evacuate_claim(span, object));
    }
    char *moved = evacuate_where(span, object, layout);
    if (moved == NULL) {
        moved = evacuate_copy(tracer, span, object, layout);
        if (UNLIKELY(moved == NULL)) {
            (void)mark_object(tracer, span, object, manner);
            moved = object;
        } else if (manner == MANNER_CAREFUL) {
            tracer_on_reach(tracer, span, object);
        }
    }
    if (manner == MANNER_PARALLEL)
        spin_release(evacuate_claim(span, object));
    return moved;
}

/* Returns where the object now is. */
ALWAYS_INLINE char *evacuate_object(struct tracer *tracer, struct span *span, char *object,
                                    enum manner manner)
{
    const struct layout *const layout = span->format->layout;
    return layout != NULL ? evacuate_as(tracer, span, object, layout, manner)
                          : evacuate_as(tracer, span, object, NULL, manner);
}

ALWAYS_INLINE mps_res_t evacuate(struct tracer *tracer, struct span *span, mps_addr_t *ref_io,
                                 enum manner manner)
{
    *(_mps_any_pointer_t *)ref_io =
        evacuate_object(tracer, span, *(_mps_any_pointer_t *)ref_io, manner);
    return MPS_RES_OK;
}

ALWAYS_INLINE void evacuate_slots(struct tracer *tracer, enum manner manner)
{
    size_t index = tracer->first_waiting;
    const size_t limit = index + size_min(tracer->next_waiting - index, WAITING_SLOTS / 2);
    tracer->first_waiting = limit;
    for (; index != limit; index++) {
        const struct waiting_slot *const waiting = &tracer->waiting[index % WAITING_SLOTS];
        char *const moved = evacuate_object(tracer, waiting->span, waiting->object, manner);
        STORE_RELAXED(*waiting->slot, waiting->word + (mps_word_t)(moved - waiting->object));
    }
}

NEVER_INLINE void evacuate_oldest(struct tracer *tracer)
{
    INVARIANT(tracer->manner != MANNER_CAREFUL);
    if (tracer_is_parallel(tracer))
        evacuate_slots(tracer, MANNER_PARALLEL);
    else
        evacuate_slots(tracer, MANNER_SERIAL);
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
        return evacuate_where(span, object, span->format->layout);
    spin_acquire(evacuate_claim(span, object));
    char *const where = evacuate_where(span, object, span->format->layout);
    spin_release(evacuate_claim(span, object));
    return where;
}
