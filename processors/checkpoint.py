"""Writes a shard's state as checkpoint parts, and reads it back. Equal states give equal pages."""

import zlib
from collections import defaultdict
from collections.abc import Iterable, Iterator
from hashlib import sha256
from operator import attrgetter

from processors.book.accounts import Account
from processors.book.desk import Desk
from processors.book.market import Market
from processors.margin.equity import exact_equity
from processors.margin.margin import account_margin
from processors.terms.epochs import rules_of
from processors.terms.settings import Settings
from processors.watch import stop_out
from schemas.codec import HEADER_BYTES, decode_as, encode, format_in, format_of
from schemas.errors import BadInput, CheckFailed
from schemas.fast_writer import long_bytes
from schemas.reflect import stored_fields
from schemas.state import AccountFields, AccountPage, AccountState, CheckpointHead, CheckpointPart, MarketState

# A page is what must be decoded to replay one account; a piece must fit a Kafka message at the broker's default size.
PAGE_BYTES = 256_000
PIECE_BYTES = 800_000

_Pages = dict[int, dict[int, CheckpointPart]]  # by page and piece

_ACCOUNT_FIELDS = [field.name for field in stored_fields(AccountFields)]
_MARKET_FIELDS = [field.name for field in stored_fields(MarketState)]
_account_values = attrgetter(*_ACCOUNT_FIELDS)


class AccountEncoder:
    """Keeps each account's bytes, so that a checkpoint pays only for the accounts that have changed."""

    def __init__(self, desk: Desk, encoded: dict[int, bytes]) -> None:
        self._desk = desk
        self._encoded = encoded
        self._format = format_of(AccountState, desk.rules_version)
        self.stale: set[int] = desk.accounts.keys() - encoded.keys()

    def refresh(self, max_accounts: int) -> None:
        """Writes in the schema of the epoch in force, so that a replay gives an earlier release's very pages."""
        if (wanted := format_of(AccountState, self._desk.rules_version)) is not self._format:
            self._format = wanted
            self.stale.update(self._desk.accounts)
        write = wanted.fast_body
        for _ in range(min(max_accounts, len(self.stale))):
            number = self.stale.pop()
            self._encoded[number] = write(account_state(self._desk.accounts[number]))

    def frozen(self) -> dict[int, bytes]:
        """Every account as it is now, whatever is dealt afterwards."""
        self.refresh(len(self._desk.accounts))
        return self._encoded.copy()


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


def write_parts(head: CheckpointHead, accounts: dict[int, bytes]) -> list[CheckpointPart]:
    """Also lists the pages in the head."""
    packed = []
    for first_account, page in _pages(accounts, format_of(AccountPage, head.rules_version).header):
        head.page_starts.append(first_account)
        head.page_hashes.append(sha256(page).digest())
        packed.append(zlib.compress(page, 1))
    parts = []
    for number, data in enumerate([zlib.compress(encode(head), 1), *packed]):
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


def restore(desk: Desk, parts: list[CheckpointPart], only_account: int | None) -> AccountEncoder:
    """Fills an empty desk. With `only_account`, only the head and that account's page are needed."""
    head = read_head(parts)
    desk.rules, desk.position, desk.seq, desk.now = rules_of(head.rules_version), head.position, head.seq, head.time
    desk.settings = Settings(head.settings, desk.rules)
    for state in head.markets:
        values = {name: getattr(state, name) for name in _MARKET_FIELDS}
        spec = desk.settings.symbols[state.symbol]
        desk.markets[state.symbol] = Market(**values, spec=spec, ladders=desk.index.new_ladders())
    desk.reroute()
    encoded = {}
    with desk.index.loading():
        for message in _checked_pages(head, _by_page(parts), only_account):
            for account, body in _accounts_in(message):
                if only_account in (None, account.number):
                    restore_account(desk, account)
                    encoded[account.number] = body
    return AccountEncoder(desk, encoded)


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
    start = 1 + next(at for at in range(HEADER_BYTES, len(page)) if page[at] < 0x80)  # past the array's count
    while start < len(page) - 1:
        account, end = read(page, start)
        yield account, page[start:end]
        start = end


def restore_account(desk: Desk, state: AccountState) -> None:
    values = dict(zip(_ACCOUNT_FIELDS, _account_values(state), strict=True))
    account = desk.accounts[state.number] = Account(**values, group=desk.settings.groups[state.group])
    for position in state.positions:
        market = desk.markets[position.symbol]
        position.symbol = market.symbol  # one string for a million positions
        account.add_position(position, desk.pricing(market.symbol, account))
        desk.index.watch_position(account, market, position)
    for order in state.orders:
        market = desk.markets[order.symbol]
        order.symbol = market.symbol
        account.add_order(order)
        desk.index.watch_order(account, market, order)
    desk.index.watch_waiting(account)
    stop_out.watch(desk, account, *exact_equity(account), account_margin(desk, account))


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
