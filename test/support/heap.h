// heap.h: an arena with the test format, which tears down whatever a test made in it.
//
// The stack is not a root unless a test calls scan_stack(), so what lives and what moves is exact.
// A test therefore reloads its references from roots after anything that can collect.
#ifndef TEST_HEAP_H
#define TEST_HEAP_H

#include "test_format.h"

#include "mps.h"
#include "mpsacl.h"
#include "mpsavm.h"
#include "mpscamc.h"
#include "mpscams.h"
#include "mpscawl.h"
#include "mpsclo.h"
#include "mpsinspect.h"

#include <gtest/gtest.h>

#include <cstdint>
#include <cstdio>
#include <cstdlib>
#include <functional>
#include <string>
#include <vector>

#define EXPECT_OK(call) EXPECT_EQ((call), MPS_RES_OK)
#define ASSERT_OK(call) ASSERT_EQ((call), MPS_RES_OK)

// A keyword argument as an expression: KEYWORD(MPS_KEY_GEN, 1).
#define KEYWORD(name, value)                                                                       \
    ([&] {                                                                                         \
        mps_arg_s keyword_ = {};                                                                   \
        keyword_.key = name;                                                                       \
        keyword_.val.name##_FIELD = (value);                                                       \
        return keyword_;                                                                           \
    }())

namespace support
{

constexpr size_t KiB = 1024;
constexpr size_t MiB = 1024 * KiB;

using Keywords = std::vector<mps_arg_s>;

// Ends a list, and returns it in the form that the library takes.
inline mps_arg_s *terminated(Keywords &keywords)
{
    mps_arg_s end = {};
    end.key = MPS_KEY_ARGS_END;
    keywords.push_back(end);
    return keywords.data();
}

// For plumbing that a test cannot go on without.
inline void require(mps_res_t res, const char *call)
{
    if (res != MPS_RES_OK) {
        (void)std::fprintf(stderr, "%s failed with result %d\n", call, res);
        std::abort();
    }
}

// Adds to TIDEPOOL while it is in scope.
class Settings
{
public:
    explicit Settings(const std::string &settings)
    {
        const char *now = std::getenv("TIDEPOOL");
        before = now == nullptr ? "" : now;
        put(before + (before.empty() || settings.empty() ? "" : ",") + settings);
    }
    ~Settings() { put(before); }
    Settings(const Settings &) = delete;
    Settings &operator=(const Settings &) = delete;

private:
    static void put(const std::string &value)
    {
        if (value.empty())
            unsetenv("TIDEPOOL");
        else
            setenv("TIDEPOOL", value.c_str(), 1);
    }
    std::string before;
};

struct Options {
    test_format_s format = {0, sizeof(mps_word_t), 0, 0, 0, 0, nullptr, 0, 0};
    std::string settings;        // For TIDEPOOL.
    Keywords arena_keywords;     // Such as a commit limit or a pause time.
    size_t client_size = 0;      // If not 0, a client arena of this size.
    void *client_base = nullptr; // Its memory, if not from malloc.
    // A small nursery makes minor collections cheap to provoke. Empty means the default chain.
    std::vector<mps_gen_param_s> generations = {{256, 0.9}, {64 * KiB, 0.5}};
    bool with_amc = true; // Whether to make Heap::amc and Heap::amc_ap.
};

// One set of options for each way of finding old-to-young references: cards, pages and rescan.
inline std::vector<Options> each_barrier(const Options &common = {})
{
    const std::string others = common.settings.empty() ? "" : "," + common.settings;
    std::vector<Options> all(3, common);
    all[0].format.barrier = 1;
    all[1].settings = "barrier=pages" + others;
    all[2].settings = "barrier=rescan" + others;
    return all;
}

class Heap
{
public:
    mps_arena_t arena = nullptr;
    mps_fmt_t format = nullptr;
    mps_chain_t chain = nullptr; // Null for the default chain.
    mps_pool_t amc = nullptr;
    mps_ap_t amc_ap = nullptr;

    explicit Heap(const Options &options = {}) { build_up(options); }
    ~Heap() { take_down(); }
    Heap(const Heap &) = delete;
    Heap &operator=(const Heap &) = delete;

    // Starts again with a new arena.
    void reopen(const Options &options = {})
    {
        take_down();
        build_up(options);
    }

    // Runs `action` as the heap is closed: the last one given first, with the arena parked.
    void on_close(std::function<void()> action) { closers.push_back(std::move(action)); }

    // A pool with the heap's format and chain, unless `keywords` names others.
    mps_pool_t new_pool(mps_pool_class_t pool_class, Keywords keywords = {})
    {
        keywords.push_back(KEYWORD(MPS_KEY_FORMAT, format));
        if (chain != nullptr)
            keywords.push_back(KEYWORD(MPS_KEY_CHAIN, chain));
        mps_pool_t pool = nullptr;
        require(mps_pool_create_k(&pool, arena, pool_class, terminated(keywords)),
                "mps_pool_create_k");
        on_close([pool] { mps_pool_destroy(pool); });
        return pool;
    }

    mps_ap_t new_ap(mps_pool_t pool, Keywords keywords = {})
    {
        mps_ap_t ap = nullptr;
        require(mps_ap_create_k(&ap, pool, terminated(keywords)), "mps_ap_create_k");
        on_close([ap] { mps_ap_destroy(ap); });
        return ap;
    }

    // An allocation point on a new pool of that class.
    mps_ap_t new_ap(mps_pool_class_t pool_class, mps_rank_t rank = mps_rank_exact())
    {
        return new_ap(new_pool(pool_class), {KEYWORD(MPS_KEY_RANK, rank)});
    }

    // A root of `count` untagged slots, all null.
    mps_addr_t *new_roots(size_t count, mps_rank_t rank = mps_rank_exact())
    {
        auto *slots = new mps_addr_t[count]();
        mps_root_t root = nullptr;
        require(mps_root_create_area(&root, arena, rank, 0, slots, slots + count, mps_scan_area,
                                     nullptr),
                "mps_root_create_area");
        on_close([root, slots] {
            mps_root_destroy(root);
            delete[] slots;
        });
        return slots;
    }

    // A root of one slot. Bind the result to a reference: auto &kept = root_to(make(1));
    mps_addr_t &root_to(mps_addr_t object, mps_rank_t rank = mps_rank_exact())
    {
        mps_addr_t *slot = new_roots(1, rank);
        *slot = object;
        return *slot;
    }

    // Registers the calling thread, and makes its registers and whole stack an ambiguous root.
    void scan_stack()
    {
        mps_thr_t thread = nullptr;
        mps_root_t root = nullptr;
        require(mps_thread_reg(&thread, arena), "mps_thread_reg");
        require(mps_root_create_thread(&root, arena, thread, nullptr), "mps_root_create_thread");
        on_close([root, thread] {
            mps_root_destroy(root);
            mps_thread_dereg(thread);
        });
    }

    static mps_addr_t make_in(mps_ap_t ap, mps_word_t id, size_t slots = 0, size_t bytes = 0)
    {
        mps_addr_t object = nullptr;
        require(test_make(&object, ap, id, slots, bytes), "mps_reserve");
        return object;
    }

    mps_addr_t make(mps_word_t id, size_t slots = 0, size_t bytes = 0) const
    {
        return make_in(amc_ap, id, slots, bytes);
    }

    // `holder` is read only now, so a root's slot stays right even if making `target` moved it.
    void set(const mps_addr_t &holder, size_t index, mps_addr_t target) const
    {
        test_set(arena, holder, index, target);
    }

    // Pushes links on to the list in the root `head`. Their ids count up from 1 at the tail.
    void grow_list(mps_addr_t &head, mps_ap_t ap, size_t count, size_t bytes = 0) const
    {
        for (size_t i = 0; i < count; i++) {
            mps_addr_t link = make_in(ap, head == nullptr ? 1 : test_id(head) + 1, 1, bytes);
            set(link, 0, head);
            head = link;
        }
    }

    // The length of such a list, or SIZE_MAX if it is damaged.
    static size_t list_length(mps_addr_t head)
    {
        const size_t length = head == nullptr ? 0 : test_id(head);
        for (size_t id = length; id > 0; id--, head = test_get(head, 0))
            if (head == nullptr || !is_object(head, id))
                return SIZE_MAX;
        return head == nullptr ? length : SIZE_MAX;
    }

    static bool is_object(mps_addr_t object, mps_word_t id)
    {
        return object != nullptr && test_is_real(object) != 0 && test_id(object) == id;
    }

    // A dead object looks whole until its memory is reused, so this asks the arena. Only for AMC.
    bool is_kept(mps_addr_t object, mps_word_t id) const
    {
        mps_addr_t found = nullptr;
        return mps_addr_object(&found, arena, object) == MPS_RES_OK && found == object &&
               is_object(object, id);
    }

    static void make_garbage(mps_ap_t ap, size_t bytes)
    {
        const size_t payload = 240;
        for (size_t made = 0; made < bytes; made += test_size_for(0, payload))
            make_in(ap, 0, 0, payload);
    }

    // A full collection, after which the arena is unclamped.
    void collect() const
    {
        require(mps_arena_collect(arena), "mps_arena_collect");
        mps_arena_release(arena);
    }

    // Allocates garbage in `amc` until that sets off a collection. The arena must be unclamped.
    void collect_minor() const
    {
        const mps_word_t before = mps_collections(arena);
        for (size_t made = 0; mps_collections(arena) == before; made += KiB) {
            require(made < 1024 * MiB ? MPS_RES_OK : MPS_RES_FAIL, "provoking a collection");
            make(0, 0, KiB);
        }
    }

    // Collects until every survivor is in old space.
    void make_everything_old() const
    {
        for (int i = 0; i < 3; i++)
            collect();
    }

    // Empties the queue of finalization messages, and returns how many there were.
    size_t discard_finalized() const
    {
        size_t count = 0;
        for (mps_message_t message = nullptr;
             mps_message_get(&message, arena, mps_message_type_finalization()) != 0; count++)
            mps_message_discard(arena, message);
        return count;
    }

    mps_stats_s stats() const
    {
        mps_stats_s counters = {};
        mps_arena_stats(&counters, sizeof counters, arena);
        return counters;
    }

    size_t memory_in_use() const
    {
        return mps_arena_committed(arena) - mps_arena_spare_committed(arena);
    }

private:
    void build_up(Options options)
    {
        const Settings settings(options.settings);
        Keywords &keywords = options.arena_keywords;
        mps_arena_class_t arena_class = mps_arena_class_vm();
        if (options.client_size != 0) {
            if (options.client_base == nullptr)
                options.client_base = client_memory = std::malloc(options.client_size);
            arena_class = mps_arena_class_cl();
            keywords.push_back(KEYWORD(MPS_KEY_ARENA_CL_BASE, options.client_base));
            keywords.push_back(KEYWORD(MPS_KEY_ARENA_SIZE, options.client_size));
        }
        require(mps_arena_create_k(&arena, arena_class, terminated(keywords)),
                "mps_arena_create_k");
        test_format = options.format;
        require(test_format_create(&format, arena), "mps_fmt_create_k");
        if (!options.generations.empty())
            require(mps_chain_create(&chain, arena, options.generations.size(),
                                     options.generations.data()),
                    "mps_chain_create");
        if (options.with_amc) {
            amc = new_pool(mps_class_amc());
            amc_ap = new_ap(amc);
        }
    }

    void take_down()
    {
        mps_arena_park(arena);
        for (; !closers.empty(); closers.pop_back())
            closers.back()();
        if (chain != nullptr)
            mps_chain_destroy(chain);
        mps_fmt_destroy(format);
        mps_arena_destroy(arena);
        std::free(client_memory);
        client_memory = nullptr;
        chain = nullptr;
        amc = nullptr;
        amc_ap = nullptr;
    }

    std::vector<std::function<void()>> closers;
    void *client_memory = nullptr;
};

// The fixture: a test's body uses the heap's members as its own.
class HeapTest : public testing::Test, public Heap
{
};

} // namespace support

#endif
