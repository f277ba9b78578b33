"""The package's exceptions."""


class RdkfError(Exception):
    """Base of every error that a user can cause and cure."""


class ToleranceError(RdkfError):
    """The tolerance is too large for a least-favorable model to exist (assumption A1)."""


class CollapseError(RdkfError):
    """The paper's filter has lost all information in some direction."""

    def __init__(self, node: str, time: float) -> None:
        super().__init__(node, time)
        self.node, self.time = node, time

    def __str__(self) -> str:
        return (
            f"the paper's filter collapsed at node {self.node}, at {self.time:.1f} s: with no "
            "measurements, or from a vast prior, its Ω becomes singular. The default filter "
            "survives this; leave out `preset: paper`"
        )
