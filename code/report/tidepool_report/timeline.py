"""Gathers a timeline's events by arena. manual/observing.md defines the events.

Times are seconds from here on. An event with a missing or absurd field is counted and left out.
So is one of an unknown category, since the format can grow within a version.
"""

from __future__ import annotations

from bisect import bisect_right
from collections import Counter, defaultdict
from dataclasses import dataclass, field
from typing import Any, BinaryIO, Callable, NamedTuple

from .events import EventReader, NotATimeline

VERSION = 1
KINDS = ("minor", "full", "slice", "last slice")
BARRIERS = ("cards", "pages", "rescan")
MOST_LABELS = 200
LARGEST = 2.0**64
SAME_MOMENT = 1e-7  # Sums of times are rounded by less than this.

Event = dict[str, Any]


@dataclass
class Pause:
    start: float
    duration: float
    kind: str
    cause: str
    condemned: float
    survived: float
    promoted: float
    pinned: float
    slowest_phase: str = ""  # Empty if none was recorded.
    slowest_time: float = 0.0
    compacts: bool = False  # Some of what it condemned was old.
    goal: float | None = None


class HeapSample(NamedTuple):
    time: float
    old: float
    young: float
    resident: float


class CensusRow(NamedTuple):
    name: str
    objects: float
    size: float


class Census(NamedTuple):
    time: float
    objects: float
    size: float
    rows: list[CensusRow]
    unlisted: float  # The most bytes that a type can have if it has no row.


@dataclass
class Arena:
    run: int  # Which of the file's joined timelines it belongs to, from 1.
    number: int
    moments: list[float] = field(default_factory=list)  # Of its creation and destruction.
    pauses: list[Pause] = field(default_factory=list)
    heap: list[HeapSample] = field(default_factory=list)
    censuses: list[Census] = field(default_factory=list)
    phase_time: dict[tuple[str, str], float] = field(default_factory=lambda: defaultdict(float))
    scanned: dict[str, float] = field(default_factory=lambda: dict.fromkeys(BARRIERS, 0.0))
    worker_time: dict[int, float] = field(default_factory=lambda: defaultdict(float))
    background_time: float = 0.0  # Summed over the threads that marked beside the program.
    background_marked: float = 0.0
    allocated_before: float = 0.0  # When its record began, as at a fork;
    allocated_after: float = 0.0  # and when that ended.
    goals: list[tuple[float, float | None]] = field(default_factory=list)  # From each time on.
    barrier: str = ""
    barrier_reason: str = ""
    start: float = 0.0
    end: float = 0.0

    @property
    def elapsed(self) -> float:
        return self.end - self.start

    @property
    def allocated(self) -> float:
        return max(0.0, self.allocated_after - self.allocated_before)

    @property
    def pause_goal(self) -> float | None:
        """The last."""
        return self.goals[-1][1] if self.goals else None

    @property
    def pause_total(self) -> float:
        return sum(pause.duration for pause in self.pauses)

    @property
    def longest_pause(self) -> Pause:
        """There is at least one."""
        return max(self.pauses, key=lambda pause: pause.duration)

    def finish(self) -> None:
        """Puts everything in order of time, and finds the bounds."""
        self.pauses.sort(key=lambda pause: pause.start)
        self.heap.sort()
        self.censuses.sort()
        # A new goal is recorded at the end of the first pause that had it.
        self.goals.sort(key=lambda change: change[0])
        changes = [time - SAME_MOMENT for time, _ in self.goals]
        for pause in self.pauses:
            if known := bisect_right(changes, pause.start + pause.duration):
                pause.goal = self.goals[known - 1][1]
        times = self.moments + [census.time for census in self.censuses]
        times += [sample.time for sample in self.heap[:1] + self.heap[-1:]]
        if self.pauses:
            times += [self.pauses[0].start, max(p.start + p.duration for p in self.pauses)]
        self.start, self.end = min(times, default=0.0), max(times, default=0.0)


@dataclass
class Timeline:
    arenas: list[Arena]
    labels: dict[str, str]  # The first few names, by address.
    runs: int  # How many timelines were joined to make the file.
    events: int
    complete: bool
    damaged: int
    garbled: bool
    stray: bool
    unknown: Counter[str]  # Events that were left out, by category.

    def title_of(self, arena: Arena) -> str:
        """Empty for the only arena of the only run."""
        parts = [f"run {arena.run}"] if self.runs > 1 else []
        if sum(other.run == arena.run for other in self.arenas) > 1:
            parts.append(f"arena {arena.number}")
        return ", ".join(parts).capitalize()


def amount(value: Any) -> float:
    """A count, size or time from the file. Raises TypeError or ValueError for anything else."""
    if not 0 <= value < LARGEST:
        raise ValueError(value)
    return float(value)


def words(value: Any) -> str:
    """Text from the file. Raises TypeError for anything else."""
    if not isinstance(value, str):
        raise TypeError(value)
    return value


def seconds(microseconds: Any) -> float:
    return amount(microseconds) * 1e-6


class Gatherer:
    """Has a method for each category of event."""

    TRACKS_PER_ARENA = 1000

    def __init__(self) -> None:
        self.arenas: dict[tuple[int, Any, int], Arena] = {}
        self.labels: dict[str, str] = {}
        self.runs = 0
        # The latest run of each process. Two runs can have one process ID, as in containers.
        self._run_of: dict[Any, int] = {}

    def arena_of(self, event: Event) -> Arena:
        process, number = event["pid"], event["tid"] // self.TRACKS_PER_ARENA
        key = self._run_of.get(process, self.runs or 1), process, number
        arena = self.arenas.get(key)
        if arena is None:
            amount(process)
            arena = self.arenas[key] = Arena(key[0], int(amount(number)))
        return arena

    def metadata(self, event: Event) -> None:
        if event["name"] != "tidepool_timeline":
            return
        version = event["args"]["version"]
        if not isinstance(version, (int, float)):
            raise NotATimeline(f"is damaged: its version, {version!r:.20}, is not a number")
        if version != VERSION:
            raise NotATimeline(
                f"is a timeline of version {version!r:.20}, and this tidepool-report reads "
                f"version {VERSION}; use the one installed with the library that wrote it")
        self.runs += 1
        self._run_of[event.get("pid")] = self.runs

    def arena(self, event: Event) -> None:
        arena, args = self.arena_of(event), event.get("args", {})
        arena.moments.append(seconds(event["ts"]))
        allocated = amount(args.get("allocated", 0))
        arena.allocated_after = max(arena.allocated_after, allocated)
        if event.get("name") == "begin":
            arena.allocated_before = allocated

    def policy(self, event: Event) -> None:
        arena, args = self.arena_of(event), event["args"]
        arena.barrier, arena.barrier_reason = words(args["barrier"]), words(args["reason"])
        goal = args.get("pause_goal")
        arena.goals.append((seconds(event["ts"]), None if goal is None else seconds(goal)))

    def pause(self, event: Event) -> None:
        arena, get = self.arena_of(event), event["args"].get
        kind = KINDS[KINDS.index(event["name"])]
        pause = Pause(seconds(event["ts"]), seconds(event["dur"]), kind, words(get("cause", "")),
                      amount(get("condemned", 0)), amount(get("survived", 0)),
                      amount(get("promoted", 0)), amount(get("pinned", 0)))
        for barrier in BARRIERS:
            if scanned := get(barrier):
                arena.scanned[barrier] += amount(scanned)
        arena.allocated_after = max(arena.allocated_after, amount(get("allocated", 0)))
        arena.pauses.append(pause)

    def phase(self, event: Event) -> None:
        """A phase follows its pause in the file."""
        arena = self.arena_of(event)
        pause, name, duration = arena.pauses[-1], words(event["name"]), seconds(event["dur"])
        arena.phase_time[pause.kind, name] += duration
        pause.compacts |= name == "compact"
        if duration > pause.slowest_time:
            pause.slowest_phase, pause.slowest_time = name, duration

    def worker(self, event: Event) -> None:
        duration = seconds(event["dur"])
        self.arena_of(event).worker_time[event["tid"]] += duration

    def background(self, event: Event) -> None:
        busy, marked = seconds(event["args"]["busy"]), amount(event["args"]["marked"])
        arena = self.arena_of(event)
        arena.background_time += busy
        arena.background_marked += marked

    def heap(self, event: Event) -> None:
        args = event["args"]
        old, young = amount(args["old"]), amount(args["young"])
        resident = old + young + amount(args.get("manual", 0)) + amount(args.get("other", 0))
        self.arena_of(event).heap.append(HeapSample(seconds(event["ts"]), old, young, resident))

    def census(self, event: Event) -> None:
        """Types are known by name alone, so those that share one are added up."""
        args = event["args"]
        named: dict[str, CensusRow] = {}
        for row in args["types"]:
            name = words(row["name"])
            _, objects, size = named.get(name, CensusRow(name, 0.0, 0.0))
            named[name] = CensusRow(name, objects + amount(row["objects"]),
                                    size + amount(row["bytes"]))
        rows = sorted(named.values(), key=lambda row: -row.size)
        total = amount(args["bytes"])
        unlisted = min([total - sum(row.size for row in rows), *(row.size for row in rows)])
        census = Census(seconds(event["ts"]), amount(args["objects"]), total, rows,
                        max(0.0, unlisted))
        self.arena_of(event).censuses.append(census)

    def label(self, event: Event) -> None:
        address, name = words(event["args"]["address"]), words(event["args"]["label"])
        if address in self.labels or len(self.labels) < MOST_LABELS:
            self.labels[address] = name


def read_timeline(stream: BinaryIO) -> Timeline:
    """Raises NotATimeline for a file of another kind, and OSError if reading fails."""
    reader, gatherer = EventReader(stream), Gatherer()
    handlers: dict[str | None, Callable[[Event], None]] = {
        None: gatherer.metadata, "__metadata": gatherer.metadata, "arena": gatherer.arena,
        "policy": gatherer.policy, "pause": gatherer.pause, "phase": gatherer.phase,
        "worker": gatherer.worker, "heap": gatherer.heap, "census": gatherer.census,
        "background": gatherer.background, "label": gatherer.label, "intern": lambda event: None,
    }
    count = malformed = 0
    unknown: Counter[str] = Counter()
    for event in reader:
        count += 1
        try:
            handler = handlers.get(event.get("cat"))
            if handler is not None:
                handler(event)
            else:
                unknown[words(event["cat"])] += 1
        except (AttributeError, LookupError, TypeError, ValueError, OverflowError):
            malformed += 1

    if gatherer.runs == 0:
        if count == 0 and not reader.complete:
            raise NotATimeline("is not a Tidepool timeline, or is cut off before its first event")
        raise NotATimeline("is not a Tidepool timeline: it has no tidepool_timeline event")
    arenas = list(gatherer.arenas.values())
    for arena in arenas:
        arena.finish()
    return Timeline(arenas, gatherer.labels, gatherer.runs, count, reader.complete,
                    reader.damaged + malformed, reader.garbled, reader.stray, unknown)
