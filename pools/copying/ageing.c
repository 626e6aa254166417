/* ageing.c: decides whether a span's survivors are copied or stay, and when they become old. */
#include "policy/policy.h"
#include "pools/copying/copying.h"

mps_treatment_t ageing_treatment(struct span *span, struct ageing_terms terms)
{
    mps_pool_t pool = span->shown.pool;
    const mps_advice_s advice = {.move_all = terms.move_all,
                                 .keep_nursery = pool->history.keep_nursery && !terms.thorough,
                                 .tenure_early = pool->history.tenure_early,
                                 .sparse = policy_sparse(terms.thorough)};
    const mps_treatment_t asked = pool->methods->condemn != NULL
                                      ? pool->methods->condemn(&span->shown, &advice)
                                      : MPS_TREAT_MARK_TENURE;
    /* The holes around pinned objects can be reused only once those are old. */
    const bool tenure = treatment_tenures(asked) || pool->history.pinned || terms.tenure_all ||
                        span->shown.age + 1U >= MPS_AGE_OLD;
    if ((asked == MPS_TREAT_EVACUATE || asked == MPS_TREAT_EVACUATE_TENURE) && span->movable &&
        !span_is_mixed(span))
        return tenure ? MPS_TREAT_EVACUATE_TENURE : MPS_TREAT_EVACUATE;
    return tenure ? MPS_TREAT_MARK_TENURE : MPS_TREAT_MARK;
}

/* What is made in a hole is old once it survives, so that is only for holes that copying will not
 * fill: all of them if the pool has given up copying, and otherwise those that minor collections
 * add faster than they fill, as they do around pinned objects. */
static void ageing_learn_holes(mps_pool_t pool)
{
    struct pool_history *const history = &pool->history;
    const size_t used = pool->used[MPS_AGE_OLD], holes = size_excess(pool->held[MPS_AGE_OLD], used);
    if (pool->heap->sweeping) /* Dead objects still count as used. */
        return;
    if (history->sweep_epoch == pool->heap->sweep_epoch)
        history->stranded = size_excess(history->stranded + holes, history->holes);
    history->stranded = size_min(history->stranded, holes);
    history->holes = holes;
    history->sweep_epoch = pool->heap->sweep_epoch;
    const size_t young = size_excess(pool->held[1], pool->used[1]);
    history->pinned =
        !history->keep_nursery &&
        policy_fill_holes(history->stranded + young, used + pool->used[1], POLICY_LEAST_ROOM / 2);
    history->fill_holes = history->pinned || (history->keep_nursery &&
                                              policy_fill_holes(holes, used, POLICY_LEAST_ROOM));
}

void ageing_learn(mps_pool_t pool)
{
    struct pool_history *const history = &pool->history;
    const struct survival *const first = &pool->survival[0], *const second = &pool->survival[1];
    if (first->condemned >= POLICY_LEAST_SAMPLE)
        history->keep_nursery = policy_keep_nursery(
            history->keep_nursery,
            &(struct survival_sample){first->condemned, first->survived, first->shared});
    ageing_learn_holes(pool);
    if (history->tenure_early) {
        history->tenure_early = policy_tenure_early(1, ++history->since_probe);
    } else if (second->condemned >= size_max(POLICY_LEAST_SAMPLE, first->survived / 2)) {
        /* Fewer came from a nursery that was cut short, and are no guide. */
        history->since_probe = 0;
        history->tenure_early =
            policy_tenure_early((double)second->survived / (double)second->condemned, 0);
    }
}
