/* free_map.c: divides spans into pages, and ranges among those pages. */
#include "free_map.h"

/* The record behind a span's `data`. */
typedef struct free_span {
    mps_span_t span;
    size_t free;
    struct free_span *next, **link; /* In the list of idle spans, while it is wholly free. */
    free_node *pages[];
} free_span;

/* The part of a range that lies in one page. */
typedef struct free_piece {
    free_span *owner;
    free_node *node;
    unsigned first, limit;
    size_t size;
} free_piece;

static size_t free_map_span_size(mps_span_t span)
{
    return (size_t)(span->limit - span->base);
}

static size_t free_map_page_count(mps_span_t span)
{
    return (free_map_span_size(span) + FREE_PAGE_BYTES - 1) / FREE_PAGE_BYTES;
}

static size_t free_map_span_record_size(mps_span_t span)
{
    return sizeof(free_span) + free_map_page_count(span) * sizeof(free_node *);
}

static size_t free_map_page_record_size(size_t units)
{
    return sizeof(free_node) + units / CHAR_BIT;
}

static void free_map_add_idle(free_map *map, free_span *owner)
{
    owner->next = map->idle;
    owner->link = &map->idle;
    if (owner->next != NULL)
        owner->next->link = &owner->next;
    map->idle = owner;
}

static void free_map_remove_idle(free_span *owner)
{
    *owner->link = owner->next;
    if (owner->next != NULL)
        owner->next->link = owner->link;
}

/* A finer alignment than a pointer's does no harm, so only the checking build objects. */
#ifdef CONFIG_VAR_COOL
#define FREE_MAP_LEAST_ALIGNMENT sizeof(void *)
#else
#define FREE_MAP_LEAST_ALIGNMENT 1
#endif

mps_res_t free_map_init(free_map *map, mps_pool_t pool, mps_arg_s args[])
{
    mps_pool_setup_s *setup = mps_pool_setup(pool);
    mps_arg_s arg;
    if (mps_arg_take(&arg, args, MPS_KEY_ALIGN)) {
        const size_t alignment = arg.val.align;
        if (alignment < FREE_MAP_LEAST_ALIGNMENT || (alignment & (alignment - 1)) != 0 ||
            alignment > SIZE_MAX / 4) {
            mps_misuse(MPS_HERE,
                       "mps_pool_create_k: MPS_KEY_ALIGN is %zu. Give a power of two, from the "
                       "size of a pointer to the arena's grain size.",
                       alignment);
            return MPS_RES_PARAM;
        }
        setup->alignment = alignment < sizeof(void *) ? sizeof(void *) : alignment;
    }
    *map = (free_map){.pool = pool, .alignment = setup->alignment};
    return MPS_RES_OK;
}

/* Frees the records of a span that has its first `pages` pages. */
static void free_map_forget(free_map *map, free_span *owner, size_t pages)
{
    for (size_t i = 0; i < pages; i++) {
        free_node *node = owner->pages[i];
        free_tree_remove(&map->root, node);
        mps_record_free(map->pool, node, free_map_page_record_size(node->page.units));
    }
    mps_record_free(map->pool, owner, free_map_span_record_size(owner->span));
}

void free_map_finish(free_map *map)
{
    for (mps_span_t span = NULL; (span = mps_span_next(map->pool, span)) != NULL;)
        free_map_forget(map, span->data, free_map_page_count(span));
}

static mps_res_t free_map_add_page(free_node **node_o, free_map *map, char *base, const char *limit)
{
    const size_t left = (size_t)(limit - base);
    const size_t size = left < FREE_PAGE_BYTES ? left : FREE_PAGE_BYTES;
    const unsigned aligned = (unsigned)__builtin_ctzll(map->alignment);
    const unsigned shift = aligned < FREE_PAGE_MAX_SHIFT ? aligned : FREE_PAGE_MAX_SHIFT;
    void *record = NULL;
    const mps_res_t res =
        mps_record_alloc(&record, map->pool, free_map_page_record_size(size >> shift));
    if (res != MPS_RES_OK)
        return res;
    free_node *node = record;
    node->end[FREE_LOW] = base;
    node->end[FREE_HIGH] = base + size;
    node->shift = shift;
    free_page_init(&node->page, node->bits, (unsigned)(size >> shift));
    free_tree_insert(&map->root, node);
    *node_o = node;
    return MPS_RES_OK;
}

static mps_res_t free_map_describe(free_map *map, mps_span_t span)
{
    void *record = NULL;
    mps_res_t res = mps_record_alloc(&record, map->pool, free_map_span_record_size(span));
    if (res != MPS_RES_OK)
        return res;
    free_span *owner = record;
    owner->span = span;
    owner->free = free_map_span_size(span);
    for (size_t i = 0; i < free_map_page_count(span); i++) {
        res =
            free_map_add_page(&owner->pages[i], map, span->base + i * FREE_PAGE_BYTES, span->limit);
        if (res != MPS_RES_OK) {
            free_map_forget(map, owner, i);
            return res;
        }
    }
    span->data = owner;
    free_map_add_idle(map, owner);
    return MPS_RES_OK;
}

static mps_res_t free_map_add_span(free_map *map, size_t size)
{
    mps_span_t span = NULL;
    mps_res_t res = mps_span_create(&span, map->pool, mps_rank_exact(), size);
    if (res != MPS_RES_OK)
        return res;
    res = free_map_describe(map, span);
    if (res != MPS_RES_OK) {
        mps_span_destroy(span);
        return res;
    }
    map->total += free_map_span_size(span);
    map->free += free_map_span_size(span);
    if (map->on_gain != NULL)
        map->on_gain(map->pool, span->base, span->limit);
    return MPS_RES_OK;
}

mps_res_t free_map_grow(free_map *map, size_t size, size_t step)
{
    if (step > size && step <= SIZE_MAX / 4 &&
        free_map_add_span(map, free_map_round(map, step)) == MPS_RES_OK)
        return MPS_RES_OK;
    mps_res_t res = free_map_add_span(map, size);
    /* The idle spans were too small to serve, but the arena may join them to others. */
    if (res != MPS_RES_OK && map->idle != NULL) {
        while (free_map_shrink(map, 0))
            continue;
        res = free_map_add_span(map, size);
    }
    return res;
}

bool free_map_shrink(free_map *map, size_t keep)
{
    free_span *owner = map->idle;
    if (owner == NULL || map->free - owner->free < keep)
        return false;
    mps_span_t span = owner->span;
    if (map->on_loss != NULL)
        map->on_loss(map->pool, span->base, span->limit);
    map->total -= owner->free;
    map->free -= owner->free;
    free_map_remove_idle(owner);
    free_map_forget(map, owner, free_map_page_count(span));
    mps_span_destroy(span);
    return true;
}

char *free_map_find_longest(free_map *map, size_t size)
{
    char *base = NULL;
    /* `longest` may be too high, but each failure lowers it. */
    while (base == NULL && map->root != NULL && map->root->subtree.longest >= size)
        base = free_tree_find(map->root, map->root->subtree.longest, FREE_LOW);
    return base;
}

/* Finds the first piece of a range. False if the range does not start in the pool. */
static inline bool free_map_piece(free_piece *piece_o, const free_map *map, char *base, size_t size)
{
    mps_span_t span = mps_span_of(map->pool, base);
    if (span == NULL)
        return false;
    free_span *owner = span->data;
    free_node *node = owner->pages[(size_t)(base - span->base) / FREE_PAGE_BYTES];
    const size_t room = (size_t)(node->end[FREE_HIGH] - base);
    const size_t part = size < room ? size : room;
    *piece_o = (free_piece){owner, node, free_node_position(node, base),
                            free_node_position(node, base + part), part};
    return true;
}

static void free_map_count_taken(free_map *map, free_span *owner, size_t size)
{
    if (owner->free == free_map_span_size(owner->span))
        free_map_remove_idle(owner);
    owner->free -= size;
    map->free -= size;
}

void free_map_take(free_map *map, char *base, size_t size)
{
    if (map->on_loss != NULL)
        map->on_loss(map->pool, base, base + size);
    for (free_piece piece; size > 0 && free_map_piece(&piece, map, base, size);) {
        free_map_count_taken(map, piece.owner, piece.size);
        if (free_page_take(&piece.node->page, piece.first, piece.limit))
            free_tree_refresh(piece.node);
        base += piece.size;
        size -= piece.size;
    }
}

static _mps_any_pointer_t *free_map_link_blocks(_mps_any_pointer_t *link, char *base, size_t size,
                                                size_t count)
{
    for (; count > 0; count--, base += size) {
        *link = base;
        link = (_mps_any_pointer_t *)(void *)base;
    }
    return link;
}

/* Sweeps up one page from a run that fits, until many runs in a row are too short. That costs far
 * less than a search for each block, and still fills the lowest holes first. */
static size_t free_map_gather_from(_mps_any_pointer_t **link_io, free_map *map,
                                   const free_piece *start, size_t count)
{
    const unsigned patience = 16;
    const unsigned length = start->limit - start->first;
    free_page *page = &start->node->page;
    size_t left = count;
    for (unsigned first = start->first, misses = 0;
         left > 0 && first < page->units && misses < patience;) {
        const unsigned limit = free_page_extend(page, first, FREE_HIGH);
        const unsigned room = (limit - first) / length;
        const unsigned blocks = room < left ? room : (unsigned)left;
        misses = blocks == 0 ? misses + 1 : 0;
        if (blocks > 0)
            (void)free_page_take(page, first, first + blocks * length);
        *link_io = free_map_link_blocks(*link_io, free_node_address(start->node, first),
                                        start->size, blocks);
        left -= blocks;
        first = free_page_next_free(page, limit);
    }
    free_tree_refresh(start->node);
    free_map_count_taken(map, start->owner, (count - left) * start->size);
    return count - left;
}

size_t free_map_gather(mps_addr_t *list_o, free_map *map, size_t size, size_t count)
{
    _mps_any_pointer_t *link = list_o;
    size_t got = 0;
    free_piece piece;
    for (char *base = NULL; got < count &&
                            (base = free_tree_find(map->root, size, FREE_LOW)) != NULL &&
                            free_map_piece(&piece, map, base, size);) {
        if (piece.size == size) {
            got += free_map_gather_from(&link, map, &piece, count - got);
        } else {
            free_map_take(map, base, size);
            link = free_map_link_blocks(link, base, size, 1);
            got++;
        }
    }
    *link = NULL;
    return got;
}

/* Says what keeps a range from being freed, or returns null and gives its first piece. */
static const char *free_map_objection(free_piece *first_o, const free_map *map, char *base,
                                      size_t size)
{
    if (!free_map_piece(first_o, map, base, size))
        return "foreign pointer, or a double free of memory that the pool has since given up. "
               "Free a block once, to the pool that it came from";
    if (((uintptr_t)base & (map->alignment - 1)) != 0)
        return "misaligned pointer. Pass the address that was allocated";
    free_piece piece = *first_o;
    while (free_page_is_used(&piece.node->page, piece.first, piece.limit)) {
        base += piece.size;
        size -= piece.size;
        if (size == 0)
            return NULL;
        if (!free_map_piece(&piece, map, base, size))
            break;
    }
    if (!free_page_is_used(&first_o->node->page, first_o->first, first_o->first + 1))
        return "double free. Free each block once";
    return "wrong size, reaching beyond the allocated memory. Pass the size that was allocated";
}

void free_map_give(free_map *map, char *base, size_t size)
{
    free_piece piece;
    const char *objection = free_map_objection(&piece, map, base, size);
    if (objection != NULL) {
        mps_misuse(MPS_HERE, "mps_free: %zu bytes at %p in %s pool %p: %s.", size, (void *)base,
                   mps_pool_class_of(map->pool)->name, (void *)map->pool, objection);
        return;
    }
    map->free += size;
    if (map->on_gain != NULL)
        map->on_gain(map->pool, base, base + size);
    do {
        if (free_page_give(&piece.node->page, piece.first, piece.limit))
            free_tree_refresh(piece.node);
        piece.owner->free += piece.size;
        if (piece.owner->free == free_map_span_size(piece.owner->span))
            free_map_add_idle(map, piece.owner);
        base += piece.size;
        size -= piece.size;
    } while (size > 0 && free_map_piece(&piece, map, base, size));
}

void free_map_fill(free_map *map, mps_ap_t ap, char *base, size_t most)
{
    const size_t run = (size_t)(free_tree_extend(map->root, base, FREE_HIGH) - base);
    const size_t size = run <= most ? run : free_map_round(map, most);
    free_map_take(map, base, size);
    mps_ap_set_buffer(ap, base, base + size);
}

static void free_map_walk_page(const free_map *map, const free_node *node, free_map_watcher visit)
{
    const free_page *page = &node->page;
    for (unsigned first = 0, limit = 0; (first = free_page_next_free(page, limit)) < page->units;) {
        limit = free_page_extend(page, first, FREE_HIGH);
        visit(map->pool, free_node_address(node, first), free_node_address(node, limit));
    }
}

void free_map_walk(const free_map *map, free_map_watcher visit)
{
    for (mps_span_t span = NULL; (span = mps_span_next(map->pool, span)) != NULL;) {
        const free_span *owner = span->data;
        for (size_t i = 0; i < free_map_page_count(span); i++)
            free_map_walk_page(map, owner->pages[i], visit);
    }
}
