"""One set of behaviours, on PostgreSQL and Spark, each against the embedded engine. Run by `make test-engines`."""

import io

import numpy as np
import pandas as pd
import pytest
from on_engines import URL, assert_same, load, run
from studies import epispec, free_port, near

from epispec.data.engines.choice import remote_engine
from epispec.data.engines.interface import Resources
from epispec.errors import EpispecError
from epispec.study import plan_study

pytestmark = pytest.mark.engines


def cohort():
    random, n = np.random.default_rng(3), 400
    start = pd.Timestamp("2000-01-01") + pd.to_timedelta(random.integers(0, 2000, n), "D")
    stop = start + pd.to_timedelta(random.integers(0, 5000 * 24, n) * (random.random(n) > 0.02), "h")
    born = start - pd.to_timedelta(random.integers(13000, 25000, n), "D")
    frame = pd.DataFrame(
        {
            "id": np.arange(n),
            "Smokes now": random.choice(["Yes", "yes", " No", "No", "NA"], n),
            "region": random.choice(["Île", "île", "O'Neil\\", "${env:HOME}", "a%b", None], n),
            "age": np.where(random.random(n) < 0.03, np.nan, random.integers(10, 90, n)),
            "pressure": np.round(random.normal(130, 20, n), 1),
            "income": [f"{value:,.2f}" for value in random.uniform(500, 9000, n)],
            "code": random.choice(["I20.1", "I25", "i21", "C34", "I2-"], n),
            "dead": random.random(n) < 0.3,
            "years": random.uniform(0, 9, n),
            "n": random.integers(1, 5, n),
            "born": born.strftime("%d/%m/%Y"),
            "start": start.strftime("%d%b%Y"),
            "stop": stop,
            "treated": (start + pd.to_timedelta(random.integers(-200, 3000, n), "D")).where(random.random(n) < 0.5),
        }
    )
    return frame.astype({"stop": "datetime64[us]", "treated": "datetime64[us]"})


PEOPLE = "design: cohort\nexposure: {column: Smokes now, reference: No}\n"
DEATHS = PEOPLE + "outcome: {column: dead, event: true}\n"
STUDIES = {
    "strata": DEATHS
    + """
eligibility: {Adults: age >= 18, Known: "region NOT IN ('${env:HOME}', 'O''Neil\\\\')"}
variables:
  band: {cut: age, breaks: [18, 45, 65, .inf]}
  cause: {recode: code, into: {heart: [I20.1, I25, I21, I2-], other: [C34]}}
strata: [band, cause]
checks: {One row each: {unique: [id]}}
measures:
  - crude
  - mantel_haenszel
  - {method: baseline, variables: [pressure, income, region]}
  - {id: w, method: crude, by: [region], where: pressure > 120}
""",
    "means": PEOPLE + "outcome: {value: income}\nmeasures: [crude, {method: regression, covariates: [pressure, code]}]",
    "rates": PEOPLE
    + "outcome: {column: dead, event: true, person_time: years}\nmeasures: [crude, {method: ipw, covariates: [age]}]",
    "lineage": DEATHS
    + """
dag: {edges: [age -> Smokes now -> dead, age -> dead]}
variables:
  halves: {cut: age, breaks: [0, 50, .inf]}
  thirds: {cut: age, breaks: [0, 35, 60, .inf]}
  dose: {expression: "CASE WHEN \\"Smokes now\\" = 'Yes' THEN pressure ELSE 0 END"}
  high: {expression: dose > 130}
measures: [{method: g_formula, covariates: [pressure, dose, high]}, {method: mantel_haenszel, strata: from_dag}]
""",
    "expressions": DEATHS
    + """
variables:
  a: {expression: "round(ln(pressure) + sqrt(age) / 3 + log10(years + 1) + exp(n) + power(n, 2), 1) % 2 > 1"}
  b: {expression: "CASE WHEN code BETWEEN 'I20' AND 'I24' THEN upper(left(region, 1))
    WHEN region LIKE '%\\\\' THEN 'x' || substring(code, 2, 1) ELSE 'z' END"}
  c: {expression: "sign(floor((stop - start) / 365.25) - 6) + (year(born + 30) > 1950) + greatest(n // 3, 0)"}
measures: [{method: crude, measure: risk, by: [a, b, c]}]
""",
    "bands and parts of days": DEATHS
    + """
variables:
  band: {cut: age, breaks: [0, 45, 65, .inf]}
  end: {expression: "least(stop + 0.5, '2008-12-31')"}
  late: {expression: "stop > start + 900 OR day(end - 0.25) > 15"}
eligibility: {Older: "band >= '45 to <65'", Coded: "code <= 'I25' OR region > 'north'", Begun: start < end}
follow_up:
  entry: start
  exit: end
  scales: {since: {origin: start, breaks: [0, 30 days, 1 year, 10 years]}}
strata: [since]
by: [late]
measures: [cumulative_risk]
""",
    "follow-up": DEATHS
    + """
follow_up:
  entry: start
  exit: stop
  scales:
    attained: {origin: born, breaks: [40, 50, 60, 70]}
    period: {breaks: [2001, 2005, 2010, .inf]}
  changes:
    drug: {at: treated, before: No, after: Yes, lag: 14 days}
strata: [attained, period, drug]
measures: [crude, mantel_haenszel]
""",
    "events as dates": PEOPLE
    + """
variables:
  left: {expression: CASE WHEN n > 1 THEN stop END}
  died: {expression: CASE WHEN dead THEN start + 30 * age - 400 END}
follow_up: {entry: start, exit: left, end: 2005-03-31, scales: {period: {breaks: [2001, 2003, .inf]}}}
outcome: {date: treated, competing_date: died}
strata: [period]
measures:
  - crude
  - {id: deaths, method: regression, covariates: [period, pressure], outcome: {date: died}}
  - {id: status, method: mantel_haenszel, outcome: {column: dead, event: true}}
""",
}


@pytest.mark.parametrize("name", STUDIES)
def test_equal_results(both, name):
    here, there = (study() for study in both(STUDIES[name], cohort(), "count: n" * (name in ("means", "follow-up"))))
    assert any(row["estimate"] for row in here.rows)
    for part in ("results", "flow", "tables"):
        assert_same(here.document[part], there.document[part])
    assert here.notes.keys() == there.notes.keys()


def text_table(text):
    return pd.read_csv(io.StringIO(text), dtype=str, keep_default_na=False)


def test_counted_tables_with_totals_and_suppressed_counts(both):
    table = text_table(
        "area,age,d,t\nA,young,3,100.5\nA,old,9,50.25\nA,Total,12,150.75\nB,young,Suppressed,80\nB,old,20,70"
    )
    body = "outcome: {cases: d, person_time: t}\nby: [area]\nstrata: [age]\nmeasures: [crude]"
    here, there = (study() for study in both(body, table))
    assert [row["estimate"] for row in there.rows] == [near(12000 / 150.75), None]
    assert_same(here.rows, there.rows)


@pytest.mark.parametrize(
    ("value", "said"),
    [("12d", "is not a date"), ("2021-02-29", "is not a date"), ("2019-01-01", "which is before start")],
)
def test_the_same_faults(both, value, said):
    table = text_table(f"start,stop,dead\n2020-01-01,2020-02-29,1\n2020-01-01,{value},0")
    for study in both(
        "follow_up: {entry: start, exit: stop}\noutcome: {column: dead, event: 1}\nmeasures: [crude]", table
    ):
        with pytest.raises(EpispecError, match=f"{value}.*{said}"):
            study()


@pytest.mark.parametrize("value", ["12d", "0x1p3", "Infinity", "1e999"])
def test_what_is_no_number_on_one_engine_is_none_on_any(both, value):
    for study in both("outcome: {value: y}\nmeasures: [crude]", text_table(f"y,z\n1,a\n{value},b")):
        with pytest.raises(EpispecError, match="is not a number"):
            study()


RISK = "outcome: {column: dead, event: true}\nmeasures: [crude]"


def test_provenance_identifies_a_table_by_its_values(bench, connection, spark, monkeypatch):
    frame = cohort()[["id", "dead"]]
    frame.to_parquet(bench.folder / "people.parquet")
    spark.read.parquet(str(bench.folder / "people.parquet")).write.saveAsTable("people")
    monkeypatch.setenv("CONNECT", f"sc://127.0.0.1:{spark.conf.get('spark.connect.grpc.binding.port')}")
    places = [f"table: {load(connection, own)}, url_env: {URL}" for own in (frame, frame[::-1], frame[1:])]
    places += ["engine: spark, table: default.people", "engine: spark, table: people, url_env: CONNECT"]
    studies = [run(bench, RISK, f"database: {{{place}}}") for place in places]
    hashes = [study.document["provenance"]["data"][0]["sha256"] for study in studies]
    assert [one == hashes[0] for one in hashes] == [True, True, False, True, True]
    assert studies[-1].rows[0]["estimate"] == near(frame.dead.mean())
    assert "PostgreSQL" in studies[0].document["provenance"]["software"]
    assert connection.info.password not in studies[0].json.decode()


def test_a_second_table_is_opened_on_the_same_engine(bench, connection):
    def reading(table):
        return plan_study(
            bench.spec(f"{RISK}\ndata: {{database: {{table: {table}, url_env: {URL}}}}}")
        ).spec.data.reading

    first, second = (reading(load(connection, cohort()[[name]])) for name in ("dead", "n"))
    with remote_engine(first, Resources()) as engine:
        assert [engine.source(second).columns, engine.source().columns] == [["n"], ["dead"]]
        with pytest.raises(EpispecError, match='has no table "nobody"'):
            engine.source(reading("nobody"))


def refusal(bench, database):
    result = epispec("run", bench.spec(f"{RISK}\ndata: {{database: {{{database}}}}}"), "--out", bench.folder / "out")
    assert result.exit_code == 2
    return result.output


def test_the_connection_cannot_write(bench, connection):
    table = load(connection, cohort()[["dead"]])
    connection.execute(f"CREATE FUNCTION emptying() RETURNS bool AS 'DELETE FROM {table} RETURNING dead' LANGUAGE sql")
    connection.execute("CREATE VIEW emptied AS SELECT emptying() AS dead")
    assert "read-only" in refusal(bench, f"table: emptied, url_env: {URL}")
    assert "not a table's name" in refusal(bench, f"table: 'emptying()', url_env: {URL}")
    assert connection.execute(f"SELECT count(*) FROM {table}").fetchone() == (400,)


def test_a_missing_table(bench, spark):
    assert 'has no table "nobody"' in refusal(bench, f"table: nobody, url_env: {URL}")
    assert 'finds no table "nobody"' in refusal(bench, "engine: spark, table: nobody")


def test_a_lost_connection(bench, connection):
    connection.execute("CREATE VIEW cut_off AS SELECT pg_terminate_backend(pg_backend_pid()) AS dead")
    assert "connection to the database was lost" in refusal(bench, f"table: cut_off, url_env: {URL}")


@pytest.mark.parametrize(
    ("engine", "address", "said"),
    [
        ("postgres", "postgresql://epispec:hunter2@127.0.0.1:{port}/postgres", "refused the user or the password"),
        ("postgres", "postgresql://epispec:hunter2@127.0.0.1:{closed}/postgres", "No server answered"),
        ("postgres", "epispec:hunter2 at home", "does not hold an address"),
        ("postgres", "", "ADDRESS is not set"),
        ("spark", "sc://127.0.0.1:{closed}/;token=hunter2", "no connection to Spark"),
    ],
)
def test_no_password_reaches_a_message(bench, connection, monkeypatch, engine, address, said):
    monkeypatch.setenv("ADDRESS", address.format(port=connection.info.port, closed=free_port()))
    message = refusal(bench, f"engine: {engine}, table: people, url_env: ADDRESS")
    assert said in message
    assert "hunter2" not in message


def test_what_the_rows_of_a_counted_table_are(both):
    people = {"0-64": 8013, "65-84": 1507, "85+": 480, "65+": 1987, "All ages": 10_000}
    rows = [
        (cause, area, age, (deaths + len(age)) * times, size * times)
        for cause, deaths in (("stroke", 31), ("infarct", 47))
        for area, times in (("north", 1), ("south", 2), ("Utopia", 3))
        for age, size in people.items()
    ]
    frame = pd.DataFrame(rows, columns=["cause", "area", "age", "d", "t"])
    body = """
    outcome: {cases: d, person_time: t}
    measures:
      - crude
      - {id: once, method: crude, by: [area], outcome: {cases: d, person_time: t, repeated_over: [cause]}}
    """
    ours, theirs = (study() for study in both(body, frame))
    assert set(ours.notes) == {
        "total_rows",
        "total_differs",
        "possible_total",
        "overlapping_bands",
        "repeated_denominator",
    }
    assert_same([ours.rows, ours.flow, ours.notes], [theirs.rows, theirs.flow, theirs.notes])


@pytest.mark.parametrize(
    "time",
    [
        "follow_up: {entry: start, exit: stop}\noutcome: {column: ill, event: true}",
        "outcome: {column: ill, event: true, person_time: days}",
    ],
)
def test_the_same_warnings_of_events_ages_and_errors(both, time):
    table = text_table(
        "start,stop,stroke,infarct,age\n2010-01-01,2015-01-01,2012-01-01,,999\n2010-01-01,2015-01-01,,2016-01-01,50\n"
        "2010-01-01,2015-01-01,2009-01-01,,#REF!\n2010-01-01,2015-01-01,,,50"
    )
    variables = "{ill: {expression: stroke IS NOT NULL OR infarct IS NOT NULL}, days: {expression: stop - start}}"
    ours, theirs = (study() for study in both(f"variables: {variables}\n{time}\nby: [age]\nmeasures: [crude]", table))
    strays = {"event_after_exit", "event_before_entry", "follow_up_after_event"}
    assert set(ours.notes) == set(theirs.notes) >= {*strays, "implausible_value", "spreadsheet_error"}
    assert [ours.notes[code] for code in strays] == [theirs.notes[code] for code in strays]


def test_a_wide_table_is_reshaped_where_it_is(both):
    frame = pd.DataFrame({"band": ["0-64", "65+"], "n": [800, 200], "2019": ["-", "3 p"], "2020": ["2", "1,204"]})
    steps = "rename: {age: 1}, zero: ['-'], long: {keep: [age, n], names: year, values: deaths}"
    body = "outcome: {cases: deaths, person_time: n}\nby: [year]\nper: 1\nmeasures: [crude]"
    here, there = both(body, frame, steps)
    found = there()
    assert [row["estimate"] for row in found.rows] == near([0.003, 1.206])
    assert_same(here().rows, found.rows)
    assert "status_flags" in found.notes
    with pytest.raises(EpispecError, match="no order in this engine"):
        both(body, frame, "fill_down: [band]")[1]()
