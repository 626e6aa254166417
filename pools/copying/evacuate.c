/* evacuate.c: copies a survivor out of its span, and leaves a forwarding object behind.
 *
 * Parallel tracers must agree on what becomes of an object. A forward method is not atomic, so they
 * take a lock on its card. With a layout they race instead: each may copy it, and one
 * compare-and-swap decides. That cannot decide between a copy and a mark, which is what an object
 * gets when there is no room. So once room runs out, the races end, and all take the lock.
 *
 * Invariant:
 *   no-mark-in-race  While any tracer is racing, no object of an evacuated span becomes marked. */
#include "mark/mark.h"
#include "pools/copying/copying.h"

#include <string.h>

/* Copies are scanned depth first, so that a structure stays together: it is quicker to read, and
 * its blocks fall empty when it dies. Neighbours share one call of `scan`, up to this many bytes.
 */
#define EVACUATE_RUN_SIZE 128
/* An atomic operation waits for all earlier stores, so their memory is fetched this far ahead. */
#define EVACUATE_LOOK_AHEAD 512
#define EVACUATE_PREFETCHED_SLOTS 16
#define EVACUATE_FORESEEN 16
#define EVACUATE_FORESEEN_SIZE 256
/* The most that is read ahead for one object moved: the rest of a big one may be plain bytes. */
#define EVACUATE_FORESIGHT_STEP (4 * KIB)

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
    } else if (size == 8) {
        memcpy(to, from, 8);
    } else {
        memcpy(to, from, size);
    }
    /* NOLINTEND(clang-analyzer-core.NonNullParamChecker) */
}

/* What a parallel tracer holds while it calls the methods of an object that may move. */
static inline spin_lock *evacuate_claim(struct span *span, const char *object)
{
    return &span_blocks(span)->claims[((uintptr_t)object >> CARD_SHIFT) % BLOCK_CARDS];
}

/* The buffer that has room for an object of the span, or null. */
ALWAYS_INLINE struct promotion_buffer *evacuate_room(struct tracer *tracer, struct span *span,
                                                     size_t size)
{
    struct promotion_buffer *buffer = span->promotion_buffers + DESTINATION_COUNT * tracer->index;
    if (UNLIKELY(size >= VECTOR_SIZE))
        buffer += buffer->sorts;
    if (UNLIKELY(size > (uintptr_t)buffer->limit - (uintptr_t)buffer->free) &&
        (size > BLOCK_SIZE || !promotion_refill(tracer->tracing, buffer, size)))
        return NULL;
    os_prefetch_to_write(buffer->free + EVACUATE_LOOK_AHEAD);
    return buffer;
}

/* Makes what has been copied to the start of the buffer's room a survivor. */
ALWAYS_INLINE void evacuate_commit(struct tracer *tracer, struct span *span, char *object,
                                   struct promotion_buffer *buffer, size_t size)
{
    char *const base = buffer->free;
    buffer->free = base + size;
    tracer->scanned_copies += buffer->scanned ? size : 0;
    if (UNLIKELY(!LOAD_RELAXED(span->evacuated)))
        STORE_RELAXED(span->evacuated, true);
    if (buffer->destination != TO_YOUNG)
        span_record(buffer->span, base, base + size);
    if (UNLIKELY(tracer->verifying))
        tracer->heap->verifier->forward(span, object, base + span_header_size(span), size);
}

ALWAYS_INLINE void evacuate_queue(struct tracer *tracer, struct span *span, char *copy, size_t size)
{
    if (tracer->top != tracer->floor) {
        struct work *const last = tracer->top - 1;
        if (last->object + work_size(*last) == copy && work_size(*last) < EVACUATE_RUN_SIZE &&
            last->span_and_size == work_make_copied(span, copy, work_size(*last)).span_and_size) {
            last->span_and_size += size << WORK_SIZE_SHIFT;
            return;
        }
    }
    work_push(tracer, work_make_copied(span, copy, size));
}

/* Fetches what a new copy refers to, and the locks that go with that. Only the client knows which
 * words are references, so this takes whatever looks like one. A careful tracer finds few that lead
 * anywhere new, and does without. */
ALWAYS_INLINE void evacuate_peek(const struct tracer *tracer, const char *base, size_t size,
                                 enum manner manner)
{
    const size_t end = size_min(size, EVACUATE_PREFETCHED_SLOTS * sizeof(char *));
    for (size_t offset = 0; offset + sizeof(char *) <= end; offset += sizeof(char *)) {
        const char *word;
        memcpy(&word, base + offset, sizeof word);
        if (!tracer->scan.shown._mps_zones[((uintptr_t)word >> BLOCK_SHIFT) % ZONE_COUNT])
            continue;
        os_prefetch_to_write(word);
        struct span *const span = manner == MANNER_PARALLEL ? map_find(tracer->map, word) : NULL;
        if (span != NULL)
            os_prefetch_to_write(evacuate_claim(span, word));
    }
}

/* A scan method waits for each object that is moved for it, so a long scan would meet one cache
 * miss after another. At the first, this fetches what the next few words that look alike refer to,
 * and then one more each time. Words that have been fixed no longer look so.
 *
 * It reads words that the method may never come to, so it keeps clear of guard pages. */
static NEVER_INLINE UNSANITIZED void evacuate_foresee(struct tracer *tracer)
{
    struct foresight *const foresight = &tracer->foresight;
    const unsigned char *const zones = tracer->heap->young_zones;
    const char *next = foresight->next;
    if (!foresight->begun && map_find(tracer->map, next)->had_stack) {
        evacuate_expect_nothing(tracer);
        return;
    }
    const char *const limit =
        next + size_min((size_t)(foresight->limit - next), EVACUATE_FORESIGHT_STEP);
    const size_t size = size_min(foresight->size, EVACUATE_FORESEEN_SIZE);
    for (size_t wanted = foresight->begun ? 1 : EVACUATE_FORESEEN; next < limit;) {
        const char *word;
        __builtin_memcpy(&word, next, sizeof word);
        next += sizeof word;
        if (!(zones[((uintptr_t)word >> BLOCK_SHIFT) % ZONE_COUNT] & CONDEMNED_EVACUATE))
            continue;
        os_prefetch_to_write(word);
        for (size_t left = size; left > 0; left = size_excess(left, CACHE_LINE))
            __builtin_prefetch(word + left - 1);
        struct span *const span = tracer_is_parallel(tracer) ? map_find(tracer->map, word) : NULL;
        if (span != NULL)
            os_prefetch_to_write(evacuate_claim(span, word));
        if (--wanted == 0)
            break;
    }
    foresight->next = next;
    foresight->begun = true;
}

/* Fetches what the first few slots of a simple object refer to. False if none needs fixing. */
ALWAYS_INLINE bool evacuate_prefetch_targets(const struct tracer *tracer,
                                             const struct layout *layout, const char *base,
                                             struct layout_shape shape)
{
    const size_t end =
        size_min(shape.slots_end, shape.first_slot + EVACUATE_PREFETCHED_SLOTS * LAYOUT_WORD);
    bool any = end < shape.slots_end;
    for (size_t offset = shape.first_slot; offset < end; offset += LAYOUT_WORD) {
        const mps_word_t target = layout_load(base + offset) & layout->values.address_mask;
        if (tracer->scan.shown._mps_zones[(target >> BLOCK_SHIFT) % ZONE_COUNT]) {
            os_prefetch_to_write((char *)target - layout->header_size);
            any = true;
        }
    }
    return any;
}

/* Of an object that is not simple. */
static size_t evacuate_size(struct tracer *tracer, const struct layout *layout, char *base,
                            mps_word_t header)
{
    const struct class_shape *const shape =
        class_cache_find(&tracer->classes, layout, base, header);
    return shape != NULL ? shape->size : layout_read_size(layout, base, header);
}

/* These two return where the object is, having copied it unless it was forwarded; or null if there
 * is no room. */

ALWAYS_INLINE char *evacuate_by_methods(struct tracer *tracer, struct span *span, char *object,
                                        enum manner manner)
{
    const struct mps_fmt_s *const format = span->format;
    char *const forwardee = format->methods.is_forwarded(object);
    if (forwardee != NULL)
        return forwardee;
    const size_t size = (size_t)((char *)format->methods.skip(object) - object);
    struct promotion_buffer *const buffer = evacuate_room(tracer, span, size);
    if (UNLIKELY(buffer == NULL))
        return NULL;
    char *const copy = buffer->free + format->header_size;
    tracer->foresight.size = size;
    evacuate_bytes(buffer->free, object - format->header_size, size);
    format->methods.forward(object, copy);
    evacuate_commit(tracer, span, object, buffer, size);
    if (buffer->scanned) {
        evacuate_queue(tracer, buffer->span, copy, size);
        if (manner != MANNER_CAREFUL && LIKELY(tracer->peeking))
            evacuate_peek(tracer, copy - format->header_size, size, manner);
    }
    if (manner == MANNER_CAREFUL)
        tracer_on_reach(tracer, span, object);
    return copy;
}

ALWAYS_INLINE char *evacuate_declared(struct tracer *tracer, struct span *span, char *object,
                                      const struct layout *layout, enum manner manner)
{
    char *const old = object - layout->header_size;
    mps_word_t header = LOAD_ACQUIRE(*(layout_word *)old);
    char *const forwardee = layout_forwardee(layout, header);
    if (forwardee != NULL)
        return forwardee;
    struct layout_shape shape = {0};
    const bool simple = layout_shape_of(&shape, layout, old, header);
    const size_t size = LIKELY(simple) ? shape.size : evacuate_size(tracer, layout, old, header);
    struct promotion_buffer *const buffer = evacuate_room(tracer, span, size);
    if (UNLIKELY(buffer == NULL))
        return NULL;
    char *const copy = buffer->free + layout->header_size;
    if (manner != MANNER_PARALLEL) {
        evacuate_bytes(buffer->free, old, size);
        layout_forward(layout, old, copy);
    } else {
        *(layout_word *)buffer->free = header;
        evacuate_bytes(buffer->free + LAYOUT_WORD, old + LAYOUT_WORD, size - LAYOUT_WORD);
        if (UNLIKELY(!layout_race_to_forward(layout, old, &header, copy)))
            return layout_forwardee(layout, header);
    }
    evacuate_commit(tracer, span, object, buffer, size);
    if (buffer->scanned && UNLIKELY(!simple || !buffer->span->plain)) {
        evacuate_queue(tracer, buffer->span, copy, size);
        if (manner != MANNER_CAREFUL && LIKELY(tracer->peeking))
            evacuate_peek(tracer, copy - layout->header_size, size, MANNER_SERIAL);
    } else if (buffer->scanned &&
               evacuate_prefetch_targets(tracer, layout, copy - layout->header_size, shape)) {
        work_push(tracer, work_make_slots(buffer->span, copy + shape.first_slot,
                                          shape.slots_end - shape.first_slot));
    }
    if (manner == MANNER_CAREFUL)
        tracer_on_reach(tracer, span, object);
    return copy;
}

/* A marked object may be in another tracer's hands, so its format is not asked about it. */
ALWAYS_INLINE bool evacuate_is_marked(struct span *span, const char *object)
{
    return UNLIKELY(LOAD_RELAXED(span->reached)) && span_is_marked(span, object);
}

/* Races */

/* A tracer says that it races and then looks for room, while one that has none says so and then
 * looks for racers. So at least one of them sees the other. */
ALWAYS_INLINE void evacuate_start_racing(struct tracer *tracer)
{
    if (!tracer->racing)
        (void)__atomic_exchange_n(&tracer->racing, true, __ATOMIC_SEQ_CST);
    if (UNLIKELY(__atomic_load_n(&tracer->tracing->out_of_room, __ATOMIC_SEQ_CST)))
        evacuate_stop_racing(tracer);
}

/* A racer must not wait for a card, since its holder may be waiting for the races to end. */
ALWAYS_INLINE void evacuate_lock(struct tracer *tracer, struct span *span, const char *object)
{
    evacuate_stop_racing(tracer);
    spin_acquire(evacuate_claim(span, object));
}

static NEVER_INLINE void evacuate_end_races(struct tracer *tracer)
{
    __atomic_store_n(&tracer->tracing->out_of_room, true, __ATOMIC_SEQ_CST);
    TRACERS_FOR (other, tracer->tracing)
        for (unsigned turns = 0; __atomic_load_n(&other->racing, __ATOMIC_SEQ_CST);)
            spin_wait(&turns);
}

/* Returns where the object now is, or null if it must be left to evacuate_object. */
ALWAYS_INLINE char *evacuate_racing(struct tracer *tracer, struct span *span, char *object)
{
    const struct layout *const layout = span->format->layout;
    if (layout == NULL || UNLIKELY(!tracer->racing))
        return NULL;
    return evacuate_is_marked(span, object)
               ? object
               : evacuate_declared(tracer, span, object, layout, MANNER_PARALLEL);
}

/* Returns where the object now is. */
ALWAYS_INLINE char *evacuate_object(struct tracer *tracer, struct span *span, char *object,
                                    enum manner manner)
{
    const struct layout *const layout = span->format->layout;
    if (manner == MANNER_PARALLEL) {
        os_prefetch_to_write(object);
        evacuate_lock(tracer, span, object);
    }
    char *moved = evacuate_is_marked(span, object) ? object
                  : layout != NULL ? evacuate_declared(tracer, span, object, layout, manner)
                                   : evacuate_by_methods(tracer, span, object, manner);
    if (UNLIKELY(moved == NULL)) {
        if (manner == MANNER_PARALLEL && layout != NULL) {
            evacuate_end_races(tracer);
            moved = format_is_forwarded(span->format, object);
        }
        if (moved == NULL) {
            (void)mark_object(tracer, span, object, manner);
            moved = object;
        }
    }
    if (manner == MANNER_PARALLEL)
        spin_release(evacuate_claim(span, object));
    return moved;
}

/* The ways in */

ALWAYS_INLINE mps_res_t evacuate(struct tracer *tracer, struct span *span, mps_addr_t *ref_io,
                                 enum manner manner)
{
    _mps_any_pointer_t *const reference = ref_io;
    if ((uintptr_t)tracer->foresight.next < (uintptr_t)tracer->foresight.limit)
        evacuate_foresee(tracer);
    *reference = evacuate_object(tracer, span, *reference, manner);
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

ALWAYS_INLINE char *evacuate_waiting_target(struct tracer *tracer,
                                            const struct waiting_slot *waiting, enum manner manner)
{
    if (manner != MANNER_PARALLEL)
        return evacuate_object(tracer, waiting->span, waiting->object, manner);
    char *const raced = evacuate_racing(tracer, waiting->span, waiting->object);
    if (LIKELY(raced != NULL))
        return raced;
    mps_addr_t moved = waiting->object;
    (void)evacuate_parallel(tracer, &moved, waiting->span);
    evacuate_start_racing(tracer);
    return moved;
}

ALWAYS_INLINE void evacuate_slots(struct tracer *tracer, enum manner manner)
{
    size_t index = tracer->first_waiting;
    const size_t limit = index + size_min(tracer->next_waiting - index, WAITING_SLOTS / 2);
    tracer->first_waiting = limit;
    if (manner == MANNER_PARALLEL)
        evacuate_start_racing(tracer);
    for (; index != limit; index++) {
        const struct waiting_slot *const waiting = &tracer->waiting[index % WAITING_SLOTS];
        char *const moved = evacuate_waiting_target(tracer, waiting, manner);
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

ALWAYS_INLINE char *evacuate_where(struct span *span, char *object)
{
    return evacuate_is_marked(span, object) ? object : format_is_forwarded(span->format, object);
}

OFTEN_INLINE mps_addr_t tracer_reached(struct tracer *tracer, struct span *span, mps_addr_t object)
{
    if (!(span->condemned & tracer->condemned_mask & CONDEMNED_EVACUATE))
        return span_is_marked(span, object) ? object : NULL;
    if (!tracer_is_parallel(tracer))
        return evacuate_where(span, object);
    evacuate_lock(tracer, span, object);
    char *const where = evacuate_where(span, object);
    spin_release(evacuate_claim(span, object));
    return where;
}
