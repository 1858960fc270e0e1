"""The planner's peers on a referee's case: one fast-marching distance field, and one RRT* query in OMPL."""

import time

import numpy as np
import skfmm
from common import Case, referee_module

QUERY_LIMIT = 10.0
"""Seconds of processor time."""
NEAR_ENOUGH = 1.05


class Peers:
    """Both work on the referee's region, with 0.10 m beside the body. Making that region is not timed."""

    def __init__(self, case: Case) -> None:
        self.grid = referee_module(case.map).Map(case.map)
        self.goal = self.grid.to_grid(case.goal)
        self.starts = self.grid.to_grid(np.loadtxt(case.starts, delimiter=",", skiprows=1, ndmin=2)[:, :2])
        self.region = self.grid.roomy(self.goal)
        source = np.ones(self.region.shape)
        source[self.grid.pixel(self.goal)] = -1
        self._source = np.ma.MaskedArray(source, ~self.region)

    def fast_marching(self) -> np.ndarray:
        return skfmm.distance(self._source, dx=self.grid.res)

    def rrt_star(self, count: int) -> list[float]:
        """Seconds to come within 5% of the shortest path, from each of the first starts; infinite past the limit."""
        shortest = self.fast_marching() + self.grid.res / 2
        starts = [start for start in self.starts if shortest[self.grid.pixel(start)] > 2][:count]
        return [self._query(start, NEAR_ENOUGH * shortest[self.grid.pixel(start)]) for start in starts]

    def _query(self, start: np.ndarray, length: float) -> float:
        from ompl import base, geometric, util

        util.setLogLevel(util.LOG_NONE)
        rows, columns = np.nonzero(self.region)
        size, free = self.grid.res, np.pad(self.region, (0, 1)).tolist()
        bounds, space = base.RealVectorBounds(2), base.RealVectorStateSpace(2)
        for axis, used in enumerate((columns, rows)):
            bounds.setLow(axis, float(used.min() * size))
            bounds.setHigh(axis, float((used.max() + 1) * size))
        space.setBounds(bounds)
        setup = geometric.SimpleSetup(space)
        setup.setStateValidityChecker(lambda state: free[int(state[1] / size)][int(state[0] / size)])
        information = setup.getSpaceInformation()
        # No obstacle, grown by the body, fits between two checks.
        information.setStateValidityCheckingResolution(0.1 / space.getMaximumExtent())
        ends = [space.allocState(), space.allocState()]
        for state, point in zip(ends, (start, self.goal)):
            state[0], state[1] = point.tolist()
        setup.setStartAndGoalStates(*ends)
        objective = base.PathLengthOptimizationObjective(information)
        objective.setCostThreshold(base.Cost(float(length)))
        setup.setOptimizationObjective(objective)
        planner = geometric.RRTstar(information)
        setup.setPlanner(planner)
        setup.setup()
        began = time.process_time()
        setup.solve(base.PlannerTerminationCondition(lambda: time.process_time() - began > QUERY_LIMIT))
        return time.process_time() - began if planner.bestCost().value() <= length else float("inf")
