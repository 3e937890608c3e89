"""Checks tick files that are easy to misread, which the project does not carry: misread.py FOLDER

Each is given to `dealstream run` as a user would give it, and the quotes are read back from the store.
"""

import gzip
import io
import json
import sys
import tempfile
from contextlib import redirect_stderr, redirect_stdout
from decimal import Decimal
from pathlib import Path

from dealstream.main import main

CONFIG = '[groups.retail]\nrulebook = "ecn"\ncurrency = "USD"\nleverage = 100\n'
BIDS = "EURUSD_BID_2024-01-09_10.log.gz"
# The arguments, and either the words of the refusal or each quote's time, symbol, bid and ask.
CASES = {
    "{}/EURUSD1440.csv": "holds bars",
    "{}/" + BIDS: "holds only bids",
    "{}/" + BIDS + " {scratch}/" + BIDS.replace("BID", "ASK"): [
        "2024-01-09T10:00:00.123 EURUSD 1.1001 1.10015",
        "2024-01-09T10:00:00.456 EURUSD 1.10012 1.10015",
    ],
    "{}/HKDJPY": ["2024-01-09T10:00:00.100 HKDJPY 18.5 18.503"],
    "{}/EURUSD_ticks.csv --tick-timezone Europe/Athens": ["2024-01-09T13:30:00.250 EURUSD 1.092 1.0921"],
    "{}/DAT_ASCII_EURUSD_T_202307.csv --tick-timezone America/New_York": [
        "2023-07-07T12:30:00.000 EURUSD 1.092 1.0921"
    ],
    "{}/EURUSD_mt5.csv --tick-timezone America/New_York+7": ["2024-03-12T12:30:00.000 EURUSD 1.092 1.0921"],
    "{}/EURUSD.json": ["2024-01-09T10:00:00.084 EURUSD 1.1001 1.10012"],
    "{}/histdata-folder": ["2024-01-02T13:30:00.000 EURUSD 1.088 1.0881"],
}


def dealstream(*words):
    with redirect_stdout(io.StringIO()) as out, redirect_stderr(io.StringIO()) as errors:
        status = main(list(map(str, words)))
    return status, out.getvalue(), errors.getvalue()


def outcome(arguments, config, store):
    status, _, errors = dealstream("run", "--config", config, "--data", store, *arguments)
    if status:
        return errors
    _, rows, _ = dealstream("sql", "SELECT * FROM quotes ORDER BY time", "--format", "json", "--data", store)
    return [
        f"{row['time'][:23]} {row['symbol']} {Decimal(row['bid']).normalize()} {Decimal(row['ask']).normalize()}"
        for row in map(json.loads, rows.splitlines())
    ]


def check(folder, scratch):
    (config := scratch / "broker.toml").write_text(CONFIG)
    (scratch / BIDS.replace("BID", "ASK")).write_bytes(gzip.compress(b"1704794400123,1.10015,1.0\n"))
    failures = [
        f"{path.name} has no case"
        for path in folder.iterdir()
        if path.name != "README.md" and not any(path.name in case for case in CASES)
    ]
    for number, (case, wanted) in enumerate(CASES.items()):
        found = outcome([word.format(folder, scratch=scratch) for word in case.split()], config, scratch / str(number))
        if not (wanted in found if isinstance(wanted, str) else wanted == found):
            failures.append(f"{case.format(folder, scratch=scratch)} gives {found}, and not {wanted}")
    return failures


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch_folder:
        if failed := check(Path(sys.argv[1]), Path(scratch_folder)):
            sys.exit("\n".join(failed))
    print(f"{len(CASES)} cases read as they should")
