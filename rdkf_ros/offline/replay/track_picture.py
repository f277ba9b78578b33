"""One picture of a run: the track, the error, and who sent when."""

from pathlib import Path

import numpy as np
from matplotlib.axes import Axes

from rdkf_ros.common.arrays import Floats
from rdkf_ros.network.network import Network
from rdkf_ros.offline.figures import BLUE, SKY, figure
from rdkf_ros.offline.replay.views_picture import draw_views
from rdkf_ros.simulation.history import History

NAMED_NODES = 16
COLUMNS = 800


def draw_track(history: History, path: Path, network: Network | None = None) -> None:
    samples = history.samples
    times = np.array([sample.time for sample in samples]) - samples[0].time
    positions = np.array([sample.positions for sample in samples])
    unknown = np.full(len(history.axes), np.nan)
    truth = np.array([unknown if sample.truth is None else sample.truth for sample in samples])
    with figure(path, size=(11, 5)) as drawing:
        grid = drawing.add_gridspec(2, 2, width_ratios=(1, 1.3))
        ground = drawing.add_subplot(grid[:, 0])
        draw_views(ground, network)
        _track(ground, history.axes, times, positions, truth)
        above = drawing.add_subplot(grid[0, 1])
        _error(above, times, positions, truth)
        _sending(drawing.add_subplot(grid[1, 1], sharex=above), history, times)


def _track(plot: Axes, axes: str, times: Floats, positions: Floats, truth: Floats) -> None:
    labels = [f"{axis} (m)" for axis in axes]
    if len(axes) == 1:
        along = np.broadcast_to(times[:, None, None], positions.shape)
        positions, truth = np.concatenate((along, positions), 2), np.c_[times, truth]
        labels.insert(0, "time (s)")
    else:
        plot.set_aspect("equal", adjustable="datalim")
    shown = positions[:, :: -(-positions.shape[1] // NAMED_NODES)]
    lines = plot.plot(shown[..., 0], shown[..., 1], color=BLUE, linewidth=0.7, alpha=0.5)
    lines[0].set_label("estimates, a line per node")
    if np.isfinite(truth[:, 1]).any():
        plot.plot(truth[:, 0], truth[:, 1], color="black", linewidth=1.1, label="truth")
    plot.set(xlabel=labels[0], ylabel=labels[1], title="Track")
    plot.margins(0.12)
    plot.legend(loc="upper left", ncol=2)


def _error(plot: Axes, times: Floats, positions: Floats, truth: Floats) -> None:
    has_truth = np.isfinite(truth).any()
    known = np.ma.masked_invalid(positions)
    reference = np.ma.masked_invalid(truth) if has_truth else known.mean(axis=1)
    squares = ((known - reference[:, None]) ** 2).sum(axis=2)
    plot.plot(times, np.sqrt(squares.max(axis=1)), color=SKY, linewidth=0.8, label="worst node")
    plot.plot(times, np.sqrt(squares.mean(axis=1)), color=BLUE, linewidth=1, label="RMS over nodes")
    title = "Position error" if has_truth else "Distance from the nodes' mean (no truth given)"
    plot.set(ylabel="m", title=title, ylim=(0, 1.2 * plot.get_ylim()[1]))
    plot.legend(loc="upper right", ncol=2)


def _sending(plot: Axes, history: History, times: Floats) -> None:
    sent, count = np.array([sample.sent for sample in history.samples]).T, len(history.names)
    extent = (0.0, max(times[-1], 1e-3), count - 0.5, -0.5)
    # Averaged down to the pixels, since smoothing would also blur one node into the next.
    edges = np.arange(0, len(times), -(-len(times) // COLUMNS))
    sent = np.add.reduceat(sent, edges, axis=1) / np.diff(edges, append=len(times))
    plot.imshow(
        sent, "Blues", aspect="auto", interpolation="nearest", vmin=0, vmax=1, extent=extent
    )
    if count <= NAMED_NODES:
        plot.set_yticks(range(count), history.names)
    else:
        plot.set_ylabel("node")
    plot.grid(visible=False)
    plot.set(xlabel="time (s)", title="Who sent when (darker is more often)")
