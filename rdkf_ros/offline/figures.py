"""The look that all pictures share."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import matplotlib as mpl
from matplotlib.figure import Figure

# Okabe and Ito's colours, which colour-blind readers can tell apart.
BLUE, ORANGE, GREEN, RED, PURPLE, SKY = (
    "#0072B2",
    "#E69F00",
    "#009E73",
    "#D55E00",
    "#CC79A7",
    "#56B4E9",
)


@contextmanager
def figure(*paths: Path, size: tuple[float, float] = (6.4, 3.8)) -> Iterator[Figure]:
    """A figure that is saved to each of `paths` at the end. It needs no display."""
    with mpl.rc_context(
        {
            "font.size": 9,
            "axes.spines.top": False,
            "axes.spines.right": False,
            "axes.grid": True,
            "axes.axisbelow": True,
            "grid.alpha": 0.25,
            "legend.frameon": False,
            "legend.columnspacing": 1.1,
            "legend.handletextpad": 0.5,
            "lines.linewidth": 1.4,
            "pdf.fonttype": 42,
        }
    ):
        drawing = Figure(figsize=size, layout="constrained")
        yield drawing
        for path in paths:
            drawing.savefig(path, dpi=160)
