// Running short of memory, threads and descriptors: nothing is lost, and a failure is a result
// code.
#include "../core/steady_clock.h"
#include "../support/child.h"
#include "../support/heap.h"
#include "../support/process.h"
#include "faults.h"

#include "mpsinspect.h"

#include <set>

#include <fcntl.h>
#include <linux/filter.h>
#include <linux/seccomp.h>
#include <sys/prctl.h>
#include <sys/syscall.h>

using namespace support;

namespace
{

constexpr int descriptor_limit = 128;

size_t open_descriptors()
{
    size_t count = 0;
    for (int descriptor = 0; descriptor < descriptor_limit; descriptor++)
        count += fcntl(descriptor, F_GETFD) != -1 ? 1 : 0;
    return count;
}

bool is_shortage(mps_res_t res)
{
    return res == MPS_RES_RESOURCE || res == MPS_RES_MEMORY || res == MPS_RES_COMMIT_LIMIT;
}

// A client that uses a little of everything. When a call fails it ends the shortage and tries
// again.
class PersistentClient
{
public:
    void run()
    {
        set_up();
        for (size_t i = 0; i < list_count * length; i++)
            push(i % list_count, i == 5 ? 3 * MiB : 200);
        insist([&] { return mps_pin(arena, &roots[0]); });
        insist([&] { return mps_finalize(arena, &roots[1]); });
        insist([&] { return mps_mourn(arena, &roots[2]); });
        for (int i = 0; i < 3; i++)
            EXPECT_OK(mps_arena_collect(arena));
        mps_arena_release(arena);
        store_young_in_old();
        for (size_t i = 0; i < list_count; i++)
            EXPECT_EQ(Heap::list_length(roots[i]), length);
        finalize_a_list();
        tear_down();
    }

private:
    static constexpr size_t list_count = 15, length = 200, pool_count = 3;

    static void insist(const std::function<mps_res_t()> &call)
    {
        const mps_res_t res = call();
        if (res == MPS_RES_OK)
            return;
        faults_end();
        EXPECT_TRUE(is_shortage(res)) << res;
        require(call(), "a second try");
    }

    void set_up()
    {
        const mps_pool_class_t classes[] = {mps_class_amc(), mps_class_ams(), mps_class_awl()};
        mps_gen_param_s generation = {1024, 0.9};
        int descriptor = -1;
        insist([&] {
            Keywords keywords = {KEYWORD(MPS_KEY_ARENA_SIZE, MiB)};
            return mps_arena_create_k(&arena, mps_arena_class_vm(), terminated(keywords));
        });
        insist([&] { return test_format_create(&format, arena); });
        insist([&] { return mps_chain_create(&chain, arena, 1, &generation); });
        insist([&] { return mps_thread_reg(&thread, arena); });
        insist([&] { return mps_root_create_thread(&stack, arena, thread, nullptr); });
        insist([&] { return mps_message_fd(&descriptor, arena); });
        insist([&] {
            return mps_root_create_area(&root, arena, mps_rank_exact(), 0, roots,
                                        roots + list_count, mps_scan_area, nullptr);
        });
        for (size_t i = 0; i < pool_count; i++) {
            insist([&] {
                Keywords keywords = {KEYWORD(MPS_KEY_FORMAT, format),
                                     KEYWORD(MPS_KEY_CHAIN, chain)};
                return mps_pool_create_k(&pools[i], arena, classes[i], terminated(keywords));
            });
            insist([&] { return mps_ap_create_k(&aps[i], pools[i], mps_args_none); });
        }
        mps_message_type_enable(arena, mps_message_type_finalization());
    }

    mps_addr_t make(mps_ap_t ap, mps_word_t id, size_t slots, size_t bytes)
    {
        mps_addr_t object = nullptr;
        insist([&] { return test_make(&object, ap, id, slots, bytes); });
        return object;
    }

    void push(size_t list, size_t bytes)
    {
        const mps_word_t id = roots[list] == nullptr ? 1 : test_id(roots[list]) + 1;
        mps_addr_t link = make(aps[list % pool_count], id, 2, bytes);
        test_set(arena, link, 0, roots[list]);
        roots[list] = link;
    }

    void store_young_in_old()
    {
        for (size_t i = 0; i < list_count; i++) {
            mps_addr_t young = make(aps[0], i, 0, 0);
            test_set(arena, roots[i], 1, young);
            for (int j = 0; j < 10; j++)
                make(aps[0], 0, 0, 10 * KiB);
        }
        for (size_t i = 0; i < list_count; i++)
            EXPECT_TRUE(Heap::is_object(test_get(roots[i], 1), i));
    }

    // A message may be put off while memory is short, but not lost.
    void finalize_a_list()
    {
        mps_message_t message = nullptr;
        mps_root_destroy(stack);
        roots[1] = nullptr;
        EXPECT_OK(mps_arena_collect(arena));
        faults_end();
        EXPECT_OK(mps_arena_collect(arena));
        ASSERT_TRUE(mps_message_get(&message, arena, mps_message_type_finalization()));
        mps_message_finalization_ref(&roots[1], arena, message);
        EXPECT_EQ(Heap::list_length(roots[1]), length);
    }

    void tear_down()
    {
        mps_root_destroy(root);
        mps_thread_dereg(thread);
        for (size_t i = 0; i < pool_count; i++) {
            mps_ap_destroy(aps[i]);
            mps_pool_destroy(pools[i]);
        }
        mps_chain_destroy(chain);
        mps_fmt_destroy(format);
        mps_arena_destroy(arena);
    }

    mps_arena_t arena = nullptr;
    mps_fmt_t format = nullptr;
    mps_chain_t chain = nullptr;
    mps_thr_t thread = nullptr;
    mps_root_t root = nullptr, stack = nullptr;
    mps_pool_t pools[pool_count] = {};
    mps_ap_t aps[pool_count] = {};
    mps_addr_t roots[list_count] = {};
};

// Fails the first request, then the second, and so on. Returns the calls that were failed.
std::set<std::string> fail_each_request(mps_bool_t cards, bool lasting)
{
    const SteadyClock clock; // So that each run makes the same requests.
    const Settings settings("barrier=pages,threads=2");
    test_format = {0, sizeof(mps_word_t), 0, 1, cards, 0, nullptr, 0, 0};
    std::set<std::string> failed;
    for (long successes = 0; !testing::Test::HasFailure(); successes++) {
        const size_t descriptors = open_descriptors();
        faults_begin(successes, lasting);
        PersistentClient().run();
        if (faults_first() == nullptr)
            break;
        failed.insert(faults_first());
        EXPECT_EQ(open_descriptors(), descriptors);
        EXPECT_FALSE(testing::Test::HasFailure()) << faults_first() << " after " << successes;
    }
    return failed;
}

TEST(EveryRequest, MayFailOnce)
{
    const std::set<std::string> failed = fail_each_request(0, false);

    for (const char *call : {"mmap", "pthread_create", "userfaultfd", "eventfd"})
        EXPECT_EQ(failed.count(call), 1U) << call;
}

TEST(EveryRequest, MayBeTheFirstOfManyToFail)
{
    EXPECT_EQ(fail_each_request(1, true).count("mmap"), 1U);
}

// A heap that makes every phase of a collection want memory: young survivors, a wide object, weak
// slots, and registrations for finalization.
class Shortage : public HeapTest
{
protected:
    static constexpr size_t width = 6000;
    mps_addr_t *roots = nullptr;

    void build()
    {
        mps_arena_park(arena);
        mps_message_type_enable(arena, mps_message_type_finalization());
        mps_message_type_enable(arena, mps_message_type_gc_start());
        mps_message_type_enable(arena, mps_message_type_gc());
        const mps_ap_t aps[] = {amc_ap, new_ap(mps_class_ams())};
        roots = new_roots(1);
        roots[0] = make(0, width);
        for (size_t i = 0; i < width; i++) {
            mps_addr_t holder = make_in(aps[i % 2], i, 4);
            mps_addr_t dead = make(i);
            test_init(holder, test_size(holder), TEST_HALF_WEAK, i, 4);
            set(holder, 0, make(i));
            set(holder, 1, test_get(holder, 0));
            set(holder, 3, dead);
            set(roots[0], i, holder);
            if (i % 10 == 0)
                require(mps_finalize(arena, &dead), "mps_finalize");
        }
    }

    void expect_intact() const
    {
        for (size_t i = 0; i < width; i++) {
            mps_addr_t holder = test_get(roots[0], i);
            ASSERT_TRUE(is_object(holder, i));
            ASSERT_TRUE(is_object(test_get(holder, 0), i));
            ASSERT_EQ(test_get(holder, 1), test_get(holder, 0));
            ASSERT_TRUE(i % 10 == 0 ? is_object(test_get(holder, 3), i)
                                    : test_get(holder, 3) == nullptr);
        }
    }

    size_t finalized() const
    {
        size_t count = 0;
        for (mps_message_t message = nullptr;
             mps_message_get(&message, arena, mps_message_type_finalization()) != 0;)
            count++;
        return count;
    }

    // Allocates what nothing lets die until that fails.
    mps_res_t exhaust(mps_addr_t &list) const
    {
        for (;;)
            for (const size_t bytes : {size_t{500}, 9 * KiB, 70 * KiB}) {
                mps_addr_t link = nullptr;
                const mps_res_t res =
                    test_make(&link, amc_ap, list == nullptr ? 1 : test_id(list) + 1, 1, bytes);
                if (res != MPS_RES_OK)
                    return res;
                set(link, 0, list);
                list = link;
            }
    }

    void expect_recovery_from_exhaustion(mps_res_t expected)
    {
        build();
        auto &list = root_to(nullptr);
        mps_arena_release(arena);

        const mps_res_t res = exhaust(list);

        EXPECT_TRUE(res == expected || res == MPS_RES_MEMORY) << res;
        EXPECT_OK(mps_arena_collect(arena));
        mps_arena_release(arena);
        EXPECT_EQ(list_length(list), test_id(list));
        list = nullptr;
        grow_list(list, amc_ap, 1000, 1000);
        expect_intact();
    }
};

TEST_F(Shortage, TheCommitLimitMayBeHitAtAnyPointOfACollection)
{
    for (size_t room = 0; room <= 640 * KiB; room += 32 * KiB) {
        Options options = each_barrier()[room / (32 * KiB) % 3];
        options.format.parallel = room % (64 * KiB) == 0 ? 1 : 0;
        reopen(options);
        build();
        const size_t limit = memory_in_use() + room;
        ASSERT_OK(mps_arena_commit_limit_set(arena, limit));

        EXPECT_OK(mps_arena_collect(arena));

        EXPECT_LE(mps_arena_committed(arena), limit);
        expect_intact();
        ASSERT_OK(mps_arena_commit_limit_set(arena, SIZE_MAX));
        collect();
        EXPECT_EQ(finalized(), width / 10) << room;
    }
}

TEST_F(Shortage, AFullClientArenaLosesNothing)
{
    Options options;
    options.client_size = 8 * MiB;
    reopen(options);

    expect_recovery_from_exhaustion(MPS_RES_RESOURCE);
}

TEST_F(Shortage, ALimitOnAddressSpaceLosesNothing)
{
    EXPECT_TRUE(passes_in_child([&] {
        Options options;
        options.arena_keywords = {KEYWORD(MPS_KEY_ARENA_SIZE, MiB)};
        reopen(options);
        const size_t most = mapped_bytes() + 48 * MiB;
        const rlimit limit = {most, most};
        ASSERT_EQ(setrlimit(RLIMIT_AS, &limit), 0);

        expect_recovery_from_exhaustion(MPS_RES_RESOURCE);
    }));
}

TEST_F(Shortage, SizesNearTheLargestAreRefusedAtOnce)
{
    for (mps_ap_t ap : {amc_ap, new_ap(mps_class_ams()), new_ap(mps_class_lo())})
        for (const size_t size : {SIZE_MAX - 7, SIZE_MAX - 32 * KiB + 1, SIZE_MAX - 2 * MiB + 1,
                                  SIZE_MAX / 2 + 1, SIZE_MAX / 2 - 7, size_t{1} << 50}) {
            mps_addr_t block = nullptr;
            EXPECT_EQ(mps_reserve(&block, ap, size), MPS_RES_RESOURCE) << size;
        }

    EXPECT_EQ(mps_collections(arena), 0U);
}

class PageTracking : public HeapTest
{
protected:
    static constexpr size_t count = 2000;
    mps_addr_t *holders = nullptr;

    void make_old_holders()
    {
        reopen(each_barrier()[1]);
        holders = new_roots(count);
        for (size_t i = 0; i < count; i++)
            holders[i] = make(i, 1, 2000);
        make_everything_old();
        collect_minor();
    }

    // Stores young objects in the old ones, runs `interruption`, and checks that they survive.
    void expect_stores_to_be_seen(const std::function<void()> &interruption = [] {})
    {
        for (size_t i = 0; i < count; i += 7)
            set(holders[i], 0, make(i));
        interruption();
        make_garbage(amc_ap, MiB);
        for (size_t i = 0; i < count; i += 7)
            ASSERT_TRUE(is_object(test_get(holders[i], 0), i));
    }
};

void forbid_userfaultfd()
{
    sock_filter rules[] = {BPF_STMT(BPF_LD | BPF_W | BPF_ABS, offsetof(seccomp_data, nr)),
                           BPF_JUMP(BPF_JMP | BPF_JEQ | BPF_K, SYS_userfaultfd, 0, 1),
                           BPF_STMT(BPF_RET | BPF_K, SECCOMP_RET_ERRNO | EPERM),
                           BPF_STMT(BPF_RET | BPF_K, SECCOMP_RET_ALLOW)};
    const sock_fprog filter = {4, rules};
    ASSERT_EQ(prctl(PR_SET_NO_NEW_PRIVS, 1, 0, 0, 0), 0);
    ASSERT_EQ(prctl(PR_SET_SECCOMP, SECCOMP_MODE_FILTER, &filter), 0);
}

TEST_F(PageTracking, GivesWayToRescanningWhereItIsForbidden)
{
    EXPECT_TRUE(passes_in_child([&] {
        forbid_userfaultfd();
        make_old_holders();

        expect_stores_to_be_seen();

        mps_stats_s stats = {};
        mps_arena_stats(&stats, sizeof stats, arena);
        EXPECT_EQ(stats.barrier, MPS_BARRIER_RESCAN);
    }));
}

TEST_F(PageTracking, SurvivesTheProgramClosingAllItsDescriptors)
{
    EXPECT_TRUE(passes_in_child([&] {
        make_old_holders();

        expect_stores_to_be_seen([] {
            for (int descriptor = 3; descriptor < descriptor_limit; descriptor++)
                close(descriptor);
        });

        expect_stores_to_be_seen();
    }));
}

TEST_F(PageTracking, LeavesAloneTheFilesThatTookItsDescriptorsNumbers)
{
    EXPECT_TRUE(passes_in_child([&] {
        make_old_holders();

        expect_stores_to_be_seen([] {
            for (int descriptor = 3; descriptor < descriptor_limit; descriptor++)
                dup2(STDERR_FILENO, descriptor);
        });

        expect_stores_to_be_seen();
        reopen();
        for (int descriptor = 3; descriptor < descriptor_limit; descriptor++)
            EXPECT_NE(fcntl(descriptor, F_GETFD), -1) << descriptor;
    }));
}

TEST_F(PageTracking, SeesStoresFromBeforeAndAfterAForkOnBothSides)
{
    make_old_holders();

    expect_stores_to_be_seen([&] {
        EXPECT_TRUE(passes_in_child([&] {
            make_garbage(amc_ap, MiB);
            EXPECT_TRUE(is_object(test_get(holders[7], 0), 7));
            expect_stores_to_be_seen();
            expect_stores_to_be_seen();
        }));
    });

    expect_stores_to_be_seen();
}

TEST_F(PageTracking, LetsASystemCallWriteAReferenceIntoAnOldObject)
{
    make_old_holders();
    int ends[2];
    ASSERT_EQ(pipe(ends), 0);
    mps_addr_t young = make(77);
    const auto size = static_cast<ssize_t>(sizeof young);

    ASSERT_EQ(write(ends[1], static_cast<void *>(&young), sizeof young), size);
    ASSERT_EQ(read(ends[0], test_slots(holders[500]), sizeof young), size);
    make_garbage(amc_ap, MiB);

    EXPECT_TRUE(is_object(test_get(holders[500], 0), 77));
    close(ends[0]);
    close(ends[1]);
}

} // namespace
