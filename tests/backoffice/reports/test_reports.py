"""Every report, with and without its filters, against figures that Python works out from the JSON log."""

from collections import Counter
from dataclasses import replace
from datetime import UTC, timedelta
from decimal import Decimal
from itertools import combinations, pairwise

import pytest

from backoffice.reports import REPORTS
from backoffice.reports.broker import read_broker
from backoffice.reports.period import Period
from backoffice.reports.report import Selection
from infra.store.store import open_store
from processors.dealer import Dealer
from schemas.numbers import to_decimal
from tests.support import log_figures as figures
from tests.support.back_office import AT_RISK, DAYS, DIGITS, GROUPS, ROLLOVERS, ZONE, midnight, shared_run
from tests.support.log_figures import grouped, percent, rounded, total

CONTRACTS = {"EURUSD": ("EUR", "USD", 100_000), "USDJPY": ("USD", "JPY", 100_000), "XAUUSD": ("XAUUSD", "USD", 100)}
STOP_OUT_LEVELS = {"usd": 10, "eur": 20, "jpy": 50}
MINUTE = timedelta(minutes=1)
OF_THE_DESK = ("operations", "requests", "dealers", "notices", "inactive")  # tests/backoffice/desk has their figures


class Expected:
    """A method for each report, which gives its rows in any order."""

    def __init__(self, run, selection):
        self.log, self.selection = figures.typed(run.log), selection
        self.quotes = figures.typed(run.quotes)
        self.reported = {record["account"]: record for record in self.log if record["type"] == "account"}
        self.terms = {record["account"]: record for record in self.log if record["type"] == "terms"}

    def chosen(self, rows, time="time"):
        period, account, symbol = self.selection.period, self.selection.account, self.selection.symbol
        return [
            row
            for row in rows
            if (period is None or period.first <= row[time].astimezone(ZONE).date() <= period.last)
            and account in (None, row.get("account"))
            and symbol in (None, row.get("symbol"))
        ]

    def of(self, *types):
        return self.chosen(record for record in self.log if record["type"] in types)

    def accounts(self):
        histories = grouped([record for record in self.log if record["type"] == "terms"], "account")
        rows = (self.reported[account] | each[-1] | {"opened": each[0]["time"]} for (account,), each in histories)
        return self.chosen(rows, "opened")

    def positions(self):
        """Their prices and profits are checked against the equity, in a test of its own."""
        held = self.chosen(figures.open_positions(self.log).values(), "open_time")
        return [{name: value for name, value in each.items() if name not in ("price", "profit")} for each in held]

    def orders(self):
        return self.chosen(figures.working_orders(self.log), "placed")

    def exposure(self):
        for (symbol,), held in grouped(self.positions(), "symbol"):
            long, short = (total([each for each in held if each["side"] == side], "volume") for side in ("buy", "sell"))
            asset, quote, size = CONTRACTS[symbol]
            paid = sum(each["volume"] * each["open_price"] * (1 if each["side"] == "buy" else -1) for each in held)
            yield {
                "symbol": symbol,
                "accounts": len(grouped(held, "account")),
                "positions": len(held),
                "clients_long": long,
                "clients_short": short,
                "broker_net": short - long,
                "asset": asset,
                "asset_net": (short - long) * size,
                "quote": quote,
                "quote_net": rounded(paid * size, 0 if quote == "JPY" else 2),
            }

    def currency_exposure(self):
        legs = [{"asset": row[leg], "net": row[f"{leg}_net"]} for row in self.exposure() for leg in ("asset", "quote")]
        for (asset,), each in grouped(legs, "asset"):
            long, net = sum(max(leg["net"], 0) for leg in each), total(each, "net")
            yield {"asset": asset, "long": long, "short": long - net, "net": net}

    def at_risk(self):
        for (account,), _ in grouped(self.positions(), "account"):
            row, group = self.reported[account], self.terms[account]["group"]
            level = STOP_OUT_LEVELS[group]
            cushion = row["equity"] - row["margin"] * level / 100
            yield row | {
                "group": group,
                "stop_out_level": level,
                "cushion": cushion,
                "open_positions": row["positions"],
            }

    def equity(self):
        for day in DAYS[:-1]:
            for row in self.log:
                group = GROUPS.get(row["account"])
                if row["type"] == "account" and group and row["time"] == midnight(day) + ROLLOVERS[group]:
                    yield from self.chosen(
                        [row | {"day": day, "time": midnight(day), "open_positions": row["positions"]}]
                    )

    def trades(self):
        return self.chosen(figures.closed_trades(self.log))

    def revenue(self):
        paid = [r for r in self.of("balance") if r["reason"] in ("negative_balance", "recovery", "indemnification")]
        parts = {"client_losses": "profit", "commission": "commission", "swap": "swap", "compensation": "amount"}
        for (day, currency), each in grouped(self.of("deal") + paid, "day", "currency"):
            earned = {name: -sum(record.get(field, 0) for record in each) for name, field in parts.items()}
            yield {"day": day, "currency": currency, **earned, "total": sum(earned.values())}

    def slippage(self):
        fills = [deal | {"all": None} for deal in self.of("deal") if deal["level"]]
        for (kind, symbol), each in [*grouped(fills, "kind", "all"), *grouped(fills, "kind", "symbol")]:
            gains = [
                (d["level"] - d["price"]).scaleb(DIGITS[d["symbol"]]) * (1 if d["side"] == "buy" else -1) for d in each
            ]
            better, worse = sum(gain > 0 for gain in gains), sum(gain < 0 for gain in gains)
            points = {
                "mean_points": rounded(sum(gains) / len(gains)),
                "worst_points": min(gains),
                "best_points": max(gains),
            }
            yield {
                "kind": kind,
                "symbol": symbol,
                "fills": len(gains),
                "for_client": better,
                "against_client": worse,
                "for_percent": percent(better, len(gains)),
                "against_percent": percent(worse, len(gains)),
                **(points if symbol else dict.fromkeys(points)),
            }

    def refusals(self):
        by_seq = {(record["shard"], record["seq"]): record for record in self.log}
        answers = [by_seq[asked["shard"], asked["seq"] + 1] for asked in self.of("instruction")]
        outcomes = {"rejected": "refused", "offer": "requote", "duplicate": "duplicate"}
        counts = Counter(
            (outcomes.get(each["type"], "accepted"), each["reason"] if each["type"] == "rejected" else None)
            for each in answers
        )
        for (outcome, reason), count in counts.items():
            yield {"outcome": outcome, "reason": reason, "instructions": count, "percent": percent(count, len(answers))}

    def stop_outs(self):
        return self.of("margin_call", "stop_out")

    def good_quotes(self):
        bad = [record | {"time": record.get("at", record["time"])} for record in self.bad_quotes()]
        keys = {(record["time"], record["symbol"], record["bid"]) for record in bad}
        return [quote for quote in self.quotes if (quote["time"], quote["symbol"], quote["bid"]) not in keys]

    def bad_quotes(self):
        struck = [r | {"time": r["at"], "reason": "struck"} for r in self.log if r["type"] == "quote_struck"]
        return struck + [record for record in self.log if record["type"] == "quote_refused"]

    def bars(self):
        length = {"M5": 5, None: 60, "H4": 240, "D1": 1440}[self.selection.interval] * MINUTE
        quotes = [
            quote
            | {"bar": (start := midnight(quote["day"])) + (quote["time"].astimezone(ZONE) - start) // length * length}
            for quote in self.chosen(self.good_quotes())
        ]
        for (symbol, bar), each in grouped(quotes, "symbol", "bar"):
            bids = [rounded(quote["bid"], DIGITS[symbol]) for quote in each]
            prices = {"open": bids[0], "high": max(bids), "low": min(bids), "close": bids[-1]}
            yield {"time": bar.astimezone(UTC), "symbol": symbol, **prices, "quotes": len(bids)}

    def feed(self):
        quotes = [each | {"day": each["time"].astimezone(ZONE).date(), "gap": False} for each in self.bad_quotes()]
        for _, each in grouped(self.good_quotes(), "symbol"):
            for last, quote in pairwise([each[0], *each]):
                quotes.append(
                    quote | {"reason": "quotes", "gap": quote["bid"] > last["ask"] or quote["ask"] < last["bid"]}
                )
        for (day, symbol), each in grouped(self.chosen(quotes), "day", "symbol"):
            counts = Counter(quote["reason"] for quote in each)
            spreads = [(q["ask"] - q["bid"]).scaleb(DIGITS[symbol]) for q in each if q["reason"] == "quotes"]
            yield {
                "day": day,
                "symbol": symbol,
                "gaps": total(each, "gap"),
                **{name: counts[name] for name in ("quotes", "spike", "late", "invalid", "unknown_symbol", "struck")},
                "min_spread_points": min(spreads, default=None),
                "mean_spread_points": rounded(sum(spreads) / len(spreads)) if spreads else None,
                "max_spread_points": max(spreads, default=None),
            }

    def outages(self):
        period = self.selection.period or Period(DAYS[0], DAYS[-1])
        first, end = midnight(period.first), midnight(period.last + timedelta(1))
        gold_sessions = [(midnight(day), midnight(day) + 1435 * MINUTE) for day in DAYS]
        for (symbol,), each in grouped(self.good_quotes(), "symbol"):
            for since, until in pairwise([*(quote["time"] for quote in each), self.log[-1]["time"]]):
                for opens, closes in gold_sessions if symbol == "XAUUSD" else [(first, end)]:
                    start, stop = max(since, opens, first).astimezone(UTC), min(until, closes, end).astimezone(UTC)
                    if stop - start > MINUTE and self.selection.symbol in (None, symbol):
                        seconds = Decimal((stop - start) // timedelta(microseconds=1)).scaleb(-6)
                        yield {"symbol": symbol, "start": start, "end": stop, "seconds": seconds}

    def busy_accounts(self):
        deals = Counter(deal["account"] for deal in self.of("deal"))
        for account, asked in Counter(record["account"] for record in self.of("instruction")).items():
            if asked > 8 * max(deals[account], 1):
                rate = rounded(Decimal(asked) / deals[account]) if deals[account] else None
                yield {"account": account, "instructions": asked, "deals": deals[account], "instructions_a_deal": rate}

    def short_trades(self):
        for (account, currency), each in grouped(self.trades(), "account", "currency"):
            if short := [trade for trade in each if trade["time"] - trade["open_time"] <= timedelta(seconds=15)]:
                yield {
                    "account": account,
                    "currency": currency,
                    "trades": len(each),
                    "short_trades": len(short),
                    "short_percent": percent(len(short), len(each)),
                    "short_profit": total(short, "profit"),
                }

    def opposite_trades(self):
        account, self.selection = self.selection.account, replace(self.selection, account=None)
        openings = [deal for deal in self.of("deal") if deal["entry"] in ("in", "inout") and deal["reason"] != "dealer"]
        matches = []
        for one, two in combinations(openings, 2):
            accounts = sorted({one["account"], two["account"]})
            less, more = sorted(deal["volume"] - (deal["closed"] or 0) for deal in (one, two))
            opposed = one["symbol"] == two["symbol"] and one["side"] != two["side"] and len(accounts) == 2
            together = abs(two["time"] - one["time"]) <= timedelta(seconds=5)
            if opposed and together and less >= more * Decimal("0.9") and account in (None, *accounts):
                matches.append(two | {"pair": tuple(accounts), "lots": less, "first": one["time"]})
        for ((low, high), symbol), each in grouped(matches, "pair", "symbol"):
            yield {
                "account": low,
                "other_account": high,
                "symbol": symbol,
                "matches": len(each),
                "lots": total(each, "lots"),
                "first": each[0]["first"],
                "last": max(m["time"] for m in each),
            }


@pytest.fixture(scope="module")
def run(tmp_path_factory):
    return shared_run(tmp_path_factory)


@pytest.fixture(scope="module")
def store(run):
    with open_store(*run.location) as store:
        yield store


def rows_of(store, name, **filters):
    return REPORTS[name].rows(store, read_broker(store), Selection(**filters))


def selections(report):
    values = {"period": [Period(DAYS[1], DAYS[1]), Period(DAYS[2], DAYS[3])], "account": [2, 3], "symbol": ["USDJPY"]}
    values["interval"] = ["M5", "H4", "D1"]
    yield Selection()
    yield from (Selection(**{name: value}) for name in report.filters for value in values[name])
    yield Selection(**{name: values[name][0] for name in report.filters})


@pytest.mark.parametrize("name", [name for name in REPORTS if name not in OF_THE_DESK])
def test_report_equals_the_figures_from_the_log(run, store, name):
    report, broker = REPORTS[name], read_broker(store)
    columns = [column for column in report.names if name != "positions" or column not in ("price", "profit")]
    for selection in selections(report):
        expected = list(getattr(Expected(run, selection), name.replace("-", "_"))())
        rows = report.rows(store, broker, selection)
        if name == "equity":  # the log has the figures only where the scenario asked for them
            rows = [row for row in rows if row["account"] in GROUPS and row["day"] in DAYS]
        found, wanted = (Counter(tuple(row[column] for column in columns) for row in each) for each in (rows, expected))
        assert found == wanted, selection
        assert expected or selection != Selection(), "the scenario must give this report something to show"
        assert not [value for row in rows for value in row.values() if isinstance(value, float)]


def test_the_scenario_has_the_hard_cases(run):
    deals = run.of("deal")
    assert {deal["entry"] for deal in deals} == {"in", "out", "inout", "out_by"}
    assert {deal["reason"] for deal in deals} == {"client", "pending", "sl", "tp", "stop_out", "dealer"}
    assert any(deal["swap"] != "0" and deal["held"] != "0" and deal["entry"] == "out" for deal in deals)
    assert any(len(position["replaces"]) > 1 for position in run.of("position"))
    assert len({record["reason"] for record in run.of("balance")}) == 7
    assert {record["currency"] for record in run.of("terms") if record["account"] == 10} == {"USD", "EUR"}


def test_balances_positions_and_orders_equal_the_shards_own(store):
    own = {}
    for shard in (0, 1):
        dealer, _ = Dealer.restore(store.read_checkpoint(shard, store.checkpoints(shard)[0].position))
        own |= dealer.shard.desk.accounts
    assert {row["account"]: (row["balance"], row["credit"]) for row in rows_of(store, "accounts")} == {
        number: (to_decimal(account.balance), to_decimal(account.credit)) for number, account in own.items()
    }
    assert {row["ticket"]: [row["volume"], row["open_price"], row["swap"]] for row in rows_of(store, "positions")} == {
        ticket: [to_decimal(number) for number in (held.volume, held.price, held.swap)]
        for account in own.values()
        for ticket, held in account.positions.items()
    }
    assert {row["ticket"] for row in rows_of(store, "orders")} == {t for each in own.values() for t in each.orders}


def test_positions_are_valued_at_the_last_quote_and_add_up_to_the_logged_equity(run, store):
    expected, rows = Expected(run, Selection()), rows_of(store, "positions")
    last = {quote["symbol"]: quote for quote in expected.good_quotes()}
    assert all(row["price"] == last[row["symbol"]]["bid" if row["side"] == "buy" else "ask"] for row in rows)
    for (account,), held in grouped(rows, "account"):
        logged = expected.reported[account]
        assert logged["balance"] + logged["credit"] + total(held, "profit") + total(held, "swap") == logged["equity"]


def test_rankings_put_the_worst_and_the_newest_first(store):
    assert rows_of(store, "at-risk")[0]["account"] == AT_RISK
    for name in ("trades", "stop-outs"):
        times = [row["time"] for row in rows_of(store, name)]
        assert times == sorted(times, reverse=True)
