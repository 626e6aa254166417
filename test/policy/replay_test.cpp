// The cost model, fed with stretches of timelines that were recorded from the benchmark's
// workloads. All were run with a nursery of 32 MiB or more, whether they needed it or not.
#include "simulation.h"

#include <gtest/gtest.h>

#include <fstream>
#include <string>
#include <vector>

using simulation::mib;

#ifndef TIMELINES // The build gives the full path.
#define TIMELINES "test/policy/timelines"
#endif

namespace
{

using Timeline = std::vector<pause_record>;

// A timeline has one event to a line. 0 if this one has no such field.
double field(const std::string &line, const std::string &name)
{
    const size_t place = line.find('"' + name + "\":");
    return place == std::string::npos ? 0 : std::stod(line.substr(place + name.size() + 3));
}

bool says(const std::string &line, const std::string &name, const std::string &value)
{
    return line.find('"' + name + "\":\"" + value + '"') != std::string::npos;
}

pause_record read_pause(const std::string &line)
{
    pause_record pause{};
    pause.kind = says(line, "name", "minor") ? MPS_PAUSE_MINOR : MPS_PAUSE_FULL;
    pause.began = field(line, "ts") / 1e6;
    pause.ended = pause.began + field(line, "dur") / 1e6;
    pause.condemned = size_from(field(line, "condemned"));
    pause.survived = size_from(field(line, "survived"));
    pause.copied = size_from(field(line, "copied"));
    pause.promoted = size_from(field(line, "promoted"));
    pause.scanned[MPS_BARRIER_PAGES] = size_from(field(line, "pages"));
    pause.scanned[MPS_BARRIER_RESCAN] = size_from(field(line, "rescan"));
    return pause;
}

Timeline read(const std::string &workload)
{
    const std::pair<const char *, mps_phase_t> phases[] = {
        {"stop", MPS_PHASE_STOP},   {"harvest", MPS_PHASE_HARVEST},
        {"roots", MPS_PHASE_ROOTS}, {"written", MPS_PHASE_WRITTEN},
        {"trace", MPS_PHASE_TRACE}, {"weakness", MPS_PHASE_WEAKNESS}};
    std::ifstream file(TIMELINES "/" + workload + ".json");
    Timeline timeline;
    for (std::string line; std::getline(file, line);) {
        if (says(line, "cat", "pause"))
            timeline.push_back(read_pause(line));
        for (const auto &[name, phase] : phases)
            if (says(line, "name", name))
                timeline.back().phases[phase] = field(line, "dur") / 1e6;
    }
    EXPECT_GE(timeline.size(), 10U) << workload;
    return timeline;
}

// The rooms that the model gives at the end.
rooms replay(const Timeline &timeline, double pause_time = 0.1)
{
    model learned{};
    for (size_t index = 1; index < timeline.size(); index++) {
        const pause_record &pause = timeline[index], &before = timeline[index - 1];
        if (pause.kind != MPS_PAUSE_MINOR)
            continue;
        minor_sample sample{};
        sample.pause = &pause;
        sample.fresh = before.promoted;
        if (before.kind == MPS_PAUSE_MINOR)
            sample.aged = before.survived - before.promoted;
        sample.aged_survived = std::min(sample.aged, pause.promoted);
        sample.filled = {pause.condemned - sample.aged, 0, pause.began - before.ended};
        model_learn_minor(&learned, &sample);
    }
    situation now{};
    now.pause_time = pause_time;
    now.headroom = 1;
    now.live = now.scanned = 100 * MIB;
    now.held = now.available = SIZE_CEILING;
    return model_rooms(&learned, &now);
}

const char *const workloads[] = {"finalize", "interpreter", "server", "window"};

TEST(Replay, RescanningEarnsABigNurseryAndFinalizingDoesNot)
{
    EXPECT_GT(mib(replay(read("server")).nursery), 24);
    EXPECT_LT(mib(replay(read("finalize")).nursery), 8);
}

TEST(Replay, TracingIsFutileOnlyWhereEverythingLivesOn)
{
    for (const std::string workload : workloads)
        EXPECT_EQ(replay(read(workload)).futile, workload == "window") << workload;
}

TEST(Replay, ADearerFixedCostNeverShrinksTheNursery)
{
    for (const char *workload : workloads)
        for (const double pause_time : {0.01, 0.1}) {
            Timeline timeline = read(workload);
            size_t before = replay(timeline, pause_time).nursery;
            for (int step = 0; step < 12; step++) {
                for (pause_record &pause : timeline)
                    pause.phases[MPS_PHASE_STOP] += 1e-4 * (1 << step);
                const size_t nursery = replay(timeline, pause_time).nursery;
                EXPECT_GE(nursery, before) << workload << " " << step;
                before = nursery;
            }
        }
}

// The median moves to the next real sample, so this is as near as the recording's own noise allows.
TEST(Replay, NoOnePauseThatIsAThousandTimesSlowerMattersMuch)
{
    for (const char *workload : workloads) {
        const Timeline recorded = read(workload);
        const double usual = mib(replay(recorded, 0.01).nursery);
        for (size_t index = 0; index < recorded.size(); index++) {
            Timeline timeline = recorded;
            for (double &phase : timeline[index].phases)
                phase *= 1000;
            EXPECT_NEAR(mib(replay(timeline, 0.01).nursery), usual, usual / 2) << workload << index;
        }
    }
}

} // namespace
