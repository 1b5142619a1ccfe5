"""SQLite and a real PostgreSQL, against the same rows in a DataFrame."""

import json
import sqlite3

import numpy as np
import pandas as pd
import pytest

from balgen import Bias, DataError, Monitor, example_path, simulate
from balgen.data import ReadOptions, read
from balgen.data.formats import database
from tests.postgres import PASSWORD

sql = pytest.importorskip("sqlalchemy")

PLANT = example_path("bromma.yaml")
FAULT = Bias("Q_A", "2025-03-03", gain=0.4)
DATA = simulate(PLANT, days=90, start="2025-01-01", faults=[FAULT], seed=1).readings.round(4)
DATA = DATA.rename_axis("time")


def long(frame):
    return frame.melt(var_name="tag", ignore_index=False).dropna().sort_index(kind="stable")


class Store:
    def __init__(self, url):
        self.url = url
        self.engine = sql.create_engine(
            url.replace("postgresql:", "postgresql+psycopg:"), poolclass=sql.NullPool
        )

    def put(self, frame, name="history", how="replace"):
        with self.engine.begin() as connection:
            if how == "replace":
                connection.exec_driver_sql(f'DROP TABLE IF EXISTS "{name}"')
            rows = frame.reset_index()
            time = sql.DateTime(timezone=getattr(frame.index, "tz", None) is not None)
            types = {"M": time, "f": sql.Double, "i": sql.BigInteger, "O": sql.Text}
            columns = (sql.Column(c, types[rows[c].dtype.kind]) for c in rows)
            table = sql.Table(name, sql.MetaData(), *columns)
            table.create(connection, checkfirst=True)
            cells = rows.astype(object).where(rows.notna(), None)
            connection.execute(table.insert(), cells.to_dict("records"))

    def run(self, statement):
        with self.engine.begin() as connection:
            result = connection.execute(sql.text(statement))
            return result.scalar() if result.returns_rows else None


@pytest.fixture(params=["sqlite", "postgresql"])
def store(request, tmp_path):
    if request.param == "sqlite":
        return Store(f"sqlite:///{tmp_path / 'plant.db'}")
    return Store(request.getfixturevalue("postgres").url())


@pytest.fixture
def fetched(monkeypatch):
    """The number of rows in each chunk that is read."""
    sizes, real = [], database.with_texts
    monkeypatch.setattr(database, "with_texts", lambda b, t: sizes.append(len(b)) or real(b, t))
    return sizes


def is_the_data(readings):
    assert list(readings.frame.index) == list(DATA.index)
    np.testing.assert_array_equal(readings.frame, DATA)
    return True


@pytest.mark.parametrize("shape", [lambda frame: frame, long])
def test_tables_and_queries_are_read_in_chunks(store, shape, fetched, monkeypatch):
    monkeypatch.setattr(database, "CHUNK_ROWS", 40)
    store.put(shape(DATA), "Flow log")
    assert is_the_data(read(PLANT, store.url, ReadOptions(table="Flow log")))
    assert max(fetched) == 40
    query = """SELECT * FROM "Flow log" WHERE 'a:b%' LIKE 'a:%' -- all of it\n;"""
    assert is_the_data(read(PLANT, store.url, ReadOptions(query=query)))


def test_several_tables_and_a_file_are_joined(store, tmp_path):
    store.put(DATA[["Q_In"]], "one")
    store.put(long(DATA[["Q_A", "Q_F"]]), "two")
    DATA[["Q_Eff"]].to_csv(tmp_path / "a.csv")
    assert is_the_data(
        read(PLANT, [store.url, tmp_path / "a.csv"], ReadOptions(table=["one", "two"]))
    )


def test_the_types_of_postgresql(postgres):
    Store(postgres.url()).put(DATA.tz_localize("Europe/Vienna"))
    assert is_the_data(read(PLANT, postgres.url(), ReadOptions(table="public.history")))
    columns = ", ".join(f'"{name}"::numeric(9, 4)' for name in DATA)
    query = f"SELECT time::date, '{{1}}'::int[] AS other, {columns} FROM history"
    assert is_the_data(read(PLANT, postgres.url(), ReadOptions(query=query)))


@pytest.mark.parametrize(
    "query",
    [
        "DELETE FROM history",
        "DELETE FROM history RETURNING *",
        "WITH gone AS (DELETE FROM history RETURNING *) SELECT * FROM gone",
        "SELECT * FROM history; DELETE FROM history",
    ],
)
def test_nothing_is_written(store, query):
    store.put(DATA)
    with pytest.raises(DataError, match="cannot be read"):
        read(PLANT, store.url, ReadOptions(query=query))
    assert store.run("SELECT count(*) FROM history") == len(DATA)


def test_not_even_a_function_writes(postgres):
    Store(postgres.url()).run("CREATE SEQUENCE IF NOT EXISTS tickets")
    with pytest.raises(DataError, match="read-only"):
        read(PLANT, postgres.url(), ReadOptions(query="SELECT nextval('tickets')"))


def test_what_is_asked_for_wrongly(store, tmp_path):
    store.put(DATA)
    for source, options, text in [
        (store.url, {}, "--table NAME.*history"),
        (store.url, {"table": "histroy"}, "Did you mean 'history'"),
        (store.url, {"query": "SELECT nothing FROM history"}, "nothing"),
        (f"sqlite:///{tmp_path / 'none.db'}", {"table": "a"}, "no such file"),
        ("abacus://", {"table": "a"}, "no driver"),
        (DATA, {"table": "a"}, "need a database"),
    ]:
        with pytest.raises(DataError, match=text):
            read(PLANT, source, ReadOptions(**options))
    assert not (tmp_path / "none.db").exists()


def test_an_sqlite_file_is_an_input_like_any_other(cli, tmp_path):
    Store(url := f"sqlite:///{tmp_path / 'plant.csv'}").put(DATA)
    assert is_the_data(read(PLANT, tmp_path / "plant.csv", ReadOptions(table="history")))
    run = cli("reconcile", PLANT, url, "--table", "history", "-o", tmp_path / "plant.csv")
    assert "is an input" in run.err


def test_the_password_shows_nowhere(postgres, cli, tmp_path, monkeypatch):
    Store(postgres.url()).put(DATA)
    plant, table = tmp_path / "plant.yaml", ("--table", "history")
    plant.write_text(PLANT.read_text())
    monkeypatch.chdir(tmp_path)
    as_option = f"{postgres.url('')}?password=s3cr%40t%2Fw%3Ard"
    runs = [
        cli("check", plant, postgres.url(PASSWORD), *table, "-o", "results"),
        cli("reconcile", plant, as_option, *table, "-o", "out.csv", "--json"),
        cli("watch", plant, postgres.url(), *table, "--once"),
    ]
    monkeypatch.setenv(database.PASSWORD, PASSWORD)
    runs.append(cli("check", plant, postgres.url(""), *table))
    assert all(run.status == 0 and "Q_A" in run.out for run in runs)
    wrong = [
        cli("check", plant, postgres.url("s3cr@wrong"), *table),
        cli("check", plant, postgres.url(), "--table", "none"),
        cli("check", plant, postgres.url().replace(str(postgres.port), "port"), *table),
        cli("check", plant, postgres.url("s3cr?a=b"), *table),
        cli("check", postgres.url(), plant),
    ]
    assert all(run.status == 2 and run.err.count("\n") == 1 for run in wrong)
    texts = [run.out + run.err for run in (*runs, *wrong)]
    texts += [f"{path}{path.read_text()}" for path in tmp_path.rglob("*") if path.is_file()]
    assert not any("s3cr" in text for text in texts)
    assert (tmp_path / "plant.yaml.watch.json").exists()


TIMES = {
    "native": DATA.index,
    "text": DATA.index.strftime("%Y-%m-%dT%H:%M:%S"),
    "dates": DATA.index.strftime("%Y-%m-%d"),
    "digits": DATA.index.strftime("%Y%m%d").astype("int64"),
    "milliseconds": (DATA.index - pd.Timestamp(0)) // pd.Timedelta("1ms"),
    "days": pd.RangeIndex(len(DATA)),
}


@pytest.mark.parametrize("times", TIMES)
@pytest.mark.parametrize("shape", [lambda frame: frame, long], ids=["wide", "long"])
def test_watch_asks_for_new_rows_alone(store, shape, times, fetched):
    data, monitor = DATA.set_axis(TIMES[times].rename("time")), Monitor(PLANT, table="history")
    store.put(shape(data[:8]))
    monitor.update(store.url)
    store.put(shape(data[8:10]), how="append")
    statements = []

    def listen(connection, cursor, statement, *_):
        statements.append(statement)

    fetched.clear()
    sql.event.listen(sql.Engine, "before_cursor_execute", listen)
    monitor.update(store.url)
    sql.event.remove(sql.Engine, "before_cursor_execute", listen)
    assert sum(fetched) == len(shape(data[7:10]))
    assert monitor.last in (9, DATA.index[9])
    (select,) = (statement for statement in statements if "history" in statement)
    assert "?" in select or "%(since)s" in select


def test_times_without_an_order_are_read_whole(store):
    data = DATA.set_axis(DATA.index.strftime("%d.%m.%Y"))
    monitor = Monitor(PLANT, table="history")
    for rows in (20, 40):
        store.put(data[:rows])
        monitor.update(store.url)
    assert (monitor.last, monitor.warnings[-1].kind) == (DATA.index[39], "read_whole")


@pytest.mark.parametrize("shape", [lambda frame: frame, long], ids=["wide", "long"])
def test_values_that_are_filled_in_later_count(store, shape, tmp_path):
    for version in (DATA[:80].assign(Q_A=DATA["Q_A"][:58]), DATA):
        store.put(shape(version))
        monitor = Monitor(PLANT, table="history", state=tmp_path / "s")
        monitor.update(store.url)
        monitor.save()
    assert [fault.suspects[0] for fault in monitor.faults] == ["Q_A"]
    assert json.loads((tmp_path / "s").read_text())["blocks"]["values"]["Q_A"] == list(DATA["Q_A"])


def test_watch_outlasts_a_restart(postgres):
    store, monitor = Store(postgres.url()), Monitor(PLANT, table="history")
    store.put(DATA[:50])
    changes = monitor.follow([store.url], interval=0.001)
    assert next(changes) == ()
    postgres.stop()
    try:
        assert next(changes) == next(changes) == ()
    finally:
        postgres.start()
    store.put(DATA[50:], how="append")
    assert [fault.suspects[0] for fault in next(changes)] == ["Q_A"]
    assert [notice.kind for notice in monitor.warnings] == ["unreadable", "readable"]


def test_a_locked_database_is_waited_for(tmp_path):
    Store(url := f"sqlite:///{tmp_path / 'plant.db'}").put(DATA)
    writer = sqlite3.connect(tmp_path / "plant.db")
    writer.execute("BEGIN EXCLUSIVE")
    changes = Monitor(PLANT, table="history").follow([f"{url}?timeout=0"], interval=0.001)
    assert next(changes) == ()
    writer.close()
    assert len(next(changes)) == 1
