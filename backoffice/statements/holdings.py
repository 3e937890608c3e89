"""What an account holds, followed record by record."""

from dataclasses import dataclass, field, replace

from schemas.log import BalanceRecord, DealRecord, LogRecord, OrderRecord, PositionRecord, SwapRecord
from schemas.snapshots import Snapshot

_WORKING = ("started", "placed", "partially_filled")


@dataclass(slots=True)
class Holdings:
    """The balance and the credit are the shard's own, as it logged them, and not sums."""

    balance: int = 0
    credit: int = 0
    positions: dict[int, PositionRecord] = field(default_factory=dict)
    orders: dict[int, OrderRecord] = field(default_factory=dict)  # each with the time when it was placed

    def take(self, record: LogRecord) -> None:
        match record:
            case DealRecord():
                self._deal(record)
            case BalanceRecord():
                self.balance, self.credit = record.balance, record.credit
            case PositionRecord():
                for ticket in record.replaces:
                    del self.positions[ticket]
                self.positions[record.ticket] = replace(record)
            case SwapRecord():
                self.positions[record.ticket].swap += record.amount
            case OrderRecord():
                placed = self.orders.pop(record.ticket, record).time
                if record.state in _WORKING:
                    self.orders[record.ticket] = replace(record, time=placed)

    def agrees_with(self, snapshot: Snapshot) -> bool:
        """Whether the snapshot values this money and these positions."""
        held = {ticket: (each.volume, each.price) for ticket, each in self.positions.items()}
        valued = {each.ticket: (each.volume, each.open_price) for each in snapshot.positions}
        return (self.balance, self.credit, held) == (snapshot.balance, snapshot.credit, valued)

    def _deal(self, deal: DealRecord) -> None:
        self.balance = deal.balance
        before = self.positions.pop(deal.closed_ticket or deal.ticket, None)
        if not deal.held:
            return
        if before is None or deal.entry == "inout":
            side, swap, opened = deal.side, 0, deal.time
        else:
            side, swap, opened = before.side, before.swap - deal.swap, before.open_time
        terms = (deal.held, deal.held_price, deal.sl, deal.tp, None, swap, opened, deal.comment)
        self.positions[deal.ticket] = PositionRecord(deal.ticket, deal.ref, deal.symbol, side, *terms)
