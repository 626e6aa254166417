"""manual/system-calls.md lists the system calls that the library makes, and no others."""

import re

from scratch import BUILD, CC, INCLUDE, ROOT, ScratchTest

SECTIONS = {part.split("\n")[0]: {call for cell in re.findall(r"^\|([^|]*)\|", part, re.MULTILINE)
                                  for call in re.findall(r"`(\w+)`", cell)}
            for part in (ROOT / "manual/system-calls.md").read_text().split("\n## ")[1:]}
LISTED = set().union(*SECTIONS.values())
NO_SECCOMP = 77

# What each function of the C library may call, where that is not just its namesake.
MALLOC = "brk mmap mremap munmap mprotect madvise getrandom futex"
STDIO = f"write writev lseek ioctl fstat newfstatat statx {MALLOC}"
CALLS = {
    "abort raise": "rt_sigprocmask rt_sigaction getpid gettid tgkill tkill",
    "malloc calloc realloc free qsort strerror pthread_atfork pthread_setspecific": MALLOC,
    "fprintf fputc fputs fwrite fflush fdopen fclose": f"{STDIO} fcntl close",
    "clock": "clock_gettime",
    "eventfd": "eventfd2",
    "fstat": "fstat newfstatat statx",
    "getrlimit": "getrlimit prlimit64",
    "open": "open openat fcntl",
    "pwrite": "pwrite64",
    "pthread_create": f"clone clone3 rseq set_robust_list exit rt_sigprocmask {MALLOC}",
    "pthread_join pthread_mutex_trylock pthread_mutex_unlock dl_iterate_phdr":
        "futex munmap set_robust_list",
    "pthread_getattr_np": "openat read close prlimit64 sched_getaffinity mremap",
    "pthread_sigmask": "rt_sigprocmask",
    "sched_getcpu": "getcpu",
    "sigaction": "rt_sigaction rt_sigreturn restart_syscall",
    "sigtimedwait": "rt_sigtimedwait",
}
MAKES_NO_CALL = re.compile(
    r"_.*|mem[a-z]+|str[a-z]+|v?snprintf|bcmp|std(out|err)|ferror|getenv|getauxval|tolower|imaxabs"
    r"|sig(add|del|empty|fill)set|sigismember|pthread_(mutex)?attr_\w+|pthread_mutex_(init|consis"
    r"tent)|pthread_(self|key_create|setcancelstate|getcpuclockid)|sysconf|syscall")


class SystemCalls(ScratchTest):
    def test_the_page_agrees_with_what_the_library_imports(self):
        by_function = {name: calls.split() for names, calls in CALLS.items()
                       for name in names.split()}
        imports = re.findall(r"^ +U (\w+)", self.succeed("nm", BUILD / "libmps.a"), re.MULTILINE)
        names = {re.sub(r"^__(\w+)_chk$", r"\1", name) for name in imports}
        made = {call for name in names if name in by_function or not MAKES_NO_CALL.fullmatch(name)
                for call in by_function.get(name, [name])}
        made |= {call for path in (ROOT / "code/os").rglob("*.c")
                 for call in re.findall(r"\bSYS_([a-z]\w+)", path.read_text())}
        self.assertEqual(made, LISTED)

    def run_filtered(self, allowed, refused, settings, *arguments):
        self.write("rules.inc", "".join(
            f"#ifdef SYS_{call}\n{'ALLOW' if call in allowed else 'REFUSE'}(SYS_{call})\n#endif\n"
            for call in sorted(allowed | refused)))
        self.succeed(CC, "-O1", "-I.", f"-I{INCLUDE}", ROOT / "test/interface/filtered_client.c",
                     BUILD / "libmps.a", "-pthread", "-o", "client")
        done = self.attempt("./client", *arguments, TIDEPOOL=settings)
        if done.returncode == NO_SECCOMP:
            self.skipTest("this system has no seccomp filters")
        return done

    def test_a_client_runs_with_only_those_allowed(self):
        done = self.run_filtered(LISTED, set(), "barrier=pages,threads=2,log,trace=t.json", "all")
        self.assertEqual(done.returncode, 0, done.stdout[-500:])

    def test_it_runs_with_the_optional_ones_refused(self):
        done = self.run_filtered(SECTIONS["Required"], SECTIONS["Optional"], "threads=2")
        self.assertEqual(done.returncode, 0, done.stdout[-500:])

    def test_the_filter_stops_a_call_that_is_left_out(self):
        done = self.run_filtered(LISTED - {"eventfd2"}, set(), "", "all")
        self.assertIn("is not listed", done.stdout)
