"""How far the fix may be off because tags have moved, though none in view contradicts it."""

import math

from fitl_vision.estimate import Estimate
from fitl_vision.fusion import separation
from fitl_vision.fusion.hypothesis import QUORUM, Hypothesis

MOVED = 0.3
"""Metres by which a tag that misleads the fix is taken to have moved."""
UPSETS = 2
"""One overturned fix may be a push. So many, with no well-founded fix between, show that tags contradict each other."""
GRACE, RAMP = 1.5, 1.5
"""Metres that a robot may drive on a stretch for each tag after the first that bears it out, and over which mistrust
then sets in. Where tags are dense enough to follow a stretched room, enough of them show before that."""
HEARING = 0.45
"""Seconds between cross-examinations of the tags, which cost about as much as a frame."""
PLAUSIBLE, PROVEN = 0.2, 0.95
"""The probabilities that a tag has moved from which the robot allows for that, and from which it believes it."""
LIKELIER = 2 / 3
"""The first of these where a stretch explains the tags too. The robot follows a stretched room on purpose, and any
three tags of one could also be two in their places and one that has moved."""
LEAST_MOVE = 0.12
"""Metres. A tag that is off by less may just have been hung or measured carelessly."""
NEGLIGIBLE = 0.04
"""Metres. A suspect tag that shifts the fix by less is not worth a search."""


class Mistrust:
    """Any two or three tags can be made to fit, by a stretch of the room or by wheels that err. Only more clear it."""

    def __init__(self) -> None:
        self._upsets = 0
        self._on_stretch = self._grace = self._separation = 0.0
        self._examined = -math.inf

    @property
    def metres(self) -> float:
        share = 1.0 if self._upsets >= UPSETS else min(max(self._on_stretch - self._grace, 0.0) / RAMP, 1.0)
        return max(MOVED * share, self._separation)

    def upset(self, by_tags_alone: bool) -> None:
        """A fix has been given up. `by_tags_alone` says that no push can explain it."""
        self._upsets += UPSETS if by_tags_alone else 1

    def follow(self, ruling: Hypothesis, distance: float) -> None:
        """Take the metres that have been driven since the last frame."""
        if ruling.is_well_founded:
            self._upsets, self._on_stretch = 0, 0.0
        else:
            self._on_stretch = self._on_stretch + distance if ruling.finds_a_stretch else 0.0
            self._grace = GRACE * max(ruling.founders - 1, 1)

    def examine(self, ruling: Hypothesis, estimate: Estimate, stamp: float) -> bool:
        """Now and then, ask whether the fix rests on a moved tag. Gives whether a verdict has outdated the estimate."""
        is_news = self._separation or ruling.last_used > self._examined  # Blind frames cannot raise a suspicion.
        if abs(stamp - self._examined) < HEARING or not is_news:
            return False
        least, before = LIKELIER if ruling.finds_a_stretch and not self._separation else PLAUSIBLE, set(ruling.moved)
        metres, self._examined = cross_examine(ruling, estimate.position, least), stamp
        self._separation = metres if metres > NEGLIGIBLE else 0.0
        return ruling.moved != before


def cross_examine(ruling: Hypothesis, position: complex, least: float) -> float:
    """Ask of each tag whether it has moved, and blame one that surely has.

    Gives how far the robot is from the reported `position` if a tag has moved whose chance of that is over `least`.
    """
    used = {track.slot: k for k, track in ruling.tracks.items() if track.hits and k not in ruling.misplaced}
    blamed, trusted = ([slot for slot, k in used.items() if (k in ruling.moved) == moved] for moved in (True, False))
    if not (trusted and (belief := ruling.sole_belief)):
        return 0.0
    found = separation.accounts(belief, trusted, blamed, ruling.settings)
    found = [account for account in found if account.chance > least and account.offset > LEAST_MOVE]
    for account in found:
        suspect, cleared = used[account.slot], blamed if account.clears else []
        others = [ruling.tracks[used[slot]] for slot in trusted + cleared if slot != account.slot]
        # Against the wheels alone it is one word against another, since the robot may have been pushed.
        outvoted = len(others) >= QUORUM and max(each.last_used for each in others) >= ruling.tracks[suspect].first_used
        if account.chance > PROVEN and outvoted and (ruling.is_well_founded or not ruling.finds_a_stretch):
            separation.adopt(belief, account, blamed, ruling.settings)
            ruling.moved = ruling.moved - {used[slot] for slot in cleared} | {suspect}
            ruling.witnesses.present.discard(suspect)
            return 0.0
    return max((abs(belief.anchor + account.position - position) for account in found), default=0.0)
