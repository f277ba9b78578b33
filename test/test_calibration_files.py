"""The user's file comes back with only the corrected values changed."""

import pytest
from support import write

from rdkf_ros.config.document import Document
from rdkf_ros.config.editor import REWRITTEN, edited

CHANGES = {"nodes": {"a": {"sensor": {"position": [1.5, -2.0, 0.25], "offset": 0.125}}}}


@pytest.mark.parametrize(
    ("before", "after"),
    [
        (
            "# Hall 2\nnodes:\n  a: {sensor: {position: [1,  2, 3]}, hears: all}  # by the door\n",
            (
                "# Hall 2\nnodes:\n  a: {sensor: {position: [1.5,  -2, 0.25], "
                "offset: 0.125}, hears: all}  # by the door\n"
            ),
        ),
        (
            (
                "nodes:\n   a:\n      sensor:\n         position:\n         - 1  # tape\n"
                "         - 2\n         - 3  # é\n\n      # Next\n      hears: all"
            ),
            (
                "nodes:\n   a:\n      sensor:\n         position:\n         - 1.5  # tape\n"
                "         - -2\n         - 0.25  # é\n         offset: 0.125\n\n"
                "      # Next\n      hears: all"
            ),
        ),
        (
            (
                "nodes:\n  a:\n    sensor:\n      offset:\t\u22121\n      position:\n"
                "      - 1\n      - 2"
            ),
            "nodes:\n  a:\n    sensor:\n      offset:\t0.125\n      position: [1.5, -2, 0.25]",
        ),
        (
            "nodes: {a: {sensor: {}}}",
            "nodes: {a: {sensor: {position: [1.5, -2, 0.25], offset: 0.125}}}",
        ),
    ],
)
def test_comments_and_layout_stay(before, after):
    assert edited(before, CHANGES) == after


@pytest.mark.parametrize(
    "nodes",
    [
        "  a: {sensor: &s {position: [1, 2, 3], topic: 'x, y'}}\n  b: {sensor: *s}",
        "  b: {sensor: &s {position: [1, 2, 3]}}\n  a:\n    sensor: *s  # same",
        (
            "  a:\n    sensor: &s\n      position: [1, 2]\n  b:\n    sensor:\n      <<: *s\n"
            "      lag: 1"
        ),
        "  b: &n {sensor: {position: [1, 2, 3]}}\n  a: {<<: *n, hears: all}",
        (
            "  a: {sensor: {position: [1, 2, &z 3]}}\n  b: {position: &p [0, 0, *z]}\n"
            "  c: {position: *p}"
        ),
        "  b: {sensor: &s {offset: 1}}\n  a: {sensor: {<<: [*s], position: [0, 0]}}",
    ],
)
def test_a_change_does_not_reach_the_nodes_that_share_an_alias(tmp_path, nodes):
    text = f"nodes:\n{nodes}\n"
    wanted = Document(write(tmp_path, text)).data
    wanted["nodes"]["a"]["sensor"] |= CHANGES["nodes"]["a"]["sensor"]
    assert Document(write(tmp_path, edited(text, CHANGES))).data == wanted


def loads_as_wanted(folder, text, found):
    wanted = Document(write(folder, text)).data
    wanted["nodes"]["a"]["sensor"] |= CHANGES["nodes"]["a"]["sensor"]
    return Document(write(folder, found)).data == wanted


@pytest.mark.parametrize("after", ["", "    hears: all\n"])
@pytest.mark.parametrize(
    "last",
    [
        "topic: >-\n        /a\n",
        "topic: |+  # kept\n        /a\n\n",
        "mount:\n        frame: |\n          a\n",
        "classes:\n      - >-\n        person\n",
        "topic: a\n        b\n",
        'topic: "a\n        b"\n',
        "view: [1,\n        2,\n      ]\n",
        "topic:\n",
        "offset: !!float 1\n",
    ],
)
def test_keys_are_added_beside_values_of_any_style(tmp_path, last, after):
    text = f"# Hall 2\nnodes:\n  a:\n    sensor:\n      type: range\n      {last}{after}"
    found = edited(text, CHANGES)
    assert found.startswith("# Hall 2\n")
    assert loads_as_wanted(tmp_path, text, found)


def test_a_layout_that_defeats_the_edit_is_given_up_for_the_values(tmp_path):
    text = "nodes:\n  a:\n    sensor:\n      ? position\n      : - 1\n        - 2\n"
    found = edited(text, CHANGES)
    assert found.startswith(REWRITTEN)
    assert loads_as_wanted(tmp_path, text, found)
