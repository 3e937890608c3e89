"""Freezes the current formats and results as a new release's fixtures: python -m tests.frozen NAME

Never run it for a name that has been released: those files are what proves that its data still opens.
"""

import json
import sys
import tempfile
from pathlib import Path

from processors.dealer import Dealer, split_at_epochs
from schemas.codec import encode
from schemas.journal import Deployment
from streams.files.own_clock import batch_of
from tests.frozen.archive import FOLDER, current_formats, write_messages
from tests.frozen.deployments import freeze
from tests.support.flows import Flow

SEEDS = (1, 5, 6, 26, 47, 48)  # between them they reach nearly every rule

release = FOLDER / sys.argv[1]
release.mkdir()
(release / "formats.json").write_text(json.dumps(current_formats(), indent=1) + "\n")
for seed in SEEDS:
    entries = Flow(seed).entries
    dealer, messages = Dealer(Deployment(f"frozen-{seed}", 1), 0), []
    for half in (entries[: len(entries) // 2], entries[len(entries) // 2 :]):
        for batch in split_at_epochs(batch_of(half)):
            output = dealer.take(batch)
            messages += [
                encode(output.journal),
                *output.messages,
                *map(encode, output.snapshots + dealer.checkpoint({})),
            ]
    write_messages(release / f"history-{seed}.avro", messages)
with tempfile.TemporaryDirectory() as scratch:
    freeze(release, FOLDER.parents[1], Path(scratch))
