/* sys/wait.h: a status is the exit code, and abort gives 3. See portable.h. */
#ifndef TEST_SYS_WAIT_H
#define TEST_SYS_WAIT_H

#include <signal.h>

#define WIFSIGNALED(status) ((status) == 3 || (status) < 0)
#define WTERMSIG(status) ((status) == 3 ? SIGABRT : SIGSEGV)
#define WIFEXITED(status) (!WIFSIGNALED(status))
#define WEXITSTATUS(status) (status)

#endif
