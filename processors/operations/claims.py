"""Logs claims, their answers, and amendments to the quote history. The back office judges; a shard keeps the record."""

from collections.abc import Callable
from typing import Any

from processors.book.accounts import Account
from processors.book.desk import Desk
from processors.book.refusals import Refusal, log_refusal
from schemas.claim_inputs import Decide, ImportQuotes, OpenClaim, Strike
from schemas.claim_log import ClaimRecord, DecisionRecord, QuotesImportedRecord, QuoteStruckRecord
from schemas.claims import Disputes

_RULE = "CLAIM-ADMIT"


def amend_quote_history(desk: Desk, operation: Strike | ImportQuotes) -> None:
    """CLAIM-SPIKE and CLAIM-OUTAGE. No market and no account changes."""
    quotes, rule = (
        ([operation.quote], "CLAIM-SPIKE") if isinstance(operation, Strike) else (operation.quotes, "CLAIM-OUTAGE")
    )
    symbols, times = {quote.symbol for quote in quotes}, [quote.time for quote in quotes]
    if len(symbols) != 1 or not symbols <= desk.markets.keys():
        log_refusal(desk, None, operation, Refusal("unknown_symbol", "it must name quotes of one known symbol", rule))
    elif max(times) > desk.now:
        log_refusal(desk, None, operation, Refusal("invalid_request", "it names a quote of the future", rule))
    elif isinstance(operation, Strike):
        quote = operation.quote
        struck = QuoteStruckRecord(
            quote.symbol, quote.time, quote.bid_e9, quote.ask_e9, operation.quote_position, operation.comment
        )
        desk.log(struck, rule, None)
    else:
        desk.log(
            QuotesImportedRecord(quotes[0].symbol, min(times), max(times), len(quotes), operation.comment), rule, None
        )


def _open_claim(desk: Desk, account: Account, claim: OpenClaim) -> Refusal | None:
    disputes = account.disputes = account.disputes or Disputes()
    if claim.claim in disputes.claims:
        return Refusal("invalid_request", f"there is already a claim {claim.claim}", _RULE)
    disputes.claims.append(claim.claim)
    record = ClaimRecord(
        claim.claim,
        claim.claimant,
        claim.at,
        claim.tickets,
        claim.instruction_id,
        claim.text,
        claim.answer_due,
        claim.remedy_due,
    )
    desk.log(record, _RULE, account.number)
    return None


def _decide(desk: Desk, account: Account, decision: Decide) -> Refusal | None:
    disputes, number = account.disputes, decision.claim
    if disputes is None or number not in disputes.claims:
        return Refusal("not_found", f"this account has no claim {number}", _RULE)
    if number in disputes.remedied:
        return Refusal("invalid_request", f"claim {number} is already settled", "CLAIM-BOOK")
    if number in disputes.withdrawn:
        return Refusal("invalid_request", f"claim {number} was withdrawn", "CLAIM-VERDICT")
    verdict = "withdrawn" if decision.withdrawn else decision.verdict
    disputes.upheld = [each for each in disputes.upheld if each != number] + [number] * (verdict == "upheld")
    disputes.withdrawn += [number] * (verdict == "withdrawn")
    record = DecisionRecord(number, verdict, decision.amount, account.group.currency, decision.text)
    desk.log(record, decision.rule, account.number)
    return None


HANDLERS: dict[type, Callable[[Desk, Account, Any], Refusal | None]] = {OpenClaim: _open_claim, Decide: _decide}
