"""Walks the journal and one account's log together, from a checkpoint, and audits a span of time."""

from collections import defaultdict
from collections.abc import Iterable
from typing import NamedTuple, cast

from backoffice.disputes.audit.book import Book
from backoffice.disputes.audit.dealer import check_dealers_price, check_swap
from backoffice.disputes.audit.event import Event, Missed
from backoffice.disputes.audit.fills import DealAudit
from backoffice.disputes.audit.levels import Trigger, check_accepted, is_reached, triggers_of, watched
from backoffice.disputes.audit.money import Prices
from backoffice.disputes.audit.ticks import Gate, Tick, to_points
from backoffice.replay.words import Words
from processors.terms import timeline
from processors.terms.settings import Settings
from schemas.claims import Finding
from schemas.inputs import Input, Level, Quote
from schemas.journal import Batch, Entry
from schemas.log import DealRecord, LogRecord, OrderRecord, PositionRecord, TermsRecord
from schemas.state import AccountState, MarketState, Order, Position

_CLOCK_RULES = ("ORDER-LIFETIME", "POSITION-EXPIRY", "MONEY-SWAP")


class Start(NamedTuple):
    """What a checkpoint holds."""

    position: int
    settings: Settings
    markets: list[MarketState]
    account: AccountState  # without a group if it is not open yet


class Audit:
    """`log` is the account's, after the start. Its records from `since` on are audited as the journal is taken."""

    def __init__(self, start: Start, log: Iterable[LogRecord], since: int) -> None:
        self.events: list[Event[LogRecord]] = []
        self.missed: dict[str, Missed] = {}  # the first for each ref
        self.book = Book(start.account)
        self._gate = Gate(start.settings, start.markets)
        self._position, self._since = start.position, since
        self._openings: dict[tuple[int, int], Event[DealRecord]] = {}
        self._records: dict[int, list[LogRecord]] = defaultdict(list)
        for record in log:
            self._records[record.position].append(record)
        # By symbol and kind of trigger: no level is nearer to the market than this one.
        self._nearest: dict[str, dict[tuple[int, bool], Trigger]] = defaultdict(dict)
        for holder in self.book.holders():
            self._note_levels(holder)

    def take(self, batches: Iterable[Batch]) -> None:
        for batch in batches:
            for start, end, entry in batch.runs():
                columns = (batch.times, batch.own_times, batch.symbols, batch.bids_e9, batch.asks_e9)
                for time, *quote in zip(*(column[start:end] for column in columns), strict=True):
                    records = self._next_step(time)
                    self._after_quote(self._gate.take(self._position, time, *quote), records)
                if entry is not None:
                    self._take_entry(entry)

    @property
    def settings(self) -> Settings:
        return self._gate.settings

    def prices(self) -> Prices:
        state, settings = self.book.state, self._gate.settings
        group = settings.groups[state.group]
        return Prices(
            settings, group, group.markup if state.own_markup is None else state.own_markup, dict(self._gate.ticks)
        )

    def _next_step(self, time: int) -> list[LogRecord]:
        """Takes the records that fell due before the next input, and returns those that the input itself caused."""
        self._position += 1
        records = self._records.get(self._position)
        if not records:
            if time >= self._gate.settings.next_due:
                self._reach(time)
            return []
        by_clock = [
            n for n, each in enumerate(records, 1) if each.time < time or (each.rule in _CLOCK_RULES and not each.id)
        ]
        due = max(by_clock, default=0)
        self._take_records(records[:due], None)
        self._reach(time)
        return records[due:]

    def _reach(self, time: int) -> None:
        """TERMS-WHEN"""
        while (due := self.settings.next_due) <= time:
            self._gate.change_settings(timeline.at(self.settings, due), due)

    def _take_entry(self, entry: Entry) -> None:
        records, taken = self._next_step(entry.time), entry.input
        if isinstance(taken, Quote):
            self._after_quote(self._full_tick(entry.time, taken), records)
            return
        if isinstance(taken, timeline.SETTINGS_INPUTS):
            self._gate.change_settings(timeline.follow(self.settings, entry), entry.time)
        self._take_records(records, taken)

    def _full_tick(self, time: int, quote: Quote) -> Tick | None:
        spec = self._gate.settings.symbols.get(quote.symbol)
        if spec is None or any(
            to_points(e.price_e9, spec.point) <= 0 or e.lots_e9 < 0 for e in quote.bids + quote.asks
        ):
            return None
        own_time = time if quote.time is None else quote.time
        tick = self._gate.take(self._position, time, own_time, quote.symbol, quote.bid_e9, quote.ask_e9)
        if tick is not None:
            shift = tick.ask - to_points(quote.ask_e9, spec.point)
            tick = self._gate.ticks[quote.symbol] = tick._replace(
                last=max(to_points(quote.last_e9 or 0, spec.point), 0),
                bids=[Level(to_points(each.price_e9, spec.point), each.lots_e9) for each in quote.bids],
                asks=[Level(to_points(each.price_e9, spec.point) + shift, each.lots_e9) for each in quote.asks],
            )
        return tick

    def _after_quote(self, tick: Tick | None, records: list[LogRecord]) -> None:
        if records:
            self._take_records(records, None)
        if tick is not None and tick.time >= self._since and self._nearest.get(tick.symbol):
            self._look_for_missed(tick, {getattr(record, "ref", None) for record in records})

    def _take_records(self, records: list[LogRecord], cause: Input | None) -> None:
        book = self.book
        for record in records:
            self._reach(record.time)
            if isinstance(record, TermsRecord):
                book.take_terms(record, self.settings.groups[record.group], cause)
            if not book.state.group:
                continue
            ticket = getattr(record, "closed_ticket", None) or getattr(record, "ticket", 0)
            order = book.orders.get(getattr(record, "order_ticket", ticket))
            event = Event(record, self.prices(), book.positions.get(ticket), order)
            if record.time >= self._since:
                self.events.append(event)
                self._audit_deal(event)
                check_swap(event, _words(event.prices))
                check_dealers_price(event, cause, book.state.offer, _words(event.prices))
            book.take(record, event.prices)
            for holders in (book.positions, book.orders):
                if holder := holders.get(getattr(record, "ticket", 0)):
                    self._note_levels(holder)
            if record.time >= self._since:
                self._audit_terms(event)

    def _audit_deal(self, event: Event[LogRecord]) -> None:
        if isinstance(deal := event.record, DealRecord):
            dealt, key = cast(Event[DealRecord], event), (deal.position, deal.ticket)
            opening = self._openings.get(key) if deal.reason in ("sl", "tp") else None
            DealAudit(dealt, self.book, _words(event.prices), opening).run()
            if deal.entry in ("in", "inout"):
                self._openings[key] = dealt

    def _audit_terms(self, event: Event[LogRecord]) -> None:
        record = event.record
        if isinstance(record, OrderRecord | PositionRecord) and record.rule in ("ORDER-DISTANCE", "ORDER-MODIFY"):
            new = (self.book.orders if isinstance(record, OrderRecord) else self.book.positions).get(record.ticket)
            if new is not None:
                check_accepted(cast(Event[OrderRecord | PositionRecord], event), new, _words(event.prices))

    def _note_levels(self, holder: Position | Order) -> None:
        nearest = self._nearest[holder.symbol]
        for trigger in triggers_of(holder):
            kind, away = (trigger.sign, trigger.is_limit), -trigger.sign if trigger.is_limit else trigger.sign
            if kind not in nearest or away * (trigger.level - nearest[kind].level) < 0:
                nearest[kind] = trigger

    def _look_for_missed(self, tick: Tick, handled: set[str | None]) -> None:
        """Where a quote has depth, a level can be reached and rightly find nothing to deal with."""
        symbol, prices = tick.symbol, self.prices()
        if tick.bids or tick.asks or prices.terms(symbol).trade_mode == "halted":
            return
        if not any(is_reached(prices, each) for each in self._nearest[symbol].values()):
            return
        self._nearest[symbol].clear()
        for holder in (each for each in self.book.holders() if each.symbol == symbol and each.ref not in self.missed):
            self._note_levels(holder)
            reached = next((each for each in triggers_of(holder) if is_reached(prices, each)), None)
            if reached and holder.ref not in handled:
                words, (name, price) = _words(prices), watched(prices, reached)
                text = (
                    f"At {words.time(tick.time)} the {name} {words.price(symbol, price)} reached the {reached.name} of "
                    f"{holder.ticket} at {words.price(symbol, reached.level)}, and it did not fire."
                )
                self.missed[holder.ref] = Missed(tick.time, holder.ref, symbol, Finding("TRIGGER-LEVEL", False, text))


def _words(prices: Prices) -> Words:
    return Words(prices.settings, prices.group.currency)
