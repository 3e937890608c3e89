"""The running system that faults are done to. Like an orchestrator, it starts again a service that has crashed."""

import itertools
import os
import threading
import time
from collections import Counter
from contextlib import contextmanager, suppress
from unittest.mock import patch

from infra.local.clickhouse import local_clickhouse
from infra.local.kafka import local_kafka
from infra.local.registry import local_registry
from schemas.journal import Taken
from streams.control.supervisor import CRASHED
from streams.dealing.roster import read_roll
from streams.kafka.cluster import Cluster
from streams.kafka.errors import KafkaUnavailable
from streams.kafka.history import TopicHistory
from streams.kafka.topics import INPUT_TOPICS
from tests.chaos.traffic import Traffic, Watcher
from tests.support.kafka import change_topic, eventually, flags
from tests.support.services import COMMAND, Process
from tests.support.stored_runs import BROKER

SHARDS = 3
WORKERS = 2  # a third dealer stands by
SESSION_SECONDS = 3

_PATIENCE_SECONDS = 600  # a busy machine must not pass for a stuck pipeline


@contextmanager
def own_stage(folder, seed, brokers=1, session_seconds=SESSION_SECONDS):
    """With servers of its own, and every service on the registry."""
    quick = {"broker.session.timeout.ms": 3000}
    with (
        local_kafka(brokers=brokers, settings=quick) as kafka,
        local_clickhouse() as clickhouse,
        local_registry() as registry,
        patch.dict(os.environ, DEALSTREAM_SCHEMA_REGISTRY=registry.url),
    ):
        cluster = Cluster(kafka.bootstrap, "chaos")
        cluster.session_seconds = session_seconds
        with Stage(cluster, clickhouse.url(), folder, seed, (kafka, clickhouse, registry)) as stage:
            stage.begin()
            yield stage


class Stage:
    """`servers` are Kafka, ClickHouse and the registry, for the faults that stop them. `command` starts a service."""

    def __init__(self, cluster, url, folder, seed, servers=(None, None, None), command=COMMAND, checkpoint_seconds=5):
        self.cluster, self.url = cluster, url
        self.kafka, self.clickhouse, self.registry = servers
        self.services = {"sequencer": [], "dealer": [], "sink": []}
        self.notes = Counter()
        self.outage: threading.Timer | None = None
        self._folder, self._command, self._numbers = folder, command, itertools.count(1)
        self._checkpoint_seconds = checkpoint_seconds
        (folder / "broker.toml").write_text(BROKER)
        cluster.create_topics(SHARDS)
        for name in INPUT_TOPICS:
            change_topic(cluster, name, "compression.type", "producer")  # so that the broker lets any batch in
        self.traffic, self.watcher = Traffic(cluster, SHARDS, seed), Watcher(cluster, SHARDS)

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self.traffic.stopping.set()
        self.watcher.stopping.set()
        self.end_outage()
        for process in itertools.chain(*self.services.values()):
            process.kill()

    def begin(self, roles=("sequencer", "dealer", "sequencer", "dealer", "dealer", "sink")):
        for role in roles:
            self.start(role)
        self.watcher.start()
        self.traffic.prepare()
        self.traffic.start()
        self.await_dealing()

    def start(self, role):
        words = ["service", role, *flags(self.cluster)]
        words += ["--clickhouse", self.url, "--shards", SHARDS, "--checkpoint-seconds", self._checkpoint_seconds]
        words += ["--config", self._folder / "broker.toml", "--session-timeout", self.cluster.session_seconds]
        words += ["--workers", WORKERS]
        log = self._folder / f"{next(self._numbers):03}-{role}.log"
        self.services[role].append(Process(words, log, self._command))

    def kill(self, process):
        process.kill()
        self.services[process.words[1]].remove(process)

    def stop(self, process):
        status = process.stop()
        self.services[process.words[1]].remove(process)
        assert status in (0, CRASHED), f"status {status} after SIGTERM: see {process.log}"
        if status == CRASHED:
            self.notes[f"a {process.words[1]} crashed after SIGTERM"] += 1

    def active_sequencer(self):
        def active():
            for process in self.services["sequencer"]:
                lines = [line for line in process.lines() if line["logger"] == "streams.sequencer.service"]
                said = [line["message"] for line in lines if line["level"] == "info"]
                if said[-1:] == ["sequencing"]:
                    return process
            return None

        return self.wait_for(active, "a sequencer")

    def dealer(self, random, standby=False):
        """One that owns a shard, or else one that has caught up and owns none."""
        while standby and len(self.services["dealer"]) <= WORKERS:
            self.start("dealer")
        admin = self.cluster.admin()

        def candidates():
            with suppress(KafkaUnavailable):
                roll = read_roll(self.cluster, admin, SHARDS)
                owners = set(roll.owners.values())
                names = set().union(*roll.standbys.values()) - owners if standby else owners
                pids = {int(name.rpartition("-")[2]) for name in names} if len(roll.owners) == SHARDS else set()
                return [process for process in self.services["dealer"] if process.pid in pids]

        return random.choice(self.wait_for(candidates, "a standby" if standby else "an owner for every shard"))

    def await_dealing(self):
        """The seconds until every shard has logged an instruction sent now."""
        began, probes = time.monotonic(), self.traffic.probe()
        self.wait_for(lambda: self.watcher.ids.issuperset(probes), "every shard to deal")
        return time.monotonic() - began

    def last_quote_time(self):
        """Of the newest quote that shard 0 has dealt, if that is among its last few stretches."""
        with TopicHistory(self.cluster) as history:
            stretches = itertools.islice(history.backwards(Taken, "taken", 0), 4)
            return max((time for taken in stretches for time in taken.batch.own_times), default=0)

    def logs_that_say(self, text):
        return [log for log in sorted(self._folder.glob("*.log")) if text in log.read_text(errors="replace")]

    def await_ready(self):
        def ready(process):
            said = [line["message"] for line in process.lines() if line["message"] in ("ready", "not ready")]
            return said[-1:] == ["ready"]

        self.wait_for(lambda: all(map(ready, self.services["sequencer"] + self.services["dealer"])), "readiness")

    def end_outage(self):
        if self.outage is not None:
            self.outage.join()
            self.outage = None

    def wait_for(self, condition, what):
        try:
            return eventually(lambda: self._tend() or condition(), _PATIENCE_SECONDS)
        except AssertionError as failure:
            failure.add_note(f"while waiting for {what}")
            raise

    def _tend(self):
        for role, processes in self.services.items():
            for process in [each for each in processes if each.status is not None]:
                processes.remove(process)
                self.start(role)
                crashed = process.status == CRASHED or process.status < 0
                assert crashed, f"a {role} stopped for good: {process.text()[-1000:]}"
                self.notes[f"a {role} crashed with status {process.status}, and was started again"] += 1
