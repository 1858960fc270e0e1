import cv2
import numpy as np
import pypdfium2
import pytest
import yaml
from native_tags import native_detector

from fitl_core import lab
from fitl_core.formats.layout_file import load_layout, save_layout
from fitl_core.tags import Layout, Tag
from fitl_tools.cli import main

PIXELS = 4
"""In a millimetre."""


@pytest.mark.parametrize(
    ("paper", "page_size", "family", "sizes"),
    [("a4", (210, 297), "tag36h11", (0.16, 0.05)), ("Letter", (215.9, 279.4), "tag25h9", (0.16, 0.1))],
)
def test_the_native_detector_finds_id_orientation_and_size(tmp_path, paper, page_size, family, sizes):
    tags = [Tag(number, 1, 2, size=size) for number, size in zip((3, 21), sizes)]
    save_layout(Layout(tuple(tags), family), tmp_path / "tags.yaml")
    assert main(["tags", "print", tmp_path / "tags.yaml", "-o", tmp_path / "a.pdf", "--paper", paper]) == 0
    for tag, page in zip(tags, pypdfium2.PdfDocument(tmp_path / "a.pdf"), strict=True):
        assert np.array(page.get_size()) * 25.4 / 72 == pytest.approx(page_size, abs=0.01)
        pixels = np.array(page.render(PIXELS * 25.4 / 72).to_pil().convert("L"))
        (found,) = native_detector(family).detect(cv2.GaussianBlur(pixels, (3, 3), 0))
        upright = np.array([(-1, 1), (1, 1), (1, -1), (-1, -1)]) * tag.size * 500 + np.array(page_size) / 2
        assert found.tag_id == tag.id and found.corners / PIXELS == pytest.approx(upright, abs=0.35)
        assert {"UP", "id", str(tag.id), "150"} <= set(page.get_textpage().get_text_range().split())

        half, margin = tag.size * 500, tag.size * 1000 / 8
        y, x = (np.indices(pixels.shape) + 0.5) / PIXELS - np.array(page_size)[::-1, None, None] / 2
        ring, ink = np.maximum(abs(x), abs(y)), pixels < 128
        assert not ink[(ring > half + 0.5) & (ring < half + margin)].any()
        assert max(abs(x[ink]).max() - page_size[0] / 2, abs(y[ink]).max() - page_size[1] / 2) < -6
        ruler = (ink & (y > half + margin)).sum(axis=1).argmax()
        assert np.ptp(x[ruler, ink[ruler]]) == pytest.approx(150, abs=0.6)


def test_tags_can_be_printed_before_there_is_a_layout_and_give_the_same_bytes(tmp_path):
    for name in ("a.pdf", "b.pdf"):
        assert main(["tags", "print", "--ids", "0-1,7", "--size", "120 mm", "-o", tmp_path / name]) == 0
    assert len(pypdfium2.PdfDocument(tmp_path / "a.pdf")) == 3
    assert (tmp_path / "a.pdf").read_bytes() == (tmp_path / "b.pdf").read_bytes()


def test_a_count_prints_that_many_tags_from_id_0(tmp_path):
    assert main(["tags", "print", "--count", 3, "-o", tmp_path / "a.pdf"]) == 0
    texts = [page.get_textpage().get_text_range() for page in pypdfium2.PdfDocument(tmp_path / "a.pdf")]
    assert [f"id {number}" in text for number, text in enumerate(texts)] == [True] * 3


@pytest.mark.parametrize(
    ("words", "message"),
    [
        (["--ids", "0", "--size", "0.17"], "at most 0.168 m, or --paper letter"),
        (["--ids", "0", "--size", "0.5"], "too wide for A4"),
        (["--ids", "0", "--family", "Standard41h12"], "cannot draw"),
        (["--ids", "600"], "no id 600"),
        (["--count", "0"], "nothing to print"),
        (["--count", "600"], "no id 599"),
        ([lab.TAGS, "--count", "3"], "without a layout"),
        (["--ids", "5-1"], "rising range"),
        ([lab.TAGS, "--ids", "99"], "has no tag 99"),
    ],
)
def test_what_cannot_be_printed_is_refused(tmp_path, capsys, words, message):
    assert main(["tags", "print", *words, "-o", tmp_path / "a.pdf"]) == 2
    assert message in capsys.readouterr().err and not list(tmp_path.iterdir())


def test_export_gives_apriltag_ros_its_parameters_with_their_types(tmp_path, capsys):
    (tmp_path / "tags.csv").write_text("id,x,y,yaw,size\n4,0,0,0,1\n9,1,0,0,0.1\n2,2,0,0,0.1\n")
    assert main(["tags", "export", tmp_path / "tags.csv"]) == 0
    parameters = yaml.safe_load(capsys.readouterr().out)["/**"]["ros__parameters"]
    tags = {"ids": [4, 9, 2], "frames": ["tag_4", "tag_9", "tag_2"], "sizes": [1.0, 0.1, 0.1]}
    assert repr(parameters) == repr({"family": "36h11", "size": 0.1, "tag": tags})


def test_export_converts_a_layout_and_never_overwrites_its_input(tmp_path):
    assert main(["tags", "export", lab.TAGS, "-o", tmp_path / "a.csv"]) == 0
    assert main(["tags", "export", tmp_path / "a.csv", "-o", tmp_path / "a.csv", "--format", "apriltag_ros"]) == 2
    assert load_layout(tmp_path / "a.csv") == load_layout(lab.TAGS)
