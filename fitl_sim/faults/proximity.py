"""Faults of the light bumpers. They matter only to a robot that drives with `avoid`."""

from dataclasses import replace

from numpy.random import Generator

from fitl_core.causes import Cause
from fitl_core.proximity import LIGHT_BEARINGS, light_echo
from fitl_core.signals import Hazard
from fitl_sim.faults.kind import Edit, Kind, each
from fitl_sim.simulator import Simulator


def light_bumper_stuck(simulator: Simulator, size: float, rng: Generator) -> Edit:
    """One of the light bumpers reads this strength, whatever is before it."""
    side = str(rng.choice(list(LIGHT_BEARINGS)))

    def change(hazard: Hazard) -> Hazard:
        others = [echo for echo in hazard.echoes if echo.sensor != side]
        return replace(hazard, echoes=tuple(filter(None, [*others, light_echo(side, round(size))])))

    return each(Hazard, change)


def light_bumpers_blind(simulator: Simulator, size: float, rng: Generator) -> Edit:
    """The light bumpers see nothing."""
    return each(Hazard, lambda hazard: replace(hazard, echoes=()))


KINDS = (Kind(light_bumper_stuck, (100, 4095), (Cause.PROXIMITY,)), Kind(light_bumpers_blind, (0, 0), ()))
