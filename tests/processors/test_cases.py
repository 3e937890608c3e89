"""Plays every scenario table, and holds the tables, the code and docs/rules.md to the same rules and reasons."""

import ast
import re
from functools import cache
from pathlib import Path

import pytest

import processors
from processors.book.refusals import CODES
from schemas.catalog import LOG_RECORDS
from tests.support.cases import Row, all_cases, play, read

DOCS = Path(__file__).parents[2] / "docs"
RULE_NAME = re.compile(r"[A-Z]{3,}(?:-[A-Z]+)+")


@cache
def log_of(number: int) -> list[Row]:
    return play(all_cases()[number])


def logged_by_all() -> list[Row]:
    return [row for number in range(len(all_cases())) for row in log_of(number)]


def rules_in_code() -> set[str]:
    """Every string that is a rule's name and is not a docstring."""
    nodes = [
        node for path in Path(processors.__path__[0]).glob("**/*.py") for node in ast.walk(ast.parse(path.read_text()))
    ]
    docstrings = {node.value for node in nodes if isinstance(node, ast.Expr)}
    texts = {str(node.value) for node in nodes if isinstance(node, ast.Constant) and node not in docstrings}
    return set(filter(RULE_NAME.fullmatch, texts))


def documented_rules() -> set[str]:
    return set(re.findall(rf"^(?:### |\| )({RULE_NAME.pattern})\b", (DOCS / "rules.md").read_text(), re.MULTILINE))


def without_claims(rules: set[str]) -> set[str]:
    """Claims need a stored history, so the back office's tests cover them."""
    return {rule for rule in rules if not rule.startswith("CLAIM-")}


@pytest.mark.parametrize("number", range(len(all_cases())), ids=[case.name for case in all_cases()])
def test_case(number: int) -> None:
    assert any(step.expected for step in all_cases()[number].steps)
    assert all(RULE_NAME.fullmatch(row["rule"]) for row in log_of(number))


def test_every_rule_that_the_code_can_log_is_documented() -> None:
    assert {row["rule"] for row in logged_by_all()} <= rules_in_code() <= documented_rules()


def test_every_documented_rule_has_a_case_and_every_case_a_rule() -> None:
    assert {case.rule for case in all_cases()} == without_claims(documented_rules())


def test_every_rule_that_the_code_can_log_is_logged_by_a_case() -> None:
    assert without_claims(rules_in_code()) <= {row["rule"] for row in logged_by_all()}


def test_the_cases_give_exactly_the_documented_reasons_and_codes() -> None:
    rows = re.findall(r"^\|.*?\| `(\w+)` \| (100\d\d.*?) \|", (DOCS / "rules.md").read_text(), re.MULTILINE)
    documented = {(reason, int(code)) for reason, codes in rows for code in re.findall(r"100\d\d", codes)}
    refusals = [row for row in logged_by_all() if row.get("code")]
    assert {(row["reason"], row["code"]) for row in refusals} == documented
    assert CODES.items() <= documented
    assert all(row["message"] for row in refusals)


def test_every_type_of_record_is_documented() -> None:
    documented = set(re.findall(r"^\| `(\w+)` \|", (DOCS / "log.md").read_text(), re.MULTILINE))
    assert {kind.TYPE for kind in LOG_RECORDS} <= documented


@pytest.mark.parametrize(
    "expected",
    [
        "",
        "> account balance=10000.01",
        "> account balance=null",
        "> account no_such_field=null",
        "> account rule~SWAP",
        "> account time=2024-01-09T10:00:01",
        "> swap",
        "> account\n> account",
        "clock\n> account",
    ],
)
def test_the_runner_fails_a_case_that_expects_something_else(expected: str) -> None:
    (case,) = read(f"= MONEY-EQUITY wrong\nreport\n{expected}", "inline")
    with pytest.raises(AssertionError, match="inline:2"):
        play(case)
