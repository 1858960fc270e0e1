"""docs/start.md, step by step, with a cheap camera on carpet. fitl is given no map, and no tag is measured."""

import math
from pathlib import Path

import pypdfium2
import yaml
from joystick import record_round
from new_owner import name_places, same_robot, trip

import fitl
from fitl_core.tags import Layout, Tag
from fitl_sim.settings import SimSettings
from fitl_tools.cli import main
from fitl_vision.settings import VisionSettings

FLAT = """
bounds: [0, 0, 7, 4]
polygons:
  - [[3.45, 0], [3.55, 0], [3.55, 2.4], [3.45, 2.4]]
  - [[3.45, 3.4], [3.55, 3.4], [3.55, 4], [3.45, 4]]
circles:
  - {x: 5.2, y: 1.9, radius: 0.3}
"""
"""Two rooms, a door of 1 m, and an armchair."""
UP = math.pi / 2
WALLS = (0, 2.8, 0), (1.4, 0, UP), (2.2, 4, -UP), (7, 2.9, math.pi), (6.1, 0, UP), (4.8, 4, -UP)


def test_print_drive_doctor_map_name_and_go(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("flat.yaml").write_text(FLAT)
    world = fitl.load_map("flat.yaml")
    Path("flat.yaml").unlink()

    assert main(["tags", "print", "--count", "12", "-o", "sheets.pdf"]) == 0
    assert len(pypdfium2.PdfDocument("sheets.pdf")) == 12
    hung = Layout(tuple(Tag(number, x, y, 0.15, yaw) for number, (x, y, yaw) in enumerate(WALLS)))
    cheap = SimSettings(preset="hobbyist")
    person, marked = record_round("drive", world, hung, (2.2, 2.2, 2.0), [(1.2, 1.3), (6.2, 1.1)], settings=cheap)

    assert main(["doctor", "drive", "-o", "checkup"]) == 1
    cures = yaml.safe_load(Path("checkup/fitl.yaml").read_text())["/**/vision"]["ros__parameters"]
    mount = fitl.Mount.from_angles(*map(float, cures.pop("mount").split()))
    assert main(["map", "drive", "-o", "home"]) == 0
    places = name_places(Path("home"), [("sofa", "kitchen")[number] for number in marked])

    planner = fitl.Planner(fitl.load_map("home/map.yaml"), fitl.load_layout("home/tags.yaml"))
    (truth, settings), pose = same_robot(person.simulator), person.simulator.pose
    for name, true in (("kitchen", marked[1]), ("sofa", marked[0])):
        options = {"mount": mount, "vision": VisionSettings(**cures)}
        simulator, task = trip(planner, places[name], world, truth, pose, settings, 1, **options)
        assert task.outcome == "succeeded", task.reason
        pose = simulator.pose
        assert math.dist(pose[:2], true[:2]) < 0.15 and not simulator.base.collided
