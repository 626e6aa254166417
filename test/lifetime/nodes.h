// nodes.h: an object format whose every slot has a role of its own, and a heap that uses it.
//
// A node is an object of test_format.h whose id is its name, and whose plain bytes hold a Layout.
// The heap stays parked or clamped between collections, so addresses can be kept until the next.
#ifndef LIFETIME_NODES_H
#define LIFETIME_NODES_H

#include "declared.h"
#include "model.h"

#include "heap.h"
#include "mpspool.h"

#include <cstring>

namespace lifetime
{

using support::KiB;
using support::MiB;
using support::require;

// Followed by `count` roles. Only every `stride`th word is a slot, so a few can span many pages.
struct Layout {
    uint32_t count;
    uint32_t stride;
};

// If not null, a root whose object the scan method stores in place of a splatted reference.
inline mps_addr_t *marker_root = nullptr;

class NodeView
{
public:
    explicit NodeView(mps_addr_t object) : object(object) {}

    size_t count() const { return test_slot_count(object) == 0 ? 0 : layout()->count; }
    Role &role(size_t index) const { return reinterpret_cast<Role *>(layout() + 1)[index]; }
    size_t position(size_t index) const { return index * layout()->stride; }
    mps_addr_t get(size_t index) const { return test_get(object, position(index)); }
    void set(mps_arena_t arena, size_t index, mps_addr_t target) const
    {
        test_set(arena, object, position(index), target);
    }

    static size_t size_for(size_t count, size_t stride)
    {
        return test_size_for(count * stride, sizeof(Layout) + count);
    }

    // The offset in the block of the first slot's role.
    static size_t roles_offset(size_t count, size_t stride)
    {
        return sizeof(test_block_s) + count * stride * sizeof(mps_word_t) + sizeof(Layout);
    }

    // Formats `base` as a node whose slots are null.
    static mps_addr_t init(mps_addr_t base, Name name, const Slots &slots, size_t stride)
    {
        const NodeView node(test_init(base, size_for(slots.size(), stride), TEST_PLAIN,
                                      static_cast<mps_word_t>(name), slots.size() * stride));
        *node.layout() = {static_cast<uint32_t>(slots.size()), static_cast<uint32_t>(stride)};
        for (size_t i = 0; i < slots.size(); i++)
            node.role(i) = slots[i].role;
        return node.object;
    }

    // Fixes the slots in [base, limit), and the pairs with either slot there.
    mps_res_t scan(mps_ss_t ss, const void *base, const void *limit) const
    {
        if (test_format.on_scan != nullptr)
            test_format.on_scan(object);
        const size_t slots = count();
        const bool whole = slots > 0 && std::memchr(&role(0), EPHEMERON, slots) != nullptr;
        mps_res_t res = MPS_RES_OK;
        bool waiting = false;
        for (size_t i = 0; i < slots && res == MPS_RES_OK && !waiting; i++) {
            const size_t last = starts_pair(role(i)) ? i + 1 : i;
            const auto within = [&](size_t at) { return word(at) >= base && word(at) < limit; };
            if (whole || within(i) || within(last))
                res = fix(ss, i, last, waiting);
            i = last;
        }
        return res;
    }

private:
    Layout *layout() const { return reinterpret_cast<Layout *>(test_bytes(object)); }
    mps_word_t *word(size_t index) const { return test_slots(object) + position(index); }

    mps_res_t call(mps_ss_t ss, size_t index, mps_addr_t *targets, bool &waiting) const
    {
        switch (role(index)) {
        case WEAK:
            return mps_fix_weak(ss, object, targets);
        case EARLY:
            return mps_fix_weak_early(ss, object, targets);
        case PAIR:
            return mps_fix_weak_pair(ss, object, targets, targets + 1);
        case OR_PAIR:
            return mps_fix_weak_or_pair(ss, object, targets, targets + 1);
        case AND_PAIR:
            return mps_fix_weak_and_pair(ss, object, targets, targets + 1);
        default:
            mps_ephemeron_t state = MPS_EPHEMERON_LIVE;
            const mps_res_t res = mps_fix_ephemeron(&state, ss, object, targets);
            waiting = state == MPS_EPHEMERON_WAITING;
            if (state == MPS_EPHEMERON_FIRED)
                role(index) = STRONG;
            return res;
        }
    }

    mps_res_t fix(mps_ss_t ss, size_t first, size_t last, bool &waiting) const
    {
        const mps_addr_t before[2] = {get(first), get(last)};
        mps_addr_t after[2] = {before[0], before[1]};
        mps_res_t res = MPS_RES_OK;
        MPS_SCAN_BEGIN(ss)
        {
            if (role(first) == STRONG)
                res = MPS_FIX12(ss, after);
            else
                MPS_FIX_CALL(ss, res = call(ss, first, after, waiting));
        }
        MPS_SCAN_END(ss);
        const bool lost = (before[0] != nullptr && after[0] == nullptr) ||
                          (before[1] != nullptr && after[1] == nullptr);
        for (size_t i = first; i <= last; i++) {
            mps_addr_t target = lost && marker_root != nullptr ? *marker_root : after[i - first];
            if (lost || target != before[i - first])
                *word(i) = test_tagged(target);
        }
        return res;
    }

    mps_addr_t object;
};

inline mps_res_t node_scan_part(mps_ss_t ss, mps_addr_t object, mps_addr_t base, mps_addr_t limit)
{
    return test_is_real(object) != 0 ? NodeView(object).scan(ss, base, limit) : MPS_RES_OK;
}

inline mps_res_t node_scan(mps_ss_t ss, mps_addr_t base, mps_addr_t limit)
{
    mps_res_t res = MPS_RES_OK;
    for (; base < limit && res == MPS_RES_OK; base = test_skip(base))
        res = node_scan_part(ss, base, test_block(base), test_skip(base));
    return res;
}

// Where a node lives. A node in WEAK_RANK has only WEAK slots, one in AMBIGUOUS_RANK only STRONG
// ones, and one in a leaf pool none.
enum Home { AMC, AMS, AWL, WEAK_RANK, AMBIGUOUS_RANK, AMCZ, LO, ROOT, HOMES };

// A message that has been fetched, with what it said.
struct Message {
    mps_message_t handle;
    mps_message_type_t type;
    Name name;
    size_t count;
};

class NodeHeap : public support::Heap
{
public:
    mps_fmt_t node_format = nullptr;
    mps_pool_t pools[HOMES] = {};
    mps_ap_t points[HOMES] = {};

    // If the format is to be declared, `declare` gives each node its kind.
    explicit NodeHeap(support::Options options = {}, bool tenure = false,
                      const std::function<void(Declaration &)> &declare = {})
        : Heap(without_amc(std::move(options)))
    {
        mps_arena_park(arena);
        if (test_format.declared != 0)
            declare_format(declare);
        else
            create_format();
        on_close([this_format = node_format] { mps_fmt_destroy(this_format); });
        const auto open_pool = [&](Home home, mps_pool_class_t pool_class,
                                   support::Keywords keywords = {}) {
            keywords.push_back(KEYWORD(MPS_KEY_FORMAT, node_format));
            pools[home] = new_pool(pool_class, keywords);
            points[home] = new_ap(pools[home]);
        };
        open_pool(AMS, mps_class_ams());
        open_pool(AMC, mps_class_amc(),
                  support::Keywords(tenure ? 1 : 0, KEYWORD(MPS_KEY_TENURE_POOL, pools[AMS])));
        open_pool(AWL, mps_class_awl());
        open_pool(AMCZ, mps_class_amcz());
        open_pool(LO, mps_class_lo());
        points[WEAK_RANK] = new_ap(pools[AWL], {KEYWORD(MPS_KEY_RANK, mps_rank_weak())});
        points[AMBIGUOUS_RANK] = new_ap(pools[AMS], {KEYWORD(MPS_KEY_RANK, mps_rank_ambig())});
        on_close([] { marker_root = nullptr; });
    }

    static mps_addr_t make_node_in(mps_ap_t ap, Name name, const Slots &slots, size_t stride = 1)
    {
        const size_t size = NodeView::size_for(slots.size(), stride);
        mps_addr_t base = nullptr;
        mps_addr_t volatile object = nullptr;
        do {
            require(mps_reserve(&base, ap, size), "mps_reserve");
            object = NodeView::init(base, name, slots, stride);
        } while (!mps_commit(ap, base, size));
        return object;
    }

    // Makes a node with the roles of `slots`, all null.
    mps_addr_t make_node(Home home, Name name, Slots slots, size_t stride = 1)
    {
        if (home == WEAK_RANK)
            for (Slot &slot : slots)
                slot.role = STRONG; // The scan method just fixes them; the rank does the rest.
        if (home != ROOT)
            return make_node_in(points[home], name, slots, stride);
        auto *base = new char[NodeView::size_for(slots.size(), stride)];
        mps_addr_t object = NodeView::init(base, name, slots, stride);
        mps_root_t root = nullptr;
        require(mps_root_create_fmt(&root, arena, mps_rank_exact(), 0, node_scan, object,
                                    test_skip(object)),
                "mps_root_create_fmt");
        on_close([root, base] {
            mps_root_destroy(root);
            delete[] base;
        });
        return object;
    }

    // The address of each named node in the pools. Parks the arena.
    std::map<Name, mps_addr_t> walk() const
    {
        using Found = std::map<Name, mps_addr_t>;
        Found found;
        mps_arena_park(arena);
        mps_arena_formatted_objects_walk(
            arena,
            [](mps_addr_t object, mps_fmt_t, mps_pool_t, void *closure, size_t) {
                if (test_is_real(object) != 0 && test_id(object) != 0)
                    (*static_cast<Found *>(closure))[static_cast<Name>(test_id(object))] = object;
            },
            &found, 0);
        return found;
    }

    // The object that a message holds, or null for a type that holds none.
    mps_addr_t subject(mps_message_t message) const
    {
        mps_addr_t object = nullptr;
        const mps_message_type_t type = mps_message_type(arena, message);
        if (type == mps_message_type_finalization())
            mps_message_finalization_ref(&object, arena, message);
        else if (type == mps_message_type_ephemeron())
            mps_message_ephemeron_ref(&object, arena, message);
        else if (type == mps_message_type_mourning())
            mps_message_mourning_ref(&object, arena, message);
        return object;
    }

    // Empties the queue, in order.
    std::vector<Message> fetch_all() const
    {
        std::vector<Message> fetched;
        for (Message message = {}; mps_message_queue_type(&message.type, arena) != 0;
             message = {}) {
            const bool got = mps_message_get(&message.handle, arena, message.type) != 0;
            require(got ? MPS_RES_OK : MPS_RES_FAIL, "mps_message_get");
            if (mps_addr_t object = subject(message.handle))
                message.name = static_cast<Name>(test_id(object));
            if (message.type == mps_message_type_mourning())
                message.count = mps_message_mourning_count(arena, message.handle);
            if (message.type == mps_message_type_splat())
                message.count = mps_message_splat_count(arena, message.handle);
            fetched.push_back(message);
        }
        return fetched;
    }

    // Allocates garbage until that sets off a collection, and clamps the arena.
    void provoke_collection() const
    {
        const mps_word_t before = mps_collections(arena);
        mps_arena_release(arena);
        for (size_t made = 0; mps_collections(arena) == before; made += 4 * KiB) {
            require(made < 1024 * MiB ? MPS_RES_OK : MPS_RES_FAIL, "provoking a collection");
            make_in(points[AMC], 0, 0, 4 * KiB);
        }
        mps_arena_clamp(arena);
    }

    // Starts a full collection in slices, given a pause time of 0, and clamps the arena.
    void start_slices() const
    {
        require(mps_arena_start_collect(arena), "mps_arena_start_collect");
        mps_arena_clamp(arena);
    }

    // Runs `action` while the arena can get neither a block nor room for a small record, but for
    // `slack` bytes.
    void starve(const std::function<void()> &action, size_t slack = 0) const
    {
        const double spare = mps_arena_spare(arena);
        mps_arena_spare_set(arena, 0);
        require(mps_arena_commit_limit_set(arena, mps_arena_committed(arena)), "setting a limit");
        struct Record {
            void *address;
            size_t size;
        };
        std::vector<Record> hoard;
        mps_pool_enter(pools[AMS], "starve");
        for (Record record = {nullptr, 2 * KiB}; record.size > 0; record.size -= 16)
            while (mps_record_alloc(&record.address, pools[AMS], record.size) == MPS_RES_OK)
                hoard.push_back(record);
        mps_pool_leave(pools[AMS]);
        require(mps_arena_commit_limit_set(arena, mps_arena_committed(arena) + slack),
                "setting a limit");
        action();
        mps_pool_enter(pools[AMS], "starve");
        for (const Record &record : hoard)
            mps_record_free(pools[AMS], record.address, record.size);
        mps_pool_leave(pools[AMS]);
        require(mps_arena_commit_limit_set(arena, SIZE_MAX), "lifting the limit");
        mps_arena_spare_set(arena, spare);
    }

    // A root whose one slot lies at the end of a list, so that slices come to it late.
    mps_addr_t &new_deep_root(size_t depth)
    {
        mps_addr_t &head = root_to(nullptr);
        const Slots link_slots = {{STRONG, 0}, {STRONG, 0}};
        for (size_t i = 0; i <= depth; i++) {
            mps_addr_t link = make_node_in(points[AMS], 0, link_slots);
            NodeView(link).set(arena, 1, head);
            head = link;
        }
        return head;
    }

    // The link that holds that slot, as its first. It never moves.
    static NodeView deep_end(mps_addr_t link)
    {
        while (NodeView(link).get(1) != nullptr)
            link = NodeView(link).get(1);
        return NodeView(link);
    }

private:
    static support::Options without_amc(support::Options options)
    {
        options.with_amc = false;
        return options;
    }

    void create_format()
    {
        support::Keywords keywords = {KEYWORD(MPS_KEY_FMT_ALIGN, test_format.alignment),
                                      KEYWORD(MPS_KEY_FMT_HEADER_SIZE, test_format.header),
                                      KEYWORD(MPS_KEY_FMT_SCAN, node_scan),
                                      KEYWORD(MPS_KEY_FMT_SKIP, test_skip),
                                      KEYWORD(MPS_KEY_FMT_FWD, test_forward),
                                      KEYWORD(MPS_KEY_FMT_ISFWD, test_is_forwarded),
                                      KEYWORD(MPS_KEY_FMT_PAD, test_pad),
                                      KEYWORD(MPS_KEY_FMT_PARALLEL, test_format.parallel),
                                      KEYWORD(MPS_KEY_FMT_BARRIER, test_format.barrier),
                                      KEYWORD(MPS_KEY_FMT_CONCURRENT, test_format.concurrent)};
        if (test_format.scan_part != 0)
            keywords.push_back(KEYWORD(MPS_KEY_FMT_SCAN_PART, node_scan_part));
        require(mps_fmt_create_k(&node_format, arena, support::terminated(keywords)),
                "mps_fmt_create_k");
    }

    void declare_format(const std::function<void(Declaration &)> &declare)
    {
        Declaration declaration;
        declare(declaration);
        const mps_layout_s layout = declaration.finish();
        require(test_layout_create(&node_format, arena, &layout), "mps_fmt_create_layout");
    }
};

} // namespace lifetime

#endif
