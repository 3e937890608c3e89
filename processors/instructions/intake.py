"""Takes a client's instruction: ASK-ONCE, the checks that come before its own, and its answer."""

from bisect import bisect_right
from collections.abc import Callable
from dataclasses import replace
from typing import Any

from processors.book.accounts import Account
from processors.book.desk import Desk
from processors.book.refusals import Refusal, log_refusal
from processors.book.waiting import find_request
from processors.instructions.checks import check_enabled
from processors.instructions.close_by import close_all_by, close_by
from processors.instructions.market_orders import close_position, open_position
from processors.instructions.pending_orders import cancel_order, modify, place_order
from processors.instructions.requests import recall
from processors.margin.pending import orders_hold_margin
from processors.watch import stop_out
from schemas.inputs import AnyInstruction, Cancel, Close, CloseAllBy, CloseBy, Modify, Open, Place, Recall
from schemas.log import DuplicateRecord, InstructionRecord
from schemas.numbers import number_text
from schemas.times import DAY_US, MINUTE_US

HANDLERS: dict[type, Callable[[Desk, Account, Any], Refusal | None]] = {
    Open: open_position,
    Place: place_order,
    Modify: modify,
    Cancel: cancel_order,
    Close: close_position,
    CloseBy: close_by,
    CloseAllBy: close_all_by,
    Recall: recall,
}
_THROTTLED = (Open, Place, Modify)


def take_instruction(desk: Desk, instruction: AnyInstruction, taken: int) -> None:
    """`taken` is when it left the queue."""
    number, waited_us = instruction.account, 0 if instruction.received is None else taken - instruction.received
    if instruction.source == "terminal":
        instruction = replace(instruction, source=None)  # the default is logged as unset, in the oldest schema
    desk.log(InstructionRecord(instruction), "ASK-CHECKS", number)
    account = desk.accounts.get(number)
    if account is None:
        # It has no group to give a timeout, so it gets the most patient one.
        timeout_us = max((group.queue_timeout_us for group in desk.settings.groups.values()), default=waited_us)
        unknown = Refusal("unknown_account", f"there is no account {number}")
        log_refusal(desk, number, instruction, _check_wait(waited_us, timeout_us) or unknown)
        return
    if is_repeat(desk, account, instruction.id):
        desk.log(DuplicateRecord(), "ASK-ONCE", number)
        return
    account.instruction_ids[instruction.id] = desk.now
    refusal = (
        _check_wait(waited_us, account.group.queue_timeout_us)
        or check_enabled(account, instruction)
        or (_count_request(desk, account) if isinstance(instruction, _THROTTLED) else None)
        or HANDLERS[type(instruction)](desk, account, instruction)
    )
    if refusal is not None:
        log_refusal(desk, number, instruction, refusal)
    if account.has_dealt or orders_hold_margin(desk, account):
        stop_out.settle(desk, account)
    else:
        # Neither equity nor margin has moved, so the last check and its bounds still stand.
        desk.changed.add(number)


def forget_old_requests(account: Account, now: int) -> None:
    """Done once a day, to keep memory flat; what it drops no longer counts anyway."""
    account.instruction_ids = {name: time for name, time in account.instruction_ids.items() if now - time < DAY_US}
    _forget_request_times(account, now)


def is_repeat(desk: Desk, account: Account, name: str) -> bool:
    used = account.instruction_ids.get(name)
    return (
        (used is not None and desk.now - used < DAY_US)
        or name in account.position_refs
        or name in account.order_refs
        or (account.waiting is not None and find_request(account, name) is not None)
    )


def _check_wait(waited_us: int, timeout_us: int) -> Refusal | None:
    if waited_us > timeout_us:
        waited, limit = number_text(waited_us * 1000), number_text(timeout_us * 1000)
        return Refusal("timeout", f"it waited {waited} s in the queue, and the limit is {limit} s")
    return None


def _count_request(desk: Desk, account: Account) -> Refusal | None:
    _forget_request_times(account, desk.now)
    limit, made = account.group.max_requests_per_minute, len(account.request_times)
    if limit is not None and made >= limit:
        return Refusal("too_many_requests", f"it made {made} requests in the last 60 s, and may make {limit}")
    account.request_times.append(desk.now)
    return None


def _forget_request_times(account: Account, now: int) -> None:
    del account.request_times[: bisect_right(account.request_times, now - MINUTE_US)]
