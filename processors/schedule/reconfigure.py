"""Takes the operations that concern no one account, and puts changed settings in force for everything that is open."""

from processors.book.desk import Desk
from processors.book.market import Market
from processors.book.refusals import Refusal, log_refusal
from processors.book.waiting import log_change
from processors.operations import account_terms
from processors.schedule import rollover
from processors.terms import timeline
from processors.terms.epochs import rules_of
from processors.terms.settings import Settings
from processors.terms.timeline import NoSuchChange, SettingsInput, Step
from processors.watch import stop_out
from schemas.desk_inputs import Maintenance, Notice, WithdrawChange
from schemas.desk_log import NoticeRecord
from schemas.errors import BadInput
from schemas.inputs import Epoch, SetGroup, SetSymbol
from schemas.log import DuplicateRecord, SettingRecord

_RULE = "STEP-WATCH"
_RULES: dict[type, str] = {Notice: "DESK-NOTICE", Maintenance: "DESK-MAINTENANCE", WithdrawChange: "TERMS-WHEN"}


def start_epoch(desk: Desk, epoch: Epoch) -> None:
    desk.rules = rules_of(epoch.rules_version)
    _put_in_force(desk, Settings(desk.settings.state, desk.rules))


def take_settings(desk: Desk, operation: SettingsInput) -> None:
    if timeline.is_repeat(desk.settings, operation):
        desk.log(DuplicateRecord(), "ASK-ONCE", None)
        return
    try:
        step = timeline.take(desk.settings, operation, desk.now)
    except BadInput as error:
        reason = "not_found" if isinstance(error, NoSuchChange) else "invalid_request"
        log_refusal(desk, None, operation, Refusal(reason, str(error), _RULES.get(type(operation), _RULE)))
        return
    if isinstance(operation, Notice):
        desk.log(NoticeRecord(operation.text, operation.group), _RULES[Notice], None)
    is_set = isinstance(operation, SetSymbol | SetGroup) and step.change is None
    _log_step(desk, desk.settings, step, operation if is_set and desk.rules.answers_every_change else None)
    _put_in_force(desk, step.settings)
    take_due(desk)


def take_due(desk: Desk) -> None:
    """TERMS-WHEN. The changes of one moment apply together: nobody is stopped out between two halts that meet."""
    settings = desk.settings
    while settings.next_due <= desk.now:
        step = timeline.take_due(settings)
        _log_step(desk, settings, step)
        settings = step.settings
    if settings is not desk.settings:
        _put_in_force(desk, settings)


def _log_step(desk: Desk, before: Settings, step: Step, to_answer: SettingsInput | None = None) -> None:
    if step.change is not None:
        log_change(desk, None, step.change, step.state)
        if step.problem is not None:
            log_refusal(desk, None, step.change.action, Refusal("invalid_request", step.problem, "TERMS-WHEN"))
    changed = step.settings.changes_since(before) if before.file is not None else []
    if not changed and isinstance(to_answer, SetSymbol | SetGroup):
        # Whoever waits for its answer is told what the keys already were.
        table = f"symbols.{to_answer.symbol}" if isinstance(to_answer, SetSymbol) else f"groups.{to_answer.group}"
        texts = dict(step.settings.paths())
        changed = [(path, texts.get(path)) for path in sorted(f"{table}.{key}" for key in to_answer.keys)]
    for key, value in changed:
        desk.log(SettingRecord(key, value), _RULE, None)


def _put_in_force(desk: Desk, new: Settings) -> None:
    # The id is the back office's, and must not be taken for one of an account's own.
    old, cause, desk.cause, desk.settings = desk.settings, desk.cause, None, new
    symbols = {name for name, spec in new.symbols.items() if spec != old.symbols.get(name)}
    same_units = new.currencies.declared == old.currencies.declared
    groups = {name for name, spec in new.groups.items() if spec != old.groups.get(name) or not same_units}
    _respecify_markets(desk, new, symbols)
    exposed = {account.number for account in desk.accounts_on(symbols | desk.reroute())}
    expired = {name for name in symbols if new.symbols[name].expires <= desk.now}
    for account in desk.accounts_in_order() if exposed or groups else ():
        if account.number in exposed or account.group.name in groups:
            account_terms.refresh(desk, account, account.group.name)
            if account.waiting is not None:
                account_terms.take_due(desk, account)  # its own changes of this moment, before it is judged
            if expired:
                rollover.expire_contracts(desk, account, expired)
            stop_out.settle(desk, account)
    desk.cause = cause


def _respecify_markets(desk: Desk, settings: Settings, symbols: set[str]) -> None:
    for name in sorted(symbols):
        if name in desk.markets:
            desk.markets[name].respecify(settings.symbols[name], desk.now)
        else:
            desk.markets[name] = Market(symbol=name, spec=settings.symbols[name], ladders=desk.index.new_ladders(name))
