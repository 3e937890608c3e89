"""A client's claims. A claim is answered by the audit at once; only the desk books its remedy."""

from typing import Any

from starlette.responses import JSONResponse, Response

from backoffice.disputes.evidence import evidence_html
from backoffice.disputes.register import Claim, list_claims
from infra.store.store import Store
from schemas.errors import BadInput
from schemas.limits import MAX_ITEMS
from schemas.numbers import number_text
from schemas.times import time_text
from streams.files.values import unknown
from web.api.calls import Call, whole_number
from web.api.dealing import MAX_INSTRUCTION_BYTES
from web.api.past import STORE_COST
from web.api.views import Json
from web.live.claims import Complaint, open_once
from web.pages import page
from web.problems import Problem

MAX_CLAIMS_A_DAY = 20

_REPLAY_COST = 40  # in requests
_FIELDS = dict.fromkeys(("at", "text", "tickets", "id"))


async def get_claims(call: Call) -> Response:
    account = call.account(cost=STORE_COST)
    return JSONResponse(list(map(_view, await call.link.archive.stored(lambda store: list_claims(store, account)))))


async def post_claim(call: Call) -> Response:
    account = call.account("trade", cost=_REPLAY_COST)
    complaint = _complaint(account, await call.body(MAX_INSTRUCTION_BYTES))
    return JSONResponse(_view(await open_once(call.link, complaint, None, MAX_CLAIMS_A_DAY)))


async def get_evidence(call: Call) -> Response:
    account, number = call.account(cost=_REPLAY_COST), whole_number("claim", call.request.path_params["claim"])

    def evidence(store: Store) -> str:
        for claim in list_claims(store, account):
            if claim.claim == number:
                return evidence_html(store, claim)
        raise Problem(404, "unknown_claim", f"account {account} has no claim {number}")

    return page(await call.link.archive.replayed(evidence))


def _complaint(account: int, values: dict[str, Any]) -> Complaint:
    for name in values.keys() - _FIELDS.keys():
        raise unknown("field", name, _FIELDS)
    at, text, tickets, named = values.get("at"), values.get("text"), values.get("tickets", []), values.get("id")
    if not (isinstance(at, str) and isinstance(text, str) and text.strip() and isinstance(named, str | None)):
        raise BadInput("a claim needs at (a time) and text; id, if it is given, is that of an instruction")
    if not isinstance(tickets, list) or len(tickets) > MAX_ITEMS:
        raise BadInput("tickets must be a list")
    numbers = [whole_number("a ticket", str(each), 19) or 0 for each in tickets]
    return Complaint(account=account, at=str(at), text=str(text), tickets=numbers, instruction_id=named and str(named))


def _view(claim: Claim) -> Json:
    return {
        **{name: getattr(claim, name) for name in ("claim", "state", "text", "verdict", "rule", "currency", "message")},
        "opened": time_text(claim.opened_us),
        "at": time_text(claim.at_us),
        "tickets": list(map(str, claim.tickets)),
        "amount": number_text(claim.amount),
    }
