/* marksweep.h: the methods that the collected classes share. */
#ifndef MARKSWEEP_MARKSWEEP_H
#define MARKSWEEP_MARKSWEEP_H

#include "mpspool.h"

/* Takes MPS_KEY_RANK, which must be exact or `other`. */
MPS_INTERNAL mps_res_t marksweep_take_rank(const char *class_name, mps_rank_t *rank_io,
                                           mps_arg_s args[], mps_rank_t other);
/* Fills holes before it takes a fresh span. */
MPS_INTERNAL mps_res_t marksweep_supply(mps_span_t *span_o, mps_pool_t pool, mps_rank_t rank,
                                        size_t size, mps_bool_t scarce);
MPS_INTERNAL mps_treatment_t marksweep_condemn(mps_span_t span, const mps_advice_s *advice);
/* Destroys an empty span, and recycles any other. */
MPS_INTERNAL void marksweep_swept(mps_span_t span);

#endif
