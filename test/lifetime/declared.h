// declared.h: the nodes of nodes.h as a declared layout, with a kind for each name.
#ifndef LIFETIME_DECLARED_H
#define LIFETIME_DECLARED_H

#include "model.h"

#include "mpslayout.h"
#include "test_format.h"

#include <deque>

namespace lifetime
{

class Declaration
{
public:
    // Nodes with no kind of their own have only strong slots.
    Declaration()
    {
        test_layout_describe(&plain);
        rest = plain.kinds[TEST_PLAIN];
        rest.last_tag = UINT32_MAX;
    }

    // `roles` is the offset in the block of the byte that holds the first slot's role.
    void add(Name name, const Slots &slots, size_t stride, size_t roles)
    {
        const auto key = std::find_if(slots.begin(), slots.end(),
                                      [](const Slot &slot) { return slot.role == EPHEMERON; });
        mps_kind_s kind = kind_for(name, slots, stride, true);
        if (key != slots.end()) {
            kind.subtag.at = base() + static_cast<long>(roles) + (key - slots.begin());
            kind.subtag.width = 8;
            kind.first_subtag = STRONG;
            kinds.push_back(kind);
            kind.fired = kind.name;
            kind.name = "ephemeron";
            kind.first_subtag = EPHEMERON;
            kind.fields = kind_for(name, slots, stride, false).fields;
        }
        kinds.push_back(kind);
    }

    // For a node that stores markers, as no field can.
    void add_by_methods(Name name, mps_fmt_scan_t scan, mps_fmt_scan_part_t scan_part)
    {
        kinds.push_back(kind_for(name, {}, 1, true));
        kinds.back().scan = scan;
        kinds.back().scan_part = scan_part;
    }

    mps_layout_s finish()
    {
        kinds.push_back(rest);
        mps_layout_s layout = plain.layout;
        layout.tag = {};
        layout.tag.at = base() + static_cast<long>(offsetof(test_block_s, id));
        layout.tag.width = 32;
        layout.kinds = kinds.data();
        layout.kind_count = kinds.size();
        return layout;
    }

private:
    static long base() { return -static_cast<long>(test_format.header); }

    mps_kind_s kind_for(Name name, const Slots &slots, size_t stride, bool fired)
    {
        static const mps_strength_t strengths[] = {MPS_FIELD_STRONG,       MPS_FIELD_WEAK,
                                                   MPS_FIELD_WEAK_EARLY,   MPS_FIELD_WEAK_PAIR,
                                                   MPS_FIELD_WEAK_OR_PAIR, MPS_FIELD_WEAK_AND_PAIR,
                                                   MPS_FIELD_STRONG,       MPS_FIELD_EPHEMERON};
        std::vector<mps_field_s> &list = fields.emplace_back();
        const auto step = static_cast<long>(stride * sizeof(mps_word_t));
        for (size_t i = 0; i < slots.size(); i += starts_pair(slots[i].role) ? 2 : 1) {
            mps_field_s &field = list.emplace_back();
            field.name = "slot";
            field.offset = plain.fields[0].offset + static_cast<long>(i) * step;
            field.strength =
                strengths[fired && slots[i].role == EPHEMERON ? STRONG : slots[i].role];
            field.partner = starts_pair(slots[i].role) ? step : 0;
            field.stride.plus = 2 * field.partner;
        }
        mps_kind_s kind = {};
        kind.name = names.emplace_back("node " + std::to_string(name)).c_str();
        kind.tag = static_cast<mps_word_t>(name);
        kind.size = rest.size;
        kind.fields = list.empty() ? nullptr : list.data();
        kind.field_count = list.size();
        return kind;
    }

    test_layout_s plain;
    mps_kind_s rest;
    std::deque<std::string> names;
    std::deque<std::vector<mps_field_s>> fields;
    std::vector<mps_kind_s> kinds;
};

} // namespace lifetime

#endif
