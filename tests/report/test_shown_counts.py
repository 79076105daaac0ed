"""No table of counts repeats another, or lists matched sets; and no figure is too high for its page."""

import pytest
from followed import DEATHS, cohort, csv
from studies import RISKS, strata

from epispec.report.page import report_page
from epispec.report.view import View
from epispec.report.writers.files import Rendering

PAIRS = csv(
    {
        "pair": [i // 2 for i in range(80)],
        "x": ["no", "yes"] * 40,
        "site": ["a"] * 40 + ["b"] * 40,
        "days": [1 + (i * 7) % 23 for i in range(80)],
        "ended": [int(i % 3 > 0) for i in range(80)],
    }
)


def counts(study):
    """The titles of the tables of counts, each with its number of lines."""
    sections = report_page(View(study.document))["contents"]
    items = [item for outer in sections for one in (outer, *outer["subsections"]) for item in one["content"]]
    tables = [item for item in items if item["kind"] == "table" and "ounts for" in item["title"]]
    return {table["title"]: len(table["parts"][0]["lines"]) for table in tables}


@pytest.mark.parametrize(
    "entry",
    ["{method: cox, covariates: [age]}", "survival", "{method: cox, covariates: [w], exposure: {column: age, per: 1}}"],
)
def test_an_entry_does_not_repeat_the_totals(bench, entry):
    study = bench.run(f"{DEATHS}strata: [band]\nmeasures: [{entry}]", cohort())
    assert counts(study) == {"Counts for ended, by band and x": 3}


def test_an_entry_with_fewer_rows_or_its_own_baselines_has_its_counts(bench):
    entries = "[{id: a, method: cox, where: age > 50}, {id: b, method: cox, baseline_by: [arm]}]"
    assert list(counts(bench.run(f"{DEATHS}measures: {entries}", cohort())).values()) == [1, 1, 4]


def test_matched_sets_are_added_up(bench):
    entries = "[{id: a, method: cox, baseline_by: [pair]}, {id: b, method: cox, baseline_by: [pair], by: [site]}]"
    study = bench.run(f"{DEATHS}measures: {entries}", PAIRS)
    assert counts(study) == {"Counts for ended, by x": 1, "Cox model: b: counts for ended, by site and x": 2}
    assert study.table("a.counts")["row_count"] == 40


@pytest.mark.parametrize(
    ("spec", "table"),
    [
        (RISKS + "strata: [s]\nmeasures: [{method: stratum_specific, measure: risk}]", strata(*[(5, 20, 4, 30)] * 36)),
        (
            DEATHS.replace("x, reference: no", "w, reference: 1") + "measures: [{method: survival, by: [arm]}]",
            cohort(),
        ),
    ],
    ids=["strata", "curves"],
)
def test_a_high_figure_fits_a_page_with_its_caption(bench, pango, spec, table):
    from epispec.report.writers.pdf import layout

    study = bench.run(f"{spec}\nreport: {{paper: Letter}}", table)
    found = []
    for page in layout(Rendering(study.document).html).pages:
        box = page._page_box
        for figure in (one for one in box.children[0].descendants() if one.element_tag == "figure"):
            found.append(figure.element)
            assert figure.content_box_y() + figure.height <= box.content_box_y() + box.height
    assert found
    assert len(found) == len(set(found))
