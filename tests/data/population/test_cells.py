"""Events are added into the population's cells. Each expected rate is the sum of the rows shown."""

import math

import pytest
from paired_tables import ROWS, rates, refusal, run, table, warnings
from studies import near

DEATHS = """
    area,year,sex,cause,deaths
    North,2020,F,heart,3
    North,2020,F,stroke,1
    North,2020,M,heart,6
    North,2021,F,heart,2
    North,2021,M,stroke,4
    South,2020,F,heart,5
    South,2020,M,heart,7
    South,2021,F,stroke,8
"""
CELLS = [(area, year, sex) for area in ("North", "South") for year in (2020, 2021) for sex in "FM"]
PEOPLE = table("area,year,sex,n", [(*cell, 1000 * i) for i, cell in enumerate(CELLS, 1)])
ON = "on: [area, year, sex]"


def test_a_cell_with_no_events_keeps_its_person_time(bench):
    study = run(bench, DEATHS, PEOPLE, ON, "by: [area]")
    assert rates(study) == near({"North": 16 / 10_000, "South": 20 / 26_000})
    assert "1 of 8 cells" in study.notes["absent_as_zero"]
    assert not warnings(study)
    assert (study.flow[-1]["events"], study.flow[-1]["person_time"]) == (36, 36_000)


def test_each_cause_gets_the_whole_population(bench):
    study = run(bench, DEATHS, PEOPLE, ON, "by: [cause, sex]", measures="[crude, {id: all, method: crude, by: []}]")
    by_cause = {"heart F": 10 / 16_000, "heart M": 13 / 20_000, "stroke F": 9 / 16_000, "stroke M": 4 / 20_000}
    assert rates(study) == near(by_cause)
    assert rates(study, "all") == near({"": 36 / 36_000})
    assert not warnings(study)


@pytest.mark.parametrize(
    ("condition", "rate"),
    [
        ("sex = 'F'", 19 / 16_000),
        ("cause = 'heart'", 23 / 36_000),
        ("cause = 'heart' AND (sex = 'F' AND year > 2019)", 10 / 16_000),
        ("late", 14 / 22_000),
        ("sex = 'F' OR area = 'North'", 29 / 22_000),
    ],
)
def test_a_condition_restricts_the_population_where_it_can(bench, condition, rate):
    variables = "variables: {late: {expression: year >= 2021}}\n"
    eligible = run(bench, DEATHS, PEOPLE, ON, f'{variables}eligibility: {{Wanted: "{condition}"}}')
    chosen = run(bench, DEATHS, PEOPLE, ON, variables, measures=f'[{{method: crude, where: "{condition}"}}]')
    assert rates(eligible) == rates(chosen) == near({"": rate})
    assert not warnings(eligible) and not warnings(chosen)


def test_an_exposure_and_a_model_work_on_the_cells(bench):
    body = "design: cohort\nexposure: {column: sex, reference: F}"
    study = run(bench, DEATHS, PEOPLE, ON, body, measures="[crude, {method: regression, covariates: []}]")
    for entry in ("crude", "regression"):
        row = study.row(entry, "rate_ratio", "M")
        assert row.estimate == near(17 / 20_000 / (19 / 16_000), 1e-7)
        assert row.se == near(math.sqrt(1 / 17 + 1 / 19), 1e-6)


def test_a_model_with_covariates_is_that_of_the_same_table_in_one_file(bench):
    body = "design: cohort\nexposure: {column: sex, reference: F}\n"
    measures = "[{method: regression, covariates: [area, year]}]"
    deaths = (4, 6, 2, 4, 5, 7, 8, 0)
    joined = table("area,year,sex,deaths,n", [(*cell, deaths[i], 1000 * (i + 1)) for i, cell in enumerate(CELLS)])
    one = bench.run(f"{body}outcome: {{cases: deaths, person_time: n}}\nmeasures: {measures}", joined)
    two = run(bench, DEATHS, PEOPLE, ON, body, measures=measures)
    assert two.row("regression", "rate_ratio", "M").limits == near(one.row("regression", "rate_ratio", "M").limits)


def test_a_line_list_with_a_variable_in_on(bench):
    deaths = "day,area\n2020-03-01,North\n2020-05-09,North\n2021-12-31,North\n2021-01-01,South\n2020-07-07,"
    people = table("area,year,n", [("North", 2020, 10), ("North", 2021, 20), ("South", 2020, 30), ("South", 2021, 40)])
    study = run(
        bench, deaths, people, "on: [area, year]", "variables: {year: {expression: year(day)}}\nby: [year]", ROWS
    )
    assert rates(study) == near({"2020": 2 / 40, "2021": 2 / 60})
    assert [(line["step"], line["events"]) for line in study.flow] == [("Rows read", 5), ("Missing area", 4)]


def test_cells_that_lack_a_variable_leave_both_tables(bench):
    body = "variables: {coast: {expression: \"CASE WHEN area = 'North' THEN 'yes' END\"}}\nstrata: [coast]"
    study = run(bench, DEATHS, PEOPLE, ON, body)
    assert rates(study) == near({"": 16 / 10_000})
    assert [study.flow[-1][key] for key in ("step", "removed", "events", "person_time")] == [
        "Missing coast",
        3,
        16,
        1e4,
    ]


def test_labels_match_in_any_case_and_codes_as_numbers(bench):
    study = run(
        bench,
        "code,sex,deaths\n01,f,1\n02,f,2",
        "code,sex,n\n1,F,10\n2,F,40",
        "on: [code, sex], duration: 1",
        "by: [code, sex]",
    )
    assert rates(study) == near({"01 f": 0.1, "02 f": 0.05})


def test_both_files_may_give_their_figures_one_name(bench):
    study = run(bench, "year,n\n2020,4", "year,n\n2020,80", "on: [year]", outcome="outcome: {cases: n}\n")
    assert rates(study) == near({"": 0.05})


def test_a_missing_count_on_either_side_gives_no_rate(bench):
    deaths, people = "area,deaths\nA,NA\nB,2\nC,3", "area,n\nA,10\nB,NA\nC,30"
    assert rates(run(bench, deaths, people, "on: [area], duration: 1", "by: [area]")) == {
        "A": None,
        "B": None,
        "C": 0.1,
    }


def test_totals_are_left_out_of_both_tables_unless_they_are_chosen(bench):
    deaths, people = "sex,deaths\nF,10\nM,30\nTotal,40", "sex,n\nF,400\nM,600\nBoth sexes,1000"
    keys = "on: [sex], duration: 1"
    assert rates(run(bench, deaths, people, keys)) == near({"": 0.04})
    assert rates(run(bench, deaths, people, keys, "eligibility: {All: sex = 'Total'}")) == near({"": 0.04})


def test_rows_of_the_population_are_added_only_over_sum_over(bench):
    people = "year,sex,n\n2020,F,400\n2020,M,600\n2020,Total,1000"
    deaths = "year,deaths\n2020,5"
    message = refusal(bench, deaths, people, "on: [year]")
    assert 'people.csv:2: the population has 2 rows for year "2020". They differ in sex.' in message
    assert "sum_over: [sex]" in message
    assert rates(run(bench, deaths, people, "on: [year], sum_over: [sex]")) == near({"": 0.005})
    assert rates(run(bench, deaths, people, "on: [year], where: sex = 'Total'")) == near({"": 0.005})
    assert "2 rows" in refusal(bench, deaths, people + "\n2020,F,400", "on: [year], sum_over: [sex], total_rows: drop")


def test_a_repeat_in_rows_that_are_not_eligible_does_not_matter(bench):
    people = "year,n\n2019,1\n2019,2\n2020,100"
    study = run(bench, "year,deaths\n2020,5", people, "on: [year]", "eligibility: {Recent: year = 2020}")
    assert rates(study) == near({"": 0.05})


def test_the_population_has_variables_and_a_condition_of_its_own(bench):
    people = "quarter,thousands\n2020Q1,1\n2020Q2,2\n2021Q2,4"
    keys = "on: [year], where: quarter LIKE '%Q2', "
    keys += "variables: {year: {expression: 'left(quarter, 4)'}, n: {expression: thousands * 1000}}"
    study = run(bench, "year,deaths\n2020,2\n2021,2", people, keys, "by: [year]")
    assert rates(study) == near({"2020": 0.001, "2021": 0.0005})


def test_events_with_no_population_are_refused(bench):
    message = refusal(bench, DEATHS + "    Sooth,2020,F,heart,2", PEOPLE, ON)
    assert 'data.csv:10: area has "Sooth", which the population lacks (2 events).' in message
    assert 'Did you mean "South"?' in message
    message = refusal(bench, DEATHS, PEOPLE.replace("North,2020,M,2000\n", ""), ON)
    assert 'data.csv:4: the population has no row for area "North", year "2020" and sex "M" (6 events)' in message


def test_a_row_with_no_events_and_no_population_is_left_out_in_the_flow(bench):
    study = run(bench, DEATHS + "    Abroad,2020,F,heart,0", PEOPLE, ON)
    assert (study.flow[-1]["step"], study.flow[-1]["removed"]) == ("No events, and no population", 1)


def test_a_year_that_the_events_never_have_needs_a_decision(bench):
    people = PEOPLE + "\nNorth,2019,F,4000"
    assert 'year has "2019", which the events in data.csv never have' in refusal(bench, DEATHS, people, ON)
    assert rates(run(bench, DEATHS, people, f"{ON}, absent: zero")) == near({"": 36 / 40_000})
    assert rates(run(bench, DEATHS, people, ON, "eligibility: {Covered: year > 2019}")) == near({"": 36 / 36_000})


def test_an_area_with_no_events_of_one_cause_is_covered_all_the_same(bench):
    deaths = "area,cause,deaths\nA,heart,2\nB,stroke,1"
    study = run(bench, deaths, "area,n\nA,10\nB,30", "on: [area], duration: 1", "eligibility: {Heart: cause = 'heart'}")
    assert rates(study) == near({"": 2 / 40})


@pytest.mark.parametrize("body", ["strata: [cause]", "design: cohort\nexposure: {column: cause, reference: heart}"])
def test_what_only_the_events_have_cannot_divide_the_people(bench, body):
    assert "as the population is not divided by it" in refusal(bench, DEATHS, PEOPLE, ON, body)


@pytest.mark.parametrize(
    ("outcome", "words"),
    [
        ("{cases: deaths, person_time: n}", "so it has no person_time"),
        ("{cases: deaths, count_rows: true}", "one of cases and count_rows"),
        ("{column: cause, event: heart}", "so it has no column"),
    ],
)
def test_the_outcome_only_counts_events(bench, outcome, words):
    assert words in refusal(bench, DEATHS, PEOPLE, ON, outcome=f"outcome: {outcome}\n")


@pytest.mark.parametrize("outcome", ["{cases: deaths}", "{count_rows: true}"])
def test_events_alone_ask_for_a_denominator(bench, outcome):
    assert "name it under population" in bench.refusal(f"outcome: {outcome}\nmeasures: [crude]", DEATHS)


def test_a_fault_in_the_population_names_its_own_line_and_keys(bench):
    message = refusal(bench, DEATHS, PEOPLE.replace("3000", "many"), ON)
    assert "people.csv:4:" in message and "population.na" in message


def test_the_report_reconciles_the_tables_and_hashes_both(bench):
    study = run(bench, DEATHS, PEOPLE, ON, "eligibility: {Women: sex = 'F'}")
    numbers = [row[2] for row in study.table("population")["rows"]]
    assert numbers == [36, 17, 0, 19, 8, 4, 4, 4, 0]
    files = study.document["provenance"]["data"]
    assert [(file["name"], file.get("role"), len(file["sha256"])) for file in files] == [
        ("data.csv", None, 64),
        ("people.csv", "population", 64),
    ]
    assert "Events are added into its cells by area, year and sex" in " ".join(study.document["study"]["methods"])
