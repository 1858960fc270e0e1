"""The three ways to install, each tried from outside the checkout."""

import os
import shutil
import subprocess
import sys

import pytest
from PIL import Image
from reference_tables import ROOT

PIP = [sys.executable, "-m", "pip", "install", "--quiet", "--no-index", "--no-deps", "--no-build-isolation"]
EXAMPLE = """
import math
import fitl
from fitl_sim.simulator import Simulator

planner = fitl.Planner(fitl.load_map("map.yaml"), fitl.load_layout("tags.yaml"))
plan = planner.plan((5.1, 2.4))
base = Simulator(planner.world, planner.layout, (3.1, 4.3, 0.0))
robot = fitl.Robot(plan, base.camera, base.mount)

def drive_to(x, y):
    while robot.status.state != "arrived" and base.time < 200:
        for message in base.step(0.05):
            robot.deliver(message, base.time)
        command = robot.step(base.time)
        base.command(command.linear, command.angular)
    print(robot.status.state, math.dist(base.pose[:2], (x, y)) <= 0.1)

print(fitl.__file__)
drive_to(5.1, 2.4)
robot.go_to(3.0, 2.6, yaw=None)
drive_to(3.0, 2.6)
"""


def run(*command, cwd, **env):
    done = subprocess.run(command, cwd=cwd, env=os.environ | env, capture_output=True, text=True, timeout=600)
    assert done.returncode == 0, done.stdout + done.stderr
    return done


@pytest.fixture
def source(tmp_path):
    """A copy, since builds leave files in their source."""
    litter = shutil.ignore_patterns(".*", "*.egg-info", "__pycache__", "build", "install", "log", "out", "venv")
    return shutil.copytree(ROOT, tmp_path / "src/fitl", ignore=litter)


def demo(site, cwd):
    """Runs the installed demo, having made sure that it is the installed one."""
    found = run(sys.executable, "-c", "import fitl_tools; print(fitl_tools.__file__)", cwd=cwd, PYTHONPATH=str(site))
    assert found.stdout.startswith(str(site))
    done = run(site / "bin/fitl", "demo", cwd=cwd, PYTHONPATH=str(site))
    (result,) = done.stdout.splitlines()
    assert result.startswith("Arrived") and "with no collision" in result
    assert "driving" in done.stderr
    with Image.open(cwd / "demo.png") as picture:
        assert picture.width >= 640
    return done.stderr


def test_a_wheel_holds_all_data_and_runs_the_demo_without_the_optional_messages_and_the_python_example(
    source, tmp_path
):
    run(sys.executable, "-m", "build", "--no-isolation", "--outdir", tmp_path / "dist", cwd=source)
    run(*PIP, "--target", site := tmp_path / "site", *(tmp_path / "dist").glob("*.whl"), cwd=tmp_path)
    files = [file.relative_to(source) for file in source.glob("fitl_*/**/*") if file.is_file()]
    assert not [file for file in files if not (site / file).is_file()]
    for name in ("apriltag_msgs", "tf2_msgs", "create_msgs", "irobot_create_msgs"):
        (site / f"{name}.py").write_text("raise ImportError")
    assert "over DDS" in demo(site, tmp_path)
    shutil.copy(site / "fitl_core/data/lab.yaml", tmp_path / "map.yaml")
    shutil.copy(site / "fitl_core/data/lab_tags.yaml", tmp_path / "tags.yaml")
    assert run(sys.executable, "-c", EXAMPLE, cwd=tmp_path, PYTHONPATH=str(site)).stdout.split() == [
        str(site / "fitl/__init__.py"),
        "arrived",
        "True",
        "arrived",
        "True",
    ]


def test_from_a_git_url_and_without_rclpy_the_demo_says_so_and_runs_in_one_process(source, tmp_path):
    git = ["git", "-c", "user.name=test", "-c", "user.email=test@example.com", "-c", "commit.gpgsign=false"]
    for words in (["init"], ["add", "."], ["commit", "-m", "Test"]):
        run(*git, *words, cwd=source)
    run(*PIP, "--target", site := tmp_path / "site", f"git+{source.as_uri()}", cwd=tmp_path)
    (site / "rclpy.py").write_text("raise ImportError('No module named rclpy')")
    assert "rclpy cannot be used here" in demo(site, tmp_path)


def test_colcon_builds_one_package_whose_executables_and_files_are_where_ros_looks(source, tmp_path, session):
    run(sys.executable, "-m", "colcon", "build", cwd=tmp_path)
    assert [folder.name for folder in (tmp_path / "install").iterdir() if folder.is_dir()] == ["fitl"]
    prefix = tmp_path / "install/fitl"
    assert {file.name for file in (prefix / "lib/fitl").iterdir()} == {
        "fitl",
        "planner",
        "vision",
        "controller",
        "navigator",
        "simulator",
    }
    assert (prefix / "share/ament_index/resource_index/packages/fitl").is_file()
    for file in [*source.glob("launch/**/*.xml"), *source.glob("config/*")]:
        assert (prefix / "share/fitl" / file.relative_to(source)).is_file()
    sourced = f"cd '{tmp_path}' && . install/setup.bash && "
    assert run("bash", "-c", sourced + "command -v fitl", cwd=tmp_path).stdout.strip() == str(prefix / "lib/fitl/fitl")
    for name in ("planner", "vision", "controller", "navigator", "simulator"):
        scene = "-p map:=lab" * (name in ("planner", "simulator"))
        config = f"--params-file '{prefix}/share/fitl/config/fitl.yaml' -p use_sim_time:=true"
        session.spawn(name, ["bash", "-c", f"{sourced} exec '{prefix}/lib/fitl/{name}' --ros-args {config} {scene}"])
    session.wait(lambda: session.state("controller") == "driving", "the installed nodes drove")
