"""These tests need real rclpy and the generated message packages. Without them they skip, or with CI=true fail."""

import importlib.util
import os

import pytest
from scenes import lab_plan

from fitl_core.formats.plan_file import save_plan

NEEDED = ("rclpy", "apriltag_msgs", "create_msgs", "irobot_create_msgs", "tf2_msgs", "colcon_ros", "build")


class RosModule(pytest.Module):
    def collect(self):
        needed = (*NEEDED, "nav2_msgs") if "navigator" in self.path.name else NEEDED
        if missing := [name for name in needed if not importlib.util.find_spec(name)]:
            give_up = pytest.fail if os.environ.get("CI") == "true" else pytest.skip
            give_up(f"{', '.join(missing)} not installed; `make test` installs them")
        return super().collect()


def pytest_pycollect_makemodule(module_path, parent):
    return RosModule.from_parent(parent, path=module_path)


@pytest.fixture
def session():
    from fitl_tools.ros_session import Session

    with Session() as session:
        yield session
        assert not [log for log in map(session.log, session.processes) if "Traceback" in log]


@pytest.fixture(scope="session")
def plan():
    return lab_plan()


@pytest.fixture(scope="session")
def plan_file(plan, tmp_path_factory):
    path = tmp_path_factory.mktemp("plan") / "the lab's plan é.json"
    save_plan(plan, path)
    return path
