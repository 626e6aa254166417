/* message_contents.c: reads a fetched message. Only its object changes, so only that needs the
 * lock. */
#include "api/api.h"

static bool message_check(mps_message_t message, mps_message_type_t type, const char *call)
{
    if (LIKELY(message->fetched && message->type == type))
        return true;
    mps_misuse(MPS_HERE,
               "%s: %p is not a fetched message of type %u. Check mps_message_type, and "
               "read a message before discarding it.",
               call, (void *)message, type);
    return false;
}

static const struct bulletin *message_bulletin(mps_message_t message, mps_message_type_t type,
                                               const char *call)
{
    static const struct bulletin blank;
    return message_check(message, type, call)
               ? CONTAINER_OF(message, struct bulletin, notice.message)
               : &blank;
}

static void message_read_object(mps_addr_t *ref_o, mps_arena_t arena, mps_message_t message,
                                mps_message_type_t type, const char *call)
{
    arena_enter(arena, call);
    if (message_check(message, type, call)) {
        *(_mps_any_pointer_t *)ref_o = message->object;
        /* The place may be in an object whose format promises MPS_STORE. */
        if (arena->heap.carded > 0)
            *heap_card_at(&arena->heap, ref_o) = 1;
    }
    arena_leave(arena);
}

mps_message_type_t mps_message_type(mps_arena_t arena, mps_message_t message)
{
    (void)arena;
    return message->type;
}

mps_clock_t mps_message_clock(mps_arena_t arena, mps_message_t message)
{
    (void)arena;
    if (!message_check(message, message->type, "mps_message_clock") ||
        message->type == mps_message_type_finalization())
        return 0;
    return CONTAINER_OF(message, struct notice, message)->clock;
}

const char *mps_message_gc_start_why(mps_arena_t arena, mps_message_t message)
{
    static const char *const reasons[MPS_CAUSE_COUNT] = {
        [MPS_CAUSE_NURSERY] = "The nursery is full.",
        [MPS_CAUSE_GROWTH] = "The old generation is due for collection.",
        [MPS_CAUSE_SHORTAGE] = "Memory is short.",
        [MPS_CAUSE_IDLE] = "The client offered idle time.",
        [MPS_CAUSE_START] = "The client asked for an incremental full collection.",
        [MPS_CAUSE_COLLECT] = "The client asked for an immediate full collection.",
        [MPS_CAUSE_TRANSFORM] = "The client applied a transform.",
        [MPS_CAUSE_RAMP] = "An allocation pattern that asks for a full collection has ended.",
        [MPS_CAUSE_STRESS] = "TIDEPOOL=stress asks for frequent collections."};
    (void)arena;
    return reasons
        [message_bulletin(message, mps_message_type_gc_start(), "mps_message_gc_start_why")->cause];
}

size_t mps_message_gc_condemned_size(mps_arena_t arena, mps_message_t message)
{
    (void)arena;
    return message_bulletin(message, mps_message_type_gc(), "mps_message_gc_condemned_size")
        ->condemned;
}

size_t mps_message_gc_live_size(mps_arena_t arena, mps_message_t message)
{
    (void)arena;
    return message_bulletin(message, mps_message_type_gc(), "mps_message_gc_live_size")->live;
}

size_t mps_message_gc_not_condemned_size(mps_arena_t arena, mps_message_t message)
{
    (void)arena;
    return message_bulletin(message, mps_message_type_gc(), "mps_message_gc_not_condemned_size")
        ->not_condemned;
}

size_t mps_message_mourning_count(mps_arena_t arena, mps_message_t message)
{
    (void)arena;
    return message_check(message, mps_message_type_mourning(), "mps_message_mourning_count")
               ? message->count
               : 0;
}

size_t mps_message_splat_count(mps_arena_t arena, mps_message_t message)
{
    (void)arena;
    return message_check(message, mps_message_type_splat(), "mps_message_splat_count")
               ? message->count
               : 0;
}

void mps_message_finalization_ref(mps_addr_t *ref_o, mps_arena_t arena, mps_message_t message)
{
    message_read_object(ref_o, arena, message, mps_message_type_finalization(),
                        "mps_message_finalization_ref");
}

void mps_message_ephemeron_ref(mps_addr_t *ref_o, mps_arena_t arena, mps_message_t message)
{
    message_read_object(ref_o, arena, message, mps_message_type_ephemeron(),
                        "mps_message_ephemeron_ref");
}

void mps_message_mourning_ref(mps_addr_t *ref_o, mps_arena_t arena, mps_message_t message)
{
    message_read_object(ref_o, arena, message, mps_message_type_mourning(),
                        "mps_message_mourning_ref");
}
