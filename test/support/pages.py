"""Reads the samples, links and headings of Markdown pages."""

import re

FENCE = re.compile(r"(?:<!-- from: (\S+) -->\s*)?^```(\S*)\n(.*?)^```", re.MULTILINE | re.DOTALL)


def prose(page):
    return FENCE.sub("", page.read_text())


def links(page):
    targets = re.findall(r"\]\(([^)\s]+)\)", re.sub(r"`[^`\n]*`", "", prose(page)))
    return [target.partition("#") for target in targets if "://" not in target]


def anchors(page):
    return [re.sub(r"[^\w\- ]", "", heading.lower()).replace(" ", "-")
            for heading in re.findall(r"^#+ (.*)", prose(page), re.MULTILINE)]


def broken_links(pages):
    """Those that lead to no file, or to no heading in it."""
    return [f"{page.name}: {name}{mark}{anchor}"
            for page in pages for name, mark, anchor in links(page)
            if not (target := page.parent / name if name else page).exists()
            or anchor and anchor not in anchors(target)]
