"""A shard: the rules, run in order over its inputs. The same inputs always give the same log."""

from processors.book.desk import Desk, NewIndex
from processors.book.index import Index, Woken
from processors.book.market import Market
from processors.instructions.intake import take_instruction
from processors.margin.pending import orders_hold_margin
from processors.margin.valuation import snapshot
from processors.operations.accounts import take_operation
from processors.operations.claims import amend_quote_history
from processors.schedule.clock import Timetable
from processors.schedule.reconfigure import start_epoch, take_settings
from processors.terms.timeline import SettingsInput
from processors.watch import stop_out, triggers
from processors.watch.gate import admit, admit_in_full
from schemas.claim_inputs import ImportQuotes, Strike
from schemas.inputs import Epoch, Instruction, Quote
from schemas.journal import Batch, Entry
from schemas.log import LogRecord
from schemas.snapshots import Snapshot


class Shard:
    def __init__(self, number: int, new_index: NewIndex = Index) -> None:
        self.desk = Desk(number, new_index)
        self.timetable = Timetable(self.desk)

    def apply(self, batch: Batch) -> list[LogRecord]:
        """Takes the inputs one step at a time, so how they were batched changes nothing."""
        desk = self.desk
        for start, end, entry in batch.runs():
            if start < end:
                self._take_quotes(batch, start, end)
            if entry is not None:
                self._take(entry)
        records, desk.records = desk.records, []
        return records

    def snapshot(self, account: int) -> Snapshot:
        return snapshot(self.desk, self.desk.accounts[account])

    def _take_quotes(self, batch: Batch, start: int, end: int) -> None:
        desk, woken_by, due = self.desk, self.desk.index.woken, self.timetable.next_due()
        columns = (batch.times, batch.own_times, batch.symbols, batch.bids_e9, batch.asks_e9)
        for time, own_time, symbol, bid, ask in zip(*[column[start:end] for column in columns], strict=True):
            desk.position += 1
            if time >= due:
                self.timetable.advance(time)
                due = self.timetable.next_due()
            if time > desk.now:
                desk.now = time
            market = admit(desk, symbol, own_time, bid, ask)
            if market is not None and (woken := woken_by(market)):
                self._step_quote(market, woken)

    def _take(self, entry: Entry) -> None:
        desk, taken = self.desk, entry.input
        desk.position += 1
        self.timetable.advance(entry.time)
        if entry.time > desk.now:
            desk.now = entry.time
        if isinstance(taken, Quote):
            market = admit_in_full(desk, taken)
            if market is not None and (woken := desk.index.woken(market)):
                self._step_quote(market, woken)
            return
        desk.cause = taken.id
        if isinstance(taken, Instruction):
            take_instruction(desk, taken, desk.now if entry.taken is None else entry.taken)
        elif (number := getattr(taken, "account", None)) is not None:
            take_operation(desk, taken, number)
        elif isinstance(taken, SettingsInput):
            take_settings(desk, taken)
            self.timetable.reschedule()
        elif isinstance(taken, Epoch):
            start_epoch(desk, taken)
            self.timetable.reschedule()
        elif isinstance(taken, Strike | ImportQuotes):
            amend_quote_history(desk, taken)
        desk.cause = None

    def _step_quote(self, market: Market, woken: Woken) -> None:
        """STEP-QUOTE"""
        desk = self.desk
        for number in sorted(woken):
            account, tickets = desk.accounts[number], woken[number]
            seq, called = desk.seq, account.margin_called
            # Within its bounds an account crosses no level, until it deals or an order that holds margin changes.
            at_bound = account.ticket in tickets
            if len(tickets) > at_bound and account.terms(market).trade_mode != "halted":
                if at_bound and account.group.stop_out_first:
                    stop_out.check(desk, account)
                triggers.fire(desk, account, market, tickets)
            if at_bound or account.has_dealt or orders_hold_margin(desk, account):
                stop_out.watch(desk, account, *stop_out.check(desk, account))
            # A wake that finds nothing leaves the account's checkpoint and snapshot as they are.
            if desk.seq != seq or account.margin_called != called:
                desk.changed.add(number)
