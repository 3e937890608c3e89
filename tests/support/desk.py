"""A dealer at the command line, and a broker whose EURUSD orders of over 2 lots wait for him."""

import io
import json
from contextlib import redirect_stderr, redirect_stdout
from dataclasses import dataclass
from shlex import split
from unittest.mock import patch

from dealstream.main import main

BROKER = """
[groups.retail]
rulebook = "dealing-desk"
currency = "USD"
leverage = 100

[groups.pro]
rulebook = "ecn"
currency = "USD"
leverage = 100

[symbols.EURUSD]
base = "EUR"
quote = "USD"
digits = 5
contract_size = 100000
dealer_above = 2
"""


@dataclass
class Printed:
    status: int
    out: str
    err: str

    @property
    def rows(self):
        return list(map(json.loads, self.out.splitlines()))


class Dealer:
    def __init__(self, flags):
        self.flags = flags

    def __call__(self, command, typed="", terminal=False):
        keyboard = io.StringIO(typed)
        keyboard.isatty = lambda: terminal
        with redirect_stdout(io.StringIO()) as out, redirect_stderr(io.StringIO()) as err, patch("sys.stdin", keyboard):
            status = main([*split(command), *self.flags])
        return Printed(status, out.getvalue(), err.getvalue())

    def does(self, command, **keyboard):
        printed = self(command, **keyboard)
        assert printed.status == 0, printed
        return printed

    def table(self, command, columns):
        rows = self.does(f"{command} --format json").rows
        return [tuple(row[name] for name in columns.split()) for row in rows]
