// Slots outside an object are safe after mps_scan_outside, and verify=1 names its omission.
#include "../support/child.h"
#include "../support/heap.h"

using namespace support;

namespace
{

// A holder's first raw word points to its one slot.
constexpr mps_word_t holder_id = 0x401DE2;
bool says_so, fixes_a_copy;

mps_addr_t *&slot_of(mps_addr_t holder)
{
    return *reinterpret_cast<mps_addr_t **>(test_bytes(holder));
}

mps_res_t scan(mps_ss_t ss, mps_addr_t base, mps_addr_t limit)
{
    mps_res_t res = test_scan(ss, base, limit);
    for (mps_addr_t object = base; object < limit && res == MPS_RES_OK;
         object = test_skip(object)) {
        if (!Heap::is_object(object, holder_id) || slot_of(object) == nullptr)
            continue;
        if (says_so)
            mps_scan_outside(ss);
        mps_addr_t copy = *slot_of(object);
        res = fixes_a_copy ? mps_fix_reference(ss, &copy) : MPS_FIX_REFERENCE(ss, slot_of(object));
        if (fixes_a_copy)
            *slot_of(object) = copy;
    }
    return res;
}

class Outside : public HeapTest
{
protected:
    // With MPS_KEY_FMT_BARRIER, nothing is rescanned by luck.
    void open(mps_pool_class_t pool_class, const std::string &settings = "",
              mps_rank_t rank = mps_rank_exact())
    {
        Options options;
        options.settings = settings;
        options.arena_keywords = {KEYWORD(MPS_KEY_PAUSE_TIME, 0)};
        options.format.barrier = 1;
        reopen(options);
        says_so = true;
        fixes_a_copy = false;
        Keywords methods = {KEYWORD(MPS_KEY_FMT_SCAN, scan), KEYWORD(MPS_KEY_FMT_SKIP, test_skip),
                            KEYWORD(MPS_KEY_FMT_FWD, test_forward),
                            KEYWORD(MPS_KEY_FMT_ISFWD, test_is_forwarded),
                            KEYWORD(MPS_KEY_FMT_BARRIER, 1)};
        mps_fmt_t own = nullptr;
        require(mps_fmt_create_k(&own, arena, terminated(methods)), "mps_fmt_create_k");
        on_close([own] { mps_fmt_destroy(own); });
        holder_ap = new_ap(new_pool(pool_class, {KEYWORD(MPS_KEY_FORMAT, own)}),
                           {KEYWORD(MPS_KEY_RANK, rank)});
        slots[0] = slots[1] = nullptr;
    }

    mps_addr_t make_holder(mps_addr_t *slot, size_t bytes = 8) const
    {
        const size_t size = test_size_for(1, bytes);
        mps_addr_t base = nullptr;
        do {
            require(mps_reserve(&base, holder_ap, size), "mps_reserve");
            std::memset(base, 0, size);
            slot_of(test_init(base, size, TEST_PLAIN, holder_id, 1)) = slot;
        } while (!mps_commit(holder_ap, base, size));
        return base;
    }

    // Whether the object in a slot survives minor collections, by its registration.
    bool keeps_a_young_object(mps_addr_t *slot) const
    {
        mps_message_type_enable(arena, mps_message_type_finalization());
        *slot = make(7);
        require(mps_finalize(arena, slot), "mps_finalize");
        collect_minor();
        collect_minor();
        const bool kept = !mps_message_poll(arena) && is_object(*slot, 7);
        *slot = nullptr;
        return kept;
    }

    // Moves a reference from a holder that slices have not scanned to one that they have.
    bool keeps_an_old_object_that_changes_slots()
    {
        mps_message_type_enable(arena, mps_message_type_finalization());
        auto &list = root_to(make_holder(&slots[1]));
        slots[1] = make(7);
        require(mps_finalize(arena, &slots[1]), "mps_finalize");
        grow_list(list, amc_ap, 200000);
        mps_addr_t first = make_holder(&slots[0]);
        set(first, 0, list);
        list = first;
        make_everything_old();

        require(mps_arena_start_collect(arena), "mps_arena_start_collect");
        for (int step = 0; step < 3; step++)
            mps_arena_step(arena, 0, 0);
        EXPECT_GT(stats().pauses_by_kind[MPS_PAUSE_SLICE], 0U);
        slots[0] = slots[1];
        slots[1] = nullptr;
        mps_arena_park(arena);
        return !mps_message_poll(arena) && is_object(slots[0], 7);
    }

    mps_ap_t holder_ap = nullptr;
    mps_addr_t slots[2] = {};
};

TEST_F(Outside, MinorCollectionsSeeAStoreThereInEveryClassAndSize)
{
    for (mps_pool_class_t pool_class : {mps_class_amc(), mps_class_ams(), mps_class_awl()}) {
        for (const size_t bytes : {size_t{8}, 100 * KiB}) {
            open(pool_class);
            root_to(make_holder(slots, bytes));
            make_everything_old();
            for (int quiet = 0; quiet < 3; quiet++)
                collect_minor();
            EXPECT_TRUE(keeps_a_young_object(slots));
        }
    }
}

TEST_F(Outside, AHolderThatOnlyMinorCollectionsHaveAgedIsSafe)
{
    open(mps_class_amc());
    root_to(make_holder(slots));
    for (int age = 0; age < 5; age++)
        collect_minor();
    EXPECT_TRUE(keeps_a_young_object(slots));
}

TEST_F(Outside, AWeakSlotThereIsSplatted)
{
    open(mps_class_awl(), "", mps_rank_weak());
    root_to(make_holder(slots));
    make_everything_old();
    slots[0] = make(7);
    collect_minor();
    EXPECT_EQ(slots[0], nullptr);
}

TEST_F(Outside, SlicesSeeAStoreThere)
{
    open(mps_class_amc());
    EXPECT_TRUE(keeps_an_old_object_that_changes_slots());
}

// So the tests above do depend on the call.
TEST_F(Outside, WithoutTheCallBothKindsOfCollectionMissIt)
{
    const Settings unchecked("verify=0,barrier=auto,stress=0");
    open(mps_class_amc());
    says_so = false;
    root_to(make_holder(slots));
    make_everything_old();
    EXPECT_FALSE(keeps_a_young_object(slots));

    open(mps_class_amc());
    says_so = false;
    EXPECT_FALSE(keeps_an_old_object_that_changes_slots());
    slots[0] = nullptr;
}

TEST_F(Outside, VerifyNamesTheOmissionAndThePointerThatLeadsThere)
{
    for (const bool copying : {false, true}) {
        open(mps_class_amc(), "verify=1");
        fixes_a_copy = copying;
        root_to(make_holder(slots));
        slots[0] = make(7);
        EXPECT_EQ(misuse_report([&] { collect(); }), "");
        says_so = false;
        EXPECT_MISUSE("mps_scan_outside", collect());
        EXPECT_MISUSE("pointer at offset 24", collect());
    }
    open(mps_class_amc(), "verify=1,verify_outside=0");
    says_so = false;
    root_to(make_holder(slots));
    slots[0] = make(7);
    collect();
    EXPECT_TRUE(is_object(slots[0], 7));
}

TEST_F(Outside, VerifyAllowsASlotThatARootHoldsAsStronglyAsTheObjectDoes)
{
    const mps_root_scan_t scan_slot = [](mps_ss_t ss, void *slot, size_t) {
        return mps_fix_reference(ss, static_cast<mps_addr_t *>(slot));
    };
    for (const bool by_function : {false, true}) {
        for (const mps_rank_t rank : {mps_rank_ambig(), mps_rank_exact(), mps_rank_weak()}) {
            open(mps_class_amc(), "verify=1");
            says_so = false;
            mps_root_t root = nullptr;
            require(by_function ? mps_root_create(&root, arena, rank, 0, scan_slot, slots, 0)
                                : mps_root_create_area(&root, arena, rank, 0, slots, slots + 1,
                                                       mps_scan_area, nullptr),
                    "making a root");
            on_close([root] { mps_root_destroy(root); });
            root_to(make_holder(slots));
            slots[0] = make(7);
            for (const bool copying : {false, true}) {
                fixes_a_copy = copying;
                if (rank == mps_rank_weak())
                    EXPECT_MISUSE("mps_scan_outside", collect());
                else
                    EXPECT_EQ(misuse_report([&] { collect(); }), "") << by_function << rank;
            }
            root_to(make_holder(slots + 1));
            slots[1] = make(8);
            EXPECT_MISUSE("mps_scan_outside", collect());
        }
    }
}

} // namespace
