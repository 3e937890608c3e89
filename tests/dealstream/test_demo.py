import json
import shlex
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

from dealstream.main import main
from infra.store.store import open_store
from streams.generated.demo_folder import DemoFolder

EXAMPLES = Path(__file__).parents[2] / "examples"
FOLDER = "my demo"


def demo(folder, *flags):
    command = [sys.executable, "-m", "dealstream", "demo", "--data", FOLDER, *flags]
    done = subprocess.run(command, cwd=folder, capture_output=True, text=True, timeout=600)
    assert done.returncode == 0, done.stderr
    return done.stdout


@pytest.fixture(scope="module")
def shown(tmp_path_factory):
    """Where the demo ran, and what it printed."""
    place = tmp_path_factory.mktemp("demo")
    return place, demo(place)


def suggested(summary, start):
    (line,) = (line for line in summary.splitlines() if line.startswith(f"  dealstream {start}"))
    return shlex.split(line)[1:]


def test_the_spike_stops_one_client_out_and_enriches_another(shown, monkeypatch, capsys):
    place, summary = shown
    monkeypatch.chdir(place)
    claim = dict(zip(*[iter(suggested(summary, "dispute open")[2:])] * 2, strict=True))
    query = "SELECT time, account, ticket, reason, profit FROM deals WHERE symbol = 'XAUUSD' AND entry = 'out'"
    assert main(["sql", query, "--format", "json", "--data", claim["--data"]]) == 0
    on_spike = [deal for deal in map(json.loads, capsys.readouterr().out.splitlines()) if deal["time"] == claim["--at"]]
    (lost,) = (deal for deal in on_spike if deal["ticket"] == claim["--ticket"])
    assert (str(lost["account"]), lost["reason"], lost["profit"][0]) == (claim["--account"], "stop_out", "-")
    assert any(f"account {deal['account']} took a profit" in summary for deal in on_spike if deal["reason"] == "tp")
    assert main(suggested(summary, "sql")) == 0


def test_through_kafka_it_tells_the_same_story(shown, tmp_path, kafka):
    assert demo(tmp_path, "--kafka", kafka.bootstrap) == shown[1]


def test_an_earlier_demo_is_emptied_and_the_users_files_in_it_stay(shown, tmp_path):
    folder = shutil.copytree(shown[0] / FOLDER, tmp_path / "copy", symlinks=True)
    (folder / "notes.txt").write_text("mine")
    DemoFolder(folder).claim()
    with open_store(folder, None) as store:
        assert store.deployment() is None
    assert (folder / "notes.txt").read_text() == "mine"


def test_a_folder_of_the_users_is_refused(tmp_path, capsys):
    (tmp_path / "broker.toml").write_text("# mine")
    assert main(["demo", "--data", str(tmp_path)]) == main(["demo", "--data", str(tmp_path / "broker.toml")]) == 2
    assert "is not an earlier demo" in capsys.readouterr().err
    assert [(path.name, path.read_text()) for path in tmp_path.iterdir()] == [("broker.toml", "# mine")]


def test_another_run_is_refused_even_in_a_demos_folder(tmp_path, capsys):
    DemoFolder(tmp_path).claim()
    data = ["--data", str(tmp_path)]
    assert main(["run", "--config", str(EXAMPLES / "broker.toml"), str(EXAMPLES / "scenario.jsonl"), *data]) == 0
    assert main(["demo", *data]) == 2
    assert "holds a run that is not a demo" in capsys.readouterr().err
    with open_store(tmp_path, None) as store:
        assert store.deployment().id.startswith("run-")
