/* formats.c: the format constructors that take a structure of methods. */
#include "mpspool.h"

static mps_bool_t legacy_format_check(mps_fmt_t *fmt_o, mps_arena_t arena, const void *methods,
                                      const char *call)
{
    return mps_pointer_check(fmt_o, sizeof(void *), "fmt_o", call) &&
           mps_arena_check(arena, call) &&
           mps_pointer_check(methods, sizeof(void *), "methods", call);
}

/* Every structure is a part of variant B, with or without a header. */
static mps_res_t legacy_format_create(mps_fmt_t *fmt_o, mps_arena_t arena, mps_fmt_B_s methods,
                                      size_t header_size)
{
    mps_arg_s args[MPS_ARGS_MAX] = {{MPS_KEY_ARGS_END, {0}}};
    MPS_ARGS_ADD(args, MPS_KEY_FMT_ALIGN, methods.align);
    MPS_ARGS_ADD(args, MPS_KEY_FMT_HEADER_SIZE, header_size);
    MPS_ARGS_ADD(args, MPS_KEY_FMT_SCAN, methods.scan);
    MPS_ARGS_ADD(args, MPS_KEY_FMT_SKIP, methods.skip);
    MPS_ARGS_ADD(args, MPS_KEY_FMT_FWD, methods.fwd);
    MPS_ARGS_ADD(args, MPS_KEY_FMT_ISFWD, methods.isfwd);
    MPS_ARGS_ADD(args, MPS_KEY_FMT_PAD, methods.pad);
    MPS_ARGS_ADD(args, MPS_KEY_FMT_CLASS, methods.mps_class);
    return mps_fmt_create_k(fmt_o, arena, args);
}

/* Initializes the fields that all four structures have. */
#define LEGACY_SHARED_METHODS(from)                                                                \
    .align = (from)->align, .scan = (from)->scan, .fwd = (from)->fwd, .isfwd = (from)->isfwd,      \
    .pad = (from)->pad

mps_res_t mps_fmt_create_A(mps_fmt_t *fmt_o, mps_arena_t arena, mps_fmt_A_s *methods)
{
    if (!legacy_format_check(fmt_o, arena, methods, __func__))
        return MPS_RES_PARAM;
    const mps_fmt_B_s all = {LEGACY_SHARED_METHODS(methods), .skip = methods->skip};
    return legacy_format_create(fmt_o, arena, all, 0);
}

mps_res_t mps_fmt_create_B(mps_fmt_t *fmt_o, mps_arena_t arena, mps_fmt_B_s *methods)
{
    if (!legacy_format_check(fmt_o, arena, methods, __func__))
        return MPS_RES_PARAM;
    return legacy_format_create(fmt_o, arena, *methods, 0);
}

mps_res_t mps_fmt_create_auto_header(mps_fmt_t *fmt_o, mps_arena_t arena,
                                     mps_fmt_auto_header_s *methods)
{
    if (!legacy_format_check(fmt_o, arena, methods, __func__))
        return MPS_RES_PARAM;
    const mps_fmt_B_s all = {LEGACY_SHARED_METHODS(methods), .skip = methods->skip};
    return legacy_format_create(fmt_o, arena, all, methods->mps_headerSize);
}

mps_res_t mps_fmt_create_fixed(mps_fmt_t *fmt_o, mps_arena_t arena, mps_fmt_fixed_s *methods)
{
    if (!legacy_format_check(fmt_o, arena, methods, __func__))
        return MPS_RES_PARAM;
    const mps_fmt_B_s all = {LEGACY_SHARED_METHODS(methods)};
    return legacy_format_create(fmt_o, arena, all, 0);
}
