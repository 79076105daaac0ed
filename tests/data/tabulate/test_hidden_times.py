"""Immortal time and competing deaths that only a covariate, a length of follow-up or another column shows."""

import numpy as np
import pytest
from followed import csv

from epispec.data.query.watches.hidden_endings import is_named_as_death

RANDOM = np.random.default_rng(5)
SIZE = 200
# Synthetic. The graft has no effect, but comes only to those who outlive their wait.
DAYS, WAIT = (np.ceil(RANDOM.exponential(mean, SIZE)).astype(int) for mean in (600, 300))
IS_GRAFTED = WAIT < DAYS
DEAD, ARM = (RANDOM.random(SIZE) < 0.7).astype(int), np.arange(SIZE) % 2


def dates(days):
    return (np.datetime64("2010-01-01") + days).astype(str)


def only(rows, values):
    return np.where(rows, np.asarray(values).astype(str), "")


PEOPLE = {"came": dates(0 * DAYS), "went": dates(DAYS), "days": DAYS, "y": DEAD, "arm": ARM, "graft": IS_GRAFTED * 1}
GRAFT_DATE = only(IS_GRAFTED, dates(WAIT))
TIMED = "outcome: {column: y, event: 1, person_time: days, time_unit: days}\n"
DATED = "outcome: {column: y, event: 1}\nfollow_up: {entry: came, exit: went}\n"


def exposed(column):
    return f"design: cohort\nexposure: {{column: {column}, reference: 0}}\n"


def warned(study, code="immortal_time"):
    """The ids of the entries that have it."""
    return {row["id"] for row in study.rows if code in [note["code"] for note in row["notes"]]}


def test_a_covariate_or_a_baseline_from_a_later_date(bench):
    body = """
variables:
  ever: {expression: grafted IS NOT NULL}
  flag: {expression: CASE WHEN grafted <= came + 100 THEN 1 ELSE 0 END}
  waited: {expression: "coalesce(grafted - came, 0)"}
  length: {expression: went - came}
  before: {expression: "coalesce(grafted <= came, false) OR days % 2 = 0"}
  dose: {expression: CASE WHEN grafted <= came THEN 9 ELSE days % 3 END}
measures:
  - {id: ever, method: cox, covariates: [ever]}
  - {id: flag, method: regression, covariates: [flag]}
  - {id: waited, method: cox, covariates: [waited]}
  - {id: length, method: regression, covariates: [length]}
  - {id: baseline, method: cox, baseline_by: [ever]}
  - {id: number, method: cox, exposure: {column: waited, per: 30}}
  - {id: sound, method: cox, covariates: [before, dose]}
"""
    study = bench.run(exposed("arm") + DATED + body, csv(PEOPLE | {"grafted": GRAFT_DATE}))
    assert warned(study) == {"ever", "flag", "waited", "length", "baseline", "number"}
    assert "The covariate ever holds from entry" in study.json.decode()


@pytest.mark.parametrize(
    ("breaks", "where"), [("[365 days, .inf]", "days > 0"), ("[0, 365 days, .inf]", "t <> 'early'")]
)
def test_a_landmark_may_be_made_by_a_scale(bench, breaks, where):
    labels = ", labels: [early, late]" if breaks.startswith("[0") else ""
    head = DATED.replace("went}", f"went, scales: {{t: {{origin: came, breaks: {breaks}{labels}}}}}}}")
    body = f"""variables: {{x: {{expression: CASE WHEN grafted <= came + 365 THEN 1 ELSE 0 END}}}}
measures:
  - {{method: cox, covariates: [x], where: {where}}}
  - {{method: crude, exposure: {{column: x, reference: 0}}, where: {where}}}"""
    assert not warned(bench.run(exposed("arm") + head + body, csv(PEOPLE | {"grafted": GRAFT_DATE})))


def test_a_covariate_from_a_join_of_later_matches(bench):
    bench.file("drugs.csv", "days,day\n" + "\n".join(f"{days},2010-01-02" for days in DAYS[:60]))
    join = "join: [{file: drugs.csv, on: [days], where: day > came, summarize: {drugs: count(*)}}]"
    body = "measures: [crude, {method: cox, covariates: [drugs]}]"
    assert warned(bench.run(exposed("arm") + DATED + body, csv(PEOPLE), join)) == {"cox"}


@pytest.mark.parametrize(
    ("head", "condition", "is_warned"),
    [
        (TIMED, "days >= 365", True),
        (TIMED, "days >= 365 AND came IS NOT NULL AND days % 7 > 0", True),
        (TIMED, "NOT (y = 1 AND days < 90)", True),
        (DATED, "went - came >= 365", True),
        (DATED.replace("went}", "went, end: 2012-01-01}"), "went > came + 365", True),
        (TIMED, "days > 0", False),
        (TIMED, "days < 2000", False),
        (TIMED, "days >= 365 OR y = 1", False),
        (TIMED.replace("time: days", "time: t") + "variables: {t: {expression: days - 365}}\n", "days > 365", False),
        (DATED.replace("came", "t") + "variables: {t: {expression: came + 365}}\n", "went > came + 365", False),
        (DATED.replace("went}", "went, scales: {t: {origin: came, breaks: [1, 99]}}}"), "went > came + 365", False),
    ],
)
def test_a_least_length_of_follow_up(bench, head, condition, is_warned):
    """Cox's model on the time since entry is a landmark analysis as it stands."""
    body = f"eligibility: {{Lasted: {condition}}}\nmeasures: [crude, survival, cox]"
    study = bench.run(exposed("arm") + head + body, csv(PEOPLE))
    assert warned(study) == ({"crude", "survival"} if is_warned else set())


def test_a_least_length_in_an_entry_on_another_scale(bench):
    head = DATED.replace("went}", "went, scales: {age: {origin: born}, since: {origin: came}}}")
    entries = (f"{{id: {one}, method: cox, scale: {one}, where: went - came > 365}}" for one in ("age", "since"))
    body = f"measures: [crude, {', '.join(entries)}]"
    assert warned(bench.run(exposed("arm") + head + body, csv(PEOPLE | {"born": dates(-9000 - WAIT)}))) == {"age"}


@pytest.mark.parametrize(
    ("head", "more", "is_warned"),
    [
        (TIMED, {"wait_time": only(IS_GRAFTED, WAIT)}, True),
        (TIMED, {"days_to_surgery": only(IS_GRAFTED, WAIT)}, True),
        *((DATED, {name: GRAFT_DATE}, True) for name in ("tx_date", "TRTSDT", "dogra", "date_first_statin")),
        # Each of these is known for just the exposed too.
        *(
            (TIMED, {name: only(IS_GRAFTED, WAIT)}, False)
            for name in ("donor_age", "ischemia_time", "age_at_start", "first_dose_mg", "cigs_per_day", "t_stage")
        ),
        *((DATED, {name: GRAFT_DATE}, False) for name in ("removal_date", "TRTEDT", "completion_date")),
        (TIMED, {"wait_time": only(IS_GRAFTED, RANDOM.permutation(WAIT))}, False),
        (DATED, {"tx_date": only(IS_GRAFTED, dates(-WAIT))}, False),
        (DATED, {"tx_date": only(IS_GRAFTED, dates(0 * WAIT + 1))}, False),
        (DATED, {"last_dose_date": GRAFT_DATE}, False),
        (DATED, {"start_date": only(IS_GRAFTED, dates(0 * WAIT)), "visit_date": GRAFT_DATE}, False),
        (DATED, {"switch_date": only(IS_GRAFTED, dates(np.minimum(DAYS, WAIT[::-1])))}, False),
        (DATED, {"rejection_date": only(IS_GRAFTED & (ARM == 1), dates(WAIT))}, False),
        (DATED, {"tx_date": only(IS_GRAFTED, ["soon"] * SIZE)}, False),
    ],
)
def test_a_plain_exposure_beside_its_date(bench, head, more, is_warned):
    body = "measures: [cox, {id: arm, method: cox, exposure: {column: arm, reference: 0}}]"
    assert warned(bench.run(exposed("graft") + head + body, csv(PEOPLE | more))) == ({"cox"} if is_warned else set())


def test_a_trial_in_which_neither_arm_has_early_events(bench):
    """By intention to treat. All in one arm have their surgery, in the months in which nobody dies."""
    more = {"went": dates(DAYS + 100), "surgery_date": only(ARM == 1, dates(70 + WAIT % 30))}
    assert not warned(bench.run(exposed("arm") + DATED + "measures: [crude, cox]", csv(PEOPLE | more)))


@pytest.mark.parametrize(("landmark", "is_warned"), [(365, False), (30, True)])
def test_cox_after_a_landmark_that_eligibility_sets(bench, landmark, is_warned):
    """It is sound if the exposure was settled by then."""
    is_early = IS_GRAFTED & (WAIT <= 365)
    body = f"""eligibility: {{Lasted: went - came > {landmark}}}
variables: {{x: {{expression: CASE WHEN tx_date <= came + 365 THEN 1 ELSE 0 END}}}}
measures:
  - {{id: plain, method: cox}}
  - {{id: made, method: cox, exposure: {{column: x, reference: 0}}}}
  - {{id: covariate, method: cox, exposure: {{column: arm, reference: 0}}, covariates: [x]}}"""
    more = {"graft": is_early * 1, "tx_date": only(is_early, dates(WAIT))}
    found = warned(bench.run(exposed("graft") + DATED + body, csv(PEOPLE | more)))
    assert found == ({"plain", "made", "covariate"} if is_warned else set())


def test_other_columns_may_be_absent_from_a_file_or_share_a_name(bench):
    bench.file("a.csv", csv(PEOPLE | {"tx_date": GRAFT_DATE, "dod": DAYS, "DOD ": DAYS}).replace("DOD ", "dod"))
    bench.file("b.csv", csv(PEOPLE))
    study = bench.run(exposed("arm") + DATED + "data: {file: [a.csv, b.csv]}\nmeasures: [survival]")
    assert study.flow[-1]["remaining"] == 2 * SIZE


@pytest.mark.parametrize("name", ["dodth", "doDth", "DTHDT", "dateofdeath", "dod", "TIMEDTH", "mortstat", "died_on"])
def test_names_for_a_death(name):
    assert is_named_as_death(name)


@pytest.mark.parametrize("name", ["spouse_died", "width", "total", "dox", "dodm", "dob", "deadline", "tot_chol"])
def test_names_for_none(name):
    assert not is_named_as_death(name)


DIED_FIRST = (DEAD == 0) & (ARM == 1)


@pytest.mark.parametrize(
    ("head", "more", "is_warned"),
    [
        (DATED, {"dodth": only(DIED_FIRST, dates(DAYS))}, True),
        (TIMED, {"time_to_death": only(DIED_FIRST, DAYS)}, True),
        (TIMED, {"death": DIED_FIRST * 1}, True),
        (TIMED, {"death": DIED_FIRST * 1, "futime": DAYS + DEAD * WAIT}, True),
        (DATED, {"vital_status": np.where(DIED_FIRST, "Dead", "Alive")}, True),
        # The outcome itself; deaths after follow-up stopped; and another's death.
        (DATED, {"dodth": only(DEAD == 1, dates(DAYS)), "death": DEAD}, False),
        (DATED, {"dodth": only(DIED_FIRST, dates(DAYS + WAIT)), "death": DIED_FIRST * 1}, False),
        (TIMED, {"death": DIED_FIRST * 1, "futime": DAYS + WAIT}, False),
        (TIMED, {"death": DIED_FIRST * 1, "days": np.where(DEAD, np.minimum(DAYS, 30), 30)}, False),
        (TIMED, {"spouse_died": DIED_FIRST * 1}, False),
        # The time of death or of leaving, which one row lacks.
        (TIMED, {"death_time": only(np.arange(SIZE) > 0, DAYS)}, False),
        # Deaths after the end of the study, with no exit to show it.
        (
            "outcome: {date: ended}\nfollow_up: {entry: came, end: 2011-01-01}\n",
            {"came": dates(WAIT % 300), "ended": only(DEAD == 1, dates(WAIT % 300 + DAYS)), "dead": DEAD},
            False,
        ),
    ],
)
def test_a_death_in_a_column_that_the_spec_does_not_name(bench, head, more, is_warned):
    study = bench.run(head + "measures: [crude, survival]", csv(PEOPLE | more))
    assert warned(study, "competing_event") == ({"survival"} if is_warned else set())
