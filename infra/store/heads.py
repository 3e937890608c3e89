"""The heads of a deployment's chains as JSON: a writer records them when it finishes, and `verify` can save them."""

import json
from collections.abc import Iterable
from typing import NamedTuple

from schemas.fields import HASH_BYTES
from schemas.journal import Deployment


class KeptHead(NamedTuple):
    """A point that a shard's journal and log must pass through, whatever is added later."""

    shard: int
    position: int
    journal_hash: bytes
    seq: int
    log_hash: bytes


def heads_text(deployment: Deployment, heads: Iterable[KeptHead]) -> str:
    listed = [
        each._asdict() | {"journal_hash": each.journal_hash.hex(), "log_hash": each.log_hash.hex()} for each in heads
    ]
    return json.dumps({"deployment": deployment.id, "shards": deployment.shards, "heads": listed}, indent=1)


def parse_heads(text: str | bytes) -> tuple[Deployment, list[KeptHead]]:
    """Raises ValueError, with the cause, for anything that `heads_text` could not have written."""
    try:
        found = json.loads(text)
        deployment = Deployment(found["deployment"], _count(found["shards"]))
        heads = [
            KeptHead(
                _count(each["shard"]),
                _count(each["position"]),
                _hash(each["journal_hash"]),
                _count(each["seq"]),
                _hash(each["log_hash"]),
            )
            for each in found["heads"]
        ]
    except KeyError as error:
        raise ValueError(f"it lacks {error}") from None
    except (TypeError, RecursionError):
        raise ValueError("it has another shape") from None
    if not heads or any(each.shard >= deployment.shards for each in heads):
        raise ValueError("it has no head, or one of a shard that the deployment lacks")
    return deployment, heads


def _count(value: object) -> int:
    if type(value) is not int or value < 0:
        raise ValueError(f"{value!r} is not a count")
    return value


def _hash(text: str) -> bytes:
    if len(text) != 2 * HASH_BYTES:
        raise ValueError(f"{text!r} is not a hash")
    return bytes.fromhex(text)
