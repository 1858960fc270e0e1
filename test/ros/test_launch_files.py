"""What can be held against the launch files without `ros2 launch`, which is not to be had from PyPI."""

import re
from xml.etree import ElementTree

import pytest
from reference_tables import ROOT, node_fields

from fitl_core import wire

LAUNCH = ROOT / "launch"
SANDBOX = "/fitl_replay"


def elements(path):
    """In order, with those of included files in their place."""
    for element in ElementTree.parse(path).iter():
        if element.tag == "include":
            yield from elements(ROOT / element.get("file").removeprefix("$(find-pkg-share fitl)/"))
        else:
            yield element


@pytest.mark.parametrize("name", ["sim", "robot", "replay", "map"])
def test_every_variable_file_executable_and_parameter_exists(name):
    parameters = {node: {field.name for field in fields} | {"use_sim_time"} for node, fields in node_fields().items()}
    defined, executables = set(), set()
    for element in elements(LAUNCH / f"{name}.launch.xml"):
        text = " ".join(element.attrib.values())
        assert set(re.findall(r"\$\(var (\w+)\)", text)) <= defined
        assert all((ROOT / file).is_file() for file in re.findall(r"\$\(find-pkg-share fitl\)/(\S+)", text))
        if element.tag in ("arg", "let"):
            defined.add(element.get("name"))
        elif element.tag == "group" and element.find("set_parameter") is not None:
            assert element.find("set_parameter").get("name") in parameters[element.find("node").get("exec")]
        elif element.tag == "node":
            executables.add(element.get("exec"))
            if element.get("pkg") == "fitl":
                assert {child.get("name") for child in element.findall("param[@name]")} <= parameters[
                    element.get("exec")
                ]
    assert {"planner", "vision", "controller", "rviz2"} <= executables
    assert ("navigator" in executables) == (name != "replay")


def test_replay_keeps_every_topic_away_from_a_real_robot():
    parts = list(elements(LAUNCH / "replay.launch.xml"))
    (player,) = [part.get("cmd") for part in parts if part.tag == "executable"]
    words = player.replace("$(var ", "$(").split()
    played = words[words.index("--topics") + 1 : words.index("--remap")]
    remapped = dict(rule.split(":=") for rule in words[words.index("--remap") + 1 :])
    assert played and "cmd_vel" not in player
    assert all(remapped[topic].startswith(SANDBOX + "/") for topic in [*played, wire.CLOCK])
    (namespace,) = [part.get("value") for part in parts if part.get("name") == "namespace"]
    nodes = [part for part in parts if part.tag == "node"]
    assert {node.get("namespace").replace("$(var namespace)", namespace) for node in nodes} == {SANDBOX}
    rules = {part.get("from"): part.get("to") for part in parts if part.tag in ("remap", "set_remap")}
    assert rules.pop(wire.IMAGE) == "$(var camera_prefix)" + wire.IMAGE  # rviz's, which stays in the namespace
    assert [part.get("value") for part in parts if part.get("name") == "camera_prefix"] == [""]
    assert rules == {topic: SANDBOX + topic for topic in wire.TYPES if topic.startswith("/")}


@pytest.mark.parametrize(("namespace", "prefix"), [("/", "/"), ("one", "/one/"), ("/one", "/one/")])
def test_a_recording_holds_what_evaluate_reads_and_no_other_robots_topics(namespace, prefix):
    values = {"namespace": namespace}
    for let in ElementTree.parse(LAUNCH / "parts/record.xml").findall("let"):
        values[let.get("name")] = re.sub(r"\$\(var (\w+)\)", lambda match: values[match[1]], let.get("value"))
    names = {topic: topic if topic.startswith("/") else prefix + topic for topic in wire.TYPES}
    assert {topic for topic, name in names.items() if not re.search(values["topics"], name)} == {wire.IMAGE, wire.CLOCK}
    assert not re.search(values["topics"], "/other/odom")
