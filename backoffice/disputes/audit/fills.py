"""Audits a deal: the quote that fired it, the gap test, the price rule, the margin arithmetic and the profit."""

from fractions import Fraction

from backoffice.disputes.audit.book import Book, sign_of
from backoffice.disputes.audit.event import Event
from backoffice.disputes.audit.levels import ON_LAST, Trigger, is_reached, stops_of, trigger_of, watched
from backoffice.disputes.audit.margin import margin
from backoffice.disputes.audit.money import exact, nearest
from backoffice.replay.words import Words
from schemas.log import DealRecord
from schemas.numbers import ONE, number_text


class DealAudit:
    """`opening` is the deal that opened the same position on the same quote, if one did."""

    def __init__(self, event: Event[DealRecord], book: Book, words: Words, opening: Event[DealRecord] | None) -> None:
        self._event, self._book, self._words, self._opening = event, book, words, opening
        self._deal, self._prices = event.record, event.prices
        self._sign = sign_of(self._deal.side)
        self._tick = self._prices.ticks[self._deal.symbol]
        self._market = self._prices.price(self._deal.symbol, self._sign)

    def run(self) -> None:
        deal = self._deal
        if deal.reason == "dealer":
            return
        if deal.reason == "stop_out":
            self._check_stop_out()
        trigger, offer = self._trigger(), self._book.state.offer
        if trigger is not None:
            self._check_triggered(trigger)
        elif deal.rule == "DESK-QUEUE" and deal.price == deal.level:
            self._check_price(deal.rule, deal.price, "The dealer agreed to that price")
        elif deal.rule == "MARKET-OFFER" and offer is not None:
            self._check_price(
                deal.rule, offer.ask if self._sign > 0 else offer.bid, "A firm offer fills at its own price"
            )
        elif deal.kind != "close_by":
            self._check_at_market(
                deal.rule, f"With the market at {self._quote()}, it fills at the {'ask' if self._sign > 0 else 'bid'}"
            )
        self._check_profit()
        self._check_commission()

    def _trigger(self) -> Trigger | None:
        """None for a deal at the market: also for what depth left over, and for a limit order that dealt at once."""
        deal, position, order = self._deal, self._event.position, self._event.order
        if deal.id is not None or (deal.rule == "FILL-DEPTH" and deal.reason != "tp"):
            return None
        if deal.reason == "pending" and order is not None:
            return trigger_of(order)
        if deal.reason in ("sl", "tp") and position is not None:
            is_tp = deal.reason == "tp"
            unset = Trigger("take profit" if is_tp else "stop loss", deal.symbol, self._sign, 0, is_tp)
            return next((stop for stop in stops_of(position) if stop.is_limit == is_tp), unset)
        return None

    def _check_stop_out(self) -> None:
        group, money = self._prices.group, self._words.money
        equity, held = self._book.equity(self._prices), margin(self._book, self._prices)
        excess = equity * 100 - exact(group.stop_out_level) * held
        due = excess < 0 or (excess == 0 and group.stop_out_inclusive)
        figures = f"equity was {money(equity)} and margin {money(held)}"
        if held:
            figures += f", a margin level of {number_text(nearest(Fraction(equity * 10_000, held)) * ONE // 100, 2)}%"
        limit = f"{'which is' if due else 'which is not'} a stop-out at {number_text(group.stop_out_level)}%"
        self._event.note("STOP-OUT", due, f"At the quote {self._quote()}, {figures}, {limit}.", "unfounded")

    def _check_triggered(self, trigger: Trigger) -> None:
        name, price = watched(self._prices, trigger)
        reached = trigger.level > 0 and is_reached(self._prices, trigger)
        text = (
            f"The quote of {self._words.time(self._tick.time)} was {self._quote()}. Its {name} {self._text(price)} "
            f"{'reached' if reached else 'did not reach'} the {trigger.name} at {self._text(trigger.level)}."
        )
        if not self._event.note("TRIGGER-LEVEL", reached, text, "unfounded"):
            return
        rule, at_market, why = self._price_rule(trigger)
        if at_market:
            self._check_at_market(rule, why)
        else:
            self._check_price(rule, trigger.level, why)

    def _price_rule(self, trigger: Trigger) -> tuple[str, bool, str]:
        """The rule, whether it fills at the market and not at the level, and why."""
        policy = self._policy(trigger)
        if self._opening is not None and self._opening.order is not None:
            pending = trigger_of(self._opening.order)
            together = policy == self._policy(pending) == "gap"
            opened = "market" if self._opening.record.rule == "FILL-DEPTH" else self._policy(pending)
            if opened == "market" or (opened == "gap" and self._gap_test(pending, opening_counts=not together)[0]):
                return "FILL-IF-DONE", True, "Its order filled at the market on the same quote, so it closes there too"
            if together:
                return "FILL-IF-DONE", False, "Its order filled at its level on the same quote, so it closes at its own"
        if policy != "gap":
            where = "at the market" if policy == "market" else "at its level"
            return "FILL-PRICE", policy == "market", f"By this account's rules a {trigger.name} fills {where}"
        order = self._event.order if self._deal.reason == "pending" and self._deal.entry != "out" else None
        if_done = next((stop for stop in stops_of(order) if is_reached(self._prices, stop)), None) if order else None
        together = if_done is not None and self._policy(if_done) == "gap"
        return "FILL-IF-DONE" if together else "FILL-GAP", *self._gap_test(trigger, opening_counts=not together)

    def _policy(self, trigger: Trigger) -> str:
        if self._prices.terms(trigger.symbol).calc_mode in ON_LAST:
            return "market"
        return self._prices.group.limit_fill if trigger.is_limit else self._prices.group.stop_fill

    def _gap_test(self, trigger: Trigger, opening_counts: bool) -> tuple[bool, str]:
        tick, spec = self._tick, self._prices.terms(trigger.symbol)
        before = self._words.quote(tick.symbol, tick.previous_bid, tick.previous_ask)
        if not tick.is_gap and not self._prices.group.gap_always:
            return False, f"The quote before was {before}, so there was no gap, and it fills at its level"
        jump = f"The price gapped from {before} to {self._words.quote(tick.symbol, tick.bid, tick.ask)}"
        if tick.opening and opening_counts:
            return True, f"{jump} as the session opened, so it fills at the market"
        points = abs(self._prices.price(trigger.symbol, trigger.sign) - trigger.level) // spec.point
        slips = points > spec.gap_level
        outcome = "more than" if slips else "within", "the market" if slips else "its level"
        distance = f"{points} points past the level, {outcome[0]} the gap level of {spec.gap_level}"
        return slips, f"{jump}, {distance}, so it fills at {outcome[1]}"

    def _check_at_market(self, rule: str, why: str) -> None:
        tick = self._tick
        depth = tick.asks if self._sign > 0 else tick.bids
        steps = [self._market, *(self._prices.marked_up(tick.symbol, self._sign, each.price_e9) for each in depth)]
        if depth and min(steps) <= self._deal.price <= max(steps):
            span = f"{self._text(min(steps))} to {self._text(max(steps))}"
            self._event.note("FILL-DEPTH", True, f"{why}. {self._text(self._deal.price)} lies in its depth, {span}.")
        else:
            self._check_price(rule, self._market, why)

    def _check_price(self, rule: str, right: int, why: str) -> None:
        kept = right == self._deal.price
        outcome = "and that is what it got" if kept else f"but it was filled at {self._text(self._deal.price)}"
        self._event.right_price = right
        self._event.note(rule, kept, f"{why}. The right price is {self._text(right)}, {outcome}.", "price")

    def _check_profit(self) -> None:
        deal, position = self._deal, self._event.position
        if deal.closed is None or position is None:
            return
        gained = self._sign * ((deal.open_price or deal.price) - deal.price)
        right = self._prices.profit(deal.symbol, gained, deal.closed, None if deal.kind == "close_by" else deal.price)
        lots = self._words.lots(deal.symbol, deal.closed)
        move = f"{lots} from {self._text(position.price)} to {self._text(deal.price)}"
        booked = "as booked" if right == deal.profit else f"but {self._words.money(deal.profit)} was booked"
        self._event.right_price = self._event.right_price or deal.price
        self._event.note(
            "MONEY-PROFIT", right == deal.profit, f"{move} makes {self._words.money(right)}, {booked}.", "price"
        )

    def _check_commission(self) -> None:
        deal, closed, money = self._deal, self._deal.closed or 0, self._words.money
        charged = self._prices.commission(deal.symbol, deal.volume - closed, closed, deal.price)
        right = 0 if deal.kind == "close_by" else charged
        if right != deal.commission:
            self._event.right_price = self._event.right_price or deal.price
            text = f"Its commission is {money(-right)}, but {money(-deal.commission)} was charged."
            self._event.note("MONEY-COMMISSION", False, text, "price")

    def _text(self, price: int) -> str:
        return self._words.price(self._deal.symbol, price)

    def _quote(self) -> str:
        return self._words.quote(self._deal.symbol, *(self._prices.price(self._deal.symbol, sign) for sign in (-1, 1)))
