"""Databases, grants, collations and settings that are not the usual ones."""

import os
import uuid
from datetime import UTC, datetime

import pyarrow as pa
import pytest
from on_engines import URL, assert_same, load_arrow, on, run
from studies import near

from epispec.errors import EpispecError

pytestmark = pytest.mark.engines

PEOPLE = pa.table(
    {
        "région": ["Île", "île\u00a0", "Voilà", "Voilà", "ÎLE", "ÿ"],
        "âge": [20, 70, 30, 80, 66, 40],
        "income": ["1\u00a0200,5", "900", "2\u00a0000", "1,5", "7", "8"],
    }
)
BY_REGION = """
variables: {band: {cut: âge, breaks: [0, 65, .inf], labels: [<65, ≥65]}}
eligibility: {Known: "région NOT IN ('Αθήνα', 'Ÿ')"}
outcome: {value: income}
by: [région, band]
measures: [crude]
"""
MEAN = "outcome: {value: y}\nmeasures: [crude]"


def study_of(bench, body, table, variable=URL, more=""):
    return run(bench, body, f"database: {{table: '{table}', url_env: {variable}}}, {more}")


@on("LATIN1", "WIN1252", "SQL_ASCII")
def test_an_encoding_changes_neither_the_results_nor_the_hash(places, where):
    here, there, in_utf8 = (places.run(BY_REGION, PEOPLE, place) for place in ("duckdb", where, "UTF8"))
    assert sorted(row["estimate"] for row in there.rows if row["estimate"]) == [1.5, 453.5, 1200.5, 2000]
    assert_same(here.rows, there.rows)
    assert len({study.document["provenance"]["data"][0]["sha256"] for study in (there, in_utf8)}) == 1


@on("LATIN1", "SQL_ASCII")
def test_a_name_with_an_accent(bench, databases, where):
    databases(where).execute('CREATE TABLE "décès" AS SELECT 3 AS y')
    assert study_of(bench, MEAN, "décès", where).rows[0]["estimate"] == 3


def test_a_database_that_does_not_know_its_encoding(bench, databases):
    databases("SQL_ASCII").execute(r"CREATE TABLE windows AS SELECT E'c\234ur' AS organ, 3 AS y")
    body = f"{MEAN}\nby: [organ]"
    with pytest.raises(EpispecError, match=r"(?s)not in the encoding expected.*encoding: cp1252"):
        study_of(bench, body, "windows", "SQL_ASCII")
    assert study_of(bench, body, "windows", "SQL_ASCII", "encoding: windows-1252").rows[0]["by"] == {"organ": "cœur"}
    with pytest.raises(EpispecError, match='no encoding "utf-16"'):
        study_of(bench, body, "windows", "SQL_ASCII", "encoding: utf-16")


def test_an_encoding_of_several_bytes_is_refused(bench, databases):
    databases("EUC_JP")
    with pytest.raises(EpispecError, match="encoding is EUC_JP"):
        study_of(bench, MEAN, "people", "EUC_JP")


@pytest.fixture
def role(connection, monkeypatch):
    """A user with no rights yet, whose address is in AS_ROLE."""
    import psycopg

    name, password = f"r{uuid.uuid4().hex}", uuid.uuid4().hex
    connection.execute(f"CREATE ROLE {name} LOGIN PASSWORD '{password}'")
    monkeypatch.setenv("AS_ROLE", psycopg.conninfo.make_conninfo(os.environ[URL], user=name, password=password))
    return name


def test_a_grant_for_only_some_columns(bench, connection, role):
    table = load_arrow(connection, pa.table({"old": [0, 0], "name": ["A", "B"], "y": [1, 2]}))
    connection.execute(f"ALTER TABLE {table} DROP COLUMN old")
    with pytest.raises(EpispecError, match="does not let this user read"):
        study_of(bench, MEAN, table, "AS_ROLE")
    connection.execute(f"GRANT SELECT (y) ON {table} TO {role}")
    assert study_of(bench, MEAN, table, "AS_ROLE").rows[0]["estimate"] == 1.5
    with pytest.raises(EpispecError, match=r'"name" is not a column of the part of \w+ that this user may read'):
        study_of(bench, f"{MEAN}\nby: [name]", table, "AS_ROLE")


def test_what_a_grant_hides_is_not_passed_over(bench, connection, role):
    rows = {"sex": ["F", "M", "Total"], "year": [2020] * 3, "deaths": [1, 2, 3], "people": [40, 60, 100]}
    table = load_arrow(connection, pa.table(rows))
    connection.execute(f"GRANT SELECT (year, deaths, people) ON {table} TO {role}")
    rates = "outcome: {cases: deaths, person_time: people}\nmeasures: [crude]"
    assert "differ in sex" in study_of(bench, rates, table, "AS_ROLE").notes["unreadable_columns"]
    for step in ("rename: {period: 2}", "long: {keep: [year], names: kind, values: n}"):
        with pytest.raises(EpispecError, match="may not read sex"):
            study_of(bench, rates, table, "AS_ROLE", step)
    connection.execute(f"DELETE FROM {table} WHERE sex <> 'F'")
    assert "unreadable_columns" not in study_of(bench, rates, table, "AS_ROLE").notes


def test_the_settings_of_a_role_change_nothing(bench, connection, role):
    values = {"seen": pa.array([datetime(2020, 1, 1, 2, tzinfo=UTC)], pa.timestamp("us", "UTC")), "y": [0.1 + 0.2]}
    table = load_arrow(connection, pa.table(values | {"code": ["a\\b"]}))
    view = f"SELECT *, CAST(seen AS DATE) AS day, INTERVAL '36 hours' AS stay FROM {table}"
    connection.execute(f"CREATE VIEW {table}_view AS {view}; GRANT SELECT ON {table}_view TO {role}")
    settings = {"TimeZone": "America/Lima", "DateStyle": "SQL, DMY", "IntervalStyle": "iso_8601"}
    for name, value in (settings | {"extra_float_digits": -14, "standard_conforming_strings": "off"}).items():
        connection.execute(f"ALTER ROLE {role} SET {name} = '{value}'")
    body = MEAN + "\neligibility: {Coded: code = 'a\\b'}\nby: [seen, day, stay]"
    [row] = study_of(bench, body, f"{table}_view", "AS_ROLE").rows
    assert row["by"] == {"seen": "2020-01-01 02:00:00+00", "day": "2020-01-01", "stay": "36:00:00"}
    assert row["estimate"] == near(0.3)
    assert (
        study_of(bench, body, f"{table}_view", "AS_ROLE", "time_zone: America/Lima").rows[0]["by"]["day"]
        == "2019-12-31"
    )


def test_a_collation_that_ignores_accents(bench, connection):
    connection.execute("CREATE COLLATION loose (provider = icu, locale = 'und-u-ks-level1', deterministic = false)")
    connection.execute("CREATE TABLE loosely (town text COLLATE loose, y int)")
    connection.execute("INSERT INTO loosely VALUES ('Mâcon', 1), ('Macon', 2), ('Paris', 3)")
    study = study_of(bench, f"{MEAN}\neligibility: {{M: town LIKE 'M%'}}\nby: [town]", "loosely")
    assert {row["by"]["town"]: row["estimate"] for row in study.rows} == {"Mâcon": 1, "Macon": 2}


def test_intervals_are_lengths_of_time_and_money_is_a_number(bench, connection):
    rows = "(INTERVAL '2 days -12 hours', 1, MONEY '1200.5'), (INTERVAL '-1 day 132 hours', 0, MONEY '0.5')"
    connection.execute(f"CREATE TABLE stays AS SELECT * FROM (VALUES {rows}) AS given(stay, dead, y)")
    body = "outcome: {column: dead, event: 1, person_time: stay, time_unit: days}\nmeasures: [crude]"
    assert study_of(bench, body, "stays").flow[-1]["person_time"] == near(1.5 + 4.5)
    assert study_of(bench, MEAN, "stays").rows[0]["estimate"] == 600.5
    connection.execute("UPDATE stays SET stay = INTERVAL '2 months'")
    with pytest.raises(EpispecError, match=r'"2 months" in column "stay" is not a number'):
        study_of(bench, body, "stays")


@on("LATIN1", "SQL_ASCII")
def test_totals_withheld_counts_and_errors_are_found_in_any_encoding(places, where):
    table = {
        "area": ["#¡NÚM!"] * 3 + ["B"] * 2,
        "age": ["jeune", "âgé", "TOUS ÂGES", "jeune", "âgé"],
        "d": ["3", "9", "12", "<5", "20"],
        "t": ["100", "50", "150", "80", "70"],
    }
    body = "outcome: {cases: d, person_time: t}\nby: [area]\nstrata: [age]\nmeasures: [crude]"
    here, there = (places.run(body, pa.table(table), place) for place in ("duckdb", where))
    assert [row["estimate"] for row in there.rows] == [near(12000 / 150), None]
    assert here.notes.keys() == there.notes.keys() >= {"total_rows", "spreadsheet_error"}
