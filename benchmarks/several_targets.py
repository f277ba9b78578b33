"""Several targets: accuracy and time, beside Stone Soup's central tracker where it is installed.

RDKF_DATA=FOLDER ./run python benchmarks/several_targets.py [PART…]
"""

import argparse
import time
from collections import Counter
from dataclasses import replace
from datetime import datetime, timedelta
from importlib.util import find_spec
from itertools import groupby, islice

import numpy as np
from recordings import WRONG_VALUES, Case, data_folder, misstated, run

from rdkf_ros import load_network
from rdkf_ros.filtering.model import constant_velocity
from rdkf_ros.network.network import Network, Node
from rdkf_ros.offline.inputs.sources import load_recording
from rdkf_ros.offline.inputs.target_truth import TargetPaths, read_target_truth
from rdkf_ros.offline.replay.playback import play
from rdkf_ros.offline.replay.several_targets import tracks_by_node
from rdkf_ros.offline.scoring.track_scores import GATE, NamedErrors, TrackScore, mean_over_nodes
from rdkf_ros.sensors.sensor import Measurement, Sensor
from rdkf_ros.simulation.radio_network import Radio
from rdkf_ros.simulation.scenes import simulate_targets

FILES = ("room_3", "room_10", "street")


def load(name):
    folder = data_folder() / name
    network = load_network(folder / "network.yaml")
    rows = list(load_recording(folder / "measurements.csv", network).measurements)
    return Case(network, rows, list(read_target_truth(folder / "truth.csv", network.model.axes)))


def distributed(case, loss=0.0):
    for frame in play(case.network, case.rows, radio=Radio(loss)):
        yield frame.time_ns, tracks_by_node(case.network, frame)


def stone_soup(case):
    """Global nearest neighbour, scan by scan. It is stricter where all cameras see all."""
    from stonesoup.dataassociator.neighbour import GNNWith2DAssignment
    from stonesoup.deleter.time import UpdateTimeDeleter
    from stonesoup.hypothesiser.distance import DistanceHypothesiser
    from stonesoup.initiator.simple import MultiMeasurementInitiator
    from stonesoup.measures import Mahalanobis
    from stonesoup.models.measurement.linear import LinearGaussian
    from stonesoup.models.transition import linear
    from stonesoup.predictor.kalman import KalmanPredictor
    from stonesoup.types.detection import Detection
    from stonesoup.types.state import GaussianState
    from stonesoup.updater.kalman import KalmanUpdater

    model, epoch, tracks = case.network.model, datetime(2000, 1, 1), set()
    has_views = any(sensor.view is not None for sensor in case.network.sensors.values())
    detections, unseen = (3, 1.0) if has_views else (6, 0.4)  # To confirm, and to delete (s).
    motion = [linear.ConstantVelocity(model.noise[-1, -1] / model.period)] * 2
    predictor = KalmanPredictor(linear.CombinedLinearGaussianTransitionModel(motion))
    updater, deleter = KalmanUpdater(None), UpdateTimeDeleter(timedelta(seconds=unseen))
    associator = GNNWith2DAssignment(DistanceHypothesiser(predictor, updater, Mahalanobis(), 4))
    sensors = {n: LinearGaussian(4, (0, 2), s.covariance) for n, s in case.network.sensors.items()}
    prior = GaussianState(np.zeros((4, 1)), np.eye(4))
    initiator = MultiMeasurementInitiator(
        prior, deleter, associator, updater, min_points=detections
    )
    by_step = groupby(case.rows, lambda row: model.nearest_step(row[0]))
    steps = {step: list(rows) for step, rows in by_step}
    for step in range(min(steps), max(steps) + 1):
        now = epoch + timedelta(seconds=step * model.period)
        for name, sensor in sensors.items():
            seen = [m.values for _, (n, m) in steps.get(step, ()) if n == name and not m.is_empty]
            scan = {Detection(values, timestamp=now, measurement_model=sensor) for values in seen}
            for track, hypothesis in associator.associate(tracks, scan, now).items():
                track.append(updater.update(hypothesis) if hypothesis else hypothesis.prediction)
                scan.discard(hypothesis.measurement)
            tracks -= deleter.delete_tracks(tracks)
            tracks |= initiator.initiate(scan, now)
        yield (
            step * model.period_ns,
            [{t.id: np.ravel(t.state_vector)[::2].astype(float) for t in tracks}],
        )


def timed(steps):
    """All steps, and the CPU milliseconds of one node's step."""
    start = time.process_time()
    steps = list(steps)
    return steps, 1000 * (time.process_time() - start) / len(steps) / len(steps[0][1])


def row(label, case, steps):
    steps, milliseconds = timed(steps)
    paths, scores, same, rows = TargetPaths(case.truth), [TrackScore() for _ in steps[0][1]], 0, 0
    for time_ns, by_node in steps:
        if (truth := paths.at(time_ns)) is not None:
            for score, tracks in zip(scores, by_node, strict=True):
                score.add(truth, tracks)
        first, last = by_node[0], by_node[-1]
        rows += len(first) + len(last)
        same += 2 * sum(np.linalg.norm(first[n] - last[n]) <= GATE for n in first.keys() & last)
    mean = mean_over_nodes(scores)
    agreement = f"{same / max(rows, 1):.0%}" if len(scores) > 1 else ""
    print(
        f"| {label} | {mean['mota']:.3f} | {mean['idf1']:.3f} | {mean['switches']:.1f} "
        f"| {agreement} | {milliseconds:.2f} |",
        flush=True,
    )


def ferry(reach=25.0):
    """Only the boats have a truth, so MOTA says nothing here."""
    case, last, leaps = load("ferry"), {}, 0
    paths, near, together, present = TargetPaths(case.truth), Counter(), Counter(), Counter()
    for time_ns, (tracks, *_) in distributed(case):
        leaps += sum(np.linalg.norm(tracks[n] - last[n]) > reach for n in tracks.keys() & last)
        last = tracks
        for boat, place in (paths.at(time_ns) or {}).items():
            present[boat] += 1
            for name, point in tracks.items():
                together[boat, name] += 1
                near[boat, name] += np.linalg.norm(point - place) <= reach
    print(f"\nferry: {leaps} leaps of over {reach:g} m in a step.")
    for boat, steps in present.items():
        best = max((key for key in near if key[0] == boat), key=near.get)
        print(
            f"{boat}'s best name is within {reach:g} m for {near[best] / steps:.0%} of the boat's "
            f"time, and for {near[best] / together[best]:.0%} of the time that it is shown."
        )


def named():
    case, errors = load("robots_named"), NamedErrors()
    paths, rows = TargetPaths(case.truth), case.rows[::-1]
    for time_ns, by_node in distributed(case):
        while rows and rows[-1][0] <= time_ns:
            stamp, (_, measurement) = rows.pop()
            errors.see(measurement.target, stamp)
        truth = paths.at(time_ns) or {}
        for tracks in by_node:
            errors.add(time_ns, truth, tracks)
    print("\n| tag | error in view (m) | as the one target | ratio |\n|---|---|---|---|")
    for tag, error in errors.summary().items():
        own = [
            (t, (name, replace(m, target=None))) for t, (name, m) in case.rows if m.target == tag
        ]
        path = [(t, point) for t, (name, point) in case.truth if name == tag]
        alone = run(Case(replace(case.network, has_many_targets=False), own, path, True)).error
        print(f"| {tag} | {error:.3f} | {alone:.3f} | {error / alone:.2f} |", flush=True)


def scaling():
    sensor = Sensor("position", "xy", 0.01 * np.eye(2))
    nodes = tuple(
        Node(f"n{k}", (f"n{(k - 1) % 10}", f"n{(k + 1) % 10}"), sensor) for k in range(10)
    )
    network, times = Network(constant_velocity("xy", 0.5, 0.1), nodes, has_many_targets=True), []
    for targets in (3, 3, 30):  # The first run warms up.
        scenes = islice(simulate_targets(network, 0, targets, miss_rate=0.1, false_alarms=0.2), 100)
        rows = [
            (step * 10**8, (name, Measurement(step * 10**8, values)))
            for step, (_, scans) in enumerate(scenes)
            for name, scan in scans.items()
            for values, _ in scan
        ]
        times.append(timed(distributed(Case(network, rows, [])))[1])
    _, few, many = times
    print(f"\nA node's step, of ten in one process: {few:.2f} ms with 3 targets, and ", end="")
    print(f"{many:.2f} ms with 30, which is {many / few:.1f} ×.")


if __name__ == "__main__":
    parts = ("anonymous", "wrong", "stonesoup", "ferry", "named", "scaling")
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", default=parts)
    chosen = set(parser.parse_args().parts)
    if unknown := chosen - set(parts):
        parser.error(f"no part {unknown.pop()!r}; choose from {', '.join(parts)}")
    if "stonesoup" in chosen and not find_spec("stonesoup"):
        print("Skipped Stone Soup: `pip install stonesoup` to compare with it.")
        chosen.remove("stonesoup")
    if chosen & {"anonymous", "wrong", "stonesoup"}:
        print("| input | MOTA | IDF1 | switches | names shared by the ends | a node's step (ms) |")
        print("|---|---|---|---|---|---|")
        for name in FILES:
            case = load(name)
            if "anonymous" in chosen:
                row(name, case, distributed(case))
                row(f"{name}, 20% loss", case, distributed(case, 0.2))
            for label, factors in WRONG_VALUES.items() if "wrong" in chosen else ():
                wrong = case._replace(network=misstated(case.network, **factors))
                row(f"{name}, {label}", case, distributed(wrong))
            if "stonesoup" in chosen:
                row(f"{name}, Stone Soup", case, stone_soup(case))
    if "ferry" in chosen:
        ferry()
    if "named" in chosen:
        named()
    if "scaling" in chosen:
        scaling()
