"""An account as its log tells it. That holds for every epoch, where a rerun holds only for this release's rules."""

from dataclasses import replace

from backoffice.disputes.audit.walk import Audit, Start
from backoffice.replay.history import History
from backoffice.replay.rerun import Rerun
from processors.checkpoint import account_state, market_states, restore_account
from schemas.log import LogRecord
from schemas.state import AccountState
from schemas.times import NEVER_US


def audited(
    history: History, account: int, since: int, until: int, standing_us: int | None = None
) -> tuple[Audit, list[LogRecord]]:
    """The audit of a span, and the account's log from the checkpoint before it to the end."""
    rerun = Rerun(history, account, since)
    desk, held = rerun.desk, rerun.desk.accounts.get(account)
    state = account_state(held) if held else AccountState(number=account, group="", positions=[], orders=[])
    log = [record for record in history.records(account, desk.now, NEVER_US) if record.position > rerun.start]
    audit = Audit(Start(rerun.start, desk.settings, market_states(desk), state), log, since, standing_us)
    audit.take(rerun.read(until))
    return audit, log


def follow_the_log(history: History, rerun: Rerun, until: int) -> None:
    """Gives a rerun that has reached `until` the money, positions and orders that the log has then."""
    book = audited(history, rerun.number, until, until)[0].book
    state = replace(
        account_state(rerun.account),
        balance=book.state.balance,
        credit=book.state.credit,
        tier_leverage=book.state.tier_leverage,
        positions=list(book.positions.values()),
        orders=list(book.orders.values()),
    )
    restore_account(rerun.desk, state)
