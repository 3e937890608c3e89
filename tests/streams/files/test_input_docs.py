"""The pages and examples about files keep up with the code."""

import json
import re
from pathlib import Path

from dealstream.main import main
from processors.terms.keys import GROUP_KEYS, RULEBOOK_KEYS, SYMBOL_KEYS
from schemas.catalog import INPUTS
from schemas.inputs import Configure, Epoch
from schemas.reflect import stored_fields
from streams.files.config import read_config
from tests.support.files import write

ROOT = Path(__file__).parents[3]
CONFIGURATION = (ROOT / "docs/configuration.md").read_text()


def table(heading: str) -> dict[str, str]:
    """The second cell of each row, by the key in its first."""
    section = CONFIGURATION.partition(f"\n## {heading}\n")[2].partition("\n##")[0]
    return dict(re.findall(r"^\| `(\w+)` \| ?(.*?) ?\|", section, re.MULTILINE))


def example(page: str, language: str) -> str:
    return re.search(rf"```{language}\n(.*?)```", page, re.DOTALL)[1]


def test_every_key_is_documented():
    assert table("Symbols").keys() == SYMBOL_KEYS.keys()
    assert table("Groups").keys() == GROUP_KEYS.keys() - RULEBOOK_KEYS.keys()
    assert table("Rulebooks") == read_config(ROOT / "examples/broker.toml").rulebooks["dealing-desk"]


def test_every_input_is_documented_with_its_fields():
    page = (ROOT / "docs/inputs.md").read_text().partition("## JSON Lines")[2].partition("## Tick files")[0]
    words = set(re.findall(r"\w+", " ".join(re.findall(r"`([^`\n]+)`", page))))
    typed = [kind for kind in INPUTS.values() if kind.__module__ in ("schemas.inputs", "schemas.desk_inputs")]
    fields = {
        field.name.removesuffix("_e9") for kind in set(typed) - {Configure, Epoch} for field in stored_fields(kind)
    }
    assert (INPUTS.keys() | fields) - words == {"configure", "epoch", "keys"}


def logged(capsys, config, scenario):
    assert main(["run", "--config", str(config), str(scenario), "--log", "-"]) == 0
    return [json.loads(line) for line in capsys.readouterr().out.splitlines()]


def test_the_pages_examples_make_a_deal(tmp_path, capsys):
    config = write(tmp_path, "broker.toml", example(CONFIGURATION, "toml"))
    scenario = write(tmp_path, "in.jsonl", example((ROOT / "docs/inputs.md").read_text(), "json"))
    assert [record["price"] for record in logged(capsys, config, scenario) if record["type"] == "deal"] == ["1.1001"]


def test_the_example_scenario_does_what_its_comments_say(capsys):
    log = logged(capsys, ROOT / "examples/broker.toml", ROOT / "examples/scenario.jsonl")
    closes = [(record["ref"], record["reason"]) for record in log if record.get("entry") == "out"]
    assert closes == [("long", "client"), ("all-in", "stop_out"), ("long", "tp")]
    assert [(record["id"], record["reason"]) for record in log if record["type"] == "rejected"] == [
        ("more", "no_money")
    ]
    assert [record["ref"] for record in log if record.get("state") == "canceled"] == ["dip"]
