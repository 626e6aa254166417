/* objects.c: makes the Lisp's objects, interns its symbols, and checks types. */
#include "lisp.h"

#include <string.h>

mps_kit_t kit;
struct roots roots;

static const char *const tag_names[TAG_FIRST_RECORD] = {
    "pair",  "symbol", "name", "string", "vector",    "closure", "primitive",
    "frame", "table",  "file", "float",  "coroutine", "stack"};

void objects_start(void)
{
    for (unsigned tag = 0; tag < TAG_FIRST_RECORD; tag++)
        mps_tag_name(tag, tag_names[tag]);
    if (mps_kit_add_root(kit, "globals", (value *)&roots, sizeof roots / sizeof(value)) !=
        MPS_RES_OK)
        fail_with(roots.no_memory);
    roots.no_memory = new_string("out of memory", strlen("out of memory"));
    roots.symbols = checked(mps_new_content_table(kit, TAG_TABLE, MPS_WEAK_VALUE));
    roots.defined = checked(mps_new_table(kit, TAG_TABLE, MPS_STRONG));
    roots.record_types = checked(mps_new_table(kit, TAG_TABLE, MPS_STRONG));
}

value checked(value object)
{
    if (object == NULL)
        fail_with(roots.no_memory);
    return object;
}

value cons(value first, value rest)
{
    return checked(mps_new_pair(kit, TAG_PAIR, first, rest));
}

value new_string(const char *text, size_t length)
{
    char *string = checked(mps_new_bytes(kit, TAG_STRING, NULL, length + 1));
    if (text != NULL)
        memcpy(string, text, length);
    return string;
}

void table_put(value table, value key, value entry)
{
    if (mps_table_put(kit, table, key, entry) != MPS_RES_OK)
        fail_with(roots.no_memory);
}

/* The table holds each symbol weakly, so one that the program has let go of dies with its entry. */
value intern(const char *name, size_t length)
{
    value found = NIL;
    if (mps_table_get_bytes(&found, roots.symbols, TAG_NAME, name, length))
        return found;
    struct symbol *symbol =
        checked(mps_new_record(kit, TAG_SYMBOL, 1, 0, sizeof(int) + length + 1));
    memcpy(symbol->name, name, length);
    STORE(symbol->global, UNBOUND);
    table_put(roots.symbols, checked(mps_new_bytes(kit, TAG_NAME, name, length)), symbol);
    return symbol;
}

void define_global(struct symbol *symbol, value meaning)
{
    table_put(roots.defined, symbol, TRUE);
    STORE(symbol->global, meaning);
}

void define_primitives(const struct primitive *primitives)
{
    for (const struct primitive *each = primitives; each->name != NULL; each++)
        define_global(intern(each->name, strlen(each->name)),
                      checked(mps_new_bytes(kit, TAG_PRIMITIVE, each, sizeof *each)));
}

size_t count_pairs(value list, value *end_o)
{
    size_t count = 0;
    value landmark = NIL; /* Moved on at each power of two, so a cycle comes back to it. */
    for (; is(list, TAG_PAIR); list = rest(list)) {
        if (list == landmark)
            fail("the list is circular");
        count++;
        if ((count & (count - 1)) == 0)
            landmark = list;
    }
    *end_o = list;
    return count;
}

size_t list_length(value list)
{
    value end = NIL;
    const size_t length = count_pairs(list, &end);
    if (end != NIL)
        fail_about(list, "expected a list");
    return length;
}

void list_extend(struct list_builder *builder, value pair)
{
    if (builder->last == NULL)
        builder->list = pair;
    else
        STORE(builder->last->rest, pair);
    builder->last = pair;
}

value expect(value object, enum tag tag)
{
    if (!is(object, tag)) {
        char complaint[32];
        (void)snprintf(complaint, sizeof complaint, "expected a %s", tag_names[tag]);
        fail_about(object, complaint);
    }
    return object;
}

mps_int_t expect_integer(value object)
{
    if (!mps_is_int(object))
        fail_about(object, "expected an integer");
    return mps_to_int(object);
}
