/* ocaml.c: objects in OCaml's manner.
 *
 * A value is an integer with its low bit set, or the address just after a header. The header has a
 * tag in its low byte, two bits of colour, and the number of words above those. Tags from 251 up
 * mean that no word is a value. A closure's second word says where its values start. */
#include "runtime.h"

#include <string.h>

enum { CLOSURE = 247, NO_SCAN = 251, STRING = 252, DOUBLE = 253, COLOUR = 0x300 };

/* clang-format off */
#define WORDS_AND_HEADER {.at = -8, .shift = 10, .width = 54, .scale = 8, .plus = 8}

static const mps_field_s fields = {.name = "fields", .count.plus = MPS_TO_END};
static const mps_field_s environment = {
    .name = "environment", .first = {.at = 8, .shift = 1, .width = 55}, .count.plus = MPS_TO_END};
static const mps_kind_s kinds[] = {
    {.name = "closure", .tag = CLOSURE, .size = WORDS_AND_HEADER,
     .fields = &environment, .field_count = 1},
    {.name = "block", .tag = 0, .last_tag = NO_SCAN - 1, .size = WORDS_AND_HEADER,
     .fields = &fields, .field_count = 1},
    {.name = "bytes", .tag = NO_SCAN, .last_tag = 255, .size = WORDS_AND_HEADER}};
/* Every tag is taken, but the colours are the collector's, and so are spare. */
static const mps_layout_s layout = {
    .kinds = kinds, .kind_count = 3, .tag = {.at = -8, .width = 8}, .header_size = 8,
    .spare_mask = COLOUR, .spare = COLOUR, .values.tag_mask = 1};
/* clang-format on */

enum { COUNT = 20000, UNIT = 1 };

static value_t *make(unsigned tag, size_t words, value_t first, value_t second, value_t third)
{
    const value_t block[] = {words << 10 | tag, first, second, third};
    return allocate(8 + 8 * words, block, 1 + words) + 1;
}

static value_t bits_of(double number)
{
    value_t bits;
    memcpy(&bits, &number, sizeof bits);
    return bits;
}

/* A list of closures, each over one boxed number. The code pointer is no value, whatever it is. */
static void build(void)
{
    globals[0] = UNIT;
    for (value_t i = 0; i < COUNT; i++) {
        value_t *const number = make(DOUBLE, 1, bits_of((double)i / 2), 0, 0);
        value_t *const closure = make(CLOSURE, 3, (value_t)build, 2 << 1 | 1, (value_t)number);
        globals[0] = (value_t)make(0, 2, (value_t)closure, globals[0], 0);
    }
}

int main(void)
{
    set_up(&layout);
    run_and_collect(build);
    EXPECT(have_moved(COUNT * 60));

    value_t list = globals[0];
    for (value_t i = COUNT; i-- > 0; list = ((value_t *)list)[1]) {
        const value_t *const closure = *(value_t **)list;
        EXPECT(closure[-1] == (3 << 10 | CLOSURE) && closure[0] == (value_t)build);
        EXPECT(*(value_t *)closure[2] == bits_of((double)i / 2));
    }
    EXPECT(list == UNIT);
    tear_down();
    return 0;
}
