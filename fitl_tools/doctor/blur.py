"""The exposure, from the turning speed at which tags that must be in view go unread.

A detector loses a tag once the image moves by about 1.2 of the tag's bits while the shutter is open. So the chance
of reading a tag that moves at ρ bits a second is q / (1 + e^((ρ T − 1.2) / w)), for the exposure T and a chance q at
rest. T is found by maximum likelihood.
"""

import math
from collections.abc import Iterator

import numpy as np

from fitl_core.arrays import Array
from fitl_core.camera import Camera, Mount
from fitl_sim.blur import BITS, LOST_AT
from fitl_tools.doctor.findings import Finding, Verdict
from fitl_tools.doctor.recording import Recording

LONGEST = 0.015
"""Seconds. With 10 ms tags are read in any turn that the robot makes; with 20 ms the far ones are not."""
EXPOSURES = np.arange(0.0, 0.12, 0.0005)
SOFTNESS = 0.15
"""w above: twice that of one detector, to allow for another, and for the error of ρ."""
AT_REST = (0.995, 0.97, 0.9, 0.8, 0.65, 0.5, 0.3)
"""The values of q that are tried."""
LUCK = 0.01
"""The chance that a tag is read however blurred, so that one odd frame settles nothing."""
EXCLUDED = 6.0
"""An exposure whose log-likelihood is this far below the best is ruled out."""
DETECTORS_DIFFER = 0.15
"""Detectors bear more or less blur by this share, and the estimate is no better."""
NEAR, NEAR_TURN, INSIDE = 0.08, 1.5, 0.06
"""A tag must be in view if it was read from within so many metres and radians, and is due this far inside the image,
as a share of its width."""
ROOM_TO_SHRINK = 1.1
"""It must also be this much wider than the narrowest tag that was read, or a step back could lose it."""
RATE_SPAN = 0.1
"""Seconds over which the turning speed is taken."""
SHOWN_BY = "Stand 2.5 m or more from a tag, and turn past it at 0.8 rad/s or faster, both ways."
CURE = (
    "Set a fixed exposure of 10 ms or less in the camera's driver (see config/drivers.yaml), and add light. "
    "Until then the robot must turn slowly and stop to look."
)


def judge_blur(recording: Recording, camera: Camera, mount: Mount, offset: float, turn_scale: float) -> Finding:
    """`offset` is added to the stamps, and `turn_scale` is the true turn over the odometry's."""
    tags = _chances(recording, camera, mount, offset, turn_scale)
    likelihood = sum((_log_likelihood(speeds, read) for speeds, read in tags), np.zeros(len(EXPOSURES)))
    possible, best = EXPOSURES[likelihood > likelihood.max() - EXCLUDED], float(EXPOSURES[likelihood.argmax()])
    if possible[0] == 0:
        if possible[-1] == EXPOSURES[-1]:
            return Finding("blur", Verdict.UNKNOWN, "no tag was in view in a turn", SHOWN_BY, unit="s")
        verdict = Verdict.FINE if possible[-1] <= LONGEST else Verdict.UNKNOWN
        summary = f"no tag was lost to blur: the exposure is under {possible[-1] * 1000:.0f} ms"
        return Finding("blur", verdict, summary, SHOWN_BY * (verdict is Verdict.UNKNOWN), unit="s")
    sigma = math.hypot(np.ptp(possible) / 2 / math.sqrt(2 * EXCLUDED), DETECTORS_DIFFER * best)
    summary = f"tags are lost in turns as with an exposure of {best * 1000:.0f} ± {sigma * 1000:.0f} ms"
    if possible[0] > LONGEST:
        return Finding("blur", Verdict.FAULT, summary, CURE, best, sigma, unit="s")
    verdict = Verdict.FINE if best <= LONGEST else Verdict.UNKNOWN
    return Finding("blur", verdict, summary, SHOWN_BY * (verdict is Verdict.UNKNOWN), best, sigma, unit="s")


def _log_likelihood(speeds: Array, read: Array) -> Array:
    """Of each of `EXPOSURES` for one tag. It has a q of its own, for a small or slanted tag flickers at rest."""
    blurred = 1 / (1 + np.exp(np.minimum((EXPOSURES[:, None] * speeds - LOST_AT) / SOFTNESS, 50)))
    chances = (at_rest * (LUCK + (1 - LUCK) * blurred) for at_rest in AT_REST)
    return np.max([np.log(np.where(read, chance, 1 - chance)).sum(axis=1) for chance in chances], axis=0)


def _chances(
    recording: Recording, camera: Camera, mount: Mount, offset: float, turn_scale: float
) -> Iterator[tuple[Array, Array]]:
    """For each tag, and each frame that must have shown it: its speed in bits a second, and whether it was read.

    A frame is foretold from the tag's nearest sighting in another frame, so that being read does not make it count.
    """
    frames, ids, corners = recording.sightings
    times = recording.stamps + offset
    places, yaws = recording.poses(times)
    rates = turn_scale * (recording.poses(times + RATE_SPAN / 2)[1] - recording.poses(times - RATE_SPAN / 2)[1])
    rays = camera.rays(corners.reshape(-1, 2), recording.frames[0].rectified).reshape(-1, 4, 3) @ mount.rotation.T
    bearings = rays[..., 0] + 1j * rays[..., 1]
    widths = np.ptp(np.angle(bearings / bearings[:, :1]), axis=1)
    everyone = np.arange(len(times))
    for number in np.unique(ids):
        if len(own := np.flatnonzero(ids == number)) < 2:
            continue
        before = (np.searchsorted(frames[own], everyone) - 1).clip(0)
        after = np.searchsorted(frames[own], everyone, side="right").clip(max=len(own) - 1)
        gaps = [np.where(frames[own[k]] == everyone, np.inf, abs(yaws[frames[own[k]]] - yaws)) for k in (before, after)]
        model = own[np.where(gaps[0] <= gaps[1], before, after)]
        turns = turn_scale * (yaws - yaws[frames[model]])
        flat = bearings[model] * np.exp(-1j * turns)[:, None]
        due = np.stack([flat.real, flat.imag, rays[model, :, 2]], axis=2) @ mount.rotation @ camera.P[:, :3].T
        pixels, margin = due[..., :2] / np.maximum(due[..., 2:], 1e-6), INSIDE * camera.width
        must = ((pixels > margin) & (pixels < np.array([camera.width, camera.height]) - margin)).all(axis=(1, 2))
        must &= (abs(places - places[frames[model]]) < NEAR) & (abs(turns) < NEAR_TURN) & (frames[model] != everyone)
        bit = np.maximum(widths[model], 1e-3) / BITS.get(recording.family, 8)
        must &= widths[model] > ROOM_TO_SHRINK * widths.min()
        yield (abs(rates) / RATE_SPAN / bit)[must], np.isin(everyone, frames[own])[must]
