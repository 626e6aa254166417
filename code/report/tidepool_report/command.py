"""The command line of tidepool-report."""

from __future__ import annotations

import argparse
import gc
import sys
from pathlib import Path

from .events import NotATimeline
from .page import notices, render
from .timeline import VERSION, Timeline, read_timeline

STANDARD = Path("-")


def parse_arguments() -> argparse.Namespace:
    parser = argparse.ArgumentParser(
        prog="tidepool-report",
        description="Make one self-contained HTML page from a Tidepool timeline.",
        epilog="To record a timeline, run a program with TIDEPOOL=trace=FILE in its environment.")
    parser.add_argument("file", metavar="FILE", type=Path,
                        help="the timeline, perhaps gzipped; - for standard input")
    parser.add_argument("-o", "--output", metavar="PAGE", type=Path,
                        help="where to write the page; - for standard output (default: FILE with "
                             "the suffix .html)")
    parser.add_argument("--version", action="version",
                        version=f"%(prog)s, for timelines of version {VERSION}")
    return parser.parse_args()


def default_output(source: Path) -> Path:
    """Replaces only the usual suffixes: gc.json.4242, a child's file, must not become gc.json's."""
    if source == STANDARD:
        return STANDARD
    if source.suffix == ".gz":
        source = source.with_suffix("")
    if source.suffix in (".json", ".log", ".trace"):
        return source.with_suffix(".html")
    return source.with_name(source.name + ".html")


def load(source: Path) -> Timeline:
    if source == STANDARD:
        return read_timeline(sys.stdin.buffer)
    with source.open("rb") as stream:
        return read_timeline(stream)


def complain(message: str) -> None:
    print(f"tidepool-report: {message}", file=sys.stderr)


def main() -> int:
    arguments = parse_arguments()
    source: Path = arguments.file
    name = "standard input" if source == STANDARD else str(source)
    gc.disable()  # Millions of records and no cycles: Python's own collector would only cost time.
    try:
        timeline = load(source)
    except NotATimeline as error:
        complain(f"{name} {error}. Record a timeline with TIDEPOOL=trace=FILE.")
        return 1
    except OSError as error:
        complain(f"cannot read {name}: {error.strerror}.")
        return 1

    for notice in notices(timeline):
        complain(f"{name}: {notice}")
    page = render(timeline, Path(name).name).encode("utf-8", "replace")
    output: Path = arguments.output or default_output(source)
    try:
        if output == STANDARD:
            sys.stdout.buffer.write(page)
            sys.stdout.buffer.flush()
        elif source != STANDARD and output.exists() and output.samefile(source):
            complain(f"the page would overwrite the timeline {source}; name another file with -o.")
            return 1
        else:
            output.write_bytes(page)
            print(str(output).encode("utf-8", "replace").decode())
    except OSError as error:
        complain(f"cannot write {output}: {error.strerror}. Name another file with -o.")
        return 1
    return 0
