/* span.h: a run of blocks lent to one pool, and the objects in it.
 *
 * The objects of a collected span lie in pieces, each a gapless run of whole objects:
 *
 *   dense     Until a span is first swept, all its objects lie in [base, dense). An end bit there
 *             only marks a known boundary, so the bitmaps of most nursery blocks are never used.
 *             An old span is dense if it was promoted without being traced.
 *   recorded  Afterwards each end bit closes a piece. A piece that opens with a start bit has
 *             survived a collection. Any other begins just after the previous end bit, or at the
 *             base, and is new. The rest of the span is holes.
 *   large     A large-object span is dense for life, and only its first unit has a bit.
 *
 * Invariants, verified by span_check, and down to the last bit by TIDEPOOL=verify=1:
 *   bounded   Its objects, its cursor and its count of used bytes are within it.
 *   unmarked  No object is marked or resurrected, but between condemning and sweeping.
 *   standing  Between pauses, the old spans that are not exempt, and no others, are CONDEMNED_OLD.
 *
 * Addresses here are base pointers. An "object" is a client pointer. */
#ifndef HEAP_SPAN_H
#define HEAP_SPAN_H

#include "memory/memory.h"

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
    uint64_t starts;      /* The first unit of each object that has survived. */
    uint64_t ends;        /* The last unit of each piece. */
    uint64_t marks;       /* The first unit of each object that this collection keeps in place. */
    uint64_t resurrected; /* The same, for those that only mourning or finalization keeps. */
};

/* Each set holds the cards whose objects must be scanned for some reason. The sets need no memory
 * beyond the descriptors, so nothing is lost for want of it. */
enum card_set {
    CARDS_DIRTY,           /* It may refer to what this collection condemns. */
    CARDS_REMEMBERED,      /* It becomes DIRTY in the next collection. */
    CARDS_DIRTY_DEPENDENT, /* As DIRTY, but only because it was the dependent of a scanned object.
                            */
    CARDS_DEPENDENT,       /* It becomes DIRTY_DEPENDENT in the next collection. */
    CARDS_UNSCANNED, /* Promoted without a scan. It becomes DIRTY in the next traced collection. */
    CARDS_GREY,      /* An object was reached, but could not be queued or scanned. */
    CARDS_PENDING,   /* A pair or an ephemeron has a key that is not yet reached. */
    CARDS_UNSETTLED, /* A weak slot or pair awaits the end of tracing. */
    CARDS_MOD_UNION, /* Work for a slice: it may have changed since it was scanned. */
    CARDS_DEFERRED,  /* A slice left its weakness to the last pause. */
    CARDS_INCOMING,  /* It refers to a span that is to be compacted. */
    CARD_SET_COUNT
};

_Static_assert(CARD_SET_COUNT == CHUNK_CARD_SETS, "a chunk has a mask for each set");
_Static_assert(BLOCK_CARDS * sizeof(struct card_bits) == BLOCK_BITMAPS_SIZE, "the bitmaps fit");

enum span_contents { CONTENTS_DENSE, CONTENTS_RECORDED, CONTENTS_LARGE_OBJECT };

/* What becomes of the holes of an old span. */
enum span_reuse {
    REUSE_NONE,
    REUSE_LISTED, /* It is on a recyclable list. */
    REUSE_MIXED   /* New objects lie in them. */
};

/* Which ambiguous words keep an object alive. Each takes in those before it. */
enum ambiguity { AMBIGUITY_NONE, AMBIGUITY_BASE, AMBIGUITY_INTERIOR };

/* Why collections leave an old span alone. Each outlasts those before it. See exempt.h. */
enum exemption { EXEMPT_NOT, EXEMPT_COLD, EXEMPT_FROZEN, EXEMPTION_COUNT };

/* How a span is condemned. A tracer's mask says which of these count. */
enum {
    CONDEMNED_MARK = 1,
    CONDEMNED_EVACUATE = 2,
    CONDEMNED_OLD = 4 /* Always set on old spans: full collections and slices count it. */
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
    struct promotion_buffer *promotion_buffers; /* Where evacuated objects go. */
    struct chunk *chunk;
    uint8_t condemned;
    uint8_t finding; /* What a reference to this span adds to a scan's findings. */
    uint8_t shift;   /* From bytes to units. */
    bool reached;    /* Some mark is set. */
    bool plain;      /* Its objects are exact, and are scanned in runs, on any thread. */
    bool scanned;
    bool collected;
    bool large;         /* It was made for one object. */
    bool movable;       /* Its objects may move, now or later. */
    bool medium;        /* It is large, but was made for a few. See medium.c. */
    bool adopted;       /* It came to a tenure pool from a moving one. */
    uint8_t contents;   /* An enum span_contents. */
    uint8_t reuse;      /* An enum span_reuse. */
    uint8_t ambiguity;  /* An enum ambiguity, from the pool that first held it. */
    bool conservative;  /* It holds the blocks of conservative.h. */
    bool indexed;       /* See index.h. */
    bool has_bits;      /* Some bit may be set. */
    bool being_scanned; /* From its cards. */
    bool evacuated;     /* While condemned: some object has been copied from it. */
    uint8_t next_age;   /* While condemned. */
    bool seasoned;      /* It is old, and a full collection has found some of it live. */
    uint8_t exemption;  /* An enum exemption. */
    uint16_t hollow;    /* Bytes of its holes that have been given back. See hollow.c. */

    mps_span_s shown;
    uint32_t sweep_epoch; /* If old and behind the arena's, its marks are yet to be swept. */
    int16_t patience;     /* If cold. See cold/paging.c. */
    bool read_whole;      /* If exempt: all its bookmarks are filed under its first stripe. */
    bool had_stack;       /* One has been declared in it, so it may have guard pages. */
    char *dense;
    char *cursor;                    /* Allocation resumes here. */
    struct promotion_buffer *filler; /* The buffer that is adding to it, if it is dense. */
    size_t added;                    /* Bytes copied into it in this collection. */
    size_t progress;                 /* How much of a large object has been scanned. */
    size_t swept_ahead; /* The units in use, if sweeping has done its bitmaps but no more. */
    size_t old_used;    /* While mixed: the bytes of its old objects. */
    struct span *next_cached;
    struct ring in_pool;
    struct ring in_set; /* The young, the condemned, the candidates or a recyclable list. */
};

struct block {
    _Alignas(CACHE_LINE) struct span span; /* Used only in a span's first block. */
    uint64_t cards[CARD_SET_COUNT];        /* These masks have a bit for each card. */
    uint64_t protected;                    /* Protected, and not written since. */
    uint64_t hot;                          /* Written while protected. */
    struct waiting_block *waiting;         /* The pairs and ephemerons whose keys are here. */
    struct bookmarks *bookmarks;           /* If exempt; */
    uint16_t written;                      /* and the stripes to read again. */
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

static inline bool span_is_recorded(const struct span *span)
{
    return span->contents == CONTENTS_RECORDED;
}

static inline bool span_is_large_object(const struct span *span)
{
    return span->contents == CONTENTS_LARGE_OBJECT;
}

static inline bool span_is_mixed(const struct span *span)
{
    return span->reuse == REUSE_MIXED;
}

static inline struct place span_place(struct span *span)
{
    return (struct place){span->chunk, (unsigned)(span_blocks(span) - span->chunk->blocks)};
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

/* contents.c. The span must be collected and swept, and allocation in it up to date. */

/* Adds new objects, which start at the base of a hole. Does not keep the pool's accounts. */
MPS_INTERNAL void span_add_new(struct span *span, char *base, char *limit);
/* The first hole of at least `size` bytes that starts at or after `from`, where a piece ends. */
MPS_INTERNAL bool span_find_hole(struct range *hole_o, const struct span *span, char *from,
                                 size_t size);
/* The object that an address holds: see span_held_by. May call `skip`, on one thread only. */
MPS_INTERNAL bool span_find_object(struct range *object_o, struct span *span, const char *address);
/* Likewise, whether an address is an object's client pointer. */
MPS_INTERNAL bool span_has_object_at(struct span *span, const char *address);
/* Visits every gapless run of objects, old and new. */
MPS_INTERNAL mps_res_t span_walk_runs(struct span *span, mps_range_visitor_t visit, void *closure);
/* The first gapless run of marked objects, or else of recorded survivors, that overlap
 * [from, to). Not for a large object. */
MPS_INTERNAL bool span_find_run(struct range *run_o, const struct span *span, bool marked,
                                const char *from, const char *to);
/* The end of the piece that holds an address, and the start of the survivor that does. */
MPS_INTERNAL char *span_piece_limit(const struct span *span, const char *address);
MPS_INTERNAL char *span_piece_base(const struct span *span, const char *address);
/* Takes the new objects for survivors, without tracing them. */
MPS_INTERNAL void span_record_new(struct span *span);
/* Decides whether a large span has one object. A client may have rewritten it into many. */
MPS_INTERNAL void span_examine_large(struct span *span);
/* Whether an ambiguous word that points into an object keeps it alive. */
MPS_INTERNAL bool span_is_held_by(const struct span *span, const char *object, const char *word);
/* The object that an ambiguous word would keep alive, or null. */
MPS_INTERNAL mps_addr_t span_ambiguous_target(struct span *span, mps_addr_t word);

/* poison.c, for TIDEPOOL=verify=1. Neither pattern is an address, so following one faults. Both are
 * aligned, so that most scan methods take them for references, and fix them. */

#define POISON_DEAD ((mps_word_t)0xDEADBEE0DEADBEE0)
/* For a layout. To the ready-made format this is the header of a rare form, so its accessors call
 * the library, at no cost to the usual path. */
#define POISON_DEAD_DECLARED ((mps_word_t)0xDEADBEE8DEADBEE8)
#define POISON_RESERVED ((mps_word_t)0xBADC0DE0BADC0DE0)

/* The range may be empty. */
MPS_INTERNAL void poison_dead(const struct span *span, void *base, void *limit);
MPS_INTERNAL void poison_reserved(void *base, size_t size);
/* Whether a range is just as poison_reserved left it. */
MPS_INTERNAL bool poison_is_untouched(const char *base, const char *limit);

#endif
