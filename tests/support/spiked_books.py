"""A generated market with spikes in it, and random accounts that they catch. It runs across a rollover."""

import random
from datetime import UTC

from processors.shard import Shard
from processors.terms.epochs import RULES_VERSION
from schemas import inputs
from schemas.journal import Entry
from schemas.numbers import ONE, parse_number
from schemas.times import SECOND_US, parse_time, time_text
from streams.embedded.runner import play
from streams.files.config import read_config
from streams.files.own_clock import batch_of
from tests.support.cases import BROKER, RULEBOOKS

START = parse_time("2024-01-09T23:53:00", UTC)
PRICES = {"EURUSD": "1.1", "GBPUSD": "1.25", "EURGBP": "0.88", "USDJPY": "150", "XAUUSD": "2000"}
POINTS = {"EURUSD": 10**4, "GBPUSD": 10**4, "EURGBP": 10**4, "USDJPY": 10**6, "XAUUSD": 10**7}
CURRENCIES = {"USD": 1, "EUR": 1, "GBP": 1, "JPY": 150}
SPIKE_SECONDS = (120, 400)
END_SECONDS = 600


class SpikedBook:
    """`spikes` are the bad quotes' entries. With `trading`, the clients go on, also at the spikes' prices."""

    def __init__(self, folder, seed, accounts, spikes=1, trading=False, kept=0):
        self.random = chance = random.Random(seed)
        self.accounts, self.entries, self.spikes, self.on_spike = range(1, accounts + 1), [], [], set()
        self.configure = self._configure(folder, kept)
        self._bids = {symbol: parse_number(price) for symbol, price in PRICES.items()}
        self._refs, self._netting, self._time = {n: [] for n in self.accounts}, set(), START
        self._spiked = [sorted(PRICES)[(seed + n * seed // 5) % 5] for n in range(spikes)]
        drifts = {symbol: chance.randint(-3, 3) for symbol in PRICES}
        for second in range(0, END_SECONDS, 2):
            self._time = START + second * SECOND_US
            for symbol in PRICES:
                self._bids[symbol] += (chance.randint(-8, 8) + drifts[symbol]) * POINTS[symbol]
                self._quote(symbol, self._bids[symbol])
            if second == 0:
                self._open_accounts(rich=trading)
            if second in SPIKE_SECONDS[:spikes]:
                self._spike(self._spiked[len(self.spikes)], trading)
            elif second < SPIKE_SECONDS[0] or trading:
                for account in self.accounts:
                    if chance.random() < (0.1 if second < SPIKE_SECONDS[0] else 0.02):
                        self._act(account, chance.choice([*PRICES, *self._spiked * 3]))

    def store_in(self, store):
        play(self.configure, [batch_of(self.entries)], store, shards=2)

    def dealt(self, entries):
        """The desk and the log of a separate run, which knows nothing of claims."""
        shard, first = Shard(0), [Entry(START, inputs.Epoch(rules_version=RULES_VERSION)), Entry(START, self.configure)]
        return shard, shard.apply(batch_of(first + entries))

    def settle_flags(self, number=0):
        return "--symbol", self.spikes[number].input.symbol, "--at", time_text(self.spikes[number].time)

    def _configure(self, folder, kept):
        settings = {key: value for key, value in BROKER.items() if key.split(".")[1] in PRICES}
        for symbol in PRICES:
            settings |= {f"symbols.{symbol}.{key}": value for key, value in (("commission", 3), ("swap_long", -7))}
        self._groups = {}
        for number in range(24):
            keys = {
                "rulebook": RULEBOOKS[number % 6],
                "currency": self.random.choice(list(CURRENCIES)),
                "leverage": 100,
            }
            keys |= {"accounting": "netting" if number % 4 == 0 else "hedging", "spike_profit_kept": kept}
            keys |= self.random.choice([{}, {}, {"markup": 5}, {"negative_balance": "advance"}])
            settings |= {f"groups.g{number}.{key}": f'"{value}"' for key, value in keys.items()}
            self._groups[f"g{number}"] = keys
        (folder / "book.toml").write_text("".join(f"{key} = {value}\n" for key, value in settings.items()))
        return read_config(folder / "book.toml")

    def _add(self, record):
        self.entries.append(Entry(self._time, record))
        return self.entries[-1]

    def _quote(self, symbol, bid):
        return self._add(inputs.Quote(time=self._time, symbol=symbol, bid_e9=bid, ask_e9=bid + 10 * POINTS[symbol]))

    def _open_accounts(self, rich):
        for account in self.accounts:
            name, group = self.random.choice(list(self._groups.items()))
            dollars = 400_000 if rich else self.random.choice([700, 1_500, 3_000, 20_000])
            self._add(inputs.OpenAccount(account=account, group=name))
            self._add(inputs.Deposit(account=account, amount=dollars * CURRENCIES[group["currency"]] * ONE))
            self._netting.update([account] * (group["accounting"] == "netting"))

    def _spike(self, symbol, trading):
        self._time += SECOND_US
        jump = self.random.choice([1, -1]) * self.random.choice([150, 600, 2_500, 6_000]) * POINTS[symbol]
        self.spikes.append(self._quote(symbol, self._bids[symbol] + jump))
        for account in self.accounts if trading else ():
            if account not in self._netting and self.random.random() < 0.5:
                self._refs[account].append(name := f"i{len(self.entries)}")
                side, volume = self.random.choice(["buy", "sell"]), self.random.choice([1, 10]) * ONE // 10
                self._add(inputs.Open(account=account, id=name, symbol=symbol, side=side, volume=volume))
                self.on_spike.add(name)

    def _act(self, account, symbol):
        chance, refs, name = self.random, self._refs[account], f"i{len(self.entries)}"
        sign, bid, point = chance.choice([1, -1]), self._bids[symbol], POINTS[symbol]
        side, asking = "buy" if sign > 0 else "sell", {"account": account, "id": name}
        if self.spikes and account in self._netting:
            return  # a separate run cannot tell what he meant by a deal, once a spike has changed his position
        if refs and chance.random() < (0.5 if self.spikes else 0.1):
            kind = chance.choice([inputs.Close, inputs.Close, inputs.Cancel])
            self._add(kind(**asking, ref=chance.choice(refs)))
            return
        style, away = chance.choice([None, None, None, "limit", "stop", "stop_limit"]), chance.randint(30, 900) * point
        price = bid + sign * away * (-1 if style == "limit" else 1) if style else bid
        limit = price - sign * 20 * point if style == "stop_limit" else None
        terms = {"symbol": symbol, "volume": chance.choice([1, 2, 5, 10]) * ONE // 10}
        terms |= {"trailing": chance.choice([None, None, 40, 200])}
        for stop, direction in (("sl", -sign), ("tp", sign)):
            terms[stop] = chance.choice([None, (limit or price) + direction * chance.randint(40, 900) * point])
        refs.append(name)
        if style:
            self._add(inputs.Place(**asking, **terms, kind=f"{side}_{style}", price=price, limit_price=limit))
        else:
            self._add(inputs.Open(**asking, **terms, side=side))
