// finalization_test.cpp: messages, finalization with and without order, pins and tenure.
#include "scene.h"

#include "child.h"
#include "mpscmvff.h"

#ifndef _WIN32
#include <poll.h>
#endif

namespace lifetime
{
namespace
{

// The queue.

class Messages : public testing::Test, public Scene
{
protected:
    void enable_start_and_end() const
    {
        mps_message_type_enable(arena, mps_message_type_gc_start());
        mps_message_type_enable(arena, mps_message_type_gc());
    }

    mps_message_t get(mps_message_type_t type) const
    {
        mps_message_t message = nullptr;
        EXPECT_TRUE(mps_message_get(&message, arena, type));
        return message;
    }
};

static_assert(mps_message_type_finalization() == 0 && mps_message_type_gc() == 1 &&
              mps_message_type_gc_start() == 2 && mps_message_type_ephemeron() == 3 &&
              mps_message_type_mourning() == 4 && mps_message_type_splat() == 5);

TEST(MessageTypes, AllBeginDisabled)
{
    NodeHeap heap;
    mps_addr_t &holder = heap.root_to(heap.make_node(AMC, 1, {{WEAK, 0}, {EPHEMERON, 0}}));
    NodeView(holder).set(heap.arena, 0, heap.make_node(AMC, 2, {}));
    NodeView(holder).set(heap.arena, 1, heap.make_node(AMC, 3, {}));
    mps_addr_t dead = heap.make_node(AMC, 4, {});
    EXPECT_OK(mps_mourn(heap.arena, &holder));
    EXPECT_OK(mps_finalize(heap.arena, &dead));
    heap.collect();
    EXPECT_EQ(NodeView(holder).get(0), nullptr);
    EXPECT_FALSE(mps_message_poll(heap.arena));
}

TEST_F(Messages, OneCollectionPostsEveryTypeInAFixedOrder)
{
    build({{'H', {weak('a'), ephemeron('k')}}, {'x'}});
    keep("H");
    each(mps_mourn, "H");
    each(mps_finalize, "x");
    enable_start_and_end();
    enable_start_and_end();
    mps_message_type_enable(arena, mps_message_type_splat());
    EXPECT_EQ(collect(), "start fired:H mourned:H*1 splat*1 finalized:x end");
}

TEST_F(Messages, AnEmptyQueueAnswersFalseAndStoresNothing)
{
    mps_message_type_t type = 77;
    auto *message = reinterpret_cast<mps_message_t>(&type);
    EXPECT_FALSE(mps_message_poll(arena));
    EXPECT_FALSE(mps_message_queue_type(&type, arena));
    EXPECT_FALSE(mps_message_get(&message, arena, mps_message_type_gc()));
    EXPECT_EQ(type, 77U);
    EXPECT_EQ(message, reinterpret_cast<mps_message_t>(&type));
}

TEST_F(Messages, WithNothingToCollectNoneIsPosted)
{
    enable_start_and_end();
    EXPECT_EQ(collect(), "");
}

TEST_F(Messages, GetTakesTheOldestOfItsTypeFromAnywhereInTheQueue)
{
    build({{'a'}, {'b'}});
    keep("b");
    each(mps_finalize, "ab");
    enable_start_and_end();
    collect_quietly();
    drop("b");
    collect_quietly();
    EXPECT_EQ(name_at(subject(get(mps_message_type_finalization()))), 'a');
    EXPECT_EQ(messages(), "start end start finalized:b end");
}

TEST_F(Messages, DisablingATypeDiscardsThoseQueuedButNotThoseFetched)
{
    build({{'a'}, {'b'}});
    each(mps_finalize, "ab");
    enable_start_and_end();
    collect_quietly();
    mps_message_t fetched = get(mps_message_type_finalization());
    for (int i = 0; i < 2; i++)
        mps_message_type_disable(arena, mps_message_type_finalization());
    EXPECT_EQ(messages(), "start end");
    collect();
    EXPECT_EQ(survivors(), std::string(1, name_at(subject(fetched))));
}

TEST_F(Messages, TheClockIsThatOfPostingButZeroForFinalization)
{
    build({{'a'}});
    each(mps_finalize, "a");
    enable_start_and_end();
    const mps_clock_t before = mps_clock();
    collect();
    const mps_clock_t after = mps_clock();
    ASSERT_EQ(held.size(), 3U);
    EXPECT_LE(before, mps_message_clock(arena, held[0].handle));
    EXPECT_LE(mps_message_clock(arena, held[0].handle), mps_message_clock(arena, held[2].handle));
    EXPECT_LE(mps_message_clock(arena, held[2].handle), after);
    EXPECT_EQ(mps_message_clock(arena, held[1].handle), 0U);
}

TEST_F(Messages, TheEndMessageMeasuresWhatWasCondemnedAndWhatSurvived)
{
    const size_t size = test_size_for(0, 1000);
    mps_addr_t *kept = new_roots(300);
    for (size_t i = 0; i < 900; i++)
        kept[i / 3] = make_in(points[i % 2 == 0 ? AMC : AMS], 0, 0, 1000);
    enable_start_and_end();
    collect_quietly();
    mps_message_t end = get(mps_message_type_gc());
    EXPECT_GE(mps_message_gc_condemned_size(arena, end), 900 * size);
    EXPECT_GE(mps_message_gc_live_size(arena, end), 300 * size);
    EXPECT_LT(mps_message_gc_live_size(arena, end), 400 * size);
    EXPECT_EQ(mps_message_gc_not_condemned_size(arena, end), 0U);
}

TEST_F(Messages, AMinorCollectionPostsThemTooWithItsOwnCause)
{
    root_to(make_in(points[AMC], 0, 0, 100 * KiB));
    age();
    enable_start_and_end();
    provoke_collection();
    collect_quietly();
    const std::string minor = mps_message_gc_start_why(arena, get(mps_message_type_gc_start()));
    const std::string full = mps_message_gc_start_why(arena, get(mps_message_type_gc_start()));
    EXPECT_NE(minor, "");
    EXPECT_NE(minor, full);
    EXPECT_GE(mps_message_gc_not_condemned_size(arena, get(mps_message_type_gc())), 100 * KiB);
}

TEST_F(Messages, WithNoMemoryStartAndEndAreBothPostedOrBothOmitted)
{
    build({{'a'}});
    keep("a");
    enable_start_and_end();
    starve([&] {
        for (int i = 0; i < 5; i++)
            EXPECT_OK(mps_arena_collect(arena));
    });
    const std::vector<Message> fetched = fetch_all();
    ASSERT_EQ(fetched.size() % 2, 0U);
    for (size_t i = 0; i < fetched.size(); i++)
        EXPECT_EQ(fetched[i].type,
                  i % 2 == 0 ? mps_message_type_gc_start() : mps_message_type_gc());
    EXPECT_EQ(collect(), "start end");
}

TEST_F(Messages, AHandleMayBeStoredInScannedMemory)
{
    build({{'a'}});
    each(mps_finalize, "a");
    collect();
    const mps_addr_t &exact = root_to(held[0].handle);
    const mps_addr_t &weakly = root_to(held[0].handle, mps_rank_weak());
    root_to(held[0].handle, mps_rank_ambig());
    collect();
    EXPECT_EQ(exact, held[0].handle);
    EXPECT_EQ(weakly, held[0].handle);
    EXPECT_EQ(name_at(subject(held[0].handle)), 'a');
}

TEST(MessageTypes, AnArenaMayBeDestroyedWithMessagesAndRegistrationsOutstanding)
{
    EXPECT_TRUE(support::passes_in_child([] {
        Scene scene;
        scene.build({{'a'}, {'b'}, {'c'}, {'d'}});
        scene.keep("bcd");
        scene.each(mps_finalize, "abc");
        scene.each(mps_mourn, "d");
        scene.each(mps_pin, "d");
        EXPECT_EQ(scene.collect(), "finalized:a");
        scene.drop("b");
        scene.collect_quietly();
    }));
}

TEST_F(Messages, AnAccessorOfAnotherTypeIsMisuse)
{
    build({{'a'}});
    enable_start_and_end();
    collect_quietly();
    mps_message_t end = get(mps_message_type_gc());
    mps_addr_t object = nullptr;
    EXPECT_MISUSE("mps_message_finalization_ref",
                  mps_message_finalization_ref(&object, arena, end));
    EXPECT_MISUSE("mps_message_type_enable", mps_message_type_enable(arena, 6));
}

// For the event that Windows has instead, see test/ports.
#ifndef _WIN32

bool is_readable(int descriptor)
{
    pollfd request = {descriptor, POLLIN, 0};
    return poll(&request, 1, 0) == 1 && (request.revents & POLLIN) != 0;
}

TEST_F(Messages, TheDescriptorIsReadableExactlyWhileTheQueueIsNotEmpty)
{
    build({{'a'}, {'b'}, {'c'}});
    keep("c");
    each(mps_finalize, "abc");
    collect_quietly();
    int descriptor = -1;
    int again = -1;
    ASSERT_OK(mps_message_fd(&descriptor, arena));
    ASSERT_OK(mps_message_fd(&again, arena));
    EXPECT_EQ(again, descriptor);
    for (int i = 0; i < 2; i++) {
        EXPECT_TRUE(is_readable(descriptor));
        get(mps_message_type_finalization());
    }
    EXPECT_FALSE(is_readable(descriptor));
    drop("c");
    collect_quietly();
    EXPECT_TRUE(is_readable(descriptor));
    mps_message_type_disable(arena, mps_message_type_finalization());
    EXPECT_FALSE(is_readable(descriptor));
}

TEST_F(Messages, AForkedChildHasItsOwnDescriptorUnderTheSameNumber)
{
    build({{'a'}});
    each(mps_finalize, "a");
    int descriptor = -1;
    ASSERT_OK(mps_message_fd(&descriptor, arena));
    EXPECT_TRUE(support::passes_in_child([&] {
        collect_quietly();
        EXPECT_TRUE(is_readable(descriptor));
    }));
    EXPECT_FALSE(is_readable(descriptor));
    collect_quietly();
    EXPECT_TRUE(support::passes_in_child([&] {
        EXPECT_TRUE(is_readable(descriptor));
        messages();
        EXPECT_FALSE(is_readable(descriptor));
    }));
    EXPECT_TRUE(is_readable(descriptor));
}

#endif

// Finalization.

SCENE_TEST(Finalization, ARegistrationFollowsItsObjectAndIsUsedUpOnce)
{
    build({{'x'}});
    keep("x");
    each(mps_finalize, "x");
    EXPECT_EQ(collect_minor() + collect() + collect_minor(), "");
    drop("x");
    EXPECT_EQ(collect(), "finalized:x");
    discard_messages();
    EXPECT_EQ(collect(), "");
    EXPECT_EQ(survivors(), "");
}

SCENE_TEST(Finalization, AQueuedMessageKeepsAllThatItsObjectReachesThroughMoreCollections)
{
    build({{'x', {'y'}}});
    each(mps_finalize, "x");
    for (int i = 0; i < 3; i++) {
        collect_quietly();
        provoke_collection();
    }
    EXPECT_EQ(finish(), "finalized:x");
    EXPECT_EQ(slots('x'), "y");
    EXPECT_EQ(subject(held[0].handle), at('x'));
}

TEST(Finalization, MinorCollectionsPostYoungObjectsOfEveryPoolAndMessagesFollowThem)
{
    Scene scene;
    scene.build(
        {{'a', {'y'}, AMC}, {'b', {}, AMCZ}, {'c', {}, AMS}, {'d', {}, AWL}, {'e', {}, LO}});
    scene.each(mps_finalize, "abcde");
    for (int i = 0; i < 3; i++)
        scene.provoke_collection();
    EXPECT_EQ(scene.finish(), "finalized:abcde");
    EXPECT_EQ(scene.slots('a'), "y");
}

SCENE_TEST(Finalization, ChainsAndCyclesArePostedTogether)
{
    build({{'a', {'b'}}, {'c', {'d'}}, {'d', {'c'}}});
    each(mps_finalize, "abcd");
    EXPECT_EQ(collect(), "finalized:abcd");
}

SCENE_TEST(Finalization, AnAmbiguousReferenceDelaysIt)
{
    build({{'x'}});
    mps_addr_t &word = root_to(at('x'), mps_rank_ambig());
    each(mps_finalize, "x");
    EXPECT_EQ(collect(), "");
    word = nullptr;
    EXPECT_EQ(collect(), "finalized:x");
}

SCENE_TEST(Finalization, AResurrectedObjectIsOrdinaryAndMayBeRegisteredAgain)
{
    build({{'x', {'y'}}});
    each(mps_finalize, "x");
    EXPECT_EQ(collect(), "finalized:x");
    keep("x");
    discard_messages();
    each(mps_finalize, "x");
    EXPECT_EQ(collect(), "");
    EXPECT_EQ(slots('x'), "y");
    drop("x");
    EXPECT_EQ(collect(), "finalized:x");
}

SCENE_TEST(Finalization, EachRegistrationThatIsNotUndoneGivesOneMessage)
{
    build({{'x'}});
    each(mps_finalize, "xxx");
    each(mps_finalize_ordered, "x");
    each(mps_definalize, "x");
    size_t count = 0;
    for (int i = 0; i < 4; i++) {
        collect();
        count += held.size();
        discard_messages();
    }
    EXPECT_EQ(count, 3U);
    EXPECT_EQ(survivors(), "");
}

SCENE_TEST(Finalization, DefinalizeUndoesEitherKindButNotAMessage)
{
    build({{'a'}, {'b'}, {'c'}});
    EXPECT_EQ(call(mps_definalize, 'a'), MPS_RES_FAIL);
    each(mps_finalize, "ac");
    each(mps_finalize_ordered, "b");
    each(mps_definalize, "ab");
    EXPECT_EQ(call(mps_definalize, 'a'), MPS_RES_FAIL);
    collect_quietly();
    EXPECT_EQ(call(mps_definalize, 'c'), MPS_RES_FAIL);
    EXPECT_EQ(messages(), "finalized:c");
    EXPECT_EQ(survivors(), "c");
}

SCENE_TEST(Finalization, WithTheTypeDisabledTheRegistrationIsUsedUpSilently)
{
    build({{'x'}});
    each(mps_finalize, "x");
    mps_message_type_disable(arena, mps_message_type_finalization());
    EXPECT_EQ(collect(), "");
    EXPECT_EQ(survivors(), "x");
    mps_message_type_enable(arena, mps_message_type_finalization());
    EXPECT_EQ(collect(), "");
    EXPECT_EQ(survivors(), "");
}

TEST(Finalization, RegisteringWithNoMemoryFailsCleanlyAndLosesNoRegistration)
{
    Scene scene;
    std::vector<mps_addr_t> objects(20000);
    for (mps_addr_t &object : objects)
        object = scene.make_node(AMC, 0, {});
    size_t registered = 0;
    for (; registered < 100; registered++)
        ASSERT_OK(mps_finalize(scene.arena, &objects[registered]));
    scene.starve([&] {
        mps_res_t res = MPS_RES_OK;
        while (registered < objects.size() &&
               (res = mps_finalize(scene.arena, &objects[registered])) == MPS_RES_OK)
            registered++;
        EXPECT_EQ(res, MPS_RES_COMMIT_LIMIT);
        EXPECT_OK(mps_arena_collect(scene.arena));
    });
    scene.collect_quietly();
    EXPECT_EQ(scene.fetch_all().size(), registered);
}

TEST(Finalization, DestroyingAPoolPostsNothingForItsRegistrations)
{
    Scene scene;
    mps_pool_t pool = nullptr;
    mps_ap_t ap = nullptr;
    support::Keywords keywords = {KEYWORD(MPS_KEY_FORMAT, scene.node_format)};
    ASSERT_OK(
        mps_pool_create_k(&pool, scene.arena, mps_class_amc(), support::terminated(keywords)));
    ASSERT_OK(mps_ap_create_k(&ap, pool, mps_args_none));
    mps_addr_t object = Scene::make_node_in(ap, 'x', {});
    for (const Scene::Call call : {mps_finalize, mps_finalize_ordered, mps_mourn, mps_pin})
        EXPECT_OK(call(scene.arena, &object));
    mps_ap_destroy(ap);
    mps_pool_destroy(pool);
    EXPECT_OK(mps_arena_finalize_all(scene.arena));
    EXPECT_FALSE(mps_message_poll(scene.arena));
}

TEST(Finalization, RegisteringAManualBlockIsMisuse)
{
    Scene scene;
    mps_addr_t block = nullptr;
    ASSERT_OK(mps_alloc(&block, scene.new_pool(mps_class_mvff()), 64));
    EXPECT_MISUSE("mps_finalize", mps_finalize(scene.arena, &block));
    EXPECT_MISUSE("mps_mourn", mps_mourn(scene.arena, &block));
}

// Ordered finalization.

SCENE_TEST(Ordered, AChainIsFinalizedOneLinkACollectionFromItsHead)
{
    build({{'c'}, {'a', {'i'}}, {'i', {'b'}}, {'b', {ephemeron(NONE), 'c'}}});
    each(mps_finalize_ordered, "bca");
    for (const char *expected : {"finalized:a", "finalized:b", "finalized:c", ""}) {
        EXPECT_EQ(collect(), expected);
        EXPECT_EQ(collect(), "") << "while the message is held";
        discard_messages();
    }
}

SCENE_TEST(Ordered, AParentGoesFirstASelfReferenceDelaysNothingAndACycleTakesTurns)
{
    build({{'a', {'b'}}, {'s', {'s'}}, {'c', {'d'}}, {'d', {'c'}}});
    each(mps_finalize_ordered, "abscd");
    const std::string first = collect();
    EXPECT_TRUE(first == "finalized:acs" || first == "finalized:ads") << first;
    discard_messages();
    EXPECT_EQ(collect(), first == "finalized:acs" ? "finalized:bd" : "finalized:bc");
}

SCENE_TEST(Ordered, ACycleWaitsForAnObjectThatReachesIt)
{
    build({{'c', {'d'}}, {'d', {'c'}}, {'p', {'d'}}});
    each(mps_finalize_ordered, "cpd");
    EXPECT_EQ(collect(), "finalized:p");
}

SCENE_TEST(Ordered, AWeakReferenceDelaysNothing)
{
    build({{'a', {weak('b'), early('b')}}, {'W', {'b'}, WEAK_RANK}});
    each(mps_finalize_ordered, "abW");
    EXPECT_EQ(collect(), "finalized:Wab");
}

SCENE_TEST(Ordered, AnUnorderedParentOrARescuedMournerDelaysIt)
{
    build({{'u', {'a'}}, {'M', {weak('z'), 'b'}}});
    each(mps_finalize_ordered, "ab");
    each(mps_finalize, "u");
    each(mps_mourn, "M");
    EXPECT_EQ(collect(), "mourned:M*1 finalized:u");
    discard_messages();
    EXPECT_EQ(collect(), "finalized:ab");
}

SCENE_TEST(Ordered, AnUnorderedChildDoesNotWaitForItsParent)
{
    build({{'a', {'u'}}});
    each(mps_finalize_ordered, "a");
    each(mps_finalize, "u");
    EXPECT_EQ(collect(), "finalized:au");
}

SCENE_TEST(FinalizeAll, EveryRegistrationBecomesAMessageReachableOrNot)
{
    build({{'a'}, {'b'}, {'c'}, {'d'}});
    keep("ac");
    each(mps_finalize, "aab");
    each(mps_finalize_ordered, "ccd");
    EXPECT_OK(mps_arena_finalize_all(arena));
    EXPECT_EQ(finish(), "finalized:aabccd");
    discard_messages();
    drop("ac");
    EXPECT_EQ(collect(), "");
}

SCENE_TEST(FinalizeAll, ParentsComeBeforeChildrenAndAWholeCycleBeforeWhatItOwns)
{
    build({{'z'}, {'c', {'z', 'i'}}, {'i', {'d'}}, {'d', {'c', weak('p')}}, {'p', {'c'}}});
    keep("p");
    each(mps_finalize_ordered, "czpd");
    EXPECT_OK(mps_arena_finalize_all(arena));
    const std::string order = messages(true);
    EXPECT_TRUE(order == "finalized:pcdz" || order == "finalized:pdcz") << order;
}

SCENE_TEST(FinalizeAll, WithNoMemoryToFindTheOrderNothingIsPostedOrLost)
{
    build({{'b'}, {'a', {'b'}}});
    each(mps_finalize_ordered, "ba");
    starve([&] { EXPECT_EQ(mps_arena_finalize_all(arena), MPS_RES_COMMIT_LIMIT); });
    EXPECT_EQ(messages(), "");
    EXPECT_OK(mps_arena_finalize_all(arena));
    EXPECT_EQ(messages(true), "finalized:ab");
}

TEST(FinalizeAll, ALongChainIsOrderedWithoutRecursion)
{
    Scene scene;
    const Name length = 100000;
    const Slots roles = {{STRONG, 0}};
    mps_addr_t head = nullptr;
    for (Name name = length; name > 0; name--) {
        mps_addr_t link = scene.make_node(AMC, name, roles);
        NodeView(link).set(scene.arena, 0, head);
        head = link;
        if (name % 100 == 1) {
            ASSERT_OK(mps_finalize_ordered(scene.arena, &head));
        }
    }
    ASSERT_OK(mps_arena_finalize_all(scene.arena));
    Name expected = 1;
    for (const Message &message : scene.fetch_all()) {
        ASSERT_EQ(message.name, expected);
        expected += 100;
    }
    EXPECT_EQ(expected, length + 1);
}

// Pinning and tenuring.

SCENE_TEST(Pins, AnObjectStaysAliveAndInPlaceUntilItsLastPinGoes)
{
    build({{'p', {'q'}}});
    mps_addr_t address = at('p');
    EXPECT_EQ(call(mps_unpin, 'p'), MPS_RES_FAIL);
    each(mps_pin, "pp");
    each(mps_finalize, "p");
    for (int pins = 2; pins > 0; pins--) {
        EXPECT_EQ(collect_minor() + collect(), "");
        EXPECT_EQ(at('p'), address);
        EXPECT_EQ(slots('p'), "q");
        each(mps_unpin, "p");
    }
    EXPECT_EQ(call(mps_unpin, 'p'), MPS_RES_FAIL);
    EXPECT_EQ(collect(), "finalized:p");
}

class Tenure : public testing::Test, public Scene
{
protected:
    Tenure() : Scene({AMC, false, false, true}) {}

    mps_pool_t pool_of(mps_addr_t object) const
    {
        mps_pool_t pool = nullptr;
        EXPECT_TRUE(mps_addr_pool(&pool, arena, object));
        return pool;
    }

    // Two more full collections than the chain has generations.
    void wait_for_tenure()
    {
        for (int i = 0; i < 2 + 2; i++)
            collect();
    }
};

TEST_F(Tenure, ObjectsOfAnySizeReachThePoolAndNeverMoveAgain)
{
    const size_t sizes[] = {0, 3 * KiB, 20 * KiB, 3 * MiB};
    mps_addr_t *kept = new_roots(std::size(sizes));
    for (size_t i = 0; i < std::size(sizes); i++)
        kept[i] = make_in(points[AMC], 0, 0, sizes[i]);
    EXPECT_EQ(pool_of(kept[0]), pools[AMC]);
    wait_for_tenure();
    const std::vector<mps_addr_t> addresses(kept, kept + std::size(sizes));
    collect_minor();
    wait_for_tenure();
    for (size_t i = 0; i < std::size(sizes); i++) {
        EXPECT_EQ(pool_of(kept[i]), pools[AMS]);
        EXPECT_EQ(kept[i], addresses[i]);
    }
}

TEST_F(Tenure, AmbiguousPointersAndAddressQueriesStillWork)
{
    build({{'a', {'b', 'c'}}});
    keep("a");
    wait_for_tenure();
    mps_addr_t &inside = root_to(test_slots(at('a')) + 1, mps_rank_ambig());
    drop("a");
    collect();
    mps_addr_t found = nullptr;
    EXPECT_OK(mps_addr_object(&found, arena, inside));
    EXPECT_EQ(name_at(found), 'a');
    EXPECT_EQ(slots('a'), "bc");
    inside = nullptr;
    collect();
    EXPECT_EQ(survivors(), "");
}

TEST_F(Tenure, RegistrationsAndWeakSlotsComeAlong)
{
    build({{'M', {weak('x')}}});
    keep("Mx");
    each(mps_mourn, "M");
    each(mps_finalize, "x");
    wait_for_tenure();
    drop("x");
    EXPECT_EQ(collect(), "finalized:x");
    discard_messages();
    EXPECT_EQ(collect(), "mourned:M*1");
}

TEST_F(Tenure, AnObjectGetsThereEvenIfItsNeighbourIsPinned)
{
    build({{'a'}, {'p'}, {'z'}});
    keep("az");
    each(mps_pin, "p");
    mps_addr_t pinned = at('p');
    wait_for_tenure();
    EXPECT_EQ(at('p'), pinned);
    EXPECT_EQ(pool_of(at('a')), pools[AMS]);
    EXPECT_EQ(pool_of(at('z')), pools[AMS]);
}

} // namespace
} // namespace lifetime
