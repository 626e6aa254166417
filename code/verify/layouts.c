/* layouts.c: checks new objects against a declared layout, and words reports in its terms. */
#include "verify/checks.h"

/* The last element may overhang the block, by words that are not slots. */
static bool verify_overruns(const struct layout_view *view, const struct layout_field *field,
                            struct layout_elements elements)
{
    const size_t room = size_excess((uintptr_t)view->limit, (uintptr_t)elements.base);
    if (elements.base < view->base || elements.base > view->limit ||
        elements.count > room / elements.stride + 1)
        return true;
    for (const char *word = view->limit; word < elements.base + elements.count * elements.stride;
         word += LAYOUT_WORD)
        if (layout_field_at(view, word) == field)
            return true;
    return false;
}

static bool verify_fields_fit(mps_pool_t pool, const struct layout_view *view, char *object)
{
    for (size_t index = 0; index < view->kind->field_count; index++) {
        const struct layout_field *const field = &view->kind->fields[index];
        const struct layout_elements elements = layout_elements_of(view, field);
        const char *fault = NULL;
        if (elements.stride % LAYOUT_WORD != 0)
            fault = "has a stride that is not whole words. It counts bytes.";
        else if (elements.count > 0 && verify_overruns(view, field, elements))
            fault = "runs past the end of the block. Check its count against the kind's size.";
        if (fault != NULL) {
            mps_misuse(MPS_HERE,
                       "verify: in " VERIFY_OBJECT
                       ", the field \"%s\" of the kind \"%s\" %s" VERIFY_SWITCH("commits"),
                       VERIFY_NAMING(object, pool), field->name, view->kind->name, fault);
            return false;
        }
    }
    return true;
}

/* A pool without references may hold objects of any kind, if their slots need no fixing. */
static void verify_is_leaf(mps_pool_t pool, const struct layout_view *view, char *object)
{
    for (const char *slot = view->base; slot < view->limit; slot += LAYOUT_WORD) {
        const struct layout_field *const field = layout_field_at(view, slot);
        const struct span *const span =
            field != NULL
                ? arena_span_of(pool->arena, layout_target(field->values, layout_load(slot)))
                : NULL;
        if (span != NULL && span->collected) {
            mps_misuse(
                MPS_HERE,
                "verify: " VERIFY_OBJECT
                " has a reference at offset %d, in the field \"%s\" of the kind "
                "\"%s\", but that pool is never scanned. Allocate it in one that is." VERIFY_SWITCH(
                    "commits"),
                VERIFY_NAMING(object, pool), (int)(slot - object), field->name, view->kind->name);
            return;
        }
    }
}

bool verify_declared_object(mps_pool_t pool, char *base, size_t size, bool may_be_several)
{
    const struct layout *const layout = pool->format->layout;
    char *const object = base + layout->header_size;
    const mps_word_t header = layout_load(base);
    if (layout_is_spare(layout, header)) {
        const mps_word_t payload = layout_rotate(header, layout->rotation);
        if ((payload & LAYOUT_PADDING) && ((payload & LAYOUT_PAYLOAD) == size || may_be_several))
            return true;
        mps_misuse(MPS_HERE,
                   "verify: the first word of " VERIFY_OBJECT
                   " is %p, which matches `spare`. Choose "
                   "a spare pattern that no object has." VERIFY_SWITCH("commits"),
                   VERIFY_NAMING(object, pool), (void *)header);
        return false;
    }
    const struct layout_view view = layout_read(layout, base, header);
    if (view.kind->name == NULL)
        return false;
    if (view.limit != base + size && !(may_be_several && view.limit < base + size)) {
        mps_misuse(
            MPS_HERE,
            "verify: the kind \"%s\" gives %zu bytes for " VERIFY_OBJECT
            ", but %zu were reserved. Its `size` counts the header, and is rounded up to the "
            "alignment." VERIFY_SWITCH("commits"),
            view.kind->name, (size_t)(view.limit - base), VERIFY_NAMING(object, pool), size);
        return false;
    }
    if (view.limit <= object) {
        mps_misuse(
            MPS_HERE,
            "verify: " VERIFY_OBJECT
            ", of the kind \"%s\", has nothing after its header, so a reference to it points "
            "outside it. Reserve a word more, and set `min_size`." VERIFY_SWITCH("commits"),
            VERIFY_NAMING(object, pool), view.kind->name);
        return false;
    }
    if (!verify_fields_fit(pool, &view, object))
        return false;
    if (!pool_has(pool, MPS_POOL_SCANNED) && view.kind->field_count > 0)
        verify_is_leaf(pool, &view, object);
    return true;
}

void verify_blame_declared(const struct span *span, mps_addr_t object, mps_addr_t value, int offset,
                           const char *when, const char *fault)
{
    const struct layout_view view = format_view(span->format, object);
    mps_pool_t pool = span->shown.pool;
    const struct layout_field *const field = layout_field_at(&view, (char *)object + offset);
    if (field != NULL)
        mps_misuse(MPS_HERE,
                   "verify: %s" VERIFY_OBJECT
                   " holds, at offset %d, in the field \"%s\" of the kind \"%s\", %p, which %s",
                   when, VERIFY_NAMING(object, pool), offset, field->name, view.kind->name, value,
                   fault);
    else
        mps_misuse(
            MPS_HERE,
            "verify: %s" VERIFY_OBJECT " holds, at offset %d, %s the kind \"%s\", %p, which %s",
            when, VERIFY_NAMING(object, pool), offset,
            view.kind->scan == NULL ? "in no field of" : "being of", view.kind->name, value, fault);
}
