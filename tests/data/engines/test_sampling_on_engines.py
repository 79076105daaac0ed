"""`cluster` and `survey` give the same wherever the rows are summed."""

import pandas as pd
import pytest
from on_engines import assert_same
from sampled import COHORT, RISK, SURVEY, changed, people

pytestmark = pytest.mark.engines

ROWS = changed(changed(people(), lambda i, _: i % 11 == 0, w=0.0), lambda i, _: i % 50 == 1, w=None)
ROWS = [row | {"id": f"{'pP'[i % 7 == 0]}{row['id']}", "big": 1e9 + row["u"]} for i, row in enumerate(ROWS)]
STUDIES = {
    "survey": RISK + SURVEY + "eligibility: {Late: s + c > 2}\nmeasures: [ipw, {method: aipw, covariates: [z, u]}]",
    "follow_up": COHORT
    + """outcome: {column: y, event: 1}
variables: {end: {expression: u + t}}
follow_up: {entry: u, exit: end, scales: {period: {origin: u, breaks: [0, 1, 2, 10]}}}
strata: [period]
measures:
  - {id: clusters, method: ipw, cluster: id}
  - {id: rows, method: g_formula, survey: {weight: big, stratum: s}}
  - {id: curves, method: survival, at: [1], cluster: id}
  - {id: hazards, method: cox, covariates: [z], survey: {weight: w, cluster: c, stratum: s}}
""",
}


@pytest.mark.parametrize("name", STUDIES)
def test_the_engines_agree(both, name):
    ours, theirs = (run() for run in both(STUDIES[name], pd.DataFrame(ROWS)))
    assert all(row["se"] for row in ours.rows if row["measure"] in ("risk", "rate"))
    for part in ("results", "flow", "entries", "tables"):
        assert_same(ours.document[part], theirs.document[part])


def test_the_engines_find_ids_that_start_again(both):
    frame = pd.DataFrame(people()).rename(columns={"s": "village", "c": "household"})
    # A database's column is read only if the spec uses it.
    body = RISK + "cluster: household\neligibility: {Known: village IS NOT NULL}\nmeasures: [crude]"
    for run in both(body, frame):
        assert "ids_restart" in run().notes
