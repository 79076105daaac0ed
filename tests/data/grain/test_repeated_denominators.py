"""A population written out for each cause or week: the warning, and `repeated_over`. All data is synthetic."""

from itertools import product

import numpy as np
import pytest
from studies import near

PEOPLE = {("young", "F"): 4013, ("young", "M"): 4127, ("old", "F"): 1211, ("old", "M"): 989}
CAUSES = {"lung": 1, "colon": 2, "skin": 3}
YEARS, DEATHS = sum(PEOPLE.values()), 4 * sum(CAUSES.values())
# With a code, a flag and two further figures, as exports have.
BY_CAUSE = "cause,code,age,sex,d,t,rate,rank,flag\n" + "\n".join(
    f"{cause},C{d},{age},{sex},{d},{t},{d / t:.6f},{d * t % 97},{'low' if d * t < 2500 else ''}"
    for (cause, d), ((age, sex), t) in product(CAUSES.items(), PEOPLE.items())
)


def spec(over=None, more="", measures="[crude]", size="person_time"):
    repeated = "" if over is None else f", repeated_over: {over}"
    return f"outcome: {{cases: d, {size}: t{repeated}}}\nmeasures: {measures}\n{more}"


@pytest.mark.parametrize("more", ["", "strata: [age]", "strata: [age, sex]", "by: [sex]"])
def test_a_population_repeated_for_each_cause_is_warned_of(bench, more):
    study = bench.run(spec(more=more), BY_CAUSE)
    assert "differ only in cause have" in study.notes["repeated_denominator"]
    assert "3 times as large" in study.notes["repeated_denominator"]
    assert all("repeated_denominator" in row.codes for row in study.find("crude"))


def test_only_the_entries_that_add_it_up_are_marked(bench):
    measures = "[crude, {id: all, method: crude, by: []}, {id: one, method: crude, by: [], where: code = 'C1'}]"
    study = bench.run(spec(more="by: [cause]", measures=measures), BY_CAUSE)
    assert {row["id"] for row in study.rows if row["notes"] and row["notes"][-1]["code"] != "subset"} == {"all"}


def test_causes_with_no_deaths_may_have_no_row(bench):
    table = "\n".join(line for line in BY_CAUSE.splitlines() if not line.startswith(("skin,C3,young", "lung,C1,young")))
    assert "repeated_denominator" in bench.run(spec(more="strata: [age]"), table).notes
    assert bench.run(spec("[cause]"), table).row("crude", "rate").estimate == near(1000 * (DEATHS - 8) / YEARS)


def test_weeks_of_two_years_have_two_populations(bench):
    table = "week,d,t\n" + "\n".join(f"{year}-W{week},3,{year * 40}" for year in (2020, 2021) for week in range(1, 53))
    assert "week" in bench.run(spec(), table).notes["repeated_denominator"]
    assert "it has 80800 and 80840" in bench.refusal(spec("[week]"), table)


@pytest.mark.parametrize(
    "table",
    [
        "year,d,t|2019,5,5013|2020,7,5013|2021,9,5013",
        "year,d,t|2019/20,5,5013|2020/21,7,5013",
        "date,d,t|2019-07-01,5,5013|2020-07-01,7,5013",
        "age,d,t|0-39,5,5013|40+,7,5013",
        "id,d,t|a,0,1|b,1,1|c,0,1|d,1,1",
        "plate,d,t|a,3,100|b,5,100|c,4,100",
        "area,sex,d,t|a,F,3,5000|a,M,4,5000|b,F,3,7000|b,M,2,7000",
        "area,d,t|a,3,5013|b,4,5013|c,3,7120|d,2,901|e,1,6050",
    ],
)
def test_denominators_that_are_equal_for_a_sound_reason(bench, table):
    assert bench.run(spec(), table.replace("|", "\n")).notes == {}


def test_small_areas_share_their_sizes_by_chance(bench):
    sizes = np.random.default_rng(1).integers(50, 150, 3000)
    assert bench.run(spec(), "area,d,t\n" + "\n".join(f"E{i}x,{i % 3},{t}" for i, t in enumerate(sizes))).notes == {}


@pytest.mark.parametrize("over", ["[cause]", "code", "[cause, code]"])
@pytest.mark.parametrize("more", ["", "strata: [age]"])
def test_a_shared_denominator_counts_once(bench, over, more):
    study = bench.run(spec(over, more), BY_CAUSE)
    assert study.row("crude", "rate").estimate == near(1000 * DEATHS / YEARS)
    assert (study.flow[-1]["person_time"], study.notes) == (YEARS, {})
    assert "share one value of t, which counts once" in study.document["study"]["methods"][0]


def test_each_group_and_each_subset_gets_the_whole_denominator(bench):
    measures = "[crude, {id: all, method: crude, by: []}, {id: two, method: crude, by: [], where: code <> 'C1'}]"
    study = bench.run(spec("[cause]", "by: [cause]\neligibility: {Women: sex = 'F'}", measures), BY_CAUSE)
    women = PEOPLE["young", "F"] + PEOPLE["old", "F"]
    assert study.row("crude", "rate", by={"cause": "skin"}).estimate == near(1000 * 6 / women)
    assert study.row("all", "rate").estimate == near(1000 * 12 / women)
    assert study.row("two", "rate").estimate == near(1000 * 10 / women)
    assert {step["person_time"] for step in study.flow} == {None}


@pytest.mark.parametrize(("size", "measure"), [("person_time", "rate_ratio"), ("total", "odds_ratio")])
def test_a_model_sees_the_table_added_up_by_hand(bench, size, measure):
    more = "design: cohort\nexposure: {column: sex, reference: F}\nvariables: {old: {expression: 1 * (age = 'old')}}"
    measures = f"[{{method: regression, covariates: [old], measure: {measure}}}]"
    by_hand = "age,sex,d,t\n" + "\n".join(f"{age},{sex},6,{t}" for (age, sex), t in PEOPLE.items())
    expected = bench.run(spec(None, more, measures, size), by_hand).row("regression", measure)
    found = bench.run(spec("[cause]", more, measures, size), BY_CAUSE).row("regression", measure)
    assert (found.estimate, found.se) == near((expected.estimate, expected.se))


def test_equal_populations_of_different_people_are_still_added(bench):
    table = "cause,sex,d,t\na,F,1,500\na,M,2,500\nb,f ,3,500\nb,M,4,500"
    assert bench.run(spec("[cause]"), table).row("crude", "rate").estimate == near(10)


def test_a_second_column_that_repeats_it_is_still_warned_of(bench):
    table = "cause,month,d,t\n" + "\n".join(f"{cause},m{month},1,5013" for cause in "ab" for month in range(12))
    assert "repeated_over: [cause, month]" in bench.run(spec("[cause]"), table).notes["repeated_denominator"]
    assert bench.run(spec("[cause, month]"), table).row("crude", "rate").estimate == near(24_000 / 5013)


def test_an_empty_list_says_that_they_are_to_be_added(bench):
    study = bench.run(spec("[]"), BY_CAUSE)
    assert (study.row("crude", "rate").estimate, study.notes) == (near(1000 * DEATHS / (3 * YEARS)), {})


@pytest.mark.parametrize(
    ("body", "table", "words"),
    [
        (spec("[cause]", "strata: [code]"), BY_CAUSE, '"code" differs between rows that share a denominator'),
        (spec("[sex]"), BY_CAUSE, 'do not share one "t"'),
        (spec("[cuase]"), BY_CAUSE, "Did you mean cause?"),
        (spec("[t]"), BY_CAUSE, '"t" holds counts'),
        (spec("[cause]"), "cause,d,t\na,1,500\na,2,500\nb,1,500", "1 row has the same labels as another"),
        (spec("[cause]", size="total"), "cause,d,t\na,30,50\nb,30,50", 'more cases than "t"'),
        ("outcome: {column: d, event: 1, repeated_over: [cause]}\nmeasures: [crude]", BY_CAUSE, "is for counted data"),
    ],
    ids=range(7),
)
def test_what_cannot_be_so_is_refused(bench, body, table, words):
    assert words in bench.refusal(body, table)


def test_cancers_of_one_sex_each_share_that_sexs_population(bench):
    table = "site,sex,d,t\ncervix,F,3,511\novary,F,2,511\nprostate,M,5,489"
    assert bench.run(spec("[site]", "strata: [sex]"), table).row("crude", "rate").estimate == near(10)


@pytest.mark.parametrize(
    ("table", "more"),
    [
        ("morphology,d,t|8010,30,5013|8070,20,5013|8140,70,5013", ""),
        ("month,d,t|2020-12,30,5013|2021-01,20,5013", ""),
        ("site,d,t|colon,30,5013|rectum,20,5013|lung,7,5013", "{recode: site, into: {a: [colon, rectum], b: [lung]}}"),
        ("month,d,t|1,30,5013|2,20,5013|4,7,5013|5,9,5013", "{cut: month, breaks: [1, 4, 7]}"),
    ],
)
def test_codes_months_and_grouped_causes_repeat_it_too(bench, table, more):
    body = spec(more=f"variables: {{group: {more}}}\nby: [group]" if more else "")
    assert table.split(",")[0] in bench.run(body, table.replace("|", "\n")).notes["repeated_denominator"]


def test_causes_cannot_be_strata(bench):
    assert (
        "Put cause under by" in bench.run(spec(more="strata: [age, cause]"), BY_CAUSE).notes["strata_share_denominator"]
    )


@pytest.mark.parametrize("growth", [0, 0.37])
def test_a_weeks_population_is_no_year_of_person_time_unless_the_spec_allows_for_that(bench, growth):
    table = "week,d,population\n" + "\n".join(f"{week},3,{5013 + growth * week}" for week in range(1, 53))

    def notes(outcome, more=""):
        return bench.run(f"outcome: {{cases: d, {outcome}}}\nmeasures: [crude]\n{more}", table).notes

    assert "under variables" in notes("person_time: population")["repeated_denominator"]
    assert notes("person_time: population, time_unit: weeks") == {}
    assert notes("person_time: years", "variables: {years: {expression: population * 7 / 365.25}}") == {}


@pytest.mark.parametrize(("column", "size"), [("site", 100), ("centre", 64), ("district", 2000)])
def test_equal_arms_of_a_trial(bench, column, size):
    table = f"{column},arm,d,t\n" + "\n".join(f"u{i}x,{arm},{7 + 4 * i},{size}" for i in range(3) for arm in "AB")
    assert (
        bench.run(spec(None, "design: cohort\nexposure: {column: arm, reference: A}", size="total"), table).notes == {}
    )


SPARSE = "cause,age,d,t\nstroke,old,9,1880\ninfarct,young,3,8121\ninfarct,old,12,1880"


@pytest.mark.parametrize("over", [None, "[cause]"])
@pytest.mark.parametrize("more", ["by: [cause]", "eligibility: {One: cause = 'stroke'}"])
def test_a_cause_whose_empty_rows_were_not_exported(bench, over, more):
    assert 'fewer rows for "stroke"' in bench.run(spec(over, more), SPARSE).notes["absent_rows"]


@pytest.mark.parametrize(
    ("more", "rows"),
    [
        ("", ""),
        ("eligibility: {One: cause = 'infarct'}", ""),
        ("by: [cause]\neligibility: {Old: age = 'old'}", ""),
        ("by: [cause]", "\nrabies,young,0,8121\nrabies,old,0,1880"),
    ],
)
def test_absent_rows_that_do_no_harm(bench, more, rows):
    assert "absent_rows" not in bench.run(spec("[cause]", more), SPARSE + rows).notes
