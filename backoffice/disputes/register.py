"""The claims that a store holds."""

from dataclasses import dataclass, fields
from typing import Any, TypeVar

from infra.store.store import Store
from schemas.claim_inputs import Decide, OpenClaim
from schemas.errors import BadInput, CheckFailed
from schemas.inputs import Input
from schemas.numbers import parse_number

T = TypeVar("T", bound=Input)


@dataclass(frozen=True, slots=True)
class Claim:
    """A row of the view `claims`, with times in microseconds and money in billionths."""

    claim: int
    account: int
    shard: int
    state: str  # open, upheld, refused, withdrawn or settled
    opened_us: int
    claimant: str
    at_us: int
    tickets: list[int]
    instruction_id: str | None
    text: str
    verdict: str | None
    rule: str
    amount: int
    currency: str
    message: str
    decided_us: int | None
    answer_due_us: int
    remedy_due_us: int
    settled_us: int | None
    decision_position: int

    @property
    def as_opened(self) -> OpenClaim:
        return OpenClaim(
            account=self.account,
            claim=self.claim,
            claimant="dealer" if self.claimant == "dealer" else "client",
            at=self.at_us,
            tickets=self.tickets,
            instruction_id=self.instruction_id,
            text=self.text,
            answer_due=self.answer_due_us,
            remedy_due=self.remedy_due_us,
        )

    @property
    def due_us(self) -> int | None:
        """The deadline that is running, if one is."""
        return {"open": self.answer_due_us, "upheld": self.remedy_due_us}.get(self.state)


def unregistered(claim: OpenClaim, decision: Decide, shard: int, now: int, currency: str) -> Claim:
    """The row that a claim would have if it were opened now."""
    asked = (claim.claimant, claim.at, claim.tickets, claim.instruction_id, claim.text)
    answered = (decision.verdict, decision.rule, decision.amount, currency, decision.text, now)
    row: tuple[Any, ...] = (*asked, *answered, claim.answer_due, claim.remedy_due, None, 0)
    return Claim(0, claim.account, shard, decision.verdict, now, *row)


def list_claims(store: Store, account: int | None = None) -> list[Claim]:
    """Newest first."""
    return _claims(store, "1" if account is None else f"account = {account:d}")


def find_claim(store: Store, number: int, account: int | None = None) -> Claim:
    """Raises BadInput unless exactly one claim has that number."""
    found = [claim for claim in _claims(store, f"claim = {number:d}") if account in (None, claim.account)]
    if not found:
        raise BadInput(f"there is no claim {number} at {store.place}; `dealstream dispute list` shows those there are")
    if len(found) > 1:
        accounts = " and ".join(str(claim.account) for claim in found)
        raise BadInput(f"accounts {accounts} both have a claim {number}: choose with --account")
    return found[0]


def next_number(store: Store) -> int:
    rows = store.fetch("SELECT max(ifNull(claim, 0)) FROM log_rows PREWHERE type = 'claim'")
    return int(rows[0][0]) + 1 if rows else 1


def decision_of(store: Store, claim: Claim) -> Decide | None:
    """The latest one, with its reasons."""
    return journaled(store, Decide, claim.shard, claim.decision_position) if claim.decision_position else None


def journaled(store: Store, kind: type[T], shard: int, position: int) -> T:
    """The operation that caused a log record."""
    for taken in store.read_journal(shard, position - 1, position):
        for entry in taken.batch.entries:
            if isinstance(entry.input, kind):
                return entry.input
    raise CheckFailed(f"shard {shard}: journal position {position} is not stored yet, or is no {kind.TYPE} operation")


def _claims(store: Store, where: str) -> list[Claim]:
    names = ", ".join(f"`{field.name}`" for field in fields(Claim))
    rows = store.query(f"SELECT {names} FROM claim_rows WHERE {where} ORDER BY claim DESC, account").dicts()
    for row in rows:
        row.update(amount=parse_number(f"{row['amount']:f}"), tickets=list(row["tickets"]))
    return [Claim(**row) for row in rows]
