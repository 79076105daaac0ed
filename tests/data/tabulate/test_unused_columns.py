"""What is read only for a warning can neither stop a run nor add a note."""

import pyarrow as pa
import pyarrow.parquet as pq
import pytest

STUDY = """design: cohort
exposure: {column: x, reference: 0}
outcome: {column: y, event: 1}
follow_up: {entry: came, exit: went}
measures: [crude]
"""
HEADER, ROWS = b"x,y,came,went,tx_date\n", b"0,1,2010-01-01,2011-01-01,\n1,1,2010-01-01,2012-01-01,2010-01-02\n"


def ratio(study):
    """Everyone has the event, and the exposed take twice as long."""
    return study.row("crude", "rate_ratio").estimate


@pytest.mark.parametrize("stray", [b"d\xe9c\xe8s", b"\x81\xff"])
def test_bytes_of_another_encoding_late_in_the_file(bench, stray):
    study = bench.run(STUDY, HEADER + ROWS * 40_000 + ROWS.replace(b"2010-01-02", stray))
    assert ratio(study) == pytest.approx(0.5)
    assert not study.notes


def test_a_file_for_the_careful_reader_keeps_its_warning(bench):
    early = b"0,1,2010-01-01,2010-01-05,\n1,1,2010-01-01,2012-01-01,2011-01-01\n"
    study = bench.run(STUDY, HEADER + early * 40_000 + b"0,0,2010-01-01,2010-01-05,\r\n")
    assert "immortal_time" in study.row("crude", "rate_ratio").codes


def test_text_in_parquet_that_is_not_utf8(bench):
    columns = {"x": [0, 1], "y": [1, 1], "came": ["2010-01-01"] * 2, "went": ["2011-01-01", "2012-01-01"]}
    columns = {name: values * 5000 for name, values in columns.items()}
    columns["tx_date"] = pa.array([None] * 9999 + [b"\xff\xfe"], pa.binary()).view(pa.string())
    pq.write_table(pa.table(columns), bench.folder / "data.parquet", row_group_size=5000)
    assert ratio(bench.run(STUDY + "data: {file: data.parquet}")) == pytest.approx(0.5)


def test_business_days_in_stata(bench):
    pyreadstat, pandas = pytest.importorskip("pyreadstat"), pytest.importorskip("pandas")
    columns = {"x": [0, 1], "y": 1, "came": "2010-01-01", "went": ["2011-01-01", "2012-01-01"], "tx_date": [None, 5]}
    pyreadstat.write_dta(pandas.DataFrame(columns), bench.folder / "data.dta", variable_format={"tx_date": "%tb"})
    assert ratio(bench.run(STUDY + "data: {file: data.dta}")) == pytest.approx(0.5)


@pytest.mark.parametrize("use", ["eligibility: {Any: x = 0 OR start_date IS NOT NULL}", "strata: [known]"])
def test_a_joined_date_of_which_the_study_asks_only_if_it_is_there(bench, use):
    bench.file("more.csv", "x,start_date,other_date\n0,,01/02/2010\n1,01/02/2010,01/02/2010\n")
    body = STUDY + "variables: {known: {expression: other_date IS NOT NULL}}\n" + use
    assert ratio(bench.run(body, HEADER + ROWS, "join: [{file: more.csv, on: [x]}]")) == pytest.approx(0.5)


def test_a_centre_that_cannot_be_read_under_cluster(bench):
    """All of the unexposed have the event, and half of the exposed."""
    columns = {"x": [0, 1, 0, 1] * 2500, "y": [1, 1, 1, 0] * 2500, "id": list(range(40)) * 250}
    columns["village"] = pa.array([b"a"] * 9999 + [b"\xff\xfe"], pa.binary()).view(pa.string())
    pq.write_table(pa.table(columns), bench.folder / "data.parquet", row_group_size=5000)
    body = STUDY.replace("follow_up: {entry: came, exit: went}", "cluster: id") + "data: {file: data.parquet}"
    assert bench.run(body).row("crude", "risk_ratio").estimate == pytest.approx(0.5)
