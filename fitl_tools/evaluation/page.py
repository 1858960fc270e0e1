"""The report: one HTML file with no script and no outside resource. All text passes through `escape`."""

import base64
import math
from collections.abc import Iterable, Sequence
from html import escape
from pathlib import Path
from typing import Any

from matplotlib.figure import Figure

from fitl_tools.evaluation import charts
from fitl_tools.evaluation.measures import Measures

POLICY = "default-src 'none'; img-src data:; style-src 'unsafe-inline'"
MAX_ROWS = 200
SOURCES = {"ground_truth": "ground truth", "estimate": "vision's estimate", "odometry": "odometry"}
Summary = dict[str, Any]


def verdict(summary: Summary) -> str:
    """The result in one sentence."""
    if summary["final_distance"] is None:
        return "The robot's position was never known, so the goal was not seen to be reached."
    start = "Reached the goal, and ended" if summary["reached_goal"] else "Did not reach the goal: ended"
    return f"{start} {summary['final_distance']:.2f} m from it, by {SOURCES[summary['path_source']]}."


def report(summary: Summary, measures: Measures) -> str:
    body = [
        _tag("h1", f"Drive report: {summary['bag']}"),
        _tag("p", verdict(summary), "verdict good" if summary["reached_goal"] else "verdict bad"),
        _headlines(summary),
        *(_tag("p", note, "note") for note in summary["notes"]),
        _tag("h2", "Path on the plan"),
        _picture(charts.path_chart(measures, summary["stops"]), "The robot's path on the plan's map and cells"),
        *_obstacles(summary),
        *_stops(summary),
        _tag("h2", "Cells over time"),
        _tag("p", "Each level is one cell, at the length of its route to the goal. Following the plan leads down."),
        _picture(charts.cells_chart(measures), "The controller's state and cell over time"),
        *_tags(summary, measures),
        *_commands(summary, measures),
        *_clearance(summary, measures),
        *_errors(summary, measures),
        *_inputs(summary),
    ]
    head = [
        '<meta charset="utf-8"><meta name="viewport" content="width=device-width, initial-scale=1">',
        f'<meta http-equiv="Content-Security-Policy" content="{POLICY}">',
        _tag("title", f"fitl: {summary['bag']}"),
        f"<style>{Path(__file__).with_name('report.css').read_text('utf-8')}</style>",
    ]
    return "\n".join(['<!doctype html><html lang="en"><head>', *head, "</head><body>", *body, "</body></html>\n"])


def _headlines(summary: Summary) -> str:
    commands, error = summary["commands"]["from_sensors"], summary["position_error"]
    figures = [
        (f"path, by {SOURCES[summary['length_source']]}", _amount(summary["path_length"], "{:.2f} m")),
        ("duration", _amount(summary["duration"], "{:.1f} s")),
        ("least clearance", _amount(summary["least_clearance"], "{:.2f} m")),
        ("median error", _amount(error and error["median"], "{:.3f} m")),
        ("commands reproduced", _amount(commands and commands["share_within"], "{:.1%}")),
    ]
    return "<dl>" + "".join(f"<div>{_tag('dt', name)}{_tag('dd', value)}</div>" for name, value in figures) + "</dl>"


def _obstacles(summary: Summary) -> list[str]:
    rows = [(f"{o['time']:.1f}", _point([o["x"], o["y"]]), f"{o['radius']:.2f}") for o in summary["obstacles"]]
    text = "The robot met things that are not on the map. Its plans left these discs out, which are dashed above."
    return (
        [_tag("h2", "Obstacles"), _tag("p", text), _table(("From (s)", "At (m)", "Radius (m)"), rows)] if rows else []
    )


def _stops(summary: Summary) -> list[str]:
    parts = [_tag("h2", "Stops")]
    tables = {"stops": "In the replay", "recorded_stops": "As the robot reported them"}
    if summary["stops"] == summary["recorded_stops"]:
        tables = {"stops": "As the robot reported them, and the same in the replay"}
    for key, title in tables.items():
        if summary[key] is None:
            continue
        rows = [
            (k, f"{s['time']:.1f}", f"{s['duration']:.1f}", _point(s["at"]), s["state"], s["reason"])
            for k, s in enumerate(summary[key], 1)
        ]
        titles = ("No.", "From (s)", "For (s)", "At (m)", "State", "Reason")
        parts += [_tag("h3", title), _table(titles, rows) if rows else _tag("p", "None.")]
    return parts


def _tags(summary: Summary, measures: Measures) -> list[str]:
    unknown, total = summary["unknown_tags"], len(measures.trace.plan.layout.tags)
    text = f"{summary['frames']:,} frames showed {len(summary['tags_seen']) - len(unknown)} of the plan's {total} tags."
    if unknown:
        text += f" Seen but not in the plan, in red: {', '.join(map(str, unknown[:MAX_ROWS]))}."
    parts = [_tag("h2", "Tags seen"), _tag("p", text)]
    return [*parts, _picture(charts.tags_chart(measures), "When each tag was seen")] if summary["tags_seen"] else parts


def _commands(summary: Summary, measures: Measures) -> list[str]:
    commands, tolerance = summary["commands"], summary["commands"]["tolerance"]
    names = {"from_sensors": "sensors: vision and controller", "from_displacements": "displacements: controller alone"}
    rows = [
        (name, "yes" if c["agree"] else "no", f"{c['share_within']:.1%}", _pair(c["linear"]), _pair(c["angular"]))
        for key, name in names.items()
        if (c := commands[key])
    ]
    rule = (
        f"They agree if {tolerance['share']:.0%} of the recorded commands lie within {tolerance['linear']:g} m/s and "
        f"{tolerance['angular']:g} rad/s of one recomputed at most a step away. Differences are given as the 95th "
        "percentile and the greatest."
    )
    titles = ("Recomputed from", "Agree", "Within tolerance", "Forward (m/s)", "Turn (rad/s)")
    return [
        _tag("h2", "Commands, recorded against recomputed"),
        _tag("p", rule) + _table(titles, rows) if rows else _tag("p", "The bag has no commands."),
        _picture(charts.commands_chart(measures), "Forward and turning speed over time"),
    ]


def _clearance(summary: Summary, measures: Measures) -> list[str]:
    if summary["least_clearance"] is None:
        return [_tag("h2", "Clearance"), _tag("p", "It needs a plan that carries its map, and a known position.")]
    text = "From the robot's rim to the nearest obstacle on the plan's map. Below the red line they overlap."
    return [_tag("h2", "Clearance"), _tag("p", text), _picture(charts.clearance_chart(measures), "Clearance over time")]


def _errors(summary: Summary, measures: Measures) -> list[str]:
    position, heading = summary["position_error"], summary["heading_error"]
    text = _tag("p", "There is no ground truth to compare with, so only vision's own uncertainty is shown.")
    if position and heading:
        rows = [
            ("position (m)", *(f"{value:.3f}" for value in position.values())),
            ("heading (°)", *(f"{math.degrees(value):.2f}" for value in heading.values())),
        ]
        text = _table(("Error of", "Median", "95th percentile", "Greatest", "Root mean square"), rows)
    picture = _picture(charts.error_chart(measures), "Error and uncertainty over time")
    return [_tag("h2", "Error against ground truth"), text, picture]


def _inputs(summary: Summary) -> list[str]:
    topics = [(role, topic["name"], f"{topic['messages']:,}") for role, topic in sorted(summary["topics"].items())]
    settings = [(part, name, value) for part, values in summary["settings"].items() for name, value in values.items()]
    return [
        _tag("h2", "What was replayed"),
        f"<details><summary>Topics</summary>{_table(('Read as', 'Topic', 'Messages'), topics)}</details>",
        f"<details><summary>Settings</summary>{_table(('Part', 'Setting', 'Value'), settings)}</details>",
    ]


def _tag(name: str, text: object, style: str = "") -> str:
    opening = f'{name} class="{style}"' if style else name
    return f"<{opening}>{escape(str(text))}</{name}>"


def _table(titles: Iterable[str], rows: Sequence[Iterable[object]]) -> str:
    lines = ["".join(_tag("th", title) for title in titles)]
    lines += ["".join(_tag("td", cell) for cell in row) for row in rows[:MAX_ROWS]]
    more = _tag("p", f"summary.json has the other {len(rows) - MAX_ROWS}.") if len(rows) > MAX_ROWS else ""
    return '<div class="table"><table>' + "\n".join(f"<tr>{line}</tr>" for line in lines) + "</table></div>" + more


def _picture(figure: Figure, description: str) -> str:
    return (
        f'<img alt="{escape(description)}" src="data:image/png;base64,{base64.b64encode(charts.png(figure)).decode()}">'
    )


def _amount(value: float | None, form: str) -> str:
    return "–" if value is None else form.format(value)


def _pair(spread: dict[str, float] | None) -> str:
    return f"{spread['p95']:.4f} / {spread['max']:.4f}" if spread else "–"


def _point(point: list[float] | None) -> str:
    return f"{point[0]:.2f},\xa0{point[1]:.2f}" if point else "unknown"
