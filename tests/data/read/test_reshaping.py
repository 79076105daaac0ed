"""Tables as offices lay them out. Every expected table is the given one, rearranged by hand."""

from pathlib import Path
from textwrap import dedent

import openpyxl
import pandas as pd
import pytest
from opened_tables import COUNTS, opened, read
from studies import near

from epispec.data.engines.embedded import Embedded
from epispec.data.read import delimited

MEAN = "outcome: {value: deaths}\nmeasures: [crude]\n"
BY_YEAR = "long: {keep: [age, people], names: year, values: deaths}"
WIDE = "age,people,2019,2020\n0-64,800,1,2\n65+,200,3,4"


def lines(text):
    return dedent(text).strip().splitlines()


def sheet(bench, rows, merges=()):
    book = openpyxl.Workbook()
    for row in rows:
        book.active.append(row)
    for merge in merges:
        book.active.merge_cells(merge)
    book.save(bench.folder / "book.xlsx")


def test_columns_become_rows(bench):
    assert read(bench, WIDE, BY_YEAR) == lines("""
        age,people,year,deaths
        0-64,800,2019,1
        0-64,800,2020,2
        65+,200,2019,3
        65+,200,2020,4""")


def test_listed_columns_become_rows_and_the_rest_stay_unless_keep_says_which(bench):
    moved = "columns: [2020], names: year, values: deaths"
    assert read(bench, WIDE, f"long: {{{moved}}}")[:2] == ["age,people,2019,year,deaths", "0-64,800,1,2020,2"]
    assert read(bench, WIDE, f"long: {{keep: [age], {moved}}}")[:2] == ["age,year,deaths", "0-64,2020,2"]


def test_files_with_other_years_and_another_order_of_columns(bench):
    bench.file("a.csv", "age,2019,2020\n0-64,1,2\n")
    bench.file("b.csv", "Deaths\n2021;Age\n5;0-64\n")
    for listed in ("", ", columns: [2019, 2020, 2021]"):
        data = f"{{file: [a.csv, b.csv], long: {{keep: [age], names: year, values: deaths{listed}}}}}"
        assert read(bench, None, data) == ["age,year,deaths", "0-64,2019,1", "0-64,2020,2", "0-64,2021,5"]


@pytest.mark.parametrize(
    ("other", "warns"), [("2020,2021\nNorth", True), ("2020,2021\nSouth", False), ("2019,2020\nNorth", False)]
)
def test_files_that_share_some_years_for_the_same_rows_draw_a_warning(bench, other, warns):
    bench.file("a.csv", "area,2019,2020\nNorth,1,2\n")
    bench.file("b.csv", f"area,{other},3,4\n")
    study = bench.run(MEAN + "data: {file: [a.csv, b.csv], long: {keep: [area], names: year, values: deaths}}")
    assert ("overlapping_files" in study.notes) == warns


def test_labels_of_files_stay_without_being_kept_and_do_not_shift_positions(bench):
    bench.file("a.csv", ",m,f\n0-64,1,-\n")
    bench.file("b.csv", ",Male,f\n0-64,3,4\n")
    data = (
        "{file: {'-': a.csv, O'Hara: b.csv}, file_column: area, rename: {age: 1, Male: m}, zero: ['-'], "
        "long: {keep: [age], names: sex, values: deaths}}"
    )
    assert read(bench, None, data) == lines("""
        age,area,sex,deaths
        0-64,-,Male,1
        0-64,-,f,0
        0-64,O'Hara,Male,3
        0-64,O'Hara,f,4""")


STACKED = "Deaths by age,,,,,\n,Male,,Female,,\nYear,0-64,65+,0-64,65+,\n2019,1,2,3,4,\n,,,,,\nSource: synthetic,,,,,"


def test_stacked_header(bench):
    assert read(bench, STACKED, "header_row: [2, 3]\nlong: {keep: [Year], names: [sex, age], values: deaths}") == [
        "Year,sex,age,deaths",
        *("2019,Male,0-64,1", "2019,Male,65+,2", "2019,Female,0-64,3", "2019,Female,65+,4"),
    ]


def test_a_text_on_any_line_of_a_stacked_header_picks_or_renames_its_columns(bench):
    data = "header_row: [2, 3]\nrename: {old: 65+}\nlong: {keep: [Year], columns: [%s], names: [s, a], values: n}"
    assert read(bench, STACKED, data % "Female")[1:] == ["2019,Female,0-64,3", "2019,Female,old,4"]
    assert read(bench, STACKED, data % "old")[1:] == ["2019,Male,old,2", "2019,Female,old,4"]


def test_stacked_header_without_long_joins_the_names_that_repeat(bench):
    assert read(bench, STACKED, "header_row: [2, 3]")[0] == "Year,Male 0-64,Male 65+,Female 0-64,Female 65+,"


@pytest.mark.parametrize(
    "footer",
    [
        '__________\n"Two\nlines"\nStand: 2023',
        "\nSymbol legend:;;;\n..;not available;;\n\nFootnotes:;;;\n1;Counts are synthetic.;;",
        ' Fonte: synthetic\n "A title in quotes".',
    ],
)
def test_underlines_and_the_footers_of_offices_are_no_rows(bench, footer):
    table = f"age;2019;2020;2021\n————;————;————;————\n1;1;2;3\n{footer}"
    assert read(bench, table, "long: {keep: [age], names: y, values: n}")[1:] == ["1,2019,1", "1,2020,2", "1,2021,3"]


def test_names_can_be_swapped(bench):
    assert read(bench, "deaths,people\n10,1", "rename: {people: deaths, deaths: people}") == ["people,deaths", "10,1"]


def test_labels_are_filled_down_after_footnotes_and_gaps_are_gone(bench):
    table = "area,age,deaths,people\nNorth,0,1,9\n\n ,65,2,9\nSouth,0,3,9\n,65,4,9\n,,,\nNote: synthetic,,,"
    filled = ["North,0,1,9", "North,65,2,9", "South,0,3,9", "South,65,4,9"]
    assert read(bench, table, "fill_down: [area]")[1:] == filled


def test_a_label_on_a_line_of_its_own_is_a_heading_and_no_row(bench):
    table = "area,age,deaths,people\nNorth\n,0,1,9\nSouth East,,,\n,0,3,9\nWest,,,\nEast,0,4,9"
    assert read(bench, table, "fill_down: [area]")[1:] == ["North,0,1,9", "South East,0,3,9", "West,,,", "East,0,4,9"]


def test_a_subtotal_does_not_take_the_label_above_it(bench):
    table = """
        area,sex,deaths,people
        North,,3,18
        ,M,1,9
        ,F,2,9
        South,,7,18
        ,M,3,9
        ,F,4,9
        Total,,10,36"""
    assert [row for row in read(bench, table, "fill_down: [area, sex]") if ",," in row] == [
        *("North,,3,18", "South,,7,18", "Total,,10,36")
    ]


def test_a_label_written_once_for_the_whole_table_is_filled_past_other_labels(bench):
    table = "area,year,deaths,people\nNorth,2020,1,9\n,,2,9\nSouth,,3,9"
    assert read(bench, table, "fill_down: [area, year]")[-1] == "South,2020,3,9"


@pytest.mark.parametrize("total", ["Total", "Both sexes", "All", "Insgesamt"])
def test_a_total_across_the_top_is_not_added(bench, total):
    table = f"age,Male,Female,{total}\n0-14,11,23,34\n15-64,37,41,78\n65+,53,67,120"
    study = bench.run(
        "variables: {people: {expression: '100'}}\nper: 1\n" + COUNTS,
        table,
        "long: {keep: [age], names: sex, values: deaths}",
    )
    assert study.row("crude", "rate").estimate == near((34 + 78 + 120) / 600)
    assert total in study.notes["total_rows"]


def test_a_code_among_years_draws_a_warning(bench):
    table = "area,code,2019,2020\nNorth,101,1,2"
    assert '"code"' in bench.run(MEAN, table, "long: {keep: [area], names: y, values: deaths}").notes["unlike_columns"]
    assert "unlike_columns" not in bench.run(MEAN, table, "long: {keep: [area, code], names: y, values: deaths}").notes


@pytest.mark.parametrize("name", ["", "Flags"])
def test_columns_of_flags_are_skipped(bench, name):
    table = f"age,2019,{name},2020,{name}\n0-64,1,,2,p\n65+,3,,4,ep"
    study = bench.run(MEAN, table, "long: {keep: [age], names: year, values: deaths}")
    assert study.row("crude", "mean").estimate == near(2.5)
    assert "column 5" in study.notes["status_flags"]


@pytest.mark.parametrize("is_large", [False, True])
def test_an_error_names_the_line_and_the_column_of_the_file(bench, monkeypatch, is_large):
    monkeypatch.setattr(delimited, "FAST_BYTES", 0 if is_large else 10**6)
    message = bench.refusal(COUNTS, WIDE.replace(",4", ",four"), BY_YEAR)
    assert message.startswith('data.csv:3, column 4 ("2020"): "four" in column "deaths" is not a number.')


def test_a_large_file_stays_in_the_engine_until_it_proves_irregular(bench, monkeypatch):
    monkeypatch.setattr(delimited, "FAST_BYTES", 0)
    data = "rename: {age: 1}\nzero: ['-']\nlong: {keep: [age], names: year, values: deaths}"
    table = "band,2019,2020\n" + "0-64,-,2\n" * 250 + "band,2019,2020\n" + "65+,2,4\n" * 250
    with Embedded() as engine:
        assert "data.csv" in opened(bench, engine, table, data).parts[0].relation
    assert bench.run(MEAN, table, data).row("crude", "mean").estimate == near(2)


@pytest.mark.parametrize(
    ("table", "data", "said"),
    [
        (WIDE, "rename: {band: aeg}", '"aeg" is not a column of data.csv'),
        (WIDE, "rename: {age: band}", "The new name comes first: rename: {band: age}"),
        (WIDE, "rename: {deaths: 2019}", "write it in quotes: '2019'"),
        (WIDE, "rename: {people: age}", '"people" is already the name of column 2'),
        (WIDE, "rename: {a: age, b: 1}", 'column 1 of data.csv is renamed both "a" and "b"'),
        (WIDE, "fill_down: [area]", '"area" is not a column'),
        (WIDE, "zero: ['-']\nna: ['-']", "under both zero and na"),
        (WIDE, "long: {keep: [age], columns: [2021], names: y, values: n}", '"2021" is not a column'),
        (WIDE, "long: {columns: [2019], names: y, values: people}", '"people" is already a column'),
        (WIDE, "long: {keep: [age, people, 2019, 2020], names: y, values: n}", "no column of data.csv is left"),
        (",2019,2020\n0-64,1,2", "long: {keep: [age], names: y, values: n}", "rename: {age: 1}"),
        ("age,,2020\n0-64,1,2", "long: {keep: [age], names: y, values: n}", "column 2 of data.csv has values, but no"),
        (STACKED, "long: {keep: [Year], names: age, values: n}", 'columns 2 and 4 are both named "0-64"'),
        (STACKED, "header_row: [5, 6]", "header_row is 5, but there are no names"),
    ],
)
def test_refusals(bench, table, data, said):
    assert said in bench.refusal(COUNTS, table, data)


def test_a_label_cannot_replace_a_column_of_the_file(bench):
    bench.file("a.csv", "area,deaths,people\nNorth,1,9\n")
    assert "already a column" in bench.refusal(COUNTS + "data: {file: {A: a.csv}, file_column: area}")


def test_inline_table(bench):
    body = MEAN + "data:\n  header_row: [1, 2]\n  long: {keep: [y], names: [s, a], values: deaths}\n  table: |\n"
    body += "    ,M,\n    y,0,65\n    2019,1,%s"
    assert bench.run(body % 2).row("crude", "mean").estimate == near(1.5)
    assert 'study.yaml:11, column 3 ("M 65")' in bench.refusal(body % "two")


def test_workbook_with_merged_labels_in_its_header_and_its_rows(bench):
    rows = [["Area", "Age", "Male", None], [None, None, 2019, 2020], ["North", "0-64", 1, 2], [None, "65+", 3, 4]]
    sheet(bench, rows, ["A1:A2", "B1:B2", "C1:D1", "A3:A4"])
    data = "{file: book.xlsx, header_row: [1, 2], long: {keep: [Area, Age], names: [sex, year], values: deaths}}"
    assert read(bench, None, data) == lines("""
        Area,Age,sex,year,deaths
        North,0-64,Male,2019,1
        North,0-64,Male,2020,2
        North,65+,Male,2019,3
        North,65+,Male,2020,4""")


@pytest.mark.parametrize(
    ("last", "merges", "said"),
    [
        ([3, None], ["B3:C3"], 'cell C3, in column "deaths", is part of a merged 3'),
        ([3, None], ["C2:C3"], 'cell C3, in column "deaths", is part of a merged 2'),
        (["#N/A", 4], [], 'cell B3, in column "deaths", is the error #N/A'),
    ],
)
def test_bad_cells_of_a_wide_sheet_are_named_as_the_sheet_has_them(bench, last, merges, said):
    sheet(bench, [["age", 2019, 2020], ["0-64", 1, 2], ["65+", *last]], merges)
    assert said in bench.refusal(MEAN + "data: {file: book.xlsx, long: {keep: [age], names: year, values: deaths}}")


def test_a_sheet_is_not_guessed_where_no_name_tells(bench):
    sheet(bench, [[None, 2019], ["0-64", 1]])
    book = openpyxl.load_workbook(bench.folder / "book.xlsx")
    book.copy_worksheet(book.active)
    book.save(bench.folder / "book.xlsx")
    data = "data: {file: book.xlsx, rename: {age: 1}, long: {keep: [age], names: year, values: deaths}}"
    assert "could each be the data" in bench.refusal(MEAN + data)


def test_parquet_and_data_frames_take_the_same_steps(bench):
    frame = pd.DataFrame({"a": ["North", None], "2019": ["-", "3"], "2020": [2.0, 7.0]})
    frame.to_parquet(bench.folder / "wide.parquet")
    steps = "rename: {area: a}, fill_down: [area], zero: ['-'], long: {keep: [area], names: year, values: deaths}"
    body = f"{MEAN}by: [area]\ndata: {{file: wide.parquet, {steps}}}"
    for study in (bench.run(body), bench.run(body, frame=frame)):
        assert study.row("crude", "mean", by={"area": "North"}).estimate == near(3)
    assert "has no lines" in bench.refusal(MEAN + "data: {file: wide.parquet, header_row: [1, 2]}")


def test_every_file_is_hashed(bench):
    for name in "ab":
        bench.file(f"{name}.csv", f"age,2019\n{name},1\n")
    data = "data: {file: {A: a.csv, B: b.csv}, file_column: area, long: {keep: [age], names: y, values: deaths}}"
    files = bench.run(MEAN + data).document["provenance"]["data"]
    assert [Path(file["name"]).stem for file in files] == ["a", "b"]
    assert files[0]["sha256"] != files[1]["sha256"]


EUROSTAT = "freq,sex,geo\\TIME_PERIOD\t2019 \t2020 \r\nA,F,BE\t1.125 \t3 p\r\nA,M,BE\t5 be\t7 \r\n"


def test_eurostat_packs_its_labels_into_one_column(bench):
    study = bench.run(MEAN + "by: [sex]", EUROSTAT.replace("be", "e"), "long: {keep: [sex], names: y, values: deaths}")
    assert [row.estimate for row in study.find("crude", "mean")] == near([2.0625, 6])


def test_the_packed_column_can_be_taken_whole(bench):
    assert read(bench, EUROSTAT, "rename: {key: 1}")[0] == "key,2019,2020"


@pytest.mark.parametrize(
    ("text", "rows"),
    [
        ("Deaths, and people\t(synthetic)\n\n  age  deaths  people\n    0       1      10\n  85+      22     200\n", 0),
        ("age deaths people\n0 1 10\n85+ 22 200\n", 0),
        ('"All deaths and people"\n"age" "deaths" "people"\n"0" 1 10\n"85+" 22 200\n', 0),
        ("age  deaths  people\n---  ------  ------\n0         1      10\n85+      22     200\n", 0),
        ("age          deaths  people\nUnder 1           1      10\n85 and over    22 p     200\n", 1),
        ("age   deaths  people\n0          1      10\n1 to               5\n5          2      30\n", 2),
    ],
)
def test_columns_aligned_by_spaces(bench, text, rows):
    expected = [["0,1,10", "85+,22,200"], ["Under 1,1,10", "85 and over,22 p,200"], ["0,1,10", "1 to,,5", "5,2,30"]]
    assert read(bench, text.encode(), "") == ["age,deaths,people", *expected[rows]]


def test_spaces_in_labels_and_titles_do_not_make_a_table(bench):
    assert read(bench, "deaths\nWard 1\nWard 2\nWard 3", "") == ["deaths", "Ward 1", "Ward 2", "Ward 3"]
    assert read(bench, "deaths and people\nward,deaths\nWard 1 a,3\nWard 2 a,4", "")[0] == "ward,deaths"


def test_the_sheets_of_one_workbook_get_labels(bench):
    import openpyxl

    book = openpyxl.Workbook()
    book.active.title = "Notes"
    for title, deaths in (("Table 4", 30), ("Table 5", 10)):
        sheet = book.create_sheet(title)
        sheet.append(["deaths", "people"])
        sheet.append([deaths, 1000])
    book.save(bench.folder / "deaths.xlsx")
    study = "outcome: {cases: deaths, person_time: people}\nby: [sex]\nmeasures: [crude]\n"
    study += "data: {file: deaths.xlsx, file_column: sex, sheet: {M: Table 4, F: %s}}"
    rows = bench.run(study % "Table 5").find("crude", "rate")
    assert {row["by"]["sex"]: row.estimate for row in rows} == {"M": 30, "F": 10}
    assert "not 2 sheets" in bench.refusal(study % "2")
