/* formats.c: object formats. */
#include "api/api.h"
#include "mpstd.h"
#include "observe/names.h"

static void format_take_methods(struct mps_fmt_s *format, mps_arg_s args[])
{
    mps_arg_s arg;
    if (mps_arg_take(&arg, args, MPS_KEY_FMT_SCAN))
        format->methods.scan = arg.val.fmt_scan;
    if (mps_arg_take(&arg, args, MPS_KEY_FMT_SCAN_PART))
        format->methods.scan_part = arg.val.fmt_scan_part;
    if (mps_arg_take(&arg, args, MPS_KEY_FMT_SKIP))
        format->methods.skip = arg.val.fmt_skip;
    if (mps_arg_take(&arg, args, MPS_KEY_FMT_FWD))
        format->methods.forward = arg.val.fmt_fwd;
    if (mps_arg_take(&arg, args, MPS_KEY_FMT_ISFWD))
        format->methods.is_forwarded = arg.val.fmt_isfwd;
    if (mps_arg_take(&arg, args, MPS_KEY_FMT_PAD))
        format->methods.pad = arg.val.fmt_pad;
    if (mps_arg_take(&arg, args, MPS_KEY_FMT_CLASS))
        format->methods.class_of = arg.val.fmt_class;
}

/* Takes every keyword of a format. */
static struct mps_fmt_s format_from_args(mps_arena_t arena, mps_arg_s args[])
{
    struct mps_fmt_s format = {.arena = arena, .alignment = MPS_PF_ALIGN};
    mps_arg_s arg;
    format_take_methods(&format, args);
    if (mps_arg_take(&arg, args, MPS_KEY_FMT_ALIGN))
        format.alignment = arg.val.align;
    if (mps_arg_take(&arg, args, MPS_KEY_FMT_HEADER_SIZE))
        format.header_size = arg.val.size;
    format.parallel = mps_arg_take(&arg, args, MPS_KEY_FMT_PARALLEL) && arg.val.b;
    format.barrier = mps_arg_take(&arg, args, MPS_KEY_FMT_BARRIER) && arg.val.b;
    return format;
}

/* `description` is null for a format of methods. */
static mps_res_t format_add(mps_fmt_t *fmt_o, struct mps_fmt_s format,
                            const mps_layout_s *description, mps_arg_s args[], const char *call)
{
    mps_arg_s concurrent;
    const bool said = mps_arg_take(&concurrent, args, MPS_KEY_FMT_CONCURRENT);
    mps_arena_t arena = format.arena;
    const size_t own_size = size_align_up(sizeof format, CACHE_LINE);
    format.record_size = own_size + (description != NULL ? layout_compiled_size(description) : 0);
    if (!POINTER_CHECK(fmt_o, call) || !arena_enter(arena, call))
        return MPS_RES_PARAM;
    void *record;
    const mps_res_t res = record_take_zeroed(&record, &arena->heap.memory, format.record_size);
    if (res == MPS_RES_OK) {
        if (description != NULL) {
            format.layout = layout_compile((char *)record + own_size, description);
            format.alignment = -format.layout->size_mask;
            format.header_size = format.layout->header_size;
            format.parallel |= !format.layout->has_methods;
        }
        format.concurrent = format.barrier && arena->settings.barrier == BARRIER_AUTO &&
                            (said ? concurrent.val.b != 0 : !format_has_scan_methods(&format));
        *(mps_fmt_t)record = format;
        HANDLE_OPEN((mps_fmt_t)record);
        *fmt_o = record;
        arena->format_count++;
    }
    arena_leave(arena);
    return res;
}

mps_res_t mps_fmt_create_k(mps_fmt_t *fmt_o, mps_arena_t arena, mps_arg_s args[])
{
    if (!arguments_check(args, __func__))
        return MPS_RES_PARAM;
    const struct mps_fmt_s format = format_from_args(arena, args);
    if (!size_is_power_of_two(format.alignment)) {
        mps_misuse(MPS_HERE, "mps_fmt_create_k: MPS_KEY_FMT_ALIGN is %zu. Pass a power of two.",
                   format.alignment);
        return MPS_RES_PARAM;
    }
    return format_add(fmt_o, format, NULL, args, __func__);
}

static bool format_args_suit_layout(mps_arg_s args[])
{
    static const mps_key_t declared[] = {
        MPS_KEY_FMT_ALIGN, MPS_KEY_FMT_HEADER_SIZE, MPS_KEY_FMT_SCAN,  MPS_KEY_FMT_SCAN_PART,
        MPS_KEY_FMT_SKIP,  MPS_KEY_FMT_FWD,         MPS_KEY_FMT_ISFWD, MPS_KEY_FMT_PAD};
    mps_arg_s arg;
    for (size_t index = 0; index < LENGTH_OF(declared); index++) {
        if (mps_arg_take(&arg, args, declared[index])) {
            mps_misuse(MPS_HERE,
                       "mps_fmt_create_layout: %s is for mps_fmt_create_k. Leave it out, and say "
                       "the same in the layout.",
                       declared[index]->_mps_name);
            return false;
        }
    }
    return true;
}

/* Kinds stand for types in reports, unless a class method does. */
static size_t format_named_kinds(const struct mps_fmt_s *format)
{
    return format->layout != NULL && format->methods.class_of == NULL ? format->layout->kind_count
                                                                      : 0;
}

mps_res_t mps_fmt_create_layout(mps_fmt_t *fmt_o, mps_arena_t arena, const mps_layout_s *layout,
                                mps_arg_s args[])
{
    args = args != NULL ? args : mps_args_none;
    if (!arguments_check(args, __func__) || !format_args_suit_layout(args) || !layout_check(layout))
        return MPS_RES_PARAM;
    const mps_res_t res = format_add(fmt_o, format_from_args(arena, args), layout, args, __func__);
    for (size_t index = 0; res == MPS_RES_OK && index < format_named_kinds(*fmt_o); index++) {
        const struct layout_kind *const kind = &(*fmt_o)->layout->kinds[index];
        mps_telemetry_label((mps_addr_t)kind, mps_telemetry_intern(kind->name));
    }
    return res;
}

void mps_fmt_destroy(mps_fmt_t fmt)
{
    if (!HANDLE_CHECK(fmt, __func__))
        return;
    mps_arena_t arena = fmt->arena;
    if (!arena_enter(arena, __func__))
        return;
    if (fmt->pool_count > 0) {
        mps_misuse(MPS_HERE,
                   "mps_fmt_destroy: format %p is still used by %zu pool(s). Call "
                   "mps_pool_destroy on each of them first.",
                   (void *)fmt, fmt->pool_count);
    } else {
        HANDLE_CLOSE(fmt);
        arena->format_count--;
        for (size_t index = 0; index < format_named_kinds(fmt); index++)
            names_forget(&fmt->layout->kinds[index]);
        record_give(&arena->heap.memory, fmt, fmt->record_size);
    }
    arena_leave(arena);
}
