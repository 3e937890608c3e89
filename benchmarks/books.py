"""The books that the benchmarks deal against, as the inputs that build them."""

import random
import tempfile
from collections.abc import Iterable, Iterator
from dataclasses import replace
from itertools import chain, islice
from pathlib import Path
from typing import NamedTuple

from benchmarks.market import DOLLARS, SYMBOLS, Market, lot_dollars, point, symbol_keys
from processors.terms.epochs import RULES_VERSION
from schemas import inputs
from schemas.fields import Keys, PendingKind
from schemas.inputs import Configure
from schemas.journal import AnyInput, Batch, Entry
from schemas.numbers import ONE
from streams.files.config import read_config
from streams.files.own_clock import batch_of

CURRENCIES = ("USD", "EUR", "GBP")
RULEBOOKS = ("dealing-desk", "ecn", "multi-asset")
LEVERAGE = 100
KINDS: dict[PendingKind, int] = {"buy_limit": -1, "buy_stop": 1, "sell_limit": 1, "sell_stop": -1}  # side of the market


class Book(NamedTuple):
    """Half of the positions have an SL and a TP. Distances are in hundredths of a percent of the price."""

    accounts: int
    positions_each: int
    orders_each: int
    strained_share: float = 0  # of the accounts: their margin level is from 110% to 200%, the others' up to 3,000%
    nearest: int = 5
    furthest: int = 200
    margin_call_reset: int | None = None  # the rulebooks' own by default


STANDARD = Book(100_000, 3, 2, strained_share=0.1)
STANDARD_WITHOUT_RESET = STANDARD._replace(margin_call_reset=0)


def settings() -> Configure:
    with tempfile.TemporaryDirectory() as folder:
        (path := Path(folder, "broker.toml")).write_text('timezone = "UTC"')
        rulebooks_only = read_config(path)
    groups: dict[str, Keys] = {
        f"{currency}-{rulebook}": {"rulebook": rulebook, "currency": currency, "leverage": str(LEVERAGE)}
        for currency in CURRENCIES
        for rulebook in RULEBOOKS
    }
    return replace(rulebooks_only, groups=groups, symbols={symbol: symbol_keys(symbol) for symbol in SYMBOLS})


def opening(market: Market) -> Iterator[Batch]:
    """The settings, and a first quote of each symbol."""
    yield batch_of(Entry(market.time, each) for each in (inputs.Epoch(rules_version=RULES_VERSION), settings()))
    yield market.quotes(len(market.symbols))


def building(book: Book, market: Market) -> Iterator[Batch]:
    """All at the market's present time and prices, which must have had their `opening`."""
    chance = random.Random(1)
    reset: Keys = {"margin_call_reset": str(book.margin_call_reset)}
    groups = () if book.margin_call_reset is None else settings().groups
    accounts = (each for number in range(1, book.accounts + 1) for each in _account(book, market, number, chance))
    return in_batches(market.time, chain((inputs.SetGroup(group=name, keys=reset) for name in groups), accounts))


def in_batches(time: int, records: Iterable[AnyInput]) -> Iterator[Batch]:
    entries = (Entry(time, record) for record in records)
    while batch := batch_of(islice(entries, 1_000)):
        yield batch


def away(book: Book, market: Market, symbol: str, direction: int, chance: random.Random) -> int:
    distance = chance.randint(100 * book.nearest, 100 * book.furthest)
    return market.bids[symbol] * (1_000_000 + direction * distance) // 1_000_000 // point(symbol) * point(symbol)


def market_order(book: Book, market: Market, number: int, name: str, chance: random.Random) -> inputs.Open:
    symbol, sign = chance.choice(market.symbols), chance.choice((1, -1))
    lots = chance.choice((1, 5, 10, 25, 50, 100)) * ONE // 100
    order = inputs.Open(account=number, id=name, symbol=symbol, side="buy" if sign > 0 else "sell", volume=lots)
    if chance.random() < 0.5:
        order.sl, order.tp = away(book, market, symbol, -sign, chance), away(book, market, symbol, sign, chance)
    return order


def pending_order(book: Book, market: Market, number: int, name: str, chance: random.Random) -> inputs.Place:
    symbol, kind = chance.choice(market.symbols), chance.choice(list(KINDS))
    price = away(book, market, symbol, KINDS[kind], chance)
    return inputs.Place(account=number, id=name, symbol=symbol, kind=kind, volume=ONE // 10, price=price)


def _account(book: Book, market: Market, number: int, chance: random.Random) -> Iterator[AnyInput]:
    # With one symbol there is no rate for any other currency.
    currency = chance.choice(CURRENCIES) if len(market.symbols) > 1 else "USD"
    positions = [market_order(book, market, number, f"p{each}", chance) for each in range(book.positions_each)]
    margin_dollars = sum(lot_dollars(each.symbol) * each.volume for each in positions) // LEVERAGE
    level = chance.randint(110, 200) if chance.random() < book.strained_share else chance.randint(200, 3_000)
    yield inputs.OpenAccount(account=number, group=f"{currency}-{chance.choice(RULEBOOKS)}")
    yield inputs.Deposit(account=number, id="d", amount=(margin_dollars * level // 100 // DOLLARS[currency] + 1) * ONE)
    yield from positions
    yield from (pending_order(book, market, number, f"o{each}", chance) for each in range(book.orders_each))
