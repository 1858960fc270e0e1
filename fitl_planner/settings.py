"""The planner's settings."""

from dataclasses import dataclass

from fitl_core.limits import MAX_SAMPLES
from fitl_core.robot import CAMERA_HEIGHT, GOAL_TOLERANCE, RADIUS
from fitl_core.settings import Settings, setting


def camera_height_setting() -> float:
    """The field `camera_height`, for every settings class that asks which tags can be read from where."""
    return setting(
        CAMERA_HEIGHT, "Height of the lens above the floor, which decides what tags it can see, m.", 0.02, 2.0
    )


@dataclass(frozen=True)
class PlannerSettings(Settings):
    method: str = setting(
        "certified", "`certified` comes with a proof; `paper` is the publication's.", choices=("certified", "paper")
    )
    seed: int = setting(0, "Seed of the random samples.", 0, 2**63 - 1)
    radius: float = setting(RADIUS, "Radius of the robot's body, m.", 0.0, 2.0)
    clearance: float = setting(
        0.35, "Room that the tree keeps beside the body wherever there is that much, m.", 0.05, 2.0
    )
    min_clearance: float = setting(
        0.04, "A passage with less room than this on each side counts as shut, m.", 0.01, 0.5
    )
    goal_tolerance: float = setting(GOAL_TOLERANCE, "Distance from the goal that counts as arrival, m.", 0.04, 1.0)
    samples: int = setting(0, "RRT* samples of the open floor. 0: in proportion to its area.", 0, MAX_SAMPLES)
    step: float = setting(1.0, "RRT*'s steering distance η, m; `paper` only.", 0.05, 100.0)
    epsilon: float = setting(
        0.05, "Distance from the parent node at which the robot moves on, m; `paper` only.", 0.02, 1.0
    )
    leaves: str = setting(
        "middle",
        "Which leaves are kept: those in the `middle` of the floor or of a fan, or the `outer` ones.",
        choices=("middle", "outer"),
    )
    solver: str = setting(
        "auto",
        "`auto` solves the LP of a certified cell in closed form, and `paper`'s by cvxpy.",
        choices=("auto", "cvxpy"),
    )
    camera_height: float = camera_height_setting()
    max_blind: float = setting(
        3.0, "Warn of longer stretches of a route from which no tag can be read, m.", 0.0, 1000.0
    )
    sight_weight: float = setting(
        2.0, "How much routes shun tight places where few tags can be read. 0: they ignore the tags.", 0.0, 10.0
    )
