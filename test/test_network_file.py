"""The network file: what it means, how it may be saved, and what is refused."""

import numpy as np
import pytest
from support import PAIR, ROOT, rdkf, write

from rdkf_ros import RdkfError, load_network
from rdkf_ros.config.document import Document
from rdkf_ros.config.reader import override_filter
from rdkf_ros.simulation.paper_network import random_network

GENERAL = PAIR.replace(
    "{type: constant_velocity, axes: xy, acceleration_noise: 0.5}",
    "\n  states: [x, y]\n  A:\n  - [1, 0]\n  - [0, 1]\n  Q: [[1e-3, 0], [0, 1]]",
)


def test_constant_velocity(tmp_path):
    model = load_network(write(tmp_path, PAIR)).model
    assert model.states == ("x", "y", "vx", "vy")
    np.testing.assert_allclose(model.transition[0], [1, 0, 0.1, 0])
    np.testing.assert_allclose(
        model.noise[::2, ::2], 0.25 * np.array([[1e-3 / 3, 5e-3], [5e-3, 0.1]])
    )


def test_exponents_and_whole_numbers_are_floats(tmp_path):
    model = load_network(write(tmp_path, GENERAL)).model
    assert model.noise.tolist() == [[0.001, 0.0], [0.0, 1.0]]
    assert model.transition.dtype == float


@pytest.mark.parametrize("covariance", ["4", "[4, 4, 4, 4]", str((4 * np.eye(4)).tolist())])
def test_a_covariance_is_a_number_a_diagonal_or_a_matrix(tmp_path, covariance):
    network = load_network(write(tmp_path, f"{PAIR}prior: {{covariance: {covariance}}}"))
    np.testing.assert_array_equal(network.prior.covariance, 4 * np.eye(4))


@pytest.mark.parametrize(
    "saved",
    [
        PAIR.encode("utf-8-sig"),
        PAIR.encode("utf-16"),
        PAIR.encode("utf-16-be"),
        PAIR.encode("utf-32"),
        PAIR.replace("\n", "\r\n").encode(),
        PAIR.replace("\n", " \t\n").replace(": ", ":\t").encode(),
        PAIR.replace(": ", ":\u00a0").encode(),
        f"# caméra\n---\n{PAIR}...\n".encode("cp1252"),
        PAIR.replace("[mast]", "mast").encode(),
        PAIR.replace(
            "{axes: xy, sigma: 0.1}", "{<<: &a {axes: xy, sigma: 9}, sigma: 1e-1}"
        ).encode(),
    ],
    ids=range(10),
)
def test_however_it_is_saved(tmp_path, saved):
    network, clean = load_network(write(tmp_path, saved)), load_network(write(tmp_path, PAIR))
    assert network.model_id == clean.model_id
    assert [node.hears for node in network.nodes] == [("mast",), ("camera",)]
    np.testing.assert_allclose(network.sensors["camera"].covariance, 0.01 * np.eye(2))


@pytest.mark.parametrize(
    ("text", "line", "words"),
    [
        (PAIR.replace("period", "peroid"), 1, "unknown key 'peroid'; did you mean 'period'?"),
        (PAIR.replace("sigma", "sigam"), 5, "did you mean 'sigma'?"),
        (PAIR.replace("[mast]", "[mats]"), 6, "no node is named 'mats'; did you mean 'mast'?"),
        (PAIR.replace("[mast]", "[camera]"), 6, "remove it from `hears`"),
        (PAIR.replace("[mast]", "[mast, mast]"), 6, "'mast' stands twice"),
        (PAIR + "  camera: {}\n", 9, "duplicate key 'camera', first on line 4"),
        (PAIR + "  robot-1: {}\n", 9, "'robot-1' is not a name that ROS accepts"),
        (PAIR + '  "robot\\n": {}\n', 9, "is not a name that ROS accepts"),
        (PAIR.replace("period: 0.1", "period: 0,1"), 1, "decimal point"),
        (PAIR.replace("period: 0.1", "period: .nan"), 1, "must be a number"),
        (PAIR.replace("period: 0.1", "period: 1e999"), 1, "too large"),
        (PAIR.replace("sigma: 0.1", "sigma: 0,1"), 5, "write decimals with a point"),
        (PAIR.replace("sigma: 0.1", "sigma: -1"), 5, "must be more than 0"),
        (PAIR.replace("sigma: 0.1", "sigma: 1, covariance: 1"), 5, "not both"),
        (PAIR.replace("sigma: 0.1", "covariance: [[1, 2], [2, 1]]"), 5, "not positive definite"),
        (PAIR.replace("sigma: 0.1", "covariance: [[1, 0.5], [0, 1]]"), 5, "not symmetric"),
        (PAIR.replace("axes: xy, sigma", "axes: xz, sigma"), 5, "the model has no state z"),
        (PAIR.replace("axes: xy, sigma", "axes: xx, sigma"), 5, "not a set of axes"),
        (PAIR.replace("axes: xy, sigma", "position: [1, 2], sigma"), 5, "check its `type`"),
        (PAIR.replace("0.1}", "0.1, mount: {frame: a, rotation: [0, 0, 90]}}"), 5, "radians"),
        (PAIR.replace("    hears: [mast]", "\thears: [mast]"), 6, "a tab indents"),
        (PAIR.replace("[mast]", "[mast"), 7, "not valid YAML"),
        (PAIR + "filter: {preset: paper, gate: 0.99}", 9, "no such part"),
        (PAIR + "filter: {preset: papr}", 9, "did you mean 'paper'?"),
        (PAIR + "filter: {gate: 0.01}", 9, "share that passes"),
        (PAIR + "filter: {local_tolerances: {mast: 0.1}}", 9, "camera is missing"),
        (PAIR + "prior: {mean: [0, 0], covariance: 1}", 9, "one for each of x, y, vx, vy"),
        (PAIR + "targets: many\nfilter: {preset: paper}", 10, "follows one target"),
        (PAIR + "targets: many\nprior: {covariance: 1}", 10, "describes one target"),
        (PAIR + "origin: {latitude: 127, longitude: 37}", 9, "at most 90"),
        (PAIR.replace("[mast]", "[all]"), 6, "without brackets"),
        (PAIR.replace("0.1}", "0.1, tf: tag, topic: t}"), 5, "remove one of the two"),
        (PAIR.replace("0.1}", "0.1, tf: tag*}"), 5, "need `targets: many`"),
        (PAIR.replace("axes: xy, sigma", "type: bearing, axes: yx, sigma"), 5, "takes xy, or xyz"),
        (PAIR.replace("0.1}", "0.1, view: [[0, 0], [1, 1], [2, 2]]}"), 5, "no area"),
        (PAIR.replace("0.1}", "0.1, view: [[0, 0], [1, 1], [1, 0], [0, 1]]}"), 5, "cross"),
        (PAIR + "version: 2", 9, "update rdkf_ros"),
        (PAIR + "prior: &a [*a]", 9, "nested too deeply"),
        (GENERAL.replace("- [0, 1]", "- [0, 1, 2]"), 6, "must be 2 × 2"),
        (GENERAL.replace("[x, y]", str([f"s{k}" for k in range(33)])), 3, "at most 32"),
        ("- 1\n- 2\n", 1, "must be a mapping"),
    ],
    ids=lambda value: "" if "\n" in str(value) else None,
)
def test_a_mistake_names_the_file_the_line_and_the_cause(tmp_path, capsys, text, line, words):
    path = write(tmp_path, text)
    status, out, err = rdkf(capsys, "check", path)
    assert (status, out) == (2, "")
    assert err.startswith(f"rdkf: {path}:{line}: ")
    assert words in err


@pytest.mark.parametrize("content", [None, b"", b"\x89PNG\r\n\x1a\n\0\0\0\rIHDR\0\0\0\0"])
def test_a_missing_empty_or_binary_file(tmp_path, content):
    path = tmp_path / "network.yaml" if content is None else write(tmp_path, content)
    with pytest.raises(RdkfError, match=r"network\.yaml: (cannot be read|is empty|is not a text)"):
        load_network(path)


def test_names_that_yaml_1_1_would_read_as_booleans(tmp_path):
    network = load_network(write(tmp_path, PAIR.replace("mast", "no").replace("camera", "y")))
    assert network.names == ("y", "no")


def test_all_is_every_other_node_unless_one_has_that_name(tmp_path):
    text = PAIR.replace("[mast]", "all")
    assert load_network(write(tmp_path, text + "  c:\n")).nodes[0].hears == ("mast", "c")
    assert load_network(write(tmp_path, text + "  all:\n")).nodes[0].hears == ("all",)
    crowd = "".join(f"  n{k}: {{hears: all}}\n" for k in range(1500))
    with pytest.raises(RdkfError, match="list the neighbours"):
        load_network(write(tmp_path, PAIR + crowd))


@pytest.mark.parametrize("form", ["nodes:\n  {}\n", '{{"nodes": {{{}}}}}'])
def test_too_many_nodes_are_refused_without_parsing(tmp_path, monkeypatch, form):
    monkeypatch.delattr(Document, "_parse")
    entries = (", " if "{{" in form else "\n  ").join(
        f"n{k}: {{hears: [a]}}" for k in range(10_001)
    )
    with pytest.raises(RdkfError, match="has 10001 entries, and takes at most 10000"):
        load_network(write(tmp_path, form.format(entries)))


def test_presets_fill_in_what_is_left_out(tmp_path):
    network = load_network(write(tmp_path, PAIR + "filter: {tolerance: 0.02, alpha: 3}"))
    assert (network.settings.preset, network.settings.alpha) == ("default", 3)
    paper = network.with_preset("paper").settings
    assert (paper.tolerance, paper.alpha, paper.beta, paper.delta) == (0.02, 10, 0.2, 0.5)


@pytest.mark.parametrize(
    "keys",
    [
        {"alpha": -1},
        {"alpha": "x"},
        {"alpha": np.nan},
        {"preset": "paper", "gate": 0.99},
        {"max_rate": 0.1, "heartbeat": 0.9},
    ],
)
def test_overrides_follow_the_files_rules(tmp_path, keys):
    with pytest.raises(RdkfError, match=f"^{list(keys)[-1]}: "):
        override_filter(load_network(write(tmp_path, PAIR)), keys)


@pytest.mark.parametrize(("rate", "short", "least"), [(0.1, 0.99, 1), (0.3, 0.34, 0.4)])
def test_a_heartbeat_must_fit_the_budget(tmp_path, rate, short, least):
    text = PAIR + f"filter: {{max_rate: {rate}, heartbeat: %s}}"
    with pytest.raises(RdkfError, match=f"filter.heartbeat: .* at least {least} s"):
        load_network(write(tmp_path, text % short))
    network = load_network(write(tmp_path, text % least))
    assert override_filter(network, {"heartbeat": 0, "max_rate": 0.01}).settings.heartbeat == 0
    with pytest.raises(RdkfError, match=r"^heartbeat: .* `max_rate` 0.05"):
        override_filter(network, {"max_rate": 0.05})


def test_the_papers_network_is_what_generate_prints(capsys):
    path = ROOT / "config" / "paper_network.yaml"
    assert rdkf(capsys, "generate", "--seed", 1)[1] == path.read_text()
    for read, made in zip(load_network(path).nodes, random_network(1).nodes, strict=True):
        assert (read.name, read.hears) == (made.name, made.hears)
        assert read.sensor is None or (read.sensor.covariance == made.sensor.covariance).all()


def test_printed_tolerances_can_be_pasted(tmp_path, capsys):
    out = rdkf(capsys, "tolerances", write(tmp_path, PAIR))[1]
    pasted = "".join(f"    {line}\n" for line in out.splitlines())
    path = write(tmp_path, f"{PAIR}filter:\n  local_tolerances:\n{pasted}")
    assert 0 < load_network(path).stored_tolerances["camera"] < 0.00501
    assert rdkf(capsys, "check", path)[::2] == (0, "")
    write(tmp_path, path.read_text() + "  tolerance: 0.05\n")
    assert "not what `rdkf tolerances` gives" in rdkf(capsys, "check", path)[2]
