"""One line of the doctor's report, and the rule that turns a measurement into a verdict."""

import math
from dataclasses import dataclass
from enum import Enum

SURE, SURE_IF_VAGUE = 3.0, 6.0
"""Standard deviations by which an error must differ from zero to be called a fault. A vague measurement rests on faint
effects, which what the fit leaves out can mimic, and so takes more."""
SHARP = 0.67
"""A measurement is vague if its standard deviation is above this share of the error that is allowed."""


class Verdict(Enum):
    FINE = "fine"
    FAULT = "fault"
    UNKNOWN = "unknown"
    """The bag does not show it."""


@dataclass(frozen=True)
class Finding:
    """What was found about one thing. Numbers are in `unit`, and None where there is none."""

    name: str
    verdict: Verdict
    summary: str
    advice: str = ""
    """The cure for a fault; for what is unknown, the motion or the input that would show it."""
    value: float | None = None
    sigma: float | None = None
    expected: float | None = None
    """What the robot is told, or what a sound one has."""
    unit: str = ""


@dataclass(frozen=True)
class Estimate:
    """A value and its standard deviation."""

    value: float
    sigma: float


@dataclass(frozen=True)
class Check:
    """How one measured quantity is judged and shown."""

    name: str
    unit: str
    """Of the values that `judge` takes: a key of `SHOWN`."""
    limit: float
    """The error that does no harm; a share of the expected value if `relative`."""
    cure: str
    shown_by: str
    relative: bool = False

    def judge(self, found: Estimate, expected: float = 0.0) -> Finding:
        """A fault is an error that is both harmful and sure. Fine takes a small error that is sharply measured."""
        error, limit = abs(found.value - expected), self.limit * (expected if self.relative else 1.0)
        sharp = found.sigma <= SHARP * limit
        if error > max(limit, (SURE if sharp else SURE_IF_VAGUE) * found.sigma):
            verdict, advice = Verdict.FAULT, self.cure
        elif error <= limit and sharp:
            verdict, advice = Verdict.FINE, ""
        else:
            verdict, advice = Verdict.UNKNOWN, self.shown_by
        factor, digits, symbol = SHOWN[self.unit]
        value, sigma, told = (round(number * factor, digits) + 0.0 for number in (found.value, found.sigma, expected))
        summary = f"{value:.{digits}f} ± {sigma:.{digits}f}{symbol}" + f"; given as {told:.{digits}f}{symbol}" * bool(
            told
        )
        return Finding(self.name, verdict, summary, advice, found.value, found.sigma, expected, self.unit)

    def unknown(self, advice: str = "") -> Finding:
        """The finding where nothing could be measured."""
        return Finding(self.name, Verdict.UNKNOWN, "not measured", advice or self.shown_by, unit=self.unit)


SHOWN = {
    "s": (1000, 0, " ms"),
    "rad": (180 / math.pi, 2, "°"),
    "m": (1000, 1, " mm"),
    "px": (1, 1, " px"),
    "share": (100, 1, "%"),
    "": (1, 3, ""),
}
"""For each unit, how it is printed: the factor, the decimals and the symbol."""
