"""The test's end of the topics: it holds the clock, and plays whichever parts are not under test."""

import dataclasses
import time

from rcl_interfaces.srv import SetParameters
from rclpy.parameter import Parameter
from rclpy.qos import QoSProfile, ReliabilityPolicy
from std_srvs.srv import Trigger

from fitl_core import lab, wire
from fitl_core.formats.plan_file import plan_to_json
from fitl_core.robot import CONTROL_PERIOD
from fitl_core.ros.base import LATCHED, RELIABLE
from fitl_core.ros.messages import fill, message_type
from fitl_core.signals import Frame, Image, Odometry
from fitl_sim.settings import SimSettings
from fitl_sim.simulator import Simulator
from fitl_vision.vision import Vision

BEST_EFFORT = QoSProfile(depth=10, reliability=ReliabilityPolicy.BEST_EFFORT)
EPOCH = 1000.0


def sender(session, topic, kind="", qos=None, listeners=1):
    """A function that publishes a dict of fields, given once the listeners have connected."""
    message = message_type(kind or wire.TYPES[topic])
    publisher = session.node.create_publisher(message, topic, qos or (LATCHED if topic in wire.LATCHED else RELIABLE))
    session.wait(lambda: publisher.get_subscription_count() >= listeners, f"anything subscribed to {topic}")
    return lambda fields: publisher.publish(fill(message(), fields))


def repeat(session, action, condition, what, period=0.25):
    """Act every `period` seconds until the condition holds, for best-effort topics may drop a message."""
    due = 0.0

    def acted():
        nonlocal due
        if not condition() and time.monotonic() > due:
            due = time.monotonic() + period
            action()
        return condition()

    session.wait(acted, what)


def call(session, service, kind=Trigger, **request):
    """An answer is lost if the server has not yet discovered the client, so a call that gets none is made again."""
    client = session.node.create_client(kind, service)
    session.wait(client.service_is_ready, f"{service} appeared")
    futures = []

    def answers():
        return [future.result() for future in futures if future.done()]

    repeat(session, lambda: futures.append(client.call_async(kind.Request(**request))), answers, "an answer came", 3.0)
    return answers()[0]


def set_parameter(session, node, name, value):
    change = Parameter(name, value=value).to_parameter_msg()
    return call(session, f"{node}/set_parameters", SetParameters, parameters=[change]).results[0]


def hear(session, name, words, cause=None):
    """Wait until a status on /diagnostics has these words. Give the `cause` too if a passing status could have them."""

    def said():
        status = session.statuses.get(name)
        return status and words in status.reason and cause in (None, status.cause)

    session.wait(said, f"{name} said {words!r}")
    return session.statuses[name]


def moving(message):
    command = wire.decode_command(message, 0.0)
    return bool(command.linear or command.angular)


class Rig:
    """A simulated robot in the lab, one control period at a time."""

    def __init__(self, session, plan, planner=True, **settings):
        self.session, self.plan, self.settings = session, plan, SimSettings(**settings)
        if planner:
            self.send_plan = sender(session, wire.PLAN)
            self.send_plan({"data": plan_to_json(plan)})
        self._send_clock = sender(session, wire.CLOCK)
        session.meet(*session.processes)  # or a whole drive could pass before their first word
        self.restart()

    def restart(self):
        self.simulator = Simulator(self.plan.world, self.plan.layout, lab.STARTS[0], self.settings)

    @property
    def now(self):
        return round(EPOCH + self.simulator.time, 6)

    def send_clock(self, now=None):
        self._send_clock({"clock": wire.encode_time(now or self.now)})

    def until(self, condition, what, steps=3000):
        """Gives up only after both the steps and a minute: quick steps must not outrun discovery."""
        deadline = time.monotonic() + 60
        while steps > 0 or time.monotonic() < deadline:
            self.step()
            steps -= 1
            if condition():
                return
        raise AssertionError(f"gave up before {what}: {self.session.statuses}")


class ControllerRig(Rig):
    """Plays vision and the base for the controller's node."""

    def __init__(self, session, plan, kind="", planner=True):
        super().__init__(session, plan, planner)
        self.commands = session.collect(wire.CMD_VEL, kind)
        self.send_fix = sender(session, wire.DISPLACEMENTS)
        self.vision = Vision(plan.layout)
        self.vision.set_camera(self.simulator.camera)
        self.vision.set_mount(self.simulator.mount)

    def step(self, fixes=True):
        for event in self.simulator.step(CONTROL_PERIOD):
            if isinstance(event, Odometry):
                self.vision.on_odometry(event)
            elif isinstance(event, Frame):
                self.vision.on_frame(event, self.simulator.time)
        fix, count = wire.encode_fix(self.vision.fix(self.simulator.time)), len(self.commands)
        fix["header"] = wire.encode_header(self.now)

        def send():
            self.send_clock()
            if fixes:
                self.send_fix(fix)

        repeat(self.session, send, lambda: len(self.commands) > count, "a command came")
        while count < len(self.commands):  # A repeated tick is answered twice, and the last answer counts.
            count = len(self.commands)
            for _ in range(3):
                self.session.executor.spin_once(timeout_sec=0)
        command = wire.decode_command(self.commands[-1], self.now)
        self.simulator.command(command.linear, command.angular)

    def drive(self):
        self.until(lambda: self.session.state("controller") == "driving" and moving(self.commands[-1]), "it drove")


class VisionRig(Rig):
    """Plays the camera and the base for vision's node, with best-effort publishers.

    `edits` holds, by topic, a function that changes each message before it is sent.
    """

    def __init__(self, session, plan, topics=(wire.DETECTIONS, wire.CAMERA_INFO, wire.ODOM), **settings):
        super().__init__(session, plan, **settings)
        self.fixes = session.collect(wire.DISPLACEMENTS)
        self.edits = {}
        self.senders = {t: sender(session, t, qos=RELIABLE if t == wire.IMAGE else BEST_EFFORT) for t in topics}
        self.send_static = sender(session, wire.TF_STATIC, listeners=0)
        self.catch_up()

    def catch_up(self):
        """Tick toward the simulator's time until the node's timer runs, as it must anew after a jump back."""
        self.fixes.clear()
        ticks = (round(self.now - 100 + k * CONTROL_PERIOD, 6) for k in range(2000))
        repeat(self.session, lambda: self.send_clock(next(ticks)), lambda: self.fixes, "vision's timer ran")

    def send(self, topic, fields):
        if topic in self.senders:
            self.edits.get(topic, len)(fields)
            self.senders[topic](fields)

    def step(self):
        for event in self.simulator.step(CONTROL_PERIOD):
            header = wire.encode_header(EPOCH + event.stamp, wire.CAMERA_FRAME)
            if isinstance(event, Odometry):
                self.send(wire.ODOM, wire.encode_odometry(event) | {"header": header | {"frame_id": wire.ODOM_FRAME}})
            elif isinstance(event, Frame | Image):
                self.send(wire.CAMERA_INFO, wire.encode_camera(self.simulator.camera, EPOCH + event.stamp))
                topic, encode = (
                    (wire.IMAGE, wire.encode_image)
                    if self.settings.images
                    else (wire.DETECTIONS, wire.encode_detections)
                )
                self.send(topic, encode(event) | {"header": header})
        repeat(self.session, self.send_clock, lambda: abs(self.fix.stamp - self.now) < 1e-4, "a fix came")

    @property
    def fix(self):
        return wire.decode_fix(self.fixes[-1])

    def track(self):
        """Turn on the spot until vision has a good fix."""
        self.until(lambda: self.simulator.command(0.0, 0.5) or (self.fix.sigma < 0.1 and not self.fix.problem), "a fix")


class WallRobot:
    """A simulated camera and base that keep wall time and stamp with it, while the session waits."""

    def __init__(self, session, plan, camera_info=wire.CAMERA_INFO):
        self.simulator = Simulator(plan.world, plan.layout, lab.STARTS[0])
        self.send_camera = sender(session, camera_info, wire.TYPES[wire.CAMERA_INFO])
        self.send_frame, self.send_odometry = sender(session, wire.DETECTIONS), sender(session, wire.ODOM)
        self.epoch = time.time()
        session.listen(wire.CMD_VEL, lambda twist: self.simulator.command(twist.linear.x, twist.angular.z))
        session.node.create_timer(0.02, self.step)

    def step(self):
        for event in self.simulator.step(time.time() - self.epoch - self.simulator.time):
            event = dataclasses.replace(event, stamp=self.epoch + event.stamp)
            if isinstance(event, Odometry):
                self.send_odometry(wire.encode_odometry(event))
            elif isinstance(event, Frame):
                self.send_camera(wire.encode_camera(self.simulator.camera, event.stamp))
                self.send_frame(wire.encode_detections(event))
