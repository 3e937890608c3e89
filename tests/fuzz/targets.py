"""What must hold for any bytes. Each target has seeds, and raises if it does not hold."""

from contextlib import suppress
from io import BytesIO

from fastavro import schemaless_reader

from processors.checkpoint import account_state
from processors.dealer import Dealer
from schemas.chains import journal_hashes
from schemas.codec import HEADER_BYTES, decode, encode, fast_decode, format_of, known_formats
from schemas.columns import read_longs, read_strings, write_longs
from schemas.errors import BadInput, CheckFailed
from schemas.fast_writer import long_bytes
from schemas.frames import Frame
from schemas.inputs import Quote
from schemas.journal import Deployment
from schemas.limits import check_input
from streams.dealing.cursor import Cursor
from streams.files.own_clock import batch_of
from streams.sequencer.plain_quotes import match_plain_quote
from tests.support.flows import Flow
from tests.support.frames import framer, queued

FORMATS = list(known_formats().values())


def quote(body):
    """Whatever the sequencer's short cut takes, fastavro reads alike and the limits allow."""
    message = format_of(Quote).header + body
    if (found := match_plain_quote(message)) is not None:
        record = decode(message)
        check_input(record)
        kinds = ("long", "string", "long", "long")
        time, symbol, bid, ask = (
            field and schemaless_reader(BytesIO(field), kind) for field, kind in zip(found.groups(), kinds, strict=True)
        )
        assert record == Quote(time=time, symbol=symbol, bid_e9=bid, ask_e9=ask)


def record(data):
    """Any bytes are a record or BadInput; and the compiled writer and reader agree with fastavro on that record."""
    if not data:
        return
    chosen = FORMATS[data[0] % len(FORMATS)]
    try:
        hasty = fast_decode(chosen.header + data[1:])
        found = chosen.read(chosen.header + data[1:])
    except BadInput:
        return
    assert hasty == found
    body = chosen.body(found)
    assert chosen.fast_body(found) == body
    assert chosen.fast_read(body, 0) == (found, len(body))
    assert decode(encode(found)) == found


def column(data):
    """Whatever is read as a column of numbers or of texts, fastavro reads alike, and numbers are written back alike."""
    count = data[0] + 1 if data else 1
    for kind, read in (("long", read_longs), ("string", read_strings)):
        with suppress(UnicodeDecodeError):
            if found := read(data, 1, count):
                buffer = BytesIO(data[1:])
                assert found == ([schemaless_reader(buffer, kind) for _ in range(count)], 1 + buffer.tell())
                if kind == "long":
                    assert write_longs(found[0]) in (None, b"".join(map(long_bytes, found[0])))


def frame(body):
    """A frame is refused by name, or its inputs can be taken and hashed, also when it is partly a resend."""
    for saved in ({}, {"source 0": 2, "source 1": 1, "source 2": 1}):
        with suppress(BadInput, CheckFailed):
            batch = Cursor(saved).take(fast_decode(format_of(Frame).header + body), 0)
            assert len(journal_hashes(bytes(32), batch)) == len(list(batch)) == len(batch)


def seeds(target):
    entries = Flow(1).entries
    if target is quote:
        return [encode(each.input)[HEADER_BYTES:] for each in entries if isinstance(each.input, Quote)][:50]
    if target is column:
        columns = ([long_bytes(each.time) for each in entries], [b"\x0cEURUSD"] * 9)
        return [bytes([count]) + b"".join(items[: count + 1]) for items in columns for count in range(9)]
    if target is frame:
        stretches = ([(each.time, each.input) for each in entries[start : start + 6]] for start in range(2, 200, 6))
        frames = (each for inputs in stretches for each in framer(live=False).pack(queued(inputs), 0))
        return [format_of(Frame).body(each) for each in frames if isinstance(each, Frame)]
    dealer = Dealer(Deployment("fuzz", 1), 0)
    records = [*entries, *(each.input for each in entries), *dealer.take(batch_of(entries)).records]
    records += map(account_state, dealer.shard.desk.accounts.values())
    messages = {message[:HEADER_BYTES]: message for message in map(encode, records)}
    return [bytes([FORMATS.index(known_formats()[header])]) + each[HEADER_BYTES:] for header, each in messages.items()]


TARGETS = {each.__name__: each for each in (quote, record, column, frame)}
