"""The back office's operations on one account: opening it, moving its money and changing its terms."""

from collections.abc import Callable
from typing import Any

from processors.book.accounts import Account
from processors.book.desk import Desk
from processors.book.records import move_money
from processors.book.refusals import Refusal, log_refusal
from processors.margin.valuation import figures
from processors.operations import account_terms, answers, claims, imports, remedies
from processors.operations.account_terms import RULE, check_group, check_leverage, invalid, log_terms
from processors.operations.account_terms import refresh as refresh
from processors.watch import stop_out
from schemas.desk_inputs import Answer, ImportPosition, Notice, Take, WithdrawChange
from schemas.desk_log import NoticeRecord
from schemas.inputs import (
    Adjust,
    Credit,
    Deposit,
    OpenAccount,
    Operation,
    Report,
    SetAccount,
    Transfer,
    Withdraw,
)
from schemas.log import DuplicateRecord
from schemas.numbers import number_text


def take_operation(desk: Desk, operation: Operation, number: int) -> None:
    account = desk.accounts.get(number)
    if account is None:
        refusal = _open_account(desk, operation, number)
    elif operation.id in account.operation_ids:
        desk.log(DuplicateRecord(), "ASK-ONCE", number)
        return
    elif account.archived and not (isinstance(operation, SetAccount) and operation.archived is False):
        refusal = Refusal("trade_disabled", f"account {number} is archived", RULE)
    else:
        refusal = HANDLERS[type(operation)](desk, account, operation)
    if refusal is not None:
        log_refusal(desk, number, operation, refusal)
    if account := desk.accounts.get(number):
        if operation.id is not None:
            account.operation_ids[operation.id] = desk.now
        stop_out.settle(desk, account)


def _open_account(desk: Desk, operation: Operation, number: int) -> Refusal | None:
    if not isinstance(operation, OpenAccount):
        return Refusal("unknown_account", f"there is no account {number}")
    if refusal := check_group(desk, operation.group) or check_leverage(operation.leverage):
        return refusal
    group = desk.settings.groups[operation.group]
    account = Account(number=operation.account, group=group, own_leverage=operation.leverage)
    desk.accounts[account.number] = account
    log_terms(desk, account)
    return None


def _open_again(desk: Desk, account: Account, operation: OpenAccount) -> Refusal:
    return invalid(f"account {account.number} already exists")


def _deposit(desk: Desk, account: Account, operation: Deposit) -> Refusal | None:
    if refusal := _check_amount(account, operation, signed=False):
        return refusal
    move_money(desk, account, "deposit", operation.amount, RULE, operation.comment)
    if recovered := min(account.advance, operation.amount):
        account.advance -= recovered
        move_money(desk, account, "recovery", -recovered, "STOP-OUT-NEGATIVE")
    return None


def _withdraw(desk: Desk, account: Account, operation: Withdraw) -> Refusal | None:
    if refusal := _check_amount(account, operation, signed=False):
        return refusal
    available = min(account.balance, figures(desk, account).free_margin - account.credit)
    if operation.amount > available:
        message = f"{number_text(operation.amount)} is more than the {number_text(max(available, 0))} that is free"
        return Refusal("no_money", message, "MONEY-WITHDRAW")
    move_money(desk, account, "withdraw", -operation.amount, "MONEY-WITHDRAW", operation.comment)
    return None


def _credit(desk: Desk, account: Account, operation: Credit) -> Refusal | None:
    if refusal := _check_amount(account, operation, signed=True):
        return refusal
    if account.credit + operation.amount < 0:
        message = f"{number_text(-operation.amount)} is more than the credit of {number_text(account.credit)}"
        return Refusal("no_money", message, "MONEY-EQUITY")
    move_money(desk, account, "credit", operation.amount, "MONEY-EQUITY", operation.comment)
    return None


def _adjust(desk: Desk, account: Account, operation: Adjust) -> Refusal | None:
    if refusal := _check_amount(account, operation, signed=True):
        return refusal
    move_money(desk, account, "adjust", operation.amount, RULE, operation.comment)
    return None


def _notice(desk: Desk, account: Account, operation: Notice) -> None:
    desk.log(NoticeRecord(operation.text, None), "DESK-NOTICE", account.number)


def _report(desk: Desk, account: Account, operation: Report) -> None:
    desk.log(figures(desk, account), "MONEY-EQUITY", account.number)


def _check_amount(account: Account, operation: Transfer, signed: bool) -> Refusal | None:
    amount, minor = operation.amount, account.group.minor
    if amount % minor:
        return invalid(f"{number_text(amount)} is not a multiple of {number_text(minor)} {account.group.currency}")
    if amount < 0 and not signed:
        return invalid(f"the amount of a {operation.TYPE} cannot be negative, as {number_text(amount)} is")
    return None


HANDLERS: dict[type, Callable[[Desk, Account, Any], Refusal | None]] = {
    OpenAccount: _open_again,
    Deposit: _deposit,
    Withdraw: _withdraw,
    Credit: _credit,
    Adjust: _adjust,
    SetAccount: account_terms.set_account,
    WithdrawChange: account_terms.withdraw_change,
    ImportPosition: imports.import_position,
    Take: answers.take,
    Answer: answers.answer,
    Notice: _notice,
    Report: _report,
    **claims.HANDLERS,
    **remedies.HANDLERS,
}
