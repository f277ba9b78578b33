"""Error against rate, over all the settings that `rdkf tune` tried."""

import math
from pathlib import Path

from rdkf_ros.offline.figures import BLUE, GREEN, ORANGE, figure
from rdkf_ros.offline.tune.search import Trial, Tuned


def draw_tuning(tuned: Tuned, budget: float, error_name: str, path: Path) -> None:
    trials = sorted((t for t in tuned.trials if math.isfinite(t.error)), key=lambda t: t.rate)
    front: list[Trial] = []
    for trial in trials:
        if not front or trial.error < front[-1].error:
            front.append(trial)
    with figure(path) as drawing:
        plot = drawing.add_subplot()
        for shown, style, colour, label in (
            (trials, ".", "0.6", "settings tried"),
            (front, "-", BLUE, "least error for a rate"),
            ([tuned.best], "o", BLUE, "chosen"),
            ([tuned.checked], "D", GREEN, "chosen, on data held back"),
            ([tuned.before], "s", ORANGE, "the file's, on data held back"),
        ):
            plot.plot(
                [t.rate for t in shown], [t.error for t in shown], style, color=colour, label=label
            )
        plot.axvline(budget, color="black", linestyle="--", linewidth=1, label="budget")
        top = 2.5 * max(tuned.best.error, tuned.checked.error)
        plot.set(xlabel="share of steps sent", ylabel=error_name, xlim=(0, None), ylim=(0, top))
        plot.legend(ncol=3, loc="lower center", bbox_to_anchor=(0.5, 1.0))
