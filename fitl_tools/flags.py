"""Command-line flags made from a settings class."""

import argparse
import dataclasses
from collections.abc import Collection
from typing import TypeVar

from fitl_core.settings import Settings

S = TypeVar("S", bound=Settings)


def natural(text: str) -> int:
    """An argument type for seeds and counts."""
    if not (text.isascii() and text.isdigit()):
        raise argparse.ArgumentTypeError(f"{text!r} is not a whole number from 0 up")
    return int(text)


def add_settings(
    parser: argparse.ArgumentParser, kind: type[Settings], only: Collection[str] = (), skip: Collection[str] = ()
) -> None:
    """Add a flag for each field of `kind`, or for those in `only`, but for those in `skip`."""
    for field in dataclasses.fields(kind):
        if field.name in skip or (only and field.name not in only):
            continue
        flag = "--" + field.name.replace("_", "-")
        text = f"{field.metadata['description']} Default: {field.default}.".replace("%", "%%")
        if isinstance(field.default, bool):
            parser.add_argument(flag, action=argparse.BooleanOptionalAction, help=text)
        else:
            parser.add_argument(flag, type=type(field.default), choices=field.metadata["choices"] or None, help=text)


def read_settings(args: argparse.Namespace, kind: type[S]) -> S:
    """The settings that the flags of `add_settings` ask for."""
    given = {field.name: getattr(args, field.name, None) for field in dataclasses.fields(kind)}
    return kind(**{name: value for name, value in given.items() if value is not None})
