/* trace.h: fixing references and scanning objects, until all that is reachable has been reached. */
#ifndef TRACE_TRACE_H
#define TRACE_TRACE_H

#include "pools/copying/copying.h"
#include "trace/look.h"

/* tracers.c */

/* `tracing` has its tracers, reserve, heap, barrier, world and hook. */
MPS_INTERNAL void tracing_init(struct tracing *tracing);
/* Before the world stops: starts the workers if they are wanted, and clears the counts. */
MPS_INTERNAL void tracing_prepare(struct tracing *tracing, size_t expected_work);
/* Sets what every tracer condemns, how it treats weakness and which work it takes. */
MPS_INTERNAL void tracing_configure(struct tracing *tracing, unsigned condemned_mask,
                                    enum mode mode, enum work_list work_list);
/* Chooses the fix function for references of a rank. */
MPS_INTERNAL void tracer_set_rank(struct tracer *tracer, mps_rank_t rank);
MPS_INTERNAL void tracer_set_manner(struct tracer *tracer, enum manner manner);
MPS_INTERNAL void tracer_set_mode(struct tracer *tracer, enum mode mode);
/* Whether work that is big enough should be shared now. If not, it may be next time. */
MPS_INTERNAL bool tracing_should_share(struct tracing *tracing);
/* Runs a job on the first tracer and any others that turn up. Each then publishes its work. */
MPS_INTERNAL void tracing_share(struct tracing *tracing, void (*job)(struct tracer *tracer));
MPS_INTERNAL void tracing_set_suspending(struct tracing *tracing, bool suspending);
MPS_INTERNAL size_t tracing_marked(struct tracing *tracing);

/* fix.c */

MPS_INTERNAL mps_res_t fix_serial(mps_ss_t ss, mps_addr_t *ref_io);
MPS_INTERNAL mps_res_t fix_parallel(mps_ss_t ss, mps_addr_t *ref_io);
MPS_INTERNAL mps_res_t fix_careful(mps_ss_t ss, mps_addr_t *ref_io);
/* Fixes an exact reference, whatever rank is being scanned. */
MPS_INTERNAL void tracer_fix(struct tracer *tracer, mps_addr_t *ref_io);

/* Scans an object of a layout that is not simple, and returns where it ends. */
MPS_INTERNAL char *fix_interpreted(struct tracer *tracer, const struct layout *layout, char *base,
                                   mps_word_t header);
/* Scan a run of a layout's objects, or part of one, as fix_slots does. The second does nothing and
 * returns false unless the object is simple. */
MPS_INTERNAL void fix_declared_run(struct tracer *tracer, const struct layout *layout, char *base,
                                   const char *limit);
MPS_INTERNAL bool fix_declared_part(struct tracer *tracer, const struct layout *layout, char *base,
                                    char *from, char *to);

/* ambiguous.c */

MPS_INTERNAL mps_res_t fix_ambiguous(mps_ss_t ss, mps_addr_t *ref_io);
/* Marks what a word of an object holds in a condemned span. False if that needs one thread. */
MPS_INTERNAL bool ambiguous_mark(struct tracer *tracer, struct span *span, char *word);
/* Keeps an object alive and in place. */
MPS_INTERNAL void tracer_pin(struct tracer *tracer, mps_addr_t object);

/* objects.c: calling the client's scanners. Ranges are by base pointers. */

MPS_INTERNAL void tracer_scan_failed(mps_res_t res);
/* Scans a gapless run of whole objects. */
MPS_INTERNAL void tracer_scan_run(struct tracer *tracer, struct span *span, char *base,
                                  char *limit);
/* Scans part of one object, whose format has `scan_part`. */
MPS_INTERNAL void tracer_scan_part(struct tracer *tracer, struct span *span, mps_addr_t object,
                                   char *base, char *limit);
MPS_INTERNAL void tracer_scan_object(struct tracer *tracer, mps_addr_t object);
/* Splats an exempt span's weak references to tombstones. It follows no other, since any of the
 * objects may be dead. */
MPS_INTERNAL void tracer_settle_exempt(struct tracer *tracer, struct span *span);
/* Whether parallel tracers must leave the span's objects alone. */
MPS_INTERNAL bool span_needs_one_thread(const struct span *span);
/* Scans the roots of a rank, with the pools whose objects are exact roots. If `findings` is not 0,
 * scans only those whose last scan had one of them. */
MPS_INTERNAL void tracer_scan_roots(struct tracer *tracer, mps_rank_t rank, unsigned findings);

/* conservative.c */

/* Scans the part of a run of blocks, the first of which is `object`, that lies in [base, limit). */
MPS_INTERNAL void conservative_scan(struct tracer *tracer, struct span *span, char *object,
                                    char *base, char *limit);
/* Scans the survivors, or else the marked blocks, as far as they lie on some whole cards. Does
 * nothing and returns false unless the bitmaps can tell which words those are. */
MPS_INTERNAL bool conservative_scan_cards(struct tracer *tracer, struct span *span, bool marked,
                                          const char *from, const char *to);
/* Scans some of the work in hand, or returns false if the next is not a small block. */
MPS_INTERNAL bool conservative_step(struct tracer *tracer);

/* card_scan.c */

/* Scans the live objects on the cards of a set, and empties it. Does not trace on from them. Stops
 * early at the deadline. */
MPS_INTERNAL void tracing_scan_cards(struct tracing *tracing, enum card_set set);
/* The same, for one span. */
MPS_INTERNAL void tracer_scan_span_cards(struct tracer *tracer, struct span *span,
                                         enum card_set set);

/* step.c */

/* Scans some of the work in hand, of which there must be some. */
MPS_INTERNAL void step_work(struct tracer *tracer);
/* Scans the next part of a large object. */
MPS_INTERNAL void step_huge_object(struct tracer *tracer, struct span *span);

/* drain.c */

/* Traces on until no work is left, and returns true; or until the deadline. */
MPS_INTERNAL bool tracing_drain(struct tracing *tracing);
MPS_INTERNAL bool tracing_has_expired(struct tracing *tracing);
/* The parts of a shared drain, whose tracers count themselves in `busy`. */
MPS_INTERNAL bool drain_step(struct tracer *tracer);
MPS_INTERNAL bool drain_await_work(struct tracer *tracer);
MPS_INTERNAL void drain_feed_hungry(struct tracer *tracer);

#endif
