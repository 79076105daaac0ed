"""Rows that count some of the same people: bands, nested areas and codes, and totals that differ. Synthetic data."""

import numpy as np
import pytest

from epispec.data.engines.embedded import Embedded
from epispec.data.grain.margins import ColumnMargins, Margin
from epispec.data.grain.possible_totals import sums_among

CRUDE = "outcome: {cases: d, person_time: t}\nmeasures: [crude]\n"


def notes(bench, table, more="", data=""):
    return bench.run(CRUDE + more, table.replace("|", "\n"), data).notes


@pytest.mark.parametrize(
    ("table", "wide"),
    [
        ("age,d,t|0-59,9,900|60-79,30,250|80+,40,50|60+,70,300", "60+"),
        ("age,d,t|<1,4,20|1-4,1,81|0-4,5,101|5+,90,900", "0-4"),
        ("age,d,t|0,4,20|0-4,5,101|5+,90,900", "0-4"),
        ("age,d,t|Y_LT15,4,200|Y15-64,30,700|Y50-69,40,200|Y_GE70,50,90", "Y15-64"),
        ("period,d,t|2016/17-2018/19,10,301|2017/18-2019/20,12,304", "2016/17-2018/19"),
        ("period,d,t|2001-03,10,301|2002-04,12,304|2003-05,11,308", "2001-03"),
    ],
)
@pytest.mark.parametrize("more", ["", "strata: [%s]"])
def test_bands_that_overlap(bench, table, wide, more):
    assert (
        f'band "{wide}" overlaps' in notes(bench, table, more.replace("%s", table.split(",")[0]))["overlapping_bands"]
    )


@pytest.mark.parametrize(
    ("table", "more"),
    [
        ("age,d,t|0-5,4,200|5-10,1,210|10-15,2,230", ""),
        ("age,d,t|1,4,20|1-4,1,81|5-14,2,230", ""),
        ("dose,d,t|0,4,200|0-5,3,110|>5,7,130", ""),
        ("bmi,d,t|<18.5,4,200|18.5-24.9,3,110|25-29.9,7,130|30+,8,90", ""),
        ("month,d,t|2003-04,4,200|2003-05,3,210|2003-06,7,230", ""),
        ("land,age,d,t|a,0-64,4,200|a,65+,9,40|b,0-69,5,230|b,70+,8,30", ""),
        ("age,d,t|60-79,30,250|80+,40,50|60+,70,300", "by: [age]"),
        ("age,d,t|60-79,30,250|80+,40,50|60+,70,300", "eligibility: {Narrow: age <> '60+'}"),
    ],
)
def test_bands_that_do_not_overlap_or_are_kept_apart(bench, table, more):
    assert notes(bench, table, more) == {}


def areas(count, seed=0):
    """Names, deaths and populations."""
    random = np.random.default_rng(seed)
    people = np.rint(random.lognormal(10, 1, count)).astype(int)
    return [
        (f"area {i}x", int(d), int(t))
        for i, (d, t) in enumerate(zip(random.poisson(people / 100), people, strict=True))
    ]


def total(name, rows, more=1.0):
    return name, round(more * sum(row[1] for row in rows)), round(more * sum(row[2] for row in rows))


def table_of(rows):
    return "area,d,t\n" + "\n".join(",".join(map(str, row)) for row in rows)


TOWNS = areas(60)
REGIONS = [total(f"region {i}x", TOWNS[i::4]) for i in range(4)]


@pytest.mark.parametrize(
    "rows",
    [
        [*TOWNS, total("Utopia", TOWNS)],
        [*TOWNS, total("Utopia", TOWNS, 1.06)],
        [*TOWNS[:5], total("Utopia", TOWNS[:5], 1.02)],
        [*TOWNS[:3], ("Utopia", total("", TOWNS[:3], 1.08)[1], total("", TOWNS[:3])[2])],
        [*TOWNS, *REGIONS, total("Utopia", TOWNS)],
        [*TOWNS[::4], *REGIONS, total("Utopia", TOWNS)],
        [*TOWNS, total("Utopia", [max(TOWNS, key=lambda row: row[2]), sorted(TOWNS, key=lambda row: row[2])[-3]])],
        [("Utopia", 90, 9000), ("a", 20, 4000), ("b", 70, 5000), ("b east", 30, 1000), ("b west", 40, 4000)],
        [*TOWNS, total("Utopia", TOWNS[2:])],
        [("Utopia", 5320, 5943981), ("a", 4963, 5628696), ("b", 331, 315285), ("c", 581, 546330), ("d", 157, 189366)],
        [*areas(21_000), total("Utopia", areas(21_000))],
    ],
    ids=[
        "exact",
        "inexact",
        "few and inexact",
        "unplaced cases",
        "two tiers",
        "part of a tier",
        "a merger",
        "round",
        "all but two",
        "some, with unplaced cases",
        "large",
    ],
)
def test_an_area_that_holds_others(bench, rows):
    assert '"Utopia" in area' in notes(bench, table_of(rows))["possible_total"]


@pytest.mark.parametrize(
    ("table", "whole"),
    [
        ("nuts,d,t|UK1,30,301|UK11,10,200|UK12,20,101|UK2,7,77|UK3,900,9000", "UK1"),
        ("area,d,t|North,60,4000|North city,45,2000|North rural,15,2000|South,30,4000|Capital,10,2000", "North"),
        ("area,d,t|World,900,90000|Asia,500,55000|China,200,18000|Peru,4,400", "World"),
        ("cause,d,t|All deaths,900,5013|stroke,70,5013|cancer,250,5013", "All deaths"),
        ("fips,d,t|01000,30,301|01001,10,200|01003,20,101|02013,7,77|04001,900,9000", "01000"),
        ("cause,d,t|Cancer (C00-C97),50,900|Breast (C50),9,450|Stroke (I60-I69),30,901", "Cancer (C00-C97)"),
    ],
)
def test_a_code_that_holds_others(bench, table, whole):
    assert f'"{whole}"' in notes(bench, table)["possible_total"]


def test_a_possible_total_is_settled_by_leaving_it_out_keeping_it_apart_or_saying_so(bench):
    table = table_of([*TOWNS, total("Utopia", TOWNS)])
    assert notes(bench, table, "eligibility: {Towns: area <> 'Utopia'}") == {}
    assert notes(bench, table, "by: [area]") == {}
    assert notes(bench, table, data="total_rows: keep") == {}


@pytest.mark.parametrize("count", [3, 4, 5, 7, 12, 40])
def test_sound_areas_are_seldom_taken_for_totals(count):
    """One of a few areas has just over half of both cases and people in about two tables of a hundred."""
    alarms = 0
    for seed in range(200):
        column = ColumnMargins(0, "area")
        for name, deaths, people in areas(count, seed):
            column.add(Margin((name,), 1, np.array([deaths, people], float), np.zeros(2, bool), people), True)
        alarms += any(sums_among(column, is_ordered=False))
    assert alarms <= (9 if count < 10 else 3)


def test_a_label_with_half_of_everything_but_not_of_each_line(bench):
    table = "group,sex,d,t|a,F,10,400|b,F,5,110|c,F,5,90|a,M,20,200|b,M,12,230|c,M,8,170"
    assert notes(bench, table) == {}


@pytest.mark.parametrize(
    ("table", "detail"),
    [
        ("area,d,t|a,40,4100|b,25,3300|Total,90,9900", "In d, it is 90, and they add up to 65."),
        ("area,d,t|a,40,4100|b,25,3300|Total,65,9900", "In t, it is 9,900, and they add up to 7,400."),
        (
            "sex,age,d,t|F,0-64,5,801|F,65+,9,99|F,All ages,14,900|M,65+,11,80|M,All ages,19,870",
            "33, and they add up to 25",
        ),
    ],
)
def test_a_total_that_is_not_the_sum_of_the_rows_kept(bench, table, detail):
    assert detail in notes(bench, table)["total_differs"]


def test_a_total_that_eligibility_leaves_out_is_compared_too(bench):
    table = "area,d,t|a,40,4100|b,25,3300|Total,90,9900"
    assert set(notes(bench, table, "eligibility: {Parts: area <> 'Total'}")) == {"total_differs"}


@pytest.mark.parametrize(
    ("table", "more"),
    [
        ("area,d,t|a,400,41000|b,250,33000|Total,651,74020", ""),
        ("area,d,t|a,40,4100|b,25,3300|Total,90,9900", "by: [area]"),
        ("area,d,t|a,40,4100|b,25,3300|Total,90,9900", "eligibility: {One: area = 'a'}"),
        ("Notes,state,town,d,t|,x,a,4,41|,x,b,2,33|Total,x,,6,74|,y,c,9,80|Total,,,15,154", ""),
    ],
)
def test_a_total_that_agrees_or_does_not_matter(bench, table, more):
    assert set(notes(bench, table, more)) == {"total_rows"}


def test_a_clean_large_table_is_read_in_full_only_once(bench, monkeypatch):
    queries, columns = [], Embedded.columns
    monkeypatch.setattr(Embedded, "columns", lambda self, sql: queries.append(sql) or columns(self, sql))
    sizes = np.random.default_rng(2).integers(100, 999, 60_000)
    rows = [f"r{i},town {i // 200}x,{'FM'[i % 2]},{i // 2 % 100},{t % 7},{t}" for i, t in enumerate(sizes)]
    assert notes(bench, "\n".join(["id,town,sex,age,d,t", *rows]), "strata: [age]") == {}
    assert ["first_rows" in query for query in queries] == [True, False]
