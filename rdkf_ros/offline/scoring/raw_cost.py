"""What it would cost to bring every raw measurement to every node, over a network's links.

A message has a head of 16 bytes: format 1, sender 2, session 4, sequence 4, model 4 and count 1.
A measurement in it has its sensor in 2 bytes, its stamp in 8, each number in 8, as pairs do, and
any target's name. Its pose and noise go along only where the network file lacks them. Nothing is
repeated against loss, and there is no heartbeat.
"""

from collections.abc import Iterable
from itertools import combinations
from typing import NamedTuple

from rdkf_ros.network.network import Network
from rdkf_ros.sensors.sensor import Measurement, Sensor

HEAD_BYTES = 16
EXACT_UP_TO = 12  # In larger networks the relays are pruned one by one, and may be a few too many.


class RawCost(NamedTuple):
    messages: int
    size: int  # Bytes.


def raw_cost(
    network: Network, measurements: Iterable[tuple[int, tuple[str, Measurement]]]
) -> RawCost:
    """A hop takes a step, and a node bundles all that it has to send in a step."""
    routes = {name: _route(network, name) for name in network.sensors}
    messages: set[tuple[str, int]] = set()
    size = 0
    for stamp, (name, measurement) in measurements:
        step = network.model.nearest_step(stamp)
        messages.update((sender, step + hops) for sender, hops in routes[name].items())
        size += len(routes[name]) * _size(network.sensors[name], measurement)
    return RawCost(len(messages), size + HEAD_BYTES * len(messages))


def _size(sensor: Sensor, measurement: Measurement) -> int:
    numbers = values = measurement.values.size
    numbers += values * (values + 1) // 2 * (sensor.covariance is None)
    numbers += 3 * (sensor.position is None and "position" in sensor.model.needs)
    numbers += sensor.yaw is None and measurement.sensor_yaw is not None
    return 10 + 8 * numbers + (1 + len(measurement.target.encode()) if measurement.target else 0)


def _route(network: Network, source: str) -> dict[str, int]:
    """The fewest senders that reach all who can be reached, and their hops from the source."""

    def reach(senders: set[str]) -> dict[str, int]:
        hops, front = {source: 0}, {source}
        while front := front & senders:
            hop = hops[next(iter(front))] + 1
            front = {n.name for n in network.nodes if n.name not in hops and front & set(n.hears)}
            hops |= dict.fromkeys(front, hop)
        return hops

    everyone = list(reach(set(network.names)))
    everyone.sort(key=network.indices.__getitem__)
    if len(everyone) <= EXACT_UP_TO:
        choices = (set(c) for count in range(len(everyone)) for c in combinations(everyone, count))
        senders = next(choice for choice in choices if len(reach(choice)) == len(everyone))
    else:
        senders = set(everyone)
        for name in everyone:
            if len(reach(senders - {name})) == len(everyone):
                senders.remove(name)
    return {name: hops for name, hops in reach(senders).items() if name in senders}
