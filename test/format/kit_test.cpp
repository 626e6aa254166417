// kit_test.cpp: the ready-made heap's set-up, values, objects, blocks and roots.
#include "kit_fixture.h"

#include <set>
#include <thread>

using support::KiB;
using support::MiB;

TEST(KitValues, SmallIntegersKeepTheirValueAndAreNotObjects)
{
    for (const mps_int_t number : std::vector<mps_int_t>{MPS_INT_MIN, -1, 0, 4, MPS_INT_MAX}) {
        mps_value_t value = mps_from_int(number);
        EXPECT_EQ(mps_to_int(value), number);
        EXPECT_TRUE(mps_is_int(value));
        EXPECT_FALSE(mps_is_object(value));
        EXPECT_EQ(mps_tag(value), -1);
        EXPECT_EQ(mps_slot_count(value) + mps_byte_count(value), 0U);
    }
    EXPECT_FALSE(mps_is_object(nullptr));
}

// The counts lie on both sides of what a header can hold, and of a large object.
TEST_F(Kit, ARecordOfAnyMixKeepsItsShapeContentsAndHash)
{
    reopen("verify=1");
    for (const size_t strong : {0, 1, 255, 256, 5000}) {
        for (const size_t weak : {0, 15, 16}) {
            for (const size_t bytes : {0, 1, 511, 512}) {
                SCOPED_TRACE(testing::Message() << strong << ", " << weak << ", " << bytes);
                root[0] = mps_new_record(kit, MPS_TAG_MAX, strong, weak, bytes);
                root[1] = box(-1);
                auto text = [&] { return std::string((char *)mps_bytes(root[0]), bytes); };
                ASSERT_EQ(text(), std::string(bytes, '\0'));
                std::memset(mps_bytes(root[0]), 'x', bytes);
                for (size_t i = 0; i < strong + weak; i++) {
                    ASSERT_EQ(mps_get(root[0], i), nullptr);
                    mps_set(kit, root[0], i, i == strong ? root[1] : box((long)i));
                }
                const mps_word_t hash = mps_hash(root[0]);

                collect();

                ASSERT_EQ(mps_tag(root[0]), (int)MPS_TAG_MAX);
                ASSERT_EQ(mps_slot_count(root[0]), strong + weak);
                ASSERT_EQ(mps_byte_count(root[0]), bytes);
                ASSERT_EQ(mps_hash(root[0]), hash);
                ASSERT_EQ(text(), std::string(bytes, 'x'));
                for (size_t i = 0; i < strong; i++)
                    ASSERT_EQ(unbox(mps_get(root[0], i)), (long)i);
                for (size_t i = strong; i < strong + weak; i++)
                    ASSERT_EQ(mps_get(root[0], i), i == strong ? root[1] : nullptr);
            }
        }
    }
}

TEST_F(Kit, VectorsAreFilledAndByteStringsCopied)
{
    root[0] = mps_new_vector(kit, 2, 3000, box(7));
    root[1] = mps_new_bytes(kit, 3, "tide", 5);
    collect_minor();
    EXPECT_EQ(unbox(mps_get(root[0], 0)), 7);
    EXPECT_EQ(mps_get(root[0], 2999), mps_get(root[0], 0));
    EXPECT_STREQ((char *)mps_bytes(root[1]), "tide");
}

TEST_F(Kit, ImmediatesAndOutsideAddressesAreLeftAlone)
{
    static long outside;
    const mps_word_t lookalike = reinterpret_cast<mps_word_t>(box(1)) + 2;
    root[0] = mps_new_record(kit, 0, 2, 2, 0);
    root[1] = reinterpret_cast<mps_value_t>(lookalike);
    for (size_t i = 0; i < 4; i++)
        mps_set(kit, root[0], i, i % 2 == 0 ? root[1] : &outside);
    collect();
    EXPECT_EQ(reinterpret_cast<mps_word_t>(root[1]), lookalike);
    for (size_t i = 0; i < 4; i++)
        EXPECT_EQ(mps_get(root[0], i), i % 2 == 0 ? root[1] : &outside);
}

TEST_F(Kit, AMinorCollectionScansOnlyTheWrittenPartOfAHugeOldVector)
{
    root[0] = mps_new_vector(kit, 0, 1000000, nullptr);
    make_everything_old();
    collect_minor();
    const mps_word_t before = stats().scanned_by_barrier[MPS_BARRIER_CARDS];
    mps_set(kit, root[0], 654321, box(5));
    collect_minor();
    EXPECT_EQ(unbox(mps_get(root[0], 654321)), 5);
    EXPECT_EQ(stats().barrier, MPS_BARRIER_CARDS);
    EXPECT_GT(stats().scanned_by_barrier[MPS_BARRIER_CARDS], before);
    EXPECT_LT(stats().scanned_by_barrier[MPS_BARRIER_CARDS], before + 64 * KiB);
}

TEST_F(Kit, AHeapWithNoBlocksReportsCardsBeforeAnythingIsOld)
{
    root[0] = box(1);
    EXPECT_EQ(stats().barrier, MPS_BARRIER_CARDS);
}

TEST_F(Kit, AnEphemeronFiresOnceWhenOnlyItsValueReachesItsKey)
{
    root[1] = box(1);
    root[0] = mps_new_ephemeron(kit, 9, root[1], mps_new_pair(kit, 0, root[1], nullptr));
    root[2] = mps_new_ephemeron(kit, 9, mps_from_int(1), box(2));
    mps_new_ephemeron(kit, 9, box(3), nullptr);
    const mps_word_t hash = mps_hash(root[0]);
    collect();
    EXPECT_EQ(mps_kit_next_fired(kit), nullptr);

    root[1] = nullptr;
    collect();
    EXPECT_EQ(mps_kit_next_fired(kit), root[0]);

    collect();
    EXPECT_EQ(mps_kit_next_fired(kit), nullptr);
    EXPECT_EQ(unbox(mps_get(root[0], 0)), 1);
    EXPECT_EQ(mps_get(mps_get(root[0], 1), 0), mps_get(root[0], 0));
    EXPECT_EQ(unbox(mps_get(root[2], 1)), 2);
    EXPECT_EQ(mps_hash(root[0]), hash);
    EXPECT_EQ(mps_tag(root[0]), 9);
}

TEST_F(Kit, AFinalizedObjectIsHandedBackOnceAndIntact)
{
    root[0] = mps_new_pair(kit, 0, box(4), nullptr);
    ASSERT_OK(mps_kit_finalize(kit, root[0]));
    collect();
    EXPECT_EQ(mps_kit_next_finalized(kit), nullptr);
    root[0] = nullptr;
    collect();
    EXPECT_EQ(unbox(mps_get(mps_kit_next_finalized(kit), 0)), 4);
    collect();
    EXPECT_EQ(mps_kit_next_finalized(kit), nullptr);
}

TEST_F(Kit, BlocksAreAlignedAndClearedEvenWhenMemoryIsReused)
{
    for (int round = 0; round < 3; round++, collect()) {
        for (const size_t size : {0, 1, 15, 16, 17, 1000, 100000}) {
            for (void *block : {mps_new_block(kit, 5, size), mps_new_atomic_block(kit, 5, size)}) {
                EXPECT_EQ(reinterpret_cast<mps_word_t>(block) % 16, 0U);
                EXPECT_EQ(mps_tag(block), 5);
                EXPECT_EQ(mps_byte_count(block), size);
                EXPECT_EQ(mps_slot_count(block), 0U);
                EXPECT_TRUE(std::string((char *)block, size) == std::string(size, '\0'));
                std::memset(block, 0xAB, size);
            }
        }
    }
}

TEST_F(Kit, AnOldBlockHoldsInPlaceWhateverPlainStoresPointInto)
{
    auto **block = static_cast<char **>(root[0] = mps_new_block(kit, 0, 4 * sizeof(char *)));
    make_everything_old();
    root[1] = mps_new_record(kit, 0, 0, 3, 0);
    mps_set(kit, root[1], 0, mps_new_pair(kit, 0, box(6), nullptr));
    mps_set(kit, root[1], 1, mps_new_bytes(kit, 0, "interior", 9));
    mps_set(kit, root[1], 2, mps_new_atomic_block(kit, 0, 32));
    const size_t offsets[] = {0, 3, 32};
    for (size_t i = 0; i < 3; i++)
        block[i] = static_cast<char *>(mps_get(root[1], i)) + offsets[i];
    block[3] = reinterpret_cast<char *>(0x123456789abcdef0);

    collect_minor();
    collect();

    EXPECT_EQ(root[0], block);
    for (size_t i = 0; i < 3; i++)
        EXPECT_EQ(mps_get(root[1], i), block[i] - offsets[i]);
    EXPECT_EQ(unbox(mps_get(block[0], 0)), 6);
    EXPECT_STREQ(block[1], "erior");
}

TEST_F(Kit, AnAtomicBlockOrADeadBlockHoldsNothing)
{
    root[0] = mps_new_record(kit, 0, 0, 1, 0);
    root[1] = mps_new_atomic_block(kit, 0, sizeof(void *));
    mps_set(kit, root[0], 0, box(1));
    *static_cast<void **>(root[1]) = mps_get(root[0], 0);
    *static_cast<void **>(mps_new_block(kit, 0, sizeof(void *))) = mps_get(root[0], 0);
    collect();
    EXPECT_EQ(mps_get(root[0], 0), nullptr);
}

TEST_F(Kit, ALocalPointerIntoAStringKeepsItInPlace)
{
    reopen("stress=4,verify=1");
    const char *volatile inside = (char *)mps_new_bytes(kit, 0, "unaligned", 10) + 3;
    for (int i = 0; i < 2000; i++)
        mps_new_bytes(kit, 0, "overwrite", 10);
    EXPECT_STREQ(inside, "ligned");
}

TEST_F(Kit, ARootHoldsUntilItIsRemovedAndOnlyAnExactOneLetsItsObjectMove)
{
    static mps_value_t exact;
    static char *loose[3];
    char *const unaligned = reinterpret_cast<char *>(loose) + 1;
    reopen("stress=1024");
    ASSERT_OK(mps_kit_add_root(kit, nullptr, &exact, 1));
    ASSERT_OK(mps_kit_add_conservative_root(kit, nullptr, unaligned, sizeof loose - 2));
    ASSERT_OK(mps_kit_add_root(kit, "empty", &exact + 1, 0));
    root[0] = mps_new_record(kit, 0, 0, 2, 0);
    mps_set(kit, root[0], 0, exact = box(1));
    mps_set(kit, root[0], 1, box(2));
    loose[1] = static_cast<char *>(mps_get(root[0], 1)) + 5;
    const mps_word_t was = place_of(exact);

    collect();
    EXPECT_NE(place_of(exact), was);
    EXPECT_EQ(mps_get(root[0], 0), exact);
    EXPECT_EQ(mps_get(root[0], 1), loose[1] - 5);

    mps_kit_remove_root(kit, &exact);
    mps_kit_remove_root(kit, unaligned);
    exact = nullptr;
    collect();
    EXPECT_EQ(mps_get(root[0], 0), nullptr);
    EXPECT_EQ(mps_get(root[0], 1), nullptr);
}

TEST_F(Kit, TheFormatServesAClientsOwnPool)
{
    support::Keywords keywords = {KEYWORD(MPS_KEY_FORMAT, kit->format)};
    mps_pool_t pool = nullptr;
    mps_ap_t ap = nullptr;
    ASSERT_OK(mps_pool_create_k(&pool, kit->arena, mps_class_ams(), support::terminated(keywords)));
    ASSERT_OK(mps_ap_create_k(&ap, pool, mps_args_none));
    root[0] = mps_new_record_in(kit, ap, 0, 1, 0, 0);
    mps_set(kit, root[0], 0, box(8));
    const mps_word_t was = place_of(root[0]);
    make_everything_old();
    EXPECT_EQ(place_of(root[0]), was);
    EXPECT_EQ(unbox(mps_get(root[0], 0)), 8);
    mps_arena_park(kit->arena);
    mps_ap_destroy(ap);
    mps_pool_destroy(pool);
}

TEST_F(Kit, TheCensusNamesObjectsByTag)
{
    mps_tag_name(77, "barnacle");
    root[0] = mps_new_pair(kit, 77, mps_new_bytes(kit, 77, nullptr, 8), mps_new_block(kit, 77, 8));
    collect();
    mps_census_entry_s entries[8];
    size_t count = 0;
    size_t barnacles = 0;
    ASSERT_OK(mps_arena_census(&count, entries, std::size(entries), kit->arena));
    for (size_t i = 0; i < count; i++) {
        if (entries[i].type == mps_tag_type(77)) {
            EXPECT_STREQ(entries[i].name, "barnacle");
            barnacles += entries[i].objects;
        }
    }
    EXPECT_EQ(barnacles, 3U);
}

TEST_F(Kit, AFullHeapGivesNullAndAReasonAndThenRecovers)
{
    reopen("", {KEYWORD(MPS_KEY_COMMIT_LIMIT, 4 * MiB)});
    long length = 0;
    for (mps_value_t link; (link = mps_new_pair(kit, 0, mps_from_int(length), root[0])); length++)
        root[0] = link;
    EXPECT_EQ(kit->failure, MPS_RES_COMMIT_LIMIT);
    EXPECT_GT(length * 24, (long)(2 * MiB));
    for (; root[0] != nullptr; root[0] = mps_get(root[0], 1))
        ASSERT_EQ(unbox(root[0]), --length);
    EXPECT_EQ(length, 0);
    collect();
    EXPECT_NE(mps_new_block(kit, 0, MiB), nullptr);
}

TEST_F(Kit, AnAbsurdSizeFailsRatherThanWrapping)
{
    reopen("", {KEYWORD(MPS_KEY_COMMIT_LIMIT, 64 * MiB)});
    for (const size_t size : {SIZE_MAX, SIZE_MAX / 8 + 2, size_t{1} << 48, size_t{1} << 40}) {
        kit->failure = MPS_RES_OK;
        EXPECT_EQ(mps_new_vector(kit, 0, size, nullptr), nullptr);
        EXPECT_NE(kit->failure, MPS_RES_OK);
        EXPECT_EQ(mps_new_record(kit, 0, 1, size, 0), nullptr);
        EXPECT_EQ(mps_new_bytes(kit, 0, nullptr, size), nullptr);
        EXPECT_EQ(mps_new_block(kit, 0, size), nullptr);
    }
}

TEST(KitSetUp, UnderAnyCommitLimitItWorksOrFailsCleanly)
{
    std::set<mps_res_t> results;
    for (size_t limit = 16 * KiB; limit <= 2 * MiB; limit += 16 * KiB) {
        support::Keywords keywords = {KEYWORD(MPS_KEY_COMMIT_LIMIT, limit)};
        mps_kit_t kit = nullptr;
        const mps_res_t res = mps_kit_create(&kit, support::terminated(keywords));
        results.insert(res);
        ASSERT_EQ(kit != nullptr, res == MPS_RES_OK);
        if (kit != nullptr)
            mps_kit_destroy(kit);
    }
    EXPECT_EQ(results, (std::set<mps_res_t>{MPS_RES_OK, MPS_RES_COMMIT_LIMIT}));
}

TEST_F(Kit, AttachedThreadsShareObjectsAndAgreeOnTheirHashes)
{
    enum { THREADS = 3, COUNT = 5000 };
    reopen("stress=64");
    root[THREADS] = mps_new_vector(kit, 0, COUNT, nullptr);
    for (long i = 0; i < COUNT; i++)
        mps_set(kit, root[THREADS], i, box(i));
    std::vector<mps_word_t> hashes[THREADS];
    std::vector<std::thread> threads;
    threads.reserve(THREADS);
    for (int t = 0; t < THREADS; t++) {
        threads.emplace_back([&, t] {
            mps_kit_t mine = nullptr;
            ASSERT_OK(mps_kit_attach(&mine, kit));
            mps_value_t list = nullptr;
            for (long i = 0; i < COUNT; i++) {
                hashes[t].push_back(mps_hash(mps_get(root[THREADS], i)));
                list = mps_new_pair(mine, 0, box_in(mine, i), list);
            }
            root[t] = list;
            mps_kit_detach(mine);
        });
    }
    for (std::thread &thread : threads)
        thread.join();
    collect();
    EXPECT_EQ(std::set<mps_word_t>(hashes[0].begin(), hashes[0].end()).size(), (size_t)COUNT);
    for (int t = 0; t < THREADS; t++) {
        EXPECT_TRUE(hashes[t] == hashes[0]);
        for (long i = COUNT; i-- > 0; root[t] = mps_get(root[t], 1))
            ASSERT_EQ(unbox(mps_get(root[t], 0)), i);
    }
}

TEST_F(Kit, MisuseIsReportedWithItsCause)
{
    mps_kit_t second = nullptr;
    root[0] = box(1);
    root[1] = mps_new_table(kit, 0, MPS_STRONG);
    EXPECT_MISUSE("no slot 2", mps_get(root[0], 2));
    EXPECT_MISUSE("no slot 0", mps_set(kit, root[1], 0, nullptr));
    EXPECT_MISUSE("null or an immediate", mps_get(nullptr, 0));
    EXPECT_MISUSE("null or an immediate", mps_kit_finalize(kit, mps_from_int(1)));
    EXPECT_MISUSE("tag 4096", mps_new_pair(kit, MPS_TAG_MAX + 1, nullptr, nullptr));
    EXPECT_MISUSE("not a weakness", mps_new_table(kit, 0, static_cast<mps_weakness_t>(5)));
    EXPECT_MISUSE("not a table", mps_table_count(root[0]));
    EXPECT_MISUSE("another format", mps_new_record_in(kit, kit->block_ap, 0, 1, 0, 0));
    EXPECT_MISUSE("no root starts", mps_kit_remove_root(kit, &root[1]));
    EXPECT_MISUSE("last kit", mps_kit_detach(kit));
    EXPECT_MISUSE("still attached", mps_kit_attach(&second, kit); mps_kit_destroy(kit));
}
