// Object formats, ranks, the scanning protocol, area scanners and roots.
#include "../support/heap.h"

#include <algorithm>
#include <cstring>

using namespace support;

namespace
{

mps_word_t bits(const void *address)
{
    return reinterpret_cast<mps_word_t>(address);
}

mps_addr_t address(mps_word_t word)
{
    return reinterpret_cast<mps_addr_t>(word);
}

class Scanning : public HeapTest
{
protected:
    // Gives somewhere to store a root that is destroyed with the heap.
    mps_root_t *new_root_handle()
    {
        auto *root = new mps_root_t();
        on_close([root] {
            mps_root_destroy(*root);
            delete root;
        });
        return root;
    }

    void scan_with(std::function<mps_res_t(mps_ss_t)> function, mps_rank_t rank = mps_rank_exact())
    {
        scanner = std::move(function);
        const mps_root_scan_t call = [](mps_ss_t ss, void *self, size_t) {
            return static_cast<Scanning *>(self)->scanner(ss);
        };
        ASSERT_OK(mps_root_create(new_root_handle(), arena, rank, 0, call, this, 0));
    }

    // An AP for a pool whose format has only these keywords.
    mps_ap_t ap_with_format(mps_pool_class_t pool_class, Keywords methods)
    {
        mps_fmt_t own = nullptr;
        require(mps_fmt_create_k(&own, arena, terminated(methods)), "mps_fmt_create_k");
        on_close([own] { mps_fmt_destroy(own); });
        return new_ap(new_pool(pool_class, {KEYWORD(MPS_KEY_FORMAT, own)}));
    }

private:
    std::function<mps_res_t(mps_ss_t)> scanner;
};

using Formats = Scanning;

TEST_F(Formats, EveryKeywordIsOptional)
{
    mps_fmt_t empty = nullptr;
    ASSERT_OK(mps_fmt_create_k(&empty, arena, mps_args_none));
    mps_fmt_destroy(empty);
}

TEST_F(Formats, AnyHeaderSizeAlignmentAndTagSurviveCollection)
{
    for (const test_format_s &layout : {test_format_s{4, 8, 2, 0, 0, 0, nullptr, 0, 0},
                                        test_format_s{8, 16, 0, 0, 0, 0, nullptr, 0, 0},
                                        test_format_s{24, 8, 2, 0, 0, 0, nullptr, 0, 0},
                                        test_format_s{40, 256, 0, 0, 0, 0, nullptr, 0, 0},
                                        test_format_s{0, 4096, 0, 0, 0, 0, nullptr, 0, 0}}) {
        Options options;
        options.format = layout;
        reopen(options);
        auto &list = root_to(nullptr);
        for (mps_ap_t ap : {amc_ap, new_ap(mps_class_ams()), new_ap(mps_class_awl())}) {
            grow_list(list, ap, 200);
            grow_list(list, ap, 2, 40 * KiB);
            collect_minor();
        }
        collect();

        ASSERT_EQ(list_length(list), 606U);
        for (mps_addr_t link = list; link != nullptr; link = test_get(link, 0))
            ASSERT_EQ(bits(test_block(link)) % layout.alignment, 0U);
    }
}

// Strings whose first byte is their length. Those with a forwarding address are 10 bytes or more.
mps_addr_t skip_string(mps_addr_t string)
{
    return static_cast<char *>(string) + *static_cast<unsigned char *>(string);
}

TEST_F(Formats, AlignmentMayBeAsSmallAsAByte)
{
    mps_ap_t ap = ap_with_format(
        mps_class_lo(), {KEYWORD(MPS_KEY_FMT_ALIGN, 1), KEYWORD(MPS_KEY_FMT_SKIP, skip_string)});
    const size_t count = 300;
    mps_addr_t *kept = new_roots(count);
    for (size_t i = 0; i < 100 * count; i++) {
        const size_t size = 1 + i % count % 13;
        mps_addr_t string = nullptr;
        ASSERT_OK(mps_reserve(&string, ap, size));
        std::memset(string, static_cast<int>(size), size);
        ASSERT_TRUE(mps_commit(ap, string, size));
        if (kept[i % count] == nullptr || i % 7 == 0)
            kept[i % count] = string;
        if (i % 5000 == 0)
            collect();
    }

    for (size_t i = 0; i < count; i++) {
        const char *string = static_cast<char *>(kept[i]);
        const auto size = static_cast<char>(1 + i % 13);
        ASSERT_EQ(std::count(string, string + size, size), size);
    }
}

TEST_F(Formats, APoolNeedsNoMethodOutsideItsClasssEntry)
{
    const mps_arg_s scan = KEYWORD(MPS_KEY_FMT_SCAN, test_scan);
    const mps_arg_s skip = KEYWORD(MPS_KEY_FMT_SKIP, test_skip);
    const mps_ap_t aps[] = {
        ap_with_format(mps_class_ams(), {scan, skip}),
        ap_with_format(mps_class_awl(), {scan, skip}), ap_with_format(mps_class_lo(), {skip}),
        ap_with_format(mps_class_amcz(), {skip, KEYWORD(MPS_KEY_FMT_FWD, test_forward),
                                          KEYWORD(MPS_KEY_FMT_ISFWD, test_is_forwarded),
                                          KEYWORD(MPS_KEY_FMT_PAD, test_pad)})};
    mps_addr_t *kept = new_roots(400);
    for (size_t i = 0; i < 400; i++) {
        kept[i] = make_in(aps[i % 4], i);
        make_garbage(aps[i % 4], 4 * KiB);
    }

    collect();

    for (size_t i = 0; i < 400; i++)
        ASSERT_TRUE(is_object(kept[i], i));
}

size_t broken_runs = 0;

mps_res_t scan_checking_run(mps_ss_t ss, mps_addr_t base, mps_addr_t limit)
{
    mps_addr_t object = base;
    while (object < limit && test_size(object) != 0 && test_size(object) < KiB)
        object = test_skip(object);
    if (base >= limit || object != limit) {
        broken_runs++;
        return MPS_RES_OK;
    }
    return test_scan(ss, base, limit);
}

TEST_F(Formats, ScanIsGivenOnlyGaplessRunsOfWholeObjectsByClientPointers)
{
    Options options;
    options.format.header = 8;
    reopen(options);
    for (mps_pool_class_t pool_class : {mps_class_amc(), mps_class_ams()}) {
        mps_ap_t ap = ap_with_format(
            pool_class,
            {KEYWORD(MPS_KEY_FMT_HEADER_SIZE, 8), KEYWORD(MPS_KEY_FMT_SCAN, scan_checking_run),
             KEYWORD(MPS_KEY_FMT_SKIP, test_skip), KEYWORD(MPS_KEY_FMT_FWD, test_forward),
             KEYWORD(MPS_KEY_FMT_ISFWD, test_is_forwarded), KEYWORD(MPS_KEY_FMT_PAD, test_pad)});
        mps_addr_t *kept = new_roots(1000);
        for (size_t i = 0; i < 50000; i++) {
            mps_addr_t object = make_in(ap, i, i % 9);
            if (i % 3 == 0)
                kept[i * 7 % 1000] = object;
            if (i % 20000 == 0)
                collect();
        }
    }

    EXPECT_EQ(broken_runs, 0U);
}

TEST_F(Formats, AnObjectIsCopiedBeforeItIsForwarded)
{
    static bool copied;
    const mps_fmt_fwd_t forward = [](mps_addr_t old, mps_addr_t moved) {
        copied = std::memcmp(old, moved, test_size(old)) == 0;
        test_forward(old, moved);
    };
    mps_ap_t ap = ap_with_format(mps_class_amcz(), {KEYWORD(MPS_KEY_FMT_SKIP, test_skip),
                                                    KEYWORD(MPS_KEY_FMT_FWD, forward),
                                                    KEYWORD(MPS_KEY_FMT_ISFWD, test_is_forwarded),
                                                    KEYWORD(MPS_KEY_FMT_PAD, test_pad)});
    std::memset(test_bytes(root_to(make_in(ap, 1, 0, 64))), 'x', 64);

    collect();

    EXPECT_TRUE(copied);
}

using Ranks = Scanning;

TEST_F(Ranks, HaveTheirUsualValues)
{
    EXPECT_EQ(mps_rank_ambig(), 0U);
    EXPECT_EQ(mps_rank_exact(), 1U);
    EXPECT_EQ(mps_rank_weak(), 3U);
}

TEST_F(Ranks, AnExactRootFollowsItsObjectWhenItMoves)
{
    const auto &kept = root_to(make(42));
    mps_addr_t old_address = kept;

    collect();

    EXPECT_NE(kept, old_address);
    EXPECT_TRUE(is_object(kept, 42));
}

TEST_F(Ranks, AnAmbiguousRootKeepsItsObjectInPlaceWhileTheNeighboursMove)
{
    const auto &before = root_to(make(1));
    const auto &held = root_to(make(2, 1), mps_rank_ambig());
    const auto &exact = root_to(held);
    set(held, 0, make(3));
    mps_addr_t held_address = held;
    mps_addr_t neighbour_address = before;

    collect();

    EXPECT_EQ(held, held_address);
    EXPECT_EQ(exact, held_address);
    EXPECT_NE(before, neighbour_address);
    EXPECT_TRUE(is_object(held, 2));
    EXPECT_TRUE(is_object(test_get(held, 0), 3));
}

TEST_F(Ranks, AnAmbiguousWordMayBeAnythingAndIsNeverChanged)
{
    const size_t count = 4096;
    mps_addr_t *words = new_roots(count, mps_rank_ambig());
    auto &list = root_to(nullptr);
    grow_list(list, amc_ap, 1000);
    const mps_word_t near = bits(list) - MiB;
    const auto word = [&](size_t i) {
        return address(i % 2 == 0 ? near + i * 509 : ~near << i % 64);
    };
    for (size_t i = 0; i < count; i++)
        words[i] = word(i);

    for (int i = 0; i < 4; i++)
        collect_minor();
    collect();

    EXPECT_EQ(list_length(list), 1000U);
    for (size_t i = 0; i < count; i++)
        ASSERT_EQ(words[i], word(i));
}

TEST_F(Ranks, AWeakRootFollowsASurvivorAndForgetsTheDead)
{
    const auto &kept = root_to(make(1));
    const auto &to_kept = root_to(kept, mps_rank_weak());
    const auto &to_dead = root_to(make(2), mps_rank_weak());

    collect();

    EXPECT_EQ(to_kept, kept);
    EXPECT_EQ(to_dead, nullptr);
}

using Protocol = Scanning;

mps_res_t fix_one(mps_ss_t state, mps_addr_t *reference)
{
    mps_res_t res = MPS_RES_OK;
    MPS_SCAN_BEGIN((state))
    {
        res = MPS_FIX12((state), reference);
    }
    MPS_SCAN_END((state));
    return res;
}

TEST_F(Protocol, TheUpdateIsFinishedWhenFixReturnsAndMayBeRepeated)
{
    static mps_addr_t slot;
    static bool settled;
    scan_with([](mps_ss_t ss) {
        mps_addr_t copy = slot;
        const mps_res_t first = fix_one(ss, &copy);
        slot = copy;
        const mps_res_t second = fix_one(ss, &copy);
        settled = copy == slot && is_object(copy, 1);
        return first | second;
    });
    mps_addr_t old_address = slot = make(1);

    collect();

    EXPECT_TRUE(settled);
    EXPECT_NE(slot, old_address);
}

TEST_F(Protocol, FixLeavesNullAndUnmanagedAddressesAlone)
{
    static mps_addr_t slots[3];
    static mps_res_t results;
    const mps_addr_t values[3] = {nullptr, &results, address(~mps_word_t{7})};
    std::copy(values, values + 3, slots);
    scan_with([](mps_ss_t ss) {
        MPS_SCAN_BEGIN(ss)
        {
            for (mps_addr_t &slot : slots)
                results |= MPS_FIX2(ss, &slot);
        }
        MPS_SCAN_END(ss);
        return results;
    });
    make(1);

    collect();

    EXPECT_OK(results);
    EXPECT_TRUE(std::equal(values, values + 3, slots));
}

TEST_F(Protocol, TheFilterPassesAnyPointerIntoAnObjectWhoseAddressItPasses)
{
    static mps_addr_t slot;
    static size_t passed;
    const size_t size = 3 * MiB;
    scan_with([](mps_ss_t ss) {
        passed = 0;
        MPS_SCAN_BEGIN(ss)
        {
            for (size_t offset = 0; offset < size && slot != nullptr; offset += KiB)
                passed += MPS_FIX1(ss, bits(slot) + offset + 3) ? 1 : 0;
        }
        MPS_SCAN_END(ss);
        return fix_one(ss, &slot);
    });
    slot = make(1, 0, size);

    collect();

    EXPECT_EQ(passed, size / KiB);
}

TEST_F(Protocol, FixesBeforeInAndAfterANestedCallAllCount)
{
    static mps_addr_t slots[3];
    scan_with([](mps_ss_t ss) {
        mps_res_t res = MPS_RES_OK;
        MPS_SCAN_BEGIN(ss)
        {
            mps_res_t inner = MPS_RES_FAIL;
            res |= MPS_FIX12(ss, &slots[0]);
            MPS_FIX_CALL(ss, inner = fix_one(ss, &slots[1]));
            res |= inner | MPS_FIX12(ss, &slots[2]);
        }
        MPS_SCAN_END(ss);
        return res;
    });
    for (mps_word_t i = 0; i < 3; i++)
        slots[i] = make(i);

    collect();
    collect_minor();

    for (mps_word_t i = 0; i < 3; i++)
        EXPECT_TRUE(is_object(slots[i], i));
}

TEST_F(Protocol, AScannerMayContinueInAScanBlockAndReturnFromOne)
{
    static mps_addr_t slots[3];
    scan_with([](mps_ss_t ss) -> mps_res_t {
        for (mps_addr_t &slot : slots) {
            MPS_SCAN_BEGIN(ss)
            {
                if (slot == nullptr)
                    continue;
                const mps_res_t res = MPS_FIX12(ss, &slot);
                if (res != MPS_RES_OK || &slot == &slots[2])
                    return res;
            }
            MPS_SCAN_END(ss);
        }
        return MPS_RES_OK;
    });
    slots[1] = make(1);
    slots[2] = make(2);

    collect();

    EXPECT_TRUE(is_object(slots[1], 1));
    EXPECT_TRUE(is_object(slots[2], 2));
}

TEST_F(Protocol, AnUnfixedReferenceNeitherKeepsNorFollowsItsTarget)
{
    const auto &holder = root_to(make(1, 0, sizeof(mps_addr_t)));
    const auto &weak = root_to(make(2), mps_rank_weak());
    mps_addr_t target = weak;
    std::memcpy(test_bytes(holder), &target, sizeof target);

    collect();

    EXPECT_EQ(weak, nullptr);
    EXPECT_EQ(std::memcmp(test_bytes(holder), &target, sizeof target), 0);
}

class AreaScanners : public Scanning
{
protected:
    // Tags three references with 0, `pattern` and `other`, and says which the scanner keeps.
    std::string kept_by(mps_area_scan_t scan, mps_word_t mask, mps_word_t pattern, mps_word_t other)
    {
        const mps_word_t tags[3] = {0, pattern, other};
        mps_word_t words[3];
        mps_addr_t *weak = new_roots(3, mps_rank_weak());
        mps_root_t root = nullptr;
        mps_arena_park(arena);
        for (size_t i = 0; i < 3; i++)
            words[i] = bits(weak[i] = make(i)) | tags[i];
        EXPECT_OK(mps_root_create_area_tagged(&root, arena, mps_rank_exact(), 0, words, words + 3,
                                              scan, mask, pattern));
        collect();
        mps_root_destroy(root);
        std::string kept;
        for (size_t i = 0; i < 3; i++)
            kept += weak[i] == nullptr ? '-' : words[i] == (bits(weak[i]) | tags[i]) ? 'K' : '?';
        return kept;
    }
};

TEST_F(AreaScanners, MaskedFixesEveryWordAndPutsItsTagBack)
{
    EXPECT_EQ(kept_by(mps_scan_area_masked, 7, 5, 2), "KKK");
}

TEST_F(AreaScanners, TaggedFixesOnlyWordsWithThePattern)
{
    EXPECT_EQ(kept_by(mps_scan_area_tagged, 7, 5, 2), "-K-");
}

TEST_F(AreaScanners, TaggedOrZeroAlsoFixesUntaggedWords)
{
    EXPECT_EQ(kept_by(mps_scan_area_tagged_or_zero, 7, 5, 2), "KK-");
}

TEST_F(AreaScanners, TheMaskMayIncludeHighBits)
{
    const mps_word_t high = mps_word_t{0xFF} << 56;
    EXPECT_EQ(kept_by(mps_scan_area_tagged, high | 7, high | 1, high), "-K-");
}

using Roots = Scanning;

TEST_F(Roots, AScannerGetsItsOwnArgumentsAndIsNeverCalledOnceTheRootIsDestroyed)
{
    size_t total = 0;
    const mps_root_scan_t add = [](mps_ss_t, void *sum, size_t amount) -> mps_res_t {
        *static_cast<size_t *>(sum) += amount;
        return MPS_RES_OK;
    };
    mps_root_t root = nullptr;
    ASSERT_OK(mps_root_create(&root, arena, mps_rank_exact(), 0, add, &total, 1000));
    collect_minor();
    EXPECT_TRUE(total != 0 && total % 1000 == 0);

    mps_root_destroy(root);
    total = 0;
    collect_minor();
    collect();

    EXPECT_EQ(total, 0U);
}

TEST_F(Roots, ARunOfFormattedObjectsOutsideTheHeapCanBeOne)
{
    static mps_word_t run[6];
    mps_addr_t first = test_init(&run[0], 24, TEST_PLAIN, 0, 1);
    mps_addr_t second = test_init(&run[3], 24, TEST_PLAIN, 0, 1);
    ASSERT_OK(mps_root_create_fmt(new_root_handle(), arena, mps_rank_exact(), 0, test_scan, run,
                                  run + 6));
    set(first, 0, make(1));
    set(second, 0, make(2));

    collect_minor();
    collect();

    EXPECT_TRUE(is_object(test_get(first, 0), 1));
    EXPECT_TRUE(is_object(test_get(second, 0), 2));
}

TEST_F(Roots, AnAreaGoesToItsScannerWholeAndUnread)
{
    // No memory is mapped there.
    static const mps_word_t base = 4096;
    static const mps_word_t limit = base + 16 * MiB;
    static size_t whole_calls;
    static size_t other_calls;
    const mps_area_scan_t count = [](mps_ss_t, void *from, void *to, void *closure) -> mps_res_t {
        const bool whole = bits(from) == base && bits(to) == limit && closure == &whole_calls;
        ++(whole ? whole_calls : other_calls);
        return MPS_RES_OK;
    };
    for (const mps_rank_t rank : {mps_rank_ambig(), mps_rank_exact(), mps_rank_weak()}) {
        reopen();
        ASSERT_OK(mps_root_create_area(new_root_handle(), arena, rank, 0, address(base),
                                       address(limit), count, &whole_calls));
        whole_calls = 0;
        collect_minor();

        EXPECT_GT(whole_calls, 0U);
        EXPECT_EQ(other_calls, 0U);
    }
}

TEST_F(Roots, TheModesChangeNothing)
{
    alignas(4096) static mps_addr_t slots[512];
    EXPECT_EQ(MPS_RM_CONST, 1U);
    EXPECT_EQ(MPS_RM_PROT, 2U);
    EXPECT_EQ(MPS_RM_PROT_INNER, 2U);
    ASSERT_OK(mps_root_create_area(new_root_handle(), arena, mps_rank_exact(), MPS_RM_PROT, slots,
                                   slots + 512, mps_scan_area, nullptr));
    collect_minor();

    slots[100] = make(1);
    collect_minor();
    collect_minor();

    EXPECT_TRUE(is_object(slots[100], 1));
}

TEST_F(Roots, MayBeMadeAndDestroyedInAnyOrder)
{
    const size_t count = 3000;
    std::vector<mps_addr_t> slots(count);
    std::vector<mps_root_t> roots(count);
    mps_addr_t *weak = new_roots(count, mps_rank_weak());
    for (size_t i = 0; i < count; i++) {
        ASSERT_OK(mps_root_create_area(&roots[i], arena, mps_rank_exact(), 0, &slots[i],
                                       &slots[i] + 1, mps_scan_area, nullptr));
        weak[i] = slots[i] = make(i);
    }
    for (size_t i = 0; i < count; i += 3)
        mps_root_destroy(roots[i]);

    collect();

    for (size_t i = 0; i < count; i++) {
        EXPECT_EQ(weak[i], i % 3 == 0 ? nullptr : slots[i]);
        if (i % 3 != 0)
            mps_root_destroy(roots[i]);
    }
}

class ThreadRoots : public Scanning
{
protected:
    mps_thr_t registration()
    {
        mps_thr_t thread = nullptr;
        require(mps_thread_reg(&thread, arena), "mps_thread_reg");
        on_close([thread] { mps_thread_dereg(thread); });
        return thread;
    }

    // A scanner that fixes nothing, and notes which of two telltale words it is shown.
    static mps_res_t look_for_telltales(mps_ss_t /*ss*/, void *base, void *limit, void *closure)
        __attribute__((no_sanitize("address")))
    {
        for (auto *word = static_cast<volatile mps_word_t *>(base); word < limit; word++)
            for (size_t i = 0; i < 2; i++)
                if (word == telltales + i)
                    static_cast<bool *>(closure)[i] = true;
        return MPS_RES_OK;
    }

    static inline mps_word_t *telltales;
};

TEST_F(ThreadRoots, ANullColdEndCoversTheWholeStack)
{
    scan_stack();
    mps_addr_t volatile local = make(1);
    const auto &weak = root_to(local, mps_rank_weak());

    collect_minor();
    collect();

    EXPECT_EQ(weak, local);
    EXPECT_TRUE(is_object(local, 1));
}

TEST_F(ThreadRoots, CoverTheStackUpToButNotIncludingTheColdEnd)
{
    telltales = static_cast<mps_word_t *>(__builtin_frame_address(0)) - 1;
    static bool seen[2];
    mps_thr_t thread = registration();
    ASSERT_OK(mps_root_create_thread_scanned(new_root_handle(), arena, mps_rank_ambig(), 0, thread,
                                             look_for_telltales, seen, telltales + 1));

    collect_minor();

    EXPECT_TRUE(seen[0]);
    EXPECT_FALSE(seen[1]);
}

TEST_F(ThreadRoots, AFalseColdEndIsLeftToTheClientsScanner)
{
    static size_t calls;
    const mps_area_scan_t count = [](mps_ss_t, void *, void *, void *) -> mps_res_t {
        calls++;
        return MPS_RES_OK;
    };
    for (const mps_word_t cold : {~mps_word_t{7}, mps_word_t{8}}) {
        reopen();
        mps_thr_t thread = registration();
        ASSERT_OK(mps_root_create_thread_scanned(new_root_handle(), arena, mps_rank_ambig(), 0,
                                                 thread, count, nullptr, address(cold)));
        calls = 0;

        collect_minor();

        EXPECT_GT(calls, 0U);
    }
}

TEST_F(ThreadRoots, TheTaggedFormFindsTaggedLocals)
{
    const mps_word_t tag = mps_word_t{0xAB} << 56;
    const auto &tagged_target = root_to(make(1), mps_rank_weak());
    const auto &plain_target = root_to(make(2), mps_rank_weak());
    mps_thr_t thread = registration();
    ASSERT_OK(mps_root_create_thread_tagged(new_root_handle(), arena, mps_rank_ambig(), 0, thread,
                                            mps_scan_area_tagged, mps_word_t{0xFF} << 56, tag,
                                            __builtin_frame_address(0)));
    const volatile mps_word_t locals[2] = {bits(tagged_target) | tag, bits(plain_target)};

    collect();

    EXPECT_EQ(bits(tagged_target) | tag, locals[0]);
    EXPECT_EQ(plain_target, nullptr);
}

// An optimizing compiler keeps values that live across a call in callee-saved registers.
__attribute__((noinline)) bool stay_put_across_collection(mps_arena_t arena, mps_addr_t *weak)
{
    mps_addr_t first = weak[0];
    mps_addr_t second = weak[1];
    mps_addr_t third = weak[2];
    mps_addr_t fourth = weak[3];
    mps_addr_t fifth = weak[4];
    mps_arena_collect(arena);
    return first == weak[0] && second == weak[1] && third == weak[2] && fourth == weak[3] &&
           fifth == weak[4];
}

TEST_F(ThreadRoots, IncludeTheCalleeSavedRegistersOfTheCollectingThread)
{
    mps_addr_t *weak = new_roots(5, mps_rank_weak());
    for (size_t i = 0; i < 5; i++)
        weak[i] = make(i);
    scan_stack();

    EXPECT_TRUE(stay_put_across_collection(arena, weak));
}

} // namespace
