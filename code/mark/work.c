/* work.c: the packets in which reached objects wait to be scanned.
 *
 * A tracer pushes and pops in one packet without a lock. It publishes a packet that is full, or
 * half of one when another tracer is hungry, and any tracer may take what is published. */
#include "mark/mark.h"

#include <string.h>

static struct packet *work_make_packet(struct tracing *tracing)
{
    struct memory *const memory = &tracing->heap->memory;
    void *packet = NULL;
    spin_acquire(&memory->sharing);
    if (tracing->unused_reserve < tracing->reserve + TRACING_RESERVE_PACKETS)
        packet = tracing->unused_reserve++;
    else if (!LOAD_RELAXED(tracing->out_of_room) &&
             scratch_take(&packet, &tracing->packets, memory, sizeof(struct packet)) != MPS_RES_OK)
        STORE_RELAXED(tracing->out_of_room, true);
    spin_release(&memory->sharing);
    return packet;
}

static struct packet *work_new_packet(struct tracer *tracer)
{
    struct tracing *const tracing = tracer->tracing;
    struct packet *packet = tracer->spare_packet;
    tracer->spare_packet = NULL;
    if (packet != NULL)
        return packet;
    spin_acquire(&tracing->packet_lock);
    packet = tracing->free_packets;
    if (packet != NULL) {
        tracing->free_packets = packet->next;
        STORE_RELAXED(tracing->free_count, tracing->free_count - 1);
    }
    spin_release(&tracing->packet_lock);
    return packet != NULL || tracer->background ? packet : work_make_packet(tracing);
}

static void work_free_packet(struct tracing *tracing, struct packet *packet)
{
    if (packet == NULL)
        return;
    spin_acquire(&tracing->packet_lock);
    packet->next = tracing->free_packets;
    tracing->free_packets = packet;
    STORE_RELAXED(tracing->free_count, tracing->free_count + 1);
    spin_release(&tracing->packet_lock);
}

void work_stock(struct tracing *tracing)
{
    while (LOAD_RELAXED(tracing->free_count) < BACKGROUND_PACKETS && !tracing->out_of_room)
        work_free_packet(tracing, work_make_packet(tracing));
}

static void work_hold(struct tracer *tracer, struct packet *packet, size_t count)
{
    tracer->packet = packet;
    tracer->floor = packet != NULL ? packet->entries : NULL;
    tracer->top = packet != NULL ? packet->entries + count : NULL;
    tracer->ceiling = packet != NULL ? packet->entries + PACKET_CAPACITY : NULL;
}

static void work_publish_packet(struct tracer *tracer, struct packet *packet, size_t count)
{
    packet->count = count;
    spin_acquire(&tracer->lock);
    packet->next = tracer->published[tracer->work_list];
    STORE_RELAXED(tracer->published[tracer->work_list], packet);
    spin_release(&tracer->lock);
}

static void work_postpone(struct tracer *tracer, struct work work)
{
    struct span *const span = work_span(work);
    const size_t header = span_header_size(span);
    char *limit = work.object + work_size(work);
    if (work_size(work) == 0) {
        /* The background may not ask the format, but then the bitmaps know: see slices.c. */
        limit = tracer->background && span_is_recorded(span)
                    ? span_piece_limit(span, work.object - header) + header
                    : tracer_end_object(tracer, span, work.object);
        if (!span_is_large_object(span) || span->progress == 0)
            tracer->marked += (size_t)(limit - work.object);
    }
    if (span->scanned)
        tracer_postpone(tracer, span, work.object - header, limit - header);
}

void work_overflow(struct tracer *tracer, struct work work)
{
    struct packet *const packet = work_new_packet(tracer);
    if (packet == NULL) {
        work_postpone(tracer, work);
        return;
    }
    if (tracer->packet != NULL)
        work_publish_packet(tracer, tracer->packet, PACKET_CAPACITY);
    packet->entries[0] = work;
    work_hold(tracer, packet, 1);
}

void work_set_aside(struct tracer *tracer, struct work work)
{
    struct packet *packet = tracer->set_aside;
    if (packet == NULL || packet->count == PACKET_CAPACITY) {
        packet = work_new_packet(tracer);
        if (packet == NULL) {
            work_postpone(tracer, work);
            return;
        }
        packet->next = tracer->set_aside;
        packet->count = 0;
        tracer->set_aside = packet;
    }
    packet->entries[packet->count++] = work;
}

static bool work_take_from(struct tracer *tracer, struct tracer *owner)
{
    const enum work_list work_list = tracer->work_list;
    if (LOAD_RELAXED(owner->published[work_list]) == NULL)
        return false;
    spin_acquire(&owner->lock);
    struct packet *const packet = owner->published[work_list];
    if (packet != NULL)
        STORE_RELAXED(owner->published[work_list], packet->next);
    spin_release(&owner->lock);
    if (packet == NULL)
        return false;
    if (tracer->spare_packet == NULL)
        tracer->spare_packet = tracer->packet;
    else
        work_free_packet(tracer->tracing, tracer->packet);
    work_hold(tracer, packet, packet->count);
    return true;
}

bool work_take_own(struct tracer *tracer)
{
    return work_take_from(tracer, tracer);
}

bool work_steal(struct tracer *tracer)
{
    struct tracing *const tracing = tracer->tracing;
    const size_t count = tracing->heap->workers->limit;
    for (size_t step = 0, index = tracer->index; step < count; step++) {
        index = index + 1 == count ? 0 : index + 1;
        if (work_take_from(tracer, &tracing->tracers[index]))
            return true;
    }
    return false;
}

bool work_is_published(const struct tracer *tracer)
{
    TRACERS_FOR (other, tracer->tracing)
        if (LOAD_RELAXED(other->published[tracer->work_list]) != NULL)
            return true;
    return false;
}

/* The bottom of a stack is nearest the roots, and so tends to lead to the most. */
void work_share(struct tracer *tracer)
{
    const size_t count = (size_t)(tracer->top - tracer->floor);
    const size_t given = tracer->huge != NULL ? count : count / 2;
    struct packet *const packet = given > 0 ? work_new_packet(tracer) : NULL;
    if (packet == NULL)
        return;
    memcpy(packet->entries, tracer->floor, given * sizeof(struct work));
    memmove(tracer->floor, tracer->floor + given, (count - given) * sizeof(struct work));
    tracer->top -= given;
    work_publish_packet(tracer, packet, given);
}

void work_publish(struct tracer *tracer)
{
    (void)batch_finish(tracer);

    if (tracer->huge != NULL)
        work_push(tracer, work_make_marked(tracer->huge, tracer->huge->origin, 0));
    tracer->huge = NULL;
    while (tracer->set_aside != NULL) {
        struct packet *const packet = tracer->set_aside;
        tracer->set_aside = packet->next;
        work_publish_packet(tracer, packet, packet->count);
    }
    if (tracer->top != tracer->floor)
        work_publish_packet(tracer, tracer->packet, (size_t)(tracer->top - tracer->floor));
    else
        work_free_packet(tracer->tracing, tracer->packet);
    work_free_packet(tracer->tracing, tracer->spare_packet);
    tracer->spare_packet = NULL;
    work_hold(tracer, NULL, 0);
}

void work_change_list(struct tracing *tracing, enum work_list to, enum work_list from)
{
    TRACERS_FOR (tracer, tracing) {
        INVARIANT(tracer->published[to] == NULL);
        tracer->published[to] = tracer->published[from];
        tracer->published[from] = NULL;
    }
}

void work_forget_pool(struct tracing *tracing, mps_pool_t pool)
{
    TRACERS_FOR (tracer, tracing) {
        for (struct packet **link = &tracer->published[WORK_LIST_SLICES]; *link != NULL;) {
            struct packet *const packet = *link;
            size_t kept = 0;
            for (size_t entry = 0; entry < packet->count; entry++)
                if (work_span(packet->entries[entry])->shown.pool != pool)
                    packet->entries[kept++] = packet->entries[entry];
            packet->count = kept;
            if (kept > 0) {
                link = &packet->next;
            } else { /* Whoever takes a packet counts on finding work in it. */
                *link = packet->next;
                work_free_packet(tracing, packet);
            }
        }
    }
}

void work_release(struct tracing *tracing)
{
    scratch_release(&tracing->packets, &tracing->heap->memory);
    tracing->free_packets = NULL;
    tracing->free_count = 0;
    tracing->unused_reserve = tracing->reserve;
}

void tracing_check(struct tracing *tracing)
{
    TRACERS_FOR (tracer, tracing) {
        INVARIANT_NAMED("published", tracer->packet == NULL && tracer->huge == NULL);
        INVARIANT_NAMED("published", tracer->next_delayed == 0 && !tracer->other_half_delayed &&
                                         tracer->first_waiting == tracer->next_waiting);
        INVARIANT_NAMED("finished", tracer->published[WORK_LIST_COLLECTION] == NULL);
        INVARIANT_NAMED("finished", tracer->published[WORK_LIST_SLICES] == NULL ||
                                        tracing->heap->stage == STAGE_MARKING);
    }
}
