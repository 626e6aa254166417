"""Draws charts as inline SVG.

Marks that fall on the same few pixels are drawn once, so a chart's size is bounded by its area
and not by the amount of data. Colours come from the page's style sheet, by class.

The marks stretch to the room that the page gives them. The labels are placed by percentages
outside that drawing, so they keep their size on any screen.
"""

from __future__ import annotations

import math
from html import escape
from typing import Callable, Iterable

Point = tuple[float, float]

DOT_SPACING = 3
MOST_NARROW_TICKS = 4  # As many labels as fit across a phone.
MOST_MEDIUM_TICKS = 7  # As many as fit across half a page.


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
        return round(self._across.place(value) * self._width)

    def _y(self, value: float) -> int:
        return round((1 - self._up.place(value)) * self._height)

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
        outline, floor = self._outline(points), self._height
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
            self._add("rule", "grey", name, f"M0,{self._y(value)}H{self._width}")

    def _labels(self) -> str:
        """Those of class `spare` are hidden when the chart is too narrow for all."""
        parts = [f'<text x="-8" y="{1 - self._up.place(tick):.1%}" dy="4" text-anchor="end">'
                 f"{escape(self._up.name(tick))}</text>" for tick in self._up.ticks]
        ticks = self._across.ticks
        stride = math.ceil(len(ticks) / MOST_NARROW_TICKS)
        spare = "spare crowded" if len(ticks) > MOST_MEDIUM_TICKS else "spare"
        parts += [f'<text class="{spare if index % stride else ""}" '
                  f'x="{self._across.place(tick):.1%}" y="100%" dy="18" text-anchor="middle">'
                  f"{escape(self._across.name(tick))}</text>" for index, tick in enumerate(ticks)]
        return "".join(parts)

    def html(self) -> str:
        grid = "".join(f"M0,{self._y(tick)}H{self._width}" for tick in self._up.ticks)
        grid += "".join(f"M{self._x(tick)},{self._height}v5" for tick in self._across.ticks)
        return (f'<div class="legend">{" ".join(self._legend)}</div><div class="plot">'
                f'<svg height="{self._height}" role="img" aria-label="{escape(self._description)}">'
                f'<svg viewBox="0 0 {self._width} {self._height}" preserveAspectRatio="none">'
                f'<path class="grid" d="{grid}"/>{"".join(self._marks)}</svg>'
                f"{self._labels()}</svg></div>")
