"""Whom a change to a symbol or a group would put in trouble, found by dealing it on a copy of the whole book."""

from collections.abc import Iterator
from dataclasses import replace

from infra.store.store import Store
from processors.dealer import Dealer
from processors.terms.epochs import RULES_VERSION
from schemas.inputs import Epoch, SetGroup, SetSymbol
from schemas.journal import Entry
from schemas.log import LogRecord, MarginCallRecord, StopOutRecord
from streams.files.own_clock import batch_of

_NAMED_ACCOUNTS = 10


def impact(store: Store, change: SetSymbol | SetGroup) -> list[str]:
    """As if it were made now, whenever it is meant for. It takes as long as loading every shard's checkpoint."""
    records = list(_on_every_shard(store, replace(change, effective=None, until=None)))
    lines = []
    for kind, fate in ((StopOutRecord, "be stopped out"), (MarginCallRecord, "get a margin call")):
        if accounts := sorted({record.account or 0 for record in records if isinstance(record, kind)}):
            named = ", ".join(map(str, accounts[:_NAMED_ACCOUNTS])) + ", ..." * (len(accounts) > _NAMED_ACCOUNTS)
            lines.append(f"At the present prices, {len(accounts):,} account(s) would {fate}: {named}")
    return lines or ["At the present prices, no account would be stopped out or get a margin call"]


def _on_every_shard(store: Store, change: SetSymbol | SetGroup) -> Iterator[LogRecord]:
    deployment = store.required_deployment()
    for number in range(deployment.shards):
        dealer = Dealer(deployment, number, snapshots=False)
        if checkpoints := store.checkpoints(number):
            dealer, _ = Dealer.restore(store.read_checkpoint(number, checkpoints[0].position), snapshots=False)
        for taken in store.read_journal(number, dealer.position):
            dealer.shard.apply(taken.batch)
        if dealer.rules_version != RULES_VERSION:
            dealer.shard.apply(batch_of([Entry(dealer.time, Epoch(rules_version=RULES_VERSION))]))
        yield from dealer.shard.apply(batch_of([Entry(dealer.time, change)]))
