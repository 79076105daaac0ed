"""Text files in which a spreadsheet's errors, a footer's marks or zero bytes could change the rows in silence."""

import pytest

from epispec.data.read import delimited

BODY = "outcome: {column: y, event: 1}\nmeasures: [crude]\n"
TABLE = "id,area,y\n1,north,1\n2,south,0\n"


@pytest.mark.parametrize("error", ["#N/A", "#VALUE!", "#DIV/0!", "#NV", "#¡VALOR!", "#####"])
@pytest.mark.parametrize("use", ["strata: [area]", "eligibility: {In: area <> 'south'}"])
def test_a_spreadsheets_error_as_a_label_gets_a_warning(bench, error, use):
    note = bench.run(BODY + use, f"{TABLE}3,{error},1").notes["spreadsheet_error"]
    assert f'In area, "{error}"' in note
    assert "1 row, the first at data.csv:4" in note


@pytest.mark.parametrize(
    ("label", "use", "data"),
    [
        ("#N/A", "", ""),
        ("#N/A", "strata: [area]", "na: ['#N/A']"),
        ("#N/A", "strata: [area]\neligibility: {In: \"area <> '#N/A'\"}", ""),
        ("#N/A", "strata: [area]\neligibility: {In: id < 3}", ""),
        ("#1", "strata: [area]", ""),
    ],
)
def test_an_error_that_is_unused_or_provided_for_gets_none(bench, label, use, data):
    assert "spreadsheet_error" not in bench.run(BODY + use, f"{TABLE}3,{label},1", data).notes


def test_a_last_row_that_begins_with_an_error_is_no_comment(bench):
    assert bench.run(BODY, f"{TABLE}#N/A,,1").flow[0]["remaining"] == 3


@pytest.mark.parametrize("table", [f"{TABLE}---\n3,east,1", "id,area,y\n#1,north,1\n#2,,0"])
def test_a_footer_that_looks_like_data_gets_a_warning(bench, table):
    assert "1 row" in bench.run(BODY, table).notes["rows_in_footer"]


@pytest.mark.parametrize("footer", ['---\n"Dataset: synthetic"', "---\nmade,up,words", "Source: a registry,2020,"])
def test_an_ordinary_footer_gets_none(bench, footer):
    assert "rows_in_footer" not in bench.run(BODY, TABLE + footer).notes


def test_a_zero_byte_in_a_condition_of_a_large_file(bench, monkeypatch):
    monkeypatch.setattr(delimited, "FAST_BYTES", 0)
    rows = "1,north,1\n" * 1000
    table = f"{TABLE}{rows}3,nor\x00th,0\n{rows}"
    refusal = bench.refusal(BODY + "eligibility: {In: area = 'north'}", table)
    assert "data.csv:1004: this line cannot be read: it holds a zero byte" in refusal


def test_a_large_file_of_dates_that_repeats_its_header(bench, monkeypatch):
    monkeypatch.setattr(delimited, "FAST_BYTES", 0)
    block = "a,b,y\n" + "2000-01-01,2004-01-01,1\n" * 300
    assert bench.run(BODY + "follow_up: {entry: a, exit: b}", block * 2).row("crude", "rate").estimate == 250
