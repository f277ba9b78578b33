"""The paper's six figures, and error against rate."""

from collections.abc import Callable
from functools import partial
from pathlib import Path

import numpy as np
from matplotlib.axes import Axes

from rdkf_ros.offline.figures import BLUE, GREEN, ORANGE, PURPLE, RED, figure
from rdkf_ros.offline.study.comparison import CENTRAL, Study

# Colour, line and marker, so that the filters differ in greyscale too.
STYLES = {
    "RDKF": (BLUE, "-", "o"),
    "RDKFLOC": (PURPLE, "--", "D"),
    "DKF1": (ORANGE, "-.", "s"),
    "DKF2": (RED, ":", "v"),
    "default": (GREEN, "-", "^"),
    CENTRAL: ("black", "--", "x"),
}
BEFORE_FUSION = "mean squared error before fusion"


def draw_all(study: Study, folder: Path) -> None:
    drawings: dict[str, Callable[[Axes, Study], None]] = {
        "error_over_time": partial(_over_time, measure=0, label=BEFORE_FUSION),
        "error_per_node": _per_node,
        "transmission_rate": partial(_over_time, measure=2, label="share of nodes that send"),
        "local_tolerances": _tolerances,
        "theta_relays": partial(_risk, kind=0),
        "theta_sensors": partial(_risk, kind=1),
        "error_against_rate": _against_rate,
    }
    for name, draw in drawings.items():
        size = (9.0 if draw is _per_node else 6.4, 3.8)
        with figure(folder / f"{name}.png", folder / f"{name}.pdf", size=size) as drawing:
            plot = drawing.add_subplot()
            draw(plot, study)
            if plot.get_legend_handles_labels()[0]:
                plot.legend(ncol=6, loc="lower center", bbox_to_anchor=(0.5, 1.0))


def _over_time(plot: Axes, study: Study, *, measure: int, label: str) -> None:
    steps = np.arange(study.steps)
    for name, totals in study.totals.items():
        if measure == 2 and name == CENTRAL:
            continue
        colour, line, _ = STYLES[name]
        mean, margin = totals.by_step.mean[:, measure], totals.by_step.margin[:, measure]
        plot.plot(steps, mean, line, color=colour, label=name)
        plot.fill_between(steps, mean - margin, mean + margin, color=colour, alpha=0.12, lw=0)
    plot.set(xlabel="step (bands: 95% confidence)", ylabel=label, ylim=(0, None))
    plot.margins(x=0)


def _per_node(plot: Axes, study: Study) -> None:
    nodes = study.network.nodes
    numbers = np.arange(1, len(nodes) + 1)
    for name, totals in study.totals.items():
        colour, line, marker = STYLES[name]
        errors = totals.by_node[:, 0] / (study.runs * study.steps)
        if name == CENTRAL:
            plot.axhline(errors[0], color=colour, linestyle=line, label=name)
        else:
            plot.plot(numbers, errors, marker=marker, color=colour, ms=3, lw=0.4, label=name)
    for number in numbers[[node.sensor is not None for node in nodes]]:
        plot.axvspan(number - 0.5, number + 0.5, color="0.92", lw=0, zorder=0)
    plot.set(xlabel="node (shaded: sensors)", ylabel=BEFORE_FUSION, ylim=(0, None))
    plot.set_xlim(0.5, len(nodes) + 0.5)
    plot.locator_params(axis="x", integer=True)


def _tolerances(plot: Axes, study: Study) -> None:
    local = [study.local_tolerances[name] for name in study.network.sensors]
    plot.bar(np.arange(1, len(local) + 1), local, color=PURPLE, label="$b^i$ (RDKFLOC)")
    plot.axhline(study.tolerance, color=BLUE, label="$b$ (RDKF)")
    plot.set(xlabel="sensor", ylabel="tolerance", ylim=(0, 1.1 * study.tolerance or 1))
    plot.locator_params(axis="x", integer=True)
    plot.grid(visible=False, axis="x")


def _risk(plot: Axes, study: Study, *, kind: int) -> None:
    nodes = ("relays", "sensors")[kind]
    plot.set(xlabel="step", ylabel=f"mean risk sensitivity at the {nodes}")
    names = study.robust_filters
    if not names or not study.totals[names[0]].risk[..., kind].all():
        why = f"there are no {nodes}" if study.tolerance else "θ is 0 at tolerance 0"
        why = why if names else "the robust filters collapsed"
        plot.text(0.5, 0.5, why, ha="center", transform=plot.transAxes)
        return
    for name in names:
        risk = study.totals[name].risk[..., kind] / study.runs
        for which, (symbol, line) in enumerate(((r"$\theta$", "-"), (r"$\bar\theta$", "--"))):
            plot.semilogy(risk[:, which], line, color=STYLES[name][0], label=f"{symbol} {name}")
    plot.margins(x=0)


def _against_rate(plot: Axes, study: Study) -> None:
    for name, totals in study.totals.items():
        colour, line, marker = STYLES[name]
        (_, error, rate), (_, margin, rate_margin) = totals.settled.mean, totals.settled.margin
        if name == CENTRAL:
            plot.axhline(error, color=colour, linestyle=line, label=name)
        else:
            tall, wide = np.nan_to_num([margin, rate_margin])
            plot.errorbar(
                rate,
                error,
                tall,
                wide,
                fmt=marker,
                color=colour,
                capsize=2,
                label=name,
                mfc="none",
                ms=7,
            )
    plot.set(xlim=(0, 1.05), ylim=(0, None), ylabel="mean squared error, fused")
    plot.set_xlabel(f"share of steps sent (from step {study.settled_from}; bars: 95% confidence)")
