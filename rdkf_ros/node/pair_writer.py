"""A batch's messages as `InfoPair`s."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from rdkf_ros.network.network import Network
from rdkf_ros.node.info_pair import InfoPair
from rdkf_ros.node.pair_tracks import Contents, pair_fields
from rdkf_ros.tracking.diffuse import diffuse_prior_of
from rdkf_ros.tracking.messages import Messages, Note
from rdkf_ros.tracking.rules import rules_of
from rdkf_ros.tracking.tracks import Tracks, unfed

_NO_NOTE = Note()


def write_pairs(
    network: Network, messages: Messages, senders: Sequence[tuple[str, int, int]]
) -> list[InfoPair]:
    """`senders` gives each message's node, sequence number and session."""
    step, pairs, end = messages.steps.item(0), [], 0
    roster_id = 0 if network.settings.is_paper else rules_of(network).roster_id
    counts = [1] * len(senders) if messages.counts is None else messages.counts.tolist()
    columns = senders, messages.tolerances.tolist(), messages.promises.tolist(), counts
    for place, (sender, tolerance, promise, count) in enumerate(zip(*columns, strict=True)):
        rows, end = slice(end, end + count), end + count
        tracks, holds = messages.tracks.view(rows), messages.holds[rows]
        tracks.names = messages.tracks.names[rows]
        if not count:
            tracks, holds = _blank(network), np.zeros(1, bool)
        scans = None if messages.scans is None else messages.scans[place, :-1]
        first, others, appendix = pair_fields(Contents(tracks, holds, scans), step)
        # Release 0.2.0 would hold every named track of the message.
        hold = not network.has_many_targets and holds.item(0)
        head = sender[0], step, *sender[1:], network.model_id, tolerance, hold
        note = messages.notes.get(place, _NO_NOTE)
        fields: tuple[Any, ...] = *head, *first, roster_id, promise, others, *note, appendix
        pairs.append(InfoPair(*fields))
    return pairs


def _blank(network: Network) -> Tracks:
    """It fills the first place of a message that has no track."""
    mean, information = diffuse_prior_of(network).start(to_prior=False)
    return unfed(mean[None], information[None], rules_of(network).slot_count)
