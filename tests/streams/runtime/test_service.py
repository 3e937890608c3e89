import json
import logging
import signal
import socket
import time
from http.client import HTTPConnection

import pytest
from prometheus_client import REGISTRY

from schemas.errors import BadInput
from schemas.log import DuplicateRecord, QuoteRefusedRecord, StopOutRecord
from streams.runtime import metrics
from streams.runtime.service import Service, service
from tests.support.records import sample


def get(port, path):
    connection = HTTPConnection("127.0.0.1", port)
    connection.request("GET", path)
    with connection.getresponse() as response:
        return response.status, response.read().decode()


def test_a_backlog_that_stands_still_is_not_ready_and_says_why():
    running = Service("reader")
    running.set_ready(True)
    running.note_progress("the log", 7, behind=True, cause="a jam", seconds=600)
    assert running.ready
    running.note_progress("the journal", 7, behind=True, cause="a jam", seconds=-1)
    assert (running.ready, running.troubles()) == (False, ["no progress on the journal at offset 7: a jam"])
    running.note_progress("the journal", 7, behind=True, seconds=600)
    assert not running.ready
    running.note_progress("the journal", 8, behind=True, seconds=600)
    assert running.ready


def test_it_is_ready_from_when_it_says_so_until_it_is_told_to_stop():
    before = signal.getsignal(signal.SIGTERM)
    with service("sink", 0) as running:
        assert [get(running.port, path)[0] for path in ("/health", "/ready", "/else")] == [200, 503, 404]
        running.set_ready(True)
        assert get(running.port, "/ready")[0] == 200
        assert "# TYPE dealstream_step_seconds histogram" in get(running.port, "/metrics")[1]
        signal.raise_signal(signal.SIGTERM)
        assert running.stopping.is_set()
        assert [get(running.port, path)[0] for path in ("/health", "/ready")] == [200, 503]
    assert signal.getsignal(signal.SIGTERM) == before
    with pytest.raises(ConnectionRefusedError):
        get(running.port, "/health")


def test_it_listens_only_when_asked_and_then_on_loopback(monkeypatch):
    bound = []
    bind = socket.socket.bind
    monkeypatch.setattr(socket.socket, "bind", lambda self, address: bind(self, bound.append(address) or address))
    monkeypatch.delenv("DEALSTREAM_HEALTH_HOST", raising=False)
    with service("sink"):
        assert bound == []
    with service("sink", 0) as running:
        assert bound == [("127.0.0.1", 0)]
        with pytest.raises(BadInput, match="cannot serve health and metrics"), service("dealer", running.port):
            pass


def test_logs_are_json_lines_and_leave_out_libraries_debugging(capsys, monkeypatch):
    monkeypatch.setenv("DEALSTREAM_LOG_LEVEL", "debug")
    with service("dealer"):
        logging.getLogger("streams.any").debug("two\nlines", extra={"shard": 3})
        logging.getLogger("httpx").debug("password")
    lines = [json.loads(line) for line in capsys.readouterr().err.splitlines()]
    assert [line["message"] for line in lines] == ["started", "two\nlines", "stopped"]
    assert lines[1].items() >= {"service": "dealer", "level": "debug", "shard": 3}.items()


def test_a_quote_goes_on_ageing_after_the_feed_stops(monkeypatch):
    metrics.saw_quote(901, 100_000_000)
    monkeypatch.setattr(time, "time", lambda: 160.0)
    assert REGISTRY.get_sample_value("dealstream_quote_age_seconds", {"shard": "901"}) == 60


def test_refusals_and_stop_outs_are_counted():
    refused = sample(QuoteRefusedRecord, shard=902, reason="spike")
    metrics.count_outcomes([refused, refused, sample(StopOutRecord, shard=902), DuplicateRecord(shard=902)])
    labels = {"shard": "902", "type": "quote_refused", "reason": "spike"}
    assert REGISTRY.get_sample_value("dealstream_refusals_total", labels) == 2
    assert REGISTRY.get_sample_value("dealstream_stop_outs_total", {"shard": "902"}) == 1
