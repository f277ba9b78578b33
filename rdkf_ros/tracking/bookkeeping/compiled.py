"""The functions of `plain` as loops, compiled with numba."""

import numpy as np

from rdkf_ros.common.arrays import Flags, Floats, Ints, Levels
from rdkf_ros.filtering.linalg.jit import kernel
from rdkf_ros.filtering.pairs import NEVER
from rdkf_ros.tracking.bookkeeping.plain import AGILITIES, LOUDEST
from rdkf_ros.tracking.tracks import SOURCES

_NO_SOURCES = -SOURCES.stop  # So many columns, at the end of a record.


@kernel
def pool(records: Ints, levels: Levels, sizes: Ints, axes: int, recent: int) -> tuple[Ints, Floats]:
    newest, result = np.empty(len(records), np.int64), np.empty(len(records))
    for row in range(len(records)):
        last = NEVER
        for slot in range(len(sizes)):
            last = max(last, records[row, slot])
        first = second = 0.0
        values = size = 0
        for slot in range(len(sizes)):
            if levels[row, slot] and last - records[row, slot] <= recent:
                value, values = AGILITIES[levels[row, slot]], values + sizes[slot]
                second = max(second, min(first, value))
                if value > first:
                    first, size = value, sizes[slot]
        limit = LOUDEST * second if values - size >= axes else np.inf
        total = weights = 0.0
        for slot in range(len(sizes)):
            if levels[row, slot]:
                age = (last - records[row, slot]) / recent
                weight = 1 / (1 + age * age)
                total += weight * min(AGILITIES[levels[row, slot]], limit)
                weights += weight
        newest[row], result[row] = last, total / weights if weights else 1.0
    return newest, result


@kernel
def floored(
    covariances: Floats, records: Ints, weights: Floats, recent: int, share: float
) -> Floats:
    found = covariances.copy()
    for row in range(len(records)):
        last = NEVER
        for slot in range(len(weights)):
            last = max(last, records[row, slot])
        for state in range(weights.shape[1]):
            total = 0.0
            for slot in range(len(weights)):
                total += weights[slot, state] * (records[row, slot] > last - recent)
            if total > 0:
                found[row, state, state] += share * max(1 / total - found[row, state, state], 0.0)
    return found


@kernel
def lags(records: Ints, count: int) -> Ints:
    result = np.empty(count, np.int64)
    for node in range(count):
        lag = records[node, 0] - records[node + count, 0]
        for slot in range(records.shape[1] - _NO_SOURCES):
            lag = max(lag, records[node, slot] - records[node + count, slot])
        result[node] = lag
    return result


@kernel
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
    result = np.empty(len(members))
    for k in range(len(members)):
        node = owners[k]
        is_holding, result[k] = holds[node + len(starts)], alphas[node]
        if steps[members[k]] == NEVER or not (is_holding or lags[node] > 0):
            result[k] = -np.inf
        elif k == starts[node] and not is_holding:
            result[k] /= max((step - told[node]) / lasting, 1.0)
    return result


@kernel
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
    count = len(starts)
    result = np.empty(count, np.bool_)
    for node in range(count):
        is_known, is_lacked = False, not overhears[node]
        for k in range(starts[node], starts[node + 1] if node + 1 < count else len(members)):
            row = members[k]
            if near[k]:
                is_known |= reaches_all[row - count]
            elif row >= 2 * count and listens[row - 2 * count] and not is_lacked:
                for slot in range(records.shape[1] - _NO_SOURCES):
                    had = max(records[row, slot], records[node + count, slot])
                    is_lacked |= records[node, slot] > had
        result[node] = lags[node] > longest_lag or (lags[node] > 0 and is_lacked and not is_known)
    return result


@kernel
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
    count, slots = len(told), records.shape[1] - _NO_SOURCES
    for k in range(len(links)):
        row, mirror = links[k] + 2 * count, nodes[k] + count
        if listens[links[k]] and told[nodes[k]] < 2 * sent[k] - step:
            lacks = False
            for slot in range(slots):
                lacks |= records[row, slot] < records[mirror, slot]
            for column in range(records.shape[1] if lacks else 0):
                records[mirror, column] = min(records[mirror, column], records[row, column])
                steps[mirror] = NEVER
    for k in range(len(links)):
        row, mirror = links[k] + 2 * count, nodes[k] + count
        if covers[links[k]]:
            told[nodes[k]] = step
            for column in range(records.shape[1]):
                records[mirror, column] = max(records[mirror, column], records[row, column])


@kernel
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
    count, slots = len(starts), records.shape[1] - _NO_SOURCES
    result, shares = np.zeros(len(members)), np.empty(slots)
    newest, best = np.empty(records.shape[1], np.int64), np.empty(slots, np.int64)
    for node in range(count):
        group = range(starts[node], starts[node + 1] if node + 1 < count else len(members))
        for column in range(len(newest)):
            newest[column] = records[node, column]
        for k in group:
            row = np.uint64(members[k])
            for column in range(len(newest)):
                newest[column] = max(newest[column], records[row, column])
        for slot in range(slots):
            shares[slot], best[slot] = 0.0, 0
        for k in group:
            row = np.uint64(members[k])
            for slot in range(slots):
                best[slot] = max(
                    best[slot], levels[row, slot] * (records[row, slot] == newest[slot])
                )
            if steps[row] == step:
                for slot in range(slots):
                    shares[slot] += records[row, slot] == newest[slot]
        for slot in range(slots):
            if best[slot]:
                levels[node, slot] = best[slot]
            shares[slot] = (newest[slot] >= oldest) / max(shares[slot], 1.0)
        for k in group:
            row, total = np.uint64(members[k]), 0.0
            if steps[row] == step:
                for slot in range(slots):
                    total += shares[slot] * (records[row, slot] == newest[slot])
                result[k] = total + base
        for column in range(len(newest)):
            records[node, column] = newest[column]
    return result
