"""What becomes of figures and notes that declare their cells, and of those that do not."""

import json
from dataclasses import replace

import numpy as np
import pytest
from studies import REGISTRY, RISKS, Study, strata

from epispec.core.severities import SEVERITIES
from epispec.data.engines.interface import Resources
from epispec.data.tabulate.flow import FlowStep
from epispec.disclosure.notes import MASK, without_numbers
from epispec.disclosure.safe_messages import QUOTING, WORDS_ONLY
from epispec.disclosure.screen import screen
from epispec.estimation.estimate import estimate
from epispec.estimators.registry import Registry
from epispec.plugin import Basis, Column, Estimate, Estimator, Grid, Measure, Note, Table
from epispec.report.writers.files import Rendering
from epispec.study import plan_study, read_data, run_study

S = "suppressed"
# Only p has a small cell: its first stratum, where exposed.
AREAS = "area,year,s,x,cases,n\n" + "".join(
    f"{area},{year},{s},{x},{3 if (area, year, s, x) == ('p', 1, 'a', 'yes') else 41},{n}\n"
    for area in "pq"
    for year in (1, 2)
    for s, n in zip("abc", (613, 700, 800), strict=True)
    for x in ("no", "yes")
)
BODY = RISKS + "strata: [s]\nby: [area, year]\ndisclosure: {threshold: 5}\nmeasures: [own]"


def run(bench, give, body=BODY, table=AREAS, **attributes):
    class Own(Estimator):
        name = title = summary = "own"
        defines = {"figure": Measure("figure")}

        def offers(self, entry):
            return {"figure": ()}

        def estimate(self, entry, data):
            return give(data.cells)

    for name, value in attributes.items():
        setattr(Own, name, value)
    registry = Registry()
    for estimator in (Own, REGISTRY.estimators["crude"]):
        registry.register(estimator)
    study = Study(run_study(bench.spec(body, table), registry).document)
    Rendering(study.document).content("html")
    return study


def figure(cells, level=0, **fields):
    return Estimate("figure", np.full(len(cells.groups), 1.23456), level, **fields)


@pytest.mark.parametrize(
    ("level", "basis", "figures"),
    [
        (0, (), [None, 1.23456, 1.23456, 1.23456]),
        (1, Basis("nothing"), [1.23456] * 4),
        (1, Basis("totals"), [1.23456] * 4),
        (1, Basis("pooled"), [1.23, 1.23456, 1.23456, 1.23456]),
        (1, Basis("pooled", strata=np.array([True, False, True])), [None, 1.23456, 1.23456, 1.23456]),
        (1, Basis("pooled", across=["year"]), [1.23, 1.23, 1.23456, 1.23456]),
        (0, Basis("each_cell"), [1.23456] * 4),
        (0, Basis("each_cell", levels="all"), [None, 1.23456, 1.23456, 1.23456]),
        (1, Basis("each_cell", strata=np.array([False, False, True])), [1.23456] * 4),
        (1, Basis("each_cell", across=["year"]), [None, None, 1.23456, 1.23456]),
        (1, Basis("each_cell", across=["area"]), [None, 1.23456, None, 1.23456]),
        (1, [Basis("totals"), Basis("each_cell")], [None, 1.23456, 1.23456, 1.23456]),
    ],
)
def test_an_estimate_goes_by_its_basis(bench, level, basis, figures):
    study = run(bench, lambda cells: [figure(cells, level, made_from=basis)])
    assert [row.estimate for row in study.find("own")] == figures


def test_a_misspelt_basis_is_refused():
    with pytest.raises(ValueError, match="each_cell, not 'total'"):
        Basis("total")


def test_a_table_and_a_grid_that_declare_nothing_go_with_any_cell(bench):
    def give(cells):
        first = figure(cells, made_from=Basis("totals"))
        columns = [Column("Own", cells.cases[..., 0], level=0), Column("Summed", cells.cases[..., 1].min(axis=0))]
        grid = Grid("grid", "Grid", [("", "Level"), ("", "Least"), ("", "Figure")], [["yes", "3 of 613", first]], "613")
        return [first, Table("table", "Table", cells, columns, "Of 613."), grid]

    study = run(bench, give)
    assert [row[3:] for row in study.table("own.table")["rows"]] == [[S, S]] * 3 + [[41, S]] * 9
    assert study.table("own.grid")["rows"][0][:2] == ["yes", MASK]
    assert study.table("own.table")["caption"] == study.table("own.grid")["caption"] == ""


def test_a_follower_that_declares_nothing_goes_with_any_earlier_estimate(bench):
    body = RISKS + "disclosure: ons\nmeasures: [{method: own, of: crude}, crude]"
    follows = {"follows": "of", "options": {"of": {"type": "string", "description": "An entry."}}}

    def shown(cases):
        [row] = run(bench, lambda cells: [figure(cells)], body, strata((cases, 90, 40, 500)), **follows).find("own")
        return row.estimate

    assert (shown(2), shown(3)) == (None, 1.23456)


def notes_by_group(bench, note):
    study = run(bench, lambda cells: [figure(cells, notes=[note], made_from=Basis("totals"))])
    return [" ".join(one["message"] for one in row.notes) for row in study.find("own")]


def test_an_unknown_note_is_left_off_where_a_cell_is_withheld_and_keeps_no_number(bench):
    assert notes_by_group(bench, Note("own", "There are 3 cases.", "In a.")) == ["", *[f"There are {MASK} cases."] * 3]


def test_an_unknown_warning_stays_without_its_words(bench):
    first, second, *_ = notes_by_group(bench, Note("own", "Stratum a has no cases.", severity="warning"))
    assert first.startswith("The words of the note own are withheld") and second == "Stratum a has no cases."


def test_a_note_keeps_its_detail_where_its_cells_allow(bench):
    note = Note("own", "Few.", lambda group: f"It is {group}.", made_from=Basis("each_cell", levels=[1]))
    assert notes_by_group(bench, note) == ["", "Few. It is 1.", "Few. It is 2.", "Few. It is 3."]


def screened(bench, table, **added):
    plan = plan_study(bench.spec(RISKS + "strata: [s]\nmeasures: [crude]\ndisclosure: {threshold: 5}", table), REGISTRY)
    reduced = replace(read_data(plan, Resources()).reduced, **added)
    return screen(plan, reduced, estimate(plan, reduced, {}))


def test_a_new_note_on_the_data_cannot_leak(bench):
    notes = [
        Note("new", "In people-2020.csv, 3 of 1,204 rows (0.2%) had no match.", "They are 3."),
        Note("rows_left_out", "It leaves out 3 rows."),
        Note("declared", "Ages are in bands of 5.", "From 0.", made_from=Basis("nothing")),
    ]
    large = [note.text() for note in screened(bench, strata((30, 600, 40, 500)), notes=notes).notes]
    assert large == [
        f"In people-2020.csv, {MASK} of {MASK} rows ({MASK}) had no match.",
        f"It leaves out {MASK} rows.",
        "Ages are in bands of 5. From 0.",
    ]
    small = [note.text() for note in screened(bench, strata((3, 600, 40, 500)), notes=notes).notes]
    assert small[0].startswith("The words of the note new are withheld") and small[1:] == large[1:]


@pytest.mark.parametrize("text", ["n=3", "3/43", "(3)", "“3”", "is 3.", "3, and", "1,203", "-3", "2.5%"])
def test_numbers_are_masked(text):
    assert not set(without_numbers(text)) & set("0123456789")


@pytest.mark.parametrize("text", ["Windows-1252", "age2", "40-49", "85+", "<1", "2020.csv", "#DIV/0!", "ICD10."])
def test_names_and_bands_are_not_masked(text):
    assert without_numbers(text) == text


def test_the_lists_of_safe_messages_name_only_real_codes():
    assert set(SEVERITIES) >= WORDS_ONLY | QUOTING and not WORDS_ONLY & QUOTING


def test_a_new_step_of_the_flow_shows_no_small_change(bench):
    """One step adds a few events, and the next line does not know its events."""
    steps = [
        FlowStep("Read", 0, 9, None, 67, None),
        FlowStep("Reshaped", 0, 9, None, None, None),
        FlowStep("Joined", 0, 9, 1100, 70, None, undetermined=2),
    ]
    flow = screened(bench, strata((30, 600, 40, 500)), flow=steps).flow
    assert [(line.events, line.undetermined) for line in flow] == [(None, None), (None, None), (70, None)]


def test_an_unknown_reason_for_a_null_is_withheld_with_its_row(bench):
    def give(cells):
        few = cells.cases[:, 0, 1] < 5
        note = Note("own", "The first stratum is thin.", where=few)
        return [Estimate("figure", np.where(few, np.nan, 1.0), 0, notes=[note], made_from=Basis("totals"))]

    study = run(bench, give)
    assert study.find("own")[0].codes == {S}
    assert "thin" not in json.dumps(study.rows)


def test_estimated_counts_are_small_by_their_size_and_not_by_their_last_bits(bench):
    spec = bench.spec(RISKS + "measures: [crude]\ndisclosure: {threshold: 5}", strata((30, 600, 40, 500)))
    plan = plan_study(spec, REGISTRY)
    reduced = read_data(plan, Resources()).reduced
    [(tabulation, own)] = reduced.tabulated.items()

    def withheld(cases):
        cells = replace(own.cells, cases=np.array([[[40.1, cases]]]))
        flow = [FlowStep(name, 0, 2, 1100, 40.1 + cases + noise, None) for name, noise in (("A", 1e-13), ("B", 0))]
        other = replace(reduced, tabulated={tabulation: replace(own, cells=cells)}, flow=flow)
        found = screen(plan, other, estimate(plan, other, {}))
        return [bool(found.counts[0].table.columns[2].withheld.any()), *(line.events is None for line in found.flow)]

    assert (withheld(0.4), withheld(5.2)) == ([True] * 3, [False] * 3)
