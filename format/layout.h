/* layout.h: how the ready-made format lays out its objects.
 *
 * An object is a header word and a body, and references point at the body. The header's low 4 bits
 * give the form, and the next 12 the tag. The other 48 depend on the form:
 *
 *   short forms  strong slots (8), weak slots (4), raw bytes (9), hash (27; 0 until needed)
 *   sized forms  the size of the body in bytes
 *   blocks       the bytes by which the size falls short (5), of an extent in units of 16 (43)
 *
 * Invariants:
 *   never-empty  A body has at least one word, so that a reference points into its block.
 *   same-size    A header may change its form, but never the size that it gives.
 *   null-first   A slot holds null by the time a header says that it is a slot. That header is
 *                stored with release order, since the marker may be reading the object. */
#ifndef KIT_LAYOUT_H
#define KIT_LAYOUT_H

#include "mpskit.h"

_Static_assert(sizeof(mps_word_t) == 8, "the header needs a 64-bit word");

enum kit_form {
    /* Short forms. Those between the first two are weak pairs, numbered by mps_weakness_t. */
    KIT_RECORD = MPS_STRONG,
    KIT_EPHEMERON = MPS_WEAK_KEY_OR_VALUE + 1,
    KIT_TABLE,
    /* Sized forms. */
    KIT_LONG_RECORD, /* Its counts do not fit the header, so its body ends in a kit_trailer. */
    KIT_ENTRIES,     /* A kit_entries. Its tag is its weakness. */
    KIT_BLOCK,       /* Has the format of blocks. */
    KIT_FORWARDED,   /* The layout's spare pattern. */
    KIT_PADDING      /* A new object that is still being cleared. */
};

_Static_assert(_mps_KIT_IS_PLAIN(KIT_EPHEMERON) && !_mps_KIT_IS_PLAIN(KIT_TABLE),
               "mpskit.h must agree on which forms have slots that a client may touch");

#define KIT_WORD sizeof(mps_word_t)
#define KIT_FORM_MASK ((mps_word_t)15)
#define KIT_HASH_SHIFT 37
#define KIT_SIZE_SHIFT 16

/* No body is this big, which leaves room to add to a size without overflowing the header. */
#define KIT_SIZE_LIMIT ((size_t)1 << 47)

struct kit_trailer {
    size_t strong, weak, bytes;
    mps_word_t hash;
};

struct kit_entry {
    mps_value_t key; /* Null if never used; KIT_VACATED once removed. */
    mps_value_t value;
};

struct kit_entries {
    size_t lost; /* Entries that collections have vacated. Only scanning writes it. */
    struct kit_entry entry[];
};

/* An odd address would be some client's integer, so the marker is an aligned one that no heap
 * contains. It lies in the page at null. */
#define KIT_VACATED ((mps_value_t)KIT_WORD)

static inline size_t kit_round_up(size_t size, size_t alignment)
{
    return (size + alignment - 1) & ~(alignment - 1);
}

static inline mps_word_t *kit_header_of(mps_value_t object)
{
    return (mps_word_t *)object - 1;
}

static inline mps_bool_t kit_fits_short(size_t strong, size_t weak, size_t bytes)
{
    const mps_word_t ones = ~(mps_word_t)0;
    return strong <= _mps_KIT_STRONG(ones) && weak <= _mps_KIT_WEAK(ones) &&
           bytes <= _mps_KIT_BYTES(ones);
}

static inline mps_word_t kit_short_header(unsigned form, unsigned tag, size_t strong, size_t weak,
                                          size_t bytes)
{
    return form | (mps_word_t)tag << 4 | strong << 16 | weak << 24 | bytes << 28;
}

static inline mps_word_t kit_sized_header(unsigned form, unsigned tag, size_t body_size)
{
    return form | (mps_word_t)tag << 4 | body_size << KIT_SIZE_SHIFT;
}

static inline mps_bool_t kit_is_short(mps_word_t header)
{
    return _mps_KIT_FORM(header) <= KIT_TABLE;
}

static inline size_t kit_body_size(mps_word_t header)
{
    if (!kit_is_short(header))
        return header >> KIT_SIZE_SHIFT;
    const size_t size = (_mps_KIT_STRONG(header) + _mps_KIT_WEAK(header)) * KIT_WORD +
                        kit_round_up(_mps_KIT_BYTES(header), KIT_WORD);
    return size == 0 ? KIT_WORD : size;
}

/* A block's extent runs from its header to the next block's. */
static inline mps_word_t kit_block_header(unsigned tag, size_t extent, size_t size)
{
    return kit_sized_header(KIT_BLOCK, tag, 2 * extent + (extent - KIT_WORD - size));
}

static inline size_t kit_block_size(mps_word_t header)
{
    return _mps_KIT_BLOCK_EXTENT(header) - KIT_WORD - (header >> KIT_SIZE_SHIFT & 31);
}

static inline struct kit_trailer *kit_trailer_of(mps_value_t object, mps_word_t header)
{
    return (struct kit_trailer *)((char *)object + kit_body_size(header)) - 1;
}

static inline size_t kit_entries_capacity(mps_word_t header)
{
    return (kit_body_size(header) - sizeof(struct kit_entries)) / sizeof(struct kit_entry);
}

/* A name that is interned at its first use, since a label lasts as long as the process. */
struct kit_name {
    const char *text;
    mps_label_t label;
};

/* What TIDEPOOL=verify=1 fills a dead object with, header and all. No entries have such a tag. */
#define KIT_DEAD_HEADER ((mps_word_t)0xDEADBEE8DEADBEE8)
_Static_assert(_mps_KIT_FORM(KIT_DEAD_HEADER) == KIT_ENTRIES &&
                   _mps_KIT_TAG(KIT_DEAD_HEADER) == _mps_KIT_DEAD_TAG,
               "a dead object must take the slow path of every accessor");

/* For the calls that are too quick to afford a check, except in the checking build. */
#ifdef CONFIG_VAR_COOL
#define KIT_CHECKING 1
#else
#define KIT_CHECKING 0
#endif
#define KIT_CHECK_QUICKLY(kit) (!KIT_CHECKING || kit_check(kit, __func__))
#define KIT_CHECK_POINTER(pointer) mps_pointer_check(pointer, KIT_WORD, #pointer, __func__)

/* kit.c */
/* Reports misuse by `call` unless the kit is attached. */
MPS_INTERNAL mps_bool_t kit_check(mps_kit_t kit, const char *call);
MPS_INTERNAL mps_label_t kit_label_of(struct kit_name *name);
MPS_INTERNAL void kit_give_name(mps_addr_t address, struct kit_name *name);

/* The roots of one heap. All zero is an empty set. */
struct kit_roots {
    struct kit_root **chains;    /* `capacity` of them, which is 0 or a power of two. */
    struct kit_root *only_chain; /* Serves while there are none. */
    size_t capacity, count;
};

/* kit.c. Beside the thread's point `first` for conservative or atomic blocks, it has one for each
 * band of bigger sizes, made when first wanted. If it cannot be made, `first` stands in. */
#define KIT_BANDS 2
MPS_INTERNAL mps_ap_t kit_band_point(mps_kit_t kit, mps_ap_t first, unsigned band);

/* kit.c and roots.c */
MPS_INTERNAL struct kit_roots *kit_roots_of(mps_kit_t kit);
MPS_INTERNAL void kit_roots_finish(struct kit_roots *roots);

/* content.c. What mps_content_hash gives for an object of just those bytes; and whether it is one.
 */
MPS_INTERNAL mps_word_t kit_hash_bytes(unsigned tag, const void *bytes, size_t size);
MPS_INTERNAL mps_bool_t kit_holds_only(mps_value_t value, unsigned tag, const void *bytes,
                                       size_t size);

/* methods.c */
MPS_INTERNAL mps_res_t kit_format_create(mps_fmt_t *format_o, mps_arena_t arena);
MPS_INTERNAL mps_addr_t kit_class(mps_addr_t object);

/* blocks.c */
MPS_INTERNAL mps_res_t kit_block_format_create(mps_fmt_t *format_o, mps_arena_t arena);

/* objects.c. The checks report misuse by `call` and return false; any kit notes the failure. */
MPS_INTERNAL mps_bool_t kit_check_tag(mps_kit_t kit, const char *call, unsigned tag);
MPS_INTERNAL mps_bool_t kit_check_weakness(mps_kit_t kit, const char *call,
                                           mps_weakness_t weakness);
/* A zeroed object with that header, of any form but KIT_LONG_RECORD and KIT_BLOCK; or null. */
MPS_INTERNAL mps_value_t kit_new_object(mps_kit_t kit, mps_ap_t ap, mps_word_t header);

/* values.c. False if the value is an object that has never been hashed, and so is in no table. */
MPS_INTERNAL mps_bool_t kit_may_be_key(mps_value_t value);
MPS_INTERNAL mps_word_t kit_mix(mps_word_t word);

#endif
