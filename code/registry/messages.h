/* messages.h: the arena's message queue.
 *
 * Each type has a queue of its own, so that fetching by type takes constant time. Their places
 * give the order of the whole: by collection, and then by type.
 *
 * Invariant, verified by messages_check:
 *   undiscarded  Every queued message is in the registry, which keeps its object alive. */
#ifndef REGISTRY_MESSAGES_H
#define REGISTRY_MESSAGES_H

#include "base/pause_record.h"
#include "registry/registry.h"

#define MESSAGE_TYPE_COUNT 6

/* A message of any type but finalization. */
struct notice {
    struct mps_message_s message;
    mps_clock_t clock;
};

/* A message about the start or the end of a collection. */
struct bulletin {
    struct notice notice;
    mps_cause_t cause;
    size_t condemned, live, not_condemned;
};

struct message_queue {
    struct mps_message_s *first, *last;
    bool enabled;
};

struct messages {
    struct message_queue queues[MESSAGE_TYPE_COUNT];
    struct registry undiscarded; /* Queued or fetched. Their objects are roots. */
    size_t queued;
    uint64_t round;       /* Rises with each collection. */
    mps_clock_t clock;    /* When this round posted its first notice, or 0. */
    struct bulletin *end; /* Set aside for the collection under way. */
    struct os_flag flag;
};

static inline bool messages_are_enabled(const struct messages *messages, mps_message_type_t type)
{
    return messages->queues[type].enabled;
}

/* A message has no room to name its arena, so its queue stands for its kind. */
static inline mps_word_t message_seal(const struct messages *messages, mps_message_t message)
{
    return mps_handle_seal(message, (const char *)messages);
}

/* Reports misuse by `call` unless the message has been fetched from here, and not discarded. */
MPS_INTERNAL bool message_check_fetched(const struct messages *messages, mps_message_t message,
                                        const char *call);
MPS_INTERNAL void messages_init(struct messages *messages, struct heap *heap);
MPS_INTERNAL void messages_check(const struct messages *messages);
MPS_INTERNAL void messages_finish(struct messages *messages);
MPS_INTERNAL void messages_fork_child(struct messages *messages);
/* Queues a record that is in no registry, or frees it if its type is disabled. */
MPS_INTERNAL void message_post(struct messages *messages, struct mps_message_s *message,
                               mps_message_type_t type);
/* Posts a new notice. False if the type is disabled or there is no memory. */
MPS_INTERNAL bool notice_post(struct messages *messages, mps_message_type_t type, mps_addr_t object,
                              size_t count);
/* Begin and end a round with the messages of a collection: both, or neither. */
MPS_INTERNAL void messages_post_start(struct messages *messages, mps_cause_t cause);
MPS_INTERNAL void messages_post_end(struct messages *messages, const struct pause_record *pause);
/* Takes the first message of a type off its queue, or returns null; and frees a message. */
MPS_INTERNAL struct mps_message_s *message_fetch(struct messages *messages,
                                                 mps_message_type_t type);
MPS_INTERNAL void message_discard(struct messages *messages, struct mps_message_s *message);
/* Discards the queued messages of a type: those about one pool's objects, or all. */
MPS_INTERNAL void messages_purge(struct messages *messages, mps_message_type_t type,
                                 mps_pool_t pool);
/* Drops the queued messages about a pool's objects, and clears the fetched ones. */
MPS_INTERNAL void messages_forget_pool(struct messages *messages, mps_pool_t pool);

#endif
