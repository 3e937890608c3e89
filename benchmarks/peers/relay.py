"""One hop of a bare relay, for five minutes at most: relay.py BOOTSTRAP SOURCE TARGET [transactional]

The transactional hop sends on only the messages that have a key, as a dealer answers instructions and not quotes.
Its clients are tuned as dealstream's are.
"""

import sys
import time

from confluent_kafka import Consumer, Producer, TopicPartition

BOOTSTRAP, SOURCE, TARGET = sys.argv[1:4]
TRANSACTIONAL = len(sys.argv) > 4

client = {"bootstrap.servers": BOOTSTRAP, "socket.nagle.disable": True}
consumer = Consumer(client | {"group.id": TARGET, "fetch.queue.backoff.ms": 10, "enable.auto.commit": False})
consumer.assign([TopicPartition(SOURCE, 0, 0)])
transactions = {"transactional.id": TARGET, "retry.backoff.ms": 20} if TRANSACTIONAL else {}
producer = Producer(client | {"enable.idempotence": True, "linger.ms": 0} | transactions)
if TRANSACTIONAL:
    producer.init_transactions()
producer.list_topics(TARGET)

end = time.monotonic() + 300
while time.monotonic() < end:
    messages = consumer.consume(1, 0.1) + consumer.consume(10_000, 0)
    messages = [each for each in messages if not each.error() and (each.key() or not TRANSACTIONAL)]
    if messages and TRANSACTIONAL:
        producer.begin_transaction()
    for message in messages:
        producer.produce(TARGET, message.value(), message.key())
    if messages and TRANSACTIONAL:
        producer.commit_transaction()
    producer.poll(0)
