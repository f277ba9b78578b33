"""`rdkf init`: a network file for a recording, or for the live topics."""

from argparse import Namespace
from functools import partial
from pathlib import Path

from rdkf_ros.bootstrap import require_ros
from rdkf_ros.cli.output import note, warn
from rdkf_ros.common.errors import RdkfError
from rdkf_ros.drafting.draft import Draft
from rdkf_ros.drafting.tables import add_table
from rdkf_ros.drafting.text import ASK, MAX_LEFT_OUT, network_text, open_questions
from rdkf_ros.drafting.topics import draft_from
from rdkf_ros.drafting.trial import Loader, revise
from rdkf_ros.offline.bags.heard_bag import HeardBag
from rdkf_ros.offline.inputs.bag_reader import is_bag, open_bag
from rdkf_ros.offline.inputs.bag_survey import survey_bag
from rdkf_ros.offline.inputs.sources import load_bag, load_recording, split_input
from rdkf_ros.ros.starting.plan import warm_up


def init(arguments: Namespace) -> None:
    draft, load = _recorded(arguments.recording) if arguments.recording else _live(arguments)
    if not draft.sources:
        where = "in the recording" if arguments.recording else "on the live topics"
        why = "".join(f"\n  {text}" for text in draft.left_out[:MAX_LEFT_OUT])
        raise RdkfError(f"found no positions, ranges, bearings or boxes {where}{why}")
    revise(draft, load, warm_up)
    print(network_text(draft), end="")
    warn(f"{ASK} in the file: {text}" for text in open_questions(draft))


def _recorded(inputs: list[Path]) -> tuple[Draft, Loader]:
    draft = Draft()
    for node, path in map(split_input, inputs):
        if not is_bag(path):
            add_table(draft, path, node)
        elif node or len(inputs) > 1:
            raise RdkfError(f"{path}: a bag is read alone, and without `NODE=`")
        else:
            survey = survey_bag(open_bag(path))
            warn(survey.warnings)
            draft = draft_from(survey)
            draft.inputs = [str(path)]
    return draft, partial(load_recording, list(map(Path, draft.inputs)))


def _live(arguments: Namespace) -> tuple[Draft, Loader]:
    require_ros()
    from rdkf_ros.ros.watching.live_survey import Listener

    note(f"listening to the live topics for {arguments.duration:g} s")
    listener = Listener()
    listener.listen(arguments.duration, arguments.ros_arguments)
    survey = survey_bag(bag := HeardBag(listener.heard))
    survey.other_topics |= listener.other_topics
    warn([*listener.warnings, *survey.warnings])
    return draft_from(survey), partial(load_bag, bag)
