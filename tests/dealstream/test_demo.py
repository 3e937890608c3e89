import json
import re
import shlex
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

from dealstream.main import main
from infra.store.store import open_store
from processors.terms.settings import Settings
from streams.generated.demo_folder import DemoFolder
from tests.support.kafka import eventually, flags
from tests.support.services import Process
from tests.support.web import Client

EXAMPLES = Path(__file__).parents[2] / "examples"
FOLDER = "my demo"


def topics_under(cluster):
    return [name for name in cluster.admin().client.list_topics(timeout=60).topics if name.startswith(cluster.prefix)]


def demo(folder, *words):
    command = [sys.executable, "-m", "dealstream", "demo", "--data", FOLDER, *words]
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


def test_through_kafka_it_tells_the_same_story(shown, tmp_path, cluster):
    assert demo(tmp_path, *flags(cluster)) == shown[1]
    eventually(lambda: not topics_under(cluster))


def test_live_it_prints_two_addresses_that_log_in_and_leaves_a_stored_run(tmp_path, cluster, capsys):
    data = ["--data", str(tmp_path / "demo")]
    live = Process(["demo", "--live", "--web-port", 0, *data, *flags(cluster)], tmp_path / "said")
    try:
        eventually(lambda: live.status is not None or "login#" in live.text(), 300)
        addresses = re.findall(r"http://127.0.0.1:(\d+)/\S*#token=(\S+)", live.text())
        visitor, dealer = (Client(int(port), token) for port, token in addresses)
        assert len(visitor.get("bars?symbol=EURUSD")) > 100
        assert eventually(lambda: visitor.buy()[-1].get("state") == "filled")
        assert "demo-dealer" in dealer.request("GET", "/console/").body
        assert main(["demo", *data]) == 2
        assert "a live pipeline is using" in capsys.readouterr().err
        assert live.stop() == 0
    finally:
        live.kill()
    eventually(lambda: not topics_under(cluster))
    with open_store(tmp_path / "demo", None) as store:
        assert store.live_pipeline().ended
        assert store.query("SELECT uniqExact(account) FROM deals").rows[0][0] > 50


def test_the_live_demo_has_a_folder_of_its_own_and_time_to_accept_a_requote(tmp_path, monkeypatch):
    folders = []
    monkeypatch.setattr("dealstream.live_demo.run_live_demo", lambda folder, *_: folders.append(folder.path))
    assert main(["demo", "--live"]) == 0
    assert folders == [Path("dealstream-demo-live")]
    assert Settings().configured(DemoFolder(tmp_path).live_settings()).groups["standard"].offer_us == 20 * 10**6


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
