// inspection_test.cpp: the census, and why an object is alive.
#include "child.h"
#include "heap.h"
#include "process.h"

#include "mpscmvff.h"
#include "mpscsnc.h"
#include "mpsinspect.h"

#include <atomic>
#include <deque>
#include <random>
#include <thread>

namespace
{

using namespace support;

// An object's id is its type. The last four fix their first two slots in their own ways.
enum Type : mps_word_t { TYPELESS, NODE, LEAF, PAIR, OR_PAIR, AND_PAIR, EPHEMERON, TYPE_COUNT };

char type_records[TYPE_COUNT];
mps_res_t scan_result = MPS_RES_OK;

mps_addr_t type_of(mps_addr_t object)
{
    return test_is_real(object) && test_id(object) != TYPELESS ? &type_records[test_id(object)]
                                                               : nullptr;
}

mps_res_t scan_one(mps_ss_t ss, mps_addr_t object)
{
    auto *slots = reinterpret_cast<mps_addr_t *>(test_slots(object));
    mps_ephemeron_t state = MPS_EPHEMERON_LIVE;
    switch (test_id(object)) {
    case PAIR:
        return mps_fix_weak_pair(ss, object, &slots[0], &slots[1]);
    case OR_PAIR:
        return mps_fix_weak_or_pair(ss, object, &slots[0], &slots[1]);
    case AND_PAIR:
        return mps_fix_weak_and_pair(ss, object, &slots[0], &slots[1]);
    case EPHEMERON:
        require(mps_fix_ephemeron(&state, ss, object, &slots[0]), "mps_fix_ephemeron");
        return state == MPS_EPHEMERON_WAITING ? MPS_RES_OK : test_scan_slots(ss, object, 1, 2);
    default:
        return test_scan_slots(ss, object, 0, test_slot_count(object));
    }
}

mps_res_t scan_typed(mps_ss_t ss, mps_addr_t base, mps_addr_t limit)
{
    mps_res_t res = scan_result;
    for (; base < limit && res == MPS_RES_OK; base = test_skip(base))
        if (test_is_real(base))
            res = scan_one(ss, base);
    return res;
}

template <typename Print> std::string printed(Print print, mps_res_t expected = MPS_RES_OK)
{
    char *bytes = nullptr;
    size_t size = 0;
    FILE *stream = open_memstream(&bytes, &size);
    EXPECT_EQ(print(stream), expected);
    (void)std::fclose(stream);
    std::string text(bytes, size);
    std::free(bytes);
    return text;
}

void name(mps_addr_t address, const char *label)
{
    mps_telemetry_label(address, mps_telemetry_intern(label));
}

// Registers the calling thread and its stack while it is in scope.
struct ThreadWithStack {
    explicit ThreadWithStack(mps_arena_t arena)
    {
        require(mps_thread_reg(&thread, arena), "mps_thread_reg");
        require(mps_root_create_thread(&root, arena, thread, nullptr), "mps_root_create_thread");
    }
    ~ThreadWithStack()
    {
        mps_root_destroy(root);
        mps_thread_dereg(thread);
    }
    mps_thr_t thread = nullptr;
    mps_root_t root = nullptr;
};

using Edges = std::vector<mps_edge_t>;
using Objects = std::vector<mps_addr_t>;

// The arena is parked, so plain pointers stay good unless a test collects.
class Inspection : public HeapTest
{
protected:
    Inspection() { start(); }

    void start(const Options &options = {})
    {
        reopen(options);
        mps_arena_park(arena);
        Keywords keywords = {KEYWORD(MPS_KEY_FMT_HEADER_SIZE, test_format.header),
                             KEYWORD(MPS_KEY_FMT_SCAN, scan_typed),
                             KEYWORD(MPS_KEY_FMT_SKIP, test_skip),
                             KEYWORD(MPS_KEY_FMT_FWD, test_forward),
                             KEYWORD(MPS_KEY_FMT_ISFWD, test_is_forwarded),
                             KEYWORD(MPS_KEY_FMT_PAD, test_pad),
                             KEYWORD(MPS_KEY_FMT_CLASS, type_of)};
        require(mps_fmt_create_k(&typed, arena, terminated(keywords)), "mps_fmt_create_k");
        on_close([made = typed] { mps_fmt_destroy(made); });
        pool = typed_pool(mps_class_amc());
        ap = new_ap(pool);
        name(&type_records[NODE], "node");
        name(&type_records[LEAF], "leaf");
    }

    mps_pool_t typed_pool(mps_pool_class_t pool_class)
    {
        return new_pool(pool_class, {KEYWORD(MPS_KEY_FORMAT, typed)});
    }

    mps_addr_t object(Type type, mps_addr_t first = nullptr, mps_addr_t second = nullptr)
    {
        mps_addr_t made = make_in(ap, type, 2);
        set(made, 0, first);
        set(made, 1, second);
        return made;
    }

    mps_addr_t leaf() { return make_in(ap, LEAF); }

    std::vector<mps_census_entry_s> census()
    {
        size_t count = 0;
        std::vector<mps_census_entry_s> entries(TYPE_COUNT);
        EXPECT_OK(mps_arena_census(&count, entries.data(), entries.size(), arena));
        entries.resize(count);
        return entries;
    }

    // Leaves the chain in `links`, and returns its edges.
    Edges why(mps_addr_t address)
    {
        size_t length = 0;
        links.assign(256, {});
        EXPECT_OK(mps_why_alive(&length, links.data(), links.size(), arena, address));
        links.resize(length);
        Edges edges;
        for (const mps_link_s &link : links)
            edges.push_back(link.edge);
        return edges;
    }

    Objects path()
    {
        Objects objects;
        for (const mps_link_s &link : links)
            objects.push_back(link.object);
        return objects;
    }

    std::string story(mps_addr_t address, mps_res_t expected = MPS_RES_OK)
    {
        return printed([&](FILE *to) { return mps_why_alive_print(arena, address, to); }, expected);
    }

    mps_fmt_t typed = nullptr;
    mps_pool_t pool = nullptr;
    mps_ap_t ap = nullptr;
    std::vector<mps_link_s> links;
};

using Census = Inspection;
using WhyAlive = Inspection;

constexpr mps_edge_t EXACT = MPS_EDGE_EXACT;

TEST_F(Census, AnEmptyHeapHasNoEntries)
{
    EXPECT_TRUE(census().empty());
}

TEST_F(Census, CountsEachTypeAcrossPoolsWithMostBytesFirst)
{
    for (mps_pool_class_t pool_class :
         {mps_class_amcz(), mps_class_ams(), mps_class_awl(), mps_class_lo(), mps_class_snc()})
        make_in(new_ap(typed_pool(pool_class)), LEAF);
    make_in(ap, NODE, 0, 100 * KiB);
    make_in(ap, NODE);

    const auto entries = census();

    ASSERT_EQ(entries.size(), 2U);
    EXPECT_STREQ(entries[0].name, "node");
    EXPECT_EQ(entries[0].type, &type_records[NODE]);
    EXPECT_EQ(entries[0].pool, pool);
    EXPECT_EQ(entries[0].objects, 2U);
    EXPECT_EQ(entries[0].bytes, 100 * KiB + 2 * test_size_for(0, 0));
    EXPECT_EQ(entries[1].objects, 5U);
    EXPECT_TRUE(is_object(entries[1].example, LEAF));
}

TEST_F(Census, TypelessObjectsAreCountedByPool)
{
    make(1, 0, 64);
    make_in(ap, TYPELESS);
    const auto entries = census();
    ASSERT_EQ(entries.size(), 2U);
    EXPECT_EQ(entries[0].pool, amc);
    EXPECT_EQ(entries[1].pool, pool);
    EXPECT_EQ(entries[1].type, nullptr);
    EXPECT_EQ(entries[1].name, nullptr);
}

TEST_F(Census, DeadObjectsCountUntilTheyAreCollected)
{
    root_to(leaf());
    leaf();
    EXPECT_EQ(census().at(0).objects, 2U);
    ASSERT_OK(mps_arena_collect(arena));
    EXPECT_EQ(census().at(0).objects, 1U);
}

TEST_F(Census, StoresOnlyAsManyEntriesAsFit)
{
    for (int i = 0; i < 300; i++)
        make_in(new_ap(mps_class_ams()), 0, 0, 8 * static_cast<size_t>(i * 7 % 300));
    mps_census_entry_s entries[3] = {};
    size_t count = 0;
    ASSERT_OK(mps_arena_census(&count, entries, 2, arena));
    EXPECT_EQ(count, 300U);
    EXPECT_EQ(entries[0].bytes, test_size_for(0, 299 * sizeof(mps_word_t)));
    EXPECT_EQ(entries[1].bytes, test_size_for(0, 298 * sizeof(mps_word_t)));
    EXPECT_EQ(entries[2].objects, 0U);
}

TEST_F(Census, TheExampleIsNeitherAlwaysTheOldestNorAlwaysTheNewest)
{
    Objects made;
    for (int i = 0; i < 10000; i++)
        made.push_back(leaf());
    int in_the_middle = 0;
    for (int i = 0; i < 20; i++) {
        const auto place = std::find(made.begin(), made.end(), census().at(0).example);
        in_the_middle += place > made.begin() + 100 && place < made.end() - 100;
    }
    EXPECT_GE(in_the_middle, 15);
}

TEST_F(Census, PrintsNamesAndTheTotalOfAllRows)
{
    object(NODE, leaf());
    const std::string text =
        printed([&](FILE *to) { return mps_arena_census_print(arena, 1, to); });
    EXPECT_TRUE(mentions(text, " 1            32  node\n"));
    EXPECT_TRUE(mentions(text, " 2            48  in all"));
    EXPECT_FALSE(mentions(text, "leaf"));
}

TEST_F(Inspection, AStreamThatFailsGivesAResultCode)
{
    FILE *full = std::fopen("/dev/full", "w");
    ASSERT_NE(full, nullptr);
    EXPECT_EQ(mps_arena_census_print(arena, 0, full), MPS_RES_IO);
    EXPECT_EQ(mps_why_alive_print(arena, leaf(), full), MPS_RES_IO);
    EXPECT_EQ(mps_arena_stats_print(arena, full), MPS_RES_IO);
    (void)std::fclose(full);
}

TEST_F(WhyAlive, NamesTheRootAndDescribesEachObject)
{
    Options options;
    options.format.header = 8;
    start(options);
    mps_addr_t target = leaf();
    mps_addr_t holder = object(NODE, target);
    mps_root_t root = nullptr;
    ASSERT_OK(mps_root_create_table(&root, arena, mps_rank_exact(), 0, &holder, 1));
    name(root, "globals");

    ASSERT_EQ(why(test_block(target)), (Edges{EXACT, EXACT}));
    EXPECT_EQ(path(), (Objects{holder, target}));
    EXPECT_EQ(links[0].root, root);
    EXPECT_EQ(links[1].root, nullptr);
    EXPECT_EQ(links[0].type, &type_records[NODE]);
    EXPECT_EQ(links[0].size, test_size(holder));
    EXPECT_EQ(links[1].pool, pool);
    EXPECT_TRUE(mentions(story(target), "root globals"));
    EXPECT_TRUE(mentions(story(target), "leaf"));

    mps_root_destroy(root);
    EXPECT_EQ(mps_telemetry_name(root), nullptr);
    EXPECT_EQ(why(target), Edges{});
    EXPECT_TRUE(mentions(story(target), "Nothing holds"));
}

TEST_F(WhyAlive, EveryChainInARandomGraphIsRealAndShortest)
{
    const unsigned seed = 8;
    SCOPED_TRACE("seed " + std::to_string(seed));
    std::mt19937 random(seed); // NOLINT(cert-msc32-c,cert-msc51-cpp): it must repeat.
    const mps_ap_t aps[] = {ap, new_ap(typed_pool(mps_class_ams()))};
    const size_t count = 600;
    mps_addr_t *nodes = new_roots(count, mps_rank_weak());
    for (size_t i = 0; i < count; i++)
        nodes[i] = make_in(aps[i % 2], NODE, 2);
    std::vector<size_t> edges;
    for (size_t i = 0; i < 2 * count; i++) {
        edges.push_back(random() % count);
        set(nodes[i / 2], i % 2, nodes[edges[i]]);
    }
    std::vector<size_t> depth(count);
    depth[0] = 1;
    for (std::deque<size_t> queue = {0}; !queue.empty(); queue.pop_front())
        for (const size_t next : {edges[2 * queue[0]], edges[2 * queue[0] + 1]})
            if (depth[next] == 0) {
                depth[next] = depth[queue[0]] + 1;
                queue.push_back(next);
            }
    root_to(nodes[0]);

    for (size_t i = 0; i < count; i++) {
        ASSERT_EQ(why(nodes[i]).size(), depth[i]);
        for (size_t k = 1; k < links.size(); k++)
            ASSERT_TRUE(test_get(links[k - 1].object, 0) == links[k].object ||
                        test_get(links[k - 1].object, 1) == links[k].object);
    }
    ASSERT_OK(mps_arena_collect(arena));
    for (size_t i = 0; i < count; i++)
        ASSERT_EQ(nodes[i] == nullptr ? 0 : why(nodes[i]).size(), depth[i]);
}

TEST_F(WhyAlive, ALongChainIsCountedInFullStoredFromTheRootAndPrintedInBrief)
{
    mps_addr_t tail = leaf();
    mps_addr_t &head = root_to(tail);
    for (int i = 1; i < 200000; i++)
        head = object(NODE, head);
    mps_link_s first[2] = {};
    size_t length = 0;
    ASSERT_OK(mps_why_alive(&length, first, 1, arena, tail));
    EXPECT_EQ(length, 200000U);
    EXPECT_EQ(first[0].object, head);
    EXPECT_EQ(first[1].object, nullptr);
    EXPECT_LT(story(tail).size(), 4 * KiB);
    EXPECT_TRUE(mentions(story(tail), "leaf"));
}

TEST_F(WhyAlive, AnAmbiguousWordHoldsByAnInteriorPointerUnlessThePoolForbidsIt)
{
    mps_addr_t held = object(NODE);
    mps_addr_t loose =
        make_in(new_ap(new_pool(mps_class_amc(), {KEYWORD(MPS_KEY_INTERIOR, 0)})), 0);
    root_to(test_slots(held), mps_rank_ambig());
    root_to(&test_block(loose)->id, mps_rank_ambig());
    EXPECT_EQ(why(held), Edges{MPS_EDGE_AMBIGUOUS});
    EXPECT_EQ(why(loose), Edges{});
}

TEST_F(WhyAlive, WeakReferencesAreNeitherFollowedNorSplatted)
{
    mps_addr_t target = leaf();
    mps_addr_t table = make_in(new_ap(mps_class_awl(), mps_rank_weak()), 0, 1);
    mps_addr_t mixed = make(0, 2);
    test_block(mixed)->descriptor |= TEST_HALF_WEAK;
    set(root_to(table), 0, target);
    set(root_to(mixed), 1, target);
    root_to(object(AND_PAIR, mixed, target));
    const mps_addr_t &weak = root_to(target, mps_rank_weak());

    EXPECT_EQ(why(target), Edges{});
    EXPECT_EQ((Objects{weak, test_get(table, 0), test_get(mixed, 1)}), Objects(3, target));
    EXPECT_EQ(mps_collections(arena), 0U);
}

TEST_F(WhyAlive, APairsValueIsHeldThroughTheFurtherOfKeyAndHolder)
{
    mps_message_type_enable(arena, mps_message_type_ephemeron());
    for (const Type type : {PAIR, OR_PAIR, EPHEMERON}) {
        mps_addr_t key = leaf();
        mps_addr_t value = leaf();
        mps_addr_t holder = object(type, key, value);
        mps_addr_t *roots = new_roots(2);

        roots[0] = holder;
        roots[1] = object(NODE, key);
        ASSERT_EQ(why(value), (Edges{EXACT, EXACT, MPS_EDGE_PAIR_KEY}));
        EXPECT_EQ(links[1].object, key);
        EXPECT_EQ(links[2].other, holder);

        roots[0] = object(NODE, holder);
        roots[1] = key;
        ASSERT_EQ(why(value), (Edges{EXACT, EXACT, MPS_EDGE_PAIR_HOLDER}));
        EXPECT_EQ(links[1].object, holder);
        EXPECT_EQ(links[2].other, key);
    }
}

TEST_F(WhyAlive, APairDoesNotHoldAValueThatAloneReachesItsKey)
{
    mps_addr_t key = leaf();
    mps_addr_t value = object(NODE, key);
    root_to(object(PAIR, key, value));
    EXPECT_EQ(why(value), Edges{});
}

TEST_F(WhyAlive, AnImmediateKeyIsLiveAndEitherHalfOfAnOrPairHoldsTheOther)
{
    mps_addr_t value = leaf();
    mps_addr_t key = leaf();
    root_to(object(PAIR, nullptr, value));
    root_to(object(OR_PAIR, key, value));
    EXPECT_EQ(why(key), (Edges{EXACT, MPS_EDGE_PAIR_HOLDER, MPS_EDGE_PAIR_KEY}));
}

TEST_F(WhyAlive, AnEphemeronThatWillFireHoldsItsKeyAndValue)
{
    mps_addr_t key = leaf();
    mps_addr_t value = leaf();
    root_to(object(EPHEMERON, key, value));
    EXPECT_EQ(why(key), (Edges{EXACT, EXACT})) << "It cannot fire while its message is disabled.";
    mps_message_type_enable(arena, mps_message_type_ephemeron());
    EXPECT_EQ(why(key), (Edges{EXACT, MPS_EDGE_EPHEMERON}));
    ASSERT_EQ(why(value), (Edges{EXACT, MPS_EDGE_EPHEMERON}));
    EXPECT_EQ(links[1].other, key);
}

TEST_F(WhyAlive, ADeadMournerWithALossStartsAChainWhileMourningIsEnabled)
{
    mps_addr_t target = leaf();
    mps_addr_t watched = leaf();
    mps_addr_t mourner = make(0, 2);
    test_block(mourner)->descriptor |= TEST_HALF_WEAK;
    set(mourner, 0, target);
    set(mourner, 1, watched);
    ASSERT_OK(mps_mourn(arena, &mourner));
    EXPECT_EQ(why(target), Edges{});

    mps_message_type_enable(arena, mps_message_type_mourning());
    EXPECT_EQ(why(target), (Edges{MPS_EDGE_MOURNING, EXACT}));
    EXPECT_TRUE(mentions(story(target), "mourning"));
    EXPECT_EQ(why(watched), Edges{});
    root_to(watched);
    EXPECT_EQ(why(target), Edges{});
}

TEST_F(WhyAlive, AnObjectHasAChainJustIfAFullCollectionKeepsIt)
{
    for (unsigned seed = 0; seed < 100; seed++) {
        SCOPED_TRACE(seed);
        start();
        for (const mps_message_type_t type :
             {mps_message_type_mourning(), mps_message_type_finalization()})
            mps_message_type_enable(arena, type);
        std::mt19937 random(seed);
        const Type types[] = {NODE, PAIR, OR_PAIR, AND_PAIR, EPHEMERON};
        const size_t count = 24;
        mps_addr_t *nodes = new_roots(count, mps_rank_weak());
        for (size_t i = 0; i < count; i++)
            nodes[i] = object(types[random() % std::size(types)]);
        for (size_t i = 0; i < 2 * count; i++)
            set(nodes[i / 2], i % 2, nodes[random() % count]);
        for (size_t i = 0; i < 2; i++)
            root_to(nodes[i]);
        ASSERT_OK(mps_finalize(arena, &nodes[2]));
        for (size_t i = 3; i < 12; i++)
            ASSERT_OK(mps_mourn(arena, &nodes[i]));

        std::vector<bool> has_chain(count);
        for (size_t i = 0; i < count; i++)
            has_chain[i] = !why(nodes[i]).empty();
        ASSERT_OK(mps_arena_collect(arena));
        for (size_t i = 0; i < count; i++)
            ASSERT_EQ(has_chain[i], nodes[i] != nullptr) << i;
    }
}

TEST_F(WhyAlive, APinStartsAChain)
{
    mps_addr_t target = leaf();
    mps_addr_t holder = object(NODE, target);
    ASSERT_OK(mps_pin(arena, &holder));
    EXPECT_EQ(why(target), (Edges{MPS_EDGE_PIN, EXACT}));
    ASSERT_OK(mps_unpin(arena, &holder));
    EXPECT_EQ(why(target), Edges{});
}

TEST_F(WhyAlive, ARegistrationHoldsAnObjectAndThenItsMessageDoesUntilDiscarded)
{
    mps_message_type_enable(arena, mps_message_type_finalization());
    const mps_addr_t &target = root_to(leaf(), mps_rank_weak());
    mps_addr_t holder = object(NODE, target);
    ASSERT_OK(mps_finalize(arena, &holder));
    mps_addr_t &root = root_to(object(NODE, holder));
    EXPECT_EQ(why(target), (Edges{EXACT, EXACT, EXACT}));
    root = nullptr;
    EXPECT_EQ(why(target), (Edges{MPS_EDGE_FINALIZATION, EXACT}));

    ASSERT_OK(mps_arena_collect(arena));
    EXPECT_EQ(why(target), (Edges{MPS_EDGE_MESSAGE, EXACT}));
    mps_message_t message = nullptr;
    ASSERT_TRUE(mps_message_get(&message, arena, mps_message_type_finalization()));
    EXPECT_EQ(why(target), (Edges{MPS_EDGE_MESSAGE, EXACT}));
    mps_message_discard(arena, message);
    EXPECT_EQ(why(target), Edges{});
}

TEST_F(WhyAlive, AnObjectInAStackPoolStartsAChain)
{
    mps_addr_t target = leaf();
    mps_addr_t frame = make_in(new_ap(mps_class_snc()), 0, 1);
    set(frame, 0, target);
    ASSERT_EQ(why(target), (Edges{MPS_EDGE_UNCOLLECTED, EXACT}));
    EXPECT_EQ(links[0].object, frame);
}

TEST_F(WhyAlive, TheCallersOwnStackIsTheLastResort)
{
    scan_stack();
    mps_addr_t volatile target = leaf();
    EXPECT_EQ(why(target), Edges{MPS_EDGE_AMBIGUOUS});
    mps_addr_t volatile holder = object(NODE, target);
    EXPECT_EQ(why(target), (Edges{MPS_EDGE_AMBIGUOUS, EXACT}));
    root_to(object(NODE, holder));
    EXPECT_EQ(why(target), (Edges{EXACT, EXACT, EXACT}));
}

TEST_F(WhyAlive, AnotherThreadsStackIsARootLikeAnyOther)
{
    mps_addr_t target = leaf();
    root_to(object(NODE, target));
    std::atomic<mps_root_t> stack{nullptr};
    std::thread other([&] {
        mps_addr_t volatile held = target;
        const ThreadWithStack registered(arena);
        for (stack = registered.root; stack != nullptr && held != nullptr;)
            std::this_thread::yield();
    });
    while (stack == nullptr)
        std::this_thread::yield();
    EXPECT_EQ(why(target), Edges{MPS_EDGE_AMBIGUOUS});
    EXPECT_EQ(links.empty() ? nullptr : links[0].root, stack);
    stack = nullptr;
    other.join();
}

TEST_F(WhyAlive, AnAddressInNoCollectedObjectIsRefused)
{
    mps_addr_t block = nullptr;
    ASSERT_OK(mps_alloc(&block, new_pool(mps_class_mvff()), 16));
    size_t length = 7;
    for (mps_addr_t address : Objects{nullptr, &length, block, test_skip(leaf())}) {
        EXPECT_EQ(mps_why_alive(&length, nullptr, 0, arena, address), MPS_RES_PARAM);
        EXPECT_TRUE(mentions(story(address, MPS_RES_PARAM), "no object"));
    }
    EXPECT_EQ(length, 7U);
}

TEST_F(WhyAlive, AScanMethodsFailureIsPassedOn)
{
    mps_addr_t target = leaf();
    root_to(object(NODE, target));
    size_t length = 0;
    scan_result = MPS_RES_LIMIT;
    EXPECT_EQ(mps_why_alive(&length, nullptr, 0, arena, target), MPS_RES_LIMIT);
    scan_result = MPS_RES_OK;
    EXPECT_EQ(why(target).size(), 2U);
}

#ifndef _WIN32
#if !defined(__SANITIZE_ADDRESS__) && !defined(__SANITIZE_THREAD__) // They need address space.
TEST_F(WhyAlive, WithoutMemoryForTheSearchItFailsAndTheHeapIsUnharmed)
{
    mps_addr_t &head = root_to(nullptr);
    grow_list(head, amc_ap, 100000);
    mps_addr_t unreachable = leaf();
    EXPECT_TRUE(passes_in_child([&] {
        const rlimit limit = {mapped_bytes() + MiB, RLIM_INFINITY};
        ASSERT_EQ(setrlimit(RLIMIT_AS, &limit), 0);
        EXPECT_TRUE(mentions(story(unreachable, MPS_RES_MEMORY), "Memory ran out"));
        EXPECT_EQ(why(head), Edges{EXACT});
        collect();
        EXPECT_EQ(list_length(head), 100000U);
    }));
}
#endif
#endif

TEST_F(Inspection, AnswersHoldWhileAnotherThreadAllocatesAndCollects)
{
    mps_addr_t anchor = make_in(new_ap(typed_pool(mps_class_ams())), NODE);
    set(root_to(make(0, 1)), 0, anchor);
    std::atomic<bool> done{false};
    size_t made = 0;
    const mps_word_t before = test_size_for(0, 0) + test_size_for(1, 0);
    mps_arena_release(arena);
    std::thread other([&] {
        const ThreadWithStack registered(arena);
        for (; !done; made += test_size_for(0, 0))
            leaf();
    });
    mps_stats_s stats = {};
    for (int round = 0; round < 10 || stats.collections < 3; round++) {
        mps_arena_stats(&stats, sizeof stats, arena);
        EXPECT_LE(stats.live, stats.in_use);
        EXPECT_NE(why(anchor), Edges{});
        const auto entries = census();
        EXPECT_EQ(std::count_if(entries.begin(), entries.end(),
                                [&](const auto &entry) { return entry.example == anchor; }),
                  1);
        std::this_thread::yield();
    }
    done = true;
    other.join();
    mps_arena_stats(&stats, sizeof stats, arena);
    EXPECT_GE(stats.allocated, before + made);
}

TEST_F(Inspection, LookingInTheMiddleOfACollectionDisturbsNothing)
{
    mps_addr_t &head = root_to(nullptr);
    grow_list(head, amc_ap, 50000);
    make_everything_old();
    mps_arena_pause_time_set(arena, 0);
    ASSERT_OK(mps_arena_start_collect(arena));
    for (int step = 0; step < 3; step++) {
        EXPECT_EQ(why(test_get(head, 0)).size(), 2U);
        EXPECT_EQ(census().at(0).objects, 50000U);
        mps_arena_step(arena, 0, 0);
    }
    mps_arena_park(arena);
    EXPECT_EQ(list_length(head), 50000U);
}

TEST_F(WhyAlive, TheDebuggersCallFindsTheArenaAndNeverWaitsForIt)
{
    const Heap other;
    static mps_addr_t target;
    target = root_to(make(1, 1));
    EXPECT_TRUE(mentions(run_in_child([] { mps_why(target); }).errors, "exact reference"));
    EXPECT_TRUE(mentions(run_in_child([] { mps_why(&target); }).errors, "no object"));
    const Outcome inside = run_in_child([&] {
        test_format.on_scan = [](mps_addr_t) { mps_why(target); };
        collect();
    });
    EXPECT_EQ(inside.status, 0);
    EXPECT_TRUE(mentions(inside.errors, "inside the library"));
}

} // namespace
