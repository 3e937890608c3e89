"""Random flows that also use groups' own terms, subunits, scheduled changes, imports and the dealer's desk."""

from dataclasses import replace

from processors.book.waiting import requests_of
from schemas import desk_inputs, inputs
from schemas.numbers import ONE
from schemas.times import HOUR_US, SECOND_US
from tests.support.flows import GROUP_CHANGES, Flow

CLASSES = {"EURUSD": "major_forex", "GBPJPY": "forex", "GOLD": "gold", "DAX": "major_index", "ACME": "share"}
TERMS = {
    "markup_bid": ["3", "40", None],
    "markup_ask": ["3", "40", None],
    "trade_mode": ["long_only", "short_only", "halted", "full", None, None],
    "offered": ["false", "true", None],
    "dealer_above": ["0.2", "1", "none"],
    "execution": ["instant", "market", "exchange"],
    "commission": ["3.5"],
    "commission_percent": ["0.01"],
    "commission_min": ["2"],
    "commission_currency": ["USD", "JPY", "USC", "none"],
    "commission_on": ["entry", "exit"],
    "swap_long": ["-7"],
    "swap_short": ["2.5"],
    "swap_mode": ["money_base", "percent_open", "percent"],
    "swap_days": [["1", "1", "1", "1", "1", "1", "2"]],
    "swap_year_days": ["365"],
    "max_leverage": ["10", None],
    "leverage_brackets": [[["0.5", "200"], ["2", "30"], ["4", "7"]]],
    "maintenance_rate_buy": ["0.5"],
    "maintenance_rate_sell": ["0.75"],
    "order_lifetime": ["day"],
}
GROUP_KEYS = GROUP_CHANGES | {
    "rollover": ["00:01", "24:00"],
    "swap_free": ["true", "false"],
    "tiers_currency": ["USD", "none"],
    "margin_call_reset": ["0", "25"],
    "queue_timeout": ["5", "180"],
    "robot_stops": ["false"],
}


class DeskFlow(Flow):
    def moves(self):
        return super().moves() | {self.change_terms: 3, self.answer: 6, self.schedule: 2, self.bring_in: 1}

    def broker(self, groups):
        file = super().broker(groups)
        for keys in groups.values():
            keys |= dict(self._term() for _ in range(self.random.choice([0, 4, 10])))
            keys |= self._maybe({"symbols.all.markup_bid": "7"}) or {}
            keys |= self._maybe({"symbols.all.dealer_above": "0.5"}) or {}
            keys |= self._maybe({"currency": "USC"}, 0.2) or {}
        symbols = {name: keys | {"asset_class": CLASSES.get(name, "none")} for name, keys in file.symbols.items()}
        symbols["ACME"] |= {"quote": "GBX", "calendar": "london"}
        return replace(
            file,
            timezone=self.random.choice([file.timezone, "America/New_York+7"]),
            groups={name: {key: value for key, value in keys.items() if value} for name, keys in groups.items()},
            symbols=symbols,
            currencies={"USC": {"unit_of": "USD", "per": "100"}, "GBX": {"unit_of": "GBP", "per": "100"}},
            calendars={"london": {"holidays": ["2024-03-27 15:00-2024-03-28 04:00"]}},
        )

    def change_terms(self):
        change = self._term() if self.random.random() < 0.7 else self._change(GROUP_KEYS)
        self.send(inputs.SetGroup(group=f"g{self.random.choice(self.accounts)}", keys=dict([change])))

    def answer(self):
        choice, account = self.random.choice, self._account()
        if not requests_of(account):
            return
        request = choice(requests_of(account))
        named, price = {"account": account.number, "request": request.instruction.id}, self.prices[request.symbol]
        bid = self._away(request.symbol, choice([price, price * 11 // 10]), -1)
        options = [
            desk_inputs.Take(**named),
            *[desk_inputs.Answer(**named, verdict="confirm")] * 3,
            desk_inputs.Answer(**named, verdict="refuse"),
            desk_inputs.Answer(**named, verdict="requote", bid=bid, ask=self._away(request.symbol, bid, 1)),
            inputs.Recall(**self._asking(account), ref=request.instruction.id),
        ]
        self.send(choice(options))

    def schedule(self):
        choice, number = self.random.choice, self._account().number
        start = self.time + choice([0, 5 * SECOND_US, 40 * SECOND_US, 3 * HOUR_US])
        when = {"effective": start, "until": self._maybe(start + choice([20 * SECOND_US, HOUR_US]), 0.7)}
        own = dict([choice([("leverage", 10), ("markup", 25), ("group", f"g{choice(self.accounts)}")])])
        options = [
            inputs.SetGroup(group=f"g{number}", keys=dict([self._term()]), **when),
            inputs.SetSymbol(symbol=choice(self.symbols), keys=dict([self._change(TERMS)]), **when),
            inputs.SetAccount(account=number, **own, **when),
            desk_inputs.Maintenance(effective=start, until=start + 5 * SECOND_US),
            desk_inputs.WithdrawChange(change=f"change-{choice([1, 2])}", account=self._maybe(number)),
            desk_inputs.Notice(text="news", account=self._maybe(number)),
        ]
        self.send(choice(options))

    def bring_in(self):
        symbol, sign = self.random.choice(self.symbols), self.random.choice([1, -1])
        stops = self._stops(symbol, self.prices[symbol], sign)
        operation = desk_inputs.ImportPosition(
            account=self._account().number,
            id=f"m{len(self.entries)}",
            symbol=symbol,
            side="buy" if sign > 0 else "sell",
            volume=self._lots(),
            price=self._away(symbol, self.prices[symbol], -sign),
            open_time=self.time - HOUR_US,
            swap=-3 * ONE,
            sl=stops["sl"],
            tp=stops["tp"],
        )
        self.send(operation)

    def _term(self):
        name = self.random.choice(["all", "all", *self.symbols, "other", "gold"])
        key, value = self._change(TERMS)
        return f"symbols.{name}.{key}", value

    def _asking(self, account):
        return super()._asking(account) | {"source": self.random.choice([None, None, "terminal", "robot", "phone"])}

    def _money(self, number, dollars):
        return super()._money(number, dollars) * (100 if self.desk.accounts[number].group.currency == "USC" else 1)
