"""Inputs as the sequencer's merge hands them on, and the frames that it makes of them."""

from collections import Counter

from processors.routing import Router
from schemas.codec import decode, encode
from schemas.journal import Deployment
from streams.kafka.cluster import Cluster
from streams.kafka.topics import INPUT_TOPICS
from streams.kafka.wire import Wire
from streams.sequencer.draft import Packed
from streams.sequencer.framing import Framer
from streams.sequencer.merge import source_of

TWO_SHARDS = Deployment("test", 2)


def queued(inputs):
    """From (time, record), or (time, bytes, topic) for a message that may be anything."""
    offsets, messages = Counter(), []
    for time, record, *topic in inputs:
        source = source_of(topic[0] if topic else record.TOPIC, 0)
        messages.append((0, source, offsets[source], time, None, record if topic else encode(record)))
        offsets[source] += 1
    return messages


class DecodedFramer(Framer):
    """Gives frames as a shard reads them, each checked to be byte for byte what the codec would write."""

    def pack(self, messages, now_us):
        for item in super().pack(messages, now_us):
            if isinstance(item, Packed):
                frame = decode(item.message)
                assert (encode(frame), frame.shard, bool(frame.batch)) == (item.message, item.shard, item.has_inputs)
            yield frame if isinstance(item, Packed) else item


def framer(deployment=TWO_SHARDS, live=True, after=()):
    """One that starts after some messages. It contacts no broker."""
    offsets = {source_of(topic, 0): 0 for topic in INPUT_TOPICS} | {each[1]: each[2] + 1 for each in after}
    cluster = Cluster("127.0.0.1", "test")
    return DecodedFramer(Router(deployment), offsets, Wire(cluster), cluster.topic, live)
