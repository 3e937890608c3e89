"""The evidence's charts: bid and ask with the levels, fills and spikes; equity; the margin level."""

from collections.abc import Iterator
from functools import partial

from backoffice.disputes.audit.levels import stops_of, trigger_of
from backoffice.disputes.chart import Chart
from backoffice.disputes.exhibits import Evidence
from schemas.log import DealRecord
from schemas.numbers import ONE, number_text
from schemas.state import Order, Position
from schemas.times import to_datetime

MAX_LEVELS = 8
_DEAL_LABELS = {"sl": "Stop loss", "tp": "Take profit", "stop_out": "Stop-out", "pending": "Order filled"}


def price_charts(evidence: Evidence) -> Iterator[Chart]:
    words = evidence.words
    for symbol in evidence.decision.symbols:
        ticks = evidence.audit.ticks[symbol]
        if not ticks:
            continue
        imported = [quote for quote in evidence.imported if quote.symbol == symbol]
        records = (event.record for event in evidence.audit.events)
        deals = [
            each
            for each in records
            if isinstance(each, DealRecord) and each.symbol == symbol and each.reason != "dealer"
        ]
        values = [price for tick in ticks for price in (tick.bid, tick.ask)] + [deal.price for deal in deals]
        values += [price for quote in imported for price in (quote.bid_e9, quote.ask_e9)]
        point = evidence.audit.settings.symbols[symbol].point
        levels = _levels(evidence, symbol, min(values), max(values), point)
        chart = Chart.around(symbol, evidence.since, evidence.until, values + [each[1] for each in levels], point, 300)
        chart.axes(point, partial(words.price, symbol), partial(_clock, evidence))
        chart.line("ask", ((tick.time, tick.ask) for tick in ticks))
        chart.line("bid", ((tick.time, tick.bid) for tick in ticks))
        chart.line("ask imported", ((quote.time, quote.ask_e9) for quote in imported), to_end=False)
        chart.line("bid imported", ((quote.time, quote.bid_e9) for quote in imported), to_end=False)
        for name, level in levels:
            chart.level("level", level, f"{name.capitalize()} {words.price(symbol, level)}")
        for quote in evidence.decision.spikes:
            if quote.symbol == symbol:
                chart.mark("struck", quote.time, (quote.bid_e9 + quote.ask_e9) // 2)
        for deal in sorted(deals, key=lambda each: abs(each.time - evidence.decision.incident)):
            label = _DEAL_LABELS.get(deal.reason, "Bought" if deal.side == "buy" else "Sold")
            chart.mark("fill", deal.time, deal.price, f"{label} at {words.price(symbol, deal.price)}")
        yield chart


def account_charts(evidence: Evidence) -> Iterator[Chart]:
    standings, words, span = evidence.audit.standings, evidence.words, (evidence.since, evidence.until)
    if not standings:
        return
    group = evidence.audit.prices().group
    equity = Chart.around(f"Equity, {words.currency}", *span, [each.equity for each in standings], ONE, 150)
    equity.axes(ONE, number_text, partial(_clock, evidence))
    equity.line("equity", ((each.time, each.equity) for each in standings))
    yield equity
    if levels := [(each.time, each.margin_level) for each in standings if each.margin_level is not None]:
        chart = Chart.around("Margin level, %", *span, [group.stop_out_level, *(each for _, each in levels)], ONE, 150)
        chart.axes(ONE, number_text, partial(_clock, evidence))
        chart.line("equity", levels, to_end=standings[-1].margin_level is not None)
        chart.level("limit", group.stop_out_level, f"Stop-out level {number_text(group.stop_out_level)}%")
        yield chart


def _levels(evidence: Evidence, symbol: str, low: int, high: int, point: int) -> list[tuple[str, int]]:
    """Those of the account's orders and positions that lie near enough to the prices to leave them legible."""
    book = evidence.audit.book
    holders: list[Position | Order | None] = [*book.positions.values(), *book.orders.values()]
    holders += [each for event in evidence.audit.events for each in (event.position, event.order)]
    levels = set()
    for holder in holders:
        if holder is not None and holder.symbol == symbol:
            if isinstance(holder, Position):
                levels |= {(stop.name, stop.level) for stop in stops_of(holder)}
                levels.add(("opened at", holder.price))
            elif not holder.at_market:
                levels.add((trigger_of(holder).name, holder.price))
    reach = max(high - low, 100 * point)
    near = [each for each in levels if low - reach <= each[1] <= high + reach]
    return sorted(near, key=lambda each: (abs(2 * each[1] - low - high), each))[:MAX_LEVELS]


def _clock(evidence: Evidence, time: int) -> str:
    return f"{to_datetime(time, evidence.words.zone):%H:%M:%S}"
