import math

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from PIL import Image
from scenes import HALL

from fitl_core import lab
from fitl_core.formats.layout_file import load_layout
from fitl_core.formats.map_file import load_map, save_map
from fitl_core.geometry import sight
from fitl_core.geometry.grid import GridMap
from fitl_core.tags import Layout, Tag
from fitl_planner.planner import make_plan, make_routes
from fitl_planner.tags.placement import PlacementSettings, place_tags
from fitl_sim.closed_loop import drive
from fitl_sim.simulator import Simulator
from fitl_tools.cli import main


def two_rooms(yaw=0.0, unknown_wall=False):
    """Two rooms of 4 m with a door between them. Beyond the wall at the left lies unknown space."""
    free = np.zeros((84, 166), bool)
    free[2:82, 2:82] = free[2:82, 84:164] = free[32:52, 82:84] = True
    unknown = np.zeros_like(free)
    unknown[:, :2] = unknown_wall
    return GridMap(free, 0.05, (1.0, -2.0, yaw), unknown)


def placed(world, **options):
    return place_tags(make_routes(world, world.to_world((6.5, 1.0))), PlacementSettings(**options))


@settings(max_examples=5)
@given(st.floats(-math.pi, math.pi))
def test_tags_hang_flat_on_walls_and_every_start_can_read_one(yaw):
    world = two_rooms(yaw)
    placement = placed(world)
    layout, count = placement.layout, len(placement.layout.tags)
    assert 4 <= count <= 16
    assert world.distances(layout.positions).max() < 0.02
    assert not world.is_free(layout.positions - 0.03 * layout.normals).any()
    assert max(abs(math.sin(2 * (tag.yaw - yaw))) for tag in layout.tags) < 2 * math.radians(2.5)
    for start in placement.starts:
        assert sight.readable(world, np.tile(start, (count, 1)), layout.positions, layout.normals, 0.16, 0.0).any()


def test_no_tag_hangs_on_the_edge_of_unknown_space():
    def on_left_wall(world):
        return (world.to_grid(placed(world, min_gain=0.05).layout.positions)[:, 0] < 0.15).any()

    assert on_left_wall(two_rooms())
    assert not on_left_wall(two_rooms(unknown_wall=True))


@pytest.mark.parametrize(
    ("options", "z"), [({}, 0.15), ({"camera_height": 0.4}, 0.4), ({"size": 0.3}, 0.21), ({"height": 0.3}, 0.3)]
)
def test_tags_hang_level_with_the_lens_unless_they_do_not_fit_or_a_height_is_given(options, z):
    assert {tag.z for tag in placed(two_rooms(), **options).layout.tags} == {z}


@given(st.floats(0.05, 1.0), st.floats(0.12, 0.3))
def test_the_nearest_range_is_where_the_simulated_camera_loses_a_tag(z, size):
    layout, nearest = Layout((Tag(0, 0.0, 0.0, z, 0.0, size),)), sight.min_range(size, z - 0.15)

    def seen(distance):
        pose = distance, 0.0, math.pi
        return Simulator(HALL, layout, pose).optics.detect(pose, np.random.default_rng(0))

    assert seen(nearest) and not seen(0.97 * nearest)


def test_walls_that_a_grey_map_draws_faintly_hold_tags_and_the_space_it_never_saw_does_not(tmp_path):
    world = two_rooms()
    pixels = np.where(world.free, 254, 150).astype(np.uint8)
    pixels[:, :2] = 205
    Image.fromarray(np.pad(pixels, ((0, 0), (40, 0)), constant_values=205)[::-1]).save(tmp_path / "map.png")
    (tmp_path / "map.yaml").write_text("{image: map.png, resolution: 0.05, origin: [-1, -2, 0]}")
    grey = load_map(tmp_path / "map.yaml")
    assert not (~grey.free & ~grey.unknown).any()
    placement = place_tags(make_routes(grey, world.to_world((6.5, 1.0))), PlacementSettings())
    assert placement.served.min() > 0
    assert (world.to_grid(placement.layout.positions)[:, 0] > 0.15).all()


def test_fewer_tags_serve_less():
    few, many = placed(two_rooms(), max_tags=2), placed(two_rooms())
    assert len(few.layout.tags) == 2
    assert few.served.mean() < many.served.mean()


def test_the_command_writes_the_layout_a_picture_and_a_list(tmp_path, capsys):
    assert main(["tags", "place", lab.WORLD, "--goal", *lab.GOAL, "-o", tmp_path / "t.yaml", "--size", 0.12]) == 0
    layout, printed = load_layout(tmp_path / "t.yaml", load_map(lab.WORLD)), capsys.readouterr().out
    assert all(tag.size == 0.12 and f"{tag.id:4d} {tag.x:8.2f} {tag.y:8.2f}" in printed for tag in layout.tags)
    assert (tmp_path / "t.png").read_bytes().startswith(b"\x89PNG")


@pytest.mark.parametrize("goal", [("-1e-2", "-50"), ("nan", "0")])
def test_a_goal_off_the_floor_is_refused_and_nothing_is_written(tmp_path, goal):
    save_map(two_rooms(), tmp_path / "map.yaml")
    assert main(["tags", "place", tmp_path / "map.yaml", "--goal", *goal, "-o", tmp_path / "out/t.yaml"]) == 2
    assert not (tmp_path / "out").exists()


def test_one_layout_for_the_whole_lab_takes_the_robot_to_several_goals(tmp_path, capsys):
    assert main(["tags", "place", lab.WORLD, "-o", tmp_path / "t.yaml"]) == 0
    world, layout, printed = load_map(lab.WORLD), load_layout(tmp_path / "t.yaml"), capsys.readouterr().out
    assert len(layout.tags) <= 6 and all(f"{tag.id:4d} {tag.x:8.2f} {tag.y:8.2f}" in printed for tag in layout.tags)
    assert "Further tags" in printed and (tmp_path / "t.png").read_bytes().startswith(b"\x89PNG")
    for goal, start in ((lab.GOAL, lab.STARTS[0]), ((0.8, 4.0), lab.STARTS[2])):
        run = drive(make_plan(world, goal, layout), world, layout, start)
        assert run.arrived and not run.collided and run.miss(goal) < 0.1


def test_places_kept_tags_and_marked_areas_are_read_and_give_the_same_bytes(tmp_path, capsys):
    save_map(two_rooms(), tmp_path / "map.yaml")
    (tmp_path / "places.yaml").write_text("desk: [2, 1.5]")
    (tmp_path / "hung.yaml").write_text("{family: tag25h9, size: 0.16, tags: [{id: 0, x: 9.2, y: 0, yaw: 3.14}]}")
    (tmp_path / "areas.yaml").write_text("rectangles: [[0, -3, 5.15, 3]]")
    files = {"--places": "places.yaml", "--keep": "hung.yaml", "--keep-out": "areas.yaml"}
    flags = [word for flag, name in files.items() for word in (flag, tmp_path / name)]
    for name in ("a.yaml", "b.yaml"):
        assert main(["tags", "place", tmp_path / "map.yaml", *flags, "--max-tags", 2, "-o", tmp_path / name]) == 0
    layout = load_layout(tmp_path / "a.yaml")
    assert layout.family == "tag25h9" and [(tag.id, tag.x > 5.15) for tag in layout.tags] == [(0, True), (1, True)]
    assert "A goal at desk likely fails" in capsys.readouterr().out
    assert all((tmp_path / f"a.{end}").read_bytes() == (tmp_path / f"b.{end}").read_bytes() for end in ("yaml", "png"))


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        (["--height", "0.09"], "Use at least 0.1,"),
        (["--height", "0.15", "--size", "0.3", "--goal", *lab.GOAL], "below the floor"),
        (["--keep", lab.TAGS, "--max-tags", "3"], "counts the kept tags too"),
        (["--keep", lab.TAGS, "--goal", *lab.GOAL], "Leave out --goal"),
        (["--min-gain", "3"], "use --max-tags"),
        (["--plot", "tags.txt"], "not the name of a picture"),
    ],
)
def test_flags_that_cannot_be_met_are_refused_and_nothing_is_written(tmp_path, capsys, flags, message):
    assert main(["tags", "place", lab.WORLD, *flags, "-o", tmp_path / "t.yaml"]) == 2
    assert message in capsys.readouterr().err and not list(tmp_path.iterdir())
