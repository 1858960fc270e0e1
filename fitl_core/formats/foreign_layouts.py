"""Other projects' tag files: WPILib fields, and apriltag_ros's bundles and parameters."""

import logging
import math
from typing import Any

import numpy as np

from fitl_core.arrays import Array
from fitl_core.errors import InputError
from fitl_core.formats.fields import Fields, has_key
from fitl_core.formats.files import FilePath
from fitl_core.limits import MAX_TAGS, check_limit

log = logging.getLogger("fitl")

WPILIB_SIZE = 0.1651
"""6.5 inches, as on FIRST's fields since 2024."""
BUNDLE_AXES = np.array([[0.0, 1.0, 0.0], [0.0, 0.0, 1.0], [1.0, 0.0, 0.0]])
"""Our tag axes (out, right, up) as columns in ROS 1 apriltag_ros's tag frame (right, up, out)."""


def translate(document: Any, source: FilePath) -> Any:
    """A foreign document in the form of fitl's own layout file; any other document as it is."""
    if not isinstance(document, dict):
        return document
    if has_key(document, "tag_bundles", "standalone_tags"):
        return _from_bundle(Fields(document, source, ("tag_bundles", "standalone_tags", "tag_family")))
    if any(has_key(part, "ros_parameters") for part in (document, *document.values())):
        raise no_positions(source)
    tags = next((value for key, value in document.items() if key.lower() == "tags"), None)
    if isinstance(tags, list) and tags and has_key(tags[0], "pose"):
        return _from_wpilib(Fields(document, source, ("tags", "field", "family", "size")))
    return document


def no_positions(source: FilePath) -> InputError:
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
