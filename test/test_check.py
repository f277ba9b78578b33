"""`rdkf check` on the paper's assumptions."""

import pytest
from support import PAIR, ROOT, VECTORS, rdkf, write

MODEL = "{type: constant_velocity, axes: xy, acceleration_noise: 0.5}"
CAMERA = "{axes: xy, sigma: 0.1}"


def ranging(*positions):
    nodes = "".join(
        f"  a{k}: {{sensor: {{type: range, position: {list(place)}, sigma: 0.1}}, "
        f"hears: [a{(k + 1) % len(positions)}]}}\n"
        for k, place in enumerate(positions)
    )
    return f"period: 0.1\nmodel: {MODEL}\nnodes:\n{nodes}"


def bearings(*positions):
    return ranging(*positions).replace("type: range", "type: bearing")


@pytest.mark.parametrize(
    ("text", "words"),
    [
        (PAIR + "  deaf: {}\n", ":9: nodes.deaf: the network is not strongly connected (A4)"),
        (PAIR + "  mute: {hears: [mast]}\n", "mute is heard by none"),
        (PAIR.replace("[mast]", "[mast, deaf]") + "  deaf:\n", "deaf hears none"),
        (PAIR + "  a: {hears: [b]}\n  b: {hears: [a]}\n", "the group a, b hears none"),
        (PAIR.replace(CAMERA, "{axes: x, sigma: 1}"), "no sensor observes y, vy (A3)"),
        (PAIR.replace(f"sensor: {CAMERA}", ""), "no sensor observes x, y, vx, vy (A3)"),
        (PAIR.replace(CAMERA, "{type: range, position: [0, 0], sigma: 1}"), "(A3)"),
        (bearings((1, 2), (1, 2)), "Bearings from one place give no distance"),
        (PAIR.replace(CAMERA, "{type: bearing, mount: {frame: lens}, sigma: 1}"), "(A3)"),
        (
            bearings((0, 0), (5, 0)).replace("xy", "xyz").replace("sigma", "axes: xy, sigma"),
            "no sensor observes z, vz (A3)",
        ),
        (PAIR.replace(MODEL, "{states: [x, y], A: [[1, 0], [0, 0]], Q: 1}"), "singular (A2)"),
        (
            PAIR + "filter: {tolerance: 5}",
            "filter.tolerance: the tolerance b = 5 is too large (A1)",
        ),
    ],
    ids=lambda value: "" if "\n" in value else None,
)
def test_a_broken_assumption_is_named(tmp_path, capsys, text, words):
    status, out, err = rdkf(capsys, "check", write(tmp_path, text))
    assert (status, out) == (2, "")
    assert words in err


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ((VECTORS / "rdkf.yaml").read_text(), "can never stay silent"),
        (PAIR + "filter: {alpha: 0}", "can never stay silent"),
        (PAIR + "filter: {heartbeat: 0.1}", "can never stay silent"),
        (ranging((0, 0), (5, 0), (0, 5)).replace("sigma", "topic: uwb, sigma"), "a0, a1, a2 all"),
        (ranging((0, 0), (1, 1), (2, 2)), "mirror image"),
    ],
    ids=lambda value: "" if "\n" in value else None,
)
def test_what_is_odd_is_a_warning(tmp_path, capsys, text, words):
    status, _, err = rdkf(capsys, "check", write(tmp_path, text))
    assert status == 0
    assert words in err


@pytest.mark.parametrize(
    "text",
    [
        *(path.read_text() for path in sorted((ROOT / "config").glob("*.yaml"))),
        (VECTORS / "dkf.yaml").read_text(),
        (VECTORS / "rdkf_quiet.yaml").read_text(),
        ranging((0, 0), (5, 0), (0, 5)),
        bearings((0, 0), (5, 0)),
        bearings((0, 0, 0), (5000, 0, 0)).replace("xy", "xyz"),
        PAIR.replace(CAMERA, "{type: bearing, sigma: 0.01}"),
        PAIR + "targets: many",
        PAIR.replace("period: 0.1", "period: 0.001"),
        PAIR.replace("period: 0.1", "period: 60"),
    ],
    ids=lambda _: "",
)
def test_a_sound_network_passes_in_silence(tmp_path, capsys, text):
    status, out, err = rdkf(capsys, "check", write(tmp_path, text))
    assert (status, err) == (0, "")
    assert "A1 to A4 hold" in out
