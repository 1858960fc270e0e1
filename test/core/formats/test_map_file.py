import itertools
import math
import runpy

import numpy as np
import pytest
import shapely
import yaml
from hypothesis import assume, given
from hypothesis import strategies as st
from PIL import Image

from fitl_core import lab
from fitl_core.errors import InputError
from fitl_core.formats.layout_file import load_layout
from fitl_core.formats.map_file import load_map, save_map
from fitl_core.formats.shapes_file import world_from_shapes
from fitl_core.geometry.grid import GridMap
from fitl_core.geometry.sight import unobstructed

GREY = np.array([[254, 0, 205], [254, 254, 0]], np.uint8)
FREE, UNKNOWN = GREY[::-1] == 254, GREY[::-1] == 205
KEYS = {"resolution": 0.05, "origin": [1, 2, 0.5], "negate": 0, "free_thresh": 0.196, "occupied_thresh": 0.65}


@pytest.fixture
def load(tmp_path):
    def load(picture=None, name="salle d'été.png", allow_unknown=False, **keys):
        picture = Image.fromarray(GREY) if picture is None else picture
        (tmp_path / name).write_bytes(picture) if isinstance(picture, bytes) else picture.save(tmp_path / name)
        (tmp_path / "map.yaml").write_text(yaml.safe_dump({"image": name} | KEYS | keys, allow_unicode=True), "utf-16")
        return load_map(tmp_path / "map.yaml", allow_unknown)

    return load


@pytest.mark.parametrize(
    ("picture", "name"),
    [
        *((Image.fromarray(GREY), "m." + suffix) for suffix in ("pgm", "png", "bmp", "tiff", "gif", "tga")),
        *((Image.fromarray(GREY).convert(mode), "m.png") for mode in ("RGB", "RGBA", "LA", "P")),
        (Image.fromarray(GREY).convert("RGB"), "m.ppm"),
        (Image.fromarray(GREY.astype(np.uint16) * 257), "m.png"),
        (b"P5\n3 2\n65535\n" + (GREY.astype(int) * 257).astype(">u2").tobytes(), "m.pgm"),
        (b"P2\r\n# CREATOR: GIMP\r\n3 2\r\n255\r\n254 0 205\r\n254 254 0\r\n", "m.pgm"),
    ],
)
def test_every_kind_of_image_gives_the_same_map(load, picture, name):
    world = load(picture, name)
    assert (world.free == FREE).all() and (world.unknown == UNKNOWN).all()
    assert (world.resolution, world.origin) == (0.05, (1, 2, 0.5))


def test_a_jpeg_s_noisy_grey_stays_unknown(load):
    noisy = np.random.default_rng(0).integers(201, 210, (32, 32), np.uint8)
    noisy[:16] = 254
    world = load(Image.fromarray(noisy), "m.jpg")
    assert world.unknown[:14].all() and world.free[18:].all()


@pytest.mark.parametrize("negate", [1, True, "1", "True"])
def test_negate_turns_the_shades_around(load, negate):
    assert (load(Image.fromarray(255 - GREY), negate=negate).free == FREE).all()


@pytest.mark.parametrize(
    ("mode", "free", "unknown"),
    [("trinary", "000001", "000110"), ("Scale", "000001", "000000"), ("RAW", "100000", "000111")],
)
def test_each_mode_reads_shades_as_map_server_does(load, mode, free, unknown):
    world = load(Image.fromarray(np.array([[0, 50, 80, 101, 180, 255]], np.uint8)), mode=mode)
    masks = world.free, np.zeros((1, 6)) if world.unknown is None else world.unknown
    assert ["".join(str(int(value)) for value in mask[0]) for mask in masks] == [free, unknown]


def test_a_pixel_that_is_not_opaque_is_unknown(load):
    world = load(Image.fromarray(np.array([[(254, 255), (254, 254), (0, 0)]], np.uint8)), mode="scale")
    assert world.free.tolist() == [[True, False, False]] and world.unknown.tolist() == [[False, True, True]]


def test_unknown_grey_under_humble_s_threshold_is_never_silently_free(load, caplog):
    assert (load().free == FREE).all() and not caplog.text
    assert (load(free_thresh=0.25).free == FREE).all() and "1 pixels have grey 205" in caplog.text
    assert (load(free_thresh=0.25, allow_unknown=True).free == FREE | UNKNOWN).all()


def test_the_origin_s_yaw_turns_the_map(load):
    world = load(resolution="1e0", origin=["10", 0, math.pi / 2])
    assert world.is_free([(9.5, 1.5), (9.5, 2.5), (10.5, 0.5)]).tolist() == [True, False, False]


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"resolution": None, "resolutoin": 0.05}, "Did you mean 'resolution'"),
        ({"resolution": 50}, "resolution: 50 is not from"),
        ({"origin": [0, 0, 90]}, "looks like degrees"),
        ({"origin": [0, 0]}, r"origin: has 2 values"),
        ({"mode": "binary"}, "mode: 'binary' is unknown"),
        ({"free_thresh": 25, "occupied_thresh": 65}, "do not rise from 0 to 1"),
        ({"image": "C:\\maps\\m.pgm", "name": "m.pgm"}, "does not exist. Write `image: m.pgm`"),
        ({"picture": b"P5\n30 20\n255\nabc"}, "cut short"),
        ({"picture": b"P5\n10000 9000\n255\n"}, "90,000,000 pixels is over the limit"),
        ({"picture": b"P5\n900000 900000\n255\n"}, "more pixels than the limit"),
        ({"picture": Image.new("L", (2, 2))}, "no free space"),
    ],
)
def test_a_bad_map_is_refused_with_its_cause(load, keys, message):
    with pytest.raises(InputError, match=message):
        load(**keys)


def test_a_saved_map_loads_back(tmp_path):
    save_map(GridMap(FREE, 0.03, (-1.0, 1e-7, 3.0), UNKNOWN), tmp_path / "é #1.yaml")
    world = load_map(tmp_path / "é #1.yaml")
    assert (world.free == FREE).all() and (world.unknown == UNKNOWN).all() and world.origin == (-1, 1e-7, 3)


def test_real_maps_read_as_the_referee_reads_them(shared):
    referee = runpy.run_path(str(shared / "referee.py"))
    paths = sorted((shared / "data" / "maps").rglob("*.yaml"))
    assert len(paths) > 10
    for path in paths:
        ours, theirs = load_map(path), referee["Map"](path)
        assert np.array_equal(ours.free, theirs.free), path
        assert np.allclose(ours.to_world([3, 4]), theirs.to_world(np.array([3, 4]))), path


coordinates = st.floats(-1, 3).map(lambda value: round(value, 3))


@given(st.lists(st.tuples(coordinates, coordinates), min_size=3, max_size=5), coordinates, coordinates)
def test_shapes_block_every_pixel_that_they_overlap_and_no_other(corners, x, y):
    polygon = shapely.Polygon(corners)
    assume(polygon.is_valid and polygon.area > 0.01)
    shapes = {"circles": [{"x": x, "y": y, "r": 0.33}], "polygons": [[list(corner) for corner in corners]]}
    world = world_from_shapes({"bounds": [0, 0, 2, 2], "resolution": 0.1} | shapes, "world")
    centres = world.centres(np.pad(np.ones((20, 20), bool), 1))
    pixels = shapely.box(*(centres - 0.05).T, *(centres + 0.05).T)
    gaps = shapely.distance(pixels, shapely.Point(x, y)) - 0.33
    overlapping = (shapely.area(shapely.intersection(pixels, polygon)) > 1e-9) | (gaps < -1e-6)
    apart = (shapely.distance(pixels, polygon) > 1e-6) & (gaps > 1e-6)
    free = world.is_free(centres)
    assert not free[overlapping].any() and free[apart].all()


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"bounds": [0, 0, 6000, 5000]}, "over the limit"),
        ({"bounds": [0, 6, 0, 5]}, "enclose no floor"),
        ({"circle": []}, "Did you mean 'circles'"),
        ({"circles": [{"x": 1, "y": 1, "radius": -1}]}, "not positive"),
        ({"polygons": [[[0, 0], [1, 1], [2, 2]]]}, r"polygons\[0\]: has no area"),
    ],
)
def test_bad_shapes_are_refused(keys, message):
    with pytest.raises(InputError, match=message):
        world_from_shapes({"bounds": [0, 0, 6, 5]} | keys, "world")


def test_the_lab_has_wide_passages_outward_tags_and_hidden_starts():
    world, layout = load_map(lab.WORLD), load_layout(lab.TAGS)
    circles = [(c["x"], c["y"], c["radius"]) for c in yaml.safe_load(lab.WORLD.read_text())["circles"]]
    assert min(math.dist(a[:2], b[:2]) - a[2] - b[2] for a, b in itertools.combinations(circles, 2)) >= 1
    assert min(min(x, y, 6 - x, 5 - y) - radius for x, y, radius in circles) >= 1
    assert world.is_free(layout.positions + 0.03 * layout.normals).all()
    assert not world.is_free(layout.positions - 0.01 * layout.normals).any()
    assert not unobstructed(world, np.array(lab.STARTS)[:, :2], np.array([lab.GOAL] * 4)).any()
