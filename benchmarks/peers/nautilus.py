"""Times NautilusTrader's backtest engine over a CSV of `time_us,bid,ask`: nautilus.py QUOTES COUNT.

COUNT positions and COUNT resting orders are opened on the first quote, outside the timing.
"""

import json
import sys
import time
from pathlib import Path

from nautilus_trader.backtest.engine import BacktestEngine, BacktestEngineConfig
from nautilus_trader.config import LoggingConfig, RiskEngineConfig
from nautilus_trader.model.currencies import USD
from nautilus_trader.model.data import QuoteTick
from nautilus_trader.model.enums import AccountType, OmsType, OrderSide
from nautilus_trader.model.objects import Money, Price, Quantity
from nautilus_trader.test_kit.providers import TestInstrumentProvider
from nautilus_trader.trading.strategy import Strategy

PAIR = TestInstrumentProvider.default_fx_ccy("EUR/USD")
SIZE = Quantity.from_int(10_000)
COUNT = int(sys.argv[2])


class Resting(Strategy):
    def on_start(self):
        self.subscribe_quote_ticks(PAIR.id)

    def on_quote_tick(self, tick):
        self.unsubscribe_quote_ticks(PAIR.id)  # so that no strategy code runs in the timed part
        for number in range(COUNT):
            side, direction = (OrderSide.BUY, -1) if number % 2 else (OrderSide.SELL, 1)
            level = PAIR.make_price(float(tick.bid_price) * (1 + direction * (0.05 + number / COUNT / 25)))
            self.submit_order(self.order_factory.market(PAIR.id, side, SIZE))
            self.submit_order(self.order_factory.limit(PAIR.id, side, SIZE, level))


def quote(time_us, bid, ask):
    time_ns, depth = int(time_us) * 1000, Quantity.from_int(10**9)
    return QuoteTick(PAIR.id, Price.from_str(bid), Price.from_str(ask), depth, depth, time_ns, time_ns)


rows = [line.split(",") for line in Path(sys.argv[1]).read_text().splitlines()]
engine = BacktestEngine(
    BacktestEngineConfig(logging=LoggingConfig(bypass_logging=True), risk_engine=RiskEngineConfig(bypass=True))
)
engine.add_venue(PAIR.id.venue, OmsType.HEDGING, AccountType.MARGIN, [Money(10**9, USD)], base_currency=USD)
engine.add_instrument(PAIR)
engine.add_strategy(Resting())
engine.add_data([quote(int(rows[0][0]) - 1, *rows[0][1:])])
engine.run(streaming=True)
engine.clear_data()
engine.add_data([quote(*row) for row in rows])
start = time.process_time()
engine.run(streaming=True)
seconds = time.process_time() - start
positions, orders = engine.cache.positions_open_count(), engine.cache.orders_open_count()
print(json.dumps({"seconds": seconds, "positions": positions, "orders": orders}))
