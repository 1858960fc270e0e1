"""From an empty room to an evaluated drive, by the commands alone. The robot is told of one tag and no more."""

import json

import numpy as np
import pypdfium2
from joystick import record_tour

from fitl_core.formats.layout_file import load_layout, save_layout
from fitl_core.formats.map_file import load_map
from fitl_core.tags import Layout, Tag
from fitl_tools.cli import main

ROOM = "bounds: [0, 0, 5, 4]\npolygons:\n  - [[2.3, 0], [2.6, 0], [2.6, 2.4], [2.3, 2.4]]\n"


def fitl(line):
    assert main(line.split()) == 0, line


def test_place_print_survey_plan_drive_evaluate(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "room.yaml").write_text(ROOM)
    fitl("tags place room.yaml --goal 4 1 -o proposed.yaml")
    fitl("tags print proposed.yaml -o sheets.pdf")
    proposed = load_layout("proposed.yaml")
    assert len(pypdfium2.PdfDocument("sheets.pdf")) == len(proposed.tags) > 1

    # The tags are hung by eye, up to 15 cm along the wall and 5 cm in height from where they were proposed.
    rng, hung = np.random.default_rng(0), []
    for tag in proposed.tags:
        x, y, _ = np.array([tag.x, tag.y, 0]) + tag.rotation[:, 1] * rng.uniform(-0.15, 0.15)
        hung.append(Tag(tag.id, x, y, tag.z + rng.uniform(-0.05, 0.05), tag.yaw))
    save_layout(truth := Layout(tuple(hung)), "truth.yaml")
    known = truth.tags[0]
    (tmp_path / "known.csv").write_text(
        f"id;x;y;z;yaw;size\n{known.id};{known.x:.3f};{known.y:.3f};{known.z:.3f};{known.yaw:.3f};0,16\n"
    )
    record_tour("tour", load_map("room.yaml"), truth, (1.0, 1.0, 0.0), study=[known.id])
    fitl("tags survey tour --tags known.csv -o tags.yaml")
    assert np.linalg.norm(load_layout("tags.yaml").positions - truth.positions, axis=1).max() < 0.03

    fitl("plan room.yaml --tags tags.yaml --goal 4 1 -o plan.json")
    fitl("verify plan.json --map room.yaml")
    (tmp_path / "starts.csv").write_text("x,y,yaw\n1,0.8,-2\n")
    fitl("simulate plan.json --map room.yaml --tags truth.yaml --starts starts.csv -o runs --bag")
    fitl("evaluate runs/bag_0000 --plan plan.json -o report")
    summary = json.loads((tmp_path / "report" / "summary.json").read_text())
    assert summary["reached_goal"] and summary["path_source"] == "ground_truth" and 5 < summary["path_length"] < 8
    assert summary["least_clearance"] > 0 and summary["commands"]["from_sensors"]["agree"]
