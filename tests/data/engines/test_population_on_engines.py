"""A population is set against events that stay in their database."""

import pyarrow as pa
import pytest
from on_engines import URL, load_arrow, run
from studies import near

pytestmark = pytest.mark.engines

DEATHS = pa.table({"area": ["A", "A", "A", "B"], "age": [3, 64, 91, 70], "cause": ["x", "x", "y", "x"]})
PEOPLE = {"area": ["A", "A", "B", "B"], "age": ["0-64", "65+"] * 2, "n": [800, 200, 600, 400]}
STUDY = """
population: {%s, on: [area, age], size: n, duration: 2}
outcome: {count_rows: true}
eligibility: {Chosen: "cause = 'x' AND area <> 'C'"}
by: [age]
measures: [crude]
"""


@pytest.mark.parametrize("is_file", [True, False])
def test_events_in_postgres_against_a_file_or_another_table(bench, connection, is_file):
    def in_database(table):
        return f"database: {{table: '{load_arrow(connection, table)}', url_env: {URL}}}"

    rows = [PEOPLE, *zip(*PEOPLE.values(), strict=True)]
    bench.file("people.csv", "\n".join(",".join(map(str, row)) for row in rows))
    population = "file: people.csv" if is_file else in_database(pa.table(PEOPLE))
    study = run(bench, STUDY % population, in_database(DEATHS))
    assert {row["by"]["age"]: row["estimate"] for row in study.rows} == near({"0-64": 2 / 2.8, "65+": 1 / 1.2})
