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
from rdkf_ros.node.appendix import has_right_length
from rdkf_ros.node.info_pair import LONG_AGO, InfoPair, TrackList
from rdkf_ros.node.pair_tracks import contents_of, record_of
from rdkf_ros.sensors.sensor import (
    LARGEST_VALUE,
    LARGEST_VARIANCE,
    SMALLEST_VARIANCE,
    is_covariance,
)
from rdkf_ros.tracking.diffuse import diffuse_prior_of
from rdkf_ros.tracking.messages import FOR_EVER, Messages, Note, Sighting
from rdkf_ros.tracking.rules import MOST_SOURCES, MOST_TRACKS, rules_of
from rdkf_ros.tracking.tracks import (
    ANONYMOUS,
    CONFIRMED,
    Tracks,
    joined,
    without_records,
)

LARGEST_TOLERANCE = 1000.0
_LEAST, _MOST = SMALLEST_VARIANCE, LARGEST_VARIANCE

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
        if network.has_many_targets and not pair.roster_id:
            return "other_sensors", "has no sources, which several targets need"
        slots = len(pair.source_ages) if pair.roster_id and not self._is_paper else None
        if (pair.q.shape, pair.omega.shape) != self._shapes or (
            pair.origin is not None and pair.origin.shape != pair.q.shape
        ):
            return "wrong_size", f"is not of {network.model.size} states"
        if slots is not None and not 0 < slots <= MOST_SOURCES + 1:
            return "wrong_size", f"has {slots} sources"
        latest = pair.step + LONG_AGO * pair.is_anonymous  # There it is the end of a lease.
        if not NEVER <= pair.restart_step <= latest or len(pair.unconfirmed) != 3:
            return "bad_step", f"says its track began at step {pair.restart_step}"
        if not NEVER <= pair.birth_step <= -NEVER:
            return "bad_step", f"says its track began at step {pair.birth_step}"
        if not slots:  # Only its first pair is used.
            return None
        if not has_right_length(pair.appendix, pair.track_count, slots - 1):
            return "wrong_size", f"has an appendix of {len(pair.appendix)} bytes"
        return self._others_fault(pair.others, pair.step, slots) if pair.others else None

    def roster_fault(self, pair: InfoPair) -> Fault | None:
        """What does not fit this network's sensors, in a message that is of their roster."""
        if pair.roster_id != self._roster_id or self._is_paper:
            return None
        if len(pair.source_ages) != (slots := self._rules.slot_count):
            return "wrong_size", f"has {len(pair.source_ages)} sources, not {slots}"
        for sighting in pair.sightings:
            if not self._is_sound(sighting, pair.step):
                return "bad_sighting", "passes on a measurement that its sensor cannot have made"
        return None

    def read(self, pairs: Sequence[InfoPair]) -> tuple[Messages, list[Fault | None]]:
        """A message for each pair, and what is wrong with its numbers. The caller sets `ends`.

        The pairs are of this network's roster, or bare.
        """
        steps, promises, tolerances, holds, levels, notes = [], [], [], [], [], {}
        is_plain, slots = not self._network.has_many_targets, self._rules.slot_count
        for place, pair in enumerate(pairs):
            steps.append(pair.step)
            promises.append(pair.promise or self._usual_promise)
            tolerances.append(pair.tolerance)
            holds.append(pair.hold)
            if self._is_paper:
                continue
            if not pair.roster_id:  # It would not say what it has missed.
                notes[place] = Note(unheard=self._network.node(pair.sender).hears)
                levels.append(bytes(slots))
                continue
            if pair.sightings or pair.unheard:
                notes[place] = Note(pair.sightings, pair.unheard)
            levels.append(pair.appendix[: slots - 1].ljust(slots, b"\0"))
            is_plain = is_plain and not pair.others and len(pair.appendix) < slots
        means, information, faults = _first_numbers(pairs)
        if self._is_paper:
            tracks, is_plain = without_records(means, information), True
        else:
            records = np.array(list(map(self._record, pairs)))
            known = np.frombuffer(bytearray().join(levels), np.uint8).reshape(-1, slots)
            tracks = Tracks(means, information, records, known)
        sent, columns = np.array(steps), (np.array(tolerances, float), np.array(promises))
        messages = Messages(sent, sent, *columns, None, tracks, np.array(holds, bool), notes)
        if not is_plain:
            self._add_others(messages, pairs, faults)
        return messages, faults

    def _others_fault(self, others: TrackList, step: int, slots: int) -> Fault | None:
        count, size = len(others.names), self._network.model.size
        if count > 4 * MOST_TRACKS:
            return "wrong_size", f"holds {count} tracks"
        shapes = others.origins.shape, others.q.shape, others.omega.shape
        if shapes != ((count, size), (count, size), (count, size, size)):
            return "wrong_size", f"is not of {size} states"
        if others.source_ages.shape != (count, slots):
            return "wrong_size", f"has tracks without their {slots} sources"
        restarts, births, _, is_anonymous = others.marks.T
        is_sound = (restarts >= NEVER) & (restarts - LONG_AGO * is_anonymous <= step)
        if not (is_sound & (births >= NEVER) & (births <= -NEVER)).all():
            return "bad_step", "says that a track began at an impossible step"
        return None

    def _record(self, pair: InfoPair) -> list[int]:
        step, rules = pair.step, self._rules
        if pair.roster_id:
            return record_of(pair)
        # A bare pair says only when some sensor last agreed, and not even that of ranges.
        age = min(pair.unconfirmed)
        is_blank = diffuse_prior_of(self._network).unknown(np.array([pair.omega], float)).any()
        source = NEVER if is_blank else step - (age if age < LONG_AGO else 0)
        score = 0 if is_blank else CONFIRMED
        return [
            *[NEVER] * (rules.slot_count - 1),
            source,
            NEVER,
            pair.restart_step,
            NEVER,
            0,
            score,
        ]

    def _add_others(
        self, messages: Messages, pairs: Sequence[InfoPair], faults: list[Fault | None]
    ) -> None:
        """Put each message's further tracks behind its first, and apply its appendix to all."""
        has_names, slots = self._network.has_many_targets, self._rules.slot_count
        parts, holds, scans = [], [], np.full((len(pairs), slots), NEVER)
        for place, pair in enumerate(pairs):
            if pair.roster_id:
                tracks, held, its_scans = contents_of(pair)
                scans[place, :-1] = NEVER if its_scans is None else its_scans
            else:
                tracks, held = messages.tracks.take([place]), np.array([pair.hold])
            with np.errstate(all="ignore"):
                is_sound = np.linalg.norm(tracks.means, axis=1) < LARGEST_VALUE
            if not is_sound.all():
                faults[place] = _fault_of(tracks.information[is_sound.argmin()])
            if not has_names:
                tracks.names, tracks.records[:, ANONYMOUS] = [], 0
            elif "" in tracks.names:  # It only fills the first place.
                kept = [row for row, name in enumerate(tracks.names) if name]
                tracks, held = tracks.take(kept), held[kept]
            parts.append(tracks)
            holds.append(held)
        messages.tracks, messages.holds = joined(parts), np.concatenate(holds)
        messages.counts, messages.scans = (
            np.array(list(map(len, parts))),
            scans if has_names else None,
        )

    def _is_sound(self, sighting: Sighting, step: int) -> bool:
        network, seen = self._network, sighting.observation
        if (sensor := network.sensors.get(sighting.sensor)) is None:
            return False
        size = len(sensor.columns)
        return (
            (seen.values.shape, seen.noise.shape, seen.origin.shape)
            == ((size,), (size, size), (3,))
            and math.hypot(*seen.values.tolist(), *seen.origin.tolist()) < LARGEST_VALUE
            and (_LEAST < seen.noise.item() < _MOST if size == 1 else is_covariance(seen.noise))
            and seen.time_ns <= (step + 1) * network.model.period_ns + network.max_age_ns
        )


def _first_numbers(pairs: Sequence[InfoPair]) -> tuple[Floats, Floats, list[Fault | None]]:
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
