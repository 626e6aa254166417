"""The report as Chromium lays it out, on a phone and on a desk. `.ci/run browser` runs this.

It uses the program named by CHROMIUM, or else `chromium`. If SCREENSHOTS names a folder, it leaves
a picture of each page there.
"""

import base64
import itertools
import json
import os
import subprocess
import tempfile
import unittest
from pathlib import Path

from report_test import MIB, SAMPLES, census, event, page_of, run_of, text_of

PHONE, DESK = 375, 1280

# Boxes are in the pixels of the screen, so they show any scaling.
MEASURE = """(() => {
  document.querySelectorAll("details").forEach(each => each.open = true);
  const all = (query, within = document) => [...within.querySelectorAll(query)]
    .filter(each => each.getBoundingClientRect().width > 0);
  const box = each => ({...each.getBoundingClientRect().toJSON(), text: each.textContent});
  return {
    width: document.documentElement.scrollWidth,
    headings: all("h3, dl").map(box),
    cells: all("td, th").map(each => ({...box(each), spills: each.scrollWidth > each.clientWidth,
      headed: each.cellIndex == 0 || !each.textContent || each.tagName == "TH"
        || all("th", each.closest("table")).length > 0
        || /^"./.test(getComputedStyle(each, "::before").content)})),
    charts: all("svg[role=img]").map(each => ({...box(each), labels: all("text", each).map(box),
      marks: each.querySelectorAll("path:not(.grid)").length})),
  };
})()"""


class Chromium:
    """Speaks the DevTools protocol over a pair of pipes, which must be descriptors 3 and 4."""

    def __init__(self, profile):
        flags = ["--headless", "--remote-debugging-pipe", "--disable-gpu", "--disable-quic",
                 "--no-first-run", "--disable-background-networking", "--disable-sync",
                 "--disable-component-update", f"--user-data-dir={profile}"]
        if os.geteuid() == 0:
            flags.append("--no-sandbox")  # It will not start as root otherwise.
        self.process = subprocess.Popen(
            ["sh", "-c", 'exec "$@" 3<&0 4>&1 </dev/null >/dev/null 2>&1', "sh",
             os.environ.get("CHROMIUM", "chromium"), *flags],
            stdin=subprocess.PIPE, stdout=subprocess.PIPE)
        self.numbers, self.unread, self.session = itertools.count(1), b"", {}
        target = self.call("Target.createTarget", url="about:blank")
        self.session = self.call("Target.attachToTarget", flatten=True, **target)

    def await_answer(self, number):
        while True:
            while b"\0" not in self.unread:
                more = self.process.stdout.read1()
                if not more:
                    raise EOFError("Chromium has gone. Is it installed?")
                self.unread += more
            text, self.unread = self.unread.split(b"\0", 1)
            message = json.loads(text)
            if message.get("id") == number:
                return message

    def send(self, method, **parameters):
        number = next(self.numbers)
        message = {"id": number, "method": method, "params": parameters, **self.session}
        self.process.stdin.write(json.dumps(message).encode() + b"\0")
        self.process.stdin.flush()
        return number

    def call(self, method, **parameters):
        return self.await_answer(self.send(method, **parameters))["result"]

    def evaluate(self, expression):
        return self.call("Runtime.evaluate", expression=expression,
                         returnByValue=True)["result"]["value"]

    def show(self, path, width):
        self.call("Emulation.setDeviceMetricsOverride", width=width, height=800,
                  deviceScaleFactor=1, mobile=width == PHONE)
        self.call("Page.navigate", url=path.as_uri())
        while self.evaluate("document.readyState + location.href") != "complete" + path.as_uri():
            pass

    def photograph(self, path):
        picture = self.call("Page.captureScreenshot", captureBeyondViewport=True)
        path.write_bytes(base64.b64decode(picture["data"]))

    def close(self):
        self.session = {}
        self.send("Browser.close")
        self.process.communicate()


def timelines():
    name = "a_name_with_nowhere_to_break_" * 8
    extreme = run_of(1000, more=[
        event("pause", "full", 1, 0.001), event("pause", "slice", 20000, 9e6),
        event("label", "label", 1, address="0x7f0000000000", label=name),
        census(1, a=1), census(2, **{name: 1 << 45, "b": MIB})])
    return {"recorded": (SAMPLES / "timeline-1.json").read_bytes(), "extreme": extreme,
            "joined": text_of(run_of(phase="roots")) + text_of(run_of(3))}


def overlap(a, b):
    return (min(a["right"], b["right"]) > max(a["left"], b["left"])
            and min(a["bottom"], b["bottom"]) > max(a["top"], b["top"]))


class Layout(unittest.TestCase):
    @classmethod
    def setUpClass(cls):
        cls.views = {}
        with tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as folder:
            browser = Chromium(Path(folder, "profile"))
            try:
                for (name, data), width in itertools.product(timelines().items(), (PHONE, DESK)):
                    path = Path(folder, f"{name}-{width}.html")
                    path.write_text(page_of(data), encoding="utf-8")
                    browser.show(path, width)
                    cls.views[name, width] = browser.evaluate(MEASURE)
                    if pictures := os.environ.get("SCREENSHOTS"):
                        browser.photograph(Path(pictures, path.stem + ".png"))
            finally:
                browser.close()

    def test_nothing_needs_scrolling_sideways(self):
        for (name, width), view in self.views.items():
            with self.subTest(name, width=width):
                self.assertLessEqual(view["width"], width)
                self.assertGreater(len(view["cells"]), 20)
                self.assertEqual([cell["text"] for cell in view["cells"]
                                  if cell["spills"] or cell["right"] > width], [])

    def test_every_figure_in_a_table_has_a_heading_in_sight(self):
        for (name, width), view in self.views.items():
            with self.subTest(name, width=width):
                self.assertEqual([cell["text"] for cell in view["cells"] if not cell["headed"]], [])

    def test_every_chart_is_big_enough_and_its_labels_can_be_read(self):
        for (name, width), view in self.views.items():
            with self.subTest(name, width=width):
                self.assertGreaterEqual(len(view["charts"]), 6)
                for chart in view["charts"]:
                    self.assertGreaterEqual(chart["width"], 240)
                    self.assertGreaterEqual(chart["height"], 150)
                    self.assertGreaterEqual(chart["marks"], 1)
                    self.assertGreaterEqual(len(chart["labels"]), 4)
                    for label in chart["labels"]:
                        self.assertGreaterEqual(label["height"], 12, label)
                        self.assertTrue(0 <= label["left"] and label["right"] <= width, label)
                    self.assertEqual([(a["text"], b["text"]) for a, b in
                                      itertools.combinations(chart["labels"], 2) if overlap(a, b)],
                                     [])

    def test_advice_is_on_the_first_screen_above_all_else(self):
        for (name, width), view in self.views.items():
            with self.subTest(name, width=width):
                first = min(view["headings"], key=lambda heading: heading["top"])
                self.assertEqual(first["text"], "Advice")
                self.assertLess(first["top"], 300)


if __name__ == "__main__":
    unittest.main()
