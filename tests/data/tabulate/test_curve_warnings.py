"""The warnings of a competing event that is censored, and of immortal time."""

import pytest
from followed import csv

from epispec.data.query.watches.hidden_endings import looks_like_event


@pytest.mark.parametrize(
    "label", ["Death", "died_other", "non-cancer death", "Décédé", "transplant", "verstorben", "død", "DeathNoRelapse"]
)
def test_words_for_an_ending(label):
    assert looks_like_event(label)


@pytest.mark.parametrize("label", ["alive", "not dead", "lost", "non-fatal", "transplant-free", "total", "deadline"])
def test_words_for_none(label):
    assert not looks_like_event(label)


def codes(study, id):
    return set().union(*(row.codes for row in study.find(id)))


@pytest.mark.parametrize(
    ("values", "keys", "is_warned"),
    [
        ("ill died", "", True),
        ("ill well died", "non_event: [well, died]", True),
        ("ill well died", "competing: [died]", False),
        ("ill well lost", "non_event: [well, lost, died]", False),
        ("2 0 1", "non_event: [0, 1]", True),
        ("2 0", "non_event: [0, 1]", False),
        ("2 0 1 9", "non_event: [0, 9], competing: [1]", False),
    ],
)
def test_a_competing_event_that_is_censored(bench, values, keys, is_warned):
    values = values.split()
    body = f"outcome: {{column: s, event: {values[0]}, person_time: t, {keys}}}\n"
    body += "measures: [crude, {method: survival, at: 1}]"
    study = bench.run(body, csv({"s": values, "t": range(1, len(values) + 1)}))
    assert ("competing_event" in codes(study, "survival")) == is_warned
    assert "competing_event" not in codes(study, "crude")


PEOPLE = """
id,entry,exit,dead,treated_on
1,2010-01-01,2015-01-01,1,2012-01-01
2,2010-01-01,2011-01-01,1,
3,2010-01-01,2016-01-01,0,2009-05-01
4,2010-01-01,2014-01-01,0,
5,2010-01-01,2013-01-01,1,2010-06-01
6,2010-01-01,2012-01-01,0,2013-01-01
"""
STUDY = """
design: cohort
outcome: {column: dead, event: 1}
exposure: {column: x, reference: false}
measures: [crude, survival]
"""
FOLLOWED = STUDY + "follow_up: {entry: entry, exit: exit}\n"


@pytest.mark.parametrize(
    ("exposure", "is_warned"),
    [
        ("treated_on IS NOT NULL", True),
        ("coalesce(treated_on <= exit, false)", True),
        ("coalesce(treated_on <= entry, false)", False),
        ("treated_on <= entry", False),
        ("id > 3", False),
    ],
)
def test_an_exposure_from_a_date_after_entry(bench, exposure, is_warned):
    study = bench.run(FOLLOWED + f'variables: {{x: {{expression: "{exposure}"}}}}', PEOPLE)
    assert ["immortal_time" in codes(study, id) for id in ("crude", "survival")] == [is_warned] * 2
    assert ("what came before. That is 2 rows" in study.json.decode()) == is_warned


def test_with_a_time_from_two_dates_but_not_with_an_exposure_that_changes(bench):
    timed = STUDY.replace("event: 1", "event: 1, person_time: t, time_unit: days")
    study = bench.run(
        timed + "variables: {t: {expression: exit - entry}, x: {expression: treated_on IS NOT NULL}}", PEOPLE
    )
    assert "immortal_time" in codes(study, "crude")
    changing = "follow_up: {entry: entry, exit: exit, changes: {x: {at: treated_on, before: false, after: true}}}"
    assert "immortal_time" not in bench.run(STUDY.replace(", survival", "") + changing, PEOPLE).json.decode()


@pytest.mark.parametrize(
    ("where", "summary", "exposure", "is_warned"),
    [
        ("day > entry", "count(*)", "n > 0", True),
        ("day <= exit", "count(*)", "n > 0", True),
        ("day BETWEEN entry - 365 AND entry", "count(*)", "n > 0", False),
        ("day <= entry AND day < exit", "count(*)", "n > 0", False),
        ("id > 0", "min(day)", "n IS NOT NULL", True),
        ("day > entry", "count(*)", "id > 3", False),
    ],
)
def test_an_exposure_from_a_join(bench, where, summary, exposure, is_warned):
    bench.file("drugs.csv", "id,day\n1,2012-01-01\n3,2009-05-01\n5,2010-06-01\n")
    join = f"join: [{{file: drugs.csv, on: [id], where: {where}, summarize: {{n: {summary}}}}}]"
    study = bench.run(FOLLOWED + f"variables: {{x: {{expression: {exposure}}}}}", PEOPLE, join)
    assert ("immortal_time" in codes(study, "crude")) == is_warned


@pytest.mark.parametrize(
    ("keys", "said"),
    [
        ("by: [x]", "The group x holds from entry"),
        ("strata: [x]", "The stratifier x holds from entry"),
        ("where: x", "where keeps only people with a date in treated_on"),
        ("where: treated_on IS NOT NULL", "where keeps only people with a date in treated_on"),
        ("by: [before]", None),
        ("where: NOT before", None),
        ("where: treated_on <= entry", None),
        ("by: [length]", "The group length holds from entry, but is made from the time until the exit"),
        ("by: [since]", None),
    ],
)
def test_groups_and_subsets_by_what_came_later(bench, keys, said):
    body = f"""
    outcome: {{column: dead, event: 1}}
    follow_up: {{entry: start, exit: exit}}
    variables:
      days: {{expression: exit - entry}}
      start: {{expression: exit - days}}
      x: {{expression: treated_on IS NOT NULL}}
      before: {{expression: "coalesce(treated_on <= start, false)"}}
      length: {{expression: exit - start > 1000}}
      since: {{expression: "start - DATE '2000-01-01' > 1000"}}
      odd: {{expression: id % 2}}
    strata: [odd]
    measures: [{{id: rates, method: stratum_specific, {keys}}}]
    """
    study = bench.run(body, PEOPLE)
    assert ("immortal_time" in codes(study, "rates")) == bool(said)
    assert not said or said in study.json.decode()


@pytest.mark.parametrize(
    ("condition", "is_warned"),
    [
        ("treated_on IS NOT NULL", True),
        ("treated_on > entry", True),
        ("treated_on IS NULL OR treated_on > entry", False),
        ("treated_on <= entry", False),
        ("exit IS NOT NULL", False),
    ],
)
def test_eligibility_by_what_came_later(bench, condition, is_warned):
    body = "outcome: {column: dead, event: 1}\nfollow_up: {entry: entry, exit: exit}\nmeasures: [survival]\n"
    study = bench.run(body + f"eligibility: {{Treated: {condition}}}", PEOPLE + "7,2010-01-01,,0,\n")
    assert ("immortal_time" in codes(study, "survival")) == is_warned


@pytest.mark.parametrize(("other", "is_warned"), [("entry", True), ("matched_on", False)])
def test_an_entry_that_is_put_off_for_the_exposed(bench, other, is_warned):
    """It is sound to start the unexposed on the day that their match was treated."""
    table = "entry,exit,dead,treated_on,matched_on\n"
    table += "2010-01-01,2015-01-01,1,2012-01-01,2012-01-01\n2010-01-01,2014-01-01,1,,2012-01-01"
    body = STUDY + "follow_up: {entry: start, exit: exit}\nvariables:\n  x: {expression: treated_on IS NOT NULL}\n"
    study = bench.run(body + f"  start: {{expression: 'coalesce(treated_on, {other})'}}", table)
    assert ("immortal_time" in codes(study, "crude")) == is_warned
    assert ("start is put off until then" in study.json.decode()) == is_warned


@pytest.mark.parametrize(
    ("event", "is_warned"),
    [
        ("{expression: s = 'ill'}", True),
        ("{recode: s, into: {true: [ill], false: [well, died]}}", True),
        ("{expression: s <> 'well'}", False),
        ("{expression: s = 'died' AND t < 4}", False),
    ],
)
def test_a_death_in_the_column_that_the_event_is_made_from(bench, event, is_warned):
    body = (
        f"variables: {{y: {event}}}\noutcome: {{column: y, event: true, person_time: t}}\nmeasures: [crude, survival]"
    )
    study = bench.run(body, "s,t\nill,1\ndied,2\nwell,3\ndied,4")
    assert ("competing_event" in codes(study, "survival")) == is_warned
    assert "competing_event" not in codes(study, "crude")


@pytest.mark.parametrize(
    ("exit", "outcome", "is_warned"),
    [
        ("died", "date: stroke", True),
        ("stop", "date: stroke", True),
        ("first", "column: had_stroke, event: true", True),
        ("stop", "date: stroke, competing_date: died", False),
        ("stop", "date: died", False),
        ("stop", "date: either", False),
        ("died_or_left", "date: died", False),
    ],
)
def test_an_exit_at_a_date_of_death(bench, exit, outcome, is_warned):
    table = """
    entry,stroke,died,left_on,died_or_left
    2010-01-01,2011-01-01,2013-01-01,,2013-01-01
    2010-01-01,,2012-01-01,,2012-01-01
    2010-01-01,,,2014-01-01,2014-01-01
    """
    body = f"""
    variables:
      stop: {{expression: "least(died, left_on)"}}
      first: {{expression: "least(stroke, stop)"}}
      either: {{expression: "least(stroke, died)"}}
      had_stroke: {{expression: stroke IS NOT NULL}}
    follow_up: {{entry: entry, exit: {exit}, end: 2019-12-31}}
    outcome: {{{outcome}}}
    measures: [{{method: survival, at: 1}}]
    """
    assert ("competing_event" in codes(bench.run(body, table), "survival")) == is_warned


@pytest.mark.parametrize(
    ("at", "unit", "is_warned"),
    [("[1, 5]", "days", True), ("[1, 5 days]", "days", False), ("[5, 30]", "days", False), ("[5]", "weeks", False)],
)
def test_times_in_days_that_may_be_meant_as_years(bench, at, unit, is_warned):
    body = f"outcome: {{column: s, event: 1, person_time: t, time_unit: {unit}}}\n"
    study = bench.run(body + f"measures: [{{method: survival, at: {at}}}]", "s,t\n1,3\n1,900\n0,3000")
    assert ("at_in_days" in codes(study, "survival")) == is_warned
