"""Sets the three witnesses of motion against each other: the commands, the odometry and the tags."""

import math

import numpy as np

from fitl_core.camera import Camera
from fitl_core.causes import NOTHING, Cause, Finding
from fitl_core.geometry.planar import between
from fitl_core.robot import RADIUS
from fitl_vision.checks.blur import BlurGauge
from fitl_vision.checks.jitter import JitterGauge
from fitl_vision.checks.lens import LensCheck
from fitl_vision.checks.offset import GAINS, OFFSETS, OffsetGauge
from fitl_vision.checks.orientation import OrientationCheck
from fitl_vision.checks.pairs import Pair
from fitl_vision.checks.size import SizeCheck
from fitl_vision.checks.standstill import RepeatCheck, SlipCheck
from fitl_vision.checks.tilt import TiltGauge
from fitl_vision.checks.verdict import Verdict
from fitl_vision.checks.wheels import WheelCheck, Wheels
from fitl_vision.motion import Motion, Trail

STAMP_TOLERANCE = 0.02
"""Seconds. A smaller error of the images' stamps is left to the filter."""
NOTABLE_OFFSET = 0.1
"""Seconds from which an offset is reported."""
NEWS = 10.0
"""Seconds for which a mishap of odometry is reported."""
FITS = 6.0
"""The χ² under which a pair bears out the offset in use, so that the other candidates need not be tried."""
CONTRADICTIONS = 4.0
"""Rival hypotheses in a short way that show a fault of their own."""
ONE_EVENT = 2.0
"""Seconds within which they count as one."""
UNUSUAL_FOCAL = 0.045
"""Three standard deviations of a sound calibration's focal length."""
FORGIVEN = 1.0
"""Metres of driving after which one of them is forgotten."""
CONTRADICTION_HOLD = 20.0
RESTLESS = Finding(
    Cause.TAGS_DISAGREE,
    "the tags keep contradicting each other or the wheels: check the layout, the tags' ids and size, and the camera",
)
WHEEL_FINDINGS = {
    Wheels.AGREE: NOTHING,
    Wheels.DIFFER: Finding(Cause.ODOMETRY, "odom and the commands disagree, and no tag has shown which is right"),
    Wheels.ODOMETRY_WRONG: Finding(Cause.ODOMETRY, "odom disagrees with commands and tags, so going without odometry"),
    Wheels.BASE_WRONG: Finding(Cause.BASE, "by odom and the tags, the base does not move as it is told to"),
}


class Monitor:
    """Holds the checks, feeds each its evidence, and ranks what they find."""

    def __init__(self, motion: Motion) -> None:
        self.wheels, self.timing, self.jitter = WheelCheck(motion), OffsetGauge(STAMP_TOLERANCE), JitterGauge()
        self.repeats, self.slip, self.blur = RepeatCheck(), SlipCheck(), BlurGauge()
        self.lens, self.size, self.orientation = LensCheck(), SizeCheck(), OrientationCheck()
        self.tilt = TiltGauge()
        self._motion = motion
        self._restless = Verdict(CONTRADICTION_HOLD)
        self._contradictions = 0.0
        self._paired = self._contradicted = -math.inf
        self._uneasy = False

    def on_pair(self, pair: Pair, age: float, camera: Camera, now: float) -> None:
        """Take the tags' word on a short stretch of motion. Its second frame came `age` after its stamp."""
        motion, timing = self._motion, self.timing
        if self.wheels.state is not Wheels.AGREE:
            self.wheels.vote(self._misfit(pair, motion.odometry), self._misfit(pair, motion.commanded))
        if self.wheels.state is Wheels.DIFFER and timing.known:
            return
        trail = motion.trail(now)
        moved = between(trail.pose_at(pair.start + timing.offset), trail.pose_at(pair.end + timing.offset))
        expected = pair.expected_after(moved)
        misfit = pair.misfit(expected) if timing.known else self._misfit(pair, trail)
        if timing.known:
            self.jitter.observe(pair, misfit, trail, timing.offset)
            self.lens.observe(pair, expected, camera, self._uneasy, now)
        share, self._paired = min(1.0, abs(pair.end - self._paired) / (pair.end - pair.start)), pair.end
        if self.slip.observe(pair.misfit(0j), misfit, share * (abs(moved[0]) + RADIUS * abs(moved[2])), now):
            timing.reopen()
        elif misfit > FITS or not timing.known:
            # Against odometry that is itself stamped late, a frame can seem to come before it was taken.
            late = max(0.0, trail.offset - self.wheels.timing.low) if motion.has_commands(now) else 0.0
            timing.weigh(pair.misfit(pair.expected(trail, OFFSETS), GAINS), age + late * (trail is motion.odometry))

    def _misfit(self, pair: Pair, trail: Trail) -> float:
        """Of a pair by a trail, at the plausible offset that suits it best."""
        offsets = np.array([self.timing.offset]) if self.timing.known else self.timing.plausible
        return float(pair.misfit(pair.expected(trail, offsets)).min())

    def on_progress(self, distance: float, contradicted: bool, focal_error: float, now: float) -> None:
        """Take the distance driven since the last frame, whether a rival had to be founded, and the filter's k − 1."""
        self._contradictions = max(0.0, self._contradictions - distance / FORGIVEN)
        if contradicted and now - self._contradicted > ONE_EVENT:
            self._contradictions, self._contradicted = self._contradictions + 1, now
        self._uneasy = self._contradictions > 0 or abs(focal_error) > UNUSUAL_FOCAL
        if self._contradictions > CONTRADICTIONS:
            self._contradictions = CONTRADICTIONS - 1
            self._restless.pass_(RESTLESS, now)
        elif not self._contradictions:
            self._restless.clear()

    def problem(self, camera: Camera, now: float) -> Finding:
        """The likeliest reason why the robot must not move, if there is any."""
        size = self.size.verdict.at(now)
        # A wrong focal length scales ranges just as a wrong size does, and only turns tell them apart.
        if size and abs(math.log(self.lens.factor / self.size.ratio)) < abs(math.log(self.lens.factor)) / 2:
            size = self.lens.finding(camera)
        restless = self._restless.at(now) and self.explain(RESTLESS, camera)
        return self.repeats.finding or self.slip.verdict.at(now) or self.lens.verdict.at(now) or size or restless

    def explain(self, disagreement: Finding, camera: Camera) -> Finding:
        """What would account for tags that contradict each other, if anything is known to."""
        return self.lens.verdict.suspicion or self.lens.hunch(camera) or self.size.by_gaps or disagreement

    def suspicions(self) -> list[Finding]:
        """What seems wrong, short of a reason to stop, the gravest first."""
        found = [
            self.orientation.finding,
            self.lens.verdict.suspicion,
            self.size.verdict.suspicion,
            self.slip.verdict.suspicion,
            WHEEL_FINDINGS[self.wheels.state],
        ]
        return [finding for finding in found if finding]

    def remarks(self, setting: float, now: float) -> list[Finding]:
        """What is wrong and has been made up for. `setting` is the offset of the stamps that the user gave."""
        found, odometry = [self.tilt.finding, Finding(Cause.TAG_SIZE, self.size.warning)], self._motion.odometry
        mishaps = {"jumped": odometry.jumped, "has gaps": odometry.gapped, "comes late": self.wheels.came_late}
        if lately := [words for words, when in mishaps.items() if now - when < NEWS]:
            found.append(Finding(Cause.ODOMETRY, f"odom {' and '.join(lately)}, which the commands make up for"))
        if abs(offset := self.timing.offset) > NOTABLE_OFFSET and self.timing.high - self.timing.low < abs(offset):
            words = f"images are stamped {abs(offset):.2f} s {'early' if offset > 0 else 'late'}, which is made up for"
            found.append(Finding(Cause.STAMP_OFFSET, f"{words}; set camera_stamp_offset to {setting + offset:.2f}"))
        if late := -odometry.offset:
            words = f"odom {'trails' if late > 0 else 'leads'} the commands by {abs(late):.2f} s, which is made up for"
            found.append(Finding(Cause.ODOMETRY, words))
        return [finding for finding in found if finding]
