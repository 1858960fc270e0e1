"""From frames to an estimate: screens each frame, lets the checks see it, places it in time and fuses it."""

import cmath
import math
from collections import deque
from dataclasses import dataclass, replace

import numpy as np

from fitl_core.arrays import Array
from fitl_core.camera import Camera, Mount
from fitl_core.geometry.planar import Pose, compose
from fitl_core.signals import Frame
from fitl_core.tags import Layout
from fitl_vision import screening
from fitl_vision.checks.blur import SLOW
from fitl_vision.checks.monitor import Monitor
from fitl_vision.checks.pairs import Pairs
from fitl_vision.checks.wheels import LATENESS, Wheels
from fitl_vision.estimate import Estimate
from fitl_vision.fusion.tracker import Tracker
from fitl_vision.motion import COAST, Motion, Step
from fitl_vision.paper import carried, paper_estimate
from fitl_vision.settings import VisionSettings
from fitl_vision.sighting import MAX_TILT, NO_SLACK, Sighting, Slack, Target, sight
from fitl_vision.timing import FrameTiming, Revision

LONGEST_WAIT = 0.6
"""Seconds for which a frame waits for odometry that is late."""
BUMP_LAG, BRAKING_TIME = 0.03, 1.2
"""From so many seconds before a bump is heard until so many after, wheels that roll forward only slip."""
SLIP_DOUBT = 0.5
"""Times that rolling, which counts as uncertainty instead: a light obstacle does give way."""


@dataclass(frozen=True)
class Shot:
    """A frame that waits for its turn."""

    frame: Frame
    came: float
    camera: Camera
    mount: Mount


class Observer:
    """Everything that vision has learned from its frames."""

    def __init__(self, layout: Layout, settings: VisionSettings) -> None:
        self.settings, self.family = settings, layout.family
        self.targets = {tag.id: Target(tag) for tag in layout.tags if math.cos(tag.pitch) > math.cos(MAX_TILT)}
        self.motion, self.tracker = Motion(), Tracker(settings)
        self.monitor = Monitor(self.motion)
        self.timing = FrameTiming(self.motion, self.monitor.timing, self.monitor.jitter, settings.camera_stamp_offset)
        self.estimate: Estimate | None = None
        self.stamp = self.last_used = -math.inf
        """When the newest frame was taken, and the newest in which a tag was used."""
        self.blind_distance = 0.0
        self.tilt_doubt = 0.0
        """Metres by which the fix may be off, while a tilt of the camera is suspected and not yet measured."""
        self.glimpse = False
        self.unused = ""
        """Why the newest frame's detections gave no sighting."""
        self.bumped = -math.inf
        """When the bumper was last found newly pressed."""
        self._waiting: deque[Shot] = deque(maxlen=60)
        self._newest, self._believed = -math.inf, True
        self._reckoned: Pose = (0.0, 0.0, 0.0)
        self._pairs, self._debounce = Pairs(), screening.Debounce()
        self._noise = screening.NoiseGauge(settings.pixel_noise)

    def queue(self, shot: Shot) -> None:
        """Frames that come out of order are dropped, unless the stamps have gone back for good."""
        if shot.frame.stamp > self._newest or shot.frame.stamp < self._newest - COAST:
            self._newest = shot.frame.stamp
            self._waiting.append(shot)

    def catch_up(self, now: float, odometry_came: float) -> None:
        """Take the first waiting frame, if odometry has reached it or will not in time. One a call bounds the cost."""
        if self._waiting:
            shot = self._waiting[0]
            ahead = min(shot.frame.stamp + self.monitor.timing.offset, now + LATENESS) - self.motion.odometry.newest
            due = self.motion.has_odometry(now) and now - odometry_came < COAST
            if not (ahead > COAST / 2 and due and now - shot.came < LONGEST_WAIT):
                self._take(self._waiting.popleft(), now)

    def _take(self, shot: Shot, now: float) -> None:
        frame, monitor, (x, y, _) = shot.frame, self.monitor, shot.mount.position.tolist()
        self.timing.note_arrival(frame.stamp, shot.came)
        sightings, rays = self._sight(shot)
        # A repeat is stale only if the robot had moved by then whatever the offset, so the earliest one counts.
        if monitor.repeats.is_stale(frame, self.motion.trail(now).pose_at(frame.stamp + monitor.timing.low)):
            sightings = []
        self.glimpse, noise = bool(sightings), self._noise.measure(sightings)
        self._compare_witnesses(shot, sightings, noise, now)
        slack, vague = NO_SLACK, False
        if sightings:
            slack, vague = self.timing.slack(frame.stamp, shot.came, complex(x, y), first=not self.estimate)
        step = self._advance(min(frame.stamp + monitor.timing.offset, now + LATENESS), now)
        sightings = self._qualify(shot, sightings, step, slack)
        sightings = self._check_shapes(shot, sightings, step, noise)
        if self.settings.formula == "paper":
            self._by_paper(step, [] if vague else sightings, rays, shot.mount)
        else:
            contradictions = self.tracker.contradictions
            self.estimate = self.tracker.update(self.stamp, step, sightings, complex(x, y), noise, vague)
            self.last_used = self.tracker.last_used
            focal_error = self.estimate.focal_error if self.estimate else 0.0
            monitor.on_progress(step.distance, self.tracker.contradictions > contradictions, focal_error, now)
        if self.last_used == self.stamp:
            self.blind_distance, self.glimpse = 0.0, False
            self.tilt_doubt = monitor.tilt.doubt * min((abs(seen.centre) for seen in sightings), default=0.0)

    @property
    def _mount_yaw(self) -> float:
        return self.estimate.mount_yaw if self.estimate else 0.0

    def _compare_witnesses(self, shot: Shot, sightings: list[Sighting], noise: float, now: float) -> None:
        """Set the tags' motion against the wheels', and unlearn whatever the verdicts show to have been false."""
        stamp, monitor, (x, y, _) = shot.frame.stamp, self.monitor, shot.mount.position.tolist()
        if pair := self._pairs.pair(stamp, sightings, complex(x, y), noise, self._mount_yaw, monitor.timing.known):
            monitor.on_pair(pair, shot.came - stamp, shot.camera, now)
        if (revision := self.timing.revise()) is not Revision.NONE:
            (self.tracker.start_over if revision is Revision.GROSS else self.tracker.retime)()
        if any(drift := monitor.wheels.new_drift()) and self._believed:
            self.tracker.suspect_wheels(drift)
        if self.motion.believe_odometry != self._believed:
            self._believed = self.motion.believe_odometry
            # Odometry that lied has taught the filter wrong things about every sensor.
            (self.tracker.rebase if self._believed else self.tracker.start_over)()

    def _qualify(self, shot: Shot, sightings: list[Sighting], step: Step, slack: Slack) -> list[Sighting]:
        """Those that an earlier frame confirms, with what the robot's motion adds to their errors."""
        blur, turn_rate = self.monitor.blur, max(abs(step.turn_rate), slack.turn_rate)
        if self.monitor.timing.known:
            half_view = math.atan2(shot.camera.width / 2, shot.camera.P[0, 0])
            blur.observe(sightings, self._reckoned[2], step.turn_rate, half_view)
        sightings = self._debounce.confirmed(sightings, self.stamp, self._reckoned)
        if turn_rate <= SLOW / 4 and not any(slack):
            return sightings
        return [replace(seen, smear=turn_rate * blur.exposure, slack=slack) for seen in sightings]

    def _check_shapes(self, shot: Shot, sightings: list[Sighting], step: Step, noise: float) -> list[Sighting]:
        """Let the checks of the camera's tilt and the tags' size see the sightings. Gives those that still hold."""
        monitor, (x, y, z) = self.monitor, shot.mount.position.tolist()
        sound = step.measured and monitor.wheels.state is Wheels.AGREE
        lens = compose(self._reckoned, (x, y, self._mount_yaw)) if sound and sightings else None
        for sighting in sightings:
            if monitor.tilt.observe(sighting, z):
                self.tracker.start_over()  # The ranges that it has fused were wrong, and so are this frame's.
                self._pairs = Pairs()
                return []
            monitor.size.observe(sighting, self.stamp, z, lens, noise)
        return sightings

    def _advance(self, stamp: float, now: float) -> Step:
        """Go on to the moment of a frame, by dead reckoning."""
        doubt = self.monitor.wheels.doubt(self.last_used == self.stamp)
        step = self.motion.step(self.stamp if self.stamp > -math.inf else stamp, stamp, now, doubt)
        if -BUMP_LAG < stamp - self.bumped < BRAKING_TIME and step.delta[0] > 0:
            slip = step.doubt[0] + (SLIP_DOUBT * step.delta[0]) ** 2
            step = Step((0.0, 0.0, step.delta[2]), step.duration, step.turn_rate, step.measured, (slip, step.doubt[1]))
        self.stamp, self._reckoned = stamp, compose(self._reckoned, step.delta)
        self.blind_distance += step.distance
        return step

    def _sight(self, shot: Shot) -> tuple[list[Sighting], dict[int, Array]]:
        """The frame's usable tags, and their corners' rays in the optical frame by id."""
        frame, camera, mount = shot.frame, shot.camera, shot.mount
        self.monitor.lens.note_extent(frame.detections, camera, shot.came)
        found = screening.plausible(frame, self.family, camera, self.settings)
        known = [detection for detection in found if detection.id in self.targets]
        if not known:
            self.unused = "not in the layout" if found else "too poor to use" if frame.detections else ""
            return [], {}
        stacked = camera.rays(np.concatenate([detection.corners for detection in known]), frame.rectified)
        rays = {detection.id: corners for detection, corners in zip(known, stacked.reshape(-1, 4, 3))}
        focal_length = float((camera.P if frame.rectified else camera.K)[0, 0])
        axis = cmath.rect(1, math.atan2(mount.rotation[1, 2], mount.rotation[0, 2]))
        rotation = self._rotation(mount, axis)
        turned = {k: corners @ rotation.T for k, corners in rays.items()}
        sightings = [seen for k in rays if (seen := sight(self.targets[k], turned[k], focal_length, axis))]
        self.monitor.orientation.observe(self.targets[known[0].id], turned[known[0].id], bool(sightings))
        self.unused = "" if sightings else "upside down or mirrored"
        return sightings, rays

    def _rotation(self, mount: Mount, axis: complex) -> Array:
        """From the optical frame to the robot's axes, with the tilt that has been measured."""
        if not (tilt := self.monitor.tilt.correction):
            return mount.rotation
        across = np.array([[0, 0, axis.real], [0, 0, axis.imag], [-axis.real, -axis.imag, 0]])
        return (np.eye(3) + math.sin(tilt) * across + (1 - math.cos(tilt)) * across @ across) @ mount.rotation

    def _by_paper(self, step: Step, sightings: list[Sighting], rays: dict[int, Array], mount: Mount) -> None:
        if sightings:
            tag = min(sightings, key=lambda sighting: abs(sighting.centre)).target.tag
            self.estimate, self.last_used = paper_estimate(tag, rays[tag.id], mount), self.stamp
        elif self.estimate:
            self.estimate = carried(self.estimate, step)
