"""Draws the nodes with their topics, and the supervisor's states from its table. It needs Graphviz's `dot`."""

import subprocess
from collections import defaultdict
from pathlib import Path

from fitl_controller.supervisor.states import BUDGETS, TRANSITIONS, Event, State, shown_as

HERE = Path(__file__).parent
STYLE = """
  graph [fontname=Helvetica, fontsize=11, dpi=96, pad=0.2, compound=true, rankdir=LR];
  node [fontname=Helvetica, fontsize=12, shape=box, style="rounded,filled", fillcolor="#eeeeee", color="#777777"];
  edge [fontname=Helvetica, fontsize=10, color="#555555"];
"""
OURS, MOVING, LATCHED = "#cfe3f7", "#d5eed0", "#f7d4cf"
TOPICS = [
    ("camera driver", "apriltag_ros", "image_rect"),
    ("camera driver", "vision", "camera_info"),
    ("apriltag_ros", "vision", "detections"),
    ("base driver", "vision", "odom"),
    ("base driver", "controller", "hazards"),
    ("planner", "vision", "fitl/plan"),
    ("planner", "controller", "fitl/plan,\\nfitl/hold"),
    ("vision", "controller", "fitl/displacements"),
    ("controller", "wheels", "cmd_vel\\n(vision hears it too)"),
    ("your program,\\nfitl go", "navigator", "Nav2's actions"),
    ("rviz", "planner", "goal_pose"),
    ("navigator", "planner", "fitl/request,\\nfitl/answer"),
    ("navigator", "controller", "fitl/order,\\nfitl/report"),
]


def nodes() -> str:
    lines = [f'{name} [fillcolor="{OURS}"];' for name in ("planner", "vision", "controller", "navigator")]
    for source, target, topic in TOPICS:
        lines.append(f'"{source}" -> "{target}" [label="{topic}"{", dir=both" * (source == "navigator")}];')
    return _graph(lines)


def states() -> str:
    """Most events are heeded in every state that is not latched. Those leave from one point, not from each state."""
    free = set(TRANSITIONS[Event.PAUSE][0])

    def box(state: State) -> str:
        notes = [f"shown as {shown_as(state)}"] * (shown_as(state) != state.name.lower())
        notes += [f"budget {BUDGETS[state]:g} s"] if state in BUDGETS else []
        colour = MOVING if state in BUDGETS else "#eeeeee" if state in free else LATCHED
        label = "\\n".join([state.name, *[", ".join(notes)] * bool(notes)])
        return f'{state.name} [label="{label}", fillcolor="{colour}"];'

    lines = [
        "subgraph cluster_free {",
        'label="Not latched. The robot moves only in the green states."; color="#999999";',
    ]
    lines += [
        'any [label="any state\\nin this box", style=dashed];',
        *(box(state) for state in State if state in free),
        "}",
    ]
    lines += [box(state) for state in State if state not in free]
    arrows = defaultdict(list)
    for event, (sources, target) in TRANSITIONS.items():
        if inside := free & set(sources):
            others = " or ".join(state.name for state in State if state in free - inside)
            arrows["any", target.name].append(event.name + f" (not from {others})" * bool(others))
        for state in sources:
            if state not in free:
                arrows[state.name, target.name].append(event.name)
    lines += [f'{a} -> {b} [label="{", ".join(events)}"];' for (a, b), events in arrows.items()]
    return _graph(lines)


def _graph(lines: list[str]) -> str:
    return "digraph {" + STYLE + "".join(f"  {line}\n" for line in lines) + "}\n"


if __name__ == "__main__":
    (HERE / "states.dot").write_text(
        states(), "utf-8"
    )  # A test holds this to the table, so the picture cannot go stale.
    for name, text in (("nodes", nodes()), ("states", states())):
        subprocess.run(["dot", "-Tpng", "-o", HERE / f"{name}.png"], input=text, text=True, check=True)
