import math

import pytest

from fitl_core.errors import InputError
from fitl_core.formats.places_file import load_places, places_from_text, places_to_json
from fitl_core.places import Place, find_place

PLACES = {"living room": Place(1.5, -2.0, math.pi / 2), "Küche": Place(3.0, 4.0)}


def load(tmp_path, text, encoding="utf-8"):
    (tmp_path / "places").write_text(text, encoding)
    return load_places(tmp_path / "places")


@pytest.mark.parametrize("encoding", ["utf-8", "utf-16", "cp1252"])
@pytest.mark.parametrize(
    "text",
    [
        "places:\n  living room: {x: 1.5, y: -2, yaw: 90 deg}\n  Küche: {x: 3, y: 4}",
        "# name, x, y, yaw\nliving room: [150 cm, -2, 90°]\nKüche: [3, 4]",
        "places:\n- {name: living room, X: 1.5, Y: -2, theta_deg: 90}\n- {name: Küche, x: 3, y: 4}",
        "Name;x;y;yaw (deg)\nliving room;1,5;-2;90\nKüche;3;4;",
        places_to_json(PLACES),
    ],
)
def test_each_way_to_write_places_gives_the_same(tmp_path, text, encoding):
    assert load(tmp_path, text, encoding) == PLACES


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("places:", "has no places"),
        ("kitchen", "not a list of places"),
        ("kitchen: 3", "kitchen: '3' is not a place"),
        ("kitchen: {x: 1}", "kitchen, y: is missing"),
        ("kitchen: {x: 1, y: 2, yaw: 90}", "looks like degrees"),
        ("kitchen: {x: 1, y: 2, yae: 1}", "Did you mean 'yaw'"),
        ("kitchen: [1, .nan]", "not a number"),
        ("Big room: [1, 2]\nbig_room: [3, 4]", "given twice"),
        ("x,y\n1,2", "line 2, name: is missing"),
    ],
)
def test_a_mistake_is_named(text, words):
    with pytest.raises(InputError, match=words):
        places_from_text(text, "places.yaml")


def test_a_place_is_found_however_it_is_typed_and_a_near_miss_is_suggested():
    assert find_place(PLACES, "Living_Room") is PLACES["living room"]
    with pytest.raises(InputError, match="Did you mean 'Küche'"):
        find_place(PLACES, "kuche")


@pytest.mark.parametrize(
    ("name", "encoding", "warned"), [("кухня", "cp1251", True), ("кухня", "utf-8", False), ("hall", "cp1251", False)]
)
def test_names_whose_code_page_had_to_be_guessed_are_shown(tmp_path, caplog, name, encoding, warned):
    load(tmp_path, f"# дом\n{name}: [1, 2]", encoding)
    assert ("save it as UTF-8" in caplog.text) == warned
