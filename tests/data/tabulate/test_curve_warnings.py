"""The warnings of a competing event that is censored, and of immortal time."""

import pytest
from followed import csv

from epispec.data.tabulate.censoring import looks_like_event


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
