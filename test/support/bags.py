"""Bags as another recorder writes them."""

from rosbags.rosbag2 import CompressionFormat, CompressionMode, StoragePlugin, Writer

from pdr_gnss_fusion.formats.bag.driver_messages import MessageBuilder
from pdr_gnss_fusion.formats.bag.typestore import typestore

STORE = typestore()
BUILD = MessageBuilder(STORE.types.__getitem__)


def record(path, events, storage=StoragePlugin.MCAP, compression=CompressionMode.NONE, store=STORE):
    writer = Writer(path, version=8, storage_plugin=storage)
    writer.set_compression(compression, CompressionFormat.ZSTD)
    connections = {}
    with writer:
        for time, topic, message in events:
            kind = message.__msgtype__
            if topic not in connections:
                connections[topic] = writer.add_connection(topic, kind, typestore=store)
            writer.write(connections[topic], round(time * 1e9), store.serialize_cdr(message, kind))
    return path
