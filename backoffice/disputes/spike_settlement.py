"""Settles one spike for every account that it touched. The accounts of a shard are replayed together."""

from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace

from backoffice.disputes import deadlines
from backoffice.disputes.answers import Answer, upheld
from backoffice.disputes.booking import Booking
from backoffice.disputes.incidents.errors import Error, spike_error
from backoffice.disputes.incidents.present import Present, presents_of
from backoffice.disputes.quotes.hindsight import Hindsight
from backoffice.disputes.quotes.spikes import Spike, overlapping
from backoffice.disputes.quotes.stored import strikes
from backoffice.disputes.register import Claim, decision_of, list_claims
from backoffice.disputes.remedy.earlier import Record, incidents_of, is_same, record_since
from backoffice.disputes.remedy.trial import Trial, touches
from backoffice.disputes.settlement import preview_remedy
from backoffice.disputes.truth.history import Replay
from backoffice.disputes.truth.policies import Settling
from backoffice.replay.edited import key_of
from backoffice.replay.history import StoredHistory
from backoffice.replay.words import Words
from infra.store.store import Store
from processors.terms.settings import Settings
from schemas.claim_inputs import OpenClaim
from schemas.claim_log import RemedyRecord
from schemas.journal import AnyInput
from schemas.log import LogRecord, RejectedRecord


@dataclass(slots=True)
class Touched:
    claim: OpenClaim  # numbered 0 until it is registered
    answer: Answer
    gained: bool
    deals: int
    state: str = "due"  # or settled, or else why nothing is booked


class SpikeSettlement:
    def __init__(
        self, store: Store, history: StoredHistory, settings: Settings, hindsight: Hindsight, spike: Spike
    ) -> None:
        self._store, self._history, self._hindsight = store, history, hindsight
        others = (symbol for symbol in settings.symbols if symbol != spike.symbol)
        spikes = [spike, *(each for symbol in others for each in hindsight.spikes(symbol, spike.start, spike.end))]
        self.error: Error = spike_error(next(e for e in overlapping(spikes) if spike in e), Words(settings, ""))
        (self._incident,) = self.error.incidents

    def preview(self, on_progress: Callable[[float], None] = lambda _: None) -> list[Touched]:
        """By account. It books nothing."""
        incident, shards, found = self._incident, self._history.deployment.shards, []
        claims = defaultdict(list)
        for claim in list_claims(self._store):
            if claim.opened_us >= incident.start:
                claims[claim.account].append(claim)
        for shard in range(shards):
            on_progress(shard / shards)
            logs = self._history.logs(shard, incident.start)
            logs = {number: log for number, log in logs.items() if touches(log, incident.start, incident.end)}
            presents = presents_of(self._store, self._history, logs.keys()) if logs else []
            fresh = []
            for present in (each for each in presents if each.account.number in logs):
                number = present.account.number
                if known := self._known(present, claims[number], logs[number]):
                    found.append(known)
                else:
                    fresh.append((present, self._claim_of(number, claims[number])))
            found += self._work_out(fresh, logs)
        return sorted(found, key=lambda each: each.claim.account)

    def book(self, booking: Booking, touched: Sequence[Touched]) -> None:
        """Sets each one's state. If it is cut short, a new preview finds what is left."""
        due = [each for each in touched if each.state == "due"]
        numbers = iter(booking.claim_numbers(sum(not each.claim.claim for each in due)))
        operations: list[AnyInput] = [*strikes(self._store, self._incident.struck, "settled for every account")]
        for each in due:
            if not each.claim.claim:
                each.claim = replace(each.claim, claim=next(numbers))
                operations.append(each.claim)
            operations.append(replace(each.answer.decision, claim=each.claim.claim))
            operations += [replace(each.answer.remedy, claim=each.claim.claim)] if each.answer.remedy else []
        records = booking.send(operations)
        refusals = {each.account: each.message for each in reversed(records) if isinstance(each, RejectedRecord)}
        for each in due:
            each.state = f"failed: {refusals[each.claim.account]}" if each.claim.account in refusals else "settled"

    def _claim_of(self, account: int, claims: Sequence[Claim]) -> OpenClaim:
        """A new one, unless an earlier run registered it and was cut short before its answer."""
        at, text = self._incident.start, self.error.text
        for claim in claims:
            if (claim.state, claim.claimant, claim.text) == ("open", "dealer", text):
                return claim.as_opened
        return OpenClaim(account=account, claim=0, claimant="dealer", at=at, text=text, answer_due=0, remedy_due=0)

    def _known(self, present: Present, claims: Sequence[Claim], log: Sequence[LogRecord]) -> Touched | None:
        """By a claim about this spike that is settled, or upheld, or that the dealer has refused."""
        for claim in sorted(claims, key=lambda each: each.state != "settled"):
            decision = decision_of(self._store, claim)
            if not decision or not any(
                is_same(self._incident, e) for e in incidents_of(decision) + decision.instead_of
            ):
                continue
            settles = [seq for e in log if isinstance(e, RemedyRecord) and e.claim == claim.claim for seq in e.settles]
            gained = decision.rule == "CLAIM-SPIKE-RESULT" and decision.amount <= 0
            if claim.state == "upheld" and (answer := preview_remedy(self._store, claim)).remedy:
                return Touched(claim.as_opened, answer, gained, len(answer.remedy.settles))
            if claim.state == "settled" or (claim.state == "refused" and decision.word):
                state = "settled" if claim.state == "settled" else "refused by the dealer"
                return Touched(claim.as_opened, Answer(decision, claim.currency), gained, len(settles), state)
        return None

    def _work_out(
        self, accounts: Sequence[tuple[Present, OpenClaim]], logs: dict[int, list[LogRecord]]
    ) -> Iterator[Touched]:
        """Accounts whose true histories have the same quotes share one replay."""
        start, together = self._incident.start, defaultdict(list)
        for present, claim in accounts:
            log = logs[claim.account]
            remedied = any(isinstance(each, RemedyRecord) for each in log)
            trial = Trial(
                present, self._hindsight, record_since(present, start) if remedied else Record(start, log, [])
            )
            key = claim.account if remedied else frozenset(map(key_of, trial.harmless_spikes))
            together[key].append((present, claim, trial))
        for key, group in together.items():
            present, claim, trial = group[0]
            settling = Settling([self._incident], present.now, deadlines.remedy_due(present, claim, start))
            shared, trues = {claim.account: logs[claim.account] for _, claim, _ in group}, {}
            if isinstance(key, frozenset):
                trues = Replay(self._history, self._hindsight, shared, [settling], trial.harmless_spikes, start).run()
            for present, claim, trial in group:
                outcome = trial.outcome(settling, trues.get(claim.account))
                if outcome.undone or outcome.true.forfeited:
                    answer = upheld(present, claim, self.error, outcome)
                    answer.decision.criteria = self._hindsight.criteria
                    late = deadlines.lateness(present, claim, start, present.now)
                    state = "too late" if late else "due" if answer.remedy else "no rate"
                    claim = deadlines.dated(present, claim, answer.decision)
                    yield Touched(claim, answer, outcome.gain > 0, len(outcome.settles), state)
