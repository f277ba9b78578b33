"""What a batch works out from its tracks' sources, in NumPy and compiled."""

from copy import deepcopy
from dataclasses import replace

import numpy as np
import pytest
from support import anchor, camera, many, ring, run, run_apart, seconds, sense, spoil

from rdkf_ros import NodeFilter
from rdkf_ros.filtering import linalg
from rdkf_ros.filtering.pairs import NEVER
from rdkf_ros.network.wiring import wire
from rdkf_ros.tracking import bookkeeping
from rdkf_ros.tracking.bookkeeping import plain
from rdkf_ros.tracking.filters import warm_up
from rdkf_ros.tracking.learning import noise, series
from rdkf_ros.tracking.reliability import sensor_monitor

compiled_only = pytest.mark.skipif(not linalg.COMPILED, reason="numba is not installed")


def weave(t):
    return 3 * np.sin(t), 0.5 * t


def random_layout(random, **settings):
    """Some links are one-way, and some nodes hear nobody or have no listener."""
    network = ring(camera(), camera(), camera("x"), None, None, None, **settings)
    nodes = (
        replace(
            node, hears=tuple(n for n in network.names if n != node.name and random.random() < 0.4)
        )
        for node in network.nodes
    )
    return replace(network, nodes=tuple(nodes))


@pytest.mark.parametrize("backend", list(dict.fromkeys([plain, bookkeeping.backend])))
def test_the_newest_pairs_share_a_source(backend):
    own, mirror, fresh, stale = (
        [9, 5, 1, -3, 0, 0, 0, 7],
        [0] * 8,
        [9, 8, 2, -2, 0, 0, 0, 6],
        [9, 0, 0, -9, 4, 0, 0, 0],
    )
    records, steps = np.array([own, mirror, fresh, stale]), np.array([10, 10, 10, 9])
    levels = np.array([[3, 7, 7], [0, 0, 0], [4, 2, 0], [1, 9, 9]], np.uint8)
    group = np.array([0, 2, 3]), np.zeros(1, np.int64), np.zeros(3, np.int64)
    # The first source is shared, the second is the fresh pair's, and the third is too old.
    assert backend.merge(records, levels, steps, *group, 10, 3, 0.25).tolist() == [0.75, 1.75, 0.0]
    assert records.tolist() == [[9, 8, 2, -2, 4, 0, 0, 7], mirror, fresh, stale]
    # The newest source brings its level, unless it has none.
    assert levels[0].tolist() == [4, 2, 7]


@compiled_only
@pytest.mark.parametrize("seed", range(100))
def test_compiled_bookkeeping_equals_numpys(seed):
    random = np.random.default_rng(seed)
    wiring, count = wire(random_layout(random), range(6), links=True), 6
    rows, links = len(wiring.subjects), len(wiring.link_owners)

    def flags(size):
        return random.random(size) < 0.5

    def some_steps(*shape):
        return random.choice([NEVER, 2, 7, 8, 9, 10], shape)

    records, steps, told, lags = (
        some_steps(rows, 8),
        some_steps(rows),
        some_steps(count),
        random.integers(-1, 5, count),
    )
    levels = (random.integers(100, 160, (rows, 3)) * flags((rows, 3))).astype(np.uint8)
    members, starts, owners = wiring.fused
    compared = members + count * (members < count), starts, owners
    heard = flags(links).nonzero()[0]
    arrivals = heard, wiring.link_owners[heard], random.integers(8, 11, len(heard))
    audience = flags(count + links), flags(links), flags(count)
    for name, arguments in {
        "pool": (records, levels, np.array([1, 2, 2]), 2, 2),
        "floored": (
            random.random((rows, 2, 2)),
            records,
            np.array([[1.0, 0], [2, 0], [0, 0]]),
            2,
            0.5,
        ),
        "lags": (records, count),
        "limits": (random.random(count), lags, steps, flags(rows), told, *compared, 10, 4),
        "is_needed": (
            records,
            lags,
            flags(len(members)) & flags(len(members)),
            *audience,
            *compared,
            3,
        ),
        "overhear": (records, steps, told, flags(links), flags(links), *arrivals, 10),
        "merge": (records, levels, steps, members, starts, owners, 10, 8, 0.1),
    }.items():
        ours, numpys = deepcopy(arguments), deepcopy(arguments)
        results = getattr(bookkeeping, name)(*ours), getattr(plain, name)(*numpys)
        np.testing.assert_equal(ours, numpys, name)  # Some write to their arguments.
        if name != "overhear":
            np.testing.assert_allclose(*results, rtol=1e-12, err_msg=name)


@pytest.mark.parametrize("seed", range(8))
def test_a_node_sends_the_same_alone_as_in_a_batch(seed):
    network = random_layout(np.random.default_rng(seed))
    rows = sense(network, weave, seconds(0, 5), seed)
    np.testing.assert_array_equal(
        run_apart(network, rows).sent, run(network, rows, rounds=True).sent
    )


@compiled_only
@pytest.mark.parametrize(
    "network",
    [
        ring(camera(), camera("x"), None),
        ring(*6 * [camera()], max_rate=0.3),
        ring(anchor(3, 4), anchor(-5, 0), camera(), silence="predicted", weights="uniform"),
        ring(anchor(3, 4), camera(), camera(), preset="paper"),
        many(ring(camera(), camera(), None)),
    ],
)
def test_no_step_compiles(network):
    def compiled():
        modules = linalg.backend, bookkeeping.backend, series, noise, sensor_monitor
        items = [item for module in modules for item in vars(module).values()]
        return sum(len(item.signatures) for item in items if hasattr(item, "signatures"))

    warm_up(network.model.size)
    before = compiled()
    # Off the steps and on them, and then a jump, which takes the gate's paths.
    times = seconds(0.2, 4) - 0.03 * (np.arange(38) % 2)
    rows = spoil(sense(network, weave, times), "n0", 2, 4, 50.0)
    run(network, rows)
    for late in (0, 1):
        run_apart(network, rows, late=late)
    node, size = NodeFilter(network, "n0"), len(network.sensors["n0"].columns)
    for step in range(40):  # Every other measurement is over a step late.
        node.add_measurement(step / 10 - 0.13 * (step % 2), np.full(size, 1 + 50 * (step > 20)))
        node.begin_step(step / 10)
        node.finish_step()
    assert compiled() == before > 0
