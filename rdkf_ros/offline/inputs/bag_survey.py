"""What a bag holds, for drafting a network file."""

from collections import Counter

from rdkf_ros.common.refusals import Refusal
from rdkf_ros.offline.bags.storage import AnyBag, Channel, is_tf
from rdkf_ros.offline.inputs.bag_reader import usual_fields
from rdkf_ros.sensors.messages import SHORT_NAMES
from rdkf_ros.sensors.survey import LARGEST_CUSTOM, SAMPLES, Survey, is_custom, is_surveyed
from rdkf_ros.sensors.tf_topics import is_static, namespace_of


def survey_bag(bag: AnyBag) -> Survey:
    survey, counts = Survey(), Counter[str]()

    def choose(channel: Channel) -> bool:
        if is_tf(channel) or is_surveyed(*channel[:2]):
            return True
        survey.other_topics[channel.topic] = channel.message_type
        return False

    faults: dict[str, str] = {}
    with usual_fields(bag.path):
        for channel, arrival, data in bag.messages(choose):
            topic, kind = channel[:2]
            counts[topic] += 1
            if not (is_tf(channel) or kind in SHORT_NAMES) and counts[topic] > SAMPLES:
                continue
            if not is_tf(channel) and is_custom(topic, kind) and len(data) > LARGEST_CUSTOM:
                survey.other_topics[topic] = kind
            elif isinstance(message := bag.decode(channel, data), Refusal):
                faults.setdefault(topic, message.detail)
            elif is_tf(channel):
                namespace = namespace_of(topic) or ""
                survey.add_tf(message, arrival, is_static=is_static(topic), namespace=namespace)
            else:
                survey.add(topic, SHORT_NAMES.get(kind, kind), message, arrival)
    survey.warnings += [*bag.warnings, *faults.values()]
    return survey
