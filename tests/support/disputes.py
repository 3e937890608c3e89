"""A broker with a stored run, driven through the command line, and short ways to write its inputs."""

import io
import json
from contextlib import redirect_stdout
from decimal import Decimal

from dealstream.main import main
from infra.store.store import open_store
from schemas.fields import TICKETS_PER_ACCOUNT
from tests.support.stored_runs import flags, run_arguments

BROKER = """
timezone = "{zone}"

[groups.retail]
rulebook = "{rulebook}"
currency = "USD"
leverage = 100
{group}

[symbols.EURUSD]
base = "EUR"
quote = "USD"
digits = 5
contract_size = 100000
{symbol}

[symbols.USDJPY]
base = "USD"
quote = "JPY"
digits = 3
contract_size = 100000
"""
TUESDAY = "2024-01-09"


def at(time):
    """A time of day alone is on Tuesday."""
    return time if "T" in time else f"{TUESDAY}T{time}"


def ticket(serial, account=1):
    return str(account * TICKETS_PER_ACCOUNT + serial)


def send(time, kind, /, **fields):
    return {"time": at(time), "type": kind, "account": 1, **fields}


def quote(time, bid, symbol="EURUSD"):
    """With a spread of 10 points."""
    ask = Decimal(bid) + Decimal("0.0001" if symbol == "EURUSD" else "0.01")
    return {"time": at(time), "type": "quote", "symbol": symbol, "bid": bid, "ask": str(ask)}


def funded(amount, day=TUESDAY, account=1):
    """The deposit takes the first ticket."""
    time = f"{day}T10:00:00"
    opening = send(time, "open_account", account=account, group="retail")
    return [quote(time, "1.1000"), opening, send(time, "deposit", account=account, amount=amount)]


def buy(time="10:00:01", id="a", volume="1", **fields):
    return send(time, "open", **{"id": id, "symbol": "EURUSD", "side": "buy", "volume": volume, **fields})


def spike(bid, day=TUESDAY):
    """Calm at 1.1000 / 1.1001, a spike at 10:01:00, and back at 1.0999 / 1.1000 a second later."""
    prices = {"10:00:20": "1.1001", "10:00:40": "1.1000", "10:01:00": bid, "10:01:01": "1.0999"}
    return [quote(f"{day}T{time}", price) for time, price in prices.items()]


class Broker:
    def __init__(self, location, folder):
        self.location, self.folder = location, folder
        self.settings = None

    def run(self, lines, *more, rulebook="dealing-desk", group="", symbol="", zone="UTC"):
        """A second run continues the first."""
        appending = ["--append"] * (self.settings is not None)
        self.settings = self.settings or BROKER.format(rulebook=rulebook, group=group, symbol=symbol, zone=zone)
        self.command(*run_arguments(self.folder, lines, self.settings), *appending, *more)

    def command(self, *words, status=0):
        with redirect_stdout(io.StringIO()) as out:
            assert main([*map(str, words), *flags(self.location)]) == status
        return out.getvalue()

    def json(self, *words):
        return json.loads(self.command(*words, "--json"))

    def rows(self, *words):
        return list(map(json.loads, self.command(*words, "--format", "json").splitlines()))

    def claim(self, time="10:01:00", *more, account=1):
        return self.json("dispute", "open", "--account", account, "--at", at(time), "--text", "It is wrong", *more)

    def apply(self, claim, account=1, verify=True):
        """The account afterwards. The run must still verify, and its balance be the sum of what was logged."""
        self.command("dispute", "apply", claim["claim"])
        if verify:
            self.command("verify")
        standing = self.standing(account) if verify else self.json("replay", "--account", account)
        with open_store(*self.location) as store:
            deals = store.query(f"SELECT profit, swap, commission FROM deals WHERE account = {account}").rows
            moved = store.query(f"SELECT amount FROM balance_operations WHERE account = {account}").rows
        assert sum(map(sum, deals + moved)) == Decimal(standing["balance"])
        return standing

    def standing(self, account=1):
        standing = self.json("replay", "--account", account)
        assert standing["notice"] is None
        return standing


def outcome(claim):
    return claim["verdict"], claim["rule"], claim["amount"]


def held(standing):
    return [(each["ticket"], each["volume"], each["open_price"]) for each in standing["positions"]]
