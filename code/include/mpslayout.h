/* mpslayout.h: formats that are declared as data, with no methods to write.
 *
 * A layout lists the kinds of object. Each kind says how big its objects are, and which of their
 * words are slots. The library scans, forwards and pads them, on several threads and in parts.
 *
 * These rules hold throughout.
 *   - A member that is left 0 has its default, so start from a zeroed structure. Those named
 *     `reserved` must be 0: later versions give them meanings, and never change a structure's size.
 *   - Offsets are in bytes from the client pointer, so a header before that has negative ones.
 *   - Slots are whole, aligned words.
 *   - Unless the arena is parked, a committed object must keep its size, and each of its slots must
 *     stay a slot: marking may be reading it on another thread. It may gain slots by one store,
 *     with release order, to its tag, a count or its class. They must hold no reference till then.
 */
#ifndef _mps_layout_h
#define _mps_layout_h

#include "mps.h"

#ifdef __cplusplus
extern "C" {
#endif

/* ---- Numbers ---- */

/* What a number's `at` is measured from. */
typedef enum mps_place_e {
    MPS_IN_OBJECT = 0, /* The client pointer. */
    MPS_IN_CLASS = 1,  /* The address that `class_address` gives. */
    MPS_IN_TRAILER = 2 /* The end of the block, so `at` is negative. Not for a size or a tag. */
} mps_place_t;

/* A number that is worked out for each object: plus + bits * scale * times + next. With no `width`
 * it is the constant `plus`. The bits are unsigned, and must lie within one aligned word. A member
 * of a structure is {.at = offsetof(...), .width = 32}, say. Up to 8 numbers can make up one. */
typedef struct mps_number_s {
    ptrdiff_t at;                     /* The offset of the bytes that hold the bits. */
    unsigned shift;                   /* The lowest bit, counted from there. */
    unsigned width;                   /* How many bits, up to 64. */
    ptrdiff_t scale;                  /* 1 by default. It may be negative. */
    ptrdiff_t plus;                   /* It too may be. */
    const struct mps_number_s *times; /* Another to multiply by, or null. */
    const struct mps_number_s *next;  /* Another to add, or null. */
    unsigned in;                      /* An mps_place_t. */
    unsigned reserved[3];
} mps_number_s;

/* ---- Values in slots ---- */

/* The most tags that references can bear. */
#define MPS_VALUES_TAGS 16

/* Which words are references. A word is one if `word & tag_mask` is among `tags`, and then it
 * refers to the client pointer `word & ~(tag_mask | flag_mask)`. That may also be null, or lie
 * outside the collected pools. By default every word is a plain pointer. */
typedef struct mps_values_s {
    mps_word_t tag_mask; /* Low bits, high bits or both: any that no client pointer has. */
    mps_word_t tags[MPS_VALUES_TAGS];
    size_t tag_count;     /* With none, references have the tag 0. */
    mps_word_t flag_mask; /* More such bits, which a reference keeps whatever they are. */
    mps_word_t splat;     /* What a weak slot gets when its target dies. It must never move. */
    mps_word_t reserved[4];
} mps_values_s;

/* ---- Fields ---- */

/* How a field holds its targets. Each but the first acts as the mps_fix_ function of its name. A
 * word that is no reference never dies. When a pair is broken, both of its slots get `splat`. */
typedef enum mps_strength_e {
    MPS_FIELD_STRONG = 0,
    MPS_FIELD_WEAK = 1,
    MPS_FIELD_WEAK_EARLY = 2,
    MPS_FIELD_WEAK_PAIR = 3, /* The field's slots are the keys. See `partner`. */
    MPS_FIELD_WEAK_OR_PAIR = 4,
    MPS_FIELD_WEAK_AND_PAIR = 5,
    MPS_FIELD_EPHEMERON = 6 /* One slot, the key. The fields listed after it depend on it. */
} mps_strength_t;

/* As a constant `count`: as many elements as fit before the end of the block. */
#define MPS_TO_END (-1)

/* One slot, an array of slots, or an array of structures that have slots among their words. Its
 * elements begin at `offset + first * stride`. No slot may be in two fields. With a count other
 * than MPS_TO_END, the last element may overhang the block by words that are not slots. */
typedef struct mps_field_s {
    const char *name; /* For reports. Required. */
    ptrdiff_t offset;
    mps_number_s count;  /* Of elements; one by default, and none if it works out below 0. */
    mps_number_s first;  /* Elements to pass over before those; none by default. */
    mps_number_s stride; /* The bytes of an element; by default a word, or two for a pair. */
    /* Bit n says whether word n of each element is a slot; by default all are. If it has a width of
     * 64, it goes on into the following words for as long as the element does. Not for pairs. */
    mps_number_s bitmap;
    const mps_values_s *values; /* What the slots hold; by default as the layout says. */
    ptrdiff_t partner; /* In a pair, the bytes from the key to the value; a word by default. */
    unsigned strength; /* An mps_strength_t. */
    unsigned reserved[7];
} mps_field_s;

/* ---- Kinds and layouts ---- */

/* One kind of object. An object is of the first kind in the list that it matches. */
typedef struct mps_kind_s {
    const char *name; /* For reports. Required. */

    /* It matches objects whose tag is from `tag` to `last_tag`, or just `tag` if that is 0. If
     * `subtag` has a width, those bits must likewise be from `first_subtag` to `last_subtag`. */
    mps_word_t tag, last_tag;
    mps_number_s subtag;
    mps_word_t first_subtag, last_subtag;

    /* The bytes of the block, header included, which the library rounds up to the alignment. It
     * must come to more than `header_size`, so empty objects may need `min_size`. */
    mps_number_s size;

    /* In place of the layout's, for a kind that keeps its class elsewhere. Not for the tag. */
    mps_number_s class_address;

    /* With neither fields nor a scan method, the kind has no references. */
    const mps_field_s *fields;
    size_t field_count;

    /* For an ephemeron, the name of the kind that it becomes when it fires. The library changes
     * whichever of the tag and the subtag does not match that kind to the first value that does.
     * The result must match no earlier kind. */
    const char *fired;

    /* In place of fields, for what they cannot express. `scan` gets one object at a time. Unless
     * MPS_KEY_FMT_PARALLEL vouches for these methods, all tracing stays on one thread. */
    mps_fmt_scan_t scan;
    mps_fmt_scan_part_t scan_part; /* Optional. */

    mps_word_t reserved[4];
} mps_kind_s;

/* All that the library needs to know about a client's objects. */
typedef struct mps_layout_s {
    const mps_kind_s *kinds;
    size_t kind_count;

    /* The bits that tell kinds apart, with no scale and nothing added. By default the tag is 0. */
    mps_number_s tag;

    /* The first word of an object's block must never have `word & spare_mask` equal to `spare`: use
     * an unused tag, say. The library marks forwarding and padding so, and needs 46 adjacent bits
     * outside the mask, counting round from the top bit to the bottom. Required. */
    mps_word_t spare_mask, spare;

    mps_values_s values;

    /* Where MPS_IN_CLASS is: a pointer in the object, or a table's address plus a scaled index. It
     * is word-aligned, and is followed only for kinds that need it. What is read there must stay
     * the same until every object of that class has been collected. A class may itself be a
     * collected object, even one that moves, if a strong field holds the pointer and nothing is
     * read from its first word. */
    mps_number_s class_address;

    mps_align_t alignment; /* Of each block's base and size; a word by default, and at least. */
    size_t header_size;    /* As MPS_KEY_FMT_HEADER_SIZE, in whole words. */
    size_t min_size;       /* No block is smaller, whatever its kind's size says. */

    mps_word_t reserved[8];
} mps_layout_s;

/* Creates a format, good for any pool, from a copy of the layout and of all that it points to. A
 * layout that contradicts itself is misuse, and gives MPS_RES_PARAM.
 *
 * `args` may be null, or hold MPS_KEY_FMT_BARRIER, MPS_KEY_FMT_CONCURRENT, MPS_KEY_FMT_PARALLEL and
 * MPS_KEY_FMT_CLASS. The first makes the second's promise too, unless that is given as false.
 * Without a class method, the type of an object in mpsinspect.h is its kind, and bears its name. */
mps_res_t mps_fmt_create_layout(mps_fmt_t *fmt_o, mps_arena_t arena, const mps_layout_s *layout,
                                mps_arg_s args[]);

/* ---- Using a layout ----
 *
 * These take no lock, and a callback may call them. */

/* An area scanner for roots, stacks and scan methods. Its closure is a format that has a layout,
 * whose `values` say which words to fix. At ambiguous rank it also fixes each word as it stands,
 * since a compiler may keep only the untagged pointer. */
mps_res_t mps_scan_area_values(mps_ss_t ss, void *base, void *limit, void *closure);

/* Act as the scan, skip and pad methods of any format that has them, declared or not: in the
 * callback of mps_pool_walk, for example. Padding can also stand in a reserved block until the
 * client has an object ready to put there. */
mps_res_t mps_fmt_scan(mps_fmt_t fmt, mps_ss_t ss, mps_addr_t base, mps_addr_t limit);
mps_addr_t mps_fmt_skip(mps_fmt_t fmt, mps_addr_t obj);
void mps_fmt_pad(mps_fmt_t fmt, mps_addr_t base, size_t size);

/* The name of an object's kind; null for padding, or if the format has no layout. This name and the
 * next last as long as the format. */
const char *mps_fmt_kind_name(mps_fmt_t fmt, mps_addr_t obj);

/* The name of the first field in which `obj` refers to the object `target`, or null. It tells how
 * one link of mps_why_alive holds the next. */
const char *mps_fmt_field_name(mps_fmt_t fmt, mps_addr_t obj, mps_addr_t target);

#ifdef __cplusplus
}
#endif

#endif
