from io import BytesIO

import pytest
from fastavro import schemaless_writer
from hypothesis import given
from hypothesis import strategies as st

from schemas.codec import encode, fast_decode, fast_encode
from schemas.columns import MANY, read_longs, read_strings, write_longs
from schemas.errors import BadInput
from schemas.journal import Batch, Taken

SHORT = st.integers(0, 54).flatmap(lambda bits: st.integers(1 << bits, (2 << bits) - 1))


def by_fastavro(kind, values):
    buffer = BytesIO()
    for value in values:
        schemaless_writer(buffer, kind, value)
    return buffer.getvalue()


def taken(numbers, symbols):
    return Taken(0, 1, bytes(32), Batch(numbers, numbers[::-1], symbols, numbers, numbers), b"")


@given(st.lists(SHORT | st.sampled_from([1 << 6, 1 << 48, (1 << 55) - 1]), min_size=1), st.binary())
def test_numbers_of_every_width_have_fastavros_bytes(values, rest):
    data = by_fastavro("long", values)
    assert write_longs(values) == data
    assert read_longs(b"x" + data + rest, 1, len(values)) == (values, 1 + len(data))
    assert read_longs(data[:-1], 0, len(values)) is None


@given(st.lists(st.text(max_size=15), min_size=1), st.binary())
def test_short_texts_are_read_as_fastavro_wrote_them(values, rest):
    data = by_fastavro("string", values)
    assert read_strings(b"x" + data + rest, 1, len(values)) == (values, 1 + len(data))


@pytest.mark.parametrize("number", [0, -1, 1 << 55, 2**63 - 1, -(2**63)])
@pytest.mark.parametrize("symbol", ["EURUSD", "", "x" * 64, "\x02" * 200])
def test_one_item_that_is_not_short_changes_no_byte_and_no_value(number, symbol):
    for at in (0, 7, MANY):
        numbers, symbols = [10**15 + each for each in range(MANY)], ["USDJPY"] * MANY
        numbers.insert(at, number)
        symbols.insert(at, symbol)
        assert fast_encode(record := taken(numbers, symbols)) == encode(record)
        assert fast_decode(encode(record)) == record


def test_a_message_that_is_cut_short_or_goes_on_is_refused_by_name():
    message = encode(taken(list(range(1, 40)), ["EURUSD"] * 39))
    for damaged in [message + b"\0", *(message[:end] for end in range(10, len(message)))]:
        with pytest.raises(BadInput, match="Avro Taken"):
            fast_decode(damaged)
