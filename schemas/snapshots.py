"""Accounts valued at a moment. Shards publish these outside the log, so that watching changes no result."""

from dataclasses import dataclass

from schemas.fields import Lots, Money, Number, Price, Side, Ticket, Time


@dataclass(slots=True)
class PositionValue:
    """An open position at the prices of the moment."""

    ticket: Ticket  # Its ticket.
    symbol: str  # The symbol.
    side: Side  # buy for a long, sell for a short.
    volume: Lots  # Lots held.
    open_price: Price  # Open price.
    price: Price  # The price at which it would close.
    profit: Money  # Floating profit.
    swap: Money  # Accrued swap.


@dataclass(slots=True)
class Snapshot:
    """One account at the prices of the moment."""

    shard: int  # Its shard.
    position: int  # The journal position of the input in hand.
    seq: int  # The last log record that it reflects.
    time: Time  # Server time.
    rollover: bool  # Whether a rollover took it, after charging swap; if not, it is for the risk screens.
    account: int  # The account number.
    group: str  # Its group.
    currency: str  # Its currency.
    balance: Money  # The balance.
    credit: Money  # The credit.
    equity: Money  # Equity.
    margin: Money  # Margin held.
    margin_level: Number | None  # Equity over margin in percent, to two decimals; null without margin.
    stop_out_level: Number  # The level at which it is stopped out, in percent.
    positions: list[PositionValue]  # Its open positions.
