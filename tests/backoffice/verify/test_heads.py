"""What rows alone cannot show: that some are gone from the end, or that the whole history is another."""

import json
import re

import pytest

from dealstream.main import main
from infra.store.rows import RESULT_TABLES
from infra.store.store import open_store
from tests.support.stored_runs import first_day, flags, run_into, second_day

pytestmark = pytest.mark.parametrize("location", ["server"], indirect=True)

BY_POSITION = ("input_rows", "checkpoint_parts", "log_rows", *RESULT_TABLES.values(), "rollover_snapshots")


@pytest.fixture
def store(location, tmp_path):
    run_into(location, tmp_path, first_day(), "--shards", "2")
    with open_store(*location) as opened:
        yield opened


@pytest.fixture
def verify(location, capsys):
    def verify(*more):
        capsys.readouterr()
        return main(["verify", *flags(location), *map(str, more)]), capsys.readouterr().err

    return verify


def cut_back(store, shard, position):
    for table in BY_POSITION:
        store._delete(table, f"shard = {shard} AND position > {position}")
    store._delete("journal_stretches", f"shard = {shard} AND last_position > {position}")
    if shard == 0:
        store._delete("quote_rows", f"position > {position}")


def forget_heads(store):
    store.fetch("ALTER TABLE deployment UPDATE heads = '' WHERE 1 SETTINGS mutations_sync = 1")


def test_a_deleted_shard_is_named(store, verify):
    cut_back(store, 1, 0)
    status, said = verify()
    assert status == 1
    assert "shard 1: its whole journal is missing; revision 2 of the table deployment has it up to position 22" in said
    forget_heads(store)
    assert verify() == (1, "dealstream: shard 1: its whole journal is missing, though the run is finished\n")


def test_a_tail_cut_back_to_a_checkpoint_is_named_and_saved_heads_outlive_the_recorded(
    store, location, verify, tmp_path
):
    early, late, position = tmp_path / "early.json", tmp_path / "late.json", store.heads(1).position
    assert verify("--save-heads", early)[0] == 0
    run_into(location, tmp_path, second_day(), "--append")
    assert verify("--heads", early, "--save-heads", late)[0] == 0
    saved = late.read_text()

    cut_back(store, 1, position)
    gone = f"shard 1: the tail of its journal is missing, from position {position + 1}; "
    assert gone + "revision 4 of the table deployment" in verify()[1]
    forget_heads(store)
    assert gone + "risk_snapshots" in verify()[1]
    store.fetch("TRUNCATE TABLE risk_snapshots")
    assert verify("--heads", early)[0] == 0
    status, said = verify("--heads", early, "--heads", late, "--save-heads", late)
    assert status == 1 and gone + str(late) in said
    assert late.read_text() == saved


def test_saved_heads_name_another_history_and_a_bad_file_is_refused(store, verify, tmp_path):
    path = tmp_path / "heads.json"
    verify("--save-heads", path)
    saved = json.loads(path.read_text())
    head = saved["heads"][1]
    for text, status, cause in (
        (saved | {"heads": [head | {"journal_hash": "0" * 64}]}, 1, "shard 1, journal position 22: the history up to"),
        (saved | {"heads": [head | {"seq": 2}]}, 1, "shard 1, log seq 2: the history up to here is not the one in"),
        (saved | {"heads": [head | {"seq": head["seq"] + 1}]}, 1, "the tail of its log is missing"),
        (saved | {"deployment": "other"}, 1, "has other with 2"),
        (saved | {"heads": []}, 2, "it has no head"),
        (saved | {"heads": [head | {"position": "22"}]}, 2, "'22' is not a count"),
        (saved | {"heads": [head | {"log_hash": "00"}]}, 2, "'00' is not a hash"),
        ({"heads": []}, 2, "it lacks 'deployment'"),
        ([], 2, "another shape"),
    ):
        path.write_text(json.dumps(text))
        found, said = verify("--heads", path)
        assert found == status and cause in said
    assert "cannot read" in verify("--heads", tmp_path / "absent")[1]
    assert "there is no folder" in verify("--save-heads", tmp_path / "absent" / "heads.json")[1]
    path.write_text(json.dumps(saved))
    store.erase()
    status, said = verify("--heads", path)
    assert status == 1 and "the store holds no run" in said


def test_a_changed_missing_or_invented_rollover_snapshot_is_named(store, location, verify, tmp_path):
    run_into(location, tmp_path, second_day(), "--append")
    store.fetch("CREATE TABLE kept ENGINE = Memory AS SELECT * FROM rollover_snapshots")
    for rows, problem in (
        (
            "* REPLACE (equity + (account = 3) AS equity) FROM kept",
            r"shard 1, rollover of account 3 at 2024-01-.* \(rollover_snapshots\): equity is",
        ),
        ("* REPLACE (arrayMap(x -> x * 2, `positions.swap`) AS `positions.swap`) FROM kept", "positions.swap is"),
        ("* FROM kept WHERE account != 1", "account 1 .*it is missing"),
        ("* FROM kept UNION ALL SELECT * REPLACE (account + 8 AS account) FROM kept", "takes no such snapshot"),
        ("* FROM kept UNION ALL SELECT * REPLACE (time_us + 1 AS time_us) FROM kept", "has no rollover then"),
        ("* FROM kept UNION ALL SELECT * FROM kept", None),
    ):
        store.fetch("TRUNCATE TABLE rollover_snapshots")
        store.fetch(f"INSERT INTO rollover_snapshots SELECT {rows}")
        status, said = verify()
        assert status == bool(problem) and re.search(problem or "", said), said
