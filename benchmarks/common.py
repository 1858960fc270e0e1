"""What the benchmarks share: the maps of ../shared, the referee, the `fitl` command and Markdown tables.

Importing it puts this checkout first on the path.
"""

import importlib.util
import json
import os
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
ENVIRONMENT = os.environ | {"PYTHONPATH": os.pathsep.join(filter(None, [str(ROOT), os.environ.get("PYTHONPATH")]))}
FITL = sys.executable, "-m", "fitl_tools"
sys.path.insert(0, str(ROOT))


def need_shared() -> None:
    if not SHARED.is_dir():
        sys.exit("This benchmark needs the maps and the referee in ../shared, beside the checkout.")


def map_path(name: str) -> Path:
    need_shared()
    found = sorted((SHARED / "data" / "maps" / name).rglob("*.yaml"))
    return found[0] if found else sys.exit(f"../shared has no map {name}")


@cache
def referee_module() -> ModuleType:
    need_shared()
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


def referee(*words: object) -> dict[str, Any]:
    return json.loads(run(sys.executable, SHARED / "referee.py", *words) or "{}")


@dataclass(frozen=True)
class Case:
    """The referee's goal, starts and tags for one map, in a folder that also takes the plan and the runs."""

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
        """The referee's verdict on `fitl simulate`. The runs are left in the folder `runs`."""
        fitl("simulate", self.plan, "--map", self.map, "--starts", self.starts, "-o", self.folder / "runs", *flags)
        return referee("runs", self.map, self.folder, self.folder / "runs")


def heading(title: str, columns: Sequence[str]) -> None:
    print(f"\n### {title}\n")
    row(columns)
    print("|" + "---|" * len(columns), flush=True)


def row(cells: Iterable[object]) -> None:
    print("| " + " | ".join(map(str, cells)) + " |", flush=True)
