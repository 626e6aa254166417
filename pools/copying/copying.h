/* copying.h: evacuation, ageing and compaction. Every moving class has these.
 *
 * Invariant, verified as each collection begins:
 *   closed  Between collections no promotion buffer has a span. */
#ifndef COPYING_COPYING_H
#define COPYING_COPYING_H

#include "mark/tracer.h"

enum destination { TO_YOUNG, TO_OLD, TO_VECTORS, DESTINATION_COUNT };

/* Where one tracer copies one pool's objects to one destination. The pointers are base pointers. */
struct promotion_buffer {
    _Alignas(CACHE_LINE) char *free;
    char *limit;
    char *start; /* Copies from here on are not yet counted. */
    struct span *span;
    mps_pool_t pool; /* The one copied from. */
    size_t copied;   /* Bytes, in this collection. */
    enum destination destination;
    bool sorts;     /* It leaves vectors to the next. */
    bool exhausted; /* Of memory. The remaining survivors are marked in place. */
    bool scanned;   /* The objects hold references. */
};

/* evacuate.c */

/* Fixes a reference into a span that is being evacuated, in each manner. */
MPS_INTERNAL mps_res_t evacuate_serial(struct tracer *tracer, mps_addr_t *ref_io,
                                       struct span *span);
MPS_INTERNAL mps_res_t evacuate_parallel(struct tracer *tracer, mps_addr_t *ref_io,
                                         struct span *span);
MPS_INTERNAL mps_res_t evacuate_careful(struct tracer *tracer, mps_addr_t *ref_io,
                                        struct span *span);
/* Serves the slots that have waited longest, up to half of all that can wait. */
MPS_INTERNAL void evacuate_oldest(struct tracer *tracer);
/* The address of an object of a condemned span if it has been reached; otherwise null. */
MPS_INTERNAL mps_addr_t tracer_reached(struct tracer *tracer, struct span *span, mps_addr_t object);

/* Evacuates the target of a slot that holds `word`, once that has had time to reach the cache. */
ALWAYS_INLINE void evacuate_later(struct tracer *tracer, struct span *span, char *object,
                                  layout_word *slot, mps_word_t word)
{
    os_prefetch_to_write(object - span->format->header_size);
    __builtin_prefetch(object + CACHE_LINE / 2 - 1);
    const size_t next = tracer->next_waiting;
    tracer->waiting[next % WAITING_SLOTS] = (struct waiting_slot){slot, word, object, span};
    tracer->next_waiting = next + 1;
    if (next + 1 - tracer->first_waiting == WAITING_SLOTS)
        evacuate_oldest(tracer);
}

/* Before and after a long scan: the words that it is about to go through. */
static inline void evacuate_expect(struct tracer *tracer, const char *base, const char *limit)
{
    tracer->foresight.next = base + -(uintptr_t)base % sizeof(char *);
    tracer->foresight.limit = tracer->peeking ? limit - (uintptr_t)limit % sizeof(char *) : NULL;
    tracer->foresight.begun = false;
}

static inline void evacuate_expect_nothing(struct tracer *tracer)
{
    tracer->foresight.limit = NULL;
}

/* False if no slot was waiting. */
ALWAYS_INLINE bool evacuate_some(struct tracer *tracer)
{
    if (tracer->first_waiting == tracer->next_waiting)
        return false;
    evacuate_oldest(tracer);
    return true;
}

ALWAYS_INLINE void evacuate_stop_racing(struct tracer *tracer)
{
    STORE_RELEASE(tracer->racing, false);
}

/* Serves every slot. A tracer must do this before it turns to anything but scanning. */
static inline void evacuate_waiting(struct tracer *tracer)
{
    while (evacuate_some(tracer))
        continue;
    evacuate_stop_racing(tracer);
}

/* promotion.c */

MPS_INTERNAL mps_res_t promotion_create(mps_pool_t pool);
MPS_INTERNAL void promotion_destroy(mps_pool_t pool);
/* Finds room for an object of up to a block. False if there is none. */
MPS_INTERNAL bool promotion_refill(struct tracing *tracing, struct promotion_buffer *buffer,
                                   size_t size);
/* Before dirty cards are shared out: no tracer may go on filling a span that another will scan. */
MPS_INTERNAL void promotion_leave_written_spans(struct heap *heap);
/* Before and after a collection. The second returns the bytes copied. */
MPS_INTERNAL void promotion_begin(struct heap *heap);
MPS_INTERNAL size_t promotion_end(struct heap *heap);
/* The bytes that the last collection copied from a pool, to old spans or to young ones. */
MPS_INTERNAL size_t promotion_copied(mps_pool_t pool, bool to_old);

/* ageing.c */

/* What a collection asks of the spans that it condemns. */
struct ageing_terms {
    bool move_all;   /* Move all that can move. */
    bool tenure_all; /* Leave nothing young. */
    bool thorough;   /* Free all that can be freed. */
};

/* Asks a span's class what to do with it, and bends the answer to what is possible. */
MPS_INTERNAL mps_treatment_t ageing_treatment(struct span *span, struct ageing_terms terms);
/* Learns from what survived in the pool in the last collection. */
MPS_INTERNAL void ageing_learn(mps_pool_t pool);

static inline bool treatment_tenures(mps_treatment_t treatment)
{
    return treatment != MPS_TREAT_MARK && treatment != MPS_TREAT_EVACUATE;
}

/* compaction.c. Sweeping must be finished. */

/* Whether emptying the sparse spans would free at least `worthwhile` bytes. */
MPS_INTERNAL bool compaction_pays(struct heap *heap, size_t worthwhile);
/* If so, makes candidates of those with up to `budget` bytes of objects. False if there are none.
 */
MPS_INTERNAL bool compaction_choose(struct heap *heap, size_t budget, size_t worthwhile);
/* Forgets the candidates and the cards that refer to them, unless slices are marking. */
MPS_INTERNAL void compaction_abandon(struct heap *heap);

#endif
