// legacy_test.cpp: each legacy form does what the current form that it stands for does.
#include "child.h"
#include "heap.h"

#include "mpscmfs.h"
#include "mpscmv2.h"
#include "mpscmvff.h"
#include "mpscsnc.h"

namespace
{

using support::KiB;
using support::MiB;

class Legacy : public support::HeapTest
{
protected:
    template <typename... Arguments> mps_pool_t pool_of(mps_class_t cls, Arguments... arguments)
    {
        mps_pool_t pool = nullptr;
        support::require(mps_pool_create(&pool, arena, cls, arguments...), "mps_pool_create");
        on_close([pool] { mps_pool_destroy(pool); });
        return pool;
    }

    mps_ap_t ap_of(mps_pool_t pool, mps_rank_t rank = mps_rank_exact())
    {
        mps_ap_t ap = nullptr;
        support::require(mps_ap_create(&ap, pool, rank), "mps_ap_create");
        on_close([ap] { mps_ap_destroy(ap); });
        return ap;
    }

    void destroy_on_close(mps_fmt_t made)
    {
        on_close([made] { mps_fmt_destroy(made); });
    }

    void expect_moves_a_list(mps_fmt_t made)
    {
        destroy_on_close(made);
        mps_ap_t ap = ap_of(pool_of(mps_class_amc(), made, chain));
        auto &head = root_to(nullptr);
        grow_list(head, ap, 100);
        mps_addr_t before = head;
        collect();
        EXPECT_NE(head, before);
        EXPECT_EQ(list_length(head), 100U);
    }
};

void never_copy(mps_addr_t, mps_addr_t)
{
    ADD_FAILURE() << "the copy method was called";
}

TEST(LegacyArena, AVmArenaTakesItsSize)
{
    mps_arena_t arena = nullptr;
    ASSERT_OK(mps_arena_create(&arena, mps_arena_class_vm(), 700 * MiB));
    EXPECT_GE(mps_arena_reserved(arena), 700 * MiB);
    mps_arena_destroy(arena);
}

TEST(LegacyArena, AClientArenaTakesItsSizeAndThenItsBase)
{
    std::vector<char> memory(8 * MiB);
    mps_arena_t arena = nullptr;
    mps_pool_t pool = nullptr;
    mps_addr_t block = nullptr;
    ASSERT_OK(mps_arena_create(&arena, mps_arena_class_cl(), memory.size(), memory.data()));
    ASSERT_OK(mps_pool_create(&pool, arena, mps_class_mfs(), 64 * KiB, size_t{48}));
    ASSERT_OK(mps_alloc(&block, pool, 48));
    EXPECT_TRUE(block >= memory.data() && block < &memory.back());
    EXPECT_LE(mps_arena_reserved(arena), memory.size());
    mps_pool_destroy(pool);
    mps_arena_destroy(arena);
}

TEST_F(Legacy, TheSpareLimitIsAFractionOfWhatIsCommitted)
{
    mps_arena_spare_set(arena, 0);
    const size_t committed = mps_arena_committed(arena);
    mps_arena_spare_commit_limit_set(arena, committed / 4);
    EXPECT_DOUBLE_EQ(mps_arena_spare(arena), 0.25);
    EXPECT_EQ(mps_arena_spare_commit_limit(arena), committed / 4);
    mps_arena_spare_commit_limit_set(arena, SIZE_MAX);
    EXPECT_DOUBLE_EQ(mps_arena_spare(arena), 1.0);
}

TEST_F(Legacy, VariantAMakesAFormatForMovingPools)
{
    mps_fmt_A_s methods = {
        8, test_scan, test_skip, never_copy, test_forward, test_is_forwarded, test_pad};
    mps_fmt_t made = nullptr;
    ASSERT_OK(mps_fmt_create_A(&made, arena, &methods));
    methods = {};
    expect_moves_a_list(made);
}

TEST_F(Legacy, SoDoesVariantB)
{
    mps_fmt_B_s methods = {
        8, test_scan, test_skip, never_copy, test_forward, test_is_forwarded, test_pad, nullptr};
    mps_fmt_t made = nullptr;
    ASSERT_OK(mps_fmt_create_B(&made, arena, &methods));
    expect_moves_a_list(made);
}

TEST_F(Legacy, TheAutoHeaderVariantOffsetsClientPointers)
{
    support::Options options;
    options.format.header = 8;
    reopen(options);
    mps_fmt_auto_header_s methods = {
        8, test_scan, test_skip, test_forward, test_is_forwarded, test_pad, 8};
    mps_fmt_t made = nullptr;
    ASSERT_OK(mps_fmt_create_auto_header(&made, arena, &methods));
    expect_moves_a_list(made);
}

TEST_F(Legacy, TheFixedVariantHasNoSkipMethodForAPoolToUse)
{
    mps_fmt_fixed_s methods = {8, test_scan, test_forward, test_is_forwarded, test_pad};
    mps_fmt_t made = nullptr;
    ASSERT_OK(mps_fmt_create_fixed(&made, arena, &methods));
    destroy_on_close(made);
    EXPECT_MISUSE("mps_pool_create", pool_of(mps_class_amc(), made, chain));
}

TEST_F(Legacy, EachCollectedClassTakesItsFormatAndCollects)
{
    mps_pool_debug_option_s patterns = {"", 0, "FREE", 4};
    for (mps_pool_t pool :
         {pool_of(mps_class_amc(), format, chain), pool_of(mps_class_amcz(), format, chain),
          pool_of(mps_class_ams(), format, chain, 1), pool_of(mps_class_lo(), format),
          pool_of(mps_class_ams_debug(), &patterns, format, chain, 1),
          pool_of(mps_class_awl(), format, mps_awl_find_dependent_t{nullptr})}) {
        mps_ap_t ap = ap_of(pool);
        auto &kept = root_to(make_in(ap, 1));
        auto &dropped = root_to(make_in(ap, 2), mps_rank_weak());
        collect();
        EXPECT_TRUE(is_object(kept, 1));
        EXPECT_EQ(dropped, nullptr);
    }
}

TEST_F(Legacy, AMovingPoolIsCollectedAsItsChainSays)
{
    make_garbage(ap_of(pool_of(mps_class_amcz(), format, chain)), 2 * MiB);
    EXPECT_GE(mps_collections(arena), 4U);
}

TEST_F(Legacy, AmsIsToldWhetherAmbiguousReferencesRetain)
{
    for (const mps_bool_t retain : {0, 1}) {
        mps_addr_t object = make_in(ap_of(pool_of(mps_class_ams(), format, chain, retain)), 1);
        root_to(object, mps_rank_ambig());
        auto &watched = root_to(object, mps_rank_weak());
        collect();
        EXPECT_EQ(watched, retain ? object : nullptr);
    }
}

TEST_F(Legacy, AwlTakesItsDependentMethodAndItsPointsARank)
{
    static mps_addr_t asked_about;
    const mps_awl_find_dependent_t find = [](mps_addr_t object) -> mps_addr_t {
        asked_about = object;
        return nullptr;
    };
    auto &holder =
        root_to(make_in(ap_of(pool_of(mps_class_awl(), format, find), mps_rank_weak()), 1, 1));
    set(holder, 0, make(2));
    collect();
    EXPECT_EQ(test_get(holder, 0), nullptr);
    EXPECT_EQ(asked_about, holder);
}

TEST_F(Legacy, SncTakesAFormatAndItsPointsARank)
{
    mps_addr_t frame = make_in(ap_of(pool_of(mps_class_snc(), format)), 1, 1);
    set(frame, 0, make(2));
    collect();
    EXPECT_TRUE(is_object(test_get(frame, 0), 2));
}

TEST_F(Legacy, MvffTakesItsAlignmentAndPlacement)
{
    for (const mps_bool_t slot_high : {0, 1}) {
        mps_pool_t pool =
            pool_of(mps_class_mvff(), 128 * KiB, size_t{32}, mps_align_t{64}, slot_high, 0, 1);
        mps_addr_t first = nullptr;
        mps_addr_t second = nullptr;
        ASSERT_OK(mps_alloc(&first, pool, 8));
        ASSERT_OK(mps_alloc(&second, pool, 8));
        EXPECT_EQ(static_cast<char *>(second) - static_cast<char *>(first), slot_high ? -64 : 64);
        EXPECT_GE(mps_mvff_size(pool), 128 * KiB);
        EXPECT_EQ(mps_mvff_size(pool) - mps_mvff_free_size(pool), 128U);
    }
}

TEST_F(Legacy, ADebuggingClassTakesItsPatternsFirst)
{
    mps_pool_debug_option_s patterns = {"#", 1, "", 0};
    mps_pool_t pool =
        pool_of(mps_class_mvff_debug(), &patterns, 64 * KiB, size_t{32}, mps_align_t{8}, 0, 0, 1);
    mps_addr_t block = nullptr;
    ASSERT_OK(mps_alloc(&block, pool, 16));
    EXPECT_EQ(static_cast<char *>(block)[16], '#');
}

TEST_F(Legacy, MvtTakesItsFragmentationLimitAsAPercentage)
{
    const auto create = [&](mps_word_t percentage) {
        return pool_of(mps_class_mvt(), size_t{8}, size_t{32}, KiB, mps_word_t{16}, percentage);
    };
    mps_pool_t pool = create(100);
    make_in(ap_of(pool), 1);
    EXPECT_GT(mps_mvt_size(pool), mps_mvt_free_size(pool));
    EXPECT_MISUSE("MPS_KEY_MVT_FRAG_LIMIT", create(101));
}

TEST_F(Legacy, ATableRootIsCountedInWords)
{
    mps_addr_t table[3] = {make(1), make(2), make(3)};
    mps_addr_t outside = table[2];
    mps_root_t root = nullptr;
    ASSERT_OK(mps_root_create_table(&root, arena, mps_rank_exact(), MPS_RM_CONST, table, 2));
    collect();
    EXPECT_TRUE(is_object(table[0], 1));
    EXPECT_TRUE(is_object(table[1], 2));
    EXPECT_EQ(table[2], outside);
    mps_root_destroy(root);
}

TEST_F(Legacy, AMaskedTableSkipsWordsThatHaveAMaskBit)
{
    char *before = static_cast<char *>(make(1));
    mps_addr_t table[2] = {before, before + 1};
    mps_root_t root = nullptr;
    ASSERT_OK(mps_root_create_table_masked(&root, arena, mps_rank_exact(), 0, table, 2, 1));
    collect();
    EXPECT_NE(table[0], before);
    EXPECT_TRUE(is_object(table[0], 1));
    EXPECT_EQ(table[1], before + 1);
    mps_root_destroy(root);
}

TEST_F(Legacy, ARegisterRootPinsWhatTheStackHolds)
{
    mps_thr_t thread = nullptr;
    mps_root_t root = nullptr;
    ASSERT_OK(mps_thread_reg(&thread, arena));
    ASSERT_OK(mps_root_create_reg(&root, arena, mps_rank_ambig(), 0, thread, mps_stack_scan_ambig,
                                  __builtin_frame_address(0), 0));
    mps_addr_t volatile held = make(1);
    auto &watched = root_to(held, mps_rank_weak());
    collect();
    EXPECT_EQ(watched, held);
    mps_root_destroy(root);

    EXPECT_MISUSE("mps_root_create_reg",
                  mps_root_create_reg(&root, arena, mps_rank_exact(), 0, thread,
                                      mps_stack_scan_ambig, &root, 0));
    EXPECT_MISUSE("cannot be called", mps_stack_scan_ambig(nullptr, thread, nullptr, 0));
    mps_thread_dereg(thread);
}

} // namespace
