"""A draft is run on its own recording, and revised by what that shows."""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from itertools import islice, takewhile
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import NamedTuple

from rdkf_ros.common.errors import RdkfError
from rdkf_ros.config.assumptions import structural_faults
from rdkf_ros.config.reader import load_network
from rdkf_ros.drafting.draft import Draft
from rdkf_ros.drafting.lengths import unit_question
from rdkf_ros.drafting.poses import offer_calibration
from rdkf_ros.drafting.revisions import revise_by_run, revise_noise, revise_targets, widen
from rdkf_ros.drafting.targets import settle_source, why_many
from rdkf_ros.drafting.text import network_text, open_questions
from rdkf_ros.network.network import Network
from rdkf_ros.offline.inputs.recording import Recording
from rdkf_ros.offline.replay.playback import play
from rdkf_ros.offline.replay.sensor_reports import SensorReports
from rdkf_ros.sensors.lookalikes import Lookalikes
from rdkf_ros.tracking.reliability.faults import Kind

Loader = Callable[[Network], Recording]

MOST_STEPS, MOST_MEASUREMENTS, MOST_WARNINGS = 1000, 10_000, 4
# A sensor of which this share is refused is tried with so many times its σ, up to so many times.
OFTEN_REFUSED, WIDER, WIDENINGS = 0.1, 3.0, 3
ASKED = ("hop between", "the names ")  # The recording's doubts that the draft has had already.
FEWEST_STEPS = 20  # A shorter run proves nothing.
# The reasons for which a sound file refuses much: the sensor saw nothing of use.
EXPECTED = ("no_depth", "cut_box", "out_of_range", "no_gps_fix", "not_finite", "duplicate")


def revise(draft: Draft, load: Loader, warm_up: Callable[[Network], None]) -> None:
    for source in draft.sources:
        settle_source(source)
        if not source.questions and (question := unit_question(source)):
            source.questions.append(question)
    draft.many = why_many(draft)
    offer_calibration(draft)
    labels = (source.keys.get("frame_id", source.name) for source in draft.sources)
    draft.questions += Lookalikes("sensors", labels).warnings
    draft.questions += Lookalikes(
        "targets", sorted(set().union(*(s.names for s in draft.sources)))
    ).warnings
    complete = [s for s in draft.sources if not any("add `" in text for text in s.questions)]
    if len(complete) < len(draft.sources):
        draft.notes.append("It could not be tried on the recording, since it is not complete.")
        with suppress(RdkfError):  # A table is read whole, or not at all.
            if len(complete) > 1:
                _Trial(replace(draft, sources=complete), load).compare()
        return
    try:
        trial = _Trial(draft, load)
        trial.compare()
        trial.run(warm_up)
    except RdkfError as error:
        draft.questions.append(f"it fails on the recording: {error}")


class _Run(NamedTuple):
    reports: SensorReports
    steps: int
    tracked: int  # The steps at which some node had a track.

    def refused_shares(self) -> dict[str, float]:
        return {m.name: m.refused / (m.used + m.refused) for m in self.reports.monitors()}


class _Trial:
    def __init__(self, draft: Draft, load: Loader) -> None:
        self._draft, self._load, self._keys = draft, load, [""]

    def compare(self) -> None:
        """Revise the draft by its sensors' measurements as the network reads them."""
        draft = self._draft
        self._reload()
        revise_targets(draft, self._recording)
        self._reload()
        revise_noise(draft, self._recording)
        asked = [words for words in ASKED if any(words in text for text in open_questions(draft))]
        draft.questions += [t for t in self._recording.doubts if not any(a in t for a in asked)]

    def run(self, warm_up: Callable[[Network], None]) -> None:
        self._reload()
        network = self._recording.network
        self._draft.questions += [fault.text for fault in structural_faults(network)]
        if open_questions(self._draft):  # A run would mostly show what follows from those.
            return
        warm_up(network)
        run = self._play()
        revise_by_run(self._draft, run.reports.monitors())
        run = self._play() if self._reload() else run
        for _ in range(WIDENINGS):
            run, is_better = self._try_wider(run)
            if not is_better:
                break
        self._report(*run)

    def _try_wider(self, run: _Run) -> tuple[_Run, bool]:
        """An error that drifts shows in no jitter, and gets its sensor refused. Wild values do so
        too, but a wider gate does not let those in."""
        refused = run.refused_shares()
        often = [s for s in self._draft.sources if refused.get(s.name, 0) > OFTEN_REFUSED]
        before = {source.name: source.raised for source in often if not source.has_noise}
        # Nameless detections are refused when they are false alarms.
        often = [s for s in often if s.name in before and (s.names or not self._draft.many)]
        for source in often:
            widen(source, WIDER)
        if not self._reload():
            return run, False
        wider = self._play()
        shares = wider.refused_shares()
        needless = [s for s in often if shares.get(s.name, 1) > refused[s.name] * 2 / 3]
        for source in needless:
            source.raised = before[source.name]
        if len(needless) == len(often):
            self._reload()
            return run, False
        return self._play() if self._reload() else wider, True

    def _reload(self) -> bool:
        """If the draft has changed."""
        text = network_text(self._draft)
        keys = [line for line in text.splitlines() if not line.lstrip().startswith("#")]
        if is_new := keys != self._keys:
            with TemporaryDirectory() as folder:
                (path := Path(folder, "draft")).write_text(text, encoding="utf-8")
                try:
                    network = load_network(path)
                except RdkfError as error:
                    raise RdkfError(str(error).partition(": ")[2]) from None
            self._keys, self._recording = keys, self._load(network)
        return is_new

    def _play(self) -> _Run:
        recording, reports = self._recording, SensorReports()
        network = recording.network
        end = (recording.steps.start + MOST_STEPS) * network.model.period_ns
        first = takewhile(lambda item: item[0] < end, recording.measurements)
        tracked = [
            bool(frame.tracks.names) if frame.tracks else not frame.lost.all()
            for frame in play(network, islice(first, MOST_MEASUREMENTS), reports=reports)
        ]
        return _Run(reports, len(tracked), sum(tracked))

    def _report(self, reports: SensorReports, steps: int, tracked: int) -> None:
        draft, recording = self._draft, self._recording
        serious = reports.warnings(Kind.REFUSED)
        draft.questions += [f"in a trial, {text}" for text in serious[:MOST_WARNINGS]]
        if steps >= FEWEST_STEPS and not (tracked or serious):
            draft.questions.append("in a trial no node found a target; check the sensors' poses")
        refused = recording.refused
        for reason, count in refused.counts.items():
            if count > len(recording.measurements) / 2 and reason not in EXPECTED:
                draft.questions.append(f"{count} are refused, as {refused.examples[reason]}")
        draft.notes.append(f"In a trial of {steps} steps, it had a track at {tracked}.")
        mild = [text for text in reports.warnings() if text not in serious]
        others = [text for text in recording.warnings if text not in recording.doubts]
        draft.notes += [f"It warned: {text}" for text in [*mild, *others][:MOST_WARNINGS]]
