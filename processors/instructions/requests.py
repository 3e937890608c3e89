"""DESK-QUEUE: the ways in which an instruction that waits for an outside answer ends, whoever gives that answer."""

from processors.book.accounts import Account
from processors.book.desk import Desk
from processors.book.refusals import Refusal, log_refusal
from processors.book.waiting import QUEUE_RULE, dequeue, find_request, log_request, requests_of
from processors.instructions import checks
from processors.instructions.market_orders import close_position, open_position
from schemas.inputs import Close, Open, Recall
from schemas.times import time_text
from schemas.waiting import Request


def waiting_request(account: Account, ref: str) -> Request | Refusal:
    return find_request(account, ref) or Refusal("not_found", f"no instruction {ref} is waiting", QUEUE_RULE)


def recall(desk: Desk, account: Account, instruction: Recall) -> Refusal | None:
    request = waiting_request(account, instruction.ref)
    if isinstance(request, Refusal):
        return request
    if refusal := checks.check_maintenance(desk):
        return refusal
    if request.state != "queued":
        return Refusal("frozen", f"the dealer has taken {instruction.ref}", QUEUE_RULE)
    if request.instruction.source == "robot":
        return Refusal("frozen", f"{instruction.ref} is a robot's, and cannot be recalled", QUEUE_RULE)
    dequeue(account, request)
    log_request(desk, account, request, "recalled")
    return None


def deal_unqueued(desk: Desk, account: Account, instruction: Open | Close) -> Refusal | None:
    """Checks it again and deals it as confirmed, with no requote and no wait."""
    if refusal := checks.check_enabled(account, instruction):
        return refusal
    if isinstance(instruction, Open):
        return open_position(desk, account, instruction, confirmed=True)
    return close_position(desk, account, instruction, confirmed=True)


def time_out(desk: Desk, account: Account) -> None:
    for request in [each for each in requests_of(account) if each.valid_until < desk.now]:
        dequeue(account, request)
        desk.changed.add(account.number)
        desk.cause = request.instruction.id
        refusal = Refusal("timeout", f"it had no answer by {time_text(request.valid_until)}", QUEUE_RULE)
        log_refusal(desk, account.number, request.instruction, refusal)
        desk.cause = None
