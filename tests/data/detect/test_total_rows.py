"""Rows that add up others, categories that are only named like them, and ages that are not stated."""

import pytest
from studies import near

from epispec.data.engines.embedded import Embedded

CRUDE = "outcome: {cases: d, person_time: t}\nmeasures: [crude]\n"


def lines(text):
    return text.replace("|", "\n")


def summed(bench, table, more=""):
    study = bench.run(CRUDE + more, lines(table))
    return [sum(row[i] for row in study.table("counts")["rows"]) for i in (-2, -1)], set(study.notes)


@pytest.mark.parametrize(
    "table",
    [
        *(
            f"reg,d,t|a,10,100|b,20,100|{label},30,200"
            for label in ("Overall", "All regions", "All groups", "Total population", "Sum", "", " ", "All wards")
        ),
        "sex,d,t|M,10,100|F,20,100|T,30,200",
        "sex,d,t|M,10,100|F,20,100|All,31,205",
        "sex,d,t|M,10,100|F,20,100|Both,30,200",
        "reg,d,t|a,10,100|Subtotal,10,100|b,20,100|Subtotal,20,100|Total,30,200",
        "kind,d,t|a,5,50|Both,5,50|All other,20,100|Total,30,200",
        *(
            f"reg,sex,d,t|a,m,4,50|a,f,6,50|a,{sub},10,100|b,m,5,50|b,f,15,50|b,{sub},20,100|{top},{sub},30,200"
            for top, sub in (("", ""), ("All", "All"), ("Total", "All"))
        ),
    ],
)
def test_totals_are_left_out(bench, table):
    assert summed(bench, table) == ([30, 200], {"total_rows"})


@pytest.mark.parametrize("label", ["Total", "All", "All causes", "Overall", ""])
def test_a_total_over_causes_repeats_the_population(bench, label):
    table = f"cause,d,t|a,10,100|b,20,100|{label},30,100"
    assert summed(bench, table) == ([30, 200], {"total_rows", "repeated_denominator"})


def test_totals_over_years_and_over_suppressed_or_overlapping_parts(bench):
    assert summed(bench, "year,d,t|2000,10,95|2001,20,105|Total,30,100") == ([30, 200], {"total_rows"})
    overlapping = "cause,d,t|Cancer,20,100|Lung,10,100|All causes,25,100"
    assert summed(bench, overlapping) == ([30, 200], {"total_rows", "total_differs", "repeated_denominator"})
    partial = "sex,d,t|M,10,100|F,20,100|Both sexes,45,300"
    assert summed(bench, partial) == ([30, 200], {"total_rows", "total_differs"})
    assert "total_rows" in bench.run(CRUDE, lines("reg,d,t|a,10,100|b,Suppressed,100|All,17,200")).notes


@pytest.mark.parametrize(
    ("table", "sums"),
    [
        ("x,d,t|Neither,10,200|Tobacco,25,100|Alcohol,15,80|Both,50,30", [100, 410]),
        ("x,d,t|Left,10,1000|Right,10,1000|Both,25,100", [45, 2100]),
        ("x,d,t|n,10,100|Subtotal,22,70|Wedge,5,40", [37, 210]),
        ("x,d,t|ALL,30,100000|AML,8,100000", [38, 200000]),
        ("x,d,t|ALL,10,100|AML,8,100|CML,2,100", [20, 300]),
        ("x,d,t|Partial,10,100|Total,22,100", [32, 200]),
        ("x,d,t|Partial,10,100|Total,5,200", [15, 300]),
        ("x,d,t|Total hip,31,205|Partial hip,10,100|Knee,20,100", [61, 405]),
        ("x,d,t|T,10,100|F,10,100", [20, 200]),
        ("x,d,t|,10,100|checked,10,100", [20, 200]),
    ],
)
@pytest.mark.parametrize("more", ["", "strata: [x]"])
def test_categories_are_kept(bench, table, sums, more):
    found, notes = summed(bench, table, more if "|," not in table else "")
    # Two leukaemias in one population do share it.
    expected = {"repeated_denominator"} if "100000" in table and not more else set()
    assert (found, notes - {"possible_total"}) == (sums, expected)


@pytest.mark.parametrize(
    ("table", "level", "odds_ratio"),
    [
        ("n,10,200|Tobacco,25,100|Alcohol,15,80|Both,50,30", "Both", 50 * 200 / (30 * 10)),
        ("n,10,100|Subtotal,22,70|Wedge,5,40", "Subtotal", 22 * 100 / (70 * 10)),
        ("n,10,100|Total,22,100", "Total", 2.2),
    ],
)
def test_exposure_levels_are_kept(bench, table, level, odds_ratio):
    body = "design: case-control\nexposure: {column: x, reference: n}\noutcome: {cases: d, noncases: c}\n"
    study = bench.run(body + "measures: [crude]", lines(f"x,d,c|{table}"))
    assert study.row("crude", "odds_ratio", level).estimate == near(odds_ratio)


def test_what_may_be_a_total_is_never_counted_in_silence(bench):
    england = "reg,d,t|a,10,100|b,20,100|England,30,200"
    assert summed(bench, england) == ([60, 400], {"possible_total"})
    assert summed(bench, england, "eligibility: {Parts: reg <> 'England'}") == ([30, 200], set())
    assert summed(bench, "reg,d,t|a,10,100|b,20,100|All,90,900") == ([120, 1100], {"possible_total"})
    assert "total_rows: drop" in bench.refusal(CRUDE, lines("reg,d,t|a,10,100|b,20,100|Total,30,150"))


def test_a_total_that_is_wanted_is_not_lost_through_another_column(bench):
    table = "sex,code,d,t|Male,M,10,100|Female,F,20,100|Both sexes,,30,200"
    assert summed(bench, table, "eligibility: {All: sex = 'Both sexes'}") == ([30, 200], set())
    assert summed(bench, table, "eligibility: {All: code is null}") == ([30, 200], set())
    assert summed(bench, table, "eligibility: {Parts: code is not null}") == ([30, 200], set())
    assert len(bench.run(CRUDE + "by: [sex]", lines(table)).rows) == 3


def test_a_clean_large_table_is_scanned_once(bench, monkeypatch):
    queries, columns = [], Embedded.columns
    monkeypatch.setattr(Embedded, "columns", lambda self, sql: queries.append(sql) or columns(self, sql))
    table = "reg,remark,flag,d,t|a,,T,10,110|b,,F,20,120|c,late,T,5,70"
    assert summed(bench, table) == ([35, 300], set())
    assert len(queries) == 1
    assert summed(bench, table + "|,,,35,300") == ([35, 300], {"total_rows"})


@pytest.mark.parametrize("blank", ["1,1,20|,0,0,20", "1,1,25|,0,0,15"])
def test_rows_with_a_missing_value_are_no_total_though_they_have_half_of_the_people(bench, blank):
    table = lines(f"wine,fish,ill,n|1,1,1,10|0,1,0,10|0,0,1,10|1,0,0,10|,{blank}")
    body = "design: cohort\nexposure: {column: fish, reference: 0}\noutcome: {column: ill, event: 1}\nmeasures: [crude]"
    study = bench.run(body, table, "count: n")
    assert (study.flow[-1]["people"], study.notes) == (80, {})


def test_a_total_is_found_in_a_column_that_is_cut_as_a_number(bench):
    more = "variables: {band: {cut: age, breaks: [0, .inf]}}\nstrata: [band]"
    assert summed(bench, "age,d,t|0,10,100|50,20,100|All ages,30,200", more) == ([30, 200], {"total_rows"})


def test_a_standard_keeps_its_categories_and_loses_its_totals(bench):
    bench.file("st.csv", lines("x,d,t|n,10,100|Subtotal,21,70|Wedge,5,40|Overall,36,210"))
    body = (
        CRUDE.replace("crude", "{method: smr, standard: s}")
        + "strata: [x]\nstandards: {s: {file: st.csv, cases: d, person_time: t}}"
    )
    study = bench.run(body, lines("x,d,t|n,1,100|Subtotal,9,10"))
    assert study.row("smr", "expected").estimate == near(10 + 3)
    assert study.row("smr", "indirect_rate").estimate == near(10 / 13 * 36 / 210 * 1000)


@pytest.mark.parametrize("text", ["not Stated", "Unk", "Missing", "Not Reported", "Not specified", " UNKNOWN "])
@pytest.mark.parametrize("more", ["strata: [age]", "variables: {v: {cut: age, breaks: [0, 99]}}\nstrata: [v]"])
def test_an_age_that_is_not_stated_is_missing_in_any_case(bench, text, more):
    study = bench.run(CRUDE + more, f"age,d,t\n5,1,100\n{text},7,100")
    assert (study.row("crude", "rate").estimate, study.flow[-1]["removed"]) == (near(10), 1)


def test_a_wide_table_is_searched_in_the_columns_in_use(bench):
    padding = ",".join(f"z{i}" for i in range(1000))
    table = f"{padding},reg,d,t|{padding}1,a,10,100|{padding}2,b,20,100|{padding}3,Total,30,200"
    study = bench.run(CRUDE + "strata: [reg]", lines(table))
    assert (study.flow[-1]["events"], set(study.notes)) == (30, {"total_rows"})
