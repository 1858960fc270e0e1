from dataclasses import replace

import numpy as np
from hypothesis import given, settings
from hypothesis import strategies as st

from fitl_core.places import Place
from fitl_core.robot import RADIUS
from fitl_core.tags import Layout
from fitl_planner.goal import arrival_radius
from fitl_planner.settings import PlannerSettings
from fitl_tools.mapping.advice import on_floor
from fitl_tools.mapping.evidence import Evidence, Stop
from fitl_tools.mapping.floor import LEAST_BERTH, draw_floor
from fitl_tools.mapping.settings import MapSettings
from fitl_tools.survey.legs import Contact

QUICK = settings(max_examples=25, derandomize=True, deadline=None)
PIXEL = MapSettings().resolution
ANGLES = st.floats(0, 6.3)


def evidence_of(paths, sights=(), contacts=()):
    sights = np.array(sights, complex).reshape(-1, 3)
    return Evidence([np.array(path, complex) for path in paths], [], sights, np.zeros(len(sights)), contacts, [])


def floor_of(*paths, sights=(), contacts=(), **changes):
    return draw_floor(evidence_of(paths, sights, contacts), Layout(()), MapSettings(**changes))


def free(floor, *points):
    return floor.world.is_free([(point.real, point.imag) for point in points])


@QUICK
@given(ANGLES, st.floats(0, 0.35))
def test_measured_floor_is_under_the_body_and_assumed_floor_within_the_margin(angle, margin):
    along = np.exp(1j * angle)
    floor = floor_of([0, 2 * along], margin=margin)

    def reach(mask):
        points = floor.world.centres(mask) @ (1, 1j) / along
        return abs(points - points.real.clip(0, 2)).max()

    assert RADIUS - 1.5 * PIXEL < reach(floor.world.free & ~floor.assumed) < RADIUS + PIXEL / 2
    assert abs(reach(floor.world.free) - RADIUS - margin) < 1.5 * PIXEL
    assert (floor.world.unknown == ~floor.world.free).all()


@QUICK
@given(ANGLES, st.floats(2 * LEAST_BERTH + 3 * PIXEL, 0.5))
def test_margins_never_open_a_wall_that_was_passed_on_both_sides(angle, gap):
    along, aside = np.exp(1j * angle), 1j * np.exp(1j * angle) * (2 * RADIUS + gap)
    floor = floor_of([0, 2 * along], [aside, aside + 2 * along])
    for share in (0.5, 1.0, 1.5):
        assert not free(floor, *(share * along + np.linspace(0, aside, 200))).all()


@QUICK
@given(ANGLES, st.floats(2 * LEAST_BERTH + 3 * PIXEL, 0.5))
def test_a_stop_beside_a_slot_has_room_to_be_a_goal_and_opens_no_way_through(angle, gap):
    along, aside = np.exp(1j * angle), 1j * np.exp(1j * angle) * (2 * RADIUS + gap)
    evidence = replace(
        evidence_of(([-along, 3 * along], [aside - along, aside + 3 * along])), stops=[Stop(along, 0, 5)]
    )
    world = draw_floor(evidence, Layout(()), MapSettings()).world
    assert arrival_radius(world, (along.real, along.imag), PlannerSettings()) > 0.08
    middle = np.linspace(0, 2 * along, 200) + aside / 2
    assert world.distances(np.c_[middle.real, middle.imag]).max() < RADIUS + PlannerSettings().min_clearance


def test_a_place_with_too_little_floor_for_a_goal_is_named():
    paths = (np.linspace(0, 3, 31),)
    world, places = floor_of(*paths, margin=0.06).world, {"hall": Place(1.5, 0.0)}
    assert any("too little floor" in item.text for item in on_floor(world, RADIUS, evidence_of(paths), places))


def test_a_sliver_between_two_passes_is_closed():
    aside = 1j * (2 * RADIUS + LEAST_BERTH)
    assert free(floor_of([0, 2], [aside, aside + 2]), *(1 + np.linspace(0, aside, 100))).all()


def test_a_bump_overrules_a_line_of_sight_on_its_own_side_until_the_body_passes_there():
    view, bump = [(0, 3 - 2j, 3 + 2j)], [(1 + 0j, 0.0, Contact(False, 1))]
    left, right = (1 + (RADIUS + 0.04) * np.exp(side * 0.8j) for side in (1, -1))
    assert free(floor_of([0, 1], sights=view, contacts=bump), left, right, 2.5).tolist() == [False, True, True]
    assert free(floor_of([0, 1], [left - 1, left + 1], sights=view, contacts=bump), left).all()


def test_floor_and_places_that_are_cut_off_or_see_no_tag_are_named():
    paths, view = (np.linspace(0, 3, 31), np.linspace(5, 6, 11)), [(0, 1j, 0.2 + 1j)]
    places = {"hall": Place(0.1, 0.0), "sofa": Place(2.0, 0.0), "shed": Place(5.5, 0.0)}
    advice = list(on_floor(floor_of(*paths, sights=view).world, RADIUS, evidence_of(paths, view), places))
    assert [item.text.split(" (")[0] for item in advice] == [
        "The floor around",
        "No tag was seen from sofa at",
        "shed at",
    ]
    assert abs(advice[0].place - 5) < 0.25


@QUICK
@given(st.integers(3, 12), st.floats(LEAST_BERTH + 2 * PIXEL, 0.2))
def test_a_post_that_was_driven_round_stays(corners, berth):
    ring = (RADIUS + berth) / np.cos(np.pi / corners) * np.exp(2j * np.pi * np.arange(corners + 1) / corners)
    assert floor_of(ring).world.distance(0.0, 0.0) < PIXEL
