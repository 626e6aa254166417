// scene.h: small heaps written down as text-like tables, with a letter for each node.
//
//     build({{'P', {pair('k', 'v')}}, {'v', {'k'}}});
//     keep("P");
//     EXPECT_EQ(collect(), "");       // The messages.
//     EXPECT_EQ(slots('P'), "--");    // Its targets; a dash is null.
//     EXPECT_EQ(survivors(), "P");
#ifndef LIFETIME_SCENE_H
#define LIFETIME_SCENE_H

#include "nodes.h"

namespace lifetime
{

struct Edge {
    Slots slots;
    Edge(char target) : slots{{STRONG, target}} {}
    explicit Edge(Slots slots) : slots(std::move(slots)) {}
};

// clang-format off
inline Edge weak(char target) { return Edge(Slots{{WEAK, target}}); }
inline Edge early(char target) { return Edge(Slots{{EARLY, target}}); }
inline Edge ephemeron(char key) { return Edge(Slots{{EPHEMERON, key}}); }
inline Edge pair(char key, char value) { return Edge({{PAIR, key}, {VALUE, value}}); }
inline Edge or_pair(char one, char other) { return Edge({{OR_PAIR, one}, {VALUE, other}}); }
inline Edge and_pair(char one, char other) { return Edge({{AND_PAIR, one}, {VALUE, other}}); }
// clang-format on

constexpr char NONE = 0;

struct Entry {
    char name;
    std::vector<Edge> edges = {};
    Home home = HOMES; // By default, the scene's.
};

struct Staging {
    Home home = AMC;
    bool old = false; // Nodes are made old as soon as built, and have tags, headers and cards.
    bool sliced = false;
    bool tenure = false;
};

class Scene : public NodeHeap
{
public:
    explicit Scene(const Staging &setup = {})
        : NodeHeap(options_for(setup), setup.tenure), setup(setup)
    {
        mps_message_type_enable(arena, mps_message_type_finalization());
        mps_message_type_enable(arena, mps_message_type_ephemeron());
        mps_message_type_enable(arena, mps_message_type_mourning());
    }

    // Makes these nodes, and a node without slots for each new name that they mention.
    void build(const std::vector<Entry> &entries)
    {
        std::map<char, Slots> made;
        for (const Entry &entry : entries) {
            Slots &slots = made[entry.name];
            for (const Edge &edge : entry.edges)
                slots.insert(slots.end(), edge.slots.begin(), edge.slots.end());
            const Home home = entry.home == HOMES ? setup.home : entry.home;
            (home == ROOT ? outside : addresses)[entry.name] = make_node(home, entry.name, slots);
        }
        for (const auto &[name, slots] : made)
            for (size_t i = 0; i < slots.size(); i++)
                store(name, i, static_cast<char>(slots[i].target));
        if (setup.old)
            age();
    }

    // Makes every node old, whether or not it is reachable.
    void age()
    {
        const std::vector<mps_addr_t> before(roots, roots + LETTERS);
        for (const auto &[name, object] : addresses)
            roots[name] = object;
        for (int i = 0; i < 3; i++)
            require(mps_arena_collect(arena), "mps_arena_collect");
        for (size_t name = 0; name < LETTERS; name++)
            if (before[name] == nullptr)
                roots[name] = nullptr;
        addresses = walk();
    }

    // Where a node is; null if it is gone.
    mps_addr_t at(char name) const
    {
        const auto &table = outside.count(name) != 0 ? outside : addresses;
        return table.count(name) == 0 ? nullptr : table.at(name);
    }

    // Makes `target` first if there is no such node.
    void store(char name, size_t index, char target)
    {
        if (target != NONE && at(target) == nullptr)
            addresses[target] = make_node(setup.home, target, {});
        NodeView(at(name)).set(arena, index, at(target));
    }

    void keep(const std::string &names)
    {
        for (const char name : names)
            roots[static_cast<unsigned char>(name)] = at(name);
    }

    void drop(const std::string &names)
    {
        for (const char name : names)
            roots[static_cast<unsigned char>(name)] = nullptr;
    }

    using Call = mps_res_t (*)(mps_arena_t, mps_addr_t *);

    mps_res_t call(Call function, char name) const
    {
        mps_addr_t object = at(name);
        return function(arena, &object);
    }

    // For example each(mps_finalize, "ab").
    void each(Call function, const std::string &names) const
    {
        for (const char name : names)
            EXPECT_OK(call(function, name));
    }

    // Fetches and holds the messages, and returns them as "fired:E mourned:M*2 finalized:ab".
    // Messages of one type are sorted by name unless `in_order`.
    std::string messages(bool in_order = false)
    {
        static const char *const words[] = {"finalized:", "end",      "start",
                                            "fired:",     "mourned:", "splat"};
        const std::vector<Message> fetched = fetch_all();
        held.insert(held.end(), fetched.begin(), fetched.end());
        std::string text;
        for (size_t i = 0; i < fetched.size();) {
            const mps_message_type_t type = fetched[i].type;
            std::vector<std::string> items;
            for (; i < fetched.size() && fetched[i].type == type; i++)
                items.push_back(
                    std::string(fetched[i].name != 0 ? 1 : 0, static_cast<char>(fetched[i].name)) +
                    (fetched[i].count != 0 ? "*" + std::to_string(fetched[i].count) : ""));
            if (!in_order)
                std::sort(items.begin(), items.end());
            text += (text.empty() ? "" : " ") + std::string(words[type]);
            for (const std::string &item : items)
                text += item;
        }
        return text;
    }

    void discard_messages()
    {
        for (; !held.empty(); held.pop_back())
            mps_message_discard(arena, held.back().handle);
    }

    // A full collection that leaves its messages in the queue.
    void collect_quietly()
    {
        require(mps_arena_collect(arena), "mps_arena_collect");
        addresses = walk();
    }

    // Each of these returns the messages.

    std::string collect()
    {
        collect_quietly();
        return messages();
    }

    std::string collect_minor()
    {
        provoke_collection();
        return finish();
    }

    // Ends any collection that is under way.
    std::string finish()
    {
        addresses = walk();
        return messages();
    }

    // In alphabetical order, capitals first.
    std::string survivors() const
    {
        std::string names;
        for (const auto &entry : addresses)
            names += static_cast<char>(entry.first);
        return names;
    }

    // A question mark stands for a reference to no node.
    char name_at(mps_addr_t object) const
    {
        for (const auto *table : {&addresses, &outside})
            for (const auto &[name, address] : *table)
                if (address == object)
                    return static_cast<char>(name);
        return object == nullptr ? '-' : '?';
    }

    std::string slots(char name) const
    {
        if (at(name) == nullptr)
            return "gone";
        const NodeView node(at(name));
        std::string names;
        for (size_t i = 0; i < node.count(); i++)
            names += name_at(node.get(i));
        return names;
    }

protected:
    std::vector<Message> held;

private:
    static constexpr size_t LETTERS = 128;

    static support::Options options_for(const Staging &setup)
    {
        support::Options options;
        if (setup.old) {
            options.format.tag = 2;
            options.format.header = 8;
            options.format.barrier = 1;
        }
        if (setup.sliced)
            options.arena_keywords = {KEYWORD(MPS_KEY_PAUSE_TIME, 0.0)};
        return options;
    }

    const Staging setup;
    std::map<Name, mps_addr_t> addresses;
    std::map<Name, mps_addr_t> outside; // Nodes that are roots.
    mps_addr_t *roots = new_roots(LETTERS);
};

// Runs `body` on a new scene in each scanned pool, with young nodes and with old ones.
inline void in_every_pool(const std::function<void(const Staging &)> &body)
{
    for (const Home home : {AMC, AMS, AWL})
        for (const bool old : {false, true}) {
            static const char *const names[] = {"AMC", "AMS", "AWL"};
            SCOPED_TRACE(std::string(names[home]) + (old ? ", old and tagged" : ", young"));
            body({home, old});
        }
}

} // namespace lifetime

// A test whose body has a Scene's members as its own, and runs in every pool.
#define SCENE_TEST(suite, name)                                                                    \
    struct suite##name : Scene {                                                                   \
        using Scene::Scene;                                                                        \
        void play();                                                                               \
    };                                                                                             \
    TEST(suite, name)                                                                              \
    {                                                                                              \
        in_every_pool([](const Staging &setup) { suite##name(setup).play(); });                    \
    }                                                                                              \
    void suite##name::play()

#endif
