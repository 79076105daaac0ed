"""A zoned time is read in UTC, or in the spec's zone: never in that of the machine, the session or the role."""

import json
import os
import subprocess
import sys
from datetime import UTC, datetime
from zoneinfo import ZoneInfo

import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
from on_engines import on
from studies import ROOT, near

# New Year in UTC and in New York, and the hour that New York has twice.
INSTANTS = [
    datetime(2020, 1, 1, 0, 0, tzinfo=UTC),
    datetime(2020, 1, 1, 4, 59, tzinfo=UTC),
    datetime(2020, 1, 1, 5, 0, tzinfo=UTC),
    datetime(2020, 11, 1, 5, 30, tzinfo=UTC),
    datetime(2020, 11, 1, 6, 30, tzinfo=UTC),
]
TABLE = pa.table({"seen": pa.array(INSTANTS, pa.timestamp("us", "UTC")), "n": [1] * len(INSTANTS)})
IN_2020 = "variables: {new: {expression: year(seen) = 2020}}\noutcome: {column: new, event: true}\nmeasures: [crude]"
NEW_YORK = "time_zone: America/New_York"


def share(study):
    return study.rows[0]["estimate"]


def zone_recorded(study):
    return study.document["provenance"]["data"][0]["read_as"].get("time_zone")


@on("duckdb", "UTF8", "spark")
def test_utc_or_the_zone_that_the_spec_names(places, where, monkeypatch):
    monkeypatch.setenv("PGTZ", "Asia/Tokyo")
    in_utc, local = (places.run(IN_2020, TABLE, where, more) for more in ("", NEW_YORK))
    assert [share(in_utc), share(local)] == [1, near(3 / 5)]
    assert "in seen were read in UTC" in in_utc.notes["time_zone"]
    assert "America/New_York" in local.notes["time_zone"]
    assert [zone_recorded(in_utc), zone_recorded(local)] == ["zoned times in UTC", "zoned times in America/New_York"]


@on("duckdb", "UTF8", "spark")
def test_text_with_an_offset_is_the_same_time_as_the_typed_one(places, where):
    zones = ["UTC", "Asia/Kolkata", "America/St_Johns", "America/New_York", "America/New_York"]
    written = [one.astimezone(ZoneInfo(zone)).isoformat() for one, zone in zip(INSTANTS, zones, strict=True)]
    table = TABLE.append_column("written", pa.array(written))
    (clocks, gaps), _ = places.evaluate(["CAST(seen AS TEXT)", "written - seen"], table, where, NEW_YORK)
    local = [f"{one.astimezone(ZoneInfo('America/New_York')):%Y-%m-%d %H:%M:%S}" for one in INSTANTS]
    assert clocks == [text.removesuffix(" 00:00:00") for text in local]
    assert gaps == [0] * len(INSTANTS)


def test_the_zone_of_the_machine_changes_nothing(bench):
    pq.write_table(TABLE, bench.folder / "data.parquet")
    spec = bench.spec(f"{IN_2020}\ndata: {{file: data.parquet}}")
    command = [sys.executable, "-m", "epispec", "run", spec, "--format", "json", "--out", bench.folder / "out"]
    subprocess.run(command, env=os.environ | {"TZ": "America/New_York"}, cwd=ROOT, check=True, capture_output=True)
    [stored] = (bench.folder / "out").rglob("results.json")
    assert json.loads(stored.read_text())["results"][0]["estimate"] == 1


@pytest.mark.parametrize("unit", ["us", "ns"])
def test_a_data_frame_keeps_its_hash_in_any_zone(bench, unit):
    frame = pd.DataFrame({"seen": pd.to_datetime(INSTANTS).tz_convert("Asia/Tokyo").as_unit(unit)})
    in_utc, local = (bench.run(f"{IN_2020}\ndata: {{{more}}}", frame=frame) for more in ("", NEW_YORK))
    assert [share(in_utc), share(local)] == [1, near(3 / 5)]
    assert len({study.document["provenance"]["data"][0]["sha256"] for study in (in_utc, local)}) == 1


@on("duckdb", "spark")
@pytest.mark.parametrize(("by_spark", "expected"), [(True, 3 / 5), (False, 1)])
def test_the_old_form_of_parquet_is_zoned_if_spark_wrote_it(bench, where, by_spark, expected):
    schema = {"type": "struct", "fields": [{"name": "seen", "type": "timestamp", "nullable": True, "metadata": {}}]}
    table = TABLE.select(["seen"])
    old = {"use_deprecated_int96_timestamps": True, "store_schema": False}
    with pq.ParquetWriter(bench.folder / "old.parquet", table.schema, **old) as writer:
        writer.write_table(table)
        if by_spark:
            writer.add_key_value_metadata({"org.apache.spark.sql.parquet.row.metadata": json.dumps(schema)})
    engine = "spark" if where == "spark" else None
    assert share(bench.run(f"{IN_2020}\ndata: {{file: old.parquet, {NEW_YORK}}}", engine=engine)) == near(expected)


def test_a_zoned_column_that_is_not_used_gets_no_note(places):
    study = places.run("outcome: {value: n}\nmeasures: [crude]", TABLE, "duckdb")
    assert "time_zone" not in study.notes
    assert zone_recorded(study) is None


def test_offsets_in_text_count_only_once_a_zone_is_named(bench):
    table = "seen\n2020-01-01T00:30:00+01:00\n2020-07-01T12:00:00+02:00"
    as_written, in_utc = bench.run(IN_2020, table), bench.run(IN_2020, table, "time_zone: utc")
    assert [share(as_written), share(in_utc)] == [1, 0.5]
    assert "as written" in as_written.notes["time_zone"]
    assert "mixed_time_zones" not in as_written.notes


def test_follow_up_between_two_zones(bench):
    body = (
        "follow_up: {entry: start, exit: stop}\noutcome: {column: dead, event: 1, time_unit: days}\nmeasures: [crude]"
    )
    table = "start,stop,dead\n01 Jan 2020 06:00 UTC,2020-01-01 9:00 pm +0900,1"
    assert "mixed_time_zones" in bench.run(body, table).notes
    study = bench.run(body, table, NEW_YORK)
    assert "mixed_time_zones" not in study.notes
    assert study.flow[-1]["person_time"] == near(6 / 24)


def test_the_date_of_an_event_is_on_the_same_clock_as_the_exit(bench):
    body = """
    variables: {ill: {expression: onset IS NOT NULL}}
    follow_up: {entry: start, exit: stop}
    outcome: {column: ill, event: true}
    measures: [crude]
    """
    table = "start,stop,onset\n2019-01-01,2019-12-31,2020-01-01T02:00Z\n2019-01-01,2019-12-31,"
    assert "event_after_exit" in bench.run(body, table).notes
    assert "event_after_exit" not in bench.run(body, table, NEW_YORK).notes


@pytest.mark.parametrize(
    ("name", "fix"),
    [("Europe/Olso", "Europe/Oslo?"), ("New York", "America/New_York?"), ("CET", "an area"), ("'+01:00'", "an area")],
)
def test_what_is_no_zone_is_refused(bench, name, fix):
    message = bench.refusal("outcome: {value: y}\nmeasures: [crude]", "y\n1\n2", f"time_zone: {name}")
    assert "study.yaml:7" in message
    assert "is not the name of a time zone" in message
    assert fix in message


def test_the_times_of_r_leave_their_own_zone_for_that_of_the_spec(bench):
    # One of its two times is New Year in Berlin.
    file = ROOT / "tests/data/read/samples/people.rds"
    studies = [bench.run(f"{IN_2020}\ndata: {{file: '{file}', {more}}}") for more in ("", "time_zone: UTC")]
    assert list(map(share, studies)) == [1, 0.5]


@pytest.mark.parametrize("taken", ["", ", summarize: {first: min(seen)}"])
def test_a_joined_table_is_read_in_the_zone_of_the_data(bench, taken):
    pq.write_table(TABLE.slice(0, 3).append_column("id", pa.array([1, 2, 3])), bench.folder / "visits.parquet")
    body = IN_2020.replace("seen", "first") if taken else IN_2020
    study = bench.run(body, "id\n1\n2\n3", f"{NEW_YORK}\njoin: [{{file: visits.parquet, on: id{taken}}}]")
    assert share(study) == near(1 / 3)
    assert "America/New_York" in study.notes["time_zone"]
