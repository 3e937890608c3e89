"""The broker as its store last saw it: the settings in force, and the server's time."""

from contextlib import suppress
from dataclasses import dataclass
from datetime import date, tzinfo

from infra.store.store import Store
from processors.checkpoint import read_head
from processors.terms.calendar import local_day
from processors.terms.settings import Settings
from schemas.codec import decode_as
from schemas.errors import BadInput
from schemas.inputs import Configure, SetGroup, SetSymbol
from schemas.journal import Entry


@dataclass(frozen=True, slots=True)
class Broker:
    settings: Settings
    now_us: int  # the time of the last stored input

    @property
    def zone(self) -> tzinfo:
        return self.settings.zone

    @property
    def name(self) -> str | None:
        return None

    @property
    def legal(self) -> str | None:
        return None

    @property
    def today(self) -> date:
        return local_day(self.now_us, self.zone)


def read_broker(store: Store) -> Broker:
    """From shard 0, which takes every setting: its last checkpoint, and its journal since."""
    store.required_deployment()
    settings, position, now_us = Settings(), 0, 0
    if checkpoints := store.checkpoints(0):
        head = read_head(store.read_checkpoint(0, checkpoints[0].position, head_only=True))
        settings, position, now_us = Settings(head.settings), head.position, head.time
    since = f"FROM journal_rows WHERE shard = 0 AND position > {position}"
    changes = store.fetch(
        f"SELECT DISTINCT position, avro {since} AND type IN ('configure', 'set_symbol', 'set_group') ORDER BY position"
    )
    for _, message in changes:
        with suppress(BadInput):  # the shards refused it too
            settings = _changed(settings, decode_as(Entry, message).input)
    return Broker(settings, max([now_us, *(time for (time,) in store.fetch(f"SELECT max(time_us) {since}"))]))


def _changed(settings: Settings, change: object) -> Settings:
    match change:
        case Configure():
            return settings.configured(change)
        case SetSymbol():
            return settings.with_symbol(change.symbol, change.keys)
        case SetGroup():
            return settings.with_group(change.group, change.keys)
    return settings
