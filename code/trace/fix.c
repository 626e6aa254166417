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

ALWAYS_INLINE void fix_selected(struct tracer *tracer, const struct layout_values *values,
                                layout_word *words, uint64_t slots, enum manner manner)
{
    for (; slots != 0; slots &= slots - 1) {
        layout_word *const slot = words + bit_lowest(slots);
        fix_slots(tracer, &tracer->nearby, values, slot, slot + 1, manner);
    }
}

/* Fixes the words of an element that its bitmap selects. */
ALWAYS_INLINE void fix_element(struct tracer *tracer, const struct layout_view *view,
                               const struct layout_field *field, layout_word *element, size_t words,
                               enum manner manner)
{
    for (size_t done = 0; done < words; done += 64)
        fix_selected(tracer, field->values, element + done,
                     layout_bitmap(view, field, done / 64) &
                         bit_range(0, (unsigned)size_min(words - done, 64)),
                     manner);
}

ALWAYS_INLINE void fix_strong_fields(struct tracer *tracer, const struct layout_view *view,
                                     enum manner manner)
{
    const struct layout_field *field = view->kind->fields;
    for (size_t left = view->kind->field_count; left > 0; left--, field++) {
        const struct layout_elements elements = layout_elements_of(view, field);
        char *end = elements.base + elements.count * elements.stride;
        end = end < view->limit ? end : view->limit;
        if (field->dense)
            fix_slots(tracer, &tracer->nearby, field->values, (layout_word *)elements.base,
                      (layout_word *)end, manner);
        else
            for (char *element = elements.base; element < end; element += elements.stride)
                fix_element(tracer, view, field, (layout_word *)element,
                            size_min(elements.stride, (size_t)(end - element)) / LAYOUT_WORD,
                            manner);
    }
}

static NEVER_INLINE char *fix_fields(struct tracer *tracer, const struct layout *layout, char *base,
                                     mps_word_t header)
{
    const struct layout_view view = layout_read(layout, base, header);
    if (!view.kind->is_strong) {
        const mps_res_t res =
            layout_scan_view(layout, &tracer->scan.shown, &view, base, view.limit);
        if (UNLIKELY(res != MPS_RES_OK))
            tracer_scan_failed(res);
    } else if (tracer_is_parallel(tracer)) {
        fix_strong_fields(tracer, &view, MANNER_PARALLEL);
    } else {
        fix_strong_fields(tracer, &view, MANNER_SERIAL);
    }
    return view.limit;
}

NEVER_INLINE char *fix_interpreted(struct tracer *tracer, const struct layout *layout, char *base,
                                   mps_word_t header)
{
    const struct class_shape *const shape =
        class_cache_find(&tracer->classes, layout, base, header);
    if (shape == NULL)
        return fix_fields(tracer, layout, base, header);
    char *const limit = base + shape->size;
    if (tracer_is_parallel(tracer))
        fix_selected(tracer, &layout->values, (layout_word *)base, shape->slots, MANNER_PARALLEL);
    else
        fix_selected(tracer, &layout->values, (layout_word *)base, shape->slots, MANNER_SERIAL);
    return limit;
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
    if (!layout_shape_of(&shape, layout, base, layout_acquire(base)))
        return false;
    layout_word *const slot =
        (layout_word *)(base +
                        size_max(shape.first_slot, size_excess((uintptr_t)from, (uintptr_t)base)));
    const layout_word *const limit =
        (layout_word *)(base + size_min(shape.slots_end, (size_t)(to - base)));
    if (tracer_is_parallel(tracer))
        fix_slots(tracer, &fix_nothing_nearby, &layout->values, slot, limit, MANNER_PARALLEL);
    else
        fix_slots(tracer, &fix_nothing_nearby, &layout->values, slot, limit, MANNER_SERIAL);
    return true;
}
