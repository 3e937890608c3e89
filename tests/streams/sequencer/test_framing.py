import pytest

from processors.terms.epochs import RULES_VERSION
from schemas.codec import encode
from schemas.dead_letters import DeadLetter
from schemas.frames import Frame, Span
from schemas.inputs import Cancel, Clock, Deposit, Epoch, Level, Quote, Report, SetGroup, SetSymbol
from schemas.journal import Entry
from schemas.limits import MAX_INPUT_BYTES
from schemas.numbers import MAX_FEED_PRICE
from schemas.times import MAX_TIME_US
from streams.sequencer.framing import FRAME_BYTES
from tests.support.frames import framer, queued

NOW = 9000


def quote(**fields):
    return Quote(**{"symbol": "EURUSD", "bid_e9": 11, "ask_e9": 12} | fields)


def packed(inputs, **options):
    return list(framer(**options).pack(queued(inputs), NOW))


def test_quotes_and_settings_go_to_every_shard_and_the_rest_to_the_accounts_own():
    halt = SetSymbol(symbol="EURUSD", keys={"trade_mode": "halted"})
    deep = quote(time=1, bids=[Level(11, 5)])
    even, odd = packed([(10, quote(time=7)), (20, Report(account=3)), (30, deep), (40, halt), (50, quote())])
    assert list(even.batch) == [Entry(10, quote(time=7)), Entry(30, deep), Entry(40, halt), Entry(50, quote(time=50))]
    assert [entry.time for entry in odd.batch] == [10, 20, 30, 40, 50]
    assert even.spans == odd.spans == [Span(0, 0, 3), Span(1, 0, 2), Span(2, 0, 0)]
    assert (even.rows.offsets, even.entries.sources, even.entries.offsets) == ([0, 2], [0, 1], [1, 1])


def test_a_quote_that_only_the_codec_reads_is_a_column_all_the_same():
    frame, _ = packed([(10, quote(symbol="ÖL")), (20, quote())])
    assert (frame.batch.symbols, frame.batch.entries, frame.rows.offsets) == (["ÖL", "EURUSD"], [], [0, 1])


@pytest.mark.parametrize("first", [8190, 16383, 2**20 - 2, 2**40 - 2])
def test_offsets_of_any_size_and_values_at_the_limits_come_through(first):
    inputs = [quote(), quote(time=MAX_TIME_US - 1, ask_e9=MAX_FEED_PRICE), quote(time=0, bid_e9=0), Report(account=2)]
    messages = [(0, source, first + offset, *rest) for _, source, offset, *rest in queued((5, each) for each in inputs)]
    frame, _ = framer().pack(messages, NOW)
    assert [entry.input for entry in frame.batch] == [quote(time=5), *inputs[1:]]
    assert (frame.rows.offsets, frame.entries.offsets) == ([first, first + 1, first + 2], [first])


def test_live_no_sender_moves_the_clock_or_says_when_it_was_received():
    frame, _ = packed([(500, Clock(time=10**15)), (400, Cancel(account=2, id="a", ref="b", time=1, received=1))])
    assert frame.batch.entries == [
        Entry(500, Clock()),
        Entry(500, Cancel(account=2, id="a", ref="b", received=400), NOW),
    ]


def test_playback_leaves_inputs_as_they_are():
    inputs = [(5, Cancel(account=2, id="a", ref="b", time=5, received=1)), (6, Deposit(account=2, amount=1, time=6))]
    frame, _ = packed(inputs, live=False)
    assert frame.batch.entries == [Entry(*each) for each in inputs]


def test_a_frame_ends_at_an_epoch_and_at_its_size():
    frames = packed([(1, Epoch(rules_version=RULES_VERSION)), *[(2, quote())] * 30_000])[::2]
    assert len(frames[0].batch) == 1
    assert sum(len(frame.batch) for frame in frames) == 30_001
    assert len(frames) > 3
    assert max(len(encode(frame)) for frame in frames) < 2 * FRAME_BYTES


@pytest.mark.parametrize(
    ("topic", "value", "cause"),
    [
        ("quotes", None, "tombstone"),
        ("quotes", b"", "not Avro"),
        ("quotes", b"EURUSD,1.1,1.2", "not Avro"),
        ("quotes", b"\0\0\0\0\1abc", "Schema Registry"),
        ("quotes", b"\xc3\x01" + bytes(12), "unknown schema"),
        ("quotes", encode(quote())[:-4], "not a whole Avro Quote"),
        ("quotes", encode(quote(time=-5)), "time: must be"),
        ("quotes", encode(Deposit(account=1, id="a", amount=1)), "wrong topic"),
        ("instructions", encode(quote()), "wrong topic"),
        ("instructions", encode(Cancel(account=0, id="a", ref="b")), "account: must be"),
        ("instructions", encode(Cancel(account=1, id="a" * 300, ref="b")), "id: must have"),
        ("operations", encode(Deposit(account=1, amount=1)), "needs an id"),
        ("operations", encode(SetSymbol(symbol="EURUSD", keys={"digit": "5"})), "digit"),
        ("operations", encode(SetGroup(group="retail", keys={"leverage": "high"})), "leverage"),
        ("operations", encode(Epoch(rules_version=RULES_VERSION + 1)), "this release has"),
        ("operations", bytes(MAX_INPUT_BYTES + 1), "the limit"),
    ],
    ids=lambda each: each if isinstance(each, str) else "",
)
def test_a_bad_message_is_a_dead_letter_that_moves_no_clock_and_leaves_no_gap(topic, value, cause):
    letter, *frames = packed([(900, value, topic), (10, Report(account=2))])
    assert isinstance(letter, DeadLetter) and all(isinstance(frame, Frame) for frame in frames)
    assert (letter.topic, letter.partition, letter.offset, letter.time) == (f"test.{topic}", 0, 0, 900)
    assert cause in letter.cause
    assert [entry for frame in frames for entry in frame.batch] == [Entry(10, Report(account=2))]
    assert sum(span.end - span.start for frame in frames[::2] for span in frame.spans) == 2
