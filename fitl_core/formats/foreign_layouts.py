"""Other projects' tag files: WPILib fields, TagSLAM's bodies and apriltag_ros's bundles. Others are named."""

import logging
import math
import re
from typing import Any

import numpy as np

from fitl_core.arrays import Array
from fitl_core.errors import InputError
from fitl_core.formats.fields import Fields, has_key, split_key
from fitl_core.formats.files import FilePath
from fitl_core.limits import MAX_TAGS, check_limit

log = logging.getLogger("fitl")

WPILIB_SIZE = 0.1651
"""6.5 inches, as on FIRST's fields since 2024."""
BUNDLE_AXES = np.array([[0.0, 1.0, 0.0], [0.0, 0.0, 1.0], [1.0, 0.0, 0.0]])
"""Our tag axes (out, right, up) as columns in the tag frame of ROS 1 apriltag_ros and TagSLAM (right, up, out)."""
TAGSLAM_FAMILIES = {4: "tag16h5", 5: "tag25h9", 6: "tag36h11"}
"""By a tag's `bits`."""
CURE = "List each tag's id, x, y, z and yaw as in docs/formats.md, or measure them with `fitl tags survey`."
UNSUPPORTED = {
    "fiducials": "a Limelight field map",
    "field_corners": "a PathWeaver field picture, without tags",
    "target_type": "Kalibr's description of a calibration target",
    "camera_matrix": "a camera calibration",
    "cam0": "a camera calibration",
}
"""What a file is that has this key."""


def translate(document: Any, source: FilePath) -> Any:
    """A foreign document in the form of fitl's own layout file; any other document as it is."""
    if not isinstance(document, dict):
        return document
    if has_key(document, "tag_bundles", "standalone_tags"):
        return _from_bundle(Fields(document, source, ("tag_bundles", "standalone_tags", "tag_family")))
    if has_key(document, "bodies"):
        return _from_tagslam(Fields(only_keys(document, "bodies"), source, ("bodies",)))
    if has_key(document, "field_tags"):
        field = only_keys(document, "field_tags", "family", "size")
        return _from_wpilib(Fields(field, source, ("tags", "family", "size"), aliases={"field_tags": "tags"}))
    for key, what in UNSUPPORTED.items():
        if has_key(document, key) and not has_key(document, "tags"):
            raise InputError(source, f"is {what}, which fitl does not read as a layout", CURE)
    if any(has_key(part, "ros_parameters") for part in (document, *document.values())):
        raise no_positions(source)
    tags = next((value for key, value in document.items() if key.lower() == "tags"), None)
    if isinstance(tags, list) and tags and has_key(tags[0], "pose"):
        return _from_wpilib(Fields(document, source, ("tags", "field", "family", "size")))
    return document


def refuse_aruco_map(text: str, source: FilePath) -> None:
    """Name the maps of Clover and of fiducial_slam: bare rows of numbers, for markers that are no AprilTags."""
    rows = [words for line in text.split("\n") if (words := line.partition("#")[0].split())]
    number = re.compile(r"[-+]?[\d.]+(e[-+]?\d+)?")
    if rows and all(len(row) >= 4 and row[0].isdecimal() and all(map(number.fullmatch, row)) for row in rows):
        if len(rows[0]) == 8 or "rot_z" in text:
            problem = "looks like a Clover map of ArUco markers (id, length, x, y, z, rot_z, rot_y, rot_x)"
        elif len(rows[0]) > 8:
            problem = "looks like fiducial_slam's map of ArUco markers"
        else:
            return
        raise InputError(source, problem, "fitl needs AprilTags. " + CURE)


def only_keys(document: Any, *names: str) -> Any:
    """A mapping without the keys that another tool keeps in it for itself. Anything else stays as it is."""
    if not isinstance(document, dict):
        return document
    return {key: value for key, value in document.items() if split_key(key)[0] in names}


def no_positions(source: FilePath) -> InputError:
    """The error for a file that lists tags without saying where they hang."""
    cure = "Give each tag's x, y and yaw on the map, or measure them with `fitl tags survey`."
    return InputError(source, "has tag ids but no positions", cure)


def tag_angles(rotation: Array) -> dict[str, float]:
    """Roll, pitch and yaw of a tag's rotation matrix; what is only rounding error becomes zero."""
    from transforms3d.euler import mat2euler

    angles = mat2euler(np.where(abs(rotation) < 1e-12, 0.0, rotation))
    return {name: angle + 0.0 for name, angle in zip(("roll", "pitch", "yaw"), angles)}


def _rotation(fields: Fields, key: str, wxyz: list[float]) -> Array:
    from transforms3d.quaternions import quat2mat

    if abs((length := math.hypot(*wxyz)) - 1) > 0.05:
        raise fields.error(key, f"the quaternion has length {length:.3g}", "A rotation's has length 1.")
    return quat2mat(wxyz)


def _from_wpilib(top: Fields) -> dict[str, Any]:
    """WPILib's tag frame is ours: x out of the face, z up."""
    check_limit(top.source, len(top.items("tags")), MAX_TAGS, "tags", "Split the layout.")
    tags = []
    for index, entry in enumerate(top.items("tags")):
        where = f"tags[{index}]"
        tag = Fields(entry, top.source, ("id", "pose"), where)
        pose = Fields(tag.get("pose"), top.source, ("translation", "rotation"), where)
        place = Fields(pose.get("translation"), top.source, ("x", "y", "z"), f"{where}, translation")
        rotation = Fields(pose.get("rotation"), top.source, ("quaternion",), f"{where}, rotation")
        parts = Fields(rotation.get("quaternion"), top.source, tuple("wxyz"), f"{where}, quaternion")
        angles = tag_angles(_rotation(parts, "", [parts.number(key) for key in "wxyz"]))
        tags.append({"id": tag.get("id"), **{key: place.length(key) for key in "xyz"}, **angles})
    if "size" not in top:
        log.warning(
            '%s: WPILib files give no tag size; %g m is assumed. Add "size" for another.', top.source, WPILIB_SIZE
        )
    return {"family": top.get("family", ""), "size": top.length("size", WPILIB_SIZE), "tags": tags}


def _from_bundle(top: Fields) -> dict[str, Any]:
    """The bundle's frame is taken as the map frame. As in apriltag_ros, what a tag leaves out is zero."""
    entries = top.items("tag_bundles", [])
    bundles = [Fields(entry, top.source, ("name", "layout"), f"tag_bundles[{k}]") for k, entry in enumerate(entries)]
    if not bundles:
        raise no_positions(top.source)
    if len(bundles) > 1:
        names = ", ".join(bundle.text("name", "unnamed") for bundle in bundles)
        problem = f"{len(bundles)} bundles ({names}) each have a frame of their own"
        raise top.error("tag_bundles", problem, "Keep the one whose frame is the map's.")
    if standalone := top.items("standalone_tags", []):
        log.warning("%s: %d standalone tags have no positions, and are left out.", top.source, len(standalone))
    members = bundles[0].items("layout")
    check_limit(top.source, len(members), MAX_TAGS, "tags", "Split the layout.")
    tags = []
    for index, entry in enumerate(members):
        tag = Fields(entry, top.source, ("id", "size", "x", "y", "z", "qw", "qx", "qy", "qz"), f"layout[{index}]")
        wxyz = [tag.number("qw", 1.0), *(tag.number(key, 0.0) for key in ("qx", "qy", "qz"))]
        angles = tag_angles(_rotation(tag, "qw", wxyz) @ BUNDLE_AXES)
        place = {key: tag.length(key, 0.0) for key in "xyz"}
        tags.append({"id": tag.get("id"), "size": tag.length("size"), **place, **angles})
    return {"family": top.get("tag_family", ""), "tags": tags}


def _from_tagslam(top: Fields) -> dict[str, Any]:
    """The tags of every static body that has a pose. TagSLAM's world frame is taken as the map frame."""
    keys, unplaced = ("is_static", "default_tag_size", "pose", "tags"), 0
    tags: list[dict[str, Any]] = []
    for name, entry in (pair for item in top.items("bodies") if isinstance(item, dict) for pair in item.items()):
        body = Fields(only_keys(entry, *keys), top.source, keys, f"body {name}")
        check_limit(top.source, len(tags) + len(body.items("tags", [])), MAX_TAGS, "tags", "Split the layout.")
        for index, member in enumerate(body.items("tags", [])):
            tag_keys, where = ("id", "size", "bits", "pose"), f"{body.where}, tags[{index}]"
            tag = Fields(only_keys(member, *tag_keys), top.source, tag_keys, where)
            if not (body.flag("is_static", True) and "pose" in body and "pose" in tag):
                unplaced += 1
                continue
            pose, bits = _tagslam_pose(body) @ _tagslam_pose(tag), tag.whole("bits", 6)
            size = tag.length("size") if "size" in tag else body.length("default_tag_size")
            place = dict(zip("xyz", pose[:3, 3].tolist())) | tag_angles(pose[:3, :3] @ BUNDLE_AXES)
            tags.append({"id": tag.get("id"), "size": size, "family": TAGSLAM_FAMILIES.get(bits, str(bits)), **place})
    if not tags:
        cure = "Give the poses.yaml that TagSLAM writes, or measure the tags with `fitl tags survey`."
        raise InputError(top.source, "is a TagSLAM file in which no static body has a pose and tags with poses", cure)
    if unplaced:
        log.warning("%s: %d tags have no pose or are on a moving body, and are left out.", top.source, unplaced)
    return {"tags": tags}


def _tagslam_pose(owner: Fields) -> Array:
    """4 × 4, from a position and a rotation vector. Older files call them center and rotvec."""
    from transforms3d.axangles import axangle2mat

    keys, aliases = ("position", "rotation"), {"center": "position", "rotvec": "rotation"}
    pose = Fields(only_keys(owner.get("pose"), *keys, *aliases), owner.source, keys, f"{owner.where}, pose", aliases)
    parts = (Fields(pose.get(key), owner.source, tuple("xyz"), f"{pose.where}, {key}") for key in keys)
    position, vector = ([part.number(axis) for axis in "xyz"] for part in parts)
    rotation = axangle2mat(vector, angle) if (angle := math.hypot(*vector)) > 1e-12 else np.eye(3)
    return np.r_[np.c_[rotation, position], [[0, 0, 0, 1]]]
