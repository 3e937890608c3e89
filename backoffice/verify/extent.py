"""How far a shard's stored history must reach, and how to name a row that is wrong."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import Any

from infra.store.journal_page import wrong_row
from infra.store.reader import Row
from infra.store.rows import RESULT_TABLES
from infra.store.store import Store
from processors.checkpoint import read_head
from schemas.errors import BadInput, CheckFailed
from schemas.state import CheckpointHead, CheckpointPart


@dataclass(frozen=True, slots=True)
class Extent:
    """The ends of one shard's tables, fixed before anything is read, since a pipeline may still be writing."""

    shard: int
    checkpoints: list[int]  # the positions of the complete ones, oldest first
    checkpoint_position: int  # the journal and the quotes must reach the last of them
    checkpoint_seq: int  # and so must the log
    last_position: int
    last_seq: int
    last_input_position: int  # of the inputs that are stored whole
    last_result_seqs: dict[str, int]

    @classmethod
    def of(cls, store: Store, shard: int) -> "Extent":
        """Reads the ends in the reverse of the order in which they are written."""
        checkpoints = sorted(each.position for each in store.checkpoints(shard))
        position = checkpoints[-1] if checkpoints else 0
        seq = stored_head(store.read_checkpoint(shard, position, head_only=True)).seq if checkpoints else 0
        last_seq = store.last("log_rows", "seq", shard)
        results = {table: store.last(table, "seq", shard) for table in RESULT_TABLES.values()}
        last_position, last_whole = (store.last(table, "position", shard) for table in ("journal_rows", "input_rows"))
        return cls(shard, checkpoints, position, seq, last_position, last_seq, last_whole, results)

    def wrong(self, table: str, key: str, number: int, problem: str) -> CheckFailed:
        return wrong_row(self.shard, table, key, number, problem)

    def one_each(self, table: str, key: str, rows: Iterable[Row]) -> dict[int, Row]:
        """Rows by their first column. A row may be stored twice, but only with the same content."""
        by_key: dict[int, Row] = {}
        for row in rows:
            if by_key.setdefault(row[0], row) != row:
                raise self.wrong(table, key, row[0], "it is stored twice, with different content")
        return by_key

    def unbroken(self, store: Store, table: str, key: str, rows: Iterable[Row], first: int, last: int) -> list[Row]:
        """Exactly one row for each number from `first` to `last`."""
        by_key = self.one_each(table, key, rows)
        if len(by_key) > last - first:
            return list(by_key.values())
        missing = next(number for number in range(first, last + 1) if number not in by_key)
        later = store.fetch(
            f"SELECT {key} FROM {table} WHERE shard = {self.shard} AND {key} > {missing} ORDER BY {key} LIMIT 1"
        )
        if later and later[0][0] > missing + 1:
            raise self.wrong(table, key, missing, f"it is missing; the next stored row has {key} {later[0][0]}")
        raise self.wrong(table, key, missing, "it is missing")


def stored_head(parts: list[CheckpointPart]) -> CheckpointHead:
    try:
        return read_head(parts)
    except (BadInput, CheckFailed) as error:
        raise wrong_checkpoint(parts[0].shard, parts[0].position, str(error)) from None


def wrong_checkpoint(shard: int, position: int, problem: str) -> CheckFailed:
    return CheckFailed(f"shard {shard}, checkpoint at position {position} (checkpoint_parts): {problem}")


def difference(names: Iterable[str], found: Sequence[Any], wanted: Sequence[Any], source: str) -> str:
    """The first column that differs, in words."""
    name, stored, expected = next(each for each in zip(names, found, wanted, strict=True) if each[1] != each[2])
    return f"{name} is {_shown(stored)}, but {source} has {_shown(expected)}"


def _shown(value: Any) -> str:
    if isinstance(value, bytes):
        text = value.decode(errors="replace")
        value = text if "\ufffd" not in text else value.hex()
    return "null" if value is None else (repr(value) if isinstance(value, str) else str(value))[:200]
