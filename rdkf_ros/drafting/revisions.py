"""What a draft must change, or ask, where its sensors disagree."""

from collections import Counter
from itertools import groupby
from operator import itemgetter

import numpy as np

from rdkf_ros.drafting.agreement import Difference, Seen, differences, own_errors, positions_seen
from rdkf_ros.drafting.draft import Draft, Source
from rdkf_ros.drafting.sigmas import sigmas_of
from rdkf_ros.drafting.targets import is_often, settle_source, why_many
from rdkf_ros.filtering.model import AXES
from rdkf_ros.offline.inputs.recording import Recording
from rdkf_ros.tracking.management.votes import STEEP
from rdkf_ros.tracking.reliability.sensor_monitor import SensorMonitor

WORTH = 1.2  # A σ is raised only by at least this factor.
OWN_NOISE_WORTH = 2.0  # Each measurement's own noise is given up only for this one.
# Two sensors are asked about from this many σ apart, these metres, and this share of their travel.
FAR_SIGMAS, FAR_METRES, FAR_SHARE = 5.0, 0.5, 0.05
APART_SHARE = 0.25  # From this share on they see different things, and no `sigma` helps.


def revise_targets(draft: Draft, recording: Recording) -> None:
    """From the whole recording, of which the draft has seen only the start."""
    if not draft.many:
        crowded = {s.name: bytearray() for s in draft.sources if not s.repeats_its_target}
        for _, items in groupby(recording.measurements, key=itemgetter(0)):
            counts = Counter(name for name, _ in {(n, m.values.tobytes()) for _, (n, m) in items})
            for name in counts.keys() & crowded.keys():
                crowded[name].append(counts[name] > 1)
        names = [name for name, flags in crowded.items() if is_often(map(bool, flags))]
        names = [name for name in names if recording.network.sensors[name].kind != "range"]
        draft.many = next((f"{name} sees several at once." for name in names), None)
        return
    sources = {source.name: source for source in draft.sources}
    sensors = positions_seen(recording)
    by_name = differences(sensors, has_many=True, by_name=True)
    agreeing = {one[:2] for one in by_name if not _is_far(one, FAR_SHARE)}
    found = [
        one for one in differences(sensors, has_many=True, by_name=False) if one[:2] not in agreeing
    ]
    misnamed = {seen.name for one in found if one.other_names > 0.5 for seen in one[:2]}
    for name in sorted(misnamed):
        sources[name].drop_names("Other sensors call the same targets by other names.")
        settle_source(sources[name])
    has_patterns = any(isinstance(source.keys.get("tf"), list) for source in draft.sources)
    if misnamed and not has_patterns and not any(s.later_names for s in draft.sources):
        draft.many = why_many(draft)


def revise_noise(draft: Draft, recording: Recording) -> None:
    sources, sensors = {source.name: source for source in draft.sources}, positions_seen(recording)
    found = differences(sensors, has_many=bool(draft.many), by_name=True)
    found = [_without_height(sources, one) for one in found]
    far = [one for one in found if _is_far(one, FAR_SHARE)]
    if far:
        draft.questions.append(_far_question(far, found))
    errors = own_errors(sensors, [one for one in found if not _is_far(one, APART_SHARE)])
    for seen in sensors:
        _allow_for(sources[seen.name], seen, errors[seen.name])


def revise_by_run(draft: Draft, monitors: list[SensorMonitor]) -> None:
    """By the noise that the nodes learnt, and by each sensor's mean miss of the track."""
    sources = {source.name: source for source in draft.sources}
    for monitor in monitors:
        source, factor = sources[monitor.name], monitor.noise_factor
        if source.has_noise or monitor.is_mostly_refused:
            continue
        factor *= np.hypot(1, np.abs(monitor.mean_miss or 0.0).max() / monitor.sigma)
        if factor > WORTH**2:
            widen(source, factor)


def widen(source: Source, factor: float) -> None:
    jitters = sigmas_of(source)[0]
    why = f"It jitters by {jitters[0]:.2g}; the rest is by how it missed the track in a trial."
    source.raised = (
        [factor * sigma for sigma in (source.raised[0] if source.raised else jitters)],
        why,
    )


def _is_far(one: Difference, share: float) -> bool:
    travel = min(one.first.travel, one.second.travel)
    return one.level > max(FAR_SIGMAS * one.noise, FAR_METRES, share * travel)


def _far_question(far: list[Difference], found: list[Difference]) -> str:
    shared = set.intersection(*({one.first.name, one.second.name} for one in far))
    if len(shared) == 1 and len(far) < len(found):
        distance = np.median([one.level for one in far])
        return (
            f"{shared.pop()} is {distance:.3g} m from the others, which agree. Check its pose and "
            "its scale, such as a tag's size; if it follows something else, delete it"
        )
    first, second = far[0].first.name, far[0].second.name
    return (
        f"{first} and {second} are {far[0].level:.3g} m apart. Check their poses. If they follow "
        "different things, delete one, or name the targets in `columns` or `fields`"
    )


def _without_height(sources: dict[str, Source], one: Difference) -> Difference:
    """Of two that differ only in height, the worse gives x and y alone."""
    heights = one.offsets[:, 2]
    better, worse = sorted(one[:2], key=lambda seen: np.nansum(seen.variance[:2]))
    gap, noise = abs(np.median(heights)), np.sqrt(better.variance[2] + worse.variance[2])
    if "axes" not in sources[better.name].keys:
        if not gap > STEEP * max(one.level, noise, np.median(abs(heights - np.median(heights)))):
            return one
        source = sources[worse.name]
        cause = "; one may count from sea level, and the other from the ellipsoid"
        if source.keys.get("axes") != "xy":
            source.questions.append(
                f"it differs from {better.name} only in height, by {gap:.3g} m"
                f"{cause * source.is_geodetic}. Check that the height of {better.name} is the one "
                "that you want: `axes: xy` leaves this one's out"
            )
        source.keys["axes"] = "xy"
    return one._replace(offsets=one.offsets * [1, 1, 0])


def _allow_for(source: Source, seen: Seen, excess: np.ndarray) -> None:
    # The error's direction in one recording says little about the next.
    excess = np.array([*[excess[:2].mean()] * 2, excess[2]])
    factors = np.sqrt(1 + excess / seen.variance)
    if np.nanmax(factors) < (OWN_NOISE_WORTH if source.has_noise else WORTH):
        return
    sigmas = np.array(sigmas_of(source)[0])
    why = f"It jitters by {sigmas[0]:.2g}; the rest allows for how far it is from the others."
    if source.kind == "position":
        found = np.sqrt(np.nan_to_num(seen.variance, nan=1.0) + excess)
        source.raised = [found[AXES.index(axis)] for axis in source.columns], why
    else:
        source.raised = (sigmas * np.sqrt(np.mean(factors[:2] ** 2))).tolist(), why
