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
from fitl_vision.checks.offset import SHARP
from fitl_vision.checks.pairs import Pairs
from fitl_vision.checks.wheels import LATENESS, Wheels
from fitl_vision.estimate import Estimate
from fitl_vision.motion import COAST, Motion, Step
from fitl_vision.paper import carried, paper_estimate
from fitl_vision.settings import VisionSettings
from fitl_vision.sighting import MAX_TILT, Sighting, Target, sight
from fitl_vision.tracker import Tracker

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
        self.estimate: Estimate | None = None
        self.stamp = self.last_used = -math.inf
        """When the newest frame was taken, and the newest in which a tag was used."""
        self.blind_distance = 0.0
        self.heading_doubt = 0.0
        """Radians by which the heading may be off, if the fix was made in a turn before the offset was known."""
        self.glimpse = False
        self.unused = ""
        """Why the newest frame's detections gave no sighting."""
        self.bumped = -math.inf
        """When the bumper was last found newly pressed."""
        self._waiting: deque[Shot] = deque(maxlen=60)
        self._newest, self._believed = -math.inf, True
        self._offsets = 0.0, 0.0
        self._trusted: float | None = None
        """The frames' offset from odometry by which they have been fused while the robot moved."""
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
        frame, monitor, timing = shot.frame, self.monitor, self.monitor.timing
        x, y, z = shot.mount.position.tolist()
        sightings, rays = self._sight(shot)
        # A repeat is stale only if the robot had moved by then whatever the offset, so the earliest one counts.
        if monitor.repeats.is_stale(frame, self.motion.trail(now).pose_at(frame.stamp + timing.low)):
            sightings = []
        noise = self._noise.measure(sightings)
        mount_yaw = self.estimate.mount_yaw if self.estimate else 0.0
        if pair := self._pairs.pair(frame.stamp, sightings, complex(x, y), noise, mount_yaw, timing.known):
            monitor.on_pair(pair, shot.came - frame.stamp, shot.camera, now)
        self._follow_timing()
        if self.motion.believe_odometry != self._believed:
            self._believed = self.motion.believe_odometry
            # Odometry that lied has taught the filter wrong things about every sensor.
            (self.tracker.rebase if self._believed else self.tracker.start_over)()
        self.glimpse = bool(sightings)
        vague = bool(sightings) and monitor.is_vague(frame.stamp, shot.came)
        # A robot that someone keeps spinning shows no offset. Its place is the same for any, so it gets a fix even so.
        if vague and (self.estimate is None or self.heading_doubt) and (doubt := monitor.steady_turn(frame.stamp, now)):
            vague, self.heading_doubt = False, max(self.heading_doubt, doubt)
        step = self._advance(min(frame.stamp + timing.offset, now + LATENESS), now)
        if timing.known:
            half_view = math.atan2(shot.camera.width / 2, shot.camera.P[0, 0])
            monitor.blur.observe(sightings, self._reckoned[2], step.turn_rate, half_view)
        sightings = self._debounce.confirmed(sightings, self.stamp, self._reckoned)
        if abs(step.turn_rate) > SLOW / 4:
            sightings = [replace(seen, smear=abs(step.turn_rate) * monitor.blur.exposure) for seen in sightings]
        sound = step.measured and monitor.wheels.state is Wheels.AGREE
        for sighting in sightings:
            monitor.orientation.observe_height(sighting, z)
            monitor.size.observe(
                sighting, self.stamp, z, compose(self._reckoned, (x, y, mount_yaw)) if sound else None, noise
            )
        sightings = [] if vague else sightings
        if self.settings.formula == "paper":
            self._by_paper(step, sightings, rays, shot.mount)
        else:
            contradictions = self.tracker.contradictions
            self.estimate = self.tracker.update(self.stamp, step, sightings, complex(x, y), noise)
            self.last_used = self.tracker.last_used
            focal_error = self.estimate.focal_error if self.estimate else 0.0
            monitor.on_progress(step.distance, self.tracker.contradictions > contradictions, focal_error, now)
        if self.last_used == self.stamp:
            self.blind_distance, self.glimpse = 0.0, False

    def _follow_timing(self) -> None:
        """Frames that were fused at the wrong moments have taught the filter wrong things about the sensors."""
        timing, (camera, odometry) = self.monitor.timing, self._offsets
        self._offsets = timing.offset, self.motion.odometry.offset
        if self.motion.odometry.offset != odometry:
            timing.reopen()
        if self.heading_doubt and timing.known:
            self.heading_doubt, self._trusted = 0.0, 0.0
        if self._trusted is not None and abs(timing.offset - self.motion.odometry.offset - self._trusted) > SHARP:
            self.tracker.start_over()
            self._trusted = None
        elif timing.offset != camera:
            self.tracker.retime()
        if timing.known and self._trusted is None:
            self._trusted = timing.offset - self.motion.odometry.offset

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
        turned = {k: corners @ mount.rotation.T for k, corners in rays.items()}
        sightings = [seen for k in rays if (seen := sight(self.targets[k], turned[k], focal_length, axis))]
        self.monitor.orientation.observe(self.targets[known[0].id], turned[known[0].id], bool(sightings))
        self.unused = "" if sightings else "upside down or mirrored"
        return sightings, rays

    def _by_paper(self, step: Step, sightings: list[Sighting], rays: dict[int, Array], mount: Mount) -> None:
        if sightings:
            tag = min(sightings, key=lambda sighting: abs(sighting.centre)).target.tag
            self.estimate, self.last_used = paper_estimate(tag, rays[tag.id], mount), self.stamp
        elif self.estimate:
            self.estimate = carried(self.estimate, step)
