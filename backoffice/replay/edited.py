"""A journal with quotes struck out and inputs added: what every other history is dealt from."""

from collections.abc import Collection, Container, Iterable, Iterator

from backoffice.replay.history import History
from backoffice.replay.rerun import Rerun
from schemas.claims import PastQuote
from schemas.inputs import Clock, Quote
from schemas.journal import Batch, Entry
from schemas.times import NEVER_US

Key = tuple[str, int, int, int]

_OPENING_INPUTS = 2  # the epoch and the settings


def key_of(quote: PastQuote) -> Key:
    return quote.symbol, quote.time, quote.bid_e9, quote.ask_e9


def as_entry(quote: PastQuote) -> Entry:
    return Entry(quote.time, Quote(time=quote.time, symbol=quote.symbol, bid_e9=quote.bid_e9, ask_e9=quote.ask_e9))


def rerun_until(history: History, account: int, start: int, others: Collection[int] = ()) -> Rerun:
    """As things really stood just before a time, with no records yet."""
    rerun = Rerun(history, account, start, others)
    rerun.deal(rerun.read(start - 1))
    rerun.deal(rerun.read(last_position=_OPENING_INPUTS))
    rerun.records[:] = [record for record in rerun.records if record.time >= start]
    return rerun


class EditedJournal:
    """Continues a rerun. An added input follows those that the journal has for the same moment."""

    def __init__(self, rerun: Rerun, struck: Iterable[PastQuote], added: Iterable[Entry]) -> None:
        self.rerun = rerun
        self._struck = set(map(key_of, struck))
        self._struck_times = {key[1] for key in self._struck}
        self._added = sorted(added, key=lambda entry: (entry.time, not isinstance(entry.input, Quote)))[::-1]
        self._struck_after: dict[str, int] = {}  # by symbol: the count of accepted quotes at its last struck one
        self._quotes = Batch()

    def shows_struck(self, symbol: str) -> bool:
        """Whether the real market stands at a struck quote."""
        return self._struck_after.get(symbol) == self.rerun.desk.markets[symbol].accepted

    def steps(
        self, until: int = NEVER_US, last_position: int = NEVER_US, stops: Container[int] = ()
    ) -> Iterator[tuple[int, Entry]]:
        """Deals the quotes, and gives every other input to the caller to deal, with its position; 0 if it was added.

        It also gives whatever stands at the positions in `stops`, with a clock in the place of a struck quote.
        """
        position, time, added = self.rerun.position, self.rerun.desk.now, self._added
        for batch in self.rerun.read(until, last_position):
            columns = (batch.times, batch.own_times, batch.symbols, batch.bids_e9, batch.asks_e9)
            for start, end, entry in batch.runs():
                for time, own, symbol, bid, ask in zip(*(column[start:end] for column in columns), strict=True):
                    position += 1
                    if position in stops or time in self._struck_times or (added and added[-1].time < time):
                        quote = Quote(time=own, symbol=symbol, bid_e9=bid, ask_e9=ask)
                        yield from self._step(position, Entry(time, quote), position in stops)
                    else:
                        self._quotes.add_quote(time, own, symbol, bid, ask)
                if entry is not None:
                    position, time = position + 1, entry.time
                    yield from self._step(position, entry, position in stops)
            self._deal_quotes()
        time = time if until == NEVER_US else until
        yield from self._add_before(time + 1)
        self._deal_quotes()
        self.rerun.deal_input(time, Clock())

    def _step(self, position: int, entry: Entry, is_stop: bool) -> Iterator[tuple[int, Entry]]:
        yield from self._add_before(entry.time)
        quote = entry.input
        if isinstance(quote, Quote) and (quote.symbol, entry.time, quote.bid_e9, quote.ask_e9) in self._struck:
            self._deal_quotes()
            if market := self.rerun.desk.markets.get(quote.symbol):
                self._struck_after[quote.symbol] = market.accepted
            entry = Entry(entry.time, Clock())
        if is_stop or not isinstance(entry.input, Quote | Clock):
            self._deal_quotes()
            yield position, entry
        elif isinstance(entry.input, Quote):
            self._quotes.add(entry)

    def _add_before(self, time: int) -> Iterator[tuple[int, Entry]]:
        while self._added and self._added[-1].time < time:
            if isinstance((entry := self._added.pop()).input, Quote):
                self._quotes.add(entry)
            else:
                self._deal_quotes()
                yield 0, entry

    def _deal_quotes(self) -> None:
        if self._quotes:
            self.rerun.deal([self._quotes])
            self._quotes = Batch()
