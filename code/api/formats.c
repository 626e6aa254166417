/* formats.c: object formats. */
#include "api/api.h"
#include "mpstd.h"

static void format_take_methods(struct mps_fmt_s *format, mps_arg_s args[])
{
    mps_arg_s arg;
    if (mps_arg_take(&arg, args, MPS_KEY_FMT_SCAN))
        format->scan = arg.val.fmt_scan;
    if (mps_arg_take(&arg, args, MPS_KEY_FMT_SCAN_PART))
        format->scan_part = arg.val.fmt_scan_part;
    if (mps_arg_take(&arg, args, MPS_KEY_FMT_SKIP))
        format->skip = arg.val.fmt_skip;
    if (mps_arg_take(&arg, args, MPS_KEY_FMT_FWD))
        format->forward = arg.val.fmt_fwd;
    if (mps_arg_take(&arg, args, MPS_KEY_FMT_ISFWD))
        format->is_forwarded = arg.val.fmt_isfwd;
    if (mps_arg_take(&arg, args, MPS_KEY_FMT_PAD))
        format->pad = arg.val.fmt_pad;
    if (mps_arg_take(&arg, args, MPS_KEY_FMT_CLASS))
        format->class_of = arg.val.fmt_class;
}

mps_res_t mps_fmt_create_k(mps_fmt_t *fmt_o, mps_arena_t arena, mps_arg_s args[])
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
    if (!size_is_power_of_two(format.alignment)) {
        mps_misuse(MPS_HERE, "mps_fmt_create_k: MPS_KEY_FMT_ALIGN is %zu. Pass a power of two.",
                   format.alignment);
        return MPS_RES_PARAM;
    }

    arena_enter(arena, "mps_fmt_create_k");
    void *record;
    const mps_res_t res =
        record_take(&record, &arena->heap.memory, size_align_up(sizeof format, CACHE_LINE));
    if (res == MPS_RES_OK) {
        *(mps_fmt_t)record = format;
        *fmt_o = record;
        arena->format_count++;
    }
    arena_leave(arena);
    return res;
}

void mps_fmt_destroy(mps_fmt_t fmt)
{
    mps_arena_t arena = fmt->arena;
    arena_enter(arena, "mps_fmt_destroy");
    if (fmt->pool_count > 0) {
        mps_misuse(MPS_HERE,
                   "mps_fmt_destroy: format %p is still used by %zu pool(s). Call "
                   "mps_pool_destroy on each of them first.",
                   (void *)fmt, fmt->pool_count);
    } else {
        arena->format_count--;
        record_give(&arena->heap.memory, fmt, size_align_up(sizeof *fmt, CACHE_LINE));
    }
    arena_leave(arena);
}
