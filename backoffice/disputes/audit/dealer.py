"""Audits what is neither a fill nor a level: the prices that the dealer names, and swaps."""

from datetime import timedelta

from backoffice.disputes.audit.book import sign_of
from backoffice.disputes.audit.event import Event
from backoffice.replay.words import Words
from schemas.desk_inputs import Answer
from schemas.inputs import DealerClose, Input, Reprice
from schemas.log import DealRecord, LogRecord, PositionRecord, SwapRecord
from schemas.numbers import ONE, number_text
from schemas.state import Offer
from schemas.times import to_datetime

_FIRST_RULES_PERCENT = 2 * ONE  # they refused no price, and a slip made under them is a ground all the same
_NOON, _SATURDAY = 12, 5


def check_dealers_price(event: Event[LogRecord], cause: Input | None, offer: Offer | None, words: Words) -> None:
    """CLAIM-GROUNDS: a price that DESK-PRICE would refuse, had it not been forced."""
    record, prices = event.record, event.prices
    limit = _FIRST_RULES_PERCENT if prices.settings.rules.version == 1 else prices.group.dealer_max_percent
    requoted = offer is not None and offer.firm and getattr(cause, "offer", None) == offer.id
    if isinstance(record, DealRecord) and record.reason in ("client", "dealer"):
        named, anchors = requoted or isinstance(cause, DealerClose | Answer), []
    elif isinstance(record, PositionRecord) and event.position:
        named, anchors = isinstance(cause, Reprice), [event.position.price]
    else:
        return
    market = prices.price(record.symbol, sign_of(record.side))
    if named and limit is not None and all(abs(record.price - e) * 100 * ONE > limit * e for e in (market, *anchors)):
        price, near = (words.price(record.symbol, each) for each in (record.price, market))
        text = f"The dealer's price {price} was more than {number_text(limit)}% from the market's {near}."
        event.right_price = market
        event.note("DESK-PRICE", False, text, "unfounded" if anchors else "price")


def check_swap(event: Event[LogRecord], words: Words) -> None:
    """MONEY-SWAP. Only a wrong one is noted."""
    record, prices = event.record, event.prices
    if not isinstance(record, SwapRecord) or event.position is None:
        return
    spec, moment = prices.terms(record.symbol), to_datetime(record.time - 1, words.zone)
    early = prices.settings.rules.early_rollover_ends_day_before and to_datetime(record.time, words.zone).hour < _NOON
    weekday = (to_datetime(record.time, words.zone) - timedelta(1) if early else moment).weekday()
    days = spec.swap_days[weekday] if spec.swap_days else 3 if weekday == spec.triple_day else int(weekday < _SATURDAY)
    if (right := prices.swap(event.position, days)) != record.amount:
        due, accrued = words.money(right), words.money(record.amount)
        text = f"The swap of {days} day(s) on {record.ticket} is {due}, but {accrued} accrued."
        event.note("MONEY-SWAP", False, text, "accepted")
