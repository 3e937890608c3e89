"""The broker as its store last saw it: the settings in force, and the server's time."""

from dataclasses import dataclass
from datetime import date, tzinfo

from infra.store.store import Store
from processors.dealer import Dealer
from processors.terms.calendar import local_day
from processors.terms.settings import Settings
from schemas.codec import decode_as
from schemas.inputs import Clock
from schemas.journal import Entry
from streams.files.own_clock import batch_of


@dataclass(frozen=True, slots=True)
class Broker:
    settings: Settings
    now_us: int  # the time of the last stored input

    @property
    def zone(self) -> tzinfo:
        return self.settings.zone

    @property
    def name(self) -> str | None:
        return self.settings.broker_name

    @property
    def legal(self) -> str | None:
        return self.settings.broker_legal

    @property
    def today(self) -> date:
        return local_day(self.now_us, self.zone)


def read_broker(store: Store) -> Broker:
    """Shard 0 takes every setting. Its last checkpoint, without accounts, takes those since again, and the clock."""
    dealer = Dealer(store.required_deployment(), 0, snapshots=False)
    if checkpoints := store.checkpoints(0):
        dealer, _ = Dealer.restore(store.read_checkpoint(0, checkpoints[0].position, head_only=True), 0, False)
    heads = store.heads(0)
    since = f"shard = 0 AND position > {dealer.position} AND position <= {heads.position}"
    changes = store.fetch(f"""
        SELECT DISTINCT position, avro FROM input_rows
        WHERE {since} AND account = 0 AND type NOT IN ('quote', 'clock', 'import_quotes') ORDER BY position""")
    now_us = max(dealer.time, heads.time)
    dealer.shard.apply(batch_of([*(decode_as(Entry, message) for _, message in changes), Entry(now_us, Clock())]))
    return Broker(dealer.shard.desk.settings, now_us)
