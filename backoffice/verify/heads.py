"""Checks a shard's chains against heads that were kept apart from its rows, which is what shows a deleted tail."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path

from backoffice.verify.extent import Extent
from infra.store.heads import KeptHead, parse_heads
from infra.store.store import Store
from schemas.errors import BadInput, CheckFailed
from schemas.fields import HASH_BYTES
from schemas.journal import Deployment, Taken
from schemas.log import LogRecord


@dataclass(frozen=True, slots=True)
class Witness:
    source: str  # where the heads were kept, for messages
    deployment: Deployment
    heads: list[KeptHead]


def saved_heads(path: Path) -> Witness:
    try:
        return Witness(str(path), *parse_heads(path.read_bytes()))
    except OSError as error:
        raise BadInput(f"cannot read {path}: {error.strerror}") from None
    except ValueError as error:
        raise BadInput(f"{path} is not a file of `verify --save-heads`: {error}") from None


def recorded_heads(store: Store) -> list[Witness]:
    """Those of every writer that finished, newest first."""
    witnesses = []
    for revision, text in store.fetch(
        "SELECT revision, heads FROM deployment WHERE heads != '' ORDER BY revision DESC"
    ):
        try:
            witnesses.append(Witness(f"revision {revision} of the table deployment", *parse_heads(text)))
        except ValueError as error:
            raise CheckFailed(f"revision {revision} (deployment): its heads are damaged: {error}") from None
    return witnesses


class HeadCheck:
    """Raises CheckFailed at once if the shard ends too early, or later if its chains pass a head with another hash."""

    def __init__(self, deployment: Deployment, extent: Extent, witnesses: Sequence[Witness]) -> None:
        self._shard = extent.shard
        self._positions: dict[int, dict[bytes, str]] = {}
        self._seqs: dict[int, dict[bytes, str]] = {}
        for witness in witnesses:
            if (other := witness.deployment) != deployment:
                raise CheckFailed(
                    f"the store holds deployment {deployment.id} with {deployment.shards} shard(s), "
                    f"but {witness.source} has {other.id} with {other.shards}"
                )
            for head in witness.heads:
                if head.shard == extent.shard:
                    self._check_reach("journal", "position", extent.last_position, head.position, witness.source)
                    self._check_reach("log", "seq", extent.last_seq, head.seq, witness.source)
                    self._positions.setdefault(head.position, {})[head.journal_hash] = witness.source
                    self._seqs.setdefault(head.seq, {})[head.log_hash] = witness.source

    def journal(self, pages: Iterator[Taken]) -> Iterator[Taken]:
        for taken in pages:
            for position, kept in self._positions.items():
                if 0 <= (at := (position - taken.first_position) * HASH_BYTES) < len(taken.hashes):
                    self._check_hash(f"journal position {position}", taken.hashes[at : at + HASH_BYTES], kept)
            yield taken

    def log(self, records: Iterator[LogRecord]) -> Iterator[LogRecord]:
        for record in records:
            if record.seq in self._seqs:
                self._check_hash(f"log seq {record.seq}", record.hash, self._seqs[record.seq])
            yield record

    def _check_reach(self, chain: str, key: str, stored: int, kept: int, source: str) -> None:
        if stored < kept:
            gone = (
                f"the tail of its {chain} is missing, from {key} {stored + 1}"
                if stored
                else f"its whole {chain} is missing"
            )
            raise CheckFailed(f"shard {self._shard}: {gone}; {source} has it up to {key} {kept}")

    def _check_hash(self, place: str, found: bytes, kept: dict[bytes, str]) -> None:
        for wanted, source in kept.items():
            if wanted != found:
                raise CheckFailed(f"shard {self._shard}, {place}: the history up to here is not the one in {source}")
