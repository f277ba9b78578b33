"""The service that computes local tolerances, and the client with which a sensor node asks."""

from typing import Any

from rclpy.node import Node

from rdkf_ros.common.errors import RdkfError
from rdkf_ros.common.refusals import Refusal
from rdkf_ros.network.network import Network
from rdkf_ros.node.pair_reader import LARGEST_TOLERANCE
from rdkf_ros.ros.hosting.base import HostedNode
from rdkf_ros.ros.starting.plan import Process
from rdkf_ros.simulation.linear_network import local_tolerances
from rdkf_ros.srv import ComputeTolerances

SERVICE = "compute_tolerances"
RETRY_SECONDS = 3.0


class ToleranceService(HostedNode):
    def __init__(self, process: Process, network: Network) -> None:
        super().__init__("rdkf_tolerance_service", process)
        self.show_parameters({"network": str(process.network), "preset": network.settings.preset})
        self._network = network
        self._latest: tuple[float, dict[str, float]] | None = None
        self.create_service(ComputeTolerances, SERVICE, self._answer)

    def _answer(self, request: Any, response: Any) -> Any:
        network = self._network
        tolerance = network.settings.tolerance if request.tolerance < 0 else request.tolerance
        try:
            if request.system_id not in (0, network.system_id):
                raise RdkfError(
                    "the service runs another network file, with another model or sensors"
                )
            if not tolerance <= LARGEST_TOLERANCE:
                raise RdkfError(f"the tolerance {tolerance} is too large")
            if self._latest is None or self._latest[0] != tolerance:
                self._latest = tolerance, local_tolerances(network.with_filter(tolerance=tolerance))
        except RdkfError as error:
            response.message = str(error)
            return response
        response.success = True
        response.nodes, response.tolerances = list(self._latest[1]), list(self._latest[1].values())
        return response


class ToleranceClient:
    """Asks without blocking, again and again, until it has an answer."""

    def __init__(self, node: Node, network: Network, name: str) -> None:
        self._node, self._name = node, name
        self._request = ComputeTolerances.Request(
            system_id=network.system_id, tolerance=float(network.settings.tolerance)
        )
        self._client = node.create_client(ComputeTolerances, SERVICE)
        self._future: Any = None
        self._next_try = 0.0

    def poll(self, now: float) -> float | Refusal | None:
        if self._future is not None and self._future.done():
            response, self._future = self._future.result(), None
            found = dict(zip(response.nodes, response.tolerances, strict=False)).get(self._name)
            if response.success and found is not None and 0 <= found <= LARGEST_TOLERANCE:
                self._node.destroy_client(self._client)
                return found
            cause = response.message or f"it has no tolerance for {self._name}"
            return Refusal("tolerance_service", f"the tolerance service refused: {cause}")
        if now >= self._next_try and self._client.service_is_ready():
            if self._future is not None:
                self._client.remove_pending_request(self._future)
            self._future, self._next_try = (
                self._client.call_async(self._request),
                now + RETRY_SECONDS,
            )
        return None
