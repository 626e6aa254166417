/* format.h: a format, and the one way to ask it about an object.
 *
 * A format has either the client's methods or a declared layout, and only these functions, and the
 * tracer's loops that are specialized for layouts, need know which. Each acts as the method of its
 * name, so addresses are client pointers but for that of padding. */
#ifndef SPAN_FORMAT_H
#define SPAN_FORMAT_H

#include "layout/layout.h"

struct mps_fmt_s {
    const struct layout *layout; /* Null if it has methods. It follows this in one record. */
    size_t header_size;
    struct format_methods {
        mps_fmt_scan_t scan;
        mps_fmt_skip_t skip;
        mps_fmt_isfwd_t is_forwarded;
        mps_fmt_fwd_t forward;
        mps_fmt_scan_part_t scan_part;
        mps_fmt_pad_t pad;
        mps_fmt_class_t class_of; /* A layout may have this one. */
    } methods;
    mps_align_t alignment;
    bool parallel, barrier;
    bool concurrent;   /* Its objects may be scanned while the client runs. */
    bool conservative; /* See conservative.h. */
    mps_word_t seal;
    mps_arena_t arena;
    size_t pool_count;
    size_t record_size;
};

/* Of a format that has a layout. */
static inline struct layout_view format_view(const struct mps_fmt_s *format, mps_addr_t object)
{
    char *const base = (char *)object - format->header_size;
    return layout_read(format->layout, base, layout_acquire(base));
}

static inline char *format_skip(const struct mps_fmt_s *format, mps_addr_t object)
{
    if (format->layout == NULL)
        return format->methods.skip(object);
    return (char *)object + layout_block_size(format->layout, (char *)object - format->header_size);
}

static inline mps_res_t format_scan(const struct mps_fmt_s *format, mps_ss_t ss, mps_addr_t first,
                                    mps_addr_t limit)
{
    if (format->layout == NULL)
        return format->methods.scan(ss, first, limit);
    return layout_scan(format->layout, ss, (char *)first - format->header_size,
                       (char *)limit - format->header_size);
}

static inline bool format_has_scan_methods(const struct mps_fmt_s *format)
{
    return format->layout == NULL || format->layout->has_methods;
}

static inline bool format_has_parts(const struct mps_fmt_s *format)
{
    return format->layout != NULL || format->methods.scan_part != NULL;
}

/* In a format that has parts, whether asking for one would scan all of this object even so. */
static inline bool format_is_indivisible(const struct mps_fmt_s *format, mps_addr_t object)
{
    return format->layout != NULL && format->layout->has_indivisible &&
           format_view(format, object).kind->is_indivisible;
}

static inline mps_res_t format_scan_part(const struct mps_fmt_s *format, mps_ss_t ss,
                                         mps_addr_t object, char *base, char *limit)
{
    if (format->layout == NULL)
        return format->methods.scan_part(ss, object, base, limit);
    const struct layout_view view = format_view(format, object);
    return layout_scan_view(format->layout, ss, &view, base, limit);
}

static inline char *format_is_forwarded(const struct mps_fmt_s *format, mps_addr_t object)
{
    if (format->layout == NULL)
        return format->methods.is_forwarded(object);
    return layout_forwardee(format->layout,
                            LOAD_ACQUIRE(*(layout_word *)((char *)object - format->header_size)));
}

/* As mps_fmt_field_name. */
static inline const char *format_field_name(const struct mps_fmt_s *format, mps_addr_t object,
                                            mps_addr_t target)
{
    if (format->layout == NULL || target == NULL)
        return NULL;
    const struct layout_view view = format_view(format, object);
    const struct layout_field *const field = layout_field_to(&view, target);
    return field != NULL ? field->name : NULL;
}

/* What reports call the object's type, or null. */
static inline mps_addr_t format_type_of(const struct mps_fmt_s *format, mps_addr_t object)
{
    if (format->methods.class_of != NULL)
        return format->methods.class_of(object);
    if (format->layout == NULL)
        return NULL;
    const struct layout_kind *const kind = format_view(format, object).kind;
    return kind->name != NULL ? (mps_addr_t)kind : NULL;
}

#endif
