"""What the script tests know of the build under test. CTest passes it in the environment."""

import os
import subprocess
import tempfile
import unittest
from pathlib import Path

ROOT = Path(__file__).resolve().parents[2]
INCLUDE = ROOT / "code/include"
CLIENT = ROOT / "test/support/c89_client.c"
BUILD = Path(os.environ["TIDEPOOL_BUILD"])
VERSION = os.environ["TIDEPOOL_VERSION"]
CMAKE = os.environ["TIDEPOOL_CMAKE"]
CC = os.environ["CC"]
CXX = os.environ["CXX"]
STRICT = ["-Wall", "-Wextra", "-Wpedantic", "-Werror"]


class ScratchTest(unittest.TestCase):
    """A test that runs commands in an empty folder outside the checkout."""

    def setUp(self):
        folder = tempfile.TemporaryDirectory(prefix="tidepool-")
        self.addCleanup(folder.cleanup)
        self.scratch = Path(folder.name)

    def write(self, name, text):
        path = self.scratch / name
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_text(text)
        return path

    def attempt(self, *command, **environment):
        return subprocess.run([str(word) for word in command], cwd=self.scratch, text=True,
                              stdout=subprocess.PIPE, stderr=subprocess.STDOUT,
                              env={**os.environ, "MAKEFLAGS": "", **environment})

    def succeed(self, *command, **environment):
        done = self.attempt(*command, **environment)
        self.assertEqual(done.returncode, 0, f"{done.args}\n{done.stdout}")
        return done.stdout

    def refuse(self, words, *command):
        done = self.attempt(*command)
        self.assertNotEqual(done.returncode, 0, done.stdout)
        self.assertIn(words, " ".join(done.stdout.split()))
