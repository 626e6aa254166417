// blocks_test.cpp: how conservative blocks are packed, and just which words hold them.
#include "coroutine.h"
#include "kit_fixture.h"

#include <algorithm>
#include <cstring>
#include <random>

namespace
{

char *as_bytes(mps_value_t block)
{
    return static_cast<char *>(block);
}

char **as_words(mps_value_t block)
{
    return static_cast<char **>(block);
}

TEST_F(Kit, ABlockCostsOneWordAndIsRoundedUpTo16Bytes)
{
    for (const auto &[size, cost] :
         {std::pair{0, 16}, {8, 16}, {9, 32}, {24, 32}, {40, 48}, {120, 128}, {1000, 1008}}) {
        char *const first = as_bytes(mps_new_block(kit, 0, size));
        EXPECT_EQ(as_bytes(mps_new_block(kit, 0, size)) - first, cost) << size;
    }
}

// Parallel tracers leave a word that leads into a format with methods to one thread, by its card.
TEST_F(Kit, TheLastWordOfTheLastBlockOfASpanHoldsWhenParallelTracersPostponeIt)
{
    reopen("threads=2");
    mps_arena_park(kit->arena);
    const size_t count = 1500, words = 12 * support::KiB / sizeof(char *) - 1;
    test_format = support::Options().format;
    test_format.parallel = 1;
    mps_fmt_t format = nullptr;
    mps_pool_t pool = nullptr;
    mps_ap_t ap = nullptr;
    mps_root_t weak = nullptr;
    std::vector<mps_addr_t> watchers(count);
    ASSERT_OK(test_format_create(&format, kit->arena));
    support::Keywords keywords = {KEYWORD(MPS_KEY_FORMAT, format)};
    ASSERT_OK(mps_pool_create_k(&pool, kit->arena, mps_class_ams(), support::terminated(keywords)));
    ASSERT_OK(mps_ap_create_k(&ap, pool, mps_args_none));
    ASSERT_OK(mps_root_create_table(&weak, kit->arena, mps_rank_weak(), 0, watchers.data(), count));
    root[0] = mps_new_vector(kit, 0, count, nullptr);
    for (size_t i = 0; i < count; i++) {
        mps_value_t block = mps_new_block(kit, 0, words * sizeof(char *));
        mps_set(kit, root[0], i, block);
        // Two blocks share a span. A word of the first would have the second scanned with it.
        const bool last = reinterpret_cast<uintptr_t>(block) % (32 * support::KiB) > support::KiB;
        watchers[i] = last ? support::Heap::make_in(ap, i, 1000) : block;
        as_words(block)[words - 1] = last ? as_bytes(watchers[i]) : nullptr;
    }
    collect();
    EXPECT_EQ(std::count(watchers.begin(), watchers.end(), nullptr), 0);
    mps_root_destroy(weak);
    mps_ap_destroy(ap);
    mps_pool_destroy(pool);
    mps_fmt_destroy(format);
}

TEST_F(Kit, NeighbouringBlocksShareNoByte)
{
    reopen("verify=1");
    const size_t count = 6000;
    const auto size_of = [](size_t i) { return i % 1000 == 999 ? 16360 + i / 1000 * 4 : i % 43; };
    root[0] = mps_new_vector(kit, 0, count, nullptr);
    for (size_t round = 1; round <= 3; round++) {
        for (size_t i = 0; i < count; i += round) {
            char *const block = as_bytes(mps_new_atomic_block(kit, i % 7, size_of(i)));
            ASSERT_EQ(std::string(block, size_of(i)), std::string(size_of(i), '\0'));
            std::memset(block, char(i), size_of(i));
            mps_set(kit, root[0], i, block);
        }
        make_everything_old();
    }
    for (size_t i = 0; i < count; i++) {
        mps_value_t block = mps_get(root[0], i);
        ASSERT_EQ(mps_tag(block), int(i % 7));
        ASSERT_EQ(std::string(as_bytes(block), mps_byte_count(block)),
                  std::string(size_of(i), char(i)));
    }
}

// Every third block is pointed at, so a word that held a neighbour instead would show.
TEST_F(Kit, AWordHoldsJustTheBlockThatItPointsIntoOrPast)
{
    const size_t count = 4000;
    for (const bool old : {false, true}) {
        root[0] = mps_new_record(kit, 0, 0, count, 0);
        root[1] = mps_new_block(kit, 0, count * sizeof(char *));
        root[2] = mps_new_vector(kit, 0, count, nullptr);
        for (size_t i = 0; i < count; i++) {
            const size_t size = i % 500 < 2 ? 32751 + i / 500 : i % 100 == 7 ? 2000 : i % 41;
            mps_value_t block = (i / 3 % 2 ? mps_new_block : mps_new_atomic_block)(kit, 0, size);
            mps_set(kit, root[0], i, block);
            mps_set(kit, root[2], i, block);
            if (i % 3 == 0)
                as_words(root[1])[i] = as_bytes(block) + size * (i / 6 % 3) / 2;
        }
        if (old)
            make_everything_old();
        root[2] = nullptr;
        collect();
        for (size_t i = 0; i < count; i++)
            ASSERT_EQ(mps_get(root[0], i) != nullptr, i % 3 == 0) << i;
    }
}

TEST_F(Kit, AWordThatPointsIntoAHoleHoldsNothing)
{
    const size_t count = 900;
    std::vector<char *> places;
    root[0] = mps_new_record(kit, 0, 0, count, 0);
    root[1] = mps_new_vector(kit, 0, count, nullptr);
    root[2] = mps_new_block(kit, 0, count * sizeof(char *));
    for (size_t i = 0; i < count; i++) {
        places.push_back(as_bytes(mps_new_atomic_block(kit, 0, i % 10 == 1 ? 1500 : 24)));
        mps_set(kit, root[0], i, places[i]);
        mps_set(kit, root[1], i, i % 2 == 0 ? places[i] : nullptr);
    }
    collect();
    root[1] = nullptr;
    for (size_t i = 1; i < count; i += 2)
        as_words(root[2])[i] = places[i] + (i % 20 == 1 ? 800 : i % 24);
    collect();
    for (size_t i = 0; i < count; i++)
        ASSERT_EQ(mps_get(root[0], i), nullptr) << i;
}

TEST_F(Kit, ARootThatPointsAtABlocksHeaderHoldsIt)
{
    char *header = nullptr;
    ASSERT_EQ(mps_kit_add_conservative_root(kit, nullptr, &header, sizeof header), MPS_RES_OK);
    root[0] = mps_new_record(kit, 0, 0, 1, 0);
    mps_set(kit, root[0], 0, mps_new_block(kit, 0, 24));
    header = as_bytes(mps_get(root[0], 0)) - sizeof(mps_word_t);
    collect();
    EXPECT_NE(mps_get(root[0], 0), nullptr);
}

TEST_F(Kit, WhyAliveKnowsThatARootAtABlocksHeaderHoldsIt)
{
    char *header = as_bytes(mps_new_block(kit, 0, 24)) - sizeof(mps_word_t);
    ASSERT_OK(mps_kit_add_conservative_root(kit, nullptr, &header, sizeof header));
    mps_link_s link = {};
    size_t length = 0;
    ASSERT_OK(mps_why_alive(&length, &link, 1, kit->arena, header + sizeof(mps_word_t)));
    EXPECT_EQ(length, 1U);
    EXPECT_NE(link.root, kit->stack);
}

struct Parked {
    mps_thr_t thread;
    coroutine_s home, away;
    char *word;
};

void park_with_word(void *argument)
{
    auto *const parked = static_cast<Parked *>(argument);
    char *volatile word = parked->word;
    coroutine_switch(parked->thread, &parked->away, &parked->home);
    parked->word = word;
}

TEST_F(Kit, AnOwnedStackThatPointsAtABlocksHeaderHoldsIt)
{
    std::vector<char> memory(64 * support::KiB);
    root[0] = mps_new_record(kit, 0, 0, 1, 0);
    mps_set(kit, root[0], 0, mps_new_block(kit, 0, 24));
    Parked parked = {kit->thread, {}, {}, as_bytes(mps_get(root[0], 0)) - sizeof(mps_word_t)};
    ASSERT_OK(mps_kit_add_stack(&parked.away.stack, kit, memory.data(), memory.size(), root[0]));
    coroutine_prepare(&parked.away, memory.data(), memory.size(), park_with_word, &parked);
    coroutine_switch(kit->thread, &parked.home, &parked.away);
    collect();
    EXPECT_NE(mps_get(root[0], 0), nullptr);
    mps_stack_destroy(parked.away.stack);
}

TEST_F(Kit, AStacksOwnerIsFinalizedBeforeABlockThatTheStackHoldsByItsHeader)
{
    std::vector<char> memory(64 * support::KiB);
    mps_message_type_enable(kit->arena, mps_message_type_finalization());
    root[0] = mps_new_block(kit, 1, 24);
    root[1] = mps_new_atomic_block(kit, 2, 24);
    ASSERT_OK(mps_finalize_ordered(kit->arena, &root[0]));
    ASSERT_OK(mps_finalize_ordered(kit->arena, &root[1]));
    Parked parked = {kit->thread, {}, {}, as_bytes(root[1]) - sizeof(mps_word_t)};
    ASSERT_OK(mps_kit_add_stack(&parked.away.stack, kit, memory.data(), memory.size(), root[0]));
    coroutine_prepare(&parked.away, memory.data(), memory.size(), park_with_word, &parked);
    coroutine_switch(kit->thread, &parked.home, &parked.away);
    root[0] = root[1] = nullptr;
    for (const int tag : {1, 2}) {
        collect();
        ASSERT_EQ(mps_tag(mps_kit_next_finalized(kit)), tag);
        ASSERT_EQ(mps_kit_next_finalized(kit), nullptr);
    }
}

TEST_F(Kit, ABigBlockDoesNotMakeSmallOnesPassOverHoles)
{
    const size_t count = 20000;
    root[0] = mps_new_vector(kit, 0, count, nullptr);
    for (size_t i = 0; i < count; i++) {
        mps_set(kit, root[0], i, mps_new_block(kit, 0, 24));
        mps_new_block(kit, 0, 120);
    }
    make_everything_old();
    mps_arena_park(kit->arena);
    const size_t before = mps_pool_total_size(kit->block_pool);
    for (size_t i = 0; i < count / 2; i++)
        mps_new_block(kit, 0, i % 100 == 0 ? 2000 : 120);
    EXPECT_LT(mps_pool_total_size(kit->block_pool) - before, count / 2 * 120 / 3);
}

// That word lies beyond the block's limit, so here it is the only one written on its page.
TEST_F(Kit, AStoreToTheLastWordOfAnOldBlockIsNoticed)
{
    const size_t count = 4096, page = 4096;
    reopen("barrier=pages");
    root[0] = mps_new_vector(kit, 0, count, nullptr);
    for (size_t i = 0; i < count; i++)
        mps_set(kit, root[0], i, mps_new_block(kit, 0, 3 * sizeof(char *)));
    make_everything_old();
    // Where pages can be protected, this goes on until they all are.
    const auto rescanned = [&] { return stats().scanned_by_barrier[MPS_BARRIER_RESCAN]; };
    for (mps_word_t before = ~mps_word_t{0}, tries = 0; rescanned() != before && tries < 40;
         tries++) {
        before = rescanned();
        collect_minor();
    }
    root[1] = mps_new_record(kit, 0, 0, count, 0);
    std::vector<size_t> written;
    for (size_t i = 0; i < count; i++) {
        char **const last = as_words(mps_get(root[0], i)) + 2;
        if (reinterpret_cast<mps_word_t>(last) % (2 * page) == 0) {
            mps_set(kit, root[1], i, *last = as_bytes(box(long(i))));
            written.push_back(i);
        }
    }
    ASSERT_GT(written.size(), 4U);
    for (int i = 0; i < 3; i++)
        collect_minor();
    for (const size_t i : written)
        ASSERT_EQ(mps_get(root[1], i), as_words(mps_get(root[0], i))[2]) << i;
}

// The scan method of a weak object stores the marker in the dependent, once it has lost its key.
struct {
    mps_addr_t dependent, marker;
} weak_table;

mps_addr_t find_dependent(mps_addr_t)
{
    return weak_table.dependent;
}

mps_res_t scan_weak_table(mps_ss_t ss, mps_addr_t base, mps_addr_t limit)
{
    const bool had_key = test_get(base, 0) != nullptr;
    const mps_res_t res = test_scan(ss, base, limit);
    if (had_key && test_get(base, 0) == nullptr)
        as_words(weak_table.dependent)[0] = as_bytes(weak_table.marker);
    return res;
}

// A block of one word lies wholly beyond its limit, and here no other follows it in its span. The
// blocks before it have all survived, so it is made old at once, while the marker stays young.
TEST_F(Kit, AMarkerStoredInADependentBlockOfOneWordIsNoticed)
{
    const size_t span_size = 32 * support::KiB;
    reopen("barrier=pages");
    test_format = support::Options().format;
    mps_fmt_t format = nullptr;
    mps_pool_t pool = nullptr;
    mps_ap_t ap = nullptr;
    support::Keywords methods = {KEYWORD(MPS_KEY_FMT_SCAN, scan_weak_table),
                                 KEYWORD(MPS_KEY_FMT_SKIP, test_skip)};
    ASSERT_OK(mps_fmt_create_k(&format, kit->arena, support::terminated(methods)));
    support::Keywords keywords = {KEYWORD(MPS_KEY_FORMAT, format),
                                  KEYWORD(MPS_KEY_AWL_FIND_DEPENDENT, find_dependent)};
    ASSERT_OK(mps_pool_create_k(&pool, kit->arena, mps_class_awl(), support::terminated(keywords)));
    support::Keywords rank = {KEYWORD(MPS_KEY_RANK, mps_rank_weak())};
    ASSERT_OK(mps_ap_create_k(&ap, pool, support::terminated(rank)));
    const auto add_block = [&] {
        char **const block = as_words(mps_new_block(kit, 0, sizeof(char *)));
        *block = as_bytes(root[0]);
        root[0] = block;
        return reinterpret_cast<uintptr_t>(block) % span_size;
    };
    mps_arena_park(kit->arena);
    for (size_t i = 0; i < 40000; i++)
        add_block();
    collect();
    mps_arena_release(kit->arena);
    collect_minor();
    mps_arena_park(kit->arena);
    for (int ends = 0; ends < 2;) // The first span may be an old one, with a hole.
        ends += add_block() == span_size - 32;
    root[1] = weak_table.dependent = mps_new_block(kit, 0, sizeof(char *));
    add_block();
    root[2] = weak_table.marker = mps_new_atomic_block(kit, 0, 8);
    root[3] = support::Heap::make_in(ap, 1, 1);
    test_slots(root[3])[0] = test_tagged(support::Heap::make_in(ap, 2, 1));
    root[4] = mps_new_record(kit, 0, 0, 1, 0);
    mps_set(kit, root[4], 0, root[2]);
    collect();
    EXPECT_EQ(as_words(root[1])[0], root[2]);
    root[2] = root[3] = nullptr;
    mps_arena_release(kit->arena);
    collect_minor();
    EXPECT_EQ(mps_get(root[4], 0), weak_table.marker);
    mps_ap_destroy(ap);
    mps_pool_destroy(pool);
    mps_fmt_destroy(format);
}

TEST_F(Kit, AFewRecordsStayPutRatherThanHaveManyBlocksScannedTwice)
{
    const size_t count = 500;
    for (const bool many_blocks : {false, true}) {
        reopen("");
        std::vector<mps_word_t> places;
        root[0] = mps_new_vector(kit, 0, count, nullptr);
        for (size_t i = 0; i < count; i++) {
            mps_set(kit, root[0], i, box(1));
            places.push_back(place_of(mps_get(root[0], i)));
        }
        do
            mps_new_block(kit, 0, 400);
        while (many_blocks && mps_collections(kit->arena) == 0);
        if (!many_blocks)
            collect_minor();
        size_t moved = 0;
        for (size_t i = 0; i < count; i++)
            moved += place_of(mps_get(root[0], i)) != places[i];
        EXPECT_EQ(moved, many_blocks ? 0 : count);
    }
}

// Blocks and records in a random graph. Each node has a number, and then links to inner bytes of
// blocks or to records. The model knows which number each link should lead to.
class BlockGraph : public Kit, public testing::WithParamInterface<const char *>
{
public:
    struct Link {
        long node = -1;
        size_t offset = 0;
    };
    static constexpr size_t width = 20000;
    std::vector<std::vector<Link>> links;
    std::vector<bool> is_record;
    std::mt19937 random{20261224};

    char *make()
    {
        const size_t count = random() % 500 == 0 ? 3000 : random() % 6;
        is_record.push_back(random() % 8 == 0);
        links.emplace_back(is_record.back() ? 0 : count);
        mps_value_t node = is_record.back() ? box(0) : mps_new_block(kit, 0, 8 * (1 + count));
        *static_cast<mps_value_t *>(node) = mps_from_int(long(links.size() - 1));
        return as_bytes(node);
    }

    static long number_of(char *node) { return mps_to_int(*reinterpret_cast<mps_value_t *>(node)); }

    void link(char *from, char *to)
    {
        std::vector<Link> &own = links[number_of(from)];
        if (own.empty())
            return;
        const size_t index = random() % 2 == 0 ? own.size() - 1 : random() % own.size();
        own[index] = {number_of(to), random() % (8 * (1 + links[number_of(to)].size()) + 1)};
        as_words(from)[1 + index] = to + own[index].offset;
    }

    void check()
    {
        std::vector<char *> stack(as_words(root[0]), as_words(root[0]) + width);
        std::vector<bool> seen(links.size());
        while (!stack.empty()) {
            char *const node = stack.back();
            stack.pop_back();
            const long number = number_of(node);
            for (size_t i = 0; !seen.at(number) && i < links[number].size(); i++) {
                const Link &expected = links[number][i];
                if (expected.node < 0)
                    continue;
                stack.push_back(as_words(node)[1 + i] - expected.offset);
                ASSERT_EQ(number_of(stack.back()), expected.node);
            }
            seen[number] = true;
        }
    }
};

TEST_P(BlockGraph, KeepsAllThatIsReachable)
{
    reopen(GetParam());
    root[0] = mps_new_block(kit, 0, width * sizeof(char *));
    char **const table = as_words(root[0]);
    for (size_t step = 0; step < 12 * width; step++) {
        char *const node = make();
        if (step >= width) {
            link(node, table[random() % width]);
            link(table[random() % width], random() % 3 == 0 ? node : make());
        }
        table[step < width ? step : random() % width] = node;
        if (step % (5 * width) == 2 * width)
            collect();
    }
    check();
}

INSTANTIATE_TEST_SUITE_P(Settings, BlockGraph,
                         testing::Values("threads=1,stress=512K", "threads=3,stress=2M",
                                         "threads=2,pause=0.1ms,stress=512K"));

} // namespace
