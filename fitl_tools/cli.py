"""The `fitl` command: finds the subcommand, and turns errors into messages and exit statuses."""

import argparse
import importlib
import logging
import re
import sys
from collections.abc import Sequence

from fitl_core import __version__
from fitl_core.errors import FitlError, InputError

COMMANDS = {
    "demo": "drive a simulated Create through the bundled lab",
    "doctor": "check a camera and its mount, and the odometry, from a recorded drive",
    "map": "make a map and a tag layout from recorded drives",
    "go": "send the robot to a named place or a point",
    "plan": "make a feedback plan for a whole map",
    "verify": "re-prove a plan against a map, without the solver",
    "simulate": "drive a plan from many starts",
    "evaluate": "replay a bag through vision and controller, and write a report",
    "deform": "drive an unchanged plan through rooms that have changed",
    "tags place": "propose where to hang tags",
    "tags print": "make a PDF of tags at exact scale",
    "tags survey": "measure or check a layout from a recorded drive",
    "tags export": "write a layout in another format",
}


class Parser(argparse.ArgumentParser):
    """Reads every negative number as a value, `-1e-2` and `-.5` included."""

    def _parse_optional(self, arg_string: str):  # type: ignore[no-untyped-def]
        return None if re.match(r"-\.?\d", arg_string) else super()._parse_optional(arg_string)


def build_parser(words: Sequence[str]) -> Parser:
    """Only the command named in `words` is imported, so that none pays for another's libraries."""
    parser = Parser(prog="fitl", description="Tag navigation with a proof, for the iRobot Create 2.")
    parser.add_argument("--version", action="version", version=f"fitl {__version__}")
    groups = {"": parser.add_subparsers(required=True, metavar="COMMAND")}
    for name, summary in COMMANDS.items():
        group, _, last = name.rpartition(" ")
        if group not in groups:
            parent = groups[""].add_parser(group, help="place, print, survey and export tags")
            groups[group] = parent.add_subparsers(required=True, metavar="COMMAND")
        command = groups[group].add_parser(last, help=summary, description=summary.capitalize() + ".")
        if list(words[: len(name.split())]) == name.split():
            module = importlib.import_module("fitl_tools.commands." + name.replace(" ", "_"))
            module.add_arguments(command)
            command.set_defaults(run=module.run)
    return parser


def main(argv: Sequence[str] | None = None) -> int:
    words = sys.argv[1:] if argv is None else [str(word) for word in argv]
    logger, handler = logging.getLogger("fitl"), logging.StreamHandler(sys.stderr)
    handler.setFormatter(logging.Formatter("fitl: warning: %(message)s"))
    logger.addHandler(handler)
    try:
        args = build_parser(words).parse_args(words)
        return int(args.run(args))
    except FitlError as error:
        print(f"fitl: {error}", file=sys.stderr)
        return 2 if isinstance(error, InputError) else 1
    except ModuleNotFoundError as error:
        print(f"fitl: this needs {error.name}, which is not installed. See requirements/colcon.txt.", file=sys.stderr)
        return 1
    except KeyboardInterrupt:
        print("fitl: interrupted", file=sys.stderr)
        return 130
    finally:
        logger.removeHandler(handler)
