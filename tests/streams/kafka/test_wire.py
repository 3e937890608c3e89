"""What may come out of bytes from an input topic: a well-formed input that a shard can journal, or BadInput."""

import json
import os
import random
from collections import Counter
from contextlib import suppress
from io import BytesIO

import pytest
from fastavro import schemaless_reader, schemaless_writer

from schemas import codec
from schemas.chains import entry_message
from schemas.dead_letters import DeadLetter
from schemas.errors import BadInput
from schemas.fast_writer import long_bytes
from schemas.inputs import CloseBy, Configure, Deposit, Level, Open, Place, Quote, SetAccount, SetSymbol
from schemas.journal import Entry
from schemas.limits import MAX_INPUT_BYTES, MAX_ITEMS, MAX_NAME_CHARS, MAX_TEXT_CHARS
from schemas.log import DuplicateRecord
from schemas.numbers import MAX_FEED_PRICE, ONE
from streams.kafka.cluster import Cluster
from streams.kafka.topics import MAX_MESSAGE_BYTES
from streams.kafka.wire import Wire
from tests.support.registry_senders import framed

FUZZ_CASES = int(os.environ.get("DEALSTREAM_TEST_FUZZ_CASES", 20_000))
QUOTE = Quote(time=10**15, symbol="EURUSD", bid_e9=ONE, ask_e9=ONE + 1, bids=[Level(ONE, ONE)], asks=[Level(ONE, 2)])
SAMPLES = [
    QUOTE,
    Place(account=7, id="é", symbol="X", kind="buy_stop", volume=ONE, price=ONE, filling="ioc", expires=5, comment="c"),
    CloseBy(account=7, id="b", ticket=7_000_000_001, by_ref="a"),
    Deposit(account=7, id="d", amount=100 * ONE),
    SetAccount(account=7, leverage=30, blocked=True),
    SetSymbol(symbol="X", keys={"digits": "5", "sessions": ["Mon"], "tiers": [["1", "2"]], "gap_level": None}),
    Configure(timezone="UTC", rulebooks={"r": {"a": "b"}}, groups={"g": {}}, symbols={"X": {"digits": "5"}}),
]
SPLICES = [
    *map(long_bytes, (0, 1, -1, -2, 64, 2**31, -(2**31), 2**62, 2**63 - 1, -(2**63))),
    b"\xff" * 12,
    b"\xed\xa0\x80",
]


@pytest.fixture
def wire():
    return Wire(Cluster("127.0.0.1", "p"))


def mutated(dice, message, keep):
    data = bytearray(message)
    for _ in range(dice.randint(1, 3)):
        start = dice.randint(min(keep, len(data)), len(data))
        data[start : start + dice.choice((0, 1, 1, 1, 3, 99))] = dice.choice(
            (dice.randbytes(1), dice.choice(SPLICES), b"")
        )
    return bytes(data)


def fuzz(wire, messages, keep):
    dice, outcomes = random.Random(1), Counter()
    for _ in range(FUZZ_CASES):
        topic, message = dice.choice(messages)
        try:
            record = wire.decode_input(topic, mutated(dice, message, keep))
        except BadInput as error:
            assert 0 < len(str(error).encode()) < 1000
            outcomes["refused"] += 1
        else:
            assert codec.decode(entry_message(Entry(1, record))).input == record
            outcomes["taken"] += 1
    assert min(outcomes["refused"], outcomes["taken"]) > FUZZ_CASES // 100


def test_damaged_inputs_are_taken_whole_or_refused(wire):
    fuzz(wire, [(sample.TOPIC, codec.encode(sample)) for sample in SAMPLES], keep=8)


def test_damaged_inputs_in_a_producers_own_schemas_are_taken_whole_or_refused(registry):
    messages = []
    for sample in SAMPLES:
        known, body = codec.format_of(type(sample)), BytesIO()
        schema = known.schema | {"fields": [*known.schema["fields"], {"name": "x", "type": ["null", "double"]}]}
        schemaless_writer(body, schema, schemaless_reader(BytesIO(known.body(sample)), known.schema))
        messages.append((sample.TOPIC, framed(registry, json.dumps(schema), body.getvalue())))
    wire = Wire(Cluster("127.0.0.1", "p"))
    assert [wire.decode_input(*message) for message in messages] == SAMPLES
    fuzz(wire, messages, keep=5)


def test_any_body_under_any_header_is_read_or_refused(wire):
    dice, formats, read = random.Random(2), list(codec.known_formats().values()), 0
    pieces = [*SPLICES, *[b"\0", b"\2"] * 30]
    for _ in range(FUZZ_CASES):
        known = dice.choice(formats)
        with suppress(BadInput):
            assert type(wire.decode(known.header + b"".join(dice.choices(pieces, k=dice.randint(0, 30))))) is known.kind
            read += 1
    assert 0 < read < FUZZ_CASES


@pytest.mark.parametrize(
    ("topic", "message", "cause"),
    [
        ("quotes", None, "tombstone"),
        ("quotes", b"", "not Avro single-object encoding"),
        ("quotes", b'{"symbol": "EURUSD"}', "not Avro single-object encoding"),
        ("quotes", b"\xc3\x01" + bytes(8), "unknown schema"),
        ("quotes", b"\0\0\0\0\1a", "no Schema Registry is set"),
        ("quotes", codec.encode(QUOTE)[:-3], "not a whole Avro Quote"),
        ("quotes", codec.encode(QUOTE) + b"\0", "1 bytes follow"),
        ("quotes", codec.encode(QUOTE).ljust(MAX_INPUT_BYTES + 1), "the limit in quotes is"),
        ("p.instructions", codec.encode(Deposit(account=7, id="d", amount=ONE)), "deposit belongs in p.operations"),
        ("operations", codec.encode(DuplicateRecord(hash=bytes(32))), "DuplicateRecord is not an input"),
        ("operations", codec.encode(Deposit(account=0, amount=ONE)), "account: must be from 1"),
        ("operations", codec.encode(Deposit(account=7, amount=10**5000)), "amount: must be below"),
        ("operations", codec.encode(Deposit(account=7, amount=1, comment="x" * (MAX_TEXT_CHARS + 1))), "comment: has"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_bad_input_has_a_cause(wire, topic, message, cause):
    with pytest.raises(BadInput, match=cause):
        wire.decode_input(topic, message)


def test_the_largest_well_formed_inputs_pass_the_size_limits(wire):
    name, depth = "\U0001f4b6" * MAX_NAME_CHARS, [Level(MAX_FEED_PRICE, MAX_FEED_PRICE)] * MAX_ITEMS
    quote = Quote(symbol=name, bid_e9=1, ask_e9=1, bids=depth, asks=depth)
    order = Open(account=7, id=name, symbol=name, side="buy", volume=1, offer=name, comment=name[0] * MAX_TEXT_CHARS)
    for record in (quote, order):
        assert wire.decode_input(record.TOPIC, codec.encode(record)) == record


def test_a_dead_letter_always_fits_one_message(wire):
    huge = bytes(MAX_MESSAGE_BYTES)
    message = wire.encode("dead-letters", DeadLetter("p.quotes", 0, 3, 4, "\ud800é" * 10**6, huge, huge))
    letter = wire.decode(message)
    assert len(message) < MAX_MESSAGE_BYTES // 2
    assert (letter.size, len(letter.value)) == (len(huge), MAX_INPUT_BYTES)
