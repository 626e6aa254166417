/* coroutines.c: each coroutine holds a few objects in its variables alone, and checks them whenever
 * it is resumed. Some are resumed so seldom that their stacks grow old.
 *
 * A stack is a root, or belongs to a small object, or lies in the object that it belongs to. One
 * with an owner may be ended just by letting go of that. */
#include "coroutines.h"

#include "../support/coroutine.h"

#include <stdlib.h>

enum { FIBERS = 48, FIBER_HOLDS = 6, FIBER_STACK_SIZE = (STRESS_SANITIZED ? 512 : 96) * 1024 };

typedef struct fiber_s {
    bool claimed;
    bool dying; /* Its owner has been let go of, so its memory is not free yet. */
    coroutine_s self, resumer;
    mutator_s *mutator; /* The one that has resumed it. */
    void *memory;       /* From malloc. */
    void *base;
    mps_addr_t *mailbox;
    mps_word_t mailed; /* The id of the object in it. */
} fiber_s;

static fiber_s fibers[FIBERS];
static mps_addr_t volatile owners[FIBERS], watched_owners[FIBERS];
static mps_root_t owners_root, watched_root;

static void check_held(mps_addr_t object, mps_word_t id, const char *where)
{
    if (object != NULL && (!test_is_real(object) || test_id(object) != id))
        fail("%s of a coroutine holds %p, which is no longer object %zu", where, object, id);
}

static void fiber_main(void *argument)
{
    fiber_s *const fiber = argument;
    mps_addr_t volatile held[FIBER_HOLDS] = {NULL};
    mps_word_t ids[FIBER_HOLDS] = {0};
    mps_addr_t mailbox = NULL;
    fiber->mailbox = &mailbox;
    for (;; coroutine_switch(fiber->mutator->thread, &fiber->self, &fiber->resumer)) {
        mutator_s *const mutator = fiber->mutator;
        const size_t index = random_below(&mutator->random, FIBER_HOLDS);
        if (random_one_in(&mutator->random, 2)) {
            ids[index] = random_next(&mutator->random);
            held[index] = mutator_make(mutator, ids[index]);
        } else if (random_one_in(&mutator->random, 4)) {
            held[index] = owners[fiber - fibers];
            ids[index] = held[index] != NULL ? test_id(held[index]) : 0;
        }
        for (size_t steps = random_below(&mutator->random, 4); steps > 0; steps--)
            mutator_step(mutator);
        for (size_t i = 0; i < FIBER_HOLDS; i++)
            check_held(held[i], ids[i], "a variable");
        check_held(mailbox, fiber->mailed, "the mailbox");
    }
}

static void fiber_start(fiber_s *fiber, mutator_s *mutator)
{
    const size_t kind = random_below(&mutator->random, 4);
    const bool roomy = world.options.commit_limit == 0 && world.options.client_arena == 0;
    mps_addr_t owner = NULL;
    fiber->base = fiber->memory;
    if (kind == 0 && roomy && world.pools[POOL_LO] != NULL) {
        require(test_make(&owner, mutator_point(mutator, POOL_LO), 0, 0, FIBER_STACK_SIZE),
                "mps_reserve");
        fiber->base = test_bytes(owner);
    } else if (kind != 1) {
        owner = mutator_make(mutator, 0);
    }
    if (!succeeded(mps_stack_create(&fiber->self.stack, world.arena, fiber->base,
                                    (char *)fiber->base + FIBER_STACK_SIZE),
                   "mps_stack_create"))
        return;
    owners[fiber - fibers] = watched_owners[fiber - fibers] = owner;
    mps_stack_set_owner(fiber->self.stack, &owner);
    coroutine_prepare(&fiber->self, fiber->base, FIBER_STACK_SIZE, fiber_main, fiber);
    fiber->mailbox = NULL;
}

static void fiber_end(fiber_s *fiber, bool by_collection)
{
    coroutine_abandon(fiber->base, FIBER_STACK_SIZE);
    fiber->dying = by_collection && owners[fiber - fibers] != NULL;
    if (!fiber->dying)
        mps_stack_destroy(fiber->self.stack);
    fiber->self.stack = NULL;
    owners[fiber - fibers] = NULL;
}

static void fiber_act(fiber_s *fiber, mutator_s *mutator)
{
    const size_t roll = random_below(&mutator->random, 32);
    if (fiber->self.stack == NULL) {
        if (!fiber->dying || watched_owners[fiber - fibers] == NULL)
            fiber_start(fiber, mutator);
    } else if (roll < 2) {
        fiber_end(fiber, roll == 0);
    } else if (roll < 8 && fiber->mailbox != NULL) {
        fiber->mailed = random_next(&mutator->random);
        mps_stack_store(fiber->self.stack, fiber->mailbox, mutator_make(mutator, fiber->mailed));
    } else {
        fiber->mutator = mutator;
        fiber->resumer.stack = mps_stack_current(mutator->thread);
        coroutine_switch(mutator->thread, &fiber->resumer, &fiber->self);
    }
}

void coroutines_turn(mutator_s *mutator)
{
    random_s *const random = &mutator->random;
    const size_t index =
        random_below(random, 1 + random_below(random, 1 + random_below(random, FIBERS)));
    /* AddressSanitizer keeps a coroutine's variables with the thread that made them. */
    if (STRESS_SANITIZED && index % world.options.threads != mutator->number)
        return;
    fiber_s *const fiber = &fibers[index];
    if (__atomic_exchange_n(&fiber->claimed, true, __ATOMIC_ACQUIRE))
        return;
    fiber_act(fiber, mutator);
    __atomic_store_n(&fiber->claimed, false, __ATOMIC_RELEASE);
}

void coroutines_create(void)
{
    if (!world.options.coroutines)
        return;
    for (size_t i = 0; i < FIBERS; i++)
        fibers[i] = (fiber_s){.memory = zeroed(1, FIBER_STACK_SIZE)};
    require(mps_root_create_area(&owners_root, world.arena, mps_rank_exact(), 0, (void *)owners,
                                 (void *)(owners + FIBERS), mps_scan_area, NULL),
            "mps_root_create_area");
    require(mps_root_create_area(&watched_root, world.arena, mps_rank_weak(), 0,
                                 (void *)watched_owners, (void *)(watched_owners + FIBERS),
                                 mps_scan_area, NULL),
            "mps_root_create_area");
}

void coroutines_let_go(void)
{
    if (!world.options.coroutines)
        return;
    for (size_t i = 0; i < FIBERS; i++)
        if (fibers[i].self.stack != NULL)
            fiber_end(&fibers[i], true);
}

void coroutines_destroy(void)
{
    if (!world.options.coroutines)
        return;
    for (size_t i = 0; i < FIBERS; i++) {
        if (watched_owners[i] != NULL)
            fail("the owner of coroutine %zu has outlived every reference to it", i);
        free(fibers[i].memory);
    }
    mps_root_destroy(owners_root);
    mps_root_destroy(watched_root);
}
