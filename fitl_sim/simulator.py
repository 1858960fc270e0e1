"""A Create 2 with a camera, in a world of walls and tags."""

import math
from collections import deque
from collections.abc import Sequence

import numpy as np

from fitl_core.camera import Camera, Mount
from fitl_core.geometry.grid import GridMap
from fitl_core.geometry.planar import Pose, wrap
from fitl_core.robot import CONTROL_PERIOD, RADIUS
from fitl_core.signals import Echo, Frame, Hazard, Image, Odometry
from fitl_core.tags import Layout
from fitl_sim.base import Base
from fitl_sim.clutter import Box, light_echoes, with_boxes
from fitl_sim.flaws import rocking, true_camera, true_layout, true_mount, with_preset
from fitl_sim.optics import STILL, Motion, Optics
from fitl_sim.renderer import Renderer
from fitl_sim.settings import SimSettings

Event = Odometry | Frame | Image | Hazard
DEFAULTS = SimSettings()


class Simulator:
    """Takes velocity commands and gives what the sensors report. Camera and base run on clocks out of step.

    `camera` and `mount` are what the robot is told. The true ones, and the tags as they hang, are those of `optics`,
    and `settings` holds the flaws that the preset drew for this run.
    """

    def __init__(
        self,
        world: GridMap,
        layout: Layout,
        start: Sequence[float],
        settings: SimSettings = DEFAULTS,
        seed: int | Sequence[int] = 0,
        mount: Mount | None = None,
        radius: float = RADIUS,
        boxes: Sequence[Box] = (),
    ) -> None:
        self._rng = np.random.default_rng(seed)
        # Flaws have random streams of their own, so that adding one changes nothing else about a run.
        preset, hanging, floor, self._daylight = map(np.random.default_rng, np.random.SeedSequence(seed).spawn(4))
        self.settings = settings = with_preset(settings, preset)
        self.time = 0.0
        self.room, self.boxes = world, list(boxes)
        """The world without the boxes, and those. The list may be changed in mid-drive."""
        self._present = [box for box in boxes if box.since <= 0 < box.until]
        world = with_boxes(world, self._present)
        field_of_view = math.radians(settings.field_of_view_degrees)
        self.camera = Camera.ideal(settings.image_width, settings.image_height, field_of_view)
        self.mount = mount or Mount.from_angles()
        self.base = Base(world, (float(start[0]), float(start[1]), float(start[2])), settings, self._rng, radius)
        self.base.nap = floor.uniform(-math.pi, math.pi)
        camera, mount = true_camera(self.camera, settings), true_mount(self.mount, settings)
        self.optics = Optics(world, true_layout(layout, settings, hanging), camera, mount, settings)
        self._renderer = Renderer(self.optics, self._rng) if settings.images else None
        self._report_period = 1 / (settings.odometry_rate or DEFAULTS.odometry_rate)
        self._next_report = self._rng.uniform(0, self._report_period)
        self._next_frame = self._rng.uniform(0, 1 / settings.frame_rate)
        self._unlatch = math.inf
        self.light_bumpers = True
        """Turn them off to save their cost where nothing reads them."""
        self._in_flight: deque[tuple[float, Frame | Image]] = deque()

    @property
    def pose(self) -> Pose:
        """The truth."""
        x, y, yaw = self.base.pose
        return x, y, wrap(yaw)

    def refit(self, layout: Layout | None = None, camera: Camera | None = None, mount: Mount | None = None) -> None:
        """Change the true tags, camera or mount in mid-drive. The robot is not told."""
        old = self.optics
        self.optics = Optics(
            self.base.world, layout or old.layout, camera or old.camera, mount or old.mount, self.settings
        )
        self._renderer = Renderer(self.optics, self._rng) if self.settings.images else None

    def command(self, linear: float, angular: float) -> None:
        """Drive at this velocity until the next command, or until the driver's latch runs out."""
        self.base.command(linear, angular)
        self._unlatch = self.time + self.settings.latch

    def step(self, dt: float) -> list[Event]:
        """Let `dt` seconds pass, and give what was delivered in them, in order."""
        events: list[Event] = []
        end = round(self.time + dt, 9)
        if self.boxes or self._present:
            self._move_boxes()
        while self.time < end:
            until = min(end, self._next_report, self._next_frame, self._unlatch, self.time + CONTROL_PERIOD + 1e-6)
            self.base.roll(until - self.time)
            self.time = until
            while self._in_flight and self._in_flight[0][0] <= until:
                events.append(self._in_flight.popleft()[1])
            if until == self._unlatch:
                self.base.command(0.0, 0.0)
                self._unlatch = math.inf
            if until == self._next_report:
                self._next_report += self._report_period
                if self.settings.odometry_rate:
                    events.append(self.base.odometry(until))
                bump = self.base.bump
                events.append(Hazard(until, "bumper", bump, self._echoes(), 0.0 if bump == "bump" else None))
            if until == self._next_frame:
                self._next_frame += 1 / self.settings.frame_rate
                if self._rng.random() >= self.settings.frame_loss:
                    self._in_flight.append((until + self.settings.delay, self._shoot()))
        return events

    def _move_boxes(self) -> None:
        if (present := [box for box in self.boxes if box.since <= self.time < box.until]) != self._present:
            self._present, self.base.world = present, with_boxes(self.room, present)
            self.base.place(self.base.pose)
            self.refit()

    def _echoes(self) -> tuple[Echo, ...]:
        if not self.light_bumpers:
            return ()
        return light_echoes(self.base.world, self._present, self.base.pose, self.base.radius, self._daylight)

    def _shoot(self) -> Frame | Image:
        """The frame whose middle row is halfway through its exposure now."""
        stamp, motion = self.time + self.settings.stamp_error, STILL
        if not self.base.still:
            motion = Motion(*self.base.twist, *rocking(self.settings, self.time, *self.base.twist))
        if self._renderer:
            return Image(stamp, self._renderer.render(self.base.pose, motion))
        return Frame(stamp, self.optics.detect(self.base.pose, self._rng, motion))
