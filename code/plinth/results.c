/* results.c: the result codes in words. */
#include "mps.h"

#define RESULTS_TEXT(unused, suffix, description) [MPS_RES_##suffix] = (description),

const char *mps_res_text(mps_res_t res)
{
    static const char *const texts[] = {_mps_RES_ENUM(RESULTS_TEXT, 0)};
    return (size_t)res < sizeof texts / sizeof *texts ? texts[res] : "not a result code";
}
