"""The dealing rules alone, in this process. Times are CPU seconds, and leave out building the book."""

import json
import pickle
import random
import subprocess
import sys
from collections import Counter
from collections.abc import Iterator
from operator import itemgetter
from pathlib import Path

from benchmarks import books
from benchmarks.books import STANDARD, Book
from benchmarks.market import SYMBOLS, Market, point
from benchmarks.result import Result, Setup, cpu_seconds
from processors import checkpoint
from processors.dealer import Dealer
from processors.shard import Shard
from schemas import inputs
from schemas.codec import format_of
from schemas.journal import AnyInput, Batch, Deployment, Entry
from schemas.log import DealRecord, LogRecord, StopOutRecord
from schemas.numbers import ONE, number_text
from streams.files.own_clock import batch_of
from tests.support.twin import Twin

TRIES = 3  # of a short benchmark, of which the best counts: a shared core's speed swings widely
_FAR = {"nearest": 500, "furthest": 900}  # no quote of a run gets this far


def dealer_with(book: Book, market: Market) -> Dealer:
    dealer = Dealer(Deployment("benchmark", 1), 0)
    for batches in (books.opening(market), books.building(book, market)):
        for batch in batches:
            dealer.shard.apply(batch)
    return dealer


def count_open(shard: Shard) -> tuple[int, int]:
    accounts = shard.desk.accounts.values()
    return sum(len(each.positions) for each in accounts), sum(len(each.orders) for each in accounts)


def dealt(shard: Shard, frames: list[Batch]) -> tuple[float, list[LogRecord]]:
    log: list[LogRecord] = []
    return cpu_seconds(lambda: [log.extend(shard.apply(frame)) for frame in frames]), log


def against_nautilus(setup: Setup) -> Iterator[Result]:
    for count, quotes, times in ((1_000, 30_000, 50), (0, 200_000, 2)):
        ours, theirs = map(max, zip(*(_beside_nautilus(setup, count, quotes) for _ in range(TRIES)), strict=True))
        name = f"Core against NautilusTrader, {count:,} orders and {count:,} positions"
        measured = f"{ours:,.0f} against {theirs:,.0f} quotes/s: {ours / theirs:.1f}x"
        yield Result(name, measured, f"{times}x", ours / theirs >= times)


def _beside_nautilus(setup: Setup, count: int, quotes: int) -> tuple[float, float]:
    """Quotes a second: ours and theirs."""
    market = Market(setup.ticks, ("EURUSD",))
    shard = dealer_with(Book(count, 1, 1, **_FAR), market).shard
    frames, path = market.frames(quotes), setup.scratch / "quotes.csv"
    rows = (row for frame in frames for row in zip(frame.times, frame.bids_e9, frame.asks_e9, strict=True))
    path.write_text("".join(f"{time},{number_text(bid, 5)},{number_text(ask, 5)}\n" for time, bid, ask in rows))
    ours = quotes / dealt(shard, frames)[0]
    script = Path(__file__).parent / "peers" / "nautilus.py"
    peer = json.loads(subprocess.check_output([setup.peers, script, path, str(count)]))
    if not (peer["positions"], peer["orders"]) == count_open(shard) == (count, count):
        raise RuntimeError(f"the two books differ: {peer}, {count_open(shard)}")
    return ours, quotes / peer["seconds"]


def quiet_quote(setup: Setup) -> Iterator[Result]:
    costs_us = []
    for positions in (1_000, 1_000_000):
        market = Market(setup.ticks)
        shard = dealer_with(Book(positions // 5, 5, 0, **_FAR), market).shard
        runs = [dealt(shard, market.frames(30_000)) for _ in range(TRIES)]
        if count_open(shard)[0] != positions or any(log for _, log in runs):
            raise RuntimeError("the quotes were meant to fire nothing")
        costs_us.append(min(seconds for seconds, _ in runs) / 30_000 * 1e6)
        del shard
    growth = costs_us[1] / costs_us[0]
    measured = f"{costs_us[0]:.2f} to {costs_us[1]:.2f} µs: {growth:.2f}x"
    yield Result(
        "Core, a quote that fires nothing, from 1,000 to 1,000,000 positions", measured, "under 2x", growth < 2
    )


def standard_book(setup: Setup) -> Iterator[Result]:
    yield _against_twin(setup, STANDARD, "the standard book")
    yield _against_twin(setup, books.STANDARD_WITHOUT_RESET, "the standard book with margin_call_reset = 0")


def _against_twin(setup: Setup, book: Book, title: str) -> Result:
    market = Market(setup.ticks)
    dealer, twin = dealer_with(book, market), Twin()
    checkpoint.restore(twin.desk, dealer.checkpoint({}), only_account=None)
    twin.timetable.reschedule()
    first = market.frames(len(SYMBOLS))
    twin_seconds, twin_log = dealt(twin, first)
    del twin
    if dealer.shard.apply(first[0]) != twin_log:
        raise RuntimeError("the twin's log differs")
    seconds, log = dealt(dealer.shard, market.frames(200_000))
    ours, theirs = 200_000 / seconds, len(SYMBOLS) / twin_seconds
    measured = f"{ours:,.0f} quotes/s and {len(log) / seconds:,.0f} events/s, against {theirs:.2f} quotes/s"
    name = f"Core, {title}, against the twin that scans everything"
    return Result(name, f"{measured}: {ours / theirs:,.0f}x", "1,000x", ours / theirs >= 1_000)


def mixed_flow(book: Book, market: Market, rounds: int) -> list[Batch]:
    """Each round opens, places, modifies both, closes and cancels, with a quote between; the book keeps its size."""
    chance, entries = random.Random(2), []
    for turn in range(rounds):
        number = turn % book.accounts + 1
        position = books.market_order(book, market, number, f"a{turn}", chance)
        position.volume = ONE // 100
        order = books.pending_order(book, market, number, f"b{turn}", chance)
        sl = books.away(book, market, position.symbol, -1 if position.side == "buy" else 1, chance)
        flow: list[AnyInput] = [
            position,
            order,
            inputs.Modify(account=number, id=f"c{turn}", ref=position.id, sl=sl),
            inputs.Modify(account=number, id=f"d{turn}", ref=order.id, price=order.price + point(order.symbol)),
            inputs.Close(account=number, id=f"e{turn}", ref=position.id),
            inputs.Cancel(account=number, id=f"f{turn}", ref=order.id),
        ]
        entries += [*market.quotes(1), *(Entry(market.time, each) for each in flow)]
    return [batch_of(entries[start : start + 700]) for start in range(0, len(entries), 700)]


def instruction_rate(setup: Setup, book: Book) -> tuple[float, DealRecord]:
    """Instructions a second, and one of their deals."""
    market, kinds = Market(setup.ticks), Counter[str]()
    dealer, frames, seconds = dealer_with(book, market), mixed_flow(book, market, 10_000), 0.0
    for frame in frames:
        outputs = []
        seconds += cpu_seconds(lambda: outputs.append(dealer.take(frame)))  # noqa: B023
        kinds.update(record.TYPE for record in outputs[0].records)
    if kinds["rejected"] or kinds["deal"] != 20_000:
        raise RuntimeError(f"every instruction was meant to pass: {kinds}")
    return kinds["instruction"] / seconds, next(each for each in outputs[0].records if isinstance(each, DealRecord))


def instructions(setup: Setup) -> Iterator[Result]:
    rate, deal = max((instruction_rate(setup, Book(1_000, 3, 2, **_FAR)) for _ in range(TRIES)), key=itemgetter(0))
    yield Result(
        "Core, mixed instructions, journal and log encoded and chained", f"{rate:,.0f}/s", "15,000/s", rate >= 15_000
    )
    small, large = (instruction_rate(setup, Book(10, positions, 2, **_FAR))[0] for positions in (10, 1_000))
    measured = f"{large:,.0f}/s against {small:,.0f}/s: {small / large:.1f}x slower"
    yield Result("The same, on accounts of 1,000 positions against 10", measured, "5x at most", small / large <= 5)
    writers = format_of(DealRecord).fast_body, format_of(DealRecord).body
    ours, general = (cpu_seconds(lambda: [write(deal) for _ in range(20_000)]) * 50 for write in writers)  # noqa: B023
    yield Result("Encoding one deal, by the compiled writer and by fastavro", f"{ours:.1f} and {general:.1f} µs")


def crash(setup: Setup) -> Iterator[Result]:
    seconds = [_crash_seconds(setup, accounts) for accounts in (12_500, 50_000)]
    measured = f"{seconds[1]:.1f} s; {seconds[1] / seconds[0]:.1f}x the time for 12,500"
    met = seconds[1] < 10 and seconds[1] / seconds[0] < 5
    yield Result("A crash that stops out 50,000 accounts on one quote", measured, "under 10 s, linear", met)


def _crash_seconds(setup: Setup, accounts: int) -> float:
    market = Market(setup.ticks, ("EURUSD",))
    dealer = dealer_with(Book(0, 0, 0), market)
    for number in range(1, accounts + 1):
        group = f"USD-{books.RULEBOOKS[number % 3]}"
        account: list[AnyInput] = [
            inputs.OpenAccount(account=number, group=group),
            inputs.Deposit(account=number, amount=(1_200 + number % 2_000) * ONE),
            inputs.Open(account=number, id="a", symbol="EURUSD", side="buy", volume=ONE),
        ]
        dealer.shard.apply(next(books.in_batches(market.time, account)))
    fall, outputs = Batch(), []
    fall.add_quote(market.time, market.time, "EURUSD", ONE, ONE)
    seconds = cpu_seconds(lambda: outputs.append(dealer.take(fall)))
    if sum(isinstance(record, StopOutRecord) for record in outputs[0].records) != accounts:
        raise RuntimeError("every account was meant to be stopped out")
    return seconds


def memory(setup: Setup) -> Iterator[Result]:
    """Each in a process of its own, whose heap nothing earlier has grown."""
    path = setup.scratch / "checkpoint"
    for name, book in (
        ("200,000 positions, twenty an account", Book(10_000, 20, 0)),
        ("200,000 positions, five an account", Book(40_000, 5, 0)),
        ("the standard book", STANDARD),
    ):
        path.write_bytes(pickle.dumps(dealer_with(book, Market(setup.ticks)).checkpoint({})))
        grown, positions, orders = _in_new_process(path)
        measured = f"{grown / 1e6:,.0f} MB: {grown / positions:,.0f} B a position"
        measured += f", or {grown / (positions + orders):,.0f} B counting orders too" if orders else ""
        yield Result(f"Memory, {name}", measured, "under 1 KB a position", grown / positions < 1_024)
    usual, long = _in_new_process()
    measured = f"{usual / 1e6:,.0f} MB after 3 days and {long / 1e6:,.0f} MB after 30"
    yield Result("Memory, over ten times the usual run", measured, "flat", long < 1.1 * usual)


def _in_new_process(*words: Path) -> list[int]:
    return list(map(int, subprocess.check_output([sys.executable, "-m", "benchmarks.memory", *words]).split()))
