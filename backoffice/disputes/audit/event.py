"""A log record, with the market and the account as they stood just before it, and what the audit made of it."""

from dataclasses import dataclass, field
from typing import Generic, Literal, TypeVar

from backoffice.disputes.audit.money import Prices
from schemas.claims import Finding
from schemas.log import LogRecord
from schemas.state import Order, Position

R = TypeVar("R", bound=LogRecord, covariant=True)

# The wrong price or profit; a deal that should not have been made; terms that should have been refused.
Fault = Literal["price", "unfounded", "accepted"]


@dataclass(slots=True)
class Event(Generic[R]):
    record: R
    prices: Prices
    position: Position | None  # the one that it changes
    order: Order | None  # the one that it fills or changes
    findings: list[Finding] = field(default_factory=list)
    fault: Fault | None = None
    right_price: int = 0  # for a fault of price

    def note(self, rule: str, kept: bool, text: str, fault: Fault | None = None) -> bool:
        self.findings.append(Finding(rule, kept, text))
        if not kept:
            self.fault = self.fault or fault
        return kept


@dataclass(slots=True)
class Missed:
    """A level that a quote reached, and that did not fire."""

    time: int
    ref: str
    symbol: str
    finding: Finding
