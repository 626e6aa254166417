// cxx_test.cpp: the owners, handles and allocator of mps.hpp.
#include "kit_fixture.h"

#include "mps.hpp"
#include "mpscamc.h"

#include <deque>
#include <list>
#include <thread>

class Cxx : public Kit
{
public:
    // root[0] watches each of these weakly.
    mps_value_t watched(size_t index)
    {
        if (root[0] == nullptr)
            root[0] = mps_new_record(kit, 0, 0, 8, 0);
        mps_value_t object = box(static_cast<long>(index));
        mps_set(kit, root[0], index, object);
        return object;
    }

    mps_value_t survivor(size_t index) const { return mps_get(root[0], index); }
};

static_assert(std::is_nothrow_move_constructible_v<mps::handle<>>);
static_assert(!std::is_copy_constructible_v<mps::arena> && std::is_move_assignable_v<mps::thread>);

TEST_F(Cxx, AHandleFollowsItsObjectAndLetsGoWhenItsLastCopyDoes)
{
    mps::handle_table table(kit->arena);
    mps::handle<> first(table, watched(0));
    const mps::handle<> number(table, mps_from_int(7));
    const mps_word_t place = place_of(first.get());
    mps::handle<> copy = first;
    mps::handle<> moved = std::move(first);
    EXPECT_EQ(table.size(), 3U);
    moved.reset();
    collect();
    EXPECT_NE(place_of(copy.get()), place);
    EXPECT_EQ(copy.get(), survivor(0));
    EXPECT_EQ(unbox(copy.get()), 0);

    copy = number;
    collect();
    EXPECT_EQ(survivor(0), nullptr);
    EXPECT_EQ(mps_to_int(copy.get()), 7);
    EXPECT_EQ(moved.get(), nullptr);
}

TEST_F(Cxx, AWeakOrTaggedHandleKeepsItsTag)
{
    const mps_word_t mask = mps_word_t{0xFFFF} << 48;
    const mps_word_t tag = mps_word_t{0xFFFC} << 48;
    mps::handle_table table(kit->arena, mps_rank_weak(), mask, tag);
    root[1] = box(1);
    const mps::handle<mps_word_t> held(table, reinterpret_cast<mps_word_t>(root[1]) | tag);
    const mps::handle<mps_word_t> lost(table, reinterpret_cast<mps_word_t>(box(2)) | tag);
    collect();
    EXPECT_EQ(held.get(), reinterpret_cast<mps_word_t>(root[1]) | tag);
    EXPECT_EQ(lost.get(), tag);
}

TEST_F(Cxx, ATableCanTakeItsTagsFromALayout)
{
    mps_kind_s kind = {};
    kind.name = "unused";
    kind.size.plus = 16;
    mps_layout_s layout = {};
    layout.kinds = &kind;
    layout.kind_count = layout.spare_mask = layout.spare = 1;
    layout.values = {7, {2, 4}, 2, 0, 0, {}};
    const auto format = mps::format::create(mps_fmt_create_layout, kit->arena, &layout, nullptr);
    mps::handle_table table(kit->arena, format);
    const mps::handle<char *> two(table, static_cast<char *>(watched(0)) + 2);
    const mps::handle<char *> four(table, static_cast<char *>(watched(1)) + 4);
    const mps::handle<char *> number(table, static_cast<char *>(watched(2)) + 6);
    collect();
    EXPECT_EQ(two.get() - 2, survivor(0));
    EXPECT_EQ(four.get() - 4, survivor(1));
    EXPECT_EQ(survivor(2), nullptr);
}

TEST_F(Cxx, ManyHandlesComeAndGoInAnyOrder)
{
    mps::handle_table table(kit->arena);
    std::deque<mps::handle<>> queue;
    for (int round = 0; round < 2; round++) {
        for (long i = 0; i < 50000; i++)
            queue.emplace_back(table, box(i));
        for (size_t i = 1; i < queue.size(); i += 3)
            queue[i].reset();
        collect();
        for (long i = 0; !queue.empty(); i++, queue.pop_front())
            ASSERT_TRUE(i % 3 == 1 || unbox(queue.front().get()) == i);
        collect();
        EXPECT_EQ(stats().live, 0U);
    }
    EXPECT_EQ(table.size(), 0U);
}

TEST_F(Cxx, ThreadsShareOneTable)
{
    mps::handle_table table(kit->arena);
    const auto work = [&] {
        const mps::attachment mine(kit);
        std::vector<mps::handle<>> held(1000);
        for (long i = 0; i < 30000; i++)
            held[i % 1000] = mps::handle<>(table, box_in(mine, i));
        mps::check(mps_kit_collect(mine));
        for (long i = 0; i < 1000; i++)
            ASSERT_EQ(unbox(held[i].get()), 29000 + i);
    };
    std::thread other(work);
    std::thread(work).join();
    other.join();
}

TEST_F(Cxx, AContainerHoldsItsElementsInPlaceAndNoOthers)
{
    mps::vector<mps_value_t> vector(kit->arena);
    std::list<mps_value_t, mps::allocator<mps_value_t>> list(kit->arena);
    for (size_t i = 0; i < 4; i++) {
        vector.push_back(watched(i));
        list.push_back(watched(4 + i));
    }
    vector.pop_back();
    list.pop_back();
    const mps::vector<mps_value_t> moved = std::move(vector);
    collect();
    for (size_t i = 0; i < 3; i++, list.pop_front()) {
        EXPECT_EQ(survivor(i), moved[i]);
        EXPECT_EQ(survivor(4 + i), list.front());
    }
    EXPECT_EQ(survivor(3), nullptr);
    EXPECT_EQ(survivor(7), nullptr);
}

TEST_F(Cxx, AVectorSurvivesACollectionInTheMiddleOfGrowing)
{
    static Cxx *test;
    test = this;
    struct alignas(64) Element {
        mps_word_t tagged;
        explicit Element(mps_value_t object) : tagged(place_of(object) ^ ~(mps_word_t{1} << 63)) {}
        Element(Element &&other) noexcept : tagged(std::exchange(other.tagged, 0))
        {
            test->collect();
        }
    };
    mps::vector<Element> vector(mps::allocator<Element>(kit->arena, mps_word_t{1} << 63));
    for (size_t i = 0; i < 8; i++)
        vector.emplace_back(watched(i));
    for (size_t i = 0; i < 8; i++)
        EXPECT_EQ(vector[i].tagged << 1 >> 1, reinterpret_cast<mps_word_t>(survivor(i)));
    EXPECT_EQ(reinterpret_cast<mps_word_t>(vector.data()) % 64, 0U);
}

TEST_F(Cxx, AShortageIsAnExceptionAndLosesNothing)
{
    mps::handle_table table(kit->arena);
    std::vector<mps::handle<>> handles;
    std::list<long, mps::allocator<long>> list(kit->arena);
    mps::check(mps_arena_commit_limit_set(kit->arena, mps_arena_committed(kit->arena)));
    EXPECT_THROW(list.resize(1000000), std::bad_alloc);
    EXPECT_THROW(mps::allocator<long>(kit->arena).allocate(SIZE_MAX / 8), std::bad_alloc);
    try {
        while (handles.size() < 100000000)
            handles.emplace_back(table, mps_from_int(1));
        ADD_FAILURE();
    } catch (const mps::error &error) {
        EXPECT_STREQ(error.what(), mps_res_text(MPS_RES_COMMIT_LIMIT));
    }
    EXPECT_EQ(table.size(), handles.size());
}

TEST_F(Cxx, AHoldLastsAsLongAsItsScope)
{
    reopen("stress=1");
    {
        const mps::hold hold(kit->arena);
        for (int i = 0; i < 30000; i++)
            box(i);
        EXPECT_EQ(mps_collections(kit->arena), 0U);
    }
    EXPECT_EQ(mps_collections(kit->arena), 1U);
}

TEST_F(Cxx, MisuseIsReportedWithItsCause)
{
    EXPECT_MISUSE("is empty", mps::handle<>().set(nullptr));
    EXPECT_MISUSE("1 handle(s) still use", mps::handle<> late; mps::handle_table table(kit->arena);
                  late = mps::handle<>(table, nullptr));
}

// The checking library reports anything that is left in an arena, or destroyed twice.
TEST(CxxOwners, TheyFreeEverythingOnceAndTheThreadsStackIsARoot)
{
    mps::arena first;
    const mps::arena arena = std::move(first);
    mps_fmt_t made = nullptr;
    mps::check(test_format_create(&made, arena));
    const mps::format format(made);
    support::Keywords keywords = {{MPS_KEY_FORMAT, {}}};
    keywords[0].val.format = format;
    const auto pool =
        mps::pool::create(mps_pool_create_k, arena, mps_class_amc(), support::terminated(keywords));
    const auto point = mps::allocation_point::create(mps_ap_create_k, pool, mps_args_none);
    const mps_word_t tag = mps_word_t{0xFFFC} << 48;
    mps::thread thread(arena);
    thread = mps::thread(arena, tag);

    volatile mps_word_t boxed[100] = {};
    const auto watched = std::make_unique<mps_addr_t[]>(100);
    const auto watcher =
        mps::root::create(mps_root_create_table, arena, mps_rank_weak(), 0U, watched.get(), 100U);
    for (size_t i = 0; i < 100; i++) {
        mps::check(test_make(&watched[i], point, 0, 1, 8));
        boxed[i] = reinterpret_cast<mps_word_t>(watched[i]) | tag;
    }
    mps::check(mps_arena_collect(arena));
    for (size_t i = 0; i < 100; i++)
        EXPECT_EQ(reinterpret_cast<mps_word_t>(watched[i]) | tag, mps_word_t{boxed[i]});
}
