"""What happens to the fix when the robot runs into something, and backs off."""

import math

import pytest
from scenes import Watcher

from fitl_core.signals import Hazard
from fitl_core.tags import Layout, Tag

TWO_TAGS = Layout((Tag(0, 0.0, 0.25), Tag(1, 0.0, -0.25)))


@pytest.mark.parametrize("seed", range(2))
def test_a_first_move_in_reverse_does_not_pass_for_a_turned_camera(seed):
    watcher = Watcher(TWO_TAGS, (1.0, 0.1, math.pi), seed)
    for seconds, turn in ((1.5, 0.1), (1.5, -0.1), (1.0, 0.0)):
        watcher.run(seconds, 0.0, turn)
    assert max(abs(fix.view.yaw) for fix in watcher.run(1.4, -0.1)) < 0.1


def test_wheels_that_slip_in_a_bump_neither_move_the_fix_nor_put_the_blame_on_a_tag():
    watcher = Watcher(TWO_TAGS, (3.0, 0.0, math.pi))
    watcher.run(5, 0.25)
    base, pose, roll = watcher.simulator.base, watcher.simulator.base.pose, watcher.simulator.base.roll
    base.roll = lambda dt: (roll(dt), base.place(pose))
    watcher.run(0.05, 0.25)
    watcher.vision.on_hazard(Hazard(watcher.simulator.time, "bumper", "bump"), watcher.simulator.time)
    fix = watcher.run(2)[-1]
    assert watcher.error(fix) < 0.03 and not (fix.restarts or fix.suspicion)
