"""What must hold after any faults. It counts from what the senders and a consumer saw, not from the shards' state."""

import subprocess
from collections import Counter

from infra.store.store import open_store
from schemas.inputs import Instruction, Quote
from schemas.log import InstructionRecord
from streams.control.dead_letters import read_dead_letters
from tests.support.services import COMMAND


def problems(stage):
    """Empty if all is well. The services must have been stopped."""
    traffic, logs = stage.traffic, stage.watcher.logs
    records = [record for log in logs for record in log]
    found = [f"the sender gave up on an input: {error}" for error in traffic.failures[:1]]
    found += _outcomes(traffic, records)
    letters = list(read_dead_letters(stage.cluster))
    found += _not_once("junk in the dead letters", traffic.garbage, [each.value for each in letters if each.value])
    batches = [(each.topic, each.offset) for each in letters if not each.value]
    found += _not_once("unreadable batches in the dead letters", traffic.unreadable, batches)
    found += [f"{log.name}: a standby differed from its owner" for log in stage.logs_that_say("differs from its owner")]
    for shard, log in enumerate(logs):
        if wrong := [(due, record.seq) for due, record in enumerate(log, 1) if record.seq != due]:
            found.append(f"the consumer saw seq {wrong[0][1]} of shard {shard} where {wrong[0][0]} was due")
    with open_store(None, stage.url) as store:
        found += _stored(store, traffic, records, len(logs))
    verify = subprocess.run([*COMMAND, "verify", "--clickhouse", stage.url], capture_output=True, text=True)
    if verify.returncode:
        found.append(f"verify: {verify.stderr.strip()}")
    return found


def _outcomes(traffic, records):
    """No id is sent twice, so a `duplicate` record means that one input was dealt twice."""
    repeats = [record.id for record in records if record.TYPE == "duplicate"]
    received = [record.id for record in records if isinstance(record, InstructionRecord)]
    ends = [record for record in records if record.TYPE == "rejected" or getattr(record, "reason", "") == "deposit"]
    ends += [record for record in records if record.TYPE == "deal" and record.reason == "client"]
    outcomes = [record.id for record in ends] + repeats
    return [
        *_not_once("instructions in the log", traffic.instructions, received),
        *_not_once("outcomes", traffic.instructions | traffic.deposits, outcomes),
    ]


def _stored(store, traffic, records, shards):
    found = []
    for shard in range(shards):
        inputs = [entry.input for taken in store.read_journal(shard) for entry in taken.batch]
        own_times = [each.time for each in inputs if isinstance(each, Quote)]
        found += _not_once(f"quotes in the journal of shard {shard}", traffic.quotes, own_times)
        found += _overtaken(traffic, inputs)
    if (quotes := store.query("SELECT count() FROM quotes").rows[0][0]) != len(traffic.quotes):
        found.append(f"the view quotes has {quotes} rows for {len(traffic.quotes)} quotes")
    logged = {(record.shard, record.seq, record.hash.hex()) for record in records}
    found += _not_once("rows of the view log", logged, store.query("SELECT shard, seq, hash FROM log").rows)
    deals = {(record.shard, record.seq) for record in records if record.TYPE == "deal"}
    found += _not_once("rows of the view deals", deals, store.query("SELECT shard, seq FROM deals").rows)
    return found


def _overtaken(traffic, inputs):
    """An instruction must meet every quote that was acknowledged before it was sent."""
    counts, met, early = {time: count for count, time in enumerate(traffic.acknowledged_quotes, 1)}, 0, []
    for each in inputs:
        if isinstance(each, Quote):
            met = counts.get(each.time, met)
        elif isinstance(each, Instruction) and met < traffic.quotes_before[each.id]:
            early.append(each.id)
    return [f"{len(early)} instructions overtook a quote, such as {early[0]}"] if early else []


def _not_once(what, expected, seen):
    counts = Counter(seen)
    wrong = {
        "missing": [each for each in expected if each not in counts],
        "repeated": [each for each, count in counts.items() if count > 1],
        "never sent": [each for each in counts if each not in expected],
    }
    return [f"{what}: {len(items)} {how}, such as {items[0]!r}" for how, items in wrong.items() if items]
