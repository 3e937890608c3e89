"""Records that are older than a process's memory, and a replica that differs from the log."""

import asyncio
from dataclasses import replace

import pytest

from processors.dealer import Dealer
from schemas.errors import CheckFailed
from schemas.flat import json_values
from schemas.inputs import Epoch, Report
from schemas.journal import Deployment, Entry
from schemas.times import parse_time
from streams.files.own_clock import batch_of
from streams.kafka.history import TopicHistory
from web.live.archive import Archive
from web.live.recent import Recent
from web.live.replica import Gap, Replica


def test_kafka_alone_gives_every_page_and_every_moment(broker, monkeypatch):
    monkeypatch.setattr("web.live.archive._SCANNED_RECORDS", 17)
    monkeypatch.setattr("web.live.loading._NEAR_ENOUGH", 2)
    client, _, neighbour = (broker.client() for _ in range(3))
    answers = [(client.buy(), neighbour.buy())[0] for _ in range(6)]
    own = [record for answer in answers for record in answer]
    with TopicHistory(broker.cluster) as history:
        archive = Archive(broker.cluster, history.deployment(), None)

    async def read():
        records, after = [], own[0]["seq"]
        while after < own[-2]["seq"]:
            page, after = await archive.page(client.number, after, own[-2]["seq"])
            records += page
        return records, await archive.moment(client.number, parse_time(answers[2][0]["time"], None))

    assert [list(map(json_values, records)) for records in asyncio.run(read())] == [own[1:-1], answers[2]]


def dealt(*batches):
    dealer = Dealer(Deployment("test", 1), 0)
    return [dealer.take(batch_of(Entry(1, each) for each in batch)) for batch in batches]


def test_a_record_is_passed_on_only_when_the_log_has_the_same_and_memory_stays_bounded(monkeypatch):
    monkeypatch.setattr("web.live.recent.RECENT_RECORDS", 2)
    first, second, third = dealt(
        [Epoch(rules_version=2), *(Report(account=n) for n in (1, 2, 1))], *[[Report(account=3)]] * 2
    )
    replica = Replica(Dealer(Deployment("test", 1), 0), Recent(0), {})
    for message in (first.journal, *first.records[:2], first.journal, first.records[0]):
        replica.take(message)
        assert not list(replica.confirmed())
    for message in (first.records[2], second.records[0]):
        replica.take(message)
    assert [output.records for output in replica.confirmed()] == [first.records]
    assert (replica.recent.floor, replica.recent.of(1), replica.recent.of(3)) == (1, first.records[2:], [])
    with pytest.raises(Gap):
        replica.take(third.journal)
    for message in (second.journal, third.journal, replace(third.records[0], hash=bytes(32))):
        replica.take(message)
    with pytest.raises(CheckFailed, match="differs from the log at or before seq 5"):
        list(replica.confirmed())
