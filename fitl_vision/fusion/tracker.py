"""Fuses all tags in view with the robot's motion, and decides what a disagreement means."""

import math
from dataclasses import dataclass, field, replace

from fitl_core.geometry.planar import wrap
from fitl_vision.checks.drift import Drift
from fitl_vision.estimate import Estimate
from fitl_vision.fusion.hypothesis import FIRM, QUORUM, RIVAL_QUORUM, Hypothesis
from fitl_vision.fusion.hypothesis import Track as Track
from fitl_vision.fusion.mistrust import Mistrust
from fitl_vision.motion import Step
from fitl_vision.settings import VisionSettings
from fitl_vision.sighting import Sighting

MOST_AT_ONCE, MOST_WHILE_VAGUE = 6, 2
"""Tags of a frame that are used, the nearest first. Two are enough to settle the side from which they are seen."""
SUSPECT, CONVINCED = 2, 4
"""Frames in a row that a tag must disagree before that stops the robot, and before it founds a rival."""
NUDGE = 0.05, 0.04
"""Metres and radians that are allowed for when every tag in view ceases to agree, before a rival is founded."""
RIGID_TRIES = 8
"""Contradictions after which a room that was taken to be rigid may be stretched after all."""
LEVER = 0.5
"""Metres over which a difference in heading counts toward a dispute."""
SETTLED = 0.06
"""Metres. Rivals that differ by less are not worth telling apart."""


@dataclass
class Dispute:
    """A rival hypothesis, and the tags that each side has won since it was founded."""

    rival: Hypothesis
    held: set[int] = field(default_factory=set)
    """Tags that agree with the ruling hypothesis."""
    won: set[int] = field(default_factory=set)
    """Tags that agree with the rival only."""
    backers: set[int] = field(default_factory=set)
    """All that agree with the rival."""


class Tracker:
    """Tags that disagree with the fix have moved, or else the robot has. Further tags decide which, by majority.

    Until they do, both hypotheses are kept, and the estimate says how far apart they are.
    """

    def __init__(self, settings: VisionSettings) -> None:
        self.settings = settings
        self.restarts = 0
        self.contradictions = 0
        """How many rivals have been founded."""
        self.last_used = -math.inf
        self.mistrust = Mistrust()
        self._ruling: Hypothesis | None = None
        self._dispute: Dispute | None = None
        self._turn_rate = 0.0
        self._rigid_until = 0
        """The count of contradictions up to which the room is taken to be rigid."""
        self._lost = 0

    @property
    def moved(self) -> set[int]:
        """Tags that hang a little way from their place in the layout."""
        return self._ruling.moved if self._ruling else set()

    @property
    def misplaced(self) -> set[int]:
        """Tags too far from their place to be used."""
        return self._ruling.misplaced if self._ruling else set()

    @property
    def disputed(self) -> set[int]:
        """Tags that contradict the fix, with nothing yet to tell whether they or the robot have moved."""
        return self._dispute.won if self._dispute else set()

    def retime(self) -> None:
        """The stamps are corrected by another offset from now on."""
        for hypothesis in self._hypotheses():
            hypothesis.retime()

    def suspect_wheels(self, drift: Drift) -> None:
        """Odometry's errors may have changed."""
        for hypothesis in self._hypotheses():
            hypothesis.suspect_wheels(drift)

    def start_over(self) -> None:
        """Forget all that the frames have shown, as when they turn out to have been taken at other moments."""
        self.restarts += self._ruling is not None
        self._ruling, self._dispute, self._lost = None, None, 0

    def rebase(self) -> None:
        """Odometry takes over from the commands again."""
        for hypothesis in self._hypotheses():
            hypothesis.rebase()

    def update(
        self, stamp: float, step: Step, sightings: list[Sighting], lens: complex, noise: float, vague: bool = False
    ) -> Estimate | None:
        """Move by `step` to a frame, and take in its sightings. `noise` is that of a corner, in pixels.

        A `vague` frame would fit a moved tag too. It may sharpen an undisputed fix, but neither founds nor backs one.
        """
        for hypothesis in self._hypotheses():
            hypothesis.predict(step, abs(step.turn_rate - self._turn_rate))
        self._turn_rate = step.turn_rate
        sightings = sorted(sightings, key=lambda sighting: abs(sighting.centre))[:MOST_AT_ONCE]
        if sightings and not vague:
            self._weigh(stamp, sightings, lens, noise)
        elif sightings and self._ruling and not (self._dispute or self._lost):
            self._ruling.refine(sightings[:MOST_WHILE_VAGUE], lens, step.turn_rate, noise)
        if self._ruling:
            self.mistrust.follow(self._ruling, step.distance)
        return self._estimate(stamp)

    def _hypotheses(self) -> list[Hypothesis]:
        return [each for each in (self._ruling, self._dispute and self._dispute.rival) if each]

    def _weigh(self, stamp: float, sightings: list[Sighting], lens: complex, noise: float) -> None:
        ruling = self._ruling = self._ruling or Hypothesis(sightings[0], lens, noise, self._room())
        if any(hypothesis.is_vague for hypothesis in self._hypotheses()):
            sightings = sightings[:MOST_WHILE_VAGUE]
        frame = stamp, sightings, lens, self._turn_rate, noise
        agreeing = ruling.correct(*frame)
        backing = self._dispute.rival.correct(*frame) if self._dispute else set()
        judged = ruling.moved | ruling.misplaced
        strikes = {sighting.target.tag.id: ruling.tracks[sighting.target.tag.id].strikes for sighting in sightings}
        for tag_id in ruling.moved & {k for k, count in strikes.items() if count >= SUSPECT}:
            ruling.blame(tag_id)
        unexplained = {k for k, count in strikes.items() if count and k not in judged | backing}
        self._lost = 0 if agreeing or backing else self._lost + bool(unexplained)
        speaker = self._dispute.rival if self._dispute and not self._dispute.held else ruling
        # A tag that used to agree may show a nudge. A new one gets no such benefit, or a moved tag would pass for one.
        if self._lost == SUSPECT and any(speaker.tracks[k].hits >= FIRM for k in unexplained):
            speaker.loosen(*NUDGE)
        if self._dispute:
            self._vote(self._dispute, ruling, agreeing, backing)
            if ruling is not self._ruling:
                return
        stubborn = [s for s in sightings if (k := s.target.tag.id) in unexplained and self._stubborn(k)]
        if ruling.moved and ruling.finds_a_stretch:
            self._blame(ruling, ruling.moved)
        elif stubborn and len(agreeing) > len(unexplained):
            self._blame(ruling, {sighting.target.tag.id for sighting in stubborn})
        elif stubborn and not backing:
            rival = Hypothesis(stubborn[0], lens, noise, self._room(), rival=True)
            self._dispute, self._lost = Dispute(rival, set(agreeing), {stubborn[0].target.tag.id}), 0
            self.contradictions += 1
            rival.correct(stamp, stubborn[:1], *frame[2:])

    def _room(self) -> VisionSettings:
        """For a new hypothesis. A room that was rigid does not stretch because a tag disagrees."""
        rigid = (self._ruling and self._ruling.finds_it_rigid) or self.contradictions < self._rigid_until
        return replace(self.settings, stretch_sigma=0.0) if rigid else self.settings

    def _blame(self, ruling: Hypothesis, tags: set[int]) -> None:
        """In a stretched room all tags fit. If some do not, the stretch was more likely made up to fit moved ones."""
        if tags and ruling.finds_a_stretch:
            self._rigid_until = self.contradictions + RIGID_TRIES
            self.mistrust.upset(by_tags_alone=True)
            self.start_over()
            return
        for tag_id in tags:
            ruling.blame(tag_id)

    def _stubborn(self, tag_id: int) -> bool:
        tracks = [hypothesis.tracks.get(tag_id) for hypothesis in self._hypotheses()]
        return all(track and track.strikes >= CONVINCED for track in tracks)

    def _vote(self, dispute: Dispute, ruling: Hypothesis, agreeing: set[int], backing: set[int]) -> None:
        """The side with more tags wins. The ruling one's earlier tags count as one, once any shows it still holds."""
        dispute.held |= {k for k in agreeing if ruling.tracks[k].hits >= FIRM}
        dispute.held -= {k for k in backing if ruling.tracks[k].strikes >= CONVINCED}
        dispute.won |= {k for k in backing if dispute.rival.tracks[k].hits >= FIRM and ruling.tracks[k].strikes}
        dispute.won -= agreeing
        held = len(dispute.held) + bool(
            dispute.held and len(ruling.witnesses.present - dispute.held - dispute.won) >= QUORUM
        )
        dispute.backers |= {k for k in backing - ruling.moved if dispute.rival.tracks[k].hits >= FIRM}
        if held > len(dispute.won) or not dispute.won:
            self._dispute = None
            self._blame(ruling, dispute.won)
        elif len(dispute.backers) > max(held, RIVAL_QUORUM - 1 if ruling.is_well_founded else 1):
            self.mistrust.upset(by_tags_alone=bool(dispute.held) or ruling.finds_a_stretch)
            self._overturn(dispute)

    def _overturn(self, dispute: Dispute) -> None:
        self._ruling, self._dispute = dispute.rival, None
        self.restarts += 1

    def _estimate(self, stamp: float) -> Estimate | None:
        if self._ruling is None:
            return None
        speaker, estimate = self._ruling, self._ruling.estimate(stamp)
        if estimate and not self._dispute and self.mistrust.examine(speaker, estimate, stamp):
            estimate = speaker.estimate(stamp)
        if (dispute := self._dispute) and (other := dispute.rival.estimate(stamp)):
            gap = abs(other.position - estimate.position) if estimate else 0.0
            gap += LEVER * abs(wrap(other.heading - estimate.heading)) if estimate else 0.0
            if estimate is None or not dispute.held:
                speaker, estimate = dispute.rival, other
            if gap < SETTLED and speaker is dispute.rival:
                self._overturn(dispute)
            else:
                estimate = replace(estimate, corroborated=False, dispute=gap)
        if estimate and (mistrust := self.mistrust.metres) > estimate.dispute:
            estimate = replace(estimate, corroborated=False, dispute=mistrust)
        self.last_used = speaker.last_used
        return replace(estimate, sigma=math.inf) if estimate and self._lost >= SUSPECT else estimate
