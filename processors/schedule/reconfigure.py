"""Puts a change of settings in force at once, for everything that is open."""

from processors.book.desk import Desk
from processors.book.market import Market
from processors.book.refusals import Refusal, log_refusal
from processors.operations.accounts import refresh
from processors.schedule import rollover
from processors.terms.epochs import rules_of
from processors.terms.settings import Settings
from processors.watch import stop_out
from schemas.errors import BadInput
from schemas.inputs import Configure, Epoch, SetGroup, SetSymbol
from schemas.log import SettingRecord

_RULE = "STEP-WATCH"


def start_epoch(desk: Desk, epoch: Epoch) -> None:
    desk.rules = rules_of(epoch.rules_version)
    desk.settings = Settings(desk.settings.state, desk.rules)


def take_settings(desk: Desk, operation: Configure | SetSymbol | SetGroup) -> None:
    old = desk.settings
    try:
        if isinstance(operation, Configure):
            new = old.configured(operation)
        elif isinstance(operation, SetSymbol):
            new = old.with_symbol(operation.symbol, operation.keys)
        else:
            new = old.with_group(operation.group, operation.keys)
    except BadInput as error:
        log_refusal(desk, None, operation, Refusal("invalid_request", str(error), _RULE))
        return
    if old.file is not None:
        for key, value in new.changes_since(old):
            desk.log(SettingRecord(key, value), _RULE, None)
    # The id is the back office's, and must not be taken for one of an account's own.
    desk.cause = None
    desk.settings = new
    symbols = {name for name, spec in new.symbols.items() if spec != old.symbols.get(name)}
    groups = {name for name, spec in new.groups.items() if spec != old.groups.get(name)}
    _respecify_markets(desk, new, symbols)
    exposed = {account.number for account in desk.accounts_on(symbols | desk.reroute())}
    expired = {name for name in symbols if new.symbols[name].expires <= desk.now}
    for account in desk.accounts_in_order() if exposed or groups else ():
        if account.number in exposed or account.group.name in groups:
            refresh(desk, account, account.group.name)
            if expired:
                rollover.expire_contracts(desk, account, expired)
            stop_out.settle(desk, account)


def _respecify_markets(desk: Desk, settings: Settings, symbols: set[str]) -> None:
    for name in sorted(symbols):
        if name in desk.markets:
            desk.markets[name].respecify(settings.symbols[name], desk.now)
        else:
            desk.markets[name] = Market(symbol=name, spec=settings.symbols[name], ladders=desk.index.new_ladders())
