"""What a bag holds, for drafting a network file."""

from pathlib import Path

from rdkf_ros.common.refusals import Refusal
from rdkf_ros.offline.bags.storage import Channel, is_tf
from rdkf_ros.offline.inputs.bag_reader import open_bag, usual_fields
from rdkf_ros.sensors.messages import SHORT_NAMES, STATIC_TF_TOPIC
from rdkf_ros.sensors.survey import Survey


def survey_bag(path: Path) -> Survey:
    bag, survey = open_bag(path), Survey()

    def choose(channel: Channel) -> bool:
        if channel.message_type in SHORT_NAMES or is_tf(channel):
            return True
        survey.other_topics[channel.topic] = channel.message_type
        return False

    faults: dict[str, str] = {}
    with usual_fields(path):
        for channel, arrival, data in bag.messages(choose):
            message = bag.decode(channel, data)
            if isinstance(message, Refusal):
                faults.setdefault(channel.topic, message.detail)
            elif is_tf(channel):
                survey.add_tf(message, arrival, is_static=channel.topic == STATIC_TF_TOPIC)
            else:
                survey.add(channel.topic, SHORT_NAMES[channel.message_type], message, arrival)
    survey.warnings += [*bag.warnings, *faults.values()]
    return survey
