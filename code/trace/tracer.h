/* tracer.h: finding what is reachable, by marking it in place or evacuating it.
 *
 * Each tracing thread has a tracer. An object that is reached waits in a packet until it is
 * scanned. Between jobs all waiting work is published, so any tracer can carry on with it. All of
 * this runs while the world is stopped.
 *
 * Invariants:
 *   pinned-first  All that must stay in place is marked before anything is evacuated.
 *   ended         A marked object has its end bit by the time notes on young spans are scanned.
 *   noted         What a scan finds is noted on the cards that it covered, before the next scan. */
#ifndef TRACE_TRACER_H
#define TRACE_TRACER_H

#include "heap/heap.h"
#include "trace/scan.h"

#define TRACER_LIMIT 256
#define PACKET_SIZE ((size_t)4096)
#define BATCH_SIZE ((size_t)32)

/* A marked object, or a short run of those or of copies. The size of a run takes the top bits of
 * the span's address, which no mapping uses, and the lowest says that the objects are copies. */
struct work {
    char *object;
    uintptr_t span_and_size;
};

#define WORK_SIZE_SHIFT 48
#define WORK_COPIED 1U

static inline struct work work_make_marked(struct span *span, char *object, size_t size)
{
    return (struct work){object, (uintptr_t)span | size << WORK_SIZE_SHIFT};
}

static inline struct work work_make_copied(struct span *span, char *object, size_t size)
{
    return (struct work){object, ((uintptr_t)span + WORK_COPIED) | size << WORK_SIZE_SHIFT};
}

static inline bool work_is_copied(struct work work)
{
    return work.span_and_size & WORK_COPIED;
}

static inline struct span *work_span(struct work work)
{
    return (struct span *)(work.span_and_size &
                           (((uintptr_t)1 << WORK_SIZE_SHIFT) - 1 - WORK_COPIED));
}

/* 0 for a marked object whose size is not known yet. */
static inline size_t work_size(struct work work)
{
    return work.span_and_size >> WORK_SIZE_SHIFT;
}

#define PACKET_CAPACITY (PACKET_SIZE / sizeof(struct work) - 1)

struct packet {
    struct packet *next;
    size_t count;
    struct work entries[PACKET_CAPACITY];
};

/* A mark that is put off. A span is aligned to 64 bytes, which leaves room for the bit's number. */
struct delayed {
    struct card_bits *bits;
    uintptr_t span_and_bit;
};

/* Slices keep their work in a lane of their own, while minor collections come and go. */
enum lane { LANE_COLLECTION, LANE_SLICES, LANE_COUNT };

enum destination { TO_YOUNG, TO_OLD, TO_VECTORS, DESTINATION_COUNT };

/* Where one tracer copies one pool's objects to one destination. The pointers are base pointers. */
struct copier {
    _Alignas(CACHE_LINE) char *free;
    char *limit;
    char *start; /* Copies from here on are not yet counted. */
    struct span *span;
    mps_pool_t pool; /* The one copied from. */

    size_t copied; /* Bytes, in this collection. */
    bool to_old;
    bool vectors;   /* It takes the vectors of the copier before it. */
    bool sorts;     /* It leaves vectors to the next. */
    bool exhausted; /* Of memory or of time. The remaining survivors are marked in place. */
    bool scanned;   /* The objects hold references. */
};

/* How a tracer answers for weak slots, pairs and ephemerons. See weak/slots.c. */
enum mode {
    MODE_DISCOVER, /* Note those that cannot be decided yet. */
    MODE_RESOLVE,  /* File them by key, too. */
    MODE_FIRE,     /* The same, but this ephemeron fires. */
    MODE_JUDGE,    /* Splat what a dead mourner has lost, and keep nothing alive. */
    MODE_SETTLE,   /* Splat all that is dead. */
    MODE_SLICE,    /* Leave them for the last pause. */
    MODE_FOLLOW    /* Treat them as strong. */
};

struct tracer {
    _Alignas(CACHE_LINE) struct scan_state scan;
    struct span **const *map;
    uint8_t heeded;   /* The CONDEMNED bits that count. */
    uint8_t findings; /* Of the scan in progress. */
    bool parallel;
    bool careful; /* Tell the weakness machinery of each object reached. Serial only. */
    bool echoing; /* The scan in progress is for an ECHO note. */
    bool in_root; /* It is of a root. */
    bool opening; /* Lift the protection of a chunk before scanning in it. */
    bool verifying;
    bool peeking;  /* Look at words that the client may never have written. Valgrind objects. */
    bool delaying; /* Mark in batches, even alone. */
    enum mode mode;
    enum lane lane;
    size_t copier_index;                /* Of its copier, from a span's first. */
    struct work *top, *floor, *ceiling; /* Within `packet`. */
    struct packet *packet, *spare_packet;

    struct span *huge; /* A sole object that is partly scanned. */
    mps_arena_t arena;

    mps_addr_t holder; /* The object of weak rank that is being scanned. */

    /* Marks whose bits are on their way to the cache. One half fills while the other waits. */
    size_t next_delayed;
    bool other_half_delayed;
    struct delayed delayed[2 * BATCH_SIZE];

    /* Bytes, in this pause. */
    size_t marked, scanned_copies, scanned_notes;
    double began, ended; /* Its first and last moments of parallel work, or 0. */

    _Alignas(CACHE_LINE) spin_lock lock;
    struct packet *published[LANE_COUNT];
};

/* The threads that help the collecting one. */
struct crew {
    unsigned limit;   /* Tracers, the collecting thread's included. */
    unsigned started; /* Helper threads. */
    bool wanted;      /* A collection has had work enough to share. */
    bool quitting;
    uint32_t generation; /* Rises with each job. */
    uint32_t door;       /* Twice the helpers inside the job, plus one while it is open. */
    uint32_t sleepers;
    bool on_call; /* More jobs are likely at once, so do not sleep. */
    void (*job)(struct tracer *tracer);
    struct os_worker *threads;
};

struct tracing {
    struct tracer *tracers;
    struct crew crew;
    bool may_share;  /* The formats allow parallel tracing, and there are helpers. */
    bool shareable;  /* The formats allow it. */
    double deadline; /* Of a slice; otherwise 0. */
    bool expired;
    enum note walking;                  /* The notes that the current job scans. */
    _Alignas(CACHE_LINE) uint32_t busy; /* Tracers that have work in hand. */
    uint32_t hungry;                    /* Tracers that are looking for some. */

    _Alignas(CACHE_LINE) spin_lock packet_lock;
    struct packet *free_packets, *reserve; /* The reserve is part of the arena. */
    size_t reserve_count;
    struct ring packet_blocks;
    struct ring to_space;  /* The spans that copiers have added to in this collection. */
    double copy_until;     /* After this, survivors are marked in place instead; or 0. */
    bool sharing_notes;    /* Several tracers are scanning from notes. */
    bool out_of_room;      /* Stop asking for blocks. */
    uint8_t root_findings; /* Of all the roots together. */
};

/* tracers.c */

MPS_INTERNAL void tracing_init(mps_arena_t arena, void *tracers, struct packet *reserve,
                               size_t reserve_count);
/* Before the world stops: starts the helpers if they are wanted, and clears the counts. */
MPS_INTERNAL void tracing_prepare(mps_arena_t arena, size_t expected_work);
/* Sets what every tracer condemns, how it treats weakness and which work it takes. MPS_FIX1 passes
 * every block that is set in `zones`. */
MPS_INTERNAL void tracing_configure(mps_arena_t arena, unsigned heeded, const unsigned char *zones,
                                    enum mode mode, enum lane lane);
/* Chooses the fix function for references of a rank. */
MPS_INTERNAL void tracer_set_rank(struct tracer *tracer, mps_rank_t rank);
MPS_INTERNAL void tracer_set_careful(struct tracer *tracer, bool careful);
MPS_INTERNAL void tracer_set_mode(struct tracer *tracer, enum mode mode);
/* Around a job that other tracers may share. Leaving publishes the work in hand. */
MPS_INTERNAL void tracer_join(struct tracer *tracer);
MPS_INTERNAL void tracer_leave(struct tracer *tracer);
/* Whether work that is big enough should be shared now. If not, it may be next time. */
MPS_INTERNAL bool tracing_should_share(struct tracing *tracing);
MPS_INTERNAL void tracing_set_opening(mps_arena_t arena, bool opening);
MPS_INTERNAL size_t tracing_marked(mps_arena_t arena);

static inline struct tracer *tracer_from(mps_ss_t ss)
{
    return CONTAINER_OF(ss, struct tracer, scan.shown);
}

/* fix.c */

MPS_INTERNAL mps_res_t fix_serial(mps_ss_t ss, mps_addr_t *ref_io);
MPS_INTERNAL mps_res_t fix_parallel(mps_ss_t ss, mps_addr_t *ref_io);
MPS_INTERNAL mps_res_t fix_careful(mps_ss_t ss, mps_addr_t *ref_io);
MPS_INTERNAL mps_res_t fix_ambiguous(mps_ss_t ss, mps_addr_t *ref_io);
/* Fixes an exact reference, whatever rank is being scanned. */
MPS_INTERNAL void tracer_fix(struct tracer *tracer, mps_addr_t *ref_io);
/* Sets the end bit of a marked object, and returns its limit as a client pointer. */
MPS_INTERNAL char *tracer_end_object(struct tracer *tracer, struct span *span, char *object);
/* Keeps an object alive and in place. */
MPS_INTERNAL void tracer_pin(struct tracer *tracer, mps_addr_t object);
/* The address of an object of a condemned span if it has been reached; otherwise null. */
MPS_INTERNAL mps_addr_t tracer_reached(struct tracer *tracer, struct span *span, mps_addr_t object);

/* batch.c */

/* A half is full: marks from the other, to make room. Returns MPS_RES_OK, to suit a tail call. */
MPS_INTERNAL mps_res_t batch_turn(struct tracer *tracer);
/* Marks all that was put off. False if there was nothing. */
MPS_INTERNAL bool batch_finish(struct tracer *tracer);

/* copiers.c */

MPS_INTERNAL mps_res_t copiers_create(mps_pool_t pool);
MPS_INTERNAL void copiers_destroy(mps_pool_t pool);
/* Finds room for an object of up to a block. False if there is none. */
MPS_INTERNAL bool copier_refill(struct copier *copier, size_t size);
/* Before notes are shared out: no tracer may go on filling a span that another will scan. */
MPS_INTERNAL void copiers_leave_written_spans(mps_arena_t arena);
/* Before and after a collection. The second returns the bytes copied. */
MPS_INTERNAL void copiers_begin(mps_arena_t arena);
MPS_INTERNAL size_t copiers_end(mps_arena_t arena);
/* The bytes that the last collection copied from a pool, to old spans or to young ones. */
MPS_INTERNAL size_t copiers_copied(mps_pool_t pool, bool to_old);

/* work.c */

/* Pushes when the packet is full or missing. Without memory, leaves a note instead. */
MPS_INTERNAL void work_overflow(struct tracer *tracer, struct work work);

/* Replaces an empty packet by one of the tracer's own; or by anyone's. */
MPS_INTERNAL bool work_take_own(struct tracer *tracer);
MPS_INTERNAL bool work_steal(struct tracer *tracer);
MPS_INTERNAL bool work_is_published(const struct tracer *tracer);
/* Publishes some of the work in hand; or all of it. */
MPS_INTERNAL void work_share(struct tracer *tracer);
MPS_INTERNAL void work_publish(struct tracer *tracer);
/* Drops the slices' work on a pool's objects. */
MPS_INTERNAL void work_forget_pool(mps_pool_t pool);
/* Moves all published work from one lane to another. */
MPS_INTERNAL void work_change_lane(mps_arena_t arena, enum lane to, enum lane from);
/* Gives back the packets' memory. No work may remain in any lane. */
MPS_INTERNAL void work_release(mps_arena_t arena);

ALWAYS_INLINE void work_push(struct tracer *tracer, struct work work)
{
    if (UNLIKELY(tracer->top == tracer->ceiling))
        work_overflow(tracer, work);
    else
        *tracer->top++ = work;
}

/* objects.c: calling the client's scanners. Ranges are by base pointers. */

/* Notes what the scan of a range has found, and clears the findings. */
MPS_INTERNAL void tracer_note_findings(struct tracer *tracer, struct span *span, char *base,
                                       char *limit);
MPS_INTERNAL void tracer_scan_failed(mps_res_t res);

ALWAYS_INLINE void tracer_end_scan(struct tracer *tracer, struct span *span, char *base,
                                   char *limit)
{
    if (tracer->findings == 0)
        return;
    /* A holder that stays young is scanned again anyway. */
    if ((span->finding & FINDING_YOUNG) && tracer->findings < FINDING_PENDING)
        tracer->findings = 0;
    else
        tracer_note_findings(tracer, span, base, limit);
}

/* Whether the span's objects can be scanned in parts. */
MPS_INTERNAL bool span_has_parts(const struct span *span);
/* Lifts the protection of the pages that a scan of this range may write to. */
MPS_INTERNAL void tracer_open_pages(struct tracer *tracer, struct span *span, const char *base,
                                    const char *limit);
/* Leaves a reached object, or a run of them, to be scanned later from the notes. */
MPS_INTERNAL void tracer_postpone(struct tracer *tracer, struct span *span, char *base,
                                  char *limit);
/* Scans a gapless run of whole objects. */
MPS_INTERNAL void tracer_scan_run(struct tracer *tracer, struct span *span, char *base,
                                  char *limit);
/* Scans part of one object, whose format has `scan_part`. */
MPS_INTERNAL void tracer_scan_part(struct tracer *tracer, struct span *span, mps_addr_t object,
                                   char *base, char *limit);
MPS_INTERNAL void tracer_scan_object(struct tracer *tracer, mps_addr_t object);
/* Whether parallel tracers must leave the span's objects alone. */
MPS_INTERNAL bool span_needs_one_thread(const struct span *span);
/* Scans the roots of a rank, with the pools whose objects are exact roots. If `findings` is not 0,
 * scans only those whose last scan had one of them. */
MPS_INTERNAL void tracer_scan_roots(struct tracer *tracer, mps_rank_t rank, unsigned findings);

/* noted.c */

/* Scans the live objects on the cards that have a kind of note, and removes the notes. Does not
 * trace on from them. Stops early at the deadline. */
MPS_INTERNAL void tracing_scan_notes(mps_arena_t arena, enum note kind);
/* The same, for one span. */
MPS_INTERNAL void tracer_scan_noted_span(struct tracer *tracer, struct span *span, enum note kind);

/* drain.c */

/* Traces on until no work is left, and returns true; or until the deadline. */
MPS_INTERNAL bool tracing_drain(mps_arena_t arena);
MPS_INTERNAL bool tracing_has_expired(struct tracing *tracing);

/* crew.c */

/* Not while the world is stopped. Starts as many helpers as it can. */
MPS_INTERNAL void crew_start(mps_arena_t arena);
MPS_INTERNAL void crew_finish(mps_arena_t arena);
MPS_INTERNAL void crew_fork_child(mps_arena_t arena);
/* Runs a job on the first tracer, and on any others whose threads turn up before that ends. */
MPS_INTERNAL void crew_run(mps_arena_t arena, void (*job)(struct tracer *tracer));
/* Lets the helpers sleep. */
MPS_INTERNAL void crew_stand_down(mps_arena_t arena);

#endif
