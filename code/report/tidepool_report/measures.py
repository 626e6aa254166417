"""Figures worked out from an arena's events. Each takes time in step with the number of pauses."""

from __future__ import annotations

import math
from bisect import bisect_right
from itertools import accumulate
from typing import Sequence

from .timeline import Arena, CensusRow, Pause

MOST_WINDOWS = 5000  # Places at which to try a window of each width.


def percentile(ordered: Sequence[float], fraction: float) -> float:
    """The least value that is no smaller than that fraction of them. There is at least one."""
    return ordered[max(0, math.ceil(fraction * len(ordered) - 1e-9) - 1)]


def survival(pauses: Sequence[Pause]) -> float | None:
    """The fraction of the bytes condemned that survived, if any were condemned."""
    condemned = sum(pause.condemned for pause in pauses)
    return min(1.0, sum(pause.survived for pause in pauses) / condemned) if condemned else None


def phase_totals(arena: Arena) -> dict[str, float]:
    """Time by phase, over all kinds of pause, longest first."""
    totals: dict[str, float] = {}
    for (_, phase), time in arena.phase_time.items():
        totals[phase] = totals.get(phase, 0.0) + time
    return dict(sorted(totals.items(), key=lambda item: -item[1]))


def census_growth(arena: Arena) -> dict[CensusRow, float]:
    """For each row of the last census, the bytes gained since the first; empty without two.

    A census lists only its largest types. For one that the first left out, this is a lower bound.
    """
    if len(arena.censuses) < 2:
        return {}
    first, last = arena.censuses[0], arena.censuses[-1]
    before = {row.name: row.size for row in first.rows}
    return {row: row.size - before.get(row.name, first.unlisted) for row in last.rows}


class Utilization:
    """The share of time left to the client, the mutator, over any interval of an arena's life."""

    def __init__(self, arena: Arena) -> None:
        self._arena = arena
        self._starts = [pause.start for pause in arena.pauses]
        self._paused_before = [0.0, *accumulate(pause.duration for pause in arena.pauses)]
        # The worst window touches a pause at one end. With very many pauses, only the longest
        # of each group of neighbours is tried, which can miss the worst by a little.
        group = max(1, math.ceil(len(arena.pauses) / MOST_WINDOWS))
        self._anchors = [max(arena.pauses[first:first + group], key=lambda pause: pause.duration)
                         for first in range(0, len(arena.pauses), group)]

    def _paused_until(self, time: float) -> float:
        index = bisect_right(self._starts, time) - 1
        if index < 0:
            return 0.0
        pause = self._arena.pauses[index]
        return self._paused_before[index] + min(pause.duration, time - pause.start)

    def during(self, start: float, width: float) -> float:
        paused = self._paused_until(start + width) - self._paused_until(start)
        return min(1.0, max(0.0, 1.0 - paused / width))

    def minimum(self, width: float) -> float:
        """The least utilization in any window of that width."""
        first, last = self._arena.start, self._arena.end - width
        return min((self.during(max(first, min(start, last)), width)
                    for pause in self._anchors
                    for start in (pause.start, pause.start + pause.duration - width)), default=1.0)
