// child.h: runs part of a test in a child process, for what a process need not survive.
#ifndef TEST_CHILD_H
#define TEST_CHILD_H

#include "mps.h"
#include "mpslib.h"

#include <gtest/gtest.h>

#include <cstdio>
#include <cstring>
#include <functional>
#include <string>

#include <sys/wait.h>
#include <unistd.h>
#ifndef _WIN32
#include <sys/resource.h>
#endif

namespace support
{

struct Outcome {
    int status;         // As from waitpid.
    std::string errors; // What the child wrote to stderr.
};

#ifdef _WIN32

inline int failure_count()
{
    const testing::TestResult &result =
        *testing::UnitTest::GetInstance()->current_test_info()->result();
    int count = 0;
    for (int index = 0; index < result.total_part_count(); index++)
        count += result.GetTestPartResult(index).failed() ? 1 : 0;
    return count;
}

// With no fork, the child runs the same test again as far as this call, passing over earlier ones.
inline Outcome run_in_child(const std::function<void()> &body)
{
    static const testing::TestInfo *test;
    static int calls;
    const testing::TestInfo *const current = testing::UnitTest::GetInstance()->current_test_info();
    calls = current == test ? calls + 1 : 1;
    test = current;
    const std::string option = "--child=", mine = option + std::to_string(calls), mark = "[child]";
    const std::string last = __argv[__argc - 1];
    if (last == mine) {
        const int failures = failure_count();
        alarm(120);
        (void)std::fputs(mark.c_str(), stderr);
        (void)std::fflush(stderr);
        body();
        (void)std::fflush(nullptr);
        _exit(failure_count() > failures ? 1 : 0);
    }
    if (last.rfind(option, 0) == 0)
        return {0, ""};

    FILE *const errors = portable_temporary_file();
    const std::string arguments = std::string("--gtest_catch_exceptions=0 --gtest_filter=") +
                                  test->test_suite_name() + "." + test->name() + " " + mine;
    Outcome outcome = {portable_run_self(arguments.c_str(), errors), ""};
    std::rewind(errors);
    for (int next = 0; (next = std::fgetc(errors)) != EOF;)
        outcome.errors += static_cast<char>(next);
    (void)std::fclose(errors);
    const size_t start = outcome.errors.find(mark);
    if (start == std::string::npos)
        return {-1, "the child did not get as far as its part"};
    outcome.errors.erase(0, start + mark.size());
    return outcome;
}

#else

// The child exits with 1 if an expectation failed in it, and is killed if it hangs.
inline Outcome run_in_child(const std::function<void()> &body)
{
    const unsigned seconds_allowed = 120;
    int ends[2];
    if (pipe(ends) != 0)
        return {-1, "no pipe"};
    (void)std::fflush(nullptr);
    const pid_t child = fork();
    if (child == 0) {
        const rlimit no_core = {0, 0};
        setrlimit(RLIMIT_CORE, &no_core);
        dup2(ends[1], STDERR_FILENO);
        close(ends[0]);
        close(ends[1]);
        alarm(seconds_allowed);
        body();
        (void)std::fflush(nullptr);
        _exit(testing::Test::HasFailure() ? 1 : 0);
    }
    close(ends[1]);
    Outcome outcome = {-1, ""};
    char buffer[512];
    for (ssize_t count = 0; (count = read(ends[0], buffer, sizeof buffer)) > 0;)
        outcome.errors.append(buffer, static_cast<size_t>(count));
    close(ends[0]);
    waitpid(child, &outcome.status, 0);
    return outcome;
}

#endif

inline testing::AssertionResult passes_in_child(const std::function<void()> &body)
{
    const Outcome outcome = run_in_child(body);
    if (outcome.status == 0)
        return testing::AssertionSuccess();
    return testing::AssertionFailure()
           << "wait status " << outcome.status << ": " << outcome.errors;
}

// The first sentence that `body` makes the library give to the assertion handler, or "". The body
// runs in a child, so the caller's heap is left as it was.
inline std::string misuse_report(const std::function<void()> &body)
{
    enum { REPORTED = 42 };
    const Outcome outcome = run_in_child([&] {
        mps_lib_assert_fail_install([](const char *, unsigned, const char *condition) {
            _exit(write(STDERR_FILENO, condition, std::strlen(condition)) > 0 ? REPORTED : 1);
        });
        body();
    });
    const bool reported = WIFEXITED(outcome.status) && WEXITSTATUS(outcome.status) == REPORTED;
    return reported ? outcome.errors : "";
}

inline testing::AssertionResult mentions(const std::string &text, const char *words)
{
    if (text.find(words) != std::string::npos)
        return testing::AssertionSuccess();
    return testing::AssertionFailure() << '"' << text << "\" does not mention \"" << words << '"';
}

} // namespace support

// Expects the statements to be reported as misuse, in a sentence that contains `words`.
#define EXPECT_MISUSE(words, ...)                                                                  \
    EXPECT_TRUE(support::mentions(support::misuse_report([&] { __VA_ARGS__; }), words))

#endif
