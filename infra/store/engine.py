"""What the store needs of a ClickHouse, be it a server or chDB."""

import re
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from decimal import Decimal
from typing import Any, Protocol

from infra.store.native import Block
from schemas.errors import BadInput


class StoreUnavailable(BadInput):
    """The store cannot be reached or is overloaded. The same call may be made again."""


class QueryFailed(BadInput):
    """ClickHouse refused a statement."""


@dataclass(slots=True)
class Page:
    """Some rows of a result, as columns."""

    names: list[str]
    types: list[str]
    columns: Sequence[Sequence[Any]]

    def rows(self) -> Iterator[tuple[Any, ...]]:
        return zip(*self.columns, strict=True)


class Engine(Protocol):
    """One connection, for one thread at a time. After StoreUnavailable the next call connects again."""

    place: str  # where it is, for messages
    is_replicated: bool  # its database has the Replicated engine, so its tables must replicate too

    def execute(self, sql: str) -> None: ...

    def insert(self, table: str, block: Block) -> None: ...

    def fetch(self, sql: str) -> list[tuple[Any, ...]]:
        """The rows of one of the store's own queries. Strings come as bytes."""

    def stream(self, sql: str) -> Iterator[Page]:
        """The result of anyone's query, which may change nothing. An empty result is one page without rows."""

    def close(self) -> None: ...


def error_text(message: str) -> str:
    """ClickHouse's message without its stack trace and its list of every token that it expected."""
    cause = re.split(r"Stack trace|\. Expected one of", message.rpartition("DB::Exception: ")[2])[0]
    return cause.strip()[:1000]


def with_params(sql: str, params: Mapping[str, Any] | None) -> str:
    """Puts each value, quoted, in the place of its `%(name)s`. Any other % stays as it is."""
    return re.sub(r"%\((\w+)\)s", lambda match: literal(params[match[1]]), sql) if params else sql


def literal(value: Any) -> str:
    match value:
        case None:
            return "NULL"
        case int():
            return str(int(value))
        case Decimal():
            return f"toDecimal128('{value:f}', 9)"
        case str():
            return literal(value.encode(errors="surrogateescape"))
        case bytes():
            return "'" + re.sub(rb"[^\w .:-]", lambda match: b"\\x%02x" % match[0][0], value).decode() + "'"
        case list() | tuple():
            return f"({', '.join(map(literal, value or [None]))})"
    raise TypeError(f"a query parameter cannot be a {type(value).__name__}")
