import math

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from fitl_core.errors import FitlError, InputError
from fitl_core.formats.shapes_file import world_from_shapes
from fitl_core.geometry.fisher import BLIND, information, position_sigma
from fitl_core.geometry.grid import GridMap
from fitl_core.places import Place
from fitl_core.progress import silent
from fitl_core.tags import Layout, Tag
from fitl_planner.settings import PlannerSettings
from fitl_planner.tags.arrival import Spots, losses, views_from
from fitl_planner.tags.flat_walls import flat_spots
from fitl_planner.tags.home import place_for_home
from fitl_planner.tags.placement import PlacementSettings
from fitl_planner.tags.selection import STRANDED, Selection
from fitl_planner.tags.trips import trips_through
from fitl_sim.simulator import Simulator


def box(x0, y0, x1, y1):
    return [[x0, y0], [x1, y0], [x1, y1], [x0, y1]]


def shapes(bounds, polygons=(), circles=()):
    document = {"bounds": bounds, "resolution": 0.05, "polygons": list(polygons), "circles": list(circles)}
    return world_from_shapes(document, "test")


FLAT = shapes([0, 0, 12, 4], [box(x, y, x + 0.1, y + 1.6) for x in (4, 8) for y in (0, 2.4)])
"""Three rooms in a row, with doors of 0.8 m."""


def sigma_at(placement, x, y):
    return placement.sigma[np.hypot(*(placement.trips.points - (x, y)).T).argmin()]


def sigma_from(*tags):
    """At the origin, from tags of (bearing, range, slant)."""
    bearing, ranges, slant = np.array(tags, float).T
    toward = np.c_[np.cos(bearing), np.sin(bearing)]
    return position_sigma(information(toward, ranges, slant, np.full(len(tags), 0.16)).sum(axis=1))


@pytest.fixture(scope="module")
def placement():
    return place_for_home(FLAT)


def test_the_default_layout_keeps_to_its_budget_and_the_simulated_camera_sees_a_tag_from_every_start(placement):
    assert placement.trips.area == pytest.approx(3 * 3.45**2, rel=0.05)
    assert len(placement.layout.tags) <= placement.budget == int(placement.trips.area / 5)
    rng = np.random.default_rng(0)
    optics = Simulator(FLAT, placement.layout, (2.0, 2.0, 0.0)).optics
    starts = [point for point in rng.uniform((0, 0), (12, 4), (300, 2)) if FLAT.distance(*point) > 0.274]
    seeing = [any(optics.detect((*start, yaw), rng) for yaw in np.arange(0, math.tau, 0.25)) for start in starts]
    assert np.mean(seeing) >= 0.99


def test_each_tag_buys_arrivals_and_further_ones_are_left_out_of_the_layout(placement):
    shares = [step.arrivals for step in (*placement.new, *placement.further)]
    assert (np.diff(shares) > 0).all() and placement.further
    assert [step.tag for step in placement.new] == list(placement.layout.tags)


def test_fewer_tags_are_proposed_where_they_suffice(placement):
    modest = place_for_home(FLAT, PlacementSettings(arrival=0.8))
    assert modest.arrivals >= 0.8 > modest.new[-2].arrivals
    assert len(modest.layout.tags) < len(placement.layout.tags)


def test_a_small_room_may_have_six_tags_and_needs_fewer():
    small = place_for_home(shapes([0, 0, 3, 2.5]))
    assert small.budget == 6 > len(small.layout.tags)


@pytest.mark.parametrize("x", [0.8, 11.2])
def test_a_named_place_gets_the_only_tag(x):
    placement = place_for_home(FLAT, PlacementSettings(max_tags=1), places={"bed": Place(x, 3.2, None)})
    assert placement.goal_risk[-1] < 0.1 and sigma_at(placement, 12 - x, 3.2) == pytest.approx(BLIND)


def test_kept_tags_stay_keep_their_ids_and_draw_new_ones_elsewhere():
    kept = Tag(0, 0.0, 2.0, 0.2, 0.0, 0.2), Tag(2, 2.0, 0.0, 0.15, math.pi / 2)
    placement = place_for_home(FLAT, PlacementSettings(max_tags=4), keep=Layout(kept))
    assert placement.layout.tags[:2] == kept == placement.kept and placement.kept_arrivals > 0.05
    assert [(step.tag.id, step.tag.x > 4) for step in placement.new] == [(1, True), (3, True)]


def test_no_sheet_reaches_into_a_marked_area():
    placement = place_for_home(FLAT, PlacementSettings(max_tags=4), keep_out=lambda points: points[..., 1] > 1)
    for tag in (step.tag for step in (*placement.new, *placement.further)):
        assert tag.corners[:, 1].max() < 1


@pytest.mark.parametrize(
    ("world", "options", "error", "message"),
    [
        (FLAT, {"places": {"bed": Place(4.05, 1, None)}}, InputError, "bed: the robot does not fit"),
        (FLAT, {"keep": Layout((Tag(0, 0, 2),), "tag16h5")}, InputError, "one family"),
        (FLAT, {"keep_out": lambda points: points[..., 0] > -1}, FitlError, "mark less"),
        (shapes([0, 0, 5, 0.5]), {}, InputError, "has no floor"),
        (GridMap(FLAT.free, 0.05, unknown=~FLAT.free), {}, FitlError, "no known wall"),
    ],
)
def test_what_cannot_be_placed_is_refused(world, options, error, message):
    with pytest.raises(error, match=message):
        place_for_home(world, **options)


@settings(max_examples=12)
@given(st.floats(0, math.pi / 2), st.floats(-math.pi, math.pi))
def test_spots_lie_square_on_walls_of_any_slant_and_never_on_legs_posts_or_pillars(slant, yaw):
    turn = np.array([[math.cos(slant), math.sin(slant)], [-math.sin(slant), math.cos(slant)]])
    legs = [box(x, 4, x + 0.05, 4.05) for x in (-4, -3.85, -3.7, 0)] + [box(2, 4, 2.2, 4.2)]
    room = shapes([-5, -5, 5, 5], [(box(-2, -2, 2, 2) @ turn).tolist(), *legs], [{"x": 4, "y": 0, "radius": 0.15}])
    world = GridMap(room.free, 0.05, (1.0, 2.0, yaw))
    spots, normals = flat_spots(world, world.free, 1.0, 0.2, 0.25)
    spots, normals = room.to_world(world.to_grid(spots)), normals @ world.rotation
    on_block, on_wall = np.abs(np.abs(spots @ turn.T).max(axis=1) - 2.03) < 0.06, np.abs(spots).max(axis=1) > 4.98
    assert (on_block | on_wall).all() and on_block.sum() > 30
    assert np.abs(normals[on_block] @ turn.T).max(axis=1).min() > math.cos(math.radians(5))
    assert room.is_free(spots + 0.02 * normals).all()


def test_a_lone_far_tag_fixes_little_and_a_second_at_an_angle_much():
    lone, side_by_side = sigma_from((0, 3, 0)), sigma_from((0, 3, 0), (0.1, 3, 0.1))
    assert lone > side_by_side > 3 * sigma_from((0, 3, 0), (math.pi / 2, 3, 0))
    assert lone > 4 * sigma_from((0, 1, 0))


@given(st.lists(st.tuples(st.floats(-3, 3), st.floats(0.3, 5), st.floats(0, 1.2)), min_size=2, max_size=4))
def test_one_more_tag_never_adds_uncertainty_and_turning_the_room_changes_none(tags):
    assert sigma_from(*tags) <= sigma_from(*tags[1:]) * (1 + 1e-9)
    assert sigma_from(*((bearing + 1, *rest) for bearing, *rest in tags)) == pytest.approx(sigma_from(*tags))


def test_doors_carry_the_traffic_and_have_the_least_room():
    trips = trips_through(FLAT, {}, PlannerSettings())
    busiest = trips.traffic.argmax()
    assert abs(trips.points[busiest, 1] - 2) < 0.3 and 3 < trips.points[busiest, 0] < 9
    in_door = np.hypot(*(trips.points - (4.05, 2)).T).argmin()
    assert 0.1 < trips.passing_room[in_door] < 0.35
    assert trips.starts.sum() == pytest.approx(1) == trips.goals.sum()


def test_the_gains_kept_up_step_by_step_are_the_losses_saved():
    trips = trips_through(FLAT, {}, PlannerSettings())
    centres, normals = flat_spots(FLAT, trips.floor, 1.0, 0.2, 1.0)
    spots = Spots(centres, normals, np.full(len(centres), 0.16), np.zeros(len(centres)))
    selection, rng = (
        Selection(trips, views_from(FLAT, trips.points, spots, silent), centres, 0.2),
        np.random.default_rng(0),
    )

    def loss():
        return np.sum(losses(trips, selection.sigma), axis=1) @ (STRANDED, 1, 1)

    for _ in range(5):
        before, gain = loss(), selection.gains().max()
        assert selection.add_best()
        assert before - loss() == pytest.approx(gain)
        assert selection.worth(selection.chosen[-1]) == pytest.approx(gain)
        selection.shake(selection.chosen[0], 0.05, rng)
