"""Writes a shard's state as checkpoint parts, and reads it back. Equal states give equal pages."""

import zlib
from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator
from functools import lru_cache
from hashlib import sha256
from operator import attrgetter

from processors.book.accounts import Account
from processors.book.desk import Desk
from processors.book.index import Bounds
from processors.book.market import Market
from processors.guide import Dormant, Guide
from processors.terms.epochs import rules_of
from processors.terms.settings import Settings
from processors.watch import stop_out
from schemas.codec import HEADER_BYTES, decode_as, encode, format_in, format_of
from schemas.errors import BadInput, CheckFailed
from schemas.fast_writer import long_bytes
from schemas.reflect import stored_fields
from schemas.state import (
    AccountFields,
    AccountPage,
    AccountState,
    CheckpointGuide,
    CheckpointHead,
    CheckpointPart,
    MarketState,
)

# A page is what must be decoded to replay one account; a piece must fit a Kafka message at the broker's default size.
PAGE_BYTES = 256_000
PIECE_BYTES = 800_000

_Pages = dict[int, dict[int, CheckpointPart]]  # by page and piece

_ACCOUNT_FIELDS = [field.name for field in stored_fields(AccountFields)]
_MARKET_FIELDS = [field.name for field in stored_fields(MarketState)]
_account_values = attrgetter(*_ACCOUNT_FIELDS)


class AccountEncoder:
    """Keeps each account's bytes, so that a checkpoint pays only for the accounts that have changed."""

    def __init__(self, desk: Desk, guided: bool) -> None:
        self.encoded: dict[int, bytes] = {}
        self.stale: set[int] = set()
        self.guide = Guide(desk) if guided else None
        self.dormant = Dormant(desk, self._load)
        self._desk = desk
        self._format = format_of(AccountState, desk.rules_version)

    def refresh(self, max_accounts: int) -> None:
        """Writes in the schema of the epoch in force, so that a replay gives an earlier release's very pages."""
        if (wanted := format_of(AccountState, self._desk.rules_version)) is not self._format:
            self._format = wanted
            self.stale.update(self._desk.accounts)
        write = wanted.fast_body
        for _ in range(min(max_accounts, len(self.stale))):
            number = self.stale.pop()
            account = self._desk.accounts[number]
            body = self.encoded[number] = write(account_state(account))
            if self.guide is not None:
                self.guide.note(account, len(body), stop_out.present_bounds(self._desk, account))

    def frozen(self) -> dict[int, bytes]:
        """Every account as it is now, whatever is dealt afterwards."""
        self.refresh(len(self._desk.accounts))
        return self.encoded.copy()

    def load(self, state: AccountState, body: bytes) -> None:
        bounds = restore_account(self._desk, state)
        self.encoded[state.number] = body
        if self.guide is not None:
            self.guide.note(self._desk.accounts[state.number], len(body), bounds)

    def _load(self, number: int) -> None:
        body = self.encoded[number]
        self.load(self._format.fast_read(body, 0)[0], body)


def account_state(account: Account) -> AccountState:
    return AccountState(
        **dict(zip(_ACCOUNT_FIELDS, _account_values(account), strict=True)),
        group=account.group.name,
        positions=[position for _, position in sorted(account.positions.items())],
        orders=[order for _, order in sorted(account.orders.items())],
    )


def market_states(desk: Desk) -> list[MarketState]:
    markets = (desk.markets[symbol] for symbol in sorted(desk.markets))
    return [MarketState(**{name: getattr(market, name) for name in _MARKET_FIELDS}) for market in markets]


def write_parts(
    head: CheckpointHead, accounts: dict[int, bytes], guide: Callable[[], CheckpointGuide] | None
) -> list[CheckpointPart]:
    """Also lists the pages in the head, which comes first."""
    packed = []
    for first_account, page in _pages(accounts, format_of(AccountPage, head.rules_version).header):
        head.page_starts.append(first_account)
        head.page_hashes.append(sha256(page).digest())
        packed.append(zlib.compress(page, 1))
    pages = dict(enumerate([zlib.compress(encode(head), 1), *packed]))
    if guide is not None and accounts:
        pages[len(pages)] = zlib.compress(encode(guide()), 1)
    parts = []
    for number, data in pages.items():
        pieces = [data[start : start + PIECE_BYTES] for start in range(0, len(data), PIECE_BYTES)]
        parts += [
            CheckpointPart(head.shard, head.position, head.time, number, len(packed) + 1, piece, len(pieces), chunk)
            for piece, chunk in enumerate(pieces)
        ]
    return parts


def _pages(accounts: dict[int, bytes], header: bytes) -> Iterator[tuple[int, bytes]]:
    """Each AccountPage message, with its first account."""
    numbers, start, size = sorted(accounts), 0, 0
    for end, number in enumerate(numbers, 1):
        size += len(accounts[number])
        if size >= PAGE_BYTES or end == len(numbers):
            # An Avro array is its count, its items and a zero.
            items = b"".join([accounts[each] for each in numbers[start:end]])
            yield numbers[start], header + long_bytes(end - start) + items + b"\0"
            start, size = end, 0


def is_complete(parts: Iterable[CheckpointPart]) -> bool:
    """Of the parts of one checkpoint, in any order and with any repeats."""
    pages = _by_page(parts)
    counts = {part.pages for pieces in pages.values() for part in pieces.values()}
    return len(counts) == 1 and all(_is_whole(pages[number]) for number in range(counts.pop()))


def read_head(parts: Iterable[CheckpointPart]) -> CheckpointHead:
    try:
        return decode_as(CheckpointHead, _page(_by_page(parts), 0))
    except BadInput as error:
        raise CheckFailed(f"the checkpoint's head is damaged: {error}") from None


def restore(desk: Desk, parts: list[CheckpointPart], only_account: int | None, guided: bool = False) -> AccountEncoder:
    """Fills an empty desk. With `only_account`, only the head and that account's page are needed.

    If `guided`, and the parts have a guide, the accounts are left dormant.
    """
    head, pages = read_head(parts), _by_page(parts)
    desk.rules, desk.position, desk.seq, desk.now = rules_of(head.rules_version), head.position, head.seq, head.time
    desk.settings = Settings(head.settings, desk.rules)
    for state in head.markets:
        values = {name: getattr(state, name) for name in _MARKET_FIELDS}
        spec = desk.settings.symbols[state.symbol]
        desk.markets[state.symbol] = Market(**values, spec=spec, ladders=desk.index.new_ladders(state.symbol))
    desk.reroute()
    encoder, messages = AccountEncoder(desk, guided), _checked_pages(head, pages, only_account)
    if encoder.guide is not None and (guide := _guide_of(head, pages)) is not None:
        bodies, start = b"".join([page[_first_account_at(page) : -1] for page in messages]), 0
        for number, size in encoder.guide.adopt(guide, encoder.dormant):
            encoder.encoded[number] = bodies[start : (start := start + size)]
        if start != len(bodies):
            raise CheckFailed(f"the guide of the checkpoint at position {head.position} is not of its pages")
        encoder.dormant.load_uncalm()
        return encoder
    with desk.index.loading():
        for message in messages:
            for account, body in _accounts_in(message):
                if only_account in (None, account.number):
                    encoder.load(account, body)
    return encoder


def _guide_of(head: CheckpointHead, pages: _Pages) -> CheckpointGuide | None:
    """A checkpoint is whole without one."""
    try:
        guide = decode_as(CheckpointGuide, _page(pages, len(head.page_hashes) + 1))
    except (BadInput, CheckFailed):
        return None
    return guide if guide.journal_hash == head.journal_hash else None


def _checked_pages(head: CheckpointHead, pages: _Pages, only_account: int | None) -> Iterator[bytes]:
    numbers = range(1, len(head.page_hashes) + 1)
    if only_account is not None:
        numbers = numbers[: sum(start <= only_account for start in head.page_starts)][-1:]
    for number in numbers:
        message = _page(pages, number)
        if sha256(message).digest() != head.page_hashes[number - 1]:
            raise CheckFailed(f"page {number} of the checkpoint at position {head.position} does not match its hash")
        yield message


def _accounts_in(page: bytes) -> Iterator[tuple[AccountState, bytes]]:
    """With each account's bytes, for the next checkpoint."""
    read = format_of(AccountState, format_in(page).version).fast_read
    start = _first_account_at(page)
    while start < len(page) - 1:
        account, end = read(page, start)
        yield account, page[start:end]
        start = end


def _first_account_at(page: bytes) -> int:
    """Past the array's count."""
    return 1 + next(at for at in range(HEADER_BYTES, len(page)) if page[at] < 0x80)


def restore_account(desk: Desk, state: AccountState) -> Bounds:
    values = dict(zip(_ACCOUNT_FIELDS, _account_values(state), strict=True))
    account = desk.accounts[state.number] = Account(**values, group=desk.settings.groups[state.group])
    for position in state.positions:
        market = desk.markets[position.symbol]
        position.symbol, position.volume = market.symbol, _shared(position.volume)  # one for a million positions
        account.add_position(position, desk.pricing(market.symbol, account))
        desk.index.watch_position(account, market, position)
    for order in state.orders:
        market = desk.markets[order.symbol]
        order.symbol, order.volume = market.symbol, _shared(order.volume)
        account.add_order(order)
        desk.index.watch_order(account, market, order)
    desk.index.watch_waiting(account)
    desk.index.watch_account(account, bounds := stop_out.present_bounds(desk, account))
    account.has_dealt = False
    return bounds


@lru_cache(1024)
def _shared(lots: int) -> int:
    return lots


def _by_page(parts: Iterable[CheckpointPart]) -> _Pages:
    pages: _Pages = defaultdict(dict)
    for part in parts:
        pages[part.page][part.piece] = part
    return pages


def _is_whole(pieces: dict[int, CheckpointPart]) -> bool:
    return 0 in pieces and all(piece in pieces for piece in range(pieces[0].pieces))


def _page(pages: _Pages, number: int) -> bytes:
    pieces = pages[number]
    if not _is_whole(pieces):
        raise CheckFailed(f"page {number} of the checkpoint is missing or incomplete")
    try:
        return zlib.decompress(b"".join(pieces[piece].data for piece in range(pieces[0].pieces)))
    except zlib.error as error:
        raise CheckFailed(
            f"page {number} of the checkpoint at position {pieces[0].position} is damaged: {error}"
        ) from None
