// kit_fixture.h: a ready-made heap whose collections can ignore the stack, so that what lives and
// what moves is exact. After one of those, a test reloads its references from `root`.
#ifndef TEST_KIT_FIXTURE_H
#define TEST_KIT_FIXTURE_H

#include "child.h"
#include "heap.h"

#include "mpsinspect.h"
#include "mpskit.h"

class Kit : public testing::Test
{
public:
    mps_kit_t kit = nullptr;
    mps_value_t root[8] = {};

    Kit() { open(); }
    ~Kit() override { mps_kit_destroy(kit); }

    void reopen(const std::string &settings, support::Keywords keywords = {})
    {
        const support::Settings scope(settings);
        mps_kit_destroy(kit);
        open(support::terminated(keywords));
    }

    mps_value_t box(long number) const { return box_in(kit, number); }

    static mps_value_t box_in(mps_kit_t mine, long number)
    {
        return mps_new_pair(mine, 1, mps_from_int(number), nullptr);
    }

    static long unbox(mps_value_t box) { return mps_to_int(mps_get(box, 0)); }

    // An address in a form that keeps nothing alive.
    static mps_word_t place_of(const void *object) { return ~reinterpret_cast<mps_word_t>(object); }

    void collect()
    {
        without_stack([&] { support::require(mps_kit_collect(kit), "mps_kit_collect"); });
    }

    void collect_minor()
    {
        without_stack([&] {
            for (const mps_word_t before = mps_collections(kit->arena);
                 mps_collections(kit->arena) == before;)
                mps_new_vector(kit, 0, 200, nullptr);
        });
    }

    void make_everything_old()
    {
        for (int i = 0; i < 3; i++)
            collect();
    }

    mps_stats_s stats() const
    {
        mps_stats_s now;
        mps_arena_stats(&now, sizeof now, kit->arena);
        return now;
    }

private:
    void open(mps_arg_s *args = nullptr)
    {
        support::require(mps_kit_create(&kit, args), "mps_kit_create");
        for (mps_value_t &slot : root)
            slot = nullptr;
        support::require(mps_kit_add_root(kit, "test root", root, std::size(root)),
                         "mps_kit_add_root");
    }

    void without_stack(const std::function<void()> &action)
    {
        mps_root_destroy(kit->stack);
        action();
        support::require(mps_root_create_thread_scanned(&kit->stack, kit->arena, mps_rank_ambig(),
                                                        0, kit->thread, mps_scan_area, nullptr,
                                                        nullptr),
                         "mps_root_create_thread_scanned");
    }
};

#endif
