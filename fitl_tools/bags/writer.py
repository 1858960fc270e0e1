"""A rosbag2 folder that appears whole or not at all."""

import os
import re
import shutil
import sqlite3
import tempfile
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import Any

from rosbags.interfaces import Qos, QosDurability, QosHistory, QosLiveliness, QosReliability, QosTime
from rosbags.rosbag2 import StoragePlugin, Writer

from fitl_core import wire
from fitl_core.formats.files import FilePath, atomic_folder
from fitl_tools.bags.messages import serialize, typestore

FOREVER = QosTime(9223372036, 854775807)
"""RMW's infinite duration."""
URI_MARKS = re.compile(r"[?#%]")
"""rosbags puts paths into SQLite URIs unescaped."""

Write = Callable[..., None]


@contextmanager
def write_bag(folder: FilePath, storage: str = "sqlite3") -> Iterator[Write]:
    """Gives `write(topic, time, fields, kind=the topic's usual type)`.

    The metadata is of version 8 and the storage SQLite by default, as Humble plays that without a further plugin.
    """
    with ExitStack() as stack:
        draft = stack.enter_context(atomic_folder(folder, stale=("*.db3", "*.mcap")))
        parent = stack.enter_context(tempfile.TemporaryDirectory()) if URI_MARKS.search(str(draft)) else draft
        staged = Path(parent, URI_MARKS.sub("_", Path(folder).resolve().name))
        try:
            with Writer(staged, version=8, storage_plugin=StoragePlugin[storage.upper()]) as writer:
                yield _Topics(writer).write
        except sqlite3.OperationalError as error:
            raise OSError(str(error)) from None
        for name in os.listdir(staged):
            shutil.move(staged / name, draft / name)
        staged.rmdir()


class _Topics:
    def __init__(self, writer: Writer) -> None:
        self.writer = writer
        self.connections: dict[str, Any] = {}
        self.last = -1

    def write(self, topic: str, time: float, fields: wire.Message, kind: str = "") -> None:
        """Times are made to rise by a nanosecond at least, so that every reader keeps the order."""
        kind = kind or wire.TYPES[topic]
        if topic not in self.connections:
            latched = any(topic.endswith(name) for name in wire.LATCHED)
            durability = QosDurability.TRANSIENT_LOCAL if latched else QosDurability.VOLATILE
            delivery = QosHistory.KEEP_LAST, 10, QosReliability.RELIABLE, durability
            qos = Qos(*delivery, FOREVER, FOREVER, QosLiveliness.AUTOMATIC, FOREVER, False)
            self.connections[topic] = self.writer.add_connection(
                "/" + topic.lstrip("/"), kind, typestore=typestore(), offered_qos_profiles=[qos]
            )
        self.last = max(wire.nanoseconds(time), self.last + 1)
        self.writer.write(self.connections[topic], self.last, serialize(kind, fields))
