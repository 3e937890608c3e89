"""STEP-CLOCK: whatever falls due happens in time order, at its own time, whether or not a quote arrives."""

from collections import defaultdict
from dataclasses import dataclass, field

from processors.book.desk import Desk
from processors.book.index import Woken
from processors.instructions.requests import time_out
from processors.margin.valuation import snapshot
from processors.operations import account_terms
from processors.schedule import reconfigure, rollover
from processors.terms.calendar import next_wall_time
from processors.watch import stop_out
from schemas.times import NEVER_US


@dataclass(slots=True)
class _Agenda:
    """All that the settings make due at one moment."""

    expiring: set[str] = field(default_factory=set)  # symbols
    day_ending: set[str] = field(default_factory=set)  # symbols
    rolling: set[str] = field(default_factory=set)  # groups


class Timetable:
    """Follows from the settings and the time alone, so no checkpoint holds it."""

    def __init__(self, desk: Desk) -> None:
        self.desk = desk
        self.reschedule()

    def reschedule(self, including_now: bool = False) -> None:
        now, settings = self.desk.now - including_now, self.desk.settings
        agendas: dict[int, _Agenda] = defaultdict(_Agenda)
        self._day_symbols = [
            spec
            for spec in settings.symbols.values()
            if any(
                any(rollover.day_end_effects(settings.terms[name][spec.name], group))
                for name, group in settings.groups.items()
            )
        ]
        for spec in settings.symbols.values():
            if spec.expires > now:
                agendas[spec.expires].expiring.add(spec.name)
        for spec in self._day_symbols:
            agendas[spec.calendar.next_day_end(now)].day_ending.add(spec.name)
        for group in settings.groups.values():
            agendas[next_wall_time(now, group.rollover_s, settings.zone)].rolling.add(group.name)
        self._scheduled = min(agendas, default=NEVER_US)
        self._agenda = agendas[self._scheduled]

    def next_due(self) -> int:
        desk = self.desk
        return min(self._scheduled, desk.settings.next_due, desk.index.next_expiry(), desk.index.next_alarm())

    def next_due_for_all(self) -> int:
        return min(self._scheduled, self.desk.settings.next_due)

    def advance(self, time: int) -> None:
        desk = self.desk
        while (due := self.next_due()) <= time:
            desk.now = due
            if desk.settings.next_due <= due:
                reconfigure.take_due(desk)
                self.reschedule(including_now=True)
            for number in desk.index.alarmed(due):
                account = desk.accounts[number]
                if account_terms.take_due(desk, account):
                    stop_out.settle(desk, account)
                time_out(desk, account)
                desk.index.watch_waiting(account)
            expired = desk.index.expired(due)
            if due == self._scheduled:
                self._run(self._agenda, expired)
                self.reschedule()
            else:
                for number in sorted(expired):
                    rollover.expire_orders(desk, desk.accounts[number], expired[number])
                    stop_out.settle(desk, desk.accounts[number])

    def _run(self, agenda: _Agenda, expired: Woken) -> None:
        desk = self.desk
        days = {name: rollover.day_ending(desk, desk.settings.groups[name]) for name in agenda.rolling}
        overnight = {spec.name for spec in self._day_symbols if spec.calendar.trades_overnight(desk.now)}
        ending_at_rollover = agenda.day_ending | overnight
        for account in desk.accounts_in_order():
            rolls, seq = account.group.name in agenda.rolling, desk.seq
            rollover.expire_orders(desk, account, expired.get(account.number, ()))
            if agenda.expiring:
                rollover.expire_contracts(desk, account, agenda.expiring)
            if day_ending := ending_at_rollover if rolls else agenda.day_ending:
                rollover.end_day(desk, account, day_ending)
            if rolls:
                rollover.roll_over(desk, account, days[account.group.name])
                desk.changed.add(account.number)
            if desk.seq != seq:
                stop_out.settle(desk, account)
            if rolls and desk.snapshots is not None:
                desk.snapshots.append(snapshot(desk, account, rollover=True))
