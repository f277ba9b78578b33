"""Items in time order, kept on disk so that memory does not grow with a recording."""

import pickle
import sqlite3
import weakref
from collections.abc import Iterator
from typing import Generic, TypeVar

Item = TypeVar("Item")


def private_database(owner: object, schema: str) -> sqlite3.Connection:
    """A database in a temporary file, which is deleted with its owner."""
    database = sqlite3.connect("", check_same_thread=False)  # Any thread may collect the owner.
    database.executescript(f"PRAGMA cache_size = -256; {schema}")
    weakref.finalize(owner, database.close)
    return database


class Spool(Generic[Item]):
    """Items of the same time keep the order in which they were added."""

    def __init__(self) -> None:
        self._database = private_database(
            self,
            "CREATE TABLE items (time INTEGER, number INTEGER, item BLOB,"
            " PRIMARY KEY (time, number)) WITHOUT ROWID",
        )
        self._count = 0

    def add(self, time_ns: int, item: Item) -> None:
        row = (time_ns, self._count, pickle.dumps(item))
        self._database.execute("INSERT INTO items VALUES (?, ?, ?)", row)
        self._count += 1

    def span(self) -> tuple[int, int]:
        """The first and the last time."""
        return self._database.execute("SELECT min(time), max(time) FROM items").fetchone()

    def repeats(self) -> int:
        """How many items equal an earlier one of the same time."""
        distinct = "SELECT count(*) FROM (SELECT 1 FROM items GROUP BY time, item)"
        return self._count - self._database.execute(distinct).fetchone()[0]

    def __len__(self) -> int:
        return self._count

    def __iter__(self) -> Iterator[tuple[int, Item]]:
        for time, item in self._database.execute("SELECT time, item FROM items ORDER BY 1, number"):
            yield time, pickle.loads(item)
