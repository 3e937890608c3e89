"""One account with ten times the positions or orders. Times are CPU seconds."""

from collections import Counter
from collections.abc import Callable, Iterator
from typing import NamedTuple

from benchmarks import books
from benchmarks.market import START, start_price
from benchmarks.result import Result, Setup, cpu_seconds
from processors.shard import Shard
from processors.terms.epochs import RULES_VERSION
from schemas import inputs
from schemas.fields import Keys
from schemas.journal import AnyInput
from schemas.numbers import ONE

SIZES = (600, 6_000)
TRIES = 3

_LOTS = ONE // 100
_POINT = ONE // 100_000
_FORTS: Keys = {"calc_mode": "exchange_forts", "quote": "USD", "digits": "5", "contract_size": "1"}
_FORTS |= {"tick_size": "0.00001", "tick_value": "0.01", "initial_margin": "1100", "settlement_price": "1.1"}


class Work(NamedTuple):
    """Each trade holds about 11 dollars of margin."""

    name: str
    trade: Callable[[int], AnyInput]
    group: Keys
    percent_funded: int  # of the margin of all the trades
    outcome: str  # the type of record that it must log for most of them
    stops_out: bool = False


def _open(number: int) -> AnyInput:
    return inputs.Open(account=1, id=str(number), symbol="EURGBP", side="buy", volume=_LOTS)


def _place(symbol: str) -> Callable[[int], AnyInput]:
    top = start_price("EURUSD" if symbol == "FORTS" else symbol) - 100 * _POINT
    return lambda number: inputs.Place(
        account=1, id=str(number), symbol=symbol, kind="buy_limit", volume=_LOTS, price=top - number * _POINT
    )


WORKS = (
    Work("opening down to the margin level", _open, {}, 103, "deal"),
    Work("placing with pending_margin", _place("EURGBP"), {"pending_margin": "true"}, 103, "order"),
    Work("placing FORTS orders", _place("FORTS"), {}, 103, "order"),
    Work("a stop-out of pending orders", _place("EURUSD"), {"pending_margin": "true"}, 110, "order", stops_out=True),
    Work("a stop-out of FORTS orders", _place("FORTS"), {}, 110, "order", stops_out=True),
)


def large_account(setup: Setup) -> Iterator[Result]:
    for work in WORKS:
        small, large = (min(_seconds(work, size) for _ in range(TRIES)) for size in SIZES)
        measured = f"{large:.2f} s against {small:.3f} s: {large / small:.1f}x"
        name = f"{SIZES[1]:,} trades on one account against {SIZES[0]}: {work.name}"
        yield Result(name, measured, "12x at most", large / small <= 12)


def _seconds(work: Work, size: int) -> float:
    """A quote of the symbol and of its conversion rate comes before each trade."""
    shard, file, deposit = Shard(0), books.settings(), size * 11 * work.percent_funded // 100 * ONE
    file.groups = {"g": {"rulebook": "ecn", "currency": "USD", "leverage": "100"} | work.group}
    file.symbols = {name: keys | {"commission": "0"} for name, keys in file.symbols.items()}
    trades = [work.trade(number) for number in range(size)]
    file.symbols |= {"FORTS": _FORTS} if getattr(trades[0], "symbol", None) == "FORTS" else {}
    start: list[AnyInput] = [inputs.Epoch(rules_version=RULES_VERSION), file, *_quotes(0), _quote("FORTS", "EURUSD", 0)]
    start += [inputs.OpenAccount(account=1, group="g"), inputs.Deposit(account=1, amount=deposit)]
    timed = [each for number, trade in enumerate(trades) for each in (*_quotes(number), trade)]
    if work.stops_out:
        start += [*timed, _open(size)]
        timed = [inputs.Adjust(account=1, amount=20 * ONE - deposit)]
    for batch in books.in_batches(START, start):
        shard.apply(batch)
    batches, kinds = list(books.in_batches(START, timed)), Counter[str]()
    seconds = cpu_seconds(lambda: [kinds.update(each.TYPE for each in shard.apply(batch)) for batch in batches])
    if kinds["rejected"] or kinds[work.outcome] < size * 9 // 10:
        raise RuntimeError(f"{work.name} did not go as meant: {kinds}")
    return seconds


def _quotes(number: int) -> list[AnyInput]:
    return [_quote(symbol, symbol, number % 3) for symbol in ("EURUSD", "GBPUSD", "EURGBP")]


def _quote(symbol: str, priced_as: str, points: int) -> AnyInput:
    bid = start_price(priced_as) + points * _POINT
    return inputs.Quote(symbol=symbol, bid_e9=bid, ask_e9=bid + 10 * _POINT)
