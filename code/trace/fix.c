/* fix.c: the ways in to fix.h. */
#include "trace/fix.h"

ALWAYS_INLINE mps_res_t fix_exact(struct tracer *tracer, mps_addr_t *ref_io, enum manner manner)
{
    char *const object = *(_mps_any_pointer_t *)ref_io;
    if (manner != MANNER_CAREFUL && nearby_has(&tracer->nearby, object))
        return mark_nearby(tracer, &tracer->nearby, object, manner);
    struct span *const span = map_find(tracer->map, object);
    if (UNLIKELY(span == NULL))
        return MPS_RES_OK;
    const unsigned condemned = span->condemned & tracer->condemned_mask;
    tracer->findings |= span->finding;
    if (condemned & CONDEMNED_EVACUATE)
        return manner == MANNER_SERIAL     ? evacuate_serial(tracer, ref_io, span)
               : manner == MANNER_PARALLEL ? evacuate_parallel(tracer, ref_io, span)
                                           : evacuate_careful(tracer, ref_io, span);
    return condemned != 0 ? mark_afar(tracer, span, object, manner) : MPS_RES_OK;
}

mps_res_t fix_serial(mps_ss_t ss, mps_addr_t *ref_io)
{
    return fix_exact(tracer_from(ss), ref_io, MANNER_SERIAL);
}

mps_res_t fix_parallel(mps_ss_t ss, mps_addr_t *ref_io)
{
    return fix_exact(tracer_from(ss), ref_io, MANNER_PARALLEL);
}

mps_res_t fix_careful(mps_ss_t ss, mps_addr_t *ref_io)
{
    return fix_exact(tracer_from(ss), ref_io, MANNER_CAREFUL);
}

void tracer_fix(struct tracer *tracer, mps_addr_t *ref_io)
{
    mps_ss_t ss = &tracer->scan.shown;
    (void)(tracer_is_parallel(tracer)         ? fix_parallel(ss, ref_io)
           : tracer->manner == MANNER_CAREFUL ? fix_careful(ss, ref_io)
                                              : fix_serial(ss, ref_io));
}

NEVER_INLINE char *fix_interpreted(struct tracer *tracer, const struct layout *layout, char *base,
                                   mps_word_t header)
{
    const struct layout_view view = layout_read(layout, base, header);
    const mps_res_t res = layout_scan_view(layout, &tracer->scan.shown, &view, base, view.limit);
    if (UNLIKELY(res != MPS_RES_OK))
        tracer_scan_failed(res);
    return view.limit;
}

void fix_declared_run(struct tracer *tracer, const struct layout *layout, char *base,
                      const char *limit)
{
    if (tracer_is_parallel(tracer))
        fix_declared_objects(tracer, layout, base, limit, MANNER_PARALLEL);
    else
        fix_declared_objects(tracer, layout, base, limit, MANNER_SERIAL);
}

bool fix_declared_part(struct tracer *tracer, const struct layout *layout, char *base, char *from,
                       char *to)
{
    struct layout_shape shape;
    if (!layout_shape_of(&shape, layout, base, layout_load(base)))
        return false;
    layout_word *const slot =
        (layout_word *)(base +
                        size_max(shape.first_slot, size_excess((uintptr_t)from, (uintptr_t)base)));
    const layout_word *const limit =
        (layout_word *)(base + size_min(shape.slots_end, (size_t)(to - base)));
    if (tracer_is_parallel(tracer))
        fix_slots(tracer, NULL, &layout->values, slot, limit, MANNER_PARALLEL);
    else
        fix_slots(tracer, NULL, &layout->values, slot, limit, MANNER_SERIAL);
    return true;
}
