"""Why an input was not used."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Refusal:
    """An input that was not used. `reason` is a short key to count by; `detail` is for people."""

    reason: str
    detail: str

    def __str__(self) -> str:
        return self.detail
