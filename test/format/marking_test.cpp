// marking_test.cpp: the ready-made heap is marked in the background.
#include "kit_fixture.h"

#include <thread>

namespace
{

constexpr long KEYS = 2000;

// Whatever the marker has or has not reached at each step, the outcome must be the same.
class KitMarking : public Kit, public testing::WithParamInterface<mps_weakness_t>
{
public:
    mps_value_t &table = root[0], &keys = root[1], &values = root[2];

    KitMarking()
    {
        reopen("threads=2", {KEYWORD(MPS_KEY_PAUSE_TIME, 0)});
        table = mps_new_table(kit, 0, GetParam());
        keys = mps_new_vector(kit, 0, KEYS, nullptr);
        values = mps_new_vector(kit, 0, KEYS, nullptr);
        for (long number = 0; number < KEYS; number++)
            add(number);
        make_everything_old();
    }

    void add(long number) const
    {
        mps_value_t key = box(number), value = box(-number);
        mps_set(kit, keys, number, key);
        mps_set(kit, values, number, value);
        ASSERT_OK(mps_table_put(kit, table, key, value));
    }

    // Moves an entry's halves to new vectors, which are padding when they are committed.
    void churn(long number)
    {
        for (mps_value_t *vector : {&keys, &values}) {
            mps_value_t copy = mps_new_vector(kit, 0, KEYS, nullptr);
            mps_store_many(kit->arena, copy, *vector, KEYS * sizeof copy);
            *vector = copy;
        }
        (void)mps_hash(mps_get(values, number));
        ASSERT_TRUE(mps_table_remove(kit, table, mps_get(keys, number)));
        add(number);
    }

    void collect_in_steps()
    {
        const mps_word_t ended = stats().pauses_by_kind[MPS_PAUSE_LAST_SLICE];
        ASSERT_OK(mps_arena_start_collect(kit->arena));
        while (stats().pauses_by_kind[MPS_PAUSE_LAST_SLICE] == ended) {
            mps_arena_step(kit->arena, 0, 0);
            churn(steps++ % KEYS);
            std::this_thread::yield();
        }
    }

private:
    long steps = 0;
};

INSTANTIATE_TEST_SUITE_P(Each, KitMarking,
                         testing::Values(MPS_STRONG, MPS_WEAK_KEY, MPS_WEAK_VALUE,
                                         MPS_WEAK_KEY_AND_VALUE, MPS_WEAK_KEY_OR_VALUE));

TEST_P(KitMarking, GoesOnBesideAClientThatChangesATable)
{
    // A slice takes over from a worker that has yet to be given a processor.
    for (int tries = 0; tries < 2000 && stats().background_marked == 0; tries++)
        collect_in_steps();
    ASSERT_GT(stats().background_marked, 0U);
    collect_in_steps();

    ASSERT_EQ(mps_table_count(table), size_t{KEYS});
    for (long number = 0; number < KEYS; number++) {
        mps_value_t value = nullptr;
        ASSERT_TRUE(mps_table_get(&value, table, mps_get(keys, number)));
        ASSERT_EQ(value, mps_get(values, number));
        ASSERT_EQ(unbox(mps_get(keys, number)), number);
        ASSERT_EQ(unbox(value), -number);
    }
    keys = values = nullptr;
    collect();
    EXPECT_EQ(mps_table_count(table), GetParam() == MPS_STRONG ? size_t{KEYS} : 0);
}

} // namespace
