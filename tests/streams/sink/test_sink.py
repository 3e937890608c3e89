import threading
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager

import pytest

from backoffice.verify import verify
from dealstream.main import main
from infra.store.store import open_store
from processors.dealer import Dealer
from schemas.errors import BadInput, CheckFailed
from schemas.frames import Frame, Origins, Span
from schemas.inputs import Clock
from schemas.journal import Entry
from schemas.times import DAY_US
from streams.files.own_clock import batch_of
from streams.kafka.ends import has_read, topic_ends
from streams.runtime.service import Service
from streams.sink import checkpoints, refill, service
from streams.sink.service import GROUP, KINDS, run_sink
from tests.support.journal import DEPLOYMENT
from tests.support.kafka import eventually
from tests.support.stored_runs import tamper

LOSSES = (
    "quote_rows position BETWEEN 20 AND 40",
    "input_rows position = 2",
    "log_rows seq = 5",
    "deal_rows 1",
    "journal_stretches 1",
    "log_rows seq > 30",
    "rollover_snapshots 1",
    "checkpoint_parts 1",
)


@pytest.fixture
def store(clickhouse_url, monkeypatch):
    monkeypatch.setattr(service, "PATROL_SECONDS", 0.2)
    monkeypatch.setattr(service, "_QUIET_SECONDS", 0.5)
    monkeypatch.setattr(refill, "SPAN", 64)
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


def test_nothing_is_stored_before_what_explains_it_and_kafka_keeps_two_checkpoints(
    journal, store, clickhouse_url, monkeypatch
):
    journal.write(journal.frames)
    journal.deal(6)
    with sinking(journal.cluster, store) as done:
        journal.deal(12)
        await_stored(journal.cluster, done)
        stored = store.heads(0)
        assert len(store.checkpoints(0)) == 3
        assert len(journal.checkpoints()) == 3  # the store's copies may not be on disk yet
        monkeypatch.setattr(checkpoints, "DURABLE_SECONDS", 0)
        newest = [each.position for each in store.checkpoints(0)[:2]]
        eventually(lambda: [parts[0].position for parts in journal.checkpoints()] == newest)
        dealer, _ = Dealer.restore(store.read_checkpoint(0, stored.position))
        rest = journal.reference.journal.batch.cut(stored.position, len(journal.reference.journal.batch))
        dealer.take(rest)  # dealt, and never published
        journal.write(journal.reference.records[stored.seq :], "log")
        journal.write(dealer.checkpoint({}), "checkpoints")
        threading.Event().wait(2.5)  # two of its batches
        assert (store.heads(0), len(store.checkpoints(0))) == (stored, 3)
        hashes = journal.reference.journal.hashes[32 * stored.position :]
        journal.write([KINDS["taken"](0, stored.position + 1, stored.journal_hash, rest, hashes)], "taken")
        await_stored(journal.cluster, done)
    assert list(store.read_log(0)) == journal.reference.messages
    assert len(store.checkpoints(0)) == 4
    assert main(["verify", "--clickhouse", clickhouse_url]) == 0


def test_lost_rows_are_written_again_while_running_and_at_the_start(journal, store, clickhouse_url):
    def is_whole():
        try:
            (report,) = verify(store)
        except (BadInput, CheckFailed):
            return False
        return report == whole

    next_day = batch_of([Entry(journal.reference.records[-1].time + DAY_US, Clock())])
    journal.write([*journal.frames, Frame(DEPLOYMENT, 0, [Span(-1, 0, 1)], next_day, Origins(), Origins([-1], [0]))])
    journal.deal(6)
    journal.deal()
    with sinking(journal.cluster, store) as done:
        await_stored(journal.cluster, done)
        (whole,) = verify(store)
        assert whole.records >= len(journal.reference.records) and whole.rollovers
        for loss in LOSSES:
            table, _, where = loss.partition(" ")
            assert store.fetch(f"SELECT 1 FROM {table} WHERE {where}"), loss
            tamper((None, clickhouse_url), f"ALTER TABLE {table} DELETE WHERE {where}")
            eventually(lambda: done.done() or is_whole())
    for losses in (LOSSES[:4], LOSSES[4:]):
        for loss in losses:
            tamper((None, clickhouse_url), "ALTER TABLE {} DELETE WHERE {}".format(*loss.split(" ", 1)))
        assert not is_whole()
        with sinking(journal.cluster, store) as done:
            eventually(lambda: done.done() or is_whole())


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
