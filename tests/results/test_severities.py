"""Every stored note says whether it is a warning."""

from pathlib import Path

import pytest
import yaml

import epispec
from epispec.core.severities import SEVERITIES
from epispec.plugin import Note
from epispec.results.rows import stored_note

CODES = Path(__file__).parents[2] / "docs" / "note_codes.yaml"


def test_every_documented_code_has_a_severity():
    assert set(yaml.safe_load(CODES.read_text("utf-8"))) - set(SEVERITIES) == set()


@pytest.mark.parametrize(
    ("note", "severity"),
    [
        (Note("positivity", "Words."), "warning"),
        (Note("subset", "Words."), "info"),
        (Note("a_plugins_own", "Words."), "info"),
        (Note("a_plugins_own", "Words.", severity="warning"), "warning"),
    ],
)
def test_a_note_has_the_severity_of_its_code_or_its_own(note, severity):
    assert stored_note(note)["severity"] == severity


def test_a_misspelt_severity_is_refused():
    with pytest.raises(ValueError, match="'warn'"):
        Note("a_plugins_own", "Words.", severity="warn")


def test_an_open_back_door_is_a_warning_only_where_the_entry_adjusts():
    table = "x,a,b,cases,total\n" + "".join(f"{x},{a},{b},30,100\n" for x in "01" for a in "01" for b in "01")
    spec = {
        "epispec": 1,
        "title": "Two confounders",
        "design": "cohort",
        "data": {"table": table},
        "exposure": {"column": "x", "reference": "0"},
        "outcome": {"cases": "cases", "total": "total"},
        "strata": ["a"],
        "dag": {"edges": ["x -> cases", "a -> x", "a -> cases", "b -> x", "b -> cases"]},
        "measures": ["crude", "mantel_haenszel"],
    }
    entries = epispec.run(spec).to_dict()["entries"]
    assert [[note["severity"] for note in entry["audit"]] for entry in entries] == [["info"], ["warning"]]


@pytest.mark.parametrize(
    ("method", "figures", "severity"),
    [("standardized", "weight: n", "info"), ("smr", "cases: d, person_time: n", "warning")],
)
def test_adding_up_a_standard_is_a_warning_only_for_rates(bench, method, figures, severity):
    bench.file("standard.csv", "s,year,d,n\na,2001,1,50\na,2002,2,60\nb,2001,3,70\nb,2002,4,80\n")
    body = f"""
        outcome: {{cases: d, person_time: n}}
        strata: [s]
        standards: {{own: {{file: standard.csv, {figures}}}}}
        measures: [{{method: {method}, standard: own}}]
    """
    notes = [note for row in bench.run(body, "s,d,n\na,20,900\nb,30,800").rows for note in row["notes"]]
    assert {note["severity"] for note in notes if note["code"] == "standard_summed"} == {severity}
