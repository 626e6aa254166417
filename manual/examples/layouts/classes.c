/* classes.c: objects in the manner of Java and .NET, whose classes are objects too, and move.
 *
 * An instance's class gives its size, and a bitmap of the words that are references. An array's
 * class gives the same for each element, so an array of structures needs nothing more. */
#include "runtime.h"

enum { INSTANCE, ARRAY };

struct header {
    mps_word_t mark; /* For a hash and a lock. Its low two bits are never both set. */
    struct type *type;
};

struct type {
    struct header header;
    unsigned form;        /* INSTANCE or ARRAY. */
    unsigned bytes;       /* Of an instance's fields, or of an array's element. */
    mps_word_t bitmap[2]; /* For up to 128 words. */
};

struct array {
    struct header header;
    size_t length;
    mps_word_t elements[];
};

/* clang-format off */
#define IN_TYPE(member, bits) \
    {.in = MPS_IN_CLASS, .at = offsetof(struct type, member), .width = (bits)}
#define ARRAY_LENGTH .at = offsetof(struct array, length), .width = 64

static const mps_number_s bytes = IN_TYPE(bytes, 32);
static const mps_field_s instance_fields[] = {
    {.name = "class", .offset = offsetof(struct header, type)},
    {.name = "fields", .offset = sizeof(struct header),
     .stride = IN_TYPE(bytes, 32), .bitmap = IN_TYPE(bitmap, 64)}};
static const mps_field_s array_fields[] = {
    {.name = "class", .offset = offsetof(struct header, type)},
    {.name = "elements", .offset = sizeof(struct array), .count = {ARRAY_LENGTH},
     .stride = IN_TYPE(bytes, 32), .bitmap = IN_TYPE(bitmap, 64)}};
static const mps_kind_s kinds[] = {
    {.name = "instance", .tag = INSTANCE, .fields = instance_fields, .field_count = 2,
     .size = {.plus = sizeof(struct header), .next = &bytes}},
    {.name = "array", .tag = ARRAY, .fields = array_fields, .field_count = 2,
     .size = {ARRAY_LENGTH, .times = &bytes, .plus = sizeof(struct array)}}};
static const mps_layout_s layout = {
    .kinds = kinds, .kind_count = 2, .spare_mask = 3, .spare = 3, .tag = IN_TYPE(form, 32),
    .class_address = {.at = offsetof(struct header, type), .width = 64}};
/* clang-format on */

/* Arrays of these are `struct entry[]`, and not arrays of references. */
struct entry {
    mps_word_t number;
    mps_word_t *instance;
    double weight;
};

enum { ENTRIES = 3000, INSTANCES_OF_A_CLASS = 10, MOST_WORDS = 100 };

/* The class of classes is its own class. This copy stands in while that is being made. */
static struct type boot = {.form = INSTANCE, .bytes = sizeof(struct type) - sizeof(struct header)};

static struct type *make_type(struct type *of, unsigned form, size_t words, size_t reference)
{
    struct type *const type = (void *)allocate(sizeof *type, (value_t[]){0, (value_t)of}, 2);
    type->form = form;
    type->bytes = (unsigned)(8 * words);
    if (reference < words)
        type->bitmap[reference / 64] = (mps_word_t)1 << reference % 64;
    return type;
}

/* Each class has another size. An instance's last word refers to the instance before, and only its
 * instances hold a class. */
static void build(void)
{
    struct type *const types = make_type(&boot, INSTANCE, boot.bytes / 8, MOST_WORDS);
    types->header.type = types;
    const value_t start[] = {0, (value_t)make_type(types, ARRAY, 3, 1), ENTRIES};
    struct array *const array =
        (void *)allocate(sizeof *array + ENTRIES * sizeof(struct entry), start, 3);
    globals[0] = (value_t)array;
    struct entry *const entries = (struct entry *)array->elements;
    struct type *type = NULL;
    for (size_t i = 0; i < ENTRIES; i++) {
        const size_t words = 2 + i / INSTANCES_OF_A_CLASS % (MOST_WORDS - 1);
        if (i % INSTANCES_OF_A_CLASS == 0)
            type = make_type(types, INSTANCE, words, words - 1);
        mps_word_t *const instance = allocate(16 + 8 * words, (value_t[]){0, (value_t)type, i}, 3);
        instance[1 + words] = i > 0 ? (value_t)entries[i - 1].instance : 0;
        entries[i] = (struct entry){i, instance, 0.5};
    }
}

/* Keeps only the first half, which leaves dead instances of dead classes. */
static void shorten(void)
{
    struct entry *const entries = (struct entry *)((struct array *)globals[0])->elements;
    for (size_t i = ENTRIES / 2; i < ENTRIES; i++)
        entries[i].instance = NULL;
}

static void check_entries(size_t count)
{
    const struct entry *const entries = (struct entry *)((struct array *)globals[0])->elements;
    for (size_t i = 1; i < count; i++) {
        const mps_word_t *const instance = entries[i].instance;
        const struct type *const type = ((struct header *)instance)->type;
        EXPECT(entries[i].number == i && entries[i].weight == 0.5 && instance[2] == i);
        EXPECT(instance[1 + type->bytes / 8] == (value_t)entries[i - 1].instance);
        EXPECT(type->header.type->header.type == type->header.type);
    }
}

int main(void)
{
    set_up(&layout);
    run_and_collect(build);
    EXPECT(have_moved(ENTRIES * 300));
    check_entries(ENTRIES);
    run_and_collect(shorten);
    run_and_collect(shorten);
    check_entries(ENTRIES / 2);
    tear_down();
    return 0;
}
