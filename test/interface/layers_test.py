"""The folders keep the order of the table in manual/architecture.md."""

import re

from scratch import CC, INCLUDE, ROOT, STRICT, ScratchTest

PAGE = (ROOT / "manual/architecture.md").read_text()
FILES = [path for room in ("code", "pools", "format") for path in (ROOT / room).rglob("*.[ch]")]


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
        for room in "code", "pools", "format":
            self.succeed(CC, "-std=c11", *STRICT, "-fsyntax-only", "-D_GNU_SOURCE=", f"-I{INCLUDE}",
                         f"-I{ROOT / 'code'}", f"-I{ROOT}", *(ROOT / room).rglob("*.c"))
