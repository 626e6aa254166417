// replay.h: runs a script on the library and on the model, and throws if they disagree.
#ifndef LIFETIME_REPLAY_H
#define LIFETIME_REPLAY_H

#include "script.h"

namespace lifetime
{

inline std::string describe(const Slots &slots)
{
    static const char *const roles[] = {"strong",  "weak",     "early", "pair",
                                        "or-pair", "and-pair", "value", "ephemeron"};
    std::string text = "(";
    for (const Slot &slot : slots)
        text += (text.size() > 1 ? ", " : "") +
                (roles[slot.role] + (" " + std::to_string(slot.target)));
    return text + ")";
}

inline std::string describe(const Graph &graph, const Report &report)
{
    std::string text;
    for (const auto &[name, node] : graph)
        text += std::to_string(name) + describe(node.slots) + " ";
    for (const Name name : report.fired)
        text += "fired:" + std::to_string(name) + " ";
    for (const auto &[name, count] : report.mourned)
        text += "mourned:" + std::to_string(name) + "x" + std::to_string(count) + " ";
    for (const auto &[name, count] : report.finalized)
        text += "finalized:" + std::to_string(name) + "x" + std::to_string(count) + " ";
    return text;
}

// How often the scripts got to the cases that matter.
struct Tally {
    size_t exact = 0, exact_sliced = 0, minor = 0, starved = 0, changes_between_slices = 0;
    size_t fired = 0, mourned = 0, finalized = 0, losses = 0;
};

class Replay
{
public:
    // With `narrate`, says on stderr what each step does before doing it.
    Replay(const Script &script, Tally &tally, bool narrate)
        : script(script), rules(script.rules),
          heap(options_for(script), script.tenure,
               [&](Declaration &kinds) { declare_nodes(script, kinds); }),
          tally(tally), narrate(narrate)
    {
        for (const mps_message_type_t type : posting_order())
            if ((type != mps_message_type_ephemeron() || rules.firing) &&
                (type != mps_message_type_mourning() || rules.mourning))
                mps_message_type_enable(arena, type);
        marker_root = heap.new_roots(1);
        size_t names = 1;
        for (const Step &step : script.steps)
            names = std::max(names, static_cast<size_t>(step.name) + 1);
        exact_roots = heap.new_roots(EXACT_ROOTS);
        for (size_t i = 0; i < DEEP_ROOTS; i++)
            deep_ends.push_back(
                NodeHeap::deep_end(heap.new_deep_root(script.sliced ? (i + 1) * SLICE_DEPTH : 0)));
        ambiguous_roots = heap.new_roots(AMBIGUOUS_ROOTS, mps_rank_ambig());
        keepers = heap.new_roots(names);
        if (script.watched)
            watchers = heap.new_roots(names, mps_rank_weak());
    }

    void run()
    {
        say("tag " + std::to_string(script.format.tag) + ", header " +
            std::to_string(script.format.header) + ", alignment " +
            std::to_string(script.format.alignment) + ", settings \"" + script.settings + "\"" +
            (script.format.barrier != 0 ? ", cards" : "") +
            (script.format.declared != 0 ? ", declared" : "") +
            (script.format.concurrent != 0 ? ", concurrent" : "") +
            (script.format.scan_part != 0 ? ", scan_part" : "") +
            (script.format.parallel != 0 ? ", parallel" : "") + (script.tenure ? ", tenure" : "") +
            (script.sliced ? ", sliced" : "") + (script.watched ? ", watched" : "") +
            (rules.firing ? "" : ", no firing") + (rules.mourning ? "" : ", no mourning"));
        for (const Step &step : script.steps) {
            if (step.action >= Action::FULL) {
                collect(step);
            } else {
                tally.changes_between_slices += slicing ? 1 : 0;
                disturbed = slicing;
                change(step);
            }
        }
    }

private:
    // Links enough to outlast the smallest slice.
    static constexpr size_t SLICE_DEPTH = 1500;

    static std::vector<mps_message_type_t> posting_order()
    {
        return {mps_message_type_gc_start(),     mps_message_type_ephemeron(),
                mps_message_type_mourning(),     mps_message_type_splat(),
                mps_message_type_finalization(), mps_message_type_gc()};
    }

    static support::Options options_for(const Script &script)
    {
        support::Options options;
        options.format = script.format;
        options.settings = script.settings;
        options.generations = {{64, 0.9}, {64 * KiB, 0.5}};
        if (script.sliced)
            options.arena_keywords = {KEYWORD(MPS_KEY_PAUSE_TIME, 0.0)};
        return options;
    }

    static void declare_nodes(const Script &script, Declaration &kinds)
    {
        const bool markers =
            std::any_of(script.steps.begin(), script.steps.end(),
                        [](const Step &step) { return step.action == Action::MARKER; });
        for (const Step &step : script.steps) {
            if (step.action != Action::MAKE)
                continue;
            const bool strong = std::all_of(step.slots.begin(), step.slots.end(),
                                            [](const Slot &slot) { return slot.role == STRONG; });
            if (markers && !strong)
                kinds.add_by_methods(step.name, node_scan,
                                     script.format.scan_part != 0 ? node_scan_part : nullptr);
            else if (step.number != WEAK_RANK)
                kinds.add(step.name, step.slots, step.stride,
                          NodeView::roles_offset(step.slots.size(), step.stride));
        }
    }

    void say(const std::string &text) const
    {
        if (narrate)
            (void)std::fprintf(stderr, "  %s\n", text.c_str());
    }
    void say(const char *verb, Name name) const { say(verb + (" " + std::to_string(name))); }

    // The client's side.

    Name resolve(Name name) const
    {
        if (name == 0 || graph.empty())
            return 0;
        const auto next = graph.lower_bound(name);
        return (next == graph.end() ? graph.begin() : next)->first;
    }

    mps_addr_t address(Name name) const { return name == 0 ? nullptr : addresses.at(name); }

    void make(const Step &step)
    {
        static const char *const homes[] = {"AMC",           "AMS",  "AWL", "weak AWL",
                                            "ambiguous AMS", "AMCZ", "LO",  "a root"};
        const auto home = static_cast<Home>(step.number);
        say("make " + std::to_string(step.name) + describe(step.slots) + " in " + homes[home] +
            ", stride " + std::to_string(step.stride));
        mps_addr_t object = heap.make_node(home, step.name, step.slots, step.stride);
        addresses[step.name] = object;
        graph[step.name].slots = step.slots;
        graph[step.name].is_root = home == ROOT;
        if (home == WEAK_RANK)
            of_weak_rank.insert(step.name);
        if (watchers != nullptr)
            watchers[step.name] = object;
    }

    void store(Name name, size_t number, Name target)
    {
        if (name == 0 || graph[name].slots.empty())
            return;
        const size_t index = number % graph[name].slots.size();
        say(std::to_string(name) + "[" + std::to_string(index) + "] = " + std::to_string(target));
        graph[name].slots[index].target = target;
        NodeView(address(name)).set(arena, index, address(target));
    }

    void set_root(size_t index, Name name)
    {
        rooted[index] = name;
        mps_addr_t object = address(name);
        if (index < EXACT_ROOTS) {
            say("exact root " + std::to_string(index) + " = " + std::to_string(name));
            exact_roots[index] = object;
        } else if (index < EXACT_ROOTS + DEEP_ROOTS) {
            say("deep root " + std::to_string(index) + " = " + std::to_string(name));
            deep_ends[index - EXACT_ROOTS].set(arena, 0, object);
        } else {
            say("ambiguous root =", name);
            *ambiguous_roots = name == 0 ? nullptr : test_slots(object);
        }
    }

    void discard_all_but(size_t count)
    {
        for (; held.size() > count; held.erase(held.begin())) {
            say("discard the message for", held.front().name);
            mps_message_discard(arena, held.front().handle);
        }
    }

    void change(const Step &step)
    {
        const Name name = resolve(step.name);
        const Name target = resolve(step.target);
        if (step.action == Action::MAKE) {
            make(step);
        } else if (step.action == Action::STORE) {
            store(name, step.number, target);
        } else if (step.action == Action::MOVE) {
            if (target != 0 && !graph[target].slots.empty()) {
                const Slots &from = graph[target].slots;
                store(name, step.number / 2, from[step.number % from.size()].target);
                store(target, step.number, 0);
            }
        } else if (step.action == Action::ROOT) {
            set_root(step.number % ROOT_COUNT, name);
        } else if (step.action == Action::MARKER) {
            say("the marker is", name);
            *marker_root = address(name);
            rules.marker = name;
        } else if (step.action == Action::DISCARD) {
            discard_all_but(step.number);
        } else if (name != 0 && !graph[name].is_root) {
            change_status(step.action, name);
        }
    }

    void change_status(Action action, Name name)
    {
        Node &node = graph[name];
        mps_addr_t object = address(name);
        const auto expect = [name](mps_res_t res, bool succeeds) {
            insist(res == (succeeds ? MPS_RES_OK : MPS_RES_FAIL), "wrong result code", name);
        };
        switch (action) {
        case Action::PIN:
            say("pin", name);
            expect(mps_pin(arena, &object), true);
            pins.insert(name);
            break;
        case Action::UNPIN:
            say("unpin", name);
            expect(mps_unpin(arena, &object), pins.count(name) != 0);
            if (pins.count(name) != 0)
                pins.erase(pins.find(name));
            break;
        case Action::DEFINALIZE:
            say("definalize", name);
            expect(mps_definalize(arena, &object), node.registrations > 0);
            node.registrations -= node.registrations > 0 ? 1 : 0;
            break;
        case Action::MOURN:
            say("mourn", name);
            expect(mps_mourn(arena, &object), true);
            node.mourner = true;
            break;
        case Action::UNMOURN:
            say("unmourn", name);
            expect(mps_unmourn(arena, &object), node.mourner);
            node.mourner = false;
            node.unreported = 0;
            break;
        default: // One kind at a time, since mps_definalize may undo either.
            if (node.registrations++ == 0)
                node.ordered = action == Action::FINALIZE_ORDERED;
            say(node.ordered ? "finalize in order" : "finalize", name);
            expect((node.ordered ? mps_finalize_ordered : mps_finalize)(arena, &object), true);
        }
    }

    // Looking at the outcome.

    Names roots() const
    {
        Names names(pins.begin(), pins.end());
        names.insert(std::begin(rooted), std::end(rooted));
        names.insert(rules.marker);
        for (const Message &message : held)
            names.insert(message.name);
        for (const auto &entry : graph)
            if (keepers[entry.first] != nullptr)
                names.insert(entry.first);
        return names;
    }

    // Fetches the messages, holds those that refer to nodes, and counts the collections that ended.
    Report read_messages(size_t &ended)
    {
        const std::vector<mps_message_type_t> order = posting_order();
        Report report;
        auto stage = order.begin();
        for (const Message &message : heap.fetch_all()) {
            stage = std::find(stage, order.end(), message.type);
            insist(stage != order.end(), "a message is out of order", message.name);
            if (message.type == mps_message_type_gc()) {
                stage = order.begin();
                ended++;
                condemned_all = mps_message_gc_not_condemned_size(arena, message.handle) == 0;
            } else if (message.type == mps_message_type_splat()) {
                insist(message.count > 0, "a splat message has no losses", 0);
                report.losses += message.count;
            } else if (message.type == mps_message_type_ephemeron()) {
                insist(report.fired.insert(message.name).second, "fired twice", message.name);
            } else if (message.type == mps_message_type_mourning()) {
                insist(ended > 0 || report.mourned.count(message.name) == 0, "mourned twice",
                       message.name);
                report.mourned[message.name] += message.count;
            } else if (message.type == mps_message_type_finalization()) {
                report.finalized[message.name]++;
            }
            if (message.name != 0)
                held.push_back(message);
            else
                mps_message_discard(arena, message.handle);
        }
        tally.fired += report.fired.size();
        tally.mourned += report.mourned.size();
        tally.finalized += report.finalized.size();
        tally.losses += report.losses;
        return report;
    }

    // Finds the nodes again: by a heap walk, unless that would end a collection in slices.
    void locate()
    {
        std::map<Name, mps_addr_t> found;
        if (!slicing)
            found = heap.walk();
        for (const auto &[name, object] : found)
            insist(graph.count(name) != 0, "came back from the dead", name);
        for (const auto &[name, node] : graph) {
            if (node.is_root)
                found[name] = addresses[name];
            else if (slicing && watchers[name] != nullptr)
                found[name] = watchers[name];
            mps_addr_t now = found.count(name) == 0 ? nullptr : found[name];
            insist(watchers == nullptr || watchers[name] == now, "a weak root is wrong", name);
            if (pins.count(name) != 0 || rooted[ROOT_COUNT - 1] == name)
                insist(now == addresses[name], "moved or died while pinned", name);
        }
        addresses = found;
    }

    // The survivors, with the slots that they really have.
    Graph read_graph()
    {
        locate();
        std::map<mps_addr_t, Name> names = {{nullptr, 0}};
        for (const auto &[name, object] : addresses)
            names[object] = name;
        const auto name_at = [&](mps_addr_t object) {
            return names.count(object) == 0 ? -1 : names[object];
        };
        Graph found;
        for (const auto &[name, object] : addresses) {
            insist(NodeHeap::is_object(object, static_cast<mps_word_t>(name)), "damaged", name);
            const NodeView node(object);
            Slots &slots = found[name].slots;
            for (size_t i = 0; i < node.count(); i++) {
                slots.push_back(
                    {of_weak_rank.count(name) != 0 ? WEAK : node.role(i), name_at(node.get(i))});
                insist(slots.back().target >= 0, "has a dangling slot", name);
            }
        }
        for (size_t i = 0; i < EXACT_ROOTS + DEEP_ROOTS; i++)
            insist(name_at(i < EXACT_ROOTS ? exact_roots[i] : deep_ends[i - EXACT_ROOTS].get(0)) ==
                       rooted[i],
                   "a root lost its target", rooted[i]);
        for (const Message &message : held)
            insist(name_at(heap.subject(message.handle)) == message.name,
                   "a message lost its object", message.name);
        return found;
    }

    enum class Rigour { EXACT, PARTIAL, STARVED };

    // Checks what has happened since the last check, and returns how many collections ended.
    size_t check(Rigour rigour)
    {
        const Names held_before = roots();
        size_t ended = 0;
        const Report observed = read_messages(ended);
        if (ended == 0 && rigour == Rigour::PARTIAL)
            return 0;
        const Graph survivors = read_graph();
        if (narrate)
            say("-> " + describe(survivors, observed) +
                "losses:" + std::to_string(observed.losses));
        // Slices may keep what was dropped between them, and a starved collection may fire only
        // some of the ephemerons. Otherwise, if everything was condemned there is one right
        // outcome.
        const bool starved = rigour == Rigour::STARVED;
        const bool exact =
            starved ? observed.fired.empty()
                    : rigour == Rigour::EXACT || (ended == 1 && condemned_all && !disturbed);
        const size_t count_before = graph.size();
        if (exact)
            compare(held_before, survivors, observed, starved);
        else
            unreported_losses +=
                check_partial(graph, rules, held_before, survivors, observed, starved);
        unreported_losses += watchers == nullptr ? 0 : count_before - graph.size();

        // If several collections ended, one may have counted the losses of an object that is gone.
        insist((starved && observed.losses == 0) || observed.losses == unreported_losses ||
                   (ended > 1 && observed.losses > unreported_losses),
               "the splat message miscounts", 0);
        unreported_losses = observed.losses == 0 ? unreported_losses : 0;
        return ended;
    }

    void compare(const Names &held_before, const Graph &survivors, const Report &observed,
                 bool starved)
    {
        Rules now = rules;
        now.firing = rules.firing && !starved;
        Report expected = Collection(graph, now, held_before).finish(observed);
        for (auto &[name, node] : graph)
            if (starved && expected.mourned.count(name) > observed.mourned.count(name))
                node.unreported = expected.mourned.extract(name).mapped();
        unreported_losses += expected.losses;
        if (describe(graph, expected) != describe(survivors, observed))
            throw Disagreement("expected " + describe(graph, expected));
        tally.exact++;
        tally.exact_sliced += slicing ? 1 : 0;
    }

    // Collecting.

    void finish_slices()
    {
        if (slicing)
            say("park");
        mps_arena_park(arena);
        check(Rigour::PARTIAL);
        slicing = disturbed = false;
    }

    void collect_all(Rigour rigour, size_t spare_blocks = 0)
    {
        const auto run = [&] { require(mps_arena_collect(arena), "mps_arena_collect"); };
        say(rigour == Rigour::STARVED
                ? "full collection, with blocks to spare: " + std::to_string(spare_blocks)
                : "full collection");
        if (rigour == Rigour::STARVED)
            heap.starve(run, spare_blocks * (MPS_BLOCK_SIZE + MPS_BLOCK_SIZE / 4));
        else
            run();
        check(rigour);
    }

    void age()
    {
        say("keep every node");
        for (const auto &[name, object] : addresses)
            keepers[name] = object;
        collect_all(Rigour::EXACT);
        collect_all(Rigour::EXACT);
        say("stop keeping every node");
        for (const auto &entry : addresses)
            keepers[entry.first] = nullptr;
    }

    void run_slices(size_t count)
    {
        for (; count > 0 && slicing; count--) {
            say("slice");
            const bool worked = mps_arena_step(arena, 0, 0) != 0;
            check(Rigour::PARTIAL);
            if (!worked)
                finish_slices();
        }
    }

    void finalize_all()
    {
        say("finalize all");
        require(mps_arena_finalize_all(arena), "mps_arena_finalize_all");
        const size_t first = held.size();
        size_t ended = 0;
        Report observed = read_messages(ended);
        const Graph found = read_graph();
        Names all;
        for (auto &[name, node] : graph) {
            insist(found.count(name) != 0 && found.at(name).slots == node.slots, "changed", name);
            insist(observed.finalized[name] == node.registrations, "wrong message count", name);
            node.registrations = 0;
            if (!node.is_root)
                all.insert(name);
        }
        for (size_t early = first; early < held.size(); early++)
            for (size_t late = early + 1; late < held.size(); late++)
                insist(!graph[held[early].name].ordered || !graph[held[late].name].ordered ||
                           !must_precede(graph, held[late].name, held[early].name, all),
                       "posted before its parent", held[early].name);
    }

    void collect(const Step &step)
    {
        if (step.action != Action::MINOR && step.action != Action::SLICE)
            finish_slices();
        switch (step.action) {
        case Action::FULL:
            collect_all(Rigour::EXACT);
            break;
        case Action::STARVED:
            tally.starved++;
            collect_all(Rigour::STARVED, step.number);
            break;
        case Action::AGE:
            age();
            break;
        case Action::MINOR:
            say("minor collection");
            tally.minor++;
            heap.provoke_collection();
            if (slicing)
                check(Rigour::PARTIAL);
            else
                finish_slices();
            break;
        case Action::START_SLICES:
            if (script.sliced) {
                say("start slices");
                heap.start_slices();
                slicing = true;
                check(Rigour::PARTIAL);
            }
            break;
        case Action::SLICE:
            run_slices(step.number);
            break;
        default:
            finalize_all();
        }
    }

    const Script &script;
    Rules rules;
    NodeHeap heap;
    mps_arena_t arena = heap.arena;
    Tally &tally;
    const bool narrate;

    Graph graph;
    Names of_weak_rank;
    std::map<Name, mps_addr_t> addresses;
    Name rooted[ROOT_COUNT] = {};
    std::multiset<Name> pins;
    std::vector<Message> held;
    bool disturbed = false;       // The graph has changed since the slices began.
    bool condemned_all = false;   // So said the last end message.
    size_t unreported_losses = 0; // There was no memory for their splat message.
    bool slicing = false;         // A collection in slices may be under way.

    mps_addr_t *exact_roots = nullptr;
    std::vector<NodeView> deep_ends;
    mps_addr_t *ambiguous_roots = nullptr;
    mps_addr_t *keepers = nullptr;  // By name: an exact root, used to age the nodes.
    mps_addr_t *watchers = nullptr; // By name: a weak root, if the script is watched.
};

} // namespace lifetime

#endif
