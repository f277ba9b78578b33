"""What a calibration could not do, and what the user can do about it."""

import numpy as np

from rdkf_ros.common.arrays import Flags, Floats
from rdkf_ros.filtering.model import AXES
from rdkf_ros.offline.calibration.calibration import DISAGREEING, Calibration, Outcome
from rdkf_ros.offline.calibration.evidence import Verdict
from rdkf_ros.offline.calibration.gauge import ALIKE
from rdkf_ros.offline.calibration.prior import HEADING
from rdkf_ros.offline.calibration.readings import LIFT, SHIFT, TURN

LEFT_OUT = {
    "alone": "{} too seldom saw a target together with enough others, and stayed as stated. Walk "
    "where the sensors give more values than the target has axes, or give a --truth",
    "lost": "no one place fits {}, so the file still needs each `position`. Walk one target nearer "
    "and all around, in every axis of the model, or state a rough place and give --places",
    "no scale": "bearings show no distances, so no walk can place {}, and the file still needs "
    "each `position`. State the rough places of at least two sensors, and give --places",
    "not level": "{} disagree in `axes: xy` and agree in `axes: xyz`, and stayed as stated: the "
    "target seems to move in height. Write `axes: xyz`, and calibrate again",
    "unsteady": "the parts of the recording disagree about {}, which stayed as stated. Was it "
    "moved, blocked or faulty for a while?",
    "misfitting": "no place, heading, offset or lag makes {} agree with the others, so it stayed "
    "as stated. Was it moved on the way, does it follow something else, or does it stand much "
    "further off than --places says?",
    "outnumbered": "too few sound sensors are left to calibrate {}",
}
NARROW = 0.1  # A walk is narrow if it spreads by less than this share of its length or distance.
SURPRISING = 6.0  # A change of so many of its prior's σ is no longer a matter of careless mounting.


def warnings_of(result: Calibration) -> list[str]:
    names = result.names
    found = [
        f"the sensors agree only if {mix_up.text}. Mend that and calibrate again; "
        f"{', '.join(names[k] for k in sorted(mix_up.sensors))} stayed as stated"
        for mix_up in result.mix_ups
    ]
    for reason, text in LEFT_OUT.items():
        if some := [names[k] for k, why in sorted(result.left_out.items()) if why == reason]:
            found.append(text.format(", ".join(some)))
    if outcome := result.outcome:
        found += [*_of_frame(result), *_of_walk(result, outcome), *_of_surprises(result, outcome)]
        found += [*_of_turns(result, outcome), *_of_a_tie(result, outcome)]
    if result.may_not_be_level:
        found.append(
            "if the target moves in height, that alone can make sound anchors disagree; then write "
            "`axes: xyz`"
        )
    return found


def notes_of(result: Calibration) -> list[str]:
    """The values that stayed as stated for want of evidence, and what would show them."""
    if not (outcome := result.outcome):
        return []
    lines, axes = [], result.network.model.axes
    cures = {
        "place": "go nearer to {}, and pass on several sides",
        "height": "move up and down near {}",
        "tilt": "move up and down, near to {} and far away",
        "heading": "cross more of the view of {}, near and far",
        "offset": "walk among the sensors, nearer to {}",
        "lag": "change speed and direction more, in view of {}",
    }
    for name, cure in cures.items():
        some = _having(result, outcome, Verdict.UNDECIDED, name)
        if some and (name != "height" or "z" in axes):
            lines.append(f"{name}: the walk shows it no better than stated; {cure.format(some)}")
    lines += [*_of_heights(result, outcome), *_of_the_pose(result, outcome)]
    sensors = result.network.sensors
    if some := ", ".join(
        name for name in sensors if sensors[name].camera and not sensors[name].mount
    ):
        lines.append(f"{some}: with no `mount`, only `offset` and `lag` can be corrected")
    return lines


def frame_text(result: Calibration) -> str | None:
    if not result.corners:
        return None
    axes, (origin, along, *others) = (
        result.network.model.axes,
        [result.names[k] for k in result.corners],
    )
    sides = "".join(
        f", {name} has a positive {axis}" for name, axis in zip(others, axes[1:], strict=True)
    )
    level = "z need not point up" if "z" in axes else "z is the height above or below the target"
    return (
        f"The frame is the anchors' own: {origin} is at the origin, {along} on the {axes[0]} axis"
        f"{sides}. It may be the mirror image of the room, and {level}."
    )


def _having(result: Calibration, outcome: Outcome, verdict: Verdict, name: str = "") -> str:
    pairs = zip(outcome.evidence.prior.values, outcome.verdicts, strict=True)
    some = {value.sensor for value, its in pairs if its is verdict and name in ("", value.name)}
    return ", ".join(result.names[k] for k in sorted(some))


def _of_frame(result: Calibration) -> list[str]:
    """Anchors that were found from too few placed ones, or from ones in a line or a plane."""
    assert result.outcome is not None
    heard, axes = result.outcome.solution.stated.heard, result.network.model.axes
    placed = [k for k, _ in heard if not result.unplaced[k]]
    if len(placed) in (0, len(heard)) or any(s.kind != "range" for k, s in heard if k in placed):
        return []
    spreads = _spreads(result.origins[placed], axes)[0]
    if spreads[0] > NARROW * spreads[-1]:
        return []
    who = ", ".join(result.names[k] for k in placed)
    how = "mirrored" if len(placed) >= len(axes) else "turned or mirrored"
    return [
        f"the places that were found fit as well when {how} about {who}; state one more, roughly"
    ]


def _of_walk(result: Calibration, outcome: Outcome) -> list[str]:
    if not _having(result, outcome, Verdict.UNDECIDED) and "lost" not in result.left_out.values():
        return []
    fit, axes = outcome.solution.fit, result.network.model.axes
    spreads, directions = _spreads(fit.points, axes)
    distance = np.median(np.linalg.norm(fit.points - fit.readings.origins, axis=1))
    noise = np.median(outcome.held_out.after)
    if spreads[-1] < max(NARROW * distance, 2 * noise):
        return [
            "the target hardly moved, for its distance; walk all over the area, near each sensor"
        ]
    if spreads[0] >= NARROW * spreads[-1]:
        return []
    across = directions[:, 0] * np.sign(directions[np.abs(directions[:, 0]).argmax(), 0])
    if "z" in axes and across[-1] > 0.9 and spreads[1] >= NARROW * spreads[-1]:
        return ["the target never moved up or down; do so, or write `axes: xy` if it cannot"]
    way = ", ".join(
        f"{axis} {part + 0:.1f}" for axis, part in zip(axes, across.round(1), strict=True)
    )
    return [f"the target never moved across its way, in the direction ({way}); walk a loop"]


def _of_surprises(result: Calibration, outcome: Outcome) -> list[str]:
    found, names, sensors = [], result.names, list(result.network.sensors.values())
    if outcome.is_risky:
        found.append(
            f"changes to {_having(result, outcome, Verdict.RISKY)} would fit better, but could "
            "move the path the wrong way, so none was made; walk among the sensors, or use --truth"
        )
    moves = np.linalg.norm(result.changes[:-1, SHIFT], axis=1) * ~result.unplaced[:-1]
    if far := [
        k
        for k, move in enumerate(moves)
        if move > SURPRISING * result.places and sensors[k].model.needs
    ]:
        found.append(
            f"{', '.join(names[k] for k in far)} moved by up to {moves[far].max():.2g} m, far more "
            f"than --places {result.places:g} allows for. Check that, or give a larger --places"
        )
    factors = outcome.held_out.factors[:-1].max(axis=1)
    if some := ", ".join(names[k] for k in np.flatnonzero(factors > DISAGREEING)):
        found.append(
            f"the misses of {some} are still up to {factors.max():.0f} times the stated noise. "
            "If that is not their real noise, check their places, units and clocks"
        )
    return found


def _of_turns(result: Calibration, outcome: Outcome) -> list[str]:
    turns = result.changes[:-1, TURN]
    limits = SURPRISING * outcome.evidence.prior.sigmas[:-1, TURN].clip(HEADING)
    spreads = _spreads(outcome.solution.fit.points, result.network.model.axes)[0]
    found, sensors = [], list(result.network.sensors.values())
    for k in np.flatnonzero((np.abs(turns) > limits).any(axis=1)):
        name, angle = result.names[k], f"{np.degrees(np.linalg.norm(turns[k])):.0f} degrees"
        is_tilted = np.linalg.norm(turns[k, :2]) > abs(turns[k, 2]) or len(spreads) < 3
        if sensors[k].kind == "position" and is_tilted and spreads[0] < NARROW * spreads[-1]:
            found.append(
                f"{name} has a mirrored axis, or is turned by {angle}: on so flat a walk both look "
                "the same. The file has the turn, which mends a mirror only on this walk. Check "
                "its axes, or move in every axis of the model"
            )
        else:
            found.append(
                f"{name} turned by {angle}, far more than a mount is usually off. Check it"
            )
    return found


def _of_a_tie(result: Calibration, outcome: Outcome) -> list[str]:
    """Two like sensors alone, which both had to give way."""
    heard = [k for k, _ in outcome.solution.stated.heard]
    prior = outcome.evidence.prior
    is_shared = (result.changes[prior.free] != 0) & prior.pinned.any(axis=1)
    if (
        len(heard) != 2
        or result.unplaced.any()
        or outcome.solution.shares[heard].min() < ALIKE**-2
        or len(set(np.nonzero(prior.free)[0][is_shared])) < 2
    ):
        return []
    return [
        (
            f"{' and '.join(result.names[k] for k in heard)} disagree, and nothing shows which is "
            "right, so each took a part of the change. If one was right, it is now off. Give a "
            "--truth, add a third sensor, or state a far larger `sigma` for the one you trust less"
        )
    ]


def _of_heights(result: Calibration, outcome: Outcome) -> list[str]:
    """Unplaced anchors above a level walk, whose height could as well be 0."""
    evidence, sigmas = outcome.evidence, np.zeros(result.changes.shape)
    sigmas[evidence.prior.free] = np.sqrt(evidence.covariance.diagonal())
    lifts, sigmas = result.changes[:, LIFT], sigmas[:, LIFT]
    if not (is_vague := result.unplaced & (sigmas > 0) & (lifts < 2 * sigmas)).any():
        return []
    most = np.sqrt(lifts + 2 * sigmas)[is_vague].max()
    return [
        (
            f"height: not found for {_named(result, is_vague)}. The z in the file fits best, but "
            f"any from 0 to {most:.1f} m may be true; pass right under or beside each"
        )
    ]


def _of_the_pose(result: Calibration, outcome: Outcome) -> list[str]:
    """Who gave way where the readings could not say who is right."""
    solution, lines = outcome.solution, []
    is_changed = result.changes.any(axis=1) & solution.prior.pinned.any()
    for is_so, why in (
        (solution.votes.outvoted.any(axis=1), "the others agree far better as stated"),
        (solution.shares < ALIKE**-2, "others are far more precise"),
    ):
        if some := _named(result, np.logical_and(is_so, is_changed)):
            lines.append(f"{some}: brought to the others, since {why}")
            is_changed &= ~is_so
    return lines


def _named(result: Calibration, flags: Flags) -> str:
    return ", ".join(result.names[k] for k in np.flatnonzero(flags))


def _spreads(points: Floats, axes: str) -> tuple[Floats, Floats]:
    """The σ along each principal direction, the least first, and those directions as columns."""
    own = points[:, [AXES.index(axis) for axis in axes]]
    own = own - own.mean(axis=0)
    variances, directions = np.linalg.eigh(own.T @ own / len(own))
    return np.sqrt(variances.clip(0)), directions
