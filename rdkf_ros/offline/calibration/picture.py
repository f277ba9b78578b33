"""One picture of a calibration: the walk, where the sensors moved, and their misses."""

from pathlib import Path

import numpy as np
from matplotlib.axes import Axes

from rdkf_ros.filtering.model import AXES
from rdkf_ros.offline.calibration.calibration import Calibration, Outcome
from rdkf_ros.offline.calibration.readings import SHIFT
from rdkf_ros.offline.figures import BLUE, ORANGE, figure

POINTS, LABELS = 5000, 40


def draw_calibration(result: Calibration, outcome: Outcome, path: Path) -> None:
    used = [k for k in range(len(result.names)) if k not in result.left_out]
    with figure(path, size=(11, 5)) as drawing:
        plan, bars = drawing.subplots(1, 2, gridspec_kw={"width_ratios": (3, 2)})
        _draw_plan(plan, result, outcome, used)
        held, rows = outcome.held_out, np.arange(len(used))
        for misses, side, colour, label in (
            (held.before, -0.2, ORANGE, "before"),
            (held.after, 0.2, BLUE, "after"),
        ):
            if label == "after" or not result.unplaced.any():
                medians = [np.median(misses[held.sensor == k]) for k in used]
                bars.barh(rows + side, medians, 0.4, color=colour, label=label)
        bars.set_yticks(rows[:: len(used) // LABELS + 1])
        bars.set_yticklabels([result.names[k] for k in used[:: len(used) // LABELS + 1]])
        bars.invert_yaxis()
        bars.set(xlabel="median miss (m)", title="Misses on the parts that were not fitted")
        bars.legend()


def _draw_plan(plan: Axes, result: Calibration, outcome: Outcome, used: list[int]) -> None:
    axes, points = result.network.model.axes, outcome.solution.fit.points
    shown = [AXES.index(axis) for axis in dict.fromkeys(axes + AXES)][:2]
    plan.plot(*points[:: len(points) // POINTS + 1, shown].T, ".", color="0.7", markersize=2)
    sensors = outcome.solution.stated.sensors
    for rank, k in enumerate(used):
        if not outcome.evidence.prior.free[k, SHIFT].any():
            continue  # It moves, and has no one place.
        before, after = (
            result.origins[k, shown],
            (result.origins + result.changes[:, SHIFT])[k, shown],
        )
        if not result.unplaced[k]:
            plan.plot(*np.transpose([before, after]), color=ORANGE)
            plan.plot(*before, "o", color=ORANGE, markerfacecolor="none")
        plan.plot(*after, "^" if sensors[k].model.needs else "+", color=BLUE)
        if rank < LABELS:
            plan.annotate(
                result.names[k], tuple(after), (4, 4), textcoords="offset points", fontsize=7
            )
    plan.set_aspect("equal", adjustable="datalim")
    plan.set(xlabel=f"{AXES[shown[0]]} (m)", ylabel=f"{AXES[shown[1]]} (m)")
    plan.set_title("The walk, and each sensor as stated (○) and as calibrated")
