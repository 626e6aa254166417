/* census.c: counts the objects of every formatted pool by type. */
#include "observe/census.h"

#include "arena/arena.h"
#include "observe/observer.h"
#include "observe/roster.h"
#include "observe/timeline.h"
#include "observe/words.h"
#include "span/walk.h"

#include <stdlib.h>

/* True once in `count` times, so that each object of a row is as likely to be its example. */
static bool census_draw(struct observer *observer, size_t count)
{
    observer->random = observer->random * UINT64_C(6364136223846793005) + 1442695040888963407U;
    return (observer->random >> 32) * size_min(count, UINT32_MAX) >> 32 == 0;
}

static mps_res_t census_count_object(struct span *span, mps_addr_t object, void *rows)
{
    const mps_pool_t pool = span->shown.pool;
    const struct mps_fmt_s *format = pool->format;
    const mps_addr_t type = format_type_of(format, object);
    const void *key = type != NULL ? type : pool;
    const roster_place place = roster_find(rows, key);
    struct census_row *row = place != 0 ? roster_at(rows, place) : roster_add(rows, key);
    if (row == NULL)
        return MPS_RES_MEMORY;
    row->entry.objects++;
    row->entry.bytes += (size_t)(format_skip(format, object) - (char *)object);
    if (census_draw(pool->arena->observer, row->entry.objects)) {
        row->class_name = pool->methods->name;
        row->entry.type = type;
        row->entry.pool = pool;
        row->entry.example = object;
    }
    return MPS_RES_OK;
}

static mps_res_t census_count(struct roster *rows, mps_arena_t arena)
{
    mps_res_t res = MPS_RES_OK;
    sweep_finish(&arena->heap);
    world_stop(&arena->world);
    RING_FOR (struct mps_pool_s, pool, &arena->heap.pools, in_arena)
        if (res == MPS_RES_OK && pool->format != NULL)
            res = pool_walk_objects(pool, census_count_object, rows);
    world_resume(&arena->world);
    return res;
}

static int census_compare(const void *left, const void *right)
{
    const struct census_row *a = left, *b = right;
    if (a->entry.bytes != b->entry.bytes)
        return a->entry.bytes > b->entry.bytes ? -1 : 1;
    return ((uintptr_t)a->key > (uintptr_t)b->key) - ((uintptr_t)a->key < (uintptr_t)b->key);
}

/* The census lies in the roster, which the caller finishes whatever the result. */
static mps_res_t census_take(struct census *census_o, struct roster *rows, mps_arena_t arena,
                             const char *call)
{
    if (!arena_enter(arena, call))
        return MPS_RES_PARAM;
    const mps_res_t res = census_count(rows, arena);
    if (res == MPS_RES_OK) {
        struct census census = {.rows = (void *)rows->records, .count = rows->count};
        if (census.count > 0)
            qsort(census.rows, census.count, sizeof *census.rows, census_compare);
        for (size_t i = 0; i < census.count; i++) {
            mps_census_entry_s *entry = &census.rows[i].entry;
            entry->name = mps_telemetry_name(entry->type);
            census.objects += entry->objects;
            census.bytes += entry->bytes;
        }
        timeline_census(arena, &census);
        *census_o = census;
    }
    arena_leave(arena);
    return res;
}

struct description census_title(const struct census_row *row)
{
    if (row->entry.type != NULL)
        return names_describe(row->entry.type, "type");
    struct description title;
    (void)snprintf(title.text, sizeof title.text, "(objects in pool %.230s)",
                   names_describe(row->entry.pool, row->class_name).text);
    return title;
}

mps_res_t mps_arena_census(size_t *count_o, mps_census_entry_s entries[], size_t capacity,
                           mps_arena_t arena)
{
    if (!POINTER_CHECK(count_o, __func__) || (capacity > 0 && !POINTER_CHECK(entries, __func__)))
        return MPS_RES_PARAM;
    struct roster storage = {.record_size = sizeof(struct census_row)};
    struct census census = {0};
    const mps_res_t res = census_take(&census, &storage, arena, "mps_arena_census");
    for (size_t i = 0; i < size_min(census.count, capacity); i++)
        entries[i] = census.rows[i].entry;
    if (res == MPS_RES_OK)
        *count_o = census.count;
    roster_finish(&storage);
    return res;
}

static void census_print(FILE *stream, const struct census *census, size_t shown)
{
    (void)fprintf(stream, "%12s%14s  type\n", "objects", "bytes");
    for (size_t i = 0; i < shown; i++)
        (void)fprintf(stream, "%12zu%14zu  %s\n", census->rows[i].entry.objects,
                      census->rows[i].entry.bytes, census_title(&census->rows[i]).text);
    (void)fprintf(stream, "%12zu%14zu  in all", census->objects, census->bytes);
    if (shown < census->count)
        (void)fprintf(stream, ", with %zu more not shown", census->count - shown);
    (void)fputc('\n', stream);
}

mps_res_t mps_arena_census_print(mps_arena_t arena, size_t rows, FILE *stream)
{
    if (!NONNULL_CHECK(stream, __func__))
        return MPS_RES_PARAM;
    struct roster storage = {.record_size = sizeof(struct census_row)};
    struct census census = {0};
    const mps_res_t res = census_take(&census, &storage, arena, "mps_arena_census_print");
    if (res == MPS_RES_OK)
        census_print(stream, &census, rows == 0 ? census.count : size_min(rows, census.count));
    roster_finish(&storage);
    return words_finish(stream, res);
}
