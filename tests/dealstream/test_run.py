import csv
import io
import json
import subprocess
import sys

import pytest

from dealstream.main import main
from infra.store.reader import LivePipeline
from infra.store.store import open_store
from tests.support.stored_runs import BROKER, COMMENT, first_day, flags, run_arguments, run_into, second_day


def json_lines(capsys):
    return [json.loads(text) for text in capsys.readouterr().out.splitlines()]


def sql(location, query, form="json"):
    assert main(["sql", query, "--format", form, *flags(location)]) == 0


def test_the_log_goes_to_standard_output_and_no_heavy_library_is_loaded(tmp_path):
    command = [sys.executable, "-X", "importtime", "-m", "dealstream", *run_arguments(tmp_path, first_day())]
    done = subprocess.run([*command, "--log", "-"], capture_output=True, text=True, check=True)
    log = [json.loads(text) for text in done.stdout.splitlines()]
    assert [record["seq"] for record in log] == list(range(1, len(log) + 1))
    assert [record["account"] for record in log if record["type"] == "deal" and record["reason"] == "sl"] == [1, 2, 3]
    assert "played 23 inputs" in done.stderr
    assert not any(name in done.stderr for name in ("chdb", "clickhouse_driver", "confluent_kafka", "starlette"))


def test_an_account_has_the_same_records_whatever_the_shard_count(tmp_path, capsys):
    def by_account(shards):
        assert main([*run_arguments(tmp_path, first_day() + second_day()), "--log", "-", "--shards", shards]) == 0
        log = json_lines(capsys)
        assert [record["time"] for record in log] == sorted(record["time"] for record in log)
        assert {record["shard"] for record in log} == set(range(int(shards)))
        placeless = (record | dict.fromkeys(("shard", "seq", "position", "hash")) for record in log)
        return sorted(placeless, key=lambda record: record["account"] or 0)

    assert by_account("1") == by_account("3")


def test_a_stored_run_is_the_unstored_one_and_sql_spells_it_the_same(location, tmp_path, capsys):
    assert main([*run_arguments(tmp_path, first_day()), "--log", "-", "--shards", "2"]) == 0
    log = sorted(json_lines(capsys), key=lambda record: (record["shard"], record["seq"]))
    run_into(location, tmp_path, first_day(), "--shards", "2")

    sql(location, "SELECT * FROM log ORDER BY shard, seq")
    assert [{name: row[name] for name in record} for row, record in zip(json_lines(capsys), log, strict=True)] == log
    sql(location, "SELECT count() AS quotes FROM quotes")
    assert json_lines(capsys) == [{"quotes": 10}]
    sql(location, "SELECT account FROM risk_snapshots FINAL ORDER BY account")
    assert json_lines(capsys) == [{"account": 1}, {"account": 2}, {"account": 3}]
    sql(location, "SELECT comment, -amount AS owed FROM balance_operations WHERE account = 1", "csv")
    assert list(csv.reader(io.StringIO(capsys.readouterr().out))) == [["comment", "owed"], [f"'{COMMENT}", "-10000"]]
    assert main(["sql", "SELECT * FROM dealz", *flags(location)]) == 2
    assert "dealz" in capsys.readouterr().err


def test_a_second_run_is_refused_unless_it_continues_the_first(location, tmp_path, capsys):
    log_file = tmp_path / "log.jsonl"
    run_into(location, tmp_path, first_day(), "--shards", "2", "--log", str(log_file))
    first_log = log_file.read_text()

    def refusal(*more, broker=BROKER):
        capsys.readouterr()
        assert (
            main([*run_arguments(tmp_path, second_day(), broker), *flags(location), "--log", str(log_file), *more]) == 2
        )
        return capsys.readouterr().err

    assert "--append" in refusal()
    assert "has 2 shard(s), not 3" in refusal("--append", "--shards", "3")
    assert "digits" in refusal("--append", broker=BROKER.replace("digits = 5", "digits = 4"))
    assert log_file.read_text() == first_log

    run_into(location, tmp_path, second_day(), "--append", "--log", str(log_file))
    appended = [json.loads(text) for text in log_file.read_text().splitlines()]
    assert [(each["account"], each["swap"]) for each in appended if each["type"] == "deal"] == [
        (2, "-2.5"),
        (1, "-2.5"),
    ]
    assert main(["verify", *flags(location)]) == 0


def test_a_malformed_line_stops_the_run_before_a_store_is_made(tmp_path, capsys):
    lines = [*first_day(), second_day()[1] | {"stoploss": "1"}]
    assert main([*run_arguments(tmp_path, lines), "--data", str(tmp_path / "store"), "--log", "-"]) == 2
    assert capsys.readouterr().out == ""
    assert not (tmp_path / "store").exists()


def test_a_store_that_a_pipeline_feeds_takes_no_embedded_run(tmp_path, capsys):
    location = (tmp_path / "store", None)
    run_into(location, tmp_path, first_day())
    with open_store(*location) as store:
        store.bind(store.deployment())
    assert main([*run_arguments(tmp_path, second_day()), *flags(location), "--append"]) == 2
    assert "fed through Kafka" in capsys.readouterr().err

    for ended, status in ((False, 2), (True, 0)):
        with open_store(*location) as store:
            store.mark_live(LivePipeline("127.0.0.1:9092", "dealstream", ended))
        assert main([*run_arguments(tmp_path, second_day()), *flags(location), "--append"]) == status


@pytest.mark.parametrize(("log", "cause"), [("inputs.jsonl", "would overwrite"), ("no/log.jsonl", "cannot write")])
def test_an_unusable_log_file_is_refused(tmp_path, capsys, log, cause):
    assert main([*run_arguments(tmp_path, first_day()), "--log", str(tmp_path / log)]) == 2
    assert cause in capsys.readouterr().err
