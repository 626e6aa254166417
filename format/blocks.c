/* blocks.c: conservative and atomic blocks, and their format.
 *
 * A block's header is the second of the two words before it. The first belongs to the block before,
 * which overhangs its limit by that much: see code/span/conservative.h. The library traces blocks
 * by itself, so the methods here serve only walks and checks.
 *
 * Invariants:
 *   zero-beyond  What lies past a block's size is zero, up to the end of the overhang.
 *   inside       A block that ends where one of the library's does has no overhang, nor has a large
 *                one. It has a byte to spare instead, so that a pointer past its end holds it. */
#include "layout.h"

#include "mpspool.h"

#include <string.h>

#define KIT_BLOCK_ALIGNMENT ((size_t)16)
/* Blocks up to this extent are cleared without a call. */
#define KIT_SMALL_BLOCK ((size_t)128)
/* A block that is too big for a hole makes its allocation point pass that over. So bigger blocks
 * have points of their own, for sizes up to this and beyond it, and small holes still get filled.
 */
#define KIT_MIDDLING_BLOCK ((size_t)1024)
/* Memory is fetched this many bytes ahead of allocation. */
#define KIT_BLOCK_PREFETCH 512

static inline size_t kit_tight_extent(size_t size)
{
    return kit_round_up(KIT_WORD + size, KIT_BLOCK_ALIGNMENT);
}

static size_t kit_roomy_extent(size_t size)
{
    return KIT_BLOCK_ALIGNMENT + kit_round_up(size + 1, KIT_BLOCK_ALIGNMENT);
}

static inline mps_bool_t kit_may_overhang(const char *limit)
{
    return (mps_word_t)limit % MPS_BLOCK_SIZE != 0;
}

/* Commits a reserved block. From then on its base would hold the block before it, so the compiler
 * is made to keep the block's own address. */
static inline void *kit_commit_block(mps_ap_t ap, char *base, size_t extent, mps_word_t header)
{
    char *const volatile block = base + KIT_BLOCK_ALIGNMENT;
    *kit_header_of(base + KIT_BLOCK_ALIGNMENT) = header;
    return mps_commit(ap, base, extent) ? block : NULL;
}

/* Clears a block only once it is committed. A huge one could otherwise take so long that other
 * threads' collections made every commit fail; and stale words can only keep garbage a while. */
static __attribute__((noinline)) void *kit_new_any_block(mps_kit_t kit, const char *call,
                                                         mps_ap_t ap, unsigned tag, size_t size)
{
    if (!kit_check_tag(kit, call, tag))
        return NULL;
    size_t extent = size < MPS_LARGE_OBJECT_SIZE - KIT_BLOCK_ALIGNMENT ? kit_tight_extent(size)
                                                                       : kit_roomy_extent(size);
    if (extent > KIT_SMALL_BLOCK)
        ap = kit_band_point(kit, ap, extent > KIT_MIDDLING_BLOCK);
    char *volatile block = NULL; /* In sight of the collector, whatever memset does. */
    while (block == NULL) {
        mps_addr_t base = NULL;
        const mps_res_t res =
            size < KIT_SIZE_LIMIT ? mps_reserve(&base, ap, extent) : MPS_RES_RESOURCE;
        if (res != MPS_RES_OK) {
            kit->failure = res;
            return NULL;
        }
        if (kit_may_overhang((char *)base + extent) || extent == kit_roomy_extent(size)) {
            block = kit_commit_block(ap, base, extent, kit_block_header(tag, extent, size));
        } else {
            ap->alloc = base; /* Takes the reservation back. */
            extent = kit_roomy_extent(size);
        }
    }
    const size_t body = extent - KIT_BLOCK_ALIGNMENT;
    memset(block, 0, kit_may_overhang(block + body) ? body + KIT_WORD : body);
    return block;
}

static inline __attribute__((always_inline)) void *
kit_new_block(mps_kit_t kit, const char *call, mps_ap_t ap, unsigned tag, size_t size)
{
    char *const base = ap->alloc;
    const size_t extent = kit_tight_extent(size);
    const mps_word_t limit = (mps_word_t)base + extent;
    if (__builtin_expect(size > KIT_SMALL_BLOCK - KIT_WORD || tag > MPS_TAG_MAX ||
                             limit > (mps_word_t)ap->limit || !kit_may_overhang((char *)limit),
                         0))
        return kit_new_any_block(kit, call, ap, tag, size);
    ap->alloc = (char *)limit;
    __builtin_prefetch(base + KIT_BLOCK_PREFETCH, 1);
    /* From the header to the overhang, by stores that may overlap. */
    char *const first = base + KIT_WORD, *const end = first + extent;
    if (extent <= 32) {
        memset(first, 0, 16);
        memset(end - 16, 0, 16);
    } else if (extent <= 64) {
        memset(first, 0, 32);
        memset(end - 32, 0, 32);
    } else {
        memset(first, 0, 64);
        memset(end - 64, 0, 64);
    }
    void *const block = kit_commit_block(ap, base, extent, kit_block_header(tag, extent, size));
    return __builtin_expect(block != NULL, 1) ? block : kit_new_any_block(kit, call, ap, tag, size);
}

void *mps_new_block(mps_kit_t kit, unsigned tag, size_t size)
{
    if (!KIT_CHECK_QUICKLY(kit))
        return NULL;
    return kit_new_block(kit, "mps_new_block", kit->block_ap, tag, size);
}

void *mps_new_atomic_block(mps_kit_t kit, unsigned tag, size_t size)
{
    if (!KIT_CHECK_QUICKLY(kit))
        return NULL;
    return kit_new_block(kit, "mps_new_atomic_block", kit->atomic_ap, tag, size);
}

static mps_bool_t kit_block_has_room(const char *block, size_t extent, size_t size)
{
    const mps_bool_t overhangs =
        extent < MPS_LARGE_OBJECT_SIZE && kit_may_overhang(block - KIT_BLOCK_ALIGNMENT + extent);
    return size < extent &&
           (extent == kit_roomy_extent(size) || (overhangs && extent == kit_tight_extent(size)));
}

void *mps_resize_block(mps_kit_t kit, void *block, size_t size)
{
    if (!KIT_CHECK_QUICKLY(kit))
        return NULL;
    if (block == NULL)
        return kit_new_any_block(kit, "mps_resize_block", kit->block_ap, 0, size);
    mps_pool_t pool = NULL;
    if (!mps_is_object(block) || !mps_addr_pool(&pool, kit->arena, block) ||
        (pool != kit->block_pool && pool != kit->atomic_pool) ||
        (mps_word_t)block % KIT_BLOCK_ALIGNMENT != 0 ||
        _mps_KIT_FORM(_mps_KIT_HEADER(block)) != KIT_BLOCK) {
        mps_misuse(MPS_HERE,
                   "mps_resize_block: %p is not a block. Pass what mps_new_block or "
                   "mps_new_atomic_block returned.",
                   block);
        kit->failure = MPS_RES_PARAM;
        return NULL;
    }
    const mps_word_t header = _mps_KIT_HEADER(block);
    const unsigned tag = _mps_KIT_TAG(header);
    const size_t old_size = kit_block_size(header), extent = _mps_KIT_BLOCK_EXTENT(header);
    const size_t kept = size < old_size ? size : old_size;
    if (kit_block_has_room(block, extent, size)) {
        memset((char *)block + kept, 0, old_size - kept);
        __atomic_store_n(kit_header_of(block), kit_block_header(tag, extent, size),
                         __ATOMIC_RELEASE);
        return block;
    }
    mps_ap_t ap = pool == kit->block_pool ? kit->block_ap : kit->atomic_ap;
    void *const resized = kit_new_any_block(kit, "mps_resize_block", ap, tag, size);
    if (resized != NULL)
        memcpy(resized, block, kept);
    /* The old block holds its targets still, so it does not matter how memcpy splits words. */
    MPS_KEEP_ALIVE(block);
    return resized;
}

static mps_addr_t kit_block_skip(mps_addr_t block)
{
    return (char *)block + _mps_KIT_BLOCK_EXTENT(*kit_header_of(block));
}

/* The allocation point's rank is what makes these words ambiguous. The part that reaches a block's
 * limit takes in its overhang. */
static mps_res_t kit_block_scan_part(mps_ss_t ss, mps_addr_t block, mps_addr_t base,
                                     mps_addr_t limit)
{
    char *const end = (char *)block + (kit_block_size(*kit_header_of(block)) & ~(KIT_WORD - 1));
    char *const from = base > block ? base : block;
    char *const to = (char *)limit + KIT_WORD < end ? limit : end;
    return from < to ? mps_scan_area(ss, from, to, NULL) : MPS_RES_OK;
}

static mps_res_t kit_block_scan(mps_ss_t ss, mps_addr_t base, mps_addr_t limit)
{
    mps_res_t res = MPS_RES_OK;
    for (char *block = base; block < (char *)limit && res == MPS_RES_OK;) {
        char *const next = kit_block_skip(block);
        res = kit_block_scan_part(ss, block, block, next);
        block = next;
    }
    return res;
}

MPS_INTERNAL mps_res_t kit_block_format_create(mps_fmt_t *format_o, mps_arena_t arena)
{
    mps_arg_s args[] = {{MPS_KEY_FMT_ALIGN, {.align = KIT_BLOCK_ALIGNMENT}},
                        {MPS_KEY_FMT_HEADER_SIZE, {.size = KIT_BLOCK_ALIGNMENT}},
                        {MPS_KEY_FMT_SCAN, {.fmt_scan = kit_block_scan}},
                        {MPS_KEY_FMT_SCAN_PART, {.fmt_scan_part = kit_block_scan_part}},
                        {MPS_KEY_FMT_SKIP, {.fmt_skip = kit_block_skip}},
                        {MPS_KEY_FMT_CLASS, {.fmt_class = kit_class}},
                        {MPS_KEY_FMT_PARALLEL, {.b = 1}},
                        {MPS_KEY_ARGS_END, {0}}};
    const mps_res_t res = mps_fmt_create_k(format_o, arena, args);
    if (res == MPS_RES_OK)
        _mps_kit_declare_blocks(*format_o);
    return res;
}
