"""Lays out the page. It has no script and refers to no other file.

Text from the timeline is the client's and may hold anything, so it reaches the page only through
escape(). Every list is cut to a fixed length, so the page stays small whatever the timeline.
"""

from __future__ import annotations

from collections import Counter
from html import escape
from typing import Iterable, Sequence

from . import figures, measures, units
from .advice import advise
from .timeline import KINDS, MOST_LABELS, Arena, Timeline

MOST_ARENAS = 6
MOST_ROWS = 40
LONGEST_TEXT = 400

STYLE = """
:root { color-scheme: light dark; --ink: #1c2530; --faint: #5c6875; --rule: #dfe4ea;
  --paper: #fff; --panel: #f4f6f9; }
@media (prefers-color-scheme: dark) {
  :root { --ink: #e4e9ef; --faint: #9aa7b5; --rule: #323b46; --paper: #14191f; --panel: #1d242d; } }
body { font: 15px/1.45 system-ui, sans-serif; color: var(--ink); background: var(--paper);
  max-width: 1000px; margin: 24px auto; padding: 0 20px; overflow-wrap: anywhere; }
h1 { font-size: 24px; margin: 0; } h2 { font-size: 20px; margin: 36px 0 0; }
h3 { font-size: 16px; margin: 24px 0 4px; } p { margin: 4px 0; }
.faint, .legend, dt, th { color: var(--faint); font-size: 13px; }
.notice, li { background: var(--panel); border-left: 4px solid #d98a00; padding: 8px 14px;
  margin: 10px 0; }
ul { list-style: none; padding: 0; margin: 0; } li b { display: block; }
dl { display: grid; grid-template-columns: repeat(auto-fit, minmax(140px, 1fr)); gap: 10px; }
dl div { background: var(--panel); padding: 8px 14px; border-radius: 6px; }
dd { margin: 0; font-size: 22px; font-weight: 600; }
.pair { display: grid; grid-template-columns: repeat(auto-fit, minmax(min(380px, 100%), 1fr));
  gap: 0 20px; }
.scroll { overflow-x: auto; }
table { border-collapse: collapse; width: 100%; font-variant-numeric: tabular-nums; }
th, td { padding: 3px 10px; text-align: right; white-space: nowrap;
  border-bottom: 1px solid var(--rule); }
th { font-weight: 500; } td:first-child { white-space: pre-wrap; min-width: 6em; }
th:first-child, td:first-child { text-align: left; padding-left: 0; unicode-bidi: isolate; }
td.bar { width: 35%; } td.bar i { display: block; height: 10px; background: #3274c9; }
svg { display: block; width: 100%; } svg text { fill: var(--faint); font-size: 12px; }
.legend span { margin-right: 16px; }
.legend i { display: inline-block; width: 10px; height: 10px; margin-right: 5px;
  border-radius: 2px; background: currentColor; }
.blue { color: #3274c9; } .pale { color: #a5c4ec; } .red { color: #d1453b; }
.green { color: #2a9474; } .amber { color: #d98a00; } .grey { color: var(--faint); }
.grid { stroke: var(--rule); } .area, .bars { fill: currentColor; }
.line, .rule, .dots { fill: none; stroke: currentColor; stroke-linejoin: round; }
.line { stroke-width: 2; } .rule { stroke-dasharray: 5 4; }
.dots { stroke-width: 5; stroke-linecap: round; opacity: .8; }
"""


def text(words: str) -> str:
    return escape(words if len(words) <= LONGEST_TEXT else words[:LONGEST_TEXT] + "…")


def table(headings: Sequence[str], rows: Iterable[Sequence[str | float]]) -> str:
    """A cell is text, or a fraction to draw as a bar."""
    def cell(value: str | float) -> str:
        if isinstance(value, str):
            return f"<td>{text(value)}</td>"
        return f'<td class="bar"><i style="width:{min(1.0, value):.1%}"></i></td>'

    head = "".join(f"<th>{text(heading)}</th>" for heading in headings)
    body = "".join(f"<tr>{''.join(map(cell, row))}</tr>\n" for row in rows)
    return f'<div class="scroll"><table><tr>{head}</tr>\n{body}</table></div>'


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
        facts["Longest pause"] = units.duration(max(pause.duration for pause in arena.pauses))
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
    return (table(["Kind", "Pauses", "Total", "Median", "90%", "99%", "Longest", "Survived"], rows)
            + remark("By cause: " + ", ".join(f"{name} {count:,}" for name, count in causes) + "."))


def phase_table(arena: Arena) -> str:
    totals = measures.phase_totals(arena)
    kinds = [kind for kind in KINDS if any(key[0] == kind for key in arena.phase_time)]
    whole = max(arena.pause_total, sum(totals.values())) or 1.0
    rows: list[list[str | float]] = [
        [phase, *(units.duration(arena.phase_time.get((kind, phase), 0.0)) for kind in kinds),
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
    return result


def census_table(arena: Arena) -> str:
    census, growth = arena.censuses[-1], measures.census_growth(arena)
    rows: list[list[str | float]] = []
    for row in census.rows[:MOST_ROWS]:
        change = [units.size_change(growth[row])] if growth else []
        rows.append([row.name, f"{row.objects:,.0f}", units.size(row.size), *change,
                     row.size / (census.size or 1.0)])
    summary = (f"{units.counted(census.objects, 'object')} in {units.size(census.size)}, "
               f"{units.duration(census.time - arena.start)} into the run.")
    if growth:
        summary += f" This is the last of {len(arena.censuses):,}; changes are since the first."
    if len(census.rows) > MOST_ROWS:
        summary += f" The {MOST_ROWS} largest types are shown."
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


def advice_list(arenas: Sequence[Arena]) -> str:
    items = []
    for arena in arenas:
        prefix = f"Arena {arena.number}: " if len(arenas) > 1 else ""
        items += [f"<li><b>{text(prefix + advice.finding)}</b> {text(advice.remedy)}</li>\n"
                  for advice in advise(arena)]
    return f"<ul>{''.join(items)}</ul>" if items else "<p>Nothing here calls for a change.</p>"


def notices(timeline: Timeline) -> list[str]:
    """What the reader should know about the file itself."""
    result = []
    if not timeline.complete:
        result.append("The timeline is cut off. The report covers it as far as it goes.")
    if timeline.damaged:
        result.append(f"Left out {units.counted(timeline.damaged, 'damaged event')}.")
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
    arenas.sort(key=lambda arena: arena.number)
    parts = [
        '<!DOCTYPE html>\n<html lang="en"><head><meta charset="utf-8">\n',
        '<meta name="viewport" content="width=device-width, initial-scale=1">\n',
        '<meta http-equiv="Content-Security-Policy" '
        "content=\"default-src 'none'; style-src 'unsafe-inline'\">\n",
        f"<title>Tidepool report: {text(name)}</title>\n<style>{STYLE}</style></head><body>\n",
        "<h1>Tidepool report</h1>\n", remark(f"{name}, {units.counted(timeline.events, 'event')}")]
    parts += [f'<p class="notice">{text(notice)}</p>\n' for notice in notices(timeline)]
    for arena in arenas:
        if len(timeline.arenas) > 1:
            parts.append(f"<h2>Arena {arena.number}</h2>\n")
        parts.append(arena_sections(arena))
    parts += [label_list(timeline), section("Advice", advice_list(arenas)), "</body></html>\n"]
    return "".join(parts)
