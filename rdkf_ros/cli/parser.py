"""The arguments of `rdkf`."""

import argparse
from collections.abc import Callable
from pathlib import Path

import rdkf_ros
from rdkf_ros.common.choices import MOTIONS, PRESETS

Parser = argparse.ArgumentParser
INPUTS = "a bag, a table, or NODE=FILE for each sensor's own table"


def make_parser() -> Parser:
    parser = Parser(prog="rdkf", description="Track a target with a network of robust filters.")
    parser.add_argument("--version", action="version", version=rdkf_ros.__version__)
    commands = parser.add_subparsers(dest="command", required=True, metavar="COMMAND")
    for name, module, add_arguments, job in (
        ("demo", "live", _demo, "run the paper's network live on ROS 2"),
        ("init", "init", _init, "print a network file for a recording or the live topics"),
        ("run", "live", _run, "run a network live on ROS 2"),
        ("check", "files", _network, "validate a network file and the paper's assumptions"),
        ("tolerances", "files", _network, "print each node's local tolerance"),
        ("generate", "files", _generate, "print a network of the paper's kind"),
        ("calibrate", "calibrate", _calibrate, "print the network file, corrected by a recording"),
        ("replay", "offline", _replay, "run a network over a CSV file or a bag"),
        ("study", "offline", _study, "run the paper's Monte Carlo study"),
        ("tune", "offline", _tune, "find the best settings within a radio budget"),
    ):
        command = commands.add_parser(name, help=job, description=f"{job[0].upper()}{job[1:]}.")
        command.set_defaults(module=module)
        add_arguments(command)
    return parser


def _between(kind: type, low: float, high: float) -> Callable[[str], float]:
    def convert(text: str) -> float:
        try:
            if low <= kind(text) <= high:
                return kind(text)
        except ValueError:
            pass
        noun = "a whole number" if kind is int else "a number"
        raise argparse.ArgumentTypeError(f"{text!r} is not {noun} from {low:,} to {high:,}")

    return convert


def _network(parser: Parser) -> None:
    parser.add_argument("network", type=Path, metavar="NETWORK", help="the network file")


def _seed(parser: Parser) -> None:
    parser.add_argument("--seed", type=_between(int, 0, 2**62), default=0, metavar="N")


def _preset(parser: Parser) -> None:
    parser.add_argument("--preset", choices=PRESETS, help="in place of the network file's")


def _radio(parser: Parser) -> None:
    _seed(parser)
    loss = "share of messages that each link loses"
    parser.add_argument("--loss", type=_between(float, 0, 1), default=0.0, metavar="P", help=loss)
    delay = "seconds that each message takes"
    parser.add_argument(
        "--delay", type=_between(float, 0, 3600), default=0.0, metavar="S", help=delay
    )


def _jobs(parser: Parser) -> None:
    parser.add_argument(
        "--jobs", type=_between(int, 1, 1024), metavar="N", help="default: all cores"
    )


def _live(parser: Parser, picture: Path | None) -> None:
    _preset(parser)
    _seed(parser)
    spread = "over which to spread the nodes (default: as few as keep up)"
    duration = "end after so many seconds"
    parser.add_argument("--duration", type=_between(float, 0, 10**9), metavar="S", help=duration)
    parser.add_argument("--processes", type=_between(int, 1, 10_000), metavar="N", help=spread)
    several = "simulate so many targets"
    parser.add_argument("--targets", type=_between(int, 1, 1000), metavar="N", help=several)
    drawn = "where to draw the simulated run" + (f" (default: {picture})" if picture else "")
    parser.add_argument("--picture", type=_picture, default=picture, metavar="FILE", help=drawn)


def _picture(text: str) -> Path:
    if Path(text).suffix.lower() not in (".png", ".pdf", ".svg"):
        raise argparse.ArgumentTypeError(f"{text!r} does not end in .png, .pdf or .svg")
    return Path(text)


def _demo(parser: Parser) -> None:
    _live(parser, Path("rdkf_demo.png"))


def _init(parser: Parser) -> None:
    recorded = f"{INPUTS}; without any, the topics that are live now"
    parser.add_argument("recording", type=Path, nargs="*", metavar="RECORDING", help=recorded)
    listen = "seconds to listen to the live topics, once they are found (default: %(default)s)"
    parser.add_argument(
        "--duration", type=_between(float, 0, 3600), default=5, metavar="S", help=listen
    )


def _run(parser: Parser) -> None:
    _network(parser)
    only = "run only these nodes"
    parser.add_argument("--node", nargs="+", action="extend", default=[], metavar="NAME", help=only)
    parser.add_argument("--simulate", action="store_true", help="add a simulated target")
    path = "a TUM or CSV path for that target to follow"
    parser.add_argument("--trajectory", type=Path, metavar="TUM", help=path)
    parser.add_argument("--motion", choices=MOTIONS, help="of that target")
    _live(parser, None)


def _generate(parser: Parser) -> None:
    _seed(parser)
    parser.add_argument("--nodes", type=_between(int, 2, 10_000), default=100, metavar="N")
    fifth = "default: a fifth of the nodes"
    parser.add_argument("--sensors", type=_between(int, 2, 10_000), metavar="N", help=fifth)


def _out(parser: Parser) -> None:
    parser.add_argument("--out", type=Path, required=True, metavar="DIR", help="folder for results")


def _truth(parser: Parser) -> None:
    kinds = "a table, a TUM file, a motion capture export as FILE#BODY, or a bag's topic or frame"
    parser.add_argument("--truth", metavar="FILE", help=kinds)


def _recorded(parser: Parser) -> None:
    _network(parser)
    parser.add_argument("input", type=Path, nargs="+", metavar="INPUT", help=INPUTS)
    _truth(parser)


def _calibrate(parser: Parser) -> None:
    _recorded(parser)
    good = "the stated places are good to about so many metres (default: %(default)s)"
    parser.add_argument(
        "--places", type=_between(float, 1e-4, 1000), default=0.05, metavar="S", help=good
    )
    drawn = "where to draw the walk, the changes and the misses (default: %(default)s)"
    parser.add_argument(
        "--picture", type=_picture, default="rdkf_calibrate.png", metavar="FILE", help=drawn
    )


def _replay(parser: Parser) -> None:
    for add in (_recorded, _out, _preset, _radio):
        add(parser)
    hindsight = "also write smoothed.csv, the best path in hindsight"
    parser.add_argument("--smooth", action="store_true", help=hindsight)
    parser.add_argument(
        "--gate",
        type=_between(float, 1e-6, 1e9),
        metavar="M",
        help="with several targets: metres within which a track matches a true target (default: 1)",
    )


def _study(parser: Parser) -> None:
    parser.add_argument(
        "network", type=Path, nargs="?", metavar="NETWORK", help="default: the paper's"
    )
    parser.add_argument("--runs", type=_between(int, 1, 10**6), default=500, metavar="N")
    parser.add_argument("--steps", type=_between(int, 1, 10**5), default=250, metavar="N")
    for add in (_out, _jobs, _radio):
        add(parser)


def _tune(parser: Parser) -> None:
    _network(parser)
    budget = "the largest share of steps to send"
    parser.add_argument(
        "--rate", type=_between(float, 0.001, 1), required=True, metavar="R", help=budget
    )
    recorded = "tune on this bag or these tables, not on simulated paths"
    parser.add_argument("--recording", type=Path, nargs="+", metavar="INPUT", help=recorded)
    drawn = "where to draw error against rate (default: %(default)s)"
    parser.add_argument(
        "--picture", type=_picture, default="rdkf_tune.png", metavar="FILE", help=drawn
    )
    for add in (_truth, _jobs, _radio):
        add(parser)
