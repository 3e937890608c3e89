"""The regulations' edits to a true history, each made at the step where the real history went wrong."""

from collections import Counter
from collections.abc import Collection, Sequence
from dataclasses import dataclass, replace

from backoffice.disputes.audit.book import sign_of
from backoffice.disputes.audit.money import Prices
from backoffice.disputes.audit.ticks import Tick
from backoffice.disputes.quotes.hindsight import Hindsight
from backoffice.disputes.truth.account import TrueAccount
from backoffice.disputes.truth.difference import Difference
from backoffice.replay.edited import Key
from processors.book.records import end_order
from processors.fills import deals
from schemas.claims import Incident
from schemas.log import DealRecord, LogRecord, OrderRecord
from schemas.state import Position
from schemas.times import MINUTE_US

NAMED_BY_THE_DEALER = ("CLAIM-VERDICT", "CLAIM-VOID")
_LACK_OF_MARGIN = ("no_money", "stop_out")


@dataclass(frozen=True, slots=True)
class Settling:
    """A claim as a true history takes it in. The last three fields are for one that was settled earlier."""

    incidents: Sequence[Incident]
    moment: int  # when its remedy is booked
    due: int
    position: int = 0  # its remedy's, in the journal
    settles: Collection[int] = ()
    rest: Difference | None = None  # what that remedy gave beyond its true history, such as a kept profit


def forfeit_orders(true: TrueAccount, real: Sequence[LogRecord]) -> None:
    """CLAIM-VOID: an order that was deleted for lack of margin is not restored."""
    for record in real:
        if (
            isinstance(record, OrderRecord)
            and record.reason in _LACK_OF_MARGIN
            and record.ref in true.account.order_refs
        ):
            true.account.remove_order(true.account.order_refs[record.ref])
            true.forfeited.append(record)


class LateCloses:
    """CLAIM-REINSTATE: a position closed in error too long ago closes where it really did, at the late price."""

    def __init__(self, hindsight: Hindsight, settlings: Sequence[Settling], struck: frozenset[Key]) -> None:
        self._hindsight, self._settlings, self._struck = hindsight, settlings, struck
        self.good: dict[int, dict[str, Tick]] = {}  # the quotes just before each incident, by its start

    def close(self, true: TrueAccount, real: Sequence[LogRecord], dealt: Sequence[LogRecord]) -> None:
        """`real` and `dealt` are what one step logged in the two histories."""
        account = true.account
        alike: Counter[str] = Counter()
        for deal in dealt:
            if isinstance(deal, DealRecord):
                alike[deal.symbol if account.group.netting else deal.ref] += deal.closed or 0
        for deal in real:
            if not isinstance(deal, DealRecord) or not deal.closed:
                continue
            trade = deal.symbol if account.group.netting else deal.ref
            shared = min(alike[trade], deal.closed)
            alike[trade] -= shared
            held = true.counterpart(deal.closed_ticket, deal.ref, deal.symbol, -sign_of(deal.side))
            lots = min(deal.closed - shared, held.volume - deal.held * (deal.entry != "inout")) if held else 0
            if held and lots > 0 and (price := self._late_price(true, held, deal)):
                deals.close(true.desk, account, held, lots, price, deals.Cause("CLAIM-REINSTATE", "dealer"))
                # CLAIM-VOID: an order that reduced the position was its stop, and stays away with it.
                if order := account.orders.get(deal.order_ticket or 0):
                    end_order(true.desk, account, order, "canceled", "CLAIM-VOID")

    def _late_price(self, true: TrueAccount, held: Position, deal: DealRecord) -> int | None:
        group, symbol, sign = true.account.group, held.symbol, -held.sign
        settling = next((each for each in self._settlings if deal.seq in each.settles), self._settlings[-1])
        before = [each for each in settling.incidents if each.start <= deal.time]
        if not before or settling.moment - deal.time <= group.reinstate_minutes * MINUTE_US:
            return None
        incident = max(before, key=lambda each: each.start)
        if incident.rule in NAMED_BY_THE_DEALER:
            return None
        tick = self.good[incident.start].get(symbol) if held.open_time <= incident.start else None
        if group.late_remedy == "best_price":
            span = incident.start, min(settling.moment, settling.due)
            tick = self._hindsight.best_exit(symbol, sign, *span, held.open_time, self._struck) or tick
        prices = Prices(true.desk.settings, group, true.account.markup, {})
        price = replace(prices, ticks={symbol: tick}).price(symbol, sign) if tick else deal.price
        # A later close, at a price that the market did have, is never made worse.
        return min(price, deal.price, key=lambda each: sign * each) if deal.time > incident.end + MINUTE_US else price
