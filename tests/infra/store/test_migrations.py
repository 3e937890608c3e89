import re
import shutil
from concurrent.futures import ThreadPoolExecutor
from functools import partial

import pytest

from infra.store import migrations
from infra.store.clickhouse_folder import FolderEngine
from infra.store.clickhouse_server import ServerEngine
from infra.store.engine import QueryFailed
from infra.store.store import open_store
from schemas.errors import BadInput
from tests.support.clickhouse import on_every_engine
from tests.support.records import sample_log


def versions(store):
    return [version for (version,) in store.query("SELECT version FROM migrations FINAL ORDER BY version").rows]


@on_every_engine
def test_several_connections_may_migrate_at_once(location):
    def migrate_and_write(_):
        with open_store(*location, create=True) as store:
            store.write_log(sample_log()[0])

    with ThreadPoolExecutor(3) as pool:
        list(pool.map(migrate_and_write, range(3)))
    with open_store(*location) as store:
        assert len(versions(store)) + len(store.left_out) == len(migrations.migrations())
        assert store.query("SELECT count() FROM deals").rows == [(2,)]


def interrupt(monkeypatch, method, pattern, action):
    """Does `action` once, just before an engine is given the first statement that matches."""
    actions = [action]
    for kind in (FolderEngine, ServerEngine):

        def interrupted(engine, sql, plain=getattr(kind, method)):  # noqa: B008
            if re.search(pattern, sql) and actions:
                return actions.pop()(engine, partial(plain, engine, sql))
            return plain(engine, sql)

        monkeypatch.setattr(kind, method, interrupted)
    return actions


def test_a_view_that_another_process_is_replacing_is_waited_for(location, monkeypatch):
    def while_it_is_gone(engine, describe):
        ((definition,),) = engine.fetch("SHOW CREATE TABLE claim_rows")
        engine.execute("DROP TABLE claim_rows")
        try:
            return describe()
        finally:
            engine.execute(definition.decode())

    waiting = interrupt(monkeypatch, "fetch", "DESCRIBE TABLE claim_rows", while_it_is_gone)
    with open_store(*location, create=True) as store:
        assert not waiting
        assert store.query("SELECT claim FROM claims").rows == []


@on_every_engine
def test_a_process_that_is_overtaken_leaves_no_outdated_view(location, monkeypatch):
    def after_another_has_finished(_, execute):
        open_store(*location, create=True).close()
        execute()

    waiting = interrupt(monkeypatch, "execute", "EXISTS log$|VIEW log AS", after_another_has_finished)
    with open_store(*location, create=True) as store:
        assert not waiting
        assert store.query("SELECT verdict FROM log").rows == []


def test_a_later_migration_adds_a_column_and_then_this_release_is_refused(location, tmp_path, monkeypatch):
    with open_store(*location, create=True) as store:
        store.write_log(sample_log()[0])
    folder = shutil.copytree(migrations.FOLDER, tmp_path / "migrations")
    (folder / "900_due.sql").write_text(
        "ALTER TABLE log_rows ADD COLUMN payday_us Nullable(Int64);\n" * 2
        + "CREATE OR REPLACE VIEW log AS SELECT {readable log_rows} FROM log_rows FINAL;\n"
    )
    with monkeypatch.context() as patch:
        patch.setattr(migrations, "FOLDER", folder)
        with open_store(*location) as store:
            assert store.query("SELECT payday FROM log WHERE seq = 1").rows == [(None,)]
    with pytest.raises(BadInput, match="migration 900, from a newer release"):
        open_store(*location)


def test_a_table_with_a_column_twice_is_not_taken_for_applied(location, tmp_path, monkeypatch):
    folder = shutil.copytree(migrations.FOLDER, tmp_path / "migrations")
    (folder / "900_due.sql").write_text("CREATE TABLE IF NOT EXISTS dues (day Int64, day Int64) ENGINE = Memory;\n")
    monkeypatch.setattr(migrations, "FOLDER", folder)
    with pytest.raises(QueryFailed, match="already exists"):
        open_store(*location, create=True)


def test_what_an_old_engine_left_out_is_applied_after_its_upgrade(tmp_path, monkeypatch):
    with monkeypatch.context() as patch:
        patch.setattr("infra.store.store.engine_version", lambda _: "18.16.1")
        with open_store(tmp_path, None, create=True) as store:
            assert "003_datetime_views" in store.age_notice()
            assert 3 not in versions(store)
            assert store.query("SELECT time FROM deals").types == ["String"]
    with open_store(tmp_path, None) as store:
        assert store.age_notice() is None
        assert store.query("SELECT time FROM deals").types == ["DateTime64(6, 'UTC')"]


def test_on_a_replicated_database_every_table_is_asked_for_as_replicated(clickhouse_url, monkeypatch):
    """No server here can replicate, so it only parses each such statement, and then makes the plain table."""
    asked, plain = set(), ServerEngine.execute

    def execute(engine, sql):
        if "ENGINE = Replicated" in sql:
            assert engine.fetch(f"EXPLAIN AST {sql}")
            asked.add(re.match(r"CREATE TABLE IF NOT EXISTS (\w+)", sql)[1])
        plain(engine, sql.replace("ENGINE = Replicated", "ENGINE = "))

    engine = ServerEngine(clickhouse_url, create=True)
    engine.is_replicated = True
    monkeypatch.setattr(ServerEngine, "execute", execute)
    migrations.migrate(engine, create=True, current=True)
    made = engine.fetch("SELECT name FROM system.tables WHERE database = currentDatabase() AND engine != 'View'")
    engine.close()
    assert {name.decode() for (name,) in made} == asked - {"journal_rows"} | {"input_rows"}
