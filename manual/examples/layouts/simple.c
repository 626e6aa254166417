/* simple.c: pairs, vectors, strings and small integers, declared in a dozen lines. */
#include "runtime.h"

#include "mpsinspect.h"

#include <string.h>

/* A value is null, an integer with its low bit set, or the address of an object. An object starts
 * with a header, which has its tag in the low byte and its length in the rest. */
enum { PAIR, VECTOR, STRING, SPARE };

/* clang-format off */
static const mps_field_s halves[] = {{.name = "car", .offset = 8}, {.name = "cdr", .offset = 16}};
static const mps_field_s items[] = {{.name = "items", .offset = 8, .count.plus = MPS_TO_END}};
static const mps_kind_s kinds[] = {
    {.name = "pair", .tag = PAIR, .size.plus = 24, .fields = halves, .field_count = 2},
    {.name = "vector", .tag = VECTOR, .size = {.shift = 8, .width = 56, .scale = 8, .plus = 8},
     .fields = items, .field_count = 1},
    {.name = "string", .tag = STRING, .size = {.shift = 8, .width = 56, .plus = 8}}};
static const mps_layout_s layout = {
    .kinds = kinds, .kind_count = 3, .tag.width = 8,
    .spare_mask = 0xFF, .spare = SPARE,
    .values.tag_mask = 1};
/* clang-format on */

enum { ROWS = 1000, COLUMNS = 20 };

static value_t *cons(value_t car, value_t cdr)
{
    return allocate(24, (value_t[]){PAIR, car, cdr}, 3);
}

static void build(void)
{
    value_t *const rows = allocate(8 + 8 * ROWS, (value_t[]){VECTOR | ROWS << 8}, 1);
    globals[0] = (value_t)rows;
    for (value_t row = 0; row < ROWS; row++) {
        value_t *list = allocate(16, (value_t[]){STRING | 4 << 8}, 1);
        memcpy(list + 1, "end", 4);
        for (value_t column = 0; column < COLUMNS; column++)
            list = cons((row + column) << 1 | 1, (value_t)list);
        rows[1 + row] = (value_t)list;
    }
}

int main(void)
{
    set_up(&layout);
    run_and_collect(build);
    EXPECT(have_moved(ROWS * COLUMNS * 20));

    const value_t *const rows = (value_t *)globals[0];
    value_t *list = NULL;
    for (value_t row = 0; row < ROWS; row++) {
        list = (value_t *)rows[1 + row];
        for (value_t column = COLUMNS; column-- > 0; list = (value_t *)list[2])
            EXPECT(list[0] == PAIR && list[1] >> 1 == row + column);
        EXPECT(strcmp((char *)(list + 1), "end") == 0);
    }
    EXPECT(strcmp(mps_fmt_kind_name(format, list), "string") == 0);
    EXPECT(mps_arena_census_print(arena, 0, stdout) == MPS_RES_OK);
    tear_down();
    return 0;
}
