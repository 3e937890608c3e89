from dataclasses import replace

from hypothesis import given
from hypothesis import strategies as st

from processors.routing import Router, shards_of
from schemas.inputs import Clock, Configure, Epoch, Quote, Report
from schemas.journal import Batch, Deployment, Entry
from streams.files.own_clock import batch_of, framed, routed

INPUTS = st.sampled_from(
    [Quote(time=1, symbol="X", bid_e9=1, ask_e9=2), Clock(), *(Report(account=number) for number in (1, 2, 3))]
)


@given(st.lists(st.builds(Entry, st.integers(0, 20), INPUTS), max_size=30), st.integers(1, 3), st.integers(0, 10))
def test_routing_columns_equals_routing_one_input_at_a_time(entries, shards, start):
    deployment = Deployment("test", shards)
    slow, fast = Router(deployment, start), Router(deployment, start)
    wanted = [Batch() for _ in range(shards)]
    for entry in entries:
        for shard in shards_of(deployment, entry.input):
            wanted[shard].add(replace(entry, time=slow.stamp(entry.time)))

    assert routed(fast, batch_of(entries)) == wanted
    assert fast.time == slow.time


def test_a_history_opens_at_its_first_time_and_closes_at_its_latest():
    configure = Configure(timezone="UTC", rulebooks={}, groups={}, symbols={})
    quote = Quote(symbol="X", bid_e9=1, ask_e9=2)
    batches = [Batch(), batch_of([Entry(5, Report(account=1)), Entry(9, quote), Entry(7, quote)])]
    played = [(entry.time, type(entry.input)) for batch in framed(configure, batches) for entry in batch]
    assert played == [(5, Epoch), (5, Configure), (5, Report), (9, Quote), (7, Quote), (9, Clock)]
    assert list(framed(configure, [Batch()])) == []
