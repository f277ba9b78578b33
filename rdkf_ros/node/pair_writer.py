"""A batch's messages as `InfoPair`s."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from rdkf_ros.common.arrays import Floats, largest
from rdkf_ros.filtering.pairs import NEVER
from rdkf_ros.network.network import Network
from rdkf_ros.node.info_pair import LARGE_COORDINATE, LONG_AGO, InfoPair
from rdkf_ros.tracking.messages import Messages, Note
from rdkf_ros.tracking.rules import rules_of
from rdkf_ros.tracking.tracks import LEAD, SCORE, SENIORITY, SOURCES, Tracks

_Track = tuple[Any, ...]  # The fields of an `InfoPair` from `restart_step` to `is_anonymous`.
_NO_NOTE = Note()


def write_pairs(
    network: Network, messages: Messages, senders: Sequence[tuple[str, int, int]]
) -> list[InfoPair]:
    """`senders` gives each message's node, sequence number and session."""
    step, pairs = messages.steps.item(0), []
    roster_id = 0 if network.settings.is_paper else rules_of(network).roster_id
    columns = messages.tolerances.tolist(), messages.holds.tolist(), messages.promises.tolist()
    rows = zip(senders, *columns, _fields(messages.heads, step), strict=True)
    for place, ((name, sequence, session), tolerance, hold, promise, track) in enumerate(rows):
        head = name, step, sequence, session, network.model_id, tolerance, hold
        others: tuple[InfoPair, ...] = ()
        note = messages.notes.get(place, _NO_NOTE)
        if note is not _NO_NOTE:
            tracks = [] if network.has_many_targets else [track]
            for part in filter(None, (note.rivals, note.named, note.anonymous)):
                tracks += _fields(part, step, is_anonymous=part is note.anonymous)
            track, others = (tracks or [track])[0], tuple(InfoPair(*head, *t) for t in tracks[1:])
        fields: _Track = *head, *track, roster_id, promise, others, note.sightings, note.unheard
        pairs.append(InfoPair(*fields))
    return pairs


def _fields(tracks: Tracks, step: int, *, is_anonymous: bool = False) -> list[_Track]:
    means = tracks.means
    found: list[_Track] = []
    origins: list[Floats | None] = [None] * len(tracks)
    if not largest(np.abs(means)) < LARGE_COORDINATE:
        is_large = np.abs(means).max(axis=1) >= LARGE_COORDINATE
        rounded = np.round(means) * is_large[:, None]
        means, origins = means - rounded, [o if o.any() else None for o in rounded]
    oldest = step - LONG_AGO
    for row, record in enumerate(tracks.records.tolist()):
        omega = tracks.information[row]
        pair = origins[row], omega.dot(means[row]), omega
        if not record:  # The paper's filter keeps none.
            found.append((NEVER, (LONG_AGO,) * 3, *pair, (), -NEVER, 0, "", False))
            continue
        ages = tuple([step - source if source > oldest else LONG_AGO for source in record[SOURCES]])
        rest = -record[SENIORITY], record[SCORE], tracks.names[row] if tracks.names else ""
        found.append((record[LEAD], (min(ages),) * 3, *pair, ages, *rest, is_anonymous))
    return found
