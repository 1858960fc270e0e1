"""Notices a tag that should be in view and is not. The robot may then have been moved."""

import math

from fitl_controller.looking import lookout
from fitl_controller.looking.search import RECENT
from fitl_core.geometry.planar import Pose
from fitl_core.plan import Plan
from fitl_core.signals import Fix

MISSED_WITHIN = 5
"""A tag is missed only within this many times RECENT of the last sighting; later the pose is too vague for that."""
HIDDEN_WITHIN = 1.0
"""Metres around the place from which a tag was missed, in which it is not missed again."""


class MissingTags:
    """Compares the tags that the map puts in plain view with those that are seen."""

    def __init__(self, plan: Plan) -> None:
        self._plan = plan
        self._last_seen: dict[int, Pose] = {}
        self._missed = 0.0
        """Seconds for which a tag that should be in view has not been."""
        self._hidden: dict[int, Pose] = {}
        """Tags that were missed, and from where. If other tags bear that place out, something stands before them."""

    def note_seen(self, fix: Fix, pose: Pose) -> None:
        if not fix.blind_for:
            self._last_seen = {mark.id: pose for mark in fix.landmarks if mark.seen}

    def note_hidden(self, fix: Fix, pose: Pose) -> None:
        """The tags ahead have been missed from here, and are not to be missed again."""
        self._hidden |= dict.fromkeys(lookout.ahead(self._plan, fix, pose), pose)

    def misses_one(self, fix: Fix, pose: Pose, dt: float, watching: bool) -> bool:
        """Account for `dt` seconds, in which the camera was `watching` if it was steady and not in a search."""
        # A tag that has just come into view needs some frames to be read, so it must be missed for as long.
        gap = max(RECENT, 3 * fix.view.period + fix.delay)
        due = watching and 0 < fix.blind_for < MISSED_WITHIN * gap and not fix.glimpse
        hidden = [k for k, place in self._hidden.items() if math.dist(place[:2], pose[:2]) < HIDDEN_WITHIN]
        missed = due and lookout.misses_a_tag(self._plan, fix, pose, self._last_seen, hidden)
        self._missed = self._missed + dt if missed else 0.0
        return self._missed > gap
