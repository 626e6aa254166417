/* queue.c: posts messages, and hands them to the client. */
#include "arena/arena.h"

/* The place of each type among the messages of one collection. */
static const uint8_t queue_places[MESSAGE_TYPE_COUNT] = {
    [mps_message_type_gc_start()] = 0,     [mps_message_type_ephemeron()] = 1,
    [mps_message_type_mourning()] = 2,     [mps_message_type_splat()] = 3,
    [mps_message_type_finalization()] = 4, [mps_message_type_gc()] = 5};

void messages_init(struct messages *messages)
{
    registry_init(&messages->undiscarded, false);
}

void messages_finish(struct messages *messages)
{
    os_descriptor_close(&messages->flag);
}

void messages_fork_child(struct messages *messages)
{
    os_flag_renew(&messages->flag);
    if (messages->queued > 0)
        os_flag_set(&messages->flag, true);
}

static size_t queue_record_size(mps_message_type_t type)
{
    if (type == mps_message_type_gc_start() || type == mps_message_type_gc())
        return sizeof(struct bulletin);
    return type == mps_message_type_finalization() ? sizeof(struct mps_message_s)
                                                   : sizeof(struct notice);
}

static void queue_free(mps_arena_t arena, struct mps_message_s *message)
{
    message->fetched = false;
    record_give(arena, message, queue_record_size(message->type));
}

static void queue_discard(mps_arena_t arena, struct mps_message_s *message)
{
    registry_remove(&arena->messages.undiscarded, message);
    queue_free(arena, message);
}

static inline void queue_count(struct messages *messages, size_t queued)
{
    if (messages->flag.open && (queued > 0) != (messages->queued > 0))
        os_flag_set(&messages->flag, queued > 0);
    STORE_RELAXED(messages->queued, queued);
}

void message_post(mps_arena_t arena, struct mps_message_s *message, mps_message_type_t type)
{
    struct messages *const messages = &arena->messages;
    struct message_queue *const queue = &messages->queues[type];
    *message = (struct mps_message_s){.object = message->object,
                                      .count = message->count,
                                      .sequence = (messages->round * 8 + queue_places[type]) &
                                                  (UINT64_MAX >> 8),
                                      .type = type & 7};
    if (!queue->enabled) {
        queue_free(arena, message);
        return;
    }
    *(queue->first == NULL ? &queue->first : &queue->last->next) = message;
    queue->last = message;
    ring_append(&messages->undiscarded.young, &message->in_registry);
    messages->undiscarded.count++;
    queue_count(messages, messages->queued + 1);
}

/* Returns a notice or a bulletin, as suits the type; or null. */
static void *queue_new_notice(mps_arena_t arena, mps_message_type_t type)
{
    struct messages *const messages = &arena->messages;
    void *record;
    if (!messages_are_enabled(messages, type) ||
        record_take_zeroed(&record, arena, queue_record_size(type)) != MPS_RES_OK)
        return NULL;
    /* Reading the processor's time is a system call, so a round shares one reading. */
    if (messages->clock == 0)
        messages->clock = mps_clock();
    struct notice *const notice = record;
    notice->clock = messages->clock;
    notice->message.type = type & 7;
    return notice;
}

bool notice_post(mps_arena_t arena, mps_message_type_t type, mps_addr_t object, size_t count)
{
    struct notice *const notice = queue_new_notice(arena, type);
    if (notice == NULL)
        return false;
    notice->message.object = object;
    notice->message.count = count;
    message_post(arena, &notice->message, type);
    return true;
}

void messages_post_start(mps_arena_t arena, mps_cause_t cause)
{
    struct messages *const messages = &arena->messages;
    messages->round++;
    messages->clock = 0;
    messages->end = NULL;
    if (schedule_used_size(arena) == 0)
        return;
    struct bulletin *const start = queue_new_notice(arena, mps_message_type_gc_start());
    if (start == NULL && messages_are_enabled(messages, mps_message_type_gc_start()))
        return;
    messages->end = queue_new_notice(arena, mps_message_type_gc());
    if (start == NULL)
        return;
    start->cause = cause;
    if (messages->end == NULL && messages_are_enabled(messages, mps_message_type_gc()))
        queue_free(arena, &start->notice.message);
    else
        message_post(arena, &start->notice.message, mps_message_type_gc_start());
}

void messages_post_end(mps_arena_t arena, const struct pause_record *pause)
{
    struct bulletin *const end = arena->messages.end;
    if (end != NULL) {
        end->notice.clock = mps_clock();
        end->condemned = pause->condemned;
        end->live = pause->survived;
        end->not_condemned = pause->not_condemned;
        message_post(arena, &end->notice.message, mps_message_type_gc());
    }
    arena->messages.end = NULL;
    arena->messages.round++;
}

void messages_trace(struct tracer *tracer)
{
    struct registry *const undiscarded = &tracer->arena->messages.undiscarded;
    RING_FOR (struct mps_message_s, message, &undiscarded->young, in_registry) {
        mps_addr_t object = message->object;
        tracer_fix(tracer, &object);
        registry_update(tracer->arena, undiscarded, message, object);
    }
}

/* Discards the queued messages of a type: those about one pool's objects, or all. */
static void queue_purge(mps_arena_t arena, mps_message_type_t type, mps_pool_t pool)
{
    struct message_queue *const queue = &arena->messages.queues[type];
    size_t queued = arena->messages.queued;
    for (struct mps_message_s **link = &queue->first; *link != NULL;) {
        struct mps_message_s *const message = *link;
        if (pool == NULL || mps_span_of(pool, message->object) != NULL) {
            *link = message->next;
            queue_discard(arena, message);
            queued--;
        } else {
            queue->last = message;
            link = &message->next;
        }
    }
    queue_count(&arena->messages, queued);
}

void messages_forget_pool(mps_pool_t pool)
{
    struct registry *const undiscarded = &pool->arena->messages.undiscarded;
    for (mps_message_type_t type = 0; type < MESSAGE_TYPE_COUNT; type++)
        queue_purge(pool->arena, type, pool);
    registry_include_old(undiscarded);
    RING_FOR (struct mps_message_s, message, &undiscarded->young, in_registry)
        if (mps_span_of(pool, message->object) != NULL)
            message->object = NULL;
}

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
    if (!queue_check_type(type, call))
        return;
    arena_enter(arena, call);
    arena->messages.queues[type].enabled = enabled;
    if (!enabled)
        queue_purge(arena, type, NULL);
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
    return LOAD_RELAXED(arena->messages.queued) > 0;
}

mps_bool_t mps_message_queue_type(mps_message_type_t *type_o, mps_arena_t arena)
{
    const struct mps_message_s *first = NULL;
    arena_enter(arena, "mps_message_queue_type");
    for (mps_message_type_t type = 0; type < MESSAGE_TYPE_COUNT; type++) {
        const struct mps_message_s *const message = arena->messages.queues[type].first;
        if (message != NULL && (first == NULL || message->sequence < first->sequence))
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
    arena_enter(arena, "mps_message_get");
    struct message_queue *const queue = &arena->messages.queues[type];
    struct mps_message_s *const message = queue->first;
    if (message != NULL) {
        queue->first = message->next;
        message->fetched = true;
        queue_count(&arena->messages, arena->messages.queued - 1);
        *message_o = message;
    }
    arena_leave(arena);
    return message != NULL;
}

void mps_message_discard(mps_arena_t arena, mps_message_t message)
{
    arena_enter(arena, "mps_message_discard");
    if (LIKELY(message->fetched))
        queue_discard(arena, message);
    else
        mps_misuse(MPS_HERE,
                   "mps_message_discard: %p is not a fetched message. Discard each "
                   "result of mps_message_get once.",
                   (void *)message);
    arena_leave(arena);
}

mps_res_t mps_message_fd(int *fd_o, mps_arena_t arena)
{
    struct messages *const messages = &arena->messages;
    arena_enter(arena, "mps_message_fd");
    if (!os_descriptor_is_ours(&messages->flag) && os_flag_open(&messages->flag) &&
        messages->queued > 0)
        os_flag_set(&messages->flag, true);
    const bool open = messages->flag.open;
    if (open)
        *fd_o = messages->flag.number;
    arena_leave(arena);
    return open ? MPS_RES_OK : MPS_RES_RESOURCE;
}
