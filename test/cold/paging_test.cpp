// paging_test.cpp: collections leave alone what the system has paged out.
#include "fixture.h"

#include <fcntl.h>
#include <sys/mman.h>

namespace cold
{
namespace
{

class PagedOut : public Archive
{
protected:
    void SetUp() override
    {
        build();
        if (!pager_works() || !writes_are_recorded())
            GTEST_SKIP() << "this system cannot tell what is paged out and unwritten";
    }

    void page_out() const
    {
        for (mps_addr_t record : records)
            if (!pager_is_evicted(record))
                pager_evict(record, 1);
    }

    // The first full collection to find it absent reads it, for the last time.
    void chill() const
    {
        page_out();
        collect_ordinarily();
        collect_minor();
        page_out();
    }

    size_t faults_in(const std::function<void()> &action) const
    {
        const size_t before = pager_faults();
        action();
        return pager_faults() - before;
    }
};

INSTANTIATE_TEST_SUITE_P(, PagedOut, testing::ValuesIn(recorded_variants()), variant_name);

TEST_P(PagedOut, DataStaysOutThroughMinorAndFullCollections)
{
    chill();
    EXPECT_EQ(faults_in([&] { work(); }), 0U);
    EXPECT_GE(stats().cold, archive_size());
    EXPECT_EQ(stats().bookmarks, 0U);
    EXPECT_EQ(list_length(*head), count);
}

TEST_P(PagedOut, NothingIsColdWithoutPagingThoughSomeMemoryWasNeverTouched)
{
    mps_addr_t &buffer = root_to(make_in(new_ap(mps_class_ams()), 1, 0, 8 * MiB));
    make_everything_old();
    ASSERT_EQ(madvise(static_cast<char *>(static_cast<void *>(test_block(buffer))) + MiB, 7 * MiB,
                      MADV_DONTNEED),
              0);
    work();
    EXPECT_EQ(stats().cold, 0U);
}

TEST_P(PagedOut, WhatOnlyColdDataHoldsStaysAliveAndInPlace)
{
    mps_addr_t &guest = root_to(make_in(new_ap(mps_class_amc()), 7, 1));
    set(records[5], GUEST, guest);
    make_everything_old();
    find_records();
    mps_addr_t &watcher = root_to(guest, mps_rank_weak());
    guest = nullptr;
    chill();
    const mps_addr_t place = watcher;
    EXPECT_EQ(faults_in([&] { work(); }), 0U);
    EXPECT_EQ(stats().bookmarks, 1U);
    EXPECT_EQ(watcher, place);
    EXPECT_TRUE(is_object(test_get(records[5], GUEST), 7));
}

TEST_P(PagedOut, AWriteBringsBackOnlyItsOwnBlock)
{
    chill();
    EXPECT_EQ(faults_in([&] {
                  lodge(100, 7);
                  work();
              }),
              1U);
    EXPECT_TRUE(is_object(test_get(records[100], GUEST), 7));
}

TEST_P(PagedOut, AWriteWhileSlicesAreMarkingIsSeen)
{
    mps_addr_t &moved = root_to(nullptr);
    grow_list(moved, new_ap(mps_class_ams()), 20000);
    make_everything_old();
    find_records();
    chill();
    mps_addr_t before_last = moved;
    while (test_id(before_last) > 2)
        before_last = test_get(before_last, 0);
    ASSERT_OK(mps_arena_start_collect(arena));
    mps_arena_step(arena, 0, 0);
    mps_arena_step(arena, 0, 0);
    mps_addr_t &watcher = root_to(test_get(before_last, 0), mps_rank_weak());
    set(records[9], GUEST, watcher);
    set(before_last, 0, nullptr);
    work();
    EXPECT_TRUE(is_object(watcher, 1));
}

TEST_P(PagedOut, ColdGarbageWaitsForMpsArenaCollect)
{
    mps_message_type_enable(arena, mps_message_type_finalization());
    ASSERT_OK(mps_finalize(arena, &records[0]));
    mps_addr_t &watcher = root_to(records[0], mps_rank_weak());
    chill();
    *head = nullptr;
    work();
    EXPECT_EQ(discard_finalized(), 0U);
    EXPECT_EQ(watcher, records[0]);
    collect();
    EXPECT_EQ(stats().cold, 0U);
    EXPECT_EQ(discard_finalized(), 1U);
    collect();
    EXPECT_EQ(watcher, nullptr);
    EXPECT_LT(stats().in_use, archive_size() / 4);
}

TEST_P(PagedOut, AShortageFindsColdGarbageBeforeAnythingIsRefused)
{
    chill();
    *head = nullptr;
    collect_ordinarily();
    ASSERT_GE(stats().cold, archive_size());
    ASSERT_OK(mps_arena_commit_limit_set(arena, memory_in_use() + archive_size() / 4));
    mps_addr_t big = nullptr;
    EXPECT_OK(test_make(&big, amc_ap, 1, 0, archive_size() / 2));
    EXPECT_EQ(stats().cold, 0U);
}

TEST_P(PagedOut, DataThatComesBackIsCollectedAsUsual)
{
    mps_addr_t &watcher = root_to(records[0], mps_rank_weak());
    chill();
    collect_ordinarily();
    EXPECT_EQ(list_length(*head), count);
    *head = nullptr;
    collect_ordinarily();
    collect_ordinarily();
    EXPECT_EQ(stats().cold, 0U);
    EXPECT_EQ(watcher, nullptr);
}

TEST_P(PagedOut, AYoungGuestSurvivesItsHostsReturn)
{
    chill();
    collect_ordinarily();
    EXPECT_EQ(list_length(*head), count);
    mps_addr_t &guest = lodge(count - 1, 7);
    collect_minor();
    // If it runs in slices, a minor collection comes before they have reached the host.
    ASSERT_OK(mps_arena_start_collect(arena));
    mps_arena_step(arena, 0, 0);
    make(0, 0, MiB);
    collect_minor();
    work();
    EXPECT_EQ(stats().cold, 0U);
    find_records();
    EXPECT_TRUE(is_object(guest, 7));
    EXPECT_EQ(test_get(records[count - 1], GUEST), guest);
}

TEST_P(PagedOut, DataThatNeverLeavesAgainStopsBeingCold)
{
    page_out();
    collect_ordinarily();
    ASSERT_GE(stats().cold, archive_size());
    for (int cycle = 0; cycle < 66; cycle++)
        collect_ordinarily();
    EXPECT_EQ(stats().cold, 0U);
}

TEST_P(PagedOut, ColdGarbageCannotPileUp)
{
    mps_ap_t ap = new_ap(mps_class_ams());
    size_t most = 0;
    for (int batch = 0; batch < 10; batch++) {
        *head = nullptr;
        grow_list(*head, ap, count, 232);
        for (int age = 0; age < 2; age++)
            collect_ordinarily();
        find_records();
        chill();
        most = std::max(most, stats().cold);
    }
    EXPECT_GE(most, archive_size());
    EXPECT_LT(most, 6 * archive_size());
}

TEST_P(PagedOut, LeavesLargeObjectsAndOtherRanksStayOutToo)
{
    mps_addr_t *others = new_roots(4);
    others[0] = make(1, 20000);
    others[1] = make_in(new_ap(new_pool(mps_class_lo())), 2, 0, 100 * KiB);
    others[2] = make_in(new_ap(mps_class_ams(), mps_rank_ambig()), 3, 1000);
    others[3] = make_in(new_ap(mps_class_awl(), mps_rank_weak()), 4, 1000);
    mps_ap_t guests = new_ap(mps_class_amc());
    for (size_t holder : {0, 2, 3}) {
        mps_addr_t guest = root_to(make_in(guests, 10 + holder));
        set(others[holder], 999, guest);
    }
    make_everything_old();
    find_records();
    for (int pass = 0; pass < 2; pass++) {
        collect_ordinarily();
        collect_minor();
        for (size_t i = 0; i < 4; i++)
            pager_evict(others[i], test_size(others[i]));
    }
    EXPECT_EQ(faults_in([&] { work(); }), 0U);
    for (size_t holder : {0, 2, 3})
        EXPECT_TRUE(is_object(test_get(others[holder], 999), 10 + holder));
}

TEST_P(PagedOut, FrozenDataKeepsWhatItHoldsWhenThatIsColdAndAfterwards)
{
    mps_addr_t &image = root_to(make(1, 1));
    *head = nullptr;
    ASSERT_OK(mps_arena_freeze(arena));
    build();
    chill();
    ASSERT_GE(stats().cold, archive_size());
    set(image, 0, *head);
    *head = nullptr;
    EXPECT_EQ(faults_in([&] { work(); }), 0U);
    collect();
    work();
    EXPECT_EQ(list_length(test_get(image, 0)), count);
}

class PagedOutAndVerified : public PagedOut
{
};

INSTANTIATE_TEST_SUITE_P(Cards, PagedOutAndVerified,
                         testing::Values(variant("InSlices", true, "verify=1", 0)), variant_name);

// Cold data has no bookmarks for frozen data, which verify would miss once that is ordinary.
TEST_P(PagedOutAndVerified, ThawingWhatColdDataHoldsIsNoFault)
{
    mps_addr_t &image = root_to(make(77));
    *head = nullptr;
    ASSERT_OK(mps_arena_freeze(arena));
    build();
    set(records[5], GUEST, image);
    chill();
    ASSERT_GE(stats().cold, archive_size());
    ASSERT_OK(mps_arena_thaw(arena));
    find_records();
    EXPECT_EQ(test_get(records[5], GUEST), image);
}

TEST_P(PagedOut, WhyAliveNamesTheColdHolder)
{
    chill();
    mps_addr_t &guest = lodge(3, 7);
    *head = nullptr;
    EXPECT_EQ(reason_for(records[8]).edge, MPS_EDGE_COLD);
    EXPECT_EQ(reason_for(guest).edge, MPS_EDGE_COLD);
    EXPECT_EQ(reason_for(guest).other, records[3]);
}

#ifdef __linux__

// An arena in a mapped file, which the system really pages out.
void page_out_a_file(Options options)
{
    const size_t size = 64 * MiB, page = static_cast<size_t>(getpagesize());
    const int file = open(".", O_TMPFILE | O_RDWR, 0600);
    if (file < 0 || ftruncate(file, static_cast<off_t>(size)) != 0)
        GTEST_SKIP() << "no file can be made here";
    char *memory =
        static_cast<char *>(mmap(nullptr, size, PROT_READ | PROT_WRITE, MAP_SHARED, file, 0));
    ASSERT_NE(memory, MAP_FAILED);
    madvise(memory, size, MADV_RANDOM);
    bool can_page_out = true;
    {
        // Neither end is that of a chunk.
        options.client_size = size - MiB / 2;
        options.client_base = memory + MiB / 4;
        support::Heap heap(options);
        mps_addr_t &head = heap.root_to(nullptr);
        heap.grow_list(head, heap.new_ap(mps_class_ams()), 8192, 232);
        heap.make_everything_old();
        std::vector<size_t> pages;
        for (mps_addr_t record = head; record != nullptr; record = test_get(record, 0))
            pages.push_back(static_cast<size_t>(static_cast<char *>(record) - memory) / page);
        const auto resident = [&] {
            std::vector<unsigned char> present(size / page);
            EXPECT_EQ(mincore(memory, size, present.data()), 0);
            size_t records = 0;
            for (size_t index : pages)
                records += present[index] & 1U;
            return records;
        };
        can_page_out = heap.stats().barrier != MPS_BARRIER_RESCAN;
        for (int round = 0; round < 2 && can_page_out; round++) {
            msync(memory, size, MS_SYNC);
            madvise(memory, size, MADV_DONTNEED);
            posix_fadvise(file, 0, 0, POSIX_FADV_DONTNEED);
            can_page_out = resident() == 0;
            for (int cycle = 0; cycle < 3; cycle++) {
                heap.collect_minor();
                ASSERT_OK(mps_arena_start_collect(heap.arena));
                mps_arena_park(heap.arena);
                mps_arena_release(heap.arena);
            }
        }
        EXPECT_TRUE(!can_page_out || resident() == 0) << resident() << " came back";
        EXPECT_EQ(heap.list_length(head), 8192U);
    }
    munmap(memory, size);
    close(file);
    if (!can_page_out)
        GTEST_SKIP() << "this file system does not page out, or the writes to it are not recorded";
}

TEST(MappedFile, RecordsThatArePagedOutStayOutWithCards)
{
    page_out_a_file(variant("", true, "", INFINITY).options);
}

TEST(MappedFile, RecordsThatArePagedOutStayOutWithThePageBarrier)
{
    page_out_a_file(variant("", false, "barrier=pages", INFINITY).options);
}

#endif

} // namespace
} // namespace cold
