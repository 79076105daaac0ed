"""Files as people save them give the same results as a clean one, or a message that says what to do."""

import gzip
import sys
import zipfile

import duckdb
import openpyxl
import pandas as pd
import pyreadstat
import pytest
from studies import near

from epispec import limits
from epispec.data.read import delimited

BODY = """design: cohort
exposure: {column: x, reference: no}
outcome: {cases: cases, person_time: years}
strata: [area]
measures: [crude]
"""
ROWS = [
    ["area", "x", "cases", "years"],
    ["Köln", "no", "1204", "62119.5"],
    ["Köln", "yes", "7", "800"],
    ["Århus", "no", "12", "2965"],
    ["Århus", "yes", "3", "10.25"],
]
CLEAN = "".join(",".join(row) + "\n" for row in ROWS)
COUNTS = [["Köln", 1204, 62119.5, 7, 800], ["Århus", 12, 2965, 3, 10.25]]
EUROPEAN = "area;x;cases;years\nKöln;no;1.204;62.119,5\nKöln;yes;7;800\nÅrhus;no;12;2.965\nÅrhus;yes;3;10,25\n"

SAVED = {
    "byte-order mark": (CLEAN.encode("utf-8-sig"), None),
    "utf-16": (CLEAN.replace(",", "\t").encode("utf-16"), None),
    "utf-16 with no mark": (CLEAN.encode("utf-16-be"), None),
    "cp1252": (CLEAN.encode("cp1252"), "encoding_assumed"),
    "gzip": (gzip.compress(CLEAN.encode()), None),
    "mixed line ends": (CLEAN.replace("\n", "\r\n", 2).replace("800\n", "800\r").encode(), None),
    "european": (EUROPEAN.encode(), "number_format"),
    "excel's hint": (f"sep=|\n{CLEAN.replace(',', '|')}".encode(), "lines_skipped"),
    "thousands": (CLEAN.replace("1204", '"1,204"').replace("62119.5", "62 119.5").encode(), "number_format"),
    "title and gaps": (
        f"Cases, by area,,,\n\n{CLEAN.replace('800', '800' + chr(10) + ',,,')}\n".encode(),
        "lines_skipped",
    ),
    "footer": (f"{CLEAN}\nSource: a registry, 2020\n* provisional,,,\n".encode(), "lines_skipped"),
    "wonder's footer": (f'{CLEAN}"---"\n"a,b,c,d"\n1,2,3,4\n'.encode(), "lines_skipped"),
    "total row": (f"{CLEAN}Total,,1226,65894.75\n".encode(), "total_rows"),
    "subtotals": (f"{CLEAN}Köln,All,1211,62919.5\nÅrhus,All,15,2975.25\n".encode(), "total_rows"),
    "header repeated": (CLEAN.replace("Århus,no", "area,x,cases,years\nÅrhus,no").encode(), "lines_skipped"),
    "spaces and case": (
        CLEAN.replace("area,x,cases", ' Area , "X" ,CASES').replace(",no,12,", ", No\u00a0, 12 ,").encode(),
        None,
    ),
    "trailing delimiters": (CLEAN.replace("800\n", "800,,\n").encode(), None),
    "line break in a field": ("".join(",".join(row) + ',"a\nb"\n' for row in ROWS).encode(), None),
}


@pytest.fixture(params=[0, 10**9], ids=["large", "small"])
def either_road(request, monkeypatch):
    monkeypatch.setattr(delimited, "FAST_BYTES", request.param)


@pytest.mark.parametrize("name", SAVED)
def test_the_same_counts_however_saved(bench, either_road, name):
    content, note = SAVED[name]
    study = bench.run(BODY, content)
    assert study.table("counts")["rows"] == COUNTS
    assert note is None or note in study.notes


@pytest.mark.parametrize(
    ("content", "words"),
    [
        (CLEAN.replace("7,800", "7,800,9"), "data.csv:3: this row has 5 fields, but the header has 4"),
        (CLEAN.replace(",3,10.25", ""), "data.csv:5: this row has 2 fields"),
        (CLEAN.replace("Köln,yes", '"Köln,yes'), "data.csv:3: a double quote on this line is not closed"),
        (
            CLEAN.replace("\n", ",1\n").replace("years,1", "years,cases"),
            'data.csv:1: columns 3 and 5 are both named "cases"',
        ),
        (
            "area;x;cases;years\nA;no;5;800\nA;yes;5;2.965",
            'data.csv:3: "2.965" in column "years" may be a fraction or thousands',
        ),
        ("area;x;cases;years\nA;no;5;80,5\nA;yes;5;29.5", "has a decimal comma, but"),
        (CLEAN.replace("Köln,yes,7,800", "\nKöln,yes,7,oops"), 'data.csv:4: "oops"'),
        (f"{CLEAN}Total,,5,5\n", "total_rows: drop"),
        ("Köln,no,1204,62119.5\nKöln,yes,7,800", "If it has no header"),
    ],
)
def test_what_is_ambiguous_or_broken_is_named(bench, either_road, content, words):
    assert words in bench.refusal(BODY, content)


def test_a_file_that_mixes_encodings_is_refused(bench):
    assert "data.csv:6: this line is not utf-8" in bench.refusal(
        BODY, CLEAN.encode() + "Köln,no,1,1\n".encode("cp1252")
    )


@pytest.mark.parametrize(
    ("rows", "data", "years"),
    [
        ("A;no;1.204;800;x\nA;yes;5;2.965;x", "", 2965),  # A count is whole.
        ("A;no;2.000;800;x\nA;yes;5;2.965;x", "", 2965),
        ("A;no;4;800;0,5\nA;yes;5;2.965;1", "", 2965),  # Another column settles it.
        ("A;no;4;800.5;0,5\nA;yes;5;2.965;1", "", 2.965),
        ("A;no;4;800;x\nA;yes;5;2.965;x", "decimal: ','", 2965),
        ("A;no;4;800;x\nA;yes;5;2,965;x", "thousands: '.'", 2.965),
    ],
)
def test_what_settles_a_number(bench, rows, data, years):
    assert bench.run(BODY, f"area;x;cases;years;z\n{rows}", data).table("counts")["rows"][0][-1] == years


def test_options_for_files_that_detection_cannot_read(bench):
    table = "Łódź:no:1:10\nŁódź:yes:2:10".encode("cp1250")
    study = bench.run(BODY, table, "encoding: cp1250\ndelimiter: ':'\ncolumns: [area, x, cases, years]")
    assert study.table("counts")["rows"] == [["Łódź", 1, 10, 2, 10]]
    renamed = bench.run(
        BODY, "title\na,b,n,n\n" + CLEAN.partition("\n")[2], "header_row: 2\ncolumns: [area, x, cases, years]"
    )
    assert renamed.table("counts")["rows"] == COUNTS


def test_the_engines_own_traps(bench, either_road):
    table = "sex,code,y,t\n" + "F,#1,0,1\n" * 21_000 + "F,#1,1,0.4\n"
    bench.file("sex=M/g1.csv", "sex,code,y,t\nX,1,1,1\n")
    bench.file("sex=M/g[1].csv", table)
    study = bench.run(
        "outcome: {column: y, event: 1, person_time: t}\nstrata: [sex, code]\nmeasures: [crude]\ndata: {file: "
        "'sex=M/g[1].csv'}"
    )
    assert study.table("counts")["rows"] == [["F", "#1", 1, 21000.4]]


def test_a_clean_large_file_is_not_rewritten(bench, monkeypatch):
    monkeypatch.setattr(delimited, "FAST_BYTES", 0)
    monkeypatch.delattr(delimited, "rewritten")
    assert bench.run(BODY, CLEAN).table("counts")["rows"] == COUNTS


def test_total_is_a_category_where_it_adds_up_nothing(bench):
    body = (
        "design: cohort\nexposure: {column: operation, reference: Partial}\noutcome: {cases: d, total: "
        "n}\nmeasures: [crude]"
    )
    assert bench.run(body, "operation,d,n\nPartial,5,50\nTotal,40,200").row(
        "crude", "risk_ratio", "Total"
    ).estimate == near(2)
    people = "outcome: {value: y}\nstrata: [operation]\nmeasures: [crude]"
    assert bench.run(people, "operation,y\nTotal,1\nPartial,2\nTotal,6").row("crude", "mean").estimate == 3
    assert bench.run(people, "operation,y\nA,1\nB,2\nTotal,3").row("crude", "mean").estimate == 1.5


SEXES = "sex,d,t\nMale,5,100\nFemale,3,100\nBoth sexes,8,200"


def test_both_sexes_is_a_group_or_a_choice_but_is_never_added_to_its_parts(bench):
    body = "outcome: {cases: d, person_time: t}\nmeasures: [crude]\n"
    assert bench.run(body, SEXES).table("counts")["rows"] == [[8, 200]]
    assert bench.run(body + "eligibility: {All: sex = 'Both sexes'}", SEXES).table("counts")["rows"] == [[8, 200]]
    assert len(bench.run(body + "by: [sex]", SEXES).rows) == 3
    assert "count people twice" in bench.refusal(body.replace("crude", "{method: crude, by: []}") + "by: [sex]", SEXES)
    assert bench.run(body, SEXES, "total_rows: keep").table("counts")["rows"] == [[16, 400]]


def test_suppressed_counts_and_unstated_ages(bench):
    table = "area,age,d,t\nA,0-4,8,100\nA,Not Stated,Suppressed,Not Applicable\nB,0-4,Suppressed,100\nC,0-4,<5,100"
    study = bench.run("outcome: {cases: d, person_time: t}\nstrata: [age]\nby: [area]\nmeasures: [crude]", table)
    assert [(row.estimate, row.codes) for row in study.find("crude")] == [(80, set()), *[(None, {"missing_count"})] * 2]
    assert (study.flow[-1]["step"], study.flow[-1]["removed"]) == ("Missing age", 1)


def test_a_list_of_files_is_joined_by_column_name(bench):
    bench.file("a.csv", "".join(CLEAN.splitlines(True)[:3]))
    bench.file("b.tsv", "years\tcases\tX\tarea\tmore\n2965\t12\tno\tÅrhus\t1\n10.25\t3\tyes\tÅrhus\t1\n")
    study = bench.run(BODY + "data: {file: [a.csv, b.tsv]}")
    assert study.table("counts")["rows"] == COUNTS
    assert [file["name"] for file in study.document["provenance"]["data"]] == ["a.csv", "b.tsv"]
    assert "listed twice" in bench.refusal(BODY + "data: {file: [a.csv, ./a.csv]}")
    bench.file("b.tsv", "years\tcases\tx\n1\t1\tno\n")
    assert 'b.tsv: it has no column "area"' in bench.refusal(BODY + "data: {file: [a.csv, b.tsv]}")


FRAME = pd.DataFrame(ROWS[1:], columns=ROWS[0]).astype({"cases": float, "years": float})


def workbook(path, **sheets):
    book = openpyxl.Workbook()
    book.remove(book.active)
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        for row in rows:
            sheet.append(row)
    book.save(path)


WRITERS = {
    "parquet": lambda path: duckdb.from_df(FRAME).write_parquet(str(path)),
    "xlsx": lambda path: workbook(
        path, About=[["Made up"]], Data=[["A title"], [], ROWS[0], *FRAME.to_numpy().tolist(), [], ["Source: nobody"]]
    ),
    "dta": lambda path: pyreadstat.write_dta(FRAME, path),
    "sav": lambda path: pyreadstat.write_sav(FRAME, path),
    "xpt": lambda path: pyreadstat.write_xport(FRAME, path),
}


@pytest.mark.parametrize("kind", WRITERS)
def test_other_formats(bench, kind):
    path = bench.folder / f"data.{kind}"
    WRITERS[kind](path)
    assert bench.run(BODY + f"data: {{file: {path.name}}}").table("counts")["rows"] == COUNTS
    path.write_bytes(path.read_bytes()[:150])
    assert bench.refusal(BODY + f"data: {{file: {path.name}}}").startswith(path.name)


def test_sheets(bench):
    workbook(bench.folder / "data.xlsx", First=ROWS, Second=[*ROWS[:2], ["Köln", "yes", 1.0, "oops"]])
    assert "Name one with sheet" in bench.refusal(BODY + "data: {file: data.xlsx}")
    assert bench.run(BODY + "data: {file: data.xlsx, sheet: 1}").table("counts")["rows"] == COUNTS
    assert 'data.xlsx, sheet Second, row 3: "oops"' in bench.refusal(BODY + "data: {file: data.xlsx, sheet: second}")


def test_a_workbook_past_a_limit(bench, monkeypatch):
    book = openpyxl.Workbook()
    book.active["A1"], book.active["XFD1000000"] = "a", "b"
    book.save(bench.folder / "data.xlsx")
    assert "stray cell" in bench.refusal(BODY + "data: {file: data.xlsx}")
    monkeypatch.setattr(limits, "WORKBOOK_BYTES", 100)
    assert "past the limit of 100" in bench.refusal(BODY + "data: {file: data.xlsx}")
    with zipfile.ZipFile(bench.folder / "data.zip", "w") as archive:
        archive.writestr("data.csv", CLEAN)
    assert "Unpack it" in bench.refusal(BODY + "data: {file: data.zip}")


@pytest.mark.parametrize(("reference", "condition"), [("Never", "smoker <> 'Quit'"), ("1", "smoker < 3")])
def test_value_labels_and_missing_codes(bench, reference, condition):
    frame = pd.DataFrame({"smoker": [1.0, 1, 2, 2, 3, 9], "y": [1.0, 0, 1, 1, 0, 1]})
    labels = {"smoker": {1: "Never", 2: "Daily", 3: "Quit", 9: "Refused"}}
    pyreadstat.write_sav(frame, bench.folder / "d.sav", variable_value_labels=labels, missing_ranges={"smoker": [9]})
    body = (
        f"design: cohort\nexposure: {{column: smoker, reference: {reference}}}\noutcome: "
        f"{{column: y, event: 1}}\neligibility: {{In: {condition}}}"
    )
    study = bench.run(body + "\nmeasures: [crude]\ndata: {file: d.sav}")
    row = study.row("crude", "risk_ratio")
    assert (row.level, row.reference, row.estimate, study.flow[1]["undetermined"]) == ("Daily", "Never", 2, 1)


def test_a_stata_float_stays_in_its_band(bench):
    pd.DataFrame({"bmi": [24.9], "y": [1]}).astype({"bmi": "float32"}).to_stata(bench.folder / "d.dta")
    body = (
        "variables: {v: {cut: bmi, breaks: [0, 24.9, 99]}}\noutcome: {column: y, event: 1}\nstrata: "
        "[v]\nmeasures: [crude]"
    )
    assert bench.run(body + "\ndata: {file: d.dta}").table("counts")["rows"][0][0] == "24.9 to <99"


def test_a_missing_extra_says_how_to_install_it(bench, monkeypatch):
    WRITERS["dta"](bench.folder / "d.dta")
    monkeypatch.setitem(sys.modules, "pyreadstat", None)
    assert "python -m pip install pyreadstat" in bench.refusal(BODY + "data: {file: d.dta}")
