"""`InfoPair`s as a batch's messages, and what is wrong with those that cannot be used."""

import math
import operator
from collections.abc import Sequence

import numpy as np

from rdkf_ros.common.arrays import Floats
from rdkf_ros.filtering import linalg
from rdkf_ros.filtering.linalg.plain import LARGEST
from rdkf_ros.filtering.pairs import NEVER
from rdkf_ros.network.network import Network
from rdkf_ros.node.info_pair import LONG_AGO, InfoPair
from rdkf_ros.sensors.sensor import LARGEST_VALUE, is_covariance
from rdkf_ros.tracking.diffuse import diffuse_prior_of
from rdkf_ros.tracking.messages import FOR_EVER, Messages, Note, Sighting
from rdkf_ros.tracking.rules import CONFIRMED, MOST_TRACKS, rules_of
from rdkf_ros.tracking.tracks import Tracks

LARGEST_TOLERANCE = 1000.0

Fault = tuple[str, str]  # A reason to count by, and the end of a sentence about the pair.
_NOT_FINITE = ("not_finite", "holds NaN, or numbers of an absurd size")
_NOT_DEFINITE = ("not_positive_definite", "has a matrix that is not positive definite")


class PairReader:
    def __init__(self, network: Network) -> None:
        self._network, self._rules = network, rules_of(network)
        self._shapes = ((network.model.size,), (network.model.size,) * 2)
        self._is_paper = network.settings.is_paper
        self._roster_id = self._rules.roster_id
        self._usual_promise = int(min(network.heartbeat_steps, FOR_EVER))

    def form_fault(self, pair: InfoPair) -> Fault | None:
        """What is wrong with a message, but for the numbers of its pairs; `read` checks those."""
        network = self._network
        if pair.model_id != network.model_id:
            cause = "is from another model, period, frame or filter; give all nodes the same file"
            return "other_model", cause
        if not 0 <= pair.tolerance <= LARGEST_TOLERANCE:
            return "bad_tolerance", f"has the tolerance {pair.tolerance}"
        if network.has_many_targets and pair.roster_id != self._roster_id:
            return "other_sensors", "is from a file with other sensors; give all nodes the same one"
        if len(pair.others) > 4 * MOST_TRACKS:
            return "wrong_size", f"holds {len(pair.others)} tracks"
        slots = self._rules.slot_count if pair.roster_id == self._roster_id else None
        for track in (pair, *pair.others):
            if (track.q.shape, track.omega.shape) != self._shapes or (
                track.origin is not None and track.origin.shape != track.q.shape
            ):
                return "wrong_size", f"is not of {network.model.size} states"
            if slots and len(track.source_ages) != slots:
                return "wrong_size", f"has {len(track.source_ages)} sources, not {slots}"
            latest = pair.step + LONG_AGO * track.is_anonymous  # There it is the end of a lease.
            if not NEVER <= track.restart_step <= latest or len(track.unconfirmed) != 3:
                return "bad_step", f"says its track began at step {track.restart_step}"
            if not NEVER <= track.birth_step <= -NEVER:
                return "bad_step", f"says its track began at step {track.birth_step}"
        for sighting in pair.sightings if slots else ():
            if not self._is_sound(sighting, pair.step):
                return "bad_sighting", "passes on a measurement that its sensor cannot have made"
        return None

    def read(self, pairs: Sequence[InfoPair]) -> tuple[Messages, list[Fault | None]]:
        """A message for each pair, and what is wrong with its numbers. The caller sets `ends`."""
        every, owners, count = [*pairs], [*pairs], len(pairs)
        is_plain = not self._network.has_many_targets
        steps, promises, tolerances, holds = [], [], [], []
        for pair in pairs:
            steps.append(pair.step)
            promises.append(pair.promise or self._usual_promise)
            tolerances.append(pair.tolerance)
            holds.append(pair.hold)
            if pair.others or pair.sightings or pair.unheard or pair.roster_id != self._roster_id:
                is_plain = False
                every += pair.others
                owners += [pair] * len(pair.others)
        means, information, faults = _numbers(every)
        if self._is_paper:
            records, is_plain = np.empty((count, 0), np.int64), True
        else:
            records = np.array(list(map(self._record, owners, every)))
        notes = {}
        tracks, end = Tracks(means, information, records), count
        for place, pair in enumerate(() if is_plain else pairs):
            rows, end = list(range(end, end + len(pair.others))), end + len(pair.others)
            faults[place] = next(filter(None, (faults[row] for row in (place, *rows))), None)
            notes[place] = self._note(pair, tracks, place, rows, every)
        if len(every) > count:
            tracks = tracks.view(slice(count))
        sent = np.array(steps)
        messages = Messages(
            sent,
            sent,
            np.array(tolerances, float),
            np.array(holds, bool),
            np.array(promises),
            tracks,
            notes,
        )
        return messages, faults[:count]

    def _record(self, message: InfoPair, pair: InfoPair) -> list[int]:
        step, rules = message.step, self._rules
        if message.roster_id == rules.roster_id:
            sources = [NEVER if age == LONG_AGO else step - age for age in pair.source_ages]
            return [*sources, -pair.birth_step, pair.restart_step, min(pair.score, CONFIRMED)]
        # A bare pair says only when some sensor last agreed, and not even that of ranges.
        age = min(pair.unconfirmed)
        is_blank = diffuse_prior_of(self._network).unknown(np.array([pair.omega], float)).any()
        source = NEVER if is_blank else step - (age if age < LONG_AGO else 0)
        score = 0 if is_blank else CONFIRMED
        return [*[NEVER] * (rules.slot_count - 1), source, NEVER, pair.restart_step, score]

    def _note(
        self, pair: InfoPair, tracks: Tracks, head: int, rows: list[int], every: list[InfoPair]
    ) -> Note:
        if pair.roster_id != self._roster_id:  # It would not say what it has missed.
            return Note(unheard=self._network.node(pair.sender).hears)
        if not self._network.has_many_targets:
            return Note(
                tracks.take(rows) if rows else None, None, None, pair.sightings, pair.unheard
            )
        parts = []
        for is_anonymous in (False, True):
            some = [
                k for k in (head, *rows) if every[k].name and every[k].is_anonymous == is_anonymous
            ]
            parts.append(part := tracks.take(some))
            part.names = [every[row].name for row in some]
        return Note(None, parts[0], parts[1], pair.sightings, pair.unheard)

    def _is_sound(self, sighting: Sighting, step: int) -> bool:
        network, seen = self._network, sighting.observation
        if (sensor := network.sensors.get(sighting.sensor)) is None:
            return False
        size = len(sensor.columns)
        return (
            (seen.values.shape, seen.noise.shape, seen.origin.shape)
            == ((size,), (size, size), (3,))
            and math.hypot(*seen.values.tolist(), *seen.origin.tolist()) < LARGEST_VALUE
            and is_covariance(seen.noise)
            and seen.time_ns <= (step + 1) * network.model.period_ns + network.max_age_ns
        )


def _numbers(pairs: list[InfoPair]) -> tuple[Floats, Floats, list[Fault | None]]:
    """The means and matrices, and for each pair what is wrong with them."""
    information = np.array([pair.omega for pair in pairs], float)
    means = linalg.solve_if_definite(information, np.array([pair.q for pair in pairs], float))
    faults: list[Fault | None] = [None] * len(pairs)
    for place, mean in enumerate(means.tolist()):
        if (origin := pairs[place].origin) is not None:
            means[place] = mean = list(map(operator.add, mean, origin.tolist()))
        if not math.hypot(*mean) < LARGEST_VALUE:
            faults[place] = _fault_of(information[place])
    return means, information, faults


def _fault_of(matrix: Floats) -> Fault:
    """Of a pair that gives no bearable mean."""
    is_unsound = np.isnan(linalg.solve_if_definite(matrix[None], np.zeros((1, len(matrix))))).any()
    return _NOT_DEFINITE if is_unsound and np.abs(matrix).max() < LARGEST else _NOT_FINITE
