"""A join never adds rows. So where counts leave out the cells with no cases, a joined denominator loses those too."""

from collections.abc import Iterable, Iterator
from dataclasses import replace

from epispec.common.text import fold, listing, plural
from epispec.core.notes import Note
from epispec.data import sql
from epispec.data.join.pairs import Pairs, Sides
from epispec.data.join.results import Results
from epispec.data.read import markers
from epispec.data.read.source import find_name
from epispec.errors import EpispecError
from epispec.spec.expressions import columns_in, conjuncts, parse_expression
from epispec.spec.model import Variable
from epispec.spec.nodes import Word


def _denominators(sides: Sides) -> list[Word]:
    """Those that come from this join, and whose cases are the data's own."""
    spec, added = sides.spec, set(map(fold, sides.added))
    of_data = set(map(fold, sides.data.source.columns))
    found = []
    for outcome in spec.outcomes():
        cases, denominator = outcome.cases or outcome.rate, outcome.denominator
        if cases and denominator and spec.lineage(denominator).columns & added:
            found += [denominator] if spec.lineage(cases).columns & of_data else []
    return list(dict.fromkeys(found))


def _variables_for(sides: Sides, names: Iterable[Word]) -> dict[str, Variable] | None:
    """The spec's variables by which the table alone gives these names; None if they need more than it has."""
    own = [*sides.join.on, *(() if sides.join.summarize else sides.added)]
    declared = [variable for variable in sides.spec.variables.values() if variable.rule]
    needed: dict[str, Variable] = {}
    for name in names:
        if find_name(name, own):
            continue
        found = [declared[i] for i in find_name(name, [variable.name for variable in declared])]
        # One such as Age, made from the column age, is the data's alone.
        if not found or find_name(name, sides.left.columns):
            return None
        if (sources := _variables_for(sides, found[0].sources)) is None:
            return None
        needed |= {**sources, found[0].name: found[0]}
    return needed


def _with_condition(sides: Sides, condition: str, variables: dict[str, Variable]) -> Sides:
    reading = sides.join.reading
    text = f"({reading.where.canonical}) AND ({condition})" if reading.where else condition
    where = parse_expression(Word(text, reading.place))
    reading = replace(reading, where=where, variables={**variables, **reading.variables})
    return replace(sides, join=replace(sides.join, reading=reading))


def _among_eligible(pairs: Pairs) -> Pairs:
    """The same join, with each part of `eligibility` that the table alone can judge added to its `where`."""
    # Matched by codes, the table lacks the labels that a condition names.
    if any(key.by_codes for key in pairs.keys):
        return pairs
    for expression in pairs.sides.spec.eligibility.values():
        for test in conjuncts(expression):
            variables = _variables_for(pairs.sides, columns_in(test.tree, expression.text.place))
            if variables is None:
                continue
            try:
                sides = _with_condition(pairs.sides, test.tree.sql("duckdb"), variables)
                pairs = Pairs(sides, pairs.thorough, pairs.exact_keys)
            except EpispecError:
                continue  # It does not fit this table's labels, and so rules none out.
    return pairs


def unused_denominators(results: Results) -> Iterator[Note]:
    if not results.totals["orphans"] or not (names := _denominators(results.pairs.sides)):
        return
    pairs = _among_eligible(results.pairs)
    is_total = sql.any_of(markers.is_surely_total(key.right.shown) for key in pairs.keys)
    select = f"SELECT {sql.count_of(f'{pairs.is_orphan} AND {is_total} IS NOT TRUE')} FROM data"
    [(rows,)] = results.engine.rows(pairs.on_pairs(results.left_rows, select))
    if rows:
        message = (
            f"The denominator {listing(names)} lacks the rows of {results.name} whose {listing(results.join.on)} the "
            "data does not have. If the data leaves out cells with no cases, rates and risks are too high: give that "
            "table under population, in place of join. If those rows are outside the study, say so in the join’s where."
        )
        yield Note("denominator_unused", message, f"That is {plural(rows, 'row')}.")
