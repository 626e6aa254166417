// Each promise that a client makes about values and order, and that a call can check, is checked.
#include "handles.h"

#include "mpscmfs.h"
#include "mpscmvt.h"
#include "mpscsnc.h"

#include <cmath>

using namespace support;

namespace
{

Handles h;
mps_addr_t room[8];
mps_addr_t block;
mps_root_t root;
mps_frame_t frame;
mps_ld_s dependency;
constexpr mps_rank_t exact = 1;

mps_arena_t arena_with(mps_arena_class_t arena_class, Keywords keywords)
{
    mps_arena_t arena = nullptr;
    mps_arena_create_k(&arena, arena_class, terminated(keywords));
    return arena;
}

mps_arena_t vm_arena(const Keywords &keywords = {})
{
    return arena_with(mps_arena_class_vm(), keywords);
}

char gift[2 * MiB];

mps_arena_t client_arena(Keywords keywords = {})
{
    keywords.push_back(KEYWORD(MPS_KEY_ARENA_CL_BASE, gift));
    keywords.push_back(KEYWORD(MPS_KEY_ARENA_SIZE, MiB));
    return arena_with(mps_arena_class_cl(), keywords);
}

mps_fmt_t format_with(Keywords keywords, mps_arena_t arena = h.arena)
{
    mps_fmt_t format = nullptr;
    mps_fmt_create_k(&format, arena, terminated(keywords));
    return format;
}

mps_pool_t pool_with(mps_pool_class_t pool_class, Keywords keywords = {})
{
    mps_pool_t pool = nullptr;
    keywords.push_back(KEYWORD(MPS_KEY_FORMAT, h.format));
    mps_pool_create_k(&pool, h.arena, pool_class, terminated(keywords));
    return pool;
}

mps_ap_t point_on(mps_pool_t pool, mps_rank_t rank = exact)
{
    mps_ap_t ap = nullptr;
    Keywords keywords = {KEYWORD(MPS_KEY_RANK, rank)};
    mps_ap_create_k(&ap, pool, terminated(keywords));
    return ap;
}

mps_pool_t units_of_16()
{
    return pool_with(mps_class_mfs(), {KEYWORD(MPS_KEY_MFS_UNIT_SIZE, 16)});
}

void chain_of(size_t count, mps_gen_param_s generation)
{
    mps_chain_t chain = nullptr;
    mps_chain_create(&chain, h.arena, count, &generation);
}

void cache_of(mps_pool_t pool, std::vector<mps_sac_class_s> classes)
{
    mps_sac_t cache = nullptr;
    mps_sac_create(&cache, pool, classes.size(), classes.data());
}

void area_root(void *base, void *limit, mps_rank_t rank = exact, mps_rm_t mode = 0)
{
    mps_root_create_area(&root, h.arena, rank, mode, base, limit, mps_scan_area, nullptr);
}

void reserve_and_initialize()
{
    (mps_reserve)(&block, h.ap, 16);
    test_init(block, 16, TEST_PLAIN, 0, 0);
}

void while_scanning(mps_root_scan_t scan, mps_rank_t rank = exact)
{
    mps_root_create(&root, h.arena, rank, 0, scan, nullptr, 0);
    mps_arena_collect(h.arena);
}

#define SCANNER(...)                                                                               \
    [](mps_ss_t ss, void *, size_t) -> mps_res_t {                                                 \
        (void)ss;                                                                                  \
        return __VA_ARGS__;                                                                        \
    }

char *bytes(void *address)
{
    return static_cast<char *>(address);
}

template <typename Change> void pool_of_class_like(mps_pool_class_t model, Change change)
{
    mps_pool_class_s methods = *model;
    change(methods);
    pool_with(&methods);
}

struct Row {
    bool applies;
    const char *words, *text;
    void (*blunder)();
};

#define ROW(words, ...)                                                                            \
    {                                                                                              \
        true, words, #__VA_ARGS__, [] { __VA_ARGS__; }                                             \
    }
#define CHECKING_ROW(words, ...)                                                                   \
    {                                                                                              \
        checking, words, #__VA_ARGS__, [] { __VA_ARGS__; }                                         \
    }

// Each runs in a child, with a handle of every type and a parked arena.
template <size_t count> void expect_reports(const Row (&rows)[count])
{
    h = Handles();
    h.open();
    for (const Row &row : rows)
        EXPECT_TRUE(row.applies ? mentions(misuse_report(row.blunder), row.words)
                                : testing::AssertionSuccess())
            << row.text;
    h.close(true);
}

TEST(Promises, OfKeywordsAndArenas)
{
    const Row rows[] = {
        ROW("no valid key", mps_arg_s open[2] = {}; mps_fmt_create_k(&h.format, h.arena, open)),
        ROW("must stay empty", MPS_ARGS_ADD(mps_args_none, MPS_KEY_GEN, 0)),
        ROW("has been written to", mps_args_none[0].key = MPS_KEY_GEN; format_with({})),
        ROW("MPS_ARGS_MAX", mps_arg_s list[MPS_ARGS_MAX] = {{MPS_KEY_ARGS_END, {0}}};
            for (int i = 0; i < MPS_ARGS_MAX; i++) MPS_ARGS_ADD(list, MPS_KEY_GEN, 0)),
        ROW("not an arena class",
            arena_with(reinterpret_cast<mps_arena_class_t>(mps_class_amc()), {})),
        ROW("not an arena class", mps_arena_create(&h.arena, nullptr, MiB)),
        ROW("MPS_KEY_ARENA_CL_BASE",
            arena_with(mps_arena_class_cl(), {KEYWORD(MPS_KEY_ARENA_SIZE, MiB)})),
        ROW("MPS_KEY_ARENA_SIZE",
            arena_with(mps_arena_class_cl(), {KEYWORD(MPS_KEY_ARENA_CL_BASE, gift)})),
        ROW("power of two", vm_arena({KEYWORD(MPS_KEY_ARENA_GRAIN_SIZE, 5000)})),
        ROW("size of a pointer", client_arena({KEYWORD(MPS_KEY_ARENA_GRAIN_SIZE, 2)})),
        ROW("MPS_KEY_SPARE", vm_arena({KEYWORD(MPS_KEY_SPARE, 1.5)})),
        ROW("MPS_KEY_PAUSE_TIME", vm_arena({KEYWORD(MPS_KEY_PAUSE_TIME, -1)})),
        ROW("grows by itself", mps_arena_extend(h.arena, gift, MiB)),
        ROW("already has", mps_arena_extend(client_arena(), gift + MiB / 2, MiB)),
        ROW("already has", mps_arena_extend(client_arena(), gift, MiB)),
        ROW("below the minimum", mps_arena_vm_growth(h.arena, 1, 2)),
        CHECKING_ROW("does not grow", mps_arena_vm_growth(client_arena(), 2, 1)),
        ROW("out of range", mps_arena_spare_set(h.arena, -0.1)),
        ROW("out of range", mps_arena_spare_set(h.arena, NAN)),
        ROW("out of range", mps_arena_pause_time_set(h.arena, -1)),
        ROW("out of range", mps_arena_headroom_set(h.arena, 0)),
        ROW("no program can hold", mps_arena_outside_gain(h.arena, SIZE_MAX)),
        ROW("more than the 0 that are held", mps_arena_outside_release(h.arena, 1)),
        ROW("out of range", mps_arena_step(h.arena, -1, 0)),
        ROW("out of range", mps_arena_step(h.arena, 0, -1)),
        ROW("not held", mps_arena_unhold(h.arena)),
        ROW("no generations", chain_of(0, {1, 0.5})),
        ROW("generation 0", chain_of(1, {0, 0.5})),
        ROW("generation 0", chain_of(1, {SIZE_MAX, 0.5})),
        ROW("generation 0", chain_of(1, {1, 1.5})),
        CHECKING_ROW("Keep it to 255", mps_telemetry_intern(std::string(256, 'x').c_str())),
        ROW("stride is 0", mps_telemetry_label_array(room, 1, 0, 1)),
        ROW("label is null", mps_telemetry_intern(nullptr)),
    };
    expect_reports(rows);
}

TEST(Promises, OfTheOrderOfDestruction)
{
    const Row rows[] = {
        ROW("still has roots", mps_arena_destroy(h.arena)),
        ROW("still has formats", mps_arena_t arena = vm_arena(); format_with({}, arena);
            mps_arena_destroy(arena)),
        ROW("still has registered threads", mps_arena_t arena = vm_arena();
            mps_thread_reg(&h.thread, arena); mps_arena_destroy(arena)),
        ROW("still has pools", mps_arena_t arena = vm_arena();
            mps_pool_create_k(&h.pool, arena, mps_class_mvff(), mps_args_none);
            mps_arena_destroy(arena)),
        ROW("still has chains", h.arena = vm_arena(); chain_of(1, {1, 0.5});
            mps_arena_destroy(h.arena)),
        ROW("still used", mps_fmt_destroy(h.format)),
        ROW("still used", mps_chain_destroy(h.chain)),
        ROW("allocation points", mps_pool_destroy(h.pool)),
        ROW("cache(s)", mps_pool_destroy(h.manual)),
        ROW("tenure pool", mps_pool_t old = pool_with(mps_class_ams());
            pool_with(mps_class_amc(), {KEYWORD(MPS_KEY_TENURE_POOL, old)}); mps_pool_destroy(old)),
        ROW("root(s)", mps_root_create_thread(&root, h.arena, h.thread, nullptr);
            mps_thread_dereg(h.thread)),
        ROW("reservation open", reserve_and_initialize(); mps_ap_destroy(h.ap)),
        ROW("last kit", mps_kit_detach(h.kit)),
        ROW("still attached", mps_kit_t other = nullptr; mps_kit_attach(&other, h.kit);
            mps_kit_destroy(h.kit)),
    };
    expect_reports(rows);
}

TEST(Promises, OfFormatsRootsAndScanners)
{
    const Row rows[] =
    { ROW("power of two", format_with({KEYWORD(MPS_KEY_FMT_ALIGN, 0)})),
      ROW("power of two", mps_fmt_A_s methods = {}; methods.align = 12;
          mps_fmt_create_A(&h.format, h.arena, &methods)),
      ROW("not a rank", area_root(room, room + 1, 2)),
      ROW("not a rank", area_root(room, room + 1, -1U)),
      ROW("not a root mode", area_root(room, room + 1, exact, 4)),
      ROW("not an area", area_root(room + 1, room)),
      ROW("not an area", area_root(bytes(room) + 4, room + 1)),
      ROW("not an area", mps_root_create_fmt(&root, h.arena, exact, 0, test_scan, room + 2, room)),
      CHECKING_ROW("in a collected pool", area_root(h.slots[0], bytes(h.slots[0]) + 8)),
      ROW("length in words", mps_root_create_table(&root, h.arena, exact, 0, room, SIZE_MAX / 4)),
      CHECKING_ROW("cold end", mps_root_create_thread(&root, h.arena, h.thread, bytes(&frame) + 1)),
      ROW("must be ambiguous",
          mps_root_create_reg(&root, h.arena, exact, 0, h.thread, mps_stack_scan_ambig, room, 0)),
      ROW("must be ambiguous",
          mps_root_create_reg(&root, h.arena, 0, 0, h.thread, nullptr, room, 0)),
      ROW("cannot be called", mps_stack_scan_ambig(nullptr, h.thread, nullptr, 0)),
      ROW("no fix failed", while_scanning(SCANNER(MPS_RES_FAIL))),
      ROW("inside the library", while_scanning(SCANNER(mps_alloc(&block, h.manual, 8)))),
      CHECKING_ROW("not an area",
                   while_scanning(SCANNER(mps_scan_area(ss, bytes(room) + 1, room + 2, nullptr)))),
      CHECKING_ROW("not an area",
                   while_scanning(SCANNER(mps_scan_area(ss, room + 2, room, nullptr)))),
      CHECKING_ROW("slot is null",
                   while_scanning(SCANNER(mps_fix_weak_pair(ss, nullptr, room, nullptr)))),
      CHECKING_ROW("ambiguous rank",
                   while_scanning(SCANNER(mps_fix_weak(ss, nullptr, room)), mps_rank_ambig())),
      ROW("inside the library",
          vm_arena({KEYWORD(MPS_KEY_ARENA_EXTENDED,
                            reinterpret_cast<mps_fun_t>(+[](mps_arena_t arena, void *, size_t) {
                                mps_arena_clamp(arena);
                            }))})),
      ROW("inside the library",
          mps_arena_destroy(
              vm_arena({KEYWORD(MPS_KEY_ARENA_CONTRACTED,
                                reinterpret_cast<mps_fun_t>(+[](mps_arena_t arena, void *, size_t) {
                                    mps_arena_clamp(arena);
                                }))}))),
    };
    expect_reports(rows);
}

TEST(Promises, OfPools)
{
    const Row rows[] =
    { ROW("not a pool class", pool_with(reinterpret_cast<mps_pool_class_t>(h.pool))),
      ROW("mps_pool_create_k:",
          pool_with(reinterpret_cast<mps_pool_class_t>(mps_arena_class_vm()))),
      ROW("`supply`",
          pool_of_class_like(mps_class_lo(),
                             [](mps_pool_class_s &methods) { methods.supply = nullptr; })),
      ROW("`walk`", pool_of_class_like(mps_class_snc(),
                                       [](mps_pool_class_s &methods) { methods.walk = nullptr; })),
      ROW("needs a format", mps_pool_create_k(&h.pool, h.arena, mps_class_amc(), mps_args_none)),
      ROW("MPS_KEY_FMT_SKIP", h.format = format_with({}); pool_with(mps_class_lo())),
      ROW("MPS_KEY_FMT_SCAN", h.format = format_with({KEYWORD(MPS_KEY_FMT_SKIP, test_skip)});
          pool_with(mps_class_ams())),
      ROW("MPS_KEY_FMT_FWD", h.format = format_with({KEYWORD(MPS_KEY_FMT_SKIP, test_skip)});
          pool_with(mps_class_amcz())),
      ROW("beyond the chain",
          pool_with(mps_class_ams(), {KEYWORD(MPS_KEY_CHAIN, h.chain), KEYWORD(MPS_KEY_GEN, 2)})),
      ROW("beyond the chain", pool_with(mps_class_lo(), {KEYWORD(MPS_KEY_GEN, 3)})),
      CHECKING_ROW("MPS_KEY_LARGE_SIZE",
                   pool_with(mps_class_amc(),
                             {KEYWORD(MPS_KEY_EXTEND_BY, MiB), KEYWORD(MPS_KEY_LARGE_SIZE, KiB)})),
      ROW("MPS_KEY_TENURE_POOL",
          pool_with(mps_class_amc(), {KEYWORD(MPS_KEY_TENURE_POOL, h.manual)})),
      ROW("has been destroyed", mps_pool_t old = pool_with(mps_class_ams());
          pool_with(mps_class_lo()); mps_pool_destroy(h.counted); mps_pool_destroy(old);
          pool_with(mps_class_amc(), {KEYWORD(MPS_KEY_TENURE_POOL, h.counted)})),
      ROW("MPS_KEY_MFS_UNIT_SIZE", pool_with(mps_class_mfs())),
      ROW("MPS_KEY_EXTEND_BY", pool_with(mps_class_mvff(), {KEYWORD(MPS_KEY_EXTEND_BY, 0)})),
      ROW("MPS_KEY_MEAN_SIZE", pool_with(mps_class_mvff(), {KEYWORD(MPS_KEY_MEAN_SIZE, 0)})),
      ROW("MPS_KEY_MEAN_SIZE", pool_with(mps_class_mvff(), {KEYWORD(MPS_KEY_MEAN_SIZE, MiB)})),
      CHECKING_ROW("MPS_KEY_ALIGN", pool_with(mps_class_mvt(), {KEYWORD(MPS_KEY_ALIGN, 4)})),
      ROW("MPS_KEY_ALIGN", pool_with(mps_class_mvff(), {KEYWORD(MPS_KEY_ALIGN, 24)})),
      ROW("MPS_KEY_SPARE", pool_with(mps_class_mvff(), {KEYWORD(MPS_KEY_SPARE, 2)})),
      ROW("MPS_KEY_MIN_SIZE", pool_with(mps_class_mvt(), {KEYWORD(MPS_KEY_MIN_SIZE, 0)})),
      ROW("MPS_KEY_MAX_SIZE", pool_with(mps_class_mvt(), {KEYWORD(MPS_KEY_MEAN_SIZE, 64),
                                                          KEYWORD(MPS_KEY_MAX_SIZE, 32)})),
      ROW("MPS_KEY_MVT_FRAG_LIMIT",
          pool_with(mps_class_mvt(), {KEYWORD(MPS_KEY_MVT_FRAG_LIMIT, 30)})),
      ROW("lacks a template", mps_pool_debug_option_s options = {nullptr, 4, nullptr, 0};
          pool_with(mps_class_mvff_debug(), {KEYWORD(MPS_KEY_POOL_DEBUG_OPTIONS, &options)})),
      ROW("not parked", mps_arena_release(h.arena); mps_pool_walk(h.pool, mps_scan_area, nullptr)),
      ROW("not parked", mps_arena_release(h.arena); mps_amc_apply(
              h.pool, [](mps_addr_t, void *, size_t) {}, nullptr, 0)),
      ROW("not parked", mps_arena_release(h.arena); mps_arena_roots_walk(
              h.arena, [](mps_addr_t *, mps_root_t, void *, size_t) {}, nullptr, 0)),
      ROW("has no format", mps_pool_walk(h.manual, mps_scan_area, nullptr)),
      CHECKING_ROW("AMC or AMCZ",
                   mps_amc_apply(
                       pool_with(mps_class_ams()), [](mps_addr_t, void *, size_t) {}, nullptr, 0)),
      ROW("mps_class_counted", mps_counted_retain(h.manual, h.block)),
      ROW("does not hold the lock", mps_pool_leave(h.pool)),
      CHECKING_ROW("not locked", mps_record_alloc(&block, h.pool, 8)),
      CHECKING_ROW("not locked", mps_span_destroy(h.span)),
      CHECKING_ROW("has been destroyed", mps_pool_enter(h.manual, "test"); mps_span_destroy(h.span);
                   mps_span_destroy(h.span)),
      ROW("not a rank", mps_pool_enter(h.manual, "test"); mps_span_create(&h.span, h.manual, 9, 1)),
      ROW("nothing is being traced", mps_pool_enter(h.pool, "test");
          mps_pool_reach(h.pool, h.slots[0])),
      ROW("nothing is being traced", mps_pool_enter(h.pool, "test"); mps_pool_watch(
              h.pool, h.slots[0], [](mps_pool_t, void *) {}, nullptr)),
      CHECKING_ROW("has no format", mps_pool_header_size(h.manual)),
    };
    expect_reports(rows);
}

TEST(Promises, OfAllocation)
{
    const Row rows[] = {
        ROW("do not offer", mps_alloc(&block, h.pool, 16)),
        ROW("do not offer", mps_free(h.pool, h.slots[0], 16)),
        ROW("size is 0", mps_alloc(&block, h.manual, 0)),
        ROW("no block has the size", mps_free(h.manual, h.block, 0)),
        ROW("mps_free:", mps_free(h.manual, bytes(h.block) + 1, 8)),
        ROW("mps_free:", mps_free(h.manual, h.block, 128)),
        ROW("mps_free:", mps_free(h.manual, room, 8)),
        ROW("mps_free:", mps_free(pool_with(mps_class_mvff()), h.block, 64)),
        ROW("mps_free:", mps_free(h.manual, h.block, 64); mps_free(h.manual, h.block, 64)),
        ROW("wrong size", mps_alloc(&block, units_of_16(), 32)),
        ROW("foreign", mps_free(units_of_16(), h.block, 16)),
        ROW("no allocation points", point_on(units_of_16())),
        ROW("does not offer rank", point_on(pool_with(mps_class_ams()), mps_rank_weak())),
        ROW("does not offer rank", point_on(pool_with(mps_class_awl()), mps_rank_ambig())),
        ROW("does not offer rank", point_on(pool_with(mps_class_snc()), 77)),
        ROW("positive multiple", (mps_reserve)(&block, h.ap, 0)),
        ROW("positive multiple", (mps_reserve)(&block, h.ap, 20)),
        ROW("earlier block", reserve_and_initialize(); mps_commit(h.ap, block, 16);
            mps_reserve(&block, h.ap, 20); mps_commit(h.ap, block, 20);
            mps_reserve(&block, h.ap, MiB)),
        ROW("already has a reservation", reserve_and_initialize(); reserve_and_initialize()),
        ROW("no reservation", (mps_commit)(h.ap, h.ap->init, 0)),
        ROW("no reservation", mps_commit(point_on(h.pool), room, 16)),
        ROW("last reserved", reserve_and_initialize(); (mps_commit)(h.ap, block, 32)),
        ROW("last reserved", reserve_and_initialize(); (mps_commit)(h.ap, room, 16)),
        CHECKING_ROW("last reserved", reserve_and_initialize(); mps_arena_collect(h.arena);
                     mps_commit(h.ap, block, 32)),
        ROW("not an allocation pattern",
            mps_ap_alloc_pattern_begin(h.ap, reinterpret_cast<mps_alloc_pattern_t>(room))),
        ROW("not a valid frame", mps_ap_t ap = point_on(pool_with(mps_class_snc()));
            Heap::make_in(ap, 1); mps_ap_frame_push(&frame, ap); mps_ap_frame_pop(ap, nullptr);
            mps_ap_frame_pop(ap, frame)),
        ROW("lacks mps_alloc", cache_of(h.pool, {{16, 1, 1}})),
        ROW("no size classes", cache_of(h.manual, {})),
        ROW("bad size", cache_of(h.manual, {{12, 1, 1}})),
        ROW("out of order", cache_of(h.manual, {{32, 1, 1}, {32, 1, 1}})),
        ROW("mps_alloc: the size is 0", mps_sac_alloc(&block, h.cache, 0, 0)),
        ROW("free", mps_sac_free(h.cache, h.block, 64); mps_sac_free(h.cache, h.block, 64)),
    };
    expect_reports(rows);
}

TEST(Promises, OfMessagesDependenciesAndTransforms)
{
    const Row rows[] = {
        ROW("not a type of message", mps_message_type_enable(h.arena, 6)),
        ROW("not a type of message", mps_message_get(&h.message, h.arena, 99)),
        ROW("but of type 1", mps_message_finalization_ref(&block, h.arena, h.message)),
        ROW("but of type 1", mps_message_gc_start_why(h.arena, h.message)),
        ROW("not an object", mps_finalize(h.arena, &h.block)),
        ROW("not an object", mps_finalize(h.arena, h.slots + 1)),
        ROW("not an object", block = bytes(h.slots[0]) + 1; mps_pin(h.arena, &block)),
        ROW("not an object", mps_mourn(vm_arena(), h.slots)),
        CHECKING_ROW("not been reset", mps_ld_add(&dependency, h.arena, room)),
        CHECKING_ROW("not been reset", std::memset(&dependency, 0x55, sizeof dependency);
                     mps_ld_isstale(&dependency, h.arena, room)),
        CHECKING_ROW("not been reset", mps_ld_reset(&dependency, vm_arena());
                     mps_ld_isstale_any(&dependency, h.arena)),
        CHECKING_ROW("not been reset", mps_ld_s other = {}; mps_ld_reset(&dependency, h.arena);
                     mps_ld_merge(&dependency, h.arena, &other)),
        ROW("not in a collected pool", mps_transform_add_oldnew(h.transform, &h.block, h.slots, 1)),
        ROW("already has a replacement", for (int i = 0; i < 2; i++) mps_transform_add_oldnew(
                                             h.transform, h.slots, &h.block, 1)),
    };
    expect_reports(rows);
}

} // namespace
