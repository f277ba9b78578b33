"""Sensors that would each take the other's messages for its own."""

from rdkf_ros.sensors.sensor import Sensor


def topic_clashes(sensors: dict[str, Sensor]) -> list[str]:
    """A sentence for each topic or tf frame from which several sensors read the same messages."""
    readers: dict[str, dict[str | None, list[str]]] = {}
    for name, sensor in sensors.items():
        topic = (sensor.topic or f"{name}/measurement").lstrip("/")
        where = f" under {sensor.tf_namespace}" if sensor.tf_namespace else ""
        values = [f.path for role, f in sensor.fields.items() if role in sensor.table_columns]
        own = f"the topic /{topic}" + (f" at {', '.join(values)}" if values else "")
        for source in [f"the tf frame {frame}{where}" for frame in sensor.tf] or [own]:
            readers.setdefault(source, {}).setdefault(sensor.frame_id, []).append(name)
    clashes = []
    for source, by_frame in readers.items():
        # A sensor without a `frame_id` reads the messages of all the others.
        groups = [names for names in by_frame.values() if None in by_frame or len(names) > 1]
        names = [name for group in groups for name in group]
        if _overlap([sensors[name] for name in names]):
            shown = ", ".join(names[:8]) + (", …" if len(names) > 8 else "")
            clashes.append(
                f"{shown} all read {source}, and take the same messages for their own; "
                "give each the `frame_id` of its messages"
            )
    return clashes


def _overlap(sensors: list[Sensor]) -> bool:
    """Position sensors may share a message if they take different axes from it."""
    axes = [axis for item in sensors for axis in (item.axes if not item.model.needs else "xyz")]
    return len(set(axes)) < len(axes)
