/* slots.c: answers a scanner for a weak slot, a pair or an ephemeron.
 *
 * A slot may be a local copy, so nothing about it is kept. What cannot be decided yet leaves a
 * finding, and the holder is scanned again. */
#include "weak/weak.h"

static bool span_is_resurrected(const struct span *span, mps_addr_t object)
{
    const size_t unit = span_unit_of(span, object);
    return span->bits[unit / 64].resurrected & bit_at(unit);
}

/* Whether a reference is known to be live, and if so, updates it. An `early` one must have been
 * reached before anything was kept for mourning or finalization. */
ALWAYS_INLINE bool slots_follow(struct tracer *tracer, mps_addr_t *ref_io, bool early)
{
    mps_addr_t object = *(_mps_any_pointer_t *)ref_io;
    struct span *const span = map_find(tracer->map, object);
    if (span == NULL)
        return true;
    if (span->condemned & tracer->condemned_mask) {
        mps_addr_t moved = tracer_reached(tracer, span, object);
        if (moved == NULL ||
            (early && tracer_weakness(tracer)->resurrecting && span_is_resurrected(span, object)))
            return false;
        if (moved != object && tracer->mode != MODE_JUDGE)
            *(_mps_any_pointer_t *)ref_io = moved;
    } else if (tracer->mode == MODE_SLICE) {
        if ((span->finding & FINDING_YOUNG) || span_has_tombstones(span))
            return false; /* Slices cannot tell. */
    } else if (span_is_tombstone(span, object)) {
        return false;
    }
    tracer->findings |= span->finding;
    return true;
}

/* Some part is not known to be live. If that is final, splats it. */
ALWAYS_INLINE void slots_doubt(struct tracer *tracer, struct slot *slot)
{
    if (tracer->mode != MODE_SETTLE && tracer->mode != MODE_JUDGE) {
        tracer->findings |= FINDING_UNSETTLED;
        return;
    }
    *(_mps_any_pointer_t *)slot->first_io = NULL;
    if (slot->second_io != NULL)
        *(_mps_any_pointer_t *)slot->second_io = NULL;
    tracer->findings |= FINDING_LOSS;
    tracer_weakness(tracer)->losses++;
    if (tracer_weakness(tracer)->mourners.count > 0 && tracer->source != SOURCE_ROOT)
        mourning_count_loss(tracer, slot->holder);
}

static void slots_keep(struct tracer *tracer, mps_addr_t *ref_io)
{
    if (tracer->mode != MODE_JUDGE && ref_io != NULL)
        tracer_fix(tracer, ref_io);
}

/* Arranges for `value` to be kept if `key`, which is not known to be live, is ever reached. */
static void slots_await(struct tracer *tracer, mps_addr_t key, mps_addr_t value)
{
    const struct span *const span = map_find(tracer->map, value);
    if (span == NULL || !(span->condemned & tracer->condemned_mask))
        return;
    if (tracer->mode == MODE_DISCOVER ||
        ((tracer->mode == MODE_RESOLVE || tracer->mode == MODE_FIRE) &&
         !waiting_add(tracer_weakness(tracer), map_find(tracer->map, key), key, value, false)))
        tracer->findings |= FINDING_PENDING;
}

static void slots_fix_pair(struct tracer *tracer, struct slot *slot)
{
    mps_addr_t key = *slot->first_io, value = *slot->second_io;
    const bool key_live = slots_follow(tracer, &key, false);
    bool kept = key_live;
    if (slot->kind == SLOT_OR_PAIR)
        kept = key_live || slots_follow(tracer, &value, false);
    else if (slot->kind == SLOT_AND_PAIR)
        kept = key_live && slots_follow(tracer, &value, false);
    if (kept) {
        slots_keep(tracer, slot->first_io);
        slots_keep(tracer, slot->second_io);
        return;
    }
    if (slot->kind != SLOT_AND_PAIR)
        slots_await(tracer, key, value);
    if (slot->kind == SLOT_OR_PAIR)
        slots_await(tracer, value, key);
    slots_doubt(tracer, slot);
}

static mps_ephemeron_t slots_decide_ephemeron(struct tracer *tracer, struct slot *slot)
{
    struct weakness *const weakness = tracer_weakness(tracer);
    if (tracer->source == SOURCE_ROOT || weakness->resurrecting ||
        !messages_are_enabled(weakness->messages, mps_message_type_ephemeron()))
        return MPS_EPHEMERON_LIVE;
    if (tracer->mode == MODE_FIRE)
        return notice_post(weakness->messages, mps_message_type_ephemeron(), slot->holder, 0)
                   ? MPS_EPHEMERON_FIRED
                   : MPS_EPHEMERON_LIVE;
    mps_addr_t key = *slot->first_io;
    if (slots_follow(tracer, &key, false))
        return MPS_EPHEMERON_LIVE;
    if (tracer->mode == MODE_RESOLVE)
        return waiting_add(weakness, map_find(tracer->map, key), key, slot->holder, true)
                   ? MPS_EPHEMERON_WAITING
                   : MPS_EPHEMERON_LIVE;
    tracer->findings |= tracer->mode == MODE_SLICE ? FINDING_UNSETTLED : FINDING_PENDING;
    return MPS_EPHEMERON_WAITING;
}

mps_res_t slots_fix(struct scan_state *scan, struct slot *slot)
{
    struct tracer *const tracer = CONTAINER_OF(scan, struct tracer, scan);
    if (tracer->mode == MODE_FOLLOW) {
        slots_keep(tracer, slot->first_io);
        slots_keep(tracer, slot->second_io);
    } else if (slot->kind == SLOT_EPHEMERON) {
        slot->state = slots_decide_ephemeron(tracer, slot);
        if (slot->state != MPS_EPHEMERON_WAITING)
            slots_keep(tracer, slot->first_io);
    } else if (slot->second_io != NULL) {
        slots_fix_pair(tracer, slot);
    } else if (!slots_follow(tracer, slot->first_io, slot->kind == SLOT_WEAK_EARLY)) {
        slots_doubt(tracer, slot);
    }
    return MPS_RES_OK;
}

mps_res_t slots_fix_weak_rank(mps_ss_t ss, mps_addr_t *ref_io)
{
    struct tracer *const tracer = tracer_from(ss);
    if (tracer->mode == MODE_FOLLOW)
        tracer_fix(tracer, ref_io);
    else if (!slots_follow(tracer, ref_io, false))
        slots_doubt(tracer, &(struct slot){
                                .kind = SLOT_WEAK, .holder = tracer->holder, .first_io = ref_io});
    return MPS_RES_OK;
}

/* Only the checking build asks. `second_io` repeats the first if there is just one. */
static bool slots_check(mps_ss_t ss, mps_addr_t *first_io, mps_addr_t *second_io, const char *call)
{
    if (!POINTER_CHECK(ss, call))
        return false;
    if (first_io == NULL || second_io == NULL)
        mps_misuse(MPS_HERE,
                   "%s: the address of a slot is null. For an immediate value, pass the address of "
                   "a variable that holds null.",
                   call);
    else if (scan_state_from(ss)->rank == RANK_AMBIGUOUS)
        mps_misuse(MPS_HERE,
                   "%s: what is being scanned has ambiguous rank, so its words cannot be changed. "
                   "Give it exact rank.",
                   call);
    else
        return true;
    return false;
}

static mps_res_t slots_dispatch(mps_ss_t ss, enum slot_kind kind, mps_addr_t holder,
                                mps_addr_t *first_io, mps_addr_t *second_io)
{
    struct slot slot = {kind, holder, first_io, second_io, MPS_EPHEMERON_LIVE};
    return scan_state_from(ss)->fix_slot(scan_state_from(ss), &slot);
}

mps_res_t mps_fix_weak(mps_ss_t ss, mps_addr_t obj, mps_addr_t *ref_io)
{
    if (CHECKING && !slots_check(ss, ref_io, ref_io, __func__))
        return MPS_RES_PARAM;
    return slots_dispatch(ss, SLOT_WEAK, obj, ref_io, NULL);
}

mps_res_t mps_fix_weak_early(mps_ss_t ss, mps_addr_t obj, mps_addr_t *ref_io)
{
    if (CHECKING && !slots_check(ss, ref_io, ref_io, __func__))
        return MPS_RES_PARAM;
    return slots_dispatch(ss, SLOT_WEAK_EARLY, obj, ref_io, NULL);
}

mps_res_t mps_fix_weak_pair(mps_ss_t ss, mps_addr_t obj, mps_addr_t *key_io, mps_addr_t *value_io)
{
    if (CHECKING && !slots_check(ss, key_io, value_io, __func__))
        return MPS_RES_PARAM;
    return slots_dispatch(ss, SLOT_PAIR, obj, key_io, value_io);
}

mps_res_t mps_fix_weak_or_pair(mps_ss_t ss, mps_addr_t obj, mps_addr_t *key_io,
                               mps_addr_t *value_io)
{
    if (CHECKING && !slots_check(ss, key_io, value_io, __func__))
        return MPS_RES_PARAM;
    return slots_dispatch(ss, SLOT_OR_PAIR, obj, key_io, value_io);
}

mps_res_t mps_fix_weak_and_pair(mps_ss_t ss, mps_addr_t obj, mps_addr_t *key_io,
                                mps_addr_t *value_io)
{
    if (CHECKING && !slots_check(ss, key_io, value_io, __func__))
        return MPS_RES_PARAM;
    return slots_dispatch(ss, SLOT_AND_PAIR, obj, key_io, value_io);
}

mps_res_t mps_fix_ephemeron(mps_ephemeron_t *state_o, mps_ss_t ss, mps_addr_t obj,
                            mps_addr_t *key_io)
{
    if (CHECKING &&
        (!POINTER_CHECK(state_o, __func__) || !slots_check(ss, key_io, key_io, __func__)))
        return MPS_RES_PARAM;
    struct slot slot = {SLOT_EPHEMERON, obj, key_io, NULL, MPS_EPHEMERON_LIVE};
    const mps_res_t res = scan_state_from(ss)->fix_slot(scan_state_from(ss), &slot);
    if (res == MPS_RES_OK)
        *state_o = slot.state;
    return res;
}
