"""How long work tells its caller how far it has got."""

from collections.abc import Callable
from typing import TypeAlias

Progress: TypeAlias = Callable[[str, int, int], None]
"""Called now and then with the stage, the work done and its total. It may raise to cancel."""


def silent(stage: str, done: int, total: int) -> None:
    """The `Progress` of a caller that does not ask."""
