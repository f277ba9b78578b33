"""What a calibration found, in words."""

import numpy as np

from rdkf_ros.common.arrays import Floats
from rdkf_ros.offline.calibration.advice import frame_text, notes_of
from rdkf_ros.offline.calibration.calibration import Calibration, Outcome
from rdkf_ros.offline.calibration.evidence import Verdict
from rdkf_ros.offline.calibration.fitting import PARTS
from rdkf_ros.offline.calibration.keys import Keys
from rdkf_ros.offline.calibration.prior import Value
from rdkf_ros.offline.calibration.readings import LIFT


def report(result: Calibration, stated: dict[str, Keys], changed: dict[str, Keys]) -> list[str]:
    if not (outcome := result.outcome):
        return ["nothing was changed"]
    held, lines = outcome.held_out, []
    pairs = list(zip(outcome.evidence.prior.values, outcome.verdicts, strict=True))
    for index, name in enumerate(result.names):
        if index in result.left_out:
            continue
        own, is_found = held.sensor == index, result.unplaced[index]
        lines.append(f"{name}: {_misses(held.before[own], held.after[own], is_found=is_found)}")
        lines += [
            f"  {_change(result, outcome, value)}"
            for value, verdict in pairs
            if value.sensor == index and verdict is Verdict.CHANGED
        ]
        for key in sorted({"sigma", "covariance"} & set(changed.get(name, ()))):
            lines.append(f"  {key} {changed[name][key]}, from {stated[name][key]}")
    own, is_found = held.sensor < len(result.names), bool(result.unplaced.any())
    lines.append(f"all sensors: {_misses(held.before[own], held.after[own], is_found=is_found)}")
    lines.append(
        f"Misses are medians. Each of {PARTS} parts of the recording is scored with the changes "
        "that the others give. ± is one σ."
    )
    if own.all() and result.changes.any() and outcome.evidence.prior.pinned.any():
        lines.append(
            "Without a truth, a shift, turn or lag of the whole network does not show, nor the "
            "size of one of rays. They stay as stated, and no ellipsoid holds their error."
        )
    lines += [*filter(None, [frame_text(result)]), *notes_of(result)]
    return lines if changed else [*lines, "nothing was changed"]


def _misses(before: Floats, after: Floats, *, is_found: bool) -> str:
    if is_found:  # Without a place there is nothing before.
        return f"misses by {np.median(after):.3g} m"
    return f"misses by {np.median(before):.3g} m before and {np.median(after):.3g} m after"


def _change(result: Calibration, outcome: Outcome, value: Value) -> str:
    evidence, name = outcome.evidence, value.name
    sigmas = np.sqrt(evidence.covariance.diagonal()[value.columns])
    slots = np.nonzero(evidence.prior.free)[1][value.columns]
    amounts, unit, verb = result.changes[value.sensor, slots], "m", "changed by"
    if slots[0] == LIFT:
        slots = np.array([2])
        amounts = result.changes[value.sensor, slots]
        height = np.abs(amounts + result.origins[value.sensor, slots])
        sigmas = np.sqrt(height**2 + sigmas) - height
    if name in ("place", "height") and result.unplaced[value.sensor]:
        amounts, verb = amounts + result.origins[value.sensor, slots], "found at"
    elif name in ("tilt", "heading"):
        amounts, sigmas, unit = np.degrees(amounts), np.degrees(sigmas), "degrees"
    elif name == "lag":
        unit = "s"
    elif name == "offset" and outcome.solution.stated.sensors[value.sensor].camera:
        unit = "pixels"
    decimals = int(np.clip(1 - np.floor(np.log10(sigmas.max() + 1e-12)), 0, 4))
    parts = (f"{a:+.{decimals}f} ± {s:.{decimals}f}" for a, s in zip(amounts, sigmas, strict=True))
    return f"{name} {verb} {', '.join(parts)} {unit}"
