import threading
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager

import pytest

from dealstream.main import main
from infra.store.store import open_store
from schemas.errors import CheckFailed
from streams.kafka.ends import has_read, topic_ends
from streams.runtime.service import Service
from streams.sink.service import GROUP, KINDS, run_sink
from tests.support.journal import DEPLOYMENT
from tests.support.kafka import eventually


@pytest.fixture
def store(clickhouse_url):
    with open_store(None, clickhouse_url, create=True) as store:
        store.bind(DEPLOYMENT)
        yield store


@contextmanager
def sinking(cluster, store):
    running = Service("sink")
    with ThreadPoolExecutor(1) as pool:
        done = pool.submit(run_sink, cluster, store, running)
        try:
            yield done
        finally:
            running.stopping.set()
        done.result()


def await_stored(cluster, done, topics=KINDS):
    admin = cluster.admin()
    ends = {topic: topic_ends(cluster, admin, topic) for topic in topics}
    eventually(lambda: done.done() or all(has_read(admin, GROUP, *each) for each in ends.items()))


def test_nothing_is_stored_before_what_explains_it_and_kafka_keeps_two_checkpoints(journal, store, clickhouse_url):
    journal.write(journal.frames)
    journal.deal(6)
    with sinking(journal.cluster, store) as done:
        journal.deal(12)
        await_stored(journal.cluster, done)
        stored = store.heads(0)
        assert len(store.checkpoints(0)) == 3
        assert [parts[0].position for parts in journal.checkpoints()] == [x.position for x in store.checkpoints(0)[:2]]
        with journal.owner() as shard:
            shard.close()
            shard.catch_up(10**6)  # dealt, and never published
        rest = journal.reference.journal.batch.cut(stored.position, shard.dealer.position)
        journal.write(journal.reference.records[stored.seq :], "log")
        journal.write(shard.dealer.checkpoint({}), "checkpoints")
        threading.Event().wait(2.5)  # two of its batches
        assert (store.heads(0), len(store.checkpoints(0))) == (stored, 3)
        hashes = journal.reference.journal.hashes[32 * stored.position :]
        journal.write([KINDS["taken"](0, stored.position + 1, stored.journal_hash, rest, hashes)], "taken")
        await_stored(journal.cluster, done)
    assert list(store.read_log(0)) == journal.reference.messages
    assert len(store.checkpoints(0)) == 4
    assert main(["verify", "--clickhouse", clickhouse_url]) == 0


def test_a_store_restored_from_a_backup_is_filled_again_as_far_as_kafka_can(journal, store):
    def lose_the_store_and_deal(end):
        store.erase()
        store.bind(DEPLOYMENT)
        journal.deal(end)
        with sinking(journal.cluster, store) as done:
            await_stored(journal.cluster, done)

    journal.write(journal.frames)
    lose_the_store_and_deal(6)
    lose_the_store_and_deal(12)
    assert list(store.read_log(0)) == journal.reference.messages[: len(journal.log())]
    journal.expire("taken", 3)
    with pytest.raises(CheckFailed, match=r"lacks the inputs of shard 0 from 1 to .*retention has passed"):
        lose_the_store_and_deal(None)
