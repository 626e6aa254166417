/* look.c: scans objects and roots only to see their references. */
#include "trace/look.h"
#include "os/checkers.h"
#include "pools/weak/dependents.h"

static struct look *look_from(struct scan_state *scan)
{
    return CONTAINER_OF(scan, struct look, scan);
}

static mps_res_t look_fix_slot(struct scan_state *scan, struct slot *slot)
{
    return look_from(scan)->visit(look_from(scan), slot);
}

static UNSANITIZED mps_res_t look_fix(mps_ss_t ss, mps_addr_t *ref_io)
{
    struct look *const look = look_from(scan_state_from(ss));
    struct slot slot = {.kind = look->scan.rank == RANK_WEAK ? SLOT_WEAK : SLOT_EXACT,
                        .first_io = ref_io};
    mps_addr_t word;
    if (look->scan.rank == RANK_AMBIGUOUS) {
        word = os_valgrind_vouch(*(_mps_any_pointer_t *)ref_io);
        slot = (struct slot){.kind = SLOT_AMBIGUOUS, .first_io = &word};
    }
    return look->visit(look, &slot);
}

static void look_hush(const struct look *look, bool hush)
{
    if (look->scan.rank == RANK_AMBIGUOUS)
        os_valgrind_hush(hush);
}

void look_init(struct look *look, mps_res_t (*visit)(struct look *, struct slot *))
{
    static const unsigned char everything = 1;
    *look = (struct look){.scan = {.shown = {&everything, 0, look_fix},
                                   .fix_slot = look_fix_slot,
                                   .rank = RANK_EXACT},
                          .visit = visit};
}

mps_res_t look_at_object(struct look *look, struct span *span, mps_addr_t object)
{
    mps_pool_t pool = span->shown.pool;
    if (!pool_has(pool, MPS_POOL_SCANNED))
        return MPS_RES_OK;
    look->scan.rank = span->collected ? span->shown.rank : RANK_EXACT;
    (void)dependent_of(pool, object);
    look_hush(look, true);
    const mps_res_t res =
        format_scan(span->format, &look->scan.shown, object, format_skip(span->format, object));
    look_hush(look, false);
    return res;
}

mps_res_t look_at_root(struct look *look, const struct world *world, mps_root_t root)
{
    look->scan.rank = root->rank;
    look_hush(look, true);
    const mps_res_t res = root_scan(world, root, &look->scan.shown);
    look_hush(look, false);
    return res;
}

static mps_res_t pinning_visit(struct look *look, struct slot *slot)
{
    const struct pinning *const pinning = CONTAINER_OF(look, struct pinning, look);
    struct span *const span = heap_span_of(pinning->heap, *slot->first_io);
    if (span != NULL && (span->condemned & CONDEMNED_EVACUATE))
        span->condemned = CONDEMNED_MARK;
    return MPS_RES_OK;
}

void pinning_init(struct pinning *pinning, const struct heap *heap, mps_ss_t trace)
{
    *pinning = (struct pinning){.heap = heap};
    look_init(&pinning->look, pinning_visit);
    pinning->look.scan.rank = RANK_AMBIGUOUS;
    /* Scanners write back what passes the filter, so pass no more than the trace will. */
    pinning->look.scan.shown._mps_zones = trace->_mps_zones;
    pinning->look.scan.shown._mps_zone_mask = ZONE_COUNT - 1;
}
