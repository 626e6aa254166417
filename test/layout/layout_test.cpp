// layout_test.cpp: what a declared layout gives its client, beyond tracing the same as methods.
#include "described.h"

#include "child.h"
#include "mpscsnc.h"

#include <csignal>
#include <cstring>
#include <map>
#include <sys/mman.h>

namespace layout
{
namespace
{

struct Layout : testing::Test, DescribedHeap, Sample {
    Word number(Word value) const { return put({BYTES | 8 << 8, value}); }
    Word cons(Word first, Word second) const { return put({PAIR, first, second}); }
    static void *address(Word word) { return words(word); }

    void declare_verified(support::Keywords keywords = {})
    {
        support::Options options;
        options.settings = "verify=1";
        reopen(options);
        declare(layout, std::move(keywords));
    }
};

TEST_F(Layout, TheDescriptionIsCopied)
{
    {
        auto other = std::make_unique<Sample>();
        std::string name = "a name that is not kept in place";
        other->pair.name = name.c_str();
        declare(other->layout);
        name.assign(name.size(), '?');
        other->cdr.offset = other->car.offset = 0;
    }
    Word *const root = new_values(1);
    *root = cons(1, number(42));

    collect_parked();

    EXPECT_EQ(words(words(*root)[2])[1], 42U);
    EXPECT_STREQ(mps_fmt_kind_name(declared, address(*root)), "a name that is not kept in place");
}

// An instance's second word is its class, whose own second word is the instance's size.
TEST_F(Layout, ATransformCanReshapeAClassTogetherWithItsInstances)
{
    constexpr size_t count = 300;
    car.name = "class";
    pair.size = in(MPS_IN_CLASS, bits(8, 0, 64));
    layout.class_address = bits(8, 0, 64);
    for (const bool frozen : {false, true}) {
        declare_verified();
        Word *const roots = new_values(count);
        roots[0] = number(3 * sizeof(Word));
        for (size_t i = 1; i < count; i++)
            roots[i] = put({PAIR, roots[0], 2 * i + 1});
        if (frozen)
            require(mps_arena_freeze(arena), "mps_arena_freeze");
        put({PAIR, roots[0], 1}); // Dead, so the client does not know to replace it.
        const Word reshaped = number(5 * sizeof(Word));
        std::vector<mps_addr_t> olds, news = {address(reshaped)};
        for (size_t i = 0; i < count; i++) {
            olds.push_back(address(roots[i]));
            if (i > 0)
                news.push_back(address(put({PAIR, reshaped, words(roots[i])[2], 0, 0})));
        }
        mps_transform_t transform = nullptr;
        mps_bool_t applied = 0;
        ASSERT_OK(mps_transform_create(&transform, arena));
        ASSERT_OK(mps_transform_add_oldnew(transform, olds.data(), news.data(), count));

        ASSERT_OK(mps_transform_apply(&applied, transform));

        mps_transform_destroy(transform);
        EXPECT_TRUE(applied);
        for (size_t i = 1; i < count; i++) {
            ASSERT_EQ(words(roots[i])[1], roots[0]);
            ASSERT_EQ(words(roots[i])[2], 2 * i + 1);
            ASSERT_EQ(mps_fmt_skip(declared, address(roots[i])), words(roots[i]) + 5);
        }
    }
}

TEST_F(Layout, AShortageCreatesNothing)
{
    std::vector<mps_kind_s> many;
    for (Word tag = 0; tag < 250; tag++)
        many.push_back(kind("one of many", tag, constant(16)));
    layout.kinds = many.data();
    layout.kind_count = many.size();
    mps_arena_spare_set(arena, 0);
    ASSERT_OK(mps_arena_commit_limit_set(arena, mps_arena_committed(arena)));

    EXPECT_EQ(mps_fmt_create_layout(&declared, arena, &layout, nullptr), MPS_RES_COMMIT_LIMIT);
    EXPECT_EQ(declared, nullptr);
}

TEST_F(Layout, AnObjectOfOneWordCanMove)
{
    declare(layout);
    Word *const roots = new_values(2);
    const Word before = roots[0] = roots[1] = put({VECTOR});

    collect_parked();

    EXPECT_NE(roots[0], before);
    EXPECT_EQ(roots[1], roots[0]);
    EXPECT_EQ(words(roots[0])[0], Word{VECTOR});
}

TEST_F(Layout, TagsBeyondAnyTableFindTheirKinds)
{
    layout.tag = bits(0, 8, 56);
    pair.tag = Word{1} << 50;
    layout.kind_count = 1;
    declare(layout);
    Word *const root = new_values(1);
    *root = put({pair.tag << 8, 1, put({pair.tag << 8, 43, 1})});
    const Word before = words(*root)[2];

    collect_parked();

    EXPECT_NE(words(*root)[2], before);
    EXPECT_EQ(words(words(*root)[2])[1], 43U);
}

// In these two, an empty vector still has a slot before its items.
TEST_F(Layout, ACountBelowZeroTakesNothingFromTheFieldBefore)
{
    const mps_field_s fields[] = {field("name", 8), field("items", 16, bits(0, 8, 56, 0, -1))};
    vector = kind("vector", VECTOR, bits(0, 8, 56, 8, 16), fields, 2);
    declare(layout);
    Word *const root = new_values(1), *const weak = new_values(1, mps_rank_weak());
    *root = put({VECTOR, *weak = number(42)});

    collect_parked();

    EXPECT_EQ(words(*root)[1], *weak);
}

TEST_F(Layout, ASlotThatOnlyTheLeastSizeMakesRoomForIsTraced)
{
    const mps_field_s fields[] = {field("name", 8), field("items", 16, constant(MPS_TO_END))};
    vector = kind("vector", VECTOR, vector.size, fields, 2);
    layout.min_size = 16;
    declare(layout);
    Word *const root = new_values(1), *const weak = new_values(1, mps_rank_weak());
    *root = put({VECTOR, *weak = number(42)});

    collect_parked();

    EXPECT_EQ(words(*root)[1], *weak);
}

TEST_F(Layout, TheLastElementMayOverhangByWordsThatAreNotSlots)
{
    car.count = constant(2);
    car.stride = constant(16);
    car.bitmap = constant(1);
    pair = kind("pair", PAIR, constant(32), halves, 1);
    declare_verified();
    Word *const root = new_values(1);
    *root = put({PAIR, number(1), 2, number(3)});

    collect_parked();

    EXPECT_EQ(words(words(*root)[1])[1], 1U);
    EXPECT_EQ(words(words(*root)[3])[1], 3U);
}

// Any part of an ephemeron stands for the whole, so each part would keep a bookmark of its own.
TEST_F(Layout, AHugeEphemeronThatIsFrozenLetsGoOfWhatIsOverwritten)
{
    const size_t length = 8 * KiB;
    const mps_field_s fields[] = {field("key", 8, {}, MPS_FIELD_EPHEMERON),
                                  field("values", 16, constant(MPS_TO_END))};
    pair = kind("ephemeron", PAIR, vector.size, fields, 2);
    pair.fired = "vector";
    declare(layout, {KEYWORD(MPS_KEY_FMT_BARRIER, 1)});
    Word *const root = new_values(1), *const weak = new_values(1, mps_rank_weak());
    *root = put({PAIR | length << 8}, 1 + length);
    ASSERT_OK(mps_arena_freeze(arena));
    MPS_STORE(arena, words(*root)[length], *weak = number(42));
    MPS_STORE(arena, words(*root)[2], 1);
    collect_parked();
    ASSERT_EQ(words(*root)[length], *weak);

    MPS_STORE(arena, words(*root)[length], 1);
    collect_parked();

    EXPECT_EQ(*weak, 0U);
}

TEST_F(Layout, ObjectsOfALayoutAndOfMethodsReferToEachOther)
{
    declare(layout);
    Word *const root = new_values(1);
    mps_addr_t middle = make(7, 1);
    test_slots(middle)[0] = number(42);
    *root = cons(reinterpret_cast<Word>(middle), 1);

    make_everything_old();

    middle = address(words(*root)[1]);
    ASSERT_TRUE(is_object(middle, 7));
    EXPECT_EQ(words(test_slots(middle)[0])[1], 42U);
}

TEST_F(Layout, ObjectsInAStackPoolAreRoots)
{
    declare(layout);
    const Word before = number(42);
    const Word frame = put_in(new_point(mps_class_snc()), {PAIR, before, 1});

    collect_parked();

    EXPECT_NE(words(frame)[1], before);
    EXPECT_EQ(words(words(frame)[1])[1], 42U);
}

TEST_F(Layout, WeakRankGivesDeadSlotsTheSplatValue)
{
    layout.values.splat = 99;
    declare(layout);
    Word *const strong = new_values(2), *const weak = new_values(1, mps_rank_weak());
    strong[0] = number(1);
    strong[1] = put_in(new_point(mps_class_awl(), mps_rank_weak()), {PAIR, strong[0], number(2)});
    *weak = number(3);

    collect_parked();

    EXPECT_EQ(words(strong[1])[1], strong[0]);
    EXPECT_EQ(words(strong[1])[2], 99U);
    EXPECT_EQ(*weak, 99U);
}

TEST_F(Layout, AnAmbiguousAreaHoldsByBoxedAndByBarePointers)
{
    const Word box = Word{0xFFFC} << 48;
    layout.values.tag_mask = Word{0xFFFF} << 48;
    layout.values.tags[0] = box;
    layout.values.tag_count = 1;
    declare(layout);
    Word *const ambiguous = new_values(3, mps_rank_ambig());
    Word *const weak = new_values(3, mps_rank_weak());
    const Word boxed = number(1), bare = number(2), other = number(3);
    ambiguous[0] = weak[0] = boxed | box;
    ambiguous[1] = bare + 9;
    ambiguous[2] = other | Word{0xFFFA} << 48;
    weak[1] = bare | box;
    weak[2] = other | box;

    collect_parked();

    EXPECT_EQ(weak[0], boxed | box);
    EXPECT_EQ(weak[1], bare | box);
    EXPECT_EQ(weak[2], 0U);
}

TEST_F(Layout, ScanningValuesNeedsALayout)
{
    Word area[1] = {};
    mps_root_t root = nullptr;

    EXPECT_MISUSE("has no layout", mps_root_create_area(&root, arena, mps_rank_exact(), 0, area,
                                                        area + 1, mps_scan_area_values, format);
                  collect());
}

TEST_F(Layout, MarkingWritesToNoObject)
{
    cdr.strength = MPS_FIELD_WEAK;
    declare(layout, {KEYWORD(MPS_KEY_FMT_BARRIER, 1)});
    mps_ap_t still = new_point(mps_class_ams());
    Word *const roots = new_values(2);
    const size_t length = 8 * KiB;
    roots[0] = put_in(still, {VECTOR | length << 8}, 1 + length);
    for (size_t i = 1; i <= length; i++)
        words(roots[0])[i] = roots[1] = put_in(still, {PAIR, roots[1], roots[0]});

    EXPECT_TRUE(support::passes_in_child([&] {
        const auto page = static_cast<Word>(sysconf(_SC_PAGESIZE));
        for (size_t i = 1; i <= length; i += 64)
            for (const Word word : {roots[0] + 8 * i, words(roots[0])[i]})
                ASSERT_EQ(mprotect(address(word / page * page), page, PROT_READ), 0);
        collect_parked();
        EXPECT_GE(stats().live, 32 * length);
    }));
}

#ifndef _WIN32
// The first read of the old class faults, and the handler stands for a thread that changes the
// object's class just then. Both classes make it 32 bytes, one in words and one in bytes.
TEST_F(Layout, AnObjectWhoseClassChangesAsItIsReadGetsItsKindAndItsSizeFromOneClass)
{
    static const Word new_class[] = {1, 32};
    static Word *old_class;
    static volatile Word object[4];
    old_class = static_cast<Word *>(
        mmap(nullptr, KiB, PROT_READ | PROT_WRITE, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0));
    ASSERT_NE(old_class, MAP_FAILED);
    old_class[1] = 4;
    struct sigaction change = {}, before = {};
    change.sa_handler = [](int) {
        object[1] = reinterpret_cast<Word>(new_class);
        mprotect(old_class, KiB, PROT_READ);
    };
    layout.class_address = bits(8, 0, 64);
    layout.kind_count = 2;
    for (const bool by_subtag : {false, true}) {
        kinds[0] = kind("in words", 0, in(MPS_IN_CLASS, bits(8, 0, 32, 8)));
        kinds[1] = kind("in bytes", by_subtag ? 0 : 1, in(MPS_IN_CLASS, bits(8, 0, 32)));
        layout.tag = by_subtag ? bits(0, 0, 8) : in(MPS_IN_CLASS, bits(0, 0, 8));
        if (by_subtag) {
            kinds[1].subtag = kinds[0].subtag = in(MPS_IN_CLASS, bits(0, 0, 8));
            kinds[1].first_subtag = kinds[1].last_subtag = 1;
        }
        declare(layout);
        object[1] = reinterpret_cast<Word>(old_class);
        Word *const base = const_cast<Word *>(object);
        ASSERT_EQ(mprotect(old_class, KiB, PROT_NONE), 0);

        ASSERT_EQ(sigaction(SIGSEGV, &change, &before), 0);
        const mps_addr_t limit = mps_fmt_skip(declared, base);
        ASSERT_EQ(sigaction(SIGSEGV, &before, nullptr), 0);

        EXPECT_TRUE(object[1] == reinterpret_cast<Word>(new_class));
        EXPECT_EQ(limit, base + 4) << by_subtag;
    }
    munmap(old_class, KiB);
}
#endif

TEST_F(Layout, PaddingStandsInForAnObjectAndIsWalkedOver)
{
    declare(layout);
    Word *const root = new_values(1);
    mps_addr_t block = nullptr;
    ASSERT_OK(mps_reserve(&block, point, 40));
    std::memset(block, 0xF0, 40);
    mps_fmt_pad(declared, block, 40);
    ASSERT_TRUE(mps_commit(point, block, 40));
    *root = cons(reinterpret_cast<Word>(block), 1);
    collect_parked();

    static std::map<std::string, size_t> sizes;
    sizes.clear();
    const auto count = [](mps_ss_t ss, void *base, void *limit, void *closure) {
        auto *const walked = static_cast<mps_fmt_t>(closure);
        for (void *object = base; object < limit; object = mps_fmt_skip(walked, object)) {
            const char *const name = mps_fmt_kind_name(walked, object);
            sizes[name != nullptr ? name : "padding"] +=
                static_cast<char *>(mps_fmt_skip(walked, object)) - static_cast<char *>(object);
        }
        return mps_fmt_scan(walked, ss, base, limit);
    };
    ASSERT_OK(mps_pool_walk(pool, count, declared));

    EXPECT_EQ(sizes, (std::map<std::string, size_t>{{"padding", 40}, {"pair", 24}}));
}

// Every minor collection scans the whole vector, and there is nothing else for the others to do.
TEST_F(Layout, ParallelTracersShareTheCardsOfOneOldVector)
{
    const size_t length = 256 * KiB, stride = 40503;
    support::Options options;
    options.settings = "threads=4,barrier=rescan";
    reopen(options);
    declare(layout);
    Word &vector = *new_values(1);
    vector = put({VECTOR | length << 8}, 1 + length);
    make_everything_old();
    const mps_word_t before = stats().pauses_by_kind[MPS_PAUSE_MINOR];
    for (size_t i = 0; i < length; i++) {
        const Word pair = cons(number(i), 1);
        words(vector)[1 + i * stride % length] = pair;
    }
    EXPECT_GT(stats().pauses_by_kind[MPS_PAUSE_MINOR], before);
    for (size_t i = 0; i < length; i++) {
        const Word pair = words(vector)[1 + i * stride % length];
        ASSERT_EQ(words(pair)[0], Word{PAIR});
        ASSERT_EQ(words(words(pair)[1])[1], i);
    }
}

// Several vectors share the same pairs, so tracers meet at each. With little room, some of those
// are copied and others marked where they are.
TEST_F(Layout, ParallelTracersAgreeOnEachObjectAsRoomRunsOut)
{
    const size_t vectors = 8, length = 48 * KiB;
    support::Options options;
    options.settings = "threads=4";
    reopen(options);
    declare(layout);
    Word *const roots = new_values(vectors);
    mps_arena_spare_set(arena, 0);
    for (size_t round = 0; round < 6; round++) {
        for (size_t v = 0; v < vectors; v++)
            roots[v] = put({VECTOR | length << 8}, 1 + length);
        for (size_t i = 1; i <= length; i++) {
            const Word shared = cons(number(i), 1);
            for (size_t v = 0; v < vectors; v++)
                words(roots[v])[i] = shared;
        }
        const std::vector<Word> before(words(roots[0]), words(roots[0]) + 1 + length);
        ASSERT_OK(mps_arena_commit_limit_set(arena, mps_arena_committed(arena) + 1024 * KiB));
        collect_parked();
        ASSERT_OK(mps_arena_commit_limit_set(arena, SIZE_MAX));

        size_t moved = 0;
        for (size_t i = 1; i <= length; i++) {
            const Word shared = words(roots[0])[i];
            moved += shared != before[i] ? 1 : 0;
            ASSERT_EQ(words(shared)[0], Word{PAIR});
            ASSERT_EQ(words(words(shared)[1])[1], i);
            for (size_t v = 1; v < vectors; v++)
                ASSERT_EQ(words(roots[v])[i], shared);
        }
        EXPECT_GT(moved, 0U);
        EXPECT_LT(moved, length);
    }
}

TEST_F(Layout, ATreeIsCopiedDepthFirst)
{
    declare(layout);
    const std::function<Word(int)> grow = [&](int depth) {
        return depth == 0 ? 1 : cons(grow(depth - 1), grow(depth - 1));
    };
    Word *const root = new_values(1);
    *root = grow(10);

    collect_parked();

    // The descendants of each pair lie together.
    const std::function<void(Word, std::vector<Word> &)> gather = [&](Word node,
                                                                      std::vector<Word> &all) {
        std::vector<Word> below;
        for (const Word child : {words(node)[1], words(node)[2]})
            if (child != 1)
                gather(child, below);
        std::sort(below.begin(), below.end());
        ASSERT_TRUE(below.empty() || below.back() - below.front() == 24 * (below.size() - 1));
        all.insert(all.end(), below.begin(), below.end());
        all.push_back(node);
    };
    std::vector<Word> all;
    gather(*root, all);
    EXPECT_EQ(all.size(), 1023U);
}

// A kind with a scan method

size_t whole_scans, part_scans;

mps_res_t scan_vector_part(mps_ss_t ss, mps_addr_t object, mps_addr_t base, mps_addr_t limit)
{
    Word *const slots = static_cast<Word *>(object) + 1;
    part_scans++;
    return mps_scan_area(ss, std::max<void *>(base, slots),
                         std::min<void *>(limit, slots + (slots[-1] >> 8)), nullptr);
}

mps_res_t scan_vector(mps_ss_t ss, mps_addr_t object, mps_addr_t limit)
{
    whole_scans++;
    return mps_scan_area(ss, static_cast<Word *>(object) + 1, limit, nullptr);
}

struct Fallback : Layout {
    static constexpr size_t LENGTH = 64 * KiB;

    // Makes a huge old vector and a small one among pairs, and counts a full collection's calls.
    void count_scans(mps_fmt_scan_part_t scan_part)
    {
        vector = kind("vector", VECTOR, vector.size);
        vector.scan = scan_vector;
        vector.scan_part = scan_part;
        declare(layout, {KEYWORD(MPS_KEY_FMT_BARRIER, 1)});
        Word *const root = new_values(1);
        *root = put({VECTOR | LENGTH << 8}, 1 + LENGTH);
        make_everything_old();
        MPS_STORE(arena, words(*root)[LENGTH],
                  cons(cons(number(42), 1), put({VECTOR | 1 << 8, 0})));
        collect_minor();
        whole_scans = part_scans = 0;
        collect_parked();
        EXPECT_EQ(words(words(words(words(*root)[LENGTH])[1])[1])[1], 42U);
    }
};

TEST_F(Fallback, GetsOnlyItsOwnKindAndEachObjectOnce)
{
    count_scans(nullptr);

    EXPECT_EQ(whole_scans, 2U);
}

TEST_F(Fallback, GetsAHugeObjectInPartsIfItCan)
{
    count_scans(scan_vector_part);

    EXPECT_EQ(whole_scans, 1U);
    EXPECT_GT(part_scans, 1U);
}

// Names

TEST_F(Layout, TheCensusCountsByKind)
{
    declare(layout);
    cons(number(1), cons(1, 1));
    mps_census_entry_s entries[3] = {};
    size_t count = 0;

    ASSERT_OK(mps_arena_census(&count, entries, 3, arena));

    ASSERT_EQ(count, 2U);
    EXPECT_STREQ(entries[0].name, "pair");
    EXPECT_EQ(entries[0].bytes, 48U);
    EXPECT_STREQ(entries[1].name, "bytes");
}

TEST_F(Layout, AChainNamesKindsAndFields)
{
    declare(layout);
    const Word leak = number(1), holder = put({VECTOR | 2 << 8, 1, leak});
    *new_values(1) = cons(1, holder);
    char text[1024] = {};
    FILE *const stream = fmemopen(text, sizeof text - 1, "w");

    ASSERT_OK(mps_why_alive_print(arena, address(leak), stream));
    (void)std::fclose(stream);

    EXPECT_TRUE(support::mentions(text, "exact reference to pair"));
    EXPECT_TRUE(support::mentions(text, "in cdr, exact reference to vector"));
    EXPECT_TRUE(support::mentions(text, "in items, exact reference to bytes"));
    EXPECT_STREQ(mps_fmt_field_name(declared, address(holder), address(leak)), "items");
    EXPECT_EQ(mps_fmt_field_name(declared, address(holder), address(holder)), nullptr);
}

TEST_F(Layout, VerifyNamesTheFieldThatIsStale)
{
    declare_verified();
    *new_values(1) = cons(1, cons(1, 1) + 8);

    EXPECT_MISUSE("in the field \"cdr\" of the kind \"pair\"", collect_parked());
}

TEST_F(Layout, VerifyNamesTheFieldThatBypassedTheBarrier)
{
    declare_verified({KEYWORD(MPS_KEY_FMT_BARRIER, 1)});
    Word *const root = new_values(1);
    *root = cons(1, 1);
    make_everything_old();
    words(*root)[1] = number(1);

    EXPECT_MISUSE("in the field \"car\" of the kind \"pair\"", collect_minor());
}

TEST_F(Layout, VerifyFindsAReferenceThatNoFieldDeclares)
{
    pair.field_count = 1;
    declare_verified();
    *new_values(1) = cons(1, number(1));

    EXPECT_MISUSE("at offset 16, in no field of the kind \"pair\"", collect_parked());
}

TEST_F(Layout, VerifyChecksEachNewObjectAgainstItsKind)
{
    items[0].count.plus = 1;
    declare_verified();
    mps_ap_t leaves = new_point(mps_class_amcz());

    const auto commit = [&](mps_ap_t ap, std::vector<Word> block) {
        put_in(ap, std::move(block));
        collect_parked();
    };

    EXPECT_MISUSE("the kind \"pair\" gives 24 bytes", commit(point, {PAIR, 1}));
    EXPECT_MISUSE("the field \"items\" of the kind \"vector\" runs past",
                  commit(point, {VECTOR | 1 << 8, 1}));
    EXPECT_MISUSE("matches no kind", commit(point, {77, 1}));
    EXPECT_MISUSE("matches `spare`", commit(point, {SPARE, 1}));
    EXPECT_MISUSE("pool is never scanned", commit(leaves, {PAIR, 1, number(1)}));
}

TEST_F(Layout, VerifyFindsAnObjectThatIsAllHeader)
{
    layout.header_size = 8;
    layout.tag.at = -8;
    layout.kind_count = 1;
    kinds[0] = kind("bytes", 0, bits(-8, 8, 56, 1, 8));
    declare_verified();

    EXPECT_MISUSE("nothing after its header", put({0}); collect_parked());
}

} // namespace
} // namespace layout
