"""A worked example: what one lot costs a new account of a group, by the dealing rules' own arithmetic."""

from collections.abc import Iterator, Mapping

from backoffice.desk.offer import Row
from backoffice.replay.words import Words
from processors.book.accounts import Account
from processors.book.conversion import Routes
from processors.book.desk import Desk
from processors.book.money import Pricing
from processors.margin.formula import account_leverage, margin_share, opening_extra, tier_leverage
from processors.margin.margin import account_margin
from schemas.numbers import ONE, divide, number_text
from schemas.state import Position

ASSUMED_RATE = ONE
ASSUMED_PRICE = 100 * ONE


def one_lot(desk: Desk, group: str, symbol: str, prices: Mapping[str, int]) -> Iterator[Row]:
    """`prices` take the place of the last quotes. It changes the desk, which must be a copy."""
    sources = _quote_everything(desk, prices)
    words = Words(desk.settings, desk.settings.groups[group].currency)
    pricing = desk.pricing(symbol, _new_account(desk, group))
    for name in _symbols_used(desk, pricing):
        market = desk.markets[name]
        yield "example", f"{name} quote", words.quote(name, market.bid, market.ask), sources[name]
    if not pricing.quoted:
        yield "example", "cannot be dealt", "no rate", f"no symbol converts its currencies to {pricing.currency}"
        return
    for sign, side in ((1, "buy"), (-1, "sell")):
        for name, value, how in _costs(desk, _new_account(desk, group), pricing, sign, words):
            yield "example", f"{side}: {name}", value, how


def _costs(desk: Desk, account: Account, pricing: Pricing, sign: int, words: Words) -> Iterator[tuple[str, str, str]]:
    spec, markup = pricing.spec, account.markup
    price, exit_price = pricing.price(sign, markup), pricing.price(-sign, markup)
    account.tier_leverage = tier_leverage(desk, account, ONE)
    leverage = account_leverage(account, account.tier_leverage)
    account.add_position(Position(1, "", spec.name, sign, ONE, price, pricing.margin_rate(sign, price), 0), pricing)
    margin, extra = account_margin(desk, account), opening_extra(pricing, sign, ONE, price, leverage, ONE)
    part, whole = margin_share(spec, leverage, ONE)
    at_leverage = f" at 1:{number_text(divide(whole * 100, part) * ONE // 100)}" * spec.margin.by_leverage
    yield "price", words.price(spec.name, price), "with the group's markups"
    yield "margin", words.money(margin), f"{spec.calc_mode}{at_leverage}"
    if extra:
        yield "margin to open", words.money(margin + extra), "free margin that the order needs"
    yield "spread", words.money(pricing.profit(sign * (exit_price - price), ONE, exit_price)), "if closed at once"
    yield "commission to open", words.money(pricing.commission(ONE, 0, price)), ""
    yield "commission to close", words.money(pricing.commission(0, ONE, exit_price)), ""
    if account.group.swap_free:
        yield "swap a night", words.money(0), "the group is swap-free"
    else:
        nights = ", ".join(str(spec.swap_days_of(weekday)) for weekday in range(7))
        swap = pricing.swap(sign, ONE, price, 1, markup)
        yield "swap a night", words.money(swap), f"{spec.swap_mode}; nights from Monday: {nights}"


def _new_account(desk: Desk, group: str) -> Account:
    return Account(number=0, group=desk.settings.groups[group])


def _quote_everything(desk: Desk, prices: Mapping[str, int]) -> dict[str, str]:
    """Returns where each symbol's price comes from."""
    sources = {}
    for name, market in desk.markets.items():
        if name not in prices and market.accepted:
            sources[name] = "the last quote"
            continue
        sources[name] = "given" if name in prices else f"assumed; give --price {name}=PRICE"
        is_near_one = market.spec.is_forex and market.spec.digits > 3  # A pair with fewer digits is like the yen's.
        market.bid = prices.get(name, ASSUMED_RATE if is_near_one else ASSUMED_PRICE)
        market.ask, market.accepted = market.bid + (market.spec.fixed_spread or 0) * market.spec.point, 1
    desk.reroute()
    return sources


def _symbols_used(desk: Desk, pricing: Pricing) -> list[str]:
    spec, unit, routes = pricing.spec, desk.settings.currencies.unit, Routes(desk.markets.values())
    currencies = sorted({spec.quote, spec.margin_currency, *pricing.charged_in()})
    legs = (leg for each in currencies for leg in routes.between(unit(each)[0], unit(pricing.currency)[0])[0])
    return list(dict.fromkeys([spec.name, *(leg.market.symbol for leg in legs)]))
