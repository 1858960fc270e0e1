"""The folder that `fitl map` writes, and what it keeps of the map that was there."""

import json
import os
import shutil
from pathlib import Path

from fitl_core.errors import InputError
from fitl_core.formats.files import FilePath, atomic_folder, write_atomic
from fitl_core.formats.layout_file import load_layout, save_layout
from fitl_core.formats.map_file import save_map
from fitl_core.formats.places_file import load_places
from fitl_tools.mapping.mapping import NO_TAGS, Earlier, HomeMap
from fitl_tools.mapping.picture import plot_map

MAP, IMAGE, TAGS, PICTURE, SUMMARY = "map.yaml", "map.pgm", "tags.yaml", "map.png", "map.json"
STOPS, PLACES, PREVIOUS = "stops.yaml", "places.yaml", "previous"
"""The places are the owner's own file, which is read and never written."""


def read_earlier(path: FilePath) -> Earlier:
    """The tags and places that the folder already holds, if any."""
    folder = Path(os.path.expanduser(path))
    if folder.is_file():
        raise InputError(path, "is a file, and the output is a folder", "Choose another name.")
    layout = load_layout(folder / TAGS) if (folder / TAGS).is_file() else NO_TAGS
    return Earlier(layout, load_places(folder / PLACES) if (folder / PLACES).is_file() else {})


def write_folder(home: HomeMap, path: FilePath) -> bool:
    """Write all files or none. Tells whether another map was there, which is then kept in `previous`."""
    folder = Path(os.path.expanduser(path))
    with atomic_folder(path) as draft:
        save_map(home.floor.world, draft / MAP)
        save_layout(home.layout, draft / TAGS)
        write_atomic(draft / STOPS, _stops_text(home))
        write_atomic(draft / SUMMARY, json.dumps(_summary(home), indent=1) + "\n")
        plot_map(home, draft / PICTURE)
        old = [name for name in (MAP, IMAGE, TAGS, PICTURE, STOPS, SUMMARY) if (folder / name).is_file()]
        if replaces := any(
            (folder / name).read_bytes() != (draft / name).read_bytes() for name in {MAP, IMAGE, TAGS} & set(old)
        ):
            (draft / PREVIOUS).mkdir()
            for name in old:
                shutil.copyfile(folder / name, draft / PREVIOUS / name)
    return replaces


def _stops_text(home: HomeMap) -> str:
    lines = [
        f"# Where the robot stood still, as marked in {PICTURE}. `fitl map` writes this file anew each time, so copy",
        f"# the lines that you want to {PLACES} and name them there. Without a yaw, the robot may end facing any way.",
        *(f"{name}: {{x: {stop.x}, y: {stop.y}, yaw: {stop.yaw}}}" for name, stop in home.stops.items()),
    ]
    return "\n".join(lines) + "\n"


def _summary(home: HomeMap) -> dict[str, object]:
    measured, assumed = home.floor.areas
    tags = [
        {"id": k, "used": k in home.layout.by_id, "sightings": finding.sightings}
        | {"sigma": round(finding.sigma, 4), "yaw_sigma": round(finding.yaw_sigma, 4)}
        for k, finding in home.findings.items()
    ]
    to_do = [
        {
            "text": item.text,
            "at": None if item.place is None else [round(item.place.real, 2), round(item.place.imag, 2)],
        }
        for item in home.advice
    ]
    areas = {"measured_area": round(measured, 2), "assumed_area": round(assumed, 2)}
    return areas | {"tags": tags, "to_do": to_do, "notes": home.notes}
