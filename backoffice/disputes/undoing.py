"""Undoes deals that should not have been made: CLAIM-VOID, CLAIM-REINSTATE and CLAIM-SPIKE-RESULT."""

from dataclasses import replace

from backoffice.disputes.audit.book import sign_of
from backoffice.disputes.audit.event import Event
from backoffice.disputes.audit.fills import deal_profit
from backoffice.disputes.audit.levels import order_is_too_close
from backoffice.disputes.audit.money import Prices, exact
from backoffice.disputes.audit.ticks import Gate, Tick
from backoffice.disputes.case import Case
from backoffice.disputes.plan import Plan, result_of
from backoffice.disputes.since import Aftermath
from schemas.log import DealRecord
from schemas.numbers import number_text
from schemas.state import Order, Position
from schemas.times import MINUTE_US


class Undoing:
    """Fills in a plan. `good` has the last good quote of each symbol that spiked, and is empty for any other error."""

    def __init__(self, case: Case, plan: Plan, events: list[Event[DealRecord]], good: dict[str, Tick]) -> None:
        self._case, self._plan, self._events, self._good = case, plan, events, good
        self._words, self._account = case.words, case.present.account
        self._group = events[0].prices.group
        self._aftermath = Aftermath(case, plan.start, list(plan.spikes))
        self._returning: dict[int, Position] = {}
        self._rules: set[str] = set()

    def run(self) -> None:
        plan = self._plan
        for event in self._events:
            deal = event.record
            if deal.seq in plan.settles:
                continue
            plan.settles.append(deal.seq)
            if deal.entry == "out":
                self._undo_closing(event)
            elif event.position is not None or not self._void(event):
                self._settle_at_good_price(event)
        self._reinstate()
        if self._good and self._plan.gain > 0:
            self._keep_profit()
        elif "CLAIM-REINSTATE" in self._rules:
            plan.rule = "CLAIM-REINSTATE"
        else:
            plan.rule = "CLAIM-SPIKE-RESULT" if self._good and self._rules != {"CLAIM-VOID"} else "CLAIM-VOID"
        plan.net_of_compensation(self._case)

    def _void(self, event: Event[DealRecord]) -> bool:
        """False if the position has since been mixed with another."""
        deal, plan, words = event.record, self._plan, self._words
        later = [each for each in self._case.logged(DealRecord) if each.seq > deal.seq and each.ref == deal.ref]
        held = self._account.position_refs.get(deal.ref)
        lots = sum(each.closed or 0 for each in later) + (held.volume if held else 0)
        if lots != deal.volume or any(each.entry in ("in", "inout") for each in later):
            return False
        result = sum(map(result_of, [deal, *later]))
        self._plan.gain += result
        plan.settles += [each.seq for each in later]
        opened = f"Position {deal.ticket} was opened in error at {words.price(deal.symbol, deal.price)}"
        if later:
            closed = ", ".join(words.price(deal.symbol, each.price) for each in later[:3])
            plan.add(f"{opened} and closed at {closed}. Its result of {words.money(result)} is reversed", -result)
            self._rules.add("CLAIM-SPIKE-RESULT")
        else:
            plan.add(f"{opened}. Its commission is refunded" if result else opened, -result or None)
        if held is not None:
            plan.remove(held, held.volume, None)
            plan.add(f"Its open {words.lots(held.symbol, held.volume)}: voided, with no profit, loss or swap")
            self._rules.add("CLAIM-VOID")
        if event.order is not None and event.order.style != "market" and (held is not None or result < 0):
            self._restore(event.order)
        return True

    def _restore(self, order: Order) -> None:
        present = self._case.present
        settings = present.desk.settings
        now = Prices(
            settings, self._account.group, self._account.markup, Gate(settings, present.desk.markets.values()).ticks
        )
        if order.ticket in self._account.orders:
            self._plan.withdrawals.append(order.ticket)
        expiry = min(order.expires or present.now + 1, settings.symbols[order.symbol].expires)
        if expiry <= present.now or order_is_too_close(now, order):
            self._plan.add(f"Order {order.ticket} is not restored: it has expired, or its level is not allowed now")
        else:
            self._plan.place(order, order.ticket)
            self._plan.add(f"Order {order.ticket} is restored at {self._words.price(order.symbol, order.price)}")

    def _undo_closing(self, event: Event[DealRecord]) -> None:
        deal, words = event.record, self._words
        prices = self._good_prices(event)
        gain = deal.profit - deal_profit(prices, deal, prices.price(deal.symbol, sign_of(deal.side)))
        if self._good and gain > 0:
            # What the position had earned before the spike was not made on it.
            gain = min(gain, max(result_of(deal), 0))
        closed = f"Position {deal.ticket} was closed in error at {words.price(deal.symbol, deal.price)}"
        enriched = (
            bool(self._good) and sign_of(deal.side) * (deal.price - prices.price(deal.symbol, sign_of(deal.side))) < 0
        )
        if event.position is not None and self._may_reinstate(deal) and not (enriched and deal.reason == "client"):
            self._return(event.position, deal)
            self._plan.add(f"{closed}. What that booked ({self._parts(deal)}) is reversed", -result_of(deal))
            self._plan.gain += gain
        elif enriched:
            self._plan.add(f"{closed}. The profit that it owes to the spike is reversed", -gain)
            self._plan.gain += gain
        else:
            self._pay_difference(deal, prices, closed)
        if not enriched:
            self._rules.add("CLAIM-REINSTATE")

    def _may_reinstate(self, deal: DealRecord) -> bool:
        account, present = self._account, self._case.present
        if present.now - deal.time > self._group.reinstate_minutes * MINUTE_US:
            return False
        rivals = account.positions_on(deal.symbol) if account.group.netting else []
        rivals += filter(None, [account.position_refs.get(deal.ref)])
        voided = {removal.ticket for removal in self._plan.removals}
        same = (deal.ticket, deal.open_price, -sign_of(deal.side))
        has_room = all(each.ticket in voided or (each.ticket, each.price, each.sign) == same for each in rivals)
        return (
            has_room
            and deal.ref not in account.order_refs
            and present.desk.markets[deal.symbol].spec.expires > present.now
        )

    def _return(self, position: Position, deal: DealRecord) -> None:
        """With the stop loss that it had before the incident, since a spike can drag a trailing stop."""
        earliest = next(
            e.position
            for e in self._case.audit.events
            if e.position and e.position.ticket == position.ticket and e.record.time >= self._plan.start
        )
        sl = earliest.sl if position.trailing else position.sl
        back = self._returning.setdefault(position.ticket, replace(position, volume=0, swap=0, sl=sl))
        back.volume += deal.volume
        back.swap += deal.swap

    def _pay_difference(self, deal: DealRecord, prices: Prices, closed: str) -> None:
        sign, words = sign_of(deal.side), self._words
        price, which = prices.price(deal.symbol, sign), "the last good price at the incident"
        if self._group.late_remedy == "best_price" and (
            best := self._aftermath.best_exit(prices, deal.symbol, sign, deal.time)
        ):
            price, which = best[0], f"the best exit price since, quoted at {words.time(best[1])}"
        profit = deal_profit(prices, deal, price)
        difference = max(profit - deal.profit, 0)
        self._plan.gain -= difference
        self._plan.add(
            f"{closed}, and can no longer be reinstated. At {words.price(deal.symbol, price)}, {which}, its "
            f"{words.lots(deal.symbol, deal.volume)} would have made {words.money(profit)} "
            f"and not {words.money(deal.profit)}",
            difference,
        )

    def _settle_at_good_price(self, event: Event[DealRecord]) -> None:
        """For a deal that added to or reversed a position, and so cannot be taken out of it."""
        deal, prices, words = event.record, self._good_prices(event), self._words
        sign = sign_of(deal.side)
        good = prices.price(deal.symbol, sign)
        difference = prices.profit(deal.symbol, sign * (deal.price - good), deal.volume, good)
        self._plan.gain -= difference
        self._rules.add("CLAIM-SPIKE-RESULT")
        dealt = f"{words.lots(deal.symbol, deal.volume)} dealt in error at {words.price(deal.symbol, deal.price)}"
        self._plan.add(
            f"{dealt} on position {deal.ticket}: the difference to {words.price(deal.symbol, good)}", difference
        )

    def _reinstate(self) -> None:
        plan, words, gone = self._plan, self._words, []
        for ticket, back in self._returning.items():
            if held := self._account.positions.get(ticket):
                plan.hold(
                    replace(held, volume=held.volume + back.volume, swap=held.swap + back.swap), ticket, held.volume
                )
                plan.add(f"Position {ticket} gets back its {words.lots(back.symbol, back.volume)}")
            else:
                gone.append(back)
        if not gone:
            return
        survivors, deals = self._aftermath.carry(gone, self._events[0].record.position)
        for deal in deals:
            closing = f"{words.time(deal.time)} at {words.price(deal.symbol, deal.price)}"
            cause = {"sl": "its stop loss", "tp": "its take profit"}.get(deal.reason, "the server")
            plan.add(
                f"Once reinstated, position {deal.ticket} is closed by {cause} on {closing} ({self._parts(deal)})",
                result_of(deal),
            )
        for position in survivors:
            plan.hold(position, position.ticket)
            terms = (
                f"{words.lots(position.symbol, position.volume)} from {words.price(position.symbol, position.price)}"
            )
            stops = words.stops(position.symbol, position.sl, position.tp)
            plan.add(f"Position {position.ticket} is reinstated: {terms}{stops}")

    def _keep_profit(self) -> None:
        prices, limit_usd = self._good_prices(self._events[0]), self._group.spike_profit_kept
        kept = min(self._plan.gain, prices.rounded(exact(limit_usd) * prices.rate("USD", high=False)))
        made = f"Of the {self._words.money(self._plan.gain)} made on the spike, all its deals netted"
        self._plan.add(f"{made}, the client keeps up to {number_text(limit_usd)} USD", kept)
        self._plan.rule = "CLAIM-SPIKE-RESULT"

    def _good_prices(self, event: Event[DealRecord]) -> Prices:
        return replace(event.prices, ticks=event.prices.ticks | self._good)

    def _parts(self, deal: DealRecord) -> str:
        parts = (("swap", deal.swap), ("commission", deal.commission))
        extras = "".join(f", {name} {self._words.number(amount)}" for name, amount in parts if amount)
        return f"{'profit' if deal.profit >= 0 else 'loss'} {self._words.number(abs(deal.profit))}{extras}"
