#!/usr/bin/env python3
"""Runs the workloads on several collectors, turn and turn about, and prints the medians."""

import argparse
import json
import os
import shutil
import statistics
import subprocess
import sys
import tempfile
from pathlib import Path
from typing import NamedTuple

HERE = Path(__file__).resolve().parent
CC = os.environ.get("CC", "cc")
STARTUP_RUNS = 11
MPS_CLIENT = '-DHEAP_IMPLEMENTATION="heaps/mps_client.h"'
TUNED_BOEHM = '-DHEAP_IMPLEMENTATION="heaps/boehm.h"'
CONSERVATIVE = '-DHEAP_IMPLEMENTATION="heaps/conservative.h"'
CLIENTS = {
    "drop-in": [MPS_CLIENT],
    "cooperative": [MPS_CLIENT, "-DCOOPERATIVE"],
    "non-moving": [MPS_CLIENT, "-DNON_MOVING"],
    "described": ['-DHEAP_IMPLEMENTATION="heaps/described.h"'],
    "blocks": [CONSERVATIVE],
}
BOEHMS = {"boehm": [TUNED_BOEHM], "roomy": [TUNED_BOEHM], "plain-boehm": [CONSERVATIVE, "-DBOEHM"]}
JVMS = {"hotspot": "Serial", "parallel": "Parallel", "g1": "G1", "zgc": "Z"}
HEAPS = [*CLIENTS, *BOEHMS, *JVMS]
FASTEST_JVM = "fastest-jvm"  # On each workload, where all four were run.
IN_JAVA = {"churn", "trees", "threads", "server", "window", "shuffle", "queue", "table",
           "persistent"}
# Full-width references, and no allocation optimized away: the same work as in C.
JAVA = ["java", "-XX:+UseTransparentHugePages", "-XX:-UseCompressedOops", "-XX:-DoEscapeAnalysis",
        "-Xlog:disable"]


class Result(NamedTuple):
    seconds: float
    mib: float
    stall_ms: float
    cpu: float  # Seconds, on all threads.


def tidepool_flags(prefix: Path) -> list[str]:
    if (prefix / "libmps.a").exists():
        return [f"-I{HERE.parent.parent}/code/include", f"{prefix}/libmps.a"]
    library = next(prefix.glob("lib*/**/libmps.a"), None)
    if library is None:
        sys.exit(f"no libmps.a is built or installed under {prefix}")
    return [f"-I{prefix}/include", str(library)]


def is_available(heap: str) -> bool:
    """Says so if a peer is not installed."""
    if heap in BOEHMS and subprocess.run([CC, "-E", "-"], input=b"#include <gc/gc.h>\n",
                                         capture_output=True).returncode != 0:
        print(f"Leaving out {heap}: install libgc-dev to compare with it.")
        return False
    if heap in JVMS and shutil.which("javac") is None:
        print(f"Leaving out {heap}: install a JDK to compare with it.")
        return False
    return True


def build(source: Path, heap: str, args: argparse.Namespace, out: Path) -> list[str] | None:
    """Returns the command that runs a workload on a heap, or None if there is no such pairing."""
    if heap in JVMS:
        if source.stem not in IN_JAVA or args.scale != 1:
            return None
        if not (out / "HotSpot.class").exists():
            subprocess.run(["javac", "-d", out, HERE / "heaps/HotSpot.java"], check=True)
        return [*JAVA, f"-XX:+Use{JVMS[heap]}GC", "-cp", str(out), "HotSpot", source.stem]
    if heap in BOEHMS:
        flags = [*BOEHMS[heap], "-lgc"]
    else:
        flags = [*CLIENTS[heap], *tidepool_flags(args.prefix)]
    program = out / f"{source.stem}.{heap}"
    subprocess.run([CC, "-O2", "-g", "-fno-strict-aliasing", f"-I{HERE}",
                    source, *flags, "-lpthread", "-lm", "-o", program], check=True)
    return [str(program), str(args.scale)]


def medians(rows: list[list[float]]) -> list[float]:
    return [statistics.median(column) for column in zip(*rows)]


def processor_time() -> float:
    times = os.times()
    return times.children_user + times.children_system


def measure(name: str, commands: dict[str, list[str]], runs: int) -> dict[str, Result]:
    samples: dict[str, list[list[float]]] = {heap: [] for heap in commands}
    checksums: dict[str, str] = {}
    for _ in range(runs):
        for heap, command in commands.items():
            settings = {}
            if heap == "roomy":
                first_peak = next(iter(samples.values()))[-1][1]
                settings["FIRST_HEAP_MIB"] = str(int(0.9 * first_peak))
            before = processor_time()
            done = subprocess.run(command, stdout=subprocess.PIPE, text=True,
                                  env=os.environ | settings)
            if done.returncode != 0:
                sys.exit(f"{name} on {heap} failed with status {done.returncode}")
            checksum, *figures = done.stdout.split()
            checksums[checksum] = heap
            samples[heap].append([*map(float, figures), processor_time() - before])
    if len(checksums) > 1:
        sys.exit(f"{name}: the checksums differ: {checksums}")
    return {heap: Result(*medians(rows)) for heap, rows in samples.items()}


def print_startup(args: argparse.Namespace, out: Path) -> None:
    for heap in args.heaps:
        if command := build(HERE / "startup.c", heap, args, out):
            rows = [[float(figure) for figure in subprocess.check_output(command).split()]
                    for _ in range(STARTUP_RUNS)]
            milliseconds, mib = medians(rows)
            print(f"{heap} starts with 100 objects in {milliseconds:.2f} ms and {mib:.2f} MiB")


def print_row(name: str, row: dict[str, Result], heaps: list[str]) -> None:
    cells = ["{:6.2f} {:5.0f} {:6.1f} {:6.2f}".format(*row[h]) if h in row else "" for h in heaps]
    print(f"{name:11}" + "".join(f" | {cell:26}" for cell in cells), flush=True)


def print_speedups(table: dict[str, dict[str, Result]], heaps: list[str]) -> None:
    for ours in (h for h in heaps if h in CLIENTS):
        for peer in [*(h for h in heaps if h not in CLIENTS), FASTEST_JVM]:
            ratios = {name: row[peer].seconds / row[ours].seconds
                      for name, row in table.items() if peer in row}
            if ratios:
                worst = min(ratios, key=ratios.__getitem__)
                mean = statistics.geometric_mean(ratios.values())
                print(f"{ours} runs at {mean:.2f}x the speed of {peer} (geometric mean); "
                      f"worst is {worst}, at {ratios[worst]:.2f}x")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("prefix", type=Path, help="a build folder, or where Tidepool is installed")
    parser.add_argument("--heaps", nargs="+", choices=HEAPS, default=["drop-in", "boehm"])
    parser.add_argument("--only", nargs="+", metavar="WORKLOAD")
    parser.add_argument("--runs", type=int, default=3)
    parser.add_argument("--scale", type=int, default=1, help="multiplies work and live data")
    parser.add_argument("--workloads", type=Path, default=HERE / "workloads", metavar="DIR")
    parser.add_argument("--keep", type=Path, metavar="DIR", help="build here, for profiling")
    parser.add_argument("--json", type=Path, metavar="FILE")
    args = parser.parse_args()

    sources = {source.stem: source for source in sorted(args.workloads.glob("*.c"))}
    names = args.only or [*sources, "startup"]
    if set(names) - {*sources, "startup"}:
        parser.error("the workloads are " + ", ".join([*sources, "startup"]))
    if args.runs < 1 or args.scale < 1:
        parser.error("--runs and --scale are at least 1")
    args.heaps = [heap for heap in args.heaps if is_available(heap)]
    if args.heaps[:1] == ["roomy"]:
        parser.error("roomy takes its size from the first heap, so it cannot come first")
    table = {}
    print("Each cell: seconds, peak MiB, longest stall in ms, processor seconds.")
    print(f"{'':11}" + "".join(f" | {heap:26}" for heap in args.heaps))
    with tempfile.TemporaryDirectory() as scratch:
        out = args.keep or Path(scratch)
        out.mkdir(parents=True, exist_ok=True)
        for name in (name for name in names if name in sources):
            commands = {heap: command for heap in args.heaps
                        if (command := build(sources[name], heap, args, out))}
            table[name] = measure(name, commands, args.runs)
            print_row(name, table[name], args.heaps)
            if set(JVMS) <= set(commands):
                table[name][FASTEST_JVM] = min(table[name][jvm] for jvm in JVMS)
        print_speedups(table, args.heaps)
        if "startup" in names:
            print_startup(args, out)
    if args.json:
        plain = {name: {h: r._asdict() for h, r in row.items()} for name, row in table.items()}
        args.json.write_text(json.dumps(plain, indent=1))


if __name__ == "__main__":
    main()
