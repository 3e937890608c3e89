"""Faults of the inputs: what senders, and whoever keeps the topics and the registry, can do."""

import os
import signal
import time

from confluent_kafka.admin import NewPartitions

from streams.kafka.topics import INPUT_TOPICS
from tests.support.kafka import open_transaction, send_unreadable_batch

JUNK_IDS = 3000


def send_unreadable(stage, random):
    name = random.choice(INPUT_TOPICS)
    offset = send_unreadable_batch(stage.cluster, name, around=random.randint(0, 20))
    stage.traffic.unreadable.add((stage.cluster.topic(name), offset))


def hold_quotes_in_transaction(stage, random):
    """The checker sees whether an instruction overtook the quotes that were acknowledged behind it."""
    own_time, value = stage.traffic.side_quote()
    producer = open_transaction(stage.cluster, "quotes", value)
    time.sleep(random.uniform(0.5, 1.5))
    if random.random() < 0.5:
        producer.abort_transaction(60)
    else:
        producer.commit_transaction(60)
        stage.traffic.quotes.add(own_time)


def hold_others_in_transaction(stage, random):
    """Quotes must be dealt meanwhile."""
    producer = open_transaction(stage.cluster, random.choice(["instructions", "operations"]), b"never committed")
    since = time.time_ns() // 1000 + 500_000
    stage.wait_for(lambda: stage.last_quote_time() > since, "quotes to pass an open transaction")
    producer.abort_transaction(60)


def flood_with_unknown_ids(stage, random):
    for _ in range(JUNK_IDS):
        stage.traffic.junk(_unknown_id(random) if random.random() < 0.9 else b"\1" + random.randbytes(16))


def freeze_registry(stage, random):
    """With an id that the sequencer has yet to ask for."""
    os.kill(stage.registry.pid, signal.SIGSTOP)
    try:
        stage.traffic.junk(_unknown_id(random))
        time.sleep(random.uniform(0.5, 2))
    finally:
        os.kill(stage.registry.pid, signal.SIGCONT)


def add_input_partition(stage, random):
    name, admin = random.choice(["quotes", "instructions"]), stage.cluster.admin()
    count, topic = admin.required_partitions(name), stage.cluster.topic(name)
    admin.client.create_partitions([NewPartitions(topic, count + 1)])[topic].result()
    began = time.monotonic()
    stage.wait_for(lambda: stage.traffic.knows_partition(name, count), "the new partition")
    if name == "quotes":
        stage.traffic.quote_to(count)
    else:
        stage.traffic.probe(count)
    stage.wait_for(lambda: admin.committed("sequencer", name).get(count), "the new partition to be read")
    return time.monotonic() - began


INPUT_FAULTS = (
    send_unreadable,
    hold_quotes_in_transaction,
    hold_others_in_transaction,
    flood_with_unknown_ids,
    freeze_registry,
    add_input_partition,
)


def _unknown_id(random):
    return b"\0" + random.randrange(10**6, 2**31).to_bytes(4)
