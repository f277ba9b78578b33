"""The bookkeeping in NumPy. `records`, `steps` and `holds` are a ledger's, in a `Wiring`'s rows.

`members`, `starts` and `owners` are `Groups` of those rows, one for each node.
"""

import numpy as np

from rdkf_ros.common.arrays import Flags, Floats, Ints, smallest
from rdkf_ros.filtering.pairs import NEVER
from rdkf_ros.tracking.tracks import SOURCES


def is_fed(records: Ints, since: int) -> Flags:
    """Whether some sensor has fed each track after the step `since`."""
    return np.maximum.reduce(records[:, SOURCES], axis=1) > since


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
    known, sources = records[count:, SOURCES], records.take(links + 2 * count, 0)[:, SOURCES]
    # Only a pair that left after ours had arrived can show that ours was lost.
    lacks = listens[links] & (told[nodes] < 2 * sent - step)
    if np.count_nonzero(lacks):
        lacks &= np.logical_or.reduce(sources < known[nodes], axis=1)
        for place in lacks.nonzero()[0].tolist():
            node = nodes.item(place)
            np.minimum(known[node], sources[place], out=known[node])
            steps[node + count] = NEVER
    for place in covers[links].nonzero()[0].tolist():
        node = nodes.item(place)
        np.maximum(known[node], sources[place], out=known[node])
        told[node] = step


def merge(
    records: Ints,
    steps: Ints,
    members: Ints,
    starts: Ints,
    owners: Ints,
    step: int,
    oldest: int,
    base: float,
) -> Floats:
    """Merge each group's records into its node's own.

    Returns, for each member of this step, `base` and its share of each source back to `oldest` of
    which it has the newest. The other members get 0.
    """
    heard, own = records.take(members, 0), records[: len(starts)]
    np.maximum.reduceat(heard, starts, out=own)
    is_fresh = steps[members] == step
    is_newest = heard[:, SOURCES] == np.maximum(own[:, SOURCES], oldest).take(owners, 0)
    claims = (is_newest & is_fresh[:, None]).astype(float)
    claims /= np.maximum(np.add.reduceat(claims, starts), 1.0).take(owners, 0)
    return np.add.reduce(claims, axis=1) + base * is_fresh
