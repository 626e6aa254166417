/* messages.c: posts messages, and takes them off their queues. */
#include "registry/messages.h"

/* The place of each type among the messages of one collection. */
static const uint8_t queue_places[MESSAGE_TYPE_COUNT] = {
    [mps_message_type_gc_start()] = 0,     [mps_message_type_ephemeron()] = 1,
    [mps_message_type_mourning()] = 2,     [mps_message_type_splat()] = 3,
    [mps_message_type_finalization()] = 4, [mps_message_type_gc()] = 5};

void messages_init(struct messages *messages, struct heap *heap)
{
    registry_init(&messages->undiscarded, heap, false);
}

void messages_check(const struct messages *messages)
{
    registry_check(&messages->undiscarded);
    INVARIANT_NAMED("undiscarded", messages->queued <= messages->undiscarded.count);
}

OFTEN_INLINE bool message_check_fetched(const struct messages *messages, mps_message_t message,
                                        const char *call)
{
    if (LIKELY(handle_is_readable(message, offsetof(struct mps_message_s, seal)) &&
               message->seal == message_seal(messages, message)))
        return true;
    mps_misuse(MPS_HERE,
               "%s: %p is not a fetched message of this arena. Use each result of mps_message_get "
               "with its own arena, and not after discarding it.",
               call, (void *)message);
    return false;
}

void messages_finish(struct messages *messages)
{
    os_flag_close(&messages->flag);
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

static void queue_free(struct messages *messages, struct mps_message_s *message)
{
    message->seal = 0;
    record_give(&messages->undiscarded.heap->memory, message, queue_record_size(message->type));
}

void message_discard(struct messages *messages, struct mps_message_s *message)
{
    registry_remove(&messages->undiscarded, message);
    queue_free(messages, message);
}

static inline void queue_count(struct messages *messages, size_t queued)
{
    if (messages->flag.shown.open && (queued > 0) != (messages->queued > 0))
        os_flag_set(&messages->flag, queued > 0);
    STORE_RELAXED(messages->queued, queued);
}

void message_post(struct messages *messages, struct mps_message_s *message, mps_message_type_t type)
{
    struct message_queue *const queue = &messages->queues[type];
    *message = (struct mps_message_s){.object = message->object,
                                      .count = message->count,
                                      .place = (messages->round * 8 + queue_places[type]) &
                                               (UINT64_MAX >> 8),
                                      .type = type & 7};
    if (!queue->enabled) {
        queue_free(messages, message);
        return;
    }
    *(queue->first == NULL ? &queue->first : &queue->last->next) = message;
    queue->last = message;
    ring_append(&messages->undiscarded.young, &message->in_registry);
    messages->undiscarded.count++;
    queue_count(messages, messages->queued + 1);
}

/* Returns a notice or a bulletin, as suits the type; or null. */
static void *queue_new_notice(struct messages *messages, mps_message_type_t type)
{
    void *record;
    if (!messages_are_enabled(messages, type) ||
        record_take_zeroed(&record, &messages->undiscarded.heap->memory, queue_record_size(type)) !=
            MPS_RES_OK)
        return NULL;
    /* Reading the processor's time is a system call, so a round shares one reading. */
    if (messages->clock == 0)
        messages->clock = mps_clock();
    struct notice *const notice = record;
    notice->clock = messages->clock;
    notice->message.type = type & 7;
    return notice;
}

bool notice_post(struct messages *messages, mps_message_type_t type, mps_addr_t object,
                 size_t count)
{
    struct notice *const notice = queue_new_notice(messages, type);
    if (notice == NULL)
        return false;
    notice->message.object = object;
    notice->message.count = count;
    message_post(messages, &notice->message, type);
    return true;
}

void messages_post_start(struct messages *messages, mps_cause_t cause)
{
    messages->round++;
    messages->clock = 0;
    messages->end = NULL;
    if (heap_used(messages->undiscarded.heap) == 0)
        return;
    struct bulletin *const start = queue_new_notice(messages, mps_message_type_gc_start());
    if (start == NULL && messages_are_enabled(messages, mps_message_type_gc_start()))
        return;
    messages->end = queue_new_notice(messages, mps_message_type_gc());
    if (start == NULL)
        return;
    start->cause = cause;
    if (messages->end == NULL && messages_are_enabled(messages, mps_message_type_gc()))
        queue_free(messages, &start->notice.message);
    else
        message_post(messages, &start->notice.message, mps_message_type_gc_start());
}

void messages_post_end(struct messages *messages, const struct pause_record *pause)
{
    struct bulletin *const end = messages->end;
    if (end != NULL) {
        end->notice.clock = mps_clock();
        end->condemned = pause->condemned;
        end->live = pause->survived;
        end->not_condemned = pause->not_condemned;
        message_post(messages, &end->notice.message, mps_message_type_gc());
    }
    messages->end = NULL;
    messages->round++;
}

void messages_purge(struct messages *messages, mps_message_type_t type, mps_pool_t pool)
{
    struct message_queue *const queue = &messages->queues[type];
    size_t queued = messages->queued;
    for (struct mps_message_s **link = &queue->first; *link != NULL;) {
        struct mps_message_s *const message = *link;
        if (pool == NULL || mps_span_of(pool, message->object) != NULL) {
            *link = message->next;
            message_discard(messages, message);
            queued--;
        } else {
            queue->last = message;
            link = &message->next;
        }
    }
    queue_count(messages, queued);
}

void messages_forget_pool(struct messages *messages, mps_pool_t pool)
{
    struct registry *const undiscarded = &messages->undiscarded;
    for (mps_message_type_t type = 0; type < MESSAGE_TYPE_COUNT; type++)
        messages_purge(messages, type, pool);
    registry_include_old(undiscarded);
    RING_FOR (struct mps_message_s, message, &undiscarded->young, in_registry)
        if (mps_span_of(pool, message->object) != NULL)
            message->object = NULL;
}

struct mps_message_s *message_fetch(struct messages *messages, mps_message_type_t type)
{
    struct mps_message_s *const message = messages->queues[type].first;
    if (message != NULL) {
        messages->queues[type].first = message->next;
        message->seal = message_seal(messages, message);
        queue_count(messages, messages->queued - 1);
    }
    return message;
}
