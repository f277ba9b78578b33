"""What a node believes after a step."""

from dataclasses import dataclass

from rdkf_ros.common.arrays import Floats


@dataclass(frozen=True, eq=False, slots=True)
class Estimate:
    """A node's fused estimate at `time`, in seconds. `states` names the entries of `mean`.

    While `lost`, the mean is where the target was last believed to be. With several targets,
    `name` says of which it is.
    """

    step: int
    time: float
    states: tuple[str, ...]
    mean: Floats
    covariance: Floats
    lost: bool
    name: str = ""
