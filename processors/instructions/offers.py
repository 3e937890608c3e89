"""How an `open` or a `close` gets its price: MARKET-EXECUTION, MARKET-INSTANT and MARKET-OFFER."""

from typing import NamedTuple

from processors.book.accounts import Account
from processors.book.desk import Desk
from processors.book.market import Market
from processors.book.refusals import Refusal
from processors.book.waiting import QUEUE_RULE
from processors.fills import depth
from processors.instructions import checks
from schemas.inputs import Close, Open
from schemas.log import OfferRecord
from schemas.numbers import number_text
from schemas.state import Offer
from schemas.times import time_text


class Agreed(NamedTuple):
    lots: int  # as many as the depth has
    price: int
    asked: int
    filling: str
    rule: str
    waits: bool = False  # for the dealer, if it passes the remaining checks at this price


def agree(
    desk: Desk, account: Account, market: Market, request: Open | Close, sign: int, lots: int, confirmed: bool
) -> Agreed | Refusal | None:
    """Settles the price, which the dealer may have `confirmed`. None if the answer is an offer, which this logs."""
    asked, mode, filling = request.price or 0, checks.execution_mode(account, market), request.filling or "fok"
    offer = account.offer
    if not confirmed:
        account.offer = None
        if request.offer is not None:
            if offer is None or offer.id != request.offer:
                message = f"the account holds no offer in answer to {request.offer}"
                return Refusal("offer_expired", message, "MARKET-OFFER")
            if refusal := _check_offer(desk, offer, market, lots):
                return refusal
            asked, mode = offer.ask if sign > 0 else offer.bid, "instant"
            if offer.firm or account.group.firm_offers:
                return Agreed(lots, asked, asked, filling, "MARKET-OFFER")
    found, price = depth.walk(account, market, sign, lots)
    at_market = mode in ("market", "exchange")
    if filling == "return" and asked and not at_market and desk.rules.priced_return_is_ioc:
        filling = "ioc"
    if confirmed:
        return Agreed(found, price if at_market else asked or price, asked, filling, QUEUE_RULE)
    above = account.terms(market).dealer_above
    if above is not None and lots > above and request.offer is None:
        return Agreed(found, price, asked, filling, QUEUE_RULE, waits=True)
    if at_market:
        return Agreed(found, price, asked, filling, "MARKET-EXECUTION")
    if abs(price - asked) <= (request.deviation or 0) * market.spec.point if asked else mode == "instant":
        return Agreed(found, price, asked, filling, "MARKET-INSTANT")
    # Both sides are for this volume, or an offer that is not firm could never be accepted through depth.
    bid, ask = depth.walk(account, market, -1, lots)[1], depth.walk(account, market, 1, lots)[1]
    offer = Offer(request.id, market.symbol, bid, ask, lots, desk.now + account.group.offer_us)
    make_offer(desk, account, offer, asked, "MARKET-INSTANT")
    return None


def make_offer(desk: Desk, account: Account, offer: Offer, asked: int | None, rule: str) -> None:
    account.offer = offer
    record = OfferRecord(offer.symbol, offer.bid, offer.ask, offer.volume, offer.valid_until, asked or None)
    desk.log(record, rule, account.number)


def _check_offer(desk: Desk, offer: Offer, market: Market, lots: int) -> Refusal | None:
    if desk.now <= offer.valid_until and offer.symbol == market.symbol and lots <= offer.volume:
        return None
    terms = f"at most {number_text(offer.volume)} lots of {offer.symbol} until {time_text(offer.valid_until)}"
    return Refusal("offer_expired", f"the offer was for {terms}", "MARKET-OFFER")
