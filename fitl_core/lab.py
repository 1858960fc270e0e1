"""The bundled lab: like the paper's, a room with round obstacles that carry the tags."""

from pathlib import Path

from fitl_core.geometry.planar import Pose

WORLD = Path(__file__).with_name("data") / "lab.yaml"
TAGS = Path(__file__).with_name("data") / "lab_tags.yaml"
PLACES = Path(__file__).with_name("data") / "lab_places.yaml"
GOAL = (5.1, 2.4)
STARTS: tuple[Pose, ...] = ((0.6, 1.2, 0.0), (0.8, 3.9, -1.6), (2.6, 0.8, 3.0), (3.1, 4.3, 1.2))
"""From each, an obstacle hides the goal."""
