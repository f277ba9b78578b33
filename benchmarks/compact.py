"""What the compact form and `max_bytes` save, and what they cost.

RDKF_DATA=FOLDER ./run python benchmarks/compact.py [rounding] [bounded]
"""

import sys
from dataclasses import replace

from cameras import scores
from recordings import RECORDINGS, data_folder, load_case
from several_targets import load

from rdkf_ros.node.pair_writer import write_pairs
from rdkf_ros.offline.replay import playback
from rdkf_ros.offline.scoring.score import Score

SEVERAL = {"room_3": 1.0, "room_10": 1.0, "street": 1.0, "room_3_boxes": 1.0, "swarm": 0.5}
LORA = 240


class Tally:
    """The sizes of a replay's messages, now and as release 0.2.0 would write them."""

    def __init__(self):
        self.sizes, self.released = [], 0
        playback.write_pairs = self._write

    def _write(self, network, messages, headers):
        # A session and a sequence number as they are after some hours.
        pairs = write_pairs(network, messages, [(name, 10**5, 10**6) for name, *_ in headers])
        self.sizes += [len(pair.to_bytes()) for pair in pairs]
        self.released += sum(len(replace(pair, appendix=b"").to_bytes(2)) for pair in pairs)
        return []


def figure(name, limit=0, **options):
    """The error, or the MOTA."""
    if name in SEVERAL:
        case = load(name)
        network = case.network.with_filter(max_bytes=limit)
        return scores(network, case.rows, case.truth, SEVERAL[name], **options)["mota"]
    case = load_case(data_folder() / name)
    network, score = case.network.with_filter(max_bytes=limit), Score(case.network.model)
    for frame in playback.play(network, case.rows, case.truth, **options):
        score.add(frame)
    return (score.error_in_view if case.is_scored_in_view else score.error_settled).root


def main(parts, names):
    print(f"| recording | unrounded | rounded | of the bytes | longest | within {LORA} | longest |")
    for name in names:
        tally, cells = Tally(), [""] * 6
        cells[1] = f"{figure(name, counts_bytes=True, rounds=True):.3f}"
        cells[2:4] = f"{sum(tally.sizes) / tally.released:.0%}", str(max(tally.sizes))
        if "rounding" in parts:
            cells[0] = f"{figure(name):.3f}"
        if "bounded" in parts:
            tally = Tally()
            cells[4:] = (
                f"{figure(name, LORA, counts_bytes=True, rounds=True):.3f}",
                str(max(tally.sizes)),
            )
        print(f"| {name} | {' | '.join(cells)} |", flush=True)


if __name__ == "__main__":
    known, parts = (*RECORDINGS, *SEVERAL), {"rounding", "bounded"}
    main(parts & set(sys.argv) or parts, [name for name in known if name in sys.argv] or known)
