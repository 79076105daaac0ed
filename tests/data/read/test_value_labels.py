"""Value labels never join what a file keeps apart. The data is synthetic, and the counts are read off it."""

import pandas as pd
import pyreadstat
import pytest
from studies import near

BY_GROUP = "outcome: {value: y}\nby: [g]\nmeasures: [crude]\n"


def saved(bench, codes, labels, name="d.dta", **options):
    """y is 1, 2, 3, ..., so that a mean tells which rows are in a group."""
    frame = pd.DataFrame({"g": codes, "y": range(1, len(codes) + 1)})
    write = pyreadstat.write_dta if name.endswith("dta") else pyreadstat.write_sav
    write(frame, bench.folder / name, variable_value_labels={"g": labels} if labels else None, **options)


def means(study):
    return {row.by["g"]: row.estimate for row in study.find("crude", "mean")}


def warnings(study):
    return {note["code"] for note in study.document["notes"] if note["severity"] == "warning"}


def test_a_label_spelt_as_an_unlabelled_code_stays_apart(bench):
    saved(bench, [0, 1, 1], {0: "1"})
    assert means(bench.run(BY_GROUP + "data: {file: d.dta}")) == {"1 (0)": 1, "1": 2.5}
    assert bench.run("outcome: {value: g}\nmeasures: [crude]\ndata: {file: d.dta}").rows[0]["estimate"] == near(2 / 3)


def test_na_names_a_label_before_a_code(bench):
    saved(bench, [9, 10], {9: "8", 10: "9"})
    assert means(bench.run(BY_GROUP + "data: {file: d.dta, na: [9]}")) == {"8": 1}


def test_labels_that_are_other_numbers_are_pointed_out(bench):
    saved(bench, [1, 2], {1: "40", 2: "60"})
    study = bench.run("outcome: {value: g}\nmeasures: [crude]\ndata: {file: d.dta}")
    assert "other numbers" in study.notes["codes_as_numbers"]


def test_a_label_that_usually_means_missing_gets_a_warning(bench):
    saved(bench, [1, 2], {1: "EU", 2: "NA"})
    assert "label_as_missing" in warnings(bench.run(BY_GROUP + "data: {file: d.dta}"))
    study = bench.run(BY_GROUP + "data: {file: d.dta, na: {g: []}}")
    assert (means(study), warnings(study)) == ({"EU": 1, "NA": 2}, set())
    assert not warnings(bench.run("outcome: {value: y}\nmeasures: [crude]\ndata: {file: d.dta}"))


def test_labels_that_differ_only_in_case(bench):
    saved(bench, [1, 2, 3], {1: "aa", 2: "Aa", 3: "bb"})
    assert "labels_merged" in warnings(bench.run(BY_GROUP + "data: {file: d.dta}"))
    study = bench.run(BY_GROUP + "eligibility: {In: g <> '2'}\ndata: {file: d.dta}")
    assert means(study) == {"aa": 1, "bb": 3}


def test_user_defined_and_extended_missing_values_are_missing(bench):
    saved(bench, [1, "a"], {1: "One", "a": "Refused"}, missing_user_values={"g": ["a"]})
    saved(bench, [1, 98], {1: "One", 98: "Refused"}, "d.sav", missing_ranges={"g": [{"lo": 90, "hi": 99}]})
    saved(bench, ["One", "?"], None, "text.sav", missing_ranges={"g": ["?"]})
    for name in ("d.dta", "d.sav", "text.sav"):
        assert means(bench.run(BY_GROUP + f"data: {{file: {name}}}")) == {"One": 1}


def test_files_that_code_their_labels_differently(bench):
    saved(bench, [1, 2], {1: "Low", 2: "High"}, "a.dta")
    saved(bench, [1, 1, 2], {1: "High", 2: "Low"}, "b.dta")
    data = "data: {file: [a.dta, b.dta]}"
    assert means(bench.run(BY_GROUP + data)) == {"Low": 2, "High": near(5 / 3)}
    assert bench.run("outcome: {value: g}\nmeasures: [crude]\n" + data).rows[0]["estimate"] == near(7 / 5)
    for body in ("outcome: {column: g, event: 1}\nmeasures: [crude]\n" + data, BY_GROUP + data[:-1] + ", na: [1]}"):
        assert 'code 1 of column "g" is "Low" and "High" in different files' in bench.refusal(body)


@pytest.mark.parametrize("files", ["a.dta, b.dta", "b.dta, a.dta"])
def test_a_file_without_labels_takes_those_of_the_others(bench, files):
    saved(bench, [1, 2], {1: "Low", 2: "High"}, "a.dta")
    saved(bench, [2, 2, 1], None, "b.dta")
    study = bench.run(BY_GROUP + f"eligibility: {{In: g = 'Low'}}\ndata: {{file: [{files}]}}")
    assert means(study) == {"Low": 2}
