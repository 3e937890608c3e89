from dataclasses import replace
from types import SimpleNamespace

import pytest

from processors.book.accounts import Account
from schemas.codec import encode
from schemas.journal import Taken
from streams.dealing import owned_shard
from streams.dealing.replica import Differs
from streams.dealing.watch import Watch
from streams.kafka.history import TopicHistory
from streams.runtime.service import Service
from tests.support.epochs import another_version
from tests.support.kafka import eventually


def test_a_standby_stays_behind_what_is_committed_and_takes_over_from_an_open_transaction(journal):
    journal.write(journal.frames)
    journal.deal(6, checkpoint=False)
    dying = journal.cluster.producer(**{"transactional.id": journal.cluster.topic("shard-0")})
    dying.init_transactions(30)
    dying.begin_transaction()
    dying.produce(journal.cluster.topic("log"), encode(journal.reference.records[-1]), partition=0)
    dying.flush(30)
    with journal.standby() as replica:
        replica.follow()
        assert replica.dealer.position == sum(len(frame.batch) for frame in journal.frames[:6])
        with journal.promoted(replica) as shard:
            journal.deal_on(shard)
    assert journal.log() == journal.reference.records


def test_an_owner_that_publishes_while_a_standby_starts_raises_no_alarm(journal, monkeypatch):
    journal.write(journal.frames)
    last = TopicHistory.last
    with journal.owner() as owner:
        journal.deal_on(owner, 6)

        def overtaken(history, *arguments):
            journal.deal_on(owner, owner.journal.cursor.offset + 3)
            return last(history, *arguments)

        monkeypatch.setattr(TopicHistory, "last", overtaken)
        with journal.standby() as replica:
            assert (replica.dealer.position, replica.dealer.log_hash) == (owner.dealer.position, owner.dealer.log_hash)


def test_a_standby_follows_through_an_epoch_that_the_owner_starts(journal, monkeypatch):
    journal.write(journal.frames)
    journal.deal(6)
    monkeypatch.setattr(owned_shard, "RULES_VERSION", version := another_version(monkeypatch))
    with journal.standby() as replica:
        journal.deal(12, checkpoint=False)
        with journal.promoted(replica) as shard:
            journal.deal_on(shard)
            assert shard.dealer.rules_version == version
            assert shard.dealer.position == len(journal.reference.journal.batch) + 1


def test_a_standby_whose_book_has_gone_wrong_notices_and_publishes_nothing(journal):
    journal.write(journal.frames)
    journal.deal(6)
    with journal.standby() as replica:
        replica.load_dormant(60)
        for account in replica.dealer.shard.desk.accounts.values():
            account.balance += 10**7
        journal.deal(checkpoint=False)
        with pytest.raises(Differs, match="differs from the published log"), journal.promoted(replica):
            pass
    assert journal.log() == journal.reference.records


def test_a_standby_notices_another_journal_hash(journal):
    journal.write(journal.frames)
    journal.deal(6)
    with journal.standby() as replica, TopicHistory(journal.cluster) as history:
        last = history.last(Taken, "taken", 0)
        journal.write([replace(last, hashes=bytes(len(last.hashes)))], "taken")
        with pytest.raises(Differs, match="differs from the journal"):
            eventually(replica.follow)


def test_a_book_that_is_given_up_is_freed_without_the_collector(journal, monkeypatch):
    journal.write(journal.frames)
    journal.deal()
    freed = []
    monkeypatch.setattr(Account, "__del__", lambda account: freed.append(account.number), raising=False)
    with journal.standby() as replica:
        replica.load_dormant(60)
        accounts = replica.dealer.shard.desk.accounts
        holding = {number for number in accounts if accounts[number].positions}
    assert holding and holding <= set(freed)


def test_a_dealer_that_stands_still_on_a_backlog_is_not_ready(journal):
    journal.write(journal.frames)
    running = Service("dealer")
    watch = Watch(journal.cluster, journal.admin, running)
    with journal.standby() as replica, journal.promoted(replica) as shard:
        seat = SimpleNamespace(number=0, role="owner", failure=None, replica=replica, publisher=shard._publisher)
        watch.look({0: seat})
        watch.say_if_ready(True, {0: seat})
        assert eventually(running.troubles) == ["no progress on the journal of shard 0 at offset 0"]
        assert not running.ready
        journal.deal_on(shard)
        watch.look({0: seat})
        assert running.ready
