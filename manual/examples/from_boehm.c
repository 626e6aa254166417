/* from_boehm.c: a program in Boehm's style, in which one type has since been made precise. */
#include <mpskit.h>

#include <stdio.h>
#include <stdlib.h>
#include <string.h>

static _Thread_local mps_kit_t kit;

#define GC_MALLOC(size) mps_new_block(kit, 0, size)
#define GC_MALLOC_ATOMIC(size) mps_new_atomic_block(kit, 0, size)

static void *must(void *allocated)
{
    if (allocated == NULL)
        exit(1);
    return allocated;
}

/* Still conservative: its fields are in any order, and written by plain assignment. */
struct word {
    size_t length;
    const char *suffix; /* Points into the middle of a block. */
    struct use *uses;
    struct word *next;
};

/* Now precise: its references come first, and are written by MPS_STORE. */
struct use {
    struct use *next;
    struct word *word;
    long position;
};

static struct {
    struct word *words;
    size_t count;
} globals;

static void add_word(const char *text)
{
    struct word *word = must(GC_MALLOC(sizeof *word));
    word->length = strlen(text);
    char *copy = memcpy(must(GC_MALLOC_ATOMIC(word->length + 1)), text, word->length + 1);
    word->suffix = copy + word->length - 3;
    word->next = globals.words;
    globals.words = word;
    globals.count++;
}

static void add_use(struct word *word, long position)
{
    struct use *use = must(mps_new_record(kit, 1, 2, 0, sizeof(long)));
    MPS_STORE(kit->arena, use->next, word->uses);
    MPS_STORE(kit->arena, use->word, word);
    use->position = position;
    word->uses = use;
}

int main(void)
{
    if (mps_kit_create(&kit, NULL) != MPS_RES_OK ||
        mps_kit_add_static_root(kit, NULL) != MPS_RES_OK)
        return 1;

    for (long i = 0; i < 500000; i++) {
        if (i % 1000 == 0)
            memset(&globals, 0, sizeof globals);
        add_word("rockpooling");
        add_use(globals.words, 2 * i);
        add_use(globals.words, 2 * i + 1);
    }
    mps_kit_collect(kit);

    size_t sound = 0;
    for (const struct word *word = globals.words; word != NULL; word = word->next)
        sound += strcmp(word->suffix, "ing") == 0 && word->uses->next->word == word &&
                 word->uses->position == word->uses->next->position + 1;
    printf("%zu of %zu words are sound\n", sound, globals.count);
    mps_kit_destroy(kit);
    return sound == 1000 ? 0 : 1;
}
