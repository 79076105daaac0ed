"""Outcomes that are dates, and the end of a study. Expected days and events are counted by hand, or day by day."""

from collections import Counter
from dataclasses import replace
from datetime import date, timedelta

import numpy as np
import pandas as pd
import pytest
from studies import REGISTRY, example, near

from epispec.data.engines.embedded import Embedded
from epispec.data.needs import Tabulation, Timing, Wanted
from epispec.data.reduce import open_data, reduce
from epispec.spec.model import Sampling
from epispec.spec.nodes import Word
from epispec.study import plan_study

STROKE = "outcome: {date: stroke, competing_date: died, time_unit: days}\n"
TO_2019 = "follow_up: {entry: entry, exit: left, end: 2019-12-31}\n"
CRUDE = "per: 1\nmeasures: [crude]\n"
PLAIN = STROKE + TO_2019 + CRUDE
HEADER = "entry,left,stroke,died\n"
COHORT = HEADER + (
    "2019-01-01,,2019-01-11,2019-03-01\n"  # A stroke after 10 days.
    "2019-01-01,,2020-06-01,\n"  # 364 days, and a stroke after the end.
    "2019-01-01,2019-01-21,2019-02-01,\n"  # 20 days, and a stroke after leaving.
    "2019-01-01,,2014-03-01,\n"
    "2019-01-01,,2019-01-01,\n"
    "2019-01-01,,,2019-01-31\n"  # 30 days.
    "2019-01-01,,2019-02-10,2019-02-10\n"  # A fatal stroke after 40 days.
    "2019-01-01,,2019-03-01,2019-01-06\n"  # 5 days, and a stroke recorded after death.
    "2019-01-01,,,2018-12-01\n"
    "2019-12-31,,,\n"
    "2019-01-01,9999-12-31,2019-12-31,\n"  # A stroke after 364 days.
)
EVENTS, DAYS = 3, 10 + 364 + 20 + 30 + 40 + 5 + 364


def totals(study):
    return study.flow[-1]["events"], pytest.approx(study.flow[-1]["person_time"])


def warnings(study):
    notes = [*study.document["notes"], *(note for row in study.rows for note in row["notes"])]
    return {note["code"] for note in notes if note["severity"] == "warning"}


def test_each_person_is_followed_to_the_first_date_or_left_out_on_a_line(bench):
    study = bench.run(PLAIN, COHORT, "missing: error")
    assert totals(study) == (EVENTS, DAYS)
    assert study.row("crude", "rate").estimate == near(EVENTS / DAYS)
    assert [(line["step"], line["removed"]) for line in study.flow[1:]] == [
        ("Entry on or after the end, 2019-12-31", 1),
        ("Event on or before entry (stroke)", 2),
        ("Competing event on or before entry (died)", 1),
    ]
    said = study.notes["events_after_follow_up"]
    assert "1 row after left, 1 row after the end of the study and 1 row after died" in said
    assert not warnings(study)


def rewritten(write):
    rows = [line.split(",") for line in COHORT.replace("9999", "2029").splitlines()[1:]]
    return HEADER + "\n".join(",".join(text and str(write(date.fromisoformat(text))) for text in row) for row in rows)


@pytest.mark.parametrize(
    ("write", "data"),
    [
        (lambda day: day.strftime("%d/%m/%Y"), ""),
        (lambda day: day.strftime("%m/%d/%y"), "date_format: mdy"),
        (lambda day: day.strftime("%d%b%Y"), ""),
        (lambda day: day.strftime("%Y%m%d"), ""),
        (lambda day: (day - date(1899, 12, 30)).days, ""),
        (lambda day: (day - date(1960, 1, 1)).days, "date_format: sas"),
    ],
)
def test_however_the_dates_are_written(bench, write, data):
    assert totals(bench.run(PLAIN, rewritten(write), data)) == (EVENTS, DAYS)


@pytest.mark.parametrize("name", ["d.parquet", "d.dta", "d.xlsx"])
def test_dates_that_a_file_declares(bench, name):
    frame = pd.read_csv(bench.file("d.csv", rewritten(str)), parse_dates=HEADER.strip().split(","))
    if name.endswith("dta"):
        frame.to_stata(bench.folder / name, convert_dates=dict.fromkeys(frame, "td"), write_index=False)
    else:
        (frame.to_parquet if name.endswith("parquet") else frame.to_excel)(bench.folder / name, index=False)
    assert totals(bench.run(f"{PLAIN}data: {{file: {name}}}")) == (EVENTS, DAYS)


@pytest.mark.parametrize(
    ("write", "end", "more"),
    [
        (lambda day: (day - date(2014, 1, 1)).days, 2190, "variables: {entry: {unit: days}}"),
        (lambda day: (day - date(1960, 1, 1)).days, 21914, ""),
        (lambda day: (day - date(1899, 12, 30)).days, 43830, ""),
        (lambda day: 2019 + (day - date(2019, 1, 1)).days / 365.25, 2019 + 364 / 365.25, ""),
    ],
)
def test_an_end_that_is_a_number(bench, write, end, more):
    assert totals(bench.run(PLAIN.replace("2019-12-31", str(end)) + more, rewritten(write))) == (EVENTS, DAYS)


@pytest.mark.parametrize(
    ("row", "events", "days"),
    [
        ("2019-12-21,,2019-12-31 18:00,", 1, 10),
        ("2019-12-21,,2020-01-01 00:00,", 0, 10),
        ("2019-12-21,2019-12-25,2019-12-25 18:00,", 1, 4),
        ("2019-12-21,2019-12-25 06:00,2019-12-25 18:00,", 0, 4.25),
        ("2019-12-21,,2019-12-25 18:00,2019-12-25", 1, 4.75),
        ("2019-12-21,,2019-12-25 18:00,2019-12-25 06:00", 1, 4.75),
        ("2019-12-21 06:00,,2019-12-21 18:00,", 1, 0.5),
        ("2019-12-21,,2019-12-21 18:00,", 0, 0),
    ],
)
def test_times_of_day(bench, row, events, days):
    assert totals(bench.run(PLAIN, f"{HEADER}{row}\n2019-12-30,,,")) == (events, days + 1)


def test_the_first_of_several_competing_dates_and_no_exit(bench):
    body = "outcome: {date: stroke, competing_date: [died, left], time_unit: days}\n"
    study = bench.run(body + "follow_up: {entry: entry, end: 2019-12-31}\n" + CRUDE, COHORT)
    assert totals(study) == (EVENTS, DAYS)


def test_a_row_may_stand_for_several_people(bench):
    table = "\n".join(f"{line},{3 if i else 'n'}" for i, line in enumerate(COHORT.splitlines()))
    study = bench.run(PLAIN, table, "count: n")
    assert totals(study) == (3 * EVENTS, 3 * DAYS)
    assert study.flow[-1]["people"] == 3 * 7


def test_without_an_end_a_missing_exit_loses_the_person_and_says_so(bench):
    table = HEADER + "2019-01-01,,2019-02-01,\n" * 10 + "2019-01-01,2019-01-31,2019-01-11,2019-01-21"
    study = bench.run(STROKE + "follow_up: {entry: entry, exit: left}\n" + CRUDE, table)
    assert totals(study) == (1, 10)
    assert "10 of 11 cases" in study.notes["cases_left_out"]
    assert "give follow_up an end" in study.notes["many_missing"]


STATUS = "outcome: {column: dead, event: 1, time_unit: days}\n" + TO_2019 + CRUDE
LEAVERS = "entry,left,dead\n2019-12-21,2019-12-31 18:00,1\n2019-12-21,2020-01-01,1\n2019-12-21,,0\n"


def test_the_end_cuts_off_a_status_too(bench):
    study = bench.run(STATUS, LEAVERS + "2020-02-01,2020-03-01,1")
    assert totals(study) == (1, 30)
    assert "That is 1 row" in study.notes["events_after_follow_up"]
    assert not warnings(study)


def test_a_status_with_no_exit_is_counted_at_the_end_with_a_warning(bench):
    study = bench.run(STATUS, LEAVERS + "2019-12-21,,1")
    assert totals(study) == (2, 40)
    assert warnings(study) == {"event_without_exit"}
    assert totals(bench.run(STATUS.replace("exit: left, ", ""), LEAVERS)) == (2, 30)


def test_an_event_made_by_hand_is_pointed_to_the_key(bench):
    body = STATUS + "variables: {dead: {expression: died IS NOT NULL}}"
    cut_off = "entry,left,died\n2019-01-01,2020-05-01,2020-05-01\n2019-01-01,,\n"
    assert not warnings(bench.run(body, cut_off))
    assert "outcome: {date: died}" in bench.run(body, cut_off + "2019-01-01,,2020-05-01").notes["event_after_exit"]


@pytest.mark.parametrize(
    ("rows", "said"),
    [("2019-01-01,,,2019-02-01", "stroke is blank"), ("2019-01-01,,2021-01-01,2019-02-01", "Every date in stroke")],
)
def test_a_column_that_gives_no_event_is_warned_of(bench, rows, said):
    study = bench.run(PLAIN, HEADER + rows)
    assert said in study.notes["no_date_in_follow_up"]
    assert "no_date_in_follow_up" in warnings(study)


def test_the_earlier_of_two_dates_is_no_hidden_missing_value(bench):
    body = 'variables: {first: {expression: "least(stroke, died)"}}\noutcome: {date: first, time_unit: days}\n'
    study = bench.run(body + TO_2019 + CRUDE, COHORT)
    assert totals(study) == (5, DAYS)
    assert not warnings(study)


YEARS = HEADER + "2015.5,,2017.5,"
AGE = "follow_up: {entry: entry, end: 2019-12-31, scales: {age: {origin: entry}}}\n" + STROKE


@pytest.mark.parametrize(
    ("body", "table", "said"),
    [
        (PLAIN, COHORT + "2019-01-01,,unknown,", 'data.csv:13: "unknown" in column "stroke" is not a date'),
        (PLAIN, COHORT + "2019-01-01,,,2019-02-30", '"2019-02-30" in column "died" is not a date'),
        (PLAIN, COHORT + "2020-03-01,2020-02-01,,", "which is before entry"),
        (PLAIN, HEADER + "2019-01-01,,1,\n2019-01-01,,0,", '"1" in column "stroke"'),
        (PLAIN, HEADER + "2019-01-01,,2018-01-01,", "nobody is left after the step “Event on or before entry"),
        (PLAIN, YEARS, "is a date, but entry is a number of years"),
        (PLAIN, HEADER + "21000,,21100,", "date_format: excel, stata or sas"),
        (PLAIN.replace("2019-12-31", "2019"), COHORT, "is a number, but entry holds dates"),
        (PLAIN.replace("2019-12-31", "20191231"), YEARS, "too large for a number of years"),
        (PLAIN.replace("2019-12-31", "31/12/2019"), COHORT, "neither a date such as"),
        (PLAIN.replace("2019-12-31", "2019-02-30"), COHORT, "neither a date such as"),
        (PLAIN.replace("2019-12-31", "9999-12-31"), COHORT, "is over 150 years"),
        (PLAIN.replace("date: stroke", "date: strok"), COHORT, '"strok" is not a column'),
        (PLAIN.replace("date: stroke", "date: entry"), COHORT, "is the entry"),
        (PLAIN.replace("date: stroke", "date: died"), COHORT, "needs its own column"),
        (PLAIN.replace("date: stroke", "date: stroke, person_time: t"), COHORT, "takes no person_time"),
        (PLAIN.replace("date: stroke", "column: stroke, event: 1"), COHORT, "takes no column or event"),
        (STROKE + CRUDE, COHORT, "needs follow_up"),
        (STROKE + CRUDE + "follow_up: {entry: entry}", COHORT, "does not say when it stops"),
        (AGE + CRUDE + "strata: [age]", COHORT, "has no breaks"),
        (AGE + "measures: [{method: crude, by: [age]}]", COHORT, "has no breaks"),
        (AGE + CRUDE + "design: cohort\nexposure: {column: age, reference: all}", COHORT, "has no breaks"),
        (
            AGE + "design: cohort\nexposure: {column: left, reference: a}\n"
            "measures: [{method: regression, covariates: [age]}]",
            COHORT,
            "has no breaks",
        ),
    ],
)
def test_refusals(bench, body, table, said):
    assert said in bench.refusal(body, table)


def test_the_methods_text(bench):
    text = " ".join(bench.run(AGE + CRUDE, COHORT).document["study"]["methods"])
    assert "to the end of the study, 2019-12-31" in text
    assert "died is a competing event" in text
    assert "The time scale age is the years since entry." in text
    assert "break" not in text
    body = "outcome: {column: s, event: a, competing: b, person_time: t}\n" + CRUDE
    assert "has a competing event where it is “b”" in bench.run(body, "s,t\na,1\nb,1").document["study"]["methods"][0]


def test_a_table_of_people_and_a_table_of_diagnoses(bench):
    bench.file("dx.csv", "id,code,day\n1,I63,21/01/2019\n1,I63,11/01/2019\n2,J18,05/01/2019\n3,I63,01/01/2010\n")
    join = "join: [{file: dx.csv, on: [id], where: code = 'I63', summarize: {stroke: min(day)}}]"
    table = "id,entry,left,died\n1,2019-01-01,,\n2,2019-01-01,,2019-01-31\n3,2019-01-01,,\n4,2019-12-30,,\n"
    study = bench.run(PLAIN, table, join)
    assert totals(study) == (1, 10 + 30 + 1)
    assert not warnings(study)
    assert "keys_missing" in warnings(bench.run(PLAIN, table + ",2019-01-01,,", join))


def test_the_diagram_takes_the_date_for_its_outcome(bench):
    table = "x,z,entry,left,stroke,died\n" + "\n".join(
        f"{x},{z},2019-01-01,,2019-0{month}-01,2019-12-01" for x in "ab" for z in "cd" for month in (2, 3)
    )
    body = "design: cohort\nexposure: {column: x, reference: a}\ndag: {edges: [z -> x -> stroke, z -> stroke]}\n"
    study = bench.run(body + STROKE + TO_2019 + "strata: from_dag\nmeasures: [mantel_haenszel]", table)
    assert study.document["dag"]["outcome"] == "stroke"
    assert study.document["entries"][0]["strata"] == ["z"]
    for condition, selects in [
        ("stroke IS NULL OR stroke > entry", False),
        ("entry < stroke OR stroke IS NULL", False),
        ("stroke > entry", True),
        ("stroke IS NOT NULL", True),
        ("stroke IS NULL OR stroke > '2019-02-15'", True),
    ]:
        more = f'eligibility: {{Kept: "{condition}"}}\nstrata: [z]\nmeasures: [mantel_haenszel]'
        assert ("dag_selection" in warnings(bench.run(body + STROKE + TO_2019 + more, table))) == selects


@pytest.mark.parametrize(("rules", "events"), [("threshold: 5", None), ("rounding: 5", 5)])
def test_disclosure_protects_the_events(bench, rules, events):
    study = bench.run(PLAIN + f"disclosure: {{{rules}}}", COHORT + "2019-01-01,,,\n" * 30)
    assert study.flow[-1]["events"] == events
    assert study.row("crude", "rate").estimate == (events and near(events / (DAYS + 30 * 364)))
    assert not {line["removed"] for line in study.flow} & {1, 2}
    assert "row" not in study.notes["events_after_follow_up"]


# Days from 1 January 2019. The study ends on day 80, and is cut by the time since `born`.
END, BREAKS = 80, (20, 45, 70, 100)
SEVERAL = f"""
follow_up:
  entry: entry
  exit: left
  end: {date(2019, 1, 1) + timedelta(END)}
  scales: {{age: {{origin: born, breaks: [{", ".join(f"{one} days" for one in BREAKS)}], labels: [a, b, c]}}}}
  changes: {{drug: {{at: treated, before: off, after: on}}}}
{STROKE}
per: 1
by: [age, drug]
measures:
  - {{id: stroke, method: crude}}
  - {{id: mi, method: crude, outcome: {{date: mi, competing_date: died, time_unit: days}}}}
  - {{id: died, method: crude, outcome: {{date: died, time_unit: days}}}}
"""


def people():
    random = np.random.default_rng(5)
    for _ in range(300):
        entry = int(random.integers(0, 40))
        person = {"born": -int(random.integers(0, 30)), "entry": entry, "left": entry + int(random.integers(0, 70))}
        person |= {name: int(random.integers(0, 100)) for name in ("stroke", "mi", "died", "treated")}
        yield {name: day for name, day in person.items() if name in ("born", "entry") or random.random() < 0.6}


def as_table(persons):
    frame = pd.DataFrame(persons)
    return frame.apply(lambda days: pd.Timestamp("2019-01-01") + pd.to_timedelta(days, "D")).to_csv(index=False)


def days_at_risk(person, event):
    """Each day on whose eve the person has had neither the event nor death, within the breaks."""
    for day in range(person["entry"] + 1, min(person.get("left", END), END) + 1):
        is_free = all(person.get(name, END) >= day for name in (event, "died"))
        if is_free and BREAKS[0] < day - person["born"] <= BREAKS[-1]:
            yield day


def analysed():
    return [person for person in people() if any(days_at_risk(person, "stroke"))]


@pytest.mark.parametrize("event", ["stroke", "mi", "died"])
def test_each_entry_s_own_outcome_against_a_count_of_every_day(bench, event):
    time, events = Counter(), Counter()
    for person in analysed():
        for day in days_at_risk(person, event):
            band = "abc"[sum(day - person["born"] > limit for limit in BREAKS[1:])]
            cell = band, "on" if day > person.get("treated", END) else "off"
            time[cell] += 1
            events[cell] += person.get(event) == day
    study = bench.run(SEVERAL, as_table(people()))
    rows = study.find(event, "rate")
    assert {tuple(row.by.values()): row.estimate for row in rows} == near({c: events[c] / time[c] for c in time})
    assert study.flow[-1]["remaining"] == len(analysed())
    if event == "mi":
        prevalent = sum(person.get("mi", END) <= person["entry"] for person in analysed())
        said = " ".join(note["message"] for note in rows[0]["notes"])
        assert (
            f"mi on or before entry are left out of this estimate, as they were not at risk. That is {prevalent} "
            in said
        )


@pytest.mark.parametrize("at_entry", [True, False])
@pytest.mark.parametrize("entry", [0, 1])
def test_each_outcome_has_its_own_spans(bench, entry, at_entry):
    plan = plan_study(bench.spec(SEVERAL, as_table(people())), REGISTRY)
    outcome, event = plan.steps[entry].entry.outcome, plan.steps[entry].entry.id
    timed = Tabulation("rate", outcome, None, (), plan.top.by, timing=Timing(at_entry=at_entry))
    wanted = Wanted([*plan.tabulations, timed], [], [], estimated=[timed])
    with Embedded() as engine:
        patterns = reduce(plan.spec, open_data(plan.spec, wanted, engine), wanted, engine).tabulated[timed].patterns
    at_risk, ends = Counter(), Counter()
    for person in analysed():
        for day in days_at_risk(person, event):
            at_risk[day - person["entry"]] += 1
            if day in (person.get(event), person.get("died")):
                ends[day - person["entry"], day == person.get(event)] += 1
    spans, copies = patterns.spans, patterns.copies
    start, stop = np.round(spans.start), np.round(spans.stop)
    for day in range(1, END + 1):
        assert copies[(start < day) & (stop >= day)].sum() == at_risk[day]
        assert copies[(stop == day) & (patterns.outcome == 1)].sum() == ends[day, True]
        assert copies[(stop == day) & spans.competing].sum() == ends[day, False]


def test_survey_weights_reach_each_outcome_s_own_time(bench):
    table = "entry,left,stroke,died,w\n2019-12-01,,2019-12-11,2019-12-21,1\n2019-12-01,,,,3\n2019-12-01,,,2019-12-06,4"
    spec = plan_study(bench.spec(PLAIN, table), REGISTRY).spec
    stroke = spec.outcome
    sampled = Tabulation("rate", stroke, None, (), (), sampling=Sampling(stroke.place, weight=Word("w")))
    deaths = replace(sampled, outcome=replace(stroke, date=stroke.competing_dates[0], competing_dates=()))
    wanted = Wanted([sampled, deaths], [], [], estimated=[sampled, deaths])
    with Embedded() as engine:
        reduced = reduce(spec, open_data(spec, wanted, engine), wanted, engine)
    for tabulation, rate in ((sampled, 1 / (10 + 3 * 30 + 4 * 5)), (deaths, (1 + 4) / (20 + 3 * 30 + 4 * 5))):
        patterns = reduced.tabulated[tabulation].patterns
        assert patterns.copies @ patterns.outcome / (patterns.copies @ patterns.base) == near(rate)


def test_table_one_has_each_person_once_whatever_the_other_outcomes(bench):
    body = SEVERAL.replace("by: [age, drug]", "") + "  - {method: baseline, variables: [drug]}"
    study = bench.run(body, as_table(people()))
    assert sum(row.estimate for row in study.find("baseline", "count")) == len(analysed())


def test_the_example_against_r():
    """coxph(Surv(time, status == 1) ~ fibrillation + age + sex), on a cohort made in R from the two files."""
    study = example("stroke-cohort")
    assert study.row("cox", "hazard_ratio").estimate == near(2.11217534547, 1e-6)
    assert (study.flow[-1]["remaining"], *totals(study)) == (2332, 347, 17364.5174538)
    assert not warnings(study)


def test_listed_outcomes_each_leave_out_only_their_own_prevalent_cases(bench):
    measures = """
per: 1
measures:
  - crude
  - {id: alone, method: crude, outcome: {date: died, time_unit: days}}
  - {id: each, method: crude, outcomes: [{date: [stroke, died], time_unit: days}]}
"""
    table = HEADER + "2019-01-01,,2018-01-01,2019-01-11\n2019-01-01,,2019-01-21,2019-01-31"
    study = bench.run(STROKE + TO_2019 + measures, table)
    rates = {row["id"]: row["estimate"] for row in study.rows if row["measure"] == "rate"}
    assert rates == near({"crude": 1 / 20, "alone": 1 / 30, "each_stroke": 1 / 20, "each_died": 2 / 40})
