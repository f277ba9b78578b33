"""Listen to the live topics for a while, for drafting a network file."""

import os
import time
from collections.abc import Sequence
from functools import partial
from importlib import import_module
from typing import Any

from rclpy.node import Node
from rclpy.qos import DurabilityPolicy, QoSProfile

from rdkf_ros.ros.hosting.base import best_effort
from rdkf_ros.ros.hosting.process import ros_session
from rdkf_ros.sensors.messages import SHORT_NAMES, STATIC_TF_TOPIC, TF_TOPIC, TF_TYPE
from rdkf_ros.sensors.survey import Survey

QUEUE = 100
LOOK_EVERY = 0.2  # Seconds between looks for new topics.


def survey_topics(seconds: float, ros_arguments: Sequence[str]) -> Survey:
    survey = Survey()
    with ros_session(ros_arguments) as executor:
        node = Node(f"rdkf_init_{os.getpid()}", enable_rosout=False, start_parameter_services=False)
        executor.add_node(node)
        known, awaited = {"/rosout", "/parameter_events"}, set()
        end, next_look = time.monotonic() + seconds, 0.0
        while (now := time.monotonic()) < end:
            if now >= next_look:
                next_look = now + LOOK_EVERY
                for topic, _ in node.get_topic_names_and_types():
                    if topic not in known and (offers := node.get_publishers_info_by_topic(topic)):
                        known.add(topic)
                        if _subscribe(node, survey, topic, offers[0].topic_type):
                            awaited.add(topic)
            executor.spin_once(timeout_sec=LOOK_EVERY)
        executor.remove_node(node)
        node.destroy_node()
    silent = awaited - {stream.topic for stream in survey.streams} - {TF_TOPIC, STATIC_TF_TOPIC}
    survey.warnings += [f"nothing came on {topic} in {seconds:g} s" for topic in sorted(silent)]
    return survey


def _subscribe(node: Node, survey: Survey, topic: str, kind: str) -> bool:
    is_tf = kind == TF_TYPE and topic in (TF_TOPIC, STATIC_TF_TOPIC)
    if not (is_tf or kind in SHORT_NAMES):
        survey.other_topics[topic] = kind
        return False
    package, _, name = kind.split("/")
    try:
        message_class = getattr(import_module(f"{package}.msg"), name)
    except ImportError:
        survey.warnings.append(f"{topic} cannot be read, as {package} is not installed")
        return False
    is_static = topic == STATIC_TF_TOPIC
    add = partial(survey.add_tf, is_static=is_static) if is_tf else partial(survey.add, topic, name)

    def on_message(message: Any) -> None:
        add(message, node.get_clock().now().nanoseconds)

    latched = QoSProfile(depth=QUEUE, durability=DurabilityPolicy.TRANSIENT_LOCAL)
    node.create_subscription(
        message_class, topic, on_message, latched if is_static else best_effort(QUEUE)
    )
    return True
