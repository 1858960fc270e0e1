import math
import sys
import time

import numpy as np
import pytest
import yaml
from ros_rig import BEST_EFFORT, VisionRig, hear, moving, sender

from fitl_core import wire
from fitl_core.camera import Camera, Mount
from fitl_core.geometry.planar import compose, wrap
from fitl_core.ros.frames import StaticFrames

OPTIONAL = ["apriltag_msgs", "tf2_msgs", "create_msgs", "irobot_create_msgs"]


def tracking(session, plan):
    session.start("vision", use_sim_time=True)
    rig = VisionRig(session, plan)
    rig.send_static(wire.encode_mount(rig.simulator.mount, 0.0))
    rig.track()
    return rig


def error(rig):
    return math.dist(rig.fix.position(rig.plan.layout), rig.simulator.pose[:2])


def test_best_effort_detections_give_a_fix_and_map_to_odom(session, plan):
    transforms, odometry = session.collect(wire.TF), session.collect(wire.ODOM, qos=BEST_EFFORT)
    rig = tracking(session, plan)
    for _ in range(40):
        rig.step()

    def recent(message):
        return rig.now - wire.decode_time(message.header.stamp) < 0.11

    rig.until(lambda: transforms and odometry and recent(transforms[-1].transforms[0]) and recent(odometry[-1]), "tf")
    assert error(rig) < 0.2
    (link,) = transforms[-1].transforms
    assert (link.header.frame_id, link.child_frame_id) == ("map", "odom")
    x, y, yaw = compose(wire.decode_pose(link), wire.decode_pose(odometry[-1]))
    assert math.dist((x, y), rig.simulator.pose[:2]) < 0.2
    assert abs(wrap(yaw - rig.simulator.pose[2])) < 0.1


def test_bad_input_stops_it_by_name_for_as_long_as_it_lasts(session, plan):
    rig = tracking(session, plan)
    faults = [
        (wire.CAMERA_INFO, {"k": [0.0] * 9, "p": [0.0] * 12}, "/camera_info: the calibration is empty"),
        (wire.CAMERA_INFO, {"k": [math.nan] * 9}, "/camera_info: the calibration holds NaN"),
        (wire.CAMERA_INFO, {"distortion_model": "wobbly"}, "wobbly"),
        (wire.ODOM, {"pose": {"pose": {"position": {"x": math.nan}}}}, "NaN on odom"),
        (wire.DETECTIONS, {"detections": [{"corners": [{"x": math.nan}] * 4}]}, "NaN on detections"),
    ]
    for topic, change, words in faults:
        rig.edits = {topic: lambda fields, change=change: fields.update(change)}
        rig.until(lambda words=words: words in rig.fix.problem, words)
        assert hear(session, "vision", words).level == 2
        rig.edits = {}
        rig.track()


def test_a_mount_that_is_missing_or_not_optical_is_named(session, plan):
    session.start("vision", use_sim_time=True)
    rig = VisionRig(session, plan)
    rig.until(lambda: "mount is unknown" in rig.fix.problem, "it missed the mount")
    hear(session, "vision: mount", "'camera_optical_frame'")
    rig.send_static(wire.encode_mount(Mount(np.array([0.1, 0, 0.15]), np.eye(3)), 0.0))
    rig.until(lambda: "optical frame (z forward" in rig.fix.problem, "it named the optical frame")


def test_silence_is_reported_by_topic_and_no_frames_told_from_no_tags(session, plan):
    session.start("vision", use_sim_time=True, mount="0.1 0 0.15")
    rig = VisionRig(session, plan, topics=(wire.CAMERA_INFO, wire.ODOM))
    sender(session, "apriltag/detections", wire.TYPES[wire.DETECTIONS], listeners=0)
    rig.until(lambda: "no frames" in rig.fix.problem, "it missed the frames")
    assert (
        "nothing publishes /detections"
        in hear(session, "vision: detections", "detections:=/apriltag/detections").reason
    )
    rig.senders[wire.DETECTIONS] = sender(session, wire.DETECTIONS)
    rig.edits[wire.DETECTIONS] = lambda fields: fields.update(detections=[])
    rig.until(lambda: not rig.fix.problem, "frames came")
    hear(session, "vision", "no tags")


def test_stamps_on_wall_time_under_simulated_time_give_one_message_and_no_motion(session, plan):
    session.start("vision", use_sim_time=True, mount="0.1 0 0.15")
    session.start("controller", use_sim_time=True)
    commands = session.collect(wire.CMD_VEL)
    hear(session, "vision: clock", "nothing publishes /clock")
    rig = VisionRig(session, plan)
    on_wall = {"header": wire.encode_header(time.time(), wire.CAMERA_FRAME)}
    rig.edits = dict.fromkeys(rig.senders, lambda fields: fields.update(on_wall))
    rig.until(lambda: len(commands) > 60 and "use_sim_time" in rig.fix.problem, "it named the clocks")
    rig.until(lambda: rig.fix.problem in session.statuses["controller"].reason, "the controller passed it on")
    hear(session, "vision", rig.fix.problem)
    assert session.log("vision").count(rig.fix.problem) == 1
    assert not any(map(moving, commands))


def test_the_second_pass_of_a_looped_bag_equals_the_first(session, plan):
    rig = tracking(session, plan)
    passes = []
    for _ in range(2):
        rig.restart()
        rig.catch_up()
        rig.track()
        passes.append((rig.now, *rig.fix.position(plan.layout), rig.fix.heading, rig.fix.sigma))
    assert passes[1] == pytest.approx(passes[0], abs=1e-6)


def test_a_mount_by_parameter_goes_on_tf_static(session, plan):
    session.start("vision", use_sim_time=True, mount="0.1 0 0.15 0 -5deg 0")
    rig, frames = VisionRig(session, plan), StaticFrames()
    session.listen(wire.TF_STATIC, frames.add)
    rig.until(lambda: frames.mount(wire.CAMERA_FRAME), "the mount was published")
    assert frames.mount(wire.CAMERA_FRAME).rotation == pytest.approx(Mount.from_angles(pitch=-math.radians(5)).rotation)


def test_it_works_from_images_and_a_calibration_file_without_the_optional_packages(session, plan, tmp_path):
    camera = Camera.ideal()
    matrix = {"rows": 3, "cols": 3, "data": camera.K.ravel().tolist()}
    (file := tmp_path / "camera.yaml").write_text(
        yaml.safe_dump({"image_width": camera.width, "image_height": camera.height, "camera_matrix": matrix})
    )
    hide = f"import sys; sys.modules.update(dict.fromkeys({OPTIONAL}))"
    parameters = ["use_sim_time:=true", "detector:=builtin", "mount:=0.1 0 0.15", f"calibration:={file}"]
    for name, words in (("vision", parameters), ("controller", parameters[:1])):
        code = f"{hide}; from fitl_{name}.node import main; sys.exit(main())"
        session.spawn(name, [sys.executable, "-c", code, "--ros-args", *(w for word in words for w in ("-p", word))])
    rig = VisionRig(session, plan, topics=(wire.IMAGE, wire.ODOM), images=True)
    rig.track()
    assert error(rig) < 0.3
    rig.until(lambda: session.state("controller") in ("driving", "searching"), "the controller set off")
    sender(session, wire.BUMPER, listeners=0)
    hear(session, "controller: bumper", "create_msgs is not installed")
    rig.until(lambda: "create_msgs is not installed" in session.statuses["controller"].reason, "it held still")
    assert session.state("controller") == "waiting"


def test_in_a_drive_by_hand_it_lists_the_tags_seen_and_raises_no_error_for_the_missing_plan(session, plan):
    session.start("vision", use_sim_time=True, by_hand=True, mount="0.1 0 0.15 0 0 0")
    rig = VisionRig(session, plan, planner=False)

    def lists_a_tag():
        rig.simulator.command(0.0, 0.5)
        return "vision" in session.statuses and session.statuses["vision"].reason[-1:].isdecimal()

    rig.until(lists_a_tag, "a tag was listed")
    assert hear(session, "vision", "tags seen so far").level == 0
    del rig.senders[wire.DETECTIONS]
    rig.until(lambda: "no frames" in session.statuses["vision"].reason, "the silence was reported")
