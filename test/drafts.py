"""Made-up walks, and `rdkf init` and `replay` on them."""

import shlex
from pathlib import Path

import numpy as np
from support import rdkf, rms, write

from rdkf_ros import load_network
from rdkf_ros.offline.inputs.sources import load_recording
from rdkf_ros.offline.replay.playback import play
from rdkf_ros.offline.replay.sensor_reports import SensorReports
from rdkf_ros.offline.replay.several_targets import tracks_by_node
from rdkf_ros.offline.scoring.track_scores import TrackScore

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


def scored(replay, places):
    """The last node's scores against `places`, one path or several. Errors count from 2 s on."""
    network, reports, score = load_network(replay[1]), SensorReports(), TrackScore()
    measurements = load_recording(list(map(Path, replay[2:-2])), network).measurements
    places, errors, names = places.reshape(len(places), -1, places.shape[-1]), [], set()
    for truth, frame in zip(places, play(network, measurements, reports=reports), strict=False):
        own = {"": frame.means[-1, network.model.positions]}
        own = tracks_by_node(network, frame)[-1] if frame.tracks else own
        score.add(dict(enumerate(truth)), own)
        names |= set(own)
        if frame.time_ns >= (UNIX + 2) * 10**9:
            errors += [np.linalg.norm(truth - place, axis=1).min() for place in own.values()]
    found = {"rms_error": rms(errors), "names": names, "warnings": reports.warnings()}
    return score.summary() | found
