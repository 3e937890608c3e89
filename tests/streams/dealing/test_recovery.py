import base64
import random
from dataclasses import replace
from functools import partial

import pytest
from confluent_kafka import KafkaException

from infra.store.store import open_store
from processors.checkpoint import read_head
from processors.terms.epochs import RULES_VERSION
from schemas.codec import encode
from schemas.errors import CheckFailed
from schemas.inputs import Deposit, Epoch, Open, OpenAccount, Quote
from schemas.journal import Deployment
from schemas.numbers import ONE
from streams.dealing import owned_shard
from streams.dealing.checkpointer import WORK_SECONDS
from streams.kafka.history import TopicHistory
from streams.kafka.topics import MAX_MESSAGE_BYTES
from tests.support.epochs import another_version
from tests.support.flows import flow_broker
from tests.support.frames import framer, queued
from tests.support.journal import DEPLOYMENT
from tests.support.kafka import eventually, flags
from tests.support.services import Process

ECN = {"rulebook": "ecn", "currency": "USD", "leverage": "100"}


def test_each_owner_publishes_only_what_the_log_lacks_and_fences_the_last(journal):
    journal.write([*journal.frames[:9], b"a stray message", *journal.frames[4:]])
    journal.deal(6)
    with journal.owner() as zombie:
        journal.deal_on(zombie, 10)
        journal.deal(20, checkpoint=False)
        with pytest.raises(KafkaException, match="fenced"):
            journal.deal_on(zombie, 25)
    journal.deal()
    assert journal.log() == journal.reference.records
    assert len(journal.reference.records) > 50


def test_a_damaged_or_incomplete_checkpoint_gives_way_to_an_older_one(journal, caplog):
    journal.write(journal.frames)
    journal.deal(6)
    journal.deal(12)
    head, *pages = journal.checkpoints()[0]
    journal.write([head, *(replace(page, data=page.data[:-9]) for page in pages)], "checkpoints")
    journal.write([replace(head, position=head.position + 1)], "checkpoints")
    journal.expire("journal", 6)
    journal.deal()
    assert f"cannot start from Kafka's checkpoint at position {head.position}: page 1" in caplog.text
    assert journal.log() == journal.reference.records


def test_the_store_supplies_a_checkpoint_that_kafka_has_lost(journal, clickhouse_url):
    journal.write(journal.frames)
    journal.deal(6)
    with open_store(None, clickhouse_url, create=True) as store:
        store.write_checkpoint(journal.checkpoints()[0])
    journal.deal(12, checkpoint=False)
    journal.expire("checkpoints")
    journal.expire("journal", 6)
    with pytest.raises(
        CheckFailed, match=r"needs the journal from offset 0, but Kafka has 6 to .*retention has passed"
    ):
        journal.deal()
    journal.deal(open_store=partial(open_store, None, clickhouse_url))
    assert journal.log() == journal.reference.records


def test_a_checkpoint_larger_than_any_kafka_message_comes_back_whole(journal):
    noise, now = random.Random(1), journal.reference.journal.batch.entries[0].time
    opens = [
        Open(account=1, id=str(number), symbol="EURUSD", side="buy", volume=ONE // 100, comment=comment)
        for number, comment in enumerate(base64.b64encode(noise.randbytes(7500)).decode() for _ in range(1500))
    ]
    quote = Quote(symbol="EURUSD", bid_e9=ONE, ask_e9=ONE)
    funded = [OpenAccount(account=1, group="retail"), Deposit(account=1, amount=10**9 * ONE), quote]
    inputs = [Epoch(rules_version=RULES_VERSION), flow_broker({"retail": ECN}), *funded, *opens]
    journal.write(framer(DEPLOYMENT, live=False).pack(queued((now, each) for each in inputs), 0))
    journal.deal()
    sizes = [len(encode(part)) for part in journal.checkpoints()[0]]
    assert max(sizes) < 1_000_000 and sum(sizes) > MAX_MESSAGE_BYTES
    journal.expire("journal")
    with journal.owner() as shard:
        assert shard.dealer.dormant_count == 1
        shard.step()  # with no frame to deal, it loads
        assert len(shard.dealer.shard.snapshot(1).positions) == len(opens)


def test_after_a_clean_stop_everything_but_the_checkpoint_may_expire(journal):
    journal.write(journal.frames[:6])
    journal.deal()
    published = len(journal.log())
    for topic in ("journal", "taken", "log"):
        journal.expire(topic)
    journal.write(journal.frames[6:])
    journal.deal(12, checkpoint=False)
    assert journal.log() == journal.reference.records[published:][: len(journal.log())] != []
    journal.expire("taken")
    with pytest.raises(CheckFailed, match="what was published after it is unknown"):
        journal.deal()


def test_a_replay_that_differs_from_the_published_log_stops_the_shard(journal):
    journal.write(journal.frames)
    journal.deal(12, checkpoint=False)
    journal.write([replace(journal.log()[-1], hash=bytes(32))], "log")
    with pytest.raises(CheckFailed, match="the replay differs from the published log"):
        journal.deal()


def test_a_gap_in_the_journal_stops_the_worker(journal, tmp_path):
    journal.write(journal.frames[:6] + journal.frames[12:])
    worker = Process(["service", "dealer", *flags(journal.cluster)], tmp_path / "log")
    try:
        assert worker.wait() == 1
    finally:
        worker.kill()
    assert "dealstream: shard 0 cannot go on exactly: the journal has a gap before its offset 6" in worker.text()
    assert all(record.position <= sum(len(frame.batch) for frame in journal.frames[:6]) for record in journal.log())


def test_another_deployments_frame_is_refused(journal):
    stranger = replace(journal.frames[0], deployment=Deployment("other", 1))
    journal.write([stranger])
    with pytest.raises(CheckFailed, match="of deployment other"):
        journal.deal()


def test_an_upgraded_worker_starts_its_epoch_before_it_deals_the_backlog(journal, monkeypatch):
    journal.write(journal.frames)
    journal.deal(6)
    stopped_at = journal.checkpoints()[0][0].position
    monkeypatch.setattr(owned_shard, "RULES_VERSION", another_version(monkeypatch))
    journal.deal(12, checkpoint=False)
    head = read_head(journal.checkpoints()[0])
    assert (head.position, head.rules_version) == (stopped_at + 1, RULES_VERSION + 1)
    journal.deal()
    with TopicHistory(journal.cluster) as history:
        after = [entry.input for taken in history.read_journal(0, stopped_at) for entry in taken.batch]
    assert after[0] == Epoch(rules_version=RULES_VERSION + 1)
    assert len(after) == len(journal.reference.journal.batch) - stopped_at + 1


def test_the_topics_alone_give_the_journal_after_any_position(journal):
    journal.write(journal.frames)
    journal.deal()
    whole = journal.reference.journal
    with TopicHistory(journal.cluster) as history:
        for position in (0, 7, 11, 185, len(whole.batch)):
            stretches = list(history.read_journal(0, position))
            assert [entry for taken in stretches for entry in taken.batch] == list(whole.batch)[position:]
            assert b"".join(taken.hashes for taken in stretches) == whole.hashes[32 * position :]
        journal.expire("taken", 3)
        with pytest.raises(CheckFailed, match="no longer holds inputs 1 to"):
            list(history.read_journal(0))


def test_work_brings_a_checkpoint_once_the_backlog_is_dealt(journal):
    journal.write(journal.frames)
    with journal.owner() as shard:
        journal.deal_on(shard, 6)
        shard._checkpointer.work_seconds = WORK_SECONDS
        journal.deal_on(shard)
        eventually(lambda: shard.step() or journal.checkpoints()[0][0].position > 1)
        assert [parts[0].position for parts in journal.checkpoints()] == [shard.dealer.position, 1]
