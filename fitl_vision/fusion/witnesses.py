"""Which tags vouch for a fix."""

from fitl_vision.sighting import Target

PULL, PULL_AT_TAG = 0.12, 0.2
"""Metres. A new tag that shifts the fix by more has overruled the others, and stands alone until another agrees. A far
one mostly turns the fix, which shifts it where the tag hangs."""
PULL_MEMORY = 20
"""Frames over which its corrections add up."""


class Witnesses:
    """A tag is a witness once it has agreed with the fix, and until one alone pulls the fix away from the others."""

    def __init__(self) -> None:
        self.present: set[int] = set()
        """The tags that vouch for the present position."""
        self.ever: set[int] = set()
        self._lone: Target | None = None
        """The tag that alone has just corrected a fix which others had borne out."""
        self._expected = self._pulled = 0j, 0.0
        """Place and heading: as last reported and carried on since, and the fading sum of lone tags' corrections."""

    def carry(self, shift: complex, turn: float) -> None:
        """The robot has moved."""
        self._expected = self._expected[0] + shift, self._expected[1] + turn

    def hear(self, agreeing: list[Target], firm: set[int]) -> None:
        """Take the tags that agree in a frame, and the ids of those among them that have done so often enough."""
        if len(agreeing) == 1 and len(self.present) > 1:
            self._lone = agreeing[0]
        else:
            self._pulled = 0j, 0.0
        self.present |= firm
        self.ever |= firm

    def weigh_pull(self, place: complex, heading: float) -> None:
        """Take the fix that is reported. A lone tag that pulls it far is contradicting the others, however politely."""
        if lone := self._lone:
            fade = 1 - 1 / PULL_MEMORY
            shift = fade * (self._pulled[0] + place - self._expected[0])
            turn = fade * (self._pulled[1] + heading - self._expected[1])
            self._pulled = shift, turn
            if abs(shift) > PULL or abs(shift + 1j * turn * (lone.centre - place)) > PULL_AT_TAG:
                self.present &= {lone.tag.id}
        self._lone, self._expected = None, (place, heading)
