// Declared stacks: what they hold, what they cost, and when they die.
#include "../core/steady_clock.h"
#include "../support/coroutine.h"
#include "crowd.h"

#include <array>
#include <deque>

#include <ucontext.h>

using namespace support;

namespace
{

constexpr size_t room = 256 * KiB; // Enough to collect on, even under a sanitizer.

// A coroutine that runs `body` when it is first resumed, and then yields for ever.
struct Coroutine {
    using Body = std::function<void(Coroutine &)>;

    coroutine_s self = {};
    coroutine_s resumer = {};
    mps_thr_t thread = nullptr;
    Body body;
    std::vector<char> own_memory;
    void *limit = nullptr;
    size_t scans = 0;

    Coroutine(mps_arena_t arena, Body run, size_t size = room, void *memory = nullptr)
        : body(std::move(run)), own_memory(memory == nullptr ? size : 0)
    {
        char *base = memory == nullptr ? own_memory.data() : static_cast<char *>(memory);
        limit = base + size;
        const mps_area_scan_t count = [](mps_ss_t ss, void *from, void *to, void *counted) {
            auto &coroutine = *static_cast<Coroutine *>(counted);
            coroutine.scans += to == coroutine.limit ? 1 : 0; // Not a sanitizer's fake frames.
            return mps_scan_area(ss, from, to, nullptr);
        };
        require(mps_stack_create_scanned(&self.stack, arena, base, limit, count, this),
                "mps_stack_create_scanned");
        coroutine_prepare(
            &self, base, size,
            [](void *argument) {
                auto &coroutine = *static_cast<Coroutine *>(argument);
                for (coroutine.body(coroutine);;)
                    coroutine.yield();
            },
            this);
    }

    void resume(mps_thr_t by)
    {
        thread = by;
        resumer.stack = mps_stack_current(by);
        coroutine_switch(by, &resumer, &self);
    }

    void yield() { coroutine_switch(thread, &self, &resumer); }
};

// The thread is registered but its own stack is no root, so what lives is nearly exact.
class Coroutines : public HeapTest
{
public:
    mps_thr_t thread = nullptr;
    std::deque<Coroutine> all;

    void SetUp() override { enrol(); }

    void enrol()
    {
        require(mps_thread_reg(&thread, arena), "mps_thread_reg");
        on_close([registration = thread] { mps_thread_dereg(registration); });
    }

    void reopen_with(const Options &options)
    {
        reopen(options);
        all.clear();
        enrol();
    }

    void TearDown() override { mps_arena_park(arena); }

    Coroutine &start(const Coroutine::Body &body, size_t size = room, void *memory = nullptr)
    {
        all.emplace_back(arena, body, size, memory);
        Coroutine &coroutine = all.back();
        coroutine.resume(thread);
        return coroutine;
    }

    // Parks a stack whose variable takes over the object in `from`. Each resumption checks that.
    Coroutine &holding(mps_addr_t &from, size_t size = room, void *memory = nullptr)
    {
        return start(
            [&from](Coroutine &self) {
                mps_addr_t volatile held = from;
                const mps_word_t id = test_id(held);
                from = nullptr;
                for (;;) {
                    self.yield();
                    EXPECT_TRUE(is_object(held, id));
                }
            },
            size, memory);
    }

    void churn(int collections = 4)
    {
        for (int i = 0; i < collections; i++)
            collect_minor();
    }

    size_t full_collections() const
    {
        return stats().pauses_by_kind[MPS_PAUSE_LAST_SLICE] +
               stats().pauses_by_kind[MPS_PAUSE_FULL];
    }

    void collect_in_slices(const std::function<void()> &between = [] {})
    {
        mps_arena_pause_time_set(arena, 0);
        const size_t before = full_collections();
        ASSERT_OK(mps_arena_start_collect(arena));
        while (full_collections() == before) {
            mps_arena_step(arena, 0, 0);
            between();
        }
    }
};

TEST_F(Coroutines, AParkedStackHoldsItsObjectsInPlaceUntilItIsDestroyed)
{
    for (const char *settings : {"", "verify=1"}) {
        Options options;
        options.settings = settings;
        reopen_with(options);
        auto &hand = root_to(make(7));
        auto &watch = root_to(hand, mps_rank_weak());
        void *const address = hand;
        Coroutine &coroutine = holding(hand);

        churn();
        make_everything_old();
        collect_in_slices();
        coroutine.resume(thread);
        EXPECT_EQ(watch, address);

        mps_stack_destroy(coroutine.self.stack);
        collect();
        EXPECT_EQ(watch, nullptr);
    }
}

TEST_F(Coroutines, WhatLiesBelowTheStackPointerHoldsNothing)
{
    auto &hand = root_to(make(7));
    auto &watch = root_to(hand, mps_rank_weak());
    Coroutine &coroutine = start([](Coroutine &) {});
    std::memcpy(coroutine.own_memory.data() + room / 2, &hand, sizeof hand);
    hand = nullptr;

    collect();

    EXPECT_EQ(watch, nullptr);
}

TEST_F(Coroutines, TheThreadsOwnStackAndEachInAChainOfResumersAreScanned)
{
    mps_root_t own = nullptr;
    ASSERT_OK(mps_root_create_thread(&own, arena, thread, nullptr));
    const std::function<void(size_t)> descend = [&](size_t depth) {
        mps_addr_t list = nullptr;
        grow_list(list, amc_ap, 100);
        if (depth == 0) {
            churn();
            std::thread([&] { collect(); }).join();
        } else {
            // Every other stack lies in a frame of the one that resumes it.
            const size_t size = depth * room;
            void *local = depth % 2 == 0 ? alloca(size) : nullptr;
            mps_stack_destroy(
                start([&](Coroutine &) { descend(depth - 1); }, size, local).self.stack);
            coroutine_abandon(local, local == nullptr ? 0 : size);
        }
        EXPECT_EQ(list_length(list), 100U);
    };

    descend(4);

    mps_root_destroy(own);
}

TEST_F(Coroutines, AMinorCollectionScansOnlyThoseThatHaveRunLately)
{
    const SteadyClock clock;
    reopen_with({});
    const size_t count = 2000;
    auto &hand = root_to(nullptr);
    mps_addr_t *owners = new_roots(count);
    for (size_t i = 0; i < count; i++) {
        hand = make(i);
        Coroutine &coroutine = holding(hand, 16 * KiB);
        if (i % 2 == 0) {
            owners[i] = make(0);
            mps_stack_set_owner(coroutine.self.stack, &owners[i]);
        }
    }
    churn(8);
    for (Coroutine &coroutine : all)
        coroutine.scans = 0;
    all[10].resume(thread);
    all[11].resume(thread);

    churn();

    for (size_t i = 0; i < count; i++) {
        EXPECT_EQ(all[i].scans, i == 10 || i == 11 ? 1U : 0U) << i;
        all[i].resume(thread);
    }
}

TEST_F(Coroutines, OneThatHasGrownOldHoldsWhatItMakesOrIsHanded)
{
    mps_addr_t *mailbox = nullptr;
    Coroutine &coroutine = start([&](Coroutine &self) {
        mps_addr_t received = nullptr;
        mailbox = &received;
        self.yield();
        mps_addr_t volatile made = make(1);
        self.yield();
        EXPECT_TRUE(is_object(made, 1));
        EXPECT_TRUE(is_object(received, 2));
    });
    churn();
    coroutine.resume(thread);
    churn();

    mps_stack_store(coroutine.self.stack, mailbox, make(2));

    churn();
    coroutine.resume(thread);
}

TEST_F(Coroutines, AForkedChildKeepsWhatAVanishedThreadHadHalfHandedToOne)
{
    mps_addr_t *slot = nullptr;
    const Coroutine &waiter = start([&](Coroutine &self) {
        mps_addr_t variable = nullptr;
        slot = &variable;
        self.yield();
    });
    make_everything_old();
    const Bystander sender(*this);
    mps_addr_t young = make(1);
    *slot = young; // The first half of mps_stack_store.

    EXPECT_TRUE(passes_in_child([&] {
        collect_minor();
        EXPECT_TRUE(is_kept(*slot, 1));
    }));

    mps_stack_store(waiter.self.stack, slot, young);
}

TEST_F(Coroutines, AnOwnedStackDiesWithItsOwnerThoughItRefersToIt)
{
    const std::array<std::function<void()>, 3> collections = {[&] { churn(1); }, [&] { collect(); },
                                                              [&] { collect_in_slices(); }};
    for (size_t kind = 0; kind < collections.size(); kind++) {
        reopen_with({});
        auto &owner = root_to(make(1));
        auto &hand = root_to(make(2, 1));
        auto &watch = root_to(hand, mps_rank_weak());
        set(hand, 0, owner);
        Coroutine &coroutine = holding(hand);
        mps_stack_set_owner(coroutine.self.stack, &owner);
        if (kind > 0) {
            churn();
            collections[kind]();
            coroutine.resume(thread);
            churn();
        }
        ASSERT_NE(watch, nullptr);

        owner = nullptr;
        collections[kind]();

        EXPECT_EQ(watch, nullptr) << kind;
        EXPECT_MISUSE("destroyed", coroutine.resume(thread));
    }
}

TEST_F(Coroutines, AChainOfStacksThatEachHoldTheNextsOwnerIsScannedInLinearTime)
{
    const size_t count = 300;
    mps_arena_clamp(arena);
    auto &hand = root_to(make(0));
    auto &owner = root_to(nullptr);
    auto &last = root_to(hand, mps_rank_weak());
    for (size_t i = 1; i <= count; i++) {
        owner = make(i);
        mps_stack_set_owner(holding(hand, 16 * KiB).self.stack, &owner);
        hand = owner;
    }
    hand = nullptr;

    collect();
    for (Coroutine &coroutine : all)
        EXPECT_LE(coroutine.scans, 2U);
    churn();
    collect_in_slices();
    for (Coroutine &coroutine : all)
        coroutine.resume(thread);
    EXPECT_NE(last, nullptr);

    owner = nullptr;
    collect();
    EXPECT_EQ(last, nullptr);
}

TEST_F(Coroutines, AStackInAHeapBlockHoldsItStillAndMayBelongToIt)
{
    auto &block = root_to(make_in(new_ap(mps_class_amcz()), 1, 0, 12 * KiB));
    auto &watch = root_to(block, mps_rank_weak());
    void *const address = block;
    mps_stack_t stack = nullptr;
    ASSERT_OK(mps_stack_create(&stack, arena, test_bytes(block), test_bytes(block) + 12 * KiB));
    block = nullptr;

    make_everything_old();
    ASSERT_EQ(watch, address);

    block = watch;
    mps_stack_set_owner(stack, &block);
    make_everything_old();
    ASSERT_EQ(watch, address);
    block = nullptr;
    collect();
    EXPECT_EQ(watch, nullptr);
}

TEST_F(Coroutines, ARunningStackKeepsItsOwnerAlive)
{
    auto &owner = root_to(make(1));
    auto &watch = root_to(owner, mps_rank_weak());
    Coroutine &coroutine = start([&](Coroutine &self) {
        self.yield();
        collect();
    });
    mps_stack_set_owner(coroutine.self.stack, &owner);
    owner = nullptr;

    coroutine.resume(thread);

    EXPECT_TRUE(is_object(watch, 1));
}

TEST_F(Coroutines, AnOwnerThatIsBeingFinalizedStillHasItsStackAndComesBeforeWhatThatHolds)
{
    mps_message_type_enable(arena, mps_message_type_finalization());
    auto &hand = root_to(make(2));
    auto &owner = root_to(make(1));
    ASSERT_OK(mps_finalize_ordered(arena, &owner));
    ASSERT_OK(mps_finalize_ordered(arena, &hand));
    Coroutine &coroutine = holding(hand);
    mps_stack_set_owner(coroutine.self.stack, &owner);
    owner = nullptr;

    collect();

    mps_message_t message = nullptr;
    ASSERT_TRUE(mps_message_get(&message, arena, mps_message_type_finalization()));
    mps_message_finalization_ref(&owner, arena, message);
    mps_message_discard(arena, message);
    EXPECT_TRUE(is_object(owner, 1));
    EXPECT_FALSE(mps_message_poll(arena));
    churn();
    coroutine.resume(thread);
}

TEST_F(Coroutines, SlicesSeeAnObjectThatMovesFromTheHeapToAStackThatTheyHaveScanned)
{
    const size_t count = 200;
    auto &list = root_to(nullptr);
    grow_list(list, amc_ap, 100000);
    size_t taken = 0;
    Coroutine &coroutine = start([&](Coroutine &self) {
        std::array<mps_addr_t, count> held = {};
        for (self.yield(); taken < count && list != nullptr; self.yield()) {
            mps_addr_t link = list; // Far down the list, where marking has not come.
            while (test_id(link) > taken + 2)
                link = test_get(link, 0);
            held[taken++] = test_get(link, 0);
            set(link, 0, nullptr);
        }
        for (size_t i = 0; i < taken; i++)
            EXPECT_TRUE(is_object(held[i], i + 1)) << i;
    });
    make_everything_old();

    collect_in_slices([&] {
        if (taken < count) {
            coroutine.resume(thread);
            churn(1);
        }
    });

    EXPECT_GT(taken, 1U);
    list = nullptr;
    grow_list(root_to(nullptr), new_ap(mps_class_amc()), 100000);
    make_everything_old();
    coroutine.resume(thread);
}

TEST_F(Coroutines, TheSearchForWhatHoldsAnObjectGoesThroughAStack)
{
    auto &hand = root_to(make(2));
    void *const target = hand;
    Coroutine &coroutine = holding(hand);
    auto &owner = root_to(make(1));
    std::array<mps_link_s, 2> links = {};
    size_t length = 0;

    ASSERT_OK(mps_why_alive(&length, links.data(), 2, arena, target));
    EXPECT_EQ(length, 1U);
    EXPECT_EQ(static_cast<void *>(links[0].root), coroutine.self.stack);

    mps_stack_set_owner(coroutine.self.stack, &owner);
    ASSERT_OK(mps_why_alive(&length, links.data(), 2, arena, target));
    EXPECT_EQ(length, 2U);
    EXPECT_EQ(links[0].object, owner);

    owner = nullptr;
    ASSERT_OK(mps_why_alive(&length, links.data(), 2, arena, target));
    EXPECT_EQ(length, 0U);
}

TEST_F(Coroutines, ATransformIsBlockedByAParkedStackAndReplacesAnOwner)
{
    auto &hand = root_to(make(2));
    auto &watch = root_to(hand, mps_rank_weak());
    auto &owner = root_to(make(1));
    Coroutine &coroutine = holding(hand);
    mps_stack_set_owner(coroutine.self.stack, &owner);
    churn();
    const auto replace = [&](mps_addr_t &old) {
        mps_arena_park(arena);
        mps_addr_t replacement = make(3);
        mps_transform_t transform = nullptr;
        mps_bool_t applied = 0;
        EXPECT_OK(mps_transform_create(&transform, arena));
        EXPECT_OK(mps_transform_add_oldnew(transform, &old, &replacement, 1));
        EXPECT_OK(mps_transform_apply(&applied, transform));
        mps_transform_destroy(transform);
        return applied != 0;
    };

    EXPECT_FALSE(replace(watch));
    EXPECT_TRUE(replace(owner));

    EXPECT_TRUE(is_object(owner, 3));
    EXPECT_TRUE(is_object(watch, 2));
    coroutine.resume(thread);
}

// The jump has another thread collect before it leaves, and the other side's does so on arriving.
TEST_F(Coroutines, AThreadMayBeStoppedOnEitherSideOfAJump)
{
    struct Jump {
        Coroutines *test;
        coroutine_s *from, *to;
    };
    const mps_stack_jump_t slowly = [](void *closure) {
        const Jump jump = *static_cast<Jump *>(closure);
        std::thread([&] { jump.test->churn(), jump.test->collect(); }).join();
        coroutine_swap(&jump.from->context, jump.to->context);
        std::thread([&] { jump.test->churn(), jump.test->collect(); }).join();
    };
    mps_root_t own = nullptr;
    ASSERT_OK(mps_root_create_thread(&own, arena, thread, nullptr));
    const auto hold_and_switch = [&](coroutine_s &from, coroutine_s &to) {
        mps_addr_t list = nullptr;
        grow_list(list, amc_ap, 10);
        Jump jump = {this, &from, &to};
        mps_stack_switch(thread, to.stack, slowly, &jump);
        EXPECT_EQ(list_length(list), 10U);
    };
    Coroutine &coroutine = all.emplace_back(arena, [&](Coroutine &self) {
        for (;;)
            hold_and_switch(self.self, self.resumer);
    });

    for (int i = 0; i < 3; i++)
        hold_and_switch(coroutine.resumer, coroutine.self);

    mps_root_destroy(own);
}

TEST_F(Coroutines, AHandlerOnAnAlternateStackMayInterruptOne)
{
    static Coroutines *test;
    test = this;
    std::vector<char> memory(room);
    const stack_t alternate = {memory.data(), 0, room};
    stack_t usual = {};
    ASSERT_EQ(sigaltstack(&alternate, &usual), 0);
    handle(
        SIGUSR1, [](int) { std::thread([] { test->churn(), test->collect(); }).join(); },
        SA_ONSTACK);

    start([&](Coroutine &) {
        mps_addr_t list = nullptr;
        grow_list(list, amc_ap, 10);
        (void)std::raise(SIGUSR1);
        EXPECT_EQ(list_length(list), 10U);
    });

    sigaltstack(&usual, nullptr);
}

TEST_F(Coroutines, OneMayLearnItsBoundsOnlyWhenItRunsAndMayEndByReturning)
{
    static Coroutines *test;
    static mps_stack_t stack;
    static ucontext_t caller;
    static ucontext_t callee;
    static std::vector<char> memory(room);
    test = this;
    ASSERT_OK(mps_stack_create(&stack, arena, nullptr, nullptr));
    ASSERT_EQ(getcontext(&callee), 0);
    callee.uc_stack = {memory.data(), 0, room};
    callee.uc_link = &caller;
    makecontext(
        &callee,
        [] {
            mps_addr_t list = nullptr;
            test->grow_list(list, test->amc_ap, 10);
            test->churn();
            mps_stack_set_bounds(stack, memory.data(), memory.data() + room);
            test->churn();
            EXPECT_EQ(list_length(list), 10U);
            EXPECT_EQ(mps_stack_current(test->thread), stack);
        },
        0);

    mps_stack_switch(
        thread, stack, [](void *) { swapcontext(&caller, &callee); }, nullptr);

    EXPECT_EQ(mps_stack_current(thread), nullptr);
    mps_stack_destroy(stack);
}

#ifndef __SANITIZE_ADDRESS__ // Its fake stacks belong to threads.
TEST_F(Coroutines, TheyMayPassBetweenThreadsWhileAllCollect)
{
    constexpr size_t count = 8;
    std::array<std::atomic<const Attachment *>, count> runners = {};
    std::array<size_t, count> rounds = {};
    for (size_t i = 0; i < count; i++)
        all.emplace_back(arena, [&, i](Coroutine &self) {
            for (;; rounds[i]++)
                runners[i].load()->work(20, [&] {
                    for (int turn = 0; turn < 20; turn++)
                        self.yield();
                });
        });

    const Crowd crowd(3, [&] {
        const Attachment attachment(*this);
        for (size_t turn = 0; mps_collections(arena) < 150; turn++) {
            const Attachment *nobody = nullptr;
            if (runners[turn % count].compare_exchange_strong(nobody, &attachment)) {
                all[turn % count].resume(attachment.thread);
                runners[turn % count] = nullptr;
            }
        }
    });
}
#endif

TEST_F(Coroutines, AStackMayBeDeclaredInTwoArenas)
{
    struct Hop {
        mps_thr_t thread;
        mps_stack_t to;
        std::array<coroutine_s *, 2> ends;
    };
    const mps_stack_jump_t second_switch = [](void *closure) {
        auto &hop = *static_cast<Hop *>(closure);
        mps_stack_switch(hop.thread, hop.to, coroutine_jump, hop.ends.data());
    };
    const Heap other;
    const Attachment there(other);
    Coroutine &coroutine = all.emplace_back(arena, [&](Coroutine &self) {
        mps_addr_t here = nullptr;
        grow_list(here, amc_ap, 10);
        for (Hop out = {there.thread, nullptr, {&self.self, &self.resumer}};;) {
            there.work(10, [&] { mps_stack_switch(thread, nullptr, second_switch, &out); });
            EXPECT_EQ(list_length(here), 10U);
        }
    });
    Hop in = {there.thread, nullptr, {&coroutine.resumer, &coroutine.self}};
    ASSERT_OK(mps_stack_create(&in.to, other.arena, coroutine.own_memory.data(), coroutine.limit));

    for (int i = 0; i < 3; i++) {
        mps_stack_switch(thread, coroutine.self.stack, second_switch, &in);
        churn();
        make_garbage(there.ap, MiB);
    }

    mps_stack_destroy(in.to);
}

TEST_F(Coroutines, MakingAndDestroyingThemWithoutCollectingUsesNoMoreMemory)
{
    std::array<char, 64> memory = {};
    const size_t before = memory_in_use();

    for (int i = 0; i < 100000; i++) {
        mps_stack_t stack = nullptr;
        ASSERT_OK(mps_stack_create(&stack, arena, memory.begin(), memory.end()));
        mps_stack_destroy(stack);
    }

    EXPECT_LE(memory_in_use(), before + 64 * KiB);
}

TEST_F(Coroutines, MistakesAreNamed)
{
    Coroutine &parked = start([](Coroutine &) {});
    char *memory = parked.own_memory.data();
    mps_addr_t outside = memory;
    mps_stack_t stack = nullptr;

    EXPECT_MISUSE("the lower first", mps_stack_create(&stack, arena, memory + 64, memory));
    EXPECT_MISUSE("not in a collected pool", mps_stack_set_owner(parked.self.stack, &outside));
    EXPECT_MISUSE("is running", start([&](Coroutine &self) { self.resume(thread); }));
    EXPECT_MISUSE("Switch to another",
                  start([](Coroutine &self) { mps_stack_destroy(self.self.stack); }));
    EXPECT_MISUSE("Switch back", start([&](Coroutine &) { mps_thread_dereg(thread); }));
    EXPECT_MISUSE("calling thread's", std::thread([&] { parked.resume(thread); }).join());
    EXPECT_MISUSE("destroyed", mps_stack_destroy(parked.self.stack); parked.resume(thread));
}

} // namespace
