"""Each fault takes the stage and a random source, and returns once the harm is done."""

import signal
import threading
import time

from confluent_kafka import OFFSET_END, ConsumerGroupTopicPartitions, TopicPartition

from streams.kafka.history import TopicHistory
from streams.kafka.topics import INPUT_TOPICS
from streams.kafka.wire import Wire
from tests.chaos.input_faults import INPUT_FAULTS
from tests.chaos.stage import SHARDS
from tests.chaos.store_faults import STORE_FAULTS


def kill_dealer(stage, random):
    _replace(stage, stage.dealer(random))


def kill_standby(stage, random):
    _replace(stage, stage.dealer(random, standby=True))


def freeze_standby(stage, random):
    """Sometimes for longer than its session."""
    process = stage.dealer(random, standby=True)
    process.signal(signal.SIGSTOP)
    try:
        pause = stage.await_dealing()
        time.sleep(random.uniform(0, 1.5 * stage.cluster.session_seconds))
        return pause
    finally:
        process.signal(signal.SIGCONT)


def upgrade_dealer(stage, random):
    """SIGTERM for an owner, with a standby at hand."""
    stage.dealer(random, standby=True)
    stage.stop(stage.dealer(random))
    stage.start("dealer")


def kill_sequencer(stage, random):
    _replace(stage, stage.active_sequencer())


def kill_sink(stage, random):
    _replace(stage, stage.services["sink"][0])


def kill_dealers_in_checkpoint(stage, random):
    dealers = list(stage.services["dealer"])
    part = _at_next_checkpoint(stage, lambda: [process.signal(signal.SIGKILL) for process in dealers])
    for process in dealers:
        _replace(stage, process)
    with TopicHistory(stage.cluster) as history:
        newest = next(history.checkpoints(part.shard))
    stage.notes["checkpoints left incomplete"] += newest[0].position < part.position


def kill_sink_in_checkpoint(stage, random):
    """It stores a checkpoint within two of its batches."""
    _at_next_checkpoint(stage, lambda: time.sleep(random.uniform(0.2, 2)))
    kill_sink(stage, random)


def freeze_dealer(stage, random):
    if len(stage.services["dealer"]) < 2:
        stage.start("dealer")
    stage.await_ready()
    return _freeze_until_replaced(stage, stage.dealer(random))


def freeze_sequencer(stage, random):
    stage.await_ready()
    return _freeze_until_replaced(stage, stage.active_sequencer())


def add_worker(stage, random):
    if len(stage.services["dealer"]) > SHARDS:
        stage.stop(stage.services["dealer"][0])
    stage.start("dealer")
    stage.await_ready()


def remove_worker(stage, random):
    if len(stage.services["dealer"]) == 1:
        stage.start("dealer")
    stage.await_ready()
    stage.stop(random.choice(stage.services["dealer"]))


def rewind_sequencer(stage, random):
    """As when its offsets have expired: it sends again what the shards already have."""
    stage.await_ready()
    count = len(stage.services["sequencer"])
    for process in list(stage.services["sequencer"]):
        stage.stop(process)
    admin = stage.cluster.admin()
    places = [
        TopicPartition(stage.cluster.topic(name), partition, max(0, offset - random.randint(20, 300)))
        for name in INPUT_TOPICS
        for partition, offset in admin.committed("sequencer", name).items()
    ]
    asked = ConsumerGroupTopicPartitions(stage.cluster.topic("sequencer"), places)

    def rewound():
        """A member that was killed earlier blocks this until its session has run out."""
        (answer,) = admin.client.alter_consumer_group_offsets([asked]).values()
        return not answer.exception() and not any(place.error for place in answer.result().topic_partitions)

    stage.wait_for(rewound, "the sequencer's group to be empty")
    for _ in range(count):
        stage.start("sequencer")


def restart_kafka(stage, random):
    """SIGKILL for the leader of a shard's journal. Of several brokers, the others must carry on without it.

    One service starts while it is down.
    """
    stage.await_ready()
    journal = stage.cluster.topic("journal")
    partitions = stage.cluster.admin().client.list_topics(journal, timeout=30).topics[journal].partitions
    stage.kafka.kill(partitions[random.randrange(SHARDS)].leader)
    began = time.monotonic()
    _replace(stage, random.choice(stage.services[random.choice(list(stage.services))]))
    if len(stage.kafka.nodes) == 1:
        stage.kafka.start()
    stage.await_dealing()
    pause = time.monotonic() - began
    stage.kafka.start()
    stage.wait_for(lambda: _in_sync(stage), "the replicas to catch up")
    return pause


def take_clickhouse_away(stage, random, seconds=60):
    """Other faults go on meanwhile, and dealing must too."""
    stage.end_outage()
    stage.clickhouse.kill()
    stage.outage = threading.Timer(seconds, stage.clickhouse.start)
    stage.outage.start()


FAULTS = (
    kill_dealer,
    kill_standby,
    freeze_standby,
    upgrade_dealer,
    kill_sequencer,
    kill_sink,
    kill_dealers_in_checkpoint,
    kill_sink_in_checkpoint,
    freeze_dealer,
    freeze_sequencer,
    add_worker,
    remove_worker,
    rewind_sequencer,
    restart_kafka,
    take_clickhouse_away,
    *INPUT_FAULTS,
    *STORE_FAULTS,
)


def _replace(stage, process):
    stage.kill(process)
    stage.start(process.words[1])


def _freeze_until_replaced(stage, process):
    process.signal(signal.SIGSTOP)
    try:
        return stage.await_dealing()
    finally:
        process.signal(signal.SIGCONT)


def _at_next_checkpoint(stage, action):
    """Acts when the first part of a checkpoint is written, before it is committed, and returns that part."""
    consumer = stage.cluster.consumer(**{"isolation.level": "read_uncommitted", "log_level": 0})
    wire = Wire(stage.cluster)
    try:
        topic = stage.cluster.topic("checkpoints")
        consumer.assign([TopicPartition(topic, shard, OFFSET_END) for shard in range(SHARDS)])

        def first_part():
            while (message := consumer.poll(1)) is not None:
                if not message.error() and (part := wire.decode(message.value())).page == 0:
                    return part
            return None

        part = stage.wait_for(first_part, "a checkpoint")
        action()
        return part
    finally:
        consumer.close()


def _in_sync(stage):
    topics = stage.cluster.admin().client.list_topics(timeout=30).topics.values()
    return all(len(each.isrs) == len(each.replicas) for topic in topics for each in topic.partitions.values())
