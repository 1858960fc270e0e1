import json
import math
from html.parser import HTMLParser

import numpy as np
import pytest
from bag_tools import copy_bag, decoded, record_drive, without
from scenes import lab_plan, run_for, under_way

from fitl_controller.controller import Controller
from fitl_core import lab, wire
from fitl_core.formats.plan_file import plan_to_json, save_plan
from fitl_core.geometry.planar import compose
from fitl_core.signals import STARTING, Frame, Hazard, Status
from fitl_core.tags import Layout
from fitl_planner.planner import make_plan
from fitl_tools.cli import main

OUTPUTS = ("/cmd_vel", "/fitl/displacements", "/diagnostics")
EPOCH = 1_800_000_000 * 10**9


@pytest.fixture(scope="module")
def drive(tmp_path_factory):
    """A bag, and the run that it records."""
    runs = []
    record_drive(folder := tmp_path_factory.mktemp("bags") / "drive", lambda loop: runs.append(loop.finish(120)))
    return folder, runs[0]


@pytest.fixture
def summary(tmp_path, monkeypatch):
    """Evaluates a bag without drawing its page."""
    monkeypatch.setattr("fitl_tools.evaluation.evaluate.report", lambda *_: "")

    def summary(bag, *words):
        status = main(["evaluate", bag, "-o", tmp_path / "out", *words])
        result = json.loads((tmp_path / "out" / "summary.json").read_text())
        assert status == (0 if result["reached_goal"] else 1)
        return result

    return summary


@pytest.fixture
def edited(drive, tmp_path):
    return lambda edit, name="copy": copy_bag(drive[0], tmp_path / name, edit)


def reproduced(result):
    return result["commands"]["from_sensors"]["share_within"]


class Page(HTMLParser):
    def __init__(self, path):
        super().__init__()
        self.tags, self.sources, self.text = set(), [], ""
        self.feed(path.read_text("utf-8"))

    def handle_starttag(self, tag, attributes):
        self.tags.add(tag)
        self.sources += [value for name, value in attributes if name in ("src", "href")]

    def handle_data(self, data):
        self.text += data


def test_a_replay_gives_the_recorded_commands_and_the_true_path(drive, summary, tmp_path):
    bag, run = drive
    save_plan(lab_plan(), tmp_path / "plan.json")
    result = summary(bag, "--plan", tmp_path / "plan.json")
    assert result["reached_goal"] and result["final_state"] == "arrived" and not result["notes"]
    assert result["path_length"] == pytest.approx(run.length, rel=0.01)
    # The whole chain feels that a bag rounds stamps to nanoseconds.
    for source, limit in (("from_sensors", 0.005), ("from_displacements", 1e-6)):
        agreement = result["commands"][source]
        assert agreement["agree"] and max(agreement["linear"]["max"], agreement["angular"]["max"]) < limit
    assert result["stops"] == result["recorded_stops"] and result["position_error"]["p95"] < 0.05
    assert result["least_clearance"] == pytest.approx(
        lab_plan().world.distances(run.path[:, 1:3]).min() - 0.174, abs=1e-4
    )
    stamp, x, y, _, _, _, qz, qw = np.loadtxt(tmp_path / "out" / "ground_truth.tum").T
    assert np.allclose(np.c_[stamp, x, y, 2 * np.arctan2(qz, qw)], run.path[1:], atol=1e-4)


def test_a_second_replay_gives_the_same_bytes_and_a_page_that_stands_alone(drive, tmp_path):
    for name in "ab":
        assert main(["evaluate", drive[0], "-o", tmp_path / name]) == 0
    a, b = ({file.name: file.read_bytes() for file in (tmp_path / name).iterdir()} for name in "ab")
    assert a == b and set(a) == {"report.html", "summary.json", "estimate.tum", "odometry.tum", "ground_truth.tum"}
    page = Page(tmp_path / "a" / "report.html")
    assert len(page.sources) == 6 and all(source.startswith("data:image/png") for source in page.sources)


def test_text_from_a_bag_stays_text(edited, tmp_path):
    text = '</td><script>alert("$\\x{")</script><iframe src=x>'

    def edit(topic, kind, time, data):
        if topic == "/diagnostics":
            data = wire.encode_statuses(0, {wire.CONTROLLER: Status("stopped", text)})
        return without("/cmd_vel", "/ground_truth")("/<b>odom" if topic == "/odom" else topic, kind, time, data)

    assert main(["evaluate", edited(edit, "<i>bag"), "-o", tmp_path / "out"]) == 0
    page = Page(tmp_path / "out" / "report.html")
    assert not page.tags & {"script", "iframe", "b", "i"}
    assert text in page.text and "/<b>odom" in page.text and "<i>bag" in page.text


def test_a_robot_that_never_saw_a_tag_still_gets_a_page(edited, tmp_path):
    def edit(topic, kind, time, data):
        if topic == "/detections":
            data = {"header": wire.encode_header(time / 1e9, wire.CAMERA_FRAME)}
        return without("/ground_truth", "/odom", *OUTPUTS)(topic, kind, time, data)

    assert main(["evaluate", edited(edit), "-o", tmp_path / "out"]) == 1
    assert "position was never known" in Page(tmp_path / "out" / "report.html").text


def test_recorded_settings_are_used_unless_others_are_given(tmp_path, summary):
    record_drive(tmp_path / "slow", lambda loop: run_for(loop, 8), controller={"max_speed": 0.1})
    assert reproduced(summary(tmp_path / "slow")) == 1
    other = summary(tmp_path / "slow", "--max-speed", "0.2")
    assert not other["commands"]["from_sensors"]["agree"] and not other["reached_goal"]
    assert other["commands"]["from_sensors"]["linear"]["max"] == pytest.approx(0.1)


def test_bumps_pauses_and_resumptions_are_replayed_with_their_reasons(tmp_path, summary):
    def script(loop):
        for event in (Hazard(0, "bumper", "bump on the left"), None):
            under_way(loop)
            if event:
                loop.deliver(event)
                loop.observer(loop.simulator, event)
            else:
                loop.controller.pause()
            run_for(loop, 2)
            assert loop.controller.resume()[0]
        run_for(loop, 3)

    record_drive(tmp_path / "bag", script)
    result = summary(tmp_path / "bag")
    bump, pause = (stop for stop in result["stops"] if stop["duration"] > 1)
    assert "bump on the left" in bump["reason"] and pause["state"] == "paused" and reproduced(result) > 0.95
    assert (bump["duration"], pause["duration"]) == pytest.approx((2, 2), abs=0.11)


def test_a_bag_of_images_goes_through_the_built_in_detector(tmp_path, summary):
    record_drive(tmp_path / "bag", lambda loop: run_for(loop, 3), sim={"images": True})
    result = summary(tmp_path / "bag")
    assert result["tags_seen"] and reproduced(result) == 1 and result["position_error"]["median"] < 0.05


@pytest.mark.parametrize("dropped", [(), OUTPUTS], ids=["all", "sensors only"])
def test_the_recorder_s_clock_and_the_robot_s_namespace_do_not_matter(drive, edited, summary, dropped):
    def edit(topic, kind, time, data):
        name = topic if topic in ("/tf_static", "/diagnostics") else "/robot_1" + topic
        return [] if topic in dropped else [(name, kind, EPOCH + time // 4, data)]

    plain, result = summary(drive[0]), summary(edited(edit))
    assert result["cells"] == plain["cells"] and result["position_error"]["p95"] < 0.05
    assert result["duration"] == pytest.approx(plain["duration"], abs=0.2)
    assert dropped or reproduced(result) == 1


def test_without_truth_the_estimate_and_the_odometry_judge(drive, edited, summary):
    result = summary(edited(without("/ground_truth", *OUTPUTS)))
    assert result["reached_goal"] and result["position_error"] is None and result["commands"]["from_sensors"] is None
    assert result["path_length"] == pytest.approx(drive[1].length, rel=0.03)
    assert "cmd_vel is missing" in result["notes"][0] and "/detections" in result["notes"][0]


@pytest.mark.parametrize(
    ("topic", "words"),
    [("/vicon/create", []), ("/body", ["--topic", "ground_truth=/body"]), ("/tf", ["--truth-frame", "body"])],
)
def test_motion_capture_is_read_as_odometry_or_tf(drive, edited, summary, topic, words):
    def edit(name, kind, time, data):
        if name != "/ground_truth":
            return [(name, kind, time, data)]
        header, pose = wire.encode_header(time / 1e9, "map"), wire.encode_pose(wire.decode_pose(decoded(kind, data)))
        if topic != "/tf":
            return [(topic, wire.TYPES[wire.ODOM], time, {"header": header, "pose": {"pose": pose}})]
        transform = {"translation": pose["position"], "rotation": pose["orientation"]}
        link = {"header": header, "child_frame_id": "body", "transform": transform}
        return [(topic, wire.TYPES[wire.TF], time, {"transforms": [link]})]

    assert summary(edited(edit), *words)["position_error"] == pytest.approx(
        summary(drive[0])["position_error"], abs=1e-5
    )


def test_truth_in_another_frame_is_named_and_can_be_aligned(edited, summary):
    def edit(topic, kind, time, data):
        if topic == "/ground_truth":
            data = wire.encode_pose_stamped(
                time / 1e9, compose((3, -1, 2), wire.decode_pose(decoded(kind, data))), "world"
            )
        return [(topic, kind, time, data)]

    plain, aligned = summary(bag := edited(edit)), summary(bag, "--align-truth")
    assert plain["position_error"]["median"] > 1 and "--align-truth" in plain["notes"][0]
    assert (
        aligned["reached_goal"] and aligned["position_error"]["p95"] < 0.05 and aligned["heading_error"]["p95"] < 0.05
    )


@pytest.mark.parametrize(
    ("topic", "cure"),
    [("detections", "image_raw"), ("camera_info", "--camera"), ("/tf_static", "--mount"), ("fitl/plan", "--plan")],
)
def test_a_missing_topic_is_named_beside_those_that_the_bag_has(edited, tmp_path, capsys, topic, cure):
    assert main(["evaluate", edited(without("/" + topic.lstrip("/"))), "-o", tmp_path / "out"]) == 2
    message = capsys.readouterr().err
    assert f"the topic {topic} (" in message and "/odom (nav_msgs/msg/Odometry)" in message and cure in message
    assert [path.name for path in tmp_path.iterdir()] == ["copy"]


def test_flags_stand_in_for_calibration_and_mount(edited, summary, tmp_path):
    f = 320 / math.tan(math.radians(31))
    (tmp_path / "c.yaml").write_text(f"{{width: 640, height: 480, k: [{f}, 0, 319.5, 0, {f}, 239.5, 0, 0, 1]}}")
    flags = ["--camera", tmp_path / "c.yaml", "--mount", 0.1, 0, 0.15, 0, 0, 0]
    assert reproduced(summary(edited(without("/camera_info", "/tf_static")), *flags)) == 1


def test_a_cut_off_bag_is_evaluated_as_far_as_it_goes(drive, summary, tmp_path):
    data = (drive[0] / "drive.db3").read_bytes()
    (tmp_path / "cut.db3").write_bytes(data[: len(data) * 2 // 3])
    result = summary(tmp_path / "cut.db3")
    assert result["cut_off"] and not result["reached_goal"] and reproduced(result) == 1
    assert 0.4 < result["path_length"] / drive[1].length < 0.8


def test_a_looped_bag_passes_twice_alike(drive, edited, summary):
    once = summary(drive[0])
    twice = summary(edited(lambda topic, kind, time, data: [(topic, kind, time + k * 10**11, data) for k in (0, 1)]))
    assert twice["path_length"] == pytest.approx(2 * once["path_length"], abs=0.01)
    assert twice["cells"] == 2 * once["cells"] and reproduced(twice) > 0.99
    assert twice["position_error"]["max"] == pytest.approx(once["position_error"]["max"], abs=0.01)


def test_a_vision_that_died_is_replayed_as_dead(edited, summary):
    result = summary(edited(lambda *record: [] if record[0] == "/fitl/displacements" and record[2] > 8e9 else [record]))
    assert "gone silent" in result["stops"][-1]["reason"] and result["stops"][-1]["time"] == pytest.approx(8.4, abs=0.2)


def test_a_new_plan_in_the_bag_takes_over(tmp_path, summary):
    other = make_plan(lab_plan().world, lab.STARTS[1][:2], lab_plan().layout)

    def script(loop):
        run_for(loop, 4)
        loop.controller.set_plan(other)
        loop.observer._write(wire.PLAN, loop.simulator.time, {"data": plan_to_json(other)})
        loop.finish(60)

    record_drive(tmp_path / "bag", script)
    result = summary(tmp_path / "bag")
    assert result["reached_goal"] and result["goal"] == list(other.goal) and reproduced(result) == 1


@pytest.mark.parametrize("order", [1, -1])
def test_nodes_that_got_the_plan_later_than_the_recorder_are_replayed_so(tmp_path, summary, order):
    def script(loop):
        plan = loop.controller.plan
        loop.vision.set_layout(Layout(()))
        loop.controller = Controller(None)
        loop.observer(loop.simulator, STARTING)
        for deliver in (lambda: loop.vision.set_layout(plan.layout), lambda: loop.controller.set_plan(plan))[::order]:
            run_for(loop, 2)
            deliver()
        run_for(loop, 5)

    record_drive(tmp_path / "bag", script)
    result = summary(tmp_path / "bag")
    assert result["commands"]["from_sensors"]["angular"]["max"] < 0.01
    assert result["stops"] == [stop for stop in result["recorded_stops"] if stop["state"] != STARTING.state]


def test_a_vision_that_heard_the_camera_later_than_the_recorder_is_replayed_so(tmp_path, summary):
    def script(loop):
        deliver = loop.deliver
        loop.deliver = lambda event: isinstance(event, Frame) or deliver(event)
        run_for(loop, 2)
        loop.deliver = deliver
        run_for(loop, 5)

    record_drive(tmp_path / "bag", script)
    assert summary(tmp_path / "bag")["commands"]["from_sensors"]["angular"]["max"] < 0.01
