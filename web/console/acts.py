"""What a dealer can do from the console: for each, its form, its preview, and the deed."""

from collections.abc import Awaitable, Callable
from functools import partial
from typing import NamedTuple, cast

from backoffice.desk.preview import Preview, Trial
from backoffice.desk.wording import sentence
from backoffice.replay.history import StoredHistory
from backoffice.replay.words import Words
from infra.store.store import Store
from processors.routing import account_of
from schemas.inputs import Operation
from schemas.journal import AnyInput
from schemas.log import LogRecord, RejectedRecord
from schemas.numbers import number_text
from streams.files.json_records import to_input
from web.api import views
from web.api.calls import whole_number
from web.console import claim_acts
from web.live.claims import await_stored
from web.live.link import Link
from web.problems import Problem

Form = dict[str, str]
# Takes the operator's name, and gives lines to show. A preview may add to the form what the deed must find unchanged.
Step = Callable[[Link, Form, str], Awaitable[list[str]]]


class Field(NamedTuple):
    name: str
    label: str
    required: bool = True
    choices: tuple[str, ...] = ()


class Act(NamedTuple):
    title: str
    fields: tuple[Field, ...]
    preview: Step
    perform: Step


def _operation(link: Link, form: Form, operator: str, **values: str | None) -> Operation:
    operation = to_input(
        values | {"id": form["id"], "operator": operator}, link.follower.replicas[0].desk.settings.zone
    )
    assert isinstance(operation, Operation)
    return operation


def _require_taken(operation: Operation, records: list[LogRecord], otherwise: str) -> None:
    for record in records:
        if isinstance(record, RejectedRecord) and record.action == operation.TYPE:
            raise Problem(409, record.reason, f"{otherwise}: {record.message}")


async def _book(link: Link, operation: Operation) -> list[str]:
    records = (await link.gateway.answer(operation)).records
    _require_taken(operation, records, "it was refused")
    number = account_of(operation) or 0
    desk = link.follower.replica_of(number).desk
    words = Words(desk.settings, desk.accounts[number].group.currency if number in desk.accounts else "")
    return [sentence(record, words) for record in records] or ["It was so already, and nothing changed."]


def _answer(link: Link, form: Form, operator: str) -> Operation:
    verdict, request = form["verdict"], {"account": form["account"], "request": form["request"]}
    if verdict == "take":
        return _operation(link, form, operator, type="take", **request)
    prices = {name: form[name] or None for name in ("bid", "ask") if verdict == "requote"}
    return _operation(link, form, operator, type="answer", verdict=verdict, **request, **prices)


async def _preview_answer(link: Link, form: Form, operator: str) -> list[str]:
    desk, account = await link.account(whole_number("the account", form["account"]) or 0)
    for request in account.waiting.requests if account.waiting else ():
        if request.instruction.id == form["request"] and not (form["bid"] or form["ask"]):
            # A requote starts from the client's own prices, so that none is typed blind.
            form["bid"], form["ask"] = map(number_text, views.prices(account, desk.markets[request.symbol]))
    operation = _answer(link, form, operator)
    stored = partial(await_stored, shard=desk.shard, seq=desk.seq, position=0)

    def trial(store: Store) -> Preview:
        stored(store)
        return Trial(StoredHistory(store), account.number).preview(cast(AnyInput, operation))

    preview = await link.archive.stored(trial)
    _require_taken(operation, preview.records, "it would be refused")
    return preview.lines


async def _perform_answer(link: Link, form: Form, operator: str) -> list[str]:
    return await _book(link, _answer(link, form, operator))


async def _preview_mode(halt: bool, link: Link, form: Form, _: str) -> list[str]:
    """It needs no store, so that a symbol can be halted when much else is wrong."""
    settings, symbol = (await link.follower.current(0)).desk.settings, form["symbol"]
    if symbol not in settings.symbols:
        raise Problem(404, "unknown_symbol", f"there is no symbol {symbol[:64]!r}")
    filed = settings.file.symbols.get(symbol, {"trade_mode": "close_only"}).get("trade_mode") if settings.file else None
    form["trade_mode"] = "halted" if halt else "full" if filed in (None, "halted") else str(filed)
    holders = sum(len(replica.desk.accounts_on({symbol})) for replica in link.follower.replicas)
    return [
        f"{symbol} goes from {settings.symbols[symbol].trade_mode} to {form['trade_mode']}.",
        f"{holders} account(s) have a position or an order on it.",
        "Clients can neither open nor close on it, and no order, stop loss or stop-out fires there."
        if halt
        else "From its next quote, orders and stops fire again, also those that the price passed meanwhile.",
    ]


async def _perform_mode(link: Link, form: Form, operator: str) -> list[str]:
    keys = {"symbol": form["symbol"], "trade_mode": form["trade_mode"]}
    return await _book(link, _operation(link, form, operator, type="set_symbol", **keys))


_ACCOUNT, _SYMBOL = Field("account", "Account"), Field("symbol", "Symbol")
_ANSWER = (
    _ACCOUNT,
    Field("request", "Request"),
    Field("verdict", "Answer", choices=("confirm", "requote", "refuse", "take")),
    Field("bid", "Bid, for a requote", required=False),
    Field("ask", "Ask, for a requote", required=False),
)
_CLAIM = (
    _ACCOUNT,
    Field("at", "When, in server time"),
    Field("tickets", "Tickets", required=False),
    Field("claimant", "Made by", choices=("client", "dealer")),
    Field("text", "Complaint"),
)
ACTS = {
    "answer": Act("Answer a request", _ANSWER, _preview_answer, _perform_answer),
    "halt": Act("Halt a symbol", (_SYMBOL,), partial(_preview_mode, True), _perform_mode),
    "resume": Act("Resume a symbol", (_SYMBOL,), partial(_preview_mode, False), _perform_mode),
    "claim": Act("Open a claim", _CLAIM, claim_acts.preview_claim, claim_acts.open_claim),
    "settle": Act("Settle a claim", (_ACCOUNT, Field("claim", "Claim")), claim_acts.preview_remedy, claim_acts.settle),
}
