"""Prints the log as JSON Lines and checks its hash chain: python examples/consumer.py HOST:PORT [PREFIX]

It starts at the oldest record that Kafka has, and follows until Ctrl-C. It needs only confluent-kafka, fastavro
and the .avsc files. It skips a record whose schema is newer than its files.
"""

import contextlib
import hashlib
import io
import json
import sys
import uuid
from decimal import Decimal
from pathlib import Path

from confluent_kafka import Consumer
from fastavro import schemaless_reader
from fastavro.schema import fingerprint, load_schema, to_parsing_canonical_form

SCHEMAS = Path(__file__).parent.parent / "schemas" / "avro"


def log_schemas() -> dict:
    """Each record's type and schema, by the ten bytes that its messages start with."""
    found = {}
    for path in SCHEMAS.glob("**/log/*.avsc"):
        schema = load_schema(path)
        header = b"\xc3\x01" + bytes.fromhex(fingerprint(to_parsing_canonical_form(schema), "CRC-64-AVRO"))
        found[header] = path.stem, schema
    return found


def as_text(value: object) -> str:
    if isinstance(value, Decimal):
        return f"{value:f}".rstrip("0").rstrip(".")
    return value.hex() if isinstance(value, bytes) else value.isoformat()


def follow(consumer: Consumer) -> None:
    schemas = log_schemas()
    heads = {}  # each shard's last hash
    while True:
        if (message := consumer.poll(0.5)) is None:
            continue
        if message.error():
            sys.exit(message.error().str())
        header, body = message.value()[:10], message.value()[10:]
        if header not in schemas:
            # Every record ends with its hash, and a shard is a partition, so the chain can be picked up again.
            print(f"skipped a record with the unknown fingerprint {header[2:].hex()}", file=sys.stderr, flush=True)
            heads[message.partition()] = body[-32:]
            continue
        kind, schema = schemas[header]
        record = schemaless_reader(io.BytesIO(body), schema)
        previous = heads.get(record["shard"], bytes(32) if record["seq"] == 1 else None)
        if previous and hashlib.sha256(previous + kind.encode() + body[:-32]).digest() != record["hash"]:
            sys.exit(f"the chain of shard {record['shard']} breaks at seq {record['seq']}")
        heads[record["shard"]] = record["hash"]
        print(json.dumps({"type": kind, **record}, default=as_text), flush=True)


def main(bootstrap: str, prefix: str = "dealstream") -> None:
    consumer = Consumer(
        {
            "bootstrap.servers": bootstrap,
            "group.id": f"example-{uuid.uuid4().hex}",
            "isolation.level": "read_committed",  # or a record that a crash aborted would be seen twice
            "auto.offset.reset": "earliest",
            "enable.auto.commit": False,
        }
    )
    consumer.subscribe([f"{prefix}.log"])
    with contextlib.closing(consumer), contextlib.suppress(KeyboardInterrupt):
        follow(consumer)


if __name__ == "__main__":
    if len(sys.argv) not in (2, 3):
        sys.exit(__doc__)
    main(*sys.argv[1:])
