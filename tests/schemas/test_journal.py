"""Batches, and the two hash chains."""

from dataclasses import replace
from hashlib import sha256

import pytest
from hypothesis import given
from hypothesis import strategies as st

from schemas.chains import LOG_START, journal_hashes, journal_start, log_hash, seal
from schemas.codec import decode, encode, fast_encode
from schemas.inputs import Clock, Deposit, Level, Quote
from schemas.journal import Batch, Deployment, Entry, Taken
from schemas.log import DuplicateRecord, LogRecord, MarginCallRecord, StopOutRecord
from schemas.numbers import ONE
from streams.files.own_clock import batch_of

HEAD = journal_start(Deployment("d", 2), 0)
QUOTE = Quote(time=4, symbol="EURUSD", bid_e9=1, ask_e9=2)
DEPOSIT = Deposit(account=1, amount=5)
INPUTS = [QUOTE, replace(QUOTE, last_e9=1), replace(QUOTE, asks=[Level(2, 3)]), DEPOSIT, Clock()]

entry_lists = st.lists(st.builds(Entry, st.integers(0, 99), st.sampled_from([QUOTE, QUOTE, *INPUTS])), max_size=12)
indexes = st.integers(0, 14)


@given(entry_lists)
def test_a_batch_keeps_the_order_and_holds_plain_quotes_as_columns(entries: list[Entry]) -> None:
    batch = batch_of(entries)
    assert list(batch) == entries
    assert len(batch) == len(entries)
    assert batch.times == [entry.time for entry in entries if entry.input is QUOTE]


def test_a_quote_without_a_time_of_its_own_gets_the_servers() -> None:
    assert batch_of([Entry(9, replace(QUOTE, time=None))]).own_times == [9]


@given(entry_lists, indexes, indexes)
def test_a_cut_is_the_batch_of_those_inputs(entries: list[Entry], start: int, length: int) -> None:
    assert batch_of(entries).cut(start, start + length) == batch_of(entries[start : start + length])


@given(entry_lists, indexes)
def test_the_journals_chain_does_not_depend_on_framing(entries: list[Entry], split: int) -> None:
    first = journal_hashes(HEAD, batch_of(entries[:split]))
    second = journal_hashes([HEAD, *first][-1], batch_of(entries[split:]))
    assert first + second == journal_hashes(HEAD, batch_of(entries))
    assert len(set(first + second)) == len(entries)


def test_the_journals_chain_covers_every_field_and_what_came_before() -> None:
    changes = [{"time": 5}, {"symbol": "GBPUSD"}, {"bid_e9": 2}, {"ask_e9": 1}]
    inputs = [*INPUTS, replace(DEPOSIT, amount=6), *(replace(QUOTE, **change) for change in changes)]
    entries = [Entry(time, each) for each in inputs for time in (7, 8)] + [Entry(7, DEPOSIT, taken=9)]
    owners = [(Deployment("d", 2), 0), (Deployment("d", 2), 1), (Deployment("d", 3), 0), (Deployment("e", 2), 0)]
    hashes = {journal_hashes(journal_start(*owner), batch_of([entry]))[0] for entry in entries for owner in owners}
    assert len(hashes) == len(entries) * len(owners)


def some_log() -> list[LogRecord]:
    beyond_a_long = 10**10 * ONE
    return [MarginCallRecord(1, 2, None), StopOutRecord(beyond_a_long, 2, None), DuplicateRecord(id="a")]


@pytest.mark.parametrize("split", [1, 2])
def test_the_logs_chain_does_not_depend_on_batching(split: int) -> None:
    records = some_log()
    first = seal(LOG_START, records[:split])
    assert first + seal(records[split - 1].hash, records[split:]) == seal(LOG_START, some_log())


def test_a_sealed_message_is_ordinary_avro_and_ends_in_the_documented_hash() -> None:
    records, previous = some_log(), bytes(32)
    for record, message in zip(records, seal(LOG_START, records), strict=True):
        assert message == encode(record)
        assert decode(message) == record
        assert record.hash == message[-32:] == sha256(previous + record.TYPE.encode() + message[10:-32]).digest()
        assert record.hash == log_hash(previous, record.TYPE, message)
        previous = record.hash


def test_records_that_differ_only_in_type_have_different_hashes() -> None:
    (call,), (stop,) = (seal(LOG_START, [kind(1, 2, None)]) for kind in (MarginCallRecord, StopOutRecord))
    assert call[10:-32] == stop[10:-32]
    assert call[-32:] != stop[-32:]


@pytest.mark.parametrize("least", [-(2**63), -20_000, 0, 8_191, 8_192, 2**27 - 9_000, 2**50, 2**63 - 40_000])
def test_a_long_column_of_any_numbers_is_written_as_fastavro_writes_it(least):
    numbers = list(range(least, least + 40_000, 61))
    taken = Taken(0, 1, bytes(32), Batch(numbers, numbers[::-1], ["EURUSD", "Öl"] * 20, numbers[:17], numbers[:3]), b"")
    assert fast_encode(taken) == encode(taken)
