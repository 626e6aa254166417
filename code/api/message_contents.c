/* message_contents.c: reads a fetched message. Only its object changes, so only that needs the
 * lock. */
#include "api/api.h"

static bool message_is_fetched(mps_arena_t arena, mps_message_t message, const char *call)
{
    return HANDLE_CHECK(arena, call) && message_check_fetched(&arena->messages, message, call);
}

static bool message_check(mps_arena_t arena, mps_message_t message, mps_message_type_t type,
                          const char *call)
{
    if (!message_is_fetched(arena, message, call))
        return false;
    if (UNLIKELY(message->type != type))
        mps_misuse(MPS_HERE,
                   "%s: %p is not a fetched message of type %u, but of type %u. Check "
                   "mps_message_type first.",
                   call, (void *)message, type, (unsigned)message->type);
    return message->type == type;
}

static const struct bulletin *message_bulletin(mps_arena_t arena, mps_message_t message,
                                               mps_message_type_t type, const char *call)
{
    static const struct bulletin blank;
    return message_check(arena, message, type, call)
               ? CONTAINER_OF(message, struct bulletin, notice.message)
               : &blank;
}

static void message_read_object(mps_addr_t *ref_o, mps_arena_t arena, mps_message_t message,
                                mps_message_type_t type, const char *call)
{
    if (!POINTER_CHECK(ref_o, call) || !arena_enter(arena, call))
        return;
    if (message_check(arena, message, type, call)) {
        *(_mps_any_pointer_t *)ref_o = message->object;
        /* The place may be in an object whose format promises MPS_STORE. */
        if (arena->heap.carded > 0)
            *heap_card_at(&arena->heap, ref_o) = 1;
    }
    arena_leave(arena);
}

mps_message_type_t mps_message_type(mps_arena_t arena, mps_message_t message)
{
    return message_is_fetched(arena, message, __func__) ? message->type : MESSAGE_TYPE_COUNT;
}

mps_clock_t mps_message_clock(mps_arena_t arena, mps_message_t message)
{
    if (!message_is_fetched(arena, message, __func__) ||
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
        [MPS_CAUSE_FREEZE] = "The client asked to freeze what is live.",
        [MPS_CAUSE_THAW] = "The client thawed what was frozen.",
        [MPS_CAUSE_TRANSFORM] = "The client applied a transform.",
        [MPS_CAUSE_RAMP] = "An allocation pattern that asks for a full collection has ended.",
        [MPS_CAUSE_STRESS] = "TIDEPOOL=stress asks for frequent collections."};
    return reasons[message_bulletin(arena, message, mps_message_type_gc_start(), __func__)->cause];
}

size_t mps_message_gc_condemned_size(mps_arena_t arena, mps_message_t message)
{
    return message_bulletin(arena, message, mps_message_type_gc(), __func__)->condemned;
}

size_t mps_message_gc_live_size(mps_arena_t arena, mps_message_t message)
{
    return message_bulletin(arena, message, mps_message_type_gc(), __func__)->live;
}

size_t mps_message_gc_not_condemned_size(mps_arena_t arena, mps_message_t message)
{
    return message_bulletin(arena, message, mps_message_type_gc(), __func__)->not_condemned;
}

size_t mps_message_mourning_count(mps_arena_t arena, mps_message_t message)
{
    return message_check(arena, message, mps_message_type_mourning(), __func__) ? message->count
                                                                                : 0;
}

size_t mps_message_splat_count(mps_arena_t arena, mps_message_t message)
{
    return message_check(arena, message, mps_message_type_splat(), __func__) ? message->count : 0;
}

void mps_message_finalization_ref(mps_addr_t *ref_o, mps_arena_t arena, mps_message_t message)
{
    message_read_object(ref_o, arena, message, mps_message_type_finalization(), __func__);
}

void mps_message_ephemeron_ref(mps_addr_t *ref_o, mps_arena_t arena, mps_message_t message)
{
    message_read_object(ref_o, arena, message, mps_message_type_ephemeron(), __func__);
}

void mps_message_mourning_ref(mps_addr_t *ref_o, mps_arena_t arena, mps_message_t message)
{
    message_read_object(ref_o, arena, message, mps_message_type_mourning(), __func__);
}
