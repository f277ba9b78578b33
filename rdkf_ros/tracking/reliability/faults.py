"""What a node warns of."""

from enum import IntEnum
from typing import NamedTuple


class Kind(IntEnum):
    """From the worst down: the first ones mean that the estimate itself may be wrong."""

    MIRROR, TIE, TWINS, WEAK_GEOMETRY, IN_VAIN, FLOOD, ZEROS, ALONE = range(8)
    OUTVOTED, REFUSED, NOISY, OFF = range(8, 12)


class Fault(NamedTuple):
    kind: Kind
    sensors: tuple[str, ...]  # Those that it blames.
    text: str
    target: str = ""

    @property
    def key(self) -> str:
        """It stays while the cause does."""
        return " ".join((self.kind.name.lower(), *self.sensors, self.target))

    def __str__(self) -> str:
        return f"target {self.target!r}: {self.text}" if self.target else self.text
