"""One node's whole step with 4 neighbours, beside Stone Soup and filterpy in the same run.

./run python benchmarks/one_step.py
"""

import datetime
import os
import statistics
import subprocess
import sys
import time

import numpy as np
from filterpy.kalman import KalmanFilter
from stonesoup.mixturereducer.gaussianmixture import CovarianceIntersection
from stonesoup.models.measurement.linear import LinearGaussian
from stonesoup.models.transition.linear import LinearGaussianTimeInvariantTransitionModel
from stonesoup.predictor.kalman import KalmanPredictor
from stonesoup.types.detection import Detection
from stonesoup.types.hypothesis import SingleHypothesis
from stonesoup.types.state import GaussianState
from stonesoup.updater.kalman import KalmanUpdater

from rdkf_ros import NodeFilter
from rdkf_ros.filtering import linalg
from rdkf_ros.network.wiring import wire
from rdkf_ros.node.pair_reader import PairReader
from rdkf_ros.sensors.sensor import Measurement
from rdkf_ros.simulation.linear_network import node_tolerances
from rdkf_ros.simulation.paper_network import random_network
from rdkf_ros.simulation.scenes import simulate
from rdkf_ros.tracking.filters import make_filters

STEPS, ROUNDS, NODE = 300, 15, "sensor2"


def record(network):
    """What NODE measures and receives at each step, when the whole network runs."""
    filters = {name: NodeFilter(network, name) for name in network.names}
    scenes, inputs = simulate(network, 0, "least_favorable"), []
    for step in range(STEPS):
        _, values = next(scenes)
        for name, value in values.items():
            filters[name].add_measurement(step / 10, value)
        sent = {name: node.begin_step(step / 10) for name, node in filters.items()}
        for node in filters.values():
            for name in node.hears:
                if sent[name]:
                    node.add_pair(sent[name])
            node.finish_step()
        inputs.append((values[NODE], [sent[name] for name in filters[NODE].hears if sent[name]]))
    return inputs


def with_checks(network, inputs):
    """Through `NodeFilter`, which also queues, checks, decodes and encodes."""

    def run():
        node = NodeFilter(network, NODE)
        start = time.perf_counter()
        for step, (values, pairs) in enumerate(inputs):
            node.add_measurement(step / 10, values)
            node.begin_step(step / 10)
            for pair in pairs:
                node.add_pair(pair)
            node.finish_step()
        return time.perf_counter() - start

    return run


def filter_alone(network, inputs):
    """The mathematics only, as for Stone Soup: the inputs are ready, and are trusted."""
    index, hears, steps = network.indices[NODE], network.node(NODE).hears, []
    for step, (values, pairs) in enumerate(inputs):
        heard = PairReader(network).read(pairs)[0] if pairs else None
        if heard:
            heard.ends = np.array([hears.index(pair.sender) for pair in pairs])
        steps.append(([Measurement(step * network.model.period_ns, values)], heard))

    def run():
        wiring = wire(network, [index], links=True)
        filters = make_filters(network, wiring, node_tolerances(network), 0)
        start = time.perf_counter()
        for scan, heard in steps:
            filters.correct([(0, scan)])
            if len(senders := filters.trigger()):
                filters.messages(senders)
            if heard:
                filters.hear(heard)
            filters.fuse()
        return time.perf_counter() - start

    return run


def stone_soup(network, inputs):
    """Predict, update, and fuse with 4 neighbours' states. It is not robust and has no trigger."""
    model, sensor = network.model, network.sensors[NODE]
    predictor = KalmanPredictor(
        LinearGaussianTimeInvariantTransitionModel(
            transition_matrix=model.transition, covariance_matrix=model.noise
        )
    )
    mapping = [model.states.index(axis) for axis in sensor.axes]
    updater = KalmanUpdater(LinearGaussian(6, mapping, sensor.covariance))
    origin = datetime.datetime(2025, 1, 1)
    steps = []
    for step, (values, pairs) in enumerate(inputs):
        moment = origin + datetime.timedelta(seconds=(step + 1) / 10)
        covariances = [np.linalg.inv(pair.omega) for pair in pairs]
        heard = [
            GaussianState(p @ pair.q, p, moment) for p, pair in zip(covariances, pairs, strict=True)
        ]
        steps.append((moment, values, heard))

    def run():
        state = GaussianState(np.zeros(6), np.eye(6), origin)
        start = time.perf_counter()
        for moment, values, heard in steps:
            prediction = predictor.predict(state, timestamp=moment)
            own = updater.update(SingleHypothesis(prediction, Detection(values, timestamp=moment)))
            state = CovarianceIntersection.merge_components(own, *heard)
        return time.perf_counter() - start

    return run


def plain_kalman(network, inputs):
    def run():
        sensor, kalman = network.sensors[NODE], KalmanFilter(6, 2)
        kalman.F, kalman.Q = network.model.transition, network.model.noise
        kalman.H, kalman.R = network.model.selector(sensor.axes), sensor.covariance
        start = time.perf_counter()
        for values, _ in inputs:
            kalman.predict()
            kalman.update(values)
        return time.perf_counter() - start

    return run


def main():
    network = random_network(1, nodes=5, sensors=5)  # Everyone hears the four others.
    paper = network.with_filter(preset="paper", alpha=0.0)  # All four send at every step.
    some, inputs = record(network), record(paper)
    contenders = {
        "Stone Soup": stone_soup(network, inputs),
        "filterpy, predict and update alone": plain_kalman(network, inputs),
        "default filter": filter_alone(network, some),
        "paper's filter": filter_alone(paper, inputs),
        "default filter, through NodeFilter": with_checks(network, some),
        "paper's filter, through NodeFilter": with_checks(paper, inputs),
    }
    # Interleaved, so that a change in the machine's speed meets all alike.
    rounds = [{name: run() for name, run in contenders.items()} for _ in range(ROUNDS)]
    print("compiled primitives" if linalg.COMPILED else "NumPy alone")
    for name in contenders:
        micros = statistics.median(times[name] for times in rounds) / STEPS * 1e6
        ratio = statistics.median(times["Stone Soup"] / times[name] for times in rounds)
        print(f"  {name:40} {micros:7.1f} µs  {ratio:5.1f} × Stone Soup's speed", flush=True)


if __name__ == "__main__":
    main()
    if linalg.COMPILED:
        subprocess.run([sys.executable, __file__], env=os.environ | {"RDKF_NUMBA": "0"}, check=True)
