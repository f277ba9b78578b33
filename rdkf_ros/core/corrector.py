"""The correction step of a filter bank, behind the gate."""

import math

import numpy as np

from rdkf_ros.core import linalg, steps
from rdkf_ros.core.arrays import Floats, Ints
from rdkf_ros.core.bank import FilterBank, Fused
from rdkf_ros.core.doubts import Doubts
from rdkf_ros.core.gate import Gate
from rdkf_ros.core.linearisation import position_of
from rdkf_ros.core.model import AXES
from rdkf_ros.core.refusals import Refusal
from rdkf_ros.core.sensors import Measurement, Sensor
from rdkf_ros.core.settling import Settling


class Corrector:
    def __init__(self, bank: FilterBank) -> None:
        self.bank, self._gate = bank, Gate(bank)
        self._doubts = Doubts(bank, self._gate)
        self._settling = Settling(bank, self._gate)

    def observe(self, fused: Fused) -> None:
        """Take the result of the bank's `fuse`."""
        if self._gate.is_on:
            self._gate.observe(fused.covariances)

    def correct_all(self, rows: Ints, values: Floats, matrices: Floats, weights: Floats) -> Ints:
        """Use one on-time position measurement at each row, all of one size.

        Returns the places in `rows` of those that were left for `correct`, one at a time.
        """
        pairs, model = self.bank.pairs, self.bank.model
        means, information = pairs.means.take(rows, axis=0), pairs.information.take(rows, axis=0)
        innovations = linalg.residual(values, matrices, means)
        means, information, surprise = steps.correct(
            means, information, innovations, matrices, weights
        )
        left = rows[:0]
        if self._gate.is_on:
            doubtful = self._gate.may_fail(innovations, surprise)
            if self._doubts.runs:
                doubtful |= np.isin(rows, list(self._doubts.runs))
            left, passed = doubtful.nonzero()[0], ~doubtful
            rows, means, information = rows[passed], means[passed], information[passed]
            places, _, axes = matrices[passed][:, :, model.positions].nonzero()
            columns = model.coordinates
            pairs.confirmations[rows[places], columns[axes]] = self.bank.step
        pairs.means[rows], pairs.information[rows] = means, information
        return left

    def correct(self, row: int, sensor: Sensor, measurement: Measurement) -> Refusal | None:
        """Use one screened measurement at one node, or say why not."""
        bank, gate, here = self.bank, self._gate, slice(row, row + 1)
        means, information = bank.pairs.means[here], bank.pairs.information[here]
        trial = gate.attempt(sensor, measurement, means, information, bank.may_be_vague)
        if gate.is_on:
            terms, is_range = trial.terms, sensor.kind == "range"
            miss = terms.innovations[0]
            if bank.may_be_vague and not is_range:
                # An unknown axis was moved to the measurement; judge by where it was.
                miss = position_of(sensor, measurement)[0] - terms.matrices[0] @ means[0]
            if trial.excess <= 1 and (is_range or not gate.is_far(row, miss, terms.weights)):
                self._doubts.accept(row, sensor, measurement)
                if is_range:
                    self._settling.accept(row)
                step = bank.model.nearest_step(measurement.time_ns)
                for axis in sensor.axes:
                    bank.pairs.confirmations[row, AXES.index(axis)] = step
            elif is_range and not self._settling.is_settled(row):
                trial = self._settling.overrule(row, sensor, measurement, trial)
            elif overruled := self._doubts.overrule(row, sensor, measurement, trial, miss):
                trial = overruled
            else:
                detail = f"a measurement is {math.hypot(*miss):.3g} m from the estimate"
                return Refusal("outlier", detail)
        if trial.is_new_track:
            bank.restart(row)
        means[...], information[...] = trial.means, trial.information
        return None
