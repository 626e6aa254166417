/* upsets.c: cancellation and forks. A sanitizer survives neither, so under one they do nothing.
 * Windows has no fork. */
#define _GNU_SOURCE

#include "upsets.h"

#include <errno.h>
#include <signal.h>
#include <sys/wait.h>
#include <time.h>
#include <unistd.h>

enum { CHILD_SECONDS = 120 };

/* Who detaches a cancelled thread. */
typedef enum farewell_e { BY_CLEANUP, BY_DESTRUCTOR, BY_JOINER, FAREWELLS } farewell_t;

typedef struct victim_s {
    mutator_s mutator;
    farewell_t farewell;
} victim_s;

static pthread_key_t victim_key;

static void make_and_check(mutator_s *mutator, size_t garbage)
{
    const mps_word_t id = random_next(&mutator->random);
    mps_addr_t volatile held = mutator_make(mutator, id);
    for (; garbage > 0; garbage--)
        mutator_make(mutator, 0);
    if (held != NULL && (!test_is_real(held) || test_id(held) != id))
        fail("a variable holds %p, which is no longer object %zu", held, id);
}

static void victim_leave(void *argument)
{
    victim_s *const victim = argument;
    make_and_check(&victim->mutator, 2000);
    mutator_detach(&victim->mutator);
}

static void victim_clean_up(void *argument)
{
    victim_s *const victim = argument;
    if (victim->farewell == BY_CLEANUP)
        victim_leave(victim);
    else if (victim->farewell == BY_DESTRUCTOR)
        pthread_setspecific(victim_key, victim);
}

static void *victim_main(void *argument)
{
    victim_s *const victim = argument;
    mutator_attach(&victim->mutator, NULL);
    pthread_cleanup_push(victim_clean_up, victim);
    for (;;) {
        make_and_check(&victim->mutator, random_below(&victim->mutator.random, 2000));
        nanosleep(&(struct timespec){0, 50000}, NULL);
        pthread_testcancel(); /* So short a sleep is no point of cancellation for MinGW. */
    }
    pthread_cleanup_pop(0);
    return NULL;
}

static void create_victim_key(void)
{
    if (pthread_key_create(&victim_key, victim_leave) != 0)
        fail("cannot make a key");
}

void upset_by_cancelling(mutator_s *mutator)
{
    static pthread_once_t once = PTHREAD_ONCE_INIT;
    /* Under a limit, the others may have left no memory to register with. */
    if (STRESS_SANITIZED || world.options.commit_limit != 0 || world.options.client_arena != 0)
        return;
    pthread_once(&once, create_victim_key);
    victim_s victim = {.mutator.random.state = random_next(&mutator->random),
                       .farewell = (farewell_t)random_below(&mutator->random, FAREWELLS)};
    pthread_t thread;
    if (pthread_create(&thread, NULL, victim_main, &victim) != 0)
        fail("cannot start a thread");
    make_and_check(mutator, random_below(&mutator->random, 8000));
    pthread_cancel(thread);
    make_and_check(mutator, random_below(&mutator->random, 8000));
    pthread_join(thread, NULL);
    if (victim.farewell == BY_JOINER)
        mutator_detach(&victim.mutator);
}

#ifdef _WIN32

void upset_by_forking(mutator_s *mutator)
{
    (void)mutator;
}

#else

/* Only a lone thread may fork without the handlers. An emulator does not tell the child, and nor
 * does the POSIX back end. */
static pid_t fork_somehow(mutator_s *mutator)
{
#if defined(__x86_64__) && defined(__GLIBC__) && __GLIBC_MINOR__ >= 34 && !defined(CONFIG_OS_POSIX)
    if (world.options.threads == 1 && random_one_in(&mutator->random, 2))
        return _Fork();
#endif
    sigset_t all, before;
    sigemptyset(&all);
    if (random_one_in(&mutator->random, 2))
        sigfillset(&all);
    pthread_sigmask(SIG_BLOCK, &all, &before);
    const pid_t child = fork();
    pthread_sigmask(SIG_SETMASK, &before, NULL);
    return child;
}

static _Noreturn void child_main(mutator_s *mutator)
{
    alarm(CHILD_SECONDS);
    mps_arena_release(world.arena);
    for (size_t actions = 0; actions < 300; actions++)
        mutator_act(mutator);
    make_and_check(mutator, 8000);
    if (random_one_in(&mutator->random, 4))
        require(mps_arena_collect(world.arena), "mps_arena_collect");
    graph_audit(mutator->graph);
    _exit(0);
}

void upset_by_forking(mutator_s *mutator)
{
    if (STRESS_SANITIZED)
        return;
    mutator->graph = mutator->graphs[mutator->number];
    pthread_mutex_lock(&mutator->graph->lock);
    const pid_t child = fork_somehow(mutator);
    if (child == 0)
        child_main(mutator);
    pthread_mutex_unlock(&mutator->graph->lock);
    int status = -1;
    while (child > 0 && waitpid(child, &status, 0) < 0 && errno == EINTR)
        continue;
    if (status != 0)
        fail("a forked child ended with wait status %d", status);
}

#endif
