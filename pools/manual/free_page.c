/* free_page.c: the bitmap of one page, and the bounds that make searching it quick. */
#include "free_page.h"

#include <string.h>

static unsigned free_page_larger(unsigned a, unsigned b)
{
    return a > b ? a : b;
}

static uint8_t free_page_word_bound(unsigned length)
{
    return length < UINT8_MAX ? (uint8_t)length : UINT8_MAX;
}

/* Masks of one word: the unit at `first` and those above; the units below `limit`. */
static uint64_t free_page_mask_from(unsigned first)
{
    return UINT64_MAX << first % FREE_PAGE_WORD_BITS;
}

static uint64_t free_page_mask_below(unsigned limit)
{
    return UINT64_MAX >> (0U - limit) % FREE_PAGE_WORD_BITS;
}

void free_page_init(free_page *page, uint64_t *bits, unsigned units)
{
    *page = (free_page){.units = units, .edge = {units, units}, .bits = bits};
    memset(bits, UCHAR_MAX, units / CHAR_BIT);
}

bool free_page_is_used(const free_page *page, unsigned first, unsigned limit)
{
    const unsigned last = (limit - 1) / FREE_PAGE_WORD_BITS;
    uint64_t mask = free_page_mask_from(first);
    for (unsigned word = first / FREE_PAGE_WORD_BITS; word < last; word++, mask = UINT64_MAX)
        if ((page->bits[word] & mask) != 0)
            return false;
    return (page->bits[last] & mask & free_page_mask_below(limit)) == 0;
}

static void free_page_flip(free_page *page, unsigned first, unsigned limit)
{
    const unsigned last = (limit - 1) / FREE_PAGE_WORD_BITS;
    uint64_t mask = free_page_mask_from(first);
    for (unsigned word = first / FREE_PAGE_WORD_BITS; word < last; word++, mask = UINT64_MAX)
        page->bits[word] ^= mask;
    page->bits[last] ^= mask & free_page_mask_below(limit);
}

static unsigned free_page_extend_up(const free_page *page, unsigned position)
{
    if (position >= page->units - page->edge[FREE_HIGH])
        return page->units;
    unsigned word = position / FREE_PAGE_WORD_BITS;
    uint64_t used = ~page->bits[word] & free_page_mask_from(position);
    /* By exact-edges, a used unit comes before the end. */
    while (used == 0)
        used = ~page->bits[++word];
    return word * FREE_PAGE_WORD_BITS + (unsigned)__builtin_ctzll(used);
}

static unsigned free_page_extend_down(const free_page *page, unsigned position)
{
    if (position <= page->edge[FREE_LOW])
        return 0;
    unsigned word = (position - 1) / FREE_PAGE_WORD_BITS;
    uint64_t used = ~page->bits[word] & free_page_mask_below(position);
    while (used == 0)
        used = ~page->bits[--word];
    return (word + 1) * FREE_PAGE_WORD_BITS - (unsigned)__builtin_clzll(used);
}

unsigned free_page_extend(const free_page *page, unsigned position, free_side side)
{
    return side == FREE_LOW ? free_page_extend_down(page, position)
                            : free_page_extend_up(page, position);
}

unsigned free_page_next_free(const free_page *page, unsigned position)
{
    uint64_t mask = free_page_mask_from(position);
    for (unsigned word = position / FREE_PAGE_WORD_BITS; word < page->units / FREE_PAGE_WORD_BITS;
         word++, mask = UINT64_MAX)
        if ((page->bits[word] & mask) != 0)
            return word * FREE_PAGE_WORD_BITS + (unsigned)__builtin_ctzll(page->bits[word] & mask);
    return page->units;
}

/* Records a run that touches neither edge. True if that raised the page's bound. */
static bool free_page_note(free_page *page, unsigned first, unsigned limit)
{
    const unsigned length = limit - first;
    const unsigned word = first / FREE_PAGE_WORD_BITS;
    uint16_t *group = &page->group_bound[word / FREE_PAGE_GROUP_WORDS];
    page->word_bound[word] = free_page_word_bound(free_page_larger(page->word_bound[word], length));
    *group = (uint16_t)free_page_larger(*group, length);
    if (length <= page->bound)
        return false;
    page->bound = length;
    return true;
}

bool free_page_give(free_page *page, unsigned first, unsigned limit)
{
    const unsigned run_first = free_page_extend_down(page, first);
    const unsigned run_limit = free_page_extend_up(page, limit);
    free_page_flip(page, first, limit);
    if (run_first > 0 && run_limit < page->units)
        return free_page_note(page, run_first, run_limit);
    if (run_first == 0)
        page->edge[FREE_LOW] = run_limit;
    if (run_limit == page->units)
        page->edge[FREE_HIGH] = page->units - run_first;
    return true;
}

bool free_page_take(free_page *page, unsigned first, unsigned limit)
{
    const unsigned run_first = free_page_extend_down(page, first);
    const unsigned run_limit = free_page_extend_up(page, limit);
    free_page_flip(page, first, limit);
    if (run_first == 0)
        page->edge[FREE_LOW] = first;
    else if (run_first < first)
        (void)free_page_note(page, run_first, first);
    if (run_limit == page->units)
        page->edge[FREE_HIGH] = page->units - limit;
    else if (limit < run_limit)
        (void)free_page_note(page, limit, run_limit);
    /* The pieces of an inner run are within the bound that it had. */
    return run_first == 0 || run_limit == page->units;
}

/* Returns the length of the first run that fits, or else of the longest. */
static unsigned free_page_find_in_word(unsigned *position_o, free_page *page, unsigned word,
                                       unsigned length, free_side side)
{
    const uint64_t carry = word == 0 ? 0 : page->bits[word - 1] >> (FREE_PAGE_WORD_BITS - 1);
    uint64_t starts = page->bits[word] & ~(page->bits[word] << 1 | carry);
    unsigned longest = 0;
    while (starts != 0) {
        const unsigned bit = side == FREE_LOW
                                 ? (unsigned)__builtin_ctzll(starts)
                                 : FREE_PAGE_WORD_BITS - 1 - (unsigned)__builtin_clzll(starts);
        const unsigned first = word * FREE_PAGE_WORD_BITS + bit;
        const unsigned limit = free_page_extend_up(page, first);
        if (limit - first >= length) {
            *position_o = side == FREE_LOW ? first : limit;
            return limit - first;
        }
        longest = free_page_larger(longest, limit - first);
        starts ^= (uint64_t)1 << bit;
    }
    page->word_bound[word] = free_page_word_bound(longest);
    return longest;
}

static bool free_page_find_in_group(unsigned *position_o, free_page *page, unsigned group,
                                    unsigned length, free_side side)
{
    const unsigned mirror = side == FREE_LOW ? 0 : FREE_PAGE_GROUP_WORDS - 1;
    unsigned longest = 0;
    for (unsigned i = 0; i < FREE_PAGE_GROUP_WORDS; i++) {
        const unsigned word = group * FREE_PAGE_GROUP_WORDS + (i ^ mirror);
        unsigned found = page->word_bound[word];
        if (found >= free_page_word_bound(length))
            found = free_page_find_in_word(position_o, page, word, length, side);
        if (found >= length)
            return true;
        longest = free_page_larger(longest, found);
    }
    page->group_bound[group] = (uint16_t)longest;
    return false;
}

bool free_page_find(unsigned *position_o, free_page *page, unsigned length, free_side side)
{
    const unsigned groups = FREE_PAGE_MAX_WORDS / FREE_PAGE_GROUP_WORDS;
    const unsigned mirror = side == FREE_LOW ? 0 : groups - 1;
    unsigned longest = 0;
    for (unsigned i = 0; i < groups; i++) {
        const unsigned group = i ^ mirror;
        if (page->group_bound[group] >= length &&
            free_page_find_in_group(position_o, page, group, length, side))
            return true;
        longest = free_page_larger(longest, page->group_bound[group]);
    }
    page->bound = longest;
    return false;
}
