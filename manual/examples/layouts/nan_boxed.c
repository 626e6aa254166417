/* nan_boxed.c: NaN-boxed values, in objects and on the stack, as in JavaScript engines and LuaJIT.
 *
 * A value is a double, unless its top 16 bits are one of a few patterns that no arithmetic gives.
 * Then its other 48 are an address. Compiled code has references at odd places, so that one kind
 * has a scan method. */
#include "runtime.h"

#include <string.h>

#define TAG_MASK (0xFFFFULL << 48)
#define OBJECT_TAG (0xFFFCULL << 48)
#define STRING_TAG (0xFFFDULL << 48)

enum { OBJECT, STRING, CODE, SPARE };

struct object {
    unsigned type, length;
    struct object *prototype; /* Not boxed. */
    value_t properties[];
};

struct code {
    unsigned type, length;
    unsigned char bytes[16]; /* An opcode, and then a value. */
};

static mps_res_t scan_code(mps_ss_t ss, mps_addr_t object, mps_addr_t limit)
{
    struct code *const code = object;
    value_t operand;
    (void)limit;
    memcpy(&operand, code->bytes + 1, sizeof operand);
    const mps_res_t res = mps_scan_area_values(ss, &operand, &operand + 1, format);
    memcpy(code->bytes + 1, &operand, sizeof operand);
    return res;
}

/* clang-format off */
#define LENGTH_MEMBER .at = offsetof(struct object, length), .width = 32

static const mps_values_s unboxed;
static const mps_field_s fields[] = {
    {.name = "prototype", .offset = offsetof(struct object, prototype), .values = &unboxed},
    {.name = "properties", .offset = offsetof(struct object, properties),
     .count = {LENGTH_MEMBER}}};
static const mps_kind_s kinds[] = {
    {.name = "object", .tag = OBJECT, .fields = fields, .field_count = 2,
     .size = {LENGTH_MEMBER, .scale = sizeof(value_t), .plus = sizeof(struct object)}},
    {.name = "string", .tag = STRING, .size = {LENGTH_MEMBER, .plus = 8}},
    {.name = "code", .tag = CODE, .size.plus = sizeof(struct code), .scan = scan_code}};
static const mps_layout_s layout = {
    .kinds = kinds, .kind_count = 3, .tag.width = 32, .spare_mask = 3, .spare = SPARE,
    .values = {.tag_mask = TAG_MASK, .tags = {OBJECT_TAG, STRING_TAG}, .tag_count = 2}};
/* clang-format on */

enum { COUNT = 10000 };

static void *unbox(value_t value)
{
    return (void *)(value & ~TAG_MASK);
}

static value_t from_double(double number)
{
    value_t bits;
    memcpy(&bits, &number, sizeof bits);
    return bits;
}

/* An object whose properties are a number, and code that refers to a string. */
static value_t make(struct object *prototype, unsigned number)
{
    const value_t text = (value_t)allocate(16, (value_t[]){STRING | 8ULL << 32, number}, 2);
    struct code *const code = (struct code *)allocate(sizeof *code, (value_t[]){CODE}, 1);
    memcpy(code->bytes + 1, &(value_t){text | STRING_TAG}, sizeof(value_t));
    const value_t words[] = {OBJECT | 2ULL << 32, (value_t)prototype, from_double(-0.25 * number),
                             (value_t)code | OBJECT_TAG};
    return (value_t)allocate(sizeof words, words, LENGTH(words)) | OBJECT_TAG;
}

static value_t volatile *held; /* A variable on the stack, and the chain's only root. */

static void build(void)
{
    for (unsigned number = 0; number < COUNT; number++)
        *held = make(unbox(*held), number);
}

int main(void)
{
    value_t volatile newest = 0;
    held = &newest;
    set_up(&layout);
    run_and_collect(build);
    held = NULL;
    EXPECT(have_moved(COUNT * 60));

    const struct object *object = unbox(newest);
    for (unsigned number = COUNT; number-- > 0; object = object->prototype) {
        const struct code *const code = unbox(object->properties[1]);
        value_t text;
        memcpy(&text, code->bytes + 1, sizeof text);
        EXPECT(object->properties[0] == from_double(-0.25 * number));
        EXPECT((text & TAG_MASK) == STRING_TAG && ((value_t *)unbox(text))[1] == number);
    }
    EXPECT(object == NULL);
    tear_down();
    return 0;
}
