/* heap.c: the built-in functions that let a program look at its own heap. */
#include "lisp.h"

#include <mpsinspect.h>

static void require(mps_res_t res)
{
    if (res == MPS_RES_IO)
        fail("cannot write the report");
    if (res != MPS_RES_OK)
        fail_with(roots.no_memory);
}

static value collect(value arguments)
{
    (void)arguments;
    require(mps_kit_collect(kit));
    close_dead_files();
    return NOTHING;
}

static value symbol_count(value arguments)
{
    (void)arguments;
    return mps_from_int((mps_int_t)mps_table_count(roots.symbols));
}

/* Prints the types that take the most memory. */
static value census(value arguments)
{
    const size_t rows = 4;
    collect(arguments); /* Or the dead would be counted too. */
    require(mps_arena_census_print(kit->arena, rows, stdout));
    return NOTHING;
}

/* The library's chain names types. Only the Lisp knows that a symbol there is a variable. */
static void explain(value object)
{
    mps_link_s links[8];
    const size_t room = sizeof links / sizeof *links;
    size_t length = 0;
    require(mps_why_alive_print(kit->arena, object, stdout));
    require(mps_why_alive(&length, links, room, kit->arena, object));
    for (size_t i = 0; i < length && i < room; i++)
        if (links[i].type == mps_tag_type(TAG_SYMBOL))
            printf("The symbol is the variable %s.\n", ((struct symbol *)links[i].object)->name);
}

/* Prints what keeps alive one of the records of the type named. */
static value why_alive(value arguments)
{
    static mps_census_entry_s entries[MPS_TAG_MAX + 8];
    const size_t room = sizeof entries / sizeof *entries;
    size_t count = 0;
    value tag = NIL;
    if (!mps_table_get(&tag, roots.record_types, first(arguments)))
        fail_about(first(arguments), "not the name of a record type");
    mps_addr_t type = mps_tag_type((unsigned)mps_to_int(tag));

    collect(arguments);
    require(mps_arena_census(&count, entries, room, kit->arena));
    for (size_t i = 0; i < count && i < room; i++) {
        if (entries[i].type == type) {
            explain(entries[i].example);
            return TRUE;
        }
    }
    return FALSE;
}

void heap_start(void)
{
    static const struct primitive primitives[] = {
        {"collect", collect, 0, 0}, {"symbol-count", symbol_count, 0, 0},
        {"census", census, 0, 0},   {"why-alive", why_alive, 1, 1},
        {NULL, NULL, 0, 0},
    };
    define_primitives(primitives);
}
