"""Rates that come with no counts. Each expected value is a weighted average worked out here."""

import pytest
from studies import epispec, near

TABLE = """
    age,sex,rate
    0-64,F,2
    65+,F,30
    0-64,M,3
    65+,M,50
    All ages,M,12"""
RATES = "outcome: {rate: rate, per: 1000}\nstrata: [age]\nper: 100000\nstandards: {own: {weights: {0-64: 4, 65+: 1}}}\n"
COMPARED = RATES + "design: cohort\nexposure: {column: sex, reference: F}\n"
BOTH = "measures: [{method: standardized, standard: own}, stratum_specific]\n"
WOMEN, MEN = 0.8 * 200 + 0.2 * 3000, 0.8 * 300 + 0.2 * 5000


def test_estimates_have_no_intervals(bench):
    study = bench.run(COMPARED + BOTH, TABLE)
    assert study.row("standardized", "rate", "F").estimate == near(WOMEN)
    assert study.row("standardized", "rate_ratio", "M").estimate == near(MEN / WOMEN)
    assert study.row("standardized", "rate_difference", "M").estimate == near(MEN - WOMEN)
    assert study.row("stratum_specific", "rate", "M", stratum={"age": "65+"}).estimate == near(5000)
    assert study.row("stratum_specific", "rate_ratio", "M", stratum={"age": "0-64"}).estimate == near(1.5)
    fields = ("lower", "upper", "se", "interval", "confidence", "test", "p_value")
    assert {row[field] for row in study.rows for field in fields} == {None}
    assert not [note for row in study.rows for note in row["notes"]]
    assert list(study.notes) == ["total_rows"]


def test_no_count_or_person_time_is_shown(bench):
    study = bench.run(COMPARED + BOTH, TABLE)
    assert {line[name] for line in study.flow for name in ("people", "events", "person_time")} == {None}
    [weights] = study.document["tables"]
    assert [column["label"] for column in weights["columns"]] == ["age", "Weight"]
    done = epispec("run", bench.folder / "study.yaml", "--out", bench.folder / "out")
    assert done.exit_code == 0
    [summary] = (bench.folder / "out").rglob("summary.md")
    assert "95%" not in summary.read_text()


def test_a_total_that_is_a_group_stays(bench):
    table = TABLE + "\n    0-64,Total,2.5\n    65+,Total,40"
    study = bench.run(RATES + "by: [sex]\n" + BOTH, table)
    assert study.row("standardized", "rate", by={"sex": "Total"}).estimate == near(0.8 * 250 + 0.2 * 4000)


@pytest.mark.parametrize(("row", "code"), [("65+,M,:", "missing_count"), ("", "positivity")])
def test_a_rate_that_is_lacking_is_not_zero(bench, row, code):
    study = bench.run(RATES + "by: [sex]\n" + BOTH, TABLE.replace("65+,M,50", row))
    women, men = study.find("standardized", "rate")
    assert (women.estimate, men.estimate) == (near(WOMEN), None)
    assert code in men.codes


@pytest.mark.parametrize("entry", ["{method: standardized, standard: own}", "stratum_specific"])
def test_two_rows_for_one_cell_are_refused(bench, entry):
    assert "2 rows give a rate for age 0-64" in bench.refusal(RATES + f"measures: [{entry}]", TABLE)


def test_bands_are_not_merged_to_fit_a_standard(bench):
    body = RATES + "measures: [{method: standardized, standard: segi-1960}]"
    assert "rates cannot be added up" in bench.refusal(body, "age,rate\n80-84,1\n85-89,2\n90+,3")


def test_every_method_that_needs_counts_says_so(bench):
    entries = ["crude", "mantel_haenszel", "{method: smr, standard: reference}", "{method: regression, covariates: []}"]
    assert bench.refusal(COMPARED + f"measures: [{', '.join(entries)}]", TABLE).count("needs counts") == len(entries)


@pytest.mark.parametrize(
    ("more", "said"),
    [
        ("measures: [{method: standardized, standard: total}]", "the standard total needs person-time"),
        ("measures: [{method: standardized, standard: own, interval: gamma}]", "gamma needs counts"),
        ("measures: [{method: stratum_specific, multiplicity: holm}]", "no p-values"),
        (BOTH + "disclosure: opensafely", "the rules under disclosure need counts"),
        ("measures: [{method: crude, outcome: {cases: a, person_time: b}}]", "every entry's must be"),
    ],
)
def test_refusals(bench, more, said):
    assert said in bench.refusal(COMPARED + more, TABLE)


def test_an_entry_may_have_rates_beside_the_studys_counts(bench):
    body = "outcome: {cases: d, person_time: n}\nstrata: [age]\nper: 1\n"
    body += "measures: [crude, {method: standardized, standard: uniform, outcome: {rate: r, per: 10}}]"
    study = bench.run(body, "age,d,n,r\n0-64,1,100,1.5\n65+,3,100,2.5")
    assert [row["estimate"] for row in study.rows] == near([0.02, 0.2])
