"""The first spec for a file or two: it gives the rates that the tables imply, or has a blank where they do not tell."""

import json
import re

import pytest
from studies import REGISTRY, Study, epispec, near

from epispec.study import run_study


class Started:
    def __init__(self, bench, files, *options):
        self.spec = bench.folder / "specs/mine.yaml"
        paths = [bench.file(f"data/{name}", content) for name, content in files.items()]
        self.result = epispec("init", *paths, *options, "--out", self.spec)
        self.text = self.spec.read_text("utf-8") if self.result.exit_code == 0 else ""
        self.comments = " ".join(re.findall(r"# +(.*)", self.text))

    @property
    def blanks(self):
        """The keys that `check` asks for. It may complain of nothing else."""
        checked = epispec("check", self.spec)
        asked = re.findall(r":\d+:\d+: (.*?): (.*)", checked.stderr)
        assert {complaint for _, complaint in asked} <= {"this is blank."}, checked.stderr
        assert checked.exit_code == (2 if asked else 0), checked.stderr
        assert len(asked) == self.text.count("FILL IN:")
        return [key for key, _ in asked]

    def run(self, **answers):
        for key, value in answers.items():
            text = re.sub(rf"^( *{key}:) *(#.*)?$", rf"\1 {value}", self.spec.read_text("utf-8"), flags=re.MULTILINE)
            self.spec.write_text(text, "utf-8")
        return Study(run_study(self.spec, REGISTRY).document)

    def rates(self, **answers):
        """The crude rates per 100,000, by their groups' labels."""
        rows = self.run(**answers).find("crude", "rate")
        return {" ".join((row["by"] or {}).values()): row["estimate"] for row in rows}


@pytest.fixture
def start(bench):
    return lambda files, *options: Started(bench, files if isinstance(files, dict) else {"t.csv": files}, *options)


def per_100000(events, people):
    return near(100000 * events / people)


def lines(header, rows):
    return "\n".join([header, *rows]) + "\n"


# Rows of people


def test_a_cohort_with_one_named_outcome_and_exposure_runs(start):
    started = start(
        lines("id,smoker,died,age", (f"{i},{'No' if i % 3 else 'Yes'},{i % 2},{20 + i}" for i in range(60)))
    )
    for line in ("{column: smoker, reference: No}", "{column: died, event: 1}", "cut: age", "id: numbers from 0 to 59"):
        assert line in started.text
    assert started.run().row("crude", "risk", "Yes").estimate == near(10 / 20)


def test_it_writes_the_schema_and_replaces_no_spec(start):
    started = start("age,deaths,population\n0-64,5,900\n65+,9,100\n")
    schema = started.spec.with_name(re.match(r"# yaml-language-server: \$schema=(.*)", started.text)[1])
    assert "$defs" in json.loads(schema.read_text("utf-8"))
    started.spec.write_text("mine")
    again = epispec("init", started.spec.parent.parent / "data/t.csv", "--out", started.spec)
    assert (again.exit_code, started.spec.read_text()) == (2, "mine")


def test_what_names_do_not_tell_is_blank_with_its_candidates(start):
    started = start(lines("low,hyp,sex", (f"{i % 2},{int(i % 3 == 0)},{'FM'[i % 5 > 1]}" for i in range(30))))
    assert started.blanks == ["design", "exposure.column", "exposure.reference", "outcome.column", "outcome.event"]
    assert "Candidates: low or hyp." in started.comments
    assert "Fill in design, exposure.column" in started.result.stdout


def test_codes_and_units_are_not_guessed(start):
    started = start(lines("time,status,treatment", (f"{30 + i},{1 + i % 2},{'AB'[i % 3 > 0]}" for i in range(30))))
    assert started.blanks == ["exposure.reference", "outcome.event", "outcome.time_unit"]
    assert started.run(reference="A", event=2, time_unit="days").find("crude", "rate_ratio")


def test_two_outcomes_are_a_question(start):
    started = start(lines("relapse,died,smoker", (f"{i % 2},{int(i % 3 == 0)},{int(i % 5 == 0)}" for i in range(30))))
    assert "outcome.column" in started.blanks


def test_matched_cases_are_not_taken_for_a_cohort(start):
    started = start(lines("set,died,smoker", (f"{i // 2},{i % 2},{int(i % 3 == 0)}" for i in range(30))))
    assert started.blanks == ["design"]


def test_several_rows_for_one_person_are_a_question(start):
    started = start(lines("id,died,smoker", (f"{i // 2},{int(i % 4 == 3)},{int(i > 11)}" for i in range(30))))
    assert started.blanks == ["eligibility.One row for each person"]


def test_dates_point_to_follow_up_and_sex_is_no_outcome(start):
    rows = (f"2020-01-{i:02},2021-02-{i:02},{i % 2},{'FM'[i % 3 > 0]}" for i in range(1, 20))
    text = start(lines("start,stop,relapse,sex", rows)).text
    assert "from the dates in start and stop" in text
    assert "outcome: {column: relapse" in text


def test_a_row_that_stands_for_several_people(start):
    started = start("smoker,outcome,Freq\nYes,Dead,10\nYes,Alive,30\nNo,Dead,5\nNo,Alive,45\n")
    assert started.run().row("crude", "risk_ratio", "Yes").estimate == near((10 / 40) / (5 / 50))


def test_measurements_in_several_years_are_no_wide_table(start):
    rows = (f"{i},{i % 2},{60 + i},{61 + i}" for i in range(30))
    assert "long:" not in start(lines("id,died,weight_2010,weight_2015", rows)).text


def test_odd_names_stay_text(start):
    started = start('"a: b",#c,w\n"x, y",true,1.5\n[z],~,2.5\n[z],~,4\n')
    assert "outcome.column" in started.blanks
    assert "Candidates: a: b or #c." in started.comments


def test_many_labels_are_not_copied_into_the_spec(start):
    assert "Person 7" not in start(lines("name,died", (f"Person {i},{i % 2}" for i in range(40)))).text


# One table of counts


def test_counts_beside_their_population(start):
    started = start(
        "Year;Year Code;Age group;Deaths;Population;Crude Rate\n2020;20;0-64;5;900;555,6\n2020;20;65+;9;100;9000\n"
        "2021;21;0-64;4;900;444,4\n2021;21;65+;8;110;7272,7\n"
    )
    assert started.rates() == {"2020": per_100000(14, 1000), "2021": per_100000(12, 1010)}
    assert "standard: who-2000" in started.text


def test_the_letters_of_a_lexis_table(start):
    started = start("A,P,D,Y\n40,1990,0,900.5\n45,1990,7,99.5\n40,1991,2,800\n45,1991,3,400\n")
    assert started.rates() == {"1990": per_100000(7, 1000), "1991": per_100000(5, 1200)}


def test_decimal_commas(start):
    rows = (f"{age};{age % 7};1.{age}0,5" for age in range(20, 60))
    assert "from 1200.5 to 1590.5" in start(lines("age;deaths;person_years", rows)).text


def test_labels_written_once_and_dashes(start):
    started = start("area,age,deaths,population\nNorth,0-64,-,900\n,65+,7,100\nSouth,0-64,2,700\n,65+,9,200\n")
    assert started.rates() == {"North": per_100000(7, 1000), "South": per_100000(11, 900)}


def test_a_missing_label_is_not_filled_in(start):
    table = "area,age,deaths,population\nNorth,0-64,1,900\nNorth,65+,7,100\nSouth,0-64,2,700\n,65+,9,200\n"
    assert "fill_down" not in start(table).text


def test_a_dash_beside_a_zero_is_a_question(start):
    assert start("age,deaths,population\n0-14,0,900\n15-64,-,500\n65+,7,100\n").blanks == ["data.zero"]


def test_a_population_repeated_for_each_cause(start):
    started = start(
        "cause,age,deaths,population\nstroke,0-64,1,900\nstroke,65+,7,100\ninfarct,0-64,2,900\ninfarct,65+,9,100\n"
    )
    assert "repeated_over: [cause]" in started.text
    assert started.rates() == {"stroke": per_100000(8, 1000), "infarct": per_100000(11, 1000)}


def test_a_population_repeated_for_each_month_serves_whole_years_only(start):
    months = [(2020, month) for month in range(1, 13)] + [(2021, 1), (2021, 2)]
    rows = (f"{year},{month},{month},{year}" for year, month in months)
    assert start(lines("year,month,deaths,population", rows)).rates() == {"2020": per_100000(78, 2020)}


@pytest.mark.parametrize(
    "table",
    [
        "week,deaths,population\n1,3,900\n2,5,900\n3,4,900\n",
        "period,deaths,population\n2010-14,30,900\n2015-19,50,950\n",
        "age,deaths,population (thousands)\n0-64,30,900\n65+,50,95\n",
    ],
)
def test_a_population_that_is_not_the_person_years_is_a_question(start, table):
    assert start(table).blanks == ["outcome.person_time"]


def test_two_columns_of_cases_are_a_question(start):
    started = start("age,cases,deaths,population\n0-64,30,3,900\n65+,50,9,95\n")
    assert started.blanks == ["outcome.cases"]
    assert "Candidates: cases or deaths." in started.comments


def test_a_figure_with_an_unknown_name_is_a_question(start):
    assert start("age,pop,acm\n0-64,900,3\n65+,95,9\n").blanks == ["outcome.cases"]


def test_a_measure_named_deaths_is_no_person_s_outcome(start):
    rows = (f"{measure},{year},{year - 2000}" for measure in ("Deaths", "DALYs") for year in (2019, 2020))
    assert "eligibility.One measure" in start(lines("measure,year,val", rows)).blanks


def test_bands_that_overlap_are_counted_once(start):
    table = "age,deaths,population\n0-14,1,200\n15-64,4,600\n0-64,5,800\n65+,9,200\n15+,13,800\n"
    assert start(table).rates() == {"": per_100000(14, 1000)}


@pytest.mark.parametrize(("title", "blanks"), [("Death rates per 1,000", []), ("Death rates", ["outcome.per"])])
def test_rates_alone(start, title, blanks):
    started = start(f'"{title}"\n\nAge,Males,Females\n0-64,2.5,1.5\n65+,40.5,30.5\n')
    assert started.blanks == blanks
    if not blanks:
        row = started.run().row("standardized", "rate", by={"sex": "Males"})
        # The WHO's weights add up to 100.035, of which 8.235 are from 65.
        assert row.estimate == near(100 * (2.5 * 91.8 + 40.5 * 8.235) / 100.035)


def test_a_file_with_no_header(start):
    assert start("1,1,118,654073\n1,2,160,586824\n2,1,128,541446\n").blanks == ["data.columns", "outcome"]


# Events and their population

DEATHS = """\
Deaths by sex and age

;;2019;2020;2021
Men;0-64;3;-;4
;65+;20;22;25
;Total;23;22;29
Women;0-64;1;2;2
;65+;18;17;21
;Total;19;19;23
Source: synthetic
"""
PEOPLE = """\
Population
,M,,F,
Year,0 to 64 years,65 years and over,0 to 64 years,65 years and over
2018,790,190,810,240
2019,800,200,820,250
2020,805,210,825,260
"""
AREAS = "district,age,residents\nNorth,0-64,800\nNorth,65+,200\nSouth,0-64,600\nSouth,65+,300\n"


@pytest.mark.parametrize("order", [("a.csv", "b.csv"), ("b.csv", "a.csv")])
def test_two_wide_files_in_either_order(start, order):
    started = start({name: {"a.csv": DEATHS, "b.csv": PEOPLE}[name] for name in order})
    assert started.rates() == {
        "2019 Men": per_100000(23, 1000),
        "2019 Women": per_100000(19, 1070),
        "2020 Men": per_100000(22, 1015),
        "2020 Women": per_100000(19, 1085),
    }


def test_years_with_the_marks_of_footnotes(start):
    events = "Deaths\nage,2017,2018,20191,2020p\n0-64,1,2,3,4\n65+,5,6,7,8\n"
    rates = start({"a.csv": events, "b.csv": "year,population\n2019,1000\n2020,1100\n"}).rates()
    assert rates == {"2019": per_100000(10, 1000), "2020": per_100000(12, 1100)}


def test_a_header_in_two_languages(start):
    events = "Deaths\n,2019,,2020,\nAlter,Mann,Frau,Mann,Frau\nAge,Male,Female,Male,Female\n0,2,1,3,4\n65,25,16,7,8\n"
    assert start({"a.csv": events, "b.csv": BY_SEX}).rates() == {
        "2020 Male": per_100000(10, 400),
        "2020 Female": per_100000(12, 600),
    }


def test_areas_across_the_top(start):
    events = "Deaths\nyear,North,South,West,Total\n2019,1,2,4,7\n2020,3,5,8,16\n"
    people = "year,area,population\n2020,North,100\n2020,South,200\n2020,West,500\n"
    assert start({"a.csv": events, "b.csv": people}).rates()["2020 South"] == per_100000(5, 200)


def test_weeks_across_the_top(start):
    weeks = ",".join(map(str, range(1, 53)))
    events = f"Deaths\n,Week{',' * 51}\nyear,{weeks}\n2019{',3' * 52}\n2020{',2' * 52}\n"
    assert start({"a.csv": events, "b.csv": BY_SEX}).rates() == {"2020": per_100000(104, 1000)}


def test_labels_packed_in_one_column_with_flags(start):
    header = "freq,unit,sex,age,geo\\TIME_PERIOD\t2019 \t2020 "
    cells = [f"A,NR,{sex},{age},XX" for sex in "FMT" for age in ("TOTAL", "Y_LT65", "Y_GE65")]
    deaths = [f"{cell}\t{n} \t{n} p" for cell, n in zip(cells, (9, 2, 7, 8, 3, 5, 17, 5, 12), strict=True)]
    people = [f"{cell}\t{n}00 \t{n}00 " for cell, n in zip(cells, (6, 4, 2, 5, 4, 1, 11, 8, 3), strict=True)]
    rates = start({"a.tsv": lines(header, people), "b.tsv": lines(header, deaths)}).rates()
    assert (len(rates), rates["2020 F"]) == (4, per_100000(9, 600))


def test_columns_are_matched_by_their_labels_and_the_files_told_by_size(start):
    events = "Kommun,Tid,Antal\nNorth,2020,7\nSouth,2020,9\n"
    started = start({"b.csv": "Ort,Jahr,Anzahl\nSouth,2020,900\nNorth,2020,1000\n", "a.csv": events})
    assert "rename: {Tid: Jahr, Kommun: Ort}" in started.text
    assert started.rates() == {"2020 North": per_100000(7, 1000), "2020 South": per_100000(9, 900)}


def test_a_line_list_with_no_years_needs_a_duration(start):
    events = "id,area,age\n1,North,30\n2,North,71\n3,North,71\n4,South,88\n"
    started = start({"list.csv": events, "areas.csv": AREAS})
    assert started.blanks == ["population.duration"]
    assert started.rates(duration=2) == {"North": per_100000(3, 2000), "South": per_100000(1, 1800)}


@pytest.mark.parametrize(("last", "blanks"), [("2020-12-30", []), ("2020-03-01", ["eligibility.Whole years"])])
def test_a_line_list_gets_its_years_from_its_dates(start, last, blanks):
    events = f"born,date of death\n1940-05-01,2019-01-04\n1951-02-11,2019-08-09\n1938-07-23,{last}\n"
    started = start({"list.csv": events, "b.csv": "year,population\n2018,900\n2019,1000\n2020,1100\n"})
    assert started.blanks == blanks
    if not blanks:
        assert started.rates() == {"2019": per_100000(2, 1000), "2020": per_100000(1, 1100)}


@pytest.mark.parametrize(
    "events",
    [
        "id,area,died\n1,North,0\n2,North,1\n3,South,1\n4,South,0\n",
        "area,age,kuolleet,syntyneet\nNorth,0-64,3,31\nNorth,65+,8,0\nSouth,0-64,2,25\nSouth,65+,9,0\n",
    ],
)
def test_rows_are_not_counted_unless_each_is_surely_an_event(start, events):
    assert "outcome.cases" in start({"a.csv": events, "b.csv": AREAS}).blanks


def test_a_partial_year_is_left_out_and_a_date_gives_the_population_its_year(start):
    quarters = ["2019Q1,3", "2019Q2,4", "2019Q3,5", "2019Q4,6", "2020Q1,7"]
    people = "date,population\n30.06.2019,1000\n30.06.2020,1100\n"
    assert start({"a.csv": lines("quarter,deaths", quarters), "b.csv": people}).rates() == {
        "2019": per_100000(18, 1000)
    }


def test_only_a_cause_gets_the_whole_population(start):
    events = "year,sex,cause,deaths\n2020,M,stroke,3\n2020,F,stroke,4\n2020,M,infarct,5\n2020,F,infarct,1\n"
    started = start({"a.csv": events, "b.csv": "year,population\n2020,1000\n"})
    assert started.rates() == {"2020 stroke": per_100000(7, 1000), "2020 infarct": per_100000(6, 1000)}


def test_what_only_the_population_has_is_added_up_or_its_total_taken(start):
    rows = ["2020,M,Total,400", "2020,F,Total,600", "2020,M,Single,100", "2020,F,Single,150"]
    started = start({"a.csv": "year,deaths\n2020,7\n", "b.csv": lines("year,sex,marital,population", rows)})
    assert started.rates() == {"2020": per_100000(7, 1000)}


BY_SEX = "year,sex,population\n2020,M,400\n2020,F,600\n"


@pytest.mark.parametrize(
    ("events", "people", "blank"),
    [
        ("Male deaths\n\nyear,deaths\n2020,7\n", BY_SEX, "population.where"),
        ("year,age,deaths\n2020,0-4,7\n2020,5-9,3\n", BY_SEX, "population.where"),
        ("year,area,deaths\n2020,North,7\n", "year,area,population\n2020,South,900\n", "population.where"),
        ("year,deaths\n2020,7\n", "year,area,population\n2020,A,900\n2020,B,400\n", "population.where"),
        ("year,deaths\n2020,7\n", "quarter,population\n2020Q1,900\n2020Q2,910\n", "population.where"),
        ("year,deaths\n2020,7\n", "Population in thousands\n\nyear,value\n2020,900\n", "population.size"),
        ("year,month,deaths\n2020,1,7\n2020,2,3\n", BY_SEX, "population.duration"),
        ("year,month,deaths\n2020,1,7\n", BY_SEX, "population.duration"),
        ("year,origin,deaths\n2020,A,7\n2020,B,3\n", BY_SEX, "eligibility.One origin"),
        ("year,metric,deaths\n2020,Number,7\n2020,Rank,3\n", BY_SEX, "eligibility.One metric"),
        (
            "year,age,deaths\n2020,Babies,7\n2020,1+,3\n",
            "year,age,population\n2020,Nurslings,90\n2020,1+,900\n",
            "population.variables.age.expression",
        ),
        ("year,value\n2020,7.5\n", BY_SEX, "outcome.cases"),
        (
            "year,area,deaths\n2020,A,7\n2020,B,3\n",
            "year,area,population\n2020,A,900\n2020,B,400\n2020,C,300\n",
            "population.absent",
        ),
        (
            "year,age,deaths\n2020,0-4,7\n2020,5-14,3\n",
            "year,age,population\n2020,0-4,90\n2020,5-14,200\n2020,15+,900\n",
            "eligibility.Ages of the events",
        ),
        (
            "year,sex,deaths\n2020,1,7\n2020,2,3\n",
            BY_SEX,
            "population.variables.sex.into",
        ),
    ],
)
def test_a_join_that_would_run_and_might_be_wrong_is_a_question(start, events, people, blank):
    assert start({"a.csv": events, "b.csv": people}).blanks == [blank]


@pytest.mark.parametrize(
    ("table", "blanks"),
    [
        (DEATHS, ["population.file", "population.on", "population.size"]),
        (PEOPLE, ["data.file", "population.on", "outcome.cases"]),
        ("id,age,cause\n1,70,stroke\n2,81,infarct\n", ["population.file", "population.on", "population.size"]),
    ],
)
def test_half_of_a_pair_asks_for_the_other(start, table, blanks):
    assert start(table).blanks == blanks


@pytest.mark.parametrize(
    ("files", "message"),
    [
        ({"a.csv": DEATHS, "b.csv": DEATHS}, "are not seen to be events and their population"),
        ({"a.csv": "year,deaths\n1990,7\n", "b.csv": BY_SEX}, "no whole year in common"),
        ({"a.csv": DEATHS, "b.csv": PEOPLE, "c.csv": PEOPLE}, "Give one data file, or two"),
        ({"a.csv": "age,deaths\n"}, "a header but no rows"),
        ({"a.csv": ""}, "no data in it"),
    ],
)
def test_files_that_give_no_spec(start, files, message):
    result = start(files).result
    assert (result.exit_code, message in result.stderr) == (2, True), result.stderr


def workbook(tmp_path):
    from openpyxl import Workbook

    book = Workbook()
    book.active.append(["Contents"])
    for name, deaths in (("North", 5), ("South", 8)):
        sheet = book.create_sheet(name)
        for row in (["age", "deaths", "population"], ["0-64", deaths, 900], ["65+", 10, 100]):
            sheet.append(row)
    book.save(tmp_path / "book.xlsx")
    return {"book.xlsx": (tmp_path / "book.xlsx").read_bytes()}


def test_several_sheets_are_a_question(start, tmp_path):
    started = start(workbook(tmp_path))
    assert started.blanks == ["data.sheet"]
    assert 'Candidates: "North" or "South".' in started.comments


def test_the_sheet_may_be_named(start, tmp_path):
    assert 'no sheet "West"' in start(workbook(tmp_path), "--sheet", "West").result.stderr
    assert start(workbook(tmp_path), "--sheet", "south").rates() == {"": per_100000(18, 1000)}


def test_a_population_of_both_sexes_alone_takes_the_events_total(bench):
    rows = [(sex, age, n) for sex, n in (("F", 1), ("M", 2), ("T", 3)) for age in ("0-64", "65+")]
    deaths = "sex,age,year,deaths\n" + "".join(f"{sex},{age},2020,{n}\n" for sex, age, n in rows)
    people = "sex,age,year,population\nT,0-64,2020,8000\nT,65+,2020,2000\n"
    assert list(Started(bench, {"deaths.csv": deaths, "people.csv": people}).rates().values()) == [near(60)]


def test_a_sheet_needs_to_be_in_only_one_of_two_workbooks(bench):
    import io

    import openpyxl

    def book(title, heading, *figures):
        workbook, saved = openpyxl.Workbook(), io.BytesIO()
        workbook.active.title = title
        for row in [("age", "year", heading), *zip(("0-64", "65+"), (2020, 2020), figures, strict=True)]:
            workbook.active.append(row)
        workbook.save(saved)
        return saved.getvalue()

    files = {"deaths.xlsx": book("Table 4", "deaths", 1, 5), "people.xlsx": book("Mid", "population", 8000, 2000)}
    assert list(Started(bench, files, "--sheet", "Table 4").rates().values()) == [near(60)]
    assert 'no sheet "Table 9"' in Started(bench, files, "--sheet", "Table 9").result.stderr
