"""The folders keep the order of the table in manual/architecture.md."""

import re

from scratch import CC, INCLUDE, ROOT, STRICT, ScratchTest

PAGE = (ROOT / "manual/architecture.md").read_text()
FILES = [path for room in ("code", "pools", "format") for path in (ROOT / room).rglob("*.[ch]")]
OS = ROOT / "code/os"
PORTABLE = [path for path in FILES if OS not in path.parents]
COMMENT = re.compile(r"/\*.*?\*/", re.DOTALL)
# The macros of platform.h, and any asm that has an instruction in it.
PLATFORM = re.compile(r'\bOS_(?:WINDOWS|UNIX|LINUX|POSIX)\b|\b__asm__[\w ]*\(\s*"[^"]')
# The parts of standard C that mean the same on every system.
STANDARD = {f"{name}.h" for name in "assert ctype float inttypes limits math stdalign stdarg "
            "stdatomic stdbool stddef stdint stdio stdlib string".split()}
# What those headers offer besides, or what needs no header.
SYSTEM_CALL = re.compile(r"(?<![.>\w])(?:pthread_\w+|_Thread_local\b|__thread\b|(?:syscall|fork|"
                         r"mmap|madvise|getenv|secure_getenv|fopen|fdopen|fileno|system|clock|"
                         r"posix_memalign|aligned_alloc)(?=\())")


def folders_in(text):
    return re.findall(r"`((?:code|pools)/\w+|format)`", text)


TABLE = PAGE[PAGE.index("## Layers"):PAGE.index("### Hooks")]
ORDER = [folder for row in reversed(re.findall(r"^\|([^|]*)\|", TABLE, re.MULTILINE))
         for folder in folders_in(row)]


def folder_of(path):
    parts = path.relative_to(ROOT).parts
    return parts[0] if parts[0] == "format" else "/".join(parts[:2])


def level(path):
    return ORDER.index(folder_of(path))


def includes(path):
    places = [path.parent, ROOT / path.relative_to(ROOT).parts[0], INCLUDE, ROOT / "code", ROOT]
    for name in re.findall(r'^# *include *["<](.*)[">]', path.read_text(), re.MULTILINE):
        yield from [(p / name).resolve() for p in places if (p / name).is_file()][:1]


def code_of(path):
    """Without comments, strings and directives."""
    return re.sub(r'/\*.*?\*/|"(?:\\.|[^"\\\n])*"|^#(?:\\\n|[^\n])*', "", path.read_text(),
                  flags=re.DOTALL | re.MULTILINE)


def conditions_in(path):
    text = COMMENT.sub("", path.read_text()).replace("\\\n", "")
    lines = re.findall(r"^# *(?:if|ifdef|ifndef|elif)\b(.*)", text, re.MULTILINE)
    return set(re.findall(r"\b[A-Za-z_]\w*", " ".join(lines))) - {"defined"}


def foreign_headers(path):
    names = re.findall(r'^# *include *["<](.*)[">]', path.read_text(), re.MULTILINE)
    ours = [str(header) for header in includes(path)]
    return [name for name in names if name not in STANDARD
            and not any(header.endswith("/" + name.lstrip("./")) for header in ours)]


class Layers(ScratchTest):
    def test_the_table_has_every_folder_once(self):
        self.assertEqual(sorted(ORDER), sorted({folder_of(path) for path in FILES}))

    def test_a_folder_includes_only_lower_ones(self):
        self.assertEqual([f"{path} includes {header}" for path in FILES for header in includes(path)
                          if level(header) > level(path)], [])

    def test_a_folder_calls_no_function_of_a_higher_one(self):
        definition = r"^(?!static|ALWAYS_INLINE)\w[^;{}=(]*?\(?\b(\w+)\)?\([^;{}]*\)\n\{"
        code = {path: code_of(path) for path in FILES if path.parent != INCLUDE}
        home = {name: path for path in code if path.suffix == ".c"
                for name in re.findall(definition, code[path], re.MULTILINE)}
        self.assertEqual(folder_of(home["mps_arena_collect"]), "code/api")
        self.assertEqual([f"{path} uses {name}" for path in code
                          for name in set(re.findall(r"(?<![.>\w])\w+(?=\()", code[path]))
                          if name in home and level(home[name]) > level(path)], [])

    def test_what_lies_above_the_interface_uses_only_the_public_headers(self):
        top = ORDER.index("pools/debug")
        self.assertEqual([f"{path} includes {header}" for path in FILES for header in includes(path)
                          if level(path) >= top and 0 < level(header) < top], [])

    def test_each_file_compiles_alone(self):
        def compile_all(paths, *flags):
            self.succeed(CC, "-std=c11", *STRICT, "-fsyntax-only", "-D_GNU_SOURCE=", f"-I{INCLUDE}",
                         f"-I{ROOT / 'code'}", f"-I{ROOT}", *flags, *paths)

        sources = [path for path in FILES if path.suffix == ".c"]
        compile_all(path for path in sources if path.parent not in (OS / "posix", OS / "windows"))
        compile_all([*OS.glob("*.c"), *OS.glob("posix/*.c")], "-DCONFIG_OS_POSIX")

    def test_only_the_platform_layer_asks_which_platform_it_is_on(self):
        self.assertIn("_WIN32", conditions_in(OS / "platform.h"))
        self.assertEqual([f"{path} tests {name}" for path in PORTABLE if path.parent != INCLUDE
                          for name in conditions_in(path)
                          if not re.fullmatch(r"\w+_H|CONFIG_VAR_\w+|MPS_SINGLE_FILE", name)], [])
        self.assertEqual([f"{path} uses {name}" for path in PORTABLE if path.parent != INCLUDE
                          for name in PLATFORM.findall(COMMENT.sub("", path.read_text()))], [])

    def test_only_the_platform_layer_includes_a_header_of_the_system(self):
        self.assertIn("pthread.h", foreign_headers(OS / "unix/threads.h"))
        self.assertEqual([f"{path} includes {name}" for path in PORTABLE if path.name != "mpswin.h"
                          for name in foreign_headers(path)], [])
        self.assertEqual([f"{path} includes {header}" for path in PORTABLE
                          for header in includes(path)
                          if OS in header.parent.parents or header == OS / "system.h"], [])

    def test_only_the_platform_layer_calls_the_system_or_its_threads(self):
        self.assertIn("pthread_create", SYSTEM_CALL.findall(code_of(OS / "unix/workers.c")))
        self.assertEqual([f"{path} uses {name}" for path in PORTABLE
                          for name in SYSTEM_CALL.findall(code_of(path))], [])

    def test_the_posix_back_end_needs_nothing_of_linux(self):
        linux = re.compile(r"\b(?:syscall|futex|eventfd|gettid|mincore|sched_get\w+|getauxval)\b"
                           r'|"/proc/|"/sys/|<linux/')
        self.assertTrue(linux.search((OS / "linux/waiting.c").read_text()))
        self.assertEqual([f"{path} uses {name}" for path in OS.rglob("*.[ch]")
                          if path.parent != OS / "linux"
                          for name in linux.findall(COMMENT.sub("", path.read_text()))], [])
