/* outside.c: notices a scan method that fixes slots outside its object, and does not say so.
 *
 * A scanner may fix a copy of a slot, and may keep references in any encoding, so a reference that
 * is not among the object's words proves nothing. It is reported only when its slot is found: at
 * the address that was fixed, or in memory that the object points to. A slot that is also in a root
 * is safe, since every collection scans that. */
#include "trace/look.h"
#include "verify/checks.h"

#include <string.h>

/* How much is searched of the memory that an object points to, and in what steps. */
#define OUTSIDE_REACH (8 * KIB)
#define OUTSIDE_STEP ((size_t)512)

struct outside_search {
    struct look look;
    const struct atlas *atlas;
    struct range object;
    bool weak;        /* The object has weak rank. */
    const void *slot; /* The first that has been found, */
    mps_addr_t value; /* and what it holds. */
    const char *link; /* The word of the object that leads there, if that is known. */
};

static bool outside_is_collected(const struct atlas *atlas, const void *address)
{
    const struct span *const span = arena_span_of(atlas->arena, address);
    return span != NULL && span->collected;
}

static bool outside_is_in_root(const struct outside_search *search, const void *slot)
{
    for (unsigned rank = 0; rank < RANK_LIMIT; rank++) {
        if (rank == RANK_WEAK && !search->weak)
            continue;
        RING_FOR (struct mps_root_s, root, &search->atlas->arena->world.roots[rank], in_arena)
            if ((root->kind == ROOT_AREA || root->kind == ROOT_FORMATTED) &&
                (uintptr_t)slot >= (uintptr_t)root->base &&
                (uintptr_t)slot < (uintptr_t)root->limit)
                return true;
    }
    return false;
}

/* Whether the scan fixed a reference to `target`, which `slot` holds, that neither a word of the
 * object nor a root accounts for. */
static bool outside_is_unexplained(const struct outside_search *search, const void *slot,
                                   mps_addr_t target)
{
    unsigned char *const flags = atlas_find(search->atlas, target);
    if (flags == NULL || (*flags & (ATLAS_FIXED | ATLAS_STORED | ATLAS_ROOTED)) != ATLAS_FIXED)
        return false;
    if (outside_is_in_root(search, slot))
        *flags |= ATLAS_STORED;
    return !(*flags & ATLAS_STORED);
}

/* The scanner's frames lie between the search's record and this frame. */
static NEVER_INLINE bool outside_is_local(const struct outside_search *search, void *address)
{
    const uintptr_t here = (uintptr_t)__builtin_frame_address(0);
    return os_fake_stack() != NULL || (uintptr_t)address - here < (uintptr_t)search - here;
}

static mps_res_t outside_visit(struct look *look, struct slot *slot)
{
    struct outside_search *const search = CONTAINER_OF(look, struct outside_search, look);
    mps_addr_t *const slots[] = {slot->first_io, slot->second_io};
    for (size_t index = 0; index < LENGTH_OF(slots) && slots[index] != NULL; index++) {
        if (search->slot == NULL && !outside_is_local(search, slots[index]) &&
            !outside_is_collected(search->atlas, slots[index]) &&
            outside_is_unexplained(search, slots[index], *slots[index])) {
            search->slot = slots[index];
            search->value = *slots[index];
        }
    }
    return MPS_RES_OK;
}

/* Steps end at multiples of their size, so none is partly in a page that cannot be read. */
static bool outside_search_at(struct outside_search *search, uintptr_t address)
{
    mps_word_t words[OUTSIDE_STEP / sizeof(mps_word_t)];
    for (const uintptr_t limit = address + OUTSIDE_REACH; address < limit;) {
        const size_t size = OUTSIDE_STEP - address % OUTSIDE_STEP;
        if (!os_copy_safely(words, (const void *)address, size))
            return false;
        for (size_t index = 0; index < size / sizeof *words; index++, address += sizeof *words) {
            mps_addr_t target = verify_target_of(search->atlas->arena, words[index]);
            if (outside_is_unexplained(search, (const void *)address, target)) {
                search->slot = (const void *)address;
                search->value = target;
                return true;
            }
        }
    }
    return false;
}

/* Follows each word that could point to memory of the client's own. */
static void outside_follow_words(struct outside_search *search)
{
    const char *next = search->object.base + -(uintptr_t)search->object.base % sizeof(mps_word_t);
    for (mps_word_t word; next + sizeof word <= search->object.limit; next += sizeof word) {
        memcpy(&word, next, sizeof word);
        word = (mps_word_t)os_valgrind_vouch((mps_addr_t)word);
        if (word < 2 * BLOCK_SIZE || (word & (VERIFY_HIGH_TAGS | VERIFY_LOW_TAGS)) != 0 ||
            outside_is_collected(search->atlas, (void *)word))
            continue;
        if (search->slot != NULL ? (uintptr_t)search->slot - word < OUTSIDE_REACH
                                 : outside_search_at(search, word)) {
            search->link = next;
            return;
        }
    }
}

#define OUTSIDE_ADVICE                                                                             \
    ". No barrier sees a store there, so a collection may lose what it holds. Have the scan "      \
    "method call mps_scan_outside for such an object." VERIFY_SWITCH("outside")

bool verify_outside_slots(const struct atlas *atlas, struct span *span, mps_addr_t object)
{
    const size_t header = span_header_size(span);
    struct outside_search search = {
        .atlas = atlas,
        .weak = span->shown.rank == RANK_WEAK,
        .object = {(char *)object - header, format_skip(span->format, object) - header}};
    look_init(&search.look, outside_visit);
    (void)look_at_object(&search.look, span, object);
    outside_follow_words(&search);
    if (search.link != NULL)
        mps_misuse(MPS_HERE,
                   "verify: the scan of " VERIFY_OBJECT " fixes %p in a slot outside it, at %p, by "
                   "way of the pointer at offset %d" OUTSIDE_ADVICE,
                   VERIFY_NAMING(object, span->shown.pool), search.value, search.slot,
                   (int)(search.link - (char *)object));
    else if (search.slot != NULL)
        mps_misuse(MPS_HERE,
                   "verify: the scan of " VERIFY_OBJECT
                   " fixes %p in a slot outside it, at %p" OUTSIDE_ADVICE,
                   VERIFY_NAMING(object, span->shown.pool), search.value, search.slot);
    return search.slot == NULL;
}
