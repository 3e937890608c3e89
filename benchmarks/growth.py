"""How fast Kafka and ClickHouse grow under a stated broker: some minutes of it, live, multiplied up to a day."""

import time
from collections import Counter
from collections.abc import Iterator
from pathlib import Path
from random import Random

from benchmarks.books import STANDARD
from benchmarks.result import Result, Setup
from benchmarks.rig import Rig, rig
from infra.local.clickhouse import local_clickhouse
from infra.local.kafka import local_kafka
from schemas.codec import encode
from schemas.inputs import Close, Open
from schemas.numbers import ONE
from streams.sequencer.plain_quotes import plain_quote_messages

BOOK = STANDARD._replace(accounts=5_000)
SHARDS = 2
QUOTES_A_SECOND = 100  # and one instruction
SECONDS = 120

_DAY_SECONDS = 86_400
# These do not grow with the traffic: old checkpoints are removed, and an account keeps only its last risk snapshot.
_NOT_GROWING = ("checkpoints", "checkpoint_parts", "risk_snapshots")


def bytes_a_day(setup: Setup) -> Iterator[Result]:
    with (
        local_kafka(setup.scratch / "kafka") as kafka,
        local_clickhouse() as clickhouse,
        rig(setup, kafka.bootstrap, clickhouse, BOOK, SHARDS) as live,
    ):
        live.start_all()
        _trade(live, "warm", 30)  # a new owner first publishes every account's snapshot
        before = _topic_bytes(setup.scratch / "kafka", live), _table_bytes(live)
        _trade(live, "timed", SECONDS)
        after = _topic_bytes(setup.scratch / "kafka", live), _table_bytes(live)
        newest = [(shard, live.store.checkpoints(shard)[0].position) for shard in live.shards]
        checkpoint = sum(len(part.data) for each in newest for part in live.store.read_checkpoint(*each))
    for name, earlier, later in zip(("Kafka", "ClickHouse"), before, after, strict=True):
        grown = {key: size * _DAY_SECONDS / SECONDS / 1e6 for key, size in (later - earlier).most_common()}
        grown = {key: megabytes for key, megabytes in grown.items() if key not in _NOT_GROWING}
        parts = ", ".join(f"{key} {megabytes:,.0f}" for key, megabytes in grown.items())
        yield Result(f"A day in {name}", f"{sum(grown.values()):,.0f} MB: {parts}")
    yield Result("One checkpoint of all the shards", f"{checkpoint / 1e6:.2f} MB")


def _trade(live: Rig, name: str, seconds: int) -> None:
    """Each input is sent on its own, at an even pace. Every second instruction closes what the one before opened."""
    producer, chance, start = live.cluster.producer(), Random(1), time.perf_counter()
    for number, quote in enumerate(plain_quote_messages(live.market.quotes(seconds * QUOTES_A_SECOND))):
        time.sleep(max(0.0, start + number / QUOTES_A_SECOND - time.perf_counter()))
        producer.produce(live.cluster.topic("quotes"), quote)
        if number % (2 * QUOTES_A_SECOND) == 0:
            account, ref, symbol = (
                chance.randint(1, BOOK.accounts),
                f"{name}{number}",
                chance.choice(live.market.symbols),
            )
            instruction: Open | Close = Open(account=account, id=ref, symbol=symbol, side="buy", volume=ONE // 100)
        else:
            instruction = Close(account=account, id=f"{name}{number}", ref=ref)
        if number % QUOTES_A_SECOND == 0:
            producer.produce(live.cluster.topic("instructions"), encode(instruction))
        producer.poll(0)
    producer.flush(60)
    live.await_idle()


def _topic_bytes(folder: Path, live: Rig) -> Counter[str]:
    sizes, prefix = Counter[str](), live.cluster.topic("")
    for segment in folder.rglob(f"{prefix}*/*.log"):
        sizes[segment.parent.name.removeprefix(prefix).rpartition("-")[0]] += segment.stat().st_size
    return sizes


def _table_bytes(live: Rig) -> Counter[str]:
    """Once merged, as the server would leave them by itself."""
    parts = "FROM system.parts WHERE active AND database = currentDatabase()"
    for (table,) in live.store.fetch(f"SELECT DISTINCT table {parts}"):
        live.store.fetch(f"OPTIMIZE TABLE {table.decode()} FINAL")
    rows = live.store.fetch(f"SELECT table, sum(bytes_on_disk) {parts} GROUP BY table")
    return Counter({table.decode(): size for table, size in rows})
