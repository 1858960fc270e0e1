import math
from types import SimpleNamespace as Fields

import pytest
from hypothesis import given
from hypothesis import strategies as st

from fitl_core import proximity, wire
from fitl_core.errors import InputError
from fitl_core.robot import RADIUS
from fitl_core.ros.frames import StaticFrames
from fitl_core.signals import Hazard


@given(st.floats(0.0, 0.2), st.floats(0.05, 1.0))
def test_a_surface_of_any_colour_is_no_further_than_its_echo_allows(gap, reflectance):
    if echo := proximity.light_echo("left", math.floor(proximity.light_strength(gap, reflectance))):
        assert RADIUS + gap <= echo.distance + echo.slack + 1e-9


def test_light_bumpers_come_back_from_a_message_and_a_flag_alone_counts():
    echoes = proximity.light_echo("left", 60), proximity.light_echo("center_right", 900)
    message = Fields(**wire.encode_bumper(Hazard(0.0, "bumper", "bump on the left", echoes)))
    assert not message.is_light_left and message.is_light_center_right
    assert wire.decode_hazard("bumper", message, 0.0).echoes == echoes
    (echo,) = proximity.bumper_echoes(Fields(is_light_front_left=True, light_signal_right=20))
    assert echo.bearing > 0 and 0.05 < echo.distance - RADIUS < 0.15


def test_a_create_3_gives_the_side_of_a_bump_and_proximity_as_an_echo_that_stops_nothing():
    def hazard(*found):
        detections = [Fields(type=kind, header=Fields(frame_id=frame)) for kind, frame in found]
        return wire.decode_hazard(wire.HAZARDS, Fields(detections=detections), 0.0)

    bump = hazard((1, "bump_front_right"), (1, "bump_front_center"))
    assert bump.is_bump and bump.bearing == pytest.approx(math.radians(-15))
    near = hazard((5, "ir_intensity_front_left"), (5, "base_link"))
    assert not near.cause and [round(math.degrees(echo.bearing)) for echo in near.echoes] == [30, 0]
    assert not hazard((1, ""), (3, "")).is_bump


def scan(ranges, frame="laser"):
    limits = {"angle_min": 0.0, "angle_increment": math.pi / 2, "range_min": 0.05, "range_max": 8.0}
    return Fields(header=Fields(frame_id=frame), ranges=ranges, **limits)


def test_a_scan_is_turned_by_its_mount_even_upside_down_and_only_valid_returns_count():
    frames = StaticFrames()
    with pytest.raises(InputError, match="does not join its frame 'laser'"):
        proximity.scan_hazard(scan([1.0]), frames, 0.0)
    upside_down = Fields(translation=Fields(x=0.1, y=0.0, z=0.2), rotation=Fields(x=1.0, y=0.0, z=0.0, w=0.0))
    frames.add(
        Fields(transforms=[Fields(child_frame_id="laser", header=Fields(frame_id="base_link"), transform=upside_down)])
    )
    ahead, right = sorted(
        proximity.scan_hazard(scan([0.5, 1.0, 0.2, 0.0]), frames, 0.0).echoes, key=lambda e: e.distance
    )
    assert (ahead.bearing, ahead.distance) == pytest.approx((0.0, 0.6)) and right.bearing == pytest.approx(
        -1.47, abs=0.01
    )
    (clear,) = proximity.scan_hazard(scan([math.nan, math.inf, -math.inf], "base_link"), frames, 0.0).echoes
    assert (clear.bearing, clear.distance) == pytest.approx((math.pi / 2, math.inf))
    assert not proximity.scan_hazard(scan([]), frames, 0.0).echoes
