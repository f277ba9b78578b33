"""Messages that were heard live, in the form of a bag."""

from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

from rdkf_ros.offline.bags.storage import Channel, Choice, Stored
from rdkf_ros.sensors.survey import Heard


class HeardBag:
    path = Path("the live topics")

    def __init__(self, heard: Sequence[Heard]) -> None:
        self._heard = heard
        self.topics = {item.topic: {item.message_type} for item in heard}
        self.warnings: list[str] = []

    def messages(self, choose: Choice) -> Iterator[Stored]:
        for number, (topic, kind, arrival, _) in enumerate(self._heard):
            if choose(channel := Channel(topic, kind, "")):
                yield Stored(channel, arrival, b"%d" % number)

    def decode(self, channel: Channel, data: bytes) -> Any:
        return self._heard[int(data)].message
