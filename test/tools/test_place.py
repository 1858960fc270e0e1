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
from fitl_planner.planner import make_routes
from fitl_planner.tags.placement import PlacementSettings, place_tags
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
