"""The study and a lone node, beside a release's in the same run, with numba and with NumPy alone.

./run python benchmarks/against_release.py [COMMIT] [--rounds N]

It takes the release from this clone's history. The two take turns, since a machine's speed drifts.
"""

import argparse
import os
import re
import statistics
import subprocess
import sys
import tempfile
import time
from pathlib import Path

ROOT = Path(__file__).resolve().parent.parent
# The whole study with numba, and as many runs as take NumPy about as long.
BACKENDS = {"compiled": ("1", 500), "NumPy alone": ("0", 50)}


def python(tree, numba, *words):
    environment = os.environ | {"PYTHONPATH": str(tree), "RDKF_NUMBA": numba, "TQDM_DISABLE": "1"}
    command = [sys.executable, *map(str, words)]
    done = subprocess.run(
        command, cwd=tree, env=environment, text=True, capture_output=True, check=False
    )
    assert done.returncode == 0, done.stderr
    return done.stdout


def study_seconds(tree, numba, runs):
    with tempfile.TemporaryDirectory() as folder:
        start = time.perf_counter()
        python(tree, numba, "-m", "rdkf_ros", "study", "--runs", runs, "--out", f"{folder}/study")
        return time.perf_counter() - start


def lone_node(tree, numba):
    """The default's and the paper's speed through `NodeFilter`, in units of Stone Soup's."""
    program = "import sys; sys.path.append('benchmarks'); import one_step; one_step.main()"
    found = re.findall(r"through NodeFilter.* ([\d.]+) ×", python(tree, numba, "-c", program))
    return map(float, found)


def main(release, rounds):
    print("| backend | tree | study | default filter | paper's filter |")
    for backend, (numba, runs) in BACKENDS.items():
        found = {release: [], ROOT: []}
        for tree in found:
            study_seconds(tree, numba, 1)  # It compiles.
        for _ in range(rounds):
            for tree, rows in found.items():
                rows.append((study_seconds(tree, numba, runs), *lone_node(tree, numba)))
        for name, rows in zip(("release", "this"), found.values(), strict=True):
            seconds, default, paper = (
                f"{statistics.median(column):.1f} ({min(column):.1f} to {max(column):.1f})"
                for column in zip(*rows, strict=True)
            )
            print(
                f"| {backend} | {name} | {runs} runs in {seconds} s | {default} | {paper} |",
                flush=True,
            )


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("commit", nargs="?", default="871ffdf")
    parser.add_argument("--rounds", type=int, default=3)
    arguments = parser.parse_args()
    with tempfile.TemporaryDirectory() as scratch:
        archive = subprocess.check_output(["git", "archive", arguments.commit], cwd=ROOT)
        subprocess.run(["tar", "-x", "-C", scratch], input=archive, check=True)
        main(Path(scratch), arguments.rounds)
