// script.h: random programs for the oracle, and how to shrink one that fails.
//
// Any step makes sense in any state, since a name that is gone stands for the next that is not.
// So a script with steps taken out is still a script.
#ifndef LIFETIME_SCRIPT_H
#define LIFETIME_SCRIPT_H

#include "nodes.h"

#include <random>

namespace lifetime
{

enum class Action {
    MAKE,   // Makes `name` in home `number`, with `slots` and `stride`.
    STORE,  // Stores `target` in slot `number` of `name`.
    MOVE,   // Stores there what slot `number` of `target` holds, and erases that.
    ROOT,   // Puts `name` in root `number`.
    MARKER, // From now on, stores `name` in the slots that are splatted.
    PIN,
    UNPIN,
    FINALIZE,
    FINALIZE_ORDERED,
    DEFINALIZE,
    MOURN,
    UNMOURN,
    DISCARD, // Discards all but the last `number` messages.
    FULL,
    STARVED, // A full collection with only `number` blocks to spare.
    AGE,     // Keeps every node until it is old.
    MINOR,
    START_SLICES,
    SLICE, // Runs `number` slices.
    FINALIZE_ALL
};

struct Step {
    Action action;
    Name name = 0;
    Name target = 0;
    size_t number = 0;
    Slots slots = {};
    size_t stride = 1;
};

enum : size_t { EXACT_ROOTS = 2, DEEP_ROOTS = 2, AMBIGUOUS_ROOTS = 1 };
constexpr size_t ROOT_COUNT = EXACT_ROOTS + DEEP_ROOTS + AMBIGUOUS_ROOTS;

struct Script {
    test_format_s format = support::Options().format;
    std::string settings;
    Rules rules;
    bool tenure = false;
    bool sliced = false;  // The pause time is 0.
    bool watched = false; // A weak root refers to every node. Implied by `sliced`.
    std::vector<Step> steps;
};

// Each script uses a random share of the features, so that rare mixtures are not drowned.
class Generator
{
public:
    explicit Generator(uint64_t seed) : random(seed) {}

    Script generate()
    {
        choose_setup();
        choose_features();
        const size_t scale = one_in(16) ? 40 : 7;
        for (size_t rounds = 1 + below(5); rounds > 0; rounds--) {
            add_nodes(1 + below(scale));
            mutate(below(scale));
            add_collections();
        }
        for (size_t rounds = 2 + below(2); rounds > 0; rounds--) {
            script.steps.push_back({Action::FULL});
            script.steps.push_back({Action::DISCARD});
            script.steps.push_back({Action::ROOT, 0, 0, below(ROOT_COUNT)});
        }
        return script;
    }

private:
    size_t below(size_t limit) { return static_cast<size_t>(random() % limit); }
    bool one_in(size_t odds) { return below(odds) == 0; }
    template <typename T> T any_of(const std::vector<T> &choices)
    {
        return choices[below(choices.size())];
    }

    template <typename T> std::vector<T> some_of(const std::vector<T> &choices)
    {
        std::vector<T> chosen = {any_of(choices)};
        for (const T &choice : choices)
            if (one_in(2))
                chosen.push_back(choice);
        return chosen;
    }

    void choose_setup()
    {
        script.format.tag = one_in(2) ? 2 : 0;
        script.format.header = one_in(4) ? 8 : 0;
        script.format.alignment = one_in(4) ? 16 : 8;
        script.format.barrier = one_in(2) ? 1 : 0;
        script.format.scan_part = one_in(2) ? 1 : 0;
        script.format.parallel = one_in(8) ? 1 : 0;
        script.settings = any_of<std::string>({"barrier=auto", "barrier=rescan", "barrier=pages"});
        script.settings += script.format.parallel != 0 ? ",threads=2" : "";
        script.settings += one_in(8) ? ",verify=1" : "";
        script.rules.firing = !one_in(8);
        script.rules.mourning = !one_in(8);
        script.tenure = one_in(8);
        script.sliced = one_in(3);
        script.watched = script.sliced || one_in(4);
        script.format.declared = one_in(3) ? 1 : 0;
        if (script.sliced && script.format.barrier != 0 && !one_in(4)) {
            script.format.concurrent = 1;
            script.settings += one_in(4) ? ",threads=2" : ",threads=2,jitter=1";
        }
    }

    void choose_features()
    {
        homes = some_of<Home>(
            {AMC, AMC, AMC, AMS, AMS, AWL, AWL, WEAK_RANK, AMBIGUOUS_RANK, AMCZ, LO, ROOT});
        roles = some_of<Role>(
            {STRONG, STRONG, WEAK, EARLY, PAIR, PAIR, OR_PAIR, AND_PAIR, EPHEMERON, EPHEMERON});
        marks = some_of<Action>({Action::ROOT, Action::FINALIZE, Action::FINALIZE_ORDERED,
                                 Action::FINALIZE_ORDERED, Action::MOURN, Action::MOURN});
        with_large = one_in(4);
        with_markers = one_in(3);
    }

    // Mostly a recent node, since the older ones tend to be gone.
    Name any_name()
    {
        const auto count = static_cast<size_t>(last_name);
        return last_name - static_cast<Name>(below(one_in(3) ? count : std::min<size_t>(count, 8)));
    }

    Name any_target() { return one_in(12) ? 0 : any_name(); }

    Slots any_slots(Home home)
    {
        Slots slots;
        bool has_key = false;
        for (size_t edges = home == AMCZ || home == LO ? 0 : below(4); edges > 0; edges--) {
            Role role = home == WEAK_RANK ? WEAK : home == AMBIGUOUS_RANK ? STRONG : any_of(roles);
            if (role == EPHEMERON && has_key)
                role = STRONG;
            has_key = has_key || role == EPHEMERON;
            slots.push_back({role, 0});
            if (starts_pair(role))
                slots.push_back({VALUE, 0});
        }
        return slots;
    }

    void add_nodes(size_t count)
    {
        std::vector<Step> made;
        for (size_t i = 0; i < count; i++) {
            const Home home = any_of(homes);
            const size_t stride = with_large && one_in(4) ? any_of<size_t>({70, 700, 5000}) : 1;
            made.push_back({Action::MAKE, ++last_name, 0, home, any_slots(home), stride});
        }
        script.steps.insert(script.steps.end(), made.begin(), made.end());
        for (const Step &step : made) {
            for (size_t i = 0; i < step.slots.size(); i++)
                script.steps.push_back({Action::STORE, step.name, any_target(), i});
            while (one_in(2))
                script.steps.push_back({any_of(marks), step.name, 0, below(ROOT_COUNT)});
        }
        script.steps.push_back({Action::ROOT, any_name(), 0, below(ROOT_COUNT)});
        if (with_markers)
            script.steps.push_back({Action::MARKER, last_name});
    }

    void mutate(size_t count)
    {
        const std::vector<Action> actions = {
            Action::STORE,   Action::STORE,      Action::STORE,
            Action::STORE,   Action::MOVE,       Action::MOVE,
            Action::ROOT,    Action::ROOT,       Action::DISCARD,
            Action::DISCARD, Action::UNPIN,      Action::UNMOURN,
            any_of(marks),   Action::DEFINALIZE, one_in(3) ? Action::PIN : Action::UNPIN};
        for (; count > 0; count--) {
            const Action action = any_of(actions);
            const size_t number = below(action == Action::DISCARD ? 3 : 60);
            script.steps.push_back({action, any_target(), any_target(), number});
        }
    }

    // Ordered objects with cycles that own other cycles, which chance alone seldom makes.
    void add_ordered_tangle()
    {
        const Name first = last_name + 1;
        const size_t count = 3 + below(8);
        for (size_t i = 0; i < count; i++) {
            const Home home = any_of<Home>({AMC, AMS, AWL});
            script.steps.push_back({Action::MAKE, ++last_name, 0, home, Slots(3, {STRONG, 0})});
            if (!one_in(4))
                script.steps.push_back({Action::FINALIZE_ORDERED, last_name});
        }
        const auto member = [&] { return first + static_cast<Name>(below(count)); };
        for (size_t edges = count + below(count); edges > 0; edges--)
            script.steps.push_back({Action::STORE, member(), member(), below(3)});
    }

    void add_slices()
    {
        script.steps.push_back({Action::START_SLICES});
        for (size_t turns = one_in(6) ? 0 : below(10); turns > 0; turns--) {
            script.steps.push_back({Action::SLICE, 0, 0, 1 + below(3)});
            if (one_in(3))
                add_nodes(1 + below(3));
            mutate(below(5));
            if (one_in(6))
                script.steps.push_back({Action::MINOR});
        }
        script.steps.push_back({Action::SLICE, 0, 0, 1000});
    }

    void add_collections()
    {
        if (script.sliced && !one_in(3)) {
            if (one_in(2))
                script.steps.push_back({Action::AGE});
            add_slices();
        } else if (one_in(3)) {
            for (size_t turns = 1 + below(3); turns > 0; turns--) {
                script.steps.push_back({Action::MINOR});
                mutate(below(3));
            }
        } else if (one_in(8)) {
            add_ordered_tangle();
            script.steps.push_back({one_in(2) ? Action::FINALIZE_ALL : Action::FULL});
        } else {
            script.steps.push_back(
                {any_of<Action>({Action::FULL, Action::FULL, Action::AGE, Action::STARVED}), 0, 0,
                 one_in(2) ? 0 : below(4)});
        }
        if (!one_in(4))
            script.steps.push_back({Action::DISCARD});
    }

    std::mt19937_64 random;
    Script script;
    Name last_name = 0;
    std::vector<Home> homes;
    std::vector<Role> roles;
    std::vector<Action> marks;
    bool with_large = false;
    bool with_markers = false;
};

// Takes out steps, and then unusual settings, for as long as the script still fails.
inline Script shrink(Script script, const std::function<bool(const Script &)> &fails)
{
    const auto attempt = [&](const std::function<void(Script &)> &simplify) {
        Script simpler = script;
        simplify(simpler);
        const bool kept = fails(simpler);
        if (kept)
            script = simpler;
        return kept;
    };
    for (size_t before = SIZE_MAX; script.steps.size() < before;) {
        before = script.steps.size();
        for (size_t run = (before + 1) / 2; run > 0; run /= 2)
            for (size_t at = 0; at + run <= script.steps.size();) {
                const auto cut = [&](Script &simpler) {
                    const auto first = simpler.steps.begin() + static_cast<ptrdiff_t>(at);
                    simpler.steps.erase(first, first + static_cast<ptrdiff_t>(run));
                };
                at += attempt(cut) ? 0 : run;
            }
    }
    attempt([](Script &simpler) { simpler.format = Script().format; });
    attempt([](Script &simpler) { simpler.settings.clear(); });
    attempt([](Script &simpler) { simpler.rules = Rules(); });
    attempt([](Script &simpler) { simpler.tenure = false; });
    attempt([](Script &simpler) { simpler.sliced = false; });
    attempt([](Script &simpler) { simpler.watched = simpler.sliced; });
    for (size_t i = 0; i < script.steps.size(); i++)
        if (script.steps[i].stride != 1)
            attempt([i](Script &simpler) { simpler.steps[i].stride = 1; });
    return script;
}

} // namespace lifetime

#endif
