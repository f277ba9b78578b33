"""A filter node's log lines and diagnostics."""

import socket
from collections.abc import Iterator

from diagnostic_msgs.msg import DiagnosticArray
from rclpy.node import Node

from rdkf_ros.common.refusals import Refusal
from rdkf_ros.node.health import Health, Level
from rdkf_ros.ros.serialisation.cdr import Reader, Writer

STATUS_PREFIX = "rdkf: "


class Reporter:
    def __init__(self, node: Node) -> None:
        self.health = Health()
        self._logger = node.get_logger()
        self._publisher = node.create_publisher(DiagnosticArray, "/diagnostics", 10)
        self._name = STATUS_PREFIX + node.get_fully_qualified_name().lstrip("/")
        self._host = socket.gethostname()
        self._warnings: dict[str, str] = {}

    @property
    def is_heard(self) -> bool:
        return self._publisher.get_subscription_count() > 0

    def complain(self, now: float, refusal: Refusal, level: Level = Level.WARN) -> None:
        if not self.health.note(now, refusal, level):
            return
        if level == Level.ERROR:
            self._logger.error(refusal.detail)
        elif refusal.reason in ("no_fix", "unconfirmed"):  # Every such track begins so.
            self._logger.info(refusal.detail)
        else:
            self._logger.warning(f"{refusal.detail} [{refusal.reason}; /diagnostics keeps count]")

    def log_new(self, now: float, warnings: dict[str, str]) -> None:
        """Log each of the filter's warnings when it appears. Its key stays while its cause does."""
        for key, text in warnings.items():
            if key not in self._warnings and self.health.note(now, Refusal(key, text), Level.OK):
                self._logger.warning(text)
        self._warnings = warnings

    def publish(self, time_ns: int, level: Level, verdict: str, values: dict[str, str]) -> None:
        writer = Writer()
        writer.header(time_ns, "")
        writer.fields("IB", 1, level)
        for text in (self._name, verdict, self._host):
            writer.text(text)
        writer.fields("I", len(values))
        for key, value in values.items():
            writer.text(key)
            writer.text(value)
        self._publisher.publish(writer.finish())


def read_reports(data: bytes) -> Iterator[tuple[str, str, dict[str, str]]]:
    """Each filter node's name, verdict and values in a serialised `DiagnosticArray`."""
    reader = Reader(data, DiagnosticArray)
    reader.fields("iI"), reader.text()
    for _ in range(reader.count()):
        _, name, verdict, _ = reader.fields("B"), reader.text(), reader.text(), reader.text()
        values = {reader.text(): reader.text() for _ in range(reader.count())}
        if name.startswith(STATUS_PREFIX):
            yield name.removeprefix(STATUS_PREFIX), verdict, values
