"""Robust distributed Kalman filtering with event-triggered communication, for ROS 2.

The names in `__all__` are the public API, and they need no ROS. Everything else is private.
"""

import importlib
import os
import sys
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from rdkf_ros.api import (
        Estimate,
        InfoPair,
        Network,
        NodeFilter,
        RdkfError,
        Refusal,
        load_network,
    )

    __version__: str

__all__ = ["Estimate", "InfoPair", "Network", "NodeFilter", "RdkfError", "Refusal", "load_network"]

_MESSAGES_VARIABLE = "RDKF_MESSAGES"


def _find_messages() -> None:
    """Make the generated `rdkf_ros.msg` and `rdkf_ros.srv` importable from this package.

    They lie in the folder that `rdkf_ros.bootstrap` names in the environment, or in a colcon
    installation, which a checkout earlier on `sys.path` would hide.
    """
    installed = [os.path.join(entry, __name__) for entry in sys.path]
    for folder in filter(None, [os.environ.get(_MESSAGES_VARIABLE), *installed]):
        if os.path.isfile(os.path.join(folder, "msg", "__init__.py")):
            if folder not in __path__:
                __path__.append(folder)
            return


_find_messages()

# Hidden from type checkers, which would otherwise accept any misspelt name.
if not TYPE_CHECKING:

    def __getattr__(name: str) -> object:
        # On first use, because ./run imports this package before NumPy is installed.
        if name in __all__:
            return getattr(importlib.import_module("rdkf_ros.api"), name)
        if name == "__version__":
            return importlib.import_module("rdkf_ros.bootstrap.layout").version()
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")

    def __dir__() -> list[str]:
        return sorted({*globals(), *__all__, "__version__"})
