"""The last centimetres: when the robot stands at the goal, and when it is sure enough to say so."""

from fitl_controller.navigator import ARRIVAL

NEAR_ENOUGH = 0.4
"""The share of the goal's tolerance within which a robot that has stopped to look does not move again."""
BULLSEYE = 0.015
"""While it faces the goal it rolls on to within so many metres."""
MOST_NUDGES = 3
"""Times that it moves again because a look has shown the goal a little way off. Each look shifts the fix anew."""
VICINITY = 2.0
"""Times the goal's tolerance, within which a look counts as made at the goal."""


class Approach:
    """Remembers what the robot has tried since it came near the goal, so that it does not dither there."""

    def __init__(self, tolerance: float) -> None:
        self._tolerance, self._near = tolerance, max(ARRIVAL, NEAR_ENOUGH * tolerance)
        self.forget()

    def forget(self) -> None:
        self.looked = False
        """Whether a search has run to its end here."""
        self._nudges, self._there = 0, False

    def follow(self, to_goal: float, search_ended: bool) -> None:
        self.looked |= search_ended
        if to_goal > VICINITY * self._tolerance:
            self.forget()

    def reaches(self, to_goal: float, rolls_straight: bool) -> bool:
        """For a robot that drives. One that rolls straight at the goal goes on; any other does not turn for 1 cm."""
        self._there = to_goal <= (BULLSEYE if rolls_straight else ARRIVAL)
        return self._there

    def stays(self, to_goal: float, error: float, searching: bool) -> bool:
        """For a robot that has stopped to look, and has this `error` at best. It moves again only if that can help."""
        futile = error > self._tolerance or self._nudges >= (1 if searching else MOST_NUDGES)
        there = to_goal <= (self._tolerance if futile and self._there else self._near)
        self._nudges += self._there and not there
        self._there = there
        return there

    def is_sure(self, to_goal: float, error: float) -> bool:
        """Error and offset seldom point the same way, so a small offset counts half."""
        return error + (to_goal / 2 if to_goal <= self._near else to_goal) <= self._tolerance
