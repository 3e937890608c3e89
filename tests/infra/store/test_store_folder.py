"""A chDB folder that several processes want."""

import socket
import stat
import subprocess
import sys
from pathlib import Path

import pytest

from infra.store.folder_socket import SOCKET_NAME, serve_store
from infra.store.store import StoreUnavailable, open_store
from schemas.errors import BadInput
from schemas.journal import Deployment
from tests.support.records import sample_log

HOLDER = """
import sys
from pathlib import Path
from infra.store.store import open_store
from infra.store.folder_socket import serve_store
with open_store(Path(sys.argv[1]), None, create=True) as store, serve_store(store, Path(sys.argv[1])):
    print("serving", flush=True)
    sys.stdin.read()
"""


def sql_command(folder, query):
    command = [sys.executable, "-m", "dealstream", "sql", query, "--data", str(folder), "--format", "json"]
    return subprocess.Popen(command, stdout=subprocess.PIPE, text=True)


def test_a_held_folder_is_read_and_written_through_its_socket_and_outlives_its_holder(tmp_path):
    folder = tmp_path / ("long " * 30)
    messages, _ = sample_log()
    command = [sys.executable, "-c", HOLDER, str(folder)]
    with subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE) as holder:
        assert holder.stdout.readline() == b"serving\n"
        assert stat.S_IMODE((folder / SOCKET_NAME).stat().st_mode) == 0o600
        with open_store(folder, None) as store:
            store.write_log(messages)
            with pytest.raises(BadInput, match="read-only"):
                store.query("DROP TABLE log_rows")
            pages = store.stream("SELECT number FROM numbers(1000000)")
            next(pages)
            pages.close()
            assert list(store.read_log(0)) == messages

            holder.kill()
            holder.wait()
            with pytest.raises(StoreUnavailable):
                store.deployment()
            assert list(store.read_log(0)) == messages


def test_a_stale_socket_is_replaced_and_a_client_does_not_keep_the_holder_from_stopping(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    with socket.socket(socket.AF_UNIX) as stale:
        stale.bind(SOCKET_NAME)
    with open_store(tmp_path, None, create=True) as store, socket.socket(socket.AF_UNIX) as idle:
        store.bind(Deployment("held", 1))
        with serve_store(store, tmp_path):
            idle.connect(SOCKET_NAME)
            assert sql_command(tmp_path, "SELECT id FROM deployment").communicate()[0] == '{"id": "held"}\n'
    assert not (tmp_path / SOCKET_NAME).exists()


def test_commands_on_one_folder_wait_for_each_other(tmp_path):
    open_store(tmp_path, None, create=True).close()
    commands = [sql_command(tmp_path, "SELECT sleep(0.5) AS slept") for _ in range(2)]
    assert [command.communicate()[0] for command in commands] == ['{"slept": 0}\n'] * 2


def test_a_writer_leaves_no_part_that_it_has_merged_into_another(tmp_path):
    with open_store(tmp_path, None, create=True) as store:
        for _ in range(5):
            store.bind(Deployment("d", 1))
        store.fetch("OPTIMIZE TABLE deployment FINAL")
        ((part,),) = store.fetch("SELECT path FROM system.parts WHERE active AND table = 'deployment'")
    kept = Path(part.decode())
    assert [each for each in kept.parent.iterdir() if each.is_dir() and each.name != "detached"] == [kept]
    with open_store(tmp_path, None) as store:
        assert store.binding().revision == 5
