/* thrifty.h: a collected pool class for heaps that must stay small.
 *
 * AMC is quick because it allocates in fresh spans and copies the survivors, which takes room. A
 * thrifty pool fills the holes in its old spans first, and never copies a new object. To undo
 * fragmentation it empties its sparse old spans, but only so many bytes for each full collection.
 */
#ifndef THRIFTY_H
#define THRIFTY_H

#include "mps.h"

/* The most bytes of objects to copy from one full collection to the next; 256 KiB by default. */
extern const struct mps_key_s thrifty_key_budget;
#define THRIFTY_KEY_BUDGET (&thrifty_key_budget)
#define THRIFTY_KEY_BUDGET_FIELD size

/* A span is sparse if less than this fraction of it is used; 0.5 by default. */
extern const struct mps_key_s thrifty_key_sparse;
#define THRIFTY_KEY_SPARSE (&thrifty_key_sparse)
#define THRIFTY_KEY_SPARSE_FIELD d

/* The class. It requires MPS_KEY_FORMAT, with the methods that AMC needs, and takes MPS_KEY_CHAIN
 * and the keys above. Its objects have exact references, and may move. */
mps_pool_class_t thrifty_class(void);

typedef struct thrifty_counts_s {
    size_t created; /* Spans taken from the arena for new objects. */
    size_t reused;  /* Times that an old span's holes were used instead. */
    size_t sparse;  /* Spans that are sparse now. */
} thrifty_counts_s;

/* What the policy has achieved in a thrifty pool. */
thrifty_counts_s thrifty_counts(mps_pool_t pool);

#endif
