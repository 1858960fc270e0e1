"""From a bag to findings, and to the settings that cure them."""

import math
from dataclasses import dataclass, field, replace

import numpy as np

from fitl_core.camera import Camera, Mount
from fitl_core.geometry.planar import wrap
from fitl_core.progress import Progress, silent
from fitl_core.tags import Layout
from fitl_tools.bags.sensors import Sensors
from fitl_tools.doctor import checks
from fitl_tools.doctor.blur import judge_blur
from fitl_tools.doctor.delivery import judge_delay, judge_rate
from fitl_tools.doctor.findings import Estimate, Finding, Verdict
from fitl_tools.doctor.first_look import FirstLook, compare_sizes, first_look
from fitl_tools.doctor.fit import ODOMETRY_PRIORS, Fit, fit_flaws, mount_angles
from fitl_tools.doctor.recording import Recording, Replay, read_recording
from fitl_tools.survey.network import STRETCH
from fitl_tools.survey.tracks import read_tracks

FAR_OFF, MOST_PASSES = 0.06, 3
"""A fit that moves the focal length by this share, or an angle by as many radians, is made again from there."""
MOST_NOISE, BROKEN_NOISE, LEAST_AGREEING = 1.0, 4.0, 0.7
"""Corner noise in pixels that is a fault; and the noise, and the share of sightings explained, of a fit that failed."""
NOISE_WITHIN = 0.1
"""The share to which a fit's residuals give the corner noise."""
MEASURED = 0.9 * ODOMETRY_PRIORS[STRETCH]
"""An error of the odometry's distance that is known no better than this was assumed, and not measured."""
WORTH_CHANGING = 2.0
"""Standard deviations by which an angle must be off for the measured one to be the better guess."""
OTHER_CLOCK = 5.0
"""Seconds. A larger offset is no driver's, and more than vision's setting takes."""
RADIAL_POWERS = np.array([2, 4, 1, 1, 6, 2, 4, 6, 1, 3, 1, 3, 0, 0])
"""When the focal length grows by s, each of OpenCV's coefficients must grow by this power of s to bend pixels alike."""
NO_TAGS = (
    "Face a tag from 1 to 2 m, in good light. Check the detector's family and its list of ids. A mirrored image shows "
    "no tag either: record the images, and the doctor can tell."
)


@dataclass(frozen=True, eq=False)
class Diagnosis:
    """The findings, and what vision should be told."""

    findings: list[Finding]
    mount: Mount
    """With the angles that were measured."""
    stamp_offset: float | None = None
    camera: Camera | None = None
    """A corrected calibration, if the given one is at fault."""
    notes: list[str] = field(default_factory=list)

    @property
    def faults(self) -> list[Finding]:
        return [finding for finding in self.findings if finding.verdict is Verdict.FAULT]


def examine(sensors: Sensors, layout: Layout | None, size: float, progress: Progress = silent) -> Diagnosis:
    """`size` is that of the tags that the layout lacks."""
    recording = read_recording(sensors, progress)
    findings = [*judge_rate(recording), _judge_tags(recording, layout)]
    if not recording.family:
        findings += [compare_sizes(recording.image_size, sensors.camera)] if recording.image_size else []
        return Diagnosis(findings + _unmeasured(recording, "It takes a tag in view."), sensors.mount)
    look = first_look(recording, sensors.camera, sensors.mount, layout)
    findings += look.findings
    resized = look.camera if look.findings[0].verdict is Verdict.FAULT else None
    if len(recording.odometry) < 2:
        return Diagnosis(findings + _unmeasured(recording, "Record the odometry too."), look.mount, camera=resized)
    fit, camera = _fit(sensors, look, layout, size, progress)
    if fit is None:
        advice = "Keep a tag in view for longer, while the robot turns and drives."
        return Diagnosis(findings + _unmeasured(recording, advice), look.mount, camera=resized)
    if fit.noise > BROKEN_NOISE or fit.agreeing < LEAST_AGREEING:
        findings.append(_no_fit(fit))
        return Diagnosis(findings + _unmeasured(recording, "Cure `fit` first."), look.mount, camera=resized)

    fitted = {finding.name: finding for finding in _judge_fit(fit, look, camera)}
    offset = None if fitted["stamp_offset"].verdict is Verdict.UNKNOWN else fit.estimates["stamp_offset"]
    timing, turn_scale = fit.estimates["stamp_offset"].value, math.exp(fit.estimates["turn"].value)
    blur = judge_blur(look.recording, camera, fit.mount(look.mount), timing, turn_scale)
    findings += [judge_delay(recording, offset), blur, _judge_noise(fit), *fitted.values()]
    corrected = camera if fitted["focal_length"].verdict is Verdict.FAULT else resized
    mount = _measured_mount(fit, fitted, look.mount, camera, corrected or look.camera)
    notes = [f"Tag {k} is not where the layout says; `fitl tags survey` measures it." for k in fit.misplaced]
    return Diagnosis(findings, mount, offset.value if offset else None, corrected, notes)


def _fit(
    sensors: Sensors, look: FirstLook, layout: Layout | None, size: float, progress: Progress
) -> tuple[Fit | None, Camera]:
    """The fit, and the calibration with its focal length and centre."""
    camera, mount, fit = look.camera, look.mount, None
    for count in range(MOST_PASSES):
        progress("fitting", count, MOST_PASSES)
        tracks = read_tracks(Replay(sensors, look.recording, camera, mount))
        if not tracks or (fit := fit_flaws(tracks, layout, size)) is None:
            return None, camera
        found = fit.estimates
        moves = [(found[name].value - told, found[name].sigma) for name, told in _told_angles(mount).items()]
        moves.append((found["focal"].value, found["focal"].sigma))
        camera, mount = _corrected(camera, fit), replace(mount, rotation=fit.mount(mount).rotation)
        if not any(abs(move) > max(FAR_OFF, 2 * sigma) for move, sigma in moves):
            break
    return fit, camera


def _told_angles(mount: Mount) -> dict[str, float]:
    return dict(zip(("roll", "pitch", "yaw"), mount_angles(mount)))


def _corrected(camera: Camera, fit: Fit) -> Camera:
    zoom, K, P = math.exp(fit.estimates["focal"].value), camera.K.copy(), camera.P.copy()
    for matrix in (K, P):
        matrix[:2, 2] += matrix.diagonal()[:2] * (fit.estimates["centre_x"].value, fit.estimates["centre_y"].value)
        matrix[:2, :2] *= zoom
    bent = camera.D.any() and camera.model != "equidistant"
    return replace(camera, K=K, P=P, D=camera.D * zoom ** RADIAL_POWERS[: len(camera.D)] if bent else camera.D)


def _judge_fit(fit: Fit, look: FirstLook, camera: Camera) -> list[Finding]:
    found, angles = fit.estimates, _told_angles(look.mount)
    stamps = checks.STAMP_OFFSET.judge(found["stamp_offset"])
    if abs(offset := found["stamp_offset"].value) > OTHER_CLOCK:
        summary = f"the images are stamped by another clock than the odometry, {offset:.2f} s apart"
        stamps = replace(stamps, summary=summary, advice="Synchronise the computers, and set use_sim_time alike.")
    elif stamps.verdict is Verdict.FAULT:
        when = "early" if offset > 0 else "late"
        stamps = replace(stamps, summary=f"{stamps.summary}: images are stamped too {when}")
    findings = [stamps]
    for (name, told), check in zip(angles.items(), (checks.ROLL, checks.PITCH, checks.YAW)):
        findings.append(check.judge(Estimate(told + wrap(found[name].value - told), found[name].sigma), told))
    rectified = look.recording.frames[0].rectified
    focal, told = (float((each.P if rectified else each.K)[0, 0]) for each in (camera, look.camera))
    size = fit.nominal_size * math.exp(found["size"].value)
    distance, turn = (Estimate(math.expm1(-found[name].value), found[name].sigma) for name in ("distance", "turn"))
    return [
        *findings,
        checks.FOCAL_LENGTH.judge(Estimate(focal, focal * found["focal"].sigma), told),
        checks.DISTORTION.judge(found["k1"]),
        checks.TAG_SIZE.judge(Estimate(size, max(size, fit.nominal_size) * found["size"].sigma), fit.nominal_size),
        checks.DISTANCE.judge(distance) if fit.rulers > 1 and distance.sigma < MEASURED else checks.DISTANCE.unknown(),
        checks.TURN.judge(turn),
    ]


def _measured_mount(fit: Fit, findings: dict[str, Finding], told: Mount, true: Camera, used: Camera) -> Mount:
    """The told mount with each angle that the bag shows to be off.

    An error of the principal point that stays in the calibration acts like a small turn, so the mount takes it up.
    """
    angles = _told_angles(told)
    right, down = ((true.P[:2, 2] - used.P[:2, 2]) / true.P[0, 0]).tolist()
    turn = Mount.from_angles(0, 0, 0, 0, -down, right).rotation
    fitted = fit.mount(told)
    effective = _told_angles(replace(fitted, rotation=fitted.rotation @ Mount.from_angles().rotation.T @ turn))
    for name, angle in effective.items():
        measured = findings[f"mount_{name}"].verdict is not Verdict.UNKNOWN
        if measured and abs(wrap(angle - angles[name])) > WORTH_CHANGING * fit.estimates[name].sigma:
            angles[name] = angle
    return Mount.from_angles(*told.position, *angles.values())


def _judge_tags(recording: Recording, layout: Layout | None) -> Finding:
    seen = sorted(set(recording.sightings[1].tolist()))
    if not seen:
        return Finding("tags", Verdict.FAULT, f"none in {len(recording.frames)} frames", NO_TAGS)
    summary = f"{len(seen)} of the family {recording.family!a}, in {len(recording.sightings[1])} sightings"
    if layout and layout.family.removeprefix("tag") != recording.family.removeprefix("tag"):
        return Finding("tags", Verdict.FAULT, summary, f"The layout's family is {layout.family}. Make the two agree.")
    if layout and not layout.by_id.keys() & seen:
        return Finding("tags", Verdict.FAULT, summary, "None of them is in the layout. Check that it is this room's.")
    return Finding("tags", Verdict.FINE, summary)


def _judge_noise(fit: Fit) -> Finding:
    noisy = fit.noise > MOST_NOISE
    cure = "Focus the lens, add light, and tape the tags flat. Check that the camera cannot wobble."
    verdict, sigma = Verdict.FAULT if noisy else Verdict.FINE, NOISE_WITHIN * fit.noise
    return Finding(
        "corner_noise", verdict, f"{fit.noise:.2f} ± {sigma:.2f} px", cure * noisy, fit.noise, sigma, unit="px"
    )


def _no_fit(fit: Fit) -> Finding:
    summary = f"no camera explains the drive: {fit.agreeing:.0%} of sightings fit, to {fit.noise:.1f} px"
    cure = "Check that the mount and the calibration are this camera's, that nothing moved, and that no id hangs twice."
    return Finding("fit", Verdict.FAULT, summary, cure)


def _unmeasured(recording: Recording, advice: str) -> list[Finding]:
    """All that rests on the fit."""
    others = [Finding(name, Verdict.UNKNOWN, "not measured", advice) for name in ("blur", "corner_noise")]
    return [judge_delay(recording, None), *others, *(check.unknown(advice) for check in checks.FITTED)]
