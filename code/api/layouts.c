/* layouts.c: what a client can ask of a format, and above all of one that has a layout. */
#include "base/scan.h"
#include "plinth/handles.h"
#include "span/format.h"

static bool layouts_has_method(bool has, const char *call, const char *key)
{
    if (!has)
        mps_misuse(MPS_HERE, "%s: the format has neither a layout nor %s. Create it with one.",
                   call, key);
    return has;
}

mps_res_t mps_scan_area_values(mps_ss_t ss, void *base, void *limit, void *closure)
{
    mps_fmt_t format = closure;
    if (CHECKING &&
        (!POINTER_CHECK(ss, __func__) || (format != NULL && !HANDLE_CHECK(format, __func__))))
        return MPS_RES_PARAM;
    if (format == NULL || format->layout == NULL) {
        mps_misuse(MPS_HERE,
                   "mps_scan_area_values: the closure %p has no layout. Pass a format from "
                   "mps_fmt_create_layout.",
                   closure);
        return MPS_RES_PARAM;
    }
    const struct layout_values *const values = &format->layout->values;
    if (scan_state_from(ss)->rank == mps_rank_ambig()) {
        const mps_res_t res = mps_scan_area(ss, base, limit, NULL);
        if (res != MPS_RES_OK || values->address_mask == ~(mps_word_t)0)
            return res;
    }
    return layout_scan_values(values, ss, base, limit);
}

mps_res_t mps_fmt_scan(mps_fmt_t fmt, mps_ss_t ss, mps_addr_t base, mps_addr_t limit)
{
    if (CHECKING && (!HANDLE_CHECK(fmt, __func__) || !POINTER_CHECK(ss, __func__) ||
                     !NONNULL_CHECK(base, __func__)))
        return MPS_RES_PARAM;
    if (!layouts_has_method(fmt->layout != NULL || fmt->methods.scan != NULL, __func__,
                            "MPS_KEY_FMT_SCAN"))
        return MPS_RES_PARAM;
    return format_scan(fmt, ss, base, limit);
}

mps_addr_t mps_fmt_skip(mps_fmt_t fmt, mps_addr_t obj)
{
    if (CHECKING && (!HANDLE_CHECK(fmt, __func__) || !NONNULL_CHECK(obj, __func__)))
        return NULL;
    if (!layouts_has_method(fmt->layout != NULL || fmt->methods.skip != NULL, __func__,
                            "MPS_KEY_FMT_SKIP"))
        return NULL;
    return format_skip(fmt, obj);
}

void mps_fmt_pad(mps_fmt_t fmt, mps_addr_t base, size_t size)
{
    if (!HANDLE_CHECK(fmt, __func__) || !NONNULL_CHECK(base, __func__))
        return;
    if (size == 0 || size % fmt->alignment != 0)
        mps_misuse(MPS_HERE,
                   "mps_fmt_pad: the size is %zu. Pass a positive multiple of the format's "
                   "alignment, which is %zu.",
                   size, fmt->alignment);
    else if (fmt->layout != NULL)
        layout_pad(fmt->layout, base, size);
    else if (layouts_has_method(fmt->methods.pad != NULL, __func__, "MPS_KEY_FMT_PAD"))
        fmt->methods.pad(base, size);
}

const char *mps_fmt_kind_name(mps_fmt_t fmt, mps_addr_t obj)
{
    if (!HANDLE_CHECK(fmt, __func__) || !NONNULL_CHECK(obj, __func__))
        return NULL;
    return fmt->layout != NULL ? format_view(fmt, obj).kind->name : NULL;
}

const char *mps_fmt_field_name(mps_fmt_t fmt, mps_addr_t obj, mps_addr_t target)
{
    if (!HANDLE_CHECK(fmt, __func__) || !NONNULL_CHECK(obj, __func__))
        return NULL;
    return format_field_name(fmt, obj, target);
}
