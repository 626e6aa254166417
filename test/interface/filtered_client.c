/* filtered_client.c: uses every part of the library that calls the system, under a seccomp filter.
 *
 * system_calls_test.py writes "rules.inc" from the manual. Any other call ends the process. */
#define _GNU_SOURCE /* NOLINT(bugprone-reserved-identifier,cert-dcl37-c,cert-dcl51-cpp) */
#include <mpsinspect.h>
#include <mpskit.h>
#include <mpslib.h>

#include <errno.h>
#include <linux/filter.h>
#include <linux/seccomp.h>
#include <pthread.h>
#include <signal.h>
#include <stdatomic.h>
#include <stdio.h>
#include <stdlib.h>
#include <sys/prctl.h>
#include <sys/syscall.h>
#include <sys/wait.h>
#include <ucontext.h>
#include <unistd.h>

#define MUST(condition)                                                                            \
    ((condition) ? (void)0 : (fputs("failed: " #condition "\n", stderr), _exit(1)))
#define RULE(number, action)                                                                       \
    BPF_JUMP(BPF_JMP | BPF_JEQ | BPF_K, number, 0, 1), BPF_STMT(BPF_RET | BPF_K, action),
#define ALLOW(number) RULE(number, SECCOMP_RET_ALLOW)
#define REFUSE(number) RULE(number, SECCOMP_RET_ERRNO | EPERM)

enum { NO_SECCOMP = 77, LISTS = 64, LENGTH = 8000 };

static mps_kit_t kit;
static mps_value_t lists[LISTS];
static atomic_int filtered, attached, finished;

static void on_unlisted_call(int number, siginfo_t *info, void *context)
{
    char text[64];
    (void)number, (void)context;
    const int length =
        snprintf(text, sizeof text, "system call %d is not listed\n", info->si_syscall);
    _exit(write(STDERR_FILENO, text, (size_t)length) > 0 ? 2 : 3);
}

/* For every thread of the process. */
static void install_filter(void)
{
    struct sock_filter rules[] = {
        BPF_STMT(BPF_LD | BPF_W | BPF_ABS, offsetof(struct seccomp_data, nr)),
#if __has_include("rules.inc")
#include "rules.inc"
#endif
        ALLOW(SYS_exit_group) ALLOW(SYS_wait4) BPF_STMT(BPF_RET | BPF_K, SECCOMP_RET_TRAP)
    };
    const struct sock_fprog program = {sizeof rules / sizeof *rules, rules};
    const struct sigaction action = {.sa_sigaction = on_unlisted_call, .sa_flags = SA_SIGINFO};
    if (sigaction(SIGSYS, &action, NULL) != 0 || prctl(PR_SET_NO_NEW_PRIVS, 1, 0, 0, 0) != 0 ||
        syscall(SYS_seccomp, SECCOMP_SET_MODE_FILTER, SECCOMP_FILTER_FLAG_TSYNC, &program) != 0)
        _exit(NO_SECCOMP);
}

static void await(atomic_int *flag)
{
    while (!*flag)
        sched_yield();
}

static void *be_stopped(void *unused)
{
    mps_kit_t own = NULL;
    await(&filtered);
    MUST(mps_kit_attach(&own, kit) == MPS_RES_OK);
    attached = 1;
    await(&finished);
    mps_kit_detach(own);
    return unused;
}

static void churn(void)
{
    for (int index = 0; index < LISTS * LENGTH; index++)
        MUST((lists[index % LISTS] = mps_new_pair(kit, 1, mps_new_block(kit, 2, 8),
                                                  index < LISTS ? NULL : lists[index % LISTS])) !=
             NULL);
    MUST(mps_kit_collect(kit) == MPS_RES_OK);
    int length = 0;
    for (mps_value_t link = lists[0]; link != NULL; link = mps_get(link, 1))
        length++;
    MUST(length == LENGTH);
}

static void collect_on_an_undeclared_stack(void)
{
    mps_value_t held = mps_new_pair(kit, 3, NULL, NULL);
    MUST(mps_kit_collect(kit) == MPS_RES_OK);
    MUST(mps_tag(held) == 3);
}

static void run_coroutine(void)
{
    const size_t size = 1 << 18;
    ucontext_t back, coroutine;
    MUST(getcontext(&coroutine) == 0);
    coroutine.uc_stack = (stack_t){.ss_sp = malloc(size), .ss_size = size};
    coroutine.uc_link = &back;
    makecontext(&coroutine, collect_on_an_undeclared_stack, 0);
    MUST(swapcontext(&back, &coroutine) == 0);
    free(coroutine.uc_stack.ss_sp);
}

/* With an argument it also makes the requests that need more calls, and forks. */
int main(int argc, char **argv)
{
    pthread_t thread;
    int descriptor = -1, status = -1;
    (void)argv;
    MUST(pthread_create(&thread, NULL, be_stopped, NULL) == 0);
    install_filter();
    MUST(mps_kit_create(&kit, NULL) == MPS_RES_OK);
    filtered = 1;
    await(&attached);
    MUST(mps_kit_add_root(kit, "lists", lists, LISTS) == MPS_RES_OK);
    MUST(mps_kit_add_static_root(kit, NULL) == MPS_RES_OK);
    churn();
    churn();
    run_coroutine();
    MUST(mps_arena_freeze(kit->arena) == MPS_RES_OK && mps_arena_thaw(kit->arena) == MPS_RES_OK);
    MUST(mps_clock() > 0 && mps_arena_stats_print(kit->arena, stdout) == MPS_RES_OK);
    MUST(mps_arena_census_print(kit->arena, 0, stdout) == MPS_RES_OK);
    if (argc > 1) {
        MUST(mps_message_fd(&descriptor, kit->arena) == MPS_RES_OK);
        if (fork() == 0)
            _exit(mps_kit_collect(kit));
        MUST(wait(&status) > 0 && status == 0);
    }
    finished = 1;
    MUST(pthread_join(thread, NULL) == 0);
    mps_kit_destroy(kit);
    return 0;
}
