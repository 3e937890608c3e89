"""Brings orders and positions to where another history would have left them: CLAIM-PRICE and CLAIM-UNEXECUTED."""

from dataclasses import replace

from backoffice.disputes.audit.book import sign_of
from backoffice.disputes.case import Case
from backoffice.disputes.plan import Plan, result_of
from backoffice.replay.rerun import Rerun
from schemas.log import DealRecord, LogRecord
from schemas.state import Position


class Difference:
    """Fills in a plan. Only the given refs are touched: what else would have gone otherwise is no grounds."""

    def __init__(self, case: Case, plan: Plan, other: Rerun) -> None:
        self._case, self._plan, self._other = case, plan, other
        self._words, self._account = case.words, case.present.account
        self._actual = case.logged(DealRecord, plan.start)
        self._would_be = [each for each in other.records if isinstance(each, DealRecord) and each.time >= plan.start]

    def run(self, refs: set[str]) -> None:
        if self._account.group.netting:  # one position a symbol, whose ref changes as it is reversed
            symbols = {deal.symbol for deal in self._would_be + self._actual if deal.ref in refs}
            refs = refs | {deal.ref for deal in self._would_be + self._actual if deal.symbol in symbols}
        for ref in sorted(refs):
            actual, would_be = ([deal for deal in deals if deal.ref == ref] for deals in (self._actual, self._would_be))
            self._plan.symbols += [deal.symbol for deal in would_be + actual]
            if not actual and would_be and self._settle_with_stand_in(would_be[0]):
                continue
            self._settle_deals(actual, would_be)
            self._settle_position(ref, would_be)
            self._settle_order(ref)
        self._plan.net_of_compensation(self._case)

    def _settle_with_stand_in(self, missed: DealRecord) -> bool:
        """For a pending order that should have filled, if the client has opened a position in its place."""
        plan, words, wanted = self._plan, self._words, ("in", "client", missed.symbol, missed.side)
        candidates = (each for each in self._actual if each.time >= missed.time and each.seq not in plan.settles)
        stand_in = next((e for e in candidates if (e.entry, e.reason, e.symbol, e.side) == wanted), None)
        if stand_in is None or (missed.entry, missed.reason) != ("in", "pending"):
            return False
        lots, move = min(missed.volume, stand_in.volume), sign_of(missed.side) * (stand_in.price - missed.price)
        plan.settles.append(stand_in.seq)
        plan.add(
            f"The order should have filled at {words.price(missed.symbol, missed.price)}. The client opened position "
            f"{stand_in.ticket} in its place at {words.price(missed.symbol, stand_in.price)}: the difference on "
            f"{words.lots(missed.symbol, lots)}",
            self._worth(missed.symbol, move, lots, stand_in.price),
        )
        if order := self._account.order_refs.get(missed.ref):
            plan.withdrawals.append(order.ticket)
            plan.add(f"Order {order.ticket} is withdrawn")
        return True

    def _settle_deals(self, actual: list[DealRecord], would_be: list[DealRecord]) -> None:
        ours, theirs = list(map(_terms, actual)), list(map(_terms, would_be))
        for deal in (each for each in would_be if _terms(each) not in ours):
            self._plan.add(f"Should have {self._dealt(deal)}", result_of(deal))
        for deal in (each for each in actual if _terms(each) not in theirs):
            self._plan.add(f"Less what was booked for having {self._dealt(deal)}", -result_of(deal))
            self._plan.settles.append(deal.seq)

    def _settle_position(self, ref: str, would_be: list[DealRecord]) -> None:
        plan, words = self._plan, self._words
        held, wanted = self._account.position_refs.get(ref), self._other.account.position_refs.get(ref)
        if held is not None and (wanted is None or (wanted.price == held.price and wanted.volume < held.volume)):
            lots = held.volume - (wanted.volume if wanted else 0)
            price = next((deal.price for deal in reversed(would_be) if deal.closed), None)
            plan.remove(held, lots, price)
            plan.add(
                f"Position {held.ticket}: {words.lots(held.symbol, lots)} {'closed as of then' if price else 'voided'}"
            )
        elif wanted is not None and held is not None and (held.sign, held.volume) == (wanted.sign, wanted.volume):
            self._amend(held, wanted)
        elif wanted is not None:
            former = (deal.ticket for deal in self._actual if deal.ref == ref)
            plan.hold(wanted, held.ticket if held else next(former, None), held.volume if held else 0)
            terms = f"{words.lots(wanted.symbol, wanted.volume)} from {words.price(wanted.symbol, wanted.price)}"
            plan.add(f"The account is given the position: {terms}{words.stops(wanted.symbol, wanted.sl, wanted.tp)}")

    def _amend(self, held: Position, wanted: Position) -> None:
        plan, words, symbol = self._plan, self._words, held.symbol
        if held.price != wanted.price:
            prices = f"{words.price(symbol, held.price)} and not {words.price(symbol, wanted.price)}"
            difference = self._worth(symbol, held.sign * (held.price - wanted.price), held.volume, wanted.price)
            plan.add(f"Position {held.ticket} stays open from {prices}: the difference in result", difference)
        if (held.sl, held.tp, held.trailing) != (wanted.sl, wanted.tp, wanted.trailing):
            plan.hold(replace(held, sl=wanted.sl, tp=wanted.tp, trailing=wanted.trailing), held.ticket, held.volume)
            plan.add(f"Position {held.ticket} gets its stops{words.stops(symbol, wanted.sl, wanted.tp) or ' removed'}")

    def _settle_order(self, ref: str) -> None:
        working, wanted = self._account.order_refs.get(ref), self._other.account.order_refs.get(ref)
        if working is not None and wanted is not None and replace(wanted, ticket=working.ticket) == working:
            return
        if working is not None:
            self._plan.withdrawals.append(working.ticket)
            self._plan.add(f"Order {working.ticket} is withdrawn")
        if wanted is not None and not wanted.at_market and not wanted.filled:
            self._plan.place(wanted, working.ticket if working else None)
            level, stops = (
                self._words.price(wanted.symbol, wanted.price),
                self._words.stops(wanted.symbol, wanted.sl, wanted.tp),
            )
            self._plan.add(f"The order is put to work at {level}{stops}")

    def _worth(self, symbol: str, move: int, lots: int, price: int) -> int:
        return self._case.audit.prices().profit(symbol, move, lots, price)

    def _dealt(self, deal: DealRecord) -> str:
        words, verb = self._words, "bought" if deal.side == "buy" else "sold"
        dealt = f"{verb} {words.lots(deal.symbol, deal.volume)} at {words.price(deal.symbol, deal.price)}"
        opened = f", closing from {words.price(deal.symbol, deal.open_price)}" if deal.open_price else ""
        return f"{dealt} on {words.time(deal.time)}{opened}"


def was_remedied(case: Case, refs: set[str], since: int) -> LogRecord | None:
    """The first record by which a remedy has changed one of those orders or positions."""
    changes = (each for each in case.log if each.time >= since and each.rule.startswith("CLAIM-"))
    return next((each for each in changes if getattr(each, "ref", None) in refs), None)


def _terms(deal: DealRecord) -> tuple[int, str, int, int, int]:
    return deal.time, deal.side, deal.volume, deal.price, result_of(deal)
