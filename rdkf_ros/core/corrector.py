"""The correction step of a filter bank, behind the gate."""

import math
from typing import NamedTuple

import numpy as np

from rdkf_ros.core import linalg, steps
from rdkf_ros.core.arrays import Floats, Ints
from rdkf_ros.core.bank import FilterBank, Fused
from rdkf_ros.core.gate import (
    FIRST_MISS,
    NEAR_MISS,
    PAIR_SECONDS,
    UNSUPPORTED,
    WITNESS_SECONDS,
    WITNESSES,
    Doubts,
    Gate,
)
from rdkf_ros.core.linearisation import Linearised, linearise, position_of
from rdkf_ros.core.model import NANOSECONDS
from rdkf_ros.core.refusals import Refusal
from rdkf_ros.core.sensors import Measurement, Sensor

# Enough for a target a hundred times as fast as a new track expects.
FAST_TARGET = 100.0**2


class _Trial(NamedTuple):
    """A correction that is not yet applied. `excess` is above 1 outside the χ² gate."""

    means: Floats
    information: Floats
    excess: float
    terms: Linearised


class Corrector:
    def __init__(self, bank: FilterBank) -> None:
        self.bank = bank
        self.gate = Gate(bank.network, bank.wiring.count) if 0 < bank.settings.gate < 1 else None

    def observe(self, fused: Fused) -> None:
        """Take the result of the bank's `fuse`."""
        if self.gate:
            self.gate.observe(self.bank.step, fused.covariances, self.bank.largest_trace)

    def correct_all(self, rows: Ints, values: Floats, matrices: Floats, weights: Floats) -> Ints:
        """Use one on-time linear measurement at each row, all of one size.

        Returns the places in `rows` of those that were left for `correct`, one at a time.
        """
        pairs, gate = self.bank.pairs, self.gate
        means, information = pairs.means.take(rows, axis=0), pairs.information.take(rows, axis=0)
        innovations = linalg.residual(values, matrices, means)
        means, information, surprise = steps.correct(
            means, information, innovations, matrices, weights
        )
        doubtful = np.zeros(len(rows), bool)
        if gate:
            lengths = np.einsum("ij,ij->i", innovations, innovations) / gate.trusted_variance
            doubtful = np.maximum(surprise, lengths) > gate.limits[values.shape[1]]
            if gate.doubts:
                doubtful |= np.isin(rows, list(gate.doubts))
        if doubtful.any():
            rows, means, information = rows[~doubtful], means[~doubtful], information[~doubtful]
        pairs.means[rows], pairs.information[rows] = means, information
        return doubtful.nonzero()[0]

    def correct(self, row: int, sensor: Sensor, measurement: Measurement) -> Refusal | None:
        """Use one screened measurement at one node, or say why not."""
        bank, gate, here = self.bank, self.gate, slice(row, row + 1)
        means, information = bank.pairs.means[here], bank.pairs.information[here]
        trial = self._try(sensor, measurement, means, information, bank.may_be_vague)
        if gate:
            miss = trial.terms.innovations[0]
            if bank.may_be_vague and sensor.kind != "range":
                # An unknown axis was moved to the measurement; judge by where it was.
                miss = position_of(sensor, measurement)[0] - trial.terms.matrices[0] @ means[0]
            far = sensor.kind != "range" and gate.is_far(row, miss.tolist())
            if far or not trial.excess <= 1:
                overruled = self._overrule(gate, row, sensor, measurement, trial, miss)
                if overruled is None:
                    return Refusal(
                        "outlier", f"a measurement is {math.hypot(*miss):.3g} m from the estimate"
                    )
                trial = overruled
            elif gate.doubts:
                gate.doubts.pop(row, None)
        means[...], information[...] = trial.means, trial.information
        return None

    def _try(
        self,
        sensor: Sensor,
        measurement: Measurement,
        means: Floats,
        information: Floats,
        vague: bool,
    ) -> _Trial:
        bank = self.bank
        terms = linearise(
            bank.network, sensor, measurement, bank.step, means, information, may_be_vague=vague
        )
        means, information, surprise = steps.correct(*terms)
        limit = self.gate.limits[terms.innovations.shape[1]] if self.gate else math.inf
        return _Trial(means, information, surprise.item() / limit, terms)

    def _overrule(
        self,
        gate: Gate,
        row: int,
        sensor: Sensor,
        measurement: Measurement,
        trial: _Trial,
        miss: Floats,
    ) -> _Trial | None:
        """The pair to take if this and the earlier refused measurements prove the track wrong."""
        bank, terms = self.bank, trial.terms
        matrix = terms.matrices[0]
        variance = float((matrix @ linalg.inverse(terms.information)[0] @ matrix.T).trace())
        doubts = gate.doubts.setdefault(row, Doubts(variance, trial.excess < FIRST_MISS))
        doubts.add(measurement)
        if len(doubts.measurements) < 2:
            return None
        if doubts.may_be_turn and 1 < trial.excess < NEAR_MISS and variance > doubts.first_variance:
            return self._try(
                sensor, measurement, terms.means, terms.information / trial.excess, False
            )

        vague = trial.excess <= 1
        if not (vague or variance > UNSUPPORTED * doubts.first_variance):
            return None
        for widening in (1.0, FAST_TARGET):
            rival, count, seconds = self._rival(row, sensor, doubts, widening)
            proven = count >= WITNESSES and seconds >= WITNESS_SECONDS
            if vague and widening == 1 and count >= 2 and not proven:
                proven = seconds >= PAIR_SECONDS or gate.is_within_reach(row, bank.step, miss)
            if proven:
                bank.pairs.restarts[row], bank.has_restarts = bank.step, True
                bank.may_be_vague = True
                # The last one stays, so that a sensor too slow to confirm itself is believed.
                gate.doubts[row] = Doubts(doubts.first_variance)
                gate.doubts[row].add(measurement)
                return rival
        return None

    def _rival(
        self, row: int, sensor: Sensor, doubts: Doubts, widening: float
    ) -> tuple[_Trial | None, int, float]:
        """A new track through the latest doubts: it, how many agree, and the seconds they span."""
        ceiling = self.bank.ceiling
        means = self.bank.pairs.means[row : row + 1] * ceiling.is_position
        information = ceiling.blank(widening)[None]
        rival, count, seconds = None, 0, 0.0
        for measurement in reversed(doubts.measurements):
            trial = self._try(sensor, measurement, means, information, True)
            if not trial.excess <= 1:
                break
            rival, means, information, count = trial, trial.means, trial.information, count + 1
            seconds = (doubts.measurements[-1].time_ns - measurement.time_ns) / NANOSECONDS
        return rival, count, seconds
