"""Where the sensors can see, drawn from above behind a picture's tracks."""

from matplotlib.axes import Axes
from matplotlib.collections import LineCollection

from rdkf_ros.network.network import Network
from rdkf_ros.network.outlines import view_lines
from rdkf_ros.offline.figures import ORANGE


def draw_views(plot: Axes, network: Network | None) -> None:
    """The picture takes in the cameras, but not the far end of what they see."""
    if network is None or not network.model.axes.startswith("xy"):
        return
    lines = list(view_lines(network)[..., :2])
    plot.add_collection(LineCollection(lines, color=ORANGE, linewidth=0.6, alpha=0.6), False)
    for name, sensor in network.sensors.items():
        if view := sensor.field_of_view:
            x, y, _ = view.origin
            plot.plot(x, y, "s", color=ORANGE, markersize=4)
            plot.annotate(name, (x, y), (3, 3), textcoords="offset points", fontsize=7)
