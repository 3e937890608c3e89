"""MARGIN-CHECK, and the limits on how much an account may have open."""

from processors.book.accounts import Account, Holding
from processors.book.desk import Desk
from processors.book.refusals import LIMIT_VOLUME, Refusal
from processors.fills.deals import Opening
from processors.margin.equity import equity_range, exact_equity, floating_profit
from processors.margin.formula import account_leverage, opening_extra
from processors.margin.margin import account_margin, margin_of
from schemas.numbers import number_text
from schemas.state import Order


def check_opening(desk: Desk, account: Account, order: Order, opening: Opening) -> Refusal | None:
    """Whether the account can bear that fill of the order."""
    pricing, old, new = opening.pricing, opening.old, opening.new
    held = account.holdings.get(new.symbol)
    trial = held.copy() if held else Holding(pricing)
    gain = floating_profit(account, new, pricing) + opening.profit + opening.commission
    if old is not None:
        trial.add(old, -old.volume)
        gain -= floating_profit(account, old, pricing)
    trial.add(new, new.volume)
    margin = margin_of(desk, account, opening.tier_leverage, account.holdings | {new.symbol: trial}, order)
    leverage, gross_lots = account_leverage(account, opening.tier_leverage), trial.long_lots + trial.short_lots
    extra = opening_extra(pricing, new.sign, opening.new_lots, opening.price, leverage, gross_lots)
    refusal = _check_equity(desk, account, gain, margin + extra)
    if refusal and held and _is_free_hedge(desk, account, held, order, margin):
        refusal = None
    return refusal or _check_total_volume(account, new.volume - (old.volume if old else 0))


def check_resting(desk: Desk, account: Account, order: Order) -> Refusal | None:
    """Whether the account can bear the order with these terms, where orders hold margin."""
    pricing = desk.pricing(order.symbol, account)
    if not account.group.pending_margin and not pricing.market.spec.is_forts:
        return None
    tier = account.tier_leverage
    margin = margin_of(desk, account, tier, account.holdings, order, rests=True)
    if order.ticket in account.orders and margin <= account_margin(desk, account):
        return None
    lots, price = order.volume - order.filled, account.expected_price(pricing.market, order)
    extra = opening_extra(pricing, order.sign, lots, price, account_leverage(account, tier), lots)
    refusal = _check_equity(desk, account, 0, margin + extra)
    held = account.holdings.get(order.symbol)
    return None if refusal and held and _is_free_hedge(desk, account, held, order, margin) else refusal


def check_order_count(account: Account) -> Refusal | None:
    """Whether it may have one more order or position."""
    limit, count = account.group.max_orders, len(account.orders) + len(account.positions)
    if limit is not None and count >= limit:
        return Refusal("limit_exceeded", f"the account has {count} orders and positions, and may have {limit}")
    return None


def _check_total_volume(account: Account, added_lots: int) -> Refusal | None:
    limit = account.group.max_total_volume
    if limit is not None and (lots := account.open_lots() + added_lots) > limit:
        message = f"{number_text(lots)} lots would be open, and the limit is {number_text(limit)}"
        return Refusal("limit_exceeded", message, finer_code=LIMIT_VOLUME)
    return None


def _check_equity(desk: Desk, account: Account, gain: int, needed: int) -> Refusal | None:
    count, index = len(account.positions), desk.index
    if count > index.exact_positions and equity_range(account, count > index.untallied)[0] + gain >= needed:
        return None
    equity = exact_equity(account)[0] + gain
    if equity >= needed:
        return None
    currency = account.group.currency
    message = f"the margin would be {number_text(needed)} {currency} and the equity {number_text(equity)} {currency}"
    return Refusal("no_money", message, "MARGIN-CHECK")


def _is_free_hedge(desk: Desk, account: Account, held: Holding, order: Order, margin: int) -> bool:
    if account.group.netting and not desk.rules.free_hedge_when_netting:
        return False
    against_net = order.sign * (held.long_lots - held.short_lots) < 0
    return account.group.hedge_without_margin and against_net and margin <= account_margin(desk, account)
