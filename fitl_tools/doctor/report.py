"""A diagnosis as text for the terminal, as doctor.json, and as the files that cure it."""

import json
import textwrap
from collections import Counter
from dataclasses import asdict
from pathlib import Path

from fitl_core.formats.camera_file import save_camera
from fitl_core.formats.files import FilePath, atomic_folder
from fitl_tools.doctor.examine import OTHER_CLOCK, Diagnosis
from fitl_tools.doctor.findings import Verdict
from fitl_tools.doctor.fit import mount_angles

FINDINGS, PARAMETERS, CALIBRATION = "doctor.json", "fitl.yaml", "camera.yaml"
WIDTH, INDENT = 100, " " * 28
MARKS = {Verdict.FINE: "fine", Verdict.FAULT: "FAULT", Verdict.UNKNOWN: "unknown"}
LEADS = {Verdict.FAULT: "Cure: ", Verdict.UNKNOWN: "To show it: "}


def report_text(diagnosis: Diagnosis) -> str:
    """One line for each finding, with its advice below it."""
    lines = []
    for finding in diagnosis.findings:
        head = f"{MARKS[finding.verdict]:9}{finding.name.replace('_', ' '):19}"
        lines += textwrap.wrap(finding.summary, WIDTH, initial_indent=head, subsequent_indent=INDENT)
        if finding.advice:
            advice = LEADS[finding.verdict] + finding.advice
            lines += textwrap.wrap(advice, WIDTH, initial_indent=INDENT, subsequent_indent=INDENT)
    counts = Counter(finding.verdict for finding in diagnosis.findings)
    tally = f"{counts[Verdict.FINE]} fine, {counts[Verdict.FAULT]} at fault, {counts[Verdict.UNKNOWN]} unknown."
    return "\n".join([*lines, "", *diagnosis.notes, f"{tally} ± is one standard deviation."])


def write_report(diagnosis: Diagnosis, folder: FilePath) -> None:
    """Write the findings, the parameter file and any corrected calibration, all or none."""
    findings = {each.name: asdict(each) | {"verdict": each.verdict.value} for each in diagnosis.findings}
    document = {
        "camera_stamp_offset": diagnosis.stamp_offset,
        "faults": [finding.name for finding in diagnosis.faults],
        "findings": {name: {k: v for k, v in fields.items() if k != "name"} for name, fields in findings.items()},
        "notes": diagnosis.notes,
    }
    with atomic_folder(folder) as draft:
        (draft / FINDINGS).write_text(json.dumps(document, indent=1, ensure_ascii=False) + "\n", "utf-8")
        (draft / PARAMETERS).write_text(_parameters(diagnosis, Path(folder).expanduser().resolve()), "utf-8")
        if diagnosis.camera:
            save_camera(diagnosis.camera, draft / CALIBRATION)


def _parameters(diagnosis: Diagnosis, folder: Path) -> str:
    numbers = (*diagnosis.mount.position, *mount_angles(diagnosis.mount))
    lines = [
        "# From `fitl doctor`. Give it to a launch file as config:=FILE, without mount:=, which overrides it.",
        "/**/vision:",
        "  ros__parameters:",
        "    # x y z roll pitch yaw. The place is the one given; the angles are measured where the bag shows them.",
        f'    mount: "{" ".join(f"{round(number, 4) + 0.0:.4f}" for number in numbers)}"',
    ]
    if diagnosis.stamp_offset is not None and abs(diagnosis.stamp_offset) <= OTHER_CLOCK:
        lines += [
            "    # Seconds added to the images' stamps.",
            f"    camera_stamp_offset: {diagnosis.stamp_offset:.4f}",
        ]
    if diagnosis.camera:
        path = json.dumps(str(folder / CALIBRATION), ensure_ascii=False)
        lines += [
            "    # Used instead of camera_info. Change the path if you move the folder.",
            f"    calibration: {path}",
        ]
    return "\n".join(lines) + "\n"
