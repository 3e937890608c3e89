import sys

from tests.chaos.faults import FAULTS, rewind_sequencer
from tests.chaos.run import plan, run
from tests.chaos.stage import Stage, own_stage

# The same program, but its shards take the whole of a frame that they have had before.
WITHOUT_DEDUPLICATION = """
import sys
from dealstream.main import main
from streams.dealing.cursor import Cursor

Cursor._new_part = lambda self, frame: frame.batch
sys.exit(main())
"""


def test_one_fault_of_each_kind_loses_and_repeats_nothing(tmp_path):
    with own_stage(tmp_path, seed=1) as stage:
        problems, _ = run(stage, plan(seed=1, count=len(FAULTS), outage_seconds=5), seed=1)
    assert problems == []
    assert [note for note in stage.notes if "crashed" in note] == []
    assert len(stage.traffic.quotes) > 1000


def test_the_checker_fails_when_deduplication_is_broken(cluster, clickhouse_url, tmp_path):
    with Stage(cluster, clickhouse_url, tmp_path, 1, command=(sys.executable, "-c", WITHOUT_DEDUPLICATION)) as stage:
        stage.begin(roles=("sequencer", "dealer", "sink"))
        problems, _ = run(stage, [rewind_sequencer], seed=1)
    assert any(each.startswith("outcomes:") and "repeated" in each for each in problems), problems
    assert any(each.startswith("quotes in the journal") and "repeated" in each for each in problems), problems
