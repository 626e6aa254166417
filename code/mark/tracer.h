/* tracer.h: the threads that find what is reachable, and the work that they share.
 *
 * Each tracing thread has a tracer. An object that is reached waits in a packet until it is
 * scanned. Between jobs all waiting work is published, so any tracer can carry on with it. All of
 * this runs while the world is stopped, but for marking in the background.
 *
 * Invariants, the last two verified by tracing_check:
 *   pinned-first  All that must stay in place is marked before anything is evacuated.
 *   ended         A marked object has its end bit by the time cards of young spans are scanned.
 *   recorded      What a scan finds is put on the cards that it covered, before the next scan.
 *   published     Between pauses no tracer has work in hand, or marks that it has put off.
 *   finished      Between pauses only slices have work, and only while they are marking. */
#ifndef MARK_TRACER_H
#define MARK_TRACER_H

#include "barrier/barrier.h"
#include "base/scan.h"
#include "layout/classes.h"
#include "roots/roots.h"

#define TRACER_LIMIT SETTINGS_MOST_THREADS
#define BATCH_SIZE ((size_t)32)

/* A marked object, a short run of those or of copies, or the slots of one copy. The size takes the
 * top bits of the span's address, which no mapping uses, and the lowest three say which it is. */
struct work {
    char *object; /* For slots too, their address plus the size of a header. */
    uintptr_t span_and_size;
};

#define WORK_SIZE_SHIFT 48
#define WORK_COPIED 1U
#define WORK_SLOTS 2U
#define WORK_ENDED 4U /* A marked object has its end bit already. */

static inline struct work work_make_marked(struct span *span, char *object, size_t size)
{
    return (struct work){object, (uintptr_t)span | size << WORK_SIZE_SHIFT};
}

/* Of unknown size. `survivor` is 1 if its start bit is set, and otherwise 0. */
static inline struct work work_make_unsized(struct span *span, char *object, uint64_t survivor)
{
    return (struct work){object, (uintptr_t)span + survivor * WORK_ENDED};
}

static inline struct work work_make_copied(struct span *span, char *object, size_t size)
{
    return (struct work){object, ((uintptr_t)span + WORK_COPIED) | size << WORK_SIZE_SHIFT};
}

/* Of a simple object of a layout, in a plain span. */
static inline struct work work_make_slots(struct span *span, char *slots, size_t size)
{
    return (struct work){slots,
                         ((uintptr_t)span + WORK_COPIED + WORK_SLOTS) | size << WORK_SIZE_SHIFT};
}

static inline bool work_is_slots(struct work work)
{
    return work.span_and_size & WORK_SLOTS;
}

static inline bool work_is_copied(struct work work)
{
    return work.span_and_size & WORK_COPIED;
}

static inline struct span *work_span(struct work work)
{
    return (struct span *)(work.span_and_size & (((uintptr_t)1 << WORK_SIZE_SHIFT) - CACHE_LINE));
}

/* 0 for a marked object whose size is not known yet. */
static inline size_t work_size(struct work work)
{
    return work.span_and_size >> WORK_SIZE_SHIFT;
}

#define PACKET_CAPACITY 254 /* So that eight packets fit a block of scratch memory. */

struct packet {
    struct packet *next;
    size_t count;
    struct work entries[PACKET_CAPACITY];
};

/* A mark that is put off. */
struct delayed {
    struct span *span;
    char *object;
};

/* A slot whose target is on its way to the cache, to be evacuated. */
struct waiting_slot {
    layout_word *slot;
    mps_word_t word;
    char *object;
    struct span *span;
};

#define WAITING_SLOTS ((size_t)16)

/* The span that is being scanned, as far as marking needs it. Most references stay within it. */
struct nearby {
    uintptr_t origin;
    size_t
        size; /* 0 unless its objects are marked in place, and scanning them is all that is due. */
    struct card_bits *bits;
    struct span *span;
    unsigned shift;
};

/* The words that a scan method has still to come to. See evacuate_foresee. */
struct foresight {
    const char *next, *limit;
    bool begun;
    size_t size; /* Of the last object that methods have moved. The next is likely to be alike. */
};

/* Slices keep their work on a list of their own, while minor collections come and go. */
enum work_list { WORK_LIST_COLLECTION, WORK_LIST_SLICES, WORK_LIST_COUNT };

/* How a tracer answers for weak slots, pairs and ephemerons. See weak/slots.c. */
enum mode {
    MODE_DISCOVER, /* Record those that cannot be decided yet. */
    MODE_RESOLVE,  /* File them by key, too. */
    MODE_FIRE,     /* The same, but this ephemeron fires. */
    MODE_JUDGE,    /* Splat what a dead mourner has lost, and keep nothing alive. */
    MODE_SETTLE,   /* Splat all that is dead. */
    MODE_SLICE,    /* Leave them for the last pause. */
    MODE_FOLLOW    /* Treat them as strong. */
};

enum manner {
    MANNER_SERIAL,
    MANNER_PARALLEL,
    MANNER_CAREFUL /* Serial, and the weakness hook hears of each object that is reached. */
};

/* What the scan in progress is of. */
enum source {
    SOURCE_OBJECT,
    SOURCE_ROOT,
    SOURCE_STACK,    /* One whose owner has been reached, by when objects may have moved. */
    SOURCE_DEPENDENT /* An object whose card is only DIRTY_DEPENDENT. */
};

struct weakness;

/* Hook: how weak slots are answered, and what a careful tracer tells of an object that it has just
 * reached, by its old address. See weak/weak.h. */
struct weakness_hook {
    mps_res_t (*fix_slot)(struct scan_state *scan, struct slot *slot);
    mps_res_t (*fix_weak_rank)(mps_ss_t ss, mps_addr_t *ref_io);
    void (*on_reach)(struct weakness *weakness, struct span *span, mps_addr_t object);
    struct weakness *weakness;
};

struct tracer {
    _Alignas(CACHE_LINE) struct scan_state scan;
    struct span **const *map;
    uint8_t condemned_mask; /* The CONDEMNED bits that count. */
    uint8_t findings;       /* Of the scan in progress. */
    bool suspending;        /* Lift the protection of a chunk before scanning in it. */
    bool background;        /* The client is running. */
    bool verifying;
    bool racing;   /* To forward objects, without a lock. See evacuate.c. */
    bool peeking;  /* Look at words that the client may never have written. Valgrind objects. */
    bool delaying; /* Mark in batches: the bitmaps are not in the cache. */
    bool on_last;  /* Nothing is queued behind the object that is being scanned. */
    enum manner manner;
    enum source source;
    enum mode mode;
    enum work_list work_list;
    size_t index;
    struct work *top, *floor, *ceiling; /* Within `packet`. */
    struct nearby nearby;               /* For a scan method. */
    struct foresight foresight;
    struct packet *packet, *spare_packet;
    struct packet *set_aside; /* In the background: a list of work that needs a pause. */

    struct span *huge; /* A large object that is partly scanned. */
    struct tracing *tracing;
    struct heap *heap;

    mps_addr_t holder; /* The object of weak rank that is being scanned. */

    /* Marks whose bits are on their way to the cache. One half fills while the other waits. */
    size_t next_delayed;
    bool other_half_delayed;
    struct delayed delayed[2 * BATCH_SIZE];

    size_t first_waiting, next_waiting; /* They only rise. */
    struct waiting_slot waiting[WAITING_SLOTS];

    /* In this pause. */
    size_t marked, scanned_copies, scanned_cards; /* Bytes. */
    size_t pinned;                                /* Objects that could have moved. */
    double began, ended; /* Its first and last moments of parallel work, or 0. */

    _Alignas(CACHE_LINE) spin_lock lock;
    struct packet *published[WORK_LIST_COUNT];

    _Alignas(CACHE_LINE) struct class_cache classes;
};

enum sharing {
    SHARING_FORBIDDEN, /* By a format, or for want of processors. */
    SHARING_ALLOWED,   /* But no worker has been started. */
    SHARING_WANTED,    /* The same, and there has been work enough to share. */
    SHARING_READY
};

struct tracing {
    struct tracer *tracers; /* One for each worker; the first is the collecting thread's. */
    struct heap *heap;
    struct barrier *barrier;
    struct world *world;
    struct weakness_hook hook;
    enum sharing sharing;
    double deadline;       /* Of a slice; DEADLINE_BACKGROUND; or 0. */
    bool precleaning_weak; /* Slices scan objects of weak rank, to leave the last pause fewer. */
    bool expired;
    enum card_set walking;              /* What the current job scans. */
    _Alignas(CACHE_LINE) uint32_t busy; /* Tracers that have work in hand. */
    uint32_t hungry;                    /* Tracers that are looking for some. */
    struct span *wide; /* The last vector met whose cards any number of tracers may scan. */

    _Alignas(CACHE_LINE) spin_lock packet_lock;
    struct packet *free_packets;
    size_t free_count;
    struct packet *reserve, *unused_reserve; /* Part of the arena, so tracing can always go on. */
    struct scratch packets;
    struct ring to_space;  /* The spans that have been copied into in this collection. */
    bool sharing_cards;    /* Several tracers are scanning cards. */
    bool out_of_room;      /* Stop asking for blocks. */
    uint8_t root_findings; /* Of all the roots together. */
};

#define TRACING_RESERVE_PACKETS 4
#define DEADLINE_BACKGROUND (-1.0)
/* The background takes no memory, so it is given packets; and it stops while it still has enough
 * for a block full of references. */
#define BACKGROUND_PACKETS 64
#define BACKGROUND_FEWEST_PACKETS 24

#define TRACERS_FOR(name, tracing)                                                                 \
    for (struct tracer *name = (tracing)->tracers;                                                 \
         name < (tracing)->tracers + (tracing)->heap->workers->limit; name++)

static inline struct tracer *tracer_from(mps_ss_t ss)
{
    return CONTAINER_OF(ss, struct tracer, scan.shown);
}

static inline bool tracer_is_parallel(const struct tracer *tracer)
{
    return tracer->manner == MANNER_PARALLEL;
}

/* Whether the span's objects can be scanned in parts. */
static inline bool span_has_parts(const struct span *span)
{
    return format_has_parts(span->format) && !span->shown.pool->setup.has_dependents;
}

/* Whether the span's objects can be traced while the client runs. */
static inline bool span_is_concurrent(const struct span *span)
{
    return span->format->concurrent && span->shown.rank != RANK_AMBIGUOUS &&
           !span->shown.pool->setup.has_dependents;
}

/* batch.c */

/* A half is full: marks from the other, to make room. Returns MPS_RES_OK, to suit a tail call. */
MPS_INTERNAL mps_res_t batch_turn(struct tracer *tracer);
/* Marks all that was put off. False if there was nothing. */
MPS_INTERNAL bool batch_finish(struct tracer *tracer);

/* work.c */

MPS_INTERNAL void tracing_check(struct tracing *tracing);
/* Pushes when the packet is full or missing. Without memory, makes its cards grey instead. */
MPS_INTERNAL void work_overflow(struct tracer *tracer, struct work work);
/* Replaces an empty packet by one of the tracer's own; or by anyone's. */
MPS_INTERNAL bool work_take_own(struct tracer *tracer);
MPS_INTERNAL bool work_steal(struct tracer *tracer);
MPS_INTERNAL bool work_is_published(const struct tracer *tracer);
/* Publishes some of the work in hand; or all of it. */
MPS_INTERNAL void work_share(struct tracer *tracer);
MPS_INTERNAL void work_publish(struct tracer *tracer);
/* Keeps work out of the background's way until work_publish. */
MPS_INTERNAL void work_set_aside(struct tracer *tracer, struct work work);
/* Tries to have BACKGROUND_PACKETS free. The caller holds the arena lock. */
MPS_INTERNAL void work_stock(struct tracing *tracing);
/* Drops the slices' work on a pool's objects. */
MPS_INTERNAL void work_forget_pool(struct tracing *tracing, mps_pool_t pool);
/* Moves all published work from one list to another. */
MPS_INTERNAL void work_change_list(struct tracing *tracing, enum work_list to, enum work_list from);
/* Gives back the packets' memory. No work may remain on any list. */
MPS_INTERNAL void work_release(struct tracing *tracing);

ALWAYS_INLINE void work_push(struct tracer *tracer, struct work work)
{
    if (UNLIKELY(tracer->top == tracer->ceiling))
        work_overflow(tracer, work);
    else
        *tracer->top++ = work;
}

/* findings.c. Ranges are by base pointers. */

/* Leaves a reached object, or a run of them, to be scanned later from its cards. */
MPS_INTERNAL void tracer_postpone(struct tracer *tracer, struct span *span, char *base,
                                  char *limit);
/* Puts the cards of a scanned range in the sets that the findings call for, and clears those. */
MPS_INTERNAL void tracer_record_findings(struct tracer *tracer, struct span *span, char *base,
                                         char *limit);

ALWAYS_INLINE void tracer_end_scan(struct tracer *tracer, struct span *span, char *base,
                                   char *limit)
{
    if (tracer->findings == 0)
        return;
    /* A holder that stays young is scanned again anyway. */
    if ((span->finding & FINDING_YOUNG) && tracer->findings < FINDING_PENDING)
        tracer->findings = 0;
    else
        tracer_record_findings(tracer, span, base, limit);
}

#endif
