"""The default filter, with one set of defaults, on simulated networks and on real recordings.

RDKF_DATA=FOLDER ./run python benchmarks/default_filter.py [PART…] [--seeds N…] [--only NAME…]

The cases are read from `cases`, beside FOLDER. Errors in brackets are the central filter's.
"""

import argparse
from dataclasses import replace
from pathlib import Path

import numpy as np
from recordings import (
    RECORDINGS,
    WRONG_VALUES,
    all_hear_all,
    data_folder,
    load_case,
    misstated,
    rows_of,
    run,
)
from scipy.stats import chi2

from rdkf_ros import load_network
from rdkf_ros.filtering.model import constant_velocity
from rdkf_ros.offline.replay.playback import play
from rdkf_ros.offline.scoring.score import Score
from rdkf_ros.offline.study.comparison import Study
from rdkf_ros.offline.study.trials import batches, run_distributed
from rdkf_ros.sensors.sensor import Measurement
from rdkf_ros.simulation.paper_network import random_network
from rdkf_ros.simulation.radio_network import Radio

RUNS, SETTLED, SEEDS = 40, 100, (101, 102, 103)
CASES = ("zeros", "decoy", "far_decoy", "blocked", "no_reply")


def score_of(network, frames, skip=0):
    score = Score(network.model)
    for step, frame in enumerate(frames):
        if step >= skip:
            score.add(frame)
    return score


def row(label, outcome, remark=""):
    score = outcome.score
    idle = f", {score.rate_idle.value:.3f} idle" if score.rate_idle.count else ""
    print(
        f"| {label} | {outcome.error:.3f} m ({outcome.central_error:.3f}){remark} "
        f"| {score.rate.value:.3f}{idle} | {score.coverage.value or 0:.1%}, "
        f"{score.half_coverage.value or 0:.1%} |",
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
    for index in range(10):
        scenes = (
            (states[0], dict(zip(network.sensors, values.reshape(-1, 2), strict=True)))
            for states, values in study.paths.sample(range(index, index + 1))
        )
        inside.append(
            score_of(network, play(network, *rows_of(network, scenes)), SETTLED).coverage.value
        )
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


def recordings(names, with_loss):
    for name in names:
        case = load_case(data_folder() / name)
        row(name, lossless := run(case))
        if with_loss:
            lossy = run(case, loss=0.3)
            row(f"{name}, 30% loss", lossy, f", {lossy.error / lossless.error:.2f} × lossless")


def wrong_values(names):
    for name in names:
        case = load_case(data_folder() / name)
        for label, factors in WRONG_VALUES.items():
            row(f"{name}, {label}", run(case._replace(network=misstated(case.network, **factors))))


def tolerances(names):
    for name in names:
        case = load_case(data_folder() / name)
        row(f"{name}, tolerance 0", run(case, tolerance=0.0))


def cases(names):
    for name in names:
        folder = data_folder().parent / "cases" / name
        clean = run(load_case(folder, "clean.csv"))
        row(f"{name}, clean rows", clean)
        row(name, run(load_case(folder)), f", limit {1.5 * clean.error + 0.02:.3f}")


def variants():
    uwb, drone = load_case(data_folder() / "uwb"), load_case(data_folder() / "drone")
    row("uwb, a tenth of the ranges wild", run(uwb._replace(rows=list(with_wild_ranges(uwb.rows)))))
    row("drone, tolerance 0.05", run(drone, tolerance=0.05))


def radio(with_loss):
    drone = load_case(data_folder() / "drone")
    agile = replace(drone.network, model=constant_velocity("xyz", 1.0, drone.network.period))
    relays = [node.sensor is None for node in agile.nodes]
    for loss in (0.0, 0.3)[: 1 + with_loss]:
        label = f"drone, acceleration_noise 1, {loss:.0%} loss"
        outcome = run(drone._replace(network=all_hear_all(agile)), loss)
        row(
            f"{label}, hears all",
            outcome,
            f", relays send {np.array(outcome.sent)[:, relays].mean():.3f}",
        )
        outcome = run(drone._replace(network=agile), loss, max_rate=0.25)
        window = np.lib.stride_tricks.sliding_window_view(outcome.sent, 50, axis=0).sum(axis=2)
        busiest = np.mean(outcome.sent, axis=0).max()
        row(
            f"{label}, max_rate 0.25",
            outcome,
            f", busiest node {busiest:.3f}, at most {window.max()} in 50 steps",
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
    parts = (
        "paper",
        "recordings",
        "wrong",
        "tolerance",
        "cases",
        "variants",
        "radio",
        "loss",
        "unseen",
    )
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", default=parts, help=", ".join(parts))
    parser.add_argument("--seeds", nargs="+", type=int, default=SEEDS, help="of the paper's kind")
    parser.add_argument("--only", nargs="+", choices=RECORDINGS + CASES, default=RECORDINGS + CASES)
    arguments = parser.parse_args()
    chosen = set(arguments.parts)
    if unknown := chosen - set(parts):
        parser.error(f"no part {unknown.pop()!r}; choose from {', '.join(parts)}")
    print("| case | error | share sent | truth in the 95% and 50% ellipsoids |\n|---|---|---|---|")
    if "paper" in chosen:
        for seed in arguments.seeds:
            papers_kind(seed)
    names = [name for name in RECORDINGS if name in arguments.only]
    if chosen & {"recordings", "loss"}:
        recordings(names, "loss" in chosen)
    if "wrong" in chosen:
        wrong_values(names)
    if "tolerance" in chosen:
        tolerances(names)
    if "cases" in chosen:
        cases([name for name in CASES if name in arguments.only])
    if "variants" in chosen:
        variants()
    if "radio" in chosen:
        radio("loss" in chosen)
    if "unseen" in chosen:
        a_million_unseen_steps()
