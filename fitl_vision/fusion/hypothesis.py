"""One account of where the robot is: a mixture of beliefs, and what it makes of each tag."""

import math
from dataclasses import dataclass

import numpy as np

from fitl_vision.checks.drift import Drift
from fitl_vision.estimate import Estimate, ellipse
from fitl_vision.fusion import mixture, separation
from fitl_vision.fusion.belief import (
    DISTANCE_SCALE,
    FIRST_TAG,
    FOCAL,
    HEADING,
    LAG,
    MOUNT_YAW,
    S0,
    SLOTS,
    STRETCH,
    SUSPECTED_ERRORS,
    TURN_SCALE,
    USUAL_ERRORS,
    VEER,
    Belief,
)
from fitl_vision.fusion.readout import read_out
from fitl_vision.fusion.strain import Strain
from fitl_vision.fusion.witnesses import Witnesses
from fitl_vision.motion import Step
from fitl_vision.settings import VisionSettings
from fitl_vision.sighting import Sighting, Target

MOVED_SIGMAS = (separation.MOVED_SIGMA, separation.MOVED_SIGMA, 0.15)
"""The prior on x, y and yaw of a tag found to have moved."""
FADE_IN = 10
"""Frames over which a new tag gains its full weight."""
NEAR = 0.3
"""m². A tag's weight is 1 / (range² + NEAR)², so the path follows the nearest tags but none alone."""
FIRM = 2
"""Frames in which a tag must agree before it counts as a witness."""
QUORUM, RIVAL_QUORUM = 2, 3
"""Tags that corroborate a fix. One that has overturned another needs more: two neighbours may have moved together."""
WITNESSES_FOR_STRETCH = 4
"""A stretch has three unknowns, so with fewer tags a moved one passes for a stretched room."""
LEAST_RIGID = {1: 0.5, 2: 0.5, 3: 0.15}
"""So does a pair that hangs a little askew. By the count of tags, the share of the fix that stays with a rigid room."""
SURELY = 0.99
"""The probability from which a room counts as found rigid."""
ROUGH_HEADING = 0.15
"""Radians of uncertainty beyond which the filter is too far from linear for a frame that cannot correct the heading."""
SIGN_OF_KNOCK, GROSS_VEER = 0.25, 0.2
"""Radians of yaw that a sound mount seldom shows, and the radians a metre of a veer that can pass for them."""
UNNOTICED = 0.7, 0.7
"""Metres and radians that the robot has gone on odometry that has drifted, by the time that this shows."""
STRAINED_BY = 0.04, 0.03
"""Metres and radians by which a changed sensor may have put the pose off, before that was felt."""


@dataclass
class Track:
    """A tag that holds a slot in the beliefs."""

    target: Target
    slot: int
    hits: int = 0
    strikes: int = 0
    last_used: float = -math.inf
    weight: float = 0.0
    first_used: float = math.inf


class Hypothesis:
    """Founded on one sighting. It takes in the tags that agree with it, and counts the strikes of the others."""

    def __init__(
        self, sighting: Sighting, lens: complex, noise: float, settings: VisionSettings, rival: bool = False
    ) -> None:
        """A `rival` allows for sensors with larger errors than usual, and needs more tags to be corroborated."""
        self.settings = settings
        self.tracks: dict[int, Track] = {}
        self.moved: set[int] = set()
        """Tags that hang a little way from their place in the layout."""
        self.misplaced: set[int] = set()
        """Tags too far from their place to be used."""
        self.witnesses, self._strain = Witnesses(), Strain()
        self.last_used = -math.inf
        self._trusts_veer = not rival
        """Whether the veer still has its usual prior."""
        self._beliefs = [Belief.ignorant(sighting.target.centre, settings.stretch_sigma)]
        self._quorum, self._rigid = RIVAL_QUORUM if rival else QUORUM, 1.0
        if rival:
            self._beliefs[0].suspect_sensors()
        slot = self._track(sighting.target, set()).slot
        self._beliefs = mixture.spread(self._beliefs[0], slot, sighting, lens, noise)

    @property
    def is_vague(self) -> bool:
        """Whether it holds so many beliefs that each tag is costly to take in."""
        return len(self._beliefs) > 3

    @property
    def sole_belief(self) -> Belief | None:
        """None while the side from which the tags are seen is open."""
        return self._beliefs[0] if len(self._beliefs) == 1 else None

    @property
    def finds_a_stretch(self) -> bool:
        return self._rigid < 0.5

    @property
    def finds_it_rigid(self) -> bool:
        return self._rigid > SURELY and self.is_well_founded

    @property
    def founders(self) -> int:
        """How many tags have ever borne it out."""
        return len(self.witnesses.ever)

    @property
    def is_well_founded(self) -> bool:
        return self.founders >= WITNESSES_FOR_STRETCH

    def predict(self, step: Step, jerk: float) -> None:
        x, y, heading = self._beliefs[0].mean[:3].tolist()
        for belief in self._beliefs:
            belief.predict(step, jerk)
        new_x, new_y, new_heading = self._beliefs[0].mean[:3].tolist()
        self.witnesses.carry(complex(new_x - x, new_y - y), new_heading - heading)

    def correct(
        self, stamp: float, sightings: list[Sighting], lens: complex, turn_rate: float, noise: float
    ) -> set[int]:
        """Update every belief. Gives the ids of the tags that the best of them takes to be in their place."""
        in_view = {sighting.target.tag.id for sighting in sightings}
        tracks = [self._track(sighting.target, in_view) for sighting in sightings]
        slotted = [(track.slot, sighting) for track, sighting in zip(tracks, sightings)]
        best, alone = self._beliefs[0], len(self._beliefs) == 1
        before, variances = best.mean[:S0].copy(), best.covariance.diagonal()[:S0].copy()
        doubted = {track.slot for track in tracks if track.strikes >= FIRM and not track.hits}
        results = [(belief.update(slotted, lens, turn_rate, noise, doubted), belief) for belief in self._beliefs]
        used = max(results, key=lambda result: result[1].log_weight)[0]
        self._beliefs = self._beliefs if alone else mixture.thinned(self._beliefs)
        if (
            alone
            and used
            and self._strain.gives_way(best.mean[:S0] - before, variances - best.covariance.diagonal()[:S0])
        ):
            best.loosen(*np.square(STRAINED_BY))
            best.suspect_sensors()
            self._trusts_veer = False
        self._doubt_the_knock()
        agreeing = set()
        for k, track in enumerate(tracks):
            track.strikes += 1
            if k in used:
                track.hits, track.strikes, track.last_used = track.hits + 1, 0, stamp
                track.first_used = min(track.first_used, stamp)
                self._acquit(track)
                agreeing.add(track.target.tag.id)
        if agreeing := agreeing - self.moved:
            self.last_used = stamp
            firm = {tag_id for tag_id in agreeing if self.tracks[tag_id].hits >= FIRM}
            self.witnesses.hear([self.tracks[tag_id].target for tag_id in agreeing], firm)
        return agreeing

    def refine(self, sightings: list[Sighting], lens: complex, turn_rate: float, noise: float) -> None:
        """Update the beliefs by those tags that have agreed before, and pass no verdict on any."""
        if self._beliefs[0].covariance[HEADING, HEADING] > ROUGH_HEADING**2:
            return
        tracks = [(self.tracks.get(sighting.target.tag.id), sighting) for sighting in sightings]
        if slotted := [(track.slot, sighting) for track, sighting in tracks if track and track.hits]:
            for belief in self._beliefs:
                belief.update(slotted, lens, turn_rate, noise)
            self._beliefs = mixture.thinned(self._beliefs)

    def loosen(self, position_sigma: float, heading_sigma: float) -> None:
        """Allow for a nudge of this size, and for changed sensors. The old witnesses no longer vouch for the fix."""
        self.witnesses.present.clear()
        self._trusts_veer = False
        for belief in self._beliefs:
            belief.loosen(position_sigma**2, heading_sigma**2)
            belief.suspect_sensors()

    def suspect_wheels(self, drift: Drift) -> None:
        """Unlearn odometry's errors by this much, and allow for the way that the robot has come on the changed ones."""
        metres, radians = UNNOTICED
        self._trusts_veer &= not drift.veer
        astray = math.hypot(drift.veer * metres**2 / 2, drift.distance_scale * metres)
        askew = math.hypot(drift.veer * metres, drift.turn_scale * radians)
        for belief in self._beliefs:
            for state, sigma in zip((DISTANCE_SCALE, TURN_SCALE, VEER), drift):
                belief.covariance[state, state] += sigma**2
            belief.loosen(astray**2, askew**2)

    def retime(self) -> None:
        """The stamps are now corrected by another offset, so the lag that was left is unknown again."""
        for belief in self._beliefs:
            belief.reset(LAG, (0.0,), (USUAL_ERRORS[LAG],))

    def rebase(self) -> None:
        """Another witness tells the motion from now on, so what was learned about the last one is void."""
        self._trusts_veer = False
        for belief in self._beliefs:
            for state in (DISTANCE_SCALE, TURN_SCALE, VEER):
                belief.reset(state, (0.0,), (SUSPECTED_ERRORS[state],))

    def blame(self, tag_id: int) -> None:
        """Take a tag to have moved; if even that does not explain it, to be in another place altogether."""
        if track := self.tracks.get(tag_id):
            (self.misplaced if tag_id in self.moved | self.misplaced else self.moved).add(tag_id)
            self.moved -= self.misplaced
            self.witnesses.present.discard(tag_id)
            track.strikes = 0
            self._seat(track)

    def estimate(self, stamp: float) -> Estimate | None:
        """The displacements to the tags that it holds, with their uncertainty; None if it has used none."""
        mean, covariance = mixture.moments(self._beliefs)
        anchor, place = self._beliefs[0].anchor, complex(mean.item(0), mean.item(1))
        tracks, total = [(k, track) for k, track in self.tracks.items() if track.hits], 0.0
        for k, track in tracks:
            followed = k not in self.moved or self.settings.follow_moved_tags
            track.weight = (
                followed * min(track.hits, FADE_IN) / (abs(track.target.centre - anchor - place) ** 2 + NEAR) ** 2
            )
            total += track.weight
        if not total:
            return None
        weights = {track.slot: track.weight / total for _, track in tracks}
        jacobian, least_rigid = mixture.blend_jacobian(weights, place), LEAST_RIGID.get(self.founders, 0.0)
        out = read_out(mean, covariance, jacobian, self.settings.stretch_sigma, least_rigid)
        x, self._rigid = out.mean.tolist(), out.rigid
        s0, s1, s2 = x[STRETCH]
        scale = (1 + s0) ** 2 - s1 * s1 - s2 * s2
        a, b = (1 + s0) / scale, complex(s1, s2) / scale  # The inverse of the stretch is z → a z − b z̄.
        place, marks = complex(x[0], x[1]), []
        for k, track in tracks:
            z = complex(x[FIRST_TAG + 3 * track.slot], x[FIRST_TAG + 3 * track.slot + 1]) - place
            y = track.target.centre - anchor + a * z - b * z.conjugate()
            marks.append((k, y, weights[track.slot], track.last_used == stamp))
        # The blend follows the tags, so against the map it is also off by however they were hung.
        hanging = self.settings.tag_position_sigma**2 * sum([weight * weight for weight in weights.values()])
        for matrix in (out.likely, out.changed):
            matrix[0][0] += hanging
            matrix[1][1] += hanging
        changed_sigma, axis, narrowing = ellipse(out.changed)
        position = anchor + a * place - b * place.conjugate()
        self.witnesses.weigh_pull(position, x[HEADING])
        return Estimate(
            tuple(marks),
            x[HEADING] - x[MOUNT_YAW],
            ellipse(out.likely)[0],
            math.sqrt(max(out.likely[HEADING][HEADING], 0.0)),
            changed_sigma,
            (a - b, 1j * (a + b)),
            (1 + x[DISTANCE_SCALE], 1 + x[TURN_SCALE]),
            (axis, narrowing),
            position,
            x[MOUNT_YAW],
            out.mount_sigma,
            len(self.witnesses.present) > 1
            and self.founders >= self._quorum
            and (not self.finds_a_stretch or self.is_well_founded),
            x[FOCAL],
        )

    def _doubt_the_knock(self) -> None:
        """To one far tag, wheels that veer look like a knocked camera. So the first sign of a knock allows for both."""
        if self._trusts_veer and abs(self._beliefs[0].mean.item(MOUNT_YAW)) > SIGN_OF_KNOCK:
            self._trusts_veer = False
            for belief in self._beliefs:
                separation.widen(belief, VEER, USUAL_ERRORS[VEER], GROSS_VEER)

    def _acquit(self, track: Track) -> None:
        """Withdraw a verdict on a tag that turns out to hang in its place."""
        tag_id, at = track.target.tag.id, FIRST_TAG + 3 * track.slot
        self.misplaced.discard(tag_id)
        if tag_id in self.moved and track.hits >= FADE_IN:
            dx, dy, turned = self._beliefs[0].mean[at : at + 3].tolist()
            if (
                math.hypot(dx, dy) < 3 * self.settings.tag_position_sigma
                and abs(turned) < 2 * self.settings.tag_yaw_sigma
            ):
                self.moved.discard(tag_id)
                self._seat(track)

    def _track(self, target: Target, in_view: set[int]) -> Track:
        """The tag's track. A new one takes the slot of the tag that counts least."""
        if track := self.tracks.get(target.tag.id):
            return track
        slot = len(self.tracks)
        if slot == SLOTS:
            spare = min((k for k in self.tracks if k not in in_view), key=lambda k: self.tracks[k].weight)
            slot = self.tracks.pop(spare).slot
        track = self.tracks[target.tag.id] = Track(target, slot)
        self._seat(track)
        return track

    def _seat(self, track: Track) -> None:
        """Give a tag's slot its prior."""
        position, yaw = self.settings.tag_position_sigma, self.settings.tag_yaw_sigma
        sigmas = MOVED_SIGMAS if track.target.tag.id in self.moved else (position, position, yaw)
        track.hits, track.weight = 0, 0.0
        for belief in self._beliefs:
            belief.reset(FIRST_TAG + 3 * track.slot, (0.0, 0.0, 0.0), sigmas)
