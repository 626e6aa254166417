/* The cooperative client, with its objects declared as a layout in place of its format methods. */
#include <mpslayout.h>

static mps_res_t format_create(mps_fmt_t *format_o, mps_arena_t arena)
{
    static const mps_field_s references = {
        .name = "ref", .offset = offsetof(object, ref), .count = {.shift = 3, .width = 29}};
    static const mps_kind_s kind = {.name = "object",
                                    .tag = KIND_OBJECT,
                                    .size = {.shift = 32, .width = 32, .scale = sizeof(uintptr_t)},
                                    .fields = &references,
                                    .field_count = 1};
    static const mps_layout_s layout = {
        .kinds = &kind, .kind_count = 1, .tag.width = 3, .spare_mask = 7, .spare = KIND_FORWARDER};
    mps_arg_s args[] = {{MPS_KEY_FMT_BARRIER, {.b = 1}}, {MPS_KEY_ARGS_END, {0}}};
    return mps_fmt_create_layout(format_o, arena, &layout, args);
}

#define DESCRIBED
#define COOPERATIVE
#include "mps_client.h"
