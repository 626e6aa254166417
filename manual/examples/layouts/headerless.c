/* headerless.c: a Lisp with tagged pointers, whose conses are two words and have no header.
 *
 * The low three bits of a value are its tag. One tag is kept for headers, and no value has it. So a
 * block that does not start with a header is a cons. */
#include "runtime.h"

#include <string.h>

enum { FIXNUM = 0, CONS = 1, OTHER = 3, IMMEDIATE = 6, HEADER = 7, NIL = IMMEDIATE };
enum { VECTOR = 0x00 | HEADER, STRING = 0x08 | HEADER, SYMBOL = 0x10 | HEADER, SPARE = 0xFF };

/* clang-format off */
static const mps_field_s halves[] = {{.name = "car"}, {.name = "cdr", .offset = 8}};
static const mps_field_s items = {.name = "items", .offset = 8, .count = {.shift = 8, .width = 56}};
static const mps_field_s parts[] = {{.name = "name", .offset = 8}, {.name = "value", .offset = 16}};
static const mps_kind_s kinds[] = {
    {.name = "vector", .tag = VECTOR, .size = {.shift = 8, .width = 56, .scale = 8, .plus = 8},
     .fields = &items, .field_count = 1},
    {.name = "string", .tag = STRING, .size = {.shift = 8, .width = 56, .plus = 8}},
    {.name = "symbol", .tag = SYMBOL, .size.plus = 24, .fields = parts, .field_count = 2},
    {.name = "cons", .last_tag = 255, .size.plus = 16, .fields = halves, .field_count = 2}};
static const mps_layout_s layout = {
    .kinds = kinds, .kind_count = 4, .tag.width = 8, .spare_mask = 0xFF, .spare = SPARE,
    .values = {.tag_mask = 7, .tags = {CONS, OTHER}, .tag_count = 2}};
/* clang-format on */

enum { DEPTH = 13 };

static value_t *words_of(value_t value)
{
    return (value_t *)(value & ~(value_t)7);
}

static value_t cons(value_t car, value_t cdr)
{
    return (value_t)allocate(16, (value_t[]){car, cdr}, 2) | CONS;
}

/* A tree of conses. Each leaf is a symbol whose value is a vector of one number. */
static value_t tree(unsigned depth, value_t number)
{
    if (depth > 0)
        return cons(tree(depth - 1, 2 * number), cons(tree(depth - 1, 2 * number + 1), NIL));
    const value_t name = (value_t)allocate(16, (value_t[]){STRING | 5 << 8}, 1) | OTHER;
    memcpy(words_of(name) + 1, "leaf", 5);
    const value_t box = (value_t)allocate(16, (value_t[]){VECTOR | 1 << 8, number << 3}, 2) | OTHER;
    return (value_t)allocate(24, (value_t[]){SYMBOL, name, box}, 3) | OTHER;
}

static void check_tree(value_t value, unsigned depth, value_t number)
{
    const value_t *const words = words_of(value);
    EXPECT((value & 7) == (depth > 0 ? CONS : OTHER));
    if (depth > 0) {
        check_tree(words[0], depth - 1, 2 * number);
        check_tree(words_of(words[1])[0], depth - 1, 2 * number + 1);
        EXPECT(words_of(words[1])[1] == NIL);
    } else {
        EXPECT(words[0] == SYMBOL && strcmp((char *)(words_of(words[1]) + 1), "leaf") == 0);
        EXPECT(words_of(words[2])[1] == number << 3);
    }
}

static void build(void)
{
    globals[0] = tree(DEPTH, 0);
}

int main(void)
{
    set_up(&layout);
    run_and_collect(build);
    EXPECT(have_moved(80 << DEPTH));
    check_tree(globals[0], DEPTH, 0);
    tear_down();
    return 0;
}
