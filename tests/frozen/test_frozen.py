"""What a release stored must open in every later one, and give the same results under its own rules version.

If one of these fails, do not rewrite the fixtures: add a migration rather than edit one, or name the difference in
`processors.terms.epochs`.
"""

import json
from collections import defaultdict

import pytest

from backoffice.verify import verify
from infra.store.store import open_store
from processors.checkpoint import read_head
from processors.dealer import Dealer
from schemas.codec import decode
from schemas.inputs import Report
from schemas.journal import Taken
from schemas.log import LogRecord
from schemas.snapshots import Snapshot
from schemas.state import CheckpointPart
from streams.embedded.history_writer import ROLE
from streams.embedded.runner import append_operations
from tests.frozen.archive import FOLDER, current_formats, read_messages

HISTORIES = sorted(FOLDER.glob("*/history-*.avro"))
RELEASES = [json.loads(path.read_text()) for path in sorted(FOLDER.glob("*/formats.json"))]


class History:
    def __init__(self, path):
        messages = [(decode(message), message) for message in read_messages(path)]
        self.journal = [record for record, _ in messages if isinstance(record, Taken)]
        self.log = [message for record, message in messages if isinstance(record, LogRecord)]
        self.snapshots = [record for record, _ in messages if isinstance(record, Snapshot)]
        self.checkpoints = defaultdict(list)
        for record, _ in messages:
            if isinstance(record, CheckpointPart):
                self.checkpoints[record.position].append(record)
        self.last = Dealer.restore(self.checkpoints[max(self.checkpoints)])[0]


def test_every_frozen_schema_is_still_read_and_no_frozen_migration_has_changed():
    for release in RELEASES:
        for kind, now in current_formats().items():
            assert release[kind].items() <= now.items()


def test_each_epochs_rules_give_its_frozen_log_and_checkpoints():
    histories = list(map(History, HISTORIES))
    assert histories
    for history in histories:
        for position, parts in history.checkpoints.items():
            dealer = Dealer.restore(parts)[0]
            expected = history.log[dealer.seq :]
            outputs = [dealer.take(taken.batch) for taken in history.journal if taken.first_position > position]
            assert [message for output in outputs for message in output.messages] == expected
            assert dealer.journal_hash == history.last.journal_hash
            assert read_head(dealer.checkpoint({})) == read_head(history.checkpoints[dealer.position])


@pytest.mark.parametrize("path", sorted(FOLDER.glob("*/history-1.avro")), ids=lambda path: path.parent.name)
def test_a_frozen_history_is_stored_continued_and_verified(path, location):
    history = History(path)
    with open_store(*location, create=True) as store:
        store.bind(history.last.deployment, ROLE)
        store.write_journal(history.journal)
        store.write_log(history.log)
        store.write_snapshots(history.snapshots)
        store.write_checkpoint([part for parts in history.checkpoints.values() for part in parts])
        (answer,) = append_operations(store, [Report(account=1)])
        assert answer.seq == len(history.log) + 1
        verify(store)
        assert list(store.read_log(0))[:-1] == history.log
