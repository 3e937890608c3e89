"""What concerns every account: one bad quote's victims and winners, and the quotes that an outage lost."""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import replace
from typing import NamedTuple

from backoffice.disputes import grounds, quote_history
from backoffice.disputes.case import Case, Present
from backoffice.disputes.settlement import new_claim
from backoffice.disputes.spikes import SLOW_FEED_FACTOR, Spike, SpikeFinder
from backoffice.replay.history import StoredHistory
from infra.store.store import Store
from processors.book.desk import Desk
from schemas.claim_inputs import ImportQuotes
from schemas.claims import Criteria, PastQuote
from schemas.errors import BadInput
from schemas.inputs import Quote
from schemas.journal import Batch
from schemas.limits import MAX_ITEMS
from schemas.times import MINUTE_US, SECOND_US, time_text


class Affected(NamedTuple):
    account: int
    effect: str  # harmed or enriched
    deals: int
    rule: str
    amount: int  # what its remedy would move now
    currency: str
    settled_by: int | None


def find_spike(store: Store, desk: Desk, symbol: str, at: int, criteria: Criteria) -> Spike:
    """The one nearest to a time. With the dealer's confirmation, the nearest quote is one in any case."""
    if symbol not in desk.settings.symbols:
        raise BadInput(f"there is no symbol {symbol!r}; there are {', '.join(desk.settings.symbols)}")
    width = criteria.window_minutes * MINUTE_US
    reach = width + (SLOW_FEED_FACTOR * criteria.spike_seconds + criteria.calm_seconds) * SECOND_US
    ticks = [
        tick for tick in quote_history.accepted(store, desk.settings, symbol, at - reach, at + reach) if tick.position
    ]
    nearest = sorted(ticks, key=lambda tick: abs(tick.time - at))[:1]
    finder = SpikeFinder(ticks, desk.settings.symbols[symbol].point, criteria)
    struck = set(map(quote_history.key_of, quote_history.struck_quotes(store, at - reach, at + reach)))
    spikes = [
        each
        for each in finder.find(struck, {tick.position for tick in nearest})
        if each.start - width <= at <= each.end + width
    ]
    if not spikes:
        doubt = next((f": {finder.doubts[tick.position]}" for tick in nearest if tick.position in finder.doubts), "")
        raise BadInput(
            f"{symbol} has no spike near {time_text(at)}{doubt}. `--spike confirm` takes the nearest quote for one"
        )
    return min(spikes, key=lambda spike: max(spike.start - at, at - spike.end))


def scan(
    store: Store, history: StoredHistory, spike: Spike, criteria: Criteria, on_progress: Callable[[float], None]
) -> Iterator[Affected]:
    """Each account that dealt on the spike, with the remedy that a claim would get now."""
    dealt = f"time_us >= {spike.start} AND time_us <= {spike.end}"
    accounts = [account for (account,) in store.fetch(f"SELECT DISTINCT account FROM deal_rows WHERE {dealt}")]
    criteria = replace(criteria, window_minutes=0, spike=None)
    for done, account in enumerate(sorted(accounts, key=history.deployment.shard_of)):
        on_progress(done / len(accounts))
        present = Present(store, history, account)
        case = Case(
            present,
            new_claim(present, spike.start, "", [], None, "dealer"),
            criteria,
            [tick.key for tick in spike.ticks],
        )
        for ground in grounds.spike_grounds(case):
            if (plan := ground.work_out()) and spike.ticks[0].as_it_arrived in plan.spikes:
                earlier, effect = case.settled_by(plan.settles), "enriched" if plan.gain > 0 else "harmed"
                yield Affected(
                    account,
                    effect,
                    len(plan.settles),
                    plan.rule,
                    0 if earlier else plan.amount,
                    case.words.currency,
                    earlier,
                )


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
        outages = quote_history.outages(store, desk.settings.symbols[symbol], *span, desk.now, seconds)
        known = set(map(quote_history.key_of, quote_history.imported_quotes(store, *span)))
        missed = [
            e for e in offered if any(outage.holds(e) for outage in outages) and quote_history.key_of(e) not in known
        ]
        operations += [
            ImportQuotes(quotes=missed[n : n + MAX_ITEMS], comment=source) for n in range(0, len(missed), MAX_ITEMS)
        ]
    return operations
