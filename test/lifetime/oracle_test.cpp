// oracle_test.cpp: the library and the model must agree on random graphs.
//
// ORACLE_GRAPHS says how many to try, and ORACLE_SEED the seed of the first.
#include "replay.h"

#include "child.h"

#include <sys/mman.h>

namespace lifetime
{
namespace
{

uint64_t setting(const char *name, uint64_t otherwise)
{
    const char *text = std::getenv(name);
    return text == nullptr ? otherwise : std::strtoull(text, nullptr, 10);
}

#ifdef _WIN32

// With no fork, a script that fails is not shrunk. Its seed means the same on every system.
void replay_all(Tally &tally, uint64_t first, uint64_t count)
{
    for (uint64_t seed = first; seed < first + count; seed++) {
        try {
            const Script script = Generator(seed).generate();
            Replay(script, tally, false).run();
        } catch (const Disagreement &disagreement) {
            FAIL() << "ORACLE_SEED=" << seed << ": " << disagreement.what();
        }
    }
}

#else

// For a child process: a disagreement ends it, as a crash would.
void replay_or_exit(const Script &script, Tally &tally, bool narrate)
{
    Replay replay(script, tally, narrate);
    try {
        replay.run();
    } catch (const Disagreement &disagreement) {
        (void)std::fprintf(stderr, "%s\n", disagreement.what());
        _exit(1);
    }
}

support::Outcome try_in_child(const Script &script, bool narrate)
{
    return support::run_in_child([&] {
        Tally unused;
        replay_or_exit(script, unused, narrate);
    });
}

std::string explain(uint64_t seed)
{
    const Script smallest = shrink(Generator(seed).generate(), [](const Script &script) {
        return try_in_child(script, false).status != 0;
    });
    const support::Outcome outcome = try_in_child(smallest, true);
    return "ORACLE_SEED=" + std::to_string(seed) + " shrinks to this, with wait status " +
           std::to_string(outcome.status) + ":\n" + outcome.errors;
}

// What the children tell their parent.
struct Progress {
    uint64_t seed;
    Tally tally;
};

void replay_all(Tally &tally, uint64_t first, uint64_t count)
{
    const uint64_t batch = 250;
    void *shared =
        mmap(nullptr, sizeof(Progress), PROT_READ | PROT_WRITE, MAP_SHARED | MAP_ANONYMOUS, -1, 0);
    ASSERT_NE(shared, MAP_FAILED);
    Progress &progress = *new (shared) Progress{first, {}};

    while (progress.seed < first + count) {
        const uint64_t limit = std::min(progress.seed + batch, first + count);
        const support::Outcome outcome = support::run_in_child([&] {
            for (; progress.seed < limit; progress.seed++)
                replay_or_exit(Generator(progress.seed).generate(), progress.tally, false);
        });
        ASSERT_EQ(outcome.status, 0) << outcome.errors << explain(progress.seed);
    }
    tally = progress.tally;
    munmap(shared, sizeof(Progress));
}

#endif

TEST(Oracle, TheLibraryAgreesWithTheModelOnRandomGraphs)
{
    const uint64_t first = setting("ORACLE_SEED", 1);
    const uint64_t count = setting("ORACLE_GRAPHS", 400);
    std::printf("ORACLE_SEED=%ju ORACLE_GRAPHS=%ju\n", uintmax_t{first}, uintmax_t{count});
    Tally tally = {};
    ASSERT_NO_FATAL_FAILURE(replay_all(tally, first, count));

    const std::pair<const char *, size_t> totals[] = {
        {"collections compared exactly", tally.exact},
        {"of those that ran in slices", tally.exact_sliced},
        {"minor collections", tally.minor},
        {"collections with no memory to spare", tally.starved},
        {"changes between slices", tally.changes_between_slices},
        {"ephemerons fired", tally.fired},
        {"mourners told", tally.mourned},
        {"objects finalized", tally.finalized},
        {"losses", tally.losses}};
    for (const auto &[what, total] : totals) {
        std::printf("%10zu %s\n", total, what);
        EXPECT_GE(total, count / 20) << "the scripts have too few " << what;
    }
}

TEST(Oracle, AFailingScriptShrinksToTheStepsThatMatter)
{
    Script script = Generator(7).generate();
    script.steps.insert(script.steps.begin() + 3, {Action::PIN, -1});
    script.steps.push_back({Action::UNPIN, -1});

    const Script smallest = shrink(script, [](const Script &candidate) {
        return std::count_if(candidate.steps.begin(), candidate.steps.end(),
                             [](const Step &step) { return step.name == -1; }) == 2;
    });

    ASSERT_EQ(smallest.steps.size(), 2U);
    EXPECT_EQ(smallest.steps[0].action, Action::PIN);
    EXPECT_EQ(smallest.steps[1].action, Action::UNPIN);
}

TEST(Oracle, TheModelRefusesAChildFinalizedBeforeItsParent)
{
    Graph graph = {{1, {{{STRONG, 2}}, false, 1, true}}, {2, {{}, false, 1, true}}};
    Report observed;
    observed.finalized[2] = 1;

    EXPECT_THROW(Collection(graph, {}, {}).finish(observed), Disagreement);
}

TEST(Oracle, TheModelRefusesAMinorCollectionThatClearsALiveTarget)
{
    Graph graph = {{1, {{{EARLY, 2}, {STRONG, 2}}}}, {2, {}}};
    Graph survivors = graph;
    survivors[1].slots[0].target = 0;

    EXPECT_THROW(check_partial(graph, {}, {1}, survivors, {}, false), Disagreement);
}

} // namespace
} // namespace lifetime
