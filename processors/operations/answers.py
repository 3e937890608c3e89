"""DESK-QUEUE: the dealer takes and answers the instructions that wait for him."""

from processors.book.accounts import Account
from processors.book.desk import Desk
from processors.book.refusals import Refusal, log_refusal
from processors.book.waiting import QUEUE_RULE, dequeue, log_request
from processors.instructions import checks
from processors.instructions.offers import make_offer
from processors.instructions.requests import deal_unqueued, waiting_request
from processors.operations.interventions import check_near, check_price
from schemas.desk_inputs import Answer, Take
from schemas.desk_log import AnswerRecord
from schemas.numbers import number_text
from schemas.state import Offer
from schemas.waiting import Request


def take(desk: Desk, account: Account, operation: Take) -> Refusal | None:
    request = waiting_request(account, operation.request)
    if isinstance(request, Refusal):
        return request
    request.state = "taken"
    log_request(desk, account, request, request.state)
    return None


def answer(desk: Desk, account: Account, operation: Answer) -> Refusal | None:
    """A refusal that this returns is of the answer, and leaves the request waiting."""
    request = waiting_request(account, operation.request)
    if isinstance(request, Refusal):
        return request
    instruction = request.instruction
    gone = request.ticket is not None and request.ticket not in account.positions
    if not gone and (refusal := _check_prices(desk, account, request, operation)):
        return refusal
    dequeue(account, request)
    desk.log(AnswerRecord(instruction.id, operation.verdict), QUEUE_RULE, account.number)
    desk.cause, outcome = instruction.id, None
    if operation.verdict == "refuse":
        outcome = Refusal("refused", "the dealer refused it", QUEUE_RULE)
    elif gone:
        outcome = checks.position_closed(request.ticket, None)
    elif operation.verdict == "confirm":
        outcome = deal_unqueued(desk, account, instruction)
    else:
        until, bid, ask = desk.now + account.group.offer_us, operation.bid or 0, operation.ask or 0
        offer = Offer(instruction.id, request.symbol, bid, ask, request.volume, until, firm=True)
        make_offer(desk, account, offer, instruction.price, QUEUE_RULE)
    if outcome is not None:
        log_refusal(desk, account.number, instruction, outcome)
    return None


def _check_prices(desk: Desk, account: Account, request: Request, operation: Answer) -> Refusal | None:
    market, named = desk.markets[request.symbol], {}
    if operation.verdict == "requote":
        named = {-1: operation.bid or 0, 1: operation.ask or 0}
        if named[1] < named[-1]:
            message = f"the ask {number_text(named[1])} is below the bid {number_text(named[-1])}"
            return Refusal("invalid_price", message, "DESK-PRICE")
    elif operation.verdict == "confirm" and checks.execution_mode(account, market) in ("instant", "request"):
        named = {request.sign: request.instruction.price} if request.instruction.price else {}
    for sign, price in named.items():
        if refusal := check_price(market, price):
            return refusal._replace(rule="DESK-PRICE")
        if not operation.force and (refusal := check_near(account, price, account.price(market, sign))):
            return refusal
    return None
