/* methods.c: checks that a format's skip, forward and pad methods agree on sizes. */
#include "verify/checks.h"

/* A block of at least this size may have been rewritten into several objects since its commit. */
#define VERIFY_LEAST_REWRITTEN ((size_t)256)
#define VERIFY_PADDING_ROOM ((size_t)1024)

static size_t verify_size_of(const struct mps_fmt_s *format, mps_addr_t object)
{
    return (uintptr_t)format_skip(format, object) - (uintptr_t)object;
}

/* Whether the block is a gapless run of objects. A wrong size makes `skip` meet garbage here, which
 * it may not survive, so this is tried only where a rewrite is the likelier explanation. */
static bool verify_was_rewritten(mps_fmt_t format, char *base, size_t size)
{
    char *const limit = base + size;
    if (size < VERIFY_LEAST_REWRITTEN ||
        (size <= MPS_LARGE_OBJECT_SIZE &&
         verify_size_of(format, base + format->header_size) > size / 2))
        return false;
    while (base < limit && !poison_is_untouched(base, limit)) {
        const size_t part = verify_size_of(format, base + format->header_size);
        if (part == 0 || part > (size_t)(limit - base) || part % format->alignment != 0)
            return false;
        base += part;
    }
    return base == limit;
}

void verify_commit(mps_pool_t pool, void *base, size_t size)
{
    if (!settings_verify(&pool->arena->settings, VERIFY_COMMITS))
        return;
    mps_fmt_t format = pool->format;
    char *const object = (char *)base + format->header_size;
    if (pool->arena->heap.holds > 0 &&
        !pool->arena->heap.memory.stopped) /* Its owner may be running. */
        os_order_other_threads();
    /* An object without references need hold nothing at all, if its format has only one size. */
    if (poison_is_untouched(base, (char *)base + size) &&
        (pool_has(pool, MPS_POOL_SCANNED) || verify_size_of(format, object) != size)) {
        mps_misuse(MPS_HERE,
                   "verify: " VERIFY_OBJECT " was committed uninitialized. Make the block a valid "
                   "object between mps_reserve and mps_commit, and again each time that the commit "
                   "fails." VERIFY_SWITCH("commits"),
                   VERIFY_NAMING(object, pool));
        return;
    }
    if (format->layout != NULL &&
        !verify_declared_object(pool, base, size, size >= VERIFY_LEAST_REWRITTEN))
        return;
    const size_t skipped = verify_size_of(format, object);
    if (skipped != size && !verify_was_rewritten(format, base, size))
        mps_misuse(
            MPS_HERE,
            "verify: the skip method gives %zu bytes for " VERIFY_OBJECT
            ", but %zu were reserved. Either the two round or count the header differently, "
            "or what skip reads was left uninitialized or has been overwritten." VERIFY_SWITCH(
                "commits"),
            skipped, VERIFY_NAMING(object, pool), size);
    else if (pool_has(pool, MPS_POOL_MOVING) && format_is_forwarded(format, object) != NULL)
        mps_misuse(MPS_HERE,
                   "verify: the isfwd method takes " VERIFY_OBJECT
                   " for a forwarding object, though it is new. It must return null for all that "
                   "the fwd method did not make." VERIFY_SWITCH("commits"),
                   VERIFY_NAMING(object, pool));
}

void verify_forward(struct span *span, mps_addr_t object, mps_addr_t copy, size_t size)
{
    const struct mps_fmt_s *const format = span->format;
    mps_pool_t pool = span->shown.pool;
    if (!settings_verify(&pool->arena->settings, VERIFY_FORWARDING))
        return;
    mps_addr_t recorded = format_is_forwarded(format, object);
    if (recorded != copy)
        mps_misuse(MPS_HERE,
                   "verify: the fwd method was told that " VERIFY_OBJECT
                   " has moved to %p, but isfwd then gives %p. It must give just what fwd was "
                   "told." VERIFY_SWITCH("forwarding"),
                   VERIFY_NAMING(object, pool), copy, recorded);
    else if (verify_size_of(format, object) != size)
        mps_misuse(MPS_HERE,
                   "verify: the fwd method changed the size of " VERIFY_OBJECT
                   " from %zu bytes to %zu. A forwarding object must record the size of what it "
                   "replaces, or keep what skip reads." VERIFY_SWITCH("forwarding"),
                   VERIFY_NAMING(object, pool), size, verify_size_of(format, object));
}

/* There is room after the padding for as much again. */
static bool verify_one_padding(mps_pool_t pool, char *base, size_t size)
{
    mps_fmt_t format = pool->format;
    char *const padding = base + format->header_size;
    poison_reserved(base, 2 * size);
    format->methods.pad(base, size);
    size_t offset = size;
    while (offset < 2 * size && poison_is_untouched(base + offset, base + offset + 1))
        offset++;
    if (offset < 2 * size) {
        mps_misuse(
            MPS_HERE,
            "verify: the pad method of the %s pool %p wrote past the end of the padding object "
            "%p, of %zu bytes, at offset %zu. Padding can be as small as the alignment, so it may "
            "need a "
            "form of its own for that size." VERIFY_SWITCH("padding"),
            pool->methods->name, (void *)pool, (void *)padding, size, offset);
        return false;
    }
    if (verify_size_of(format, padding) != size) {
        mps_misuse(
            MPS_HERE,
            "verify: the pad method of the %s pool %p was asked for %zu bytes, but skip gives "
            "%zu for the padding object %p. The size includes any header, and the address is "
            "the block's base." VERIFY_SWITCH("padding"),
            pool->methods->name, (void *)pool, size, verify_size_of(format, padding),
            (void *)padding);
        return false;
    }
    return true;
}

bool verify_padding(mps_pool_t pool)
{
    _Alignas(VERIFY_PADDING_ROOM / 4) char room[VERIFY_PADDING_ROOM];
    const size_t unit = pool->format->alignment;
    if (!settings_verify(&pool->arena->settings, VERIFY_PADDING) ||
        pool->format->methods.pad == NULL || unit > VERIFY_PADDING_ROOM / 4)
        return true;
    for (size_t size = unit; size <= sizeof room / 2; size += size < 4 * unit ? unit : size)
        if (!verify_one_padding(pool, room, size))
            return false;
    return true;
}
