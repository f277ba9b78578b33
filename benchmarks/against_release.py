"""The study, a lone node and many tracks, beside a release's, with numba and with NumPy alone.

./run python benchmarks/against_release.py [COMMIT] [--rounds N] [--compiled]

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


def many_tracks(tree, numba):
    """The milliseconds of a node's step with 100 ranged tags, and with 300 anonymous targets."""
    output = python(tree, numba, ROOT / "benchmarks" / "many_tracks.py")
    return map(float, re.findall(r"([\d.]+) ms", output))


def main(release, rounds, backends):
    print("| backend | tree | study | default filter | paper's filter | 100 tags | 300 targets |")
    for backend, (numba, runs) in backends:
        found = {release: [], ROOT: []}
        for tree in found:
            study_seconds(tree, numba, 1)  # It compiles.
        for _ in range(rounds):
            for tree, rows in found.items():
                seconds = study_seconds(tree, numba, runs)
                rows.append((seconds, *lone_node(tree, numba), *many_tracks(tree, numba)))
        for name, rows in zip(("release", "this"), found.values(), strict=True):
            seconds, *others = (
                f"{statistics.median(column):.1f} ({min(column):.1f} to {max(column):.1f})"
                for column in zip(*rows, strict=True)
            )
            print(
                f"| {backend} | {name} | {runs} runs in {seconds} s | {' | '.join(others)} |",
                flush=True,
            )


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("commit", nargs="?", default="2c55a16")
    parser.add_argument("--rounds", type=int, default=3)
    parser.add_argument("--compiled", action="store_true", help="leave out NumPy alone")
    arguments = parser.parse_args()
    with tempfile.TemporaryDirectory() as scratch:
        archive = subprocess.check_output(["git", "archive", arguments.commit], cwd=ROOT)
        subprocess.run(["tar", "-x", "-C", scratch], input=archive, check=True)
        main(Path(scratch), arguments.rounds, list(BACKENDS.items())[: 2 - arguments.compiled])
