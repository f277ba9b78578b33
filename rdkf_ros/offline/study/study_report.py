"""A study's numbers, as JSON and as a table."""

import math
from typing import Any

from rdkf_ros.offline.study.comparison import BASELINE, MEASURES, Moments, Study


def summary(study: Study) -> dict[str, Any]:
    def numbers(moments: Moments) -> dict[str, Any]:
        margins = [None if math.isnan(margin) else margin for margin in moments.margin.tolist()]
        means = dict(zip(MEASURES, moments.mean.tolist(), strict=True))
        return means | {"ci95": dict(zip(MEASURES, margins, strict=True))}

    has_baseline = BASELINE in study.totals
    return {
        "runs": study.runs,
        "steps": study.steps,
        "seed": study.seed,
        "tolerance": study.tolerance,
        "loss": study.radio.loss,
        "delay": study.radio.delay,
        "settled_from_step": study.settled_from,
        "filters": {
            name: numbers(totals.overall)
            | {
                "settled": numbers(totals.settled),
                f"settled_minus_{BASELINE}": numbers(totals.over_baseline)
                if has_baseline
                else None,
            }
            for name, totals in study.totals.items()
        },
        "collapsed": study.collapsed,
        "settled_theta": {name: _theta(study, name) for name in study.robust_filters},
        "local_tolerances": {name: study.local_tolerances[name] for name in study.network.sensors},
    }


def _theta(study: Study, name: str) -> dict[str, dict[str, float]]:
    means = study.totals[name].risk[study.settled_from :].mean(axis=0) / study.runs
    return {
        kind: {"theta": own, "theta_bar": assumed}
        for kind, (own, assumed) in zip(("relays", "sensors"), means.T.tolist(), strict=True)
    }


def table(study: Study) -> str:
    """Markdown that also reads well in a terminal."""
    heads = ["filter", "MSE before fusion", "MSE fused", "share sent"]
    overall, settled = [heads], [[*heads, f"MSE fused - {BASELINE}'s"]]
    for name, totals in study.totals.items():
        overall.append([name, *_cells(totals.overall)])
        excess = _cells(totals.over_baseline)[1] if BASELINE in study.totals else ""
        settled.append([name, *_cells(totals.settled), excess])
    left_out = "".join(
        f"\n{name} is left out: too little information reaches `{node}`, and it collapses there.\n"
        for name, node in study.collapsed.items()
    )
    return (
        f"Mean ± 95% confidence interval over {study.runs} runs. All {study.steps} steps:\n\n"
        f"{_markdown(overall)}\n\nFrom step {study.settled_from}:\n\n{_markdown(settled)}\n"
        f"{left_out}"
    )


def _cells(moments: Moments) -> list[str]:
    return [
        f"{mean:.3f}" if math.isnan(margin) else f"{mean:.3f} ± {margin:.3f}"
        for mean, margin in zip(moments.mean, moments.margin, strict=True)
    ]


def _markdown(rows: list[list[str]]) -> str:
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    rows = [rows[0], ["-" * width for width in widths], *rows[1:]]
    return "\n".join(f"| {' | '.join(map(str.ljust, row, widths))} |" for row in rows)
