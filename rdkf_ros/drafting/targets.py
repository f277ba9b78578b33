"""Whether there are several targets, and what tells a source's targets apart."""

import math
from collections import Counter, defaultdict
from collections.abc import Iterable
from itertools import groupby, pairwise

import numpy as np
from scipy.spatial.distance import cdist

from rdkf_ros.common.arrays import Floats
from rdkf_ros.drafting.draft import Draft, Source
from rdkf_ros.drafting.separation import FEWEST, Separation
from rdkf_ros.drafting.sigmas import sigmas_of
from rdkf_ros.filtering.model import NANOSECONDS
from rdkf_ros.offline.inputs.hopping import WINDOW, as_points, hops
from rdkf_ros.sensors.bursts import Bursts
from rdkf_ros.sensors.detections import REPEATING, RUN
from rdkf_ros.sensors.sensor import LARGEST_VALUE, Sensor

CLASS_IDS = "Its ids repeat within a scan, so they are classes and no names."
MOST_NAMES = 4  # Of a source's targets, so many are checked for hops.
SERIAL = 0.9  # Ids are serial numbers if this share of the detections has a new one.
# A row of one target is about as near to another of its scan as to one of the next. Two who walk
# side by side are over this many times as far.
TOGETHER = 2.0
# A σ beyond these may be a target that stands still, but is more likely a crowd.
WIDE = {"bearing": 0.2, "u": 30.0, "x": 1.0, "range": 1.0}
_TELL = "Name the column or the field that tells them apart, in `columns` or `fields`"


def settle_source(source: Source) -> None:
    """Mend a source whose series holds several targets, or else ask."""
    if _is_crowded(source) and _copies(source) == "one":
        source.repeats_its_target = True
        source.questions.append(
            "its rows that share a time lie together, so they are taken as one target, of which "
            "one row is used. If the times are rounded, or the rows are several sensors', name a "
            "finer `time` or the `sensor` in `columns`; if they are several targets, write "
            "`targets: many`"
        )
        return
    if source.names and source.kind != "range" and _names_repeat(source):
        source.drop_names(CLASS_IDS)
    if (
        source.names
        and source.keys.get("message") == "Detection3DArray"
        and (why := _numbering(source))
    ):
        source.drop_names(why)
    if _hops(source) and source.kind != "range" and (burst := _burst(source)):
        _join_bursts(source, burst)
        if source.names and _names_repeat(source):
            source.drop_names(CLASS_IDS)
    if _hops(source) or (source.kind == "range" and _is_crowded(source)):
        source.questions.append(f"its values hop between places, as several targets' do. {_TELL}")
    elif _is_crowded(source) and _copies(source) == "several":
        source.questions.append(
            "it mixes several targets, and a scan has each more than once. If the rows are several "
            "sensors', name the `sensor` in `columns`"
        )
    elif _fills_the_scene(source):
        cause = "either its target stands still, or it mixes several targets"
        source.questions.append(f"its `sigma` is as large as the scene: {cause}. {_TELL}")


def why_many(draft: Draft) -> str | None:
    if len(names := set().union(*(source.names for source in draft.sources))) > 1:
        return f"At least {len(names)} are named."
    crowded = (
        s.name
        for s in draft.sources
        if s.kind != "range" and not s.repeats_its_target and _is_crowded(s)
    )
    return next((f"{name} sees several at once." for name in crowded), None)


def is_often(flags: Iterable[bool]) -> bool:
    """Whether so many scans have something that it is no false alarm."""
    count = total = longest = 0
    for flag, run in groupby(flags):
        length = sum(1 for _ in run)
        count, total, longest = count + flag * length, total + length, max(longest, flag * length)
    return count > REPEATING * total or longest >= RUN


def _scans(source: Source) -> list[list[tuple[tuple[float, ...], str | None]]]:
    """In time order, and without rows that repeat exactly."""
    scans = defaultdict(set)
    for time, values, name in source.samples:
        scans[time].add((tuple(np.nan_to_num(values).tolist()), name))
    return [list(scans[time]) for time in sorted(scans)]


def _is_crowded(source: Source) -> bool:
    """Whether a scan often has several places, if need be under one name."""
    names = ([name for _, name in scan] for scan in _scans(source))
    return is_often(len(set(own)) < len(own) for own in names)


def _copies(source: Source) -> str | None:
    """Whether scans repeat "one" target or "several": their rows lie as close as noise would."""
    name = source.samples[0][2]
    own = sorted((s for s in source.samples if s[2] == name), key=lambda sample: sample[0])[:WINDOW]
    points = np.nan_to_num(as_points(source.columns, np.array([values for _, values, _ in own])))
    starts = np.flatnonzero(np.diff([time for time, *_ in own])) + 1
    scans = np.split(points.clip(-LARGEST_VALUE, LARGEST_VALUE), starts)
    within = [gap for scan in scans if len(scan) > 1 for gap in np.sort(cdist(scan, scan))[:, 1]]
    if len(scans) < RUN or len(within) < RUN:
        return None
    onward = np.concatenate([cdist(*pair).min(axis=1) for pair in pairwise(scans)])
    if not np.median(within) < TOGETHER * np.median(onward):
        return None
    widths = [cdist(scan, scan).max() for scan in scans]
    # False alarms lie as near to each other as to those of the next scan, but fill the scene.
    if np.median(widths) > 10 * np.median(within) * math.sqrt(np.median(list(map(len, scans)))):
        return "several"
    return None if hops(points) else "one"


def _names_repeat(source: Source) -> bool:
    names = ([name for _, name in scan if name] for scan in _scans(source))
    return is_often(len(set(own)) < len(own) for own in names)


def _numbering(source: Source) -> str | None:
    """Why a detector's ids are no names, if it merely counts its detections."""
    samples = sorted(source.samples, key=lambda sample: sample[0])
    names, codes = np.unique([name or "" for *_, name in samples], return_inverse=True)
    if len(samples) < 2 * FEWEST:
        return None
    if len(names) > SERIAL * len(samples):
        return "Its ids do not come again, so they are serial numbers and no names."
    times = np.array([time - samples[0][0] for time, *_ in samples]) / NANOSECONDS
    if len(names) < 2 or not is_often(len(scan) > 1 for scan in _scans(source)):
        return None
    separation = Separation(times, np.nan_to_num([values for _, values, _ in samples]))
    if _hops(source) or separation.swaps(codes, separation.whole):
        return "Its ids move between targets, as places in a scan do, so they are no names."
    return None


def _series(source: Source) -> list[Floats]:
    """For its commonest names, the points that are alone in their scans."""
    found = defaultdict(list)
    for scan in _scans(source):
        counts = Counter(name for _, name in scan)
        for values, name in scan:
            found[name].append(values if counts[name] == 1 else None)
    own = sorted(found.values(), key=len, reverse=True)[:MOST_NAMES]
    # Where most scans have several, a scan of one is a miss of the others.
    lone = [list(filter(None, rows)) for rows in own if rows.count(None) < len(rows) / 2]
    return [as_points(source.columns, np.array(rows)) for rows in lone]


def _hops(source: Source) -> bool:
    return any(map(hops, _series(source)))


def _fills_the_scene(source: Source) -> bool:
    (_, values), sigma = source.paths[0], source.sigmas[0]
    if sigma is None or sigma < WIDE.get(source.columns[0], math.inf):
        return False
    return bool(sigma > 0.5 * np.nanstd(values[:, :2], axis=0).max())


def _join_bursts(source: Source, burst: float) -> None:
    source.keys["burst"], bursts = burst, Bursts(Sensor(burst=burst))
    source.notes.append("Its measurements come in bursts, each of which is taken as a scan.")
    samples = sorted(source.samples, key=lambda sample: sample[0])
    source.replace_samples([(bursts.stamp(time), values, name) for time, values, name in samples])
    shifts = [old[0] - new[0] for old, new in zip(samples, source.samples, strict=True)]
    shift, (times, values) = np.quantile(shifts, 0.9) / NANOSECONDS, source.paths[0]
    lag = max(len(times) // 20, 1)  # Over single steps, the noise would pass for speed.
    speeds = np.abs(values[lag:] - values[:-lag]) / (times[lag:] - times[:-lag])[:, None]
    if len(speeds) and (np.median(speeds, axis=0) * shift > sigmas_of(source)[0]).any():
        source.questions.append(
            f"it mixes several targets, which move by more than its `sigma` within a burst. {_TELL}"
        )


def _burst(source: Source) -> float | None:
    """Seconds that hold each burst and no two, if the gaps between stamps are of two kinds."""
    stamps = np.unique([time for time, *_ in source.samples])
    times = (stamps - stamps[0]) / NANOSECONDS
    gaps = np.sort(np.diff(times))[: -len(times) // 200 - 1]
    # Of the lengths that few gaps have, try those with the widest berth first.
    for k in np.argsort(gaps[:-1] / gaps[1:])[:5]:
        starts = np.flatnonzero(np.diff(times, prepend=-math.inf) > gaps[k])
        if gaps[k + 1] < 1.5 * gaps[k] or not RUN <= len(starts) < 0.9 * len(times):
            continue
        span = np.quantile(times[starts[1:] - 1] - times[starts[:-1]], 0.99)
        cycle = np.quantile(np.diff(times[starts]), 0.02)
        if 2 * span < cycle:
            return float(f"{math.sqrt(max(span, cycle / 100) * cycle):.2g}")
    return None
