// model.h: the order of a collection, written as plainly as it can be. It includes nothing of the
// library, and gets every answer by repeating a rule until nothing changes.
//
// The contract leaves a few choices to the library, such as which member of a cycle is finalized.
// For those the model is shown what the library reported, checks that it was allowed, and follows.
#ifndef LIFETIME_MODEL_H
#define LIFETIME_MODEL_H

#include <algorithm>
#include <cstddef>
#include <map>
#include <set>
#include <stdexcept>
#include <string>
#include <vector>

namespace lifetime
{

using Name = int; // Of a node. 0 is null.
using Names = std::set<Name>;

// How a slot refers to its target. The slot after a PAIR, OR_PAIR or AND_PAIR is its VALUE. All the
// slots after an EPHEMERON depend on it, and once it has fired it is STRONG.
enum Role : unsigned char { STRONG, WEAK, EARLY, PAIR, OR_PAIR, AND_PAIR, VALUE, EPHEMERON };

inline bool starts_pair(Role role)
{
    return role == PAIR || role == OR_PAIR || role == AND_PAIR;
}

struct Slot {
    Role role;
    Name target;
    bool operator==(const Slot &other) const
    {
        return role == other.role && target == other.target;
    }
};
using Slots = std::vector<Slot>;

struct Node {
    Slots slots;
    bool is_root = false; // Scanned as a root: never dies, and never fires.
    size_t registrations = 0;
    bool ordered = false;
    bool mourner = false;
    size_t unreported = 0; // Losses for which there was no memory to post a message.
};
using Graph = std::map<Name, Node>;

// What the messages of a collection say.
struct Report {
    Names fired;
    std::map<Name, size_t> mourned;   // Losses.
    std::map<Name, size_t> finalized; // Messages.
    size_t losses = 0;
};

struct Disagreement : std::runtime_error {
    using std::runtime_error::runtime_error;
};

inline void insist(bool condition, const char *complaint, Name name)
{
    if (!condition)
        throw Disagreement(std::string(complaint) + ": node " + std::to_string(name));
}

// The nodes among `within` that `from` reaches by one or more references. Whether pairs count
// towards the order of finalization is left open, so both answers can be had.
inline Names descendants(const Graph &graph, Name from, const Names &within, bool through_pairs)
{
    Names found;
    for (std::vector<Name> pending = {from}; !pending.empty();) {
        const Slots &slots = graph.at(pending.back()).slots;
        pending.pop_back();
        for (const Slot &slot : slots) {
            const bool counts = slot.role == STRONG || slot.role == EPHEMERON ||
                                (through_pairs && (slot.role == VALUE || slot.role == OR_PAIR));
            if (counts && within.count(slot.target) != 0 && found.insert(slot.target).second)
                pending.push_back(slot.target);
        }
    }
    return found;
}

// Whether `parent` must be finalized before `child`, however pairs are counted.
inline bool must_precede(const Graph &graph, Name parent, Name child, const Names &within)
{
    return parent != child && descendants(graph, parent, within, false).count(child) != 0 &&
           descendants(graph, child, within, true).count(parent) == 0;
}

struct Rules {
    bool firing = true;   // Ephemeron messages are enabled.
    bool mourning = true; // Mourning messages are enabled.
    Name marker = 0;      // What the scan method stores in a slot that is splatted.
};

// One full collection of a graph.
class Collection
{
public:
    Collection(Graph &graph, const Rules &rules, const Names &roots)
        : graph(graph), rules(rules), reached(roots), may_wait(rules.firing)
    {
        reached.insert(0);
        for (const auto &[name, node] : graph)
            if (node.is_root)
                reached.insert(name);
        trace();
    }

    // Step 1 alone: what no collection of any kind may treat as dead. It includes null.
    const Names &live() const { return reached; }

    // Steps 2 to 6. Leaves the survivors in the graph.
    Report finish(const Report &observed)
    {
        fire_ephemerons();
        early = reached;
        may_wait = false;
        if (rules.mourning)
            rescue_mourners();
        take_unordered(observed);
        take_ordered(observed);
        settle();
        return report;
    }

    // Whether the slot at `index`, or the pair that starts there, is lost if only `live` are.
    static bool is_lost(const Slots &slots, size_t index, const Names &live)
    {
        const bool first = live.count(slots[index].target) != 0;
        const auto second = [&] { return live.count(slots[index + 1].target) != 0; };
        switch (slots[index].role) {
        case WEAK:
        case EARLY:
        case PAIR:
            return !first;
        case OR_PAIR:
            return !first && !second();
        case AND_PAIR:
            return !first || !second();
        default:
            return false;
        }
    }

private:
    bool is_reached(Name name) const { return reached.count(name) != 0; }

    bool waits(const Node &node, const Slot &slot) const
    {
        return slot.role == EPHEMERON && may_wait && !node.is_root && !is_reached(slot.target);
    }

    void follow(const Node &node)
    {
        const Slots &slots = node.slots;
        for (size_t i = 0; i < slots.size() && !waits(node, slots[i]); i++) {
            const Role role = slots[i].role;
            if (role == STRONG || role == EPHEMERON) {
                reached.insert(slots[i].target);
            } else if ((role == PAIR || role == OR_PAIR) && !is_lost(slots, i, reached)) {
                reached.insert(slots[i].target);
                reached.insert(slots[i + 1].target);
            }
        }
    }

    void trace()
    {
        for (size_t before = 0; before != reached.size();) {
            before = reached.size();
            for (const auto &[name, node] : graph)
                if (is_reached(name))
                    follow(node);
        }
    }

    void fire_ephemerons()
    {
        for (bool any = true; any; trace()) {
            any = false;
            for (auto &[name, node] : graph)
                for (Slot &slot : node.slots)
                    if (is_reached(name) && waits(node, slot)) {
                        slot.role = STRONG;
                        report.fired.insert(name);
                        any = true;
                    }
        }
    }

    // Clears what is lost, judging early slots by step 3 and the others by `live`.
    size_t splat(Node &node, const Names &live)
    {
        size_t losses = 0;
        for (size_t i = 0; i < node.slots.size(); i++) {
            if (!is_lost(node.slots, i, node.slots[i].role == EARLY ? early : live))
                continue;
            node.slots[i].target = rules.marker;
            if (starts_pair(node.slots[i].role))
                node.slots[i + 1].target = rules.marker;
            losses++;
        }
        report.losses += losses;
        if (node.mourner && rules.mourning)
            node.unreported += losses;
        return losses;
    }

    void rescue_mourners()
    {
        for (auto &[name, node] : graph)
            if (node.mourner && !is_reached(name) && splat(node, early) + node.unreported > 0)
                reached.insert(name);
        trace();
    }

    // An object with several registrations may get one message now, or more.
    void take(Name name, const Report &observed)
    {
        Node &node = graph.at(name);
        const auto seen = observed.finalized.find(name);
        const size_t count =
            seen == observed.finalized.end() ? 1 : std::min(seen->second, node.registrations);
        node.registrations -= count;
        report.finalized[name] = count;
        reached.insert(name);
    }

    void take_unordered(const Report &observed)
    {
        for (const auto &[name, node] : graph)
            if (node.registrations > 0 && !node.ordered && !is_reached(name))
                take(name, observed);
        trace();
    }

    void take_ordered(const Report &observed)
    {
        Names dead;
        Names candidates;
        for (const auto &[name, node] : graph) {
            if (!is_reached(name))
                dead.insert(name);
            if (!is_reached(name) && node.registrations > 0)
                candidates.insert(name);
        }
        for (const Name name : candidates) {
            if (observed.finalized.count(name) == 0)
                continue;
            for (const Name other : candidates)
                insist(!must_precede(graph, other, name, dead), "posted before its parent", name);
            for (const Name other : descendants(graph, name, dead, false))
                insist(other == name || observed.finalized.count(other) == 0,
                       "posted along with an object that reaches it", other);
            take(name, observed);
        }
        trace();
        for (const Name name : candidates)
            insist(is_reached(name), "ordered, yet neither posted nor owned by one that was", name);
    }

    void settle()
    {
        for (auto entry = graph.begin(); entry != graph.end();)
            entry = is_reached(entry->first) ? std::next(entry) : graph.erase(entry);
        for (auto &[name, node] : graph) {
            splat(node, reached);
            if (node.unreported > 0)
                report.mourned[name] = node.unreported;
            node.unreported = 0;
        }
    }

    Graph &graph;
    const Rules rules;
    Names reached;
    Names early;   // What was live at step 3.
    bool may_wait; // Whether an ephemeron can still wait for its key.
    Report report;
};

// Checks one node after a collection that need not have found all the garbage, and returns its
// losses. Whatever was cleared or fired must not have been `live`.
inline size_t check_partial_slots(Name name, const Slots &before, const Graph &after,
                                  const Rules &rules, const Names &live)
{
    const Node &node = after.at(name);
    size_t losses = 0;
    for (size_t i = 0; i < before.size(); i += starts_pair(before[i].role) ? 2 : 1) {
        const size_t last = starts_pair(before[i].role) ? i + 1 : i;
        if (node.slots[i].role != before[i].role)
            insist(live.count(before[i].target) == 0, "fired though its key is live", name);
        if (node.slots[i].target == before[i].target &&
            node.slots[last].target == before[last].target)
            continue;
        insist(Collection::is_lost(before, i, live), "a slot changed that had to stay", name);
        insist(node.slots[i].target == rules.marker && node.slots[last].target == rules.marker,
               "a slot changed but was not cleared", name);
        if (!node.mourner && (before[i].role == WEAK || before[i].role == PAIR))
            insist(after.count(before[i].target) == 0, "lost a target that survived", name);
        losses++;
    }
    return losses;
}

// Checks the outcome of minor, sliced or starved collections, and brings `graph` up to date.
// `survivors` has the slots that were found afterwards. With `starved`, messages may be put off.
// Returns the losses of the survivors.
inline size_t check_partial(Graph &graph, const Rules &rules, const Names &roots,
                            const Graph &survivors, const Report &observed, bool starved)
{
    const Names live = Collection(graph, rules, roots).live();
    const auto told = [](const std::map<Name, size_t> &counts, Name name) {
        return counts.count(name) == 0 ? 0 : counts.at(name);
    };
    Graph after;
    for (const auto &[name, node] : graph) {
        if (survivors.count(name) != 0) {
            after[name] = node;
            after[name].slots = survivors.at(name).slots;
        } else {
            insist(live.count(name) == 0, "lost while live", name);
            insist(node.registrations == 0, "lost while registered", name);
        }
    }
    size_t all_losses = 0;
    for (auto &[name, node] : after) {
        const Slots &before = graph.at(name).slots;
        const size_t losses = check_partial_slots(name, before, after, rules, live);
        all_losses += losses;

        const auto armed = [](const Slots &slots) {
            return std::any_of(slots.begin(), slots.end(),
                               [](const Slot &slot) { return slot.role == EPHEMERON; });
        };
        insist((armed(before) && !armed(node.slots)) == (observed.fired.count(name) != 0),
               "firing and its message do not go together", name);

        node.unreported += node.mourner && rules.mourning ? losses : 0;
        const size_t mourned = told(observed.mourned, name);
        insist(mourned == node.unreported || (mourned == 0 && (starved || losses == 0)),
               "mourned the wrong number of losses", name);
        node.unreported -= mourned;

        const size_t finalized = told(observed.finalized, name);
        insist(finalized == 0 || live.count(name) == 0, "finalized while live", name);
        insist(finalized <= node.registrations, "finalized more often than registered", name);
        node.registrations -= finalized;
    }
    graph = after;
    return all_losses;
}

} // namespace lifetime

#endif
