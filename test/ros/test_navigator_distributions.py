"""Goals, feedback and results in the definitions of each distribution.

Only Kilted's nav2_msgs is compiled for the nodes' tests, since each takes most of a minute. Here rosidl generates just
the Python classes of all three, which check every field that is set.
"""

import json
import os
import subprocess
import sys

import pytest
from reference_tables import ROOT
from rosidl_adapter import convert_to_idl
from rosidl_generator_py import generate_py

SCRIPT = """
import json
from nav2_msgs import action
from fitl_core import wire
from fitl_core.ros.messages import fill
from fitl_navigator import ros_messages as m
from fitl_navigator.task import Failure, Trouble

poses = [wire.encode_pose_stamped(0.0, (k, 2.0, 0.5)) for k in range(3)]
seen = {}
for name, kind in m.ACTIONS.items():
    kind = getattr(action, kind)
    goal = kind.Goal()
    several = {"goals": poses} if hasattr(getattr(goal, "poses", None), "goals") else poses
    fill(goal, {"pose": poses[0]} if name == m.TO_POSE else {"poses": several})
    task = m.task_of(name, goal, lambda place, frame: place)
    task.measure(1.0)
    task.miss(Failure(Trouble.FRAME, "lost")) if task.tour else task.reach() if task.passing else None
    feedback = m.fill_feedback(kind.Feedback(), task, m.poses_of(goal), poses[1], 0.25)
    while task.tour and task.active:
        task.reach()
    if task.active:
        task.miss(Failure(Trouble.SILENCE, "silent"))
    result = m.fill_result(kind.Result(), name, task, m.poses_of(goal))
    seen[name] = {"goals": [[g.x, g.y, round(g.yaw, 6)] for g in task.goals], "feedback": feedback, "result": result}
print(json.dumps(seen, default=lambda v: m._copied(v) if hasattr(v, "SLOT_TYPES") else list(v)))
"""


def generate(source, folder):
    idl = [convert_to_idl(source, "nav2_msgs", file.relative_to(source), folder / "idl") for file in source.glob("*/*")]
    arguments = {
        "package_name": "nav2_msgs",
        "output_dir": str(folder / "nav2_msgs"),
        "template_dir": f"{sys.prefix}/share/rosidl_generator_py/resource",
        "idl_tuples": [f"{folder / 'idl'}:{file.relative_to(folder / 'idl')}" for file in idl],
        "target_dependencies": [],
    }
    (folder / "arguments.json").write_text(json.dumps(arguments))
    generate_py(str(folder / "arguments.json"), [])
    (folder / "nav2_msgs/__init__.py").touch()


@pytest.mark.parametrize("distribution", ["humble", "jazzy", "kilted"])
def test_every_field_is_filled(distribution, tmp_path):
    generate(ROOT / "test/ros/interfaces/nav2" / distribution, tmp_path)
    checking = os.environ | {"ROS_PYTHON_CHECK_FIELDS": "1", "PYTHONPATH": f"{tmp_path}{os.pathsep}{ROOT}"}
    single, through, tour = json.loads(subprocess.check_output([sys.executable, "-c", SCRIPT], env=checking)).values()

    assert single["goals"] == [[0, 2, 0.5]] and through["goals"] == tour["goals"] == [[k, 2, 0.5] for k in range(3)]
    assert single["feedback"]["current_pose"]["pose"]["position"]["x"] == 1
    assert (through["feedback"]["distance_remaining"], through["feedback"]["number_of_poses_remaining"]) == (3, 2)
    assert tour["feedback"] == {"current_waypoint": 1}
    (missed,) = tour["result"]["missed_waypoints"]
    if distribution == "humble":
        assert missed == 0 and single["result"] == through["result"] == {"result": {}}
        return
    assert single["result"] == {"error_code": 9003, "error_msg": "silent"} and through["result"]["error_code"] == 9103
    assert (tour["result"]["error_code"], missed["error_code"]) == (0, 9002)
    if distribution == "jazzy":
        assert (missed["index"], missed["goal"]["pose"]["position"]["y"]) == (0, 2)
    else:
        assert (missed["waypoint_index"], missed["waypoint_status"], missed["error_msg"]) == (0, 3, "lost")
        assert [status["waypoint_status"] for status in through["result"]["waypoint_statuses"]] == [1, 3, 2]
