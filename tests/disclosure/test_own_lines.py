"""Tables whose rows are not the entry's strata: lines of an estimator's own, or cells that it has regrouped."""

from dataclasses import replace

import numpy as np
import pytest
from studies import RISKS, Study, strata

from epispec.core.estimates import Lines
from epispec.estimators.registry import Registry
from epispec.plugin import Basis, Column, Estimator, Table
from epispec.study import run_study

TABLE = strata((3, 613, 40, 500), (57, 431, 60, 700), (90, 800, 70, 900), (120, 950, 95, 990))
BANDS = [("low",), ("middle",), ("high",)]
S = "suppressed"


def as_cells(cells):
    return replace(cells, stratifiers=("Band",))


def as_lines(cells):
    return Lines(("Band",), BANDS, size=cells.size, cases=cells.cases)


def rows(bench, over, rules):
    class Banded(Estimator):
        name = title = summary = "banded"

        def offers(self, entry):
            return {"risk": ()}

        def estimate(self, entry, data):
            cells = data.cells.regrouped(BANDS, np.array([0, 1, 2, 2]))
            columns = [Column(level, cells.cases[..., i], "count", level=i) for i, level in enumerate(cells.levels)]
            yield Table("bands", "Bands", over(cells), columns, made_from=Basis("own_stratum"))

    registry = Registry()
    registry.register(Banded)
    spec = bench.spec(RISKS + "strata: [s]\nmeasures: [banded]\n" + rules, TABLE)
    table = Study(run_study(spec, registry).document).table("banded.bands")
    assert [column["label"] for column in table["columns"]] == ["Band", "no", "yes"]
    return table["rows"]


@pytest.mark.parametrize("over", [as_cells, as_lines])
def test_own_lines_are_stored_and_a_small_one_is_withheld_with_a_partner(bench, over):
    assert rows(bench, over, "") == [["low", 40, 3], ["middle", 60, 57], ["high", 165, 210]]
    assert rows(bench, over, "disclosure: {threshold: 5}") == [["low", 40, S], ["middle", 60, S], ["high", 165, 210]]
