import heapq
import json
import os
import threading
import tracemalloc
from datetime import UTC
from operator import itemgetter

import pytest
from hypothesis import given
from hypothesis import strategies as st

from schemas.errors import BadInput
from schemas.inputs import Clock, Quote
from schemas.journal import Entry
from streams.files.playlist import Playlist
from streams.files.rows import Rows
from streams.files.spool import Spool
from tests.support.files import played, quotes, write

CHUNKS = st.lists(st.lists(st.tuples(st.integers(0, 8), st.booleans()), max_size=4), max_size=4)


def clock(second: int, name: str) -> str:
    return json.dumps({"time": f"2024-01-09T10:00:{second:02}Z", "type": "clock", "id": name}) + "\n"


@given(st.lists(CHUNKS, max_size=5))
def test_merging_in_chunks_equals_merging_row_by_row(files):
    spool, named = Spool(), []
    for number, chunks in enumerate(files):
        named.append([])
        tables = [Rows() for _ in chunks]
        for rows, chunk in zip(tables, chunks, strict=True):
            for time, is_quote in chunk:
                name = f"{number}.{len(named[-1])}"
                named[-1].append((time, name))
                rows.add(Entry(time, Quote(time=time, symbol=name, bid_e9=1, ask_e9=2) if is_quote else Clock(id=name)))
        spool.add(tables)
    entries = [entry for batch in spool.merged() for entry in batch]
    merged = [(each.time, each.input.symbol if isinstance(each.input, Quote) else each.input.id) for each in entries]
    assert merged == list(heapq.merge(*named, key=itemgetter(0)))


def test_a_file_keeps_its_order_and_the_earlier_argument_wins_a_tie(tmp_path):
    first = write(tmp_path, "z.jsonl", clock(2, "z1") + clock(0, "z2") + clock(3, "z3"))
    second = write(tmp_path, "a.jsonl", clock(1, "a1") + clock(2, "a2"))
    assert [each.id for each in played(first, second)] == ["a1", "z1", "z2", "a2", "z3"]
    assert [each.id for each in played(second, first)] == ["a1", "a2", "z1", "z2", "z3"]


def test_a_folder_stands_for_its_input_files(tmp_path):
    write(tmp_path, "eurusd/2.csv", "2024-01-09 10:02,1.2,1.3")
    write(tmp_path, "gbpusd/1.csv", "2024-01-09 10:01,1.4,1.5")
    for other in ("README.txt", "broker.toml", ".git/index.csv"):
        write(tmp_path, other, "not ticks")
    assert [quote.symbol for quote in played(tmp_path)] == ["GBPUSD", "EURUSD"]


def test_a_pipe_is_read_once(tmp_path):
    os.mkfifo(pipe := tmp_path / "pipe")
    writer = threading.Thread(target=pipe.write_text, args=("time,bid,ask\n2024-01-09 10:00,1.1,1.2",))
    writer.start()
    assert quotes(f"EURUSD={pipe}") == ["2024-01-09T10:00:00.000000Z EURUSD 1.1 1.2"]
    writer.join()


def test_a_missing_file_or_an_empty_folder_is_refused(tmp_path):
    with pytest.raises(BadInput, match=r"nowhere\.csv: cannot be read: No such file"):
        played(tmp_path / "nowhere.csv")
    with pytest.raises(BadInput, match="holds no input files"):
        played(tmp_path)


def test_empty_files_hold_no_inputs(tmp_path):
    assert played(write(tmp_path, "a.jsonl", ""), write(tmp_path, "EURUSD.csv", "time,bid,ask\n")) == []


def test_check_reads_to_the_end_and_progress_counts_what_was_played(tmp_path):
    rows = "".join(f"{1704794400 + second},1.1,1.2\n" for second in range(10_000))
    playlist = Playlist([str(write(tmp_path, "EURUSD.csv", rows))], UTC)
    assert (playlist.check(), playlist.progress) == (10_000, 0)
    shares = [playlist.progress for _ in playlist.batches()]
    assert 0 < shares[0] < shares[-1] == 1
    with pytest.raises(BadInput, match=":10001: "):
        Playlist([str(write(tmp_path, "EURUSD.csv", rows + "oops"))], UTC).check()


def test_files_that_do_not_overlap_are_not_held_in_memory(tmp_path):
    rows = "".join(f"{millisecond},1.1,1.2\n" for millisecond in range(500))
    days = [f"{year}01{day:02}" for year in range(2000, 2004) for day in range(1, 31)]
    playlist = Playlist([str(write(tmp_path, f"{day}_eurusd_tick_quote.csv", rows)) for day in days[::-1]], UTC)
    playlist.check()
    tracemalloc.start()
    try:
        count = sum(map(len, playlist.batches()))
        _, peak_bytes = tracemalloc.get_traced_memory()
    finally:
        tracemalloc.stop()
    assert count == 60_000
    assert peak_bytes < 1_000_000
