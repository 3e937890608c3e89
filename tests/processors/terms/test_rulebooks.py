"""The built-in rulebooks, as a broker.toml gets them, against the table in docs/rules.md."""

import re
from pathlib import Path

import pytest

from processors.terms.keys import RULEBOOK_KEYS, split_tables
from schemas.fields import Keys
from streams.files.config import read_config
from tests.support.cases import RULEBOOKS

RULES_PAGE = Path(__file__).parents[3] / "docs" / "rules.md"
CLASSIC_TIERS = [["10000", "100"], ["25000", "50"], ["50000", "25"], ["100000", "10"]]


def documented(rulebook: str) -> Keys:
    """A row gives a value for each rulebook, or one for them all."""
    section = RULES_PAGE.read_text().partition("## Rulebooks")[2].partition("\n## ")[0]
    assert f"| key | {' | '.join(RULEBOOKS)} |" in section
    keys: Keys = {}
    for key, row in re.findall(r"^\| `(\w+)` \| (.*) \|$", section, re.MULTILINE):
        cells = row.split(" | ")
        value = cells[RULEBOOKS.index(rulebook)] if len(cells) > 1 else cells[0]
        keys[key] = CLASSIC_TIERS if value == "[tiers](#margin-leverage)" else value
    return keys


def documented_caps() -> Keys:
    section = RULES_PAGE.read_text().partition("### TERMS-GROUP")[2].partition("\n### ")[0]
    rows = re.findall(r"^\| (`.*`) \| (\d+) \|$", section, re.MULTILINE)
    return {kind: cap for kinds, cap in rows for kind in re.findall(r"\w+", kinds)}


@pytest.mark.parametrize("name", RULEBOOKS)
def test_a_rulebook_has_the_documented_value_for_every_key(name: str, tmp_path: Path) -> None:
    (tmp_path / "broker.toml").write_text(f'[groups.g]\nrulebook = "{name}"\ncurrency = "USD"\nleverage = 100\n')
    rulebooks = read_config(tmp_path / "broker.toml").rulebooks
    assert rulebooks.keys() == set(RULEBOOKS)
    own, tables = split_tables(rulebooks[name])
    assert own.keys() == RULEBOOK_KEYS.keys()
    assert own == documented(name)
    caps = {kind: table["max_leverage"] for kind, table in tables.items()}
    assert caps == (documented_caps() if name == "esma-retail" else {})
