import random

import pytest

from schemas.errors import CheckFailed
from streams.sequencer import merge
from streams.sequencer.merge import PLAYBACK_KEY, Ends, OrdinalMerge, TimeMerge, place_of, source_of

QUOTES, OPERATIONS, INSTRUCTIONS = (source_of(topic, 0) for topic in ("quotes", "operations", "instructions"))
MORE_QUOTES = source_of("quotes", 1)


def arrival(source, offset, time, key=None):
    return source, offset, time, key, b"value"


def origins(released):
    return [(message[1], message[2]) for message in released]


def fresh(kind=TimeMerge):
    return kind({QUOTES: 0, OPERATIONS: 0, INSTRUCTIONS: 0})


def test_a_source_number_gives_its_topic_and_partition_back():
    assert place_of(source_of("instructions", 7)) == ("instructions", 7)


def test_at_equal_times_quotes_go_first_and_instructions_last():
    merging = TimeMerge({QUOTES: 0, OPERATIONS: 0, INSTRUCTIONS: 0, MORE_QUOTES: 0})
    merging.add([arrival(INSTRUCTIONS, 0, 5), arrival(OPERATIONS, 0, 5), arrival(MORE_QUOTES, 0, 5)])
    released = merging.release(Ends({QUOTES: 0, OPERATIONS: 1, INSTRUCTIONS: 1, MORE_QUOTES: 1}))
    assert origins(released) == [(MORE_QUOTES, 0), (OPERATIONS, 0), (INSTRUCTIONS, 0)]


def test_an_instruction_waits_for_quotes_that_are_written_but_not_yet_read():
    merging, ends = fresh(), {QUOTES: 3, OPERATIONS: 0, INSTRUCTIONS: 1}
    merging.add([arrival(INSTRUCTIONS, 0, 5), arrival(QUOTES, 0, 5)])
    assert origins(merging.release(Ends(ends))) == [(QUOTES, 0)]
    merging.add([arrival(QUOTES, 1, 5), arrival(QUOTES, 2, 6)])
    assert origins(merging.release(Ends(ends))) == [(QUOTES, 1), (INSTRUCTIONS, 0), (QUOTES, 2)]


def test_a_source_whose_end_is_unknown_is_not_passed_over():
    merging = fresh()
    merging.add([arrival(INSTRUCTIONS, 0, 5)])
    assert merging.release(Ends({OPERATIONS: 0, INSTRUCTIONS: 1})) == []


def test_a_senders_transaction_marker_does_not_hold_the_merge_up():
    merging, ends = fresh(), {QUOTES: 0, OPERATIONS: 2, INSTRUCTIONS: 1}
    merging.add([arrival(OPERATIONS, 0, 1), arrival(INSTRUCTIONS, 0, 5)])
    assert origins(merging.release(Ends(ends))) == [(OPERATIONS, 0)]
    merging.reached(OPERATIONS, 2)
    assert origins(merging.release(Ends(ends))) == [(INSTRUCTIONS, 0)]


def test_an_instruction_waits_for_quotes_behind_an_open_transaction_while_other_quotes_pass():
    merging = TimeMerge({QUOTES: 0, OPERATIONS: 0, INSTRUCTIONS: 0, MORE_QUOTES: 0})
    written = {QUOTES: 2, OPERATIONS: 0, INSTRUCTIONS: 1, MORE_QUOTES: 1}
    merging.add([arrival(INSTRUCTIONS, 0, 5), arrival(MORE_QUOTES, 0, 6)])
    assert origins(merging.release(Ends(written, {QUOTES: 900}))) == [(MORE_QUOTES, 0)]
    merging.add([arrival(QUOTES, 1, 4)])
    assert origins(merging.release(Ends(written))) == [(QUOTES, 1), (INSTRUCTIONS, 0)]


def test_an_open_transaction_on_operations_holds_no_quote_and_an_instruction_only_for_a_moment():
    merging, written = fresh(), {QUOTES: 1, OPERATIONS: 1, INSTRUCTIONS: 1}
    merging.add([arrival(INSTRUCTIONS, 0, 5), arrival(QUOTES, 0, 6)])
    assert origins(merging.release(Ends(written, {OPERATIONS: 0.1}))) == [(QUOTES, 0)]
    assert origins(merging.release(Ends(written, {OPERATIONS: 2}))) == [(INSTRUCTIONS, 0)]


def test_an_instruction_does_not_wait_for_a_transaction_that_began_after_it():
    merging = fresh()
    merging.add([arrival(INSTRUCTIONS, 0, 5)])
    assert merging.release(Ends({QUOTES: 1, OPERATIONS: 0, INSTRUCTIONS: 1}, {QUOTES: 0.1})) == []
    merging.add([arrival(QUOTES, 0, 4)])
    released = merging.release(Ends({QUOTES: 9, OPERATIONS: 0, INSTRUCTIONS: 1}, {QUOTES: 0.1}))
    assert origins(released) == [(QUOTES, 0), (INSTRUCTIONS, 0)]


def test_only_what_is_no_quote_is_pressing():
    merging = fresh()
    merging.add([arrival(QUOTES, 0, 1)])
    assert not merging.is_pressing
    merging.add([arrival(INSTRUCTIONS, 0, 2)])
    assert merging.is_pressing
    merging.release(Ends({QUOTES: 1, OPERATIONS: 0, INSTRUCTIONS: 1}))
    merging.add([arrival(QUOTES, 1, 3)])
    assert not merging.is_pressing


def test_a_partition_keeps_its_order_when_the_brokers_clock_steps_back():
    merging = fresh()
    merging.add([arrival(QUOTES, 0, 9), arrival(QUOTES, 1, 2)])
    assert origins(merging.release(Ends({QUOTES: 2, OPERATIONS: 0, INSTRUCTIONS: 0}))) == [(QUOTES, 0), (QUOTES, 1)]


@pytest.mark.parametrize("kind", [TimeMerge, OrdinalMerge])
@pytest.mark.parametrize("seed", range(20))
def test_a_backlog_has_one_order_however_it_is_fetched(kind, seed, monkeypatch):
    monkeypatch.setattr(merge, "MAX_HELD_BYTES", 3000)
    chance, starts = random.Random(seed), {QUOTES: 40, OPERATIONS: 2, INSTRUCTIONS: 0}
    stamps = sorted((chance.randrange(100), chance.choice(list(starts))) for _ in range(300))
    topics, expected = {source: [] for source in starts}, []
    for ordinal, (time, source) in enumerate(stamps, sum(starts.values())):
        offset = starts[source] + len(topics[source])
        topics[source].append(arrival(source, offset, time, PLAYBACK_KEY.pack(ordinal, time)))
        expected.append((source, offset))
    ends = {source: starts[source] + len(topics[source]) for source in starts}
    merging, released, paused, most_held = kind(starts), [], set(), 0
    while any(topics.values()):
        source, count = chance.choice([each for each in topics if topics[each] and each not in paused]), 8
        merging.add(topics[source][:count] + topics[source][:1])
        del topics[source][:count]
        released += merging.release(Ends(ends))
        paused, most_held = merging.to_pause(paused), max(most_held, len(merging.held))
    assert origins(released) == expected
    assert most_held < 40


def test_playback_refuses_a_message_without_an_ordinal():
    with pytest.raises(CheckFailed, match="something else wrote to quotes"):
        fresh(OrdinalMerge).add([arrival(QUOTES, 0, 5, b"EURUSD")])
