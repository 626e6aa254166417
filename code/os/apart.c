/* apart.c: address space where the client's own memory has never been.
 *
 * Systems place mappings near the bottom of the address space, near the top, or from a third of the
 * way up. So a stretch that begins a quarter of the way up is left to those who ask for it. It is
 * dealt out in order, from a random start, and round again when it runs out. */
#include "os/os.h"

#define APART_ATTEMPTS 5
/* How much further each attempt goes, to get past whatever is in the way. */
#define APART_STRIDE_GROWTH 8

struct apart_stretch {
    uintptr_t base;
    size_t size;
    size_t dealt; /* Modulo the size, where the next begins. 0 until the start is chosen. */
};

/* As random as the place of the stack, so the heap is no easier to find than if the system chose.
 */
static void apart_choose_start(struct apart_stretch *stretch)
{
    size_t unchosen = 0;
    const size_t grains = (uintptr_t)&unchosen * 0x9E3779B97F4A7C15U >> 32;
    (void)__atomic_compare_exchange_n(&stretch->dealt, &unchosen, (grains + 1) * OS_APART_GRAIN,
                                      false, __ATOMIC_RELAXED, __ATOMIC_RELAXED);
}

static enum os_placement apart_reserve_in(void **base_o, struct apart_stretch *stretch, size_t size)
{
    const size_t footprint = size + OS_APART_GRAIN, longest = stretch->size / 4;
    enum os_placement placement = OS_NOT_THERE;
    if (footprint > longest)
        return placement;
    apart_choose_start(stretch);
    for (size_t attempt = 0, stride = footprint;
         attempt < APART_ATTEMPTS && placement == OS_NOT_THERE;
         attempt++, stride = size_min(stride * APART_STRIDE_GROWTH, longest)) {
        const size_t offset =
            (FETCH_ADD(stretch->dealt, stride) + stride - footprint) % stretch->size;
        *base_o = (void *)(stretch->base + offset);
        if (offset + footprint <= stretch->size)
            placement = os_reserve_at(*base_o, size);
    }
    return placement;
}

void *os_reserve_apart(size_t size)
{
    /* For addresses of 47 bits or more, and for those of 39. */
    static struct apart_stretch stretches[] = {{(uintptr_t)1 << 45, (size_t)1 << 43, 0},
                                               {(uintptr_t)1 << 37, (size_t)1 << 35, 0}};
    void *base = NULL;
    enum os_placement placement = OS_NOT_THERE;
    for (size_t index = 0; index < LENGTH_OF(stretches) && placement == OS_NOT_THERE; index++)
        placement = apart_reserve_in(&base, &stretches[index], size);
    return placement == OS_PLACED ? base : NULL;
}
