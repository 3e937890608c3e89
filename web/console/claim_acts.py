"""Opening and settling a claim from the console."""

from backoffice.disputes import settlement
from backoffice.disputes.answers import Answer
from backoffice.disputes.register import Claim, find_claim
from infra.store.store import Store
from schemas.numbers import number_text
from web.api.calls import whole_number
from web.live.claims import Complaint, await_stored, booking, open_once
from web.live.link import Link
from web.problems import Problem


async def preview_claim(link: Link, form: dict[str, str], _: str) -> list[str]:
    complaint = _complaint(form)
    desk, _account = await link.account(complaint.account)
    reached = desk.shard, desk.seq, desk.position

    def preview(store: Store) -> list[str]:
        await_stored(store, *reached)
        return _lines(settlement.preview_claim(store, complaint))

    return [
        *await link.archive.replayed(preview),
        "Opening it records this answer. No money moves until it is settled.",
    ]


async def open_claim(link: Link, form: dict[str, str], operator: str) -> list[str]:
    return _outcome(await open_once(link, _complaint(form), operator))


async def preview_remedy(link: Link, form: dict[str, str], _: str) -> list[str]:
    answer = await link.archive.replayed(lambda store: settlement.preview_remedy(store, _upheld(store, form)))
    form["previewed"] = _gist(answer)
    return _lines(answer)


async def settle(link: Link, form: dict[str, str], operator: str) -> list[str]:
    def book(store: Store) -> Claim:
        if (claim := _claim(store, form)).state == "settled":
            return claim
        if (now := _gist(settlement.preview_remedy(store, _upheld(store, form)))) != form["previewed"]:
            raise Problem(409, "old_preview", f"the remedy is now {now}, so nothing was done: preview it again")
        return settlement.apply_remedy(booking(link, store, operator), claim)

    return _outcome(await link.archive.replayed(book))


def _complaint(form: dict[str, str]) -> Complaint:
    return Complaint(
        account=whole_number("the account", form["account"]) or 0,
        at=form["at"],
        text=form["text"],
        tickets=[whole_number("a ticket", each, 19) or 0 for each in form["tickets"].replace(",", " ").split()],
        claimant="dealer" if form["claimant"] == "dealer" else "client",
    )


def _claim(store: Store, form: dict[str, str]) -> Claim:
    return find_claim(
        store, whole_number("the claim", form["claim"]) or 0, whole_number("the account", form["account"])
    )


def _upheld(store: Store, form: dict[str, str]) -> Claim:
    if (claim := _claim(store, form)).state != "upheld":
        raise Problem(409, "not_upheld", f"claim {claim.claim} is {claim.state}, so there is no remedy to book")
    return claim


def _gist(answer: Answer) -> str:
    return f"{number_text(answer.decision.amount, 2)} {answer.currency} ({answer.decision.verdict})"


def _lines(answer: Answer) -> list[str]:
    decision = answer.decision
    steps = [
        each.text + ("" if each.amount is None else f": {number_text(each.amount, 2)}") for each in decision.workings
    ]
    return [
        f"{decision.verdict.capitalize()}, by {decision.rule}. {decision.text}",
        *steps,
        f"In all: {_gist(answer)}.",
    ]


def _outcome(claim: Claim) -> list[str]:
    amount = f"{number_text(claim.amount, 2)} {claim.currency}"
    return [f"Claim {claim.claim} of account {claim.account} is {claim.state}, for {amount}.", claim.message]
