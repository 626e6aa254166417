// content_test.cpp: tables keyed by content, resizing blocks, many roots, and plain words.
#include "kit_fixture.h"

#include <map>
#include <random>
#include <set>

class KitContent : public Kit
{
public:
    mps_value_t &table = root[0];

    mps_value_t text(const std::string &words, unsigned tag = 2) const
    {
        return mps_new_bytes(kit, tag, words.data(), words.size());
    }

    long lookup(const std::string &words) const
    {
        mps_value_t by_object = mps_from_int(-1);
        mps_value_t by_bytes = mps_from_int(-1);
        mps_table_get(&by_object, table, text(words));
        mps_table_get_bytes(&by_bytes, table, 2, words.data(), words.size());
        EXPECT_EQ(by_object, by_bytes);
        return mps_to_int(by_object);
    }
};

TEST_F(KitContent, ATableAgreesWithAMapWhileItsKeysMove)
{
    const unsigned seed = 19;
    SCOPED_TRACE("seed " + std::to_string(seed));
    std::mt19937 random(seed);
    std::map<std::string, long> model;
    table = mps_new_content_table(kit, 0, MPS_STRONG);
    for (long step = 0; step < 6000; step++) {
        const size_t number = random() % 700;
        const std::string key = std::string(number, '\0') + (number % 2 != 0 ? "x" : "");
        ASSERT_EQ(lookup(key), model.count(key) != 0 ? model[key] : -1);
        if (random() % 3 == 0) {
            ASSERT_EQ(mps_table_remove(kit, table, text(key)) != 0, model.erase(key) != 0);
        } else {
            ASSERT_EQ(mps_table_put(kit, table, text(key), mps_from_int(step)), MPS_RES_OK);
            model[key] = step;
        }
        if (step % 1000 == 0)
            collect();
    }
    EXPECT_EQ(mps_table_count(table), model.size());
}

TEST_F(KitContent, ContentIsTheTagTheBytesAndTheIdentityOfEachSlot)
{
    mps_value_t one = box(1);
    const auto make_all = [&] {
        return std::vector<mps_value_t>{text(""),
                                        text("a"),
                                        text("a", 3),
                                        text(std::string("a\0", 2)),
                                        mps_new_pair(kit, 2, one, nullptr),
                                        mps_new_pair(kit, 2, nullptr, one),
                                        mps_new_vector(kit, 2, 300, one),
                                        mps_new_atomic_block(kit, 2, 16),
                                        mps_from_int(7),
                                        nullptr};
    };
    mps_arena_park(kit->arena);
    const std::vector<mps_value_t> left = make_all();
    const std::vector<mps_value_t> right = make_all();
    for (size_t i = 0; i < left.size(); i++) {
        for (size_t j = 0; j < right.size(); j++) {
            EXPECT_EQ(mps_content_equal(left[i], right[j]) != 0, i == j) << i << " " << j;
            EXPECT_EQ(mps_content_hash(left[i]) == mps_content_hash(right[j]), i == j);
        }
    }
    EXPECT_FALSE(mps_content_equal(left[4], mps_new_pair(kit, 2, box(1), nullptr)));
    EXPECT_FALSE(
        mps_content_equal(mps_new_record(kit, 2, 0, 1, 0), mps_new_record(kit, 2, 0, 1, 0)));
}

TEST_F(KitContent, AnInternTableForgetsOnlyWhatNobodyHolds)
{
    table = mps_new_content_table(kit, 0, MPS_WEAK_VALUE);
    for (const char *name : {"dropped", "held"}) {
        root[1] = text(name);
        ASSERT_EQ(mps_table_put(kit, table, root[1], root[1]), MPS_RES_OK);
    }
    collect();
    mps_value_t found = nullptr;
    EXPECT_FALSE(mps_table_get_bytes(&found, table, 2, "dropped", 7));
    EXPECT_TRUE(mps_table_get_bytes(&found, table, 2, "held", 4));
    EXPECT_EQ(found, root[1]);
}

TEST_F(KitContent, AClientsOwnFunctionsMayAllocateAndCollect)
{
    reopen("stress=1");
    static mps_kit_t mine;
    mine = kit;
    const mps_hash_t hash = [](mps_value_t key) -> mps_word_t {
        return static_cast<mps_word_t>(unbox(box_in(mine, unbox(key) % 7)));
    };
    const mps_equal_t equal = [](mps_value_t left, mps_value_t right) -> mps_bool_t {
        return unbox(box_in(mine, unbox(left) % 70)) == unbox(right) % 70;
    };
    table = mps_new_custom_table(kit, 0, MPS_STRONG, hash, equal);
    for (long i = 0; i < 210; i++)
        ASSERT_EQ(mps_table_put(kit, table, box(i), mps_from_int(i)), MPS_RES_OK);
    mps_value_t found = nullptr;
    EXPECT_TRUE(mps_table_get(&found, table, box(705)));
    EXPECT_EQ(mps_to_int(found), 145);
    EXPECT_EQ(mps_table_count(table), 70U);
}

TEST_F(Kit, AResizedBlockKeepsItsContentsAndTagAndIsZeroBeyond)
{
    std::string model;
    void *block = mps_new_atomic_block(kit, 9, 0);
    for (const size_t size : {1, 15, 3, 14, 16, 5000, 100000, 17, 0, 40}) {
        block = mps_resize_block(kit, block, size);
        model.resize(size);
        ASSERT_EQ(std::string(static_cast<char *>(block), mps_byte_count(block)), model);
        EXPECT_EQ(mps_tag(block), 9);
        model.assign(size, static_cast<char>(size | 1));
        model.copy(static_cast<char *>(block), size);
    }
    EXPECT_EQ(mps_resize_block(kit, block, SIZE_MAX), nullptr);
    EXPECT_EQ(kit->failure, MPS_RES_RESOURCE);
    EXPECT_EQ(mps_byte_count(block), 40U);
}

TEST_F(Kit, AResizedBlockIsScannedOnlyIfTheOldOneWas)
{
    root[0] = mps_resize_block(kit, nullptr, 8);
    root[1] = mps_new_atomic_block(kit, 0, 8);
    root[2] = mps_new_record(kit, 0, 0, 2, 0);
    for (size_t i = 0; i < 2; i++) {
        mps_value_t target = box(5);
        mps_set(kit, root[2], i, target);
        *static_cast<mps_value_t *>(root[i]) = target;
        root[i] = mps_resize_block(kit, root[i], 1000);
    }
    collect();
    EXPECT_EQ(mps_get(root[2], 0), *static_cast<mps_value_t *>(root[0]));
    EXPECT_EQ(mps_get(root[2], 1), nullptr);
}

TEST_F(Kit, ManyRootsCanBeRemovedInTheOrderThatTheyWereAdded)
{
    std::vector<mps_value_t> values(200000); // Enough that a search through a list would hang.
    for (mps_value_t &value : values)
        ASSERT_EQ(mps_kit_add_root(kit, nullptr, &value, 1), MPS_RES_OK);
    values.back() = box(42);
    for (size_t i = 0; i + 1 < values.size(); i++)
        mps_kit_remove_root(kit, &values[i]);
    const mps_word_t place = place_of(values.back());
    collect();
    EXPECT_NE(place_of(values.back()), place);
    EXPECT_EQ(unbox(values.back()), 42);
    mps_kit_remove_root(kit, &values.back());
}

TEST_F(Kit, ATagWithNoNameIsPrintedAsItsNumberInTheCensusAndInChains)
{
    mps_tag_name(4001, "named");
    root[1] = mps_new_record(kit, 4001, 1, 0, 0);
    mps_set(kit, root[1], 0, mps_new_bytes(kit, MPS_TAG_MAX, nullptr, 8));
    char text[2000] = {};
    FILE *stream = fmemopen(text, sizeof text - 1, "w");
    EXPECT_EQ(mps_arena_census_print(kit->arena, 0, stream), MPS_RES_OK);
    EXPECT_EQ(mps_why_alive_print(kit->arena, mps_get(root[1], 0), stream), MPS_RES_OK);
    (void)fclose(stream);
    for (const char *words : {"  named\n", "  tag 4095\n", " tag 4095 0x"})
        EXPECT_TRUE(support::mentions(text, words));
    EXPECT_MISUSE("stride is 0", mps_telemetry_label_array(text, 1, 0, 0));
}

TEST_F(KitContent, MisuseIsReportedWithItsCause)
{
    mps_value_t found = nullptr;
    EXPECT_MISUSE("not keyed by content",
                  mps_table_get_bytes(&found, mps_new_table(kit, 0, MPS_STRONG), 0, "", 0));
    EXPECT_MISUSE("is null", mps_new_custom_table(kit, 0, MPS_STRONG, mps_hash, nullptr));
    EXPECT_MISUSE("not a block", mps_resize_block(kit, box(1), 8));
    EXPECT_MISUSE("not a block", mps_resize_block(kit, &found, 8));
}

TEST(ResultText, EachCodeHasItsOwnWordsAndNoNumberGivesNull)
{
    std::set<std::string> texts;
    for (mps_res_t res = MPS_RES_OK; res <= MPS_RES_PARAM; res++)
        texts.insert(mps_res_text(res));
    EXPECT_EQ(texts.size(), 9U);
    EXPECT_STREQ(mps_res_text(MPS_RES_MEMORY), "out of memory");
    EXPECT_STREQ(mps_res_text(-1), "not a result code");
    EXPECT_STREQ(mps_res_text(MPS_RES_PARAM + 1), "not a result code");
}
