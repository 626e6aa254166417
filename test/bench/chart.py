#!/usr/bin/env python3
"""Draws the output of `run.py --json` as an SVG chart of speeds against Boehm's collector."""

import argparse
import json
import math
from pathlib import Path

SERIES = {"drop-in": "#1f77b4", "cooperative": "#2ca02c", "described": "#9467bd",
          "fastest-jvm": "#ff7f0e"}
LEFT, TOP, WIDTH, BAR, GAP = 100, 64, 560, 9, 10
TICKS = (0.5, 1, 2, 4, 8, 16)


def place(ratio: float) -> float:
    """The scale is logarithmic, so that twice as fast and half as fast look alike."""
    bounded = min(max(ratio, TICKS[0]), TICKS[-1])
    return LEFT + WIDTH * math.log(bounded / TICKS[0]) / math.log(TICKS[-1] / TICKS[0])


def text(x: float, y: float, words: str, anchor: str = "start", size: int = 12) -> str:
    return f'<text x="{x:.0f}" y="{y:.0f}" text-anchor="{anchor}" font-size="{size}">{words}</text>'


def box(x: float, y: float, width: float, colour: str) -> str:
    return f'<rect x="{x:.0f}" y="{y:.0f}" width="{width:.0f}" height="{BAR - 1}" fill="{colour}"/>'


def draw(table: dict[str, dict[str, dict[str, float]]]) -> str:
    row_height = len(SERIES) * BAR + GAP
    bottom = TOP + row_height * len(table)
    parts = [f'<svg xmlns="http://www.w3.org/2000/svg" width="{LEFT + WIDTH + 40}" '
             f'height="{bottom + 24}" font-family="sans-serif">',
             '<rect width="100%" height="100%" fill="white"/>',
             text(LEFT, 20, "Speed, as a multiple of Boehm's", size=15)]
    for index, (heap, colour) in enumerate(SERIES.items()):
        parts += [box(LEFT + 120 * index, 35, 14, colour), text(LEFT + 120 * index + 20, 43, heap)]
    for tick in TICKS:
        colour = "#444" if tick == 1 else "#ddd"
        parts += [f'<path d="M{place(tick):.0f} {TOP - 6}V{bottom}" stroke="{colour}"/>',
                  text(place(tick), bottom + 16, f"{tick:g}x", "middle")]
    for row, (workload, results) in enumerate(table.items()):
        top = TOP + row * row_height
        parts.append(text(LEFT - 8, top + 2 * BAR + 3, workload, "end"))
        for index, (heap, colour) in enumerate(SERIES.items()):
            if heap in results:
                ratio = results["boehm"]["seconds"] / results[heap]["seconds"]
                start, end = sorted((place(1), place(ratio)))
                parts += [box(start, top + index * BAR, end - start, colour),
                          text(end + 4, top + index * BAR + 8, f"{ratio:.1f}", size=9)]
    return "\n".join([*parts, "</svg>\n"])


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("figures", type=Path, help="from a run that included the heap boehm")
    parser.add_argument("chart", type=Path)
    args = parser.parse_args()
    args.chart.write_text(draw(json.loads(args.figures.read_text())))


if __name__ == "__main__":
    main()
