/* protocol.c: the parts of the scanning protocol that are plain functions. */
#include "base/scan.h"
#include "span/span.h"

mps_res_t mps_fix_reference(mps_ss_t ss, mps_addr_t *ref_io)
{
    if (CHECKING && (!POINTER_CHECK(ss, __func__) || !NONNULL_CHECK(ref_io, __func__)))
        return MPS_RES_PARAM;
    return MPS_FIX_REFERENCE(ss, ref_io);
}

/* A slot that no barrier sees may come to hold anything, so it counts as holding something young.
 * The object's card is then remembered. Each collection scans it, finds the same, and hands it on
 * to the slices as if it had been written. */
void mps_scan_outside(mps_ss_t ss)
{
    if (CHECKING && !POINTER_CHECK(ss, __func__))
        return;
    struct scan_state *const scan = scan_state_from(ss);
    if (scan->findings != NULL)
        *scan->findings |= FINDING_YOUNG;
    else
        scan->outside = true;
}
