"""The evidence's charts: bid and ask with the levels, fills and spikes; equity; the margin level."""

from collections.abc import Iterator
from functools import partial

from backoffice.disputes.evidence.chart import Chart
from backoffice.disputes.evidence.exhibits import Evidence
from schemas.log import DealRecord
from schemas.numbers import ONE, number_text
from schemas.times import to_datetime

MAX_LEVELS = 6
_DEAL_LABELS = {"sl": "Stop loss", "tp": "Take profit", "stop_out": "Stop-out", "pending": "Order filled"}


def price_charts(evidence: Evidence, width: int) -> Iterator[Chart]:
    words, span = evidence.words, (evidence.since, evidence.until)
    dealt = [e for e in evidence.records if isinstance(e, DealRecord) and e.reason != "dealer" and e.time <= span[1]]
    for symbol, ticks in evidence.ticks.items():
        if not ticks:
            continue
        imported = [quote for quote in evidence.imported if quote.symbol == symbol]
        deals = [deal for deal in dealt if deal.symbol == symbol]
        values = [price for tick in ticks for price in (tick.bid, tick.ask)] + [deal.price for deal in deals]
        values += [price for quote in imported for price in (quote.bid_e9, quote.ask_e9)]
        point = evidence.settings.symbols[symbol].point
        levels = _levels(evidence, symbol, min(values), max(values), point)
        chart = Chart.around(symbol, *span, values + [each[1] for each in levels], point, width, 300)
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


def account_charts(evidence: Evidence, width: int) -> Iterator[Chart]:
    standings, words, span = evidence.standings, evidence.words, (evidence.since, evidence.until)
    if not standings:
        return
    equity = Chart.around(f"Equity, {words.currency}", *span, [each.equity for each in standings], ONE, width, 150)
    equity.axes(ONE, number_text, partial(_clock, evidence))
    equity.line("equity", ((each.time, each.equity) for each in standings))
    yield equity
    if levels := [(each.time, each.margin_level) for each in standings if each.margin_level is not None]:
        limit = standings[0].stop_out_level
        chart = Chart.around("Margin level, %", *span, [limit, *(each for _, each in levels)], ONE, width, 150)
        chart.axes(ONE, number_text, partial(_clock, evidence))
        chart.line("equity", levels, to_end=standings[-1].margin_level is not None)
        chart.level("limit", limit, f"Stop-out level {number_text(limit)}%")
        yield chart


def _levels(evidence: Evidence, symbol: str, low: int, high: int, point: int) -> list[tuple[str, int]]:
    """Those that lie near enough to the prices to leave them legible."""
    reach = max(high - low, 100 * point)
    near = [
        (name, level) for of, name, level in evidence.levels if of == symbol and low - reach <= level <= high + reach
    ]
    return sorted(near, key=lambda each: (abs(2 * each[1] - low - high), each))[:MAX_LEVELS]


def _clock(evidence: Evidence, time: int) -> str:
    return f"{to_datetime(time, evidence.words.zone):%H:%M:%S}".removesuffix(":00")
