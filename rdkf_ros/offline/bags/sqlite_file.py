"""The SQLite files of ROS 2 bags."""

import shutil
import sqlite3
from collections.abc import Iterator
from contextlib import ExitStack, closing
from pathlib import Path
from tempfile import TemporaryDirectory

from rdkf_ros.offline.bags.storage import Channel, Choice, Stored, absolute, full_name

MAGIC = b"SQLite format 3\0"


def read_sqlite(path: Path, choose: Choice) -> Iterator[Stored]:
    with ExitStack() as stack:
        address = f"{path.absolute().as_uri()}?immutable=1"
        if (log := Path(f"{path}-wal")).exists():
            # A killed recorder's last messages are in this log, and to take them in is to write.
            copy = Path(stack.enter_context(TemporaryDirectory()), "bag")
            shutil.copyfile(path, copy)
            shutil.copyfile(log, f"{copy}-wal")
            address = copy.as_uri()
        database = stack.enter_context(closing(sqlite3.connect(address, uri=True)))
        database.execute("PRAGMA cache_size = -256")
        chosen = {number: item for number, item in _channels(database).items() if choose(item)}
        query = "SELECT topic_id, timestamp, data FROM messages WHERE topic_id IN ({})"
        marks = ",".join("?" * len(chosen))
        for number, arrival, data in database.execute(query.format(marks), list(chosen)):
            yield Stored(chosen[number], arrival, data)


def _channels(database: sqlite3.Connection) -> dict[int, Channel]:
    definitions = {}
    # Bags from before Iron hold no definitions.
    if database.execute("PRAGMA table_info(message_definitions)").fetchall():
        query = "SELECT topic_type, encoding, encoded_message_definition FROM message_definitions"
        definitions = {kind: rest for kind, *rest in database.execute(query)}
    topics = database.execute("SELECT id, name, type, serialization_format FROM topics")
    return {
        number: Channel(absolute(name), full_name(kind), serialisation, *definitions.get(kind, ()))
        for number, name, kind, serialisation in topics
    }
