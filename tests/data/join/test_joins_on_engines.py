"""Joins inside PostgreSQL and Spark give what the embedded engine does."""

import os
import uuid
from datetime import date

import pandas as pd
import pyreadstat
import pytest
from join_studies import body, values
from studies import REGISTRY, Study

from epispec import limits
from epispec.data.engines.interface import Resources
from epispec.errors import EpispecError
from epispec.study import run_study

pytestmark = pytest.mark.engines
URL = "EPISPEC_TEST_POSTGRES"
TABLES = {
    "people": {
        "row": list("abcd"),
        "id": ["1", "1", "2", "3"],
        "area": list("NNSS"),
        "entry": ["2015-01-01", "2017-06-01", "2015-01-01", None],
    },
    "diagnoses": {
        "id": ["001", "001", "001", "2", "P-3", None],
        "code": ["I21.0", "i21.4", "I21.9", "J45", "I21.0", "I21.0"],
        "day": ["13/05/2012", "01/01/2018 06:30", "01/01/2017", "01/01/2016", "01/01/2016", "01/01/2016"],
        "cost": ["9", "-0.25", "20.5", "5", "1", "1"],
    },
}
JOINS = """
  - {%s, on: id, where: "code LIKE 'I21%%' AND day > entry", summarize:
     {first: min(day), n: count(DISTINCT code), spent: sum(cost), usual: avg(cost), last: max(CAST(code AS TEXT))}}
  - {file: areas.csv, on: area, unmatched: exclude}
"""
SHOWN = "coalesce(CAST(first - entry AS TEXT) || '/' || CAST(spent + usual AS TEXT) || '/' || last, '') || n || kind"


@pytest.fixture(params=["postgres", "spark"])
def run(request, bench):
    """Runs a study with these tables on an engine. In `joins`, %s stands for where the diagnoses are."""

    def in_postgres(frame):
        import psycopg

        name = f"t{uuid.uuid4().hex}"
        with psycopg.connect(os.environ[URL], autocommit=True) as connection:
            connection.execute(f"CREATE TABLE {name} ({', '.join(f'{chr(34)}{one}{chr(34)} text' for one in frame)})")
            with connection.cursor().copy(f"COPY {name} FROM STDIN") as copy:
                for row in zip(*frame.values(), strict=True):
                    copy.write_row(row)
        return f"database: {{table: {name}, url_env: {URL}}}"

    def in_parquet(frame):
        name = f"{uuid.uuid4().hex}.parquet"
        pd.DataFrame(frame).to_parquet(bench.folder / name)
        return f"file: {name}"

    def study(shown, joins):
        place = in_postgres if request.param == "postgres" else in_parquet
        joins = joins % place(TABLES["diagnoses"]) if "%s" in joins else joins
        spec = bench.spec(f"{body(shown, 'row')}\ndata:\n  {place(TABLES['people'])}\n  join:{joins}")
        return Study(run_study(spec, REGISTRY, Resources(request.param)).document)

    if request.param == "spark":
        request.getfixturevalue("spark")
    bench.file("areas.csv", "area;kind;unused\nN;it's ${rural};1\nS;urban;2\n")
    return study


def test_tables_are_joined_where_they_are_and_a_small_file_is_sent(run):
    study = run(SHOWN.replace(", '')", ", '-')"), JOINS)
    assert values(study, "row") == {
        "a": "731/30.375/i21.42it's ${rural}",
        "b": "214/-0.5/i21.41it's ${rural}",
        "c": "-0urban",
        "d": "-0urban",
    }
    assert {"keys_respelt", "unmatched_rows", "joined_rows_unused"} <= study.notes.keys()
    assert "A-9 against 9" in study.notes["keys_unlike"]
    assert len(study.document["provenance"]["data"]) == 3


@pytest.mark.parametrize("run", ["postgres"], indirect=True)
@pytest.mark.parametrize(
    ("shown", "joins", "said"),
    [
        ("code", " [{%s, on: id}]", 'has two rows with id "001"'),
        ("x", " [{%s, on: id, summarize: {x: sum(code)}}]", 'in column "code" is not a number'),
        ("kind + 1", " [{file: areas.csv, on: area}]", "areas.csv:2 (joined to the table t"),
        ("kind", " [{file: areas.csv, on: id, rename: {id: area}, where: kind = 'x'}]", 'In areas.csv: "N" and "S"'),
        ("x", " [{database: {table: t, url_env: OTHER}, on: id}]", "not in the same database"),
    ],
)
def test_refusals(run, shown, joins, said):
    with pytest.raises(EpispecError) as caught:
        run(shown, joins)
    assert said in str(caught.value)


@pytest.mark.parametrize("run", ["postgres"], indirect=True)
def test_a_long_file_is_not_sent(run, monkeypatch):
    monkeypatch.setattr(limits, "SENT_ROWS", 1)
    with pytest.raises(EpispecError, match="too many to send"):
        run("kind", " [{file: areas.csv, on: area}]")


def test_a_file_is_sent_with_the_dates_that_it_stores_as_counts(run, bench):
    # From 1960, 20,089 days, 55 * 12 + 2 months and 55 * 52 + 1 weeks.
    counts = pd.DataFrame({"area": ["N", "S"], "d": [20089, None], "m": [662, None], "w": [2861, None]})
    pyreadstat.write_dta(counts, bench.folder / "a.dta", variable_format={"d": "%td", "m": "%tm", "w": "%tw"})
    pyreadstat.write_sav(pd.DataFrame({"area": ["N"], "s": [date(2015, 1, 3)]}), bench.folder / "a.sav")
    shown = " || '/' || ".join(f"CAST(CAST({name} AS DATE) AS TEXT)" for name in "dmws")
    found = values(run(shown, " [{file: a.dta, on: area}, {file: a.sav, on: area}]"), "row")
    assert (found["a"], found["c"]) == ("2015-01-01/2015-03-01/2015-01-08/2015-01-03", "missing")


@pytest.mark.parametrize("run", ["postgres"], indirect=True)
def test_a_join_does_not_repeat_an_earlier_one_that_it_does_not_use(run, monkeypatch):
    from epispec.data.engines.postgres import Postgres

    kept, keep = [], Postgres.keep
    monkeypatch.setattr(Postgres, "keep", lambda self, query: kept.append(query) or keep(self, query))
    run("n || kind", JOINS)
    assert kept and not any("matched0" in query for query in kept)
