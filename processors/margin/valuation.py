"""An account's figures, for those who only look. Nothing here changes a result."""

from processors.book.accounts import Account
from processors.book.desk import Desk
from processors.book.records import side
from processors.margin.equity import exact_equity, floating_profit, margin_level
from processors.margin.margin import account_margin
from schemas.log import AccountRecord
from schemas.snapshots import PositionValue, Snapshot
from schemas.state import Position


def figures(desk: Desk, account: Account) -> AccountRecord:
    equity, margin = exact_equity(account)[0], account_margin(desk, account)
    return AccountRecord(
        equity=equity,
        margin=margin,
        margin_level=margin_level(equity, margin),
        balance=account.balance,
        credit=account.credit,
        free_margin=equity - margin,
        positions=len(account.positions),
        orders=len(account.orders),
    )


def snapshot(desk: Desk, account: Account, rollover: bool = False) -> Snapshot:
    positions = [_valued(account, position) for _, position in sorted(account.positions.items())]
    equity = account.balance + account.credit + sum(each.profit + each.swap for each in positions)
    margin = account_margin(desk, account)
    return Snapshot(
        shard=desk.shard,
        position=desk.position,
        seq=desk.seq,
        time=desk.now,
        rollover=rollover,
        account=account.number,
        group=account.group.name,
        currency=account.group.currency,
        balance=account.balance,
        credit=account.credit,
        equity=equity,
        margin=margin,
        margin_level=margin_level(equity, margin),
        stop_out_level=account.group.stop_out_level,
        positions=positions,
    )


def _valued(account: Account, position: Position) -> PositionValue:
    pricing = account.holdings[position.symbol].pricing
    return PositionValue(
        ticket=position.ticket,
        symbol=position.symbol,
        side=side(position.sign),
        volume=position.volume,
        open_price=position.price,
        price=pricing.price(-position.sign, account.markup),
        profit=floating_profit(account, position, pricing),
        swap=position.swap,
    )
