"""A standard's own keys. With 1,000 and 500 person-years, rates of 0.01 and 0.04 give 30 expected cases."""

import pytest
from studies import near

DATA = "age,deaths,years\n0-64,15,1000\n65+,30,500"
SMR = "outcome: {cases: deaths, person_time: years}\nstrata: [age]\nmeasures: [{method: %s, standard: own}]\n"
RATES = "year,band,rate\n2019,0-64,0.5\n2019,65+,.\n2020,0-64,0.01\n2020,65+,0.04 p\n"


def spec(bench, text, keys, method="smr"):
    bench.file("standard.csv", text)
    return SMR % method + f"per: 1\nstandards:\n  own: {{file: standard.csv, {keys}}}"


def expected(bench, text, keys):
    return bench.run(spec(bench, text, keys), DATA).row("smr", "expected").estimate


def test_where_chooses_rows_and_the_methods_say_so(bench):
    study = bench.run(spec(bench, RATES, "rate: rate, per: 1, rename: {age: band}, where: year = 2020"), DATA)
    assert study.row("smr", "expected").estimate == near(30)
    assert "status_flags" in study.notes
    assert study.document["study"]["methods"][-1] == (
        "The standard “own” is read from standard.csv. “band” is renamed age. Only the rows where year = 2020 are used."
    )


def test_variables_make_its_keys_and_its_figures(bench):
    text = "years_old,men,women,people\n0,2,3,600\n30,1,4,400\n65,1,1,60\n90+,1,1,40\n"
    variables = "age: {cut: years_old, breaks: [0, 65, .inf]}, dead: {expression: men + women}"
    assert expected(bench, text, f"cases: dead, person_time: people, variables: {{{variables}}}") == near(30)


def test_a_list_under_columns_names_a_file_with_no_header(bench):
    assert expected(bench, "0-64,0.01\n65+,0.04\n", "rate: r, per: 1, columns: [age, r]") == near(30)


@pytest.mark.parametrize("where", ["", ", where: sex = 'Total'", ", where: sex <> 'Total'"])
def test_a_total_across_the_top_counts_once(bench, where):
    text = "age,Male,Female,Total\n0-64,300,500,800\n65+,90,110,200\n"
    keys = "weight: people, long: {keep: [age], names: sex, values: people}" + where
    study = bench.run(spec(bench, text, keys, "standardized"), DATA)
    assert study.row("standardized", "rate").estimate == near(0.8 * 0.015 + 0.2 * 0.06)
    assert ("total_rows" in study.notes) == (not where)


def test_a_missing_rate_matters_only_where_a_stratum_needs_it(bench):
    data = "age,deaths,years\n0-64,15,1000\n65-109,30,500\n110+,0,0"
    text = "age,rate\n0-64,0.01\n65-109,0.04\n110+,.\n"
    assert bench.run(spec(bench, text, "rate: rate, per: 1"), data).row("smr", "expected").estimate == near(30)
    message = bench.refusal(spec(bench, text, "rate: rate, per: 1"), data.replace("0,0", "0,1"))
    assert message.startswith('standard.csv:4: "rate" is missing, and the study needs it for age 110+.')


def test_a_missing_count_leaves_the_standard_no_crude_rate(bench):
    text = "age,d,n\n0-64,10,1000\n65-109,4,100\n110+,x,1\n"
    study = bench.run(spec(bench, text, "cases: d, person_time: n"), DATA.replace("65+", "65-109"))
    assert study.row("smr", "expected").estimate == near(30)
    assert study.row("smr", "indirect_rate").estimate is None
    assert "missing_count" in study.row("smr", "indirect_rate").codes


def test_missing_person_time_is_no_weight(bench):
    body = spec(bench, "age,d,n\n0-64,10,1000\n65+,4,\n", "cases: d, person_time: n", "standardized")
    assert 'standard.csv:3: "n" is missing' in bench.refusal(body, DATA)


@pytest.mark.parametrize(
    ("keys", "said"),
    [
        ("where: year = 1999", 'no row of standard.csv meets "year = 1999"'),
        ("where: yaer = 2020", "Did you mean year?"),
        ("where: year = 2019", 'standard.csv:3: "rate" is missing'),
        ("where: rate > 0, variables: {year: {expression: '1'}}", '"year" is already a column'),
        ("where: band + 1 > 0", 'standard.csv:2: "0-64" in column "band" is not a number'),
    ],
)
def test_refusals(bench, keys, said):
    assert said in bench.refusal(spec(bench, RATES, f"rate: rate, per: 1, columns: {{age: band}}, {keys}"), DATA)
