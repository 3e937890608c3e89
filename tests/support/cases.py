"""Scenario tables, played in this process through the real readers and a real shard.

    = RULE-NAME what the case shows
    under ecn classic                       # once for each of these rulebooks; `under all` for the six
    set symbols.EURUSD.gap_level=50         # TOML, on top of BROKER
    rulebook mine extends="ecn"             # a file in the broker's rulebooks folder
    fund 2000                               # account 1, in group g; 10000 by default
    watch position                          # also compare every record of these types
    ignore deal                             # compare none of these
    10:00:05 open a EURUSD buy 1 sl=1.09    # an input; without a time, at that of the one before
    > deal a in 1 1.10010 rule=MARKET-INSTANT
    restart symbols.XAUUSD= timezone="UTC"  # takes an edited broker.toml; an empty value removes

The `>` lines after an input are all of its outcomes, in order. `field=value` compares, `field~text` looks for the text,
and bare words stand for the fields in SHORT_INPUTS and SHORT_RECORDS. A case starts on Tuesday 2024-01-09 at 10:00.
Inputs without an offset are in server time, and expected times are in UTC.
"""

import json
import re
import tempfile
from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from datetime import UTC
from decimal import Decimal
from functools import cache
from pathlib import Path
from typing import Any

from processors.shard import Shard
from processors.terms.epochs import RULES_VERSION
from schemas.chains import LOG_START, seal
from schemas.flat import json_values
from schemas.inputs import Configure, Epoch
from schemas.journal import AnyInput, Entry
from schemas.times import parse_time, parse_zone, time_text
from streams.files.config import read_config
from streams.files.json_lines import parse_line
from streams.files.own_clock import batch_of

CASES_FOLDER = Path(__file__).parents[1] / "processors" / "cases"
RULEBOOKS = ("dealing-desk", "session-desk", "ecn", "multi-asset", "classic", "esma-retail")

_TABLES = {
    "groups.g": 'rulebook="dealing-desk" currency="USD" leverage=100',
    "symbols.EURUSD": 'base="EUR" quote="USD" digits=5 contract_size=100000',
    "symbols.GBPUSD": 'base="GBP" quote="USD" digits=5 contract_size=100000',
    "symbols.EURGBP": 'base="EUR" quote="GBP" digits=5 contract_size=100000',
    "symbols.USDJPY": 'base="USD" quote="JPY" digits=3 contract_size=100000',
    "symbols.XAUUSD": 'calc_mode="cfd_leverage" quote="USD" digits=2 contract_size=100',
    "symbols.STOCK": 'calc_mode="exchange_stocks" quote="USD" digits=2 contract_size=1',
    "symbols.CL": 'calc_mode="futures" quote="USD" digits=2 contract_size=1 tick_size=0.01 tick_value=10 '
    "initial_margin=1000 maintenance_margin=800",
}
BROKER = {f"{table}.{key}": value for table, keys in _TABLES.items() for key, value in re.findall(r"(\w+)=(\S+)", keys)}

SHORT_INPUTS = {
    "quote": "symbol bid ask",
    "open": "id symbol side volume",
    "place": "id symbol kind volume price",
    "modify": "id ref",
    "cancel": "id ref",
    "close": "id ref volume",
    "close_by": "id ref by_ref",
    "close_all_by": "id symbol",
    "recall": "id ref",
    "take": "request",
    "answer": "request verdict",
    "import_position": "id symbol side volume price",
    "withdraw_change": "change",
    "open_account": "account group",
    "set_symbol": "symbol",
    "set_group": "group",
} | dict.fromkeys(("deposit", "withdraw", "credit", "adjust"), "amount")
SHORT_RECORDS = {
    "deal": "ref entry volume price",
    "order": "ref state reason code",
    "position": "ref",
    "rejected": "reason code",
    "offer": "bid ask",
    "balance": "reason amount",
    "swap": "ref amount",
    "setting": "key value",
    "quote_refused": "reason",
    "request": "ref state",
    "answer": "ref verdict",
    "change": "ref state",
}

_NO_ACCOUNT = ("quote", "clock", "set_symbol", "set_group", "notice", "maintenance", "withdraw_change")
_FIELD = re.compile(r"(?:^|\s+)([\w.]+)([=~])")
_NUMBER = re.compile(r"-?\d+(\.\d+)?")
_TIME = re.compile(r"\d{4}-\d\d-\d\dT")

Row = dict[str, Any]


@dataclass
class Step:
    place: str
    time: str
    kind: str
    text: str
    expected: list[str] = field(default_factory=list)


@dataclass
class Case:
    name: str
    settings: dict[str, str] = field(default_factory=BROKER.copy)
    own_rulebooks: tuple[tuple[str, str], ...] = ()
    rulebooks: tuple[str, ...] = ()
    fund: str = "10000"
    watched: set[str] = field(default_factory=set)
    ignored: set[str] = field(default_factory=set)
    steps: list[Step] = field(default_factory=list)

    @property
    def rule(self) -> str:
        return self.name.split()[0]

    def compares(self, row: Row) -> bool:
        """By default: deals, refusals, offers, duplicates, swaps, reports, money but deposits, and unfilled ends."""
        kind = row["type"]
        if kind in self.watched | self.ignored:
            return kind in self.watched
        return (
            kind in ("deal", "rejected", "offer", "duplicate", "swap", "account")
            or (kind == "balance" and row["reason"] != "deposit")
            or (kind == "order" and row["state"] in ("canceled", "rejected", "expired"))
        )


class Broker:
    """One shard, fed with text."""

    def __init__(self, case: Case, start: str) -> None:
        self._shard = Shard(0)
        self._shard.apply(batch_of([Entry(0, Epoch(rules_version=RULES_VERSION))]))
        self._case, self._settings = case, case.settings
        self._zone = parse_zone(json.loads(case.settings.get("timezone", '"UTC"')))
        self.take(start, "restart", "")
        self.take(start, "open_account", "1 g")
        self.take(start, "deposit", case.fund)

    def take(self, time: str, kind: str, text: str) -> list[Row]:
        """What the input logs, as the JSON Lines log has it."""
        taken = self._restart(text) if kind == "restart" else self._input(time, kind, text)
        records = self._shard.apply(batch_of([Entry(parse_time(time, self._zone), taken)]))
        seal(LOG_START, records)
        return list(map(json_values, records))

    def _restart(self, edits: str) -> Configure:
        self._settings = _edited(self._settings, edits)
        return _configure(_toml(self._settings), self._case.own_rulebooks)

    def _input(self, time: str, kind: str, text: str) -> AnyInput:
        values: Row = {"time": time, "type": kind} | ({} if kind in _NO_ACCOUNT else {"account": 1})
        for name, _, value in _fields(text, SHORT_INPUTS.get(kind, "")):
            values[name] = json.loads(value) if value.startswith("[") or value == "null" else value
        return parse_line(json.dumps(values), self._zone)


@cache
def all_cases() -> list[Case]:
    written = (case for path in sorted(CASES_FOLDER.glob("**/*.cases")) for case in read(path.read_text(), path.name))
    return [each for case in written for each in _under_each_rulebook(case)]


def read(text: str, file_name: str) -> list[Case]:
    cases: list[Case] = []
    for number, line in enumerate(text.splitlines(), 1):
        word, _, rest = line.partition("#")[0].strip().partition(" ")
        if word == "=":
            cases.append(Case(rest))
        elif word:
            _read_line(cases[-1], word, rest.strip(), f"{file_name}:{number}")
    return cases


def play(case: Case) -> list[Row]:
    """The whole log after the funding. Raises AssertionError at the first input whose outcomes are not as expected."""
    broker, log = Broker(case, case.steps[0].time), []
    for step in case.steps:
        rows = broker.take(step.time, step.kind, step.text)
        log += rows
        outcomes = list(filter(case.compares, rows))
        if len(outcomes) != len(step.expected) or not all(map(_matches, outcomes, step.expected)):
            lines = [f"{step.place}: {step.kind} {step.text}", *(f"expected {each}" for each in step.expected)]
            raise AssertionError("\n".join(lines + [f"logged {_brief(row)}" for row in outcomes]))
    return log


def _read_line(case: Case, word: str, rest: str, place: str) -> None:
    match word:
        case "set":
            case.settings = _edited(case.settings, rest)
        case "rulebook":
            name, _, keys = rest.partition(" ")
            case.own_rulebooks += ((name, _toml(_edited({}, keys))),)
        case "under":
            case.rulebooks = RULEBOOKS if rest == "all" else tuple(rest.split())
        case "fund":
            case.fund = rest
        case "watch":
            case.watched.update(rest.split())
        case "ignore":
            case.ignored.update(rest.split())
        case ">":
            case.steps[-1].expected.append(rest)
        case _:
            time = case.steps[-1].time if case.steps else "2024-01-09T10:00:00"
            if word[0].isdigit():
                time = word if "T" in word else f"{time[:10]}T{word}"
                word, _, rest = rest.partition(" ")
            case.steps.append(Step(place, time, word, rest))


def _under_each_rulebook(case: Case) -> Iterator[Case]:
    if not case.rulebooks:
        yield case
    for name in case.rulebooks:
        yield replace(case, name=f"{case.name} ({name})", settings=case.settings | {"groups.g.rulebook": f'"{name}"'})


def _fields(text: str, short_names: str = "") -> list[tuple[str, str, str]]:
    """Each as its name, `=` or `~`, and its value, which may hold spaces."""
    bare, *named = _FIELD.split(text)
    words = bare.split()
    short = [(name, "=", word) for name, word in zip(short_names.split()[: len(words)], words, strict=True)]
    return short + list(zip(named[::3], named[1::3], named[2::3], strict=True))


def _edited(settings: dict[str, str], edits: str) -> dict[str, str]:
    for path, _, value in _fields(edits):
        settings = {key: old for key, old in settings.items() if not f"{key}.".startswith(f"{path}.")}
        if value:
            settings[path] = value
    return settings


def _toml(settings: dict[str, str]) -> str:
    return "".join(f"{path} = {value}\n" for path, value in settings.items())


@cache
def _configure(broker_toml: str, rulebooks: tuple[tuple[str, str], ...]) -> Configure:
    with tempfile.TemporaryDirectory() as folder:
        Path(folder, "rulebooks").mkdir()
        for name, text in rulebooks:
            Path(folder, "rulebooks", f"{name}.toml").write_text(text)
        Path(folder, "broker.toml").write_text(broker_toml)
        return read_config(Path(folder, "broker.toml"))


def _matches(row: Row, expected: str) -> bool:
    kind, _, text = expected.partition(" ")
    return row["type"] == kind and all(
        name in row and (value in _spelt(row[name]) if relation == "~" else _is_equal(_spelt(row[name]), value))
        for name, relation, value in _fields(text, SHORT_RECORDS.get(kind, ""))
    )


def _is_equal(logged: str, expected: str) -> bool:
    if _NUMBER.fullmatch(logged) and _NUMBER.fullmatch(expected):
        return Decimal(logged) == Decimal(expected)
    return logged == (time_text(parse_time(expected, UTC)) if _TIME.match(expected) else expected)


def _spelt(value: Any) -> str:
    if isinstance(value, list):
        return ",".join(value)
    return value if isinstance(value, str) else json.dumps(value)


def _brief(row: Row) -> str:
    shown = (name for name, value in row.items() if value is not None and name not in ("shard", "seq", "hash"))
    return " ".join(f"{name}={_spelt(row[name])}" for name in shown)
