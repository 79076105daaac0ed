"""Which files Spark reads, how it reads their types, and what it leaves of a session."""

from datetime import time

import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
from on_engines import assert_same, run
from studies import near

from epispec.errors import EpispecError

pytestmark = [pytest.mark.engines, pytest.mark.usefixtures("spark")]
MEAN = "outcome: {value: y}\nmeasures: [crude]"


def write(bench, name, **columns):
    pq.write_table(pa.table(columns), bench.file(name, b""))


def on_spark(bench, file, body=MEAN):
    return run(bench, body, f"file: {file}", "spark")


def mean(bench, file):
    return on_spark(bench, file).rows[0]["estimate"]


def test_a_name_is_no_pattern(bench):
    write(bench, "g1.parquet", y=[1])
    with pytest.raises(EpispecError, match="finds no file"):
        mean(bench, "'g[1].parquet'")
    write(bench, "g[1].parquet", y=[2])
    write(bench, "a {b} 5%20/g?*.parquet", y=[6])
    write(bench, "a {b} 5%20/g12.parquet", y=[100])
    assert mean(bench, "['g[1].parquet', 'a {b} 5%20/g?*.parquet']") == 4
    assert mean(bench, "'g*.parquet'") == 1.5


def test_no_file_is_read_twice_or_skipped(bench):
    write(bench, "parts/a.parquet", y=[1])
    with pytest.raises(EpispecError, match="listed twice"):
        mean(bench, "[parts, parts/a.parquet]")
    write(bench, "parts/late/b.parquet", y=[2])
    with pytest.raises(EpispecError, match=r"would skip late/b\.parquet"):
        mean(bench, "parts")


@pytest.mark.parametrize("is_address", [False, True])
def test_a_part_that_lacks_a_column(bench, is_address):
    write(bench, "parts/code=250.1/a.parquet", y=[1])
    write(bench, "parts/code=250.10/b.parquet", y=[2.5], z=[1])
    folder = f"'{(bench.folder / 'parts').as_uri()}'" if is_address else "parts"
    study = on_spark(bench, folder, f"{MEAN}\nby: [code]")
    assert sorted(row["estimate"] for row in study.rows) == [1, 2.5]
    with pytest.raises(EpispecError, match=r'parts/code=250.1/a.parquet: it has no column "z"'):
        on_spark(bench, folder, "outcome: {value: z}\nmeasures: [crude]")


def test_a_type_that_spark_lacks_matters_only_if_it_is_used(bench):
    others = {"at": pa.array([time(1)], pa.time32("ms")), "id": pa.array([bytes(16)], pa.uuid())}
    write(bench, "odd.parquet", y=[3], seen=pa.array([1], pa.timestamp("ns")), **others)
    assert mean(bench, "odd.parquet") == 3
    with pytest.raises(EpispecError, match='cannot read the type of column "at"'):
        on_spark(bench, "odd.parquet", f"{MEAN}\nby: [at]")


def test_units_are_read_at_an_address_too(bench):
    write(bench, "stays.parquet", stay=pa.array([36 * 3600], pa.duration("s")), dead=[1])
    body = "outcome: {column: dead, event: 1, person_time: stay, time_unit: days}\nmeasures: [crude]"
    assert on_spark(bench, f"'{(bench.folder / 'stays.parquet').as_uri()}'", body).flow[-1]["person_time"] == near(1.5)


def test_nanoseconds_durations_periods_and_names_in_two_cases(bench):
    frame = pd.DataFrame(
        {
            "stay": pd.to_timedelta([36, 108], "h").as_unit("ns"),
            "seen": pd.to_datetime(["1969-12-31 23:59:59.999999999", "2020-01-01 00:00:00.000000000"]),
            "month": pd.PeriodIndex(["1969-11", "2019-12"], freq="M"),
            "X": [0, 0],
            "x": [1, 0],
        }
    )
    frame.to_parquet(bench.folder / "stays.parquet")
    body = """
    variables: {waited: {expression: floor(seen - month)}}
    outcome: {column: x, event: 1, person_time: stay, time_unit: days}
    by: [waited]
    measures: [crude]
    """
    there = on_spark(bench, "stays.parquet", body)
    assert there.flow[-1]["person_time"] == near(6)
    assert {row["by"]["waited"] for row in there.rows} == {"60", "31"}
    assert_same(run(bench, body, "file: stays.parquet").rows, there.rows)


def test_the_intervals_and_collations_of_spark_itself(bench, spark):
    rows = (
        "VALUES (INTERVAL '1 12' DAY TO HOUR, 1, 'a'), (INTERVAL '4 12' DAY TO HOUR, 0, 'A') AS given(stay, dead, code)"
    )
    frame = spark.sql(f"SELECT stay, dead, collate(code, 'UTF8_LCASE') AS code FROM {rows}")
    frame.createOrReplaceTempView("stays")
    frame.select("stay", "dead").coalesce(1).write.parquet(str(bench.folder / "stays"))
    [file] = (bench.folder / "stays").glob("*.parquet")
    body = "outcome: {column: dead, event: 1, person_time: stay, time_unit: days}\nmeasures: [crude]"
    assert run(bench, body, f"file: {file}").flow[-1]["person_time"] == near(6)
    only_one = f"{body}\neligibility: {{Small: code = 'a'}}"
    study = run(bench, only_one, "database: {engine: spark, table: stays}, case_sensitive: true")
    assert study.flow[-1]["person_time"] == near(1.5)


def test_a_session_gets_its_settings_back(bench, spark, monkeypatch):
    write(bench, "data.parquet", y=["1", "2"], code=["a\\b", "${x}"], seen=pa.array([0, 0], pa.timestamp("ns", "UTC")))
    own = {"session.timeZone": "America/Lima", "ansi.enabled": "false", "parser.escapedStringLiterals": "true"}
    # Naming a master finds the same session, which is still not ours to stop.
    monkeypatch.setenv("SPARK_MASTER", "local[1]")
    try:
        for name, value in own.items():
            spark.conf.set(f"spark.sql.{name}", value)
        before = spark.conf.getAll, spark.sql("SHOW VIEWS").collect()
        body = MEAN + """\neligibility: {Kept: "code IN ('a\\\\b', '${x}') AND year(seen) = 1970"}"""
        assert on_spark(bench, "data.parquet", body).rows[0]["estimate"] == 1.5
        with pytest.raises(EpispecError):
            mean(bench, "absent.parquet")
        assert (spark.conf.getAll, spark.sql("SHOW VIEWS").collect()) == before
    finally:
        for name in own:
            spark.conf.unset(f"spark.sql.{name}")
