#!/usr/bin/env python3
"""Finds the names that the public headers declare. Run, it rewrites manual/reference.md."""

import re
from pathlib import Path
from typing import Iterator, NamedTuple

ROOT = Path(__file__).resolve().parents[2]
INCLUDE = ROOT / "code/include"
PAGE = ROOT / "manual/reference.md"
COMMENT = re.compile(r"/\*.*?\*/", re.DOTALL)
# A heading is ruled, or else is a few words with no full stop, alone in their paragraph.
HEADING = re.compile(r"/\* ---- (.*?) ----|/\* ([A-Z][^.\n]*?) \*/$")
INTRODUCTION = """# Reference

Every public name, by header. The contract of each stands above its declaration, and the rules
that hold for all of them open [mps.h](../code/include/mps.h). Each keyword `MPS_KEY_X` also has a
macro `MPS_KEY_X_FIELD`, which names its member of `mps_arg_s`.

`test/interface/reference.py` writes this page from the headers.
"""


class Name(NamedTuple):
    text: str
    header: str
    section: str
    is_function: bool
    is_documented: bool

    def is_public(self) -> bool:
        return not self.text.startswith("_") and not self.section.startswith("Private")


def headers() -> list[Path]:
    return sorted(INCLUDE.glob("*.h"), key=lambda path: path.stem)


def declarations(paragraph: str) -> Iterator[tuple[str, bool]]:
    """Yields each name that the text may be declaring, and whether it is a library function."""
    code = COMMENT.sub("", paragraph).replace("\\\n", "")
    for macro in re.findall(r"^# *define ((?:mps|MPS)_\w+)", code, re.MULTILINE):
        yield macro, False
    code = re.sub(r'^#.*|extern "C" \{|\b(struct|enum|union) \w+', "", code, flags=re.MULTILINE)
    code = re.sub(r'\b_mps_ATTRIBUTE\(\w+\)|^extern "C\+\+".*', "", code, flags=re.MULTILINE)
    for match in re.finditer(r"\b(_?(?:mps|MPS)_\w+)(\((?!\*))?", code):
        before = code[:match.start()]
        is_nested = before.count("{") > before.count("}")
        is_inline = re.search(r"\b(_mps_INLINE|static)\b[^;}]*$", before) is not None
        if not is_nested or match[1].isupper():
            yield match[1], match[2] is not None and not is_inline and not match[1].isupper()


def names() -> list[Name]:
    """A name belongs to the paragraph that a compiler would meet it in first."""
    found: dict[str, Name] = {}
    seen: set[Path] = set()

    def read(header: Path) -> None:
        seen.add(header)
        section = ""
        # A blank line inside braces does not end a paragraph.
        for paragraph in re.split(r"\n\n+(?![ }])", header.read_text()):
            for included in re.findall(r'^#include "(.*)"', paragraph, re.MULTILINE):
                if INCLUDE / included not in seen:
                    read(INCLUDE / included)
            if heading := HEADING.match(paragraph):
                section = heading[1] or heading[2]
            documented = any("clang-format" not in comment and "NOLINT" not in comment
                             for comment in COMMENT.findall(paragraph))
            for text, is_function in declarations(paragraph):
                found.setdefault(text, Name(text, header.name, section, is_function, documented))

    for header in headers():
        if header not in seen:
            read(header)
    return list(found.values())


def page() -> str:
    lines = [INTRODUCTION]
    listed = [name for name in names() if name.is_public()
              and not re.fullmatch(r"MPS_KEY_\w+_FIELD", name.text)]
    for header in headers():
        title = re.search(r": (.*?\.)\s", re.sub(r"\n \*", "", header.read_text()))
        summary = title[1][0].upper() + title[1][1:] if title else ""
        lines += [f"## [{header.name}](../code/include/{header.name})\n", f"{summary}\n"]
        sections: dict[str, list[str]] = {}
        for name in listed:
            if name.header == header.name:
                sections.setdefault(name.section, []).append(f"`{name.text}`")
        for section, texts in sections.items():
            lines.append((f"**{section}:** " if section else "") + ", ".join(texts) + "\n")
    return "\n".join(lines)


if __name__ == "__main__":
    PAGE.write_text(page())
