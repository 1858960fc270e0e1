"""What the benchmarks share: maps, a judge, the `fitl` command and Markdown tables.

A map is `lab`, the path of a map's YAML file, or the name of one in ../shared. The independent referee of ../shared
judges where it is present and can read the map, and judge.py otherwise.

Importing this puts the checkout first on the path.
"""

import atexit
import importlib.util
import json
import os
import re
import subprocess
import sys
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import cache
from pathlib import Path
from types import ModuleType
from typing import Any

ROOT = Path(__file__).resolve().parents[1]
SHARED = ROOT.parent / "shared"
LAB = "lab"
MAP_HELP = "`lab`, the path of a map's YAML file, or the name of a map in ../shared."
ENVIRONMENT = os.environ | {"PYTHONPATH": os.pathsep.join(filter(None, [str(ROOT), os.environ.get("PYTHONPATH")]))}
FITL = sys.executable, "-m", "fitl_tools"
JUDGES: set[str] = set()
"""Who has judged so far; the last line of the output names them."""
sys.path.insert(0, str(ROOT))


def need_shared() -> None:
    if not SHARED.is_dir():
        sys.exit("This benchmark needs the maps and the referee in ../shared, beside the checkout.")


def default_maps(*names: str) -> tuple[str, ...]:
    """These maps of ../shared, or without that folder the bundled lab."""
    return names if SHARED.is_dir() else (LAB,)


def map_path(name: str | Path) -> Path:
    """The YAML file of `lab`, of a path, or of a map in ../shared."""
    if name == LAB:
        return ROOT / "fitl_core" / "data" / "lab.yaml"
    if (path := Path(name).expanduser()).is_file():
        return path.resolve()
    folders = {folder.name: folder for folder in SHARED.glob("data/maps/*")}
    found = sorted(folders[str(name)].rglob("*.yaml")) if str(name) in folders else []
    return found[0] if found else sys.exit(f"There is no map {name}. A map is {MAP_HELP}")


def map_label(name: str | Path) -> str:
    """A short name, fit for a table or a folder."""
    return Path(name).stem if Path(name).expanduser().is_file() else str(name)


def refereed(world: Path | None = None) -> bool:
    """Whether the independent referee is there, and can read this map: it knows no worlds of circles and polygons."""
    if not (SHARED / "referee.py").is_file():
        return False
    return world is None or bool(re.search(rb"\bimage\W?\s*:", Path(world).read_bytes()))


@cache
def referee_module(world: Path | None = None) -> ModuleType:
    """The module that judges this map. Either has a class `Map`."""
    if not refereed(world):
        return importlib.import_module("judge")
    spec = importlib.util.spec_from_file_location("referee", SHARED / "referee.py")
    assert spec and spec.loader
    module = importlib.util.module_from_spec(spec)
    spec.loader.exec_module(module)
    return module


def run(*words: object) -> str:
    """The output of a command. Status 1 is a result like any other, as long as the command says what it is."""
    done = subprocess.run(list(map(str, words)), capture_output=True, text=True, env=ENVIRONMENT)
    if done.returncode and not (done.returncode == 1 and done.stdout):
        sys.exit(f"{' '.join(map(str, words))} failed:\n{done.stderr}")
    return done.stdout


def fitl(*words: object) -> str:
    return run(*FITL, *words)


def referee(verb: str, world: Path, *words: object) -> dict[str, Any]:
    """`case MAP DIR`, `plan MAP PLAN` or `runs MAP CASE RUNS`, from whichever judge there is for this map."""
    if refereed(world):
        JUDGES.add("the independent referee")
        return json.loads(run(sys.executable, SHARED / "referee.py", verb, world, *words) or "{}")
    from fitl_core.errors import FitlError

    JUDGES.add("benchmarks/judge.py, which uses fitl's own map reader and proof")
    try:
        return referee_module(world).answer(verb, world, *words)
    except FitlError as error:
        sys.exit(str(error))


@atexit.register
def _name_the_judges() -> None:
    if JUDGES:
        print(f"\nCases and verdicts are from {', and from '.join(sorted(JUDGES))}.")


@dataclass(frozen=True)
class Case:
    """The judge's goal, starts and tags for one map, in a folder that also takes the plan and the runs."""

    map: Path
    folder: Path

    @staticmethod
    def make(world: Path, folder: Path, seed: int = 0, starts: int = 200) -> "Case":
        referee("case", world, folder, "--seed", seed, "--starts", starts)
        return Case(world, folder)

    @property
    def goal(self) -> tuple[float, float]:
        x, y = map(float, (self.folder / "goal.txt").read_text().split())
        return x, y

    @property
    def tags(self) -> Path:
        return self.folder / "tags.yaml"

    @property
    def starts(self) -> Path:
        return self.folder / "starts.csv"

    @property
    def plan(self) -> Path:
        return self.folder / "plan.json"

    def plan_words(self, *flags: object) -> list[object]:
        return ["plan", self.map, "--tags", self.tags, "--goal", *self.goal, "-o", self.plan, *flags]

    def drive(self, *flags: object) -> dict[str, Any]:
        """The judge's verdict on `fitl simulate`. The runs are left in the folder `runs`."""
        fitl("simulate", self.plan, "--map", self.map, "--starts", self.starts, "-o", self.folder / "runs", *flags)
        return referee("runs", self.map, self.folder, self.folder / "runs")


def heading(title: str, columns: Sequence[str]) -> None:
    print(f"\n### {title}\n")
    row(columns)
    print("|" + "---|" * len(columns), flush=True)


def row(cells: Iterable[object]) -> None:
    print("| " + " | ".join(map(str, cells)) + " |", flush=True)
