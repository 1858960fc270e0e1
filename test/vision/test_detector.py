import math

import cv2
import numpy as np
import pytest
import yaml
from native_tags import native_detector
from scenes import HALL, THREE_TAGS

from fitl_core.camera import Camera, Mount
from fitl_core.errors import InputError
from fitl_core.geometry.planar import wrap
from fitl_core.geometry.sight import MIN_EDGE
from fitl_core.signals import Detection, Frame, Image
from fitl_core.tag_patterns import pattern
from fitl_core.tags import Layout, Tag
from fitl_sim.settings import SimSettings
from fitl_sim.simulator import Simulator
from fitl_vision.detector import Detector
from fitl_vision.settings import VisionSettings
from fitl_vision.vision import Vision


def native(pixels, family="tag36h11"):
    return tuple(Detection(d.tag_id, d.corners, d.decision_margin) for d in native_detector(family).detect(pixels))


def built_in(pixels):
    return Detector().detect(Image(0.0, pixels)).detections


def fix_from(detections, layout, camera, mount, formula="fused"):
    vision = Vision(layout, VisionSettings(formula=formula))
    vision.set_camera(camera)
    vision.set_mount(mount)
    for k in range(10):
        vision.on_frame(Frame(k / 10, detections), k / 10)
    return vision.fix(0.9)


@pytest.mark.parametrize("family", ["tag16h5", "tag25h9", "tag36h11"])
def test_a_pattern_is_upright_to_the_native_detector(family):
    bits = pattern(family, 7)
    pixels = np.kron(np.pad(bits, 3, constant_values=255), np.ones((10, 10), np.uint8))
    low, high = 30, 30 + 10 * len(bits)
    for (found,) in (native(pixels, family), Detector(family).detect(Image(0.0, pixels)).detections):
        assert found.id == 7
        assert found.corners == pytest.approx(np.array([[low, high], [high, high], [high, low], [low, low]]), abs=0.8)


def test_an_unknown_family_is_refused_by_name():
    with pytest.raises(InputError, match="tagCircle21h7"):
        Detector("tagCircle21h7")


@pytest.mark.parametrize("detect", [native, built_in])
@pytest.mark.parametrize("pose", [(1.8, 0.5, 3.4), (2.0, -0.8, 2.7)])
def test_a_rendered_image_gives_back_the_pose_it_was_taken_from(detect, pose):
    simulator = Simulator(HALL, THREE_TAGS, pose, SimSettings(images=True, frame_loss=0.0))
    image = next(event for event in simulator.step(0.4) if isinstance(event, Image))
    fix = fix_from(detect(image.pixels), THREE_TAGS, simulator.camera, simulator.mount)
    assert len(fix.landmarks) == 3
    assert math.dist(fix.position(THREE_TAGS), pose[:2]) < 0.04
    assert abs(wrap(fix.heading - pose[2])) < 0.02


@pytest.mark.parametrize("formula", ["fused", "paper"])
@pytest.mark.parametrize("detect", [native, built_in])
@pytest.mark.parametrize("degrees", [-60, -40, -20, 0, 20, 40, 60])
def test_real_photographs_give_the_right_angle_and_range(shared, degrees, detect, formula):
    """A positive file name is a tag turned anticlockwise seen from above, which is about the camera's −y axis.

    The camera looks down by 19°, as the horizon in the photographs shows.
    """
    folder = shared / "data/photos"
    info = yaml.safe_load((folder / "test_info.yaml").read_text())["rotation_test"]
    K = np.reshape(info["K"], (3, 3))
    camera = Camera(info["width"], info["height"], K, np.c_[K, np.zeros(3)])
    (found,) = detect(cv2.imread(str(folder / f"test_image_rotation_{degrees}.png"), cv2.IMREAD_GRAYSCALE))
    layout = Layout((Tag(found.id, 0.0, 0.0, yaw=math.pi + math.radians(degrees), size=info["tag_size"]),))
    fix = fix_from((found,), layout, camera, Mount.from_angles(0, 0, 0, pitch=0.33), formula)
    assert abs(math.degrees(fix.heading)) < 6
    assert fix.position(layout) == pytest.approx((-0.21, 0.0), abs=0.03)


@pytest.mark.parametrize("name", ["01", "05"])
def test_in_photographs_it_finds_every_tag_that_plans_count_on_with_the_native_corners(shared, name):
    pixels = cv2.imread(str(shared / f"data/photos/test_image_multiple_{name}.png"), cv2.IMREAD_GRAYSCALE)
    theirs, ours = {found.id: found.corners for found in native(pixels)}, built_in(pixels)
    edges = {k: np.hypot(*(corners - np.roll(corners, 1, axis=0)).T) for k, corners in theirs.items()}
    assert len(ours) >= 4 and {k for k in theirs if edges[k].min() >= MIN_EDGE} <= {found.id for found in ours}
    for found in ours:
        assert found.corners + 0.5 == pytest.approx(theirs[found.id], abs=1.5)
