"""The correction step of a filter bank, behind the gate."""

import math

import numpy as np

from rdkf_ros.common.arrays import Floats, Ints
from rdkf_ros.common.refusals import Refusal
from rdkf_ros.filtering import linalg, steps
from rdkf_ros.filtering.model import AXES
from rdkf_ros.sensors.sensor import Measurement, Sensor
from rdkf_ros.tracking.bank import FilterBank, Fused
from rdkf_ros.tracking.doubts import Doubts
from rdkf_ros.tracking.gate import Gate, Trial
from rdkf_ros.tracking.linearisation import position_of
from rdkf_ros.tracking.range_series import RangeSeries
from rdkf_ros.tracking.settling import Settling


class Corrector:
    def __init__(self, bank: FilterBank) -> None:
        self.bank, self._gate = bank, Gate(bank)
        self._doubts = Doubts(bank, self._gate)
        self._settling = Settling(bank, self._gate)
        self._series: dict[int, RangeSeries] = {}

    def observe(self, fused: Fused) -> None:
        """Take the result of the bank's `fuse`."""
        if self._gate.is_on:
            self._gate.observe(fused)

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
        bank, here = self.bank, slice(row, row + 1)
        means, information = bank.pairs.means[here], bank.pairs.information[here]
        trial = self._gate.attempt(sensor, measurement, means, information, bank.may_be_vague)
        if self._gate.is_on:
            miss = trial.terms.innovations[0]
            if sensor.kind == "range":
                verdict = self._judge_range(row, sensor, measurement, trial)
            else:
                if bank.may_be_vague:
                    # An unknown axis was moved to the measurement; judge by where it was.
                    miss = position_of(sensor, measurement)[0] - trial.terms.matrices[0] @ means[0]
                verdict = self._judge_position(row, sensor, measurement, trial, miss)
            if verdict is None:
                detail = f"a measurement is {math.hypot(*miss):.3g} m from the estimate"
                return Refusal("outlier", detail)
            trial = verdict
        if trial.is_new_track:
            bank.restart(row)
        means[...], information[...] = trial.means, trial.information
        return None

    def _judge_position(
        self, row: int, sensor: Sensor, measurement: Measurement, trial: Trial, miss: Floats
    ) -> Trial | None:
        if not trial.excess <= 1 or self._gate.is_far(row, miss, trial.terms.weights):
            return self._doubts.overrule(row, sensor, measurement, trial, miss)
        trial = self._doubts.accept(row, sensor, measurement, trial)
        step = self.bank.model.nearest_step(measurement.time_ns)
        for axis in sensor.axes:
            self.bank.pairs.confirmations[row, AXES.index(axis)] = step
        return trial

    def _judge_range(
        self, row: int, sensor: Sensor, measurement: Measurement, trial: Trial
    ) -> Trial | None:
        gate, settling, miss = self._gate, self._settling, trial.terms.innovations[0]
        if row not in self._series:
            self._series[row] = RangeSeries(self.bank.model, sensor, gate.limits[1])
        series = self._series[row]
        series.add(measurement)
        if trial.excess <= 1:
            is_far = gate.is_far(row, miss, trial.terms.weights) and not self.bank.lost[row]
            if is_far and series.is_smooth() is False:
                return None
            settling.accept(row)
            self._doubts.drop(row)
            return trial
        is_smooth = series.is_smooth()
        if not settling.is_settled(row):
            return settling.overrule(row, sensor, measurement, trial, is_smooth=bool(is_smooth))
        if self._doubts.points_to_mirror(row):
            settling.unsettle(row)
            self._doubts.drop(row)
            return None
        is_recent = is_smooth is not None
        return self._doubts.overrule(row, sensor, measurement, trial, miss, follows_a_fit=is_recent)
