/* policy.h: every constant that tunes the collector, with its reason; and the smaller decisions, as
 * pure functions. The sizes of the generations are decided in model.h.
 *
 * Sizes are bytes and times seconds. */
#ifndef POLICY_POLICY_H
#define POLICY_POLICY_H

#include "base/base.h"

/* The price of memory */

/* A heap is priced as if it were this much bigger, since no process is tiny. */
#define POLICY_BASE (40 * MIB)
/* One per cent of the time is worth this many per cent of the memory. */
#define POLICY_EXCHANGE 2.0
/* The rooms together take no more than the base and this share of the live size. What holds
 * references counts twice, since it is what marking spends its time on. */
#define POLICY_CAP_SHARE 0.3
/* Of that cap, the nursery leaves the old generation this share, if it has a use for it.
 */
#define POLICY_OLD_SHARE 0.35
/* A heap that grows slowly is still marked only a logarithmic number of times. */
#define POLICY_LEAST_GROWTH 0.25
/* Where no cap applies, the client gets this many times what fixed work takes; */
#define POLICY_CLIENT_SHARE 2.0
/* but a cost that was misjudged must not make a nursery of more than this many caps. */
#define POLICY_MOST_CAPS 2.0
/* What a registration for finalization is taken to hold: about an open file, with its buffer. */
#define POLICY_REGISTRATION_SIZE (8 * KIB)

/* A nursery of this size stays in the cache, so a smaller one gains nothing, */
#define POLICY_LEAST_ROOM (4 * MIB)
/* unless to shorten a pause, */
#define POLICY_LEAST_PAUSE_ROOM MIB
/* or to fit a limit. */
#define POLICY_SMALLEST_ROOM (128 * KIB)
/* A heap with more blocks than this in its first chunk gets a huge page for that too. */
#define POLICY_TINY_HEAP_BLOCKS 24
/* A heap this small is cheap to move whole, to mark or to rescan, and not worth starting workers.
 */
#define POLICY_SMALL_HEAP (8 * MIB)
/* The bitmaps of a heap this big do not stay in the nearer caches. */
#define POLICY_BIG_HEAP (32 * MIB)

/* Limits */

/* A full collection that makes room for less than this share of the heap is not worth its time, */
#define POLICY_WORTHWHILE (1.0 / 64)
/* and after so many in a row the client is told that it is out of memory. */
#define POLICY_MOST_STARVED 3
/* One part in so many of a control group's limit is left for what the heap cannot foresee. */
#define POLICY_GROUP_RESERVE 8
/* That limit may change, and takes some tens of microseconds to read. */
#define POLICY_LIMITS_INTERVAL 0.1

/* Measuring */

/* Less than this is too little to judge survival by, or the speed of a scan. */
#define POLICY_LEAST_SAMPLE (256 * KIB)
/* The weight of the latest count in an average: a change of phase shows within a few collections.
 */
#define POLICY_SMOOTHING 0.25

/* Guesses for each byte, until there are measurements: small objects, on a modest processor. */
#define POLICY_SCAN_COST 0.25e-9
#define POLICY_TRACE_COST 1.5e-9
#define POLICY_MOVE_COST 15e-9
/* Tracing takes no longer for each byte even with a cache miss for each object; and if it has been
 * faster than this, the objects were big or had no references, which may not last. */
#define POLICY_SLOWEST 4e-9
#define POLICY_FASTEST 0.4e-9
/* Fixed work that is shorter is lost in the noise, and is no reason to overrule a client's chain.
 */
#define POLICY_NOTICEABLE 1e-3

/* Pauses */

/* As in MPS. */
#define POLICY_PAUSE_TIME 0.1
/* The part of the client's pause time that work is planned to take. The rest is for surprises. */
#define POLICY_PAUSE_SHARE 0.6
/* How far it is relied on that growth will die as it did last time. If none does, a whole
 * collection still about fits the pause time. */
#define POLICY_TRUST 0.8
/* A slice is no more efficient for being longer than this and so many times its overhead; and with
 * less than the shortest, marking would never keep up with allocation. */
#define POLICY_SLICE_OVERHEADS 30
#define POLICY_LONGEST_SLICE 10e-3
#define POLICY_SHORTEST_SLICE 100e-6
/* Threads take about this long to wake. Two pauses that are closer would feel like one. */
#define POLICY_REST 300e-6
/* Marking in slices is paced to end within this share of the old generation's room, */
#define POLICY_MARKING_SHARE 0.25
/* and ends at once when the growth is this many rooms, or after this many minor collections have
 * each handed on more than the slices could scan. */
#define POLICY_OUTRUN 3
#define POLICY_MOST_CATCH_UPS 12
/* After a call that asked for a pause, the other threads get this share of its length. */
#define POLICY_TURN_SHARE 0.25
/* How long collections may first be held up for a commit. It doubles with each failure. */
#define POLICY_COMMIT_WAIT 0.25
/* Fewer bytes than this are scanned sooner than a worker wakes. */
#define POLICY_WORTH_SHARING (256 * KIB)
/* Asking the schedule costs as much as a manual block, so it is asked once in this many bytes. */
#define POLICY_POLL_GAP (64 * KIB)
/* The system may take this long over a huge page, if it must first compact memory or ask a
 * hypervisor. A client that cannot wait so long gets small pages, */
#define POLICY_TOUCH_TIME 10e-3
/* and a growing heap then keeps this many chunks touched ahead, since each use takes its own. */
#define POLICY_CHUNKS_AHEAD 4
/* Putting back the protection of one chunk. */
#define POLICY_RESTORING_TIME 10e-6
/* The spans that are swept at a time, in about a third of a millisecond. */
#define POLICY_SWEEP_STEP 512
/* The spans that an allocation point takes at a time, so that the arena's lock is seldom wanted. */
#define POLICY_LARGEST_CACHE 16
/* Bytes a second that free memory can be given back at. */
#define POLICY_RELEASE_RATE 2e9

MPS_INTERNAL bool policy_fits_pause(double expected, double pause_time);
/* Given what each slice spends on other things than its work. */
MPS_INTERNAL double policy_slice_duration(double pause_time, double overhead);
/* Whether to mark in slices, given the time that marking takes and what slices would pay more
 * often. */
MPS_INTERNAL bool policy_should_slice(double marking, double slicing, double pause_time);
/* Whether to mark in the background, where that can be done. */
MPS_INTERNAL bool policy_should_mark_beside(double marking, double slicing);
/* The allocation to allow between slices that each get through `progress` bytes of `work`. */
MPS_INTERNAL size_t policy_slice_interval(size_t progress, size_t work, size_t growth);

/* Looking for old garbage */

/* When growth has stopped, a full collection follows after allocation of so many times the old
 * generation. Each that finds little doubles the wait, up to the most. */
#define POLICY_FIRST_PATIENCE 6
#define POLICY_MOST_PATIENCE 96
/* What ramps may promote, and hash arrays take, without making a collection due; unless the live
 * size is more. A ramp that never ends must not fill the machine. */
#define POLICY_UNCHARGED (256 * MIB)

/* The next wait, after a full collection that came of waiting, or did not. */
MPS_INTERNAL unsigned policy_patience(unsigned patience, bool waited, size_t live_before,
                                      size_t live);

/* Promotion */

/* Objects that are tenured early, or untraced, cannot be seen to die. So one collection in so many
 * lets them. */
#define POLICY_PROBE_INTERVAL 16
/* Copying frees only what lies between survivors. At this density that is not worth it, and the
 * choice is kept down to the lower one, so that it does not flap. */
#define POLICY_DENSE 0.75
#define POLICY_STILL_DENSE 0.6
/* Tracing twice is wasted if this fraction survives the second time. */
#define POLICY_LONG_LIVED 0.8
/* An old span that is less full than this frees more than it takes to copy. */
#define POLICY_SPARSE 0.5
/* Holes are slower to allocate in, and dear to compact, so up to this share of the objects' size
 * is put up with. */
#define POLICY_TOLERATED_HOLES 0.25

/* Objects share a wider span if they would waste one part in so many. With the bookkeeping, that
 * keeps the waste under a quarter. */
#define POLICY_WASTE 6

/* What became of a pool's new objects. */
struct survival_sample {
    size_t condemned, survived;
    size_t shared; /* What was condemned in the spans that had survivors. */
};

/* Whether to promote a pool's nursery in place, and whether to tenure its objects at their first
 * collection, given the last answer and the fraction that survived at the age in question. */
MPS_INTERNAL bool policy_keep_nursery(bool keeping, const struct survival_sample *sample);
MPS_INTERNAL bool policy_tenure_early(double survival, unsigned since_probe);

/* Whether a moving pool should make new objects in its old spans, given the holes there that
 * copying will not fill, the size of the objects, and the least holes that are worth it. */
MPS_INTERNAL bool policy_fill_holes(size_t stranded, size_t used, size_t least);
/* The fraction of an old span below which it is worth emptying. */
MPS_INTERNAL double policy_sparse(bool thorough);
/* The least that compaction in slices must promise to free. */
MPS_INTERNAL size_t policy_worth_compacting(size_t live);

/* The barrier. Like renting skis: rescan until that has cost what protection would. */

/* In faults: changing a chunk's protection, which every thread pays for afterwards in lost
 * translations; and splitting a huge page, then living without it. Where faults are slow, it is
 * because a hypervisor must map each small page afresh. */
#define POLICY_CALL_COST 60.0
#define POLICY_SPLIT_COST 300.0
/* Pages that are seen to be written this often stay unprotected, however long that goes on. */
#define POLICY_TOO_BUSY 0.5
/* A sample is small, so pages that it finds quiet are still taken to be written this often. */
#define POLICY_LEAST_CHANCE (1.0 / 32)
/* The wait before a hot page is protected again doubles at most so many times, since a program may
 * change its ways. */
#define POLICY_MOST_BACKOFF 8

/* What protecting pages would cost and save. Times are for each page. */
struct protection_sample {
    double scan_cost, fault_cost;

    double seen_written; /* The fraction of a sample that the last collection found changed. */
    size_t pages;
    unsigned waited; /* Collections that have rescanned them. */
    bool hot;        /* They were written when last protected. */
    bool urgent;     /* Rescanning is taking too much of the client's pause time. */
    bool splits;     /* A huge page would be lost. */
};

MPS_INTERNAL bool policy_should_protect(const struct protection_sample *sample);
/* How much more may be protected in one collection, in case the pages turn out busy. */
MPS_INTERNAL size_t policy_protection_allowance(size_t already);
/* Whether so much of a chunk is written that it may as well be a huge page again. */
MPS_INTERNAL bool policy_is_busy(size_t written, size_t size);

#endif
