// handles.h: one handle of every type, and a handler that collects reports and returns.
#ifndef TEST_MISTAKES_HANDLES_H
#define TEST_MISTAKES_HANDLES_H

#include "../support/child.h"
#include "../support/heap.h"

#include "mpscmvff.h"
#include "mpscounted.h"
#include "mpskit.h"
#include "mpspool.h"

namespace support
{

#ifdef LIBRARY_IS_CHECKING
constexpr bool checking = true;
#else
constexpr bool checking = false;
#endif

// While one is in scope, misuse is noted and the library carries on.
class Reports
{
public:
    Reports() : before(mps_lib_assert_fail_install(note)) { all().clear(); }
    ~Reports() { mps_lib_assert_fail_install(before); }
    Reports(const Reports &) = delete;
    Reports &operator=(const Reports &) = delete;

    static std::vector<std::string> &all()
    {
        static std::vector<std::string> sentences;
        return sentences;
    }

    static std::string first() { return all().empty() ? "" : all().front(); }

private:
    static void note(const char *, unsigned, const char *text) { all().emplace_back(text); }
    mps_lib_assert_fail_t before;
};

// The handles keep their values after close(), and the arena's after it has gone.
struct Handles {
    mps_arena_t arena = nullptr;
    mps_fmt_t format = nullptr;
    mps_chain_t chain = nullptr;
    mps_pool_t pool = nullptr, manual = nullptr, counted = nullptr;
    mps_ap_t ap = nullptr;
    mps_sac_t cache = nullptr;
    mps_root_t root = nullptr;
    mps_thr_t thread = nullptr;
    mps_stack_t stack = nullptr;
    mps_transform_t transform = nullptr;
    mps_message_t message = nullptr; // Of the end of a collection.
    mps_kit_t kit = nullptr;
    mps_span_t span = nullptr;
    mps_addr_t slots[2] = {};   // The root. The first holds an object.
    mps_addr_t block = nullptr; // 64 bytes of the manual pool.

    // In the arena of a kit, which is left parked.
    void open(mps_kit_t other = nullptr)
    {
        require(other != nullptr ? mps_kit_attach(&kit, other) : mps_kit_create(&kit, nullptr),
                "making a kit");
        arena = kit->arena;
        mps_gen_param_s generation = {256, 0.5};
        mps_sac_class_s size_class = {64, 4, 1};
        require(test_format_create(&format, arena), "mps_fmt_create_k");
        require(mps_chain_create(&chain, arena, 1, &generation), "mps_chain_create");
        require(mps_pool_create(&pool, arena, mps_class_amc(), format, chain), "mps_pool_create");
        require(mps_pool_create(&counted, arena, mps_class_counted(), format), "mps_pool_create");
        require(mps_pool_create_k(&manual, arena, mps_class_mvff(), mps_args_none),
                "mps_pool_create_k");
        require(mps_ap_create_k(&ap, pool, mps_args_none), "mps_ap_create_k");
        require(mps_sac_create(&cache, manual, 1, &size_class), "mps_sac_create");
        require(mps_root_create_table(&root, arena, mps_rank_exact(), 0, slots, 2),
                "mps_root_create_table");
        require(mps_thread_reg(&thread, arena), "mps_thread_reg");
        require(mps_stack_create(&stack, arena, nullptr, nullptr), "mps_stack_create");
        require(mps_alloc(&block, manual, 64), "mps_alloc");
        mps_pool_enter(manual, "open");
        span = mps_span_of(manual, block);
        mps_pool_leave(manual);
        slots[0] = Heap::make_in(ap, 1);
        mps_message_type_enable(arena, mps_message_type_gc());
        require(mps_arena_collect(arena), "mps_arena_collect");
        require(mps_message_get(&message, arena, mps_message_type_gc()) ? MPS_RES_OK : MPS_RES_FAIL,
                "mps_message_get");
        require(mps_transform_create(&transform, arena), "mps_transform_create");
    }

    void close(bool last) const
    {
        mps_transform_destroy(transform);
        mps_message_discard(arena, message);
        mps_stack_destroy(stack);
        mps_thread_dereg(thread);
        mps_root_destroy(root);
        mps_sac_destroy(cache);
        mps_ap_destroy(ap);
        for (mps_pool_t each : {manual, counted, pool})
            mps_pool_destroy(each);
        mps_chain_destroy(chain);
        mps_fmt_destroy(format);
        (last ? mps_kit_destroy : mps_kit_detach)(kit);
    }
};

} // namespace support

#endif
