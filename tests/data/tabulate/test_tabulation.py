"""From rows to cells: labels, outcomes, variables, eligibility, and the flow table."""

import random
import statistics

import pytest
from studies import MEANS, RATES, RISKS, near, strata

from epispec.data.engines.embedded import Embedded
from epispec.data.read import delimited
from epispec.data.read.hashing import Hashing
from epispec.data.tabulate import labels
from epispec.errors import DataError

PEOPLE = "design: cohort\nexposure: {column: x, reference: no}\noutcome: {column: y, event: 1}\n"
DEATHS = "outcome: {column: y, event: 1}\n"


def counts(study):
    return study.table("counts")["rows"]


def test_people_counted_rows_and_a_counted_table_agree(bench):
    cells = [("a", "yes", 3, 5), ("a", "no", 1, 4), ("b", "yes", 2, 6), ("b", "no", 2, 7)]
    weighted = [(s, x, y, n) for s, x, cases, total in cells for y, n in ((1, cases), (0, total - cases))]
    measures = "strata: [s]\nmeasures: [crude, mantel_haenszel]"
    tabled = bench.run(RISKS + measures, "s,x,cases,n\n" + "\n".join(",".join(map(str, cell)) for cell in cells))
    counted = bench.run(
        PEOPLE + measures, "s,x,y,n\n" + "\n".join(",".join(map(str, row)) for row in weighted), "count: n"
    )
    people = bench.run(PEOPLE + measures, "s,x,y\n" + "".join(f"{s},{x},{y}\n" * n for s, x, y, n in weighted))
    assert tabled.rows == counted.rows == people.rows
    assert counts(people) == [["a", 1, 4, 3, 5], ["b", 2, 7, 2, 6]]


def test_count_multiplies_time_and_values(bench):
    study = bench.run(
        "outcome: {column: y, event: 1, person_time: t}\nmeasures: [crude]", "y,t,n\n1,0.5,2\n0,3,3", "count: n"
    )
    assert counts(study) == [[2, 10]]
    row = bench.run("outcome: {value: y}\nmeasures: [crude]", "y,n\n1,2\n-4.5,3", "count: n").row("crude", "mean")
    values = [1, 1, -4.5, -4.5, -4.5]
    assert (row.estimate, row.se) == near((statistics.mean(values), statistics.stdev(values) / 5**0.5))


@pytest.mark.parametrize("values", [[1e9 + 1, 1e9 + 2, 1e9 + 4], [1e-15, 3e-15, 8e-15], [0, -1e30, 255.9, 256, 1e-3]])
def test_means_keep_their_digits_at_any_scale(bench, values):
    row = bench.run("outcome: {value: y}\nmeasures: [crude]", "y\n" + "\n".join(map(repr, values))).row("crude", "mean")
    assert row.estimate / statistics.mean(values) == near(1, 1e-11)
    assert row.se / (statistics.stdev(values) / len(values) ** 0.5) == near(1, 1e-11)


def test_the_flow_table_accounts_for_every_row(bench):
    table = "age,s,x,y\n10,a,no,1\nNA,a,no,1\n30,a,,1\n30,a,no,NA\n30,.,no,0\n30,a,no,1\n40,a,yes,0\n40,a,yes,1"
    study = bench.run(PEOPLE + "eligibility: {Adults: age >= 18}\nstrata: [s]\nmeasures: [crude]", table)
    steps = [(step["step"], step["removed"], step["remaining"], step["events"]) for step in study.flow]
    assert steps == [
        ("Rows read", 0, 8, 5),
        ("Adults", 2, 6, 3),
        ("Missing x", 1, 5, 2),
        ("Missing y", 1, 4, 2),
        ("Missing s", 1, 3, 2),
    ]
    assert "1 row" in study.notes["eligibility_unknown"]
    assert study.row("crude", "risk", "no").estimate == 1


def test_an_entry_can_leave_out_more_rows_for_itself(bench):
    table = "z,town,x,y\na,p,no,1\na,p,no,0\na,p,yes,1\n,p,yes,0\na,q,yes,0"
    measures = "measures: [crude, {id: own, method: crude, strata: [z]}, {id: town, method: crude, where: town = 'p'}]"
    study = bench.run(PEOPLE + measures, table)
    rows = [study.row(name, "risk", "yes") for name in ("crude", "own", "town")]
    assert [row.estimate for row in rows] == near([1 / 3, 1 / 2, 1 / 2])
    assert [row.codes for row in rows] == [set(), {"rows_left_out"}, {"subset"}]
    assert "1 more row" in rows[1].notes[0]["message"]


def test_an_entry_can_have_its_own_exposure_and_outcome(bench):
    own = "measures: [{method: crude, exposure: {column: z, reference: b}, outcome: {value: w}}]"
    study = bench.run(PEOPLE + own, "x,y,z,w\nno,1,a,1\nyes,0,a,2\nno,0,b,7\nyes,1,b,9\n,1,b,100")
    assert study.row("crude", "mean_difference", "a").estimate == near(-6.5)


def test_labels_are_text(bench):
    study = bench.run(DEATHS + "strata: [s]\nmeasures: [crude]", "s,y\n250.1,1\n250.10,0\n01,0\n1,0\nF,1")
    assert [row[0] for row in counts(study)] == ["01", "1", "250.1", "250.10", "F"]
    assert "labels_alike" in study.notes


def test_spellings_are_trimmed_normalized_and_merged(bench):
    study = bench.run(PEOPLE + "strata: [s]\nmeasures: [crude]", "s,x,y\nCafe\u0301,NO,1\n Café\u00a0,No,0\nCAFÉ,Yes,1")
    assert counts(study) == [["Café", 1, 2, 1, 1]]
    assert study.row("crude", "risk_ratio").reference == "no"
    assert "labels_merged" in study.notes


@pytest.mark.parametrize(
    ("exposure", "data"), [("reference: aa, levels: [aa, Aa, AA]", ""), ("reference: aa", "case_sensitive: true")]
)
def test_case_matters_where_the_spec_says_so(bench, exposure, data):
    study = bench.run(
        RISKS.replace("reference: no", exposure) + "measures: [crude]", "x,cases,n\naa,1,10\nAa,2,10\nAA,3,10", data
    )
    assert [study.row("crude", "risk_ratio", level).estimate for level in ("Aa", "AA")] == near([2, 3])


def test_a_value_matches_as_a_number_only_where_one_label_fits(bench):
    body = RISKS.replace("reference: no", "reference: 1") + "measures: [crude]"
    assert bench.run(body, "x,cases,n\n1.0,1,10\n2.0,2,10").row("crude", "risk_ratio").reference == "1"
    assert bench.run(body, "x,cases,n\n01,1,10\n1,2,10").row("crude", "risk_ratio").level == "01"
    assert "not a value" in bench.refusal(body, "x,cases,n\n01,1,10\n1.0,2,10")


def test_na_replaces_the_default(bench):
    table, body = (
        "s,y,t\nNA,1,5\nUS,0,5\n?,1,5\nUS,1,999.0",
        "outcome: {column: y, event: 1, person_time: t}\nstrata: [s]\nmeasures: [crude]",
    )
    assert counts(bench.run(body, table, "na: ['?', 999]")) == [["NA", 1, 5], ["US", 0, 5]]
    assert counts(bench.run(body, table, "na: {t: [999]}")) == [["?", 1, 5], ["US", 0, 5]]


@pytest.mark.parametrize(
    ("closed", "expected"),
    [("left", [["<5", 1], ["5 to <10", 2], ["10+", 2]]), ("right", [["≤5", 2], [">5 to 10", 2], [">10", 1]])],
)
def test_cut(bench, closed, expected):
    body = (
        f"variables: {{v: {{cut: a, breaks: [-.inf, 5, 10, .inf], closed: {closed}}}}}\nstrata: [v]\nmeasures: [crude]"
    )
    assert [row[:2] for row in counts(bench.run(DEATHS + body, "a,y\n4.99,1\n5,1\n9,1\n10,1\n70,1\nNA,1"))] == expected


def test_recode_and_variables_made_from_variables(bench):
    body = """variables:
  both: {expression: "kind || '/' || floor(a / 10)"}
  kind: {recode: k, into: {Light: [1, pipe], Heavy: [2]}}
eligibility: {Some: kind <> 'Heavy' or a > 20, Known: k <> 'other'}
strata: [both]
measures: [crude]
"""
    study = bench.run(DEATHS + body, "k,a,y\n1.0,11,1\nPIPE,12,0\n2,15,1\n2,25,1\nother,30,1")
    assert counts(study) == [["Heavy/2", 1, 1], ["Light/1", 1, 2]]


@pytest.mark.parametrize(
    ("body", "table", "words"),
    [
        (RISKS, strata((12, 50, 77, 30)), "data.csv:3: there are 77 cases (cases) among 30 people (n)"),
        (
            RATES,
            strata((12, 50, 7, -31), (1, -2, 1, 1)),
            'data.csv:3: "-31" in column "n" is negative. This is the first of 2 such rows',
        ),
        (RATES, strata((1.5, 50, 7, 31)), '"1.5" in column "cases" is not a whole number'),
        (RATES, strata((1, "inf", 7, 31)), '"inf" in column "n" is not a number'),
        (RATES, strata((1, "1_0", 7, 31)), '"1_0" in column "n" is not a number'),
        (RATES, strata((1, "1e40", 7, 31)), "too large"),
        (RATES, strata((3, 0, 7, 31)), "x yes has 3 cases, and n is 0"),
        (MEANS, "x,y\nno,1\nyes,<5", 'data.csv:3: "<5" in column "y" is not a number'),
        (DEATHS, "y\n1\n0\n9", "The data has: 0 (1 row), 1 (1 row) and 9 (1 row)"),
        (DEATHS, "y\nDead\nAlive", '"1" is not a value of column "y"'),
        (
            DEATHS.replace("1}", "1, non_event: 0}"),
            "y\n1\n0\n9",
            'data.csv:4: column "y" has "9" (1 row), which is neither',
        ),
        (PEOPLE.replace("no}", "no, levels: [no, yes]}"), "x,y\nno,1\nyes,0\nex,1", 'data.csv:4: column "x" has "ex"'),
        (PEOPLE, "x,y\nno,1\nno,0", "nothing to compare"),
        (PEOPLE, "x,y\n" + "".join(f"{i},1\n" for i in range(300)), "limit of 200 levels"),
        (DEATHS + "variables: {v: {cut: a, breaks: [0, 5]}}\n", "a,y\n1,1\n5,0\n7,0", "first of 2 such rows"),
        (
            DEATHS + "variables: {v: {cut: a, breaks: [0, 5]}}\neligibility: {In: v <> 'x'}\n",
            "a,y\n1,1\n7,0",
            "outside the breaks",
        ),
        (
            DEATHS + "variables: {v: {recode: a, into: {p: [1]}}}\n",
            "a,y\n1,1\n01,0\n2,1",
            "2 rows in all, which v does not recode",
        ),
        (DEATHS + "eligibility: {Old: a > 90}\n", "a,y\n1,1", 'no row meets "a > 90"'),
        (DEATHS + "eligibility: {Old: a > 0}\n", "a,y\n1,1\nold,0", '"old" in column "a" is not a number'),
        (DEATHS, "y", "no rows"),
    ],
)
def test_bad_data_is_refused(bench, body, table, words):
    assert words in bench.refusal(body + "measures: [crude]", table)


def test_faults_in_rows_that_are_not_eligible_do_not_count(bench):
    body = "variables: {v: {cut: a, breaks: [0, 5]}}\neligibility: {Young: a < 5}\nstrata: [v]\nmeasures: [crude]"
    assert counts(bench.run(DEATHS + body, "a,y\n1,1\n2,0\n7,lost")) == [["0 to <5", 1, 2]]


def test_missing_can_be_an_error(bench):
    assert 'data.csv:3: "x" is missing' in bench.refusal(
        PEOPLE + "measures: [crude]", "x,y\nno,1\nNA,0\nyes,1", "missing: error"
    )


def test_an_error_in_an_inline_table_names_the_line_of_the_spec(bench):
    body = "outcome: {value: y}\nmeasures: [crude]\ndata:\n  table: |\n    y\n    1\n    oops"
    assert bench.refusal(body).startswith('study.yaml:9: "oops"')


def test_twenty_entries_cost_one_scan(bench, monkeypatch):
    queries, columns = [], Embedded.columns
    monkeypatch.setattr(Embedded, "columns", lambda self, sql: queries.append(sql) or columns(self, sql))
    entries = [f"  - {{id: e{i}, method: crude, strata: [{'uv'[i % 2]}], where: a > {i % 5}}}" for i in range(20)]
    bench.run(PEOPLE + "\n".join(["measures:", *entries]), "a,u,v,x,y\n9,p,q,no,1\n9,p,r,yes,0")
    assert [sql.count("read_csv") for sql in queries] == [1]


def test_threads_and_row_order_change_no_byte_of_the_results(bench, monkeypatch):
    monkeypatch.setattr(delimited, "FAST_BYTES", 0)
    draw = random.Random(1)
    rows = [
        f"{draw.choice('abc')},{draw.choice(['no', 'yes', 'YES'])},{draw.randrange(2)},{draw.lognormvariate(0, 3)}"
        for _ in range(20_000)
    ]
    body = (
        PEOPLE.replace("1}", "1, person_time: t}")
        + "strata: [s]\nmeasures: [mantel_haenszel, {method: crude, outcome: {value: t}}]"
    )
    # Twenty copies make a file large enough for the engine to share among threads.
    table = "\n".join(["s,x,y,t", *rows * 20]).encode()
    one, many = bench.run(body, table, threads=1), bench.run(body, table, threads=4)
    assert one.json == many.json
    assert bench.run(body, "\n".join(["s,x,y,t", *sorted(rows * 20)]).encode()).rows == one.rows


def test_a_file_that_changes_while_it_is_read_is_refused(bench):
    hashing = Hashing(bench.file("data.csv", "a\n1\n"))
    bench.file("data.csv", "a\n1\n2\n")
    with pytest.raises(DataError, match="changed while it was read"):
        hashing.result()


@pytest.mark.parametrize("last", ["a3", "A2"])
def test_very_many_labels_are_told_apart_like_a_few(bench, monkeypatch, last):
    body = PEOPLE + "strata: [s]\nmeasures: [stratum_specific]"
    table = "\n".join(
        ["s,x,y", *(f"{s},{x}" for s in ("a10", "a2", "a1", "", last) for x in ("no,1", "no,0", "yes,1"))]
    )
    usual = bench.run(body, table)
    monkeypatch.setattr(labels, "_MOST_LISTED", 2)
    assert bench.run(body, table).rows == usual.rows


@pytest.mark.parametrize(
    ("expression", "severity"),
    [
        ("CASE WHEN a > 1 THEN 1 ELSE 0 END", "warning"),
        ("CASE WHEN a IS NULL THEN 0 WHEN a > 1 THEN 1 ELSE 0 END", "info"),
        ("coalesce(a, 0)", "info"),
    ],
)
def test_a_value_for_a_missing_source_is_a_warning_unless_the_expression_asks_for_it(bench, expression, severity):
    body = f'variables: {{v: {{expression: "{expression}"}}}}\nby: [v]\n'
    study = bench.run(body + "outcome: {column: y, event: 1}\nmeasures: [crude]", "a,y\n1,0\n2,1\n,1")
    [note] = study.document["notes"]
    assert (note["code"], note["severity"]) == ("missing_in_expression", severity)
