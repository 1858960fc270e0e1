"""Simulated bags, and copies of them as other recorders and robots would have made them."""

from rosbags.rosbag2 import CompressionFormat, CompressionMode, Reader, StoragePlugin, Writer
from scenes import lab_loop

from fitl_tools.bags.messages import serialize, typestore
from fitl_tools.bags.reader import Bag
from fitl_tools.bags.recorder import BagRecorder


def record_drive(folder, script=None, **scene):
    """A drive in the lab, to its end unless `script(loop)` runs it. Gives the loop."""
    loop = lab_loop(**scene)
    with BagRecorder(folder, loop.controller.plan, loop.vision.settings, loop.controller.settings) as loop.observer:
        script(loop) if script else loop.finish(120)
    return loop


def contents(path):
    with Bag(path) as bag:
        return list(bag.records(bag.topics))


def copy_bag(source, folder, edit=lambda *record: [record], storage="SQLITE3", compression="NONE"):
    """`edit(topic, type, nanoseconds, data)` gives the records that replace each; data may be a dict of fields."""
    writer = Writer(folder, version=9, storage_plugin=StoragePlugin[storage])
    writer.set_compression(CompressionMode[compression], CompressionFormat.ZSTD)
    connections = {}
    with Reader(source) as reader, writer:
        for connection, logged, original in reader.messages():
            for topic, kind, time, data in edit(connection.topic, connection.msgtype, logged, original):
                if topic not in connections:
                    connections[topic] = writer.add_connection(topic, kind, typestore=typestore())
                writer.write(connections[topic], time, serialize(kind, data) if isinstance(data, dict) else data)
    return folder


def without(*topics):
    return lambda *record: [] if record[0] in topics else [record]


def decoded(kind, data):
    return typestore().deserialize_cdr(data, kind)
