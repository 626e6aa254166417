#!/usr/bin/env python3
"""Runs built workloads at several headrooms, and draws their time against their memory as SVG."""

import argparse
import os
import subprocess
from pathlib import Path

from chart import text

HEADROOMS = (0.25, 0.5, 1.0, 2.0, 4.0)
COLOURS = ("#1f77b4", "#2ca02c", "#ff7f0e", "#9467bd")
LEFT, TOP, WIDTH, HEIGHT = 60, 50, 560, 300
MOST_MEMORY, MOST_TIME = 2.5, 2.5

Point = tuple[float, float]


def measure(program: Path, runs: int) -> list[Point]:
    """The peak memory and the time of the fastest run, as multiples of those at headroom 1."""
    def run(headroom: float) -> Point:
        settings = os.environ | {"TIDEPOOL": f"headroom={headroom}"}
        _, seconds, mib, *_ = subprocess.check_output([program], env=settings, text=True).split()
        return float(mib), float(seconds)

    rounds = [[run(headroom) for headroom in HEADROOMS] for _ in range(runs)]
    best = [min((results[index] for results in rounds), key=lambda result: result[1])
            for index in range(len(HEADROOMS))]
    usual_mib, usual_seconds = best[HEADROOMS.index(1)]
    return [(mib / usual_mib, seconds / usual_seconds) for mib, seconds in best]


def place(memory: float, time: float) -> Point:
    return (LEFT + WIDTH * min(memory / MOST_MEMORY, 1),
            TOP + HEIGHT * (1 - min(time / MOST_TIME, 1)))


def draw(curves: dict[str, list[Point]]) -> str:
    parts = [f'<svg xmlns="http://www.w3.org/2000/svg" width="{LEFT + WIDTH + 30}" '
             f'height="{TOP + HEIGHT + 45}" font-family="sans-serif">',
             '<rect width="100%" height="100%" fill="white"/>',
             text(LEFT, 20, "Time against peak memory, at headrooms from 0.25 to 4", size=15),
             text(LEFT - 8, TOP - 14, "time", "end"),
             text(LEFT + WIDTH, TOP + HEIGHT + 36, "peak memory", "end")]
    for tick in (0.0, 0.5, 1.0, 1.5, 2.0, 2.5):
        x, y = place(tick, tick)
        colour = "#444" if tick == 1 else "#ddd"
        parts += [f'<path d="M{x:.0f} {TOP}v{HEIGHT}M{LEFT} {y:.0f}h{WIDTH}" stroke="{colour}"/>',
                  text(x, TOP + HEIGHT + 18, f"{tick:g}x", "middle"),
                  text(LEFT - 8, y + 4, f"{tick:g}x", "end")]
    for row, ((name, points), colour) in enumerate(zip(curves.items(), COLOURS)):
        places = [place(*point) for point in points]
        line = " ".join(f"{x:.0f},{y:.0f}" for x, y in places)
        parts += [f'<g fill="{colour}">',
                  f'<polyline points="{line}" fill="none" stroke="{colour}" stroke-width="2"/>',
                  text(LEFT + WIDTH - 10, TOP + 20 + 18 * row, name, "end", 13)]
        for (x, y), headroom in zip(places, HEADROOMS):
            parts += [f'<circle cx="{x:.0f}" cy="{y:.0f}" r="3"/>',
                      text(x + 5, y - 5, f"{headroom:g}", size=9)]
        parts.append("</g>")
    return "\n".join([*parts, "</svg>\n"])


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("chart", type=Path)
    parser.add_argument("programs", type=Path, nargs="+", help="up to four")
    parser.add_argument("--runs", type=int, default=2)
    args = parser.parse_args()
    if len(args.programs) > len(COLOURS):
        parser.error("too many programs")
    curves = {program.name.split(".")[0]: measure(program.resolve(), args.runs)
              for program in args.programs}
    args.chart.write_text(draw(curves))


if __name__ == "__main__":
    main()
