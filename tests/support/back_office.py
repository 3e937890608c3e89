"""A seeded run that has all that the back office must get right, stored once for every test, with its JSON log.

It crosses a month's end and a change to summer time, with three account currencies, netting and two shards.
"""

import json
from dataclasses import dataclass
from datetime import UTC, date, datetime, time, timedelta
from decimal import Decimal
from functools import cache
from itertools import count
from pathlib import Path
from random import Random
from zoneinfo import ZoneInfo

from dealstream.main import main
from infra.store.store import open_store
from processors.book.money import RATE_ONE
from schemas.claim_inputs import Decide, OpenClaim, Remedy, Strike
from schemas.claims import PastQuote, PositionTerms
from schemas.flat import json_values
from schemas.inputs import DealerClose, Report, Reprice
from schemas.numbers import ONE, parse_number
from schemas.times import parse_time
from streams.embedded.runner import append_operations
from tests.support.stored_runs import flags, run_arguments

ZONE = ZoneInfo("Europe/Athens")
DAYS = [date(2024, 3, 28), date(2024, 3, 29), date(2024, 4, 1), date(2024, 4, 2)]
BROKER = """
timezone = "Europe/Athens"

[groups]
usd = { rulebook = "dealing-desk", currency = "USD", leverage = 500, negative_balance = "advance" }
eur = { rulebook = "multi-asset", currency = "EUR", leverage = 100, accounting = "netting" }
jpy = { rulebook = "esma-retail", currency = "JPY", leverage = 30, rollover = "23:50:00" }

[symbols.EURUSD]
base = "EUR"
quote = "USD"
digits = 5
contract_size = 100000
spike_points = 2000
commission = 3.5
swap_long = -6.5
swap_short = 2.1

[symbols.USDJPY]
base = "USD"
quote = "JPY"
digits = 3
contract_size = 100000
swap_long = 12.4
swap_short = -25.8

[symbols.XAUUSD]
calc_mode = "cfd_leverage"
quote = "USD"
digits = 2
contract_size = 100
sessions = ["Mon-Fri 00:00-23:55"]
swap_long = -38
swap_short = 17
"""
DIGITS = {"EURUSD": 5, "USDJPY": 3, "XAUUSD": 2}
GROUPS = {1: "usd", 2: "usd", 3: "eur", 4: "eur", 5: "jpy", 6: "jpy"}
ROLLOVERS = {"usd": timedelta(seconds=86_385), "eur": timedelta(1), "jpy": timedelta(seconds=85_800)}
RUINED, AT_RISK, BUSY, MOVER, IDLE = 7, 8, 9, 10, 11
HOSTILE = ["<script>document.title='hacked'</script>", "'); DROP TABLE log_rows; --", "=1+1", "{{ 7*7 }} %(zone)s ü"]


@dataclass(frozen=True)
class Run:
    location: tuple[Path | None, str | None]
    log: list[dict]
    quotes: list[dict]

    @property
    def flags(self):
        return flags(self.location)

    def of(self, *types):
        return [record for record in self.log if record["type"] in types]


def shared_run(tmp_path_factory) -> Run:
    """Tests must leave it as it is."""
    return _run_in(tmp_path_factory.getbasetemp() / "back_office")


@cache
def _run_in(folder: Path) -> Run:
    folder.mkdir(exist_ok=True)
    return make_run((folder / "store", None), folder)


def make_run(location, folder: Path) -> Run:
    lines = _Scenario().lines()
    arguments = [*run_arguments(folder, lines, BROKER), "--shards", "2", "--log", str(folder / "log.jsonl")]
    assert main([*arguments, *flags(location)]) == 0
    log = [json.loads(line) for line in (folder / "log.jsonl").read_text().splitlines()]
    with open_store(*location) as store:
        appended = append_operations(store, _interventions(store, log))
    assert not [record for record in appended if record.TYPE == "rejected"]
    return Run(location, log + list(map(json_values, appended)), [line for line in lines if line["type"] == "quote"])


def midnight(day: date) -> datetime:
    return datetime.combine(day, time(), ZONE)


class _Scenario:
    """Quotes run from 23:40 to 00:10 around each rollover, and accounts 2 to 6 act at random among them."""

    def __init__(self):
        self.random = Random(6)
        self.ids = (f"i{number}" for number in count())
        self.points = {"EURUSD": 108_000, "USDJPY": 151_000, "XAUUSD": 220_000}
        self.refs = {account: ["none"] for account in GROUPS}
        self.now = midnight(DAYS[0]) + timedelta(hours=9)
        self.made = []

    def lines(self):
        self.open_accounts()
        for day in DAYS[:-1]:
            self.now = midnight(day) + timedelta(hours=23, minutes=40)
            self.trade(180)
            if day == DAYS[0]:
                self.set_pieces()
        self.add("open", account=AT_RISK, symbol="EURUSD", side="buy", volume="1")
        self.report_at_rollovers()
        return sorted(self.made, key=lambda line: line["time"])

    def add(self, kind, /, at=None, **fields):
        named = {} if kind == "quote" else {"id": next(self.ids)}
        moment = (at or self.now).astimezone(UTC).isoformat(timespec="microseconds")
        self.made.append({"time": moment, "type": kind} | named | fields)
        return self.made[-1].get("id")

    def price(self, symbol, offset=0):
        return str(Decimal(self.points[symbol] + offset).scaleb(-DIGITS[symbol]))

    def quote(self, symbol, move=0):
        self.points[symbol] += move
        self.add("quote", symbol=symbol, bid=self.price(symbol), ask=self.price(symbol, self.random.randint(8, 14)))

    def open_accounts(self):
        for symbol in DIGITS:
            self.quote(symbol)
        for account, group in (GROUPS | dict.fromkeys((RUINED, AT_RISK, BUSY, MOVER, IDLE), "usd")).items():
            self.add("open_account", account=account, group=group)
            amount = {RUINED: 500, AT_RISK: 300}.get(account, 30_000_000 if group == "jpy" else 100_000)
            self.add("deposit", account=account, amount=amount, comment=HOSTILE[account % 4])
        for comment in HOSTILE:
            self.add("adjust", account=1, amount="-0.01", comment=comment)
            self.add("open", account=1, id=comment, symbol="EURUSD", side="buy", volume="0.01", comment=comment)
        self.add("close", account=1, ref=HOSTILE[0], volume="0.01")
        self.add("credit", account=1, amount="250.50")
        self.add("withdraw", account=IDLE, amount=10**9)

    def trade(self, steps):
        for _ in range(steps):
            self.now += timedelta(seconds=10, microseconds=1)
            for symbol in DIGITS:
                if symbol != "XAUUSD" or (self.now.weekday() < 5 and self.now.time() < time(23, 55)):
                    self.quote(symbol, self.random.randint(-20, 20))
            for account in self.random.sample(list(GROUPS)[1:], 2):
                self.act(account, self.random.choice(list(DIGITS)), self.random.choice((1, -1)))

    def act(self, account, symbol, sign):
        random, refs = self.random, self.refs[account]
        side, ref = "buy" if sign > 0 else "sell", random.choice(refs[-6:])
        terms = {"symbol": symbol, "volume": random.choice(("0.1", "0.2", "0.21", "0.5"))}
        stops = (
            {"sl": self.price(symbol, -sign * 90), "tp": self.price(symbol, sign * 90)} if random.random() < 0.5 else {}
        )
        style = random.choice(("limit", "stop"))
        level = self.price(symbol, sign * (40 if style == "stop" else -40))
        kind, fields = random.choice(
            [("open", terms | stops | {"side": side})] * 4
            + [("open", terms | {"side": side, "price": self.price(symbol, 5), "deviation": 6})] * 2
            + [("place", terms | stops | {"kind": f"{side}_{style}", "price": level})] * 2
            + [("close", {"ref": ref}), ("close", {"ref": ref, "volume": "0.07"}), ("cancel", {"ref": ref})]
            + [("modify", {"ref": ref, "sl": 0, "trailing": 30}), ("close_by", {"ref": ref, "by_ref": refs[-1]})]
            + [("close_all_by", {"symbol": symbol})]
        )
        made = self.add(kind, account=account, **fields)
        refs += [made] * (kind in ("open", "place"))

    def set_pieces(self):
        self.add("open", account=RUINED, symbol="XAUUSD", side="buy", volume="1")
        self.add("open", account=2, symbol="XAUUSD", side="buy", volume="0.1", sl=self.price("XAUUSD", -100))
        self.quote("XAUUSD", -2000)
        self.add("deposit", account=RUINED, amount=100)
        self.add("credit", account=1, amount="-50")
        for _ in range(9):
            self.add("cancel", account=BUSY, id="again", ref="none")
        self.add("close", account=MOVER, ref=self.add("open", account=MOVER, symbol="XAUUSD", side="buy", volume="1"))
        gold = next(line for line in reversed(self.made) if line["type"] == "quote")
        spread = Decimal(gold["ask"]) - Decimal(gold["bid"])
        self.add("withdraw", account=MOVER, amount=str(100_000 - spread * 100))
        self.add("set_account", account=MOVER, group="eur")
        self.add("deposit", account=MOVER, amount=5000)
        self.add("close", account=MOVER, ref=self.add("open", account=MOVER, symbol="XAUUSD", side="buy", volume="1"))
        self.add("quote", symbol="EURUSD", bid="1.5", ask="1.5001")
        self.add("quote", symbol="USDJPY", bid="152", ask="151")
        self.add("quote", symbol=HOSTILE[1], bid="1", ask="2")
        self.add("quote", symbol="USDJPY", bid=self.price("USDJPY") + "5", ask=self.price("USDJPY", 10))
        self.now += timedelta(seconds=1)
        self.add("quote", symbol="XAUUSD", bid=self.price("XAUUSD", 777), ask=self.price("XAUUSD", 787), last="1")
        self.now += timedelta(seconds=1)
        self.quote("XAUUSD")

    def report_at_rollovers(self):
        """So that the log itself has the equity and the margin that each rollover recorded."""
        for day in DAYS[:-1]:
            for account, group in GROUPS.items():
                self.add("report", at=midnight(day) + ROLLOVERS[group], account=account)
        self.made.sort(key=lambda line: line["type"] != "report")


def _interventions(store, log):
    """A struck quote, a claim whose remedy reinstates a position, and the dealer's own changes."""
    ((position, time_us, bid, ask),) = store.fetch(
        "SELECT position, time_us, bid_e9, ask_e9 FROM quote_rows WHERE last_e9 > 0"
    )
    lost = next(r for r in log if r["account"] == 2 and (r.get("reason"), r.get("open_time")) == ("sl", r["time"]))
    ticket, at = int(lost["ticket"]), parse_time(lost["time"], UTC)
    reinstated = PositionTerms(
        ticket=ticket,
        ref=lost["ref"],
        symbol=lost["symbol"],
        margin_rate=RATE_ONE,
        swap=-2 * ONE,
        side="buy" if lost["side"] == "sell" else "sell",
        volume=parse_number(lost["closed"]),
        price=parse_number(lost["open_price"]),
        open_time=parse_time(lost["open_time"], UTC),
    )
    claim, amount = {"account": 2, "claim": 1}, parse_number("12.34")
    decision = {"verdict": "upheld", "rule": "CLAIM-REINSTATE", "amount": amount, "text": "Closed in error."}
    return [
        Strike(quote=PastQuote("XAUUSD", time_us, bid, ask), quote_position=position),
        OpenClaim(**claim, at=at, tickets=[ticket], text=HOSTILE[0], answer_due=at, remedy_due=at),
        Decide(**claim, **decision, incident=at, until=at, symbols=[lost["symbol"]]),
        Remedy(
            **claim,
            rule="CLAIM-REINSTATE",
            worked_out_at=store.heads(0).position,
            amount=amount,
            positions=[reinstated],
        ),
        Reprice(account=2, ticket=ticket, reason="wrong price", price=reinstated.price + ONE // 100),
        DealerClose(account=2, ticket=ticket, reason="too large", volume=ONE // 100),
        *(Report(account=account) for account in range(1, IDLE + 1)),
    ]
