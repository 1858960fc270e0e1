import shutil
import sqlite3
from contextlib import closing

import pytest
from bag_tools import contents, copy_bag, record_drive
from rosbags.interfaces import QosDurability, QosReliability
from rosbags.rosbag2 import Reader
from rosbags.typesys import Stores, get_types_from_msg, get_typestore
from scenes import run_for

from fitl_core import wire
from fitl_core.errors import InputError
from fitl_tools.bags.reader import Bag
from fitl_tools.bags.topics import Topics
from fitl_tools.bags.writer import write_bag


def briefly(loop):
    run_for(loop, 1)


@pytest.fixture(scope="module")
def drive(tmp_path_factory):
    record_drive(folder := tmp_path_factory.mktemp("bags") / "drive")
    return folder


def test_a_recording_is_standard_and_describes_itself(drive):
    store = get_typestore(Stores.EMPTY)
    with Reader(drive) as reader:
        qos = {connection.topic: connection.ext.offered_qos_profiles[0] for connection in reader.connections}
        for connection in reader.connections:
            store.register(get_types_from_msg(connection.msgdef.data, connection.msgtype))
        last = {link.topic: store.deserialize_cdr(data, link.msgtype) for link, _, data in reader.messages()}
    latched = {topic for topic, profile in qos.items() if profile.durability == QosDurability.TRANSIENT_LOCAL}
    assert latched == {"/tf_static", "/fitl/plan", "/fitl/settings"}
    assert {profile.reliability for profile in qos.values()} == {QosReliability.RELIABLE}
    streams = "detections camera_info odom bumper cmd_vel fitl/displacements diagnostics ground_truth"
    assert set(last) - latched == {"/" + name for name in streams.split()}
    assert last["/diagnostics"].status[0].message.startswith("arrived")


def test_the_same_seed_gives_the_same_bytes(tmp_path):
    for name, seed in (("a", 1), ("b", 1), ("c", 2)):
        record_drive(tmp_path / name / "bag", briefly, seed=seed)
    a, b, c = ({file.name: file.read_bytes() for file in (tmp_path / name / "bag").iterdir()} for name in "abc")
    assert a == b != c and set(a) == {"bag.db3", "metadata.yaml"}


def test_an_interrupted_recording_leaves_the_old_bag(tmp_path):
    def interrupted(loop):
        run_for(loop, 2)
        raise KeyboardInterrupt

    record_drive(folder := tmp_path / "café #1 100%?", briefly)
    before = contents(folder)
    with pytest.raises(KeyboardInterrupt):
        record_drive(folder, interrupted)
    assert contents(folder) == before and len(list(tmp_path.rglob("*"))) == 3


@pytest.mark.parametrize(
    ("storage", "compression"),
    [("MCAP", "NONE"), ("MCAP", "STORAGE"), ("MCAP", "FILE"), ("SQLITE3", "FILE"), ("SQLITE3", "MESSAGE")],
)
def test_every_storage_reads_alike_as_a_folder_and_as_a_bare_file(drive, tmp_path, storage, compression):
    def odometry(path):
        with Bag(path) as bag:
            assert not bag.notes
            return bag.topics, [wire.decode_odometry(message) for message in bag.messages("/odom")]

    folder = copy_bag(drive, tmp_path / "bag", storage=storage, compression=compression)
    bare = shutil.copy(next(folder.glob("bag.*")), tmp_path / "renamed")
    assert odometry(folder) == odometry(folder / "metadata.yaml") == odometry(bare) == odometry(drive)


def test_a_bag_without_definitions_as_humble_writes_it_is_read(drive, tmp_path):
    with closing(sqlite3.connect(bare := shutil.copy(drive / "drive.db3", tmp_path))) as database:
        database.executescript("DROP TABLE message_definitions; UPDATE schema SET schema_version = 3")
    with Bag(bare) as bag:
        assert sum(len(wire.decode_frame(message).detections) for message in bag.messages("/detections")) > 100


def test_a_split_bag_without_metadata_is_read_in_order(drive, tmp_path):
    (tmp_path / "bag").mkdir()
    for number, keep in ((9, lambda time: time < 5e9), (10, lambda time: time >= 5e9)):
        part = copy_bag(drive, tmp_path / f"bag_{number}", lambda *record, keep=keep: [record] * keep(record[2]))
        shutil.move(part / f"bag_{number}.db3", tmp_path / "bag")
    assert contents(tmp_path / "bag") == contents(drive)


@pytest.mark.parametrize(("storage", "compression"), [("SQLITE3", "NONE"), ("MCAP", "NONE"), ("MCAP", "STORAGE")])
@pytest.mark.parametrize("share", [0.4, 0.9])
def test_a_cut_off_file_gives_its_first_messages(drive, tmp_path, storage, compression, share):
    file = next(copy_bag(drive, tmp_path / "bag", storage=storage, compression=compression).glob("bag.*"))
    file.write_bytes(cut := file.read_bytes()[: int(share * file.stat().st_size)])
    whole, recovered = contents(drive), contents(tmp_path / "bag")
    assert recovered == whole[: len(recovered)] and len(recovered) > (share - 0.3) * len(whole)
    with Bag(file) as bag:
        assert bag.cut_off and f"{len(recovered)} messages were recovered" in bag.notes[0]
    assert file.read_bytes() == cut


def test_a_hole_in_the_middle_loses_only_what_was_in_it(drive, tmp_path):
    data = bytearray((drive / "drive.db3").read_bytes())
    middle = len(data) // 8192 * 4096
    data[middle : middle + 16384] = bytes(16384)
    (tmp_path / "bag.db3").write_bytes(data)
    whole, recovered = contents(drive), contents(tmp_path / "bag.db3")
    assert set(recovered) < set(whole) and len(whole) - 100 < len(set(recovered)) == len(recovered)


def test_messages_still_in_the_write_ahead_log_are_read(drive, tmp_path):
    with closing(sqlite3.connect(shutil.copy(drive / "drive.db3", tmp_path))) as recorder:
        recorder.executescript(
            "PRAGMA journal_mode = WAL; INSERT INTO messages (topic_id, timestamp, data) VALUES (1, 1e12, x'00')"
        )
        assert len(contents(tmp_path)) == len(contents(drive)) + 1


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (b"hello", "is not a bag"),
        (b"#ROSBAG V2.0\n", "ROS 1 bag"),
        (b"\x89MCAP0\r\n" + bytes(range(256)), "no messages that can be recovered"),
        (b"SQLite format 3\0" + b"\x0d" * 20000, "no messages that can be recovered"),
    ],
    ids=range(4),
)
def test_what_is_no_bag_is_refused(tmp_path, content, message):
    (tmp_path / "x.mcap").write_bytes(content)
    with pytest.raises(InputError, match=message):
        contents(tmp_path / "x.mcap")


def test_topics_are_found_by_namespace_by_type_or_as_told(tmp_path):
    names = {"odom": ["a/odom", "b/odom", "b/mocap/odom"], "detections": ["a/cam/detections", "b/tags", "b/more_tags"]}
    with write_bag(tmp_path / "bag") as write:
        for role in names:
            for name in names[role]:
                write(name, 0, {}, wire.TYPES[role])
    with Bag(tmp_path / "bag") as bag:
        with pytest.raises(InputError, match=r"several robots.*--namespace"):
            Topics(bag)
        roles = wire.ODOM, wire.DETECTIONS, wire.GROUND_TRUTH
        assert list(map(Topics(bag, "a").find, roles)) == ["/a/odom", "/a/cam/detections", None]
        with pytest.raises(InputError, match=r"several topics could be detections.*--topic"):
            Topics(bag, "b").find(wire.DETECTIONS)
        assert list(map(Topics(bag, None, {"detections": "b/tags"}).find, roles)) == [
            "/b/odom",
            "/b/tags",
            "/b/mocap/odom",
        ]
        for overrides, message in (({"odom": "b/tags"}, "must be nav_msgs"), ({"odm": "a/odom"}, "Did you mean odom")):
            with pytest.raises(InputError, match=message):
                Topics(bag, "a", overrides)
