"""An event dated outside follow-up draws a warning, whose advice gives the right count when it is copied."""

import json
import re

import pandas as pd
import pyreadstat
import pytest
from studies import Row


def warnings(study):
    return [note["code"] for note in study.document["notes"] if note["severity"] == "warning"]


def advice(study, code):
    return re.search("“(.*)”", study.notes[code])[1]


def followed(bench, table, variables, outcome, more=""):
    made = json.dumps({name: {"expression": text} for name, text in variables.items()})
    body = f"variables: {made}\nfollow_up: {{entry: entry, exit: stop}}\noutcome: {outcome}\nmeasures: [crude]\n"
    return bench.run(body + more, table)


# Of the two deaths, only the first is by the end of 2014. Someone else leaves alive before then.
STATUS = """
entry,left,code,vital status,alive
2010-01-01,2012-01-01,1,O'Dead,FALSE
2010-01-01,2016-01-01,2,O'Dead,FALSE
2010-01-01,2013-01-01,0,living,TRUE
2010-01-01,2017-01-01,0,living,TRUE
"""
BY_2014 = {"stop": "least(\"left\", '2014-12-31')"}
# The second death is after the end. The last person is seen after it too, but alive.
YEARS = "entry,died,seen\n2000.5,2003.5,2003.5\n2001,2007.5,2007.5\n2002,,2004\n2002,,2009"
TWO = """
entry,died,stroke
2010-01-01,2016-01-01,2013-01-01
2010-01-01,2016-01-01,
2010-01-01,,2017-01-01
2010-01-01,,
"""


@pytest.mark.parametrize(
    ("table", "variables", "outcome", "named"),
    [
        (STATUS, BY_2014, "{column: code, event: [1, 2], non_event: 0}", "left"),
        (STATUS, BY_2014, '{column: vital status, event: "O\'Dead"}', "left"),
        (STATUS, BY_2014, "{column: alive, event: false}", "left"),
        (STATUS, BY_2014 | {"y": "code > 0"}, "{column: y, event: true}", "left"),
        (STATUS, BY_2014 | {"y": "least(code, 1)"}, "{column: y, event: 1}", "left"),
        (YEARS, {"stop": "least(seen, 2005)", "y": "died IS NOT NULL"}, "{column: y, event: true}", "died"),
        (
            TWO,
            {"stop": "least(died, stroke, '2014-12-31')", "y": "died IS NOT NULL OR stroke IS NOT NULL"},
            "{column: y, event: true}",
            "died or stroke",
        ),
    ],
)
def test_the_advice_on_late_events_can_be_copied(bench, table, variables, outcome, named):
    study = followed(bench, table, variables, outcome)
    assert f"though {named} lies" in study.notes["event_after_exit"]
    mended = variables | {"new": advice(study, "event_after_exit")}
    study = followed(bench, table, mended, "{column: new, event: true}")
    assert (study.flow[-1]["events"], study.flow[-1]["remaining"], warnings(study)) == (1, 4, [])


def test_a_labelled_event_among_months(bench):
    frame = pd.DataFrame({"entry": [600, 600, 600], "seen": [610, 630, 612], "status": [1, 1, 0]})
    formats, labels = {"entry": "%tm", "seen": "%tm"}, {"status": {0: "alive", 1: "dead"}}
    pyreadstat.write_dta(frame, bench.folder / "d.dta", variable_format=formats, variable_value_labels=labels)
    variables, data = {"stop": "least(seen, entry + 24)"}, "data: {file: d.dta}"
    study = followed(bench, None, variables, "{column: status, event: 1}", data)
    variables["new"] = advice(study, "event_after_exit")
    study = followed(bench, None, variables, "{column: new, event: true}", data)
    assert (study.flow[-1]["events"], warnings(study)) == (1, [])


ONSETS = """
entry,onset,seen,born
2010-01-01,2009-06-01,2015-01-01,1950-01-01
2010-01-01,2010-01-01,2015-01-01,1950-01-01
2010-01-01,2012-01-01,2012-01-01,1950-01-01
2010-01-01,,2015-01-01,1950-01-01
"""
ONSET_YEARS = "entry,onset,seen\n2010,2009.5,2015\n2010,2010,2015\n2010,2012,2012\n2010,,2015"


@pytest.mark.parametrize("table", [ONSETS, ONSET_YEARS])
@pytest.mark.parametrize(
    "event", ["onset IS NOT NULL", "onset IS NOT NULL AND onset <= stop", "(stop >= onset) IS TRUE"]
)
def test_events_on_or_before_entry(bench, table, event):
    variables, outcome = {"stop": "seen", "y": event}, "{column: y, event: true}"
    study = followed(bench, table, variables, outcome)
    assert "2 rows" in study.notes["event_before_entry"]
    study = followed(bench, table, variables, outcome, f"eligibility: {{Free: {advice(study, 'event_before_entry')}}}")
    assert (study.flow[-1]["events"], study.flow[-1]["remaining"], warnings(study)) == (1, 2, [])


@pytest.mark.parametrize(
    ("table", "stop", "event"),
    [
        ("entry,died\n2010-01-01,2010-01-01\n2010-01-01,", "least(died, '2014-12-31') + 0.5", "died IS NOT NULL"),
        ("entry,died\n2010,2010\n2010,", "least(died, 2014) + 0.5", "died IS NOT NULL"),
        ("entry,ill,seen\n2010-01-01,2010-01-01 15:00,2010-02-01\n2010-01-01,,2010-02-01", "seen", "ill IS NOT NULL"),
        ("entry,seen,cause\n2010,2012,3\n2010,2014,", "seen", "cause IS NOT NULL"),
        ("entry,seen,cause\n2,12,1\n0,14,", "seen", "cause IS NOT NULL"),
        (ONSETS, "seen", "seen < '2013-01-01' AND born < '1960-01-01'"),
        (ONSETS, "seen", "onset IS NOT NULL AND onset > entry"),
    ],
)
def test_sound_events_near_entry(bench, table, stop, event):
    study = followed(bench, table, {"stop": stop, "y": event}, "{column: y, event: true}")
    assert (study.flow[-1]["events"], warnings(study)) == (1, [])


ENDS = """
entry,died,moved,seen,days,y
2010-01-01,2012-01-01,,2012-01-01,730,1
2010-01-01,,2013-01-01,2013-01-01,1096,0
2010-01-01,,,,,0
"""
DIED = "died IS NOT NULL"


@pytest.mark.parametrize(
    ("time", "event", "is_doubtful"),
    [
        ("least(died, moved, '2014-12-31') - entry", DIED, False),
        ("least(died - entry, 1826)", DIED, False),
        ("CASE WHEN died IS NULL THEN '2014-12-31' ELSE died END - entry", "y = 1", False),
        ("least(died, '2014-12-31') - entry", "CASE WHEN died <= '2014-12-31' THEN true ELSE false END", False),
        ("least(days, 1826)", "y = 1", True),
        ("least(seen - entry, 1826)", "y = 1", True),
    ],
)
def test_a_time_at_risk_made_from_missing_values(bench, time, event, is_doubtful):
    variables = json.dumps({"t": {"expression": time}, "dead": {"expression": event}})
    outcome = "{column: dead, event: true, person_time: t, time_unit: days}"
    study = bench.run(f"variables: {variables}\noutcome: {outcome}\nmeasures: [crude]", ENDS)
    assert warnings(study) == (["missing_in_expression"] if is_doubtful else [])


@pytest.mark.parametrize("stop", ["least(died, moved, '2014-12-31')", "coalesce(died, moved, '2014-12-31')"])
def test_an_exit_and_an_event_made_from_missing_dates(bench, stop):
    variables = {"stop": stop, "dead": "CASE WHEN died <= stop THEN 1 ELSE 0 END"}
    assert warnings(followed(bench, ENDS, variables, "{column: dead, event: 1}")) == []


# Ill after 2 years and followed for 5; well for 5 years; ill at the last visit, after 4.
ILLNESSES = "entry,onset,seen,cause\n2010,2012,2015,1\n2010,,2015,0\n2010,2014,2014,1"
ILLNESS_DATES = re.sub(r"(20\d\d)", r"\1-01-01", ILLNESSES)


@pytest.mark.parametrize(("table", "years"), [(ILLNESSES, 11), (ILLNESS_DATES, (730 + 1826 + 1461) / 365.25)])
@pytest.mark.parametrize("event", ["onset IS NOT NULL", "onset IS NOT NULL AND onset <= seen"])
def test_follow_up_that_goes_on_after_the_event(bench, table, years, event):
    outcome = "{column: y, event: true}"
    study = followed(bench, table, {"stop": "seen", "y": event}, outcome)
    assert "1 row" in study.notes["follow_up_after_event"]
    variables = {"stop": advice(study, "follow_up_after_event").replace("stop", "seen"), "y": event}
    study = followed(bench, table, variables, outcome)
    assert (study.flow[-1]["events"], study.flow[-1]["person_time"], warnings(study)) == (2, pytest.approx(years), [])


@pytest.mark.parametrize(
    ("table", "event"),
    [
        (ILLNESS_DATES, "onset IS NOT NULL AND cause = 1"),
        (ILLNESS_DATES.replace("2012-01-01", "2014-12-10"), "onset IS NOT NULL"),
        ("entry,onset,died,seen\n2010,2012,2015,2015\n2010,,,2015", "onset IS NOT NULL AND died IS NOT NULL"),
    ],
)
def test_an_earlier_date_that_need_not_end_follow_up(bench, table, event):
    assert warnings(followed(bench, table, {"stop": "seen", "y": event}, "{column: y, event: true}")) == []


@pytest.mark.parametrize("test", ["onset BETWEEN entry AND stop", "onset > entry"])
def test_an_event_that_is_asked_to_come_after_entry(bench, test):
    variables = {"stop": "seen", "y": f"CASE WHEN {test} THEN 1 ELSE 0 END"}
    assert "follow_up_after_event" in followed(bench, ILLNESS_DATES, variables, "{column: y, event: 1}").notes


def test_a_status_is_offered_each_date_that_might_be_its_own(bench):
    # One dies in time, one after a transplant, which ends follow-up, and one after the study's end.
    table = "entry,seen,transplant,dead\n2010,2012,,1\n2010,2013,2011,1\n2010,2017,,1"
    variables = {"stop": "least(seen, transplant, 2015)"}
    message = followed(bench, table, variables, "{column: dead, event: 1}").notes["event_after_exit"]
    variables["new"] = re.search("“([^”]*)” if seen dates it", message)[1]
    study = followed(bench, table, variables, "{column: new, event: true}")
    assert (study.flow[-1]["events"], warnings(study)) == (1, [])


DEATHS = "entry,died,sex\n2010-01-01,2012-01-01,f\n2010-01-01,2016-01-01,m\n2010-01-01,,f\n2010-01-01,,m"
TO_2014 = "stop: {expression: \"least(died, '2014-12-31')\"}, dead: {expression: died IS NOT NULL}"


@pytest.mark.parametrize("time", ["stop - entry", "(stop - entry + 1) / 365.25"])
@pytest.mark.parametrize(("proviso", "expected"), [("", ["event_after_exit"]), (" AND died <= stop", [])])
def test_person_time_that_is_one_date_less_another(bench, time, proviso, expected):
    variables = f"variables: {{{TO_2014.replace('NOT NULL', 'NOT NULL' + proviso)}, t: {{expression: {time}}}}}\n"
    study = bench.run(variables + "outcome: {column: dead, event: true, person_time: t}\nmeasures: [crude]", DEATHS)
    assert warnings(study) == expected


@pytest.mark.parametrize("sound", ["where: sex = 'f'", "where: period < 2013", "outcome: {column: sex, event: f}"])
def test_only_the_entries_that_count_a_stray_event_are_warned(bench, sound):
    body = f"""
variables: {{{TO_2014}}}
follow_up: {{entry: entry, exit: stop, scales: {{period: {{breaks: [2010, 2013, 2016]}}}}}}
outcome: {{column: dead, event: true}}
measures: [crude, {{id: sound, method: crude, {sound}}}]
"""
    study = bench.run(body, DEATHS)
    assert warnings(study) == []
    assert {row["id"] for row in study.rows if "event_after_exit" in Row(row).codes} == {"crude"}
