/* thrifty.c: a whole collected pool class, written on mpspool.h alone.
 *
 * The library finds, marks, copies and scans the objects. The class answers three questions: where
 * do new objects go (supply), do a span's survivors move (condemn), and what becomes of a span that
 * has lost its dead (swept)? */
#include "thrifty.h"

#include "mpspool.h"

/* A keyword is just the address of one of these. */
const struct mps_key_s thrifty_key_budget = {"THRIFTY_KEY_BUDGET"};
const struct mps_key_s thrifty_key_sparse = {"THRIFTY_KEY_SPARSE"};

typedef struct thrifty_s {
    size_t budget;
    double sparse;
    size_t spent; /* Of the budget. */
    thrifty_counts_s counts;
} thrifty_s;

static mps_res_t thrifty_init(mps_pool_t pool, mps_arg_s args[])
{
    thrifty_s *thrifty = mps_pool_state(pool);
    mps_arg_s arg;
    thrifty->budget = mps_arg_take(&arg, args, THRIFTY_KEY_BUDGET) ? arg.val.size : 256 * 1024;
    thrifty->sparse = mps_arg_take(&arg, args, THRIFTY_KEY_SPARSE) ? arg.val.d : 0.5;
    if (thrifty->sparse >= 0 && thrifty->sparse <= 1)
        return MPS_RES_OK;
    mps_misuse(MPS_HERE, "mps_pool_create_k: THRIFTY_KEY_SPARSE is a fraction. Give 0 to 1.");
    return MPS_RES_PARAM;
}

static mps_res_t thrifty_ap_init(mps_ap_t ap, mps_rank_t *rank_io, mps_arg_s args[])
{
    mps_arg_s arg;
    if (!mps_arg_take(&arg, args, MPS_KEY_RANK) || arg.val.rank == *rank_io)
        return MPS_RES_OK;
    mps_misuse(MPS_HERE, "mps_ap_create_k: thrifty pool %p holds only exact references. Use AWL.",
               (void *)mps_ap_pool(ap));
    return MPS_RES_PARAM;
}

/* Searches every recyclable span before it grows the pool, whether or not memory is scarce. */
static mps_res_t thrifty_supply(mps_span_t *span_o, mps_pool_t pool, mps_rank_t rank, size_t size,
                                mps_bool_t scarce)
{
    thrifty_s *thrifty = mps_pool_state(pool);
    mps_span_t span = mps_span_unshelve(pool, rank, size, 1);
    (void)scarce;
    if (span != NULL) {
        thrifty->counts.reused++;
        *span_o = span;
        return MPS_RES_OK;
    }
    const mps_res_t res = mps_span_create(span_o, pool, rank, size);
    if (res == MPS_RES_OK)
        thrifty->counts.created++;
    return res;
}

static mps_bool_t thrifty_is_sparse(const thrifty_s *thrifty, mps_span_t span)
{
    return span->age == MPS_AGE_OLD &&
           (double)span->used < thrifty->sparse * (double)(span->limit - span->base);
}

/* The advice is ignored: this class puts space before time, whatever has been measured. */
static mps_treatment_t thrifty_condemn(mps_span_t span, const mps_advice_s *advice)
{
    thrifty_s *thrifty = mps_pool_state(span->pool);
    (void)advice;
    if (!thrifty_is_sparse(thrifty, span) || span->used > thrifty->budget - thrifty->spent)
        return MPS_TREAT_MARK_TENURE; /* Only an old span's holes can be reused. */
    thrifty->spent += span->used;
    return MPS_TREAT_EVACUATE_TENURE;
}

static void thrifty_swept(mps_span_t span)
{
    if (span->used == 0)
        mps_span_destroy(span);
    else
        mps_span_shelve(span);
}

/* Renews the budget. Every class may follow collections in this way, but few need to. */
static void thrifty_collect(mps_pool_t pool, mps_stage_t stage)
{
    thrifty_s *thrifty = mps_pool_state(pool);
    if (stage == MPS_STAGE_BEGIN_FULL)
        thrifty->spent = 0;
}

mps_pool_class_t thrifty_class(void)
{
    static mps_pool_class_s methods = {
        .name = "thrifty",
        .attributes = MPS_POOL_FORMATTED | MPS_POOL_SCANNED | MPS_POOL_COLLECTED | MPS_POOL_MOVING,
        .state_size = sizeof(thrifty_s),
        .init = thrifty_init,
        .ap_init = thrifty_ap_init,
        .supply = thrifty_supply,
        .condemn = thrifty_condemn,
        .swept = thrifty_swept,
        .collect = thrifty_collect,
    };
    return &methods;
}

/* A class's own public function takes the lock, which its methods are given. */
thrifty_counts_s thrifty_counts(mps_pool_t pool)
{
    const thrifty_s *thrifty = mps_pool_state(pool);
    mps_pool_enter(pool, "thrifty_counts");
    thrifty_counts_s counts = thrifty->counts;
    for (mps_span_t span = NULL; (span = mps_span_next(pool, span)) != NULL;)
        if (!span->busy && thrifty_is_sparse(thrifty, span))
            counts.sparse++;
    mps_pool_leave(pool);
    return counts;
}
