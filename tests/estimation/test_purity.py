"""Estimation, rounding and screening each give something new, and change nothing that they are given."""

from collections.abc import Mapping
from dataclasses import FrozenInstanceError, fields, is_dataclass, replace

import numpy as np
import pytest
from studies import REGISTRY, RISKS, ROOT, near, strata

from epispec.data.engines.interface import Resources
from epispec.disclosure.rounding import round_cells
from epispec.disclosure.screen import screen
from epispec.estimation.estimate import estimate
from epispec.plan.steps import Step
from epispec.results.fill import fill
from epispec.results.outline import outline
from epispec.spec.model import Disclosure
from epispec.study import plan_study
from epispec.study_data import read_data

EXAMPLES = sorted((ROOT / "specs").glob("*.yaml"))
RULES = Disclosure(threshold=5, rounding=5, min_events=3, unreliable_below=20)
TABLE = strata((3, 613, 40, 500), (57, 431, 60, 700), (90, 800, 70, 900))


def contents(thing):
    """A copy of all the data within, as plain values that can be compared."""
    if isinstance(thing, Step):
        return thing.entry.id
    if isinstance(thing, np.ndarray):
        return thing.shape, thing.tolist() if thing.dtype == object else thing.tobytes()
    if is_dataclass(thing):
        return {field.name: contents(getattr(thing, field.name)) for field in fields(thing)}
    if isinstance(thing, Mapping):
        return {key: contents(value) for key, value in thing.items()}
    if isinstance(thing, list | tuple):
        return [contents(one) for one in thing]
    return "a function" if callable(thing) else repr(thing)


def document(plan, findings):
    filled = outline(plan)
    fill(filled, plan.spec, findings)
    return filled


def opened(path):
    plan = plan_study(path, REGISTRY)
    return plan, read_data(plan, Resources())


@pytest.mark.parametrize("path", EXAMPLES, ids=lambda path: path.stem)
def test_each_stage_repeats_itself_and_leaves_its_inputs_as_they_were(path):
    plan, data = opened(path)
    if data.reduced is None:
        return
    given = contents(data), outline(plan)
    first = estimate(plan, data.reduced, data.standards)
    second = estimate(plan, data.reduced, data.standards)
    found = contents(first)
    assert contents(second) == found
    assert document(plan, first) == document(plan, second)

    guarded = replace(plan, spec=replace(plan.spec, disclosure=RULES))
    assert contents(screen(guarded, data.reduced, first)) != found
    assert contents(first) == found
    round_cells(data.reduced, RULES)
    assert (contents(data), outline(plan)) == given


def test_estimation_ignores_the_rules_and_screening_applies_them(bench):
    plan, data = opened(bench.spec(RISKS + "strata: [s]\nmeasures: [crude]\ndisclosure: {threshold: 5}", TABLE))
    findings = estimate(plan, data.reduced, data.standards)
    screened = screen(plan, data.reduced, findings)
    assert document(plan, screened)["tables"][0]["rows"][0] == ["s1", 40, 500, "suppressed", "suppressed"]
    assert document(plan, findings)["tables"][0]["rows"][0] == ["s1", 40, 500, 3, 613]


def test_a_plan_can_be_estimated_again_on_other_cells(bench):
    plan, data = opened(bench.spec(RISKS + "strata: [s]\nmeasures: [crude]", TABLE))

    def risk(reduced):
        [found] = estimate(plan, reduced, data.standards).steps
        [block] = [one for one in found.blocks if one.source.measure == "risk" and one.source.level == 1]
        return block.numbers["estimate"][0]

    doubled = {
        tabulation: replace(own, cells=replace(own.cells, cases=own.cells.cases * 2))
        for tabulation, own in data.reduced.tabulated.items()
    }
    assert risk(replace(data.reduced, tabulated=doubled)) == near(300 / 1844)
    assert risk(data.reduced) == near(150 / 1844)


def test_a_block_cannot_be_changed(bench):
    plan, data = opened(bench.spec(RISKS + "measures: [crude]", TABLE))
    block = estimate(plan, data.reduced, data.standards).steps[0].blocks[0]
    with pytest.raises(ValueError, match="read-only"):
        block.numbers["estimate"][0] = 1
    with pytest.raises(TypeError):
        block.numbers["estimate"] = np.ones(1)
    with pytest.raises(FrozenInstanceError):
        block.notes = ()
