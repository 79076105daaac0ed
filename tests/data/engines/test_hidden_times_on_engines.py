"""Columns that the spec does not name give warnings for a file, and are left alone in a database."""

import numpy as np
import pyarrow as pa
import pytest
from on_engines import URL

from epispec.data.engines.postgres import Postgres

pytestmark = pytest.mark.engines


@pytest.mark.parametrize(
    ("where", "codes"),
    [
        ("duckdb", ["competing_event", "immortal_time", "immortal_time"]),
        ("spark", ["competing_event", "immortal_time", "immortal_time"]),
        # What is left is the warning on the condition, which the spec itself shows.
        ("UTF8", ["immortal_time"]),
    ],
    indirect=["where"],
)
def test_immortal_time_and_deaths_on_each_engine(places, where, codes):
    random = np.random.default_rng(5)
    days, wait = (np.ceil(random.exponential(mean, 200)).astype(int) for mean in (600, 300))
    is_ill, start = random.random(200) < 0.7, np.datetime64("2010-01-01")
    columns = {"went": (start + days).astype(str), "y": is_ill * 1, "graft": (wait < days) * 1}
    columns |= {"tx_date": np.where(wait < days, (start + wait).astype(str), ""), "death": ~is_ill * 1}
    body = """design: cohort
exposure: {column: graft, reference: 0}
outcome: {column: y, event: 1}
follow_up: {entry: came, exit: went}
eligibility: {Lasted: went - came > 30}
measures: [survival]"""
    table = pa.table({**columns, "came": [str(start)] * 200})
    study = places.run(body, table, where)
    assert sorted(note["code"] for note in study.row("survival", "log_rank").notes) == codes


def test_no_value_of_an_unused_column_leaves_a_database(bench, connection, monkeypatch):
    connection.execute(
        "CREATE TABLE waits AS SELECT CASE i % 2 WHEN 1 THEN 'treated' ELSE 'untreated' END AS x, 1 AS y, "
        "1 + i % 2 AS years, 765432 * nullif(i % 2, 0) AS wait, 876543 * nullif(i % 2, 0) AS days_to_death "
        "FROM generate_series(1, 1000) AS i"
    )
    received, fetch = [], Postgres._fetch

    def recording(self, query):
        received.append(fetch(self, query))
        return received[-1]

    monkeypatch.setattr(Postgres, "_fetch", recording)
    body = f"""design: cohort
exposure: {{column: x, reference: untreated}}
outcome: {{column: y, event: 1, person_time: years}}
measures: [crude, survival]
data: {{database: {{table: waits, url_env: {URL}}}}}"""
    assert bench.run(body).row("crude", "rate_ratio").estimate == pytest.approx(0.5)
    assert [value for value in ("untreated", "765432", "876543") if value in str(received)] == ["untreated"]
