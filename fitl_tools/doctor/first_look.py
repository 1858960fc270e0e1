"""Faults too gross for a fit to start from: a mirrored image, a camera on its side, a calibration of another size.

When the robot turns left by Δθ, every tag moves through the image by about f Δθ, toward the robot's right. The
direction of that flow shows how the camera is rolled, whichever way up the tags hang, and its size shows f.
"""

import cmath
import math
from dataclasses import dataclass, replace

import numpy as np

from fitl_core.arrays import Array
from fitl_core.camera import Camera, Mount
from fitl_core.geometry.planar import wrap
from fitl_core.tags import Layout
from fitl_tools.doctor.findings import Finding, Verdict
from fitl_tools.doctor.recording import Recording

USUAL_DELAY = 0.15
"""Seconds from taking a frame to its arrival. Unlike a stamp, the arrival is seldom far off."""
APART = (0.15, 1.0)
"""Seconds between two sightings whose flow is measured."""
LEAST_TURN, TIGHT_TURN, LEAST_PAIRS = 0.03, 0.3, 8
"""Flow is measured over turns of at least so many radians, on a radius below so many metres, and so many times."""
COHERENT = 0.85
"""The length of the flows' mean direction, from 0 to 1, above which they agree."""
FLOW_OVER_FOCAL = 1.15
"""Flow exceeds f by about this factor, for it is faster at the image's sides and the lens is ahead of the axle."""
OTHER_SIZE, FLOW_AGREES = 0.15, 0.25
"""Tags that sweep a width this far from the calibration's, with a flow to match within this, show another size."""
WIDTHS = np.array([320, 410, 424, 640, 800, 848, 960, 1024, 1280, 1640, 1920, 2592])
USUAL_WITHIN = 0.05
"""A swept width within this share of a usual one is taken to be that."""
QUARTER = math.pi / 2
SWAPPED = [1, 0, 3, 2]
"""The corners with left and right exchanged."""
TURNED = {1: "lies on its right side", 2: "is upside down", 3: "lies on its left side"}
UNMIRROR = "Turn off the flip in the camera's driver (hflip, vflip, horizontal_flip), and calibrate again."


@dataclass(frozen=True, eq=False)
class FirstLook:
    """The recording, calibration and mount with the gross faults undone, and what those were."""

    recording: Recording
    camera: Camera
    mount: Mount
    findings: list[Finding]


def first_look(recording: Recording, camera: Camera, mount: Mount, layout: Layout | None) -> FirstLook:
    """The recording must hold a detection."""
    camera, size = _image_size(recording, camera)
    recording, mirror = _mirror(recording, camera, mount, layout)
    mount, roll = _orientation(recording, mount, layout)
    return FirstLook(recording, camera, mount, [size, mirror, roll])


def compare_sizes(size: tuple[int, int], camera: Camera) -> Finding:
    """The finding for images whose size is known."""
    if size == (camera.width, camera.height):
        return Finding("image_size", Verdict.FINE, f"{size[0]} × {size[1]}, as calibrated")
    return _other_size(f"the images are {size[0]} × {size[1]}", camera)


def _other_size(evidence: str, camera: Camera) -> Finding:
    summary = f"{evidence}, but the calibration was made at another resolution, {camera.width} × {camera.height}"
    cure = "Calibrate at the size that the driver sends. Until then, give the driver camera.yaml as camera_info_url."
    return Finding("image_size", Verdict.FAULT, summary, cure)


def _image_size(recording: Recording, camera: Camera) -> tuple[Camera, Finding]:
    """Without images, the size shows in how far the tags sweep: as near to the right edge as to the left."""
    flow, size = _flow(recording), recording.image_size
    zoom = abs(flow) / FLOW_OVER_FOCAL / camera.P[0, 0]
    if size:
        finding = compare_sizes(size, camera)
    else:
        columns = recording.sightings[2][:, :, 0]
        width = float(columns.min() + columns.max())
        swept, beyond = width / camera.width, columns.max() > (1 + USUAL_WITHIN) * camera.width
        if not (beyond or (abs(swept - 1) > OTHER_SIZE and abs(zoom - swept) < FLOW_AGREES * swept)):
            if not flow:
                advice = "Turn on the spot, so that tags cross the whole image; or record the images."
                return camera, Finding("image_size", Verdict.UNKNOWN, "no tag crossed the image", advice)
            return camera, Finding("image_size", Verdict.FINE, f"the tags fit {camera.width} × {camera.height}")
        usual = WIDTHS[abs(WIDTHS - width).argmin()]
        width = usual if abs(usual / width - 1) < USUAL_WITHIN else max(width, columns.max())
        size = round(width), round(width * camera.height / camera.width)
        finding = _other_size(f"the tags move as in images of about {size[0]} × {size[1]}", camera)
    across, down = size[0] / camera.width, size[1] / camera.height
    # A picture of another shape is a crop, which says nothing of the focal length.
    zoom = across if math.isclose(across, down, rel_tol=0.01) or not flow else zoom
    K, P = camera.K.copy(), camera.P.copy()
    for matrix in (K, P):
        matrix[:2, :2] *= zoom
        matrix[:2, 2] = (matrix[:2, 2] + 0.5) * (across, down) - 0.5
    return replace(camera, width=size[0], height=size[1], K=K, P=P), finding


def _mirror(recording: Recording, camera: Camera, mount: Mount, layout: Layout | None) -> tuple[Recording, Finding]:
    """In a mirror the corners run the other way round; and upright tags flow the wrong way in a turn."""
    if recording.flipped:
        return recording, Finding("mirror", Verdict.FAULT, "the image is mirrored: tags read only flipped", UNMIRROR)
    corners = recording.sightings[2] @ (1, 1j)
    if np.median(((corners[:, 2] - corners[:, 0]).conj() * (corners[:, 3] - corners[:, 1])).imag) > 0:
        summary = "the image is mirrored: the tags' corners run the wrong way round"
        return recording.mirrored(camera.width, [0, 1, 2, 3]), Finding("mirror", Verdict.FAULT, summary, UNMIRROR)
    by_flow, by_tags = _roll_by_flow(recording, mount), _roll_by_tags(recording, mount, layout)
    if by_flow is not None and _quarters(by_flow) == 2 and _quarters(by_tags) == 0:
        summary = "the image is mirrored, or the odometry turns the wrong way: upright tags move with each turn"
        cure = f"{UNMIRROR} If there is none, check that odom's yaw rises in a left turn, and how the tags hang."
        return recording.mirrored(camera.width, SWAPPED), Finding("mirror", Verdict.FAULT, summary, cure)
    return recording, Finding("mirror", Verdict.FINE, "not mirrored")


def _orientation(recording: Recording, mount: Mount, layout: Layout | None) -> tuple[Mount, Finding]:
    by_flow = _roll_by_flow(recording, mount)
    quarters = _quarters(_roll_by_tags(recording, mount, layout) if by_flow is None else by_flow)
    if not quarters:
        return mount, Finding("orientation", Verdict.FINE, "the right way up")
    summary = f"the camera {TURNED[quarters]}" + (", or else all the tags do" if by_flow is None else "")
    cure = "Turn the camera upright, or use the mount in fitl.yaml, which has this roll."
    if quarters != 2:
        summary, cure = f"{summary}: the image is sideways", f"{cure} On its side it sees less of the room."
    c, s = math.cos(quarters * QUARTER), math.sin(quarters * QUARTER)
    rolled = replace(mount, rotation=mount.rotation @ np.array([[c, -s, 0], [s, c, 0], [0, 0, 1]]))
    return rolled, Finding("orientation", Verdict.FAULT, summary, cure)


def _quarters(angle: float) -> int:
    return round(angle / QUARTER) % 4


def _up(mount: Mount) -> complex:
    """The direction in the image, as u + iv, in which the mount has the vertical point."""
    return complex(*mount.rotation[2, :2])


def _roll_by_flow(recording: Recording, mount: Mount) -> float | None:
    """How much further the camera is rolled than the mount says, or None if no turn shows it."""
    flow = _flow(recording)
    return cmath.phase(1j * _up(mount) / flow) if flow else None


def _roll_by_tags(recording: Recording, mount: Mount, layout: Layout | None) -> float:
    """The same, if the tags hang as the layout says, or else upright."""
    _, ids, corners = recording.sightings
    known = layout.by_id if layout else {}
    rolls = np.array([known[number].roll if number in known else 0.0 for number in ids.tolist()])
    ups = (corners @ (1, 1j)) @ (-1, -1, 1, 1) * np.exp(1j * rolls)
    return wrap(cmath.phase(_up(mount)) - cmath.phase(np.exp(1j * np.angle(ups)).sum()))


def _flow(recording: Recording) -> complex:
    """Pixels for each radian of left turn, as u + iv; zero if the drive does not show it."""
    if len(recording.odometry) < 2:
        return 0j
    frames, ids, corners = recording.sightings
    pairs, centres = _pairs(recording.stamps[frames], ids), corners.mean(axis=1) @ (1, 1j)
    age = np.median(recording.arrivals - recording.stamps)
    for offset in (age - USUAL_DELAY, 0.0):
        places, yaws = recording.poses(recording.stamps[frames[pairs]] + offset)
        turns = yaws[:, 1] - yaws[:, 0]
        tight = (abs(turns) > LEAST_TURN) & (abs(places[:, 1] - places[:, 0]) < TIGHT_TURN * abs(turns))
        flows = np.diff(centres[pairs[tight]], axis=1)[:, 0] / turns[tight]
        if len(flows) >= LEAST_PAIRS and abs(direction := np.exp(1j * np.angle(flows)).mean()) > COHERENT:
            return complex(np.median(abs(flows)) * direction / abs(direction))
    return 0j


def _pairs(stamps: Array, ids: Array) -> Array:
    """Indices, (n, 2), of sightings of one tag a little apart."""
    order = np.lexsort((stamps, ids))
    keys = (
        stamps[order] - stamps.min() + (np.ptp(stamps) + 2 * APART[1]) * np.unique(ids, return_inverse=True)[1][order]
    )
    later = np.minimum(np.searchsorted(keys, keys + APART[0]), len(keys) - 1)
    gaps = keys[later] - keys
    return np.c_[order, order[later]][(gaps >= APART[0]) & (gaps <= APART[1])]
