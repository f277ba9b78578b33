"""A target's agility and a sensor's jitter, read from that sensor's own series of values.

A bank of small Kalman filters follows the series, one for each ratio of motion to jitter. Their
likelihoods say which ratio holds, and their misses give the scale. The network's estimate plays
no part, so nothing feeds back: there, a sensor's slow offset would look like motion.
"""

import math
from functools import lru_cache

from rdkf_ros.common.arrays import Floats, Ints
from rdkf_ros.filtering.model import Model
from rdkf_ros.network.lost_sigma import horizon_of
from rdkf_ros.tracking.bookkeeping.plain import LEVELS_PER_E, STATED_LEVEL
from rdkf_ros.tracking.row_kernels import helper, row_kernel

# A ratio is the variance that the motion adds between two values, over that of the jitter.
RATIOS = tuple(1e-7 * 7.0**k for k in range(12))
_LOG_RATIOS = tuple(map(math.log, RATIOS))
# The past fades over this many values, or over this many seconds if those hold more.
MEMORY, MEMORY_SECONDS = 60, 6.0
# Jitter under this share of the stated variance counts as that much. Real sensors smooth their
# output, and what is left of their noise would look like brisk motion.
LEAST_JITTER = 0.03
# The σ of the agility's logarithm about where learning starts. That is a factor of 3.5 in
# `acceleration_noise`, and a few values outweigh it.
PRIOR_SPREAD = 2.5
# A value that the best filter misses by more than this χ² is held back as wild.
WILD = 30.0
# The filter of a ratio near 1.
NIMBLE = 8
# Up to about the starting agility, no filter falls further behind a tamer one than this, in log
# likelihood. Otherwise a long rest would outweigh the first seconds of motion.
FURTHEST_BEHIND = 8.0
# A series tells nothing before it has had so many misses.
FEWEST = 6

# What a series tells: the level to report or 0, the logarithm of the factor on Q, that of a factor
# on the stated variance and its lower bound, and from how many misses. The rest is its state.
LEVEL, AGILITY, JITTER, SURE_JITTER, EVIDENCE, READINGS = range(6)
RUN, _TIME, _INTERVAL, _VARIANCE, _EXPECTED, _BEST = range(5, 11)
_MISFITS, _STRIKES, _GROWN, _LENIENCY, _WILD_MISS = range(11, 16)
_BANK = _WILD_MISS + 3
# Each filter has three values and their rates, one covariance for all, and two sums that fade.
_RATE, _PP, _PV, _VV, _SQUARES, _SPREADS, _FILTER = 3, 6, 7, 8, 9, 10, 11
WIDTH = _BANK + len(RATIOS) * _FILTER

# One axis of a model, as a value and its rate: the white noise on each per second, and whether
# there is a rate, as 1 or 0.
Motion = tuple[float, float, float]


@lru_cache(maxsize=16)
def motion_of(model: Model) -> Motion:
    """It drifts as the model does over one step and over a second. For constant velocity it is
    exact."""
    steps = horizon_of(model)
    short, long = model.period, steps * model.period
    first, last = model.drift(1) / short, model.drift(steps) / long
    if (model.transition[model.positions] != 0).sum(axis=1).max() < 2 or not last < math.inf:
        return first, 0.0, 0.0
    rate_noise = 3 * max(last - first, 0.0) / (long**2 - short**2)
    return max(first - rate_noise * short**2 / 3, 0.0), rate_noise, 1.0


@helper
def level_of(agility: float) -> float:
    """From its logarithm."""
    return min(max(math.floor(agility * LEVELS_PER_E + STATED_LEVEL + 0.5), 1), 255)


@row_kernel
def observe(
    states: Floats,
    rows: Ints,
    ages: Floats,
    values: Floats,
    variances: Floats,
    factors: Floats,
    slopes: Floats,
    surprises: Floats,
    clock: tuple[float, float],
    start: float,
    margin: float,
    motion: Motion,
    is_angle: bool,
) -> None:
    """Add a measurement to each of `rows`. `clock` has the step and the period.

    `factors` are those in force on the stated `variances`, and `slopes` the squared changes of a
    value per metre. `surprises` are the χ² of their misses of the track, or NaN.
    `start` and `margin` are logarithms of factors on Q.
    """
    for k in range(len(rows)):
        state, value, time = states[rows[k]], values[k], (clock[0] - ages[k]) * clock[1]
        gap, state[_MISFITS] = time - state[_TIME], (state[_MISFITS] + 1) * (surprises[k] > WILD)
        # Among values that fit the track, one that misses it by far is wild. Where half are, the
        # series alone could not tell them from jitter.
        if surprises[k] > 3 * WILD and state[_MISFITS] <= 3:
            continue
        if state[RUN] == 0:
            state[_VARIANCE], state[_LENIENCY] = variances[k], max(state[_LENIENCY], 1.0)
        elif gap < 0.01 * clock[1]:
            continue
        elif state[_STRIKES] == 0:
            interval = state[_INTERVAL] or gap
            state[_INTERVAL] = interval * min(max(gap / interval, 0.1), 10.0) ** 0.1
        if gap > 10 * state[_INTERVAL]:  # Over a long gap no target keeps to a line.
            state[RUN] = 0
        turn, state[_EXPECTED] = 0.0, max(factors[k], 1.0)
        if is_angle:
            turn = math.tau * math.floor((state[WIDTH - _FILTER] - value[0]) / math.tau + 0.5)
        # The noise of the motion, in units of the model's, at a ratio of 1.
        interval = state[_INTERVAL] or 1.0
        unit = state[_VARIANCE] / (3 * motion[0] * interval + motion[1] * interval**3)
        offset = math.log(unit / max(slopes[k], 1e-30)) - start
        added = (
            unit * (motion[0] * gap + motion[1] * gap**3 / 3),
            unit * motion[1] * gap**2 / 2,
            unit * motion[1] * gap,
        )
        if state[RUN] >= 2 and _is_held_back(state, value, turn, variances[k], gap, added, offset):
            continue
        state[_STRIKES], state[_TIME], state[RUN] = 0, time, state[RUN] + 1
        state[_VARIANCE] += 0.1 * (variances[k] - state[_VARIANCE])
        if state[RUN] <= 2:
            _begin(state, value, turn, variances[k], gap, added[0], motion[2] * (state[RUN] - 1))
            continue
        _update(state, value, turn, variances[k], gap, added, offset)
        state[AGILITY] += start
        state[LEVEL] = level_of(state[AGILITY] + margin) if state[EVIDENCE] >= FEWEST else 0


@helper
def _is_held_back(
    state: Floats,
    value: Floats,
    turn: float,
    variance: float,
    gap: float,
    added: tuple[float, float, float],
    offset: float,
) -> bool:
    """A wild value is skipped. After three in a row the series goes on, if the misses have grown
    steadily as in a manoeuvre. Otherwise the values have jumped, and it begins again."""
    size = len(value)
    if state[EVIDENCE] == 0:
        nearest = math.floor(0.5 - (offset + math.log(RATIOS[0])) / math.log(RATIOS[1] / RATIOS[0]))
        state[_BEST] = min(max(nearest, 0), len(RATIOS) - 1)
    best = int(state[_BEST])
    at = _BANK + best * _FILTER
    spread = state[at + _PP] + gap * (2 * state[at + _PV] + gap * state[at + _VV])
    spread += RATIOS[best] * added[0] + variance
    jitter = max(state[at + _SQUARES] / max(state[EVIDENCE], 1.0), LEAST_JITTER)
    if state[EVIDENCE] < FEWEST * size:
        jitter = max(jitter, state[_EXPECTED])
    nimble = _BANK + max(best, NIMBLE) * _FILTER
    square = nimble_square = along = before = 0.0
    for axis in range(size):
        measured = value[axis] + turn * (axis == 0)
        nimble_square += (measured - state[nimble + axis] - gap * state[nimble + _RATE + axis]) ** 2
        miss = measured - state[at + axis] - gap * state[at + _RATE + axis]
        square += miss * miss
        along += miss * state[_WILD_MISS + axis]
        before += state[_WILD_MISS + axis] ** 2
        state[_WILD_MISS + axis] = miss
    # A nimble filter follows a manoeuvre that builds up, and a jump surprises that one too.
    is_wild = min(square, nimble_square) > WILD * state[_LENIENCY] * jitter * spread
    if state[_STRIKES] == 0:  # Where most values are wild, it is the scale that is wrong.
        state[_LENIENCY] = state[_LENIENCY] * 1.5 if is_wild else max(state[_LENIENCY] / 3, 1.0)
        state[_GROWN] = 0
    else:  # The wait has widened the spread, which must not let a jump pass.
        is_wild = is_wild or square > before / 2
        state[_GROWN] += (
            along > 1.35 * before and square < 16 * before and along**2 > 0.8 * square * before
        )
    if not is_wild:
        return False
    state[_STRIKES] += 1
    if state[_STRIKES] == 3 and not (state[_GROWN] == 2 and state[RUN] >= 5):
        state[RUN], state[_LENIENCY] = 0, 2 * state[_LENIENCY]
    return state[_STRIKES] < 3


@helper
def _begin(
    state: Floats,
    value: Floats,
    turn: float,
    variance: float,
    gap: float,
    added: float,
    rate: float,
) -> None:
    """The first value, or with `rate` 1 the second, which gives the rates too."""
    per_second = rate / gap if rate else 0.0
    for number in range(len(RATIOS)):
        at = _BANK + number * _FILTER
        for axis in range(len(value)):
            measured = value[axis] + turn * (axis == 0)
            state[at + _RATE + axis] = (measured - state[at + axis]) * per_second
            state[at + axis] = measured
        state[at + _PP], state[at + _PV] = variance, variance * per_second
        state[at + _VV] = (2 * variance + RATIOS[number] * added) * per_second**2


@helper
def _update(
    state: Floats,
    value: Floats,
    turn: float,
    variance: float,
    gap: float,
    added: tuple[float, float, float],
    offset: float,
) -> None:
    """Step every filter, and average what they tell by their posterior probability."""
    size, kept = len(value), 1 - min(1 / MEMORY, state[_INTERVAL] / MEMORY_SECONDS)
    count = state[EVIDENCE] = kept * state[EVIDENCE] + size
    expected_jitter = math.log(state[_EXPECTED])
    top, total, agility, jitter, jitter_squares = -math.inf, 0.0, 0.0, 0.0, 0.0
    for number in range(len(RATIOS)):
        at, ratio = _BANK + number * _FILTER, RATIOS[number]
        cross = state[at + _PV] + gap * state[at + _VV]
        own = state[at + _PP] + gap * (state[at + _PV] + cross) + ratio * added[0]
        cross += ratio * added[1]
        spread, square = own + variance, 0.0
        gain, rate_gain = own / spread, cross / spread
        for place in range(at, at + size):
            expected = state[place] + gap * state[place + _RATE]
            miss = value[place - at] - expected + (turn if place == at else 0.0)
            state[place] = expected + gain * miss
            state[place + _RATE] += rate_gain * miss
            square += miss * miss
        state[at + _PP], state[at + _PV] = gain * variance, rate_gain * variance
        state[at + _VV] += ratio * added[2] - cross * rate_gain
        squares = state[at + _SQUARES] = kept * state[at + _SQUARES] + square / spread
        spreads = kept * state[at + _SPREADS] + size * math.log(spread / variance)
        state[at + _SPREADS], scale = spreads, max(squares / count, LEAST_JITTER)
        its_jitter = math.log(scale)
        score = spreads + count * its_jitter + squares / scale
        its_agility = its_jitter + _LOG_RATIOS[number] + offset
        if number == len(RATIOS) - 1:  # It stands for all higher ratios, where no jitter shows.
            its_jitter = min(its_jitter, 0.0)
        score += (its_agility / PRIOR_SPREAD) ** 2
        # Between slow values, motion and jitter look alike. The stated σ then has the say.
        score = (score + max(its_jitter - expected_jitter, 0.0) ** 2) / -2
        if score < top - FURTHEST_BEHIND and its_agility < 1:
            state[at + _SPREADS] -= 2 * (top - FURTHEST_BEHIND - score)
            score = top - FURTHEST_BEHIND
        if score > top:
            fading, top, state[_BEST] = math.exp(top - score), score, number
            total, agility, jitter = total * fading, agility * fading, jitter * fading
            jitter_squares *= fading
        if score > top - 20:
            weight = math.exp(score - top)
            total, jitter = total + weight, jitter + weight * its_jitter
            jitter_squares += weight * its_jitter**2
            agility += weight * math.exp(its_agility / 4)  # In doubt, it leans to the wild side.
    state[AGILITY], state[JITTER] = 4 * math.log(agility / total), jitter / total
    variance = max(jitter_squares / total - state[JITTER] ** 2, 0.0) + 2 / count
    state[SURE_JITTER] = state[JITTER] - 3 * math.sqrt(variance)
