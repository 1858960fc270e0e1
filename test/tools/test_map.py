import dataclasses
import json
import math
import re
import shutil

import numpy as np
import pytest
from bag_tools import copy_bag
from joystick import Person, record_round
from new_owner import in_truth, tag_errors, to_truth

from fitl_core import wire
from fitl_core.formats.layout_file import load_layout, save_layout
from fitl_core.formats.map_file import load_map
from fitl_core.formats.places_file import load_places
from fitl_core.geometry.grid import GridMap
from fitl_core.tags import Layout, Tag
from fitl_sim.settings import SimSettings
from fitl_sim.simulator import Simulator
from fitl_tools.bags.recorder import BagRecorder
from fitl_tools.bags.sensors import BagOptions
from fitl_tools.cli import main
from fitl_tools.mapping.mapping import make_map
from fitl_tools.survey.tracks import read_bags

FREE = np.ones((80, 160), bool)
FREE[:55, 79:81] = False
FLAT = GridMap(FREE, 0.05)
"""Two rooms of 4 m by 4 m, with a door at the top of the thin wall between them."""
UP, DOWN = math.pi / 2, -math.pi / 2
SPOTS = (0.0, 2.0, 0.0), (2.0, 0.0, UP), (3.0, 4.0, DOWN), (8.0, 3.0, math.pi), (6.0, 0.0, UP)
TAGS = Layout(tuple(Tag(k, x, y, 0.15, yaw) for k, (x, y, yaw) in enumerate(SPOTS)))


def only(*ids):
    return Layout(tuple(TAGS.by_id[k] for k in ids))


def mapped(*bags, known=None):
    return make_map(read_bags(bags, BagOptions(), TAGS.family)[0], known)


def scripted(folder, script, layout=TAGS, start=(2.0, 2.0, math.pi)):
    simulator = Simulator(FLAT, layout, start)
    with BagRecorder(folder, None) as recorder:
        script(Person(simulator, recorder, np.random.default_rng(0)))
    return folder


@pytest.fixture(scope="module")
def bags(tmp_path_factory):
    """Each room by itself, and a drive from one to the other. Each has its own camera clock and odometry."""
    folder, marks = tmp_path_factory.mktemp("bags"), {}
    drives = {
        "left": (only(0, 1, 2), (1.5, 2.5, 2.0), [(2.5, 1.5)], None, {"preset": "hobbyist", "stamp_error": -0.8}),
        "right": (only(3, 4), (6.5, 2.0, -1.0), [], None, {"rocking_degrees": 1.0, "rolling_shutter": 0.025}),
        "both": (TAGS, (5.5, 3.2, 0.3), [], (2, 3), {"stamp_error": 0.25}),
    }
    for seed, (name, (layout, start, places, visit, flaws)) in enumerate(drives.items()):
        settings = SimSettings(**flaws, hang_error=1e-6, hang_error_degrees=1e-6)
        marks[name] = record_round(folder / name, FLAT, layout, start, places, seed, settings, visit)[1]
    return folder, marks


@pytest.fixture(scope="module")
def home(bags, tmp_path_factory):
    """The left room's map, with a named place."""
    folder = tmp_path_factory.mktemp("maps") / "home"
    assert main(["map", bags[0] / "left", "-o", folder]) == 0
    (folder / "places.yaml").write_text((folder / "stops.yaml").read_text().replace("stop_1", "sofa"))
    return folder


def test_a_cheap_camera_with_early_stamps_gives_a_true_map_and_the_stop(bags, home):
    layout, world = load_layout(home / "tags.yaml"), load_map(home / "map.yaml")
    frame, (shifts, turns) = to_truth(layout, TAGS), tag_errors(layout, TAGS)
    assert len(shifts) == 3 and shifts.max() < 0.05 and turns.max() < 2
    assert FLAT.is_free(in_truth(world.centres(world.free), frame)).mean() > 0.99
    (stop,) = load_places(home / "stops.yaml").values()
    assert math.dist(in_truth(np.array([stop.x, stop.y]), frame), bags[1]["left"][0][:2]) < 0.05
    assert "stamps are 0.80 s early" in " ".join(json.loads((home / "map.json").read_text())["notes"])


def test_without_known_tags_the_frame_starts_with_the_first_drive_and_follows_the_walls(bags):
    x, y, yaw = to_truth(mapped(bags[0] / "both").layout, TAGS)
    assert math.dist((x, y), (5.5, 3.2)) < 0.05 and abs(yaw) < 0.03


def test_a_lower_free_thresh_leaves_the_measured_floor_alone(home, tmp_path):
    strict = shutil.copytree(home, tmp_path / "strict") / "map.yaml"
    strict.write_text(strict.read_text().replace("free_thresh: 0.196", "free_thresh: 0.05"))
    summary, pixel = json.loads((home / "map.json").read_text()), 0.025**2
    assert load_map(strict).free.sum() * pixel == pytest.approx(summary["measured_area"], abs=0.01)
    assert load_map(home / "map.yaml").free.sum() * pixel > summary["measured_area"] + 1


def test_rooms_that_no_drive_joins_are_named_and_a_further_bag_joins_them_in_the_same_frame(
    bags, home, tmp_path, capsys
):
    folder, output = bags[0], shutil.copytree(home, tmp_path / "home")
    assert main(["map", folder / "left", folder / "right", "-o", output]) == 0
    assert f"Not connected, and left out: the place with tags 3, 4, from {folder / 'right'}" in capsys.readouterr().out
    assert (output / "map.pgm").read_bytes() == (home / "map.pgm").read_bytes() and not (output / "previous").exists()

    assert main(["map", folder / "right", folder / "both", folder / "left", "-o", output]) == 0
    layout = load_layout(output / "tags.yaml")
    assert len(layout.tags) == 5 and tag_errors(only(0, 1, 2, 3), layout)[0].max() < 0.06
    assert tag_errors(load_layout(home / "tags.yaml"), layout, (0.0, 0.0, 0.0))[0].max() < 0.04
    assert "Tag 4 at" in (said := capsys.readouterr().out) and "not connected" not in said.lower()
    assert re.search(r"Tag 3 at .* is all that joins two parts", said)
    for kept, was in (("places.yaml", "places.yaml"), ("previous/map.pgm", "map.pgm")):
        assert (output / kept).read_bytes() == (home / was).read_bytes()


def test_a_map_in_another_frame_does_not_replace_one_with_named_places(bags, home, capsys):
    before = {path: path.read_bytes() for path in home.iterdir()}
    assert main(["map", bags[0] / "right", "-o", home]) == 2
    assert "places.yaml: belongs to the frame of" in capsys.readouterr().err
    assert {path: path.read_bytes() for path in home.iterdir()} == before


def test_known_tags_set_the_frame_and_one_far_off_is_left_out(bags, tmp_path, capsys):
    save_layout(Layout((*only(3, 4).tags, Tag(9, 30.0, 0.0))), tmp_path / "known.csv")
    assert main(["map", bags[0] / "right", bags[0] / "both", "--tags", tmp_path / "known.csv", "-o", tmp_path]) == 0
    layout = load_layout(tmp_path / "tags.yaml", load_map(tmp_path / "map.yaml"))
    assert 2 in layout.by_id and tag_errors(layout, TAGS, (0.0, 0.0, 0.0))[0].max() < 0.05
    assert "lie off this map: 9" in capsys.readouterr().err


def test_a_drive_that_shows_no_tag_writes_nothing(bags, tmp_path, capsys):
    assert main(["map", bags[0] / "right", "--family", "tag25h9", "-o", tmp_path / "home"]) == 1
    assert "no tag of the family tag25h9" in capsys.readouterr().err and not (tmp_path / "home").exists()


def test_wheels_that_spin_at_a_wall_mark_it_and_open_no_floor_behind_it(tmp_path):
    def ram(person):
        person.look_round()
        person.face((4.0, 2.0))
        person.push(0.25, 0.0, 14.0)

    world = mapped(scripted(tmp_path / "bag", ram), known=only(0, 1)).floor.world
    assert world.centres(world.free)[:, 0].max() < 4.05
    marks = world.centres(~world.free & ~world.unknown)
    assert (abs(marks[marks[:, 0] > 3.5, 0] - 3.98) < 0.15).all() and (marks[:, 0] > 3.5).sum() > 5


@pytest.mark.parametrize("wheel_drop", [True, False])
def test_a_robot_that_is_carried_draws_no_floor_on_the_way(tmp_path, wheel_drop):
    times = []

    def carry(person):
        person.look_round()
        person.face((2.0, 0.0))
        person.push(0.2, 0.0, 3.0)
        person.face((4.0, 1.4))
        person.push(0.0, 0.0, 1.0)
        times.append(person.simulator.time)
        person.simulator.base.place((1.0, 3.3, person.simulator.pose[2]))
        person.push(0.0, 0.0, 1.0)
        person.look_round()

    def lifted(topic, kind, time, data):
        dropped = wheel_drop and topic == "/odom" and abs(time / 1e9 - times[0]) < 0.2
        return [("/wheeldrop", wire.TYPES[wire.WHEELDROP], time, {})] * dropped + [(topic, kind, time, data)]

    bag = copy_bag(scripted(tmp_path / "bag", carry, only(0, 1, 2)), tmp_path / "lifted", lifted)
    home = mapped(bag, known=only(0, 1))
    assert tag_errors(home.layout, TAGS, (0.0, 0.0, 0.0))[0].max() < 0.08
    assert all(abs(np.diff(path)).max(initial=0) < 0.35 for path in home.evidence.paths)


def test_a_long_blind_stretch_and_a_tag_seen_only_from_afar_are_named(tmp_path):
    hall = GridMap(np.ones((80, 400), bool), 0.05)
    simulator = Simulator(hall, Layout((Tag(0, 0.0, 2.0, 0.15), Tag(1, 5.4, 2.6, 0.15, 3.4))), (1.0, 2.0, math.pi))
    with BagRecorder(tmp_path / "bag", None) as recorder:
        person = Person(simulator, recorder, np.random.default_rng(0))
        person.look_round()
        person.follow(np.array([(1.0, 1.0), (1.2, 0.6)]))
        person.face((20.0, -5.0))
        person.follow(np.linspace((1.2, 0.6), (16.0, 0.6), 150))
    home = mapped(tmp_path / "bag")
    texts = " ".join(advice.text for advice in home.advice)
    assert "the robot's place is uncertain" in texts and "Tag 1 " in texts
    assert np.ptp(home.floor.world.centres(home.floor.world.free), axis=0).max() < 12


def test_a_tag_that_hangs_high_shows_only_the_floor_near_the_lens(tmp_path):
    def approach(person):
        person.push(0.2, 0.0, 4.0)

    reaches = []
    for height in (0.15, 0.6):
        layout = Layout((Tag(0, 0.0, 2.0, height),))
        world = mapped(scripted(tmp_path / "bag", approach, layout, (2.3, 3.0, 3.55)), known=layout).floor.world
        reaches.append(world.centres(world.free)[:, 0].min())
    assert reaches[0] < 0.05 and reaches[1] > 1


def test_an_id_that_hangs_twice_is_left_out_and_spoils_no_other(tmp_path):
    layout = Layout((*only(0, 1, 2).tags, Tag(1, 3.95, 1.0, 0.15, math.pi)))
    record_round(tmp_path / "bag", FLAT, layout, (1.5, 2.5, 2.0), [(2.5, 1.5)])
    home = mapped(tmp_path / "bag")
    assert list(home.layout.by_id) == [0, 2] and tag_errors(home.layout, TAGS)[0].max() < 0.03
    assert "tag 1 do not fit: does it hang twice" in " ".join(home.notes)


def test_jittery_stamps_and_rough_odometry_cost_no_tag_and_no_floor(bags):
    rng, (track,) = np.random.default_rng(0), read_bags([bags[0] / "both"], BagOptions(), TAGS.family)[0]
    odometry = track.odometry.copy()
    steps = np.diff(odometry[:, :2] @ (1, 1j))
    drift = np.cumsum(rng.normal(0, 0.03 * np.sqrt(abs(steps) + abs(np.diff(odometry[:, 2])))))
    places = np.r_[0, np.cumsum(steps * np.exp(1j * drift))]
    jitter = odometry[:, 4] * rng.normal(0, 0.03, len(odometry))
    odometry[:, :3] = np.c_[places.real, places.imag, odometry[:, 2] + np.r_[0, drift] + jitter]
    home = make_map([dataclasses.replace(track, odometry=odometry)])
    assert home.layout.by_id.keys() == set(track.ids.tolist()) and not home.evidence.doubtful
    assert tag_errors(home.layout, TAGS)[0].max() < 0.1
