// Each check of verify=1 says where the fault is and how to switch it off, and then goes off alone.
#include "../support/child.h"
#include "../support/heap.h"

#include "mpskit.h"

#include <thread>

using namespace support;

namespace
{

mps_ap_t point_with(Heap &heap, Keywords methods)
{
    methods.insert(methods.end(),
                   {KEYWORD(MPS_KEY_FMT_SCAN, test_scan), KEYWORD(MPS_KEY_FMT_SKIP, test_skip),
                    KEYWORD(MPS_KEY_FMT_FWD, test_forward),
                    KEYWORD(MPS_KEY_FMT_ISFWD, test_is_forwarded)});
    mps_fmt_t format = nullptr;
    require(mps_fmt_create_k(&format, heap.arena, terminated(methods)), "mps_fmt_create_k");
    return heap.new_ap(heap.new_pool(mps_class_amc(), {KEYWORD(MPS_KEY_FORMAT, format)}));
}

mps_kit_t new_kit()
{
    mps_kit_t kit = nullptr;
    require(mps_kit_create(&kit, nullptr), "mps_kit_create");
    return kit;
}

// The stack is no root here, so nothing keeps the object.
mps_value_t dead_object()
{
    mps_kit_t kit = new_kit();
    mps_root_destroy(kit->stack);
    mps_value_t object = mps_new_pair(kit, 1, nullptr, nullptr);
    static mps_value_t neighbour = mps_new_pair(kit, 1, nullptr, nullptr);
    require(mps_pin(kit->arena, &neighbour), "mps_pin");
    mps_kit_collect(kit);
    return object;
}

// Each blunder is one that the program survives when it goes unreported.
const struct {
    const char *check, *words;
    void (*blunder)(Heap &heap);
} faults[] = {
    {"references", "holds, at offset 24, ",
     [](Heap &heap) {
         auto &holder = heap.root_to(heap.make(1, 2));
         test_set_word(heap.arena, holder, 1, 0xBADC0DE0BADC0DE0);
         heap.collect();
     }},
    {"references", "holds, at offset 16, ",
     [](Heap &heap) {
         heap.new_roots(3)[2] = reinterpret_cast<mps_addr_t>(uintptr_t{0xDEADBEE0DEADBEE0});
         heap.collect();
     }},
    {"unfixed", "holds, at offset 32, ",
     [](Heap &heap) {
         auto &holder = heap.root_to(heap.make(1, 1, 16));
         mps_addr_t target = heap.make(2);
         std::memset(test_bytes(holder), 0, 8);
         std::memcpy(test_bytes(holder) + 8, &target, sizeof target);
         heap.collect();
     }},
    {"stores", "holds, at offset 24, ",
     [](Heap &heap) {
         auto &holder = heap.root_to(heap.make(1, 2));
         heap.make_everything_old();
         mps_addr_t target = heap.make(2);
         test_slots(holder)[1] = test_tagged(target);
         heap.collect();
     }},
    {"sizes", "at its offset 16",
     [](Heap &heap) {
         mps_ap_t ap = heap.new_ap(mps_class_lo());
         heap.root_to(Heap::make_in(ap, 1));
         auto &second = heap.root_to(Heap::make_in(ap, 2, 0, 16));
         heap.make_everything_old();
         test_block(second)->descriptor = test_descriptor(TEST_PLAIN, 0, 4096);
         heap.collect();
     }},
    {"commits", "were reserved",
     [](Heap &heap) {
         mps_addr_t block = nullptr;
         require(mps_reserve(&block, heap.amc_ap, 32), "mps_reserve");
         test_init(block, 16, TEST_PLAIN, 1, 0);
         test_init(static_cast<char *>(block) + 16, 16, TEST_PLAIN, 2, 0);
         mps_commit(heap.amc_ap, block, 32);
         heap.collect();
     }},
    {"forwarding", "isfwd then gives",
     [](Heap &heap) {
         const mps_fmt_isfwd_t never = [](mps_addr_t) -> mps_addr_t { return nullptr; };
         heap.root_to(Heap::make_in(point_with(heap, {KEYWORD(MPS_KEY_FMT_ISFWD, never)}), 1));
         heap.collect();
     }},
    {"padding", "of 8 bytes, at offset 8",
     [](Heap &heap) {
         const mps_fmt_pad_t two_words = [](mps_addr_t base, size_t size) {
             test_init(base, size, TEST_PADDING, 1, 0);
         };
         point_with(heap, {KEYWORD(MPS_KEY_FMT_PAD, two_words)});
         heap.collect();
     }},
    {"dead", "died or moved", [](Heap &) { mps_get(dead_object(), 0); }},
    {"dead", "died or moved", [](Heap &) { EXPECT_GE(mps_tag(dead_object()), 0); }},
    {"dead", "died or moved", [](Heap &) { EXPECT_LT(mps_byte_count(dead_object()), SIZE_MAX); }},
    {"dead", "died or moved", [](Heap &) { mps_hash(dead_object()); }},
    {"threads", "mps_kit_attach",
     [](Heap &) {
         mps_kit_t kit = new_kit();
         std::thread([kit] { mps_new_pair(kit, 1, nullptr, nullptr); }).join();
     }},
};

const char *const checks[] = {"references", "unfixed", "stores",     "outside", "sizes",  "commits",
                              "forwarding", "padding", "invariants", "dead",    "threads"};

// The heap is left unfit to be taken down.
void commit(void (*blunder)(Heap &), const std::string &switches)
{
    const Settings settings("barrier=auto,stress=0,verify=1" + switches);
    Options options;
    options.format.barrier = 1;
    static Heap *const heap = new Heap(options);
    blunder(*heap);
}

TEST(Switches, EachCheckSaysWhereAndGoesOffAlone)
{
    for (const auto &fault : faults) {
        const std::string name = std::string("verify_") + fault.check + "=0";
        std::string others;
        for (const std::string check : checks)
            others += check != fault.check ? ",verify_" + check + "=0" : "";

        const std::string report = misuse_report([&] { commit(fault.blunder, others); });
        EXPECT_TRUE(mentions(report, fault.words)) << name;
        EXPECT_TRUE(mentions(report, name.c_str()));
        EXPECT_TRUE(passes_in_child([&] { commit(fault.blunder, "," + name); })) << name;
    }
}

} // namespace
