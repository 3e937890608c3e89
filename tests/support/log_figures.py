"""Figures worked out from a JSON log in plain Python, sharing no code with the views and the statements."""

from collections import defaultdict
from datetime import datetime
from decimal import ROUND_HALF_UP, Decimal

from tests.support.back_office import ZONE

OPPOSITE = {"buy": "sell", "sell": "buy"}
_NUMBERS = """volume price profit swap commission balance level held held_price sl tp closed open_price filled
    limit_price amount credit equity margin margin_level free_margin bid ask"""
_TIMES = "time open_time expires at"
_TICKETS = "ticket closed_ticket"


def typed(log):
    """With Decimals, datetimes and ints in the place of text, and each record's `day` and account's `currency`."""
    readers = {
        name: reader
        for names, reader in ((_NUMBERS, Decimal), (_TIMES, datetime.fromisoformat), (_TICKETS, int))
        for name in names.split()
    }
    currencies, records = {}, []
    for line in log:
        record = {name: readers[name](text) if name in readers and text else text for name, text in line.items()}
        if record["type"] == "terms":
            currencies[record["account"]] = record["currency"]
        day = record["time"].astimezone(ZONE).date()
        records.append(record | {"day": day, "currency": currencies.get(record.get("account"))})
    return records


def grouped(records, *names):
    groups = defaultdict(list)
    for record in records:
        groups[tuple(record[name] for name in names)].append(record)
    return groups.items()


def total(records, name):
    return sum(record[name] for record in records)


def rounded(number, decimals=2):
    return Decimal(number).quantize(Decimal(1).scaleb(-decimals), ROUND_HALF_UP)


def percent(part, whole):
    return rounded(Decimal(100 * part) / whole)


def open_positions(records):
    """By ticket. Volumes are added up from the deals, and not taken from `held`."""
    held = {}
    for record in records:
        if record["type"] == "position":
            for ticket in record["replaces"]:
                del held[int(ticket)]
            held[record["ticket"]] = record | {"open_price": record["price"]}
        elif record["type"] == "swap":
            held[record["ticket"]]["swap"] += record["amount"]
        elif record["type"] == "deal":
            if record["closed"]:
                position = held[record["closed_ticket"]]
                position["volume"] -= record["closed"]
                position["swap"] -= record["swap"]
                if not position["volume"]:
                    del held[record["closed_ticket"]]
            if opened := record["volume"] - (record["closed"] or 0):
                new = record | {"volume": 0, "swap": 0, "open_time": record["time"]}
                position = held.setdefault(record["ticket"], new)
                position["volume"] += opened
                position.update(open_price=record["held_price"], sl=record["sl"], tp=record["tp"])
    return held


def working_orders(records):
    states = grouped([record for record in records if record["type"] == "order"], "ticket")
    ended = ("filled", "canceled", "rejected", "expired")
    return [each[-1] | {"placed": each[0]["time"]} for _, each in states if each[-1]["state"] not in ended]


def closed_trades(records):
    return [
        deal
        | {"ticket": deal["closed_ticket"], "side": OPPOSITE[deal["side"]], "volume": deal["closed"]}
        | {"close_price": deal["price"], "comment": None if deal["entry"] == "inout" else deal["comment"]}
        for deal in records
        if deal["type"] == "deal" and deal["entry"] != "in"
    ]
