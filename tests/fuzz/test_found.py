"""The inputs that the fuzzer has found, and its seeds."""

from pathlib import Path

import pytest

from tests.fuzz.targets import TARGETS, seeds


@pytest.mark.parametrize("name", TARGETS)
def test_each_target_holds_for_its_seeds_and_for_what_once_broke_it(name):
    found = [path.read_bytes() for path in Path(__file__).with_name("found").glob(f"{name}-*")]
    inputs = seeds(TARGETS[name]) + found
    assert len(inputs) > 10
    for data in inputs:
        TARGETS[name](data)
