import numpy as np
import pytest

from fitl_core.errors import InputError
from fitl_core.formats.areas_file import load_areas
from fitl_core.formats.map_file import save_map
from fitl_core.geometry.grid import GridMap

ROOM = GridMap(np.pad(np.ones((80, 80), bool), 1), 0.05, (-0.05, -0.05, 0.0))


def test_rectangles_circles_and_polygons_mark_their_insides(tmp_path):
    (tmp_path / "areas.yaml").write_text(
        "rectangles: [[1, 1, -1, -1]]\ncircles: [{x: 3, y: 3, radius: 50 cm}]\npolygons: [[[2, 0], [4, 0], [4, 2]]]"
    )
    marked = load_areas(tmp_path / "areas.yaml", ROOM)
    assert marked(np.array([(-0.02, 0.5), (3.3, 3.3), (3.5, 0.5)])).all()
    assert not marked(np.array([(1.2, 0.5), (3.5, 3.5), (2.5, 1.5), (-0.02, 3)])).any()


def test_a_mask_painted_on_a_copy_of_the_map_marks_only_the_paint(tmp_path):
    free = ROOM.free.copy()
    free[:20, :20] = False
    save_map(GridMap(free, 0.05, ROOM.origin), tmp_path / "mask.yaml")
    marked = load_areas(tmp_path / "mask.yaml", ROOM)
    assert marked(np.array([(0.5, 0.5), (2, 2), (-0.02, 3), (9, 9)])).tolist() == [True, False, False, False]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("kitchen: [1, 2]", "marks no areas"),
        ("rectangles: [0, 0, 1, 1]", "as a list"),
        ("rectangles: [[0, 0, 1]]", r"rectangles\[0\]"),
        ("rectangles: [[0, 0, 0, 1]]", "has no area"),
        ("rectangles: [[100, 100, 300, 200]]", "no part of the map"),
    ],
)
def test_a_file_that_marks_nothing_is_refused(tmp_path, text, message):
    (tmp_path / "areas.yaml").write_text(text)
    with pytest.raises(InputError, match=message):
        load_areas(tmp_path / "areas.yaml", ROOM)
