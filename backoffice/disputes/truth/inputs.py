"""CLAIM-TRUE: what becomes of each of the account's own inputs, which depends on what really became of it."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace
from functools import partial
from math import ceil

from backoffice.disputes.audit.book import offer_of, sign_of
from backoffice.disputes.truth.account import TrueAccount, prices_of
from backoffice.disputes.truth.deals import StandingDeals
from backoffice.replay.edited import EditedJournal
from backoffice.replay.what_if import by_ref, refs_by_ticket
from processors.book.records import move_money
from processors.book.refusals import log_refusal
from processors.book.waiting import dequeue, find_request
from processors.fills.execution import rest
from processors.instructions.requests import deal_unqueued
from processors.margin.valuation import figures
from processors.operations.interventions import hold
from processors.watch import stop_out
from schemas import inputs, log
from schemas.claim_inputs import ClaimOperation
from schemas.claims import Incident
from schemas.desk_inputs import Answer, ImportPosition, Take
from schemas.desk_log import RequestRecord
from schemas.journal import AnyInput
from schemas.log import DealRecord, LogRecord, OrderRecord, PositionRecord

_ON_A_TARGET = (inputs.Close, inputs.CloseBy, inputs.Modify, inputs.Cancel)
_TARGET_ENDED = ("not_found", "invalid_request")  # the second, where an order had become a position


class OwnInputs:
    def __init__(
        self, true: TrueAccount, journal: EditedJournal, real: Sequence[LogRecord], incidents: Sequence[Incident]
    ) -> None:
        self._true, self._desk, self._journal = true, true.desk, journal
        self.deals = StandingDeals(true)
        self.left_out = {seq for each in incidents for seq in each.left_out}
        self.prices = {deal.seq: deal.price for each in incidents for deal in each.repriced}
        self._refs = refs_by_ticket(real)
        self._asked: dict[str | None, inputs.AnyInstruction] = {}
        self._on_spike: dict[str | None, bool] = {}  # for each offer and waiting request, by its instruction's id

    def follow(self, taken: AnyInput, real: Sequence[LogRecord]) -> None:
        """`real` is what the input logged."""
        answers = (each for each in real if isinstance(each, log.RejectedRecord | log.DuplicateRecord))
        if refusal := next((each for each in answers if each.id == getattr(taken, "id", None)), None):
            if isinstance(taken, _ON_A_TARGET) and getattr(refusal, "reason", None) in _TARGET_ENDED:
                self.attempt(taken)
        elif isinstance(taken, inputs.Place | inputs.Modify | inputs.Cancel | inputs.CloseBy | inputs.CloseAllBy):
            self._deal_again(taken, real)
        elif isinstance(taken, inputs.Instruction | inputs.DealerClose | Take | Answer):
            self._deal_at_market(taken, real)
        elif isinstance(taken, inputs.Withdraw | inputs.Credit | inputs.Adjust):
            self._move_money(taken, real)
        elif isinstance(taken, inputs.SetAccount):
            with self._emptied(None if taken.effective else taken.group):
                self._true.rerun.deal_input(self._desk.now, taken)
        elif not isinstance(taken, ClaimOperation) and self.left_out.isdisjoint(each.seq for each in real):
            self._operate(taken, real)

    def attempt(self, instruction: inputs.AnyInstruction) -> None:
        """One that really came to nothing. It meets every check."""
        account = self._true.account
        tickets = (getattr(instruction, name, 0) for name in ("ticket", "by_ticket"))
        gone = [each for each in tickets if each not in account.positions and each not in account.orders]
        named = by_ref(instruction, {ticket: self._refs[ticket] for ticket in gone if ticket in self._refs})
        self._true.rerun.deal_input(self._desk.now, replace(named, received=None))
        if request := find_request(account, named.id):  # no dealer will answer it here, so it deals at the market
            dequeue(account, request)
            self._desk.cause = named.id
            if refusal := deal_unqueued(self._desk, account, replace(request.instruction, price=None)):
                log_refusal(self._desk, account.number, named, refusal)
            stop_out.settle(self._desk, account)
            self._desk.cause = None

    def _deal_at_market(self, taken: AnyInput, real: Sequence[LogRecord]) -> None:
        true, account = self._true, self._true.account
        reason = "dealer" if isinstance(taken, inputs.DealerClose) else "client"
        deal = next(
            (e for e in real if isinstance(e, DealRecord) and e.reason == reason and e.rule != "MONEY-SWAP"), None
        )
        started = next((each for each in real if isinstance(each, OrderRecord) and each.state == "started"), None)
        if isinstance(taken, inputs.Open | inputs.Close):
            self._asked[taken.id] = taken
        for record in real:
            if isinstance(record, log.OfferRecord) or (isinstance(record, RequestRecord) and record.state == "queued"):
                self._on_spike[record.id] = self._journal.shows_struck(record.symbol)
            if isinstance(record, log.OfferRecord):
                account.offer = None if self._on_spike[record.id] else offer_of(record)
        if deal and (deal.seq in self.left_out or self._owes_its_price(deal, taken)):
            return
        price = self.prices.get(deal.seq, deal.price) if deal else 0
        rests = not any(isinstance(each, OrderRecord) and each.reason == "no_liquidity" for each in real)
        if started:
            self.deals.start(started, deal, price, rests)
            return
        closing = deal or next((e for e in real if isinstance(e, PositionRecord) and e.rule == "FILL-DEPTH"), None)
        if deal:
            self.deals.book(deal, price)
        asked = self._asked.get(closing.id) if closing and reason == "client" else None
        if closing and rests and isinstance(asked, inputs.Close) and asked.filling == "return":
            sign = sign_of(closing.side) * (-1 if deal else 1)
            if held := true.counterpart(closing.ticket, closing.ref, closing.symbol, sign):
                left = asked.volume - (deal.volume if deal else 0) if asked.volume else held.volume
                held.closing_reason = held.closing_reason if held.closing else "client"
                held.closing = min(held.closing + left, held.volume)
                self._desk.index.watch_position(account, self._desk.markets[held.symbol], held)

    def _owes_its_price(self, deal: DealRecord, taken: AnyInput) -> bool:
        if deal.seq in self.prices or (isinstance(taken, inputs.DealerClose) and taken.price):
            return False
        if isinstance(taken, Answer) and deal.price == deal.level:  # confirmed at the price that was asked for
            return self._on_spike.get(taken.request, False)
        if deal.rule in ("MARKET-OFFER", "DESK-QUEUE") and getattr(taken, "offer", None):
            return self._on_spike.get(getattr(taken, "offer", None), False)
        true_price = (
            prices_of(self._desk, self._true.account).price if self._journal.shows_struck(deal.symbol) else None
        )
        return true_price is not None and deal.price != true_price(deal.symbol, sign_of(deal.side))

    def _deal_again(self, taken: inputs.AnyInstruction, real: Sequence[LogRecord]) -> None:
        """The true market then refuses a level that only the error allowed."""
        true, made = self._true, [each for each in real if each.id == taken.id]
        changed = next((each for each in made if isinstance(each, OrderRecord | PositionRecord)), None)
        dealt = [each for each in made if isinstance(each, DealRecord) and each.reason in ("client", "pending")]
        if any(e.seq in self.left_out or (e.kind != "close_by" and self._owes_its_price(e, taken)) for e in dealt):
            return
        if isinstance(taken, inputs.CloseBy):
            first, second = (
                true.counterpart(each.ticket, each.ref, each.symbol, -sign_of(each.side)) for each in dealt
            )
            if first is None or second is None:
                return
            taken = replace(taken, ticket=first.ticket, ref=None, by_ticket=second.ticket, by_ref=None)
        elif isinstance(taken, inputs.Targeted) and changed:
            if (ticket := self._true_ticket(changed)) is None:
                return
            taken = replace(taken, ticket=ticket, ref=None)
        elif isinstance(taken, inputs.Place) and changed:
            self.deals.placed[changed.ticket] = changed.time
        true.free(taken.id)
        takes_a_ticket = not isinstance(taken, inputs.Modify | inputs.Cancel)
        with true.unchecked(changed.ticket if changed and takes_a_ticket else None):
            true.rerun.deal_input(self._desk.now, replace(taken, received=None))
        true.after_closing(any(each.closed for each in dealt))

    def _true_ticket(self, record: OrderRecord | PositionRecord) -> int | None:
        if isinstance(record, OrderRecord):
            order = self._true.account.order_refs.get(record.ref)
            return order.ticket if order else None
        held = self._true.counterpart(record.ticket, record.ref, record.symbol, sign_of(record.side))
        return held.ticket if held else None

    def _operate(self, taken: AnyInput, real: Sequence[LogRecord]) -> None:
        true = self._true
        if isinstance(taken, inputs.DealerOperation):
            changed = [e for e in real if isinstance(e, OrderRecord | PositionRecord) and e.ticket == taken.ticket]
            if (ticket := self._true_ticket(changed[0]) if changed else None) is None:
                return
            taken = replace(taken, ticket=ticket)
        if isinstance(taken, ImportPosition):
            true.free(taken.id or "")
            with true.unchecked(next(e.ticket for e in real if isinstance(e, DealRecord) and e.id == taken.id)):
                true.rerun.deal_input(self._desk.now, taken)
        else:
            true.rerun.deal_input(self._desk.now, taken)
        true.use_own_tickets()

    def _move_money(self, taken: inputs.Transfer, real: Sequence[LogRecord]) -> None:
        desk, account = self._desk, self._true.account
        moved = next(each for each in real if isinstance(each, log.BalanceRecord) and each.reason == taken.TYPE)
        move_money(desk, account, moved.reason, moved.amount, moved.rule, moved.comment)
        if moved.amount < 0 and min(account.balance, figures(desk, account).free_margin - account.credit) < 0:
            self._true.lend(moved.position)

    @contextmanager
    def _emptied(self, group: str | None) -> Iterator[None]:
        """For a change that needs an empty account. What it held comes back, in the currency that it has then."""
        desk, account = self._desk, self._true.account
        old, new = account.group, desk.settings.groups[group or account.group.name]
        if new.currency != old.currency:
            self._true.set_loan(0)
        if new.netting and len(account.holdings) < len(account.positions):
            self._true.close_all()
        positions = [replace(each) for each in account.positions.values()]
        orders, money = list(account.orders.values()), (account.balance, account.advance)
        for position in list(account.positions.values()):
            account.remove_position(position)
        for order in orders:
            account.remove_order(order)
        account.balance = account.advance = 0
        yield
        prices = prices_of(desk, account)
        if (any(money) or positions) and desk.rate(old.currency, account.group.currency) is None:
            self._true.unconverted = old.currency
        converted = partial(prices.from_currency, old.currency)
        account.balance, account.advance = map(converted, money)
        for position in positions:
            rate = ceil(position.margin_rate * prices.rate(old.currency, high=position.sign > 0))
            hold(desk, account, replace(position, swap=converted(position.swap), margin_rate=rate))
        for order in orders:
            rest(desk, account, desk.markets[order.symbol], replace(order))
