"""How a standard's rows are found for bare numbers, years and periods, and what is said of each reading."""

import pytest
from studies import near

from epispec.standards.bands import NotBands, read_bands

COUNTED = "outcome: {cases: d, person_time: t}\nper: 1\n"
PEOPLE = "outcome: {column: d, event: 1, person_time: t}\nper: 1\n"
POOLED, RATES, WEIGHTS = "cases: d, person_time: t", "rate: r, per: 1", "weight: t"


def lines(text):
    return text.replace("|", "\n")


def body(bench, standard, figures=POOLED, more="strata: [age]", outcome=COUNTED):
    bench.file("st.csv", lines(standard))
    method = "standardized" if figures.startswith("weight") else "smr"
    return (
        f"{outcome}{more}\nstandards: {{s: {{file: st.csv, {figures}}}}}\n"
        f"measures: [{{id: it, method: {method}, standard: s}}]"
    )


def joined(bench, data, standard, figures=POOLED, more="strata: [age]", outcome=COUNTED, options=""):
    """The expected cases, or the standardized rate, of each group, with the codes of its notes."""
    study = bench.run(body(bench, standard, figures, more, outcome), lines(data), options)
    return [(near(row.estimate), row.codes) for row in study.find("it", "expected") or study.find("it", "rate")]


OLD = "age,d,t|80-84,50,1000|85-89,100,1000|90+,260,1000"


def test_the_last_bare_age_of_a_table_is_open(bench):
    # 200 years at 50/1000, and 500 at 360/2000.
    assert joined(bench, "age,d,t|83,5,100|84,5,100|85,90,500", OLD) == [(100, {"open_band"})]
    assert joined(bench, "age,d,t|83,5,100|84,5,100|85+,90,500", OLD) == [(100, set())]
    standard = "age,d,t|0,5,1000|1,4,4000|5,1,10000|45,499,40000"
    assert joined(bench, "age,d,t|0,5,1000|1,4,4000|5,500,50000", standard) == [(509, {"open_band"})]


def test_single_years_may_lack_some_and_may_stop_inside_a_band(bench):
    data = "age,d,t|80,1,100|81,1,100|82,1,100|86,1,100|87,1,100"
    assert joined(bench, data, OLD) == [(3 * 5 + 2 * 10, {"single_years"})]


def test_peoples_ages_are_their_own_unless_they_are_round(bench):
    exact = joined(bench, "age,d,t|81.5,1,100|83,0,100|85,1,500", OLD, outcome=PEOPLE)
    assert exact == [(200 * 0.05 + 500 * 0.1, {"single_years"})]
    banded = joined(bench, "age,d,t|80,1,100|80,0,100|85,1,500", OLD, outcome=PEOPLE)
    assert banded == [(200 * 0.05 + 500 * 0.18, {"open_band"})]


def test_an_open_band_that_does_not_fit_is_explained(bench):
    spec = body(bench, "age,r|80,1|85,2|90,3", RATES)
    assert "the last is open" in bench.refusal(spec, lines("age,d,t|80,1,1|85,1,1"))
    assert "the last is open" in bench.refusal(body(bench, OLD), lines("age,d,t|80,1,1|87,1,1"))


def test_own_weights_say_that_the_last_band_is_open(bench):
    assert joined(bench, "age,d,t|80,3,100|85,6,100", OLD, WEIGHTS) == [((0.03 + 2 * 0.06) / 3, {"open_band"})]


BY_YEAR = "strata: [age]\nby: [year]"
YEARS = "year,age,d,t|2000,a,1,100|2001,a,5,100|2002,a,9,100|2003,a,20,100"


def test_a_groups_year_is_one_year_whatever_the_other_groups(bench):
    for years, expected in (([2000, 2003], [1, 20]), ([2000], [1]), ([2000, 2002], [1, 9])):
        data = "year,age,d,t" + "".join(f"|{year},a,1,100" for year in years)
        assert [value for value, _ in joined(bench, data, YEARS, more=BY_YEAR)] == expected
    weights = "year,age,t|2000,a,1|2000,b,3|2001,a,9|2001,b,1|2002,a,1|2002,b,1"
    data = "year,age,d,t|2000,a,4,1|2000,b,8,1|2002,a,4,1|2002,b,8,1"
    assert joined(bench, data, weights, WEIGHTS, BY_YEAR) == [(7, set()), (6, set())]


def test_evenly_spaced_years_among_the_strata_are_periods(bench):
    standard = "year,d,t" + "".join(f"|{1970 + i},{i},100" for i in range(20))
    # The means of 0 to 4 and of 5 to 9: the last period does not run on to 1989.
    found = joined(bench, "year,d,t|1970,1,100|1975,1,100", standard, more="strata: [year]")
    assert found == [(2 + 7, {"band_assumed"})]


def test_a_year_that_the_standard_lacks_is_noted_on_its_own_group(bench):
    data = "year,age,d,t|2018,a,1,1|2019,a,1,1|2020,a,1,1|2030,a,1,1"
    found = joined(bench, data, "year,age,r|2018,a,1|2020,a,2", RATES, BY_YEAR)
    assert found == [(1, set()), (1, {"band_assumed"}), (2, set()), (2, {"open_band"})]


def test_ages_beyond_a_standards_last_number_are_noted(bench):
    standard = "age,r|40,1|45,2|50,3"
    assert joined(bench, "age,d,t|45-49,1,1|50-54,1,1", standard, RATES) == [(5, set())]
    assert joined(bench, "age,d,t|50-54,1,1|80-84,1,1", standard, RATES) == [(6, {"open_band"})]


@pytest.mark.parametrize(
    ("column", "codes", "standard", "words"),
    [
        ("agegrp", "123", "0-39,1|40-64,2|65+,3", "look like codes"),
        ("age", "123", "0-39,1|40-64,2|65+,3", "look like codes"),
        ("age", "1234", "0,1|1-2,1|3-9,2|10+,3", "look like codes"),
        ("agegrp", "1234", "1,1|2,2|3,3", "nothing for agegrp 4"),
    ],
)
def test_codes_get_no_neighbours_rate(bench, column, codes, standard, words):
    spec = body(bench, f"{column},r|{standard}", RATES, f"strata: [{column}]")
    assert words in bench.refusal(spec, f"{column},d,t" + "".join(f"\n{code},1,1" for code in codes))


def test_a_last_code_is_not_open_and_children_have_single_years(bench):
    assert joined(bench, "age,d,t|1,1,1|2,1,1", "age,d,t|1,1,1|2,2,1|3,30,1") == [(3, set())]
    children = "age,d,t" + "".join(f"|{age},0,1" for age in range(7))
    found = joined(bench, children, "age,r|0-4,1|5-9,2|10+,9", RATES)
    assert found == [(5 * 1 + 2 * 2, {"single_years"})]


def test_columns_must_name_something_that_the_study_has(bench):
    standard, data = YEARS.replace("year", "yr"), "year,age,d,t|2000,a,1,100"
    message = bench.refusal(body(bench, standard, f"{POOLED}, columns: {{yaer: yr}}", BY_YEAR), lines(data))
    assert '"yaer" is not a stratifier' in message
    assert "Did you mean year?" in message
    spec = body(bench, standard, f"{POOLED}, columns: {{year: yr}}", BY_YEAR)
    study = bench.run(spec[:-1] + ", {id: all, method: smr, standard: s, by: []}]", lines(data))
    assert [(row.estimate, row.codes) for row in study.find("it", "expected")] == [(near(1), set())]
    pooled = study.row("all", "expected")
    assert (pooled.estimate, pooled.codes) == (near(35 / 4), {"standard_summed"})
    assert '"yr"' in pooled.notes[0]["message"]


def test_a_standards_spellings_are_merged_as_the_datas_are(bench):
    data, standard = "sex,age,d,t|m,a,1,100|f,a,10,100", "sex,age,d,t|m,a,1,100|M,a,9,100|f,a,20,100"
    strata = "strata: [sex, age]"
    assert joined(bench, data, standard, more=strata) == [(25, {"labels_merged"})]
    assert joined(bench, data, standard, WEIGHTS, strata) == [((2 * 0.01 + 0.1) / 3, {"labels_merged"})]
    assert joined(bench, data, standard, more="strata: [age]\nby: [sex]")[1] == (5, {"labels_merged"})
    assert joined(bench, data, standard, more=strata, options="case_sensitive: true") == [(21, set())]


BARE = "age,d,t\n0,1,100\n20,1,100\n40,10,100\n60,10,100\n75,50,100"


@pytest.mark.parametrize(("top", "own"), [("eligibility: {Young: age < 60}\n", ""), ("", ", where: age < 60")])
def test_the_rows_left_out_show_where_a_band_ends(bench, top, own):
    spec = f"{COUNTED}strata: [age]\n{top}measures: [{{method: standardized, standard: who-2000{own}}}]"
    row = bench.run(spec, BARE).row("standardized", "rate")
    # The WHO's shares of 0-19, 20-39 and 40-59.
    young, adult, older = 34.62, 30.91, 22.55
    assert row.estimate == near((young + adult + 10 * older) / (young + adult + older) / 100)
    assert row.codes - {"subset"} == {"standard_truncated"}


def test_they_do_for_an_smr_and_a_cumulative_risk_but_a_code_for_unknown_does_not(bench):
    spec = f"{COUNTED}strata: [age]\nmeasures: [{{method: cumulative_risk, where: age < 75}}]"
    assert bench.run(spec, BARE).row("cumulative_risk", "cumulative_rate").estimate == near(0.2 + 0.2 + 2 + 1.5)
    more = "strata: [age]\neligibility: {Some: age < 90}"
    assert joined(bench, "age,d,t|80,1,100|85,1,100|90,1,100", OLD, more=more) == [(15, set())]
    assert joined(bench, "age,d,t|80,1,100|85,1,100|999,1,100", OLD, more=more) == [(23, {"open_band"})]


def test_periods_with_short_ends():
    assert list(read_bands(["1990-4", "1995–04", "2005-09"]).values()) == [(1990, 1995), (1995, 2005), (2005, 2010)]
    with pytest.raises(NotBands):
        read_bands(["2020-03"])


SPLIT = """variables:
  age: {cut: years, breaks: [40, 50, 60]}
  period: {cut: date, breaks: [1970, 1975, 1980]}
strata: [age, period, sex]"""


@pytest.mark.parametrize(
    ("first", "second"),
    [
        (["1970-74"], ["1975-79"]),
        (["1970-1974"], ["1975-1979"]),
        (["1970"], ["1975"]),
        (range(1970, 1975), range(1975, 1980)),
    ],
)
@pytest.mark.parametrize("ages", [("40-49", "50-59"), ("40", "50")])
def test_age_period_and_sex_together(bench, first, second, ages):
    standard = "sex,age,period,d,t" + "".join(
        f"|{sex},{age},{period},{a * b * c},1000"
        for sex, a in (("F", 1), ("M", 2))
        for age, b in zip(ages, (1, 3), strict=True)
        for periods, c in ((first, 1), (second, 5))
        for period in periods
    )
    data = "sex,years,date,d,t|F,41,1971,1,1000|M,45,1979.5,0,100|m,55,1974,1,10|F,59,1975,1,2000"
    assert joined(bench, data, standard, more=SPLIT, outcome=PEOPLE) == [(1 + 1 + 0.06 + 30, set())]


def test_single_years_that_stop_short_of_a_period_or_skip_one_are_noted(bench):
    more, data = SPLIT.replace("age, period, sex", "period"), "years,date,d,t|45,1971,1,100"
    for years, code in (([1970, 1971, 1972], "open_band"), ([1970, 1971, 1973, 1974], "band_assumed")):
        standard = "period,d,t" + "".join(f"|{year},2,100" for year in years)
        assert joined(bench, data, standard, more=more) == [(2, {code})]


def test_each_group_as_its_own_standard_is_warned_of(bench):
    spec = COUNTED + "strata: [age]\n%smeasures: [{method: standardized, standard: %s}]"
    data = lines("r,age,d,t|A,a,1,100|A,b,10,300|B,a,1,300|B,b,10,100")
    rows = bench.run(spec % ("by: [r]\n", "total"), data).rows
    assert [(row["estimate"], row["notes"][0]["code"]) for row in rows] == [(near(11 / 400), "standard_not_shared")] * 2
    assert "make r the exposure" in rows[0]["notes"][0]["message"]
    assert bench.run(spec % ("", "total"), data).row("standardized", "rate").codes == {"standard_is_crude"}
    assert not any(row["notes"] for row in bench.run(spec % ("by: [r]\n", "uniform"), data).rows)
