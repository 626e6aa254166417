// TIDEPOOL=verify=1 names a client's mistakes, and lets pass what is allowed.
#include "../support/child.h"
#include "../support/heap.h"

#include "mpscmvff.h"
#include "mpspool.h"

#include <array>

using namespace support;

namespace
{

std::string spelled(const void *address)
{
    std::array<char, 32> text{};
    (void)std::snprintf(text.data(), text.size(), "0x%zx", reinterpret_cast<size_t>(address));
    return text.data();
}

Options verified()
{
    Options options;
    options.settings = "verify=1";
    return options;
}

class Verify : public testing::Test, public Heap
{
protected:
    Verify() : Heap(verified()) {}

    // A point on an AMC pool whose format has the given methods in place of the usual ones.
    mps_ap_t ap_with(Keywords methods)
    {
        methods.push_back(KEYWORD(MPS_KEY_FMT_SCAN, test_scan));
        methods.push_back(KEYWORD(MPS_KEY_FMT_SKIP, test_skip));
        methods.push_back(KEYWORD(MPS_KEY_FMT_FWD, test_forward));
        methods.push_back(KEYWORD(MPS_KEY_FMT_ISFWD, test_is_forwarded));
        methods.push_back(KEYWORD(MPS_KEY_FMT_PAD, test_pad));
        mps_fmt_t faulty = nullptr;
        require(mps_fmt_create_k(&faulty, arena, terminated(methods)), "mps_fmt_create_k");
        on_close([faulty] { mps_fmt_destroy(faulty); });
        return new_ap(new_pool(mps_class_amc(), {KEYWORD(MPS_KEY_FORMAT, faulty)}));
    }

    // Whether `action` gets a report that gives that cause, and names the object and its pool.
    testing::AssertionResult blames(mps_addr_t object, const char *cause,
                                    const std::function<void()> &action)
    {
        mps_pool_t pool = nullptr;
        EXPECT_TRUE(mps_addr_pool(&pool, arena, object));
        const std::string name = "object " + spelled(object) + " in the " +
                                 mps_pool_class_of(pool)->name + " pool " + spelled(pool);
        const std::string report = misuse_report(action);
        return mentions(report, cause) ? mentions(report, name.c_str()) : mentions(report, cause);
    }

    testing::AssertionResult blames(mps_addr_t object, const char *cause)
    {
        return blames(object, cause, [&] { collect(); });
    }

    // The same, for a block of 32 bytes that is committed and kept after `fill` has written to it.
    testing::AssertionResult blames_new(mps_ap_t ap, const char *cause,
                                        const std::function<void(mps_addr_t)> &fill)
    {
        mps_addr_t block = nullptr;
        require(mps_reserve(&block, ap, 32), "mps_reserve");
        const testing::AssertionResult result = blames(block, cause, [&] {
            fill(block);
            root_to(mps_commit(ap, block, 32) ? block : nullptr);
            collect();
        });
        test_init(block, 32, TEST_PLAIN, 0, 0);
        EXPECT_TRUE(mps_commit(ap, block, 32));
        return result;
    }

    // Any report would abort.
    void collect_every_way() const
    {
        mps_arena_release(arena);
        for (int round = 0; round < 2; round++) {
            collect_minor();
            collect();
        }
    }
};

TEST_F(Verify, NamesAnObjectThatSkipMakesLongerOrShorterThanWasReserved)
{
    for (const size_t claimed : {24, 40})
        EXPECT_TRUE(blames_new(amc_ap, "but 32 were reserved", [&](mps_addr_t block) {
            std::memset(block, 0, 32);
            test_init(block, claimed, TEST_PLAIN, 1, 0);
        }));
}

TEST_F(Verify, NamesAnObjectWhoseSizeWasOverwritten)
{
    const auto &object = root_to(make(1));
    collect();
    test_block(object)->descriptor = test_descriptor(TEST_PLAIN, 0, 4096);

    EXPECT_TRUE(blames(object, "not the size that it had"));
}

TEST_F(Verify, NamesAnObjectWhoseSizeForwardingChanges)
{
    const mps_fmt_fwd_t forget_size = [](mps_addr_t old, mps_addr_t moved) {
        test_init(old, 16, TEST_FORWARDING, reinterpret_cast<mps_word_t>(moved), 0);
    };
    const auto &object = root_to(make_in(ap_with({KEYWORD(MPS_KEY_FMT_FWD, forget_size)}), 1, 3));

    EXPECT_TRUE(blames(object, "fwd method changed the size"));
}

TEST_F(Verify, NamesAnIsForwardedMethodThatDisagreesWithForward)
{
    const mps_fmt_isfwd_t never = [](mps_addr_t) -> mps_addr_t { return nullptr; };
    const mps_fmt_isfwd_t always = [](mps_addr_t object) { return object; };

    EXPECT_TRUE(blames(root_to(make_in(ap_with({KEYWORD(MPS_KEY_FMT_ISFWD, never)}), 1)),
                       "isfwd then gives"));
    reopen(verified());
    EXPECT_MISUSE("though it is new", make_in(ap_with({KEYWORD(MPS_KEY_FMT_ISFWD, always)}), 1);
                  collect());
}

TEST_F(Verify, NamesAPadMethodThatMakesTheWrongSizeOrOverruns)
{
    const mps_fmt_pad_t too_long = [](mps_addr_t base, size_t size) { test_pad(base, size + 8); };
    const mps_fmt_pad_t two_words = [](mps_addr_t base, size_t size) {
        test_init(base, size, TEST_PADDING, 0, 0);
    };

    EXPECT_MISUSE("was asked for 8 bytes, but skip gives 16",
                  make_in(ap_with({KEYWORD(MPS_KEY_FMT_PAD, too_long)}), 1);
                  collect());
    EXPECT_MISUSE("wrote past the end", make_in(ap_with({KEYWORD(MPS_KEY_FMT_PAD, two_words)}), 1);
                  collect());
}

TEST_F(Verify, NamesAnObjectWithAReferenceThatScanMisses)
{
    for (const mps_word_t tag : {0, 2})
        for (const bool moves : {true, false}) {
            reopen(verified());
            const auto &holder = root_to(make(1, 1, 8));
            mps_addr_t target = moves ? root_to(make(2)) : make_in(new_ap(mps_class_ams()), 2);
            test_slots(holder)[1] = reinterpret_cast<mps_word_t>(target) + tag;

            EXPECT_TRUE(blames(holder, "scan misses a reference"));
        }
}

TEST_F(Verify, NamesAScanMethodThatDoesNotStoreBackWhatItFixed)
{
    const mps_fmt_scan_t forgetful = [](mps_ss_t ss, mps_addr_t base, mps_addr_t limit) {
        for (; base < limit; base = test_skip(base)) {
            mps_addr_t copy = test_get(base, 0);
            mps_scan_area(ss, &copy, &copy + 1, nullptr);
        }
        return MPS_RES_OK;
    };
    const auto &holder = root_to(make_in(ap_with({KEYWORD(MPS_KEY_FMT_SCAN, forgetful)}), 1, 1));
    set(holder, 0, make(2));

    EXPECT_MISUSE("does not store it back", collect());
}

TEST_F(Verify, NamesAnObjectOrARootWithAStaleReference)
{
    for (mps_pool_class_t pool_class : {mps_class_amc(), mps_class_ams()}) {
        reopen(verified());
        mps_ap_t ap = new_ap(pool_class);
        const auto &holder = root_to(make_in(ap, 1, 1));
        mps_addr_t unrooted = make_in(ap, 2);
        collect();

        EXPECT_MISUSE("the root", root_to(unrooted); collect());
        set(holder, 0, unrooted);
        EXPECT_TRUE(blames(holder, "is stale"));
    }
}

TEST_F(Verify, SeesThatAReferenceIsStaleThoughAllocationHasGoneOn)
{
    mps_addr_t unrooted = make(1);
    collect();
    make(2);
    const auto &holder = root_to(make(3, 1));
    set(holder, 0, unrooted);

    EXPECT_TRUE(blames(holder, "is stale"));
}

TEST_F(Verify, NamesAnObjectWithATaggedOrInteriorReference)
{
    const auto &holder = root_to(make(1, 1));
    char *target = static_cast<char *>(make(2, 4));

    set(holder, 0, target + 2);
    EXPECT_TRUE(blames(holder, "is tagged"));
    set(holder, 0, target + 16);
    EXPECT_TRUE(blames(holder, "points inside an object"));
}

TEST_F(Verify, NamesARegistrationOfWhatIsNotAnObject)
{
    mps_addr_t inside = static_cast<char *>(root_to(make(1, 4))) + 16;

    EXPECT_MISUSE("is not an object", mps_finalize(arena, &inside); collect());
}

TEST_F(Verify, NamesAnObjectWhoseStoreBypassedTheBarrier)
{
    for (const size_t slots : {2, 10000}) {
        Options options = verified();
        options.format.barrier = options.format.scan_part = 1;
        reopen(options);
        scan_stack();
        const auto &holder = root_to(make(1, slots));
        make_everything_old();
        if (slots > 2)
            set(holder, 0, make(2));
        test_slots(holder)[slots - 1] = test_tagged(make(3));

        EXPECT_TRUE(blames(holder, "bypassed MPS_STORE", [&] { collect_minor(); }));
    }
}

TEST_F(Verify, NamesAnObjectThatWasCommittedUninitialized)
{
    for (mps_ap_t ap : {amc_ap, new_ap(mps_class_lo())})
        EXPECT_TRUE(blames_new(ap, "was committed uninitialized", [](mps_addr_t) {}));
}

TEST_F(Verify, NamesAnObjectWithAnUninitializedSlot)
{
    EXPECT_TRUE(blames_new(amc_ap, "slot uninitialized", [](mps_addr_t block) {
        test_init(block, 32, TEST_PLAIN, 1, 1);
        test_block(block)->descriptor = test_descriptor(TEST_PLAIN, 2, 32);
    }));
}

TEST_F(Verify, PoisonsWhatHasDiedOrMovedAndKnowsThePatternAgain)
{
    const mps_word_t poison = 0xDEADBEE0DEADBEE0;
    mps_ap_t still = new_ap(mps_class_ams());
    const auto &holder = root_to(make_in(still, 1, 1));
    const std::array<mps_addr_t, 4> gone = {root_to(make(2)), make(3), make_in(still, 4),
                                            make(5, 0, 20 * KiB)};

    collect();

    for (mps_addr_t object : gone)
        EXPECT_EQ(test_id(object), poison);
    test_set_word(arena, holder, 0, poison);
    EXPECT_TRUE(blames(holder, "read through a stale reference"));
}

TEST_F(Verify, LetsOneObjectBeRewrittenIntoMany)
{
    for (const size_t count : {40, 4000}) {
        reopen(verified());
        mps_arena_park(arena);
        const size_t size = test_size_for(1, 0);
        char *image = static_cast<char *>(make(0, 0, count * size - sizeof(test_block_s)));
        auto &head = root_to(nullptr);
        for (size_t i = 0; i < count; i++) {
            mps_addr_t link = test_init(image + i * size, size, TEST_PLAIN, i + 1, 1);
            set(link, 0, head);
            head = link;
        }

        collect_every_way();

        EXPECT_EQ(list_length(head), count);
    }
}

TEST_F(Verify, LetsAScanFixSlotsInMemoryThatTheObjectOwns)
{
    static mps_addr_t outside;
    const mps_fmt_scan_t scan = [](mps_ss_t ss, mps_addr_t, mps_addr_t) {
        return mps_scan_area(ss, &outside, &outside + 1, nullptr);
    };
    root_to(make_in(ap_with({KEYWORD(MPS_KEY_FMT_SCAN, scan)}), 1));
    outside = make(2);

    collect_every_way();

    EXPECT_TRUE(is_object(outside, 2));
}

TEST_F(Verify, LetsAnAddressGoUnfixedIfItsObjectLivesAndStaysPut)
{
    const auto &holder = root_to(make(1, 0, 24));
    auto &pinned = root_to(make(2));
    ASSERT_OK(mps_pin(arena, &pinned));
    test_slots(holder)[0] = test_tagged(pinned);
    test_slots(holder)[1] = test_tagged(root_to(make(3), mps_rank_ambig()));
    test_slots(holder)[2] = test_tagged(root_to(make_in(new_ap(mps_class_ams()), 4)));

    collect_every_way();

    for (size_t i = 0; i < 3; i++)
        EXPECT_TRUE(is_object(test_get(holder, i), i + 2));
}

TEST_F(Verify, LetsExactReferencesLeadToManualBlocksMessagesAndOtherMemory)
{
    mps_addr_t *roots = new_roots(3);
    mps_message_t message = nullptr;
    mps_message_type_enable(arena, mps_message_type_gc());
    make(1);
    collect();
    ASSERT_TRUE(mps_message_get(&message, arena, mps_message_type_gc()));
    ASSERT_OK(mps_alloc(&roots[0], new_pool(mps_class_mvff()), 64));
    roots[1] = message;
    roots[2] = &message;

    collect_every_way();

    EXPECT_EQ(roots[1], message);
}

TEST_F(Verify, IgnoresAReservedBlockAndWhatDeadObjectsHold)
{
    mps_ap_t other = new_ap(amc);
    mps_addr_t block = nullptr;
    test_set_word(arena, make(1, 1), 0, test_tagged(make(2, 4)) + 16);
    ASSERT_OK(mps_reserve(&block, other, 32));

    collect_every_way();

    EXPECT_FALSE(mps_commit(other, block, 32));
}

TEST_F(Verify, FindsNoFaultInACorrectClientUnderStress)
{
    Options common = verified();
    common.settings += ",stress=1";
    common.format.header = 4;
    common.format.tag = 2;
    for (const Options &options : each_barrier(common)) {
        reopen(options);
        const std::array<mps_ap_t, 3> points = {amc_ap, new_ap(mps_class_ams()),
                                                new_ap(mps_class_awl())};
        const auto &table = root_to(make(0, 3000));
        auto &head = root_to(nullptr);
        for (size_t i = 0; i < 600; i++) {
            grow_list(head, points[i % 3], 1, 64);
            set(table, i * 5, head);
        }

        EXPECT_EQ(list_length(head), 600U);
        EXPECT_GE(mps_collections(arena), 30U);
    }
}

} // namespace
