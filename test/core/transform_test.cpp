// Transforms.
#include "../support/heap.h"

using namespace support;

namespace
{

class Transform : public HeapTest
{
protected:
    mps_transform_t new_transform()
    {
        mps_transform_t transform = nullptr;
        mps_arena_park(arena);
        require(mps_transform_create(&transform, arena), "mps_transform_create");
        on_close([transform] { mps_transform_destroy(transform); });
        return transform;
    }

    // Replaces `old` with a new object whose id is 2, and says whether that was applied.
    bool replace(mps_addr_t old)
    {
        mps_transform_t transform = new_transform();
        mps_addr_t replacement = make(2);
        mps_bool_t applied = -1;
        EXPECT_OK(mps_transform_add_oldnew(transform, &old, &replacement, 1));
        EXPECT_OK(mps_transform_apply(&applied, transform));
        EXPECT_TRUE(applied == 0 || applied == 1);
        return applied != 0;
    }
};

TEST_F(Transform, ReplacesEveryKindOfReferenceInEveryPoolAndAtAnyAge)
{
    for (mps_pool_class_t pool_class : {mps_class_amc(), mps_class_ams(), mps_class_lo()})
        for (const size_t bytes : {size_t{0}, 100 * KiB})
            for (const bool aged : {false, true}) {
                reopen(each_barrier()[0]);
                const auto &old = root_to(make_in(new_ap(pool_class), 1, 0, bytes));
                const auto &weak = root_to(old, mps_rank_weak());
                mps_addr_t *holders = new_roots(4);
                holders[0] = make(0, 2);
                holders[1] = make_in(new_ap(mps_class_ams()), 0, 2);
                holders[2] = make_in(new_ap(mps_class_awl(), mps_rank_weak()), 0, 2);
                holders[3] = make(0, 2);
                test_init(holders[3], test_size(holders[3]), TEST_HALF_WEAK, 0, 2);
                for (size_t i = 0; i < 4; i++)
                    set(holders[i], 1, old);
                if (aged)
                    make_everything_old();

                EXPECT_TRUE(replace(old));

                mps_arena_release(arena);
                for (int round = 0; round < 3; round++, collect_minor()) {
                    ASSERT_TRUE(is_object(old, 2));
                    ASSERT_EQ(weak, old);
                    for (size_t i = 0; i < 4; i++)
                        ASSERT_EQ(test_get(holders[i], 1), old) << i;
                }
            }
}

TEST_F(Transform, TakesManyPairsInSeveralCallsAndLeavesTheArenaParked)
{
    const size_t count = 20000;
    mps_transform_t transform = new_transform();
    mps_addr_t *olds = new_roots(count);
    std::vector<mps_addr_t> news(count);
    for (size_t i = 0; i < count; i++) {
        olds[i] = make(i);
        news[i] = make(count + i, 1);
        set(news[i], 0, olds[i / 2]);
    }
    mps_bool_t applied = 0;
    ASSERT_OK(mps_transform_add_oldnew(transform, olds, news.data(), 7));
    ASSERT_OK(mps_transform_add_oldnew(transform, olds + 7, news.data() + 7, count - 7));
    news.assign(count, nullptr);

    ASSERT_OK(mps_transform_apply(&applied, transform));

    EXPECT_EQ(applied, 1);
    for (size_t i = 0; i < count; i++) {
        ASSERT_TRUE(is_object(olds[i], count + i));
        ASSERT_EQ(test_get(olds[i], 0), olds[i / 2]);
    }
    const mps_word_t collections = mps_collections(arena);
    make_garbage(amc_ap, MiB);
    EXPECT_EQ(mps_collections(arena), collections);
}

TEST_F(Transform, WithNoEffectivePairsDoesNotCollect)
{
    mps_transform_t transform = new_transform();
    mps_addr_t olds[2] = {nullptr, make(1)};
    mps_addr_t news[2] = {make(2), olds[1]};
    mps_bool_t applied = 0;
    ASSERT_OK(mps_transform_add_oldnew(transform, olds, news, 2));

    EXPECT_OK(mps_transform_apply(&applied, transform));

    EXPECT_EQ(applied, 1);
    EXPECT_EQ(mps_collections(arena), 0U);
}

TEST_F(Transform, IsBlockedWholeByAnAmbiguousReferenceToAnOldObjectButStillCollects)
{
    mps_transform_t transform = new_transform();
    mps_addr_t *olds = new_roots(2);
    olds[0] = make(1);
    olds[1] = make(2);
    mps_addr_t news[2] = {make(3), make(4)};
    root_to(olds[1], mps_rank_ambig());
    const auto &unused = root_to(news[0], mps_rank_weak());
    mps_bool_t applied = 1;
    ASSERT_OK(mps_transform_add_oldnew(transform, olds, news, 2));

    EXPECT_OK(mps_transform_apply(&applied, transform));

    EXPECT_EQ(applied, 0);
    EXPECT_TRUE(is_object(olds[0], 1));
    EXPECT_TRUE(is_object(olds[1], 2));
    EXPECT_EQ(unused, nullptr);
}

TEST_F(Transform, IsBlockedByAPin)
{
    auto &old = root_to(make(1));
    ASSERT_OK(mps_pin(arena, &old));

    EXPECT_FALSE(replace(old));

    EXPECT_TRUE(is_object(old, 1));
    EXPECT_OK(mps_unpin(arena, &old));
}

TEST_F(Transform, IsNotBlockedByAnInteriorPointerOrAnAmbiguousReferenceToANewObject)
{
    mps_transform_t transform = new_transform();
    auto &old = root_to(make(1, 4));
    auto &replacement = root_to(make(2), mps_rank_ambig());
    root_to(static_cast<char *>(old) + 16, mps_rank_ambig());
    mps_bool_t applied = 0;
    ASSERT_OK(mps_transform_add_oldnew(transform, &old, &replacement, 1));

    EXPECT_OK(mps_transform_apply(&applied, transform));

    EXPECT_EQ(applied, 1);
    EXPECT_EQ(old, replacement);
}

TEST_F(Transform, IsBlockedOnlyByObjectsOfAmbiguousRankThatCanBeReached)
{
    mps_arena_park(arena);
    mps_ap_t ambiguous = new_ap(mps_class_ams(), mps_rank_ambig());
    const auto &old = root_to(make(1));
    auto &holder = root_to(make_in(ambiguous, 0, 1));
    set(holder, 0, old);
    EXPECT_FALSE(replace(old));

    holder = nullptr;

    EXPECT_TRUE(replace(old));
}

// Each object is rewritten just once, or the exchange would be undone.
TEST_F(Transform, ExchangesTwoObjectsInAWideAndDeepHeapWithNoMemoryToSpare)
{
    const size_t width = 40000;
    mps_arena_park(arena);
    mps_ap_t ams = new_ap(mps_class_ams());
    mps_addr_t *both = new_roots(2);
    both[0] = make_in(ams, 1);
    both[1] = make_in(ams, 2);
    const auto &wide = root_to(make(0, width));
    for (size_t i = 0; i < width; i++) {
        mps_addr_t inner = make(0, 1), outer = make(0, 1);
        set(inner, 0, both[0]);
        set(outer, 0, inner);
        set(wide, i, outer);
    }
    mps_transform_t transform = new_transform();
    mps_addr_t news[2] = {both[1], both[0]};
    mps_bool_t applied = 0;
    ASSERT_OK(mps_transform_add_oldnew(transform, both, news, 2));
    mps_arena_spare_set(arena, 0);
    ASSERT_OK(mps_arena_commit_limit_set(arena, mps_arena_committed(arena)));

    ASSERT_OK(mps_transform_apply(&applied, transform));

    EXPECT_EQ(applied, 1);
    for (size_t i = 0; i < width; i++)
        ASSERT_TRUE(is_object(test_get(test_get(test_get(wide, i), 0), 0), 2)) << i;
}

TEST_F(Transform, IsRefusedAfterACollectionOrInAnArenaThatIsNotParked)
{
    mps_transform_t first = new_transform();
    mps_transform_t second = new_transform();
    auto &old = root_to(make(1));
    mps_addr_t replacement = make(2);
    mps_bool_t applied = -1;
    ASSERT_OK(mps_transform_add_oldnew(first, &old, &replacement, 1));
    ASSERT_OK(mps_transform_add_oldnew(second, &old, &replacement, 1));

    mps_arena_clamp(arena);
    EXPECT_EQ(mps_transform_apply(&applied, first), MPS_RES_LIMIT);
    ASSERT_OK(mps_arena_collect(arena));
    EXPECT_EQ(mps_transform_apply(&applied, second), MPS_RES_PARAM);

    EXPECT_EQ(applied, -1);
    EXPECT_TRUE(is_object(old, 1));
}

TEST_F(Transform, CarriesOverRegistrationsAndMournerStatus)
{
    mps_message_type_enable(arena, mps_message_type_finalization());
    auto &object = root_to(make(1));
    ASSERT_OK(mps_finalize(arena, &object));
    ASSERT_OK(mps_mourn(arena, &object));
    mps_message_t message = nullptr;

    EXPECT_TRUE(replace(object));

    EXPECT_FALSE(mps_message_poll(arena));
    EXPECT_OK(mps_unmourn(arena, &object));
    object = nullptr;
    collect();
    ASSERT_TRUE(mps_message_get(&message, arena, mps_message_type_finalization()));
    mps_message_finalization_ref(&object, arena, message);
    EXPECT_TRUE(is_object(object, 2));
}

TEST_F(Transform, PostsMessagesAndMakesDependenciesStale)
{
    mps_message_type_enable(arena, mps_message_type_gc_start());
    mps_message_type_enable(arena, mps_message_type_gc());
    const auto &old = root_to(make_in(new_ap(mps_class_ams()), 1));
    mps_ld_s dependency;
    mps_ld_reset(&dependency, arena);
    mps_ld_add(&dependency, arena, old);
    mps_message_t message = nullptr;

    EXPECT_TRUE(replace(old));

    EXPECT_TRUE(mps_message_get(&message, arena, mps_message_type_gc_start()));
    EXPECT_TRUE(mps_message_get(&message, arena, mps_message_type_gc()));
    EXPECT_TRUE(mps_ld_isstale_any(&dependency, arena));
}

} // namespace
