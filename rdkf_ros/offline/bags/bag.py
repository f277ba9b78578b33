"""A bag of any format, split or compressed, as one run of serialised messages."""

import re
from collections.abc import Iterator
from pathlib import Path
from tempfile import TemporaryDirectory

import zstandard
from ruamel.yaml import YAML, YAMLError

from rdkf_ros.config.text import InputError
from rdkf_ros.offline.bags import decoder, mcap_file, ros1_file, sqlite_file
from rdkf_ros.offline.bags.storage import (
    BLOCK,
    SUFFIXES,
    ZSTD_MAGIC,
    Channel,
    Choice,
    Incomplete,
    Stored,
)

FORMATS = {
    mcap_file.MAGIC: mcap_file.read_mcap,
    sqlite_file.MAGIC: sqlite_file.read_sqlite,
    ros1_file.MAGIC: ros1_file.read_ros1,
}


class Bag:
    """`topics`, with their types, and `warnings` are complete once `messages` has run."""

    decode = staticmethod(decoder.decode)

    def __init__(self, path: Path) -> None:
        self.path = path
        self.topics: dict[str, set[str]] = {}
        self.warnings: list[str] = []

    def messages(self, choose: Choice) -> Iterator[Stored]:
        """The messages of the chosen channels, in the files' order. No other is looked into."""

        def note(channel: Channel) -> bool:
            self.topics.setdefault(channel.topic, set()).add(channel.message_type)
            return choose(channel)

        for file in self._files():
            try:
                yield from _read(file, note)
            except Incomplete as cause:
                if not self.topics:
                    raise InputError(file, None, f"holds no topic: it {cause}") from None
                self.warnings.append(f"{file.name} {cause}; what is whole was read")
            except Exception as error:  # A damaged file fails in whichever library meets it.
                why = getattr(error, "strerror", None) or error
                raise InputError(
                    file, None, f"cannot be read as a ROS 2 bag or a ROS 1 bag: {why}"
                ) from error

    def _files(self) -> list[Path]:
        folder = self.path.parent if self.path.name == "metadata.yaml" else self.path
        if not folder.is_dir():
            return [folder]
        found = [file for file in folder.iterdir() if file.suffix in SUFFIXES]
        if not found:
            raise InputError(self.path, None, f"is a folder with no {', '.join(SUFFIXES)} file")
        listed = _listed(folder / "metadata.yaml")
        # A killed recorder leaves no metadata, or metadata that lacks its last files.
        series = {_series(name) for name in listed} & {_series(file.name) for file in found}
        parts: dict[str, Path] = {}
        # Playing a compressed bag leaves each file there twice.
        for file in sorted(found, key=lambda file: (file.name not in listed, file.name)):
            if not series or _series(file.name) in series:
                parts.setdefault(_plain(file.name), file)
            else:
                self.warnings.append(f"{file.name} is not in metadata.yaml, and was left out")
        if series and (missing := [name for name in listed if _plain(name) not in parts]):
            self.warnings.append(f"metadata.yaml lists {', '.join(missing)}, which the bag lacks")
        return [parts[name] for name in sorted(parts, key=lambda name: (len(name), name))]


def _listed(metadata: Path) -> list[str]:
    try:
        content = YAML(typ="safe").load(metadata)["rosbag2_bagfile_information"]
        return [Path(name).name for name in content["relative_file_paths"]]
    except (OSError, YAMLError, LookupError, TypeError, ValueError):
        return []  # The files hold all that is needed.


def _plain(name: str) -> str:
    return re.sub(r"\.zstd?$", "", name)


def _series(name: str) -> str:
    """What the names of a split bag's files share."""
    return re.sub(r"(_\d+)?\.\w+$", "", _plain(name))


def _read(file: Path, choose: Choice) -> Iterator[Stored]:
    with file.open("rb") as stream:
        head = stream.read(16)
    if head.startswith(ZSTD_MAGIC):
        with TemporaryDirectory() as folder:
            plain = Path(folder, "bag")
            with file.open("rb") as source, plain.open("wb") as target:
                zstandard.ZstdDecompressor().copy_stream(source, target, BLOCK, BLOCK)
            yield from _read(plain, choose)
        return
    for magic, read in FORMATS.items():
        if head.startswith(magic):
            yield from read(file, choose)
            return
    if len(head) < len(mcap_file.MAGIC) or not any(head):
        raise Incomplete("is empty")
    raise ValueError("it is no MCAP, SQLite or ROS 1 file")
