#!/usr/bin/env python3
"""Has Spin check marking.pml: it must hold whole, and fail with any one fence or step out."""

import os
import re
import subprocess
import sys
import tempfile
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

MODEL = Path(__file__).resolve().parent / "marking.pml"


def check(macro):
    with tempfile.TemporaryDirectory() as folder:
        def run(*command):
            return subprocess.run(command, cwd=folder, check=True, text=True,
                                  stdout=subprocess.PIPE).stdout
        run("spin", f"-D{macro}", "-a", MODEL)
        run("cc", "-O1", "-w", "-DSAFETY", "-DNOREDUCE", "pan.c", "-o", "pan")
        output = run("./pan", "-E", "-m100000", "-w22")
    states = re.search(r"(\S+) states, stored", output).group(1)
    whole = macro == "WHOLE"
    if whole:
        right = "errors: 0" in output and not re.search("too small|not completed", output)
    else:
        right = "assertion violated" in output
    print(f"{macro}: {'holds' if whole else 'fails'} as it should, after {states} states" if right
          else f"{macro}: WRONG\n{output}", flush=True)
    return right


if __name__ == "__main__":
    macros = ["WHOLE", *sorted(set(re.findall(r"WITHOUT_\w+", MODEL.read_text())))]
    with ThreadPoolExecutor(os.cpu_count()) as pool:
        sys.exit(0 if all(list(pool.map(check, macros))) else 1)
