"""A variable knows what it is made from, and its unit."""

from studies import REGISTRY

from epispec.study import plan_study

BODY = """
data: {file: absent.csv}
variables:
  Weight: {unit: kg}
  mass: {expression: weight}
  heavy: {cut: mass, breaks: [0, 90, .inf]}
  bmi: {expression: mass / height^2}
  obese: {expression: BMI >= 30 AND heavy IS NOT NULL}
outcome: {column: y, event: 1}
measures: [crude]
"""


def test_a_variable_knows_its_sources_at_any_remove(bench):
    lineage = plan_study(bench.spec(BODY), REGISTRY).spec.lineage("obese")
    assert lineage.names == {"obese", "bmi", "heavy", "mass", "weight", "height"}
    assert lineage.columns == {"weight", "height"}


def test_a_unit_passes_through_a_new_name_and_a_cut_but_not_through_arithmetic(bench):
    spec = plan_study(bench.spec(BODY), REGISTRY).spec
    assert [spec.lineage(name).unit for name in ("weight", "mass", "heavy", "bmi", "y")] == ["kg", "kg", "kg", "", ""]
