import sys

from infra.local.clickhouse import local_clickhouse
from infra.local.kafka import local_kafka
from streams.kafka.cluster import Cluster
from tests.chaos.faults import rewind_sequencer
from tests.chaos.run import plan, run
from tests.chaos.stage import Stage

# The same program, but its shards take the whole of a frame that they have had before.
WITHOUT_DEDUPLICATION = """
import sys
from dealstream.main import main
from streams.dealing.cursor import Cursor

Cursor._new_part = lambda self, frame: frame.batch
sys.exit(main())
"""


def test_one_fault_of_each_kind_loses_and_repeats_nothing(tmp_path):
    with local_kafka() as kafka, local_clickhouse() as clickhouse:
        cluster = Cluster(kafka.bootstrap, "chaos")
        with Stage(cluster, clickhouse.url(), tmp_path, 1, kafka, clickhouse, checkpoint_seconds=3) as stage:
            stage.begin()
            problems, _ = run(stage, plan(seed=1, count=12, outage_seconds=8), seed=1)
    assert problems == []
    assert len(stage.traffic.quotes) > 1000


def test_the_checker_fails_when_deduplication_is_broken(cluster, clickhouse_url, tmp_path):
    with Stage(cluster, clickhouse_url, tmp_path, 1, command=(sys.executable, "-c", WITHOUT_DEDUPLICATION)) as stage:
        stage.begin(roles=("sequencer", "dealer", "sink"))
        problems, _ = run(stage, [rewind_sequencer], seed=1)
    assert any(each.startswith("outcomes:") and "repeated" in each for each in problems), problems
    assert any(each.startswith("quotes in the journal") and "repeated" in each for each in problems), problems
