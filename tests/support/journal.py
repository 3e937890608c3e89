"""One shard on a real Kafka, driven without the sequencer's or the worker's process."""

from contextlib import closing, contextmanager

import pytest
from confluent_kafka import TopicPartition

from processors.dealer import Dealer
from schemas.codec import encode
from schemas.journal import Deployment
from streams.dealing.owned_shard import OwnedShard, ShardOptions
from streams.dealing.publisher import Publisher
from streams.dealing.recovery import Recovery
from streams.files.own_clock import batch_of
from streams.kafka.history import TopicHistory
from streams.kafka.outbox import Outbox
from tests.support.flows import Flow
from tests.support.frames import framer, queued

DEPLOYMENT = Deployment("test", 1)


class Journal:
    """Its topic holds `frames`, of a seeded flow, as far as `write` has been asked to."""

    def __init__(self, cluster):
        cluster.create_topics(1)
        self.cluster, self.admin, self.outbox = cluster, cluster.admin(), Outbox(cluster)
        entries = Flow(seed=3, steps=200).entries
        self.reference = Dealer(DEPLOYMENT, 0).take(batch_of(entries))
        messages, sequencer = queued((each.time, each.input) for each in entries), framer(DEPLOYMENT, live=False)
        chunks = (messages[start : start + 10] for start in range(0, len(messages), 10))
        self.frames = [frame for chunk in chunks for frame in sequencer.pack(chunk, 0)]

    def write(self, records, topic="journal"):
        for record in records:
            self.outbox.send(topic, 0, record if isinstance(record, bytes) else encode(record))
        self.outbox.flush()

    def standby(self, open_store=None):
        with TopicHistory(self.cluster) as history:
            return closing(Recovery(history, self.admin, DEPLOYMENT, 0, open_store, lambda: None).run())

    @contextmanager
    def promoted(self, replica):
        """Leaving it is a crash: no checkpoint is made."""
        options = ShardOptions(None, checkpoint_seconds=600, live=True)
        with (
            closing(Publisher(self.cluster, 0)) as publisher,
            closing(OwnedShard(self.cluster, self.admin, replica, publisher, options)) as shard,
        ):
            yield shard

    @contextmanager
    def owner(self, open_store=None):
        with self.standby(open_store) as replica, self.promoted(replica) as shard:
            yield shard

    def deal_on(self, shard, end=None):
        """Up to an offset, or all that is written, and until it is committed."""
        with TopicHistory(self.cluster) as history:
            end = end or history.bounds("journal", 0)[1]
        while shard.journal.cursor.offset < end:
            shard.step()
        shard.drain()

    def deal(self, end=None, open_store=None, checkpoint=True):
        with self.owner(open_store) as shard:
            self.deal_on(shard, end)
            if checkpoint:
                shard.stop()

    def log(self):
        with TopicHistory(self.cluster) as history:
            return list(history.read_log(0))

    def checkpoints(self):
        with TopicHistory(self.cluster) as history:
            return list(history.checkpoints(0))

    def expire(self, topic, before=None):
        """What retention does."""
        with TopicHistory(self.cluster) as history:
            place = TopicPartition(self.cluster.topic(topic), 0, before or history.bounds(topic, 0)[1])
        admin = self.cluster.admin()
        for answer in admin.client.delete_records([place]).values():
            answer.result()


@pytest.fixture
def journal(cluster):
    return Journal(cluster)
