"""The default filter, with one set of defaults, on simulated networks and on real recordings.

RDKF_DATA=FOLDER ./run python benchmarks/default_filter.py [SEED…]
"""

import os
import sys
from dataclasses import replace
from pathlib import Path

import numpy as np
from scipy.stats import chi2

from rdkf_ros import load_network
from rdkf_ros.config.trajectory import load_trajectory
from rdkf_ros.offline.playback import play
from rdkf_ros.offline.score import Score
from rdkf_ros.offline.sources import load_recording
from rdkf_ros.offline.study import Study
from rdkf_ros.offline.trials import batches, run_distributed
from rdkf_ros.sensors.sensor import Measurement
from rdkf_ros.simulation.paper_network import random_network
from rdkf_ros.simulation.radio_network import Radio
from rdkf_ros.simulation.scenes import simulate

RUNS, SETTLED, SEEDS = 40, 100, (101, 102, 103)


def played(network, scenes):
    """Replay (state, values) scenes, one per step."""
    measurements, truth = [], []
    for step, (state, values) in enumerate(scenes):
        time = step * network.model.period_ns
        measurements += [(time, (name, Measurement(time, value))) for name, value in values.items()]
        truth.append((time, state[network.model.positions].tolist()))
    return play(network, measurements, truth)


def score_of(network, frames, skip=0):
    score = Score(network.model)
    for step, frame in enumerate(frames):
        if step >= skip:
            score.add(frame)
    return score


def row(case, error, score):
    idle = f", {score.rate_idle.value:.3f} idle" if score.rate_idle.count else ""
    print(
        f"| {case} | {error} | {score.rate.value:.3f}{idle} | {score.coverage.value:.1%} |",
        flush=True,
    )


def papers_kind(seed):
    study = Study(random_network(seed), steps=250, seed=seed, radio=Radio())
    results = {}
    for name in ("default", "DKF1"):
        network = study.filters[name]
        runs = [
            run_distributed(network, study.paths, b, Radio()).by_run for b in batches(network, RUNS)
        ]
        results[name] = np.concatenate(runs)[:, SETTLED:].mean(axis=(0, 1))
    (_, error, rate), (_, baseline, its_rate) = results.values()
    network, inside = study.filters["default"], []
    for run in range(10):
        scenes = (
            (states[0], dict(zip(network.sensors, values.reshape(-1, 2), strict=True)))
            for states, values in study.paths.sample(range(run, run + 1))
        )
        inside.append(score_of(network, played(network, scenes), SETTLED).coverage.value)
    print(
        f"| paper's kind, seed {seed} | MSE {error:.2f} (DKF1 {baseline:.2f}) "
        f"| {rate:.3f} (DKF1 {its_rate:.3f}) | {np.mean(inside):.1%} |",
        flush=True,
    )


def with_wild_ranges(measurements):
    random = np.random.default_rng(0)
    for time, (name, measurement) in measurements:
        wild = replace(measurement, values=random.uniform(20, 60, 1))
        yield time, (name, wild if random.random() < 0.1 else measurement)


def recordings(data):
    for name, file in (
        ("robots_gaps", "measurements"),
        ("robots_outliers", "measurements"),
        ("uwb", "ranges"),
    ):
        network = load_network(data / name / "network.yaml")
        recording = load_recording(
            data / name / f"{file}.csv", network, str(data / name / "truth.csv")
        )
        frames = play(network, recording.measurements, recording.truth)
        score = score_of(network, frames, skip=30 * (name == "uwb"))
        row(name, f"{(score.error if name == 'uwb' else score.error_in_view).root:.3f} m", score)
    frames = play(network, with_wild_ranges(recording.measurements), recording.truth)
    score = score_of(network, frames, skip=30)
    row("uwb, a tenth of the ranges wild", f"{score.error.root:.3f} m", score)
    network = load_network(data / "drone" / "network.yaml")
    scenes = list(
        simulate(network, 0, "nominal", load_trajectory(data / "drone" / "flight.tum", "xyz"))
    )
    for keys in ({}, {"tolerance": 0.05}, {"tolerance": 0.0}):
        score = score_of(network, played(network.with_filter(**keys), scenes), skip=30)
        row(
            f"drone, tolerance {keys.get('tolerance', 'default')}",
            f"{score.error.root:.3f} m",
            score,
        )


def a_million_unseen_steps():
    network = load_network(Path(__file__).parent.parent / "config" / "small_network.yaml")
    steps = [*range(50), *range(1_000_050, 1_000_080)]
    places = {
        step * 10**8: np.array([step / 10, 0.0] if step < 50 else [500.0, -300.0]) for step in steps
    }
    farthest = sent = lost = 0
    found = None
    for step, frame in enumerate(
        play(network, [(t, ("door", Measurement(t, p))) for t, p in places.items()])
    ):
        if 50 <= step < 1_000_050:
            assert np.isfinite(frame.covariances).all()
            farthest = np.maximum(farthest, np.abs(frame.means[:, :2] - (4.9, 0)).max())
            sent, lost = sent + frame.sent.mean(), lost + frame.lost.all()
        elif step > 50 and found is None:
            offsets = frame.means[:, :2] - (500, -300)
            if not frame.lost.any() and (offsets**2).sum(axis=1).max() < 0.01 * chi2.ppf(0.95, 2):
                found = (step - 1_000_050) / 10
    print(
        f"\nA million steps unseen, after 1 m/s: lost for {lost:,} steps, at most {farthest:.1f} m "
        f"from the last sighting, share sent {sent / 1e6:.3f}. Found 580 m away after {found} s."
    )


if __name__ == "__main__":
    print(
        "| case | error | share of steps sent | truth inside the 95% ellipsoid |\n|---|---|---|---|"
    )
    for seed in map(int, sys.argv[1:] or SEEDS):
        papers_kind(seed)
    if not sys.argv[1:]:
        if "RDKF_DATA" in os.environ:
            recordings(Path(os.environ["RDKF_DATA"]))
        else:
            print("Skipped the recordings: RDKF_DATA is not set to their folder.")
        a_million_unseen_steps()
