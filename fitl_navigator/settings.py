"""The navigator's settings."""

from dataclasses import dataclass

from fitl_core.settings import Settings, setting


@dataclass(frozen=True)
class NavigatorSettings(Settings):
    avoid: bool = setting(False, "Go round what is not on the map, instead of stopping at the first bump.", live=True)
    wait: float = setting(3.0, "With avoid: seconds to wait for an obstacle to leave.", 0.0, 8.0, live=True)
    forget_after: float = setting(
        300.0, "With avoid: seconds for which an obstacle is remembered.", 10.0, 1e6, live=True
    )
    max_contacts: int = setting(
        10, "With avoid: bumps on the way to one goal; one more stops the robot.", 0, 100, live=True
    )
    max_recoveries: int = setting(20, "With avoid: detours on the way to one goal.", 0, 1000, live=True)
    patience: float = setting(
        20.0,
        "Seconds that the robot may stand stopped, or a node stay silent, before a goal fails.",
        1.0,
        3600.0,
        live=True,
    )
    pass_distance: float = setting(
        0.3, "Distance at which a pose on the way counts as passed, m.", 0.05, 2.0, live=True
    )
    dock_below: float = setting(
        0.0,
        "Share of a full charge below which the robot goes to the place `dock` and docks. 0: never.",
        0.0,
        0.9,
        live=True,
    )
    dock_timeout: float = setting(120.0, "Seconds that the base's own docking may take.", 5.0, 3600.0, live=True)
