"""Counts, in the data itself, what lies between the times at which a report shows its curves."""

import io
import itertools

import numpy as np
import pytest
from followed import DEATHS, RELAPSES, cohort, people

THRESHOLD = 7
RULES = f"disclosure: {{threshold: {THRESHOLD}}}\n"
ENTRIES = (
    "measures: [{method: survival, at: [100, 103, 300, 700]}, {id: b, method: survival, at: [101, 200, 299]},\n"
    "  {id: c, method: survival, at: [102, 250], covariates: [age]}]"
)


def is_small(count):
    return 0 < count <= THRESHOLD


def is_shown(value):
    return value not in (None, "suppressed")


def times_shown(study, level):
    """Those with a risk or a median, and those with a number at risk."""
    risks, counts = set(), set()
    for row in study.rows:
        if row["level"] == level and is_shown(row["estimate"]):
            if row["measure"] == "risk":
                risks.add(float(row["term"]))
            elif row["measure"] == "median_survival":
                risks |= {row[field] for field in ("estimate", "lower", "upper") if row[field] != "inf"}
    for table in study.document["tables"]:
        assert table["name"] != "curve"
        for line in table["rows"] if table["name"] in ("curve_points", "at_risk", "risks") else ():
            time = float(str(line[1]).split()[0])
            if line[0] == level and time and any(map(is_shown, line[2:])):
                risks.add(time)
                if table["name"] != "curve_points" and is_shown(line[2]):
                    counts.add(time)
    return sorted(risks), sorted(counts)


def between(times, cuts, side):
    return np.bincount(np.searchsorted(cuts, times, side), minlength=len(cuts) + 1)


@pytest.mark.parametrize("head", [DEATHS, RELAPSES])
@pytest.mark.parametrize("seed", range(4))
def test_no_small_count_lies_between_any_two_times_that_are_shown(bench, head, seed):
    table = cohort(500, seed)
    study = bench.run(head + RULES + ENTRIES, table)
    data = np.genfromtxt(io.StringIO(table), delimiter=",", names=True, dtype=None, encoding=None)
    for level in ("no", "yes"):
        own = data[data["x"] == level]
        is_case = own["ended"] == 1 if head == DEATHS else own["first"] == "relapse"
        risks, counts = times_shown(study, level)
        assert len(risks) > 4
        assert not any(map(is_small, between(own["days"][is_case], risks, "left")))
        assert not any(map(is_small, between(own["days"][own["ended"] == 0], counts, "right")))
        assert not any(map(is_small, between(own["days"][(own["ended"] == 1) & ~is_case], counts, "left")))
        assert not any(is_small((own["days"] > time).sum()) for time in risks)


def steps(*counts):
    """So many events at each of the times 1, 2 and so on."""
    return " ".join(f"{time}" for time, count in enumerate(counts, 1) for _ in range(count))


def shown(study, id, level):
    return [row.term for row in study.find(id, "risk", level=level) if row.estimate is not None]


def test_a_near_time_goes_with_all_that_is_made_from_it(bench):
    table = people(no=f"{steps(20, 2, 20)} " + "9+ " * 60, yes=f"{steps(20, 20, 20)} " + "9+ " * 80)
    entries = (
        "measures: [{method: survival, at: [1, 3]}, {id: b, method: survival, at: [2, 12]}, {method: e_value, of: b}]"
    )
    study = bench.run(DEATHS + RULES + entries, table)
    assert (shown(study, "survival", "no"), shown(study, "b", "no"), shown(study, "b", "yes")) == (
        ["1", "3"],
        [],
        ["2"],
    )
    for id, measure in [("b", "risk_ratio"), ("b", "number_needed_to_treat"), ("e_value", "e_value")]:
        assert study.row(id, measure, term="2").codes == {"suppressed"}
    assert "beyond_follow_up" in study.row("b", "risk", "no", term="12").codes
    kept = study.row("survival", "risk", "no", term="1")
    assert (kept.estimate, kept.codes) == (0.196, {"few_digits"})


def test_the_whole_less_one_level_does_not_give_the_other(bench):
    table = people(no=f"{steps(20, 2, 20)} " + "9+ " * 60, yes=f"{steps(20, 20, 20)} " + "9+ " * 80)
    entries = (
        "measures: [{id: all, method: survival, at: [1, 2]},\n"
        "  {id: each, method: survival, at: [1, 2], by: [x]},\n"
        "  {id: one, method: survival, at: [1, 2], where: x = 'yes'}]"
    )
    study = bench.run("outcome: {column: ended, event: 1, person_time: days}\n" + RULES + entries, table)
    assert shown(study, "all", None) == ["1", "2"]
    assert len(set(shown(study, "each", None) + shown(study, "one", None))) == 1


def test_a_few_censored_cost_the_numbers_at_risk_but_not_the_risks(bench):
    table = people(no=f"{steps(20, 20)} 0.5+ 0.5+ " + "9+ " * 60, yes=f"{steps(20, 20)} " + "9+ " * 80)
    study = bench.run(DEATHS + RULES + "measures: [{method: survival, at: [1]}]", table)
    # Those with an event at the time itself are left out of the 120 at risk.
    assert study.table("survival.risks")["rows"] == [
        ["no", "1 day", "suppressed", "suppressed", 0.2],
        ["yes", "1 day", 100, 20, 0.167],
    ]


def test_the_number_who_began_does_not_give_away_a_few_without_the_event(bench):
    table = people(no=f"{steps(20, 20)} 9+ 9+", yes=f"{steps(20, 20)} " + "9+ " * 80)
    study = bench.run(DEATHS + RULES + "measures: [survival]", table)
    assert [line[2] for line in study.table("survival.at_risk")["rows"] if line[1] == 0] == ["suppressed"] * 2


def test_rounding_alone_coarsens_a_curve_too(bench):
    study = bench.run(DEATHS + "disclosure: {rounding: 5}\n" + ENTRIES, cohort(500))
    counts = list(itertools.chain(*(line[2:] for line in study.table("survival.at_risk")["rows"])))
    assert {count % 5 for count in counts if is_shown(count)} == {0}
    assert shown(study, "survival", "no")[0] == "103" and "101" not in shown(study, "b", "no")


def test_rules_on_events_count_those_by_each_time(bench):
    table = people(no=f"{steps(2, 10, 20)} 9+", yes=f"{steps(20, 20)} 9+")
    study = bench.run(DEATHS + "disclosure: ons\nmeasures: [{method: survival, at: [1, 2, 3]}]", table)
    assert [row.codes for row in study.find("survival", "risk", level="no")] == [{"suppressed"}, {"unreliable"}, set()]
    assert study.table("survival.risks")["rows"][0][-1] == "suppressed"


def test_curves_of_one_event_in_two_units_are_refused(bench):
    body = DEATHS + "variables: {days: {unit: days}}\nmeasures:\n  - {method: survival, at: [100]}\n"
    weekly = "{column: ended, event: 1, person_time: days, time_unit: weeks}"
    body += f"  - {{id: b, method: survival, at: [15], outcome: {weekly}}}\n"
    assert "are in days and in weeks" in bench.refusal(body + RULES, cohort())
    assert bench.run(body, cohort()).find("b")
