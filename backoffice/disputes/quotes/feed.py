"""What concerns every account: finding one spike, and importing the quotes that an outage lost."""

from collections.abc import Iterable, Iterator

from backoffice.disputes.quotes import stored
from backoffice.disputes.quotes.hindsight import Hindsight
from backoffice.disputes.quotes.spikes import Spike
from backoffice.replay.edited import key_of
from infra.store.store import Store
from processors.book.desk import Desk
from schemas.claim_inputs import ImportQuotes
from schemas.claims import PastQuote
from schemas.errors import BadInput
from schemas.inputs import Quote
from schemas.journal import Batch
from schemas.limits import MAX_ITEMS
from schemas.times import MINUTE_US, time_text


def find_spike(hindsight: Hindsight, desk: Desk, symbol: str, at: int, until: int | None = None) -> Spike:
    """The one nearest to a time, or the only one up to `until`. The dealer may confirm the nearest quote as one."""
    if symbol not in desk.settings.symbols:
        raise BadInput(f"there is no symbol {symbol!r}; there are {', '.join(desk.settings.symbols)}")
    width = hindsight.criteria.window_minutes * MINUTE_US
    span = (at, until) if until else (at - width, at + width)
    nearest = min(hindsight.ticks(symbol, *span), key=lambda tick: abs(tick.time - at), default=None)
    spikes = hindsight.spikes(symbol, *span, nearest.time if nearest and not until else None)
    if not spikes:
        doubt = f": {hindsight.doubts[nearest.key]}" if nearest and nearest.key in hindsight.doubts else ""
        raise BadInput(
            f"{symbol} has no spike near {time_text(at)}{doubt}. `--spike confirm` takes the nearest quote for one"
        )
    if until and len(spikes) > 1:
        raise BadInput(f"{symbol} has spikes at {', '.join(time_text(e.start) for e in spikes[:20])}: name one of them")
    return min(spikes, key=lambda spike: max(spike.start - at, at - spike.end))


def quotes_in(batches: Iterable[Batch]) -> Iterator[PastQuote]:
    for entry in (entry for batch in batches for entry in batch):
        if isinstance(quote := entry.input, Quote):
            yield PastQuote(quote.symbol, entry.time, quote.bid_e9, quote.ask_e9)


def imports(store: Store, desk: Desk, quotes: Iterable[PastQuote], source: str, seconds: int) -> list[ImportQuotes]:
    """CLAIM-OUTAGE: only quotes that fall in an outage are taken, each once. Any other is another firm's price."""
    by_symbol: dict[str, list[PastQuote]] = {}
    for quote in quotes:
        if quote.symbol in desk.settings.symbols and quote.time <= desk.now and 0 < quote.bid_e9 <= quote.ask_e9:
            by_symbol.setdefault(quote.symbol, []).append(quote)
    operations = []
    for symbol, offered in by_symbol.items():
        span = min(quote.time for quote in offered), max(quote.time for quote in offered)
        outages = stored.outages(store, desk.settings.symbols[symbol], *span, desk.now, seconds)
        known = set(map(key_of, stored.imported_quotes(store, *span)))
        missed = [e for e in offered if any(outage.holds(e) for outage in outages) and key_of(e) not in known]
        operations += [
            ImportQuotes(quotes=missed[n : n + MAX_ITEMS], comment=source) for n in range(0, len(missed), MAX_ITEMS)
        ]
    return operations
