"""The misses of each part of the recording, under the changes that the other parts give."""

from typing import NamedTuple

import numpy as np
from scipy.special import chdtri

from rdkf_ros.common.arrays import Flags, Floats, Ints
from rdkf_ros.offline.calibration import noise
from rdkf_ros.offline.calibration.adjustment import Fit
from rdkf_ros.offline.calibration.evidence import Evidence
from rdkf_ros.offline.calibration.fitting import PARTS, Solution, metres_per_sigma
from rdkf_ros.offline.calibration.paths import Paths
from rdkf_ros.offline.calibration.readings import LAG, WIDTH

# A sensor is faulty if its misses are so many times its stated σ, and so many times the usual ones.
OF_STATED, OF_USUAL = 3.0, 4.0
FEWEST_IN_PART = 5
# The slow error that sensors share, over the one that shows. The ellipsoid of ranges has a term
# for that already.
SHARED, SHARED_BY_RANGES = 2.0, 1.0
WORTHWHILE = 0.2  # Some sensor's misses must fall by this share of them, and of its stated σ.
ROUGHLY = 1.25  # A stated σ within this factor of the real one stays.


class HeldOut(NamedTuple):
    """The first three have a row for each reading of the fit; the next one for each sensor."""

    sensor: Ints
    before: Floats  # In metres.
    after: Floats
    factors: Floats  # (sensor, value): the real σ over the stated one, and 1 to keep that.
    unsteady: Flags  # Its changes suit some parts and spoil others.
    misfitting: Flags  # No change makes it agree with the others.
    is_worthwhile: bool


def held_out(solution: Solution, evidence: Evidence, chooser: Floats) -> HeldOut:
    fit, prior, stated = solution.fit, solution.prior, solution.stated
    changes = np.zeros((PARTS, *prior.free.shape))
    for part, found in zip(evidence.parts, evidence.without, strict=True):
        changes[part][prior.free] = chooser @ found
    before = _refitted(solution, 0 * changes)
    after = _refitted(solution, changes) if changes.any() else before
    # From the σ by which a reading was weighed, to its stated one.
    widths = np.linalg.norm(stated.whiteners, axis=(1, 2))
    widths /= np.linalg.norm(fit.readings.whiteners, axis=(1, 2))
    sizes = np.array([np.sqrt(one.misses().squares) * widths for one in (before, after, fit)])
    widths = stated.medians(widths)[:, None]
    counts = np.bincount(stated.sensor, stated.sizes, len(stated.sensors)).clip(1)
    doubts = (evidence.doubts(chooser @ evidence.found) / counts)[:, None] * widths**2
    # Faults are judged by the whole fit: a change that was too risky to make is no fault.
    left, least = (widths * noise.real_noise(one) for one in (after, fit))
    slow, whole = np.nan_to_num([least[1], np.hypot(*least)]).max(axis=2)
    usual = np.quantile(whole[whole > 0], 0.4) if whole.any() else 0.0
    doubts[noise.is_followed(after)] = 1.0  # Its σ does not fall.
    metres = sizes * metres_per_sigma(stated, fit)
    shared = np.where(prior.shares_offset, SHARED_BY_RANGES, SHARED)[:, None]
    was, now = stated.medians(sizes[0]), stated.medians(sizes[1])
    return HeldOut(
        stated.sensor,
        metres[0],
        metres[1],
        _factors(left[0], left[1], doubts, shared),
        _unsteady(solution, sizes[::2] / np.sqrt(chdtri(stated.sizes, 0.5))),
        slow > max(OF_STATED, OF_USUAL * usual),
        bool((was - now > WORTHWHILE * was.clip(1)).any()),
    )


def _factors(jitter: Floats, slow: Floats, doubts: Floats, shared: Floats) -> Floats:
    """Two errors show in no miss, and limit how far σ may fall: what the calibration leaves open,
    and the slow error that the sensors share."""
    real = np.hypot(jitter, slow)
    factors = np.maximum(real, np.sqrt(real**2 + doubts + (shared * slow) ** 2).clip(max=1))
    factors = factors.clip(1e-2)
    stays = ~(np.abs(np.log(factors)) > np.log(ROUGHLY)).any(axis=1)
    return np.where(stays[:, None], 1.0, np.nan_to_num(factors, nan=1.0))


def _refitted(solution: Solution, changes: Floats) -> Fit:
    """The path under corrections (part, sensor, WIDTH) that differ from part to part."""
    fit, parts = solution.fit, solution.parts
    own = changes[parts, fit.readings.sensor]
    tracks = fit.path.tracks[fit.path.knot]
    path = Paths(fit.path.model, tracks, fit.readings.times - own[:, LAG], fit.points)
    refit = Fit(fit.readings, path, changes.reshape(-1, WIDTH), parts)
    refit.adjust(iterations=8)
    return refit


def _unsteady(solution: Solution, sizes: Floats) -> Flags:
    readings, found = solution.stated, np.zeros(len(solution.stated.sensors), bool)
    for index in np.unique(readings.sensor):
        each = ((readings.sensor == index) & (solution.parts == part) for part in range(PARTS))
        medians = [
            np.median(sizes[:, rows], axis=1) for rows in each if rows.sum() >= FEWEST_IN_PART
        ]
        if medians:
            before, after = np.transpose(medians)
            limit = max(OF_STATED, OF_USUAL * after.min())
            found[index] = (after > np.maximum(limit, 2 * before)).any()
    return found
