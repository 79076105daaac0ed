"""What is certainly wrong with a join. Each error looks up its rows, which a sound join never does."""

from itertools import compress

from epispec.common.text import listing, plural, quoted
from epispec.data import sql
from epispec.data.join.pairs import Pairs
from epispec.data.join.results import Results
from epispec.data.query.values.faults import Fault, diagnose, extent
from epispec.data.query.values.joined import under_join
from epispec.errors import DataError, explain

_EXAMPLES = 3


def refuse_faulty_keys(results: Results) -> None:
    """Those of the data."""
    pairs, left = results.pairs, results.pairs.sides.left
    if results.totals["faulty_rows"]:
        rows = pairs.variables.projection.over(left.relation(pairs.context), False, _sql_of(pairs.left_faults))
        raise diagnose(results.engine, left, rows, pairs.left_faults)


def _sql_of(faults: list[Fault]) -> str:
    return " ".join(text for fault in faults for text in (fault.condition, *fault.values))


def _report(results: Results, fault: Fault, count: int) -> str:
    [pair] = results.first_pairs(fault.condition, fault.values)
    place, fix = pair.place, under_join(fault.fix)
    if pair.row and all(position < results.pairs.width for position in fault.about):
        return explain(f"{results.place_in_data(pair.row)}: {fault.message(*pair.values)}", fault.fix)
    return explain(f"{place}: {fault.message(*pair.values)}{extent(count)}", fix)


def refuse_faulty_pairs(results: Results) -> None:
    if not results.totals["faulty"]:
        return
    faults = results.pairs.faults
    select = f"SELECT {sql.select_list(sql.count_of(fault.condition) for fault in faults)} FROM data"
    [counts] = results.engine.rows(results.pairs.on_pairs(results.left_rows, select))
    found = compress(zip(faults, counts, strict=True), counts)
    raise DataError("\n".join(_report(results, fault, count) for fault, count in found))


def _in_words(pairs: Pairs, values: list[str]) -> str:
    return listing(f"{key.name} {quoted(value)}" for key, value in zip(pairs.keys, values, strict=True))


def refuse_repeats(results: Results) -> None:
    """Two matches for one row would make two rows of it."""
    if results.join.summarize or not results.totals["repeated"]:
        return
    pairs = results.pairs
    columns = ", ".join(["part", *(f"c{i}" for i in pairs.context)])
    first = f"SELECT {columns} FROM {results.summed} AS summed WHERE matches > 1 ORDER BY {columns} LIMIT 1"
    [(part, *context)] = results.engine.rows(first)
    row, shown = pairs.is_row(part, context), [key.right.shown for key in pairs.keys]
    one, other = results.first_pairs(f"{pairs.is_match} AND {row}", shown, most=2)
    places = (
        f"{one.place} has two rows with" if one.place == other.place else f"{one.place} and {other.place} both have"
    )
    message = f"{places} {_in_words(pairs, list(one.values))}, so both match {results.place_in_data(row)}."
    if (repeated := results.totals["repeated"]) > 1:
        message += f" In all, {plural(repeated, 'key')} have several matches."
    fix = (
        "A join never adds rows. Reduce the matches with summarize, as in summarize: {first: min(day)}; "
        "keep one with where; or add a column to on."
    )
    if one.values != other.values and [text.lower() for text in one.values] == [text.lower() for text in other.values]:
        fix += "\nIf keys that differ in case are different, set data.case_sensitive."
    raise DataError(message, fix)


def _examples(results: Results, of_table: bool) -> str:
    pairs = results.pairs
    shown = [(key.right if of_table else key.left).shown for key in pairs.keys]
    first = f"SELECT {sql.select_list(shown)} FROM data WHERE {sql.all_of(f'{one} IS NOT NULL' for one in shown)}"
    select = f"SELECT DISTINCT * FROM ({first}) AS known ORDER BY out0 LIMIT {_EXAMPLES}"
    rows = results.engine.rows(pairs.on_table(select) if of_table else pairs.on_left(select))
    return listing(" / ".join(map(quoted, row)) for row in rows) or "only missing values"


def no_key_in_common(results: Results) -> DataError:
    left, keys = results.pairs.sides.left.name, listing(results.join.on)
    return DataError(
        f"No row of {results.name} has the {keys} of any row of {left}.",
        f"In {left}: {_examples(results, of_table=False)}. In {results.name}: {_examples(results, of_table=True)}.\n"
        "Check on. To spell a key alike in both, make it under the join’s variables.",
    )
