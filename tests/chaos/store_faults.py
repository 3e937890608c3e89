"""What ClickHouse may do to the sink: lose rows that it has acknowledged, and refuse inserts for a while."""

import time

from infra.store.holes import has_inputs, has_records
from infra.store.store import open_store
from tests.support.stored_runs import tamper

_KEYS = {"log_rows": "seq", "deal_rows": "seq", "input_rows": "position", "journal_stretches": "last_position"}


def lose_rows(stage, random):
    _lose(stage, random, "{key} > {last} - 40 AND {key} < {last} - 5")


def lose_tail(stage, random):
    _lose(stage, random, "{key} > {last} - 40")


def refuse_inserts(stage, random):
    """As when merges fall behind: too many parts."""
    stage.end_outage()
    tamper((None, stage.url), "ALTER TABLE log_rows MODIFY SETTING max_parts_in_total = 0")
    time.sleep(random.uniform(1, 3))
    tamper((None, stage.url), "ALTER TABLE log_rows RESET SETTING max_parts_in_total")


def _lose(stage, random, condition):
    stage.end_outage()
    table, key = random.choice(sorted(_KEYS.items()))
    with open_store(None, stage.url) as store:
        shard = random.randrange(store.required_deployment().shards)
        position, seq = store.last("journal_rows", "position", shard), store.last("log_rows", "seq", shard)
        where = condition.format(key=f"toInt64({key})", last=store.last(table, key, shard))
        tamper((None, stage.url), f"ALTER TABLE {table} DELETE WHERE shard = {shard} AND {where}")
        if position and seq:
            stage.wait_for(
                lambda: has_inputs(store, shard, 1, position) and has_records(store, shard, 1, seq), "the lost rows"
            )


STORE_FAULTS = (lose_rows, lose_tail, refuse_inserts)
