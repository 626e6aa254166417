// Every public function names each bad handle and each bad pointer, does nothing, and returns.
//
// A row is a call whose arguments are marked. It is made once for each mark and each way of
// spoiling that argument. test/interface/headers_test.py sees that no function lacks a row.
#include "handles.h"

#include "mpsio.h"

using namespace support;

namespace
{

enum Spoiling {
    NULLED,
    MISALIGNED,
    DESTROYED,
    GONE,
    MISTYPED,
    UNCREATED,
    WILD,
    FOREIGN,
    SPOILING_COUNT
};

const char *const spoiling_names[SPOILING_COUNT] = {
    "null",          "misaligned", "destroyed",       "of a destroyed arena", "of another type",
    "never created", "wild",       "of another arena"};

constexpr unsigned as_null = 1U << NULLED;
constexpr unsigned as_pointer = as_null | (checking ? 1U << MISALIGNED : 0);
constexpr unsigned as_handle = (1U << FOREIGN) - 1;
constexpr unsigned as_own = (1U << SPOILING_COUNT) - 1;

Handles live, destroyed, gone, foreign;

// Which mark is spoiled, and how. With no mark chosen all are null, and the ways of each are noted.
constexpr size_t every_mark = SIZE_MAX;
size_t chosen, marks_seen;
Spoiling spoiling;
std::vector<unsigned> ways_of_mark;

bool is_chosen(unsigned ways)
{
    if (chosen == every_mark)
        ways_of_mark.push_back(ways);
    return chosen == marks_seen++ || chosen == every_mark;
}

template <typename T> T pointer(T good, unsigned ways)
{
    if (!is_chosen(ways))
        return good;
    return reinterpret_cast<T>(spoiling == MISALIGNED ? reinterpret_cast<uintptr_t>(good) + 1 : 0);
}

template <typename T> T handle(T Handles::*member, unsigned ways)
{
    static mps_word_t never_a_handle[256];
    if (!is_chosen(ways))
        return live.*member;
    void *const good = live.*member;
    void *const spoiled[SPOILING_COUNT] = {ways & as_null ? nullptr : gone.*member,
                                           static_cast<char *>(good) + 1,
                                           good == live.arena ? gone.*member : destroyed.*member,
                                           gone.*member,
                                           good == live.root ? static_cast<void *>(live.pool)
                                                             : live.root,
                                           never_a_handle,
                                           reinterpret_cast<void *>(uintptr_t{0xDEADBEE0DEADBEE0}),
                                           foreign.*member};
    return static_cast<T>(spoiled[spoiling]);
}

// A handle; one that must be of the call's arena; the same, but it may be null; a pointer to words;
// and any other pointer.
#define H(member) handle(&Handles::member, as_handle)
#define OWN(member) handle(&Handles::member, as_own)
#define OPTIONAL(member) handle(&Handles::member, as_own & ~as_null)
#define P(good) pointer(good, as_pointer)
#define N(good) pointer(good, as_null)

struct Row {
    bool applies;
    const char *name; // What the report begins with.
    void (*call)();
};

// A call that is too quick to afford a check has one only in the checking build.
#define ROW_AS(name, function, ...)                                                                \
    {                                                                                              \
        true, name, [] { (void)(function)(__VA_ARGS__); }                                          \
    }
#define ROW(function, ...) ROW_AS(#function ":", function, __VA_ARGS__)
#define CHECKING_ROW(function, ...)                                                                \
    {                                                                                              \
        checking, #function ":", [] { (void)(function)(__VA_ARGS__); }                             \
    }

// The other arguments. No call gets far enough to use one.
constexpr mps_rank_t exact = 1;
mps_arg_s args[] = {{MPS_KEY_ARGS_END, {0}}};
mps_addr_t room[8];
mps_arena_t arena;
mps_pool_t pool;
mps_fmt_t format;
mps_chain_t chain;
mps_thr_t thread;
mps_root_t root;
mps_stack_t stack;
mps_ap_t ap;
mps_sac_t cache;
mps_frame_t frame;
mps_message_t message;
mps_transform_t transform;
mps_span_t span;
mps_kit_t kit;
mps_value_t table;
mps_io_t io = reinterpret_cast<mps_io_t>(room);
mps_ss_t ss = reinterpret_cast<mps_ss_t>(room);
mps_gen_param_s generation = {1, 0.5};
mps_sac_class_s size_class = {64, 1, 1};
mps_fmt_A_s variant_a;
mps_fmt_B_s variant_b;
mps_fmt_auto_header_s with_header;
mps_fmt_fixed_s fixed;
mps_layout_s layout;
mps_scan_tag_s tag;
mps_ld_s dependency;
mps_arg_s argument;
mps_stats_s stats;
mps_pool_stats_s pool_stats;
mps_census_entry_s entry;
mps_link_s why_link;
mps_ephemeron_t state;
mps_message_type_t type;
size_t count;
int number;
const mps_root_scan_t scan_root = [](mps_ss_t, void *, size_t) { return MPS_RES_OK; };
const mps_stack_jump_t jump = [](void *) {};
const mps_amc_apply_stepper_t step_plain = [](mps_addr_t, void *, size_t) {};
const mps_formatted_objects_stepper_t step_formatted = [](mps_addr_t, mps_fmt_t, mps_pool_t, void *,
                                                          size_t) {};
const mps_roots_stepper_t step_root = [](mps_addr_t *, mps_root_t, void *, size_t) {};

const Row rows[] = {
    ROW(mps_arena_create_k, P(&arena), N(mps_arena_class_vm()), P(args)),
    ROW(mps_arena_destroy, H(arena)),
    ROW(mps_arena_extend, H(arena), N(room), sizeof room),
    ROW(mps_arena_vm_growth, H(arena), 2, 1),
    ROW(mps_arena_reserved, H(arena)),
    ROW(mps_arena_committed, H(arena)),
    ROW(mps_arena_spare_committed, H(arena)),
    ROW(mps_arena_commit_limit, H(arena)),
    ROW(mps_arena_commit_limit_set, H(arena), 1),
    ROW(mps_arena_spare, H(arena)),
    ROW(mps_arena_spare_set, H(arena), 0.5),
    ROW(mps_arena_spare_commit_limit, H(arena)),
    ROW(mps_arena_spare_commit_limit_set, H(arena), 1),
    ROW(mps_arena_pause_time, H(arena)),
    ROW(mps_arena_pause_time_set, H(arena), 1),
    ROW(mps_arena_headroom, H(arena)),
    ROW(mps_arena_headroom_set, H(arena), 1),
    ROW(mps_arena_outside, H(arena)),
    ROW(mps_arena_outside_gain, H(arena), 1),
    ROW(mps_arena_outside_release, H(arena), 0),
    ROW(mps_arena_shortage_set, H(arena), nullptr, nullptr),
    ROW(mps_arena_clamp, H(arena)),
    ROW(mps_arena_park, H(arena)),
    ROW(mps_arena_release, H(arena)),
    ROW(mps_arena_hold, H(arena)),
    ROW(mps_arena_unhold, H(arena)),
    ROW(mps_arena_postmortem, H(arena)),
    ROW(mps_arena_collect, H(arena)),
    ROW(mps_arena_freeze, H(arena)),
    ROW(mps_arena_thaw, H(arena)),
    ROW(mps_arena_start_collect, H(arena)),
    ROW(mps_arena_step, H(arena), 0, 0),
    ROW(mps_collections, H(arena)),
    ROW(mps_arena_busy, H(arena)),
    ROW(mps_arena_has_addr, H(arena), room),
    ROW(mps_addr_pool, P(&pool), H(arena), room),
    ROW(mps_addr_fmt, P(&format), H(arena), room),
    ROW(mps_addr_object, P(room), H(arena), room),
    ROW(mps_chain_create, P(&chain), H(arena), 1, P(&generation)),
    ROW(mps_chain_destroy, H(chain)),
    ROW(mps_thread_reg, P(&thread), H(arena)),
    ROW(mps_thread_dereg, H(thread)),
    ROW(mps_fmt_create_k, P(&format), H(arena), P(args)),
    ROW(mps_fmt_create_A, P(&format), H(arena), P(&variant_a)),
    ROW(mps_fmt_create_B, P(&format), H(arena), P(&variant_b)),
    ROW(mps_fmt_create_auto_header, P(&format), H(arena), P(&with_header)),
    ROW(mps_fmt_create_fixed, P(&format), H(arena), P(&fixed)),
    ROW(mps_fmt_create_layout, P(&format), H(arena), N(&layout), args),
    ROW(mps_fmt_destroy, H(format)),
    CHECKING_ROW(mps_fmt_scan, H(format), P(ss), N(room), room + 2),
    CHECKING_ROW(mps_fmt_skip, H(format), N(room)),
    ROW(mps_fmt_pad, H(format), N(room), 8),
    ROW(mps_fmt_kind_name, H(format), N(room)),
    ROW(mps_fmt_field_name, H(format), N(room), room),
    CHECKING_ROW(mps_store_many, H(arena), N(room), N(room), 8),
    CHECKING_ROW(mps_scan_area, P(ss), room, room + 1, nullptr),
    CHECKING_ROW(mps_scan_area_masked, P(ss), room, room + 1, N(&tag)),
    CHECKING_ROW(mps_scan_area_tagged, P(ss), room, room + 1, N(&tag)),
    CHECKING_ROW(mps_scan_area_tagged_or_zero, P(ss), room, room + 1, N(&tag)),
    CHECKING_ROW(mps_scan_area_values, P(ss), room, room + 1, H(format)),
    CHECKING_ROW(mps_scan_outside, P(ss)),
    CHECKING_ROW(mps_fix_reference, P(ss), N(room)),
    CHECKING_ROW(mps_fix_weak, P(ss), room, room),
    CHECKING_ROW(mps_fix_weak_early, P(ss), room, room),
    CHECKING_ROW(mps_fix_weak_pair, P(ss), room, room, room),
    CHECKING_ROW(mps_fix_weak_or_pair, P(ss), room, room, room),
    CHECKING_ROW(mps_fix_weak_and_pair, P(ss), room, room, room),
    CHECKING_ROW(mps_fix_ephemeron, N(&state), P(ss), room, room),
    ROW(mps_root_create, P(&root), H(arena), exact, 0, N(scan_root), nullptr, 0),
    ROW(mps_root_create_fmt, P(&root), H(arena), exact, 0, N(&test_scan), N(room), N(room + 2)),
    ROW(mps_root_create_area, P(&root), H(arena), exact, 0, P(room), P(room + 2), N(&mps_scan_area),
        nullptr),
    ROW(mps_root_create_area_tagged, P(&root), H(arena), exact, 0, P(room), P(room + 2),
        N(&mps_scan_area), 1, 0),
    ROW(mps_root_create_table, P(&root), H(arena), exact, 0, P(room), 2),
    ROW(mps_root_create_table_masked, P(&root), H(arena), exact, 0, P(room), 2, 1),
    ROW(mps_root_create_static, P(&root), H(arena), nullptr),
    ROW(mps_root_create_thread, P(&root), H(arena), OWN(thread), nullptr),
    ROW(mps_root_create_thread_scanned, P(&root), H(arena), 0, 0, OWN(thread), N(&mps_scan_area),
        nullptr, nullptr),
    ROW(mps_root_create_thread_tagged, P(&root), H(arena), 0, 0, OWN(thread), N(&mps_scan_area), 1,
        0, nullptr),
    ROW_AS("mps_root_create_thread", mps_root_create_reg, P(&root), H(arena), 0, 0, OWN(thread),
           mps_stack_scan_ambig, nullptr, 0),
    ROW(mps_root_destroy, H(root)),
    ROW(mps_stack_create, P(&stack), H(arena), nullptr, nullptr),
    ROW(mps_stack_create_scanned, P(&stack), H(arena), nullptr, nullptr, N(&mps_scan_area),
        nullptr),
    ROW(mps_stack_destroy, H(stack)),
    ROW(mps_stack_set_bounds, H(stack), nullptr, nullptr),
    ROW(mps_stack_set_owner, H(stack), P(room)),
    ROW(mps_stack_switch, H(thread), live.stack, N(jump), nullptr),
    ROW(mps_stack_current, H(thread)),
    ROW(mps_stack_store, H(stack), P(room), nullptr),
    ROW(mps_pool_create_k, P(&pool), H(arena), P(mps_class_mvff()), P(args)),
    ROW_AS("mps_pool_create", mps_pool_create, P(&pool), H(arena), P(mps_class_lo()), OWN(format)),
    ROW_AS("mps_pool_create", mps_pool_create, &pool, live.arena, mps_class_amc(), live.format,
           OPTIONAL(chain)),
    ROW(mps_pool_destroy, H(pool)),
    ROW(mps_pool_total_size, H(pool)),
    ROW(mps_pool_free_size, H(pool)),
    ROW(mps_alloc, P(room), H(manual), 8),
    ROW(mps_free, H(manual), N(live.block), 64),
    ROW(mps_pool_check_fenceposts, H(pool)),
    ROW(mps_pool_check_free_space, H(pool)),
    ROW(mps_pool_walk, H(pool), N(&mps_scan_area), nullptr),
    ROW(mps_amc_apply, H(pool), N(step_plain), nullptr, 0),
    ROW(mps_arena_formatted_objects_walk, H(arena), N(step_formatted), nullptr, 0),
    ROW(mps_arena_roots_walk, H(arena), N(step_root), nullptr, 0),
    ROW(mps_ap_create_k, P(&ap), H(pool), P(args)),
    ROW_AS("mps_ap_create", mps_ap_create, P(&ap), H(pool)),
    ROW(mps_ap_destroy, H(ap)),
    ROW(mps_reserve, P(room), H(ap), 16),
    ROW(mps_commit, H(ap), room, 16),
    ROW_AS("mps_reserve", mps_ap_fill, P(room), H(ap), 16),
    ROW_AS("mps_commit", mps_ap_trip, H(ap), room, 16),
    ROW(mps_ap_alloc_pattern_begin, H(ap), N(mps_alloc_pattern_ramp())),
    ROW(mps_ap_alloc_pattern_end, H(ap), mps_alloc_pattern_ramp()),
    ROW(mps_ap_alloc_pattern_reset, H(ap)),
    ROW(mps_ap_frame_push, P(&frame), H(ap)),
    ROW(mps_ap_frame_pop, H(ap), nullptr),
    ROW(mps_sac_create, P(&cache), H(manual), 1, P(&size_class)),
    ROW(mps_sac_destroy, H(cache)),
    ROW(mps_sac_flush, H(cache)),
    CHECKING_ROW(mps_sac_alloc, P(room), H(cache), 64, 0),
    CHECKING_ROW(mps_sac_free, H(cache), live.block, 64),
    ROW_AS("mps_sac_alloc", mps_sac_fill, room, H(cache), 64, 0),
    ROW_AS("mps_sac_free", mps_sac_empty, H(cache), live.block, 64),
    ROW(mps_message_type_enable, H(arena), 0),
    ROW(mps_message_type_disable, H(arena), 0),
    CHECKING_ROW(mps_message_poll, H(arena)),
    ROW(mps_message_fd, N(&number), H(arena)),
    ROW(mps_message_event, P(room), H(arena)),
    ROW(mps_message_queue_type, N(&type), H(arena)),
    ROW(mps_message_get, P(&message), H(arena), 0),
    ROW(mps_message_discard, H(arena), OWN(message)),
    ROW(mps_message_type, H(arena), OWN(message)),
    ROW(mps_message_clock, H(arena), OWN(message)),
    ROW(mps_message_gc_start_why, H(arena), OWN(message)),
    ROW(mps_message_gc_condemned_size, H(arena), OWN(message)),
    ROW(mps_message_gc_live_size, H(arena), OWN(message)),
    ROW(mps_message_gc_not_condemned_size, H(arena), OWN(message)),
    ROW(mps_message_finalization_ref, P(room), H(arena), OWN(message)),
    ROW(mps_message_ephemeron_ref, P(room), H(arena), OWN(message)),
    ROW(mps_message_mourning_ref, P(room), H(arena), OWN(message)),
    ROW(mps_message_mourning_count, H(arena), OWN(message)),
    ROW(mps_message_splat_count, H(arena), OWN(message)),
    ROW(mps_finalize, H(arena), P(live.slots)),
    ROW(mps_finalize_ordered, H(arena), P(live.slots)),
    ROW(mps_definalize, H(arena), P(live.slots)),
    ROW(mps_arena_finalize_all, H(arena)),
    ROW(mps_mourn, H(arena), P(live.slots)),
    ROW(mps_unmourn, H(arena), P(live.slots)),
    ROW(mps_pin, H(arena), P(live.slots)),
    ROW(mps_unpin, H(arena), P(live.slots)),
    ROW(mps_ld_reset, P(&dependency), H(arena)),
    CHECKING_ROW(mps_ld_add, P(&dependency), H(arena), room),
    CHECKING_ROW(mps_ld_merge, P(&dependency), H(arena), P(&dependency)),
    CHECKING_ROW(mps_ld_isstale, P(&dependency), H(arena), room),
    CHECKING_ROW(mps_ld_isstale_any, P(&dependency), H(arena)),
    ROW(mps_transform_create, P(&transform), H(arena)),
    ROW(mps_transform_add_oldnew, H(transform), P(room), P(room), 1),
    ROW(mps_transform_apply, N(&number), H(transform)),
    ROW(mps_transform_destroy, H(transform)),
    ROW(mps_arena_stats, P(&stats), sizeof stats, H(arena)),
    ROW(mps_pool_stats, P(&pool_stats), sizeof pool_stats, H(pool)),
    ROW(mps_arena_stats_print, H(arena), N(stderr)),
    ROW(mps_arena_census, P(&count), P(&entry), 1, H(arena)),
    ROW(mps_arena_census_print, H(arena), 1, N(stderr)),
    ROW(mps_why_alive, P(&count), P(&why_link), 1, H(arena), room),
    ROW(mps_why_alive_print, H(arena), room, N(stderr)),
    ROW(mps_lib_fputc, 0, N(mps_lib_stderr)),
    ROW(mps_lib_fputs, N(+""), N(mps_lib_stderr)),
    ROW(mps_io_create, P(&io)),
    ROW(mps_io_destroy, N(io)),
    ROW(mps_io_write, N(io), N(room), 1),
    ROW(mps_io_flush, N(io)),
    ROW(mps_counted_retain, H(counted), room),
    ROW(mps_counted_release, H(counted), room),
    ROW(mps_counted_count, H(counted), room),
    ROW(mps_counted_retain_for, H(counted), room, P(room)),
    ROW(mps_counted_weak, H(counted), room),
    ROW(mps_counted_retain_weak, H(counted), {}),
    ROW(mps_counted_retain_slot, H(counted), P(room)),
    CHECKING_ROW(mps_pool_state, H(pool)),
    CHECKING_ROW(mps_pool_setup, H(pool)),
    CHECKING_ROW(mps_pool_class_of, H(pool)),
    CHECKING_ROW(mps_pool_format, H(pool)),
    CHECKING_ROW(mps_pool_header_size, H(pool)),
    CHECKING_ROW(mps_ap_state, H(ap)),
    CHECKING_ROW(mps_ap_pool, H(ap)),
    CHECKING_ROW(mps_ap_set_buffer, H(ap), nullptr, nullptr),
    CHECKING_ROW(mps_ap_committed, H(ap)),
    ROW(mps_pool_enter, H(pool), "mps_pool_enter"),
    ROW(mps_pool_enter_checked, H(pool), "mps_pool_enter_checked"),
    ROW(mps_pool_leave, H(pool)),
    ROW(mps_arena_check, H(arena), "mps_arena_check"),
    ROW(mps_pool_check, H(pool), "mps_pool_check"),
    ROW(mps_ap_check, H(ap), "mps_ap_check"),
    CHECKING_ROW(mps_span_create, P(&span), H(manual), exact, 1),
    CHECKING_ROW(mps_span_destroy, P(live.span)),
    CHECKING_ROW(mps_span_of, H(pool), room),
    CHECKING_ROW(mps_span_next, H(pool), nullptr),
    CHECKING_ROW(mps_span_shelve, P(live.span)),
    CHECKING_ROW(mps_span_unshelve, H(pool), exact, 8, 0),
    CHECKING_ROW(mps_span_walk_holes, P(live.span), nullptr, nullptr),
    CHECKING_ROW(mps_record_alloc, P(room), H(pool), 8),
    CHECKING_ROW(mps_record_free, H(pool), N(room), 8),
    CHECKING_ROW(mps_pool_visit_references, H(pool), room, nullptr, nullptr),
    CHECKING_ROW(mps_pool_reach, H(pool), room),
    CHECKING_ROW(mps_pool_survivor, H(pool), room),
    CHECKING_ROW(mps_pool_watch, H(pool), room, nullptr, nullptr),
    CHECKING_ROW(mps_pool_collect, H(pool), 0),
    ROW(mps_arg_take, P(&argument), P(args), MPS_KEY_GEN),
    ROW(mps_kit_create, P(&kit), nullptr),
    ROW(mps_kit_attach, P(&kit), H(kit)),
    ROW(mps_kit_detach, H(kit)),
    ROW(mps_kit_destroy, H(kit)),
    ROW(mps_kit_collect, H(kit)),
    CHECKING_ROW(mps_new_record, H(kit), 0, 1, 0, 0),
    CHECKING_ROW(mps_new_record_in, H(kit), H(ap), 0, 1, 0, 0),
    CHECKING_ROW(mps_new_pair, H(kit), 0, nullptr, nullptr),
    CHECKING_ROW(mps_new_vector, H(kit), 0, 1, nullptr),
    CHECKING_ROW(mps_new_bytes, H(kit), 0, nullptr, 1),
    CHECKING_ROW(mps_new_weak_pair, H(kit), 0, MPS_WEAK_KEY, nullptr, nullptr),
    CHECKING_ROW(mps_new_ephemeron, H(kit), 0, nullptr, nullptr),
    CHECKING_ROW(mps_new_block, H(kit), 0, 1),
    CHECKING_ROW(mps_new_atomic_block, H(kit), 0, 1),
    CHECKING_ROW(mps_resize_block, H(kit), nullptr, 1),
    ROW(mps_kit_next_fired, H(kit)),
    ROW(mps_kit_finalize, H(kit), live.slots[0]),
    ROW(mps_kit_next_finalized, H(kit)),
    ROW(mps_kit_add_root, H(kit), nullptr, P(room), 1),
    ROW(mps_kit_add_conservative_root, H(kit), nullptr, N(room), 8),
    ROW(mps_kit_add_static_root, H(kit), nullptr),
    ROW(mps_kit_remove_root, H(kit), room),
    ROW(mps_kit_add_stack, P(&stack), H(kit), room, sizeof room, nullptr),
    CHECKING_ROW(mps_kit_switch, H(kit), nullptr, jump, nullptr),
    CHECKING_ROW(mps_new_table, H(kit), 0, MPS_STRONG),
    CHECKING_ROW(mps_new_content_table, H(kit), 0, MPS_STRONG),
    CHECKING_ROW(mps_new_custom_table, H(kit), 0, MPS_STRONG, N(&mps_content_hash),
                 N(&mps_content_equal)),
    CHECKING_ROW(mps_table_get, P(room), N(table), nullptr),
    CHECKING_ROW(mps_table_get_bytes, P(room), N(table), 0, N(room), 1),
    CHECKING_ROW(mps_table_put, H(kit), N(table), nullptr, nullptr),
    CHECKING_ROW(mps_table_remove, H(kit), N(table), nullptr),
    CHECKING_ROW(mps_table_next, P(room), P(room), P(&count), N(table)),
    ROW(mps_tag_name, 0, N(+"")),
};

void make(const Row &row, size_t mark, unsigned way)
{
    const Reports reports;
    chosen = mark;
    spoiling = static_cast<Spoiling>(way);
    marks_seen = 0;
    row.call();
    EXPECT_EQ(Reports::first().rfind(row.name, 0), 0U)
        << row.name << " mark " << mark << " is " << spoiling_names[way] << ": "
        << Reports::first();
}

TEST(Handles, EveryCallNamesEachBadOneAndThenCarriesOn)
{
    live.open();
    foreign.open();
    gone.open();
    destroyed.open(live.kit);
    destroyed.close(false);
    gone.close(true);
    table = mps_new_content_table(live.kit, 0, MPS_STRONG);
    mps_ld_reset(&dependency, live.arena);

    for (const Row &row : rows) {
        if (!row.applies)
            continue;
        ways_of_mark.clear();
        make(row, every_mark, NULLED);
        for (size_t mark = 0; mark < ways_of_mark.size(); mark++)
            for (unsigned way = 0; way < SPOILING_COUNT; way++)
                if (ways_of_mark[mark] & 1U << way)
                    make(row, mark, way);
        ASSERT_FALSE(mps_arena_busy(live.arena)) << row.name;
    }

    EXPECT_OK(mps_arena_collect(live.arena));
    EXPECT_TRUE(Heap::is_object(live.slots[0], 1));
    foreign.close(true);
    live.close(true);
}

TEST(Handles, TheReportSaysWhichKindOfMistakeItWas)
{
    live.open();
    foreign.open();
    mps_fmt_t spare = nullptr;
    ASSERT_OK(mps_fmt_create_k(&spare, live.arena, mps_args_none));
    mps_fmt_destroy(spare);

    EXPECT_MISUSE("the format is null", mps_fmt_destroy(nullptr));
    EXPECT_MISUSE("has been destroyed", mps_fmt_destroy(spare));
    EXPECT_MISUSE("the chain 0x", mps_fmt_destroy(reinterpret_cast<mps_fmt_t>(live.chain)));
    EXPECT_MISUSE("in place of the pool", mps_pool_destroy(reinterpret_cast<mps_pool_t>(live.ap)));
    EXPECT_MISUSE("another arena",
                  mps_pool_create(&pool, live.arena, mps_class_lo(), foreign.format));
    foreign.close(true);
    live.close(true);
}

TEST(Handles, TheCheckingBuildDoesNotGiveADestroyedOnesAddressToTheNext)
{
    if (!checking)
        GTEST_SKIP() << "the production build reuses records at once";
    Heap heap;
    heap.new_roots(1);
    for (int round = 0; round < 200; round++) {
        mps_root_t first = nullptr, second = nullptr;
        ASSERT_OK(mps_root_create_table(&first, heap.arena, exact, 0, room, 0));
        mps_root_destroy(first);
        ASSERT_OK(mps_root_create_table(&second, heap.arena, exact, 0, room, 0));
        ASSERT_NE(first, second);
        mps_root_destroy(second);
    }
}

TEST(Handles, ThoseThatOutliveTheirArenaAreNamed)
{
    Heap heap;
    mps_message_type_enable(heap.arena, mps_message_type_gc());
    heap.root_to(heap.make(1));
    ASSERT_OK(mps_arena_collect(heap.arena));
    ASSERT_TRUE(mps_message_get(&message, heap.arena, mps_message_type_gc()));
    ASSERT_OK(mps_transform_create(&transform, heap.arena));
    ASSERT_OK(mps_stack_create(&stack, heap.arena, nullptr, nullptr));
    Options small;
    small.client_size = MiB;
    heap.reopen(small);

    EXPECT_MISUSE("not a fetched message", mps_message_discard(heap.arena, message));
    EXPECT_MISUSE("has been destroyed", mps_transform_destroy(transform));
    EXPECT_MISUSE("has been destroyed", mps_stack_destroy(stack));
}

TEST(Handles, TheMacrosCallInOnADestroyedPointOrCache)
{
    live.open();
    destroyed.open(live.kit);
    destroyed.close(false);
    mps_res_t res = MPS_RES_OK;

    EXPECT_MISUSE("has been destroyed", res = mps_reserve(room, destroyed.ap, 16));
    EXPECT_MISUSE("has been destroyed", MPS_SAC_ALLOC_FAST(res, room[0], destroyed.cache, 64, 0));
    EXPECT_MISUSE("has been destroyed", MPS_SAC_FREE_FAST(destroyed.cache, live.block, 64));
    live.close(true);
}

} // namespace
