"""The parts of docs/reference.md and config/fitl.yaml that repeat the code. `make reference` writes them anew."""

import dataclasses
import json
import re
import textwrap
from pathlib import Path
from xml.etree import ElementTree

ROOT = Path(__file__).resolve().parents[1]
SET_BY_LAUNCH = {"plan", "map", "tags", "goal", "start", "speed", "images", "detector", "replay", "expect_base"}
SET_BY_LAUNCH |= {"places", "boxes"}
CONFIG_HEAD = """\
# The nodes' settings, at their defaults. Copy the file, and give it to a launch file as config:=FILE.
# plan, map, tags, places, boxes, goal, start, speed, images and detector are set by the launch files' arguments alone.
"""


def node_fields():
    from fitl_controller.node import ControllerNode
    from fitl_navigator.node import NavigatorNode
    from fitl_planner.node import PlannerNode
    from fitl_sim.node import SimulatorNode
    from fitl_vision.node import VisionNode

    nodes = PlannerNode, VisionNode, ControllerNode, NavigatorNode, SimulatorNode
    return {node.NAME: [field for kind in node.KINDS for field in dataclasses.fields(kind)] for node in nodes}


def allowed(field):
    low, high, choices = (field.metadata[key] for key in ("low", "high", "choices"))
    if low is not None:
        return f"{low:g} or more" if high is None or high > 1e15 else f"{low:g} to {high:.15g}"
    return ", ".join(choices) if high is None else f"at most {high:g}"


def meaning(field):
    return field.metadata["description"] + " Can be changed while running." * field.metadata["live"]


def table(titles, rows):
    return "".join("| " + " | ".join(row) + " |\n" for row in [titles, ["---"] * len(titles), *rows])


def parameter_table(fields):
    rows = [(f"`{f.name}`", json.dumps(f.default).strip('"'), allowed(f), meaning(f)) for f in fields]
    return table(("Parameter", "Default", "Range", "Meaning"), rows)


def argument_table(path):
    rows = []
    for argument in ElementTree.parse(ROOT / "launch" / path).findall("arg"):
        default = argument.get("default", "(required)").replace("$(find-pkg-share fitl)/", "")
        default = re.sub(r"^\$\(var (\w+)\)$", r"as `\1`", default)
        rows.append((f"`{argument.get('name')}`", "" if "$(" in default else default, argument.get("description")))
    return table(("Argument", "Default", "Meaning"), rows)


def fault_table():
    from fitl_sim.faults.fault import KINDS

    rows = [(f"`{name}`", "{:g} to {:g}".format(*k.sizes) * any(k.sizes), k.description) for name, k in KINDS.items()]
    return table(("Kind", "Size", "What happens"), rows)


def reference():
    """The page, with a fresh table after each `<!-- table: NAME -->`, for a node, a launch file or `faults`."""
    nodes = node_fields()

    def fresh(match):
        if match[2] == "faults":
            return match[1] + fault_table()
        return match[1] + (parameter_table(nodes[match[2]]) if match[2] in nodes else argument_table(match[2]))

    return re.sub(r"(<!-- table: (\S+) -->\n)(?:\|.*\n)*", fresh, (ROOT / "docs/reference.md").read_text("utf-8"))


def config():
    text = CONFIG_HEAD
    for name, fields in node_fields().items():
        text += f"\n/**/{name}:\n  ros__parameters:\n"
        for field in fields:
            if field.name not in SET_BY_LAUNCH:
                comment = field.metadata["description"] + (f" ({allowed(field)})" if allowed(field) else "")
                text += "".join(f"    # {line}\n" for line in textwrap.wrap(comment, 114))
                text += f"    {field.name}: {json.dumps(field.default)}\n"
    return text


GENERATED = {"docs/reference.md": reference, "config/fitl.yaml": config}

if __name__ == "__main__":
    for name, make in GENERATED.items():
        (ROOT / name).write_text(make(), "utf-8")
