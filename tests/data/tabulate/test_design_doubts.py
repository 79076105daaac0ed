"""Ids that start again in each centre, a swapped stratum and cluster, and a survey's rows from `long`."""

import pytest
from sampled import MEAN, RISK, csv, people

from epispec.errors import SpecError

PEOPLE = people()
CRUDE = "measures: [crude]\n"
WEIGHT = "variables: {w: {expression: 2 + x}}\n"


def table(pairs, centre="village", unit="household"):
    """Two people for each centre and unit."""
    return csv(
        [
            {centre: one, unit: other, "x": PEOPLE[2 * i + j]["x"], "y": PEOPLE[2 * i + j]["y"]}
            for i, (one, other) in enumerate(pairs)
            for j in range(2)
        ]
    )


def numbered(*sizes, spelling="{}"):
    return [(centre, spelling.format(i + 1)) for centre, size in enumerate(sizes, 1) for i in range(size)]


@pytest.mark.parametrize(
    ("centre", "unit", "pairs", "is_doubted"),
    [
        ("village", "household", numbered(20, 20, 20), True),
        ("Center_ID", "id", numbered(56, 55), True),
        ("village", "hh_no", numbered(20, 12, 30, spelling="HH{:02}"), True),
        ("village", "household", numbered(20, 20, 20)[::7] + numbered(20, 20, 20)[5:], True),
        ("site", "patient", numbered(40, 12, 25), True),
        ("site", "patient", numbered(30, 30, 29), False),  # Sites on the body.
        ("visit", "id", numbered(40, 30, 20), False),
        ("village", "month", numbered(12, 12, 12), False),
        ("village", "household", [(i // 20, i) for i in range(60)], False),
        ("hospital", "patient", [((i + step) % 5, i) for i in range(60) for step in (0, 1)], False),
    ],
)
def test_ids_that_start_again(bench, centre, unit, pairs, is_doubted):
    study = bench.run(RISK + f"cluster: {unit}\n" + CRUDE, table(pairs, centre, unit))
    assert ("ids_restart" in study.notes) == is_doubted


@pytest.mark.parametrize(
    ("body", "is_doubted"),
    [
        ("cluster: household\nby: [village]\n" + CRUDE, False),
        ("cluster: household\neligibility: {First: village = 1}\n" + CRUDE, False),
        ("cluster: household\nmeasures: [{method: crude, where: village = 2}]", False),
        ("cluster: id\nvariables: {id: {expression: village || '-' || household}}\n" + CRUDE, False),
        (WEIGHT + "survey: {weight: w, cluster: household, stratum: village}\n" + CRUDE, False),
        (WEIGHT + "survey: {weight: w, cluster: household}\n" + CRUDE, True),
        ("measures: [{method: crude, cluster: household}, {method: ipw, cluster: household}]", True),
    ],
)
def test_ids_that_never_meet_may_start_again(bench, body, is_doubted):
    notes = bench.run(RISK + body, table(numbered(20, 20, 20))).document["notes"]
    assert [note["code"] for note in notes].count("ids_restart") == is_doubted


@pytest.mark.parametrize(
    ("stratum", "cluster", "first", "is_doubted"),
    [
        ("SDMVPSU", "SDMVSTRA", 75, True),
        ("half", "VARSTR", 1, True),
        ("a", "b", 75, True),
        ("urban", "b", 1, False),
        ("urban", "psu", 1, False),
        ("stratum", "psu", 101, False),
    ],
)
def test_a_swapped_stratum_and_cluster(bench, stratum, cluster, first, is_doubted):
    data = table([(one, first + other) for one in (1, 2) for other in range(15)], stratum, cluster)
    body = RISK + WEIGHT + CRUDE + "survey: {weight: w, stratum: %s, cluster: %s}"
    assert ("design_swapped" in bench.run(body % (stratum, cluster), data).notes) == is_doubted
    if is_doubted:
        assert "design_swapped" not in bench.run(body % (cluster, stratum), data).notes


def test_a_swap_that_leaves_a_single_cluster_is_named_in_the_error(bench):
    data = table([(3, 80), *((one, 75 + other) for one in (1, 2) for other in range(15))], "psu", "stra")
    with pytest.raises(SpecError, match="not swapped"):
        bench.run(RISK + WEIGHT + CRUDE + "survey: {weight: w, stratum: psu, cluster: stra}", data)


@pytest.mark.parametrize(
    ("body", "is_doubted"),
    [
        ("survey: {weight: w}\n" + CRUDE, True),
        ("survey: {weight: w, cluster: who}\n" + CRUDE, False),
        ("survey: {weight: w}\nby: [visit]\n" + CRUDE, False),
        ("survey: {weight: w}\nmeasures: [{method: crude, where: visit = 'first'}]", False),
    ],
)
def test_a_survey_s_rows_from_long(bench, body, is_doubted):
    rows = [
        {"who": i, "w": row["w"], "x": row["x"], "first": row["v"], "last": row["u"]} for i, row in enumerate(PEOPLE)
    ]
    reading = "long: {keep: [who, w, x], names: visit, values: v}"
    assert ("rows_not_independent" in bench.run(MEAN + body, csv(rows), reading).notes) == is_doubted
