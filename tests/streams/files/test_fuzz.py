"""Whatever is done to a file, a reader gives inputs that every shard can take, or BadInput."""

import gzip
import io
import lzma
import struct
import zipfile
from datetime import UTC, datetime
from pathlib import Path
from random import Random

import pyarrow.parquet
import pytest

from schemas.errors import BadInput
from schemas.limits import check_input
from streams.files.config import read_config
from tests.support.files import played, write

EXAMPLES = Path(__file__).parents[3] / "examples"
PIECES = [
    *(bytes([each]) for each in b'\0\t\n\r "#,-.:;=[]{}09eT\xff'),
    *(each.encode() for each in ("\ufeff", "٣", "²", "\u2028", "\\ud800", "\\u0000", "null", "true", "nan", "1e999")),
    *(b"9" * 5000, b"[" * 2000, b"a." * 2000, b"0001-01-01", b"9999-12-31", b"GMT+99", b"13/13/13", b"[[1,2]]", b"{}"),
]
MT5 = b"<DATE>\t<TIME>\t<BID>\t<ASK>\t<LAST>\n2024.01.19\t12:00:00.5\t1.1\t1.2\t\n2024.01.19\t12:00:01\t\t1.3\t1.2\n"
LEAN = b"611,1.1,1.2\n809.5,1.1,1.3\n"


def zipped(content: bytes) -> bytes:
    packed = io.BytesIO()
    with zipfile.ZipFile(packed, "w") as archive:
        archive.writestr(zipfile.ZipInfo("a.csv"), content, zipfile.ZIP_DEFLATED)
    return packed.getvalue()


def parquet(columns: dict) -> bytes:
    pyarrow.parquet.write_table(pyarrow.table(columns), packed := io.BytesIO())
    return packed.getvalue()


def mutated(content: bytes, random: Random) -> bytes:
    for _ in range(random.randint(1, 3)):
        at, other = random.randint(0, len(content)), random.randint(0, len(content))
        piece = random.choice((random.choice(PIECES), random.randbytes(1), content[other : other + 12], b""))
        content = content[:at] + piece + content[at + random.choice((0, 1, len(piece), 6)) :]
    return content


def outcomes(read, folder: Path, name: str, content: bytes, rounds: int) -> set[str]:
    seen, random = set(), Random(name)
    for attempt in (content, *(mutated(content, random) for _ in range(rounds))):
        try:
            for record in read(write(folder, name, attempt)):
                check_input(record)
            seen.add("read")
        except BadInput as error:
            assert str(folder) in str(error) and len(str(error)) < 2000
            seen.add("refused")
    return seen


SAMPLES = {
    "EURUSD.csv": b"Local time,Ask,Bid\n19.01.2024 13:00:01.250 GMT+0300,1.2,1.1\n1/19/24 1:00 PM,1.2,1.1\n",
    "semicolons.csv": b'title\nsymbol;time;bid;ask\n"XAU/USD";19 Jan 2024 10:00;2.045,1;2.045,4\n',
    "truefx.csv": b"USD/JPY,20240119 10:00:01.250,147.1,147.2\nUSD/JPY,20240119 10:00:02.250,147.1,147.2\n",
    "EURUSD_mt5.csv": MT5,
    "EURUSD_utf16.csv": MT5.decode().encode("utf-16"),
    "20240119_eurusd_tick_quote.csv": LEAN,
    "eurusd/20240119_quote.zip": zipped(LEAN),
    "EURUSD.csv.gz": gzip.compress(b"1705658401,1.1,1.2\n", mtime=0),
    "EURUSD/2024/00/19/10h_ticks.bi5": lzma.compress(struct.pack(">5I", 1, 3, 2, 0, 0), lzma.FORMAT_ALONE, preset=0),
    "EURUSD.Last.txt": b"20240119 100001 2500000;1.1;1.1;1.1001;1\n",
    "ids.csv": b"368412956,D,EUR/USD,2024-01-19 10:00:01,1.1,1.1001\n",
    "EURUSD.json": b'[{"timestamp":1705658401250,"askPrice":1.2,"bidPrice":1.1},\n{"timestamp":1705658401,"askPrice":2,'
    b'"bidPrice":1}]',
    "EURUSD_arrays.json": b"[[1705658401250,1.1001,1.1,2,3],[1705658401251,1.1002,1.1,2,3]]",
    "stream.jsonl": b'{"type":"HEARTBEAT"}\n{"type":"PRICE","time":"2024-01-19T10:00:01Z","instrument":"EUR_USD",'
    b'"bids":[{"price":"1.1"}],"asks":[{"price":"1.2"}]}',
    "EURUSD.parquet": parquet({"time": [datetime(2024, 1, 19, tzinfo=UTC)], "bid": [1.1], "ask": [1.2]}),
    "scenario.jsonl": (EXAMPLES / "scenario.jsonl").read_bytes(),
    "nested.jsonl": b'{"time":"2024-01-09T10:00","type":"set_group","group":"g","volume_tiers":[[2,100]]}\n'
    b'{"time":"2024-01-09T10:00","type":"quote","symbol":"X","bid":1,"ask":2,"bids":[[1,2]]}\n',
}


@pytest.mark.parametrize("name", SAMPLES)
def test_damaged_inputs(tmp_path, name):
    assert outcomes(played, tmp_path, name, SAMPLES[name], 300) == {"read", "refused"}


def test_damaged_settings(tmp_path):
    lines = (EXAMPLES / "broker.toml").read_text().replace("high-leverage", "classic").splitlines()
    content = "\n".join(line.partition("#")[0].strip() for line in lines).encode()
    assert outcomes(lambda path: [read_config(path)], tmp_path, "broker.toml", content, 400) == {"read", "refused"}
