"""The topics of tf, which Nav2 and others put under each robot's namespace."""

from collections.abc import Collection

from rdkf_ros.sensors.messages import STATIC_TF_TOPIC, TF_TOPIC


def tf_topics(namespace: str | None) -> tuple[str, str]:
    """The moving and the static one. A namespace is "" for the root, or else as "/robot1"."""
    return f"{namespace or ''}{TF_TOPIC}", f"{namespace or ''}{STATIC_TF_TOPIC}"


def namespace_of(topic: str) -> str | None:
    """None if the topic is not one of tf's."""
    namespace = topic.rpartition("/")[0]
    return namespace if topic in tf_topics(namespace) else None


def is_static(topic: str) -> bool:
    return topic.endswith(STATIC_TF_TOPIC)


def own_namespace(topic: str, namespaces: Collection[str]) -> str | None:
    """The nearest above a topic, or else the only one."""
    above = [name for name in namespaces if topic.startswith(f"{name}/")]
    return max(above or (namespaces if len(namespaces) == 1 else ()), key=len, default=None)


def elsewhere(namespaces: Collection[str], used: str | None) -> str:
    """The end of a message about a missing transform."""
    others = ", ".join(sorted(name or "/" for name in namespaces if name != used)[:8])
    return others and f" (there is tf under {others}; the sensor's `tf_namespace` chooses it)"
