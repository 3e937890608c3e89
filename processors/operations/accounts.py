"""The back office's operations on one account: opening it, moving its money and changing its terms."""

from collections.abc import Callable
from typing import Any

from processors.book.accounts import Account
from processors.book.desk import Desk
from processors.book.records import move_money
from processors.book.refusals import Refusal, log_refusal
from processors.margin.valuation import figures
from processors.operations import claims, remedies
from processors.watch import stop_out
from schemas.inputs import (
    AccountOperation,
    Adjust,
    Credit,
    Deposit,
    OpenAccount,
    Report,
    SetAccount,
    Transfer,
    Withdraw,
)
from schemas.log import DuplicateRecord, TermsRecord
from schemas.numbers import number_text

_RULE = "MONEY-ADJUST"


def take_operation(desk: Desk, operation: AccountOperation) -> None:
    number = operation.account
    account = desk.accounts.get(number)
    if account is None:
        refusal = _open_account(desk, operation)
    elif operation.id in account.operation_ids:
        desk.log(DuplicateRecord(), "ASK-ONCE", number)
        return
    elif account.archived and not (isinstance(operation, SetAccount) and operation.archived is False):
        refusal = Refusal("trade_disabled", f"account {number} is archived", _RULE)
    else:
        refusal = HANDLERS[type(operation)](desk, account, operation)
    if refusal is not None:
        log_refusal(desk, number, operation, refusal)
    if account := desk.accounts.get(number):
        if operation.id is not None:
            account.operation_ids[operation.id] = desk.now
        stop_out.settle(desk, account)


def refresh(desk: Desk, account: Account, group: str) -> None:
    """Puts changed terms in force for all that the account has open."""
    account.join(desk.settings.groups[group])
    for position in account.positions.values():
        desk.index.watch_position(account, desk.markets[position.symbol], position)
    for order in account.orders.values():
        desk.index.watch_order(account, desk.markets[order.symbol], order)


def log_terms(desk: Desk, account: Account) -> None:
    group = account.group
    leverage = account.own_leverage or group.leverage
    record = TermsRecord(
        group.name, group.currency, leverage, account.markup, account.blocked, account.archived, account.swap_free
    )
    desk.log(record, _RULE, account.number)


def _open_account(desk: Desk, operation: AccountOperation) -> Refusal | None:
    if not isinstance(operation, OpenAccount):
        return Refusal("unknown_account", f"there is no account {operation.account}")
    if refusal := _check_group(desk, operation.group) or _check_leverage(operation.leverage):
        return refusal
    group = desk.settings.groups[operation.group]
    account = Account(number=operation.account, group=group, own_leverage=operation.leverage)
    desk.accounts[account.number] = account
    log_terms(desk, account)
    return None


def _open_again(desk: Desk, account: Account, operation: OpenAccount) -> Refusal:
    return _invalid(f"account {account.number} already exists")


def _deposit(desk: Desk, account: Account, operation: Deposit) -> Refusal | None:
    if refusal := _check_amount(account, operation, signed=False):
        return refusal
    move_money(desk, account, "deposit", operation.amount, _RULE, operation.comment)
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
    move_money(desk, account, "adjust", operation.amount, _RULE, operation.comment)
    return None


def _set_account(desk: Desk, account: Account, operation: SetAccount) -> Refusal | None:
    group = operation.group or account.group.name
    if refusal := _check_leverage(operation.leverage) or _check_move(desk, account, group):
        return refusal
    if operation.leverage is not None:
        account.own_leverage, account.tier_exempt = operation.leverage, True
    if operation.markup is not None:
        account.own_markup = operation.markup
    for flag in ("blocked", "archived", "swap_free"):
        if (value := getattr(operation, flag)) is not None:
            setattr(account, flag, value)
    refresh(desk, account, group)
    log_terms(desk, account)
    return None


def _report(desk: Desk, account: Account, operation: Report) -> None:
    desk.log(figures(desk, account), "MONEY-EQUITY", account.number)


def _check_move(desk: Desk, account: Account, name: str) -> Refusal | None:
    if name == account.group.name:
        return None
    if refusal := _check_group(desk, name):
        return refusal
    old, new = account.group, desk.settings.groups[name]
    has_trades = account.positions or account.orders
    if new.currency != old.currency and (has_trades or account.balance or account.credit or account.advance):
        return _invalid(f"it must be empty to change from {old.currency} to {new.currency}")
    if new.accounting != old.accounting and has_trades:
        return _invalid(f"it must have nothing open to change from {old.accounting} to {new.accounting}")
    return None


def _check_group(desk: Desk, name: str) -> Refusal | None:
    return None if desk.settings.takes_accounts(name) else _invalid(f"no group {name} takes accounts")


def _check_leverage(leverage: int | None) -> Refusal | None:
    return _invalid("leverage must be 1 or more") if leverage == 0 else None


def _check_amount(account: Account, operation: Transfer, signed: bool) -> Refusal | None:
    amount, minor = operation.amount, account.group.minor
    if amount % minor:
        return _invalid(f"{number_text(amount)} is not a multiple of {number_text(minor)} {account.group.currency}")
    if amount < 0 and not signed:
        return _invalid(f"the amount of a {operation.TYPE} cannot be negative, as {number_text(amount)} is")
    return None


def _invalid(message: str) -> Refusal:
    return Refusal("invalid_request", message, _RULE)


HANDLERS: dict[type, Callable[[Desk, Account, Any], Refusal | None]] = {
    OpenAccount: _open_again,
    Deposit: _deposit,
    Withdraw: _withdraw,
    Credit: _credit,
    Adjust: _adjust,
    SetAccount: _set_account,
    Report: _report,
    **claims.HANDLERS,
    **remedies.HANDLERS,
}
