"""Which rows match, and what happens to those that do not."""

import duckdb
import pandas as pd
import pytest
import sqlglot
from join_studies import PEOPLE, body, joined, refusal, values, warnings, write
from studies import RATES, epispec, near

from epispec.data.engines.nested_names import tell_nested_apart
from epispec.data.read import delimited

BMI = "id,bmi\n2,30\n1,20"


def test_a_row_takes_the_columns_of_its_match(bench):
    study = joined(bench, "bmi", "on: [id]", BMI)
    assert values(study) == {"1": "20", "2": "30", "3": "missing"}
    assert (
        study.notes["unmatched_rows"] == "In rows with no match in other.csv, its columns are missing. That is 1 row."
    )
    assert not warnings(study)


def test_two_matches_are_refused_with_both_lines(bench):
    said = refusal(bench, "bmi", "on: [id]", f"{BMI}\n9,1\n9,2\n2,31")
    assert said.startswith('other.csv:2 and other.csv:6 both have id "2", so both match data.csv:3.\n')
    assert "summarize" in said


def test_where_may_keep_one_of_several(bench):
    study = joined(bench, "bmi", "on: [id], where: visit = 2", "id,visit,bmi\n1,1,20\n1,2,21\n2,1,30\n9,2,1\n9,2,2")
    assert values(study) == {"1": "21", "2": "missing", "3": "missing"}


def test_unmatched_rows_may_be_left_out(bench):
    write(bench, a=BMI, b="id,smokes\n2,yes\n3,no")
    spec = "eligibility: {Adult: bmi > 1}\nchecks: {All there: {rows: 3}}\n" + body("smokes")
    study = bench.run(
        spec, PEOPLE, "join: [{file: a.csv, on: id, unmatched: exclude}, {file: b.csv, on: id, unmatched: exclude}]"
    )
    steps = [(line["step"], line["removed"]) for line in study.flow[:4]]
    assert steps == [("Rows read", 0), ("No match in a.csv", 1), ("No match in b.csv", 1), ("Adult", 0)]
    assert values(study) == {"2": "yes"} and "unmatched_rows" not in study.notes


def test_an_unmatched_row_may_be_an_error(bench):
    said = refusal(bench, "bmi", "on: id, unmatched: error", BMI)
    assert said.startswith('data.csv:4: the row with id "3" has no match in other.csv')


@pytest.mark.parametrize(
    ("ours", "theirs"),
    [
        ("7", "007"),
        ("1.0", "1"),
        ("0", "000"),
        ("ab1", "AB1"),
        ("AB1 2CD", "AB12CD"),
        ("1e+05", "100000"),
        ("0–4", "0-4"),
    ],
)
def test_keys_match_across_spellings_with_a_note(bench, ours, theirs):
    study = joined(bench, "v", "on: id", f"id,v\n{theirs},found", f"id,z\n{ours},0")
    assert list(values(study).values()) == ["found"]
    assert "keys_respelt" in study.notes and not warnings(study)


@pytest.mark.parametrize(
    ("ours", "theirs"),
    [("9007199254740993", "9007199254740992"), ("250.1", "250.10"), ("", ""), ("NA", "NA"), ("10", "1")],
)
def test_keys_that_do_not_match(bench, ours, theirs):
    study = joined(bench, "v", "on: id", f"id,v\n{theirs},wrong\nx,right", f"row,id\na,{ours}\nb, x ", row="row")
    assert values(study, "row") == {"a": "missing", "b": "right"}


def test_spellings_that_one_table_tells_apart_are_kept_apart(bench):
    join = "on: id, where: code = 'a', summarize: {n: count(*)}"
    study = joined(bench, "n", join, "id,code\n007,a\n7,b\n8,a", "id,z\n7,0\n8,0")
    assert values(study) == {"7": "0", "8": "1"} and warnings(study) == {"labels_alike"}


def test_ids_that_differ_in_case(bench):
    tables = "id,v\naB,1\nAb,1\nAb,1", "row,id\n1,aB\n2,Ab"
    join = "on: id, summarize: {n: count(*)}"
    assert warnings(joined(bench, "n", join, *tables, row="row")) == {"labels_merged"}
    assert values(joined(bench, "n", join, *tables, data="case_sensitive: true", row="row"), "row") == {
        "1": "1",
        "2": "2",
    }


@pytest.mark.parametrize("rounded", ["1.23457E+11", "1.2345678901234568e+17", "9007199254740992.0"])
def test_a_rounded_id_is_refused_in_either_table(bench, rounded):
    said = f':3: the key "{rounded}" in "id" was rounded'
    assert f"other.csv{said}" in refusal(bench, "v", "on: id", f"id,v\n1,a\n{rounded},b")
    assert f"data.csv{said}" in refusal(bench, "v", "on: id", "id,v\n1,a", f"id,z\n1,0\n{rounded},0")


def test_dates_as_keys_match_in_any_form(bench):
    study = joined(bench, "v", "on: [id, entry], date_format: dmy", "id,entry,v\n1,1/1/2015,a\n2,2/1/2016,b")
    assert values(study) == {"1": "a", "2": "missing", "3": "missing"}


def test_a_key_may_be_renamed_or_made(bench):
    assert values(joined(bench, "v", "on: id, rename: {id: pid}", "pid,v\n1,a"))["1"] == "a"
    made = "on: id, variables: {id: {expression: 'substring(pid, 3)'}}"
    assert values(joined(bench, "v", made, "pid,v\nP-1,a"))["1"] == "a"
    study = joined(bench, "v", "on: year", "year,v\n2016,a", variables="year: {expression: year(entry)}")
    assert values(study)["2"] == "a"


@pytest.mark.parametrize("more", ["", ", where: v = 'b'"])
def test_no_key_in_common_is_refused(bench, more):
    said = refusal(bench, "v", f"on: id{more}", "id,v\nP1,a\nP2,a")
    assert 'In data.csv: "1", "2" and "3". In other.csv: "P1" and "P2".' in said


def test_few_matches_warn_only_if_few_on_both_sides(bench):
    def ids(numbers, column):
        return f"id,{column}\n" + "\n".join(f"{i},a" for i in numbers)

    def found(ours, theirs):
        return warnings(joined(bench, "n", "on: id, summarize: {n: count(*)}", ids(theirs, "v"), ids(ours, "z")))

    assert found(range(30), range(29, 60)) == {"few_matches"}
    assert found(range(30), [4]) == found([4, 5], range(60)) == set()


def test_a_rare_event_in_a_whole_register_does_not_warn(bench):
    register = "id,code\n1,a\n2,a\n" + "\n".join(f"{i},b" for i in range(10, 60))
    assert not warnings(
        joined(
            bench,
            "n",
            "on: id, where: code = 'b', summarize: {n: count(*)}",
            register + "\n3,b",
            "id,z\n" + "\n".join(f"{i},0" for i in (1, 2, 3, *range(100, 115))),
        )
    )


@pytest.mark.parametrize(
    ("shown", "join", "said"),
    [
        ("entry", "on: id", '"entry" is a name in both data.csv and other.csv'),
        ("n", "on: id, where: entry > 1, summarize: {n: count(*)}", '"entry" is a name in both'),
        ("entry", "on: id, summarize: {entry: count(*)}", "already the name of a column"),
        ("bmi", "on: id, summarize: {n: count(*)}", "whose join adds only its summaries"),
        ("bmi", "on: bmi", '"bmi" is not a column of data.csv'),
        ("bmj", "on: id", "is not a column of data.csv or other.csv.\n  Did you mean bmi?"),
        ("bmi", "on: id, na: {bmj: ['9']}", "Did you mean bmi?"),
    ],
)
def test_unclear_names_are_refused(bench, shown, join, said):
    assert said in refusal(bench, shown, join, "id,entry,bmi\n1,2,3")


def test_a_name_in_both_tables_does_no_harm_unless_it_is_used(bench):
    assert values(joined(bench, "bmi", "on: id", "id,entry,bmi\n1,2,3"))["1"] == "3"
    own = "on: id, variables: {twice: {expression: 2 * entry}}"
    assert values(joined(bench, "twice", own, "id,entry,bmi\n1,2,3"))["1"] == "4"


def test_an_empty_table_is_refused(bench):
    assert "other.csv: it has a header but no rows" in refusal(bench, "v", "on: id", "id,v")


COUNTS = "area,age,cases,n\nA,young,1,100\nA,old,4,100\nB,young,2,300\nB,old,9,200\nC,young,3,50\nC,old,5,70"


@pytest.mark.parametrize("unmatched", ["keep", "exclude", "error"])
def test_a_lookup_onto_counts_with_totals(bench, unmatched):
    write(bench, areas="area,x,note\nA,yes,All\nB,no,b\nC,no,Total")
    counts = f"{COUNTS}\nTotal,young,6,450\nTotal,old,18,370"
    study = bench.run(
        RATES + "measures: [crude]", counts, f"join: [{{file: areas.csv, on: area, unmatched: {unmatched}}}]"
    )
    assert study.row("crude", "rate_ratio").estimate == near((5 / 200) / (19 / 620))
    assert (study.flow[1]["step"], study.flow[1]["removed"]) == ("Total rows", 2)
    assert not warnings(study) and "unmatched_rows" not in study.notes


def test_a_lookup_before_a_population(bench):
    write(bench, towns="town,area\nt1,A\nt2,A\nt3,B", people="area,residents\nA,1000\nB,500")
    spec = "population: {file: people.csv, on: [area], size: residents, duration: 1}\noutcome: {count_rows: true}\n"
    study = bench.run(
        spec + "by: [area]\nper: 1\nmeasures: [crude]",
        "id,town\n1,t1\n2,t2\n3,t2\n4,t3",
        "join: [{file: towns.csv, on: town}]",
    )
    assert [row.estimate for row in study.find("crude", "rate")] == [near(3 / 1000), near(1 / 500)]


def test_a_model_and_table_one_use_joined_columns(bench):
    rows = [(i, "yes" if i % 3 else "no", int(i % 5 < 2), 20 + (i * 7) % 13 + 0.5) for i in range(60)]
    spec = """
        design: cohort
        exposure: {column: x, reference: no}
        outcome: {column: y, event: 1}
        measures: [{method: regression, covariates: [bmi]}, {method: baseline, variables: [bmi]}]
    """
    together = bench.run(spec, "id,x,y,bmi\n" + "\n".join(",".join(map(str, row)) for row in rows))
    write(bench, other="id;bmi\n" + "\n".join(f"{row[0]};{row[3]}".replace(".", ",") for row in rows))
    people = "id,x,y\n" + "\n".join(",".join(map(str, row[:3])) for row in rows)
    apart = bench.run(spec, people, "join: [{file: other.csv, on: id}]")
    assert [row["estimate"] for row in apart.rows] == [row["estimate"] for row in together.rows]


def test_a_data_frame_as_the_data(bench):
    write(bench, other=BMI)
    frame = pd.DataFrame({"id": [1.0, 2.0, None], "row": list("abc")})
    study = bench.run(body("bmi", "row") + "\ndata: {join: [{file: other.csv, on: id}]}", frame=frame)
    assert values(study, "row") == {"a": "20", "b": "30", "c": "missing"}
    assert [file["name"] for file in study.document["provenance"]["data"]] == ["the data frame", "other.csv"]


def test_several_files_on_both_sides(bench):
    write(bench, a="id,z\n1,0", b="z,id,v\n0,2,stray", c="id,v\n2,two", d="v,id\none,1")
    study = bench.run(body("v") + "\ndata: {file: [a.csv, b.csv], join: [{file: [c.csv, d.csv], on: id}]}")
    assert values(study) == {"1": "one", "2": "two"}


@pytest.mark.parametrize("irregular", ["people", "other"])
def test_a_file_that_needs_the_careful_reader(bench, monkeypatch, irregular):
    monkeypatch.setattr(delimited, "FAST_BYTES", 0)
    tables = {}
    for name, header in (("people", "id,z"), ("other", "id,v")):
        rows = [f" {i},{i}" for i in range(260)]
        tables[name] = "\n".join([header, *rows[:230], *([header] if name == irregular else []), *rows[230:]])
    study = joined(bench, "v", "on: id", tables["other"], tables["people"])
    assert values(study) == {str(i): str(i) for i in range(260)}


def test_notes_give_no_counts_under_disclosure(bench):
    write(bench, other="id,v\n1,a\n02,b\n9,c\n,d")
    spec = "outcome: {column: y, event: 1}\nmeasures: [crude]\ndisclosure: {threshold: 5}"
    study = bench.run(spec, "id,y\n1,1\n2,0\n3,0", "join: [{file: other.csv, on: id}]")
    assert {"unmatched_rows", "joined_rows_unused", "keys_respelt"} <= study.notes.keys()
    assert not any("That is" in note["message"] for note in study.document["notes"])


def test_the_plan_and_the_methods_tell_each_join(bench):
    join = "on: id, where: day > entry, summarize: {first: min(day), n: count(*)}"
    study = joined(bench, "n", join, "id,day\n1,2020-01-01")
    assert (
        "Each row is matched with the rows of other.csv that have its id, where day > entry. Among a row’s matches, "
        "first is the lowest or earliest day; n is the number of matches. A row with no match is kept, with a count of "
        "0 and the rest missing."
    ) in study.json.decode()
    listed = epispec("plan", bench.folder / "study.yaml", "--out", bench.folder / "out").output
    assert "2. Join other.csv on id\n       where day > entry\n" in listed


def test_a_key_that_is_listed_as_missing_matches_nothing(bench):
    study = joined(bench, "v", "on: id, na: ['2']", "id,v\n1,a\n2,b")
    assert values(study) == {"1": "a", "2": "missing", "3": "missing"}


def test_nested_with_clauses_get_names_of_their_own():
    inner = 'WITH data AS (SELECT * FROM "data") SELECT * FROM data'
    tree = sqlglot.parse_one(f"WITH data AS ({inner} UNION ALL SELECT * FROM ({inner}) AS b) SELECT * FROM data")
    tell_nested_apart(tree)
    assert len({table.alias for table in tree.find_all(sqlglot.exp.CTE)}) == 3
    with duckdb.connect() as connection:
        connection.execute("CREATE TABLE data AS SELECT 7 AS x")
        assert connection.execute(tree.sql("duckdb")).fetchall() == [(7,), (7,)]


@pytest.mark.parametrize("unmatched", ["exclude", "keep"])
def test_the_plan_has_a_line_for_rows_that_will_be_left_out(bench, unmatched):
    joined(bench, "v", f"on: id, unmatched: {unmatched}", "id,v\n1,a")
    epispec("plan", bench.folder / "study.yaml", "--format", "html", "--out", bench.folder / "out")
    [page] = (bench.folder / "out").rglob("*.html")
    assert ("No match in the table of join 1" in page.read_text()) == (unmatched == "exclude")
