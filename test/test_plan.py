"""The plan beneath the launch files and `rdkf run`, and the simulated world."""

import os
import queue
from itertools import islice

import numpy as np
import pytest
from support import PAIR, ROOT, anchor, camera, ring, write

from rdkf_ros import RdkfError
from rdkf_ros.bootstrap import steps
from rdkf_ros.filtering import linalg
from rdkf_ros.ros.starting.plan import Process, make_plan, namespace_to_add
from rdkf_ros.simulation.scenes import simulate

PAPER = ROOT / "config" / "paper_network.yaml"
MANY = PAIR + "targets: many\n"


def test_every_node_runs_once_and_every_role():
    plan = make_plan(Process(network=PAPER), simulate_target=True, processes=3)
    assert plan.nodes == list(plan.network.names)
    assert [len(process.nodes) for process in plan.processes] == [34, 33, 33]
    roles = [role for process in plan.processes for role in process.roles]
    assert roles == ["simulator", "tolerance_service", "visualiser"]
    assert not plan.notices()


@pytest.mark.parametrize("is_compiled", [False, True])
def test_a_crowded_process_without_numba_gets_a_line(monkeypatch, is_compiled):
    plan = make_plan(Process(network=PAPER), processes=2)
    monkeypatch.setattr("rdkf_ros.ros.starting.plan.NODES_PER_PROCESS", 49)
    monkeypatch.setattr(linalg, "COMPILED", is_compiled)
    assert ["numba" in line for line in plan.notices()] == [True] * (not is_compiled)


@pytest.mark.parametrize(
    ("text", "fields", "words"),
    [
        (PAIR, {"targets": 2}, "put `targets: many` in the file"),
        (MANY, {"targets": 0}, "targets must be from 1"),
        (MANY, {"preset": "paper"}, "one target"),
        (MANY, {"trajectory": "0 1 2 0 0 0 0 1\n1 2 2 0 0 0 0 1\n"}, "one target's"),
        (MANY.replace("axes: xy, sigma", "tf: tag*, sigma"), {}, "camera cannot be simulated"),
    ],
)
def test_several_targets_that_cannot_be_simulated(tmp_path, text, fields, words):
    if "trajectory" in fields:
        fields = {"trajectory": write(tmp_path, fields["trajectory"], "path.tum")}
    with pytest.raises(RdkfError, match=words):
        make_plan(Process(network=write(tmp_path, text), **fields), simulate_target=True)


def test_a_process_without_parameter_services_gets_a_line(monkeypatch):
    monkeypatch.setattr("rdkf_ros.ros.starting.plan.CROWDED", 99)
    assert (
        "parameter_services:=false" in make_plan(Process(network=PAPER), processes=1).notices()[0]
    )


def test_neighbours_share_a_process(tmp_path):
    order = np.random.default_rng(0).permutation(12)
    lines = [
        f"  n{k}: {{sensor: {{sigma: 1}}, hears: [n{k + 1 if k < 11 else 10}]}}\n" for k in order
    ]
    path = write(tmp_path, PAIR[: PAIR.index("  camera")] + "".join(lines))
    plan = make_plan(Process(network=path), processes=3)
    parts = sorted(sorted(int(name[1:]) for name in process.nodes) for process in plan.processes)
    assert parts == [[0, 1, 2, 3], [4, 5, 6, 7], [8, 9, 10, 11]]


def test_the_papers_parameters_get_one_line():
    notice = make_plan(Process(network=PAPER, preset="paper")).notices()[0]
    assert notice.startswith("every node sends at every step")
    assert "\n" not in notice


@pytest.mark.parametrize("rviz", [False, True])
def test_a_robot_runs_its_own_nodes_only(rviz):
    plan = make_plan(Process(network=PAPER, nodes=("relay3",)), rviz=rviz)
    expected = [(("relay3",), ()), ((), ("visualiser",))][: 1 + rviz]
    assert [(process.nodes, process.roles) for process in plan.processes] == expected


def test_simulating_onto_a_sensors_own_topic_gets_a_notice(tmp_path):
    process = Process(network=write(tmp_path, PAIR.replace("sigma", "topic: /amcl_pose, sigma")))
    assert "/amcl_pose" in make_plan(process, simulate_target=True).notices()[0]


def test_arguments_carry_any_path(tmp_path):
    network = write(tmp_path, PAIR.replace("mast", "no"), "-- it's: #1 $(x).yaml")
    path = write(tmp_path, "0 0 0 0 0 0 0 1\n2.5 1 1 1 0 0 0 1\n", "a b.tum")
    plan = make_plan(Process(network=network, seed=3, trajectory=path), simulate_target=True)
    assert Process.parse(plan.processes[0].arguments()) == plan.processes[0]
    assert plan.seconds == 2.5


@pytest.mark.parametrize(
    ("fields", "processes", "words"),
    [
        ({"nodes": ("relay999",)}, 1, "no node 'relay999'; did you mean"),
        ({"preset": "best"}, 1, "preset 'best' is not known"),
        ({"seed": -1}, 1, "seed"),
        ({}, 0, "processes must be from 1"),
        ({}, 101, "processes must be from 1"),
    ],
)
def test_mistakes_show_before_anything_starts(fields, processes, words):
    with pytest.raises(RdkfError, match=words):
        make_plan(Process(network=PAPER, **fields), processes=processes)


def disturbances(network, seed, motion):
    states = np.array([state for state, _ in islice(simulate(network, seed, motion), 20_000)])
    return states[1:] - states[:-1] @ network.model.transition.T


def test_the_simulated_target_is_seeded_and_the_least_favorable_one_is_wilder():
    network = ring(camera(), None)
    nominal, worst = (disturbances(network, 1, motion) for motion in ("nominal", "least_favorable"))
    np.testing.assert_allclose(nominal.var(axis=0), network.model.noise.diagonal(), rtol=0.04)
    assert worst.var(axis=0)[2] > 1.1 * nominal.var(axis=0)[2]
    first, again, other = (
        next(simulate(network, seed, "least_favorable"))[0] for seed in (1, 1, 2)
    )
    assert (first == again).all()
    assert (first != other).all()


def test_a_recorded_path_is_followed_and_measured():
    path = np.array([0.0, 1.0]), np.array([[0.0, 4.0], [2.0, 4.0]])
    scenes = list(simulate(ring(camera("y", 1e-6), anchor(-2, 0, sigma=1e-6)), 0, "nominal", path))
    state, values = scenes[5]
    assert len(scenes) == 11
    np.testing.assert_allclose(
        [*state, *values["n0"], *values["n1"]], [1, 4, 2, 0, 4, 5], atol=1e-4
    )


@pytest.mark.parametrize(
    ("given", "pushed", "added"),
    [
        ("", "", None),
        ("", "/robot1", None),
        ("robot1", "", "robot1"),
        ("robot1", "/robot1", None),
        ("robot1", "/fleet/robot1/tracking", None),
        ("/fleet/robot1", "/fleet/robot1", None),
        ("robot1", "/robot10", "robot1"),
        ("/robot1", "/fleet/robot1", "/robot1"),
        ("/robot1/robot1", "/robot1", "/robot1/robot1"),
    ],
)
def test_a_namespace_that_is_pushed_is_not_added_again(given, pushed, added):
    assert namespace_to_add(given, pushed) == added


def test_a_slow_start_says_what_it_is_doing_while_it_does_it(monkeypatch):
    said, seen = queue.Queue(), []
    monkeypatch.setattr(steps, "announce", said.put)
    monkeypatch.setattr(steps, "_SLOW_SECONDS", 0)

    def compile_until_announced(_):
        while "compiles" not in "".join(seen):
            seen.append(said.get(timeout=60))

    monkeypatch.setattr(linalg, "warm_up", compile_until_announced)
    make_plan(Process(network=PAPER))
    assert "numba" in seen[-1]


@pytest.mark.skipif(not hasattr(os, "sched_getaffinity"), reason="Linux only")
def test_processes_are_counted_by_the_cores_that_may_be_used(monkeypatch):
    monkeypatch.setattr("rdkf_ros.ros.starting.plan.NODES_PER_PROCESS", 10)
    monkeypatch.setattr(os, "sched_getaffinity", lambda _: {1, 5, 7})
    assert len(make_plan(Process(network=PAPER)).processes) == 3
