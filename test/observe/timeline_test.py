"""The timeline that the library writes, and mps_why under gdb.

TIMELINE_CLIENT in the environment is the command that runs timeline_client.c.
"""

import json
import os
import re
import resource
import shlex
import shutil
import subprocess
import sys
import tempfile
import unittest
from decimal import Decimal
from pathlib import Path

CLIENT = shlex.split(os.environ["TIMELINE_CLIENT"])
REPORT = Path(__file__).resolve().parents[2] / "code" / "report" / "tidepool-report"
NATIVE = unittest.skipIf(len(CLIENT) > 1, "the client runs under an emulator")


def of(events, category):
    return [event for event in events if event.get("cat") == category]


def interval(event):
    return event["ts"], event["ts"] + event["dur"]


class ClientTest(unittest.TestCase):
    def setUp(self):
        scratch = tempfile.TemporaryDirectory()
        self.addCleanup(scratch.cleanup)
        self.folder = Path(scratch.name)

    def client(self, *commands, env=None, status=0, under=(), **options):
        plain = {name: value for name, value in os.environ.items()
                 if not name.startswith(("TIDEPOOL", "MPS_TELEMETRY"))}
        plain.update({"TIDEPOOL": "trace=gc.json"} if env is None else env)
        done = subprocess.run([*under, *CLIENT, *commands], cwd=self.folder, env=plain, text=True,
                              capture_output=True, timeout=120, **options)
        self.assertEqual(done.returncode, status, done.stderr)
        return done

    def events(self, name="gc.json"):
        # On a machine that has been up for long, the times have more digits than a float.
        return json.loads((self.folder / name).read_text(encoding="utf-8"), parse_float=Decimal)

    def files(self):
        return sorted(path.name for path in self.folder.iterdir() if path.is_file())


class Timeline(ClientTest):
    def test_starts_with_its_version_and_agrees_with_the_counters(self):
        pauses, allocated = map(int, self.client("work=5").stdout.split())
        events = self.events()
        self.assertEqual((events[0]["name"], events[0]["args"]),
                         ("tidepool_timeline", {"version": 1}))
        self.assertEqual(len(of(events, "pause")), pauses)
        self.assertEqual(of(events, "pause")[-1]["args"]["survived"], 5000 * 32)
        self.assertEqual(of(events, "arena")[-1]["args"]["allocated"], allocated)
        heap = of(events, "heap")[-1]["args"]
        self.assertEqual(heap["old"] + heap["young"], 5000 * 32)
        self.assertEqual(str(of(events, "policy")[0]["args"]["pause_goal"]), "100000.000")

    def test_phases_lie_inside_their_pause_and_do_not_overlap(self):
        self.client("work=20")
        self.assertIn("trace", [event["name"] for event in of(self.events(), "phase")])
        for event in self.events():
            if event.get("cat") == "pause":
                reached, limit = interval(event)
            elif event.get("cat") == "phase":
                start, end = interval(event)
                self.assertTrue(reached <= start <= end <= limit, event)
                reached = end

    def test_tracing_threads_have_named_tracks_and_work_within_pauses(self):
        self.client("widen=50000", "work=3", env={"TIDEPOOL": "trace=gc.json,threads=2"})
        events = self.events()
        named = {event["tid"] for event in events if event["name"] == "thread_name"}
        pauses = [interval(event) for event in of(events, "pause")]
        self.assertTrue(of(events, "worker"))
        for worker in of(events, "worker"):
            start, end = interval(worker)
            self.assertIn(worker["tid"], named & {1001, 1002})
            self.assertTrue(any(began <= start <= end <= ended for began, ended in pauses))

    def test_is_whole_and_valid_after_the_process_is_killed(self):
        self.client("work=3", "crash", status=-9)
        self.assertEqual(len(of(self.events(), "pause")), 3)

    def test_replaces_the_last_runs_but_keeps_this_runs_earlier_arenas(self):
        self.client("work=30")
        self.client("work=1", "reopen", "work=2")
        self.assertEqual([event["tid"] for event in of(self.events(), "pause")], [1000, 2000, 2000])

    def test_a_forked_child_writes_its_own_file_beside_its_parents(self):
        (self.folder / "elsewhere").mkdir()
        self.client("work=2", "cd=elsewhere", "fork=7")
        parent, child = self.files()
        self.assertEqual(len(of(self.events(parent), "pause")), 3)
        self.assertEqual(len(of(self.events(child), "pause")), 7)
        self.assertEqual({f"gc.json.{event['pid']}" for event in self.events(child)}, {child})
        self.assertTrue(of(self.events(child), "policy"))

    @NATIVE
    def test_a_program_that_inherits_the_setting_does_not_overwrite_the_file(self):
        self.client("work=2", "spawn=work=5", "work=1")
        self.assertEqual([len(of(self.events(name), "pause")) for name in self.files()], [3, 5])

    def test_a_label_stays_text_whatever_its_bytes(self):
        labels = {b'"}],\\\n\t\x01 %s </script>': '"}],\\\n\t\x01 %s </script>',
                  "λ→🌊".encode(): "λ→🌊",
                  b"caf\xe9 \xed\xa0\x80 \xc0\x80 \xf0\x9f": "caf� ��� �� ��"}
        self.client("work=1", *(part for raw in labels for part in (b"name=" + raw, "census")))
        events = self.events()
        self.assertEqual([event["args"]["label"] for event in of(events, "label")],
                         list(labels.values()))
        self.assertEqual([event["args"]["types"] for event in of(events, "census")],
                         [[{"name": f"(objects in pool {name})", "objects": 1000, "bytes": 32000}]
                          for name in labels.values()])

    def test_the_report_reads_it_without_complaint(self):
        self.client("name=links", "work=5", "census")
        done = subprocess.run([sys.executable, REPORT, "gc.json", "-o", "-"], cwd=self.folder,
                              capture_output=True, encoding="utf-8", check=True)
        self.assertEqual(done.stderr, "")
        for words in ("Heap size", "collect 5", "objects in pool links", "5,000 objects"):
            self.assertIn(words, done.stdout)

    def test_the_report_counts_only_what_was_allocated_while_it_recorded(self):
        self.client("work=5", "fork=2")
        self.client("work=5", "filter=4", "work=2", env={})
        _, child, part = self.files()
        for name in (child, part):
            done = subprocess.run([sys.executable, REPORT, name, "-o", "-"], cwd=self.folder,
                                  capture_output=True, encoding="utf-8", check=True)
            self.assertIn("<dt>Allocated</dt><dd>62.5 KiB", done.stdout)


class Telemetry(ClientTest):
    def test_no_file_is_made_while_the_filter_is_zero(self):
        self.client("name=x", "work=1", "census", env={"MPS_TELEMETRY_FILENAME": "gc.json"})
        self.assertEqual(self.files(), [])

    def test_the_old_variables_lead_to_the_timeline(self):
        self.client("work=2", env={"MPS_TELEMETRY_CONTROL": "Trace"})
        self.client("work=3", env={"MPS_TELEMETRY_CONTROL": "4", "MPS_TELEMETRY_FILENAME": "t"})
        self.assertEqual([len(of(self.events(name), "pause")) for name in ("mpsio.log", "t")],
                         [2, 3])

    def test_the_filter_starts_and_stops_recording_and_labels_need_the_user_bit(self):
        self.client("work=1", "filter=4", "name=a", "work=2", "filter=64", "name=b", "filter=0",
                    "work=4", env={})
        events = self.events("mpsio.log")
        self.assertEqual(len(of(events, "pause")), 2)
        self.assertEqual([event["args"]["label"] for event in of(events, "label")], ["b"])


class Failure(ClientTest):
    def assert_one_warning(self, done, reason):
        self.assertEqual(len(done.stderr.splitlines()), 1, done.stderr)
        self.assertIn(reason, done.stderr)

    def test_a_bad_path_or_a_full_disk_gives_one_warning(self):
        for path, reason in (("no/such/folder", "No such file"), (".", "Is a directory"),
                             ("/dev/full", "No space left")):
            self.assert_one_warning(self.client("name=x", "work=3", "reopen", "work=1",
                                                env={"TIDEPOOL": f"trace={path}"}), reason)

    def test_a_limit_on_file_size_leaves_valid_json_and_raises_no_signal(self):
        done = self.client("work=40", preexec_fn=lambda: resource.setrlimit(
            resource.RLIMIT_FSIZE, (8000, 8000)))
        self.assert_one_warning(done, "too large")
        self.assertTrue(of(self.events(), "pause"))

    def test_a_descriptor_that_the_program_takes_over_is_left_alone(self):
        self.assert_one_warning(self.client("work=2", "usurp=own", "work=2"), "descriptor")
        self.assertEqual((self.folder / "own").read_text(), "")
        self.assertEqual(len(of(self.events(), "pause")), 2)

    def test_a_pipe_whose_reader_leaves_raises_no_signal(self):
        os.mkfifo(self.folder / "gc.json")
        with subprocess.Popen(["head", "-c", "30", self.folder / "gc.json"],
                              stdout=subprocess.PIPE) as reader:
            # More than a pipe holds, so the client cannot finish before the reader leaves.
            done = self.client(*["name=" + "x" * 250] * 5000)
            self.assertIn(b"tidepool_timeline", reader.stdout.read())
        self.assert_one_warning(done, "Broken pipe")


@NATIVE
@unittest.skipUnless(shutil.which("gdb"), "gdb is not installed")
class Debugger(ClientTest):
    def test_gdb_can_ask_why_and_the_program_then_goes_on(self):
        script = ["break halt_here", "run", 'printf "calls work: %d\\n", (int)getpid() > 0',
                  "call mps_why('timeline_client.c'::list)", "continue", "quit 0"]
        gdb = ["gdb", "-nx", "-batch", "-iex", "set debuginfod enabled off",
               *(part for line in script for part in ("-ex", line)), "--args"]
        done = self.client("work=1", "halt", "work=1", under=gdb,
                           env={"ASAN_OPTIONS": "detect_leaks=0"})
        if "calls work: 1" not in done.stdout and re.search("ptrace|extended state", done.stderr):
            self.skipTest("gdb may not trace a process here, or is too old for the processor")
        self.assertIn("exact reference", done.stderr)
        self.assertIn("exited normally", done.stdout)


if __name__ == "__main__":
    unittest.main()
