/* hollow.c: gives back the memory of a span's holes, while their addresses stay its own.
 *
 * Nothing shows whether a thread has just passed the test of its point's limit: it may hold only
 * the outcome. So the buffer must stay safe to write, and nobody else can have its addresses. But
 * its pages can go, since a write would bring them back.
 *
 * Such a span is *hollow*, and those pages do not count against the commit limit. Its holes are not
 * offered for reuse until the limit has room for them again. So all that is ever in memory and not
 * counted is the one object that such a thread was reserving. */
#include "span/conservative.h"
#include "span/heap.h"

/* Returns the size of the whole pages in the holes. */
static size_t hollow_visit(const struct span *span, bool release)
{
    const size_t page = os_page_size();
    size_t total = 0;
    struct range hole = {span->shown.base, span->shown.base};
    while (span_find_hole(&hole, span, hole.limit, page)) {
        char *const first = span_overhang(span, hole.base);
        char *const base = first + -(uintptr_t)first % page;
        const size_t size = size_excess((uintptr_t)hole.limit, (uintptr_t)base) / page * page;
        if (release && size > 0)
            os_release(base, size);
        total += size;
    }
    return total;
}

/* Another class may keep something in its holes, or supply a span that was not offered to it. */
size_t hollow_gain(const struct span *span)
{
    if (!span->shown.pool->own_class || span->large || span->exemption != EXEMPT_NOT)
        return 0;
    return size_excess(hollow_visit(span, false), span->hollow);
}

void hollow_out(struct span *span)
{
    _Static_assert(BLOCK_SIZE <= UINT16_MAX, "the count fits");
    struct memory *const memory = &span->shown.pool->heap->memory;
    INVARIANT(memory->stopped && span->shown.busy);
    const size_t gain = hollow_gain(span);
    if (gain == 0)
        return;
    if (!memory->from_client) {
        huge_forgo(span->chunk);
        (void)hollow_visit(span, true);
    }
    span->hollow = (uint16_t)(span->hollow + gain);
    memory->hollow += gain;
}

bool hollow_end(struct span *span)
{
    struct memory *const memory = &span->shown.pool->heap->memory;
    if (span->hollow > size_excess(memory->commit_limit, memory_in_use(memory)))
        return false;
    memory->hollow -= span->hollow;
    span->hollow = 0;
    spare_fit(memory);
    return true;
}
