"""From a bag to a folder with the report, the summary and the trajectories."""

import dataclasses
import json
from collections.abc import Mapping
from contextlib import suppress
from typing import Any, TypeVar

from fitl_controller.settings import ControllerSettings
from fitl_core import wire
from fitl_core.errors import InputError
from fitl_core.formats.files import FilePath, atomic_folder
from fitl_core.formats.plan_file import plan_from_json, plan_to_json
from fitl_core.plan import Plan
from fitl_core.progress import Progress, silent
from fitl_core.settings import Settings
from fitl_tools.bags.reader import Bag
from fitl_tools.bags.sensors import BagOptions, Sensors
from fitl_tools.bags.topics import Topics
from fitl_tools.evaluation.measures import POSE, Measures
from fitl_tools.evaluation.page import report
from fitl_tools.evaluation.replay import Replay
from fitl_tools.evaluation.summary import summarise, tidy, tum
from fitl_tools.evaluation.truth import Truth
from fitl_vision.settings import VisionSettings

S = TypeVar("S", bound=Settings)
TRAJECTORIES = ("estimate.tum", "odometry.tum", "ground_truth.tum")


def evaluate(
    path: FilePath,
    plan: Plan | None,
    output: FilePath,
    options: BagOptions | None = None,
    changes: Mapping[str, Any] | None = None,
    truth_frame: str = "",
    align_truth: bool = False,
    progress: Progress = silent,
) -> dict[str, Any]:
    """Gives the summary. `changes` are settings of vision or the controller that replace the recorded ones."""
    options, changes, notes = options or BagOptions(), changes or {}, list[str]()
    with Bag(path) as bag, atomic_folder(output, stale=TRAJECTORIES) as folder:
        topics = Topics(bag, options.namespace, options.topics)
        plan, follow = _choose_plan(topics, plan, notes)
        sensors = Sensors(topics, options, plan.layout.family)
        recorded = _recorded_settings(topics, notes)
        vision = _settings(VisionSettings, recorded.get(wire.VISION, {}), changes, notes)
        controller = _settings(ControllerSettings, recorded.get(wire.CONTROLLER, {}), changes, notes)
        truth = Truth(sensors, truth_frame)
        replay = Replay(sensors, truth, plan, follow, vision, dataclasses.replace(controller, replay=True))
        measures = Measures(replay.run(progress), align_truth)
        summary = summarise(measures, replay.paced) | {
            "bag": bag.path.resolve().name,
            "cut_off": bag.cut_off,
            "topics": {
                role: {"name": name, "messages": bag.topics[name].messages} for role, name in topics.used.items()
            },
            "settings": {"vision": dataclasses.asdict(vision), "controller": dataclasses.asdict(controller)},
            "notes": bag.notes + notes + measures.trace.notes + _gaps(sensors, truth, align_truth),
        }
        summary = tidy(summary)
        (folder / "summary.json").write_text(json.dumps(summary, indent=1) + "\n", "utf-8")
        (folder / "report.html").write_text(report(summary, measures), "utf-8", "replace")
        for name, poses in zip(TRAJECTORIES, (measures.estimate, measures.trace.odometry[POSE], measures.truth)):
            if len(poses):
                (folder / name).write_text(tum(poses), "utf-8")
    return summary


def _choose_plan(topics: Topics, given: Plan | None, notes: list[str]) -> tuple[Plan, bool]:
    """The plan to start with, and whether the bag's own plans are to be followed."""
    first, wanted, name = None, given and plan_to_json(given), topics.find(wire.PLAN)
    for message in topics.bag.messages(name or ""):
        with suppress(InputError):
            plan = plan_from_json(message.data)
            first = first or plan
            if given is None or plan_to_json(plan) == wanted:
                return first, True
    if given is None and name:
        raise InputError(topics.bag.path, "its plans are damaged or of a newer format", "Give one with --plan.", name)
    if given is None:
        raise topics.missing(wire.PLAN, ", or give the plan's file with --plan")
    if name:
        notes.append("The plan that was given is not the one in the bag, so the recomputed commands may differ.")
    return given, False


def _recorded_settings(topics: Topics, notes: list[str]) -> dict[str, dict[str, Any]]:
    recorded: dict[str, dict[str, Any]] = {}
    for message in topics.bag.messages(topics.find(wire.SETTINGS) or ""):
        try:
            recorded = wire.decode_settings(message) | recorded
        except InputError as error:
            notes.append(f"Recorded settings are ignored: {error}.")
    return recorded


def _settings(kind: type[S], recorded: Mapping[str, Any], changes: Mapping[str, Any], notes: list[str]) -> S:
    names = [field.name for field in dataclasses.fields(kind)]
    try:
        base = kind(**{name: recorded[name] for name in names if name in recorded})
    except InputError as error:
        notes.append(f"Recorded settings are ignored: {error}")
        base = kind()
    changed = {name: changes[name] for name in names if name in changes and changes[name] != getattr(base, name)}
    notes += [f"Replayed with {name} = {value} instead of {getattr(base, name)}." for name, value in changed.items()]
    return dataclasses.replace(base, **changed)


def _gaps(sensors: Sensors, truth: Truth, aligned: bool) -> list[str]:
    """What the bag lacks, and what follows from that."""
    bag, used = sensors.bag, sensors.topics.used
    effects = {wire.ODOM: "vision went by the commands", wire.CMD_VEL: "there are no recorded commands to compare"}
    notes = [f"The topic {role} is missing, so {effect}." for role, effect in effects.items() if role not in used]
    if notes:
        notes[-1] += f" The bag has {bag.listing()}."
    notes += [f"Some messages on {name} could not be read as {bag.topics[name].kind}." for name in bag.undecodable]
    if sensors.role == wire.IMAGE:
        notes.append("Tags were found in the recorded images by the built-in detector.")
    if truth.role and aligned:
        notes.append("The ground truth was turned and shifted to fit the estimate best.")
    elif truth.foreign_frame:
        notes.append(
            f"The ground truth is in the frame {truth.foreign_frame!a}, which is taken to be the map's. "
            "If it is not, add --align-truth."
        )
    return notes
