"""The pages' links lead somewhere, and their samples are code that the tests run."""

import unittest

from pages import FENCE, broken_links, links
from scratch import ROOT

PAGES = sorted([*ROOT.glob("*.md"), *ROOT.glob("manual/**/*.md"), *ROOT.glob("test/**/*.md")])


class Manual(unittest.TestCase):
    def test_every_link_leads_to_a_file_or_a_heading(self):
        self.assertEqual(broken_links(PAGES), [])

    def test_the_index_leads_to_every_page(self):
        linked = {name for name, _, _ in links(ROOT / "manual/README.md")}
        pages = {page.name for page in ROOT.glob("manual/*.md")}
        self.assertEqual(pages - linked, {"README.md"})

    def test_every_c_sample_quotes_lines_of_a_file_in_their_order(self):
        samples = [(page, *fence) for page in PAGES for fence in FENCE.findall(page.read_text())
                   if fence[0] or fence[1] in ("c", "cpp")]
        self.assertNotEqual(samples, [])
        for page, source, _, text in samples:
            with self.subTest(page=page.name, sample=text.splitlines()[0]):
                self.assertTrue(source, "put <!-- from: path --> before the fence")
                rest = (line.strip() for line in (ROOT / source).read_text().splitlines())
                for line in filter(None, map(str.strip, text.splitlines())):
                    self.assertTrue(line in rest, f"{source} does not go on to say: {line}")
