import json
from collections import Counter
from types import SimpleNamespace

import pytest

from dealstream.main import main
from schemas import codec
from schemas.errors import BadInput
from schemas.inputs import Clock, Quote
from schemas.journal import Entry
from streams.control import send
from streams.kafka.cluster import connect
from streams.kafka.topics import INPUT_TOPICS
from streams.kafka.wire import Wire
from tests.support.kafka import change_topic, flags, messages_in

ROUND = [
    {"type": "open_account", "account": 7, "group": "retail"},
    {"type": "deposit", "account": 7, "amount": "100", "id": "d"},
    {"type": "quote", "symbol": "EURUSD", "bid": "1.1", "ask": "1.1001"},
    {"type": "open", "account": 7, "id": "a", "symbol": "EURUSD", "side": "buy", "volume": "0.01"},
    {"type": "quote", "symbol": "EURUSD", "bid": "1.2", "ask": "1.2001"},
    {"type": "close", "account": 7, "id": "b", "ref": "a"},
    {"type": "report", "account": 7},
]


@pytest.fixture
def sending(cluster, tmp_path):
    def run(lines, *more):
        path = tmp_path / "inputs.jsonl"
        path.write_text("".join(json.dumps(line) + "\n" for line in lines))
        return main(["send", str(path), *flags(cluster), *more])

    return run


def merged(cluster):
    """As the sequencer orders them."""
    messages = [message for name in INPUT_TOPICS for message in messages_in(cluster, name)]
    return sorted(messages, key=lambda message: message.timestamp()[1])


def test_a_files_order_survives_the_merge_by_broker_time(cluster, sending, capsys):
    cluster.create_topics(1)
    assert sending(ROUND * 60) == 0
    messages = merged(cluster)
    assert [codec.decode(message.value()).TYPE for message in messages] == [line["type"] for line in ROUND] * 60
    assert [message.key() for message in messages[:4]] == [b"7", b"7", b"EURUSD", b"7"]
    assert codec.decode(messages[2].value()) == Quote(symbol="EURUSD", bid_e9=1_100_000_000, ask_e9=1_100_100_000)
    assert "acknowledged 420 of 420" in capsys.readouterr().err


def test_a_run_of_quotes_goes_in_batches_and_keeps_its_own_times(cluster, tmp_path):
    cluster.create_topics(1)
    ticks = tmp_path / "ticks.csv"
    ticks.write_text("time,bid,ask\n" + "".join(f"2024-01-09T10:00:00.{n:06d}Z,1.1,1.1001\n" for n in range(5000)))
    assert main(["send", f"EURUSD={ticks}", *flags(cluster)]) == 0
    messages = messages_in(cluster, "quotes")
    assert [codec.decode(message.value()).time % 10**6 for message in messages] == list(range(5000))
    assert max(Counter(message.timestamp() for message in messages).values()) > 20


def test_money_without_an_id_stops_everything_before_it_is_sent(cluster, sending, capsys):
    cluster.create_topics(1)
    assert sending([*ROUND, {"type": "withdraw", "account": 7, "amount": "5"}]) == 2
    assert "inputs.jsonl:8: a live withdraw needs an id" in capsys.readouterr().err
    assert merged(cluster) == []


def test_says_when_the_pipeline_has_no_topics(cluster, sending, capsys):
    assert sending(ROUND) == 2
    assert "start the pipeline first" in capsys.readouterr().err
    assert cluster.admin().partitions("quotes") is None


def test_an_input_that_the_broker_refuses_holds_back_those_after_it(cluster, sending, capsys):
    cluster.create_topics(1)
    change_topic(cluster, "instructions", "max.message.bytes", "50")
    assert sending(ROUND) == 2
    assert "acknowledged 3 of 7" in capsys.readouterr().err
    assert len(merged(cluster)) == 3


@pytest.mark.parametrize(
    ("pace", "moments"),
    [
        ({}, [0, 0, 0, 0]),
        ({"rate": 2}, [0, 0.5, 1, 1.5]),
        ({"speed": 4}, [0, 0, 0, 2]),
        ({"rate": 2, "speed": 4}, [0, 0.5, 1, 2]),
    ],
)
def test_pacing(monkeypatch, pace, moments):
    slept = []
    monkeypatch.setattr(send, "time", SimpleNamespace(monotonic=lambda: sum(slept), sleep=slept.append))
    times = (None, 10**15, None, 10**15 + 8_000_000)
    entries = [Entry(time or 0, Quote(time=time, symbol="X", bid_e9=1, ask_e9=1)) for time in times]
    assert [sum(slept) for _ in send.paced(entries, **pace)] == moments


def test_a_registry_outage_is_an_error_and_not_a_traceback(cluster, sending, capsys, registry):
    cluster.create_topics(1)
    registry.outage = 503, b""
    assert sending(ROUND) == 2
    with pytest.raises(BadInput, match="cannot look up"), connect(cluster.bootstrap, cluster.prefix) as joined:
        Wire(joined).encode("operations", Clock())
    assert "cannot look up dealstream.v1.OpenAccount" in capsys.readouterr().err
