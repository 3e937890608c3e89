"""Real dealer processes, on a journal that the test writes."""

import signal
from contextlib import ExitStack
from dataclasses import replace
from itertools import count

import pytest

from schemas.journal import Deployment
from streams.control.deployment import start_live
from streams.dealing.roster import read_roll
from tests.support.flows import flow_broker
from tests.support.kafka import eventually, flags
from tests.support.services import Process


class Dealers:
    def __init__(self, journal, folder):
        self.journal, self.started = journal, []
        self._folder, self._numbers, self._written = folder, count(), 0

    def start(self, until):
        words = ["service", "dealer", *flags(self.journal.cluster), "--session-timeout", 2, "--health-port", 0]
        self.started.append(dealer := Process(words, self._folder / f"{next(self._numbers)}.log"))
        dealer.await_text(until)
        return dealer

    def write(self, frames):
        self.journal.write(self.journal.frames[self._written : self._written + frames])
        self._written = min(self._written + frames, len(self.journal.frames))

    def await_dealt(self):
        position = sum(len(frame.batch) for frame in self.journal.frames[: self._written])
        expected = [record for record in self.journal.reference.records if record.position <= position]
        eventually(lambda: len(self.journal.log()) >= len(expected))
        assert self.journal.log() == expected

    def await_standbys(self, number):
        def listed():
            roll = read_roll(self.journal.cluster, self.journal.admin, 1)
            return roll.owners and len(roll.standbys[0]) == number

        eventually(listed)


@pytest.fixture
def dealers(journal, tmp_path):
    dealers = Dealers(journal, tmp_path)
    dealers.write(3)
    yield dealers
    for dealer in dealers.started:
        dealer.kill()


def test_the_log_is_exact_whoever_is_killed_frozen_or_stopped(dealers):
    first, second = dealers.start("is dealt here"), dealers.start("is followed here")
    dealers.write(3)
    dealers.await_dealt()
    assert "is dealt here" not in second.text()
    eventually(lambda: 'dealstream_shard_role{role="standby",shard="0"} 1.0' in second.get("/metrics")[1])

    dealers.write(2)
    first.kill()
    dealers.write(2)
    dealers.await_dealt()
    second.await_text("is dealt here")
    assert second.text().count("recovered from") == 1

    third = dealers.start("is followed here")
    third.signal(signal.SIGSTOP)
    dealers.await_standbys(0)
    dealers.write(2)
    dealers.await_dealt()
    third.signal(signal.SIGCONT)
    dealers.await_standbys(1)
    assert "is dealt here" not in third.text()

    second.signal(signal.SIGSTOP)
    dealers.write(2)
    dealers.await_dealt()
    second.signal(signal.SIGCONT)
    second.await_text("fenced")
    eventually(lambda: second.text().count("is followed here") == 2)
    dealers.await_standbys(1)

    dealers.write(2)
    third.signal(signal.SIGTERM)
    dealers.write(100)
    assert third.wait() == 0
    dealers.await_dealt()
    eventually(lambda: second.text().count("is dealt here") == 2)
    assert second.stop() == 0
    assert dealers.journal.checkpoints()[0][0].position == len(dealers.journal.reference.journal.batch)
    assert not any("differs" in dealer.text() for dealer in dealers.started)


def test_a_standby_raises_the_alarm_and_the_owner_deals_on(dealers):
    owner, standby = dealers.start("is dealt here"), dealers.start("is followed here")
    dealers.write(6)
    dealers.await_dealt()
    dealers.journal.write([replace(dealers.journal.log()[-1], hash=bytes(32))], "log")
    standby.await_text("shard 0 differs from its owner")
    eventually(lambda: "differs from the published log" in standby.get("/ready")[1])
    assert 'dealstream_standby_mismatches_total{shard="0"} 0.0' not in standby.get("/metrics")[1]
    assert 'dealstream_standby_mismatches_total{shard="0"} 0.0' in owner.get("/metrics")[1]
    dealers.await_standbys(0)
    dealers.write(100)
    eventually(lambda: dealers.journal.log()[-1] == dealers.journal.reference.records[-1])
    assert standby.status is None


def test_a_stopping_dealer_deals_on_until_another_has_loaded_its_shard(cluster, tmp_path):
    cluster.create_topics(2)
    deployment = Deployment("test", 2)
    start_live(cluster, deployment, flow_broker({"retail": {"rulebook": "ecn", "currency": "USD", "leverage": "100"}}))
    words = ["service", "dealer", *flags(cluster), "--session-timeout", 2]
    with ExitStack() as stack:
        stack.callback((first := Process(words, tmp_path / "first")).kill)
        first.await_text("shard 0 is dealt here")
        first.await_text("shard 1 is dealt here")
        stack.callback((second := Process(words, tmp_path / "second")).kill)
        second.await_text("shard 1 is dealt here")
        assert "shard 0" not in second.text()
        assert first.stop() == 0
        second.await_text("shard 0 is dealt here")

    def logged_at(process, text):
        return next(line["time"] for line in process.lines() if line["message"].startswith(text))

    for shard in (0, 1):
        assert logged_at(second, f"shard {shard} recovered") < logged_at(first, f"shard {shard} has left")
