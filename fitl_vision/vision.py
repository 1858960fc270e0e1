"""Vision as a whole: checks its inputs, runs an estimator, and gives a fix or the reason why there is none."""

import cmath
import math

import numpy as np

from fitl_core.camera import Camera, Mount
from fitl_core.geometry.planar import Pose, compose
from fitl_core.limits import MAX_COORDINATE
from fitl_core.signals import CLOCK_MISMATCH, REWIND, Command, Fix, Frame, Odometry, Status
from fitl_core.tags import Layout
from fitl_vision import screening
from fitl_vision.estimate import Estimate
from fitl_vision.motion import Motion, Step
from fitl_vision.paper import carried, paper_estimate
from fitl_vision.settings import VisionSettings
from fitl_vision.sighting import MAX_TILT, Target, sight
from fitl_vision.size_check import SizeCheck
from fitl_vision.tracker import Tracker

DEFAULTS = VisionSettings()
GARBLED_HOLD = 1.0
"""Seconds for which a NaN or the like in an input keeps the robot still."""
MAX_SPEED = 50.0
"""In m/s and rad/s. Beyond it a message is corrupt."""
NO_CAMERA = "no calibration: nothing has arrived on camera_info"
NO_MOUNT = "the camera's mount is unknown: publish it on /tf_static or set the mount parameter"
NO_LAYOUT = "no layout with an upright tag yet: nothing on fitl/plan"
NO_FRAMES = "no frames: nothing is arriving on detections (image_raw for the built-in detector)"
MISSING = (NO_CAMERA, NO_MOUNT, NO_LAYOUT, NO_FRAMES)
PATIENCE = 5.0
"""Seconds after the start in which a missing input is no error yet."""
OTHER_CLOCK = 60.0
"""A stamp this many seconds old, or one second ahead, is not late: it comes from another clock."""


class Vision:
    """Feed it camera, mount, odometry and frames as they come, and ask for a fix at the control rate."""

    def __init__(self, layout: Layout, settings: VisionSettings = DEFAULTS) -> None:
        self.settings = settings
        self.status = Status("waiting", "starting", 1)
        self._camera: Camera | None = None
        self._mount: Mount | None = None
        self._refused: dict[str, str] = {}
        self.layout = Layout(())
        self._targets: dict[int, Target] = {}
        self._forget()
        self.set_layout(layout)

    def _forget(self) -> None:
        self._motion, self._tracker = Motion(), Tracker(self.settings)
        self._debounce, self._size = screening.Debounce(), SizeCheck()
        self._estimate: Estimate | None = None
        self._reckoned: Pose = (0.0, 0.0, 0.0)
        self._now = self._stamp = self._heard = self._last_used = -math.inf
        self._started = math.inf
        self._garbled = "", -math.inf
        self._other_clock = False
        self._unused = ""
        self._noise = screening.NoiseGauge(self.settings.pixel_noise)

    def set_layout(self, layout: Layout) -> None:
        """A new plan over the same tags keeps the fix."""
        if layout != self.layout:
            self.layout = layout
            self._targets = {tag.id: Target(tag) for tag in layout.tags if math.cos(tag.pitch) > math.cos(MAX_TILT)}
            self._forget()

    def set_camera(self, camera: Camera) -> None:
        self._camera = camera

    def set_mount(self, mount: Mount) -> None:
        self._mount = mount

    def refuse(self, topic: str, problem: str) -> None:
        """Stop for a message that could not be read, until called for that topic with no problem."""
        if problem:
            self._refused[topic] = problem
        else:
            self._refused.pop(topic, None)

    def on_odometry(self, odometry: Odometry) -> None:
        if not self.settings.use_odometry:
            return
        if not math.isfinite(odometry.stamp + sum(odometry.pose) + odometry.linear + odometry.angular):
            self._garbled = "NaN on odom", self._now
            return
        if max(map(abs, odometry.pose)) > MAX_COORDINATE or abs(odometry.linear) + abs(odometry.angular) > MAX_SPEED:
            self._garbled = "an impossible pose or speed on odom", self._now
            return
        if odometry.stamp < self._motion.odometry.newest - REWIND:
            self._forget()
        self._motion.odometry.add(odometry)

    def on_command(self, command: Command) -> None:
        if math.isfinite(command.stamp) and abs(command.linear) + abs(command.angular) <= MAX_SPEED:
            self._motion.on_command(command)

    def on_frame(self, frame: Frame, now: float) -> None:
        self._tick(now)
        if not screening.all_finite(frame):
            self._garbled = "NaN on detections", now
            return
        self._heard = now
        self._other_clock = not -1.0 < now - frame.stamp < OTHER_CLOCK
        if self._other_clock or frame.stamp <= self._stamp:
            return
        step = self._motion.step(self._stamp if self._stamp > -math.inf else frame.stamp, frame.stamp, now)
        self._stamp, self._reckoned = frame.stamp, compose(self._reckoned, step.delta)
        if self._camera and self._mount and not self._setup_problem():
            self._estimate = self._measure(frame, step, self._camera, self._mount)

    def fix(self, now: float) -> Fix:
        """The displacements as of `now`: those of the last frame, carried forward by the robot's motion since."""
        self._tick(now)
        problem, estimate = self._problem(now), self._estimate
        has_odometry, blind_for = self._motion.has_odometry(now), self._stamp - self._last_used
        self.status = self._describe(now, problem, blind_for, has_odometry)
        if estimate is None:
            return Fix(now, restarts=self._tracker.restarts, has_odometry=has_odometry, problem=problem)
        marks, heading = estimate.after(self._motion.step(self._stamp, now, now))
        sigmas = estimate.sigma, estimate.heading_sigma, estimate.changed_sigma
        restarts = self._tracker.restarts
        return Fix(now, marks, heading, *sigmas, blind_for, restarts, has_odometry, problem, *estimate.changed_shape)

    def _tick(self, now: float) -> None:
        if now < self._now - REWIND:
            self._forget()
        self._now, self._started = now, min(self._started, now)

    def _measure(self, frame: Frame, step: Step, camera: Camera, mount: Mount) -> Estimate | None:
        found = screening.plausible(frame, self.layout.family, camera, self.settings)
        known = [detection for detection in found if detection.id in self._targets]
        rays, sightings = {}, []
        if known:
            stacked = camera.rays(np.concatenate([detection.corners for detection in known]), frame.rectified)
            rays = {detection.id: corners for detection, corners in zip(known, stacked.reshape(-1, 4, 3))}
            focal_length = float((camera.P if frame.rectified else camera.K)[0, 0])
            axis = cmath.rect(1, math.atan2(mount.rotation[1, 2], mount.rotation[0, 2]))
            seen = [sight(self._targets[k], rays[k] @ mount.rotation.T, focal_length, axis) for k in rays]
            sightings = [sighting for sighting in seen if sighting]
        self._unused = ""
        if frame.detections and not sightings:
            self._unused = "upside down or mirrored" if known else "not in the layout" if found else "too poor to use"
        noise = self._noise.measure(sightings)
        sightings = self._debounce.confirmed(sightings, frame.stamp, self._reckoned)
        x, y, z = mount.position.tolist()
        lens_pose = compose(self._reckoned, (x, y, 0.0)) if step.measured else None
        for sighting in sightings:
            self._size.observe(sighting, frame.stamp, z, lens_pose, noise)
        if self.settings.formula == "paper":
            if not sightings:
                return carried(self._estimate, step) if self._estimate else None
            tag = min(sightings, key=lambda sighting: abs(sighting.centre)).target.tag
            self._last_used = frame.stamp
            return paper_estimate(tag, rays[tag.id], mount)
        estimate = self._tracker.update(frame.stamp, step, sightings, complex(x, y), noise)
        self._last_used = self._tracker.last_used
        return estimate

    def _setup_problem(self) -> str:
        if self._refused:
            return next(iter(self._refused.values()))
        if self._camera is None:
            return NO_CAMERA
        if self._mount is None:
            return NO_MOUNT
        if abs(self._mount.rotation[2, 2]) > math.sin(MAX_TILT):
            return (
                f"the z axis of frame {self._mount.frame!r} is vertical, so tags appear overhead: "
                "stamp images with the camera's optical frame (z forward, x right, y down)"
            )
        return "" if self._targets else NO_LAYOUT

    def _problem(self, now: float) -> str:
        if problem := self._setup_problem():
            return problem
        if now - self._garbled[1] < GARBLED_HOLD:
            return self._garbled[0]
        if now - self._heard > self.settings.max_age:
            return NO_FRAMES
        if self._other_clock:
            return f"the camera's frame {CLOCK_MISMATCH}"
        if now - self._stamp > self.settings.max_age:
            return f"stale frames: their stamps are more than max_age = {self.settings.max_age:g} s old"
        return self._size.fault

    def _describe(self, now: float, problem: str, blind_for: float, has_odometry: bool) -> Status:
        if problem:
            starting = problem in MISSING and now - self._started < PATIENCE
            return Status("waiting", problem, 1) if starting else Status("stopped", problem, 2)
        if not blind_for < 1.0:
            reason = f"the tags in view are {self._unused}" if self._unused else "frames arrive, but no tags in them"
            return Status("blind", reason, 1)
        tracker = self._tracker
        notes = [
            self._size.warning,
            tracker.misplaced and f"tags {sorted(tracker.misplaced)} are far from their place, and ignored",
            tracker.moved and f"tags {sorted(tracker.moved)} have moved",
            self.settings.use_odometry and not has_odometry and "nothing on odom, so going by commands",
        ]
        reason = "; ".join(note for note in notes if isinstance(note, str) and note)
        return Status("tracking", reason or "tags in view", 1 if reason else 0)
