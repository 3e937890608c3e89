"""A generated market that never closes, with generated clients, for the live demo."""

import heapq
from collections.abc import Iterator
from itertools import chain, islice, tee
from operator import attrgetter
from random import Random

from processors.terms.settings import Settings
from processors.terms.symbols import SymbolSpec
from schemas.inputs import Configure, Deposit, OpenAccount, Quote
from schemas.journal import Entry
from schemas.numbers import ONE
from schemas.times import MINUTE_US
from streams.files.own_clock import batch_of
from streams.generated.market import WALKS, Walk
from streams.generated.trading import FIRST_ACCOUNT, client_inputs

VISITOR = FIRST_ACCOUNT - 1  # the account that is left to whoever opens the terminal

_VISITOR_GROUP, _VISITOR_DEPOSIT = "standard", 10_000 * ONE
_PAUSE_MS = (200, 1400)
_MEAN_PAUSE_US = 6 * MINUTE_US
_BATCH_QUOTES = 64
_PULL = 4000  # a step goes back towards the first price by this part of the distance, on average

_time = attrgetter("time")


def endless_inputs(configure: Configure, start_us: int, clients: int, seed: int) -> Iterator[Entry]:
    """In time order. The clients trade on the prices alone, so what the visitor or a dealer does may surprise them."""
    symbols = Settings().configured(configure).symbols
    walks = (_walk(symbols[name], walk, start_us, Random(f"{seed} {name}")) for name, walk in WALKS.items())
    quotes, seen = tee(heapq.merge(*walks, key=_time))
    batches = iter(lambda: batch_of(islice(seen, _BATCH_QUOTES)), None)
    asked = (Entry(each.time or 0, each) for each in client_inputs(configure, batches, clients, seed, _MEAN_PAUSE_US))
    welcome = [
        Entry(start_us, OpenAccount(account=VISITOR, group=_VISITOR_GROUP)),
        Entry(start_us, Deposit(account=VISITOR, id="welcome", amount=_VISITOR_DEPOSIT, comment="Generated money")),
    ]
    return chain(welcome, heapq.merge(quotes, asked, key=_time))


def _walk(spec: SymbolSpec, walk: Walk, time: int, random: Random) -> Iterator[Entry]:
    drift, step = 0, max(walk.step // 2, 1)
    while True:
        drift += random.randint(-step, step) - (drift + random.randrange(_PULL)) // _PULL
        bid = walk.first_bid + drift
        ask = bid + walk.spread + random.randint(0, walk.spread // 4)
        yield Entry(time, Quote(symbol=spec.name, bid_e9=bid * spec.point, ask_e9=ask * spec.point))
        time += random.randint(*_PAUSE_MS) * 1000
