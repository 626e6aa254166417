/* model.c: the cost model's arithmetic. model.h has the argument, and policy.h the constants. */
#include "policy/model.h"
#include "policy/policy.h"

static double model_larger(double a, double b)
{
    return a > b ? a : b;
}

static double model_smaller(double a, double b)
{
    return a < b ? a : b;
}

/* By Newton's method, from above: sqrt would make every client link the mathematics library. */
static double model_root(double square)
{
    double root = model_larger(square, 1), last;
    do {
        last = root;
        root = (root + square / root) / 2;
    } while (root < last - 1);
    return root;
}

/* Learning */

double model_scan_cost(const struct model *model)
{
    return estimate_value(&model->scanning, POLICY_SCAN_COST);
}

static double model_trace_cost(const struct model *model)
{
    return estimate_value(&model->tracing, POLICY_TRACE_COST);
}

static double model_mark_cost(const struct model *model)
{
    return estimate_value(&model->marking, model_trace_cost(model));
}

/* Marking grows dearer as references grow denser, and samples are few. */
double model_mark_cost_at_worst(const struct model *model)
{
    return model_larger(model_mark_cost(model), estimate_latest(&model->marking));
}

double model_move_cost(const struct model *model)
{
    return estimate_value(&model->moving, POLICY_MOVE_COST);
}

static double model_fixed_cost(const struct model *model)
{
    return estimate_value(&model->fixed, 0);
}

/* There is one more minor collection, which scans the roots twice, and then the slices themselves.
 */
double model_slicing_cost(const struct model *model)
{
    return model_fixed_cost(model) + 2 * estimate_value(&model->outer, 0);
}

/* For each byte allocated, if such a fraction survives. */
static double model_cost_per_byte(const struct model *model, double survival)
{
    return estimate_value(&model->proportional, 0) + survival * model_trace_cost(model);
}

static void model_learn_counts(struct model *model, const struct minor_sample *sample)
{
    const struct pause_record *const pause = sample->pause;
    model->survival = (double)pause->survived / (double)(pause->condemned + 1);
    model->survivors += POLICY_SMOOTHING * ((double)pause->survived - model->survivors);
    model->condemned += POLICY_SMOOTHING * ((double)pause->condemned - model->condemned);
    if (sample->aged >= POLICY_LEAST_SAMPLE) {
        const double died = (double)size_excess(sample->aged, sample->aged_survived);
        /* A few survivors say little about many. */
        const double weight = model_smaller((double)sample->aged / (model->survivors + 1), 1);
        model->mortality +=
            2 * POLICY_SMOOTHING * weight * (died / (double)sample->aged - model->mortality);
    }
    if (sample->filled.time > 0) {
        estimate_add(&model->byte_rate, (double)sample->filled.bytes / sample->filled.time);
        estimate_add(&model->registration_rate,
                     (double)sample->filled.registrations / sample->filled.time);
    }
}

/* Scanning a root or an old object also copies what it refers to, and no clock can part the two.
 * So such time is fixed only so far as the survivors and the cards cannot account for it. That
 * finds deep stacks, and big objects that are scanned whole, without being told of them. */
void model_learn_minor(struct model *model, const struct minor_sample *sample)
{
    const struct pause_record *const pause = sample->pause;
    const double *const phases = pause->phases;
    const double survived = (double)pause->survived;
    const double cards = (double)pause->scanned[MPS_BARRIER_CARDS];
    const double pages =
        (double)(pause->scanned[MPS_BARRIER_PAGES] + pause->scanned[MPS_BARRIER_RESCAN]);
    const double fresh = (double)sample->fresh;
    const double written = phases[MPS_PHASE_WRITTEN],
                 weakness = phases[MPS_PHASE_WEAKNESS] - sample->weak_roots;
    model_learn_counts(model, sample);
    if (cards + pages >= 4 * model_larger(POLICY_LEAST_SAMPLE, (double)pause->copied))
        estimate_add(&model->scanning, written / (cards + pages));

    const double roots = model_larger(phases[MPS_PHASE_ROOTS] - survived * POLICY_SLOWEST, 0);
    const double outer = phases[MPS_PHASE_STOP] + roots + sample->weak_roots;
    const double explained = (survived + cards + fresh) * POLICY_SLOWEST + sample->touching;
    const double rescanning = model_larger(
        model_smaller(model_larger(pages - fresh, 0) * model_scan_cost(model), written),
        written - explained);
    /* An object that has weak slots is scanned twice more. */
    const double settling = model_smaller(model_larger(weakness - explained, 0), 2 * rescanning);
    estimate_add(&model->outer, outer);
    estimate_add(&model->fixed, outer + phases[MPS_PHASE_HARVEST] + rescanning + settling);

    const double unexplained = model_larger(
        written - rescanning - model_smaller(fresh, pages) * model_scan_cost(model), 0);
    const double carding = model_smaller(cards * model_scan_cost(model), unexplained);
    /* The more of the cards are dirty, the fewer of them a longer wait would add. */
    estimate_add(&model->repeated,
                 carding * cards / model_larger((double)sample->carded, cards + 1));

    const double tracing = phases[MPS_PHASE_ROOTS] - roots + unexplained - carding +
                           phases[MPS_PHASE_TRACE] - sample->touching;
    if (pause->survived >= POLICY_LEAST_SAMPLE)
        estimate_add(&model->tracing, model_larger(tracing, 0) / survived);
    if (pause->condemned >= POLICY_LEAST_SAMPLE)
        estimate_add(&model->proportional,
                     (carding + weakness - settling) / (double)pause->condemned);
}

void model_learn_marking(struct model *model, double duration, size_t marked)
{
    if (marked >= 4 * POLICY_LEAST_SAMPLE)
        estimate_add(&model->marking, duration / (double)marked);
}

void model_learn_moving(struct model *model, double duration, size_t moved)
{
    if (moved >= POLICY_LEAST_SAMPLE)
        estimate_add(&model->moving, duration / (double)moved);
}

/* Deciding */

/* The law. `stake` is the cost of a collection times the rate of filling. */
static double model_room(const struct situation *situation, double stake)
{
    const double size = (double)(POLICY_BASE + situation->live + situation->outside);
    return situation->headroom * model_root(stake * size * POLICY_EXCHANGE);
}

static double model_cap(const struct situation *situation)
{
    const double size = (double)(situation->live + situation->scanned + situation->outside);
    return situation->headroom * (POLICY_BASE + POLICY_CAP_SHARE * size);
}

/* What a registration holds is only a guess, so it has a room of its own, under no cap. */
static size_t model_registrations(const struct situation *situation, double cost, double rate)
{
    const double stake = cost * rate * POLICY_REGISTRATION_SIZE;
    const double room = model_larger(model_room(situation, stake), POLICY_CLIENT_SHARE * stake);
    return size_from(model_larger(room, POLICY_LEAST_ROOM) / POLICY_REGISTRATION_SIZE);
}

/* The nursery whose own work fits the pause, at such a cost for each byte. Where the fixed work
 * takes longer than that anyway, it may take as long again, unless it is slight. */
static double model_fitting(const struct model *model, const struct situation *situation,
                            double cost_per_byte)
{
    const double traceable = POLICY_PAUSE_SHARE * situation->pause_time / (cost_per_byte + 1e-15);
    const double planned = model_larger(traceable - (double)situation->young, traceable / 2);
    const double fixed = model_fixed_cost(model) < POLICY_NOTICEABLE ? 0 : model_fixed_cost(model);
    const double again = fixed / (model_cost_per_byte(model, model->survival) + 1e-15);
    return model_larger(model_larger(planned, again), POLICY_LEAST_PAUSE_ROOM);
}

/* At any moment everything may begin to survive, so this plans for half way there. */
static double model_cautious_cost(const struct model *model)
{
    const double survival = model->fixed.count > 0 ? model->survival : 1;
    return model_larger(model_cost_per_byte(model, (1 + survival) / 2), POLICY_FASTEST / 2);
}

/* Survivors need somewhere to be copied to. */
static size_t model_within_limits(const struct situation *situation, double nursery)
{
    return size_max(size_min(size_from(nursery), situation->available / 3), POLICY_SMALLEST_ROOM);
}

/* The fraction of the nursery that lives on, if the last and those before it agree. */
static double model_kept(const struct model *model)
{
    return model_smaller(model->survival, model->survivors / (model->condemned + 1)) *
           (1 - model->mortality);
}

/* What is paid once for each minor collection, if such a fraction of its tracing is. */
static double model_minor_cost(const struct model *model, double wasted)
{
    return model_fixed_cost(model) + estimate_value(&model->repeated, 0) +
           wasted * model->survivors * model_trace_cost(model);
}

/* A full collection takes the place of a minor one, so its fixed work is nothing extra. */
static double model_full_cost(const struct model *model, const struct situation *situation)
{
    return model_mark_cost(model) * (double)size_max(situation->live, situation->grown);
}

static double model_ageing_rate(const struct situation *situation, size_t amount)
{
    return (double)amount / (situation->ageing.time + 1e-9);
}

struct model_shares {
    double nursery, growth;
    bool futile;
};

/* A minor collection is worth what it frees, at the price that a full one pays for each byte. But
 * sparse survivors leave holes, and would have to be copied some time anyway. */
static bool model_is_futile(const struct model *model, const struct situation *situation,
                            double nursery, double growth)
{
    const double kept = model_kept(model);
    const double avoidable = model_minor_cost(model, 0) - estimate_value(&model->outer, 0);
    return model->tracing.count >= ESTIMATE_QUORUM && kept > POLICY_DENSE &&
           model_cost_per_byte(model, kept) + avoidable / nursery >
               (1 - kept) * model_full_cost(model, situation) / growth;
}

/* The law, and the first three bounds. */
static struct model_shares model_share(const struct model *model, const struct situation *situation)
{
    const double rate = estimate_value(&model->byte_rate, 0), cap = model_cap(situation);
    const double least = POLICY_LEAST_ROOM * model_smaller(situation->headroom, 1);
    const double fitting = model_fitting(model, situation, model_cautious_cost(model));
    const double ageing_rate = model_ageing_rate(situation, situation->ageing.bytes);

    double nursery = model_larger(
        model_room(situation, model_minor_cost(model, model->mortality) * rate), least);
    double growth =
        model_larger(model_room(situation, model_full_cost(model, situation) * ageing_rate),
                     least + situation->headroom * POLICY_LEAST_GROWTH * (double)situation->live);
    if (nursery + growth > cap) {
        const double share = model_smaller(nursery / (nursery + growth), 1 - POLICY_OLD_SHARE);
        nursery =
            model_smaller(model_larger(model_larger(share * cap, cap - growth), least), fitting);
        growth = model_smaller(growth, cap - nursery);
    }

    const bool futile = model_is_futile(model, situation, nursery, growth);
    if (futile) { /* What would only be promoted needs no room to die in. */
        growth += model_larger(nursery - least, 0);
        nursery = least;
    }

    /* Borrowing is free, so it is worth it even if most survivors would have lived on. */
    const double vacant = nursery + growth - (double)situation->held;
    const double useful = futile || model_kept(model) > POLICY_LONG_LIVED
                              ? 0
                              : model_room(situation, model_minor_cost(model, 1) * rate);
    nursery = model_larger(nursery, model_smaller(model_smaller(vacant, useful), fitting / 2));

    const double for_outer =
        situation->headroom * POLICY_CLIENT_SHARE * estimate_least(&model->outer) * rate;
    nursery = model_larger(nursery, model_smaller(for_outer, POLICY_MOST_CAPS * cap));
    return (struct model_shares){model_smaller(nursery, fitting),
                                 model_larger(growth, model_smaller((double)situation->asked, cap)),
                                 futile};
}

/* A client that chooses a size is overruled only by what has been seen again and again. */
static void model_bound_chains(struct rooms *rooms, const struct model *model,
                               const struct situation *situation)
{
    const double fixed = estimate_least(&model->fixed);
    const double for_fixed = fixed < POLICY_NOTICEABLE ? 0
                                                       : POLICY_CLIENT_SHARE * fixed *
                                                             estimate_value(&model->byte_rate, 0);
    const double seen =
        model->fixed.count < ESTIMATE_QUORUM ? 0 : model_cost_per_byte(model, model->survival);
    /* Rescanning a small old generation, however slowly, must not make a big heap of it. */
    const double in_proportion =
        POLICY_CLIENT_SHARE *
        (estimate_value(&model->outer, 0) * estimate_value(&model->byte_rate, 0) +
         (double)(situation->live + situation->grown));
    rooms->least_nursery =
        size_min(size_from(model_smaller(for_fixed, in_proportion)), rooms->nursery);
    rooms->most_nursery = model_within_limits(situation, model_fitting(model, situation, seen));
}

struct rooms model_rooms(const struct model *model, const struct situation *situation)
{
    const struct model_shares shares = model_share(model, situation);
    const double full = model_full_cost(model, situation);
    const size_t worthwhile =
        size_from(POLICY_WORTHWHILE * (double)situation->live) + POLICY_SMALLEST_ROOM;
    struct rooms rooms = {
        .nursery = model_within_limits(situation, shares.nursery),
        .growth = size_max(
            size_min(size_from(shares.growth), (situation->available + situation->grown) / 2),
            worthwhile),
        .cap = size_from(model_cap(situation)),
        .young_registrations =
            model_registrations(situation, model_minor_cost(model, model->mortality),
                                estimate_value(&model->registration_rate, 0)),
        .old_registrations = model_registrations(
            situation, full, model_ageing_rate(situation, situation->ageing.registrations))};
    rooms.futile = shares.futile;
    model_bound_chains(&rooms, model, situation);
    return rooms;
}
