"""What the scan does for a table of counts alone: its margins, and denominators that rows share."""

from collections.abc import Mapping, Sequence

from epispec.data import sql
from epispec.data.needs import Tabulation
from epispec.data.query.label_columns import label_columns
from epispec.data.query.outcomes import Amount, OutcomeCompiler, OutcomeSql
from epispec.data.query.scan_query import Keys
from epispec.data.query.selection import Selection
from epispec.data.query.sums import Sums
from epispec.data.query.values.value_types import TEXT
from epispec.data.query.values.variables import Variables
from epispec.data.read import markers
from epispec.spec.model import Outcome


def compile_margin_keys(variables: Variables) -> dict[int, str]:
    positions = label_columns(variables)
    variables.searched.update(positions)
    return {i: variables.define(f"c{i}") for i in positions if i not in variables.conventions.many_valued}


def watch_total_words(variables: Variables, sums: Sums) -> str:
    return sums.count(sql.any_of(markers.may_be_total(f"c{i}") for i in variables.conventions.many_valued))


def watch_products(outcomes: Mapping[Outcome, OutcomeSql], sums: Sums) -> dict[Outcome, tuple[str, str, str]]:
    def summed(one: Amount, other: Amount) -> str:
        return sums.add(f"coalesce(fsum({one.value} * {other.value}), 0)")

    products = {}
    for outcome, compiled in outcomes.items():
        if outcome.cases and outcome.person_time and not outcome.repeated_over:
            cases, time = compiled.amounts["cases"], compiled.denominator
            products[outcome] = summed(cases, cases), summed(cases, time), summed(time, time)
    return products


def compile_counted_once(
    compiler: OutcomeCompiler,
    selection: Selection,
    tabulations: Sequence[Tabulation],
    outcomes: Mapping[Outcome, OutcomeSql],
    keys: Keys,
) -> dict[Tabulation, Amount]:
    """A shared denominator counts once in each group, among the rows that the tabulation keeps."""
    variables, amounts = compiler.variables, {}
    for tabulation in tabulations:
        columns = variables.conventions.shared_denominators.get(tabulation.outcome)
        if columns is None:
            continue
        variables.searched.update(columns)
        sharing = [selection.step, *map(variables.label_key, columns)]
        sharing += [variables.in_one_case(variables.typed(name, TEXT)) for name in tabulation.by]
        needed = (*tabulations[0].label_columns, *tabulation.label_columns, *tabulation.covariates)
        sharing += [variables.is_missing(name) for name in needed]
        if tabulation.where:
            sharing.append(keys.wheres[tabulation.where])
        order = [variables.typed(name, TEXT) for name in tabulation.outcome.repeated_over or ()]
        amounts[tabulation] = compiler.counted_once(outcomes[tabulation.outcome], sharing, order)
    return amounts
