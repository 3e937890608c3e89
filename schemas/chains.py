"""The two hash chains. Neither depends on how inputs were framed or on a message's header."""

import struct
from hashlib import sha256

from schemas.codec import HEADER_BYTES, fast_encode, format_for
from schemas.fields import HASH_BYTES
from schemas.journal import Batch, Deployment, Entry
from schemas.log import LogRecord

LOG_START = bytes(HASH_BYTES)

_pack_quote = struct.Struct(">cqqqq").pack


def journal_start(deployment: Deployment, shard: int) -> bytes:
    """The head of an empty journal. It ties the chain to one shard of one deployment."""
    return sha256(f"{deployment.id}/{shard}/{deployment.shards}".encode()).digest()


def quote_hash(previous: bytes, time: int, own_time: int, symbol: str, bid_e9: int, ask_e9: int) -> bytes:
    return sha256(previous + _pack_quote(b"Q", time, own_time, bid_e9, ask_e9) + symbol.encode()).digest()


def entry_message(entry: Entry) -> bytes:
    return fast_encode(entry)


def entry_hash(previous: bytes, message: bytes) -> bytes:
    return sha256(previous + b"E" + message[HEADER_BYTES:]).digest()


def journal_hashes(head: bytes, batch: Batch) -> list[bytes]:
    """The hash of each input, in order."""
    hashes = []
    for start, end, entry in batch.runs():
        if start < end:
            columns = (batch.times, batch.own_times, batch.symbols, batch.bids_e9, batch.asks_e9)
            for time, own_time, symbol, bid_e9, ask_e9 in zip(*(column[start:end] for column in columns), strict=True):
                head = quote_hash(head, time, own_time, symbol, bid_e9, ask_e9)
                hashes.append(head)
        if entry is not None:
            head = entry_hash(head, entry_message(entry))
            hashes.append(head)
    return hashes


def log_hash(previous: bytes, record_type: str, message: bytes) -> bytes:
    """What the last bytes of a log message must be."""
    return sha256(previous + record_type.encode() + message[HEADER_BYTES:-HASH_BYTES]).digest()


def seal(head: bytes, records: list[LogRecord]) -> list[bytes]:
    """Gives each record its hash, and returns their messages."""
    messages = []
    for record in records:
        chosen = format_for(record)
        record.hash = head  # any hash will do, to fill the place that is then cut off
        body = chosen.fast_body(record)[:-HASH_BYTES]
        record.hash = head = sha256(head + record.TYPE.encode() + body).digest()
        messages.append(chosen.header + body + head)
    return messages
