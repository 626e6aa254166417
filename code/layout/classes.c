/* classes.c: works out the shape that an object's class gives it. */
#include "layout/classes.h"

NEVER_INLINE void class_cache_fill(struct class_shape *shape_io, char *base, mps_word_t header)
{
    const struct layout *const layout = shape_io->layout;
    const struct layout_view view = layout_read(layout, base, header);
    const size_t size = (size_t)(view.limit - base);
    /* The client may have changed the object's class since the key was read. */
    const mps_word_t key =
        layout->class_address.plus + shape_io->class_bits * layout->class_address.scale;
    if (!view.kind->is_settled_by_class || size > 64 * LAYOUT_WORD ||
        (view.class_address != NULL && (mps_word_t)view.class_address != key))
        return;
    for (size_t index = 0; index < view.kind->field_count; index++) {
        const struct layout_field *const field = &view.kind->fields[index];
        const struct layout_elements elements = layout_elements_of(&view, field);
        const size_t words = elements.stride / LAYOUT_WORD;
        size_t word = (size_t)(elements.base - base) / LAYOUT_WORD;
        for (size_t left = elements.count; left > 0 && words > 0 && word < 64;
             left--, word += words)
            shape_io->slots |=
                (layout_bitmap(&view, field, 0) & bit_range(0, (unsigned)size_min(words, 64)))
                << word;
    }
    shape_io->slots &= bit_range(0, (unsigned)(size / LAYOUT_WORD));
    shape_io->size = size;
}
