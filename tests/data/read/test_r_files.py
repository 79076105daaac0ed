"""R's own files. samples/make_r_files.R wrote them, and has the values that are expected here."""

import shutil
from pathlib import Path

import pytest
from opened_tables import read
from studies import near

SAMPLES = Path(__file__).parent / "samples"
MEAN = "outcome: {value: %s}\nmeasures: [crude]\n"
WIDE = "long: {keep: [age], names: year, values: deaths}"


@pytest.fixture(autouse=True)
def _files(bench):
    shutil.copytree(SAMPLES, bench.folder, dirs_exist_ok=True)


def test_columns_are_read_as_r_prints_them(bench):
    assert read(bench, None, "{file: people.rds}") == [
        "id,dose,ill,weight,town,born,seen,stay,smoker",
        "1,2,TRUE,70.5,Münster,1969-12-31,2020-07-01 00:30:00,12,yes",
        "2,0,FALSE,,Łódź,2000-02-29,2020-01-01,36,no",
        "3,,,0.3,,,,24,",
        "4,2,TRUE,100000,Oslo,1900-01-01,,24,3",
    ]


def test_a_factor_has_labels_and_no_codes(bench):
    assert bench.run(MEAN % "dose" + "data: {file: people.rds}").row("crude", "mean").estimate == near(4 / 3)
    spec = "data: {file: people.rds}\ndesign: cohort\nexposure: {column: dose, reference: 1}\n"
    assert '"1" is not a value' in bench.refusal(spec + MEAN % "id")


def test_havens_labels_have_codes(bench):
    study = bench.run(MEAN % "id" + "data: {file: people.rds}\neligibility: {Answered: smoker < 3}")
    assert study.row("crude", "mean").estimate == near(1.5)
    assert "smoker" in study.notes["value_labels"]


def test_a_difftime_keeps_its_unit(bench):
    outcome = "outcome: {column: ill, event: true, person_time: stay, time_unit: days}\nper: 1\nmeasures: [crude]\n"
    assert bench.run(outcome + "data: {file: people.rds}").row("crude", "rate").estimate == near(2 / 3)


def test_the_data_frame_is_found_by_its_columns_or_its_name(bench):
    assert read(bench, None, "{file: workspace.RData}") == ["area,deaths,people", "North,5,100"]
    study = bench.run(MEAN % "deaths" + f"data: {{file: workspace.RData, object: late, {WIDE}}}")
    assert study.row("crude", "mean").estimate == near(21)
    assert study.document["provenance"]["data"][0]["read_as"]["object"] == "object late"


def test_it_is_known_by_its_contents(bench):
    (bench.folder / "workspace.RData").rename(bench.folder / "download")
    assert read(bench, None, "{file: download}")[1] == "North,5,100"


@pytest.mark.parametrize(
    ("data", "said"),
    [
        (f"file: workspace.RData, {WIDE}", 'the data frames "early" and "late" could each be the table'),
        ("file: workspace.RData, object: lat", "Did you mean late?"),
        ("file: workspace.RData, object: helper", '"helper" is not a data frame'),
        ("file: people.rds, object: people", "holds one data frame, which has no name"),
        ("file: no_frame.rds", "it holds no data frame"),
        ("file: cut.rds", "it cannot be read as one of R's data files"),
        ("file: text.csv, object: people", "text.csv is none"),
        ("file: people.rds, rename: {deaths: town}", 'people.rds, row 1: "Münster"'),
    ],
)
def test_refusals(bench, data, said):
    bench.file("cut.rds", (SAMPLES / "people.rds").read_bytes()[:200])
    bench.file("text.csv", "deaths\n1\n")
    assert said in bench.refusal(MEAN % "deaths" + f"data: {{{data}}}")


def test_times_in_different_zones_are_read_by_one_clock(bench):
    assert read(bench, None, "{file: zones.rds}") == ["entry,exit", "2020-01-01,2020-01-01 12:00:00"]
