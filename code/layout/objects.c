/* objects.c: finds the kind and the size of any object of a declared layout. */
#include "layout/layout.h"

NEVER_INLINE mps_word_t layout_evaluate_factor(const struct layout_number *number,
                                               const struct layout_view *view)
{
    return layout_evaluate(number, view);
}

/* The client may change an object's class meanwhile. So that is read once, and the kind is not
 * taken from one class and the size from another. */
struct layout_reader {
    struct layout_view view;
    const struct layout_number *class_source; /* What gave the view its class, or null. */
};

ALWAYS_INLINE void layout_find_class(struct layout_reader *reader,
                                     const struct layout_number *source)
{
    if (reader->class_source != source)
        reader->view.class_address = (char *)layout_evaluate(source, &reader->view);
    reader->class_source = source;
}

ALWAYS_INLINE mps_word_t layout_read_tag(const struct layout *layout, struct layout_reader *reader)
{
    if (layout->tag.place == LAYOUT_CLASS)
        layout_find_class(reader, &layout->class_address);
    return layout_evaluate(&layout->tag, &reader->view);
}

static bool layout_has_subtag(const struct layout_kind *kind, struct layout_reader *reader)
{
    if (kind->subtag.place == LAYOUT_CLASS)
        layout_find_class(reader, kind->class_address);
    const mps_word_t subtag = layout_evaluate(&kind->subtag, &reader->view);
    return subtag >= kind->first_subtag && subtag <= kind->last_subtag;
}

ALWAYS_INLINE const struct layout_kind *layout_find_kind(const struct layout *layout,
                                                         struct layout_reader *reader)
{
    const mps_word_t tag = layout_read_tag(layout, reader);
    const struct layout_kind *kind = layout->by_tag[tag & layout->table_mask];
    if (kind == &layout->padding)
        return NULL;
    for (; kind < layout->kinds + layout->kind_count; kind++)
        if (tag >= kind->tag && tag <= kind->last_tag &&
            (kind->subtag.place == LAYOUT_NOWHERE || layout_has_subtag(kind, reader)))
            return kind;
    return NULL;
}

static COLD void layout_report_stray(const struct layout *layout, struct layout_reader *reader)
{
    mps_misuse(MPS_HERE,
               "a declared layout: the object %p, whose first word is %p and whose tag is %zu, "
               "matches no kind. Declare its kind, or run with TIDEPOOL=verify=1 to find what "
               "overwrote it.",
               (void *)(reader->view.base + layout->header_size), (void *)reader->view.header,
               (size_t)layout_read_tag(layout, reader));
}

static size_t layout_spare_size(const struct layout *layout, mps_word_t header)
{
    char *const moved = layout_forwardee(layout, header);
    if (moved == NULL)
        return layout_rotate(header, layout->rotation) & LAYOUT_PAYLOAD;
    char *const copy = moved - layout->header_size;
    return layout_read_size(layout, copy, layout_load(copy));
}

ALWAYS_INLINE struct layout_view layout_read_inline(const struct layout *layout, char *base,
                                                    mps_word_t header)
{
    struct layout_reader reader = {{base, base + layout->min_size, header, NULL, &layout->padding},
                                   NULL};
    struct layout_view *const view = &reader.view;
    if (layout_is_spare(layout, header)) {
        view->limit = base + layout_spare_size(layout, header);
        return *view;
    }
    const struct layout_kind *const kind = layout_find_kind(layout, &reader);
    if (kind == NULL) {
        layout_report_stray(layout, &reader);
        return *view;
    }
    view->kind = kind;
    if (kind->has_class)
        layout_find_class(&reader, kind->class_address);
    const size_t rounded = (layout_evaluate(&kind->size, view) + ~layout->size_mask);
    view->limit = base + size_max(rounded & layout->size_mask, layout->min_size);
    return *view;
}

struct layout_view layout_read(const struct layout *layout, char *base, mps_word_t header)
{
    return layout_read_inline(layout, base, header);
}

NEVER_INLINE size_t layout_read_size(const struct layout *layout, char *base, mps_word_t header)
{
    return (size_t)(layout_read_inline(layout, base, header).limit - base);
}

size_t layout_block_size(const struct layout *layout, char *base)
{
    const mps_word_t header = layout_acquire(base);
    struct layout_shape shape;
    return layout_shape_of(&shape, layout, base, header) ? shape.size
                                                         : layout_read_size(layout, base, header);
}

static void layout_write_tag(const struct layout_number *tag, char *base, mps_word_t value)
{
    layout_word *const word = (layout_word *)(base + tag->offset);
    STORE_RELAXED(*word, (layout_load(word) & ~(tag->mask << tag->shift)) | value << tag->shift);
}

void layout_fire(const struct layout *layout, const struct layout_view *view)
{
    const struct layout_kind *const fired = view->kind->fired;
    struct layout_reader reader = {*view, NULL};
    const mps_word_t tag = layout_read_tag(layout, &reader);
    if (tag < fired->tag || tag > fired->last_tag)
        layout_write_tag(&layout->tag, view->base, fired->tag);
    reader.view.header = layout_load(view->base);
    if (!layout_has_subtag(fired, &reader))
        layout_write_tag(&fired->subtag, view->base, fired->first_subtag);
}
