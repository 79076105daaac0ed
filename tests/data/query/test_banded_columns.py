"""Bands are cut and compared by their limits, and other doubtful orders of text draw a warning."""

import pytest
from studies import near

COUNTS = "outcome: {cases: d, person_time: t}\nmeasures: [crude]\n"
BANDS = ("<1", "1-4", "5-14", "15-64", "65-99", "100+")


def table(*labels, column="age"):
    """The cases are 1, 2, 4, ..., so their sum tells which rows were kept."""
    return "\n".join([f"{column},d,t", *(f"{label},{2**i},{10**6 + i}" for i, label in enumerate(labels))])


def kept(bench, condition, data, more=""):
    return bench.run(COUNTS + f'eligibility: {{Some: "{condition}"}}\n{more}', data)


@pytest.mark.parametrize(
    ("condition", "cases"),
    [
        ("age >= '15-64'", 8 + 16 + 32),
        ("age > '5-14'", 8 + 16 + 32),
        ("'5-14' >= age", 1 + 2 + 4),
        ("age < '1 to 4 years'", 1),
        ("age <= '100+'", 63),
        ("age BETWEEN '5-14' AND '65-99'", 4 + 8 + 16),
        ("age NOT BETWEEN '5-14' AND '65-99'", 1 + 2 + 32),
        ("age >= 15 AND age <= 99", 8 + 16),
        ("age < 120", 63),
        ("g >= '5 to <15'", 60),
        ("g < '15-64'", 7),
        ("named > 'child'", 56),
        ("r >= '5-64'", 60),
    ],
)
def test_bands_are_compared_by_their_limits(bench, condition, cases):
    variables = """variables:
  g: {cut: age, breaks: [0, 5, 15, 65, .inf]}
  named: {cut: age, breaks: [0, 15, 65, 120], labels: [child, adult, aged]}
  r: {recode: age, into: {0-4: [<1, 1-4], 5-64: [5-14, 15-64], 65+: [65-99, 100+]}}"""
    study = kept(bench, condition, table(*BANDS), variables)
    assert study.flow[-1]["events"] == cases
    assert not study.notes.keys() & {"band_reading", "compared_as_text"}


def test_a_time_scale_is_compared_by_its_bands(bench):
    body = """
    follow_up: {entry: a, exit: b, scales: {s: {origin: a, breaks: [0, 5, 10, 20]}}}
    outcome: {column: y, event: 1}
    measures: [{method: crude, where: "s >= '5 to <10'"}]
    """
    assert bench.run(body, "a,b,y\n0,15,1\n0,8,0").row("crude", "rate").estimate == near(1000 / 13)


@pytest.mark.parametrize(
    ("more", "words"),
    [
        ("eligibility: {Some: age >= 18}", '"15-64" in "age" is a band that the limit 18 would split'),
        ("eligibility: {Some: age >= '10-14'}", '"5-14"'),
        ("variables: {g: {cut: age, breaks: [0, 50, .inf]}}", "the break 50 of g would split"),
        ("variables: {g: {cut: age, breaks: [-1, 15, .inf], closed: right}}", '"15-64"'),
        ("variables: {g: {cut: age, breaks: [0, 15, .inf]}}\neligibility: {Some: g > 'young'}", "Its bands are"),
    ],
)
def test_a_split_band_is_refused(bench, more, words):
    assert words in bench.refusal(COUNTS + more, table(*BANDS))


def test_bands_that_the_first_rows_do_not_show(bench):
    data = "age,y\n" + "40,0\n70.5,0\n" * 150 + "90+,1\n<1,1"
    body = (
        "variables: {g: {cut: age, breaks: [0, 65, .inf]}}\noutcome: {column: y, event: 1}\nby: [g]\nmeasures: [crude]"
    )
    assert [row.estimate for row in bench.run(body, data).find("crude", "risk")] == [near(1 / 151)] * 2


def test_a_total_among_the_bands_is_left_out(bench):
    study = kept(bench, "age >= '5-14'", "age,d,t\n0-4,1,100\n5-14,2,200\n15+,4,300\nAll ages,7,600")
    assert study.flow[-1]["events"] == 6


def test_bands_in_months_need_the_unit_of_a_number(bench):
    data = table("0-5 months", "6-11 months")
    assert "unit: months" in bench.refusal(COUNTS + "eligibility: {Some: age >= 6}", data)
    assert kept(bench, "age >= 6", data, "variables: {age: {unit: months}}").flow[-1]["events"] == 2


@pytest.mark.parametrize(
    ("condition", "ages", "is_doubtful"),
    [
        ("age >= 18", (0, 5, 15, 25, 35), True),
        ("age >= 18", (0, 5, 15, 25, "35+"), True),
        ("age BETWEEN 15 AND 24", (0, 5, 15, 25, 35), False),
        ("age <= 25", (0, 5, 15, 25, 35), False),
        ("age >= 18", range(14, 22), False),
        ("age >= 18", (3, 15, 22, 40, 41, 67), False),
    ],
)
def test_a_condition_inside_a_bare_band(bench, condition, ages, is_doubtful):
    assert ("band_reading" in kept(bench, condition, table(*ages)).notes) == is_doubtful


@pytest.mark.parametrize(
    ("condition", "labels", "is_doubtful"),
    [
        ("x >= 'low'", ("low", "medium", "high"), True),
        ("x >= 'T2'", ("T1", "T2", "T10"), True),
        ("x > '5 mg'", ("5 mg", "10 mg", "60 mg"), True),
        ("trim(x) >= '15-64'", ("5-14", "15-64"), True),
        ("x BETWEEN 'I20' AND 'I25'", ("I21.0", "I25.1"), True),
        ("left(x, 3) BETWEEN 'I20' AND 'I25'", ("I21.0", "I25.1"), False),
        ("x BETWEEN 'C00' AND 'C97'", ("C501", "C18", "C021", "D12"), False),
        ("x BETWEEN 'X60' AND 'Y09'", ("T40", "X70", "Y10"), False),
        ("greatest(x, '5-14') = '5-14'", ("0-4", "15-64"), True),
        ("x >= 'I2'", ("I10", "I21"), False),
        ("x <= 'III'", ("I", "II", "III", "IV"), False),
        ("x >= '2010-12'", ("2010-11", "2010-12", "2011-01"), False),
    ],
)
def test_text_in_a_doubtful_order(bench, condition, labels, is_doubtful):
    assert ("compared_as_text" in kept(bench, condition, table(*labels, column="x")).notes) == is_doubtful
