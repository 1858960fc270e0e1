import json
import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from fitl_core import lab
from fitl_core.errors import InputError
from fitl_core.formats.layout_file import ID_COUNTS, load_layout, save_layout
from fitl_core.formats.map_file import load_map
from fitl_core.limits import MAX_TAGS
from fitl_core.tag_patterns import FAMILIES
from fitl_core.tags import Layout, Tag

LAYOUT = Layout((Tag(0, 1.234, -2.5, 0.25, 1.5), Tag(10, 0.01, 3.0, 0.3, 0.0, 0.1)))
YAML = """\
# près de la fenêtre
family: tag36h11
size: 0.16
tags:
  - {id: 0, x: 1.234, y: -2.5, z: 0.25, yaw: 1.5}
  - {id: 10, x: 0.01, y: 3.0, z: 0.3, yaw: 0.0, size: 0.1}
"""
CSV = "id,x,y,z,yaw,size\n0,1.234,-2.5,0.25,1.5,0.16\n10,0.01,3.0,0.3,0.0,0.1\n"
SEMICOLONS = CSV.replace(",", ";").replace(".", ",")


@pytest.fixture
def load(tmp_path):
    def load(content, name="étiquettes du labo.yaml", world=None):
        (tmp_path / name).write_bytes(content if isinstance(content, bytes) else content.encode())
        return load_layout(tmp_path / name, world)

    return load


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252"])
@pytest.mark.parametrize("line_end", ["\n", "\r\n", "\r"])
def test_encoding_and_line_ends_do_not_matter(load, encoding, line_end):
    assert load(YAML.replace("\n", line_end).encode(encoding)) == LAYOUT
    assert load(CSV.replace("\n", line_end).encode(encoding), "tags.csv") == LAYOUT


@pytest.mark.parametrize(
    ("clean", "typed"),
    [
        ("0.01", "1e-2"),
        ("0.01", '"0.01"'),
        ("0.01", "1 cm"),
        ("id: 10", "id: 010"),
        ("id: 10", "ID: '10'"),
        ("-2.5", "−2.5"),
        ("size: 0.16", "Size: 0,16"),
        ("size: 0.16", "size_mm: 160"),
        ("tag36h11", "36H11"),
        ("yaw: 0.0", "theta: 0"),
        ("z: 0.25, ", ""),
        ("z: 0.25", "z: 0.25, name: door"),
        ("{id: 0, x: 1.234,", "{<<: {x: 1.234, y: 7}, id: 0,"),
        (YAML, f"```yaml\n{YAML}```\n"),
        (YAML, f"---\n{YAML}---\n"),
    ],
)
def test_yaml_as_people_type_it_equals_the_clean_file(load, caplog, clean, typed):
    assert load(YAML.replace(clean, typed)) == LAYOUT
    assert not caplog.text


@pytest.mark.parametrize(
    "text",
    [
        SEMICOLONS,
        "sep=;\n" + SEMICOLONS,
        CSV.replace(",", "\t"),
        CSV.replace(",", " "),
        "Tags of the lab, 3 May\n\n" + CSV,
        CSV.replace("\n", "\n,,,,,\n\n"),
        CSV.replace("\n", ",\n"),
        "# " + CSV + "# the end\n",
        CSV.replace("id,x,y,z,yaw,size", '"Tag ID", X (m) , Y [m],Height,YAW,Size'),
        CSV.replace("size\n", "size\n-,m,m,m,rad,mm\n").replace("0.16", "160").replace(",0.1\n", ",100\n"),
        'yaw,size,note,id,z,y,x\n1.5,0.16,"door, left",0,0.25,-2.5,1.234\n0,0.1,,10,0.3,3,0.01\n',
    ],
)
@pytest.mark.parametrize("name", ["tags.CSV", "tags.txt"])
def test_tables_as_spreadsheets_save_them_equal_the_clean_file(load, text, name):
    assert load(text, name) == LAYOUT


def test_degrees_are_read_where_the_file_says_so(load):
    for text, name in ((YAML.replace("1.5}", "90 deg}"), "a.yaml"), ("id,x,y,yaw (°)\n0,0,0,90\n", "a.csv")):
        assert load(text, name).tags[0].yaw == pytest.approx(math.pi / 2)


@pytest.mark.parametrize(
    ("clean", "typed", "message"),
    [
        ("yaw: 1.5", "yaw: 90", r"id 0\), yaw: 90 looks like degrees.*1\.5708"),
        ("yaw: 1.5", "yaww: 1.5", "yaww: unknown key. Did you mean 'yaw'"),
        ("size: 0.16", "szie: 0.16", "Did you mean 'size'"),
        ("family", "famly", "Did you mean 'family'"),
        ("tag36h11", "tag36h1l", "Did you mean tag36h1"),
        (", yaw: 1.5", "", "yaw: is missing"),
        ("id: 10", "id: 0", r"id 0 is used twice, also at tags\[0\]"),
        ("id: 10", "id: 587", "tag36h11 has no id 587"),
        ("id: 10", "id: 1.5", "not a whole number"),
        ("size: 0.16", "size: 160", "millimetres, write 0.16"),
        ("size: 0.16", "size: 0", "size: 0 m is not from"),
        ("z: 0.25", "z: 250", "no height"),
        ("1.234", "1,234", "line 5: a stray 234"),
        ("1.234", "'1,234'", "decimals or thousands"),
        ("1.234", ".nan", "not a number"),
        ("1.234", "1e999", "not a number"),
        ("x: 1.234", "x: 1, x: 2", "'x' is given twice"),
        ("x: 1.234", "x:1.234", "colon"),
        ("  - {id: 10", "\t- {id: 10", "line 6.*tabs"),
        ("0.16", "!!python/object/apply:builtins.float ['0.16']", "python/object.* is not allowed"),
        ("0.16", "[" * 200 + "]" * 200, "nested deeper"),
        (YAML, "", "is empty"),
        (YAML, "tags: []", "has no tags"),
        (YAML, "tags: [1, 2]", "ids but no positions"),
        (YAML, "tags: [{id: 1, size: 0.1}]", "ids but no positions"),
        (YAML, "standalone_tags: [{id: 1, size: 0.1}]", "ids but no positions"),
        (YAML, "image: map.pgm", "is a map"),
        (YAML, f"tags: [{'{},' * (MAX_TAGS + 1)}]", "over the limit"),
    ],
    ids=lambda value: value[:20],
)
def test_what_is_wrong_or_ambiguous_is_refused_with_its_cause(load, clean, typed, message):
    with pytest.raises(InputError, match=f"labo.yaml.*{message}"):
        load(YAML.replace(clean, typed))


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (CSV.replace("\n0,", "\n#REF!,"), "line 2, id: '#REF!' is not a number"),
        (CSV.replace("1.234", "1,234"), "line 2: 7 values stand under 6 titles"),
        (CSV.partition("\n")[2], "no header row"),
        ("id,size\n1,0.1\n", "ids but no positions"),
    ],
)
def test_no_row_of_a_table_is_dropped_or_shifted_silently(load, text, message):
    with pytest.raises(InputError, match=message):
        load(text, "tags.csv")


def test_aliases_that_would_expand_to_billions_cost_nothing(load):
    bomb = "a0: &a0 [x]\n" + "".join(f"a{k + 1}: &a{k + 1} [{f'*a{k},' * 9}]\n" for k in range(12))
    with pytest.raises(InputError, match="is not a number") as error:
        load(bomb + YAML.replace("0.16", "*a12"))
    assert len(str(error.value)) < 400


def test_a_tag_far_off_the_map_is_refused(load):
    with pytest.raises(InputError, match=r"tag 0 at \(1234, 2.5\) lies 1228.0 m off the map"):
        load(YAML.replace("1.234, y: -", "1234, y: "), world=load_map(lab.WORLD))


numbers, angles = st.floats(-10, 10), st.floats(-math.pi, math.pi)
tags = st.builds(Tag, st.integers(0, 29), numbers, numbers, numbers, angles, st.floats(0.01, 1), angles, angles)


@given(st.lists(tags, min_size=1, unique_by=lambda tag: tag.id), st.sampled_from(["a.yaml", "a.csv", "a.json"]))
def test_a_saved_layout_loads_back_exactly(tmp_path, tags, name):
    save_layout(layout := Layout(tuple(tags), "tag16h5"), tmp_path / name)
    assert load_layout(tmp_path / name) == layout


def test_a_wpilib_tag_looks_along_its_x_axis(load, caplog):
    pose = {"translation": {"x": 1, "y": 2, "z": 0.5}, "rotation": {"quaternion": {"W": 0.6, "X": 0, "Y": 0, "Z": 0.8}}}
    (tag,) = load(json.dumps({"tags": [{"ID": 4, "pose": pose}], "field": {"length": 9, "width": 9}}), "f.json").tags
    assert (tag.id, tag.x, tag.y, tag.z, tag.size, tag.roll, tag.pitch) == (4, 1, 2, 0.5, 0.1651, 0, 0)
    assert tag.yaw == pytest.approx(2 * math.atan2(0.8, 0.6)) and "0.1651 m is assumed" in caplog.text


def test_a_bundled_tag_looks_along_its_z_axis(load):
    bundle = "{name: wall, layout: [{id: 3, size: 0.1, x: 2, z: 0.3, qw: 0.70711, qx: 0.70711}]}"
    (tag,) = load(f"tag_bundles: [{bundle}]").tags
    assert np.allclose((tag.x, tag.y, tag.z, tag.yaw, tag.roll, tag.pitch), (2, 0, 0.3, -math.pi / 2, 0, 0))
    with pytest.raises(InputError, match="each have a frame of their own"):
        load(f"tag_bundles: [{bundle}, {bundle}]")


def test_other_projects_files_load_or_are_refused_with_the_reason(shared, caplog):
    folder = shared / "data" / "layouts"
    field = load_layout(folder / "2024-crescendo.json")
    assert len(field.tags) == 16 and field.by_id[1].yaw == pytest.approx(math.radians(120))
    board = load_layout(folder / "tams_bundle_tags.yaml")
    assert len(board.tags) == 40 and "face straight up" in caplog.text
    assert np.allclose(board.by_id[250].corners[0], (-0.165 - 0.012, 0.12 - 0.012, 0))
    with pytest.raises(InputError, match="ids but no positions"):
        load_layout(folder / "tags_36h11.yaml")


def test_every_family_that_can_be_drawn_can_be_listed():
    assert FAMILIES.items() <= ID_COUNTS.items()
