/* cells.c: slabs of equal cells, and the passage of a cell from reserved to committed. */
#include "cells.h"

/* Sizes go up in steps, and then four to a doubling. A larger object has a slab to itself. */
enum { CELL_STEP = 16, CELL_STEPPED_CLASSES = 8, CELL_LARGEST = 32768, CELL_FEWEST = 4 };

/* It lies at the base of its span, and all its records lie in the first block. */
typedef struct cell_slab {
    mps_span_t span;
    char *cells;
    size_t cell_size;
    unsigned size_class; /* CELL_CLASSES for a slab with one large object. */
    unsigned capacity, in_use;
    unsigned touched; /* Later records have never been used, and hold rubbish. */
    cell_record *freed;
    struct cell_slab *next, **link; /* Among the roomy. */
    cell_record records[];
} cell_slab;

static cell_slab *cell_slab_of(const cell_record *cell)
{
    return (cell_slab *)((uintptr_t)cell & ~(MPS_BLOCK_SIZE - 1));
}

static char *cell_base(const cell_record *cell)
{
    const cell_slab *slab = cell_slab_of(cell);
    return slab->cells + (size_t)(cell - slab->records) * slab->cell_size;
}

mps_addr_t cell_object(const cell_heap *heap, const cell_record *cell)
{
    return cell_base(cell) + heap->header_size;
}

size_t cell_object_size(const cell_record *cell)
{
    return cell_slab_of(cell)->cell_size - cell->slack;
}

static size_t cell_round(size_t size, size_t power_of_two)
{
    return (size + power_of_two - 1) & ~(power_of_two - 1);
}

static unsigned cell_class_for(size_t *cell_size_o, size_t size)
{
    unsigned skipped = 0;
    size_t step = CELL_STEP;
    for (; size <= CELL_LARGEST && size > CELL_STEPPED_CLASSES * step; step *= 2)
        skipped += CELL_STEPPED_CLASSES / 2;
    *cell_size_o = size > CELL_LARGEST ? size : cell_round(size, step);
    return size > CELL_LARGEST ? CELL_CLASSES : skipped + (unsigned)((size - 1) / step);
}

static void cell_slab_link(cell_heap *heap, cell_slab *slab)
{
    slab->link = &heap->roomy[slab->size_class];
    slab->next = *slab->link;
    if (slab->next != NULL)
        slab->next->link = &slab->next;
    *slab->link = slab;
}

static void cell_slab_unlink(cell_slab *slab)
{
    if (slab->link != NULL)
        *slab->link = slab->next;
    if (slab->link != NULL && slab->next != NULL)
        slab->next->link = slab->link;
    slab->link = NULL;
}

/* Rounding an aligned size up to a power of two leaves it aligned, so every cell is. */
static mps_res_t cell_slab_create(cell_slab **slab_o, cell_heap *heap, unsigned size_class,
                                  size_t cell_size)
{
    const size_t alignment = mps_pool_setup(heap->pool)->alignment;
    const size_t overhead = sizeof(cell_slab) + alignment;
    const size_t each = sizeof(cell_record) + cell_size;
    const bool large = size_class == CELL_CLASSES;
    mps_span_t span = NULL;
    const mps_res_t res = mps_span_create(&span, heap->pool, mps_rank_exact(),
                                          overhead + (large ? 1 : CELL_FEWEST) * each);
    if (res != MPS_RES_OK)
        return res;
    const size_t size = (size_t)(span->limit - span->base);
    const size_t capacity = large ? 1 : (size - overhead) / each;
    cell_slab *slab = (cell_slab *)(void *)span->base;
    *slab = (cell_slab){
        .span = span,
        .cells = span->base + cell_round(sizeof *slab + capacity * sizeof(cell_record), alignment),
        .cell_size = cell_size,
        .size_class = size_class,
        .capacity = (unsigned)capacity};
    if (!large)
        cell_slab_link(heap, slab);
    heap->total += size;
    *slab_o = slab;
    return MPS_RES_OK;
}

mps_res_t cells_reserve(cell_heap *heap, mps_ap_t ap, size_t size)
{
    size_t cell_size = 0;
    const unsigned size_class = cell_class_for(&cell_size, size);
    cell_slab *slab = size_class < CELL_CLASSES ? heap->roomy[size_class] : NULL;
    const mps_res_t res =
        slab == NULL ? cell_slab_create(&slab, heap, size_class, cell_size) : MPS_RES_OK;
    if (res != MPS_RES_OK)
        return res;
    cell_record *cell = slab->freed;
    if (cell != NULL)
        slab->freed = cell->next;
    else
        cell = &slab->records[slab->touched++];
    if (++slab->in_use == slab->capacity)
        cell_slab_unlink(slab);
    *cell = (cell_record){.point = ap,
                          .serial = ++heap->serial,
                          .count = 1,
                          .slack = (uint16_t)(cell_size - size),
                          .state = CELL_RESERVED};
    heap->used += size;
    ((cell_point *)mps_ap_state(ap))->reserved = cell;
    mps_ap_set_buffer(ap, cell_base(cell), cell_base(cell) + size);
    return MPS_RES_OK;
}

/* A commit makes no call, so the class finds out when it next looks. */
static bool cell_is_committed(cell_record *cell)
{
    if (cell->state == CELL_RESERVED && mps_ap_committed(cell->point) != cell_base(cell)) {
        ((cell_point *)mps_ap_state(cell->point))->reserved = NULL;
        cell->state = CELL_LIVE;
    }
    return cell->state != CELL_FREE && cell->state != CELL_RESERVED &&
           cell->state != CELL_TOMBSTONE;
}

void cells_close(cell_heap *heap, mps_ap_t ap)
{
    cell_point *point = mps_ap_state(ap);
    if (point->reserved != NULL && !cell_is_committed(point->reserved))
        cells_free(heap, point->reserved);
    point->reserved = NULL;
}

void cells_free(cell_heap *heap, cell_record *cell)
{
    cell_slab *slab = cell_slab_of(cell);
    heap->used -= cell_object_size(cell);
    cell->state = CELL_FREE;
    cell->next = slab->freed;
    slab->freed = cell;
    const bool large = slab->size_class == CELL_CLASSES;
    if (!large && slab->link == NULL)
        cell_slab_link(heap, slab);
    /* The only roomy slab of a size stays, or one object coming and going would churn spans. */
    if (--slab->in_use == 0 &&
        (large || slab->next != NULL || heap->roomy[slab->size_class] != slab)) {
        cell_slab_unlink(slab);
        heap->total -= (size_t)(slab->span->limit - slab->span->base);
        mps_span_destroy(slab->span);
    }
}

/* The record of the cell with that client pointer, in any state; or null. */
static cell_record *cells_locate(const cell_heap *heap, mps_addr_t object)
{
    mps_span_t span = mps_span_of(heap->pool, object);
    if (span == NULL)
        return NULL;
    cell_slab *slab = (cell_slab *)(void *)span->base;
    const size_t offset = (uintptr_t)object - heap->header_size - (uintptr_t)slab->cells;
    const size_t index = offset / slab->cell_size;
    return offset % slab->cell_size == 0 && index < slab->touched ? &slab->records[index] : NULL;
}

cell_record *cells_find(const cell_heap *heap, mps_addr_t object)
{
    cell_record *cell = cells_locate(heap, object);
    return cell != NULL && cell_is_committed(cell) ? cell : NULL;
}

bool cells_is_tombstone(const cell_heap *heap, mps_addr_t object)
{
    const cell_record *cell = cells_locate(heap, object);
    return cell != NULL && cell->state == CELL_TOMBSTONE;
}

cell_record *cells_next(const cell_heap *heap, const cell_record *cell)
{
    mps_span_t span = cell == NULL ? mps_span_next(heap->pool, NULL) : cell_slab_of(cell)->span;
    size_t index = cell == NULL ? 0 : (size_t)(cell - cell_slab_of(cell)->records) + 1;
    for (; span != NULL; span = mps_span_next(heap->pool, span), index = 0) {
        cell_slab *slab = (cell_slab *)(void *)span->base;
        for (; index < slab->touched; index++)
            if (cell_is_committed(&slab->records[index]))
                return &slab->records[index];
    }
    return NULL;
}
