/* why.c: tells why an object is alive, to a program, a reader or a debugger. */
#include "arena/arena.h"
#include "observe/names.h"
#include "observe/search.h"
#include "observe/words.h"

/* A longer chain is printed without its middle. */
enum { WHY_HEAD = 16, WHY_TAIL = 8, WHY_ROOM = WHY_HEAD + WHY_TAIL };

mps_res_t mps_why_alive(size_t *length_o, mps_link_s links[], size_t capacity, mps_arena_t arena,
                        mps_addr_t addr)
{
    struct retainers chain = {.links = links, .head = capacity};
    if (!POINTER_CHECK(length_o, __func__) || (capacity > 0 && !POINTER_CHECK(links, __func__)) ||
        !arena_enter(arena, __func__))
        return MPS_RES_PARAM;
    const mps_res_t res = search_for_retainers(&chain, arena, addr);
    arena_leave(arena);
    if (res == MPS_RES_OK)
        *length_o = chain.length;
    return res;
}

static void why_print_root(FILE *stream, const struct retainers *chain)
{
    const char *note = "";
    if (chain->on_own_stack)
        note = chain->length == 1 ? ", this thread's stack, where it may only be the question"
                                  : ", this thread's stack";
    else if (chain->on_stack)
        note = ", another thread's stack";
    else if (chain->on_declared_stack)
        note = ", a coroutine's stack";
    (void)fprintf(stream, "  root %s%s\n", names_describe(chain->links[0].root, "").text, note);
}

static void why_print_link(FILE *stream, const mps_link_s *link, const char *class_name,
                           const char *field_name)
{
    static const struct {
        const char *holder, *other;
    } phrases[MPS_EDGE_COUNT] = {
        [MPS_EDGE_EXACT] = {"exact reference to", NULL},
        [MPS_EDGE_AMBIGUOUS] = {"ambiguous word into", NULL},
        [MPS_EDGE_PAIR_KEY] = {"as a pair's key, keeps", "the pair is in"},
        [MPS_EDGE_PAIR_HOLDER] = {"pair whose value is", "the key is"},
        [MPS_EDGE_EPHEMERON] = {"ephemeron due to fire keeps", "the key is"},
        [MPS_EDGE_COLD] = {"cold data holds", "the cold holder is"},
        [MPS_EDGE_FROZEN] = {"frozen data holds", "the frozen holder is"},
        [MPS_EDGE_PIN] = {"mps_pin holds", NULL},
        [MPS_EDGE_MESSAGE] = {"undiscarded message holds", NULL},
        [MPS_EDGE_FINALIZATION] = {"pending finalization holds", NULL},
        [MPS_EDGE_UNCOLLECTED] = {"uncollected pool holds", NULL},
        [MPS_EDGE_MOURNING] = {"mourning for its losses holds", NULL}};
    (void)fputs("  -> ", stream);
    if (field_name != NULL)
        (void)fprintf(stream, "in %s, ", field_name);
    (void)fprintf(stream, "%s %s 0x%zx, %s in pool %s", phrases[link->edge].holder,
                  link->type != NULL ? names_describe(link->type, "type").text : "object",
                  (size_t)link->object, words_size(link->size).text,
                  names_describe(link->pool, class_name).text);
    if (link->other != NULL)
        (void)fprintf(stream, "; %s 0x%zx", phrases[link->edge].other, (size_t)link->other);
    (void)fputc('\n', stream);
}

static void why_print_chain(FILE *stream, const struct retainers *chain, mps_addr_t address)
{
    (void)fprintf(stream, "0x%zx is kept alive by a chain of %zu link%s:\n", (size_t)address,
                  chain->length, chain->length == 1 ? "" : "s");
    if (chain->links[0].root != NULL)
        why_print_root(stream, chain);
    for (size_t i = 0; i < size_min(chain->length, WHY_ROOM); i++) {
        if (i == WHY_HEAD && chain->length > WHY_ROOM)
            (void)fprintf(stream, "  ... %zu more ...\n", chain->length - WHY_ROOM);
        why_print_link(stream, &chain->links[i], chain->class_names[i], chain->field_names[i]);
    }
}

/* Gives up the lock, which the caller has taken, before it prints. */
static mps_res_t why_tell(mps_arena_t arena, mps_addr_t address, FILE *stream)
{
    mps_link_s links[WHY_ROOM] = {0};
    const char *class_names[WHY_ROOM] = {0}, *field_names[WHY_ROOM] = {0};
    struct retainers chain = {.links = links,
                              .class_names = class_names,
                              .field_names = field_names,
                              .head = WHY_HEAD,
                              .tail = WHY_TAIL};
    const mps_res_t res = search_for_retainers(&chain, arena, address);
    arena_leave(arena);

    if (res == MPS_RES_PARAM)
        (void)fprintf(stream, "0x%zx is in no object of a collected pool.\n", (size_t)address);
    else if (res == MPS_RES_MEMORY)
        (void)fprintf(stream, "Memory ran out in the search for 0x%zx.\n", (size_t)address);
    else if (res != MPS_RES_OK)
        (void)fprintf(stream, "A scanner returned %d in the search for 0x%zx.\n", res,
                      (size_t)address);
    else if (chain.length == 0)
        (void)fprintf(stream, "Nothing holds 0x%zx. A full collection will free it.\n",
                      (size_t)address);
    else
        why_print_chain(stream, &chain, address);
    return words_finish(stream, res);
}

mps_res_t mps_why_alive_print(mps_arena_t arena, mps_addr_t addr, FILE *stream)
{
    if (!NONNULL_CHECK(stream, __func__) || !arena_enter(arena, __func__))
        return MPS_RES_PARAM;
    return why_tell(arena, addr, stream);
}

void mps_why(mps_addr_t addr)
{
    const mps_arena_t arena = arenas_find(addr);
    if (arena == NULL)
        (void)fprintf(
            stderr,
            "0x%zx is in no object of any arena, or else the program is halted inside the "
            "library.\n",
            (size_t)addr);
    else if (names_busy() || !lock_try(&arena->lock))
        (void)fputs("The program is halted inside the library. Let that call finish, and ask "
                    "again.\n",
                    stderr);
    else
        (void)why_tell(arena, addr, stderr);
}
