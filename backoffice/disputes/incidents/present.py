"""An account as of the last stored input: what a remedy is worked out against."""

import time
from collections.abc import Collection, Iterable

from backoffice.replay.history import StoredHistory
from backoffice.replay.rerun import Rerun
from backoffice.replay.words import Words
from infra.store.store import Store
from schemas.errors import BadInput
from schemas.times import NEVER_US

_CATCH_UP_SECONDS = 30


class Present:
    def __init__(self, store: Store, history: StoredHistory, rerun: Rerun, number: int) -> None:
        self.store, self.history, self.desk = store, history, rerun.desk
        self.account = rerun.desk.accounts.get(number) or rerun.account
        self.now, self.position = rerun.desk.now, rerun.position
        self.words = Words(rerun.desk.settings, self.account.group.currency)

    def with_rates(self, symbols: Iterable[str], former: Iterable[str] = ()) -> list[str]:
        """Those that are known, then those that may convert their money, also to the account's `former` currencies."""
        terms, unit = self.desk.settings.terms[self.account.group.name], self.desk.settings.currencies.unit
        known = {symbol: terms[symbol] for symbol in symbols if symbol in terms}
        used = [each for e in known.values() for each in (e.quote, e.margin_currency, e.commission_currency) if each]
        joined = {unit(each)[0] for each in (*used, *former, self.words.currency, "USD")} if known else set()
        return list(known | {name: e for name, e in terms.items() if e.is_forex and {e.base, e.quote} <= joined})


def present_of(store: Store, account: int) -> Present:
    return presents_of(store, StoredHistory(store), [account])[0]


def presents_of(store: Store, history: StoredHistory, accounts: Collection[int]) -> list[Present]:
    """Of accounts of one shard. A live store's log may trail its journal, and no remedy may rest on half of either."""
    rerun = Rerun.to(history, min(accounts), others=accounts)
    deadline, last = time.monotonic() + _CATCH_UP_SECONDS, rerun.records[-1] if rerun.records else None
    while last and last.account:
        logs = (rerun.records, history.records(last.account, last.time, NEVER_US))
        dealt, stored = (
            sum((e.account, e.position, e.time) == (last.account, last.position, last.time) for e in log)
            for log in logs
        )
        if stored >= dealt:
            break
        if time.monotonic() > deadline:
            raise BadInput("the stored log is behind the journal: see `dealstream status`, or finish the run")
        time.sleep(0.2)
    return [Present(store, history, rerun, number) for number in accounts]
