"""Fuses all tags in view with the robot's motion, and decides what a disagreement means."""

import math
from dataclasses import dataclass

from fitl_vision import mixture
from fitl_vision.belief import DISTANCE_SCALE, FIRST_TAG, HEADING, SLOTS, STRETCH, TURN_SCALE, Belief
from fitl_vision.estimate import Estimate, ellipse
from fitl_vision.motion import Step
from fitl_vision.settings import VisionSettings
from fitl_vision.sighting import Sighting, Target

MOST_AT_ONCE = 6
SUSPECT, CONVINCED = 2, 4
"""Frames in a row that a tag must disagree before that stops the robot, and before it is believed."""
MOVED_SIGMAS = (0.25, 0.25, 0.15)
"""The prior on x, y and yaw of a tag found to have moved."""
FADE_IN = 10
"""Frames over which a new tag gains its full weight."""


@dataclass
class Track:
    """A tag that holds a slot in the beliefs."""

    target: Target
    slot: int
    hits: int = 0
    strikes: int = 0
    last_used: float = -math.inf
    weight: float = 0.0


class Tracker:
    """A tag that disagrees while others agree has moved. If all disagree, the robot has."""

    def __init__(self, settings: VisionSettings) -> None:
        self.settings = settings
        self.restarts = 0
        self.last_used = -math.inf
        self.moved: set[int] = set()
        """Tags that hang a little way from their place in the layout. The path moves with them."""
        self.misplaced: set[int] = set()
        """Tags too far from their place to be used."""
        self._beliefs: list[Belief] = []
        self._tracks: dict[int, Track] = {}
        self._turn_rate = 0.0
        self._lost = 0

    def update(
        self, stamp: float, step: Step, sightings: list[Sighting], lens: complex, noise: float
    ) -> Estimate | None:
        for belief in self._beliefs:
            belief.predict(step, abs(step.turn_rate - self._turn_rate))
        self._turn_rate = step.turn_rate
        sightings = sorted(sightings, key=lambda sighting: abs(sighting.centre))[:MOST_AT_ONCE]
        if sightings:
            if not self._beliefs:
                self._restart(sightings[0], lens, noise)
            rejected = self._correct(stamp, sightings, lens, noise)
            if rejected and (witness := self._judge(rejected, len(sightings) - len(rejected))):
                self._restart(witness, lens, noise)
                self._correct(stamp, sightings, lens, noise)
        return self._estimate(stamp) if self._beliefs else None

    def _restart(self, sighting: Sighting, lens: complex, noise: float) -> None:
        self.restarts += bool(self._beliefs)
        self._beliefs = [Belief.ignorant(sighting.target.centre, self.settings.stretch_sigma)]
        self._tracks, self.moved, self._lost = {}, set(), 0
        slot = self._track(sighting.target, set()).slot
        self._beliefs = mixture.spread(self._beliefs[0], slot, sighting, lens, noise)

    def _correct(self, stamp: float, sightings: list[Sighting], lens: complex, noise: float) -> list[Sighting]:
        """Update every belief, and give the sightings that the best of them rejects."""
        in_view = {sighting.target.tag.id for sighting in sightings}
        tracks = [self._track(sighting.target, in_view) for sighting in sightings]
        slotted = [(track.slot, sighting) for track, sighting in zip(tracks, sightings)]
        results = [(belief.update(slotted, lens, self._turn_rate, noise), belief) for belief in self._beliefs]
        used = max(results, key=lambda result: result[1].log_weight)[0]
        self._beliefs = mixture.thinned(self._beliefs)
        for k, track in enumerate(tracks):
            track.strikes += 1
            if k in used:
                track.hits, track.strikes, track.last_used = track.hits + 1, 0, stamp
                self.last_used, self._lost = stamp, 0
                self.misplaced.discard(track.target.tag.id)
        return [sighting for k, sighting in enumerate(sightings) if k not in used]

    def _judge(self, rejected: list[Sighting], agreeing: int) -> Sighting | None:
        """Act on tags that keep disagreeing. Gives one to start over from, if it is the robot that moved."""
        tracks = [self._tracks[sighting.target.tag.id] for sighting in rejected]
        credible = [s for s, track in zip(rejected, tracks) if track.target.tag.id not in self.misplaced]
        if not agreeing:
            if not credible:
                return None
            self._lost += 1
            if self._lost == SUSPECT:
                for belief in self._beliefs:
                    belief.loosen(0.05**2, 0.04**2)
            return credible[0] if self._lost >= CONVINCED else None
        gross = []
        for sighting, track in zip(rejected, tracks):
            tag_id = track.target.tag.id
            if track.strikes >= CONVINCED and tag_id not in self.moved | self.misplaced:
                track.strikes = CONVINCED
                self.moved.add(tag_id)
                self._seat(track)
            elif track.strikes >= CONVINCED + SUSPECT:
                self.moved.discard(tag_id)
                self.misplaced.add(tag_id)
                gross.append(sighting)
                self._seat(track)
        if len(gross) > max(agreeing, 1):
            self.misplaced.clear()
            return gross[0]
        return None

    def _track(self, target: Target, in_view: set[int]) -> Track:
        """The tag's track. A new one takes the slot of the tag that counts least."""
        if track := self._tracks.get(target.tag.id):
            return track
        slot = len(self._tracks)
        if slot == SLOTS:
            spare = min((k for k in self._tracks if k not in in_view), key=lambda k: self._tracks[k].weight)
            slot = self._tracks.pop(spare).slot
        track = self._tracks[target.tag.id] = Track(target, slot)
        self._seat(track)
        return track

    def _seat(self, track: Track) -> None:
        """Give a tag's slot its prior."""
        position, yaw = self.settings.tag_position_sigma, self.settings.tag_yaw_sigma
        sigmas = MOVED_SIGMAS if track.target.tag.id in self.moved else (position, position, yaw)
        track.hits = 0
        for belief in self._beliefs:
            belief.reset(FIRST_TAG + 3 * track.slot, (0.0, 0.0, 0.0), sigmas)

    def _estimate(self, stamp: float) -> Estimate | None:
        loose_mean, loose = mixture.moments(self._beliefs)
        mean, covariance = mixture.mostly_rigid(loose_mean, loose, self.settings.stretch_sigma)
        x = mean.tolist()
        s0, s1, s2 = x[STRETCH]
        a, b = 1 + s0, complex(s1, s2)

        def on_plan(z: complex) -> complex:
            return (a * z - b * z.conjugate()) / (a * a - abs(b) ** 2)

        position, displacements = on_plan(complex(x[0], x[1])), {}
        for tag_id, track in self._tracks.items():
            at = FIRST_TAG + 3 * track.slot
            y = track.target.centre - self._beliefs[0].anchor + on_plan(complex(x[at], x[at + 1])) - position
            track.weight = min(track.hits, FADE_IN) / (abs(y) ** 2 + 0.3) ** 2
            if track.hits:
                displacements[tag_id] = y
        if not displacements:
            return None
        tracks = [self._tracks[tag_id] for tag_id in displacements]
        total = sum(track.weight for track in tracks)
        weights = {track.slot: track.weight / total for track in tracks}
        A = mixture.blend_jacobian(weights, position)
        gap = A @ (loose_mean - mean)
        likely, changed = (A @ covariance @ A.T).tolist(), (A @ loose @ A.T + gap[:, None] * gap).tolist()
        changed_sigma, axis, narrowing = ellipse(changed)
        return Estimate(
            tuple((k, y, weights[t.slot], t.last_used == stamp) for (k, y), t in zip(displacements.items(), tracks)),
            x[HEADING],
            math.inf if self._lost >= SUSPECT else ellipse(likely)[0],
            math.sqrt(max(likely[2][2], 0.0)),
            changed_sigma,
            (on_plan(1), on_plan(1j)),
            (1 + x[DISTANCE_SCALE], 1 + x[TURN_SCALE]),
            (axis, narrowing),
        )
