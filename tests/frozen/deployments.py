"""Makes and opens what a release leaves behind: a played store, a live deployment's folder, and its example programs.

Making uses only the command line of the release's checkout, and generated inputs.
"""

import json
import os
import subprocess
import sys
import tarfile
from contextlib import contextmanager
from pathlib import Path

from infra.local.kafka import local_kafka
from tests.frozen.archive import FOLDER
from tests.support.services import Process, children_of

BROKER = """\
[groups.retail]
rulebook = "dealing-desk"
currency = "USD"
leverage = 100

[symbols.EURUSD]
base = "EUR"
quote = "USD"
digits = 5
contract_size = 100000
"""
HOVERING = 1  # a long of one lot at 1.1000 on 2,100: its margin level is 100 at a bid of 1.0900
REMEDIED, UNCLAIMED = 2, 3  # the played store's spike hits their stop losses
SPIKE_AT = "2024-01-09T10:10:05"

# The frozen messages are as old as the release, and must outlive the start of a broker.
_NO_RETENTION = {"log.initial.task.delay.ms": "86400000"}


def unpack(release, name, folder):
    """`name` is store, live or programs. Returns the folder that it made."""
    with tarfile.open(FOLDER / release / f"{name}.tar.xz") as archive:
        archive.extractall(folder, filter="tar")
    return folder / name


@contextmanager
def live_kafka(live):
    with local_kafka(live / "topics", settings=_NO_RETENTION) as broker:
        yield broker.bootstrap


def quote(bid, **more):
    return {"type": "quote", "symbol": "EURUSD", "bid": bid, "ask": bid, **more}


def dips(count):
    """Each takes the hovering account to its margin-call level, and a little way back."""
    return [quote("1.09000"), quote("1.09020")] * count


def write_inputs(path, inputs):
    path.write_text("".join(json.dumps(each) + "\n" for each in inputs))
    return path


def freeze(release, checkout, scratch):
    command = ["env", f"PYTHONPATH={checkout}", sys.executable, "-P", "-m", "dealstream"]
    (config := scratch / "broker.toml").write_text(BROKER)
    _play(command, config, scratch / "store")
    _go_live(command, config, scratch / "live")
    for name in ("store", "live"):
        with tarfile.open(release / f"{name}.tar.xz", "w:xz") as archive:
            archive.add(scratch / name, name, filter=_without_logs)
    with tarfile.open(release / "programs.tar.xz", "w:xz") as archive:
        for path in ("examples", "schemas/avro"):
            archive.add(Path(checkout, path), f"programs/{path}", filter=_without_logs)


def _without_logs(member):
    """The processes' logs and settings name the machine."""
    path = Path(member.name)
    return None if path.name == "__pycache__" or (member.isfile() and path.parent.name == "broker-0") else member


def _long(account, deposit, **more):
    return [
        {"type": "open_account", "account": account, "group": "retail"},
        {"type": "deposit", "account": account, "id": "funds", "amount": deposit},
        {"type": "open", "account": account, "id": "a", "symbol": "EURUSD", "side": "buy", "volume": 1, **more},
    ]


def _play(command, config, store):
    def at(time, inputs):
        return [each | {"time": time} for each in inputs]

    stopped = [*_long(REMEDIED, 10_000, sl="1.09700"), *_long(UNCLAIMED, 10_000, sl="1.09700")]
    inputs = at("2024-01-09T10:00:00", [quote("1.10000"), *_long(HOVERING, 2100), *stopped])
    inputs += [quote("1.10000", time=f"2024-01-09T10:{tick // 6:02}:{tick % 6}0") for tick in range(1, 90)]
    inputs += at(SPIKE_AT, [quote("1.09500")])
    flags = ["--config", config, "--data", store, "--shards", 2]
    _run(command, "run", write_inputs(store.with_name("first.jsonl"), sorted(inputs, key=lambda e: e["time"])), *flags)
    _run(command, "dispute", "open", "--account", REMEDIED, "--at", SPIKE_AT, "--text", "a spike", "--data", store)
    _run(command, "dispute", "apply", 1, "--data", store)
    later = at("2024-01-09T11:00:00", dips(5)) + at("2024-01-10T09:00:00", [quote("1.09020")])
    _run(command, "run", write_inputs(store.with_name("later.jsonl"), later), *flags, "--append")


def _go_live(command, config, live):
    """Stopped once and killed once, so that the published log runs on past the last checkpoint."""
    live.mkdir()
    with live_kafka(live) as bootstrap:
        for number, inputs in enumerate([[quote("1.10000"), *_long(HOVERING, 2100), *dips(2)], dips(3)]):
            words = ["up", "--config", config, "--kafka", bootstrap, "--data", live / "store", "--shards", 2]
            up = Process(words, live.with_name(f"up-{number}.log"), command)
            try:
                up.await_text("Ready")
                inputs = [*inputs, {"type": "report", "account": HOVERING, "id": f"r{number}"}]
                _run(command, "send", write_inputs(live.with_name("live.jsonl"), inputs), "--kafka", bootstrap)
                query = f"SELECT type FROM log WHERE id = 'r{number}'"
                while "account" not in _run(command, "sql", query, "--data", live / "store", "--format", "csv"):
                    assert up.status is None, up.text()
                if number:
                    dealers = [pid for pid, words in children_of(up.pid).items() if "dealer" in words]
                    os.kill(dealers[0], 9)
                up.stop()
            finally:
                up.kill()


def _run(command, *words):
    return subprocess.run([*command, *map(str, words)], check=True, stdout=subprocess.PIPE, text=True).stdout
