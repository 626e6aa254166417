"""Draws charts as inline SVG.

Marks that fall on the same few pixels are drawn once, so a chart's size is bounded by its area
and not by the amount of data. Colours come from the page's style sheet, by class.
"""

from __future__ import annotations

import math
from html import escape
from typing import Callable, Iterable

Point = tuple[float, float]

LEFT, RIGHT, TOP, BOTTOM = 62, 22, 10, 24
DOT_SPACING = 3


class Axis:
    """Maps a range of values onto 0 to 1, and knows its round values."""

    def __init__(self, low: float, high: float, ticks: list[float],
                 name: Callable[[float], str], logarithmic: bool = False) -> None:
        self.low, self.high, self.ticks, self.name = low, high, ticks, name
        self._logarithmic = logarithmic
        self._extent = math.log(high / low) if logarithmic else high - low

    def place(self, value: float) -> float:
        if value <= self.low:
            return 0.0
        offset = math.log(value / self.low) if self._logarithmic else value - self.low
        return min(1.0, offset / self._extent)


def round_step(least: float) -> float:
    power = 10.0 ** math.floor(math.log10(least))
    return next(power * factor for factor in (1, 2, 5, 10, 20) if power * factor >= least)


def linear_axis(high: float, step: float, name: Callable[[float], str]) -> Axis:
    return Axis(0, high, [step * i for i in range(int(high / step + 1e-9) + 1)], name)


def logarithmic_axis(low: float, high: float, name: Callable[[float], str]) -> Axis:
    """Runs between powers of ten. `low` is above 0."""
    first = math.floor(math.log10(low))
    last = max(first + 1, math.ceil(math.log10(high)))
    ticks = [10.0**power for power in range(first, last + 1)]
    return Axis(ticks[0], ticks[-1], ticks, name, logarithmic=True)


class Chart:
    def __init__(self, description: str, across: Axis, up: Axis, width: int, height: int) -> None:
        self._description, self._across, self._up = description, across, up
        self._width, self._height = width, height
        self._marks: list[str] = []
        self._legend: list[str] = []

    def _x(self, value: float) -> int:
        return round(LEFT + self._across.place(value) * (self._width - LEFT - RIGHT))

    def _y(self, value: float) -> int:
        return round(self._height - BOTTOM - self._up.place(value) * (self._height - TOP - BOTTOM))

    def _outline(self, points: Iterable[Point]) -> list[tuple[int, int]]:
        """For each column of pixels, its highest and lowest points, in the order they came."""
        columns: dict[int, list[float]] = {}
        for across, up in points:
            columns.setdefault(self._x(across), []).append(up)
        return [(x, self._y(up)) for x, values in columns.items()
                for up in sorted({min(values), max(values)}, key=values.index)]

    def _add(self, shape: str, colour: str, name: str, path: str) -> None:
        if not path:
            return
        self._marks.append(f'<path class="{shape} {colour}" d="{path}"/>')
        if name:
            self._legend.append(f'<span><i class="{colour}"></i>{escape(name)}</span>')

    def line(self, points: Iterable[Point], colour: str, name: str = "") -> None:
        path = " ".join(f"{x},{y}" for x, y in self._outline(points))
        self._add("line", colour, name, path and "M" + path)

    def area(self, points: Iterable[Point], colour: str, name: str = "") -> None:
        outline, floor = self._outline(points), self._height - BOTTOM
        if outline:
            path = " ".join(f"{x},{y}" for x, y in outline)
            self._add("area", colour, name, f"M{outline[0][0]},{floor} {path}V{floor}z")

    def dots(self, points: Iterable[Point], colour: str, name: str = "") -> None:
        cells = {}
        for across, up in points:
            x, y = self._x(across), self._y(up)
            cells[x // DOT_SPACING, y // DOT_SPACING] = x, y
        self._add("dots", colour, name, "".join(f"M{x},{y}h0" for x, y in cells.values()))

    def bars(self, boxes: Iterable[tuple[float, float, float, float]], colour: str,
             name: str = "") -> None:
        """Each box is left, right, bottom and top. Even the least is tall enough to see."""
        path = ""
        for left, right, bottom, top in boxes:
            y = self._y(bottom)
            path += (f"M{self._x(left)},{y}V{min(self._y(top), y - 2)}"
                     f"H{self._x(right) - 1}V{y}z")
        self._add("bars", colour, name, path)

    def rule(self, value: float, name: str) -> None:
        """A dashed level, if it lies within the chart."""
        if self._up.low <= value <= self._up.high:
            self._add("rule", "grey", name, f"M{LEFT},{self._y(value)}H{self._width - RIGHT}")

    def html(self) -> str:
        parts = [f'<svg viewBox="0 0 {self._width} {self._height}" role="img" '
                 f'aria-label="{escape(self._description)}">']
        for tick in self._up.ticks:
            y = self._y(tick)
            parts.append(f'<path class="grid" d="M{LEFT},{y}H{self._width - RIGHT}"/>'
                         f'<text x="{LEFT - 8}" y="{y + 4}" text-anchor="end">'
                         f"{escape(self._up.name(tick))}</text>")
        for tick in self._across.ticks:
            x = self._x(tick)
            parts.append(f'<path class="grid" d="M{x},{self._height - BOTTOM}v5"/>'
                         f'<text x="{x}" y="{self._height - 6}" text-anchor="middle">'
                         f"{escape(self._across.name(tick))}</text>")
        legend = f'<div class="legend">{"".join(self._legend)}</div>'
        return legend + "".join(parts + self._marks) + "</svg>"
