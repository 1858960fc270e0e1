"""Vision as a whole: checks its inputs, runs an estimator, and gives a fix or the reason why there is none."""

import math
from collections import deque
from typing import Any

from fitl_core.camera import Camera, Mount
from fitl_core.causes import NOTHING, Cause, Finding
from fitl_core.limits import MAX_COORDINATE
from fitl_core.signals import CLOCK_MISMATCH, REWIND, Command, Fix, Frame, Hazard, Odometry, Status, View
from fitl_core.tags import Layout
from fitl_vision import screening
from fitl_vision.checks.timeliness import NO_FRAMES, Timeliness, on_other_clock
from fitl_vision.checks.timeliness import OTHER_CLOCK as OTHER_CLOCK
from fitl_vision.estimate import Estimate
from fitl_vision.motion import SILENCE, Trail
from fitl_vision.observer import Observer, Shot
from fitl_vision.settings import VisionSettings
from fitl_vision.sighting import MAX_TILT

DEFAULTS = VisionSettings()
GARBLED_HOLD = 1.0
"""Seconds for which a NaN or the like in an input keeps the robot still."""
MAX_SPEED = 50.0
"""In m/s and rad/s. Beyond it a message is corrupt."""
NO_CAMERA = "no calibration: nothing has arrived on camera_info"
NO_MOUNT = "the camera's mount is unknown: publish it on /tf_static or set the mount parameter"
NO_LAYOUT = "no layout with an upright tag yet: nothing on fitl/plan"
MISSING = (NO_CAMERA, NO_MOUNT, NO_LAYOUT, NO_FRAMES)
PATIENCE = 5.0
"""Seconds after the start in which a missing input is no error yet."""
BLIND = 3.0
"""Seconds without a tag after which vision says so. Shorter gaps are part of any drive."""
NOTABLE_YAW = 0.09
"""Radians from which a camera that is turned on its mount is reported."""


class Vision:
    """Feed it camera, mount, odometry, commands and frames as they come, and ask for a fix at the control rate."""

    def __init__(self, layout: Layout, settings: VisionSettings = DEFAULTS) -> None:
        self.settings = settings
        self._state: tuple[float, Finding, list[Finding], float] | None = None
        self.layout = layout
        self._camera: Camera | None = None
        self._mount: Mount | None = None
        self._refused: dict[str, str] = {}
        self._pressed: set[str] = set()
        self._odometry: deque[Odometry] = deque(maxlen=2000)
        """Samples since the last call that told the time."""
        self._forget()

    def _forget(self) -> None:
        self._observer = Observer(self.layout, self.settings)
        self._frames = Timeliness(self.settings.max_age)
        self._now = self._odometry_came = self._odometry_misdated = -math.inf
        self._started, self._sees, self._viewed = math.inf, View(), math.nan
        self._garbled = "", -math.inf

    @property
    def status(self) -> Status:
        """What vision was doing at the last fix, and all that it then had to report."""
        return self._describe(*self._state) if self._state else Status("waiting", "starting", 1)

    @property
    def stamp_offset(self) -> float:
        """The seconds that are added to the images' stamps: the setting, and what has been estimated on top of it."""
        return self.settings.camera_stamp_offset + self._observer.monitor.timing.offset

    def set_layout(self, layout: Layout) -> None:
        """A new plan over the same tags keeps the fix."""
        if layout != self.layout:
            self.layout = layout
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
        elif max(map(abs, odometry.pose)) > MAX_COORDINATE or abs(odometry.linear) + abs(odometry.angular) > MAX_SPEED:
            self._garbled = "an impossible pose or speed on odom", self._now
        else:
            self._odometry.append(odometry)

    def on_command(self, command: Command) -> None:
        """Take what was sent to the base. Without the commands, odometry cannot be checked."""
        if math.isfinite(command.stamp) and abs(command.linear) + abs(command.angular) <= MAX_SPEED:
            self._observer.motion.on_command(command)

    def on_hazard(self, hazard: Hazard, now: float) -> None:
        """Take what a bumper reports. Without it, the slip of the wheels in a bump passes for motion."""
        if hazard.is_bump and hazard.source not in self._pressed:
            self._observer.bumped = now
        (self._pressed.add if hazard.is_bump else self._pressed.discard)(hazard.source)

    def on_frame(self, frame: Frame, now: float) -> None:
        """Take the detections of one image, which came at `now`."""
        self._tick(now)
        if not screening.all_finite(frame):
            self._garbled = "NaN on detections", now
            return
        frame = Frame(frame.stamp + self.settings.camera_stamp_offset, frame.detections, frame.rectified)
        self._frames.on_frame(frame.stamp, now)
        if self._camera and self._mount and not self._setup_problem() and not on_other_clock(frame.stamp, now):
            self._observer.queue(Shot(frame, now, self._camera, self._mount))
            self._observer.catch_up(now, self._odometry_came)

    def fix(self, now: float) -> Fix:
        """The displacements as of `now`: those of the last frame, carried forward by the robot's motion since."""
        self._tick(now)
        observer = self._observer
        observer.catch_up(now, self._odometry_came)
        if self._viewed != observer.stamp:
            self._sees, self._viewed = self._view(), observer.stamp
        problem, suspicions = self._problem(now), self._suspicions(now)
        blind_for = max(observer.stamp - observer.last_used, 0.0) if observer.estimate else math.inf
        self._state = now, problem, suspicions, blind_for
        suspicion = suspicions[0] if suspicions else NOTHING
        return Fix(
            now,
            blind_for=blind_for,
            restarts=observer.tracker.restarts,
            has_odometry=observer.motion.has_odometry(now),
            problem=problem.words,
            cause=(problem or suspicion).cause,
            suspicion=suspicion.words,
            glimpse=observer.glimpse,
            wants_turn=problem.cause is Cause.STALE_FRAMES and self._frames.may_be_offset(now),
            dead_band=observer.monitor.wheels.dead_band,
            view=self._sees,
            **self._place(observer.estimate, now) if observer.estimate else {},
        )

    def _place(self, estimate: Estimate, now: float) -> dict[str, Any]:
        """The fields of a fix that say where the robot is, and how surely."""
        observer = self._observer
        step = observer.motion.step(observer.stamp, now, now)
        marks, heading = estimate.after(step)
        slip, twist = step.variances()
        growth = math.sqrt(slip + (step.distance * estimate.heading_sigma) ** 2 + observer.tilt_doubt**2)
        return dict(
            landmarks=marks,
            heading=heading,
            sigma=math.hypot(estimate.sigma, growth),
            heading_sigma=math.sqrt(estimate.heading_sigma**2 + twist + observer.timing.heading_doubt**2),
            changed_sigma=math.hypot(estimate.changed_sigma, growth, step.distance * estimate.mount_sigma),
            changed_axis=estimate.changed_shape[0],
            changed_narrowing=estimate.changed_shape[1],
            delay=max(step.duration, 0.0),
            blind_distance=observer.blind_distance + step.distance,
            corroborated=estimate.corroborated,
            dispute=estimate.dispute,
        )

    def _view(self) -> View:
        camera, mount, observer = self._camera, self._mount, self._observer
        if camera is None or mount is None:
            return View()
        (x, y, z), focal_length = mount.rotation[:, 2].tolist(), camera.P.item(0, 0)
        return View(
            mount.position.item(2),
            math.atan2(y, x) + (observer.estimate.mount_yaw if observer.estimate else 0.0),
            math.atan2(z, math.hypot(x, y)) - observer.monitor.tilt.correction,
            math.atan2(camera.width / 2, focal_length),
            math.atan2(camera.height / 2 - self.settings.edge_margin, camera.P.item(1, 1)),
            focal_length,
            self._frames.period,
            observer.monitor.blur.turn_limit if observer.monitor.timing.known else 0.0,
            observer.estimate.mount_sigma if observer.estimate else 0.0,
        )

    def _tick(self, now: float) -> None:
        if now < self._now - REWIND:
            self._forget()
        self._now, self._started = now, min(self._started, now)
        motion = self._observer.motion
        while self._odometry:
            sample = self._odometry.popleft()
            if on_other_clock(sample.stamp, now):
                self._odometry_misdated = now
                continue
            if sample.stamp + motion.odometry.offset < motion.odometry.newest - SILENCE:
                motion.odometry = Trail(motion.commanded)
            motion.odometry.add(sample)
            self._observer.monitor.wheels.on_odometry(now)
            self._odometry_came = now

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
        return "" if self._observer.targets else NO_LAYOUT

    def _problem(self, now: float) -> Finding:
        if (words := self._setup_problem()) or self._camera is None:
            return Finding(Cause.SETUP, words)
        if now - self._garbled[1] < GARBLED_HOLD:
            return Finding(Cause.GARBLED, self._garbled[0])
        monitor = self._observer.monitor
        offset = monitor.timing.offset if monitor.timing.known else max(monitor.timing.offset, 0.0)
        return self._frames.problem(now, offset) or monitor.problem(self._camera, now)

    def _suspicions(self, now: float) -> list[Finding]:
        observer, tracker, estimate = self._observer, self._observer.tracker, self._observer.estimate
        found = observer.monitor.suspicions()
        if tracker.disputed and self._camera:
            words = f"tags {sorted(tracker.disputed)} contradict the fix: either they or the robot have been moved"
            found.append(observer.monitor.explain(Finding(Cause.TAGS_DISAGREE, words), self._camera))
        elif tracker.mistrust.metres and self._camera:
            words = "the tags do not fit the layout, and too few have been seen to tell which have moved"
            found.append(observer.monitor.explain(Finding(Cause.TAGS_DISAGREE, words), self._camera))
        if tracker.misplaced:
            words = f"tags {sorted(tracker.misplaced)} are far from their place, and ignored"
            found.append(Finding(Cause.TAGS_MOVED, words))
        if tracker.moved:
            found.append(Finding(Cause.TAGS_MOVED, f"tags {sorted(tracker.moved)} have moved"))
        if estimate and abs(estimate.mount_yaw) > max(NOTABLE_YAW, 3 * estimate.mount_sigma):
            words = f"the camera is turned {math.degrees(estimate.mount_yaw):.0f}° from what its mount says"
            found.append(Finding(Cause.CAMERA_MOVED, words))
        if now - self._odometry_misdated < SILENCE:
            found.append(Finding(Cause.CLOCK, f"odom {CLOCK_MISMATCH}. Going by commands"))
        elif self.settings.use_odometry and now - max(observer.motion.odometry.newest, self._started) > SILENCE:
            late = now - self._odometry_came < SILENCE
            words = f"odom is over {SILENCE:g} s old" if late else "nothing on odom"
            found.append(Finding(Cause.ODOMETRY, f"{words}, so going by commands"))
        return found

    def _describe(self, now: float, problem: Finding, suspicions: list[Finding], blind_for: float) -> Status:
        if problem:
            starting = problem.words in MISSING and now - self._started < PATIENCE
            return Status("waiting" if starting else "stopped", problem.words, 1 if starting else 2, problem.cause)
        notes = suspicions + self._observer.monitor.remarks(self.settings.camera_stamp_offset, now)
        if blind := not blind_for < BLIND:
            unused = self._observer.unused
            words = f"the tags in view are {unused}" if unused else "frames arrive, but no tags in them"
            notes.append(Finding(Cause.NO_TAG, words))
        if not notes:
            return Status("tracking", "tags in view")
        return Status("blind" if blind else "tracking", "; ".join(note.words for note in notes), 1, notes[0].cause)
