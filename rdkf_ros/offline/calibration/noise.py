"""What a fit's misses say of each sensor's noise, and its path of the target's agility."""

import numpy as np
from scipy.special import chdtri

from rdkf_ros.common.arrays import Flags, Floats, Ints
from rdkf_ros.offline.calibration.adjustment import Fit, Linearised
from rdkf_ros.offline.calibration.locating import snapshots
from rdkf_ros.offline.calibration.prior import Prior

# A fit prefers corrections that make the path tame, so its model is this much wilder than the path.
WILDER, LEAST_ACCELERATION = 3.0, 0.05
LEAST_SHOWN = 0.2  # Of a slow error, at least this share is taken to show in the misses.
MOST_FOLLOWED = 0.9  # Beyond this leverage, the misses hardly show a sensor's noise.
FAR_LOOSER = 2.0  # Than the others of its kind, each against its stated σ.
CLIP = 4.0  # Misses beyond so many of their usual size are wild, and no part of the noise.


def usual_misses(fit: Fit) -> Floats:
    """Each sensor's, in its σ, from their median."""
    readings = fit.readings
    return np.sqrt(readings.medians(fit.misses().squares / chdtri(readings.sizes, 0.5)))


def noise_factors(fit: Fit, widths: Floats | float = 1.0) -> Floats:
    """By how much to widen each stated σ for the next fit. This one had them times `widths`.

    None gains more trust than the median of its kind, or the path would follow it ever closer.
    But a precise sensor that was loosened with its poor neighbours gets its stated lead back.
    """
    sensors = fit.readings.sensors
    factors = usual_misses(fit) / np.sqrt(1 - _followed(fit).mean(axis=1))
    kinds = np.array([sensor.kind for sensor in sensors])
    for kind in set(kinds[np.isfinite(factors)]):
        own, width = factors[kinds == kind], np.broadcast_to(widths, kinds.shape)[kinds == kind]
        floors, usual = np.nanmedian(own), np.nanmedian(own * width) / width
        factors[kinds == kind] = own.clip(np.where(floors > FAR_LOOSER * usual, usual, floors))
    return np.nan_to_num(factors, nan=1.0) * widths


def real_noise(fit: Fit) -> Floats:
    """The jitter and the slow error (sensor, value) in σ, with what the path hides by following.

    The path follows a slow error further than jitter: all but the `redundancy`.
    """
    followed, spare = _followed(fit), redundancy(fit)
    found = np.full((2, *followed.shape), np.nan)
    for index, misses in _tame_series(fit):
        if len(misses) > 2:
            size, whole = misses.shape[1], np.mean(misses**2, axis=0)
            slow = np.mean(misses[1:] * misses[:-1], axis=0).clip(0)
            shown = 1 - followed[index, :size]
            found[:, index, :size] = (whole - slow) / shown, slow / np.minimum(shown, spare)
    return np.sqrt(found.clip(0))


def is_followed(fit: Fit) -> Flags:
    """By sensor: whether the path follows it so closely that its noise may be far larger."""
    return _followed(fit).max(axis=1) >= MOST_FOLLOWED


def redundancy(fit: Fit) -> float:
    """The share of a snapshot's values that a fix does not need."""
    path, axes = fit.path, fit.path.model.axes
    snapshot, chosen = snapshots(fit.readings.but(target=path.tracks[path.knot]), axes)
    needed, given = len(axes) * (snapshot.max() + 1), fit.readings.sizes[chosen].sum()
    return max(1 - needed / given, LEAST_SHOWN) if given else LEAST_SHOWN


def correlation_length(fit: Fit, prior: Prior) -> float:
    """So many readings in a row share one error: the variance of their sums, over a white one's.

    The path and the sensor's corrections have soaked up a share of those sums.
    """
    lengths, spare = [], redundancy(fit)
    for index, misses in _tame_series(fit):
        ratios, size = [1.0], misses.shape[1]
        for count in (8, 32, 128):
            if len(misses) >= 4 * count:
                blocks = misses[: len(misses) // count * count].reshape(count, -1, size)
                shown = max(spare - prior.free[index].sum() / (count * size), LEAST_SHOWN)
                ratios.append(np.sum(blocks.sum(axis=1) ** 2) / (np.sum(blocks**2) + 1e-30) / shown)
        lengths.append(max(ratios))
    return float(np.median(lengths))


def agility(tracks: Ints, times: Floats, points: Floats, axes: int, span: float) -> float:
    """The fit's `acceleration_noise`, from second differences about `span` seconds apart."""
    windows = np.round(times / span).astype(np.int64)
    keys = tracks * (np.ptp(windows) + 3) + windows - windows.min()
    keys, owner, counts = np.unique(keys, return_inverse=True, return_counts=True)
    means = np.transpose([np.bincount(owner, column) / counts for column in (times, *points.T)])
    changes = np.diff(means, axis=0)
    kicks = np.diff(changes[:, 1:] / changes[:, :1].clip(span / 2), axis=0)
    squares = (kicks**2).sum(axis=1)[keys[2:] - keys[:-2] == 2]
    if not len(squares):
        return WILDER
    usual = squares.clip(max=CLIP**2 * np.quantile(squares, 0.75)).mean()
    return WILDER * max(float(np.sqrt(1.5 * usual / axes / span)), LEAST_ACCELERATION)


def _followed(fit: Fit) -> Floats:
    """(sensor, value): the mean leverage. A value that the sensor lacks has that of its first."""
    sensor, count = fit.readings.sensor, len(fit.readings.sensors)
    leverages = Linearised(fit, None).leverages()
    sums = np.transpose([np.bincount(sensor, column, count) for column in leverages.T])
    means = sums / np.bincount(sensor, minlength=count).clip(1)[:, None]
    return np.where(means > 0, means, means[:, :1]).clip(max=MOST_FOLLOWED)


def _tame_series(fit: Fit) -> list[tuple[int, Floats]]:
    """Each sensor's misses in the order of track and time, without the wild ones."""
    readings, misses, found = fit.readings, fit.misses(), []
    order = np.lexsort((readings.times, fit.path.knot))
    for index in np.unique(readings.sensor).tolist():
        rows, size = order[readings.sensor[order] == index], len(readings.sensors[index].columns)
        squares = misses.squares[rows]
        usual = np.median(squares) / chdtri(size, 0.5)
        found.append((index, misses.values[rows[squares <= CLIP**2 * size * usual], :size]))
    return found
