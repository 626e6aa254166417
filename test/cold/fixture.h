// fixture.h: a heap with an archive, which is a long list of old records.
#ifndef COLD_FIXTURE_H
#define COLD_FIXTURE_H

#include "child.h"
#include "heap.h"
#include "stress/pager.h"

#include <cmath>

namespace cold
{

using support::KiB;
using support::MiB;
using support::Options;

enum Slot : size_t { NEXT, GUEST, SLOTS };

struct Variant {
    const char *name;
    Options options;
};

inline void PrintTo(const Variant &variant, std::ostream *out)
{
    *out << variant.name;
}

inline Variant variant(const char *name, bool cards, const char *settings, double pause_time)
{
    Variant made = {name, {}};
    made.options.format.barrier = cards;
    made.options.format.scan_part = cards;
    made.options.settings = settings;
    made.options.arena_keywords.push_back(KEYWORD(MPS_KEY_PAUSE_TIME, pause_time));
    return made;
}

// Each means of recording writes, with full collections in one pause and in slices.
inline std::vector<Variant> recorded_variants()
{
    Variant declared = variant("Declared", true, "", 0);
    declared.options.format.declared = 1;
    declared.options.format.header = sizeof(mps_word_t);
    return {variant("Cards", true, "", INFINITY), variant("CardsInSlices", true, "", 0),
            variant("Pages", false, "barrier=pages", INFINITY),
            variant("PagesInSlices", false, "barrier=pages", 0), declared};
}

inline std::string variant_name(const testing::TestParamInfo<Variant> &info)
{
    return info.param.name;
}

class Archive : public testing::TestWithParam<Variant>, public support::Heap
{
protected:
    static constexpr size_t count = 4096;
    static constexpr int most_steps = 100000;

    // With ephemerons to fire, every minor collection traces. One variant leaves it the choice.
    Archive() : Heap(GetParam().options)
    {
        if (!test_format.declared)
            mps_message_type_enable(arena, mps_message_type_ephemeron());
    }
    ~Archive() override { pager_reset(); }

    // Fills `records`, which stay right for as long as the records do not move.
    void build(size_t length = count)
    {
        head = new_roots(1);
        for (size_t id = 1; id <= length; id++) {
            mps_addr_t record = make(id, SLOTS, 224);
            set(record, NEXT, *head);
            *head = record;
        }
        make_everything_old();
        find_records();
    }

    void find_records()
    {
        records.clear();
        for (mps_addr_t record = *head; record != nullptr; record = test_get(record, NEXT))
            records.push_back(record);
    }

    size_t archive_size() const { return records.size() * test_size_for(SLOTS, 224); }

    // Whether writes are recorded. The page barrier needs a recent kernel.
    bool writes_are_recorded() const { return stats().barrier != MPS_BARRIER_RESCAN; }

    // A full collection such as the library starts by itself.
    void collect_ordinarily() const
    {
        support::require(mps_arena_start_collect(arena), "mps_arena_start_collect");
        const mps_word_t before = full_collections();
        int steps = 0;
        for (;
             steps < most_steps && mps_arena_pause_time(arena) == 0 && full_collections() == before;
             steps++)
            mps_arena_step(arena, 0, 0);
        // A layout may be marked in the background, for which no number of steps is too many.
        EXPECT_TRUE(steps < most_steps || test_format.declared) << "the slices do not finish";
        mps_arena_park(arena);
        mps_arena_release(arena);
    }

    mps_word_t full_collections() const
    {
        const mps_stats_s now = stats();
        return now.pauses_by_kind[MPS_PAUSE_FULL] + now.pauses_by_kind[MPS_PAUSE_LAST_SLICE];
    }

    // Several collections of each ordinary kind, with garbage to take the place of what they free.
    void work() const
    {
        for (int round = 0; round < 3; round++) {
            collect_minor();
            collect_minor();
            collect_ordinarily();
        }
    }

    // Puts a new object in a record, and returns a weak root that refers to it. Its pool is new,
    // and so has not learned to make survivors old at once.
    mps_addr_t &lodge(size_t index, mps_word_t id)
    {
        mps_addr_t guest = make_in(new_ap(mps_class_amc()), id);
        set(records[index], GUEST, guest);
        return root_to(guest, mps_rank_weak());
    }

    mps_link_s reason_for(mps_addr_t object) const
    {
        mps_link_s first = {};
        size_t length = 0;
        support::require(mps_why_alive(&length, &first, 1, arena, object), "mps_why_alive");
        if (length == 0)
            first.edge = MPS_EDGE_COUNT;
        return first;
    }

    mps_addr_t *head = nullptr;
    std::vector<mps_addr_t> records;
};

} // namespace cold

#endif
