/* message_queue.c: hands messages to the client. */
#include "api/api.h"

static bool queue_check_type(mps_message_type_t type, const char *call)
{
    if (UNLIKELY(type >= MESSAGE_TYPE_COUNT))
        mps_misuse(MPS_HERE,
                   "%s: %u is not a type of message. Use one of the mps_message_type_ macros.",
                   call, type);
    return type < MESSAGE_TYPE_COUNT;
}

static void queue_enable(mps_arena_t arena, mps_message_type_t type, bool enabled, const char *call)
{
    if (!queue_check_type(type, call) || !arena_enter(arena, call))
        return;
    workers_recall(&arena->workers);
    arena->messages.queues[type].enabled = enabled;
    if (!enabled)
        messages_purge(&arena->messages, type, NULL);
    arena_leave(arena);
}

void mps_message_type_enable(mps_arena_t arena, mps_message_type_t type)
{
    queue_enable(arena, type, true, "mps_message_type_enable");
}

void mps_message_type_disable(mps_arena_t arena, mps_message_type_t type)
{
    queue_enable(arena, type, false, "mps_message_type_disable");
}

/* Interpreters ask at every step, so this takes no lock. */
mps_bool_t mps_message_poll(mps_arena_t arena)
{
    return (!CHECKING || HANDLE_CHECK(arena, __func__)) && LOAD_RELAXED(arena->messages.queued) > 0;
}

mps_bool_t mps_message_queue_type(mps_message_type_t *type_o, mps_arena_t arena)
{
    const struct mps_message_s *first = NULL;
    if (!POINTER_CHECK(type_o, __func__) || !arena_enter(arena, __func__))
        return false;
    for (mps_message_type_t type = 0; type < MESSAGE_TYPE_COUNT; type++) {
        const struct mps_message_s *const message = arena->messages.queues[type].first;
        if (message != NULL && (first == NULL || message->place < first->place))
            first = message;
    }
    if (first != NULL)
        *type_o = first->type;
    arena_leave(arena);
    return first != NULL;
}

mps_bool_t mps_message_get(mps_message_t *message_o, mps_arena_t arena, mps_message_type_t type)
{
    if (!queue_check_type(type, "mps_message_get"))
        return false;
    if (!POINTER_CHECK(message_o, __func__) || !HANDLE_CHECK(arena, __func__))
        return false;
    /* Threads that poll in vain need not contend for the lock. */
    if (LOAD_RELAXED(arena->messages.queued) == 0 && !arena_is_calling_back(arena))
        return false;
    if (!arena_enter(arena, __func__))
        return false;
    struct mps_message_s *const message = message_fetch(&arena->messages, type);
    if (message != NULL)
        *message_o = message;
    arena_leave(arena);
    return message != NULL;
}

void mps_message_discard(mps_arena_t arena, mps_message_t message)
{
    if (!arena_enter(arena, __func__))
        return;
    if (message_check_fetched(&arena->messages, message, __func__))
        message_discard(&arena->messages, message);
    arena_leave(arena);
}

/* Gives the number of the queue's flag, if that is of the kind that the call is for. */
static mps_res_t message_queue_flag(int *number_o, mps_arena_t arena, bool event, const char *call)
{
    if (!arena_enter(arena, call))
        return MPS_RES_PARAM;
    struct messages *const messages = &arena->messages;
    const bool offered = event == OS_FLAG_IS_EVENT;
    if (offered && !os_flag_is_ours(&messages->flag) && os_flag_open(&messages->flag) &&
        messages->queued > 0)
        os_flag_set(&messages->flag, true);
    const bool open = offered && messages->flag.shown.open;
    if (open)
        *number_o = messages->flag.shown.number;
    arena_leave(arena);
    return open ? MPS_RES_OK : offered ? MPS_RES_RESOURCE : MPS_RES_UNIMPL;
}

mps_res_t mps_message_fd(int *fd_o, mps_arena_t arena)
{
    return POINTER_CHECK(fd_o, __func__) ? message_queue_flag(fd_o, arena, false, __func__)
                                         : MPS_RES_PARAM;
}

mps_res_t mps_message_event(void **handle_o, mps_arena_t arena)
{
    if (!POINTER_CHECK(handle_o, __func__))
        return MPS_RES_PARAM;
    int number = 0;
    const mps_res_t res = message_queue_flag(&number, arena, true, __func__);
    if (res == MPS_RES_OK)
        *handle_o = (void *)(intptr_t)number;
    return res;
}
