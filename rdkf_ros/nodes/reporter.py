"""A filter node's log lines and diagnostics."""

import socket

from diagnostic_msgs.msg import DiagnosticArray, DiagnosticStatus, KeyValue
from rclpy.node import Node

from rdkf_ros.common.refusals import Refusal
from rdkf_ros.node.health import Health, Level
from rdkf_ros.nodes.conversions import set_stamp

STATUS_PREFIX = "rdkf: "


class Reporter:
    def __init__(self, node: Node) -> None:
        self.health = Health()
        self._logger = node.get_logger()
        self._publisher = node.create_publisher(DiagnosticArray, "/diagnostics", 10)
        name = STATUS_PREFIX + node.get_fully_qualified_name().lstrip("/")
        self._status = DiagnosticStatus(name=name, hardware_id=socket.gethostname())
        self._message = DiagnosticArray(status=[self._status])
        self._items: dict[str, KeyValue] = {}

    def complain(self, now: float, refusal: Refusal, level: Level = Level.WARN) -> None:
        if not self.health.note(now, refusal, level):
            return
        if level == Level.ERROR:
            self._logger.error(refusal.detail)
        else:
            self._logger.warning(f"{refusal.detail} [{refusal.reason}; /diagnostics keeps count]")

    def publish(self, time_ns: int, level: Level, verdict: str, values: dict[str, str]) -> None:
        if not self._publisher.get_subscription_count():
            return
        set_stamp(self._message.header, time_ns)
        self._status.level, self._status.message = bytes([level]), verdict
        if values.keys() != self._items.keys():
            self._items = {key: KeyValue(key=key) for key in values}
            self._status.values = list(self._items.values())
        for key, value in values.items():
            self._items[key].value = value
        self._publisher.publish(self._message)
