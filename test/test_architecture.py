"""Imports point one way, and only the nodes need ROS."""

import ast
import subprocess
import sys

from support import ROOT

PACKAGE = ROOT / "rdkf_ros"
# Each may import those before it.
LAYERS = ("common", "filtering", "sensors", "network", "tracking", "node", "simulation", "config")
MAY_IMPORT = {layer: set(LAYERS[: place + 1]) for place, layer in enumerate(LAYERS)} | {
    "bootstrap": {"bootstrap", "common", "process_control"},
    "drafting": {*LAYERS, "drafting", "offline"},
    "offline": {*LAYERS, "offline", "process_control"},
    "ros": {*LAYERS, "ros", "bootstrap", "process_control", "msg", "srv"},
}


def imported_layers(path):
    for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
        if isinstance(node, ast.Import | ast.ImportFrom):
            prefix = f"{node.module}." if isinstance(node, ast.ImportFrom) else ""
            names = [(prefix + alias.name).split(".") for alias in node.names]
            yield from (name[1] for name in names if name[0] == "rdkf_ros" and name[1][0] != "_")


def test_imports_point_one_way():
    for layer, allowed in MAY_IMPORT.items():
        found = {name for path in (PACKAGE / layer).rglob("*.py") for name in imported_layers(path)}
        assert found <= allowed, layer
        assert layer in found or layer == "common"


def test_all_but_the_ros_folder_imports_without_ros():
    modules = [
        ".".join(path.relative_to(ROOT).with_suffix("").parts).removesuffix(".__init__")
        for path in PACKAGE.rglob("*.py")
        if PACKAGE / "ros" not in path.parents and path.stem not in ("__main__", "compiled", "jit")
    ]
    blocked = ["rclpy", "rdkf_ros.msg", "rdkf_ros.srv", "std_msgs", "nav_msgs", "geometry_msgs"]
    program = (
        f"import sys; sys.modules.update(dict.fromkeys({blocked})); import {', '.join(modules)}"
    )
    assert len(modules) > 50
    subprocess.run([sys.executable, "-c", program], cwd=ROOT, check=True)
