// weakness_test.cpp: weak ranks, weak slots, pairs, ephemerons and mourners.
#include "scene.h"

#include "mpscsnc.h"

#include <atomic>
#include <thread>

namespace lifetime
{
namespace
{

// Weak rank.

SCENE_TEST(WeakRank, AReferenceFollowsALiveTargetAndLosesADeadOne)
{
    build({{'W', {'a', 'b', NONE}, WEAK_RANK}});
    keep("Wa");
    collect();
    EXPECT_EQ(slots('W'), "a--");
    EXPECT_EQ(survivors(), "Wa");
}

SCENE_TEST(WeakRank, OneCollectionSplatsEveryReferenceToAnObject)
{
    build({{'V', {'a', 'a'}, WEAK_RANK}, {'W', {'a'}, WEAK_RANK}, {'X', {weak('a')}}});
    const mps_addr_t &root = root_to(at('a'), mps_rank_weak());
    keep("VWX");
    collect();
    EXPECT_EQ(slots('V') + slots('W') + slots('X'), "----");
    EXPECT_EQ(root, nullptr);
}

SCENE_TEST(WeakRank, AWeakRootFollowsALiveTarget)
{
    build({{'a'}});
    const mps_addr_t &root = root_to(at('a'), mps_rank_weak());
    keep("a");
    collect();
    EXPECT_EQ(name_at(root), 'a');
}

SCENE_TEST(WeakRank, AReferenceIsGoodUntilTheFinalizationMessageIsDiscarded)
{
    build({{'W', {'x', 'y'}, WEAK_RANK}, {'x', {'y'}}});
    keep("W");
    each(mps_finalize, "x");
    EXPECT_EQ(collect(), "finalized:x");
    EXPECT_EQ(slots('W'), "xy");
    collect();
    EXPECT_EQ(slots('W'), "xy");
    discard_messages();
    collect();
    EXPECT_EQ(slots('W'), "--");
}

SCENE_TEST(WeakRank, AnObjectKeptOnlyForFinalizationIsStillWeak)
{
    build({{'W', {'a'}, WEAK_RANK}});
    each(mps_finalize, "W");
    EXPECT_EQ(collect(), "finalized:W");
    EXPECT_EQ(slots('W'), "-");
}

SCENE_TEST(WeakRank, AStrongValueThatRefersToItsWeakKeyKeepsTheEntry)
{
    build({{'K', {'k'}, WEAK_RANK}, {'V', {'v'}}, {'v', {'k'}}});
    keep("KV");
    collect();
    EXPECT_EQ(slots('K'), "k");
}

TEST(WeakRank, ASplattedWordOfATaggedRootBecomesTheBareTag)
{
    Scene scene;
    scene.build({{'a'}, {'b'}});
    scene.keep("b");
    mps_word_t words[] = {reinterpret_cast<mps_word_t>(scene.at('a')) + 5,
                          reinterpret_cast<mps_word_t>(scene.at('b')) + 5};
    mps_root_t root = nullptr;
    ASSERT_OK(mps_root_create_area_tagged(&root, scene.arena, mps_rank_weak(), 0, words, words + 2,
                                          mps_scan_area_tagged, 7, 5));
    scene.collect();
    mps_root_destroy(root);
    EXPECT_EQ(words[0], 5U);
    EXPECT_EQ(words[1], reinterpret_cast<mps_word_t>(scene.at('b')) + 5);
}

// Weakness by the slot.

SCENE_TEST(WeakSlots, OneObjectMixesStrongAndWeakSlots)
{
    build({{'H', {'a', weak('a'), weak('b'), early('a'), early('c')}}});
    keep("H");
    collect();
    EXPECT_EQ(slots('H'), "aa-a-");
    EXPECT_EQ(survivors(), "Ha");
}

SCENE_TEST(WeakSlots, OnlyAnEarlySlotLosesWhatFinalizationPreserves)
{
    build({{'H', {weak('x'), early('x'), weak('y'), early('y')}}, {'x', {'y'}}});
    keep("H");
    each(mps_finalize, "x");
    EXPECT_EQ(collect(), "finalized:x");
    EXPECT_EQ(slots('H'), "x-y-");
}

SCENE_TEST(WeakSlots, AnEarlySlotLosesARescuedMournerButNotAFiredKey)
{
    build({{'H', {early('M'), early('k'), 'E'}}, {'M', {weak('a')}}, {'E', {ephemeron('k')}}});
    keep("H");
    each(mps_mourn, "M");
    EXPECT_EQ(collect(), "fired:E mourned:M*1");
    EXPECT_EQ(slots('H'), "-kE");
}

SCENE_TEST(WeakSlots, AnEarlySlotKeepsWhatAnUndiscardedMessageHolds)
{
    build({{'H', {early(NONE)}}, {'x'}});
    keep("H");
    each(mps_finalize, "x");
    EXPECT_EQ(collect(), "finalized:x");
    store('H', 0, 'x');
    collect();
    EXPECT_EQ(slots('H'), "x");
}

SCENE_TEST(WeakSlots, AnAddressThatIsNotCondemnedCountsAsLive)
{
    build(
        {{'O', {}, ROOT},
         {'H', {weak('O'), early('O'), pair('O', 'a'), pair(NONE, 'b'), pair('c', 'O')}},
         {'I', {or_pair('d', 'O'), and_pair('O', NONE), and_pair('O', 'e'), ephemeron('O'), 'f'}}});
    keep("HI");
    EXPECT_EQ(collect(), "");
    EXPECT_EQ(slots('H'), "OOOa-b--");
    EXPECT_EQ(slots('I'), "dOO---Of");
}

SCENE_TEST(WeakSlots, TheyWorkInAnExactRootWhereAnEphemeronIsLive)
{
    build(
        {{'R', {weak('a'), weak('k'), pair('k', 'v'), pair('b', 'c'), ephemeron('k'), 'w'}, ROOT}});
    EXPECT_EQ(collect(), "");
    EXPECT_EQ(slots('R'), "-kkv--kw");
}

TEST(WeakSlots, TheyWorkInAStackPoolWhereAnEphemeronIsLive)
{
    Scene scene;
    scene.build({{'a'}, {'k'}, {'v'}});
    mps_ap_t ap =
        scene.new_ap(scene.new_pool(mps_class_snc(), {KEYWORD(MPS_KEY_FORMAT, scene.node_format)}));
    const NodeView frame(
        Scene::make_node_in(ap, 0, {{WEAK, 0}, {PAIR, 0}, {VALUE, 0}, {EPHEMERON, 0}}));
    for (size_t i = 0; i < 4; i++)
        frame.set(scene.arena, i, scene.at("akvk"[i]));
    EXPECT_EQ(scene.collect(), "");
    for (size_t i = 0; i < 4; i++)
        EXPECT_EQ(scene.name_at(frame.get(i)), "-kvk"[i]);
}

SCENE_TEST(WeakSlots, AnOldSlotFollowsARootedYoungTargetThroughMinorCollections)
{
    build({{'H', {weak(NONE), early(NONE), pair(NONE, NONE), ephemeron(NONE)}},
           {'W', {NONE}, WEAK_RANK}});
    keep("HW");
    age();
    for (size_t i = 0; i < 5; i++)
        store('H', i, i == 3 ? 'v' : 'y');
    store('W', 0, 'y');
    keep("y");
    for (int i = 0; i < 4; i++) {
        EXPECT_EQ(collect_minor(), "");
        EXPECT_EQ(slots('H') + slots('W'), "yyyvyy");
    }
}

SCENE_TEST(WeakSlots, AMinorCollectionSplatsAnOldSlotWhoseYoungTargetIsDead)
{
    build({{'H', {weak(NONE), pair(NONE, NONE)}}, {'W', {NONE}, WEAK_RANK}});
    keep("HW");
    age();
    for (size_t i = 0; i < 3; i++)
        store('H', i, "akv"[i]);
    store('W', 0, 'a');
    collect_minor();
    EXPECT_EQ(slots('H') + slots('W'), "----");
}

SCENE_TEST(WeakSlots, AYoungMarkerStoredInAnOldObjectIsFollowed)
{
    build({{'H', {weak(NONE)}}});
    keep("H");
    age();
    marker_root = &root_to(make_node(AMC, 'c', {}));
    store('H', 0, 'a');
    for (int i = 0; i < 3; i++) {
        collect_minor();
        EXPECT_EQ(slots('H'), "c");
    }
}

SCENE_TEST(WeakSlots, AWalkThatScansDeadObjectsChangesNothing)
{
    build({{'H', {weak('a'), pair('k', 'v'), ephemeron('b'), 'c'}}});
    const auto scan = [](mps_ss_t ss, void *base, void *limit, void *) {
        return node_scan(ss, base, limit);
    };
    for (const Home home : {AMC, AMS, AWL})
        EXPECT_OK(mps_pool_walk(pools[home], scan, nullptr));
    EXPECT_EQ(finish(), "");
    EXPECT_EQ(slots('H'), "akvbc");
    keep("H");
    EXPECT_EQ(collect(), "fired:H");
}

bool transform(Scene &scene, char from, char to)
{
    mps_transform_t transform = nullptr;
    mps_addr_t old_object = scene.at(from);
    mps_addr_t new_object = scene.at(to);
    mps_bool_t applied = 0;
    EXPECT_OK(mps_transform_create(&transform, scene.arena));
    EXPECT_OK(mps_transform_add_oldnew(transform, &old_object, &new_object, 1));
    EXPECT_OK(mps_transform_apply(&applied, transform));
    mps_transform_destroy(transform);
    return applied != 0;
}

SCENE_TEST(WeakSlots, ATransformReplacesThemLikeAnyOthers)
{
    build({{'H', {'o', weak('o'), early('o'), pair('o', 'o'), and_pair('o', 'o'), ephemeron('o')}},
           {'n'}});
    keep("H");
    EXPECT_TRUE(transform(*this, 'o', 'n'));
    EXPECT_EQ(finish(), "");
    EXPECT_EQ(slots('H'), "nnnnnnnn");
}

SCENE_TEST(WeakSlots, ATransformCarriesMournerStatusOver)
{
    build({{'H', {'o', 'a'}}, {'n', {weak('a')}}});
    keep("H");
    each(mps_mourn, "o");
    EXPECT_TRUE(transform(*this, 'o', 'n'));
    finish();
    store('H', 1, NONE);
    EXPECT_EQ(collect(), "mourned:n*1");
}

SCENE_TEST(WeakSlots, APinBlocksATransform)
{
    build({{'H', {weak('o')}}, {'n'}});
    keep("H");
    each(mps_pin, "o");
    EXPECT_FALSE(transform(*this, 'o', 'n'));
    finish();
    EXPECT_EQ(slots('H'), "o");
}

// Pairs.

SCENE_TEST(Pairs, AValueThatRefersToItsKeyDoesNotKeepIt)
{
    build({{'P', {pair('k', 'v')}}, {'v', {'k'}}});
    keep("P");
    collect();
    EXPECT_EQ(slots('P'), "--");
    EXPECT_EQ(survivors(), "P");
}

SCENE_TEST(Pairs, ALiveKeyDoesNotKeepADeadTable)
{
    build({{'T', {pair('k', 'v')}}, {'v', {'T'}}});
    keep("k");
    collect();
    EXPECT_EQ(survivors(), "k");
}

SCENE_TEST(Pairs, AChainOfPairsIsKeptInEitherOrder)
{
    build({{'T', {pair('c', 'd'), pair('b', 'c'), pair('a', 'b'), pair('d', 'e')}}});
    keep("Ta");
    collect();
    EXPECT_EQ(slots('T'), "cdbcabde");
    drop("a");
    collect();
    EXPECT_EQ(survivors(), "T");
}

SCENE_TEST(Pairs, AKeyThatAwaitsFinalizationKeepsItsEntry)
{
    build({{'P', {pair('o', 'c')}}});
    keep("P");
    each(mps_finalize, "o");
    EXPECT_EQ(collect(), "finalized:o");
    collect();
    EXPECT_EQ(slots('P'), "oc");
    discard_messages();
    collect();
    EXPECT_EQ(survivors(), "P");
}

SCENE_TEST(Pairs, AnOrPairKeepsBothIfEitherIsLive)
{
    build({{'P', {or_pair('a', 'b'), or_pair('c', 'd'), or_pair('e', 'f')}}});
    keep("Pad");
    collect();
    EXPECT_EQ(slots('P'), "abcd--");
}

SCENE_TEST(Pairs, AnAndPairKeepsNeitherAndNeedsBoth)
{
    build({{'P', {and_pair('a', 'b'), and_pair('a', 'c'), and_pair('d', 'a')}}});
    keep("Pab");
    collect();
    EXPECT_EQ(slots('P'), "ab----");
    EXPECT_EQ(survivors(), "Pab");
}

TEST(Pairs, TheEphemeronRankOfAephActsAsExact)
{
    Scene scene;
    mps_ap_t ap =
        scene.new_ap(scene.new_pool(mps_class_aeph(), {KEYWORD(MPS_KEY_FORMAT, scene.node_format)}),
                     {KEYWORD(MPS_KEY_RANK, mps_rank_ephemeron())});
    scene.root_to(Scene::make_node_in(ap, 'P', {{STRONG, 0}, {PAIR, 0}, {VALUE, 0}}));
    scene.finish();
    for (size_t i = 0; i < 3; i++)
        scene.store('P', i, "akv"[i]);
    scene.collect();
    EXPECT_EQ(scene.slots('P'), "a--");
}

size_t scans = 0;

// Counts the nodes that `action` has scanned.
size_t scans_in(const std::function<void()> &action)
{
    scans = 0;
    test_format.on_scan = [](mps_addr_t object) { scans += test_id(object) != 0 ? 1 : 0; };
    action();
    test_format.on_scan = nullptr;
    return scans;
}

SCENE_TEST(Pairs, ALongChainInTheWorstOrderCostsAFewScansOfEachLink)
{
    const size_t length = 500;
    mps_addr_t *holders = new_roots(length);
    mps_addr_t &first_key = root_to(make_node(AMC, 0, {}));
    for (size_t i = 0; i < length; i++) {
        holders[i] = make_node(AMC, 'P', {{PAIR, 0}, {VALUE, 0}});
        NodeView(holders[i]).set(arena, 1, first_key);
        first_key = make_node(AMC, 0, {});
        NodeView(holders[i]).set(arena, 0, first_key);
    }
    EXPECT_LE(scans_in([&] { mps_arena_collect(arena); }), 4 * length);
    EXPECT_NE(NodeView(holders[0]).get(1), nullptr);
}

TEST(Pairs, AMinorCollectionDoesNotScanOldPairsThatReferToNothingYoung)
{
    Scene scene({AMS, true});
    const size_t count = 2000;
    mps_addr_t *holders = scene.new_roots(count);
    for (size_t i = 0; i < count; i++) {
        holders[i] = scene.make_node(i % 2 == 0 ? AMS : AMC, 'P', {{PAIR, 0}, {VALUE, 0}});
        NodeView(holders[i]).set(scene.arena, 0, holders[0]);
        EXPECT_OK(mps_mourn(scene.arena, &holders[i]));
        EXPECT_OK(mps_finalize_ordered(scene.arena, &holders[i]));
    }
    scene.age();
    scene.provoke_collection();
    EXPECT_EQ(scans_in([&] { scene.provoke_collection(); }), 0U);
}

TEST(Pairs, MakingAndDroppingBigWeakArraysUsesBoundedMemory)
{
    Scene scene;
    const size_t length = 6000;
    Slots roles;
    for (size_t i = 0; i < length; i += 3)
        roles.insert(roles.end(), {{WEAK, 0}, {PAIR, 0}, {VALUE, 0}});
    mps_addr_t &array = scene.root_to(nullptr);
    mps_arena_release(scene.arena);
    size_t peak = 0;
    size_t allocated = 0;
    for (; allocated < 96 * MiB; allocated += length * (8 + NodeView::size_for(0, 1) + 200)) {
        array = scene.make_node(allocated % 3 == 0 ? AWL : AMC, 0, roles);
        EXPECT_OK(mps_mourn(scene.arena, &array));
        for (size_t i = 0; i < length; i++) {
            mps_addr_t key = Scene::make_in(scene.points[AMC], 0, 0, 208);
            NodeView(array).set(scene.arena, i, key);
        }
        scene.messages();
        scene.discard_messages();
        peak = std::max(peak, scene.memory_in_use());
    }
    EXPECT_LT(peak, allocated / 4);
    array = nullptr;
    for (int i = 0; i < 2; i++) {
        scene.collect();
        scene.discard_messages();
    }
    EXPECT_LT(scene.memory_in_use(), 2 * MiB);
}

// Ephemerons that fire.

SCENE_TEST(Ephemerons, OneFiresOnceWithKeyAndValuesIntactAndThenIsOrdinary)
{
    build({{'E', {ephemeron('k'), 'v'}}, {'v', {'k'}}});
    keep("Ek");
    EXPECT_EQ(collect(), "");
    drop("k");
    EXPECT_EQ(collect(), "fired:E");
    discard_messages();
    EXPECT_EQ(collect(), "");
    EXPECT_EQ(slots('E'), "kv");
}

SCENE_TEST(Ephemerons, TheMessageHoldsTheEphemeron)
{
    build({{'E', {ephemeron('k'), 'v'}}});
    keep("E");
    EXPECT_EQ(collect(), "fired:E");
    drop("E");
    collect();
    EXPECT_EQ(survivors(), "Ekv");
    EXPECT_EQ(name_at(subject(held[0].handle)), 'E');
    discard_messages();
    collect();
    EXPECT_EQ(survivors(), "");
}

SCENE_TEST(Ephemerons, AnUnreachableOneJustDies)
{
    build({{'E', {ephemeron('k'), 'v'}}});
    EXPECT_EQ(collect(), "");
    EXPECT_EQ(survivors(), "");
}

SCENE_TEST(Ephemerons, OneThatOnlyAFiredOneHoldsFiresInTheSameCollection)
{
    build({{'E', {ephemeron('j'), 'F'}}, {'F', {ephemeron('k'), 'v'}}});
    keep("E");
    EXPECT_EQ(collect(), "fired:EF");
    EXPECT_EQ(slots('F'), "kv");
}

SCENE_TEST(Ephemerons, AllThatWaitFireTogetherInEitherScanOrder)
{
    build({{'E', {ephemeron('a')}},
           {'F', {ephemeron('b')}},
           {'a', {'b'}},
           {'G', {ephemeron('d')}},
           {'H', {ephemeron('c')}},
           {'c', {'d'}}});
    keep("EFGH");
    EXPECT_EQ(collect(), "fired:EFGH");
}

SCENE_TEST(Ephemerons, ThoseThatShareAKeyAllFire)
{
    build({{'E', {ephemeron('k')}}, {'F', {ephemeron('k')}}});
    keep("EF");
    EXPECT_EQ(collect(), "fired:EF");
}

SCENE_TEST(Ephemerons, AKeyReachedThroughALiveEphemeronOrPairIsLive)
{
    build({{'E', {ephemeron('c'), 'd'}}, {'F', {ephemeron('a'), 'b'}}, {'P', {pair('b', 'c')}}});
    keep("EFPa");
    EXPECT_EQ(collect(), "");
    EXPECT_EQ(slots('E'), "cd");
}

SCENE_TEST(Ephemerons, AMinorCollectionFiresThoseWhoseKeysAreNew)
{
    build({{'E', {ephemeron(NONE), NONE}}});
    keep("E");
    age();
    store('E', 0, 'k');
    store('E', 1, 'v');
    EXPECT_EQ(collect_minor(), "fired:E");
    collect_minor();
    EXPECT_EQ(slots('E'), "kv");
}

SCENE_TEST(Ephemerons, WithTheTypeDisabledOneFiresInALaterCollection)
{
    build({{'E', {ephemeron('k'), 'v'}}});
    keep("E");
    mps_message_type_disable(arena, mps_message_type_ephemeron());
    EXPECT_EQ(collect(), "");
    EXPECT_EQ(slots('E'), "kv");
    mps_message_type_enable(arena, mps_message_type_ephemeron());
    EXPECT_EQ(collect(), "fired:E");
}

SCENE_TEST(Ephemerons, WithNoMemoryForTheMessageOneFiresInALaterCollection)
{
    build({{'E', {ephemeron('k'), 'v'}}});
    keep("E");
    starve([&] { EXPECT_OK(mps_arena_collect(arena)); });
    const std::string at_once = finish();
    EXPECT_EQ(slots('E'), "kv");
    EXPECT_EQ(at_once + collect(), "fired:E");
}

SCENE_TEST(Ephemerons, OneFirstMetThroughAFinalizedObjectIsLive)
{
    build({{'x', {'E'}}, {'E', {ephemeron('k'), 'v'}}});
    each(mps_finalize, "x");
    EXPECT_EQ(collect(), "finalized:x");
    EXPECT_EQ(slots('E'), "kv");
    EXPECT_EQ(collect(), "fired:E");
}

SCENE_TEST(Ephemerons, FiringComesBeforeTheFinalizationOfTheKey)
{
    build({{'E', {ephemeron('k')}}});
    keep("E");
    each(mps_finalize, "k");
    EXPECT_EQ(collect(), "fired:E");
    discard_messages();
    drop("E");
    EXPECT_EQ(collect(), "finalized:k");
}

// Mourning.

SCENE_TEST(Mourning, OneMessageCountsEachSlotSplattedAndEachPairBroken)
{
    build({{'M', {weak('a'), weak('a'), early('b'), pair('c', 'd'), or_pair('e', 'f'), weak('z')}},
           {'W', {'a', 'z', 'b'}, WEAK_RANK}});
    keep("MWz");
    each(mps_mourn, "MMW");
    EXPECT_EQ(collect(), "mourned:M*5W*2");
    EXPECT_EQ(collect(), "");
    drop("z");
    EXPECT_EQ(collect(), "mourned:M*1W*1");
}

SCENE_TEST(Mourning, UnmournEndsItHoweverOftenItWasAskedFor)
{
    build({{'M', {weak('a')}}});
    keep("M");
    EXPECT_EQ(call(mps_unmourn, 'M'), MPS_RES_FAIL);
    each(mps_mourn, "MM");
    EXPECT_OK(call(mps_unmourn, 'M'));
    EXPECT_EQ(call(mps_unmourn, 'M'), MPS_RES_FAIL);
    EXPECT_EQ(collect(), "");
}

SCENE_TEST(Mourning, ADeadMournerWithALossIsRescuedUntilItsMessageIsDiscarded)
{
    build({{'M', {weak('a'), 's'}}});
    each(mps_mourn, "M");
    EXPECT_EQ(collect(), "mourned:M*1");
    collect();
    EXPECT_EQ(slots('M'), "-s");
    discard_messages();
    EXPECT_EQ(collect(), "");
    EXPECT_EQ(survivors(), "");
}

SCENE_TEST(Mourning, ADeadMournerWithoutLossesJustDies)
{
    build({{'M', {weak('a'), pair('a', 'v')}}});
    keep("a");
    each(mps_mourn, "M");
    EXPECT_EQ(collect(), "");
    EXPECT_EQ(survivors(), "a");
}

SCENE_TEST(Mourning, TwoDeadMournersDoNotKeepEachOther)
{
    build({{'M', {weak('N')}}, {'N', {weak('M')}}});
    each(mps_mourn, "MN");
    EXPECT_EQ(collect(), "mourned:M*1N*1");
    EXPECT_EQ(slots('M') + slots('N'), "--");
    discard_messages();
    collect();
    EXPECT_EQ(survivors(), "");
}

SCENE_TEST(Mourning, OnlyADeadMournerLosesWhatFinalizationPreserves)
{
    build({{'D', {weak('x'), pair('x', 'v')}}, {'L', {weak('x')}}});
    keep("L");
    each(mps_mourn, "DL");
    each(mps_finalize, "x");
    EXPECT_EQ(collect(), "mourned:D*2 finalized:x");
    EXPECT_EQ(slots('D') + slots('L'), "---x");
}

SCENE_TEST(Mourning, WithTheTypeDisabledNoneIsRescued)
{
    build({{'M', {weak('a')}}});
    each(mps_mourn, "M");
    mps_message_type_disable(arena, mps_message_type_mourning());
    EXPECT_EQ(collect(), "");
    EXPECT_EQ(survivors(), "");
}

SCENE_TEST(Mourning, LossesThatThereWasNoMemoryToReportAreAddedToTheNextMessage)
{
    build({{'M', {weak('a'), weak('b')}}});
    keep("Mb");
    each(mps_mourn, "M");
    starve([&] { EXPECT_OK(mps_arena_collect(arena)); });
    const std::string at_once = finish();
    EXPECT_EQ(slots('M'), "-b");
    drop("b");
    EXPECT_EQ(collect(), at_once.empty() ? "mourned:M*2" : "mourned:M*1");
}

SCENE_TEST(Mourning, ACollectionWithAnyLossPostsOneSplatMessageForTheWholeArena)
{
    build({{'H', {weak('a'), pair('b', 'c')}}, {'W', {'a'}, WEAK_RANK}, {'D', {weak('a')}}});
    keep("HW");
    mps_message_type_enable(arena, mps_message_type_splat());
    EXPECT_EQ(collect(), "splat*3");
    EXPECT_EQ(collect(), "");
}

SCENE_TEST(Mourning, ASplatMessageThatThereWasNoMemoryForComesWithTheNextCollection)
{
    build({{'H', {weak('a')}}});
    keep("H");
    mps_message_type_enable(arena, mps_message_type_splat());
    starve([&] { EXPECT_OK(mps_arena_collect(arena)); });
    const std::string at_once = finish();
    EXPECT_EQ(at_once + collect(), "splat*1");
}

// Collections in slices.

// Has `mutate` run after each number of slices in turn, until the collection needs no more. A node
// called D is at the end of a long list, so it is marked long after those that are kept directly.
void between_any_slices(const std::vector<Entry> &entries, const std::string &kept,
                        const std::function<void(Scene &)> &mutate,
                        const std::function<void(Scene &, const std::string &messages)> &check)
{
    in_every_pool([&](Staging setup) {
        setup.sliced = true;
        size_t slices = 0;
        for (bool ended = false; !ended; slices += 1 + slices / 2) {
            SCOPED_TRACE("after " + std::to_string(slices) + " slices");
            ASSERT_LT(slices, 1000U) << "the slices make no progress";
            Scene scene(setup);
            const NodeView deep = Scene::deep_end(scene.new_deep_root(6000));
            scene.build(entries);
            scene.age();
            scene.keep(kept);
            deep.set(scene.arena, 0, scene.at('D'));
            mps_message_type_enable(scene.arena, mps_message_type_gc());
            scene.start_slices();
            for (size_t i = 0; i < slices && mps_message_poll(scene.arena) == 0; i++)
                mps_arena_step(scene.arena, 0, 0);
            ended = mps_message_poll(scene.arena) != 0;
            mps_message_type_disable(scene.arena, mps_message_type_gc());
            if (!ended) {
                mutate(scene);
                check(scene, scene.finish());
            }
        }
        EXPECT_GT(slices, 3U) << "the collection was hardly sliced";
    });
}

TEST(Slices, AValueMovedIntoAVisitedPairSurvivesTheErasureOfItsOldPath)
{
    between_any_slices(
        {{'P', {pair('k', NONE)}}, {'D', {'v'}}, {'v', {'w'}}}, "Pk",
        [](Scene &scene) {
            scene.store('P', 1, 'v');
            scene.store('D', 0, NONE);
        },
        [](Scene &scene, const std::string &) {
            EXPECT_EQ(scene.slots('P') + scene.slots('v'), "kvw");
        });
}

TEST(Slices, AVisitedWeakObjectMayGainAStrongReference)
{
    between_any_slices(
        {{'H', {weak('a'), NONE}}, {'D', {'s'}}, {'s', {'t'}}}, "H",
        [](Scene &scene) {
            scene.store('H', 1, 's');
            scene.store('D', 0, NONE);
        },
        [](Scene &scene, const std::string &) {
            EXPECT_EQ(scene.slots('H') + scene.slots('s'), "-st");
        });
}

TEST(Slices, ReadingAWeakSlotKeepsOnlyWhatTheClientThenHolds)
{
    between_any_slices(
        {{'H', {weak('a'), weak('b')}}, {'W', {'a', 'b'}, WEAK_RANK}, {'a', {'c'}}}, "HW",
        [](Scene &scene) {
            EXPECT_EQ(scene.slots('H') + scene.slots('W'), "abab");
            scene.keep("a");
        },
        [](Scene &scene, const std::string &) {
            EXPECT_EQ(scene.slots('H') + scene.slots('W') + scene.slots('a'), "a-a-c");
        });
}

TEST(Slices, AVisitedEphemeronIsJudgedByTheKeyThatItHasAtTheEnd)
{
    between_any_slices(
        {{'E', {ephemeron('a'), 'v'}}, {'F', {ephemeron('k'), 'w'}}, {'b'}}, "EFk",
        [](Scene &scene) {
            scene.store('E', 0, 'k');
            scene.store('F', 0, 'b');
        },
        [](Scene &scene, const std::string &messages) {
            EXPECT_EQ(messages, "fired:F");
            EXPECT_EQ(scene.slots('E') + scene.slots('F'), "kvbw");
        });
}

// Threads.

// Fills a table with pairs whose keys it holds for a while, and returns how many went wrong.
size_t churn_pairs(NodeHeap &heap, mps_ap_t ap)
{
    mps_thr_t thread = nullptr;
    mps_root_t stack = nullptr;
    require(mps_thread_reg(&thread, heap.arena), "mps_thread_reg");
    require(mps_root_create_thread_tagged(&stack, heap.arena, mps_rank_ambig(), 0, thread,
                                          mps_scan_area, 0, 0, nullptr),
            "mps_root_create_thread_tagged");
    const size_t entries = 64;
    Slots roles;
    for (size_t i = 0; i < entries; i++)
        roles.insert(roles.end(), {{STRONG, 0}, {PAIR, 0}, {VALUE, 0}, {EARLY, 0}});
    const NodeView table(NodeHeap::make_node_in(ap, 0, roles));
    const Slots value_roles = {{STRONG, 0}};
    size_t wrong = 0;
    for (size_t turn = 0; turn < 30000; turn++) {
        const size_t at = turn % entries * 4;
        if (mps_addr_t key = table.get(at)) {
            mps_addr_t value = table.get(at + 2);
            const bool intact = table.get(at + 1) == key && table.get(at + 3) == value &&
                                NodeHeap::is_object(value, turn - entries + 1) &&
                                NodeView(value).get(0) == key;
            wrong += intact ? 0 : 1;
        }
        mps_addr_t key = NodeHeap::make_in(ap, 0, 0, 200);
        mps_addr_t value = NodeHeap::make_node_in(ap, static_cast<Name>(turn + 1), value_roles);
        NodeView(value).set(heap.arena, 0, key);
        table.set(heap.arena, at, turn % 3 == 0 ? nullptr : key);
        table.set(heap.arena, at + 1, key);
        table.set(heap.arena, at + 2, value);
        table.set(heap.arena, at + 3, value);
        if (turn % 16 == 0) {
            EXPECT_OK(mps_finalize(heap.arena, &key));
        }
    }
    mps_root_destroy(stack);
    mps_thread_dereg(thread);
    return wrong;
}

TEST(Threads, PairsStayWholeAndEachRegistrationIsPostedOnceWhileThreadsCollect)
{
    for (const int promises : {0, 1}) {
        support::Options options;
        options.format.barrier = options.format.parallel = promises;
        NodeHeap heap(options);
        mps_message_type_enable(heap.arena, mps_message_type_finalization());
        mps_arena_release(heap.arena);
        std::atomic<size_t> wrong{0};
        std::vector<std::thread> threads;
        for (const Home home : {AMC, AMS, AWL})
            threads.emplace_back([&, home] { wrong += churn_pairs(heap, heap.points[home]); });
        for (std::thread &thread : threads)
            thread.join();
        EXPECT_EQ(wrong, 0U);
        EXPECT_GT(mps_collections(heap.arena), 0U);
        heap.collect();
        EXPECT_EQ(heap.fetch_all().size(), 3U * 30000 / 16);
    }
}

} // namespace
} // namespace lifetime
