"""Other tools' calibration files: Kalibr's camchain and OpenCV's storage are translated, and others are named."""

import logging
import re
from typing import Any
from xml.etree import ElementTree

from fitl_core.errors import InputError
from fitl_core.formats.fields import Fields, has_key, split_key
from fitl_core.formats.files import FilePath
from fitl_core.formats.foreign_layouts import only_keys
from fitl_core.formats.text import parse_yaml

log = logging.getLogger("fitl")

CURE = "Give the YAML of ROS's camera_calibration, a Kalibr camchain, or OpenCV's XML or YAML."
KALIBR_KEYS = ("camera_model", "intrinsics", "distortion_model", "distortion_coeffs", "resolution")
KALIBR_MODELS = {
    "radtan": "plumb_bob",
    "radial-tangential": "plumb_bob",
    "none": "plumb_bob",
    "equi": "equidistant",
}
OPENCV_NAMES = {
    "camera_matrix": ("camera_matrix", "mtx", "k", "intrinsic_matrix", "intrinsics"),
    "distortion_coefficients": ("distortion_coefficients", "dist_coeffs", "distortion_coeffs", "dist", "d"),
    "image_width": ("image_width", "width"),
    "image_height": ("image_height", "height"),
}
"""OpenCV's samples and tutorials each have their own names."""
OPENCV_SIZES = ("camera_resolution", "image_size", "resolution")
UNSUPPORTED = {
    "camera_fx": "an ORB-SLAM settings file",
    "camera1_fx": "an ORB-SLAM settings file",
    "value0": "a Basalt calibration",
    "projection_parameters": "a CamOdoCal or VINS calibration",
    "camera_intrinsics": "a PhotonVision calibration",
    "lensmodel": "an mrcal camera model",
    "target_type": "Kalibr's description of a calibration target",
    "accelerometer_noise_density": "Kalibr's description of an IMU",
    "tags": "a tag layout",
}
"""What a file is that has this key."""


def read_calibration(text: str, source: FilePath) -> Any:
    """The document, with the keys of ROS's camera_calibration if it is another tool's."""
    if text.lstrip().startswith("<"):
        return _from_opencv(_parse_xml(text, source), source)
    if re.search(r"(?m)^\[image\]", text):
        raise InputError(source, "is camera_calibration's ost.txt", "Give the ost.yaml that was saved with it.")
    document = parse_yaml(text, source)
    if not isinstance(document, dict):
        return document
    if not has_key(document, "camera_matrix", "k"):
        for key, what in UNSUPPORTED.items():
            if has_key(document, key):
                raise InputError(source, f"is {what}, which fitl does not read as a calibration", CURE)
    if cameras := sorted(key for key in document if re.fullmatch(r"cam\d+", key.lower())):
        if len(cameras) > 1:
            log.warning("%s: holds %d cameras; %s is used.", source, len(cameras), cameras[0])
        return _from_kalibr(document[cameras[0]], source, cameras[0])
    if has_key(document, "intrinsics") and has_key(document, "camera_model"):
        return _from_kalibr(document, source, "")
    if "!!opencv-matrix" in text and not has_key(document, "distortion_model", "projection_matrix"):
        return _from_opencv(document, source)
    return document


def _from_kalibr(entry: Any, source: FilePath, where: str) -> dict[str, Any]:
    aliases = {"distortion_coefficients": "distortion_coeffs"}
    camera = Fields(only_keys(entry, *KALIBR_KEYS, *aliases), source, KALIBR_KEYS, where, aliases)
    cure = "Calibrate with Kalibr's pinhole-radtan or pinhole-equi."
    if (kind := camera.text("camera_model", "pinhole").lower()) != "pinhole":
        raise camera.error("camera_model", f"Kalibr's model {kind!r} is not supported", cure)
    model = camera.text("distortion_model").lower()
    if model not in (*KALIBR_MODELS, *KALIBR_MODELS.values()):
        raise camera.error("distortion_model", f"Kalibr's model {model!r} is not supported", cure)
    (fu, fv, pu, pv), (width, height) = camera.numbers("intrinsics", 4), camera.numbers("resolution", 2)
    return {
        "image_width": width,
        "image_height": height,
        "camera_matrix": [fu, 0, pu, 0, fv, pv, 0, 0, 1],
        "distortion_model": KALIBR_MODELS.get(model, model),
        "distortion_coefficients": [0] * 5 if model == "none" else camera.numbers("distortion_coeffs"),
    }


def _from_opencv(document: dict[str, Any], source: FilePath) -> dict[str, Any]:
    """What OpenCV stores about the calibration's run, such as its date and its errors, is left out."""
    given = {split_key(key)[0]: value for key, value in document.items()}
    found = {ours: given[name] for ours, names in OPENCV_NAMES.items() for name in names[::-1] if name in given}
    for name in OPENCV_SIZES:
        if isinstance(size := given.get(name), list) and len(size) == 2:
            found = {"image_width": size[0], "image_height": size[1]} | found
    for key in ("camera_matrix", "image_width", "image_height"):
        if key not in found:
            problem = f"this OpenCV file has no {key}; it has {', '.join(list(document)[:12])!a}"
            raise InputError(source, problem, "Add it, or give that name to the entry that holds it.", key)
    if "distortion_coefficients" not in found:
        log.warning("%s: has no distortion_coefficients; the lens is taken to have no distortion.", source)
    if str(given.get("fisheye_model")) == "1":
        found["distortion_model"] = "equidistant"
    return found | only_keys(given, "distortion_model", "rectification_matrix", "projection_matrix")


def _parse_xml(text: str, source: FilePath) -> dict[str, Any]:
    if "<!DOCTYPE" in text:  # its entities could expand without bound, and OpenCV writes none
        raise InputError(source, "is XML with a DOCTYPE, and not OpenCV's", CURE)
    try:
        root = ElementTree.fromstring(re.sub(r"\A\s*<\?xml.*?\?>", "", text))
    except ElementTree.ParseError as error:
        raise InputError(source, f"not valid XML ({error})", "Check the brackets there.") from None
    if root.tag != "opencv_storage":
        raise InputError(source, f"is XML with the root {root.tag!a}, and not OpenCV's", CURE)
    return {entry.tag: _xml_value(entry) for entry in root}


def _xml_value(entry: ElementTree.Element) -> Any:
    if (data := entry.findtext("data")) is not None:
        return data.split()
    words = (entry.text or "").split()
    return words[0].strip('"') if len(words) == 1 else words
