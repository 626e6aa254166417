"""tidepool-report, on timelines made up so that the right answers are known."""

import gzip
import html
import io
import json
import random
import re
import subprocess
import sys
import tempfile
import unittest
import unittest.mock
from pathlib import Path

SOURCE = Path(__file__).resolve().parents[2] / "code" / "report"
sys.path.insert(0, str(SOURCE))
sys.dont_write_bytecode = True

from tidepool_report import advice, events as reading, measures, page, phases  # noqa: E402
from tidepool_report.events import NotATimeline  # noqa: E402
from tidepool_report.timeline import read_timeline  # noqa: E402

MIB = 1 << 20
SAMPLES = Path(__file__).resolve().parent / "samples"


def event(category, name, ms, length=None, tid=1000, **args):
    result = {"name": name, "cat": category, "pid": 7, "tid": tid, "ts": ms * 1000, "args": args}
    return result if length is None else {**result, "dur": length * 1000}


def run_of(count=10, kind="minor", phase="reclaim", length=2, more=(), version=1, **args):
    """A pause of `length` ms, all in one phase, in the middle of each 10 ms."""
    events = [{"name": "tidepool_timeline", "args": {"version": version}},
              event("arena", "begin", 0)]
    figures = {"cause": "nursery", "condemned": 4 * MIB, "survived": MIB // 4, **args}
    for start in range(4, 10 * count, 10):
        events += [event("pause", kind, start, length, **figures),
                   event("phase", phase, start, length),
                   event("heap", "heap", start + length, old=MIB, young=0, other=MIB)]
    return [*events, *more, event("arena", "end", 10 * count, allocated=40 * MIB)]


def census(ms, **sizes):
    rows = [{"name": name, "objects": 1, "bytes": size} for name, size in sizes.items()]
    return event("census", "census", ms, objects=len(rows), bytes=sum(sizes.values()), types=rows)


def text_of(events):
    return "[\n" + ",\n".join(json.dumps(each, ensure_ascii=False) for each in events) + "\n]\n"


def read(data):
    data = text_of(data) if isinstance(data, list) else data
    return read_timeline(io.BytesIO(data.encode() if isinstance(data, str) else data))


def page_of(data):
    return page.render(read(data), "gc.json")


def words_of(markup):
    return " ".join(html.unescape(re.sub(r"<[^>]*>", " ", markup)).split())


GOAL = event("policy", "policy", 0, barrier="cards", reason="", pause_goal=1000)
LATE = [event("pause", "full", 6, 3, cause="growth"), event("phase", "stop", 6, 0.25),
        event("phase", "roots", 6.25, 2), event("phase", "trace", 8.25, 0.75)]


class Figures(unittest.TestCase):
    def test_the_page_states_the_totals(self):
        words = words_of(page_of(run_of()))
        for expected in ("Run time 100 ms", "In pauses 20%", "Allocated 40 MiB",
                         "Peak resident 2 MiB", "minor 10 20 ms 2 ms 2 ms 2 ms 2 ms 6.2%",
                         "reclaim taking back the space of dead objects 20 ms 100%"):
            self.assertIn(expected, words)

    def test_minimum_utilization_is_that_of_the_worst_window(self):
        utilization = measures.Utilization(read(run_of()).arenas[0])
        for width, least in ((0.002, 0), (0.004, 0.5), (0.012, 8 / 12), (0.1, 0.8)):
            self.assertAlmostEqual(utilization.minimum(width), least)

    def test_a_percentile_is_one_of_the_values(self):
        self.assertEqual([measures.percentile(range(1, 101), f) for f in (0, 0.5, 0.99, 1)],
                         [1, 50, 99, 100])

    def test_types_that_share_a_name_are_added_up(self):
        twice = census(2, a=5, b=4)
        twice["args"]["types"].append({"name": "b", "objects": 2, "bytes": 3})
        self.assertIn("b 3 7 B +6 B a 1 5 B −1 B",
                      words_of(page_of(run_of(more=[census(1, a=6, b=1), twice]))))

    def test_a_type_that_the_first_census_had_no_room_for_is_not_taken_for_new(self):
        first = census(1, a=90, b=80)
        first["args"]["bytes"] += 150
        self.assertIn("c 1 100 B at least +20 B a 1 95 B +5 B d 1 70 B at least −10 B",
                      words_of(page_of(run_of(more=[first, census(2, a=95, c=100, d=70)]))))

    def test_arenas_are_kept_apart(self):
        timeline = read(run_of(more=[event("pause", "full", 1, 1, tid=2000)]))
        self.assertEqual([len(arena.pauses) for arena in timeline.arenas], [10, 1])

    def test_the_page_stays_small_however_long_the_run(self):
        self.assertLess(len(page_of(run_of(10000))), 150_000)

    def test_a_label_stays_text_and_the_page_needs_nothing_else(self):
        label = '</td><script src="x">&amp;'
        markup = page_of(run_of(cause=label, phase=label, more=[
            census(1, a=1), census(2, **{label: 9 * MIB}),
            event("label", "label", 1, address=label, label=label),
            event("policy", "policy", 1, barrier=label, reason=label)]))
        self.assertEqual(words_of(markup).count(label), 10)
        self.assertNotRegex(markup, r"<script|<link|<img|url\(|https?:")


class Advice(unittest.TestCase):
    def remedies(self, events):
        return [f"{a.finding} {a.remedy}" for a in advice.advise(read(events).arenas[0])]

    def test_each_symptom_gets_its_own_remedy_and_no_other(self):
        growing = [event("pause", "full", 60 + i, 0.1, survived=MIB << i) for i in range(4)]
        cases = {
            "rescanning": run_of(phase="written", rescan=MIB),
            "written pages": run_of(phase="harvest", pages=MIB),
            "MPS_KEY_FMT_PARALLEL": run_of(phase="trace"),
            "scanning roots": run_of(phase="roots"),
            "threads to stop": run_of(phase="stop"),
            "mps_definalize": run_of(phase="weakness"),
            "longer to die": run_of(survived=3 * MIB),
            "mps_arena_step": run_of(kind="full", cause="collect", length=3),
            "commit limit": run_of(cause="shortage"),
            "TIDEPOOL=stress": run_of(cause="stress"),
            "pause goal of 1 ms": run_of(more=[GOAL]),
            "mps_unpin": run_of(pinned=50000),
            "from 1 MiB to 8 MiB": run_of(more=growing),
            "“b” grew most": run_of(more=[census(1, a=4 * MIB), census(2, a=5 * MIB, b=3 * MIB)]),
        }
        for words, events in cases.items():
            with self.subTest(words):
                (remedy,) = self.remedies(events)
                self.assertIn(words, remedy)

    def test_it_comes_before_every_figure_and_names_the_slowest_phase(self):
        words = words_of(page_of(run_of(phase="roots")))
        self.assertLess(words.index("Move big tables"), words.index("Run time"))
        self.assertLess(words.index("The slowest phase is roots, with 100%"),
                        words.index("Run time"))

    def test_a_missed_goal_is_laid_to_the_slow_phase_of_the_worst_pause(self):
        (remedy,) = self.remedies(run_of(length=0.5, more=[GOAL, *LATE]))
        self.assertIn("1 pause. The longest (full) took 3 ms, with 2 ms in the roots", remedy)
        self.assertIn("Move big tables", remedy)

    def test_it_agrees_with_the_headline_when_the_program_asked_for_the_longest_pause(self):
        asked = event("pause", "full", 16, 7, cause="collect")
        words = words_of(page_of(run_of(length=0.5, more=[GOAL, *LATE, asked])))
        self.assertIn("Longest pause 7 ms", words)
        self.assertIn("leaves out the longest pause, 7 ms, since mps_arena_collect waives the "
                      "goal. The longest that had to meet it (full) took 3 ms", words)

    def test_freezing_and_thawing_waive_the_goal(self):
        asked = [event("pause", "full", 16, 7, cause="freeze"),
                 event("pause", "full", 26, 5, cause="thaw")]
        self.assertEqual(self.remedies(run_of(length=0.5, more=[GOAL, *asked])), [])

    def test_a_pause_is_held_to_the_goal_of_its_time(self):
        def goal(ms, goal_ms):
            return event("policy", "policy", ms, barrier="", reason="", pause_goal=goal_ms * 1000)

        early = event("pause", "full", 0, 3.5, cause="growth")
        self.assertEqual(self.remedies(run_of(length=0.5, more=[early, goal(3.5, 100),
                                                                goal(4.5, 1)])), [])
        (remedy,) = self.remedies(run_of(length=0.5, more=[early, goal(3.5, 100), *LATE,
                                                           goal(9, 1), goal(14.5, 50)]))
        self.assertIn("goal of 1 ms was overrun by more than half in 1 pause. That leaves out the "
                      "longest pause, 3.5 ms, since the goal was different then.", remedy)

    def test_compaction_is_not_taken_for_the_survival_of_young_objects(self):
        self.assertEqual(self.remedies(run_of(phase="compact", survived=4 * MIB)), [])

    def test_one_collection_that_was_asked_for_counts_once_however_many_its_slices(self):
        self.assertEqual(self.remedies(run_of(kind="slice", cause="start", length=3)), [])

    def test_every_phase_of_the_library_is_explained(self):
        header = (SOURCE.parent / "include/mpsinspect.h").read_text()
        names = {name.lower() for name in re.findall(r"^ +MPS_PHASE_(\w+),", header, re.MULTILINE)}
        self.assertEqual(set(phases.PHASES), names)

    def test_none_is_given_without_evidence(self):
        workers = [event("worker", "trace", 4, 1, tid=tid) for tid in (1001, 1002)]
        for events in (run_of(), run_of(phase="written", rescan=MIB, length=0.1),
                       run_of(2, phase="roots"), run_of(phase="written", cards=MIB),
                       run_of(phase="trace", more=workers)):
            self.assertEqual(self.remedies(events), [])


class Reading(unittest.TestCase):
    def test_background_marking_is_summed_and_shown(self):
        marking = [event("background", "marking", ms, 3, tid=1002, marked=MIB, busy=2500)
                   for ms in (0, 10)]
        self.assertIn("marked 2 MiB in 5 ms of processor time", page_of(run_of(more=marking)))
        self.assertNotIn("In the background", page_of(run_of()))

    def test_a_file_saved_by_another_tool_gives_the_same_page(self):
        events = run_of(more=[census(1, größe=5)])
        text = text_of(events)
        forms = [text.encode(encoding) for encoding in ("utf-8-sig", "utf-16", "utf-16-be")]
        forms += [text.replace("\n", "\r\n"), gzip.compress(text.encode()),
                  json.dumps(events, indent=2), json.dumps({"other": 1, "traceEvents": events})]
        for form in forms:
            self.assertEqual(page_of(form), page_of(events))

    def test_text_before_the_timeline_is_stepped_over_with_a_warning(self):
        for before in "```json\n", "// Recorded on Monday.\n", "[main] starting\n":
            timeline = read(before + text_of(run_of()))
            self.assertEqual(len(timeline.arenas[0].pauses), 10)
            self.assertEqual(page.notices(timeline),
                             ["Part of the file is not a timeline, and is left out."])

    def test_a_misspelt_or_newer_category_is_named(self):
        (notice,) = page.notices(read(run_of(more=[event("Pause", "full", 1, 1)])))
        self.assertRegex(notice, "1 event of a category .* 'Pause'")

    def test_a_file_in_a_legacy_code_page_is_read_with_a_warning(self):
        timeline = read(text_of(run_of(more=[census(1, größe=5)])).encode("cp1252"))
        self.assertEqual(len(timeline.arenas[0].pauses), 10)
        self.assertRegex(" ".join(page.notices(timeline)), "not UTF-8")

    def test_a_file_cut_anywhere_is_read_as_far_as_it_goes(self):
        text = text_of(run_of(3))
        ends = [match.end() for match in re.finditer(r"}(?=,?\n)", text)]
        for length in range(ends[0], len(text)):
            timeline = read(text[:length])
            whole = sum(end <= length for end in ends)
            self.assertEqual((timeline.events, timeline.damaged), (whole, 0))
        self.assertIn("cut off", page_of(text[:len(text) // 2]))

    def test_damage_in_the_middle_loses_only_that_event(self):
        timeline = read(text_of(run_of(3000)).replace('"ts": 54000', '"ts": \0\0', 1))
        self.assertEqual((len(timeline.arenas[0].pauses), timeline.damaged), (2999, 1))

    def test_absurd_fields_never_stop_the_report(self):
        seed = 8
        chance = random.Random(seed)
        absurd = [None, -1, 0, 1e-300, 1e19, 1e308, float("nan"), "x", "\ud800", [], {}, True]
        for attempt in range(300):
            events = run_of(2, more=[census(1, a=1), census(2, a=2)])
            for each in chance.sample(events[1:], 3):
                fields = chance.choice([each, each["args"]])
                fields[chance.choice([*fields, "dur"])] = chance.choice(absurd)
            self.assertIn("</html>", page_of(json.dumps(events)), f"seed {seed}, try {attempt}")

    def test_a_file_of_another_kind_is_named_for_what_it_is(self):
        cases = {"is empty": b"", "list of trace events": b"\x89PNG\r\n",
                 "no tidepool_timeline event": b'[{"name": "x", "ph": "X"}, 3]',
                 "output of TIDEPOOL=log=1": b"Tidepool: 0.003 s: #1 minor (nursery)",
                 "version 2": run_of(version=2), "not a number": run_of(version="1")}
        for words, data in cases.items():
            with self.assertRaisesRegex(NotATimeline, words):
                read(data)


class Joined(unittest.TestCase):
    """Both runs have the same process ID and the same times."""

    first, second = run_of(3), run_of(5)

    def expect_both(self, data, *notices):
        for piece in reading.PIECE, 64:
            with unittest.mock.patch.object(reading, "PIECE", piece):
                timeline = read(data)
            self.assertEqual([(arena.run, len(arena.pauses)) for arena in timeline.arenas],
                             [(1, 3), (2, 5)])
            self.assertRegex(" ".join(page.notices(timeline)),
                             r"\A[^.]*" + r"[^.]*\.[^.]*".join(notices) + r"[^.]*\.\Z")

    def test_each_timeline_is_a_run_however_they_were_joined(self):
        one, two = text_of(self.first), text_of(self.second)
        wrapped = [json.dumps({"traceEvents": events, "samples": [{"a": 1}]})
                   for events in (self.first, self.second)]
        forms = [one + two, one.strip() + two, one + "\ufeff" + two, (one + two).encode("utf-16"),
                 gzip.compress(one.encode()) + gzip.compress(two.encode()), "".join(wrapped),
                 wrapped[0] + two, one + wrapped[1], self.first + self.second,
                 json.dumps([self.first, self.second])]
        for number, form in enumerate(forms):
            with self.subTest(number):
                self.expect_both(form, "joins 2 timelines", "Each")
        self.assertRegex(words_of(page_of(one + two)), "Run 1 Run time 30 ms.*Run 2 Run time 50 ms")

    def test_one_that_was_cut_off_does_not_swallow_the_next(self):
        self.expect_both(text_of(self.first)[:-3] + text_of(self.second),
                         "cut off", "as far", "joins 2", "Each")

    def test_what_is_not_a_timeline_is_not_dropped_in_silence(self):
        one, two = text_of(self.first), text_of(self.second)
        self.expect_both(one + "==> two <==\n" + two, "joins 2", "Each", "not a timeline")
        for data in (one + "Segmentation fault\n", one.encode() + gzip.compress(two.encode()),
                     gzip.compress(one.encode()) + two.encode()):
            self.assertIn("not a timeline", " ".join(page.notices(read(data))))


class Samples(unittest.TestCase):
    """Files as each version of the format was first written. They are never edited."""

    def test_version_1_opens_whole(self):
        timeline = read((SAMPLES / "timeline-1.json").read_bytes())
        self.assertEqual((page.notices(timeline), timeline.events), ([], 221))
        self.assertIn("größe", timeline.labels.values())
        words = words_of(page.render(timeline, "sample"))
        # The program that wrote it printed the same figures from its counters.
        for expected in ("Longest pause 6.42 ms", "Allocated 20.6 MiB", "Promoted 10.3 MiB",
                         "minor 11 ", "full 1 ", "slice 5 ", "last slice 1 ", "all 18 33.3 ms",
                         "cell 450,000 10.3 MiB", "The slowest phase is trace, with 98%"):
            self.assertIn(expected, words)


class Command(unittest.TestCase):
    def setUp(self):
        scratch = tempfile.TemporaryDirectory()
        self.addCleanup(scratch.cleanup)
        self.folder = Path(scratch.name)
        (self.folder / "gc.json").write_text(text_of(run_of()))

    def report(self, *arguments):
        return subprocess.run([sys.executable, SOURCE / "tidepool-report", *arguments],
                              cwd=self.folder, capture_output=True, text=True)

    def test_writes_the_page_beside_the_timeline(self):
        self.assertEqual(self.report("gc.json").stdout, "gc.html\n")
        self.assertEqual((self.folder / "gc.html").read_text(encoding="utf-8"), page_of(run_of()))

    def test_a_mistake_gets_one_line_and_harms_nothing(self):
        for arguments, words in ((["absent"], "cannot read absent"),
                                 (["gc.json", "-o", "no/page"], "cannot write no/page"),
                                 (["gc.json", "-o", "gc.json"], "would overwrite")):
            done = self.report(*arguments)
            self.assertEqual((done.returncode, done.stderr.count("\n")), (1, 1))
            self.assertIn(words, done.stderr)
        self.assertEqual((self.folder / "gc.json").read_text(), text_of(run_of()))


if __name__ == "__main__":
    unittest.main()
