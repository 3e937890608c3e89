"""Seeded random flows. Each looks at a shard as it goes, to name real tickets and to steer accounts to their limits."""

import random
from dataclasses import replace
from datetime import UTC
from functools import cache
from pathlib import Path

from processors.shard import Shard
from processors.terms.epochs import RULES_VERSION
from schemas import inputs
from schemas.journal import Entry
from schemas.numbers import ONE, parse_number
from schemas.times import HOUR_US, SECOND_US, parse_time
from streams.files.config import read_config
from streams.files.own_clock import batch_of

RULEBOOKS = ("dealing-desk", "session-desk", "ecn", "multi-asset", "classic", "esma-retail")
RATES = {"EURUSD": "1.1", "GBPUSD": "1.27", "USDJPY": "150"}
PRICES = RATES | {"EURGBP": "0.86", "GBPJPY": "190", "GOLD": "2000", "OIL": "75", "DAX": "18000", "FUT": "4800"}
PRICES |= {"ACME": "100", "BOND": "98", "XFUT": "39000", "FORTS": "73640", "OPT": "25", "MOPT": "25"}
GROUP_CHANGES = {
    "pending_margin": ["true", "false"],
    "margin_price": ["open", "current"],
    "markup": ["0", "7", "40"],
    "negative_balance": ["compensate", "advance", "debt"],
    "gap_always": ["true", "false"],
    "stop_out_level": ["0", "50", "120"],
    "margin_call_level": ["60", "100", "150"],
    "leverage": ["30", "100", "500"],
    "volume_tiers": ["none", [["1", "200"], ["3", "50"]]],
    "swap_free_days": ["0", "none"],
    "rollover": ["17:00", "24:00"],
}
SYMBOL_CHANGES = {
    "trade_mode": ["halted", "close_only", "full", "full", "full"],
    "hedged_margin": ["0", None],
    "margin_rate_buy": ["1", "1.5"],
    "fixed_spread": ["12", None],
    "sessions": [["Mon-Fri 09:00-20:00"], None],
    "stops_level": ["0", "20"],
    "digits": ["1"],
}


@cache
def _broker():
    return read_config(Path(__file__).with_name("flow_broker.toml"))


def flow_broker(groups):
    return replace(_broker(), groups=groups)


class Flow:
    """`entries` are the inputs, and `log` what `shard` made of them, one input a batch."""

    def __init__(self, seed, steps=400, after_each=lambda shard, records: None):
        self.random = random.Random(seed)
        self.shard, self.entries, self.log, self.after_each = Shard(0), [], [], after_each
        self.desk = self.shard.desk
        self.time = parse_time("2024-03-27T09:00:00", UTC)  # a holiday, a weekend and a clock change lie ahead
        self.prices = {symbol: parse_number(price) for symbol, price in PRICES.items()}
        self.symbols = self.random.sample(sorted(PRICES), self.random.randint(1, 3))
        self.depth_share = self.random.choice([0, 0, 0.5])
        self.accounts = range(1, self.random.randint(2, 5))
        self._start()
        moves = self.moves()
        for move in self.random.choices(list(moves), list(moves.values()), k=steps):
            self.time += self.random.choice([0, 1, SECOND_US])
            move()

    def moves(self):
        """Each with its weight."""
        trading = {self.quote: 50, self.open: 12, self.place: 8, self.modify: 5, self.end: 4, self.pair: 2}
        return trading | {self.squeeze: 6, self.operate: 2, self.change_settings: 2, self.wait: 1}

    def broker(self, groups):
        return flow_broker(groups)

    def send(self, record):
        self.entries.append(Entry(self.time, record))
        records = self.shard.apply(batch_of(self.entries[-1:]))
        self.log += records
        self.after_each(self.shard, records)

    def _start(self):
        choice = self.random.choice
        groups = {
            f"g{number}": {
                "rulebook": choice(RULEBOOKS),
                "currency": choice(["USD", "USD", "EUR", "JPY", "GBP"]),
                "leverage": "100",
                "accounting": choice(["hedging", "hedging", "netting"]),
                **dict(self._change(GROUP_CHANGES) for _ in range(3)),
            }
            for number in self.accounts
        }
        self.send(inputs.Epoch(rules_version=RULES_VERSION))
        self.send(self.broker(groups))
        for number in self.accounts:
            self.send(inputs.OpenAccount(account=number, group=f"g{number}"))
            self.send(inputs.Deposit(account=number, amount=self._money(number, choice([3_000, 50_000]))))
        self._quote_all()

    def _quote_all(self):
        for symbol in [*RATES, *self.symbols]:
            self.quote(symbol)

    def quote(self, symbol=None):
        choice, randint = self.random.choice, self.random.randint
        symbol = symbol or choice(self.symbols * 3 + [each for each in self.prices if each[:6] in RATES])
        point, price = self._point(symbol), self.prices[symbol]
        reach = choice([0, point, 3 * point, price // 5000, price // 5000, price // 500, price // choice([8, 60, 200])])
        self.prices[symbol] = bid = max(price + randint(-reach, reach), 50 * point)
        ask = bid + choice([0, 1, 10, 10, 10, 60]) * point
        quote = inputs.Quote(symbol=symbol, bid_e9=bid, ask_e9=ask)
        if self.desk.markets[symbol].spec.fires_on_last and self.random.random() < 0.8:
            quote.last_e9 = bid + randint(-5, 15) * point
        if self.random.random() < self.depth_share:
            quote.bids = [inputs.Level(bid - step * 5 * point, self._lots()) for step in range(randint(1, 3))]
            quote.asks = [inputs.Level(ask + step * 5 * point, self._lots()) for step in range(randint(1, 3))]
        self.send(quote)

    def open(self):
        account, symbol, sign = self._account(), self.random.choice(self.symbols), self.random.choice([1, -1])
        for _ in range(self.random.choice([1, 1, 1, 1, 6])):
            request = inputs.Open(
                **self._asking(account),
                symbol=symbol,
                side="buy" if sign > 0 else "sell",
                volume=self._lots(),
                price=self._maybe(self._away(symbol, self.prices[symbol], sign), 0.1),
                offer=account.offer and account.offer.id,
                filling=self._filling(),
                **self._stops(symbol, self.prices[symbol], sign),
            )
            self.send(request)

    def place(self):
        symbol, sign = self.random.choice(self.symbols), self.random.choice([1, -1])
        style = self.random.choice(["limit", "stop", "stop_limit"])
        price = self._away(
            symbol, self.prices[symbol], -sign if style == "limit" and self.random.random() < 0.9 else sign
        )
        limit_price = self._away(symbol, price, -sign) if style == "stop_limit" else None
        request = inputs.Place(
            **self._asking(self._account()),
            symbol=symbol,
            kind=f"{'buy' if sign > 0 else 'sell'}_{style}",
            volume=self._lots(),
            price=price,
            limit_price=limit_price,
            expires=self._maybe(self.time + self.random.choice([20 * SECOND_US, 5 * HOUR_US])),
            filling=self._filling(),
            **self._stops(symbol, limit_price or price, sign),
        )
        self.send(request)

    def modify(self):
        account, target = self._target()
        if target:
            is_order = target.ticket in account.orders
            stops = self._stops(target.symbol, target.price if is_order else self.prices[target.symbol], target.sign)
            stops |= self._maybe({self.random.choice(list(stops)): 0}) or {}
            moved = self._away(target.symbol, target.price, self.random.choice([1, -1]))
            price = self._maybe(moved) if is_order else None
            self.send(inputs.Modify(**self._asking(account), ticket=target.ticket, price=price, **stops))

    def end(self):
        account, target = self._target()
        if target and target.ticket in account.orders:
            self.send(inputs.Cancel(**self._asking(account), ref=target.ref))
        elif target:
            volume = self._maybe(self._lots())
            self.send(inputs.Close(**self._asking(account), ref=target.ref, volume=volume, filling=self._filling()))

    def pair(self):
        account = self._account()
        if len(account.positions) > 1 and self.random.random() < 0.7:
            first, second = self.random.sample(sorted(account.positions), 2)
            self.send(inputs.CloseBy(**self._asking(account), ticket=first, by_ticket=second))
        else:
            self.send(inputs.CloseAllBy(**self._asking(account), symbol=self.random.choice(self.symbols)))

    def squeeze(self):
        """Leaves an account at, or a little either side of, one of its levels: where a loose bound would show."""
        account = self._account()
        figures, group = self.shard.snapshot(account.number), account.group
        level = self.random.choice([group.margin_call_level, group.stop_out_level, 400 * ONE])
        scatter = self.random.choice([0, 3 * group.minor, figures.margin // 100, figures.margin // 5])
        wanted = figures.margin * level // (100 * ONE) + self.random.randint(-scatter // 4, scatter)
        if not account.positions:
            wanted = self._money(account.number, 20_000)
        self.send(inputs.Adjust(account=account.number, amount=(wanted - figures.equity) // group.minor * group.minor))

    def operate(self):
        number, choice = self._account().number, self.random.choice
        transfer = choice([inputs.Deposit, inputs.Withdraw, inputs.Credit])
        terms = {"markup": 15, "leverage": 200, "swap_free": True, "group": f"g{choice(self.accounts)}"}
        terms |= {"blocked": self.random.random() < 0.3}
        options = [
            transfer(account=number, amount=self._money(number, 500), id=choice([None, "a", "b"])),
            inputs.SetAccount(account=number, **dict([choice(list(terms.items()))])),
            inputs.Report(account=number),
        ]
        self.send(choice(options))

    def change_settings(self):
        choice = self.random.choice
        if self.random.random() < 0.15:
            # Sorts before its namesake, so it takes over the conversion once it has been quoted.
            symbol = choice(list(RATES))
            self.send(inputs.SetSymbol(symbol=f".{symbol}", keys=_broker().symbols[symbol]))
            self.prices[f".{symbol}"] = self.prices[symbol] * 21 // 20
            for each in [choice(self.symbols), f".{symbol}"]:
                self.quote(each)
        elif self.random.random() < 0.5:
            self.send(inputs.SetGroup(group=f"g{choice(self.accounts)}", keys=dict([self._change(GROUP_CHANGES)])))
        else:
            self.send(inputs.SetSymbol(symbol=choice(self.symbols), keys=dict([self._change(SYMBOL_CHANGES)])))

    def wait(self):
        self.time += self.random.randint(1, 30) * HOUR_US
        self.send(inputs.Clock())
        self._quote_all()

    def _change(self, changes):
        key = self.random.choice(list(changes))
        return key, self.random.choice(changes[key])

    def _account(self):
        return self.desk.accounts[self.random.choice(self.accounts)]

    def _asking(self, account):
        return {"account": account.number, "id": f"i{len(self.entries) - (self._maybe(3, 0.03) or 0)}"}

    def _target(self):
        account = self._account()
        targets = [each for _, each in sorted((account.positions | account.orders).items())]
        return account, self.random.choice(targets) if targets else None

    def _stops(self, symbol, price, sign):
        trailing = self._maybe(abs(self._away(symbol, price, 1) - price) // self._point(symbol), 0.2)
        sl, tp = self._maybe(self._away(symbol, price, -sign)), self._maybe(self._away(symbol, price, sign))
        return {"sl": sl, "tp": tp, "trailing": trailing}

    def _away(self, symbol, price, direction):
        point = self._point(symbol)
        distance = self.random.randint(point, self.random.choice([30 * point, point + abs(price) // 300]))
        step = self.desk.markets[symbol].spec.grid if distance % 8 else 0  # a few are off the tick size
        return (price + direction * distance) // (step or point) * (step or point)

    def _point(self, symbol):
        return self.desk.markets[symbol].spec.point

    def _money(self, number, dollars):
        return dollars * ONE * (150 if self.desk.accounts[number].group.currency == "JPY" else 1)

    def _lots(self):
        return self.random.choice([1, 7, 30, 100, 100, 250]) * ONE // 100

    def _filling(self):
        return self.random.choice([None, "fok", "ioc", "return"])

    def _maybe(self, value, chance=0.4):
        return value if self.random.random() < chance else None
