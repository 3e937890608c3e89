"""One run: the faults in a seeded order, a clean stop, and the check."""

import itertools
import random
import time
import traceback
from collections import defaultdict
from functools import partial, update_wrapper

from streams.kafka.ends import has_read, topic_ends
from streams.kafka.history import TopicHistory
from streams.kafka.topics import INPUT_TOPICS
from streams.sink.service import KINDS
from tests.chaos.checker import problems
from tests.chaos.faults import FAULTS, take_clickhouse_away

_MAX_FAILURES = 5


def plan(seed, count, outage_seconds=60, kinds=FAULTS):
    """Shuffled decks, so that every kind comes as often as any other."""
    chance = random.Random(seed)
    outage = update_wrapper(partial(take_clickhouse_away, seconds=outage_seconds), take_clickhouse_away)
    deck = [outage if fault is take_clickhouse_away else fault for fault in kinds]
    decks = (chance.sample(deck, len(deck)) for _ in itertools.count())
    return list(itertools.islice(itertools.chain.from_iterable(decks), count))


def run(stage, faults, seed, say=print):
    """The problems found, and for each kind of fault the seconds until every shard dealt again."""
    chance, pauses, failures = random.Random(seed), defaultdict(list), []
    for number, fault in enumerate(faults, 1):
        time.sleep(chance.random() / 2)
        try:
            pause = (fault(stage, chance) or 0) + stage.await_dealing()
        except Exception:
            # The check at the end is worth having all the same.
            failures.append(f"fault {number}, {fault.__name__}, did not end well:\n{traceback.format_exc(-2)}")
            say(failures[-1])
            if len(failures) == _MAX_FAILURES:
                break
            continue
        pauses[fault.__name__].append(pause)
        say(f"{number:3} {fault.__name__}: dealing after {pause:.1f} s")
    _wind_down(stage)
    return failures + problems(stage), pauses


def _wind_down(stage):
    stage.end_outage()
    stage.await_ready()
    stage.traffic.stopping.set()
    stage.traffic.join()
    for role, topics in (("sequencer", INPUT_TOPICS), ("dealer", ["journal"]), ("sink", KINDS)):
        admin = stage.cluster.admin()
        for topic in topics:
            ends = topic_ends(stage.cluster, admin, topic)
            stage.wait_for(partial(has_read, admin, role, topic, ends), f"the {role} to read {topic}")
        stage.await_ready()
        for process in list(stage.services[role]):
            stage.stop(process)
    with TopicHistory(stage.cluster) as history:
        last = [history.last(KINDS["log"], "log", shard) for shard in range(len(stage.watcher.logs))]
    stage.wait_for(lambda: [log[-1] for log in stage.watcher.logs] == last, "the consumer to reach the log's end")
