import json
import os
import signal

import pytest

from dealstream.main import main
from infra.store.store import open_store
from schemas.errors import BadInput
from schemas.inputs import Configure
from streams.control.playback import play
from streams.embedded import runner as embedded
from streams.files.own_clock import batch_of
from streams.kafka.history import TopicHistory
from tests.support.flows import Flow
from tests.support.kafka import eventually, flags
from tests.support.services import children_of
from tests.support.stored_runs import first_day, run_arguments, second_day


def kill_own(role):
    (pid,) = [pid for pid, words in children_of(os.getpid()).items() if role in words and "--supervised" in words][:1]
    os.kill(pid, signal.SIGKILL)


def test_killing_a_dealer_and_the_sequencer_leaves_the_embedded_runners_log(cluster, clickhouse_url, caplog):
    entries = Flow(seed=5, steps=3000).entries[1:]
    configure = entries.pop(0).input
    assert isinstance(configure, Configure)
    batches = [batch_of(entries[start : start + 100]) for start in range(0, len(entries), 100)]
    expected, logged = [], []
    embedded.play(configure, batches, None, 2, expected.extend)

    def with_kills():
        with TopicHistory(cluster) as history:
            for number, batch in enumerate(batches):
                yield batch
                if number == 10:
                    eventually(lambda: history.bounds("log", 1)[1])
                    kill_own("dealer")
                    kill_own("sequencer")

    play(cluster, configure, with_kills(), 2, None, clickhouse_url, logged.extend)
    assert "the dealer ended with status -9" in caplog.text and "the sequencer ended with status -9" in caplog.text
    with open_store(None, clickhouse_url) as store:
        assert store.binding().finished
        for shard in (0, 1):
            log = [record for record in expected if record.shard == shard]
            assert [record for record in logged if record.shard == shard] == log
            assert (store.heads(shard).seq, store.heads(shard).log_hash) == (len(log), log[-1].hash)
    assert sum(record.TYPE == "deal" for record in logged) > 50
    assert main(["verify", "--clickhouse", clickhouse_url]) == 0
    with pytest.raises(BadInput, match=r"the topics .* already hold a run"):
        play(cluster, configure, batches)
    with pytest.raises(BadInput, match="has 2 shard"):
        play(cluster, configure, batches, 3, append=True)


def test_append_continues_an_embedded_run_on_new_topics_and_then_on_the_same(cluster, tmp_path, capsys):
    def log_of(lines, *more, status=0):
        assert main([*run_arguments(tmp_path, lines), "--shards", "2", "--log", "-", *map(str, more)]) == status
        printed = capsys.readouterr()
        return printed.err if status else sorted(printed.out.splitlines(), key=lambda each: json.loads(each)["shard"])

    days, twin, mixed = [first_day(), second_day()[:2], second_day()[2:]], tmp_path / "twin", tmp_path / "mixed"
    expected = [log_of(day, "--data", twin, "--append") for day in days]
    assert log_of(days[0], "--data", mixed) == expected[0]
    assert "already holds a run" in log_of(days[1], "--data", mixed, *flags(cluster), status=2)
    assert "has 2 shard" in log_of(days[1], "--data", mixed, *flags(cluster), "--append", "--shards", 3, status=2)
    for day, log in zip(days[1:], expected[1:], strict=True):
        assert log_of(day, "--data", mixed, *flags(cluster), "--append") == log != []
    assert main(["verify", "--data", str(mixed)]) == 0
    assert "belongs to deployment" in log_of(days[2], "--data", twin, *flags(cluster), "--append", status=2)
    log_of(days[2], "--data", mixed, "--append")
    assert "has gone on without" in log_of(days[2], "--data", mixed, *flags(cluster), "--append", status=2)
