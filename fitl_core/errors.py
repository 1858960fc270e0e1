"""The errors that fitl raises on purpose."""

from os import PathLike


class FitlError(Exception):
    """The work ran and failed. Commands print the message and exit with status 1."""


class InputError(FitlError):
    """Bad input: where it is, what is wrong, and the cure. Commands exit with status 2."""

    def __init__(self, source: "str | PathLike[str]", problem: str, cure: str = "", field: str = "") -> None:
        super().__init__(source, problem, cure, field)
        self.source, self.problem, self.cure, self.field = str(source), problem, cure, field

    def __str__(self) -> str:
        text = ": ".join(part for part in (self.source, self.field, self.problem) if part)
        return f"{text}. {self.cure}" if self.cure else text
