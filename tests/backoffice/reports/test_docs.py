import re
from pathlib import Path

import pytest

from backoffice.reports import REPORTS
from infra.store.migrations import migrations
from infra.store.store import open_store
from tests.support.back_office import shared_run

PAGE = (Path(__file__).parents[3] / "docs" / "reports.md").read_text(encoding="utf-8")


@pytest.fixture(scope="module")
def store(tmp_path_factory):
    with open_store(*shared_run(tmp_path_factory).location) as store:
        yield store


def documented(heading):
    """The columns of each row of that section's first table."""
    table = re.search(r"(^\|.*\n)+", PAGE.split(f"\n## {heading}\n")[1], re.MULTILINE)[0]
    return {name: columns.split() for name, columns in re.findall(r"^\| `([\w-]+)` \| `([^`]+)`", table, re.MULTILINE)}


def test_each_report_is_listed_with_its_columns():
    assert documented("Reports") == {name: report.names for name, report in REPORTS.items()}


def test_each_view_is_listed_with_its_columns_and_has_no_float(store):
    texts = (each.text for each in migrations() if each.name.endswith(("report_views", "desk_views")))
    described = {view: store.query(f"DESCRIBE {view}").rows for view in re.findall(r"VIEW (\w+) AS", "".join(texts))}
    del described["operation_rows"]
    assert documented("Views") == {view: [row[0] for row in rows] for view, rows in described.items()}
    assert not [row for rows in described.values() for row in rows if "Float" in row[1]]


@pytest.mark.parametrize("query", re.findall(r"```sql\n(.*?)```", PAGE, re.DOTALL), ids=lambda query: query[3:40])
def test_a_worked_query_gives_exact_rows(store, query):
    result = store.query(query)
    assert result.rows
    assert not [kind for kind in result.types if "Float" in kind]
