"""Makes the filters that a network's preset asks for."""

from rdkf_ros.common.arrays import Floats
from rdkf_ros.filtering import linalg
from rdkf_ros.filtering.pairs import Wiring
from rdkf_ros.network.network import Network
from rdkf_ros.tracking import bookkeeping
from rdkf_ros.tracking.compact import rounding
from rdkf_ros.tracking.learning import learner
from rdkf_ros.tracking.messages import Filters
from rdkf_ros.tracking.paper.filters import PaperFilters
from rdkf_ros.tracking.reliability import sensor_monitor
from rdkf_ros.tracking.tracker import Tracker


def make_filters(
    network: Network, wiring: Wiring, tolerances: Floats, step: int, *, to_prior: bool = True
) -> Filters:
    """`tolerances` has one per node of the network. Only the paper's can do without links."""
    kind = PaperFilters if network.settings.is_paper else Tracker
    return kind(network, wiring, tolerances, step, to_prior=to_prior)


def warm_up(size: int) -> None:
    """Compile or load the kernels for `size` states, so that no step has to."""
    linalg.warm_up(size)
    bookkeeping.warm_up()
    learner.warm_up()
    rounding.warm_up()
    sensor_monitor.warm_up()
