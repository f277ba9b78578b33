"""The bookkeeping in NumPy. `records`, `steps` and `holds` are those of a table's pairs.

`members`, `starts` and `owners` are `Groups` of those rows, one for each track.
"""

import numpy as np

from rdkf_ros.common.arrays import Flags, Floats, Ints, Levels, smallest
from rdkf_ros.filtering.pairs import NEVER
from rdkf_ros.filtering.steps import diagonals
from rdkf_ros.tracking.tracks import SOURCES

# An agility travels as a level from 1 to 255, on a logarithmic scale.
STATED_LEVEL, LEVELS_PER_E = 128, 4
AGILITIES = np.append(0.0, np.exp((np.arange(1, 256) - STATED_LEVEL) / LEVELS_PER_E))
# Where other sensors see all that it sees, no sensor counts for more than this many times theirs.
LOUDEST = 4.0


def pool(records: Ints, levels: Levels, sizes: Ints, axes: int, recent: int) -> tuple[Ints, Floats]:
    """Each track's newest source, and its agility: the mean of what its sensors read, or 1.

    A reading counts for less the older it is than the newest, and is `recent` up to so many steps.
    """
    sources, values = records[:, SOURCES], AGILITIES[levels]
    newest = np.maximum.reduce(sources, axis=1)
    ages = (newest[:, None] - sources) / recent
    weights = (levels > 0) / (1 + ages * ages)
    current = values * (ages <= 1)
    rows, loudest = np.arange(len(values)), current.argmax(axis=1)
    current[rows, loudest] = 0.0
    limits = np.where((current > 0) @ sizes >= axes, LOUDEST * current.max(axis=1), np.inf)
    sums = np.add.reduce(weights * np.minimum(values, limits[:, None]), axis=1)
    totals = np.add.reduce(weights, axis=1)
    return newest, np.divide(sums, totals, out=np.ones(len(sums)), where=totals > 0)


def floored(
    covariances: Floats, records: Ints, weights: Floats, recent: int, share: float
) -> Floats:
    """The covariances, with each variance raised by a share of what it lacks of a floor.

    That is the variance of one measurement from each recent source, whose inverses are `weights`.
    """
    sources = records[:, SOURCES]
    is_recent = sources > np.maximum.reduce(sources, axis=1, keepdims=True) - recent
    totals, found = np.dot(is_recent, weights), covariances.copy()
    variances = diagonals(found)
    variances += share * np.maximum((totals > 0) / (totals + 1e-300) - variances, 0.0)
    return found


def lags(records: Ints, count: int) -> Ints:
    """By how many steps, at most, the sources that a node's listeners have are behind its own."""
    return np.maximum.reduce(records[:count, SOURCES] - records[count : 2 * count, SOURCES], axis=1)


def limits(
    alphas: Floats,
    lags: Ints,
    steps: Ints,
    holds: Flags,
    told: Ints,
    members: Ints,
    starts: Ints,
    owners: Ints,
    step: int,
    lasting: int,
) -> Floats:
    """The α for each pair that a node compares its own with, or -∞ where that is pointless.

    For the mirror it shrinks in proportion to a silence of over `lasting` steps.
    """
    is_holding = holds[len(starts) : 2 * len(starts)]
    found = np.where((lags > 0) | is_holding, alphas, -np.inf)[owners]
    if step - smallest(told) > lasting:
        found[starts] /= np.maximum((step - told) * ~is_holding / lasting, 1.0)
    found[steps[members] == NEVER] = -np.inf
    return found


def is_needed(
    records: Ints,
    lags: Ints,
    near: Flags,
    reaches_all: Flags,
    listens: Flags,
    overhears: Flags,
    members: Ints,
    starts: Ints,
    owners: Ints,
    longest_lag: int,
) -> Flags:
    """Whether a node has news, and no pair that all its listeners have is `near` its own.

    One that `overhears` them also needs one that lacks a source, and whose last pair is not near.
    After `longest_lag` any news will do. `reaches_all` begins at the mirrors, and `listens` at
    the links.
    """
    count = len(starts)
    needed = (lags > 0) > np.logical_or.reduceat(near & reaches_all[members - count], starts)
    if np.count_nonzero(needed & overhears):
        sources = records[:, SOURCES]
        had = np.maximum(sources[members], sources[owners + count])
        lacks = np.logical_or.reduce(sources[owners] > had, axis=1)
        lacks &= np.append(np.zeros(2 * count, bool), listens)[members]
        needed &= np.logical_or.reduceat(lacks > near, starts) | ~overhears
    return needed | (lags > longest_lag)


def overhear(
    records: Ints,
    steps: Ints,
    told: Ints,
    listens: Flags,
    covers: Flags,
    links: Ints,
    nodes: Ints,
    sent: Ints,
    step: int,
) -> None:
    """Note in the mirrors what pairs, sent at the steps `sent`, show the listeners to have."""
    count = len(told)
    known, heard = records[count:], records.take(links + 2 * count, 0)
    # Only a pair that left after ours had arrived can show that ours was lost.
    lacks = listens[links] & (told[nodes] < 2 * sent - step)
    if np.count_nonzero(lacks):
        lacks &= np.logical_or.reduce((heard < known[nodes])[:, SOURCES], axis=1)
        for place in lacks.nonzero()[0].tolist():
            node = nodes.item(place)
            if (heard[place] < known[node])[SOURCES].any():
                np.minimum(known[node], heard[place], out=known[node])
                steps[node + count] = NEVER
    if len(places := covers[links].nonzero()[0]):
        np.maximum.at(known, nodes[places], heard[places])
        told[nodes[places]] = step


def merge(
    records: Ints,
    levels: Levels,
    steps: Ints,
    members: Ints,
    starts: Ints,
    owners: Ints,
    step: int,
    oldest: int,
    base: float,
) -> Floats:
    """Merge each group's records into its track's own. A level goes with the newest source.

    Returns, for each member of this step, `base` and its share of each source back to `oldest` of
    which it has the newest. The other members get 0.
    """
    heard, own = records.take(members, 0), records[: len(starts)]
    np.maximum.reduceat(heard, starts, out=own)
    is_fresh, sources = steps[members] == step, heard[:, SOURCES]
    is_newest = sources == own[:, SOURCES].take(owners, 0)
    newest = np.maximum.reduceat(levels.take(members, 0) * is_newest, starts)
    np.copyto(levels[: len(starts)], newest, where=newest > 0)
    claims = (is_newest & (sources >= oldest) & is_fresh[:, None]).astype(float)
    claims /= np.maximum(np.add.reduceat(claims, starts), 1.0).take(owners, 0)
    return np.add.reduce(claims, axis=1) + base * is_fresh
