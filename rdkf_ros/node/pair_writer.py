"""A batch's messages as `InfoPair`s."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from rdkf_ros.common.arrays import Floats, largest
from rdkf_ros.filtering.pairs import NEVER
from rdkf_ros.network.network import Network
from rdkf_ros.node.appendix import Appendix, write_appendix
from rdkf_ros.node.info_pair import LARGE_COORDINATE, LONG_AGO, InfoPair, TrackList
from rdkf_ros.tracking.diffuse import diffuse_prior_of
from rdkf_ros.tracking.messages import Messages, Note
from rdkf_ros.tracking.rules import rules_of
from rdkf_ros.tracking.tracks import (
    ANONYMOUS,
    LEAD,
    LEASE,
    SCORE,
    SENIORITY,
    SOURCES,
    Tracks,
    unfed,
)

_NO_NOTE = Note()


def write_pairs(
    network: Network, messages: Messages, senders: Sequence[tuple[str, int, int]]
) -> list[InfoPair]:
    """`senders` gives each message's node, sequence number and session."""
    step, tracks, pairs, end = messages.steps.item(0), messages.tracks, [], 0
    roster_id = 0 if network.settings.is_paper else rules_of(network).roster_id
    counts = [1] * len(senders) if messages.counts is None else messages.counts.tolist()
    origins, holds = _origins(tracks.means), messages.holds.tolist()
    columns = senders, messages.tolerances.tolist(), messages.promises.tolist(), counts
    for place, (sender, tolerance, promise, count) in enumerate(zip(*columns, strict=True)):
        first, end = end, end + count
        # Release 0.2.0 would hold every named track of the message.
        hold = not network.has_many_targets and holds[first]
        head = sender[0], step, *sender[1:], network.model_id, tolerance, hold
        track = (
            _first(tracks, origins, first, step)
            if count
            else _first(_blank(network), None, 0, step)
        )
        others = _others(tracks, origins, slice(first + 1, end), step) if count > 1 else None
        note = messages.notes.get(place, _NO_NOTE)
        appendix = _appendix(network, messages, place, slice(first, end)) if roster_id else b""
        fields: tuple[Any, ...] = *head, *track, roster_id, promise, others, *note, appendix
        pairs.append(InfoPair(*fields))
    return pairs


def _origins(means: Floats) -> Floats | None:
    """None if all are zero."""
    if not means.size or largest(np.abs(means)) < LARGE_COORDINATE:
        return None
    return np.round(means) * (np.abs(means).max(axis=1, keepdims=True) >= LARGE_COORDINATE)


def _blank(network: Network) -> Tracks:
    """It fills the first place of a message that has no track."""
    mean, information = diffuse_prior_of(network).start(to_prior=False)
    return unfed(mean[None], information[None], rules_of(network).slot_count)


def _first(tracks: Tracks, origins: Floats | None, row: int, step: int) -> tuple[Any, ...]:
    """The fields of an `InfoPair` from `restart_step` to `is_anonymous`."""
    origin = origins[row] if origins is not None and origins[row].any() else None
    mean, omega, record = tracks.means[row], tracks.information[row], tracks.records[row].tolist()
    pair = origin, omega.dot(mean if origin is None else mean - origin), omega
    if not record:  # The paper's filter keeps none.
        return NEVER, (LONG_AGO,) * 3, *pair, (), -NEVER, 0, "", False
    oldest = step - LONG_AGO
    ages = tuple([step - source if source > oldest else LONG_AGO for source in record[SOURCES]])
    restart = min(record[LEASE], step + LONG_AGO) if record[ANONYMOUS] else record[LEAD]
    rest = -record[SENIORITY], record[SCORE], tracks.names[row] if tracks.names else ""
    return restart, (min(ages),) * 3, *pair, ages, *rest, bool(record[ANONYMOUS])


def _others(tracks: Tracks, origins: Floats | None, rows: slice, step: int) -> TrackList:
    means, omega, records = tracks.means[rows], tracks.information[rows], tracks.records[rows]
    origins = np.zeros(means.shape) if origins is None else origins[rows]
    leases = np.minimum(records[:, LEASE], step + LONG_AGO)
    restarts = np.where(records[:, ANONYMOUS], leases, records[:, LEAD])
    marks = np.c_[restarts, -records[:, SENIORITY], records[:, [SCORE, ANONYMOUS]]]
    ages = np.minimum(step - records[:, SOURCES], LONG_AGO)
    vectors = (omega @ (means - origins)[:, :, None])[:, :, 0]
    return TrackList(tracks.names[rows] or [""] * len(means), origins, vectors, omega, ages, marks)


def _appendix(network: Network, messages: Messages, place: int, rows: slice) -> bytes:
    tracks, holds, step = messages.tracks, messages.holds[rows], messages.steps.item(0)
    if rows.start == rows.stop:
        tracks, holds, rows = _blank(network), np.zeros(1, bool), slice(1)
    levels, leases = tracks.levels[rows, :-1], tracks.records[rows, LEASE]
    if messages.scans is not None:
        return write_appendix(Appendix(levels, messages.scans[place, :-1], leases, holds), step)
    if len(levels) == 1 and leases.item() <= step:  # The usual message, whose `hold` says the rest.
        return levels.tobytes()
    return write_appendix(Appendix(levels, None, leases, holds), step)
