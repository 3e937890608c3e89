"""What waits on an account or on the settings, and its public form: requests for an answer, and changes."""

from processors.book.accounts import Account
from processors.book.desk import Desk
from processors.book.records import side
from processors.terms.changes import keys_text
from schemas.desk_log import ChangeRecord, RequestRecord
from schemas.inputs import Close, Open, SetGroup, SetSymbol
from schemas.waiting import Change, Request, Waiting

QUEUE_RULE = "DESK-QUEUE"


def requests_of(account: Account) -> list[Request]:
    return account.waiting.requests if account.waiting else []


def find_request(account: Account, ref: str) -> Request | None:
    return next((each for each in requests_of(account) if each.instruction.id == ref), None)


def enqueue(
    desk: Desk, account: Account, instruction: Open | Close, symbol: str, sign: int, lots: int, ticket: int | None
) -> None:
    request = Request(instruction, symbol, sign, lots, ticket, desk.now + account.group.queue_timeout_us)
    account.waiting = account.waiting or Waiting()
    account.waiting.requests.append(request)
    desk.index.set_alarm(account, request.valid_until + 1)
    log_request(desk, account, request, request.state)


def dequeue(account: Account, request: Request) -> None:
    if waiting := account.waiting:
        del waiting.requests[next(at for at, each in enumerate(waiting.requests) if each is request)]
        if not waiting.requests and waiting.schedule is None:
            account.waiting = None


def log_request(desk: Desk, account: Account, request: Request, state: str) -> None:
    asked = request.instruction
    record = RequestRecord(
        asked.id,
        state,
        asked.TYPE,
        request.symbol,
        side(request.sign),
        request.volume,
        asked.price or None,
        request.ticket,
        request.valid_until,
    )
    desk.log(record, QUEUE_RULE, account.number)


def log_change(desk: Desk, account: int | None, change: Change, state: str) -> None:
    symbol, group = (change.target if change.action == kind.TYPE else None for kind in (SetSymbol, SetGroup))
    text = keys_text(change.keys) if change.keys else change.text
    record = ChangeRecord(change.ref, state, change.action, symbol, group, change.effective, change.until, text)
    desk.log(record, "DESK-MAINTENANCE" if change.action == "maintenance" else "TERMS-WHEN", account)
