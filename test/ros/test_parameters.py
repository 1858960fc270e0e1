import dataclasses
import math

import pytest
from rcl_interfaces.srv import DescribeParameters, GetParameters
from reference_tables import GENERATED, ROOT, node_fields
from ros_rig import ControllerRig, call, set_parameter

from fitl_controller.settings import ControllerSettings
from fitl_core import wire
from fitl_core.errors import InputError
from fitl_core.ros.parameters import read_numbers, read_settings


@pytest.mark.parametrize(
    ("node", "parameters", "words"),
    [
        ("controller", {"max_speed": 9.0}, ["max_speed", "9.0 is not a number from"]),
        ("controller", {"max_sped": 0.2}, ["max_sped", "Did you mean 'max_speed'?"]),
        ("vision", {"max_age": "soon"}, ["max_age", "'soon' is not a number"]),
        ("vision", {"mount": "0.1 0 0.15 0 15 0"}, ["mount, pitch", "looks like degrees"]),
        ("planner", {}, ["map", "Set map and tags, or plan"]),
        ("planner", {"plan": "absent.json"}, ["absent.json"]),
        ("planner", {"map": "lab", "goal": [-5, -5]}, ["goal"]),
        ("navigator", {"dock_below": 0.2}, ["dock_below", "needs a place called dock"]),
        ("navigator", {"places": "absent.yaml"}, ["absent.yaml"]),
        ("simulator", {"map": "lab", "start": "-5 0 0"}, ["start", "off the map"]),
    ],
)
def test_a_wrong_parameter_ends_the_node_with_one_message(session, node, parameters, words):
    session.start(node, **parameters)
    assert session.processes[node].wait(120) == 2
    (message,) = [line for line in session.log(node).splitlines() if not line.startswith("[INFO]")]
    assert all(word in message for word in words)


def test_parameters_are_described_have_ranges_and_only_live_ones_change(session):
    session.start("controller", max_turn_rate=2)
    fields = dataclasses.fields(ControllerSettings)
    names = [field.name for field in fields]
    descriptors = call(session, "controller/describe_parameters", DescribeParameters, names=names).descriptors
    for field, descriptor in zip(fields, descriptors, strict=True):
        assert descriptor.description == field.metadata["description"]
        if isinstance(field.default, float):
            assert descriptor.floating_point_range[0].to_value == field.metadata["high"]
    for name, value in (("sigmas", 2.0), ("max_turn_rate", 9.0), ("max_turn_rate", "fast"), ("max_speed", math.nan)):
        assert not set_parameter(session, "controller", name, value).successful
    values = call(session, "controller/get_parameters", GetParameters, names=["sigmas", "max_turn_rate"]).values
    assert [value.double_value for value in values] == [3, 2]


def test_speed_limits_change_in_mid_drive(session, plan):
    session.start("controller", use_sim_time=True)
    rig, told = ControllerRig(session, plan), session.collect(wire.SETTINGS)
    rig.until(lambda: rig.commands[-1].linear.x > 0.2, "it drove fast")
    assert set_parameter(session, "controller", "max_speed", 0.05).successful
    assert set_parameter(session, "controller", "max_turn_rate", 1).successful
    count = len(rig.commands) + 2
    rig.until(lambda: len(rig.commands) > count + 30, "it drove on")
    assert 0.02 < max(command.linear.x for command in rig.commands[count:]) <= 0.05 + 1e-9
    session.wait(lambda: told and '"max_speed": 0.05' in told[-1].data, "the change went out for bags")


def test_a_truth_value_is_no_number():
    with pytest.raises(InputError, match="True is not a number"):
        read_settings({"max_speed": True}, [ControllerSettings])


@pytest.mark.parametrize("text", ["1.5 -2", "[1.5, -2]", "1.5,-2", " (150cm, -2) ", "1,5 -2", "1.5 -2 0"])
def test_numbers_in_a_parameter_are_read_however_they_are_typed(text):
    assert read_numbers("start", text, ("x", "y", "yaw"), 2) == [1.5, -2.0, 0.0]


def test_an_angle_may_state_its_unit():
    assert read_numbers("start", "0 0 90deg", ("x", "y", "yaw"), 2)[2] == pytest.approx(math.pi / 2)


@pytest.mark.parametrize("text", ["", "1.5", "1 2 3", "1 nan", "1 two"])
def test_anything_but_two_numbers_is_no_goal(text):
    with pytest.raises(InputError, match="goal"):
        read_numbers("goal", text, ("x", "y"), 2)


def test_no_two_settings_of_a_node_share_a_name():
    for fields in node_fields().values():
        assert len({field.name for field in fields}) == len(fields)


@pytest.mark.parametrize("name", GENERATED)
def test_the_reference_and_the_config_are_true_to_the_code(name):
    assert (ROOT / name).read_text("utf-8") == GENERATED[name](), "run `make reference`"
