"""What each settled claim did to an account, read from its log."""

from dataclasses import dataclass, field

from backoffice.statements.holdings import Holdings
from schemas.claim_log import RemedyRecord
from schemas.log import DealRecord, LogRecord, OrderRecord, PositionRecord


@dataclass(slots=True)
class Settlement:
    """A remedy, with the deals that it settles and the lots that it gave to or took from each ticket."""

    remedy: RemedyRecord
    deals: list[DealRecord]
    lots_before: dict[int, int]
    lots_after: dict[int, int] = field(default_factory=dict)

    def lots_added(self, ticket: int) -> int:
        before = self.lots_before.get(ticket, 0)
        return self.lots_after.get(ticket, before) - before

    def fate(self, deal: DealRecord) -> str:
        """A deal is reversed if the remedy undid its lots. Otherwise only its money was put right."""
        reopened = deal.closed_ticket is not None and self.lots_added(deal.closed_ticket) > 0
        voided = deal.entry in ("in", "inout") and self.lots_added(deal.ticket) < 0
        return "reversed" if reopened or voided else "corrected"


@dataclass(slots=True)
class Remedies:
    """Follows the log just ahead of `Holdings`. A remedy's own records share its position in the journal."""

    settlements: dict[int, Settlement] = field(default_factory=dict)  # by position in the journal
    _deals: dict[int, DealRecord] = field(default_factory=dict)  # by seq
    _settled_by: dict[int, Settlement] = field(default_factory=dict)  # by the deal's seq
    _put_back_by: dict[int, Settlement] = field(default_factory=dict)  # by ticket

    def take(self, record: LogRecord, held: Holdings) -> None:
        if isinstance(record, RemedyRecord):
            deals = [self._deals[seq] for seq in sorted(record.settles) if seq in self._deals]
            lots = {ticket: position.volume for ticket, position in held.positions.items()}
            self.settlements[record.position] = made = Settlement(record, deals, lots)
            self._settled_by |= dict.fromkeys(record.settles, made)
        elif isinstance(record, DealRecord):
            self._deals[record.seq] = record
        if (settlement := self.cause_of(record)) is None:
            return
        if isinstance(record, DealRecord):
            settlement.lots_after[record.ticket] = record.held
        elif isinstance(record, PositionRecord):
            settlement.lots_after |= dict.fromkeys(record.replaces, 0) | {record.ticket: record.volume}
        if isinstance(record, PositionRecord | OrderRecord):
            self._put_back_by[record.ticket] = settlement

    def cause_of(self, record: LogRecord) -> Settlement | None:
        """A stop-out that follows a remedy shares its position, and is no part of it."""
        settlement = self.settlements.get(record.position)
        is_its_own = settlement and record.seq > settlement.remedy.seq and record.rule.startswith("CLAIM-")
        return settlement if is_its_own else None

    def of_deal(self, deal: DealRecord) -> tuple[str | None, int | None]:
        """What a claim made of a deal, and that claim's number."""
        if settlement := self._settled_by.get(deal.seq):
            return settlement.fate(deal), settlement.remedy.claim
        if settlement := self.cause_of(deal):
            return "voided" if deal.rule == "CLAIM-VOID" else "remedy", settlement.remedy.claim
        return None, None

    def of_open(self, record: PositionRecord | OrderRecord) -> tuple[str | None, int | None]:
        """The same for a position or an order that a claim put back or changed."""
        if (settlement := self._put_back_by.get(record.ticket)) is None:
            return None, None
        is_back = isinstance(record, OrderRecord) or settlement.lots_added(record.ticket) > 0
        return "reinstated" if is_back else "corrected", settlement.remedy.claim
