"""Lays out the page. It has no script and refers to no other file.

Text from the timeline is the client's and may hold anything, so it reaches the page only through
escape(). Every list is cut to a fixed length, so the page stays small whatever the timeline.
"""

from __future__ import annotations

from collections import Counter
from html import escape
from typing import Iterable, NamedTuple, Sequence, Union

from . import figures, measures, units
from .advice import advise, overview
from .phases import describe
from .style import STYLE
from .timeline import KINDS, MOST_LABELS, Arena, Timeline

MOST_ARENAS = 6
MOST_ROWS = 40
LONGEST_TEXT = 600
KIND_MEANINGS = {
    "minor": "A minor pause collects the young objects.",
    "full": "A full pause collects everything at once.",
    "slice": "A slice is part of the marking of a full collection.",
    "last slice": "The last slice ends such a collection.",
}


class Term(NamedTuple):
    """A cell that has an explanation under its name."""

    name: str
    meaning: str


Cell = Union[str, Term, float]  # A float is a fraction, to draw as a bar.


def text(words: str) -> str:
    return escape(words if len(words) <= LONGEST_TEXT else words[:LONGEST_TEXT] + "…")


def cell(heading: str, value: Cell) -> str:
    if isinstance(value, Term):
        return f'<td>{text(value.name)} <span class="faint">{text(value.meaning)}</span></td>'
    if isinstance(value, str):
        return f'<td data-heading="{text(heading)}">{text(value)}</td>'
    return f'<td class="bar"><i style="width:{min(1.0, value):.1%}"></i></td>'


def table(headings: Sequence[str], rows: Iterable[Sequence[Cell]]) -> str:
    head = "".join(f"<th>{text(heading)}</th>" for heading in headings)
    body = "".join(f"<tr>{''.join(map(cell, headings, row))}</tr>\n" for row in rows)
    return f"<table><thead><tr>{head}</tr></thead>\n{body}</table>"


def section(title: str, *parts: str) -> str:
    return f"<section><h3>{text(title)}</h3>\n{''.join(parts)}</section>\n"


def pair(left: str, right: str) -> str:
    return f'<div class="pair">{left}{right}</div>\n'


def remark(words: str) -> str:
    return f'<p class="faint">{text(words)}</p>'


def headline(arena: Arena) -> str:
    facts = {"Run time": units.duration(arena.elapsed)}
    if arena.pauses and arena.elapsed:
        facts["In pauses"] = units.share(min(1.0, arena.pause_total / arena.elapsed))
        facts["Longest pause"] = units.duration(arena.longest_pause.duration)
    if arena.background_time:
        facts["In the background"] = units.duration(arena.background_time)
    facts["Allocated"] = units.size(arena.allocated)
    facts["Promoted"] = units.size(sum(pause.promoted for pause in arena.pauses))
    if arena.heap:
        facts["Peak resident"] = units.size(max(sample.resident for sample in arena.heap))
    tiles = "".join(f"<div><dt>{name}</dt><dd>{value}</dd></div>" for name, value in facts.items())
    return f"<dl>{tiles}</dl>\n"


def pause_table(arena: Arena) -> str:
    groups = {kind: [pause for pause in arena.pauses if pause.kind == kind] for kind in KINDS}
    rows = []
    for name, pauses in {**groups, "all": arena.pauses}.items():
        if pauses:
            times = sorted(pause.duration for pause in pauses)
            rate = measures.survival(pauses)
            rows.append([name, f"{len(times):,}", units.duration(sum(times)),
                         *(units.duration(measures.percentile(times, fraction))
                           for fraction in (0.5, 0.9, 0.99, 1.0)),
                         "" if rate is None else units.share(rate)])
    causes = Counter(pause.cause for pause in arena.pauses).most_common(12)
    kinds = " ".join(KIND_MEANINGS[kind] for kind in KINDS if groups[kind])
    return (table(["Kind", "Pauses", "Total", "Median", "90%", "99%", "Longest", "Survived"], rows)
            + remark(kinds)
            + remark("By cause: " + ", ".join(f"{name} {count:,}" for name, count in causes) + "."))


def phase_table(arena: Arena) -> str:
    totals = measures.phase_totals(arena)
    kinds = [kind for kind in KINDS if any(key[0] == kind for key in arena.phase_time)]
    whole = max(arena.pause_total, sum(totals.values())) or 1.0
    rows: list[list[Cell]] = [
        [Term(phase, describe(phase).meaning),
         *(units.duration(arena.phase_time.get((kind, phase), 0.0)) for kind in kinds),
         units.share(time / whole), time / whole]
        for phase, time in list(totals.items())[:MOST_ROWS]]
    result = table(["Phase", *kinds, "Share", ""], rows)
    scanned = [f"{units.size(size)} by {means}" for means, size in arena.scanned.items() if size]
    if scanned:
        result += remark(f"Old objects scanned for young references: {', '.join(scanned)}.")
    if arena.barrier:
        result += remark(f"Barrier at the end: {arena.barrier} ({arena.barrier_reason}).")
    if len(arena.worker_time) > 1:
        busy = ", ".join(units.duration(time) for _, time in sorted(arena.worker_time.items()))
        result += remark(f"Time that each tracing thread was busy: {busy}.")
    if arena.background_time:
        result += remark(f"Outside the pauses, other threads marked "
                         f"{units.size(arena.background_marked)} in "
                         f"{units.duration(arena.background_time)} of processor time.")
    return result


def census_table(arena: Arena) -> str:
    census, growth = arena.censuses[-1], measures.census_growth(arena)
    first = arena.censuses[0]
    listed = {row.name for row in first.rows}
    rows: list[list[Cell]] = []
    for row in census.rows[:MOST_ROWS]:
        bound = "at least " if first.unlisted and row.name not in listed else ""
        change = [bound + units.size_change(growth[row])] if growth else []
        rows.append([row.name, f"{row.objects:,.0f}", units.size(row.size), *change,
                     row.size / (census.size or 1.0)])
    summary = (f"{units.counted(census.objects, 'object')} in {units.size(census.size)}, "
               f"{units.duration(census.time - arena.start)} into the run.")
    if growth:
        summary += f" This is the last of {len(arena.censuses):,}; changes are since the first."
    if len(census.rows) > MOST_ROWS:
        summary += f" The {MOST_ROWS} largest types are shown."
    if any(row.name.startswith("type 0x") for row in census.rows[:MOST_ROWS]):
        summary += (" A type that is shown by its address can be named with mps_telemetry_label or "
                    "mps_tag_name.")
    return remark(summary) + table(
        ["Type", "Objects", "Size", *(["Change"] if growth else []), ""], rows)


def arena_sections(arena: Arena) -> str:
    parts = [headline(arena)]
    if arena.heap:
        parts.append(section("Heap size", figures.heap_size(arena)))
    if arena.pauses:
        utilization = measures.Utilization(arena)
        parts += [
            section("Pauses", figures.pauses_over_time(arena), pause_table(arena)),
            pair(section("Pause distribution", figures.pause_distribution(arena)),
                 section("Survival rates", figures.survival_rates(arena))),
            pair(section("Mutator utilization", figures.utilization_over_time(arena, utilization)),
                 section("Minimum mutator utilization",
                         figures.minimum_utilization(arena, utilization))),
            section("Time by phase", phase_table(arena))]
    else:
        parts.append("<p>No collection was recorded.</p>")
    if arena.censuses:
        parts.append(section("Census", census_table(arena)))
    return "".join(parts)


def label_list(timeline: Timeline) -> str:
    if not timeline.labels:
        return ""
    title = "Labels" if len(timeline.labels) < MOST_LABELS else f"The first {MOST_LABELS} labels"
    rows = [(name, address) for address, name in timeline.labels.items()]
    return f"<details><summary>{title}</summary>{table(['Label', 'Address'], rows)}</details>\n"


def advice_list(timeline: Timeline, arenas: Sequence[Arena]) -> str:
    items, overviews = [], []
    for arena in arenas:
        title = timeline.title_of(arena)
        prefix = title and f"{title}: "
        items += [f"<li><b>{text(prefix + advice.finding)}</b> {text(advice.remedy)}</li>\n"
                  for advice in advise(arena)]
        if words := overview(arena):
            overviews.append(f"<p>{text(prefix + words)}</p>\n")
    verdict = f"<ul>{''.join(items)}</ul>" if items else "<p>Nothing here calls for a change.</p>"
    return verdict + "".join(overviews)


def notices(timeline: Timeline) -> list[str]:
    """What the reader should know about the file itself."""
    result = []
    if not timeline.complete:
        result.append("The timeline is cut off. The report covers it as far as it goes.")
    if timeline.runs > 1:
        result.append(f"The file joins {timeline.runs:,} timelines. Each is a run of its own here.")
    if timeline.stray:
        result.append("Part of the file is not a timeline, and is left out.")
    if timeline.damaged:
        result.append(f"Left out {units.counted(timeline.damaged, 'damaged event')}.")
    if timeline.unknown:
        names = ", ".join(f"{name!r:.40}" for name, _ in timeline.unknown.most_common(5))
        result.append(f"Left out {units.counted(sum(timeline.unknown.values()), 'event')} of a "
                      f"category that this report does not know: {names}.")
    if timeline.garbled:
        result.append("Some bytes are not UTF-8, and are shown as \ufffd. If an editor saved the "
                      "timeline, save it again as UTF-8.")
    if not timeline.arenas:
        result.append("The timeline records no arena.")
    if len(timeline.arenas) > MOST_ARENAS:
        result.append(f"Of {len(timeline.arenas):,} arenas, the report shows the {MOST_ARENAS} "
                      "that paused longest.")
    return result


def render(timeline: Timeline, name: str) -> str:
    arenas = sorted(timeline.arenas, key=lambda arena: -arena.pause_total)[:MOST_ARENAS]
    arenas.sort(key=lambda arena: (arena.run, arena.number))
    parts = [
        '<!DOCTYPE html>\n<html lang="en"><head><meta charset="utf-8">\n',
        '<meta name="viewport" content="width=device-width, initial-scale=1">\n',
        '<meta http-equiv="Content-Security-Policy" '
        "content=\"default-src 'none'; style-src 'unsafe-inline'\">\n",
        f"<title>Tidepool report: {text(name)}</title>\n<style>{STYLE}</style></head><body>\n",
        "<h1>Tidepool report</h1>\n", remark(f"{name}, {units.counted(timeline.events, 'event')}")]
    parts += [f'<p class="notice">{text(notice)}</p>\n' for notice in notices(timeline)]
    parts.append(section("Advice", advice_list(timeline, arenas)))
    for arena in arenas:
        if title := timeline.title_of(arena):
            parts.append(f"<h2>{title}</h2>\n")
        parts.append(arena_sections(arena))
    parts += [label_list(timeline), "</body></html>\n"]
    return "".join(parts)
