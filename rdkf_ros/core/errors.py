"""The package's exceptions."""


class RdkfError(Exception):
    """Base of every error that a user can cause and cure."""


class ToleranceError(RdkfError):
    """The tolerance is too large for a least-favorable model to exist (assumption A1)."""


class CollapseError(RdkfError):
    """The paper's filter has lost all information in some direction."""
