"""An answer to a claim in the making: its reasons, its arithmetic, and the steps of its remedy."""

from dataclasses import dataclass, field
from typing import cast

from backoffice.disputes.case import Case
from processors.book.records import kind, side
from schemas.claim_inputs import Decide, OpenClaim, Remedy
from schemas.claim_log import RemedyRecord
from schemas.claims import Criteria, Finding, OrderTerms, PastQuote, PositionTerms, Removal, Working
from schemas.fields import Filling, PendingKind
from schemas.log import BalanceRecord, DealRecord
from schemas.state import Order, Position

MAX_LINES = 500


@dataclass(slots=True)
class Plan:
    rule: str
    start: int  # when the incident began
    text: str = ""
    upheld: bool = True
    symbols: list[str] = field(default_factory=list)
    findings: list[Finding] = field(default_factory=list)
    workings: list[Working] = field(default_factory=list)
    end: int = 0  # when it ended, if it lasted
    spikes: list[PastQuote] = field(default_factory=list)
    settles: list[int] = field(default_factory=list)
    gain: int = 0  # what the client made by the error, all deals netted
    compensation: int = 0
    balance: int | None = None
    removals: list[Removal] = field(default_factory=list)
    withdrawals: list[int] = field(default_factory=list)
    positions: list[PositionTerms] = field(default_factory=list)
    orders: list[OrderTerms] = field(default_factory=list)

    @property
    def amount(self) -> int:
        return sum(line.amount or 0 for line in self.workings)

    def add(self, text: str, amount: int | None = None) -> None:
        self.workings.append(Working(text, amount))

    def refused(self, rule: str, text: str) -> "Plan":
        """With the same findings, and no remedy."""
        return Plan(rule, self.start, text, False, self.symbols, self.findings, end=self.end, spikes=self.spikes)

    def remove(self, held: Position, lots: int, price: int | None) -> None:
        self.removals.append(Removal(ticket=held.ticket, held=held.volume, volume=lots, price=price))

    def hold(self, position: Position, ticket: int | None, held: int = 0) -> None:
        terms = PositionTerms(
            ticket=ticket,
            ref=position.ref,
            symbol=position.symbol,
            volume=position.volume,
            price=position.price,
            sl=position.sl,
            tp=position.tp,
            trailing=position.trailing,
            comment=position.comment,
            side=side(position.sign),
            held=held,
            margin_rate=position.margin_rate,
            open_time=position.open_time,
            swap=position.swap,
        )
        self.positions.append(terms)

    def place(self, order: Order, ticket: int | None) -> None:
        terms = OrderTerms(
            ticket=ticket,
            ref=order.ref,
            symbol=order.symbol,
            volume=order.volume - order.filled,
            price=order.price,
            sl=order.sl,
            tp=order.tp,
            trailing=order.trailing,
            comment=order.comment,
            kind=cast(PendingKind, kind(order)),
            filling=cast(Filling, order.filling),
            limit_price=order.limit_price,
            expires=order.expires or None,
        )
        self.orders.append(terms)

    def net_of_compensation(self, case: Case) -> None:
        """CLAIM-BOOK: what the broker has already paid towards the same loss is not paid again."""
        settles = set(self.settles)
        deals = [deal for deal in case.logged(DealRecord) if deal.seq in settles]
        if not deals:
            return
        later = [record for record in case.log if record.seq > deals[0].seq]
        paid = [each for each in later if isinstance(each, BalanceRecord) and each.reason == "negative_balance"]
        repaid = sum(each.compensation for each in later if isinstance(each, RemedyRecord))
        repaid -= sum(each.amount for each in later if isinstance(each, BalanceRecord) and each.reason == "recovery")
        # With its positions back, the account is as if it had never been emptied, whatever the refund comes to.
        steps = {deal.position for deal in deals} if self.positions else set()
        limit = max(self.amount, sum(each.amount for each in paid if each.position in steps))
        self.compensation = max(0, min(sum(each.amount for each in paid) - repaid, limit))
        if self.compensation:
            self.add("Less the negative-balance compensation that this loss caused, already paid", -self.compensation)
        if self.compensation or case.present.account.balance < 0:
            self.balance = case.present.account.balance

    def decision(self, claim: OpenClaim, criteria: Criteria) -> Decide:
        shown, rest = self.workings[:MAX_LINES], self.workings[MAX_LINES:]
        return Decide(
            account=claim.account,
            claim=claim.claim,
            verdict="upheld" if self.upheld else "refused",
            rule=self.rule,
            amount=self.amount,
            text=self.text,
            incident=self.start,
            until=max(self.start, self.end),
            symbols=list(dict.fromkeys(self.symbols)),
            findings=self.findings[:MAX_LINES],
            workings=shown + [Working(f"{len(rest)} more lines", sum(each.amount or 0 for each in rest))] * bool(rest),
            spikes=self.spikes[:MAX_LINES],
            criteria=criteria,
        )

    def remedy(self, claim: OpenClaim, position: int) -> Remedy:
        return Remedy(
            account=claim.account,
            claim=claim.claim,
            rule=self.rule,
            worked_out_at=position,
            settles=sorted(set(self.settles)),
            amount=self.amount,
            compensation=self.compensation,
            balance=self.balance,
            removals=self.removals,
            withdrawals=self.withdrawals,
            positions=self.positions,
            orders=self.orders,
        )


def result_of(deal: DealRecord) -> int:
    """What it did to the balance."""
    return deal.profit + deal.swap + deal.commission
