"""Teams whose files differ, and members that come and go."""

import gc
import re
from dataclasses import replace

import numpy as np
import pytest
from support import write

from rdkf_ros import InfoPair, NodeFilter, load_network
from rdkf_ros.node.membership import MOST_GUESTS

CAMERA = "{hears: all, sensor: {sigma: 0.05}}"
OPEN, MANY = "members: open\n", "targets: many\n"


class Team:
    """Nodes with files of their own, on a radio that brings every message to all."""

    def __init__(self, folder, head):
        self.folder, self.head, self.nodes, self.step = folder, head, {}, 0
        self.random, self.longest, self.refused = np.random.default_rng(0), 0, set()

    def start(self, names, listed=None, node=lambda name: CAMERA):
        nodes = "".join(f"  {name}: {node(name)}\n" for name in listed or names)
        text = f"{self.head}period: 0.1\nmodel: {{axes: xy}}\nnodes:\n{nodes}"
        network = load_network(write(self.folder, text))
        self.nodes |= {name: NodeFilter(network, name) for name in names}

    def run(self, steps, sees, loss=0.0, target=None):
        for _ in range(steps):
            self.step += 1
            now, air = self.step / 10, {}
            for name, node in self.nodes.items():
                for values in sees(name, now) or [[]] * (MANY in self.head):
                    node.add_measurement(now, self.random.normal(values, 0.05), target=target)
                if pair := node.begin_step(now):
                    air[name] = pair.to_bytes()
            self.longest = max([self.longest, *map(len, air.values())])
            for name, node in self.nodes.items():
                for sender, data in air.items():
                    if sender != name and self.random.random() >= loss:
                        node.add_pair(InfoPair.from_bytes(data))
                node.finish_step()
                self.refused |= {r.reason for r in node.take_refusals() if "pair" in r.reason}

    def shown(self):
        return {n: {t.name: t.mean[:2] for t in node.tracks()} for n, node in self.nodes.items()}

    def assert_all_show(self, *places):
        shown = list(self.shown().values())
        assert len({frozenset(tracks) for tracks in shown}) == 1
        for tracks in shown:
            found = sorted(map(tuple, tracks.values()))
            assert np.array(found) == pytest.approx(np.array(sorted(places)), abs=0.3)


def walker(time):
    return 3 * np.cos(time / 3), 3 * np.sin(time / 3)


def in_two_rooms(name, time):
    return [(20, 0.1 * time)] if name == "new" else [walker(time)]


@pytest.mark.parametrize("head", ["", "filter: {max_bytes: 200}\n"])
@pytest.mark.parametrize("loss", [0.0, 0.2])
def test_a_camera_that_nobody_lists_joins_and_leaves(tmp_path, head, loss):
    team = Team(tmp_path, OPEN + MANY + head)
    team.start(["a", "b", "c"])
    team.run(30, in_two_rooms, loss)
    (name,) = team.shown()["a"]
    team.start(["new"])
    team.run(20, in_two_rooms, loss)
    team.assert_all_show(walker(5), (20, 0.5))
    assert name in team.shown()["new"]
    assert (team.nodes["a"].hears, set(team.nodes["new"].hears)) == (("b", "c", "new"), set("abc"))
    del team.nodes["new"]
    team.run(230, in_two_rooms, loss)
    team.assert_all_show(walker(28))
    assert (list(team.shown()["a"]), team.nodes["a"].hears) == ([name], ("b", "c"))
    assert not team.refused
    assert [node.warnings() for node in team.nodes.values()] == [[]] * 3
    assert team.longest <= 200 or not head


def test_by_default_nobody_joins(tmp_path):
    team = Team(tmp_path, MANY)
    team.start(["a", "b"])
    team.start(["new"], ["a", "b", "new"])
    team.run(30, in_two_rooms)
    assert [len(tracks) for tracks in team.shown().values()] == [1, 1, 2]
    assert team.refused == {"pair_unknown_sender"}


def test_a_node_with_the_new_file_passes_on_what_the_old_ones_cannot_hear(tmp_path):
    team = Team(tmp_path, MANY)
    team.start(["a", "z"], ["a", "b", "z"])
    team.start(["b", "new"], ["a", "b", "new", "z"])
    team.run(30, in_two_rooms)
    for _ in range(30):
        team.run(1, in_two_rooms)
        team.assert_all_show(walker(team.step / 10), (20, team.step / 100))
    assert team.refused == {"pair_unknown_sender"}


@pytest.mark.parametrize(("head", "target"), [("", None), (MANY, "tag"), (MANY, None)])
def test_sensors_that_a_file_lacks_have_their_votes(tmp_path, head, target):
    """Two faulty sensors against three sound ones, of which `a` knows only one."""

    def sees(name, time):
        x, y = walker(time)
        return [(-x, -y) if name in ("a", "b") else (x, y)]

    team = Team(tmp_path, head)
    team.start(["a"], ["a", "b", "c"])
    team.start(["b", "c", "d", "e"], list("abcde"))
    team.run(250, sees, target=target)
    team.assert_all_show(walker(25))
    assert re.search("a is (outvoted|mostly refused)", team.nodes["a"].warnings()[0])


def test_anchors_that_list_only_themselves_make_a_fix(tmp_path):
    team, places = Team(tmp_path, OPEN), {"a": (-9, -9), "b": (9, -9), "c": (0, 9)}
    for name, place in places.items():
        keys = f"type: range, position: {list(place)}, sigma: 0.05"
        team.start([name], node=lambda _, keys=keys: f"{{hears: all, sensor: {{{keys}}}}}")
    team.run(40, lambda name, time: [[np.hypot(*np.subtract(walker(time), places[name]))]])
    team.assert_all_show(walker(4))


def test_guests_are_limited_and_leave_nothing_behind(tmp_path):
    team = Team(tmp_path, OPEN + MANY + "filter: {heartbeat: 0.1}\n")
    team.start(["new"])
    team.run(10, in_two_rooms)
    pair, counts = team.nodes.pop("new").begin_step(1.1), []
    team.start(["a"])
    node, reasons = team.nodes["a"], set()
    for step in range(120):
        node.begin_step(step / 10)
        for k in range(3):
            node.add_pair(
                replace(pair, sender=f"n{step}_{k}", step=step, birth_step=0, restart_step=0)
            )
        node.finish_step()
        reasons |= {refusal.reason for refusal in node.take_refusals()}
        assert len(node.hears) <= MOST_GUESTS
        if step % 60 == 59:
            gc.collect()
            counts.append(len(gc.get_objects()))
    assert reasons == {"pair_no_room"}
    assert "n1_0" not in node.hears
    assert counts[1] < counts[0] + 500


def test_the_tracks_of_a_guest_that_is_forgotten_come_to_an_end(tmp_path):
    team = Team(tmp_path, OPEN + MANY + "filter: {heartbeat: 0.1}\n")
    team.start(["a"])
    team.start(["new"])
    team.run(20, in_two_rooms)
    before = set(team.shown()["a"])
    del team.nodes["new"]
    team.run(100, in_two_rooms)
    team.run(10, lambda name, time: [walker(time), (20, 0.1 * time)])
    assert len(team.shown()["a"].keys() - before) == 1


def test_a_warning_about_a_sensor_outlasts_a_join(tmp_path):
    def sees(name, time):
        return [np.add(walker(time), team.random.uniform(5, 50, 2) * (name == "a"))]

    team = Team(tmp_path, OPEN)
    team.start(["a", "b", "c"])
    team.run(80, sees)
    team.start(["new"])
    while "new" not in team.nodes["a"].hears and team.step < 120:
        team.run(1, sees)
    assert "new" in team.nodes["a"].hears
    for _ in range(5):
        team.run(1, sees)
        assert any("a is mostly refused" in text for text in team.nodes["a"].warnings())
