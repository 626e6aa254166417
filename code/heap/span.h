/* span.h: a run of blocks lent to one pool, and the objects in it.
 *
 * The objects of a collected span lie in pieces, each a gapless run of whole objects:
 *
 *   dense     Until a span is first swept, all its objects lie in [base, dense). An end bit there
 *             only marks a known boundary, so the bitmaps of most nursery blocks are never used.
 *   recorded  Afterwards each end bit closes a piece. A piece that opens with a start bit has
 *             survived a collection. Any other begins just after the previous end bit, or at the
 *             base, and is new. The rest of the span is holes.
 *   sole      A large span with one object stays dense for life.
 *   unmarked  No mark or late bit is set, but between condemning and sweeping.
 *
 * Addresses here are base pointers. An "object" is a client pointer. */
#ifndef HEAP_SPAN_H
#define HEAP_SPAN_H

#include "base/ring.h"
#include "base/spin.h"

#define BLOCK_SHIFT 15
#define BLOCK_SIZE MPS_BLOCK_SIZE
#define CARD_SHIFT 9
#define CARD_SIZE ((size_t)1 << CARD_SHIFT)
#define BLOCK_CARDS 64
/* Bitmaps have a bit for each word, unless the pool's alignment is finer. */
#define UNIT_SHIFT 3

/* An object with references that is this big is probably a vector. Of old objects those are the
 * likeliest to be written, so they are tenured apart, and the rest can be protected in huge pages.
 */
#define VECTOR_SIZE KIB

enum rank { RANK_AMBIGUOUS = 0, RANK_EXACT = 1, RANK_WEAK = 3, RANK_LIMIT };

/* The bitmaps for 64 units. */
struct card_bits {
    uint64_t starts; /* The first unit of each object that has survived. */
    uint64_t ends;   /* The last unit of each piece. */
    uint64_t marks;  /* The first unit of each object that this collection keeps in place. */
    uint64_t late;   /* The same, for those first met after what is strongly live was known. */
};

/* Reasons to scan the objects on a card. Notes need no memory, so nothing is lost for want of it.
 */
enum note {
    NOTE_WRITTEN,    /* It may refer to what this collection condemns. */
    NOTE_REMEMBERED, /* It becomes WRITTEN in the next collection. */
    NOTE_ECHO,       /* As WRITTEN, but only because it was the dependent of a scanned object. */
    NOTE_DEPENDENT,  /* It becomes ECHO in the next collection. */
    NOTE_GREY,       /* An object was reached, but could not be queued or scanned. */
    NOTE_PENDING,    /* A pair or an ephemeron has a key that is not yet reached. */
    NOTE_UNSETTLED,  /* A weak slot or pair awaits the end of tracing. */
    NOTE_STALE,      /* Work for a slice: it may have changed since it was scanned. */
    NOTE_DEFERRED,   /* A slice left its weakness to the last pause. */
    NOTE_INCOMING,   /* It refers to a span that is to be compacted. */
    NOTE_COUNT
};

/* How a span is condemned. A tracer heeds only some of these. */
enum {
    CONDEMNED_MARK = 1,
    CONDEMNED_EVACUATE = 2,
    CONDEMNED_OLD = 4 /* Always set on old spans: whoever heeds it marks them. */
};

/* What a scan learns of the references that it fixes. */
enum {
    FINDING_YOUNG = 1,     /* One will still be young after this collection. */
    FINDING_CANDIDATE = 2, /* One is to a span that is to be compacted. */
    FINDING_LOSS = 4,      /* One was splatted, so the client may have stored a marker. */
    FINDING_PENDING = 8,
    FINDING_UNSETTLED = 16
};

struct span {
    /* Fixing reads only this cache line. */
    char *origin; /* The base, plus the size of a header. */
    struct card_bits *bits;
    const struct mps_fmt_s *format;
    struct copier *copiers; /* Where evacuated objects go. */
    struct chunk *chunk;
    uint8_t condemned;
    uint8_t finding; /* What a reference to this span adds to a scan's findings. */
    uint8_t shift;   /* From bytes to units. */
    bool reached;    /* Some mark is set. */
    bool plain;      /* Its objects are exact, and are scanned in runs, on any thread. */
    bool scanned;
    bool collected;
    bool sole;
    bool large;
    bool recorded;
    bool has_bits; /* Some bit may be set. */
    bool mixed;    /* Old, with new objects in its holes. */
    bool shelved;
    bool being_scanned;       /* From its notes. */
    bool movable;             /* Its objects may move, now or later. */
    bool ambiguous, interior; /* As in the setup of the pool that first held it. */
    bool adopted;             /* It came to a tenure pool from a moving one. */
    bool sifted;              /* While condemned: only its vectors are evacuated. */
    bool evacuated;           /* While condemned: some object has been copied from it. */
    uint8_t next_age;         /* While condemned. */

    mps_span_s shown;
    uint32_t sweep_epoch; /* If old and behind the arena's, its marks are yet to be swept. */
    char *dense;
    char *cursor;          /* Allocation resumes here. */
    struct copier *filler; /* The copier that is adding to it, if it is dense. */
    size_t added;          /* Bytes copied into it in this collection. */
    size_t progress;       /* How much of a sole object has been scanned. */
    size_t swept_ahead;    /* The units in use, if sweeping has done its bitmaps but no more. */
    size_t old_used;       /* While mixed: the bytes of its old objects. */
    struct span *next_stashed;
    struct ring in_pool;
    struct ring in_set; /* The young, the condemned, the candidates or a shelf. */
};

struct block {
    _Alignas(CACHE_LINE) struct span span; /* Used only in a span's first block. */
    uint64_t notes[NOTE_COUNT];            /* These masks have a bit for each card. */
    uint64_t armed;                        /* Protected, and not written since. */
    uint64_t hot;                          /* Written while protected. */
    struct waiting_block *waiting;         /* The pairs and ephemerons whose keys are here. */
    /* The forwarding method is not atomic, so a parallel tracer holds the object's card. */
    _Alignas(CACHE_LINE) spin_lock claims[BLOCK_CARDS];
};

static inline struct span *span_from(mps_span_t shown)
{
    return CONTAINER_OF(shown, struct span, shown);
}

static inline size_t span_size(const struct span *span)
{
    return (size_t)(span->shown.limit - span->shown.base);
}

static inline size_t span_block_count(const struct span *span)
{
    return span_size(span) >> BLOCK_SHIFT;
}

static inline struct block *span_blocks(struct span *span)
{
    return CONTAINER_OF(span, struct block, span);
}

static inline struct block *span_block_at(struct span *span, const char *address)
{
    return span_blocks(span) + ((size_t)(address - span->shown.base) >> BLOCK_SHIFT);
}

static inline bool span_is_old(const struct span *span)
{
    return span->shown.age == MPS_AGE_OLD;
}

static inline size_t span_unit_at(const struct span *span, const char *address)
{
    return (size_t)(address - span->shown.base) >> span->shift;
}

static inline char *span_address_of(const struct span *span, size_t unit)
{
    return span->shown.base + (unit << span->shift);
}

static inline size_t span_unit_of(const struct span *span, const void *object)
{
    return (size_t)((const char *)object - span->origin) >> span->shift;
}

static inline size_t span_header_size(const struct span *span)
{
    return (size_t)(span->origin - span->shown.base);
}

static inline bool span_is_marked(const struct span *span, const void *object)
{
    const size_t unit = span_unit_of(span, object);
    return LOAD_RELAXED(span->bits[unit / 64].marks) & bit_at(unit);
}

/* The units of the survivor that starts at one, given the bitmaps that have its start bit. */
ALWAYS_INLINE size_t span_recorded_units(struct card_bits *bits, size_t unit)
{
    uint64_t ends = LOAD_RELAXED(bits->ends) >> unit % 64;
    size_t units = 1;
    for (size_t passed = 64 - unit % 64; ends == 0; passed = 64) {
        units += passed;
        bits++;
        ends = LOAD_RELAXED(bits->ends);
    }
    return units + bit_lowest(ends);
}

/* Records an object as a survivor. Other threads may read the span's bits, but not write them. */
ALWAYS_INLINE void span_record(struct span *span, const char *base, const char *limit)
{
    const size_t first = span_unit_at(span, base), last = span_unit_at(span, limit) - 1;
    struct card_bits *const opening = &span->bits[first / 64], *const closing =
                                                                   &span->bits[last / 64];
    STORE_RELAXED(opening->starts, opening->starts | bit_at(first));
    STORE_RELAXED(closing->ends, closing->ends | bit_at(last));
}

/* Sets the end bit of a marked object, given the client pointer that `skip` returned. */
ALWAYS_INLINE void span_set_end(struct span *span, const char *limit, bool parallel)
{
    const size_t last = span_unit_of(span, limit) - 1;
    struct card_bits *const bits = &span->bits[last / 64];
    if (LOAD_RELAXED(bits->ends) & bit_at(last))
        return;
    if (parallel)
        FETCH_OR(bits->ends, bit_at(last));
    else
        bits->ends |= bit_at(last);
}

struct range {
    char *base, *limit;
};

/* spans.c */

/* As mps_span_create, but for a span that is in no set, and for any age. An old one is meant for
 * objects of `size` bytes. */
MPS_INTERNAL mps_res_t span_create(struct span **span_o, mps_pool_t pool, mps_rank_t rank,
                                   size_t size, unsigned age);
MPS_INTERNAL void span_destroy(struct span *span);
/* Changes the bytes that its objects take, or its age or pool, and keeps the accounts. */
MPS_INTERNAL void span_set_used(struct span *span, size_t used);
MPS_INTERNAL void span_set_age(struct span *span, unsigned age);
MPS_INTERNAL void span_transfer(struct span *span, mps_pool_t pool);
/* Lets the pool's class shelve or destroy it, unless it is busy. */
MPS_INTERNAL void span_offer(struct span *span);

/* shelf.c */

MPS_INTERNAL void shelf_remove(struct span *span);
/* Takes a roomy span to copy into, if one is at hand, and leaves it in no set. */
MPS_INTERNAL struct span *shelf_take(mps_pool_t pool, size_t size, bool vectors,
                                     bool (*accept)(struct span *span, void *closure),
                                     void *closure);
/* Takes every span off the pool's shelves. */
MPS_INTERNAL void shelf_clear(mps_pool_t pool);

/* contents.c. The span must be collected and swept, and allocation in it up to date. */

/* Adds new objects, which start at the base of a hole. Does not keep the pool's accounts. */
MPS_INTERNAL void span_add_new(struct span *span, char *base, char *limit);
/* The first hole of at least `size` bytes that starts at or after `from`, where a piece ends. */
MPS_INTERNAL bool span_find_hole(struct range *hole_o, const struct span *span, char *from,
                                 size_t size);
/* The object around an address. May call `skip`, on one thread only. */
MPS_INTERNAL bool span_find_object(struct range *object_o, struct span *span, const char *address);
/* Visits every gapless run of objects, old and new. */
MPS_INTERNAL mps_res_t span_walk_runs(struct span *span, mps_range_visitor_t visit, void *closure);
/* The first gapless run of marked objects, or else of recorded survivors, that overlap
 * [from, to). The span is not sole. */
MPS_INTERNAL bool span_find_run(struct range *run_o, const struct span *span, bool marked,
                                const char *from, const char *to);
/* The end of the piece that holds an address, and the start of the survivor that does. */
MPS_INTERNAL char *span_piece_limit(const struct span *span, const char *address);
MPS_INTERNAL char *span_piece_base(const struct span *span, const char *address);
/* Decides whether a large span is sole. A client may have rewritten its object into many. */
MPS_INTERNAL void span_examine_large(struct span *span);

/* sweep.c */

/* Makes the marked objects the only ones. */
MPS_INTERNAL void span_sweep(struct span *span);
/* Sweeps the span if the last full collection has left that undone. */
MPS_INTERNAL void span_catch_up(struct span *span);
/* Leaves every old span to be swept later. */
MPS_INTERNAL void sweep_begin(mps_arena_t arena);
/* Sweeps up to `count` spans, and offers them to their classes. */
MPS_INTERNAL void sweep_some(mps_arena_t arena, size_t count);
MPS_INTERNAL void sweep_finish(mps_arena_t arena);

#endif
