"""Deals accounts again from before the first incident, step by step beside their real logs."""

from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from contextlib import ExitStack, contextmanager
from dataclasses import replace

from backoffice.disputes.audit.ticks import Gate
from backoffice.disputes.quotes.hindsight import Hindsight
from backoffice.disputes.truth.account import TrueAccount
from backoffice.disputes.truth.inputs import OwnInputs
from backoffice.disputes.truth.policies import NAMED_BY_THE_DEALER, LateCloses, Settling, forfeit_orders
from backoffice.replay.edited import EditedJournal, as_entry, key_of, rerun_until
from backoffice.replay.history import History
from processors.fills.execution import rest
from processors.margin.equity import exact_equity
from processors.margin.margin import account_margin
from processors.operations.interventions import hold
from processors.watch import stop_out
from schemas.claims import PastQuote
from schemas.inputs import Clock, Instruction
from schemas.journal import Batch, Entry
from schemas.log import DealRecord, InstructionRecord, LogRecord
from schemas.state import Order
from schemas.times import NEVER_US

Logs = Mapping[int, Sequence[LogRecord]]


class Replay:
    """`logs` are the real ones of accounts of one shard, from `start` on. `spikes` are struck as well."""

    def __init__(
        self,
        history: History,
        hindsight: Hindsight,
        logs: Logs,
        settlings: Sequence[Settling],
        spikes: Sequence[PastQuote],
        start: int,
    ) -> None:
        incidents = [incident for each in settlings for incident in each.incidents]
        self._rerun = rerun = rerun_until(history, next(iter(logs)), start, logs.keys())
        self._desk = rerun.desk
        self._real: dict[int, dict[int, list[LogRecord]]] = defaultdict(lambda: defaultdict(list))
        self._filled: dict[int | None, int] = {}  # when each order first really filled
        added = [Entry(each.start - 1, Clock()) for each in incidents]
        lost = {each.lost: each.start for each in incidents}
        for account, log in logs.items():
            for record in log:
                self._real[record.position][account].append(record)
                if isinstance(record, DealRecord):
                    self._filled.setdefault(record.order_ticket, record.time)
                elif isinstance(record, InstructionRecord) and record.seq in lost:
                    added.append(Entry(lost[record.seq], record.instruction))
        added += [as_entry(quote) for each in incidents for quote in hindsight.merged(each)]
        struck = [*spikes, *(quote for each in incidents for quote in each.struck)]
        self._journal = EditedJournal(rerun, struck, added)
        self._late = LateCloses(hindsight, settlings, frozenset(map(key_of, struck)))
        self._remedies = {each.position: each.rest for each in settlings if each.position}
        self._for_good = {seq for each in incidents if each.rule in NAMED_BY_THE_DEALER for seq in each.left_out}
        self._voided: list[tuple[TrueAccount, Order]] = []
        self.accounts = {number: TrueAccount(history, rerun, number) for number in logs}
        self._inputs = {n: OwnInputs(true, self._journal, logs[n], incidents) for n, true in self.accounts.items()}

    def run(self, last_position: int = NEVER_US) -> dict[int, TrueAccount]:
        for position, entry in self._journal.steps(last_position=last_position, stops=self._real):
            self._share_out()
            if position:
                self._step(position, entry, self._real.get(position, {}))
                continue
            self._rerun.deal_input(entry.time, Clock())
            if isinstance(lost := entry.input, Instruction):
                self._inputs[lost.account].attempt(lost)
            else:
                self._late.good[entry.time + 1] = Gate(self._desk.settings, self._desk.markets.values()).ticks
        self._restore_voided()
        self._share_out()
        for true in self.accounts.values():
            true.set_loan(0)
        return self.accounts

    def _step(self, position: int, entry: Entry, real: Logs) -> None:
        desk, owner = self._desk, getattr(entry.input, "account", None)
        for number, records in real.items():
            self._inputs[number].deals.before_fills(records)
        marks = {number: len(self.accounts[number].records) for number in real}
        with ExitStack() as held_back:
            for number, records in real.items():
                held_back.enter_context(self._overruled(self.accounts[number], records))
            self._rerun.deal_input(entry.time, entry.input if owner is None else Clock())
        if owner is not None:
            desk.cause = getattr(entry.input, "id", None)
            self._inputs[owner].follow(entry.input, real.get(owner, ()))
        if owner in desk.accounts:
            if position in self._remedies:
                self._enter_remedy(self.accounts[owner], position)
                return
            stop_out.settle(desk, desk.accounts[owner])
        desk.cause = None
        self._share_out()
        for number in real.keys() & desk.accounts.keys():
            true, seq, forfeited = self.accounts[number], desk.seq, len(self.accounts[number].forfeited)
            forfeit_orders(true, real[number])
            self._late.close(true, real[number], true.records[marks[number] :])
            if (desk.seq, len(true.forfeited)) != (seq, forfeited):
                stop_out.settle(desk, true.account)

    def _enter_remedy(self, true: TrueAccount, position: int) -> None:
        """A claim that was settled earlier enters as its own true history left it, and with what it gave beyond."""
        self._desk.cause = None
        if (beyond := self._remedies[position]) is not None:
            self._restore_voided()
            beyond.enter(self._desk, true.account)
            true.lend(position, only_less=True)
            stop_out.settle(self._desk, true.account)

    @contextmanager
    def _overruled(self, true: TrueAccount, real: Sequence[LogRecord]) -> Iterator[None]:
        """A deal of the server's that is left out or repriced would be made again, so its trade sits the step out."""
        desk, own = self._desk, self._inputs[true.number]
        fired = [each for each in real if isinstance(each, DealRecord) and each.id is None and each.reason != "dealer"]
        refs = {each.ref for each in fired if each.seq in own.left_out or each.seq in own.prices}
        fired = [each for each in fired if each.ref in refs]
        if not fired:
            yield
            return
        account = true.account
        positions = [replace(held) for ref in refs if (held := account.position_refs.get(ref))]
        orders = {each.order_ticket: order for each in fired if (order := account.orders.get(each.order_ticket or 0))}
        for position in positions:
            account.remove_position(account.positions[position.ticket])
        for order in orders.values():
            account.remove_order(order)
        yield
        for position in positions:
            hold(desk, account, position)
        for deal in fired:
            if deal.seq not in own.left_out:
                own.deals.book(deal, own.prices.get(deal.seq, deal.price), orders.pop(deal.order_ticket, None))
            elif deal.seq in self._for_good and deal.order_ticket in orders:
                self._voided.append((true, orders.pop(deal.order_ticket)))
        for order in orders.values():
            rest(desk, account, desk.markets[order.symbol], replace(order))
        stop_out.watch(desk, account, *exact_equity(account), account_margin(desk, account))

    def _restore_voided(self) -> None:
        """The order of a trade that the dealer voids comes back with the remedy, and no sooner."""
        while self._voided:
            true, order = self._voided.pop()
            if not 0 < order.expires <= self._desk.now:
                rest(self._desk, true.account, self._desk.markets[order.symbol], replace(order))

    def _share_out(self) -> None:
        self._rerun.deal([Batch()])
        for record in self._rerun.records:
            self.accounts[record.account or 0].records.append(record)
            if not isinstance(record, DealRecord) or (record.reason, record.entry) != ("pending", "in"):
                continue
            if self._filled.get(record.order_ticket, NEVER_US) > record.time:
                self._inputs[record.account or 0].deals.note_missed(record)
        self._rerun.records.clear()
