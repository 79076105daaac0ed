"""An event that a join finds must lie in the time at risk, however the spec words the two."""

import json
import re
from datetime import UTC, datetime

import pandas as pd
import pytest
from join_studies import body, values, warnings, write

PEOPLE = """
id,futime,dead,entry,last
1,900,1,2010-01-01,2012-06-19
2,3000,1,2010-01-01,2018-03-20
3,500,0,2010-01-01,2011-05-16
"""
# The second person's is over five years after entry.
EVENTS = "id,days,day\n1,100,2010-04-11\n2,2000,2015-06-24\n2,2100,2015-10-02"


def study(bench, variables, more, summaries):
    write(bench, events=EVENTS)
    made = json.dumps({name: {"expression": text} for name, text in variables.items()})
    join = f"join: [{{file: events.csv, on: id, summarize: {{n: count(*), {summaries}}}}}]"
    return bench.run(f"variables: {made}\nmeasures: [crude]\n{more}", PEOPLE, join)


def timed(bench, event="had", **variables):
    outcome = f"outcome: {{column: {event}, event: true, person_time: t, time_unit: days}}"
    return study(bench, variables, outcome, "mi: min(days), first: min(day)")


@pytest.mark.parametrize(
    ("had", "time"),
    [
        ("mi IS NOT NULL", {"t": "least(mi, futime, 1826)"}),
        ("mi IS NOT NULL", {"t": "least(coalesce(mi, futime), 1826) / 365.25"}),
        ("mi IS NOT NULL", {"t": "least(mi / 365.25, futime / 365.25, 5)"}),
        ("mi IS NOT NULL", {"stop": "least(mi, futime, 1826)", "t": "stop - 30"}),
        ("first IS NOT NULL", {"t": "least(first, last, '2014-12-31') - entry"}),
        ("first > entry", {"t": "least(first - entry, last - entry, 1826)"}),
        ("n > 0", {"t": "least(mi, futime, 1826)"}),
        ("dead = 1", {"t": "least(futime, 1826)"}),
    ],
)
def test_an_event_after_a_person_time_that_is_cut_warns_and_the_advice_mends_it(bench, had, time):
    message = timed(bench, had=had, **time).notes["event_after_exit"]
    assert "1 row" in message
    mended = timed(bench, "new", had=had, new=re.search("“(.*)”", message)[1], **time)
    assert (mended.flow[-1]["events"], warnings(mended)) == (1, set())


@pytest.mark.parametrize(
    ("had", "time"),
    [
        ("mi IS NOT NULL", "least(mi, futime)"),
        ("mi IS NOT NULL", "CASE WHEN n > 0 THEN mi ELSE futime END"),
        ("coalesce(mi <= t, false)", "least(mi, futime, 1826)"),
        ("mi IS NOT NULL", "least(futime, 2500)"),
        ("dead = 1", "greatest(futime, 0.5)"),
    ],
)
def test_events_in_time_do_not(bench, had, time):
    assert "event_after_exit" not in timed(bench, had=had, t=time).notes


@pytest.mark.parametrize(
    ("had", "summaries", "exit", "is_warned"),
    [
        ("n > 0", "first: min(day)", "last", True),
        ("1 <= n", "first: min(day)", "last", True),
        ("n > 0", "first: min(day)", "least(first, last)", False),
        ("n > 1", "first: min(day)", "last", False),
        ("n > 0 AND dead = 1", "first: min(day)", "last", False),
        ("n > 0", "first: min(CASE WHEN days < 200 THEN day END)", "last", False),
    ],
)
def test_a_count_of_matches_is_dated_by_the_first(bench, had, summaries, exit, is_warned):
    more = "follow_up: {entry: entry, exit: stop}\noutcome: {column: had, event: true}"
    found = study(bench, {"had": had, "stop": exit}, more, summaries)
    assert warnings(found) == ({"follow_up_after_event"} if is_warned else set())


@pytest.mark.parametrize("kind", ["csv", "parquet"])
@pytest.mark.parametrize("summarized", [False, True])
@pytest.mark.parametrize("of_data", ["", "time_zone: Asia/Tokyo"])
def test_a_joined_table_has_its_own_time_zone(bench, kind, summarized, of_data):
    # In New York it is still the year before.
    seen = datetime(2020, 1, 1, 2, tzinfo=UTC)
    pd.DataFrame({"id": [1], "seen": [seen]}).to_parquet(bench.folder / "seen.parquet")
    write(bench, seen=f"id,seen\n1,{seen.isoformat()}")
    name, summary = ("first", "summarize: {first: min(seen)}") if summarized else ("seen", "")
    join = f"join: [{{file: seen.{kind}, on: id, time_zone: America/New_York, {summary}}}]"
    found = bench.run(body(f"year({name})"), "id\n1", f"{of_data}\n{join}")
    assert values(found) == {"1": "2019"}
    told = [note["message"] for note in found.document["notes"] if "time_zone" in note["code"]]
    assert told and all("America/New_York" in message for message in told)
    assert found.document["provenance"]["data"][1]["read_as"]["time_zone"] == "zoned times in America/New_York"
