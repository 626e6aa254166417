"""Plain advice, each piece from one rule that gives it only when the figures bear it out."""

from __future__ import annotations

from functools import partial
from typing import Callable, NamedTuple

from . import measures, units
from .phases import PHASES, describe
from .timeline import Arena, Pause

NOTICEABLE = 0.05  # Below this share of the run, making pauses cheaper would gain nothing.
ENOUGH_PAUSES = 5  # Fewer show no pattern.
ENOUGH_GROWTH = 1 << 20
# A client that asks for a whole collection at once has waived the pause goal.
WAIVERS = {"collect": "mps_arena_collect", "transform": "mps_transform_apply",
           "freeze": "mps_arena_freeze", "thaw": "mps_arena_thaw"}


class Advice(NamedTuple):
    finding: str
    remedy: str


class Evidence:
    """What the rules share."""

    def __init__(self, arena: Arena) -> None:
        self.arena = arena
        self.paused = arena.pause_total
        self.phases = measures.phase_totals(arena)
        self.costly = (len(arena.pauses) >= ENOUGH_PAUSES and self.paused > 0
                       and self.paused >= NOTICEABLE * arena.elapsed)

    def share_of(self, *phases: str) -> float:
        """The share of the time in pauses that these phases took; 0 if pauses hardly matter."""
        time = sum(self.phases.get(phase, 0.0) for phase in phases)
        return time / self.paused if self.costly else 0.0

    def share_scanning(self, barrier: str) -> float:
        scanned = sum(self.arena.scanned.values())
        return self.share_of("written") * self.arena.scanned[barrier] / scanned if scanned else 0.0


def account_of(pause: Pause) -> str:
    """Says how long a pause took, and which phase took most of that."""
    took = f"took {units.duration(pause.duration)}"
    if not pause.slowest_phase:
        return took
    return (f"{took}, with {units.duration(pause.slowest_time)} in the {pause.slowest_phase} "
            f"phase: {describe(pause.slowest_phase).meaning}")


def overview(arena: Arena) -> str:
    """Where the time went, whether or not that calls for a change. Empty without pauses."""
    totals = measures.phase_totals(arena)
    if not totals or not arena.pause_total:
        return ""
    phase, time = next(iter(totals.items()))
    longest = arena.longest_pause
    return (f"The slowest phase is {phase}, with {units.share(min(1.0, time / arena.pause_total))} "
            f"of the time in pauses. The longest pause ({longest.kind}) {account_of(longest)}.")


def rescanning(evidence: Evidence) -> Advice | None:
    share = evidence.share_scanning("rescan")
    if share < 0.3:
        return None
    return Advice(
        f"{units.share(share)} of the time in pauses goes on rescanning old objects in case they "
        "refer to young ones.",
        "Store references with MPS_STORE and give the format MPS_KEY_FMT_BARRIER, so that only "
        "what was written is scanned. Keep objects without references in an AMCZ or LO pool.")


def page_tracking(evidence: Evidence) -> Advice | None:
    share = evidence.share_scanning("pages") + evidence.share_of("harvest", "arm")
    if share < 0.3 or not evidence.arena.scanned["pages"]:
        return None
    return Advice(
        f"{units.share(share)} of the time in pauses goes on tracking and scanning written pages, "
        "and the program also takes a fault for each.",
        PHASES["harvest"].remedy)


def serial_tracing(evidence: Evidence) -> Advice | None:
    share = evidence.share_of("trace")
    if share < 0.5 or len(evidence.arena.worker_time) > 1:
        return None
    return Advice(
        f"{units.share(share)} of the time in pauses goes on tracing, on one thread.",
        "If there is a processor to spare, and the format's methods may run on several threads at "
        "once, give the format MPS_KEY_FMT_PARALLEL.")


def slow_phase(phase: str, evidence: Evidence) -> Advice | None:
    share = evidence.share_of(phase)
    if share < 0.3:
        return None
    return Advice(f"{units.share(share)} of the time in pauses goes on {PHASES[phase].meaning}.",
                  PHASES[phase].remedy)


def high_survival(evidence: Evidence) -> Advice | None:
    """Judges the second half of the run, since a program starts by building what it will keep."""
    arena = evidence.arena
    halfway = arena.start + arena.elapsed / 2
    minors = [pause for pause in arena.pauses
              if pause.kind == "minor" and not pause.compacts and pause.start >= halfway]
    rate = measures.survival(minors)
    if not evidence.costly or len(minors) < ENOUGH_PAUSES or rate is None or rate < 0.4:
        return None
    return Advice(
        f"{units.share(rate)} of what minor collections condemn survives them, even late in the "
        "run.",
        "Give objects longer to die, with a chain whose first generation has a larger capacity. "
        "Put phases that build temporary data inside a ramp allocation pattern.")


def cause_share(evidence: Evidence, *causes: str) -> tuple[int, float]:
    """How many collections had these causes, and their pauses' share of the run."""
    arena = evidence.arena
    pauses = [pause for pause in arena.pauses if pause.cause in causes]
    count = sum(pause.kind != "slice" and not pause.compacts for pause in pauses)
    return count, sum(pause.duration for pause in pauses) / arena.elapsed if arena.elapsed else 0.0


def requested_collections(evidence: Evidence) -> Advice | None:
    count, share = cause_share(evidence, "collect", "start")
    if count < ENOUGH_PAUSES or share < 0.2:
        return None
    return Advice(
        f"Full collections that the program asked for take {units.share(share)} of the run.",
        "Call mps_arena_collect and mps_arena_start_collect less often. Offer idle time with "
        "mps_arena_step instead.")


def shortage(evidence: Evidence) -> Advice | None:
    count, share = cause_share(evidence, "shortage")
    if count < ENOUGH_PAUSES or share < NOTICEABLE:
        return None
    return Advice(
        f"Memory ran short {count:,} times, and collecting for that took {units.share(share)} of "
        "the run.", "Raise the commit limit, or keep less data alive.")


def stress(evidence: Evidence) -> Advice | None:
    if not any(pause.cause == "stress" for pause in evidence.arena.pauses):
        return None
    return Advice("The run was made with TIDEPOOL=stress, so its times are not typical.",
                  "Record another without it before tuning anything.")


def missed_goal(evidence: Evidence) -> Advice | None:
    late = [pause for pause in evidence.arena.pauses
            if pause.goal and pause.duration > 1.5 * pause.goal and pause.cause not in WAIVERS]
    if not late:
        return None
    worst, longest = max(late, key=lambda pause: pause.duration), evidence.arena.longest_pause
    count = sum(pause.goal == worst.goal for pause in late)
    finding = (f"The pause goal of {units.duration(worst.goal or 0)} was overrun by more than half "
               f"in {units.counted(count, 'pause')}. ")
    if longest.duration > worst.duration:
        reason = (f"{WAIVERS[longest.cause]} waives the goal" if longest.cause in WAIVERS
                  else "the goal was different then")
        finding += (f"That leaves out the longest pause, {units.duration(longest.duration)}, since "
                    f"{reason}. The longest that had to meet it ")
    else:
        finding += "The longest "
    remedy = (describe(worst.slowest_phase).remedy if worst.slowest_phase
              else "The timeline does not have its phases. Record another.")
    return Advice(f"{finding}({worst.kind}) {account_of(worst)}.", remedy)


def many_pins(evidence: Evidence) -> Advice | None:
    pinned = sorted(pause.pinned for pause in evidence.arena.pauses if pause.kind != "slice")
    if len(pinned) < ENOUGH_PAUSES or measures.percentile(pinned, 0.5) < 10000:
        return None
    return Advice(
        f"A typical collection finds {measures.percentile(pinned, 0.5):,.0f} objects pinned, and "
        "cannot free the blocks around them.",
        "Make big roots exact instead of ambiguous, and match each mps_pin with mps_unpin.")


def steady_growth(evidence: Evidence) -> Advice | None:
    """Needs growth at each of the last full collections, the last of them late in the run."""
    arena = evidence.arena
    fulls = [pause for pause in arena.pauses if pause.kind in ("full", "last slice")][-4:]
    if len(fulls) < 4 or fulls[-1].start < arena.start + arena.elapsed / 2:
        return None
    live = [pause.survived for pause in fulls]
    if live[-1] - live[0] < ENOUGH_GROWTH or any(b < 1.1 * a for a, b in zip(live, live[1:])):
        return None
    return Advice(
        f"Live data grew at each of the last full collections, from {units.size(live[0])} to "
        f"{units.size(live[-1])}.",
        "If it should have levelled off, there is a leak: find the type with mps_arena_census, "
        "and what holds it with mps_why_alive.")


def growing_type(evidence: Evidence) -> Advice | None:
    growth = measures.census_growth(evidence.arena)
    if not growth:
        return None
    row = max(growth, key=growth.__getitem__)
    if growth[row] < max(ENOUGH_GROWTH, 0.25 * evidence.arena.censuses[0].size):
        return None
    return Advice(
        f"“{row.name}” grew most between the first census and the last, by "
        f"{units.size(growth[row])}.",
        "If that is a surprise, pass the example in its census entry to mps_why_alive_print.")


RULES: tuple[Callable[[Evidence], Advice | None], ...] = (
    stress, rescanning, page_tracking, shortage, requested_collections,
    *(partial(slow_phase, phase) for phase in ("stop", "roots", "weakness")),
    high_survival, serial_tracing, missed_goal, many_pins, steady_growth, growing_type)


def advise(arena: Arena) -> list[Advice]:
    evidence = Evidence(arena)
    return [advice for rule in RULES if (advice := rule(evidence)) is not None]
