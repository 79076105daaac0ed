"""Entries whose models overlap share one fetch of rows, and get what they would have got alone."""

import numpy as np
import pytest
from studies import near

from epispec import limits
from epispec.data.tabulate.row_fetch import RowFetcher

STUDY = "design: cohort\nexposure: {column: x, reference: no}\noutcome: {column: y, event: 1%s}\nmeasures: [%s]\n"
ENTRIES = {
    "a": "method: regression, covariates: [age, sex]",
    "b": "method: regression, covariates: [sex, town]",
    "c": "method: ipw, covariates: [town, bmi], where: age > 30",
    "d": "method: g_formula, covariates: [sex], by: [town]",
}


def people():
    random = np.random.default_rng(5)
    lines = ["x,y,t,age,sex,town,bmi,job"]
    for _ in range(400):
        bmi = f"{random.normal(26, 4):.1f}" if random.random() < 0.9 else ""
        sex = random.choice(["F", "M", ""], p=[0.48, 0.48, 0.04])
        row = [random.choice(["yes", "no"]), random.integers(2), f"{random.uniform(1, 9):.2f}"]
        row += [random.integers(20, 80), sex, random.choice(list("pqr")), bmi, random.choice(list("uv"))]
        lines.append(",".join(map(str, row)))
    return "\n".join(lines)


def study(entries, time=""):
    return STUDY % (time, ", ".join(f"{{id: {name}, {entry}}}" for name, entry in entries.items()))


def figures(row):
    return [one for one in (row.estimate, *row.limits, row.p_value) if one is not None]


@pytest.fixture
def fetches(monkeypatch):
    """The number of entries that each query was for."""
    sizes, together = [], RowFetcher._together

    def counting(self, batch):
        sizes.append(len(batch))
        return together(self, batch)

    monkeypatch.setattr(RowFetcher, "_together", counting)
    return sizes


@pytest.mark.parametrize("time", ["", ", person_time: t"])
def test_a_shared_fetch_changes_no_estimate(bench, fetches, time):
    together = bench.run(study(ENTRIES, time), people())
    assert fetches == [4]
    for name, entry in ENTRIES.items():
        alone = bench.run(study({name: entry}, time), people()).find(name)
        assert len(alone) == len(together.find(name)) > 0
        for one, other in zip(alone, together.find(name), strict=True):
            assert (other.estimate, *other.limits) == near((one.estimate, *one.limits), rel=1e-11)
            assert other["notes"] == one["notes"]


def test_models_with_nothing_in_common_are_fetched_apart(bench, fetches):
    bench.run(study({"a": ENTRIES["a"], "e": "method: regression, covariates: [job]"}), people())
    assert fetches == [1, 1]


def test_entries_that_pass_the_limit_only_together_are_fetched_apart(bench, fetches, monkeypatch):
    # x, y, sex or its absence, and town make 36 kinds of row; with job, 72.
    monkeypatch.setattr(limits, "PATTERNS", 40)
    found = bench.run(study({"b": ENTRIES["b"], "e": "method: regression, covariates: [sex, job]"}), people())
    assert fetches == [2, 1, 1]
    assert found.row("b", "odds_ratio").estimate > 0


def test_one_entry_past_the_limit_is_refused(bench, monkeypatch):
    monkeypatch.setattr(limits, "PATTERNS", 40)
    assert "age and sex tell apart more than the limit" in bench.refusal(study({"a": ENTRIES["a"]}), people())


@pytest.mark.parametrize(
    ("time", "entry", "is_one_by_one"),
    [
        ("t", "method: survival, at: 5", True),
        ("t", "method: survival, at: 5, covariates: [age], cluster: town", True),
        ("whole", "method: survival, at: 5", False),
        ("whole", "method: survival, at: 5, covariates: [old]", False),
        ("whole", "method: regression, covariates: [old]", False),
    ],
)
def test_many_rows_are_grouped_only_if_they_repeat_and_no_estimate_changes(
    bench, monkeypatch, time, entry, is_one_by_one
):
    spec = study({"a": entry}, f", person_time: {time}") + (
        "variables: {whole: {expression: ceil(t / 3) * 3}, old: {expression: floor(age / 50), type: number}}\n"
    )
    few = bench.run(spec, people()).find("a")
    choices, choose = [], RowFetcher._is_one_by_one

    def recording(self, batch):
        choices.append(choose(self, batch))
        return choices[-1]

    monkeypatch.setattr(RowFetcher, "_is_one_by_one", recording)
    monkeypatch.setattr("epispec.data.tabulate.row_fetch._MANY_ROWS", 10)
    monkeypatch.setattr("epispec.data.tabulate.row_fetch.TRIED_ROWS", 50)
    monkeypatch.setattr("epispec.data.tabulate.model_rows._MOST_SORTED", 10)
    many = bench.run(spec, people()).find("a")
    assert choices == [is_one_by_one]
    for one, other in zip(few, many, strict=True):
        assert figures(other) == near(figures(one), 1e-10)
        assert other["notes"] == one["notes"]
