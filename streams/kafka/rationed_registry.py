"""The registry as the sequencer asks it. Each look-up stops dealing, and any sender can name any schema id."""

import time

from schemas.catalog import INPUTS
from schemas.errors import BadInput
from streams.kafka.registry import Registry, SchemaRef
from streams.kafka.sender_schemas import Translate
from streams.kafka.topics import INPUT_TOPICS

MISSES = 20  # look-ups that may fail in a row; one more is allowed each second

_LISTING_SHARE = 0.05  # of the time, at most
_NEWEST_VERSIONS = 100
_INPUT_WORDS = (*INPUT_TOPICS, *(f".{kind.__name__}" for kind in INPUTS.values()))


class RationedRegistry(Registry):
    """Once the allowance of misses is spent, it asks only for the schemas listed under the subjects of inputs."""

    def __init__(self, urls: str) -> None:
        super().__init__(urls)
        self._missed: dict[SchemaRef, str] = {}
        self._allowed_at = 0.0  # each miss moves it a second on
        self._listed: set[SchemaRef] = set()
        self._seen_versions: set[tuple[str, int]] = set()
        self._listing_due = 0.0

    def begin_round(self) -> None:
        """A miss holds for the messages that were read before it. For a later one, the id may have been given out."""
        self._missed.clear()

    def _fetch(self, ref: SchemaRef) -> Translate:
        if ref in self._missed:
            raise BadInput(self._missed[ref])
        now = time.monotonic()
        if self._allowed_at > now + MISSES - 1 and not self._is_listed(ref):
            raise BadInput(f"unknown schema: id {ref} came in a flood of them, and no subject of inputs has it")
        try:
            return super()._fetch(ref)
        except BadInput as error:
            self._allowed_at = min(max(self._allowed_at, now) + 1, now + MISSES)
            self._missed[ref] = str(error)
            self._listed.discard(ref)
            raise

    def _is_listed(self, ref: SchemaRef) -> bool:
        if ref not in self._listed and (began := time.monotonic()) > self._listing_due:
            self._list()
            self._listing_due = began + (time.monotonic() - began) / _LISTING_SHARE
        return ref in self._listed

    def _list(self) -> None:
        client = self._client
        for subject in self._if_allowed("list the subjects", client.get_subjects) or ():
            if not any(word in subject for word in _INPUT_WORDS):
                continue
            versions = self._if_allowed(f"list {subject}", client.get_versions, subject) or []
            for version in versions[-_NEWEST_VERSIONS:]:
                if (subject, version) not in self._seen_versions:
                    if found := self._if_allowed(f"read {subject}", client.get_version, subject, version):
                        self._listed |= {found.schema_id, found.guid}
                    self._seen_versions.add((subject, version))
