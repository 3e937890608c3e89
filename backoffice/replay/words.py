"""Log records and figures in plain words."""

import re
from collections.abc import Callable
from datetime import tzinfo
from typing import Any

from processors.terms.settings import Settings
from schemas import claim_log, log
from schemas.flat import json_values
from schemas.numbers import number_text
from schemas.times import parse_time, to_datetime

_CAUSES = {
    "client": "on the client's instruction",
    "pending": "by a pending order",
    "sl": "by its stop loss",
    "tp": "by its take profit",
    "stop_out": "by stop-out",
    "expiry": "at the contract's expiry",
    "dealer": "by the dealer",
}
_ENVELOPE = ("type", "shard", "seq", "time", "position", "rule", "account", "hash")
_DAY = re.compile(r"(\d{4})[-./](\d\d)[-./](\d\d)(.*)", re.DOTALL)


def read_moment(text: str, zone: tzinfo) -> tuple[int, bool]:
    """An ISO 8601 time, or MetaTrader's 2024.01.09 10:05:05; and whether it is a day alone."""
    match = _DAY.fullmatch(text.strip())
    return parse_time("{}-{}-{}{}".format(*match.groups()) if match else text, zone), bool(match and not match[4])


class Words:
    """Spells times in server time, money in one account's currency, and prices to their symbol's digits."""

    def __init__(self, settings: Settings, currency: str) -> None:
        self.zone: tzinfo = settings.zone
        self.currency = currency
        self._decimals = settings.currency_decimals(currency)
        self._symbols = settings.symbols

    def time(self, time_us: int) -> str:
        moment = to_datetime(time_us, self.zone)
        return f"{moment:%Y-%m-%d %H:%M:%S}" + f".{moment:%f}".rstrip("0").rstrip(".")

    def number(self, amount: int) -> str:
        return number_text(amount, self._decimals)

    def money(self, amount: int) -> str:
        return f"{self.number(amount)} {self.currency}"

    def price(self, symbol: str, price: int) -> str:
        return number_text(price, self._symbols[symbol].digits if symbol in self._symbols else 0)

    def quote(self, symbol: str, bid: int, ask: int) -> str:
        return f"{self.price(symbol, bid)} / {self.price(symbol, ask)}"

    def lots(self, symbol: str, volume: int) -> str:
        text = number_text(volume)
        return f"{text} {'lot' if text == '1' else 'lots'} of {symbol}"

    def record(self, record: log.LogRecord) -> str:
        return _SENTENCES.get(type(record), _fields)(self, record)

    def stops(self, symbol: str, sl: int | None, tp: int | None) -> str:
        return "".join(f", {name} {self.price(symbol, level)}" for name, level in (("SL", sl), ("TP", tp)) if level)


def _deal(words: Words, deal: log.DealRecord) -> str:
    verb = "Bought" if deal.side == "buy" else "Sold"
    dealt = f"{verb} {words.lots(deal.symbol, deal.volume)} at {words.price(deal.symbol, deal.price)}"
    effect = f"closing {deal.closed_ticket}" if deal.closed_ticket else f"opening {deal.ticket}"
    parts = (("profit", deal.profit), ("swap", deal.swap), ("commission", deal.commission))
    money = "".join(f"{name} {words.number(amount)}, " for name, amount in parts if amount)
    return f"{dealt}, {effect} {_CAUSES[deal.reason]}; {money}balance {words.number(deal.balance)}"


def _order(words: Words, order: log.OrderRecord) -> str:
    kind = order.side if order.kind == "market" else order.kind.replace("_", " ")
    level = f" at {words.price(order.symbol, order.price)}" if order.price else ""
    terms = f"{kind} {words.lots(order.symbol, order.volume)}{level}{words.stops(order.symbol, order.sl, order.tp)}"
    return f"Order {order.ticket} {order.state.replace('_', ' ')}: {terms}" + (
        f"; {order.message}" * bool(order.message)
    )


def _position(words: Words, held: log.PositionRecord) -> str:
    side, price = "long" if held.side == "buy" else "short", words.price(held.symbol, held.price)
    terms = f"{side} {words.lots(held.symbol, held.volume)} from {price}{words.stops(held.symbol, held.sl, held.tp)}"
    return f"Position {held.ticket} is now {terms}"


def _balance(words: Words, moved: log.BalanceRecord) -> str:
    reason = "Negative balance compensation" if moved.reason == "negative_balance" else moved.reason.capitalize()
    reason = "Correction" if moved.reason == "indemnification" and moved.amount < 0 else reason
    return f"{reason} of {words.money(moved.amount)}; balance {words.number(moved.balance)}"


def _margin(words: Words, record: log.MarginRecord) -> str:
    name = {"margin_call": "Margin call", "stop_out": "Stop-out", "account": "Report"}[record.TYPE]
    level = "" if record.margin_level is None else f", margin level {number_text(record.margin_level, 2)}%"
    return f"{name}: equity {words.number(record.equity)}, margin {words.number(record.margin)}{level}"


def _fields(_: Words, record: log.LogRecord) -> str:
    values = {name: value for name, value in json_values(record).items() if name not in _ENVELOPE}
    title = f"{record.TYPE.capitalize()} {values.pop('action', '')}".strip()
    return f"{title}: " + ", ".join(f"{name} {value}" for name, value in values.items() if value not in (None, []))


_SENTENCES: dict[type, Callable[[Words, Any], str]] = {
    log.DealRecord: _deal,
    log.OrderRecord: _order,
    log.PositionRecord: _position,
    log.BalanceRecord: _balance,
    log.MarginCallRecord: _margin,
    log.StopOutRecord: _margin,
    log.AccountRecord: _margin,
    log.RejectedRecord: lambda _, record: f"Refused {record.action} ({record.reason}): {record.message}",
    log.SwapRecord: lambda words, record: f"Swap of {words.money(record.amount)} on position {record.ticket}",
    log.TermsRecord: lambda _, terms: (
        f"Account terms: group {terms.group}, {terms.currency}, leverage {terms.leverage}"
    ),
    claim_log.ClaimRecord: lambda _, record: f"Claim {record.claim} opened by the {record.claimant}",
    claim_log.DecisionRecord: lambda _, record: f"Claim {record.claim} {record.verdict}",
    claim_log.RemedyRecord: lambda _, record: f"Claim {record.claim} settled",
}
