"""When a search for tags is worth starting, when it may be broken off, and what the last one has settled."""

import math

from fitl_controller.looking import lookout
from fitl_controller.looking.search import Search
from fitl_controller.settings import ControllerSettings
from fitl_controller.supervisor.doubt import Doubt
from fitl_core.geometry.planar import Pose
from fitl_core.plan import Plan
from fitl_core.signals import Fix

SEARCH_SPACING = 0.6
"""Metres after a search for which the robot settles for what it has shown."""
OUTGROWN, GROWTH = 1.5, 0.02
"""It ceases to settle once the uncertainty is so many times what the search left, and so many metres more."""
ASTRAY = 0.05
"""Or once a knocked camera would have led it so many metres astray, which the next look is sure to show."""
NEW_VIEW = 0.08
"""Metres after which another search is worth more than giving up."""
FALSE_STARTS = 2
"""Searches that may be broken off on one spot. The next runs to its end, or the robot could turn there for ever."""
AIMING_SIGMA = 0.4
"""Metres of uncertainty beyond which the map cannot tell where to look for tags."""


class Searches:
    """The search under way, if there is one, and the memory of the last."""

    def __init__(self, plan: Plan, doubt: Doubt) -> None:
        self.current: Search | None = None
        self.since = math.inf
        """Metres driven since the last search that ran to its end."""
        self._plan, self._doubt = plan, doubt
        self._left = 0.0
        """The uncertainty that it left."""
        self._swept = False
        """Whether it went all round. The robot gives up only after one that did."""
        self._false_starts = 0.0
        """Searches broken off, less one for each NEW_VIEW driven since."""

    @property
    def recent(self) -> bool:
        return self.since < SEARCH_SPACING

    def have_settled(self, fix: Fix) -> bool:
        """Whether a search has lately shown all that it can."""
        outgrown = fix.changed_sigma > OUTGROWN * self._left + GROWTH or self.since * fix.view.yaw_sigma > ASTRAY
        return self.recent and not (self.since >= NEW_VIEW and outgrown)

    def drive(self, distance: float, by_plan: bool) -> None:
        self.since += distance
        self._false_starts = max(0.0, self._false_starts - by_plan * distance / NEW_VIEW)

    def start(self, fix: Fix, pose: Pose | None, setback: bool, whole: bool = False) -> bool:
        """Begin a search, if one may still help here. A `whole` one cannot be broken off.

        A `setback` is a robot that had set off from the last search, and lost its fix in turning.
        """
        same_spot = self.since < NEW_VIEW
        retry = not same_spot or (setback and self._false_starts < FALSE_STARTS)
        if self.current or (self._swept and not retry):
            return False
        self.current = self._aimed(fix, pose) if retry else Search()
        self._false_starts = FALSE_STARTS if whole else self._false_starts + same_spot
        self.since, self._swept = math.inf, self.current.sweep
        return True

    def turn_rate(self, fix: Fix, pose: Pose | None, dt: float, settings: ControllerSettings) -> float:
        """Carry on the search under way. If it ends without a tag that could not be missed, the fix is in doubt."""
        if (search := self.current) is None:
            return 0.0
        if pose:
            search.aim_from(*pose[:2])
        if (rate := search.turn_rate(fix, pose[2] if pose else 0.0, dt, settings)) is not None:
            return rate
        if search.sure and not search.seen:
            self._doubt.raise_at(fix.stamp)
        self.current, self.since, self._left = None, 0.0, fix.changed_sigma
        return 0.0

    def break_off(self) -> bool:
        """End the search under way, unless too many have been ended here. Gives whether none is left."""
        if self.current and self._false_starts < FALSE_STARTS:
            self.current, self._false_starts = None, self._false_starts + 1
        return self.current is None

    def _aimed(self, fix: Fix, pose: Pose | None) -> Search:
        """Toward the tags that the map promises, and all round where the position itself is in question."""
        if pose is None or fix.sigma >= AIMING_SIGMA:
            return Search(bool(self._doubt))
        tags = list(lookout.readable(self._plan, fix.view, *pose[:2]))
        if self._doubt:  # Any one tag settles a doubt, and if the first is not there the others will not be.
            tags = sorted(tags, key=lambda found: (not found[1], abs(lookout.aside(found[0], pose, fix.view))))[:1]
        unchecked = not fix.corroborated and (math.isinf(self.since) or bool(fix.dispute))
        sweep = unchecked or (not tags and math.dist(pose[:2], self._plan.goal) < self._plan.goal_tolerance)
        return Search(bool(self._doubt), [tag for tag, _ in tags], sweep, any(sure for _, sure in tags))
