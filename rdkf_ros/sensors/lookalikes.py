"""Names that people read as one, and the nodes as two."""

import unicodedata
from collections.abc import Iterable

MOST_NAMES, MOST_WARNINGS = 10_000, 5


class Lookalikes:
    def __init__(self, what: str = "targets", names: Iterable[str] = ()) -> None:
        self._what = what
        self._seen: set[str] = set()
        self._firsts: dict[str, str] = {}
        self.warnings: list[str] = []
        for name in names:
            self.add(name)

    def add(self, name: str | None) -> None:
        if not name or name in self._seen or len(self._seen) >= MOST_NAMES:
            return
        self._seen.add(name)
        first = self._firsts.setdefault(_plain(_plain(name).casefold()), name)
        if first != name and len(self.warnings) < MOST_WARNINGS:
            how = "Unicode form" if _plain(first) == _plain(name) else "case"
            self.warnings.append(
                f"the names {first[:60]!a} and {name[:60]!a} differ only in {how}, and are taken "
                f"as two {self._what}; if they are one, spell them alike"
            )


def _plain(name: str) -> str:
    return unicodedata.normalize("NFKC", name)
