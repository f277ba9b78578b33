"""What was found in a recording, before it is written as a network file."""

import re
from collections.abc import Collection, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np

from rdkf_ros.config.noise import estimate_sigma
from rdkf_ros.drafting.series import Path, Sample, paths_of
from rdkf_ros.sensors.geodetic import Origin

ADD_POSITION = "add `position: [x, y, z]`, where it stands, in metres"
ADD_YAW = "add `yaw:`, where its bearing 0 points, in radians from x"

# Names that YAML or the network file read as something else.
_RESERVED = ("all", "true", "false", "null")


@dataclass
class Source:
    """A sensor to be. `keys` are those of its `sensor`, but for the axes and the noise."""

    name: str
    label: str  # Where the user finds it, such as a topic.
    columns: tuple[str, ...]
    samples: list[Sample] = field(default_factory=list)
    keys: dict[str, Any] = field(default_factory=dict)
    has_noise: bool = False  # Whether its measurements bring a covariance that can be used.
    is_in_frame: bool = True  # Whether `samples` are in the network's frame.
    is_geodetic: bool = False
    has_unit: bool = False  # Whether a header states that of its values.
    repeats_its_target: bool = False  # Whether the samples of one stamp are all of one target.
    notes: list[str] = field(default_factory=list)
    questions: list[str] = field(default_factory=list)  # What only the user can know.
    later_names: set[str] = field(default_factory=set)  # Of targets, also beyond `samples`.
    # What the trial found: a σ that replaces the jitter's, for each measured value, and why.
    raised: tuple[list[float], str] | None = None

    @property
    def kind(self) -> str:
        if "u" in self.columns:
            return "camera"
        if "range" in self.columns:
            return "range_bearing" if "bearing" in self.columns else "range"
        return "bearing" if "bearing" in self.columns else "position"

    @cached_property
    def paths(self) -> list[Path]:
        return paths_of(self.columns, self.samples)

    @cached_property
    def sigmas(self) -> list[float | None]:
        """The jitter of each column."""
        found = [[estimate_sigma(times, one) for one in values.T] for times, values in self.paths]
        known = [
            [sigma for sigma in each if sigma is not None] for each in zip(*found, strict=True)
        ]
        return [float(np.median(sigmas)) if sigmas else None for sigmas in known]

    @cached_property
    def interval(self) -> float | None:
        """The usual seconds between two measurements of one target."""
        gaps = np.concatenate([np.diff(times) for times, _ in self.paths])
        return float(np.median(gaps)) if len(gaps) else None

    @property
    def names(self) -> set[str]:
        found = self.later_names.union(filter(None, (name for *_, name in self.samples)))
        return found if self.keys.get("ids", True) else set()

    def replace_samples(self, samples: list[Sample]) -> None:
        self.samples = samples
        for name in ("paths", "sigmas", "interval"):
            vars(self).pop(name, None)

    def drop_names(self, why: str) -> None:
        self.keys["ids"] = False
        self.notes.append(why)
        self.replace_samples([(time, values, None) for time, values, _ in self.samples])


@dataclass
class Draft:
    sources: list[Source] = field(default_factory=list)
    frame: str = "map"
    origin: Origin | None = None
    axes: tuple[str, str] | None = None  # With the reason, where cameras decide them.
    many: str | None = None  # Why there are several targets.
    columns: dict[str, str | None] = field(default_factory=dict)
    notes: list[str] = field(default_factory=list)
    questions: list[str] = field(default_factory=list)
    left_out: list[str] = field(default_factory=list)
    inputs: list[str] = field(default_factory=list)  # As `rdkf replay` takes them.

    def new_name(self, text: str) -> str:
        return node_name(text, {source.name for source in self.sources})

    def to_local(self, fix: Sequence[float]) -> list[float]:
        """The first fix becomes the origin."""
        if self.origin is None:
            self.origin = Origin(fix[0], fix[1], float(np.nan_to_num(fix[2])))
        return self.origin.to_local(*fix).tolist()


def node_name(text: str, taken: Collection[str]) -> str:
    """A name that ROS accepts, as near to `text` as can be."""
    name = re.sub(r"[^A-Za-z0-9_]+", "_", text).lstrip("_")[:90]
    if not name[:1].isalpha() or name.lower() in _RESERVED:
        name = f"sensor_{name}".rstrip("_")
    numbered = (f"{name}_{number}" if number > 1 else name for number in range(1, len(taken) + 2))
    return next(choice for choice in numbered if choice not in taken)
