/* references.c: traces the heap, and checks each reference that a scan fixes, and each that it
 * should have.
 *
 * Only what is reachable is checked: a dead object may refer to a pool that has been destroyed. */
#include "mpslayout.h"
#include "roots/stacks.h"
#include "span/walk.h"
#include "verify/checks.h"

#include <string.h>

struct verify_trace {
    struct look look;
    struct atlas *atlas;
    bool after;    /* The collection has run. */
    bool failed;   /* A fault has been reported. */
    bool complete; /* The flags are final. */
    bool doubtful; /* Some object must be looked at again when they are. */
    size_t reached, fixed;
    /* What is being scanned: a root, or else an object. */
    mps_root_t root;
    struct span *span;
    mps_addr_t object;
};

static struct verify_trace *verify_trace_from(struct look *look)
{
    return CONTAINER_OF(look, struct verify_trace, look);
}

static bool verify_checks(const struct verify_trace *trace, enum verify_check check)
{
    return settings_verify(&trace->atlas->arena->settings, check);
}

static struct range verify_extent(const struct verify_trace *trace)
{
    const size_t header = span_header_size(trace->span);
    return (struct range){(char *)trace->object - header,
                          format_skip(trace->span->format, trace->object) - header};
}

/* Whether a root is an area that one of the library's own scanners reads whole. */
static bool verify_may_read(mps_root_t root)
{
    return root->kind == ROOT_AREA &&
           (root->scan.area == mps_scan_area || root->scan.area == mps_scan_area_masked ||
            root->scan.area == mps_scan_area_tagged || root->scan.area == mps_scan_area_values ||
            root->scan.area == mps_scan_area_tagged_or_zero);
}

/* Where a value lies, from the client pointer or from the root's base. The scanner may have shown
 * a copy of the slot, and then the word that differs from the value only by tags is taken. */
static int verify_offset_of(const struct verify_trace *trace, const void *slot, mps_addr_t value)
{
    mps_root_t root = trace->root;
    if (root != NULL && root->kind != ROOT_AREA && root->kind != ROOT_FORMATTED)
        return VERIFY_NO_OFFSET;
    const struct range area =
        root != NULL ? (struct range){root->base, root->limit} : verify_extent(trace);
    const char *const origin = root != NULL ? area.base : trace->object;
    if ((const char *)slot >= area.base && (const char *)slot < area.limit)
        return (int)((const char *)slot - origin);
    int offset = VERIFY_NO_OFFSET;
    const char *next = area.base + -(uintptr_t)area.base % sizeof(mps_word_t);
    for (mps_word_t word;
         (root == NULL || verify_may_read(root)) && next + sizeof word <= area.limit;
         next += sizeof word) {
        memcpy(&word, next, sizeof word);
        word = (mps_word_t)os_valgrind_vouch((mps_addr_t)word);
        if (word == (mps_word_t)value)
            return (int)(next - origin);
        if (offset == VERIFY_NO_OFFSET &&
            ((word - (mps_word_t)value) & ~VERIFY_HIGH_TAGS) < 2 * sizeof word)
            offset = (int)(next - origin);
    }
    return offset;
}

/* Reports what is being scanned for holding `value`. The fault carries on from "which". */
static void verify_blame(struct verify_trace *trace, const void *slot, mps_addr_t value,
                         const char *fault)
{
    if (trace->failed)
        return;
    trace->failed = true;
    const char *const when = trace->after ? "after a collection, " : "";
    const int offset = verify_offset_of(trace, slot, value);
    if (trace->root != NULL && offset == VERIFY_NO_OFFSET)
        mps_misuse(MPS_HERE, "verify: %sthe root %p holds %p, which %s", when, (void *)trace->root,
                   value, fault);
    else if (trace->root != NULL)
        mps_misuse(MPS_HERE, "verify: %sthe root %p holds, at offset %d, %p, which %s", when,
                   (void *)trace->root, offset, value, fault);
    else if (offset == VERIFY_NO_OFFSET)
        mps_misuse(MPS_HERE,
                   "verify: %s" VERIFY_OBJECT " holds, encoded or outside itself, %p, which %s",
                   when, VERIFY_NAMING(trace->object, trace->span->shown.pool), value, fault);
    else if (trace->span->format->layout != NULL)
        verify_blame_declared(trace->span, trace->object, value, offset, when, fault);
    else
        mps_misuse(MPS_HERE, "verify: %s" VERIFY_OBJECT " holds, at offset %d, %p, which %s", when,
                   VERIFY_NAMING(trace->object, trace->span->shown.pool), offset, value, fault);
}

/* References that are fixed */

static bool verify_is_pattern(mps_addr_t value, mps_word_t pattern)
{
    /* The scanner may have taken a tag off, by a mask or by subtraction. */
    return (((mps_word_t)value - pattern + 16) & ~VERIFY_HIGH_TAGS) < 32;
}

static bool verify_is_in_freed_block(mps_arena_t arena, mps_addr_t address)
{
    if (!arena->heap.all_zones[((uintptr_t)address >> BLOCK_SHIFT) % ZONE_COUNT])
        return false;
    const struct place place = regions_find_place(&arena->heap.memory, address);
    return place.chunk != NULL && (place.chunk->free & bit_at(place.index)) != 0;
}

/* What is wrong with an exact or weak reference that is not to an object, or null if nothing is. */
static const char *verify_diagnose(const struct verify_trace *trace, mps_addr_t value)
{
    mps_arena_t arena = trace->atlas->arena;
    struct span *const span = arena_span_of(arena, value);
    if (verify_is_pattern(value, POISON_RESERVED))
        return "is the pattern in a new block: an object was committed with a slot uninitialized. "
               "Fill every slot that the scan method reads before mps_commit." VERIFY_SWITCH(
                   "references");
    if (verify_is_pattern(value, POISON_DEAD) || verify_is_pattern(value, POISON_DEAD_DECLARED))
        return "is the pattern in freed memory: it was read through a stale reference. Keep each "
               "reference in a root across any call that can collect." VERIFY_SWITCH("references");
    if (span != NULL ? !span->collected : !verify_is_in_freed_block(arena, value))
        return NULL;
    if (trace->after)
        return "is stale, though it was good before. Most likely the scanner fixes a copy of the "
               "slot and does not store it back, or filters it out by mistake." VERIFY_SWITCH(
                   "references");

    struct range around;
    if (span == NULL || !span_find_object(&around, span, value))
        return "is stale: no object is there. Most likely it was kept outside every root while its "
               "object moved or died, or was stored before its object's commit "
               "succeeded." VERIFY_SWITCH("references");
    const size_t offset = (uintptr_t)value - (uintptr_t)around.base - span_header_size(span);
    if (offset < size_max(span->format->alignment, sizeof(mps_word_t)))
        return "is tagged: it lies just past an object's address. Take the tag off before "
               "MPS_FIX2, and put it back afterwards." VERIFY_SWITCH("references");
    return "points inside an object. An exact reference must be the object's client pointer: the "
           "base of its block plus the header size. Or it is stale, and the memory has been "
           "reused." VERIFY_SWITCH("references");
}

static void verify_reach(struct verify_trace *trace, mps_addr_t object, unsigned char *flags)
{
    if (!(*flags & ATLAS_REACHED))
        trace->atlas->reached[trace->reached++] = object;
    *flags |= ATLAS_REACHED;
}

static void verify_reach_by_slot(struct verify_trace *trace, mps_addr_t object,
                                 unsigned char *flags)
{
    verify_reach(trace, object, flags);
    if (trace->root != NULL && trace->root->kind == ROOT_FUNCTION)
        *flags |= ATLAS_ROOTED;
}

static void verify_reference(struct verify_trace *trace, mps_addr_t *slot, bool strong)
{
    mps_addr_t value = *slot;
    unsigned char *const flags = atlas_find(trace->atlas, value);
    if (flags == NULL) {
        const char *const fault = value == NULL || !verify_checks(trace, VERIFY_REFERENCES)
                                      ? NULL
                                      : verify_diagnose(trace, value);
        if (fault != NULL)
            verify_blame(trace, slot, value, fault);
        return;
    }
    if (strong)
        verify_reach_by_slot(trace, value, flags);
    if (!(*flags & ATLAS_FIXED))
        trace->atlas->fixed[trace->fixed++] = flags;
    *flags |= ATLAS_FIXED;
}

static void verify_ambiguous_word(struct verify_trace *trace, mps_addr_t word)
{
    struct span *const span = arena_span_of(trace->atlas->arena, word);
    mps_addr_t object = span != NULL && span->collected ? span_ambiguous_target(span, word) : NULL;
    unsigned char *const flags = atlas_find(trace->atlas, object);
    if (flags == NULL)
        return;
    verify_reach_by_slot(trace, object, flags);
    *flags |= ATLAS_HELD;
    mps_root_t root = trace->root;
    /* A coroutine may have been parked half-way through a store, as a thread may be stopped. */
    if (root != NULL && (root->kind == ROOT_STACK ||
                         (root->kind == ROOT_THREAD && !os_thread_is_caller(root->thread->thread))))
        *flags |= ATLAS_IN_USE;
}

static mps_res_t verify_slot(struct look *look, struct slot *slot)
{
    struct verify_trace *const trace = verify_trace_from(look);
    if (slot->kind == SLOT_AMBIGUOUS)
        verify_ambiguous_word(trace, *slot->first_io);
    else
        verify_reference(trace, slot->first_io,
                         slot->kind != SLOT_WEAK && slot->kind != SLOT_WEAK_EARLY);
    if (slot->second_io != NULL)
        verify_reference(trace, slot->second_io, true);
    return MPS_RES_OK;
}

static void verify_forget_fixes(struct verify_trace *trace)
{
    while (trace->fixed > 0)
        *trace->atlas->fixed[--trace->fixed] &=
            (unsigned char)~(ATLAS_FIXED | ATLAS_FIXED_PART | ATLAS_STORED);
}

/* References from old objects to young ones */

static bool verify_is_old(const struct span *span, mps_addr_t object)
{
    const size_t unit = span_unit_of(span, object);
    return span_is_old(span) &&
           (!span_is_recorded(span) || (span->bits[unit / 64].starts & bit_at(unit)));
}

/* Whether the coming minor collection would scan the card at that address. */
static bool verify_is_dirty(const struct verify_trace *trace, const char *address)
{
    const uint64_t *const sets = span_block_at(trace->span, address)->cards;
    const uint64_t cards = trace->after ? sets[CARDS_REMEMBERED] | sets[CARDS_DEPENDENT]
                                        : sets[CARDS_DIRTY] | sets[CARDS_DIRTY_DEPENDENT];
    return cards & bit_at((uintptr_t)address >> CARD_SHIFT);
}

static mps_res_t verify_dirty_slot(struct look *look, struct slot *slot)
{
    mps_addr_t *const references[] = {slot->first_io, slot->second_io};
    for (size_t index = 0; index < LENGTH_OF(references) && references[index] != NULL; index++) {
        unsigned char *const flags = atlas_find(verify_trace_from(look)->atlas, *references[index]);
        if (flags != NULL && (*flags & ATLAS_FIXED))
            *flags |= ATLAS_FIXED_PART;
    }
    return MPS_RES_OK;
}

/* Whether that collection would scan the whole object. If it would scan parts, flags what they
 * refer to. */
static bool verify_is_covered(struct verify_trace *trace, struct range object)
{
    struct span *const span = trace->span;
    /* Pages that are not protected need be in no set, until the next harvest. */
    if (!verify_is_old(span, trace->object) || span->exemption != EXEMPT_NOT ||
        (trace->after && !span->format->barrier))
        return true;
    const bool in_parts = span_is_large_object(span) && span_has_parts(span);
    char *card = object.base - (uintptr_t)object.base % CARD_SIZE;
    for (; card < object.limit; card += CARD_SIZE) {
        if (!verify_is_dirty(trace, card))
            continue;
        if (!in_parts)
            return true;
        char *const first = card;
        while (card < object.limit && verify_is_dirty(trace, card))
            card += CARD_SIZE;
        trace->look.visit = verify_dirty_slot;
        (void)format_scan_part(span->format, &trace->look.scan.shown, trace->object, first,
                               card < object.limit ? card : object.limit);
        trace->look.visit = verify_slot;
    }
    return false;
}

static const char *verify_uncovered_fault(const struct verify_trace *trace)
{
    if (trace->after || !trace->span->format->barrier)
        return "is younger, but nothing records that. Unless the memory was written in a way that "
               "bypasses page protection, this is a bug in Tidepool." VERIFY_SWITCH("stores");
    if (span_is_large_object(trace->span) && span_has_parts(trace->span))
        return "is younger, but scanning the written parts does not find it. Either a store "
               "bypassed MPS_STORE, or the scan_part method misses a slot that scan "
               "fixes." VERIFY_SWITCH("stores");
    return "is younger, but no store was recorded: a store bypassed MPS_STORE. The format has "
           "MPS_KEY_FMT_BARRIER, so every store after the commit must use that or "
           "mps_store_many." VERIFY_SWITCH("stores");
}

/* The words of an object */

/* What is wrong with a word of the object being scanned that is the address of another, or null.
 * What this finds fault with can only shrink as the trace goes on. */
static const char *verify_judge_word(const struct verify_trace *trace, mps_addr_t target,
                                     unsigned flags, bool covered)
{
    const struct span *const span = arena_span_of(trace->atlas->arena, target);
    if (!(flags & ATLAS_FIXED)) {
        /* A reference need not be fixed if its object lives and stays put for other reasons. */
        const bool safe = (flags & ATLAS_REACHED) && (!span->movable || (flags & ATLAS_HELD));
        if (safe || trace->after || !verify_checks(trace, VERIFY_UNFIXED))
            return NULL;
        if (trace->span->format->layout != NULL &&
            format_view(trace->span->format, trace->object).kind->scan == NULL)
            return "is the address of an object that may move or die, but the layout does not make "
                   "it a reference. Most likely it lacks a field, or a tag among its values. If "
                   "the word is no longer in use, clear it." VERIFY_SWITCH("unfixed");
        return "is the address of an object that may move or die, but the scan method does not fix "
               "it. Most likely scan misses a reference. If the word is no longer in use, clear "
               "it." VERIFY_SWITCH("unfixed");
    }
    if (covered || !verify_checks(trace, VERIFY_STORES) || (flags & ATLAS_FIXED_PART) ||
        verify_is_old(span, target) ||
        ((flags | *atlas_find(trace->atlas, trace->object)) & ATLAS_IN_USE))
        return NULL;
    return verify_uncovered_fault(trace);
}

/* A scanner shows values and not slots, so the object's own words say what it really holds. */
static void verify_words(struct verify_trace *trace)
{
    const struct range object = verify_extent(trace);
    const bool covered = verify_is_covered(trace, object);
    char *next = object.base + -(uintptr_t)object.base % sizeof(mps_word_t);
    for (mps_word_t word; next + sizeof word <= object.limit; next += sizeof word) {
        memcpy(&word, next, sizeof word);
        word = (mps_word_t)os_valgrind_vouch((mps_addr_t)word); /* It may be a structure's gap. */
        char *const target = verify_target_of(trace->atlas->arena, word);
        unsigned char *const flags = atlas_find(trace->atlas, target);
        if (flags != NULL && (*flags & ATLAS_FIXED))
            *flags |= ATLAS_STORED;
        if (flags == NULL || target == trace->object)
            continue;
        const char *fault = verify_judge_word(trace, target, *flags, covered);
        if (arena_span_of(trace->atlas->arena, target)->exemption < trace->span->exemption &&
            verify_checks(trace, VERIFY_STORES) && (*flags & ATLAS_FIXED) &&
            !((*flags | *atlas_find(trace->atlas, trace->object)) & ATLAS_IN_USE) &&
            !bookmarks_cover(trace->span, object.base, next, target))
            fault = "no bookmark records, though the holder is cold or frozen. Most likely a store "
                    "bypassed MPS_STORE or page protection." VERIFY_SWITCH("stores");
        if (fault != NULL && trace->complete)
            verify_blame(trace, next, (mps_addr_t)word, fault);
        trace->doubtful |= fault != NULL;
    }
}

/* Only a scan method can leave its object, and only a reference that no word holds can be outside.
 */
static void verify_stays_inside(struct verify_trace *trace)
{
    if (trace->failed || trace->look.scan.outside || !verify_checks(trace, VERIFY_OUTSIDE) ||
        !format_has_scan_methods(trace->span->format))
        return;
    for (size_t index = 0; index < trace->fixed; index++) {
        if (!(*trace->atlas->fixed[index] & ATLAS_STORED)) {
            trace->failed = !verify_outside_slots(trace->atlas, trace->span, trace->object);
            return;
        }
    }
}

/* The trace */

static mps_res_t verify_object(struct span *span, mps_addr_t object, void *closure)
{
    struct verify_trace *const trace = closure;
    trace->root = NULL;
    trace->span = span;
    trace->object = object;
    trace->look.scan.outside = false;
    (void)look_at_object(&trace->look, span, object);
    if (span->scanned && span->shown.rank != RANK_AMBIGUOUS) {
        verify_words(trace);
        verify_stays_inside(trace);
    }
    verify_forget_fixes(trace);
    return trace->failed ? MPS_RES_FAIL : MPS_RES_OK;
}

static void verify_reached_objects(struct verify_trace *trace)
{
    for (size_t index = 0; index < trace->reached && !trace->failed; index++) {
        mps_addr_t object = trace->atlas->reached[index];
        (void)verify_object(arena_span_of(trace->atlas->arena, object), object, trace);
    }
}

/* Adds `flags` to the objects of a ring of records. */
static void verify_records(struct verify_trace *trace, struct ring *records, unsigned flags)
{
    RING_FOR (struct mps_message_s, record, records, in_registry) {
        unsigned char *const found = atlas_find(trace->atlas, record->object);
        if (found != NULL) {
            if (flags & ATLAS_REACHED)
                verify_reach(trace, record->object, found);
            *found |= (unsigned char)flags;
        } else if (record->object != NULL && !trace->failed &&
                   verify_checks(trace, VERIFY_REFERENCES)) {
            trace->failed = true;
            mps_misuse(
                MPS_HERE,
                "verify: %p is pinned, or registered for finalization or mourning, but is not "
                "an object. Pass those calls an untagged client pointer that is not "
                "stale." VERIFY_SWITCH("references"),
                record->object);
        }
    }
}

static void verify_registry(struct verify_trace *trace, struct registry *registry, unsigned flags)
{
    verify_records(trace, &registry->young, flags);
    verify_records(trace, &registry->old, flags);
    verify_records(trace, &registry->exempt, flags);
}

bool verify_references(struct atlas *atlas, bool after)
{
    mps_arena_t arena = atlas->arena;
    struct verify_trace trace = {.atlas = atlas, .after = after};
    look_init(&trace.look, verify_slot);
    for (unsigned rank = 0; rank < RANK_LIMIT; rank++) {
        RING_FOR (struct mps_root_s, root, &arena->world.roots[rank], in_arena) {
            trace.root = root;
            (void)look_at_root(&trace.look, &root->arena->world, root);
        }
    }
    STACKS_FOR_ALL (stack, &arena->world.stacks) {
        trace.root = &stack->root;
        (void)look_at_root(&trace.look, &arena->world, trace.root);
    }
    verify_forget_fixes(&trace);
    RING_FOR (struct mps_pool_s, pool, &arena->heap.pools, in_arena)
        if (pool_is_root(pool))
            (void)pool_walk_objects(pool, verify_object, &trace);
    verify_registry(&trace, &arena->weakness.pins, ATLAS_REACHED | ATLAS_HELD);
    verify_registry(&trace, &arena->messages.undiscarded, ATLAS_REACHED);
    verify_registry(&trace, &arena->weakness.unordered, ATLAS_REACHED);
    verify_registry(&trace, &arena->weakness.ordered, ATLAS_REACHED);
    verify_registry(&trace, &arena->weakness.mourners, 0);

    verify_reached_objects(&trace);
    trace.complete = true;
    if (trace.doubtful)
        verify_reached_objects(&trace);
    return !trace.failed;
}
