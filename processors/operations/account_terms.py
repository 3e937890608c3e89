"""`set_account`: an account's own terms, changed at once or, by TERMS-WHEN, at a time and for a time."""

from dataclasses import replace

from processors.book.accounts import Account
from processors.book.desk import Desk
from processors.book.refusals import Refusal, log_refusal
from processors.book.waiting import log_change
from processors.terms import changes
from schemas.desk_inputs import WithdrawChange
from schemas.errors import BadInput
from schemas.fields import Keys
from schemas.inputs import SetAccount
from schemas.log import TermsRecord
from schemas.waiting import Change, Schedule, Waiting

RULE = "MONEY-ADJUST"

_WHEN = "TERMS-WHEN"
_FLAGS = ("blocked", "archived", "swap_free")
_EXEMPT = " (exempt from tiers)"


def set_account(desk: Desk, account: Account, operation: SetAccount) -> Refusal | None:
    values = {key: getattr(operation, key) for key in ("group", "leverage", "markup", *_FLAGS)}
    keys = _as_keys({key: value for key, value in values.items() if value is not None}, exempt=True)
    if refusal := check_leverage(operation.leverage) or _check(desk, account, keys):
        return refusal
    if operation.effective is None and operation.until is None:
        if account.waiting is not None and (schedule := account.waiting.schedule) is not None:
            account.waiting.schedule = changes.set_again(schedule, operation.TYPE, "", keys)
        _put(desk, account, keys)
        return None
    change = Change(operation.id or "", operation.TYPE, "", keys, operation.effective or desk.now, operation.until)
    try:
        schedule, change = changes.added(_schedule(account), change, desk.now)
    except BadInput as error:
        return Refusal("invalid_request", str(error), _WHEN)
    _reschedule(desk, account, schedule, change, "scheduled")
    take_due(desk, account)
    desk.index.watch_waiting(account)
    return None


def withdraw_change(desk: Desk, account: Account, operation: WithdrawChange) -> Refusal | None:
    if (found := changes.withdrawn(_schedule(account), operation.change, desk.now)) is None:
        return Refusal("not_found", f"no change {operation.change} is waiting or in force", _WHEN)
    _reschedule(desk, account, *found, "withdrawn")
    take_due(desk, account)
    desk.index.watch_waiting(account)
    return None


def take_due(desk: Desk, account: Account) -> bool:
    """Starts and ends what is due, and says whether anything was. The account may no longer allow a change."""
    seq = desk.seq
    while changes.next_due((before := _schedule(account)).changes) <= desk.now:
        change = changes.first_due(before)
        if change.restores is None:
            schedule, keys, state = changes.started(before, change, _current(account)), change.keys, "started"
        else:
            (schedule, keys), state = changes.ended(before, change), "ended"
        if refusal := _check(desk, account, keys):
            _reschedule(desk, account, changes.dropped(before, change), change, "ended")
            log_refusal(desk, account.number, change.action, refusal)
        else:
            _reschedule(desk, account, schedule, change, state)
            _put(desk, account, keys)
    return desk.seq != seq


def refresh(desk: Desk, account: Account, group: str) -> None:
    """Puts changed terms in force for all that the account has open."""
    account.join(desk.settings.groups[group])
    for symbol, holding in account.holdings.items():
        holding.pricing = desk.pricing(symbol, account)
    for position in account.positions.values():
        desk.index.watch_position(account, desk.markets[position.symbol], position)
    for order in account.orders.values():
        desk.index.watch_order(account, desk.markets[order.symbol], order)


def log_terms(desk: Desk, account: Account) -> None:
    group = account.group
    leverage, swap_free = account.own_leverage or group.leverage, account.swap_free or group.swap_free
    record = TermsRecord(
        group.name, group.currency, leverage, account.markup, account.blocked, account.archived, swap_free
    )
    desk.log(record, RULE, account.number)


def check_group(desk: Desk, name: str) -> Refusal | None:
    return None if desk.settings.takes_accounts(name) else invalid(f"no group {name} takes accounts")


def check_leverage(leverage: int | None) -> Refusal | None:
    return invalid("leverage must be 1 or more") if leverage == 0 else None


def invalid(message: str) -> Refusal:
    return Refusal("invalid_request", message, RULE)


def _schedule(account: Account) -> Schedule:
    return (account.waiting and account.waiting.schedule) or Schedule()


def _reschedule(desk: Desk, account: Account, schedule: Schedule, change: Change, state: str) -> None:
    account.waiting = replace(account.waiting or Waiting(), schedule=schedule)
    log_change(desk, account.number, change, state)


def _current(account: Account) -> Keys:
    values = {"group": account.group.name, "leverage": account.own_leverage, "markup": account.own_markup}
    return _as_keys(values | {flag: getattr(account, flag) for flag in _FLAGS}, account.tier_exempt)


def _as_keys(values: dict[str, object], exempt: bool) -> Keys:
    keys: Keys = {key: None if value is None else str(value) for key, value in values.items()}
    if exempt and keys.get("leverage"):
        keys["leverage"] = f"{keys['leverage']}{_EXEMPT}"
    return keys | {flag: str(keys[flag]).lower() for flag in _FLAGS if flag in keys}


def _put(desk: Desk, account: Account, keys: Keys) -> None:
    texts = {key: changes.value_text(value) for key, value in keys.items()}
    if (leverage := texts.get("leverage")) is not None:
        account.own_leverage = int(leverage.removesuffix(_EXEMPT)) if leverage else None
        account.tier_exempt = leverage.endswith(_EXEMPT)
    if (markup := texts.get("markup")) is not None:
        account.own_markup = int(markup) if markup else None
    for flag in texts.keys() & _FLAGS:
        setattr(account, flag, texts[flag] == "true")
    refresh(desk, account, texts.get("group") or account.group.name)
    log_terms(desk, account)


def _check(desk: Desk, account: Account, keys: Keys) -> Refusal | None:
    has_trades = account.positions or account.orders
    if keys.get("archived") == "true" and has_trades and desk.rules.archives_only_idle:
        message = f"it has {len(account.positions)} positions and {len(account.orders)} orders, and must have none"
        return Refusal("invalid_request", message, "DESK-ARCHIVE")
    name = changes.value_text(keys.get("group"))
    if name in ("", account.group.name):
        return None
    if refusal := check_group(desk, name):
        return refusal
    old, new = account.group, desk.settings.groups[name]
    if new.currency != old.currency and (has_trades or account.balance or account.credit or account.advance):
        return invalid(f"it must be empty to change from {old.currency} to {new.currency}")
    if new.accounting != old.accounting and has_trades:
        return invalid(f"it must have nothing open to change from {old.accounting} to {new.accounting}")
    return None
