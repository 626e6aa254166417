/* areas.c: the area scanners that the library supplies. */
#include "plinth/handles.h"

typedef mps_word_t __attribute__((may_alias)) area_word;

/* Scan methods call these for single objects, so only the checking build asks. */
static bool areas_check(mps_ss_t ss, void *base, void *limit, const char *call)
{
    if (!POINTER_CHECK(ss, call))
        return false;
    const bool fits = (uintptr_t)base <= (uintptr_t)limit && (base != NULL || limit == NULL) &&
                      ((uintptr_t)base | (uintptr_t)limit) % sizeof(mps_word_t) == 0;
    if (!fits)
        mps_misuse(MPS_HERE,
                   "%s: %p to %p is not an area. Pass word-aligned bounds, the lower first.", call,
                   base, limit);
    return fits;
}

/* Fixes each word whose tag is `pattern` or `other_pattern`, or every word if `all`. A word is
 * written only if it changes: it may be on a stack, or in memory that is read-only. */
ALWAYS_INLINE UNSANITIZED mps_res_t areas_scan(mps_ss_t ss, void *base, void *limit,
                                               mps_word_t mask, bool all, mps_word_t pattern,
                                               mps_word_t other_pattern)
{
    MPS_SCAN_BEGIN(ss)
    {
        for (area_word *slot = base; slot < (area_word *)limit; slot++) {
            const mps_word_t word = *slot, tag = word & mask;
            if ((!all && tag != pattern && tag != other_pattern) || !MPS_FIX1(ss, word ^ tag))
                continue;
            mps_addr_t ref = (mps_addr_t)(word ^ tag);
            const mps_res_t res = MPS_FIX2(ss, &ref);
            if (res != MPS_RES_OK)
                return res;
            if (((mps_word_t)ref | tag) != word)
                *slot = (mps_word_t)ref | tag;
        }
    }
    MPS_SCAN_END(ss);
    return MPS_RES_OK;
}

UNSANITIZED mps_res_t mps_scan_area(mps_ss_t ss, void *base, void *limit, void *closure)
{
    if (CHECKING && !areas_check(ss, base, limit, __func__))
        return MPS_RES_PARAM;
    (void)closure;
    return areas_scan(ss, base, limit, 0, true, 0, 0);
}

UNSANITIZED mps_res_t mps_scan_area_masked(mps_ss_t ss, void *base, void *limit, void *closure)
{
    if (CHECKING && (!areas_check(ss, base, limit, __func__) || !NONNULL_CHECK(closure, __func__)))
        return MPS_RES_PARAM;
    const mps_scan_tag_s *const tag = closure;
    return areas_scan(ss, base, limit, tag->mask, true, 0, 0);
}

UNSANITIZED mps_res_t mps_scan_area_tagged(mps_ss_t ss, void *base, void *limit, void *closure)
{
    if (CHECKING && (!areas_check(ss, base, limit, __func__) || !NONNULL_CHECK(closure, __func__)))
        return MPS_RES_PARAM;
    const mps_scan_tag_s *const tag = closure;
    return areas_scan(ss, base, limit, tag->mask, false, tag->pattern, tag->pattern);
}

UNSANITIZED mps_res_t mps_scan_area_tagged_or_zero(mps_ss_t ss, void *base, void *limit,
                                                   void *closure)
{
    if (CHECKING && (!areas_check(ss, base, limit, __func__) || !NONNULL_CHECK(closure, __func__)))
        return MPS_RES_PARAM;
    const mps_scan_tag_s *const tag = closure;
    return areas_scan(ss, base, limit, tag->mask, false, tag->pattern, 0);
}
