"""How noisy each sensor really is, as a factor on its stated variance.

Its series show its jitter. Its misses of the tracks that other sensors feed too show the slow
errors that a series hides.
"""

import math

import numpy as np
from scipy.special import chdtri

from rdkf_ros.common.arrays import Floats, Ints
from rdkf_ros.filtering.pairs import NEVER
from rdkf_ros.tracking.learning.series import AGILITY, JITTER, LEAST_JITTER, LEVEL, SURE_JITTER
from rdkf_ros.tracking.row_kernels import helper, row_kernel

# A factor up to this is within what chance gives, and is left at 1.
CHANCE = 2.0
# A miss of a larger χ², by the stated σ, is a fault and says nothing of the noise.
FAULT = 200.0
# Misses are measured by this quantile, since real errors come in spells. Each miss under it lowers
# its logarithm by the pace, and each one over it raises that by four times as much.
QUANTILE, PACE = 0.8, 0.08
_OF_CHI_SQUARED = tuple(chdtri([1, 2, 3], 1 - QUANTILE).tolist())
# A sensor that is better than stated is still taken at this many times its variance. Slow errors
# that sensors share do not show, so a named target's factor does not fall under the least.
RESERVE, LEAST_FACTOR = 2.25, 0.45

# A sensor's state. After the first four come logarithms. `TYPICAL` is the agility of its targets,
# and the *excess* is the part of the misses that the tracks' own spread does not explain.
FACTOR, IS_AT_ODDS, IS_JITTERY, SERIES_COUNT, TYPICAL, _JITTER, _SURE_JITTER = range(7)
_MISS, _EXCESS, _LONE_EXCESS, _COUNT, _LONE_COUNT, _WIDTH = range(7, 13)


def starting_states(count: int) -> Floats:
    states = np.zeros((count, _WIDTH))
    states[:, FACTOR] = 1.0
    return states


@row_kernel
def learn(
    states: Floats,
    nodes: Ints,
    readings: Floats,
    squares: Floats,
    surprises: Floats,
    sources: Ints,
    slots: Ints,
    size: int,
    recent: int,
    is_anonymous: bool,
) -> None:
    """Take what the series of some measurements tell, and their misses of tracks with `sources`.

    `squares` are the misses' χ² by the noise in force alone, and `surprises` by the track's spread
    too, or NaN. Another source counts up to `recent` steps before the sensor's own.
    """
    for k in range(len(nodes)):
        state, reading = states[nodes[k]], readings[k]
        if reading[LEVEL]:
            seen = state[SERIES_COUNT] = state[SERIES_COUNT] + 1
            share = 1 / min(seen, 50 if is_anonymous else 5)  # Many short series, or a long one.
            state[_JITTER] += share * (reading[JITTER] - state[_JITTER])
            state[_SURE_JITTER] += share * (reading[SURE_JITTER] - state[_SURE_JITTER])
            state[TYPICAL] += (reading[AGILITY] - state[TYPICAL]) / min(seen, 100)
        if surprises[k] > 0:
            square = squares[k] * state[FACTOR]
            spread = max(squares[k] / surprises[k] - 1, 0.0) * state[FACTOR]
            shown = square / _OF_CHI_SQUARED[size - 1]
            # Twice the spread, or a wide track's misses would pass by chance.
            excess = shown - 2 * spread if square < FAULT else 0.0
            if _is_shared(sources[k], slots[k], recent):
                state[_COUNT] += 1
                state[_MISS] = min(_towards(state[_MISS], shown, state[_COUNT]), 0.0)
                state[_EXCESS] = _towards(state[_EXCESS], excess, state[_COUNT])
            elif is_anonymous:  # Too narrow a gate breaks its series before they tell much.
                state[_LONE_COUNT] += 1
                state[_LONE_EXCESS] = _towards(state[_LONE_EXCESS], excess, state[_LONE_COUNT])
    for k in range(len(nodes)):
        _conclude(states[nodes[k]], is_anonymous)


@helper
def _conclude(state: Floats, is_anonymous: bool) -> None:
    excess, limit = max(state[_EXCESS], state[_LONE_EXCESS]), math.log(CHANCE)
    state[IS_JITTERY] = state[_SURE_JITTER] > limit
    state[IS_AT_ODDS] = excess > max(limit, state[_JITTER] + 0.5)
    if max(state[_SURE_JITTER] + 0.5, excess) > limit:
        state[FACTOR] = math.exp(max(state[_JITTER], excess))
    elif is_anonymous:  # A wide gate mixes targets up, so here the factor falls further.
        found = max(state[_JITTER], state[_EXCESS]) if state[_COUNT] else state[_JITTER]
        state[FACTOR] = min(RESERVE * math.exp(found), 1.0)
    else:
        found = max(state[_JITTER], state[_MISS])
        state[FACTOR] = min(max(RESERVE * math.exp(found), LEAST_FACTOR), 1.0)


@helper
def _is_shared(sources: Ints, slot: int, recent: int) -> bool:
    """A track that one sensor alone feeds follows that one's slow errors. With one sensor in all,
    there is nothing better to go by."""
    oldest = max(sources[slot] - recent, NEVER)
    for other in range(len(sources)):
        if sources[other] > oldest and other != slot:
            return True
    return len(sources) == 2


@helper
def _towards(level: float, sample: float, count: float) -> float:
    """A step of the running quantile whose logarithm is `level`. The first steps are longer."""
    if sample > math.exp(level):
        return level + max(PACE, 1 / (count + 4)) * QUANTILE / (1 - QUANTILE)
    return max(level - max(PACE, 3 / (count + 4)), math.log(LEAST_JITTER))
