"""CLAIM-BOOK: whether a remedy still fits the account. All of it is checked before any of it is booked."""

from collections import Counter
from collections.abc import Iterator, Sequence

from processors.book.accounts import Account
from processors.book.desk import Desk
from processors.book.refusals import Refusal
from processors.operations.interventions import is_price
from schemas.claim_inputs import Remedy
from schemas.claims import Disputes, OrderTerms, PositionTerms, Terms
from schemas.fields import TICKETS_PER_ACCOUNT
from schemas.numbers import number_text
from schemas.state import Order, Position

RULE = "CLAIM-BOOK"


def check_remedy(desk: Desk, account: Account, disputes: Disputes, remedy: Remedy) -> Refusal | None:
    for problem in _problems(desk, account, disputes, remedy):
        return Refusal("invalid_request", problem, RULE)
    return None


def _problems(desk: Desk, account: Account, disputes: Disputes, remedy: Remedy) -> Iterator[str]:
    """Only the first is asked for, so each check may rely on those before it."""
    if remedy.claim in disputes.remedied:
        yield f"claim {remedy.claim} is already settled"
    if remedy.claim not in disputes.upheld:
        yield f"this account has no upheld claim {remedy.claim}"
    if again := set(remedy.settles).intersection(disputes.settled):
        yield f"the deal at seq {min(again)} is already settled"
    # A true history may have been advanced more than the real one.
    may_be_negative = desk.rules.true_remedies and account.group.negative_balance == "advance"
    if any(each % account.group.minor for each in (remedy.amount, remedy.compensation)) or (
        remedy.compensation < 0 and not may_be_negative
    ):
        yield f"its amounts must be whole multiples of {number_text(account.group.minor)} {account.group.currency}"
    if remedy.balance not in (None, account.balance):
        yield _dealt_since(remedy, f"the balance is now {number_text(account.balance)}")
    yield from _repeats(remedy, desk.rules.true_remedies)
    yield from _changed_targets(account, remedy)
    for terms in (*remedy.positions, *remedy.orders):
        yield from (f"{terms.ref}: {problem}" for problem in _unsound(desk, account, terms))
    yield from (_clashes if desk.rules.true_remedies else _first_clashes)(account, remedy)


def _dealt_since(remedy: Remedy, change: str) -> str:
    return f"the account has dealt since position {remedy.worked_out_at}: {change}"


def _repeats(remedy: Remedy, each_list_alone: bool) -> Iterator[str]:
    """A ticket may lose lots and then take new terms, and a partly filled order shares its names with its position."""
    removed = [each.ticket for each in remedy.removals]
    named: list[Sequence[object]] = [removed, remedy.withdrawals]
    lists: list[Sequence[Terms]] = [remedy.positions, remedy.orders]
    if not each_list_alone:
        named.append(removed + [each.ticket for each in remedy.positions if each.ticket])
        lists = [[*remedy.positions, *remedy.orders]]
    for terms in lists:
        named += [[each.ticket for each in terms if each.ticket], [each.ref for each in terms]]
    if any(len(set(names)) < len(names) for names in named):
        yield "it names a ticket or a ref twice"


def _changed_targets(account: Account, remedy: Remedy) -> Iterator[str]:
    expected = [(each.ticket, each.held) for each in remedy.removals] + [(e.ticket, e.held) for e in remedy.positions]
    for ticket, held in expected:
        position = account.positions.get(ticket or 0)
        if (lots := position.volume if position else 0) != held:
            yield _dealt_since(remedy, f"ticket {ticket} holds {number_text(lots)} lots, not {number_text(held)}")
    for removal in remedy.removals:
        if not 0 < removal.volume <= removal.held or (removal.price is not None and not is_price(removal.price)):
            yield f"ticket {removal.ticket} cannot close with that volume and price"
    for ticket in remedy.withdrawals:
        if ticket not in account.orders:
            yield _dealt_since(remedy, f"order {ticket} is gone")


def _unsound(desk: Desk, account: Account, terms: Terms) -> Iterator[str]:
    market = desk.markets.get(terms.symbol)
    if market is None or not market.accepted or not desk.pricing(terms.symbol, account).quoted:
        yield f"{terms.symbol} is unknown or has no price"
    elif market.spec.expires <= desk.now:
        yield f"{terms.symbol} has expired"
    if terms.ticket is not None and not 0 < terms.ticket - account.number * TICKETS_PER_ACCOUNT <= account.tickets:
        yield f"this account never had the ticket {terms.ticket}"
    if not all(map(is_price, (terms.volume, terms.price, terms.sl or 1, terms.tp or 1))):
        yield "its volume and prices must be positive and at most 9000000000"
    if isinstance(terms, PositionTerms) and (terms.open_time > desk.now or terms.swap % account.group.minor):
        yield "it cannot be opened in the future, or hold a fraction of the smallest coin as swap"
    if isinstance(terms, OrderTerms):
        if terms.expires is not None and terms.expires <= desk.now:
            yield "it has expired"
        if not 0 <= (terms.filled or 0) < terms.volume:
            yield "it must have lots left to fill"
        if not is_price(terms.limit_price) if terms.kind.endswith("stop_limit") else terms.limit_price:
            yield "a stop-limit needs a limit_price, and no other order has one"


def _clashes(account: Account, remedy: Remedy) -> Iterator[str]:
    """Afterwards a ticket and a ref each name one trade, and a netting account has one position a symbol."""
    gone = {each.ticket for each in remedy.removals if each.volume == each.held}
    gone.update(each.ticket for each in remedy.positions if each.ticket)
    withdrawn = set(remedy.withdrawals)
    positions: list[Position | Terms] = [each for ticket, each in account.positions.items() if ticket not in gone]
    orders: list[Order | Terms] = [each for ticket, each in account.orders.items() if ticket not in withdrawn]
    positions += remedy.positions
    orders += remedy.orders
    for things in (positions, orders):
        names = Counter(name for each in things for name in (each.ticket, each.ref) if name)
        for each in things:
            if names[each.ref] > 1 or names[each.ticket or 0] > 1:
                yield _dealt_since(remedy, f"something open has the ticket or the ref of {each.ref}")
    trades = {name: (each.ref, each.symbol) for each in positions for name in (each.ticket, each.ref) if name}
    for order in orders:
        if any(trades.get(name or 0) not in (None, (order.ref, order.symbol)) for name in (order.ticket, order.ref)):
            yield _dealt_since(remedy, f"something open has the ticket or the ref of {order.ref}")
    if account.group.netting and len({each.symbol for each in positions}) < len(positions):
        yield _dealt_since(remedy, "it would hold two positions on one symbol")


def _first_clashes(account: Account, remedy: Remedy) -> Iterator[str]:
    """Under the first rules, no ticket passes from one trade to another, nor from an order to its position."""
    gone = {each.ticket for each in remedy.removals if each.volume == each.held}
    withdrawn = set(remedy.withdrawals)
    staying = [each for ticket, each in account.positions.items() if ticket not in gone]
    staying_orders = [each for ticket, each in account.orders.items() if ticket not in withdrawn]
    refs = {each.ref: each.ticket for each in staying_orders} | {each.ref: each.ticket for each in staying}
    tickets = set(refs.values())
    for terms in (*remedy.positions, *remedy.orders):
        old = account.positions.get(terms.ticket or 0) if isinstance(terms, PositionTerms) else None
        if old is not None and (old.ref, old.symbol) != (terms.ref, terms.symbol):
            yield f"ticket {old.ticket} cannot change its ref or its symbol"
        if old is None and (terms.ref in refs or terms.ticket in tickets):
            yield _dealt_since(remedy, f"something open has the ticket or the ref of {terms.ref}")
    symbols = [each.symbol for each in staying] + [each.symbol for each in remedy.positions if not each.held]
    if account.group.netting and len(set(symbols)) < len(symbols):
        yield _dealt_since(remedy, "it would hold two positions on one symbol")
