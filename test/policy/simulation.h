// simulation.h: runs the cost model against a program that exists only as figures.
#ifndef TEST_POLICY_SIMULATION_H
#define TEST_POLICY_SIMULATION_H

#include <algorithm>
#include <cmath>

extern "C" {
#include "policy/model.h"
#include "policy/policy.h"
}

namespace simulation
{

inline double mib(size_t size)
{
    return static_cast<double>(size) / MIB;
}

// Times are milliseconds, and sizes MiB.
struct Program {
    double mutator = 0.5; // For each MiB allocated.
    double stopping = 0;  // These three are for each minor collection.
    double roots = 0.02;
    double big_objects = 0; // Scanned whole, for one card each.
    double rescanned = 0;   // MiB, at 0.3 ms each.
    double weakness = 0;    // For each MiB allocated.
    double in_flight = 0;   // MiB that are live at any moment, and dead by the next collection.
    double kept = 0;        // The fraction of all allocation that lives long.
    double tracing = 1;     // For each MiB that survives, or is marked.
    double live = 10;
    double pause_time = 100, headroom = 1;
    size_t available = SIZE_CEILING;
};

class Run
{
public:
    explicit Run(const Program &given) : program(given) { decide(); }

    // Fills the nursery, and collects it. Every time in the pause is multiplied by `delay`.
    void collect(double delay = 1)
    {
        const double nursery = mib(rooms.nursery), kept = program.kept * nursery;
        const double survived = std::min(kept + program.in_flight, nursery);
        const double unit = delay / 1e3;
        pause_record record{};
        record.condemned = rooms.nursery;
        record.survived = size_from(survived * MIB);
        record.scanned[MPS_BARRIER_RESCAN] = size_from(program.rescanned * MIB);
        record.scanned[MPS_BARRIER_CARDS] = program.big_objects > 0 ? 512 : 0;
        record.phases[MPS_PHASE_STOP] = program.stopping * unit;
        record.phases[MPS_PHASE_ROOTS] = program.roots * unit;
        record.phases[MPS_PHASE_WRITTEN] = (program.rescanned * 0.3 + program.big_objects) * unit;
        record.phases[MPS_PHASE_TRACE] = survived * program.tracing * unit;
        record.phases[MPS_PHASE_WEAKNESS] = nursery * program.weakness * unit;
        pause = 0;
        for (const double phase : record.phases)
            pause += phase * 1e3;
        minor_sample sample{};
        sample.pause = &record;
        sample.filled = {rooms.nursery, 0, nursery * program.mutator / 1e3};
        sample.aged = record.survived;
        sample.aged_survived = size_from(kept * MIB);
        model_learn_minor(&learned, &sample);
        decide();
    }

    Run &settle()
    {
        for (int count = 0; count < 40; count++)
            collect();
        return *this;
    }

    // The share of the client's time that all collections take.
    double overhead() const
    {
        return (pause / mib(rooms.nursery) +
                program.kept * program.live * program.tracing / mib(rooms.growth)) /
               program.mutator;
    }

    Program program;
    struct model learned = {};
    struct rooms rooms = {};
    double pause = 0; // The last.

private:
    void decide()
    {
        situation now{};
        now.pause_time = program.pause_time / 1e3;
        now.headroom = program.headroom;
        now.live = now.scanned = size_from(program.live * MIB);
        now.held = SIZE_CEILING;
        now.available = program.available;
        now.ageing = {size_from(program.kept * 1000 * MIB), 0, program.mutator};
        rooms = model_rooms(&learned, &now);
    }
};

inline Run settled(const Program &program)
{
    return Run(program).settle();
}

} // namespace simulation

#endif
