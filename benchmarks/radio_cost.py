"""Error against messages and bytes, beside sending every raw measurement over the same links.

RDKF_DATA=FOLDER ./run python benchmarks/radio_cost.py PICTURE [RECORDING…]
"""

import argparse
from pathlib import Path

from recordings import RECORDINGS, data_folder, load_case, run

from rdkf_ros.offline.figures import BLUE, ORANGE, figure
from rdkf_ros.offline.scoring.raw_cost import raw_cost


def measure(name):
    """(setting, error, messages a step, bytes a step). The defaults come first, and raw last."""
    case, points = load_case(data_folder() / name), []
    alpha = case.network.settings.alpha
    for keys in (
        {},
        {"alpha": alpha / 4},
        {"alpha": alpha * 4},
        {"max_rate": 0.25},
        {"max_rate": 0.1},
    ):
        outcome = run(case, counts_bytes=True, **keys)
        label = ", ".join(f"{key} {value:g}" for key, value in keys.items()) or "defaults"
        steps = len(outcome.sent)
        points.append(
            (label, outcome.error, outcome.score.rate.total / steps, outcome.size / steps)
        )
    raw = raw_cost(case.network, case.rows)
    points.append(
        ("raw, to a central filter", outcome.central_error, raw.messages / steps, raw.size / steps)
    )
    for label, error, messages, size in points:
        print(f"| {name} | {label} | {error:.3f} | {messages:.2f} | {size:.0f} |", flush=True)
    return points


def draw(results, path):
    with figure(path, size=(1 + 2 * len(results), 4.6)) as drawing:
        plots = drawing.subplots(2, len(results), squeeze=False, sharey="col")
        for column, (name, points) in zip(plots.T, results.items(), strict=True):
            _, errors, *costs = zip(*points, strict=True)
            for plot, cost, unit in zip(column, costs, ("messages", "bytes"), strict=True):
                plot.plot(cost[1:-1], errors[1:-1], ".", color=BLUE, label="other settings")
                plot.plot(cost[0], errors[0], "o", color=BLUE, label="defaults")
                plot.plot(cost[-1], errors[-1], "s", color=ORANGE, label="raw measurements")
                plot.update_datalim([(0, 0)])
                plot.set_xlabel(f"{unit} a step")
            column[0].set_title(name)
        for plot in plots[:, 0]:
            plot.set_ylabel("RMS error (m)")
        drawing.legend(*plots[0, 0].get_legend_handles_labels(), loc="outside lower center", ncol=3)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("picture", type=Path)
    parser.add_argument("recordings", nargs="*", default=RECORDINGS)
    arguments = parser.parse_args()
    print("| recording | setting | error (m) | messages a step | bytes a step |")
    print("|---|---|---|---|---|")
    draw({name: measure(name) for name in arguments.recordings}, arguments.picture)
