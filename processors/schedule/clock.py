"""STEP-CLOCK: whatever falls due happens in time order, at its own time, whether or not a quote arrives."""

from collections import defaultdict
from dataclasses import dataclass, field

from processors.book.desk import Desk
from processors.book.index import Woken
from processors.margin.valuation import snapshot
from processors.schedule import rollover
from processors.terms.calendar import local_day, next_wall_time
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

    def reschedule(self) -> None:
        now, settings = self.desk.now, self.desk.settings
        agendas: dict[int, _Agenda] = defaultdict(_Agenda)
        self._day_symbols = [
            spec
            for spec in settings.symbols.values()
            if any(any(rollover.day_end_effects(spec, group)) for group in settings.groups.values())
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
        expiry = self.desk.index.next_expiry()
        return expiry if expiry < self._scheduled else self._scheduled

    def advance(self, time: int) -> None:
        desk = self.desk
        while (due := self.next_due()) <= time:
            desk.now = due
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
        day = local_day(desk.now - 1, desk.settings.zone)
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
                rollover.roll_over(desk, account, day)
                desk.changed.add(account.number)
            if desk.seq != seq:
                stop_out.settle(desk, account)
            if rolls and desk.snapshots is not None:
                desk.snapshots.append(snapshot(desk, account, rollover=True))
