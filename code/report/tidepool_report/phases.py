"""What the collector does in each phase of a pause, and what to try when that phase is slow."""

from __future__ import annotations

from typing import NamedTuple


class Phase(NamedTuple):
    meaning: str  # Finishes the sentence "The time went on...".
    remedy: str


PHASES = {
    "stop": Phase(
        "waiting for threads to stop",
        "A thread needs a processor in order to stop. Run fewer busy threads, and deregister "
        "those that no longer touch the heap."),
    "harvest": Phase(
        "reading the record of which old objects were written",
        "Store references with MPS_STORE and give the format MPS_KEY_FMT_BARRIER: cards are far "
        "smaller than pages, and need no faults."),
    "condemn": Phase(
        "choosing what to collect",
        "This grows with the memory that is collected at once. Keep less data alive, or allow "
        "longer pauses."),
    "roots": Phase(
        "scanning roots",
        "Every collection scans every root, in one piece. Move big tables into the heap, where a "
        "minor collection can skip the parts that were not written."),
    "written": Phase(
        "scanning the old objects that may refer to young ones",
        "Store references with MPS_STORE and give the format MPS_KEY_FMT_BARRIER, so that only "
        "what was written is scanned. Give it MPS_KEY_FMT_SCAN_PART if it has big vectors."),
    "trace": Phase(
        "marking and copying what is reachable",
        "If the format has huge objects, give it MPS_KEY_FMT_SCAN_PART, so that they can be "
        "scanned in pieces. MPS_KEY_FMT_PARALLEL shares the work among processors."),
    "weakness": Phase(
        "weak references and finalization",
        "Release resources explicitly where you can, and then call mps_definalize. Remove dead "
        "entries from weak tables."),
    "reclaim": Phase(
        "taking back the space of dead objects",
        "Giving memory back to the system is part of this. Keep more of it for reuse, with "
        "mps_arena_spare_set."),
    "compact": Phase(
        "moving old objects out of nearly empty blocks",
        "It follows the death of much old data. Keep objects that will die together in a pool of "
        "their own."),
    "arm": Phase(
        "starting a new record of writes",
        "Store references with MPS_STORE and give the format MPS_KEY_FMT_BARRIER, so that no "
        "pages need protecting."),
}


def describe(name: str) -> Phase:
    """A later library may record a phase that this report has not heard of."""
    return PHASES.get(name, Phase("work that this report does not know",
                                  "Use the tidepool-report that came with the library."))
