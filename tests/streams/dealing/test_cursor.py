import random

import pytest

from schemas.errors import CheckFailed
from schemas.inputs import Cancel, Quote, Report
from streams.dealing.cursor import Cursor
from tests.support.frames import framer, queued


def some_inputs(chance, count):
    kinds = [
        lambda number: Quote(time=number, symbol="EURUSD", bid_e9=number, ask_e9=number),
        lambda number: Report(account=1 + number % 2, id=str(number)),
        lambda number: Cancel(account=1 + number % 2, id=str(number), ref="a"),
    ]
    return queued((number, chance.choice(kinds)(number)) for number in range(count))


def frames_from(messages, start, chance):
    """What a sequencer that starts there sends to shard 0, in frames of any size."""
    sequencer, frames = framer(after=messages[:start]), []
    while start < len(messages):
        end = start + chance.randint(1, 9)
        frames += [frame for frame in sequencer.pack(messages[start:end], 0) if frame.shard == 0]
        start = end
    return frames


def taken(frames):
    saved, entries = {}, []
    for frame in frames:
        cursor = Cursor(saved)
        entries += cursor.take(frame, entries[-1].time if entries else 0)
        saved = cursor.saved()
    return entries


@pytest.mark.parametrize("seed", range(30))
def test_a_successor_and_a_thawed_sequencer_together_give_each_input_once(seed):
    chance = random.Random(seed)
    messages = some_inputs(chance, 120)
    first = frames_from(messages, 0, chance)
    frozen_at = chance.randrange(1, len(first))
    sent = sum(span.end - span.start for frame in first[:frozen_at] for span in frame.spans)
    journal, rivals = first[:frozen_at], [first[frozen_at:], frames_from(messages, chance.randrange(sent), chance)]
    while any(rivals):
        journal.append(chance.choice([each for each in rivals if each]).pop(0))
    assert taken(journal) == taken(first)
    assert len(taken(first)) > 60


def test_a_successor_that_merges_differently_does_not_turn_time_back():
    report, quote = queued([(10, Report(account=2)), (20, Quote(symbol="EURUSD", bid_e9=1, ask_e9=2))])
    frames = [next(framer().pack(messages, 0)) for messages in ([quote], [report, quote])]
    assert [(entry.time, entry.input.TYPE) for entry in taken(frames)] == [(20, "quote"), (20, "report")]


def test_a_missing_frame_is_a_gap():
    chance = random.Random(1)
    frames = frames_from(some_inputs(chance, 60), 0, chance)
    del frames[2]
    with pytest.raises(CheckFailed, match="the journal has a gap"):
        taken(frames)
