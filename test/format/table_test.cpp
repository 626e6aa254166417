// table_test.cpp: identity hash tables and weak pairs, of all five kinds.
#include "kit_fixture.h"

#include <atomic>
#include <map>
#include <random>
#include <thread>

using support::KiB;
using support::MiB;

class KitTable : public Kit
{
public:
    mps_value_t &table = root[0];

    mps_value_t lookup(mps_value_t key) const
    {
        mps_value_t value = nullptr;
        mps_table_get(&value, table, key);
        return value;
    }

    // The unboxed keys, in the order of a walk.
    std::vector<long> walk() const
    {
        std::vector<long> keys;
        mps_value_t key = nullptr;
        mps_value_t value = nullptr;
        for (size_t cursor = 0; mps_table_next(&key, &value, &cursor, table);)
            keys.push_back(unbox(key));
        return keys;
    }
};

class KitWeakness : public KitTable, public testing::WithParamInterface<mps_weakness_t>
{
public:
    static bool stay_together(bool key_lives, bool value_lives)
    {
        const bool by_kind[] = {true, key_lives, value_lives, key_lives && value_lives,
                                key_lives || value_lives};
        return by_kind[GetParam()];
    }
};

static std::string kind_name(const testing::TestParamInfo<mps_weakness_t> &kind)
{
    const char *const names[] = {"Strong", "Key", "Value", "And", "Or"};
    return names[kind.param];
}

INSTANTIATE_TEST_SUITE_P(Each, KitWeakness,
                         testing::Values(MPS_STRONG, MPS_WEAK_KEY, MPS_WEAK_VALUE,
                                         MPS_WEAK_KEY_AND_VALUE, MPS_WEAK_KEY_OR_VALUE),
                         kind_name);

TEST_P(KitWeakness, AKeyAndValuePartExactlyWhenTheirKindSays)
{
    enum Fate { DROPPED, HELD, IMMEDIATE };
    auto make = [&](Fate fate, long number, mps_value_t &holder) {
        mps_value_t made = fate == IMMEDIATE ? mps_from_int(number) : box(number);
        holder = fate == HELD ? made : nullptr;
        return made;
    };
    auto number_of = [](mps_value_t v) { return mps_is_int(v) ? mps_to_int(v) : unbox(v); };
    for (const Fate key_fate : {DROPPED, HELD, IMMEDIATE}) {
        for (const Fate value_fate : {DROPPED, HELD, IMMEDIATE}) {
            SCOPED_TRACE(testing::Message() << key_fate << ", " << value_fate);
            table = mps_new_table(kit, 0, GetParam());
            ASSERT_OK(mps_table_put(kit, table, make(key_fate, 1, root[2]),
                                    make(value_fate, 2, root[3])));
            root[1] = mps_new_weak_pair(kit, 0, GetParam(), make(key_fate, 1, root[4]),
                                        make(value_fate, 2, root[5]));
            collect();

            const bool together = stay_together(key_fate != DROPPED, value_fate != DROPPED);
            mps_value_t key = nullptr;
            mps_value_t value = nullptr;
            size_t cursor = 0;
            ASSERT_EQ(mps_table_count(table), together ? 1U : 0U);
            ASSERT_EQ(mps_table_next(&key, &value, &cursor, table), together);
            if (together) {
                EXPECT_EQ(lookup(key), value);
                EXPECT_EQ(number_of(key) * 10 + number_of(value), 12);
                EXPECT_EQ(number_of(mps_get(root[1], 0)) * 10 + number_of(mps_get(root[1], 1)), 12);
            } else {
                EXPECT_EQ(mps_get(root[1], 0), nullptr);
                EXPECT_EQ(mps_get(root[1], 1), nullptr);
            }
        }
    }
}

TEST_P(KitWeakness, AKeyAndValueThatOnlyReachEachOtherDieUnlessStrong)
{
    table = mps_new_table(kit, 0, GetParam());
    mps_value_t key = box(1);
    mps_set(kit, key, 1, mps_new_pair(kit, 0, key, nullptr));
    ASSERT_OK(mps_table_put(kit, table, key, mps_get(key, 1)));
    collect();
    EXPECT_EQ(mps_table_count(table), GetParam() == MPS_STRONG ? 1U : 0U);
}

TEST_P(KitWeakness, AMinorCollectionNeitherRehashesNorRescansABigOldTable)
{
    const long count = 20000;
    table = mps_new_table(kit, 0, GetParam());
    root[1] = mps_new_vector(kit, 0, count, nullptr);
    for (long i = 0; i < count; i++) {
        mps_set(kit, root[1], i, box(i));
        ASSERT_OK(mps_table_put(kit, table, mps_get(root[1], i), mps_get(root[1], i)));
    }
    const std::vector<long> order = walk();
    make_everything_old();
    collect_minor();
    const mps_word_t before = stats().scanned_by_barrier[MPS_BARRIER_CARDS];
    root[2] = box(-1);
    root[3] = box(-2);
    ASSERT_OK(mps_table_put(kit, table, root[2], root[2]));
    ASSERT_OK(mps_table_put(kit, table, root[3], root[3]));
    root[3] = nullptr;

    collect_minor();

    EXPECT_LT(stats().scanned_by_barrier[MPS_BARRIER_CARDS], before + 64 * KiB);
    EXPECT_EQ(lookup(root[2]), root[2]);
    EXPECT_EQ(mps_table_count(table), (size_t)count + (GetParam() == MPS_STRONG ? 2 : 1));
    std::vector<long> after;
    for (const long key : walk())
        if (key >= 0)
            after.push_back(key);
    EXPECT_TRUE(after == order);
}

// Held entries are checked against a map. Meanwhile others are dying, and a second thread starts
// collections at arbitrary points.
TEST_P(KitWeakness, RandomChangesAgreeWithAMapWhileAnotherThreadCollects)
{
    const long keys = 300;
    const unsigned seed = 2024 + GetParam();
    SCOPED_TRACE(testing::Message() << "seed " << seed);
    std::mt19937 random(seed);
    reopen("stress=32,verify=1");
    table = mps_new_table(kit, 0, GetParam());
    root[1] = mps_new_vector(kit, 0, 2 * keys, nullptr);
    for (long i = 0; i < keys; i++)
        mps_set(kit, root[1], i, box(i));
    std::atomic<bool> done{false};
    std::thread other([&] {
        mps_kit_t mine = nullptr;
        ASSERT_OK(mps_kit_attach(&mine, kit));
        for (; !done; std::this_thread::sleep_for(std::chrono::microseconds(500)))
            mps_new_bytes(mine, 0, nullptr, 8 * KiB);
        mps_kit_detach(mine);
    });

    std::map<long, long> model;
    for (long step = 0; step < 10000 && !HasFailure(); step++) {
        const long i = (long)(random() % keys);
        mps_value_t key = mps_get(root[1], i);
        mps_value_t value = lookup(key);
        EXPECT_EQ(value == nullptr ? -1 : unbox(value), model.count(i) != 0 ? model[i] : -1);
        if (random() % 3 == 0) {
            EXPECT_EQ((size_t)mps_table_remove(kit, table, key), model.erase(i));
        } else {
            value = box(model[i] = step);
            EXPECT_OK(mps_table_put(kit, table, key, value));
            mps_set(kit, root[1], keys + i, value);
        }
        if (GetParam() != MPS_STRONG) {
            EXPECT_OK(mps_table_put(kit, table, box(-1), box(-1)));
        }
    }
    done = true;
    other.join();
    collect();
    EXPECT_EQ(mps_table_count(table), model.size());
    EXPECT_EQ(walk().size(), model.size());
}

TEST_F(KitTable, EveryKindOfValueIsAKeyThatIsFoundAfterItMoves)
{
    reopen("stress=1024");
    table = mps_new_table(kit, 0, MPS_WEAK_KEY);
    root[1] = nullptr;
    root[2] = mps_from_int(0);
    root[3] = box(0);
    root[4] = mps_new_bytes(kit, 0, nullptr, 1000);
    root[5] = mps_new_block(kit, 0, 8);
    root[6] = mps_new_record(kit, 0, 0, 0, 0);
    root[7] = table;
    for (long i = 1; i < 8; i++)
        ASSERT_OK(mps_table_put(kit, table, root[i], box(i)));
    const mps_word_t was = place_of(root[3]);
    collect();
    EXPECT_NE(place_of(root[3]), was);
    for (long i = 1; i < 8; i++)
        EXPECT_EQ(unbox(lookup(root[i])), i);
    EXPECT_EQ(lookup(box(0)), nullptr);
}

TEST_F(KitTable, AChainOfWeakKeysLivesAndDiesInOneCollection)
{
    table = mps_new_table(kit, 0, MPS_WEAK_KEY);
    root[1] = box(0);
    for (long i = 1; i <= 20000; i++) {
        mps_value_t key = box(i);
        ASSERT_OK(mps_table_put(kit, table, key, root[1]));
        root[1] = key;
    }
    collect();
    EXPECT_EQ(mps_table_count(table), 20000U);
    root[1] = nullptr;
    collect();
    EXPECT_EQ(mps_table_count(table), 0U);
}

TEST_F(KitTable, AWalkMayRemoveEntriesAndCollectAndTheNextPutShrinksTheTable)
{
    table = mps_new_table(kit, 0, MPS_STRONG);
    for (long i = 1; i <= 50000; i++)
        ASSERT_OK(mps_table_put(kit, table, mps_from_int(i), nullptr));
    long sum = 0;
    mps_value_t key = nullptr;
    mps_value_t value = nullptr;
    for (size_t cursor = 0; mps_table_next(&key, &value, &cursor, table);) {
        sum += mps_to_int(key);
        ASSERT_TRUE(mps_table_remove(kit, table, key));
        if (mps_to_int(key) % 10000 == 0)
            collect();
    }
    EXPECT_EQ(sum, 25000L * 50001);
    EXPECT_GT(stats().live, MiB);
    ASSERT_OK(mps_table_put(kit, table, nullptr, nullptr));
    collect();
    EXPECT_LT(stats().live, 64 * KiB);
}

TEST_F(KitTable, ATableThatCannotGrowKeepsItsEntries)
{
    reopen("", {KEYWORD(MPS_KEY_COMMIT_LIMIT, 4 * MiB)});
    table = mps_new_table(kit, 0, MPS_STRONG);
    long count = 0;
    mps_res_t res = MPS_RES_OK;
    while ((res = mps_table_put(kit, table, mps_from_int(count), mps_from_int(-count))) == 0)
        count++;
    EXPECT_EQ(res, MPS_RES_COMMIT_LIMIT);
    EXPECT_EQ(mps_table_count(table), (size_t)count);
    EXPECT_EQ(lookup(mps_from_int(count)), nullptr);
    while (count-- > 0)
        ASSERT_EQ(lookup(mps_from_int(count)), mps_from_int(-count));
}
