"""Ages that nobody reaches, and populations too small for their cases. The data is synthetic."""

import pytest

PEOPLE = "design: cohort\nexposure: {column: x, reference: 0}\noutcome: {column: y, event: 1}\n"
CRUDE = "measures: [crude]\n"
BANDED = "variables: {band: {cut: age, breaks: [0, 50, .inf]}}\nstrata: [band]\n" + CRUDE


def messages(study):
    notes = [note for holder in (study.document, *study.rows) for note in holder["notes"]]
    return {note["message"] for note in notes if note["code"] == "implausible_value"}


def people(highest, column="age"):
    lines = [f"{age},{x},{y}" for age in (20, 45, 60, 120) for x in "01" for y in "01"]
    return "\n".join([f"{column},x,y", *lines, f"{highest},0,0", f"{highest},1,1"])


@pytest.mark.parametrize(
    "use",
    [
        BANDED,
        BANDED.replace(".inf", "1000"),
        "strata: [age]\n" + CRUDE,
        "by: [age]\n" + CRUDE,
        "measures: [{method: regression, covariates: [age^2]}]",
        "measures: [{method: baseline, variables: [age]}]",
        "measures: [{method: crude, outcome: {value: age}}]",
        "measures: [{method: crude, where: age >= 40}]",
        "eligibility: {Adults: age >= 18}\n" + CRUDE,
        "variables: {tens: {expression: (age - 70) / 10}}\nmeasures: [{method: regression, covariates: [tens]}]",
        "variables: {later: {expression: age + x / 365.25}}\nstrata: [later]\n" + CRUDE,
        "variables: {old: {expression: age >= 50}}\nstrata: [old]\n" + CRUDE,
    ],
)
def test_a_code_that_is_used_as_an_age(bench, use):
    [message] = messages(bench.run(PEOPLE + use, people(999)))
    assert "values of age" in message and "data.na" in message and "2 rows, up to 999" in message


@pytest.mark.parametrize(
    "use",
    [
        CRUDE,
        "eligibility: {Known: age < 900}\n" + BANDED,
        "eligibility: {Known: \"age <> '999'\"}\nstrata: [age]\n" + CRUDE,
        "measures: [{method: crude, by: [age], where: \"age <> '999'\"}]",
        BANDED.replace("50, .inf", "50, 900, .inf"),
        "variables: {band: {recode: age, into: {known: [20, 45, 60, 120], unknown: [999]}}}\nstrata: [band]\n" + CRUDE,
        "variables: {age_known: {expression: 'nullif(age, 999)'}}\nstrata: [age_known]\n" + CRUDE,
        "variables: {a: {expression: CASE WHEN age < 110 THEN age END}}\nstrata: [a]\n" + CRUDE,
        "variables: {age_years: {expression: age / 12}}\nstrata: [age_years]\n" + CRUDE,
        "variables: {age: {unit: months}}\nstrata: [age]\n" + CRUDE,
        BANDED.replace("cut: age", "unit: days, cut: age"),
        "measures: [{method: regression, covariates: [age], where: age < 100}]",
    ],
)
def test_a_high_value_that_the_spec_provides_for(bench, use):
    assert messages(bench.run(PEOPLE + use, people(999))) == set()


@pytest.mark.parametrize(("counts", "warns"), [("0,0", False), ("0,7", True)])
def test_an_empty_row_of_counts_stands_for_nobody(bench, counts, warns):
    body = "outcome: {cases: deaths, total: people}\nstrata: [age]\n" + CRUDE
    assert bool(messages(bench.run(body, f"age,deaths,people\n40,3,90\n41,5,80\n999,{counts}"))) == warns


def test_a_code_listed_as_missing_is_no_age(bench):
    assert messages(bench.run(PEOPLE + "strata: [age]\n" + CRUDE, people(999), "na: {age: [999]}")) == set()


@pytest.mark.parametrize(
    ("column", "highest", "warns"),
    [
        ("age", 120, False),
        ("AgeAtEntry", 121, True),
        ("age_last_birthday", 999, True),
        ("age_months", 999, False),
        ("age_months", 9999, True),
        ("agedays", 30000, False),
        ("gestational_age", 280, False),
        ("age_sq", 6400, False),
        ("dosage", 999, False),
    ],
)
def test_the_name_says_what_is_an_age_and_in_which_unit(bench, column, highest, warns):
    study = bench.run(PEOPLE + f"strata: [{column}]\n" + CRUDE, people(highest, column))
    assert bool(messages(study)) == warns


def test_an_age_worked_out_from_a_placeholder(bench):
    body = "variables: {age: {expression: 2020 - born}}\nstrata: [age]\noutcome: {column: y, event: 1}\n" + CRUDE
    assert "up to 220" in messages(bench.run(body, "born,y\n1950,1\n1800,0")).pop()


@pytest.mark.parametrize(
    ("use", "warns"),
    [("measures: [{method: regression, covariates: [age]}]", False), ("strata: [band]\n" + CRUDE, True)],
)
def test_an_age_in_days_matters_only_where_it_is_taken_for_years(bench, use, warns):
    made = "variables: {age: {expression: seen - born}, band: {cut: age, breaks: [0, 50, .inf]}}\n"
    lines = [f"19{50 + i}-01-01,2020-01-01,{i % 2},{i // 2 % 2}" for i in range(12)]
    assert bool(messages(bench.run(PEOPLE + made + use, "\n".join(["born,seen,x,y", *lines])))) == warns


def test_a_code_beside_an_open_band_is_no_overlap(bench):
    body = "outcome: {cases: deaths, total: people}\nstrata: [age]\n" + CRUDE
    study = bench.run(body, "age,deaths,people\n78,3,90\n79,5,80\n80+,30,200\n999,1,7")
    assert messages(study)
    assert "overlapping_bands" not in study.notes


def test_a_covariate_concerns_its_own_entry_alone(bench):
    study = bench.run(PEOPLE + "measures: [crude, {method: regression, covariates: [age]}]", people(999))
    assert {
        row["id"] for row in study.find("crude") + study.find("regression") if "implausible_value" in row.codes
    } == {"regression"}


def test_under_disclosure_the_value_is_not_given(bench):
    [message] = messages(bench.run(PEOPLE + BANDED + "disclosure: ons", people(131)))
    assert "131" not in message and "rows" not in message


@pytest.mark.parametrize(
    ("column", "lines", "warns"),
    [
        ("residents", "0-59,90,61.5\n60+,700,18.5", True),
        # Overall there are 0.5 cases for each, but not among the old.
        ("residents", "0-59,100,900\n60+,400,100", True),
        ("n", "0-59,90,61.5\n60+,700,18.5", True),
        ("residents", "0-99,400,61500\n100+,14,9", False),
        ("residents", "0-99,4,615\n100+,3,2", False),
        ("child_years", "0-4,900,310\n5-9,400,350", False),
        ("residents", "0-59,90,61500\n60+,700,18500\n999,0,0", False),
    ],
)
def test_more_cases_than_person_years(bench, column, lines, warns):
    body = f"outcome: {{cases: cases, person_time: {column}}}\nstrata: [age]\n" + CRUDE
    found = messages(bench.run(body, f"age,cases,{column}\n{lines}"))
    assert [column in message for message in found] == ([True] if warns else [])


def test_a_population_that_has_been_multiplied_is_sound(bench):
    body = "variables: {pop: {expression: thousands * 1000}}\noutcome: {cases: cases, person_time: pop}\n" + CRUDE
    assert messages(bench.run(body, "cases,thousands\n700,18.5")) == set()
