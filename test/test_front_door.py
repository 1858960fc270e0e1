"""`import fitl`, and the import paths of the release."""

import importlib
import re
import subprocess
import sys

import pytest
from reference_tables import ROOT

import fitl
from fitl_core.aliases import MOVED
from fitl_tools.cli import main


def python(script):
    return subprocess.run([sys.executable, "-c", script], check=True, cwd=ROOT, capture_output=True, text=True).stdout


@pytest.mark.parametrize("name", fitl.__all__)
def test_each_name_is_there_and_documented(name):
    assert getattr(fitl, name).__name__ == name
    assert getattr(fitl, name).__doc__


def test_a_program_that_only_drives_loads_no_heavy_library():
    script = "import sys, fitl; fitl.Robot(None, fitl.Camera.ideal(), fitl.Mount.from_angles()).step(0.0)"
    loaded = python(script + "; fitl.load_plan; print(*sys.modules)").split()
    assert "fitl_vision.vision" in loaded
    assert not {"cvxpy", "scipy", "matplotlib", "shapely", "rclpy"} & set(loaded)


@pytest.mark.parametrize(("old", "new"), MOVED.items())
def test_an_old_path_gives_the_same_objects_as_the_new_one(old, new):
    before, now = importlib.import_module(old), importlib.import_module(new)
    names = [name for name in vars(now) if name[0] != "_"]
    assert names
    assert all(getattr(before, name) is getattr(now, name) for name in names)


def test_old_paths_work_as_a_program_s_first_import():
    script = "import fitl_planner.rrt_star; from fitl_planner.tree import *; from fitl_core import planar"
    assert python(script + "; print(Tree.__module__, planar.wrap(0.0))") == "fitl_planner.tree.tree 0.0\n"


def test_one_version_stands_everywhere(capsys):
    with pytest.raises(SystemExit):
        main(["--version"])
    assert capsys.readouterr().out == f"fitl {fitl.__version__}\n"
    assert re.search(r'version="(.*)"', (ROOT / "setup.py").read_text())[1] == fitl.__version__
    assert re.search(r"<version>(.*)<", (ROOT / "package.xml").read_text())[1] == fitl.__version__
