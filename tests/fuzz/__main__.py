"""Needs atheris. An input that fails is written to tests/fuzz/found, where `test_found.py` keeps trying it."""

import argparse
import sys
import tempfile
from pathlib import Path

import atheris

with atheris.instrument_imports(include=["schemas", "streams"]):
    from tests.fuzz.targets import FORMATS, TARGETS, seeds

parser = argparse.ArgumentParser("python -m tests.fuzz", description=__doc__)
parser.add_argument("target", choices=TARGETS)
parser.add_argument("--seconds", type=int, default=120)
args = parser.parse_args()
for each in FORMATS if args.target == "record" else ():
    atheris.instrument_func(each.fast_read)
(found := Path(__file__).parent / "found").mkdir(exist_ok=True)
with tempfile.TemporaryDirectory() as corpus:
    for number, seed in enumerate(seeds(TARGETS[args.target])):
        Path(corpus, str(number)).write_bytes(seed)
    flags = [f"-max_total_time={args.seconds}", "-timeout=10", f"-artifact_prefix={found}/{args.target}-"]
    atheris.Setup([sys.argv[0], *flags, corpus], TARGETS[args.target])
    atheris.Fuzz()
