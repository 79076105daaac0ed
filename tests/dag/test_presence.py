"""Selection on an outcome that is only whether a date is there. The table is synthetic."""

import pytest

TABLE = """
x,start,died,stop
no,2001-01-01,,2009-01-01
no,2002-01-01,2004-01-01,2004-01-01
no,2003-01-01,2006-01-01,2006-01-01
yes,2001-01-01,,2009-01-01
yes,2002-01-01,2005-01-01,2005-01-01
yes,2003-01-01,2007-01-01,2007-01-01
"""
STUDY = """
design: cohort
exposure: {{column: x, reference: no}}
outcome: {{column: dead, event: {event}}}
dag: {{edges: [x -> dead]}}
variables:
  dead: {{expression: {outcome}}}
  alive: {{expression: died IS NULL}}
  prevalent: {{expression: died IS NOT NULL AND died <= start}}
  days: {{expression: "coalesce(died, stop) - start"}}
measures: [{{method: crude, where: "{where}"}}]
"""


@pytest.mark.parametrize(
    ("outcome", "event"), [("died IS NOT NULL", "true"), ("CASE WHEN died IS NULL THEN 0 ELSE 1 END", 1)]
)
@pytest.mark.parametrize(
    ("where", "selects"),
    [
        ("died IS NOT NULL OR year(start) < 2002", True),
        ("alive OR year(start) > 2002", True),
        ("died > start", True),
        ("died IS NULL OR died > start", False),
        ("NOT prevalent", False),
        ("days > 0", False),
        ("dead IS NOT NULL", False),
        ("stop IS NOT NULL", False),
    ],
)
def test_a_test_of_the_outcomes_date(bench, outcome, event, where, selects):
    [entry] = bench.run(STUDY.format(outcome=outcome, event=event, where=where), TABLE).document["entries"]
    assert [note["code"] for note in entry["audit"]] == (["dag_selection"] if selects else [])
