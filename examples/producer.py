"""Opens an account, funds it and buys 0.1 lots of EURUSD: python examples/producer.py HOST:PORT [PREFIX]

It plays all three senders: the back office, a feed and the client gateway. It needs only confluent-kafka,
fastavro and the .avsc files. While the market is closed, the log answers with a refusal in place of a deal.
"""

import io
import sys
import time
import uuid
from decimal import Decimal
from pathlib import Path

from confluent_kafka import KafkaException, Producer
from fastavro import schemaless_writer
from fastavro.schema import fingerprint, load_schema, to_parsing_canonical_form

SCHEMAS = Path(__file__).parent.parent / "schemas" / "avro"
ACCOUNT = 1001


def encode(topic: str, kind: str, fields: dict) -> bytes:
    """Avro single-object encoding: a marker, the schema's fingerprint, then the record."""
    schema = load_schema(SCHEMAS / topic / f"{kind}.avsc")
    message = io.BytesIO()
    message.write(b"\xc3\x01" + bytes.fromhex(fingerprint(to_parsing_canonical_form(schema), "CRC-64-AVRO")))
    schemaless_writer(message, schema, fields)
    return message.getvalue()


def check_delivery(error, _message) -> None:
    if error:
        raise KafkaException(error)


def main(bootstrap: str, prefix: str = "dealstream") -> None:
    producer = Producer({"bootstrap.servers": bootstrap, "enable.idempotence": True, "delivery.timeout.ms": 30_000})

    def send(topic: str, kind: str, key: object, /, **fields: object) -> None:
        producer.produce(f"{prefix}.{topic}", encode(topic, kind, fields), str(key), on_delivery=check_delivery)
        # The topics are merged by the millisecond in which the broker got each message.
        producer.flush()
        time.sleep(0.002)
        print("sent", kind, fields)

    # An id is taken only once, so running this again opens and funds nothing more.
    send("operations", "open_account", ACCOUNT, account=ACCOUNT, id="example-account", group="retail")
    send("operations", "deposit", ACCOUNT, account=ACCOUNT, id="example-deposit", amount=Decimal("10000"))
    send("quotes", "quote", "EURUSD", symbol="EURUSD", bid_e9=1_100_000_000, ask_e9=1_100_100_000)
    order = {"id": uuid.uuid4().hex, "symbol": "EURUSD", "side": "buy", "volume": Decimal("0.1")}
    send("instructions", "open", ACCOUNT, account=ACCOUNT, price=Decimal("1.1001"), **order)


if __name__ == "__main__":
    if len(sys.argv) not in (2, 3):
        sys.exit(__doc__)
    main(*sys.argv[1:])
