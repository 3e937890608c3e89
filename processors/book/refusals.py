"""A refusal is a value: its reason, the rule behind it, and a message with the figures."""

from typing import NamedTuple

from processors.book.desk import Desk
from schemas.inputs import Input
from schemas.log import RejectedRecord

# MetaTrader 5's TRADE_RETCODE for each reason.
CODES = {
    "no_liquidity": 10006,
    "gap": 10006,
    "refused": 10006,
    "timeout": 10012,
    "unknown_account": 10013,
    "unknown_symbol": 10013,
    "not_found": 10013,
    "invalid_request": 10013,
    "invalid_volume": 10014,
    "invalid_price": 10015,
    "invalid_stops": 10016,
    "trade_disabled": 10017,
    "market_closed": 10018,
    "no_money": 10019,
    "stop_out": 10019,
    "offer_expired": 10020,
    "off_quotes": 10021,
    "invalid_expiry": 10022,
    "too_many_requests": 10024,
    "frozen": 10029,
    "limit_exceeded": 10033,
    "close_only": 10044,
}
LIMIT_VOLUME = 10034
POSITION_CLOSED = 10036


class Refusal(NamedTuple):
    reason: str
    message: str
    rule: str = "ASK-CHECKS"
    finer_code: int | None = None  # where MetaTrader tells apart what we give one reason

    @property
    def code(self) -> int:
        return self.finer_code or CODES[self.reason]


def log_refusal(desk: Desk, account: int | None, refused: Input | str, refusal: Refusal) -> None:
    """`refused` is the input, or only its type."""
    action = refused if isinstance(refused, str) else refused.TYPE
    desk.log(RejectedRecord(action, refusal.reason, refusal.code, refusal.message), refusal.rule, account)
