import dataclasses
import math

import numpy as np
import pytest
from bag_tools import copy_bag, without
from joystick import record_tour
from scenes import HALL

from fitl_core import lab
from fitl_core.camera import Mount
from fitl_core.errors import FitlError
from fitl_core.formats.layout_file import load_layout, save_layout
from fitl_core.formats.map_file import load_map
from fitl_core.geometry.planar import wrap
from fitl_core.signals import Frame
from fitl_core.tags import Layout, Tag
from fitl_sim.settings import SimSettings
from fitl_sim.simulator import Simulator
from fitl_tools.bags.reader import Bag
from fitl_tools.bags.recorder import BagRecorder
from fitl_tools.bags.sensors import BagOptions, Sensors
from fitl_tools.bags.topics import Topics
from fitl_tools.cli import main
from fitl_tools.survey.settings import SurveySettings
from fitl_tools.survey.survey import survey
from fitl_tools.survey.tracks import read_tracks

ALL = load_layout(lab.TAGS).by_id
START = (3.0, 2.5, 1.0)


def layout(*ids, **changes):
    """Some of the lab's tags; `t7={"x": 1}` changes tag 7."""
    return Layout(tuple(dataclasses.replace(ALL[k], **changes.get(f"t{k}", {})) for k in ids))


IDS = (0, 4, 7, 9, 14, 17)
TRUTH = layout(*IDS)


def tracks_of(folder, options=None):
    with Bag(folder) as bag:
        return read_tracks(Sensors(Topics(bag), options or BagOptions(), TRUTH.family))


def tour(folder, truth=TRUTH, options=None, **how):
    record_tour(folder, load_map(lab.WORLD), truth, START, **how)
    return tracks_of(folder, options)


def assert_near(found, truth=TRUTH, metres=0.03):
    assert found.by_id.keys() == truth.by_id.keys()
    for ours, true in zip(found.tags, truth.tags):
        assert math.dist((ours.x, ours.y, ours.z), (true.x, true.y, true.z)) < metres, ours
        assert abs(wrap(ours.yaw - true.yaw)) < math.radians(2) and ours.size == pytest.approx(true.size, rel=0.015), (
            ours
        )


def faults(result):
    return {(number, kind) for number, finding in result.findings.items() for kind in finding.faults}


@pytest.fixture(scope="module")
def bag(tmp_path_factory):
    record_tour(folder := tmp_path_factory.mktemp("bags") / "tour", load_map(lab.WORLD), TRUTH, START, study=[17])
    return folder


def test_one_known_tag_gives_all_with_an_uncertainty_that_grows_from_it(bag):
    result = survey(tracks_of(bag), layout(17), SurveySettings())
    assert_near(result.layout)
    assert not faults(result) and not result.notes and result.pixel_noise == pytest.approx(0.3, abs=0.04)
    assert 0.01 < result.findings[17].sigma < result.findings[9].sigma < result.findings[0].sigma < 0.1


def test_the_uncertainty_is_true_to_the_error(tmp_path):
    exact, scores = SurveySettings(known_sigma=0.0001, known_yaw_sigma=0.0001), []
    for seed in range(3):
        findings = survey(tour(tmp_path / "bag", seed=seed), layout(7), exact).findings
        scores += [wrap(f.tag.yaw - ALL[k].yaw) / f.yaw_sigma for k, f in findings.items() if k != 7]
    assert 0.4 < np.sqrt(np.mean(np.square(scores))) < 2


def test_a_full_layout_has_its_wrong_tags_named_and_corrected(bag, tmp_path, capsys):
    save_layout(TRUTH, tmp_path / "right.yaml")
    assert main(["tags", "survey", bag, "--tags", tmp_path / "right.yaml"]) == 0
    mistakes = {"t0": {"y": 1.62}, "t4": {"roll": math.pi}, "t9": {"yaw": 1.72}, "t14": {"size": 0.2}}
    save_layout(layout(*IDS, 2, **mistakes), tmp_path / "wrong.yaml")
    assert main(["tags", "survey", bag, "--tags", tmp_path / "wrong.yaml", "-o", tmp_path / "fixed.yaml"]) == 1
    named = [line.rpartition(":")[0] for line in capsys.readouterr().out.splitlines() if line.startswith("tag ")]
    assert named == ["tag 0: misplaced", "tag 4: turned", "tag 9: turned", "tag 14: wrong size"]
    assert_near(load_layout(tmp_path / "fixed.yaml"), layout(*sorted((*IDS, 2))))


def test_two_swapped_tags_are_both_misplaced(bag):
    swapped = layout(*IDS, t4={"id": 17}, t17={"id": 4})
    result = survey(tracks_of(bag), swapped, SurveySettings())
    assert {number for number, _ in faults(result)} == {4, 17}
    assert_near(result.layout)


def test_sheets_that_the_printer_shrank_are_found_out(tmp_path):
    shrunk = layout(*IDS, **{f"t{k}": {"size": 0.148} for k in IDS})
    tracks = tour(tmp_path / "bag", shrunk)
    result = survey(tracks, layout(0, 4, 17), SurveySettings())
    assert faults(result) == {(k, "wrong size") for k in IDS}
    assert_near(result.layout, shrunk)
    assert "Are the black squares 0.1" in " ".join(survey(tracks, layout(17), SurveySettings()).notes)


def test_a_rough_robot_still_surveys(tmp_path):
    """Poor odometry, late stamps, misread ids, a crooked camera, and tags that hang on their side and high."""
    rng, truth = np.random.default_rng(0), layout(*IDS, t4={"roll": math.pi / 2}, t9={"z": 0.5})

    def tamper(simulator, event):
        if not isinstance(event, Frame):
            return event
        misread = [
            dataclasses.replace(d, id=int(rng.choice(IDS))) if rng.random() < 0.03 else d for d in event.detections
        ]
        return Frame(event.stamp + 0.04, tuple(misread))

    rough = {
        "settings": SimSettings(corner_noise=0.6, turn_error=0.17),
        "mount": Mount.from_angles(pitch=0.04, yaw=0.02),
    }
    tracks = tour(tmp_path / "bag", truth, BagOptions(mount=Mount.from_angles()), seed=4, tamper=tamper, **rough)
    result = survey(tracks, layout(0, 17), SurveySettings())
    assert_near(result.layout, truth, 0.05)
    assert result.layout.by_id[4].roll == pytest.approx(math.pi / 2, abs=0.03)
    assert "from where its mount says" in result.notes[-1]


def test_several_drives_join_by_shared_tags_and_others_are_left_out(tmp_path):
    parts = {"a": (17, 9), "b": (9, 14, 4), "c": (20,)}
    tracks = [track for name, ids in parts.items() for track in tour(tmp_path / name, layout(*ids), study=ids[:1])]
    result = survey(tracks, layout(17), SurveySettings())
    assert_near(result.layout, layout(4, 9, 14, 17), 0.05)
    assert result.notes == ["No drive joins these to a known tag, so they are left out: 20."]


def test_a_drive_without_a_known_tag_or_odometry_is_refused_with_the_reason(bag, tmp_path, capsys):
    with pytest.raises(FitlError, match=r"no known tag \(2\).*0, 4, 7, 9, 14, 17"):
        survey(tracks_of(bag), layout(2), SurveySettings())
    assert main(["tags", "survey", copy_bag(bag, tmp_path / "bag", without("/odom")), "--tags", lab.TAGS]) == 2
    assert "the topic odom (nav_msgs/msg/Odometry) is missing" in capsys.readouterr().err


def test_a_tag_seen_only_from_afar_is_not_called_turned_for_its_mirror_image(tmp_path):
    truth = Layout((Tag(0, 0.0, 0.0, yaw=0.2), Tag(1, 3.0, -0.5), Tag(2, 3.0, 0.5)))
    for seed in range(12):
        simulator = Simulator(HALL, truth, (4.9, 0.0, math.pi), seed=seed)
        with BagRecorder(tmp_path / "bag", None) as recorder:
            for _ in range(24):
                simulator.command(0.25, 0.0)
                for event in simulator.step(0.05):
                    recorder(simulator, event)
        result = survey(tracks_of(tmp_path / "bag"), truth, SurveySettings())
        assert 0 in result.findings and not faults(result), seed
