"""One test for each kind of fault that `make fuzz` looks for and the other tests do not."""

import gzip
import time
from pathlib import Path

import pytest
from studies import RISKS, near, strata

from epispec import limits
from epispec.data.read import delimited
from epispec.report.writers import whole_files
from epispec.standards.bands import NotBands, read_bands

TABLE = strata((12, 50, 6, 50))
CRUDE = RISKS + "measures: [crude]\n"
FOLLOWED = "outcome: {column: dead, event: 1}\nmeasures: [crude]\nfollow_up: {entry: start, exit: stop}\n"
LAG = FOLLOWED.replace("stop}", "stop, changes: {c: {at: start, before: a, after: b, lag: '%s'}}}")


@pytest.mark.parametrize(
    ("body", "words"),
    [
        (CRUDE + "eligibility: {Some: 18 <= n < 65}", "Join them with AND"),
        (CRUDE + "eligibility: {Some: n > 18 || cases = 1}", "write OR for ||"),
        (RISKS + "measures: [{methd: crude}]", 'unknown key "methd".\n  Did you mean method?'),
        (RISKS + """measures: [{method: regression, covariates: ['" "']}]""", "is not a term"),
        (LAG % "30s", '"30s" is not a duration'),
    ],
    ids=["range", "bars", "method", "term", "lag"],
)
def test_a_slip_in_the_spec_is_named_once(bench, body, words):
    assert bench.refusal(body, TABLE).count(words) == 1


def test_a_misspelt_key_that_is_required_gets_one_complaint(bench):
    assert bench.refusal(CRUDE.replace("reference", "referense"), TABLE).count("study.yaml") == 1


def test_brackets_in_text_are_not_nesting(bench):
    assert bench.run(CRUDE + f"eligibility: {{All: s <> '{'(' * 30}'}}", TABLE).flow[-1]["people"] == 100


@pytest.mark.parametrize(
    ("body", "data", "words"),
    [
        (CRUDE + f"per: {'1' * 50_000}x", "", "expected a number"),
        (LAG % f"1{' ' * 50_000}x", "", "is not a duration"),
        (CRUDE + f"dag: {{dagitty: '{{{'a ' * 9000}}} -> {{{'b ' * 9000}}} -> a'}}", "", "has a cycle"),
        (CRUDE + "dag: {dagitty: '" + '"\\' * 50_000 + "'}", "", "a name was expected"),
        (CRUDE + f"eligibility: {{Some: {'date(' * 20}n{')' * 20}}}", "", "date( is not allowed"),
        (CRUDE + f"eligibility: {{Some: {'least(' * 22}n{')' * 22}}}", "", "is a number, but"),
        (CRUDE, f"date_format: x{',' * 50_000}y", "does not say where the day"),
    ],
    ids=["number", "duration", "groups", "quotes", "types", "choices", "date_format"],
)
def test_long_text_is_refused_quickly(bench, body, data, words):
    start = time.process_time()
    assert words in bench.refusal(body, TABLE, data)
    assert time.process_time() - start < 4


def test_an_open_band_may_begin_where_the_last_one_ends():
    assert list(read_bands(["0-5", "5-10", ">10"]).values()) == [(0, 5), (5, 10), (10, float("inf"))]
    assert list(read_bands(["5-9", ">9"]).values()) == [(5, 10), (10, float("inf"))]


def test_a_band_cannot_be_empty():
    with pytest.raises(NotBands, match="under 0"):
        read_bands(["under 0", "0-4"])


@pytest.mark.parametrize(
    ("rows", "data", "words"),
    [
        ("1/1/2000,1/1/2001,1\n" * 2000 + "3/1/2000,9/1/2000,1", "", 'data.csv:2002: "3/1/2000"'),
        ("199001,199512,1", "", '"199001" in column "start" may be a date in digits'),
        ("050101,060101,1", "", '"050101" in column "start" may be a date in digits'),
        ("01.2019,12.2020,1", "", '"01.2019" in column "start" may be a date in digits'),
        ('"43,831","43,931",1', "date_format: excel", "needs thousands or decimal"),
        ("43.831,43.931,1", "date_format: excel", "needs thousands or decimal"),
        ("2020:01:05,2020:02:05,1", "date_format: '%Y:%m:%d'", "has a colon inside the date"),
        ("-095-02-26,-094-02-26,1", "", '"-095-02-26" in column "start" is not a date'),
    ],
    ids=["order", "months", "digits", "points", "commas", "thousands", "colons", "negative"],
)
def test_dates_that_could_be_misread_are_refused(bench, rows, data, words):
    assert words in bench.refusal(FOLLOWED, "start,stop,dead\n" + rows, data)


@pytest.mark.parametrize(
    ("row", "data", "days"),
    [
        ('"43,831","43,931"', "date_format: excel\nthousands: ','", 100),
        ('0,"1,250"', "date_format: days\ndecimal: ','", 1.25),
        ("0,1.250", "date_format: days", 1.25),
        ("2/1/2020,3/1/2020", "date_format: M/D/YYYY", 29),
    ],
)
def test_the_spec_settles_them(bench, row, data, days):
    assert bench.run(FOLLOWED, f"start,stop,dead\n{row},1", data).flow[-1]["person_time"] == near(days / 365.25)


@pytest.mark.parametrize(
    ("content", "data", "words"),
    [
        (b"s,x,cases,n", "", "a header but no rows"),
        (gzip.compress(b"\xe9" + TABLE.encode())[:-6], "", "damaged or incomplete"),
        (TABLE.encode(), "encoding: utf-16", "is not utf-16 text"),
    ],
    ids=["header", "gzip", "utf-16"],
)
def test_a_broken_file_is_named(bench, monkeypatch, content, data, words):
    monkeypatch.setattr(delimited, "FAST_BYTES", 0)
    assert words in bench.refusal(CRUDE, content, data)


def test_a_long_chain_of_variables_is_refused(bench):
    chain = "".join(f"  v{i + 1}: {{expression: v{i} + 1}}\n" for i in range(400))
    body = CRUDE + "eligibility: {All: v400 > 0}\nvariables:\n  v0: {expression: n}\n" + chain
    assert "too long a chain of variables" in bench.refusal(body, TABLE)


def test_a_line_is_counted_in_characters_without_its_end(bench, monkeypatch):
    monkeypatch.setattr(limits, "LINE_BYTES", 1000)
    table = "x,cases,n,remark\r\nno,5,50,\r\n%s\r\nno,1,9,\r\n"
    assert bench.run(CRUDE, table % "yes,5,50,".ljust(1000, "é")).flow[-1]["people"] == 109
    assert "data.csv:3: this line cannot be read" in bench.refusal(CRUDE, table % "yes,5,50,".ljust(1001, "é"))


@pytest.mark.skipif(not Path("/dev/full").exists(), reason="needs a device that is always full")
def test_a_full_folder_for_temporary_files_is_not_blamed_on_the_data(bench, monkeypatch):
    monkeypatch.setattr("epispec.data.engines.embedded.Embedded.scratch_file", lambda _: Path("/dev/full"))
    assert bench.refusal(CRUDE, TABLE).startswith("A temporary file cannot be written: No space left")


def test_ctrl_c_between_two_files_does_not_mix_old_and_new(bench, monkeypatch):
    # With a folder in it, the output cannot be swapped whole.
    bench.file("out/figures/mine", "")
    whole_files.write_whole(bench.folder / "out", {"a": b"old", "b": b"old"})
    replace = Path.replace

    def interrupted(source, target):
        replace(source, target)
        if source.name == "a":
            raise KeyboardInterrupt

    monkeypatch.setattr(Path, "replace", interrupted)
    with pytest.raises(KeyboardInterrupt):
        whole_files.write_whole(bench.folder / "out", {"a": b"new", "b": b"new"})
    assert [(bench.folder / "out" / name).read_text() for name in "ab"] == ["new", "new"]


def test_a_zero_byte_deep_in_a_large_file_is_refused(bench, monkeypatch):
    monkeypatch.setattr(delimited, "FAST_BYTES", 0)
    rows = "s1,yes,12,50\ns1,no,6,50\n" * 3000
    table = f"s,x,cases,n\n{rows}s\x001,no,3,40\n{rows}".encode()
    assert "zero byte" in bench.refusal(RISKS + "strata: [s]\nmeasures: [crude]", table)


def test_a_column_named_as_a_statement_of_sql(bench):
    assert 'double quotes: "Alter"' in bench.refusal(CRUDE + "eligibility: {Old: Alter >= 65}", TABLE)
