"""The nodes as child processes, cut off from every other ROS system, with one more node to watch and talk to them."""

import json
import os
import socket
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import Any

import rclpy
from rclpy.context import Context
from rclpy.executors import SingleThreadedExecutor
from rclpy.node import Node
from rclpy.qos import QoSProfile

from fitl_core import wire
from fitl_core.errors import FitlError
from fitl_core.ros.base import LATCHED
from fitl_core.ros.messages import message_type
from fitl_core.signals import Status

MODULES = {
    "planner": "fitl_planner.node",
    "vision": "fitl_vision.node",
    "controller": "fitl_controller.node",
    "navigator": "fitl_navigator.node",
    "simulator": "fitl_sim.node",
}
DOMAINS = range(31, 90)
FIRST_PORT = 22063
OUTWARD = (
    "ROS_STATIC_PEERS",
    "ROS_DISCOVERY_SERVER",
    "CYCLONEDDS_URI",
    "FASTRTPS_DEFAULT_PROFILES_FILE",
    "FASTDDS_DEFAULT_PROFILES_FILE",
)
"""Settings by which discovery could leave the machine."""


class Session:
    """A context manager that ends all it has started. `statuses` holds the latest word of each node, by name."""

    def __init__(self, namespace: str = "/") -> None:
        self.namespace = namespace
        self.processes: dict[str, subprocess.Popen[bytes]] = {}
        self.statuses: dict[str, Status] = {}

    def __enter__(self) -> "Session":
        with ExitStack() as stack:
            self.folder = Path(stack.enter_context(tempfile.TemporaryDirectory(prefix="fitl-")))
            stack.enter_context(_isolated(stack.enter_context(_free_domain()), self.folder))
            context = Context()
            rclpy.init(args=[], context=context)
            stack.callback(context.try_shutdown)
            self.node = rclpy.create_node("watcher", context=context, namespace=self.namespace, enable_rosout=False)
            stack.callback(self.node.destroy_node)
            self.executor = SingleThreadedExecutor(context=context)
            self.executor.add_node(self.node)
            stack.callback(self.executor.shutdown)
            stack.callback(self._end_processes)
            self.listen(wire.DIAGNOSTICS, self._on_diagnostics)
            self._stack = stack.pop_all()
        return self

    def __exit__(self, *_: object) -> None:
        self._stack.close()

    def start(self, name: str, ros_args: Sequence[str] = (), **parameters: object) -> None:
        command = [sys.executable, "-m", MODULES[name], "--ros-args", "-r", f"__ns:={self.namespace}", *ros_args]
        if parameters:
            file = self.folder / f"{name}.yaml"
            file.write_text(json.dumps({"/**": {"ros__parameters": parameters}}, default=str))
            command += ["--params-file", str(file)]
        self.spawn(name, command)

    def spawn(self, name: str, command: Sequence[str]) -> None:
        """It runs in the folder above this package, so that a node is of this fitl, installed or not."""
        with open(self.folder / f"{name}.log", "wb") as log:
            self.processes[name] = subprocess.Popen(
                command, stdin=subprocess.DEVNULL, stdout=log, stderr=log, cwd=Path(__file__).parents[1]
            )

    def log(self, name: str) -> str:
        return (self.folder / f"{name}.log").read_text(errors="replace")

    def listen(self, topic: str, callback: Callable[[Any], None], kind: str = "", qos: QoSProfile | None = None) -> Any:
        qos = qos or (LATCHED if topic in wire.LATCHED else QoSProfile(depth=1000))
        return self.node.create_subscription(message_type(kind or wire.TYPES[topic]), topic, callback, qos)

    def collect(self, topic: str, kind: str = "", qos: QoSProfile | None = None) -> list[Any]:
        """A list that grows by each message on the topic during `wait`."""
        messages: list[Any] = []
        self.listen(topic, messages.append, kind, qos)
        return messages

    def state(self, name: str) -> str:
        return self.statuses[name].state if name in self.statuses else ""

    def wait(self, condition: Callable[[], object], what: str, timeout: float = 120.0) -> None:
        """Handle messages until the condition holds. Fails, with the logs, if a process ends or time runs out first."""
        deadline = time.monotonic() + timeout
        while not condition():
            ended = [name for name, process in self.processes.items() if process.poll() is not None]
            if (ended or time.monotonic() > deadline) and not condition():
                logs = [line for name in ended or self.processes for line in self.log(name).splitlines()[-12:]]
                cause = f"the {ended[0]} ended" if ended else f"{timeout:.0f} s passed"
                raise FitlError("\n".join([f"{cause} before {what}", *logs]))
            self.executor.spin_once(timeout_sec=0.05)

    def meet(self, *names: str) -> None:
        """Wait until each of these nodes is heard. DDS joins each pair of ends by itself, seconds apart under load."""
        self.wait(lambda: all(map(self.state, names)), f"{', '.join(names)} were heard")

    def _on_diagnostics(self, message: Any) -> None:
        for name, status in wire.decode_statuses(message).items():
            self.statuses[name.split("fitl/", 1)[-1]] = status

    def _end_processes(self) -> None:
        for process in self.processes.values():
            process.terminate()
        for process in self.processes.values():
            try:
                process.wait(10)
            except subprocess.TimeoutExpired:
                process.kill()
                process.wait()


@contextmanager
def _free_domain() -> Iterator[int]:
    """A domain id that no other session on this machine has. A bound port of the loopback address is the lock."""
    for step in range(len(DOMAINS)):
        domain = DOMAINS[(os.getpid() + step) % len(DOMAINS)]
        with socket.socket() as lock:
            try:
                lock.bind(("127.0.0.1", FIRST_PORT + domain))
            except OSError:
                continue
            yield domain
            return
    raise FitlError("no ROS domain is free on this machine")


@contextmanager
def _isolated(domain: int, folder: Path) -> Iterator[None]:
    """The environment in which this process and its children talk over loopback alone."""
    before = dict(os.environ)
    for name in OUTWARD:
        os.environ.pop(name, None)
    os.environ.update(ROS_DOMAIN_ID=str(domain), ROS_AUTOMATIC_DISCOVERY_RANGE="LOCALHOST", ROS_LOG_DIR=str(folder))
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    if not hasattr(Node, "count_clients"):  # Humble, which knows no discovery range
        os.environ["ROS_LOCALHOST_ONLY"] = "1"
    try:
        yield
    finally:
        os.environ.clear()
        os.environ.update(before)
