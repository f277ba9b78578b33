"""Made-up walks, and `rdkf init` and `replay` on them."""

import json
import shlex

import numpy as np
from support import rdkf, write

from rdkf_ros import load_network

TIMES = np.arange(150) / 10
PATH = np.c_[5 + 3 * np.cos(TIMES / 3), 4 + 3 * np.sin(TIMES / 3)]
# Three who stay over a metre apart: (time, walker, axis).
WALKS = np.stack([PATH, 0.5 * PATH[:, ::-1] + [9, 0], -0.5 * PATH + [4, 12]], axis=1)
UNIX = 1_700_000_000


def table(header, *columns):
    return "\n".join([header, *(",".join(map(str, row)) for row in zip(*columns, strict=True))])


def noisy(values, sigma, seed=0):
    return values + np.random.default_rng(seed).normal(0, sigma, values.shape)


def drafted(capsys, folder, *inputs):
    """The network, its text, and the arguments of the command that the text suggests."""
    status, out, err = rdkf(capsys, "init", *inputs)
    assert status == 0, err
    path = write(folder, out)
    words = shlex.split(out.splitlines()[1].partition("rdkf ")[2])
    return load_network(path), out, [words[0], path, *words[2:-1], folder / "results"]


def scored(capsys, replay, places, start=UNIX):
    """The summary of a replay against `places`, which are one path or several."""
    places = places.reshape(len(places), -1, places.shape[-1])
    count, axes = places.shape[1], ",".join("xyz"[: places.shape[2]])
    columns = (start + TIMES[: len(places)]).repeat(count), [*range(count)] * len(places)
    truth = table(f"time,target,{axes}", *columns, *places.reshape(len(columns[1]), -1).T)
    status, _, err = rdkf(capsys, *replay, "--truth", write(replay[1].parent, truth, "truth.csv"))
    assert status == 0, err
    return json.loads((replay[-1] / "summary.json").read_text())
