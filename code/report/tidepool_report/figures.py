"""The charts of one arena. Each function returns HTML, with time counted from the arena's start."""

from __future__ import annotations

import math
from collections import Counter

from . import units
from .charts import Axis, Chart, Point, linear_axis, logarithmic_axis, round_step
from .measures import Utilization
from .timeline import KINDS, Arena

WIDE, NARROW, HEIGHT = 912, 402, 166
KIND_COLOURS = dict(zip(KINDS, ("blue", "red", "green", "amber")))
SHORTEST = 1e-6  # Anything quicker is drawn as this.
BINS_PER_DECADE = 6
UTILIZATION_STEPS = 100
WINDOW_WIDTHS = 40


def time_axis(arena: Arena, ticks: int) -> Axis:
    elapsed = max(arena.elapsed, SHORTEST)
    return linear_axis(elapsed, round_step(elapsed / ticks), units.duration)


def share_axis() -> Axis:
    return linear_axis(1.0, 0.25, units.share)


def pause_axis(arena: Arena) -> Axis:
    durations = [pause.duration for pause in arena.pauses]
    return logarithmic_axis(max(SHORTEST, min(durations)), max(SHORTEST, max(durations)),
                            units.duration)


def heap_size(arena: Arena) -> str:
    """The heap is sampled after each pause. What the pause freed gives its size just before."""
    in_use: list[Point] = []
    pauses = iter(arena.pauses)
    pause = next(pauses, None)
    for sample in arena.heap:
        after = sample.old + sample.young
        while pause is not None and pause.start < sample.time:
            freed = max(0.0, pause.condemned - pause.survived)
            in_use.append((pause.start - arena.start, after + freed))
            pause = next(pauses, None)
        in_use.append((sample.time - arena.start, after))

    highest = max(1024.0, max(s.resident for s in arena.heap), max(size for _, size in in_use))
    step = 2.0 ** math.ceil(math.log2(highest / 6))
    up = linear_axis(step * math.ceil(highest / step), step, units.size)
    chart = Chart("Heap size over time", time_axis(arena, 10), up, WIDE, HEIGHT)
    chart.area(in_use, "pale", "in use")
    chart.area(((s.time - arena.start, s.old) for s in arena.heap), "blue", "of which old")
    chart.line(((s.time - arena.start, s.resident) for s in arena.heap), "amber", "resident")
    return chart.html()


def pauses_over_time(arena: Arena) -> str:
    chart = Chart("Each pause, by time and length", time_axis(arena, 10), pause_axis(arena),
                  WIDE, HEIGHT)
    for kind, colour in KIND_COLOURS.items():
        chart.dots(((pause.start - arena.start, pause.duration)
                    for pause in arena.pauses if pause.kind == kind), colour, kind)
    if arena.pause_goal:
        chart.rule(arena.pause_goal, f"goal, {units.duration(arena.pause_goal)}")
    return chart.html()


def pause_distribution(arena: Arena) -> str:
    counts = Counter(
        (pause.kind, math.floor(math.log10(max(SHORTEST, pause.duration)) * BINS_PER_DECADE))
        for pause in arena.pauses)
    heights: Counter[int] = Counter()
    boxes: dict[str, list[tuple[float, float, float, float]]] = {kind: [] for kind in KINDS}
    for kind, index in sorted(counts, key=lambda key: KINDS.index(key[0])):
        bottom = heights[index]
        heights[index] += counts[kind, index]
        boxes[kind].append((10 ** (index / BINS_PER_DECADE), 10 ** ((index + 1) / BINS_PER_DECADE),
                            bottom, heights[index]))

    tallest = max(heights.values())
    step = round_step(max(1.0, tallest / 5))
    up = linear_axis(step * math.ceil(tallest / step), step, lambda count: f"{count:,.0f}")
    chart = Chart("The number of pauses of each length", pause_axis(arena), up, NARROW, HEIGHT)
    for kind, colour in KIND_COLOURS.items():
        chart.bars(boxes[kind], colour, kind)
    return chart.html()


def survival_rates(arena: Arena) -> str:
    chart = Chart("The share of condemned bytes that survived each collection",
                  time_axis(arena, 6), share_axis(), NARROW, HEIGHT)
    for kind, colour in KIND_COLOURS.items():
        chart.dots(((pause.start - arena.start, pause.survived / pause.condemned)
                    for pause in arena.pauses if pause.kind == kind and pause.condemned),
                   colour, kind)
    return chart.html()


def utilization_over_time(arena: Arena, utilization: Utilization) -> str:
    # A step should span several pauses, or the chart only repeats where they are.
    steps = max(10, min(UTILIZATION_STEPS, len(arena.pauses) // 3))
    width = max(arena.elapsed, SHORTEST) / steps
    points: list[Point] = []
    for step in range(steps):
        level = utilization.during(arena.start + step * width, width)
        points += [(step * width, level), ((step + 1) * width, level)]
    chart = Chart("Mutator utilization over time", time_axis(arena, 6), share_axis(),
                  NARROW, HEIGHT)
    chart.area(points, "green", f"the program's share of each {units.duration(width)}")
    return chart.html()


def minimum_utilization(arena: Arena, utilization: Utilization) -> str:
    widest = max(arena.elapsed, SHORTEST)
    longest = max(SHORTEST, max(pause.duration for pause in arena.pauses))
    across = logarithmic_axis(longest / 2, widest, units.duration)
    widths = {across.low * (widest / across.low) ** (step / WINDOW_WIDTHS)
              for step in range(WINDOW_WIDTHS + 1)}
    chart = Chart("Minimum mutator utilization, by width of window", across, share_axis(),
                  NARROW, HEIGHT)
    chart.line(((width, utilization.minimum(width)) for width in sorted(widths | {longest})),
               "green", "the program's share of the worst window of each width")
    return chart.html()
